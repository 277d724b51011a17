import os

import numpy as np
import pandas as pd
import pytest

import sigmodel as sm
from sigmodel.studies import run as study_run
from sigmodel.studies.instances import generate
from sigmodel.studies.settings import read_grid
from sigmodel.studies.workers import run_points
from tests.oracles import grid_optimum

SMALL = {"families": ["uncorrelated"], "sizes": [3], "seeds": 3, "methods": ["approx"]}
SPREAD = SMALL | {"sizes": [3, 5], "seeds": 6, "methods": ["exact", "approx-bare"]}
MINE = {"curve": "t^n / (k^n + t^n)", "n": [2, 4], "k": [2, 6], "weight": 3}


def timeless(study):
    return study.to_frame().drop(columns="seconds")


@pytest.fixture(scope="module")
def in_process():
    return timeless(sm.study(SPREAD))


def test_rows_follow_the_grid_and_agree_with_an_independent_optimum():
    methods = ["approx-bare", "published"]
    study = sm.study(SMALL | {"budget_shares": [0.2, 0.6], "seeds": [7, 2], "methods": methods})
    frame = study.to_frame()
    assert frame[["budget_share", "seed", "method"]].to_numpy().tolist() == [
        [share, seed, method] for share in (0.2, 0.6) for seed in (7, 2) for method in methods
    ]
    for row in frame.itertuples():
        columns = generate("uncorrelated", 3, row.seed).columns
        assert row.budget == pytest.approx(row.budget_share * (columns["b"] / columns["a"]).sum())
        rows = pd.DataFrame(columns).to_dict("records")
        assert row.optimum == pytest.approx(grid_optimum(rows, row.budget), rel=1e-4)
        assert row.value == sm.solve(study.instance(row.Index), row.method).value
        overspent = row.status == "infeasible"
        assert np.isnan(row.ratio) if overspent else row.ratio == row.value / row.optimum


def test_the_summary_counts_what_the_rows_hold():
    study = sm.study(
        SMALL | {"budget_shares": 0.15, "seeds": 6, "methods": ["published", "approx"]}
    )
    frame, summary = study.to_frame(), study.summary().set_index("method")
    overspent = (frame["status"] == "infeasible").sum()
    assert summary.loc["published", "infeasible"] == overspent > 0
    assert (
        summary["worst_ratio"].min() == frame["ratio"].min() == study.document()["worst"]["ratio"]
    )
    violations = study.violations().set_index(["form", "check"])
    assert violations.loc["published", "plan's spend ≤ budget"].tolist() == [6, overspent]
    assert violations.loc["repaired", "violated"].sum() == 0


def test_the_half_family_drives_the_ratio_toward_one_half():
    frame = sm.study(SMALL | {"families": "half", "sizes": [4, 200], "seeds": 1}).to_frame()
    assert 0.6 > frame["ratio"][0] > 0.505 > frame["ratio"][1] > 0.5


def test_all_checks_add_the_links_that_need_a_milp():
    counts = [
        len(sm.study(SMALL | {"seeds": 1, "checks": c}).checks()) for c in ("none", "quick", "all")
    ]
    assert counts == [0, 8, 17]


def test_a_packing_study_compares_counts_of_bins():
    spec = {"problem": "binpacking", "families": "example9", "sizes": 7, "budgets": 12, "seeds": 3}
    study = sm.study(spec)
    frame = study.to_frame()
    assert (frame["ratio"] == frame["value"] / frame["optimum"]).all()
    assert frame["proved"].all()
    assert study.summary()["worst_ratio"].max() == frame["ratio"].max() >= 1
    assert isinstance(study.worst, sm.BinPacking)
    checks = study.checks()
    assert checks.loc[checks["form"] == "repaired", "holds"].tolist().count(True) >= 9
    assert "repaired" not in " ".join(frame["violated"].dropna())


def test_a_users_family_is_drawn_from_its_ranges_in_any_key_order():
    spec = {"sizes": 4, "seeds": 1, "methods": "approx", "checks": "none"}
    problem = sm.study(spec | {"custom": {"mine": MINE}}).instance(0)
    n, k = problem.items.parameters["n"], problem.items.parameters["k"]
    assert ((n > 2) & (n < 4) & (problem.items.weight == 3)).all()
    assert problem.budget == pytest.approx(0.4 * (k * ((n - 1) / (n + 1)) ** (1 / n)).sum())
    turned = dict(reversed(MINE.items())) | {"curve": sm.Curve(MINE["curve"])}
    assert sm.study(spec | {"custom": {"mine": turned}}).instance(0).budget == problem.budget


def test_an_instance_that_cannot_be_built_is_a_row():
    custom = {"risky": {"a": [-1, 2], "b": 3}}
    study = sm.study({"custom": custom, "sizes": 2, "budgets": 5, "seeds": 8, "methods": "approx"})
    frame = study.to_frame()
    failed = frame["status"] == "failed"
    assert 0 < failed.sum() == study.summary()["failed"][0] < 8
    assert frame.loc[failed, "error"].str.contains("column 'a'").all()
    assert frame.loc[~failed, "ratio"].notna().all()
    assert "rows have an error" in str(study)


def test_a_method_that_fails_leaves_the_other_rows():
    spec = SMALL | {"sizes": 2001, "seeds": 1, "methods": ["local", "approx"], "checks": "none"}
    frame = sm.study(spec).to_frame()
    assert frame["status"][0] == "failed"
    assert frame["ratio"][1] > 0.99


def test_a_study_in_which_everything_fails_still_has_a_summary(monkeypatch):
    monkeypatch.setattr(study_run, "solve", lambda *arguments, **options: 1 / 0)
    study = sm.study(SMALL)
    assert (study.worst, study.document()["summary"][0]["worst_ratio"]) == (None, None)
    assert "ZeroDivisionError" in study._repr_html_()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"size": [3]}, "'size': unknown key. Did you mean 'sizes'"),
        ({"families": ["stepe"]}, "Did you mean 'steep'"),
        ({"families": []}, "empty"),
        ({"sizes": [3, 3]}, "listed twice"),
        ({"sizes": [2.5]}, "whole number"),
        ({"sizes": True}, "whole number"),
        ({"seeds": [-1]}, "whole number"),
        ({"seeds": 10**6, "sizes": [2, 3]}, "the limit is 1,000,000"),
        ({"budgets": [float("nan")]}, "above 0"),
        ({"budgets": 1, "budget_shares": 1}, "not both"),
        ({"methods": ["next-fit"]}, "'methods': cannot be"),
        ({"problem": "binpacking"}, "budget of a bin"),
        ({"served": "nonzero"}, "only problem"),
        ({"format": 2}, "format 1"),
        ({"custom": {"=x": MINE}}, "name a family"),
        ({"custom": {"steep": MINE}}, "built-in family"),
        ({"custom": {"m": MINE | {"wieght": 1}}}, "Did you mean 'weight'"),
        ({"custom": {"m": MINE | {"n": [4, 2]}}}, r"'custom.m.n': must be a number or \[low, high"),
        ({"custom": {"m": MINE | {"seeds": 1}}}, "to the top"),
        ({"custom": {"m": {"a": 1}}}, "parameter 'b' needs"),
        ({"custom": {"m": {"curve": "2t"}}}, "'custom.m.curve'"),
        ({"families": "m", "custom": {"m": {"curve": "sqrt(t)"}}}, "Give budgets instead"),
        ({"families": "m", "custom": {"m": MINE | {"cost": -1}}}, "'custom.m'"),
    ],
)
def test_bad_settings_are_named(change, message):
    with pytest.raises(sm.InputError, match=message):
        sm.study(SMALL | change)


@pytest.mark.parametrize(
    "options", [{"jobs": 0}, {"jobs": 1.5}, {"scheduler": 5}, {"progress": "y"}]
)
def test_bad_options_are_named(options):
    with pytest.raises(sm.InputError, match=next(iter(options))):
        sm.study(SMALL, **options)


def test_the_bar_goes_to_standard_error(capsys):
    sm.study(SMALL, progress=True)
    shown = capsys.readouterr()
    assert (shown.out, "3/3" in shown.err) == ("", True)


def test_two_jobs_give_the_same_rows(in_process):
    pd.testing.assert_frame_equal(timeless(sm.study(SPREAD, jobs=2)), in_process, check_exact=True)


def test_only_the_instance_that_kills_its_process_fails():
    def task(grid, point):
        if point.seed == 1:
            os._exit(1)
        return {"point": list(point), "runs": [{"status": "feasible"}]}

    grid = read_grid(SMALL | {"seeds": 4})
    records = list(run_points(grid, list(grid), jobs=2, task=task))
    statuses = sorted((record["point"][3], record["runs"][0]["status"]) for record in records)
    assert statuses == [(0, "feasible"), (1, "failed"), (2, "feasible"), (3, "feasible")]


def test_a_dask_cluster_gives_the_same_rows_though_a_worker_is_killed(in_process):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    # Without a dashboard the scheduler still serves health checks: keep them on a free port.
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(host="127.0.0.1", scheduler_kwargs=quiet, **options) as cluster:
        victim, counts = pytest.importorskip("psutil").Process(cluster.workers[0].pid), []

        def progress(done, total):
            counts.append(done)
            if done == 3:
                victim.kill()

        study = sm.study(SPREAD, scheduler=cluster.scheduler_address, progress=progress)
        assert not victim.is_running()
    assert counts == list(range(1, 13))
    pd.testing.assert_frame_equal(timeless(study), in_process, check_exact=True)
