"""Whatever a plot or a summary leaves out is counted, and all views number bins alike."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import sigmodel as sm
from sigmodel import plots
from sigmodel.packing import guarantees as packing_checks
from sigmodel.studies import run as study_run
from sigmodel.views.plots import _allocations, _fit, _panels, _plan, _ratios

SPEC = {"families": ["uncorrelated"], "sizes": [2], "budget_shares": [0.15, 0.9], "seeds": 3}
SPEC |= {"methods": ["approx", "published"], "checks": "none"}


def words(draw, *arguments):
    ax = draw(*arguments, ax=Figure(figsize=(7, 4.2)).subplots())
    return " ".join(" | ".join([ax.get_title("left"), *(t.get_text() for t in ax.texts)]).split())


def test_a_study_counts_the_runs_that_overspend():
    study = sm.study(SPEC)
    problems = map(study.instance, range(0, 12, 2))
    over = sum(sm.solve(p, "published").spent > p.budget * (1 + 1e-6) for p in problems)
    assert over > 0
    assert f"Not shown: {over} of 12 runs (infeasible)" in words(plots.ratios, study)
    assert f"{over} of 6 infeasible" in words(plots.ratios, study)
    assert f"published leave out {over} of its 6 runs" in str(study)
    assert study.summary()["no_ratio"].tolist() == [0, over]


def test_a_study_counts_failed_sampled_and_waiting_runs(monkeypatch):
    def solve(problem, method, **limits):
        return 1 / 0 if method == "published" else sm.solve(problem, method, **limits)

    monkeypatch.setattr(study_run, "solve", solve)
    monkeypatch.setattr(_ratios, "_MOST_DOTS", 2)
    study = sm.study(SPEC)
    said = words(plots.ratios, replace(study, _records=study._records[:5]))
    assert "5 of 10 runs (failed); 2 of 10 runs (sampled away); 1 of 6 instances (not run)" in said
    assert "no feasible plan" not in said


@pytest.mark.parametrize("draw", [plots.ratios, plots.allocations])
def test_a_comparison_counts_skipped_methods(draw):
    problem = sm.Knapsack(sm.Items(a=[1, 2], b=[5, 10]), 9, max_served=1)
    assert "5 of 6 methods (skipped)" in words(draw, sm.compare(problem))


@pytest.mark.parametrize("show", ["value", "spend", "price"])
def test_a_frontier_counts_budgets_with_no_plan(show):
    result = sm.frontier(sm.Knapsack(sm.Items(a=1, b=[5, 3], min=[2, 1]), 9), [1, 2, 5, 9])
    assert "2 of 4 budgets (no plan)" in words(plots.frontier, result, show)


def test_samples_of_a_plan_are_counted(monkeypatch):
    monkeypatch.setattr(_plan, "_MOST_POINTS", 50)
    monkeypatch.setattr(_allocations, "_MOST_POINTS", 35)
    best = sm.solve(sm.Knapsack(sm.Items("sqrt(t)", weight=[1] * 40 + [0] * 20), 100))
    assert "10 of 60 points" in words(plots.plan, best)
    assert "20 of 60 items (get nothing); 5 of 40 served" in words(plots.allocations, best)


def test_a_page_of_fits_counts_other_fits_and_points(monkeypatch, tmp_path):
    monkeypatch.setattr(_panels, "_MOST_FITS", 2)
    monkeypatch.setattr(_fit, "_MOST_POINTS", 8)
    rows = [f"{name},{t},{1 / (1 + np.exp(5 - t))}" for name in "pqr" for t in range(10)]
    (tmp_path / "points.csv").write_text("\n".join(["name,amount,value", *rows]))
    plots.save(sm.fit(tmp_path / "points.csv", "logistic"), tmp_path / "fits.svg")
    page = (tmp_path / "fits.svg").read_text(encoding="utf-8")
    assert "1 of 3 fits" in page
    assert "2 of 10 points" in page


@pytest.fixture
def packing():
    return sm.solve(
        sm.BinPacking(sm.Items(a=[1, 1, 2], b=[5, 9, 10], name=list("pqr")), 15), "next-fit"
    )


def test_the_table_the_screen_and_the_plot_number_bins_alike(packing, tmp_path):
    sm.save(packing, tmp_path / "plan.csv")
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text().splitlines()))
    stored = {row["name"]: row["bin_number"] for row in rows}
    ax = plots.bins(packing, ax=Figure().subplots())
    assert stored == {text.get_text()[0]: str(text.get_position()[1]) for text in ax.texts}
    assert stored == {line.split()[1]: line.split()[0] for line in str(packing).splitlines()[-3:]}
    assert all(i in packing.bins[int(row["bin"])] for i, row in enumerate(rows))
    assert list(rows[0])[:5] == ["name", "bin", "amount", "spend", "value"]


def test_json_and_report_share_one_run_of_the_checks(packing, monkeypatch, tmp_path):
    calls = []
    monkeypatch.setattr(
        packing_checks, "packing_checks", lambda *_: calls.append(1) or packing_checks.Checked()
    )
    sm.save(packing, tmp_path / "plan.json")
    sm.report(packing, tmp_path / "plan.html")
    assert len(calls) == 1


def test_checks_that_run_out_of_time_are_counted(monkeypatch, tmp_path):
    problem = sm.BinPacking(sm.Items(a=1, b=[2, 3, 4, 9]), 15)
    solutions = {"exact": sm.solve(problem)}
    every, few = (packing_checks.packing_checks(problem, solutions, end) for end in (np.inf, 0))
    assert every.notes == ()
    counted = sum(int(note.split()[1]) for note in few.notes)
    assert counted == len(every.checks) - len(few.checks) == 8
    monkeypatch.setattr(packing_checks, "_SECONDS_IF_STOPPED", 0)
    stopped = replace(solutions["exact"], stop=sm.Stop.TIME_LIMIT)
    sm.save(stopped, tmp_path / "plan.json")
    sm.report(stopped, tmp_path / "plan.html")
    assert json.loads((tmp_path / "plan.json").read_text())["notes"] == list(few.notes)
    assert few.notes[0] in (tmp_path / "plan.html").read_text(encoding="utf-8")
