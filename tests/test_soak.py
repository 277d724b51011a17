"""A seeded slice of the soak passes, and the soak tells each kind of wrong solver apart."""

import itertools
import runpy
import signal
from types import SimpleNamespace

import numpy as np
import pytest

import sigmodel as sm
from benchmarks.soak import __main__ as command
from benchmarks.soak import ballast, oracle, runner, trial, twins
from benchmarks.soak.curves import FAMILIES
from benchmarks.soak.instances import Instance, Item, Row
from benchmarks.soak.kinds import ballast as ballast_kind
from benchmarks.soak.kinds import model_ballast
from benchmarks.soak.thresholds import replaced
from benchmarks.soak.trial import Fault

KINDS = runner.discover()
SLICE = 3  # Cases of each kind.


def findings(kind, count):
    for case in runner.cases([KINDS[kind]], seed=0, count=count):
        yield from runner.run_case(case).findings


def altered(result, **changes):
    fields = {name: getattr(result, name) for name in dir(result) if not name.startswith("_")}
    return SimpleNamespace(**fields | changes)


def spoil(monkeypatch, name, change):
    real = getattr(sm, name)
    monkeypatch.setattr(sm, name, lambda *args, **options: change(real(*args, **options)))


def three():
    rows = [("tv", 1, 5, 2), ("radio", 2, 10, 5), ("web", 1, 3, 7)]
    logistic = FAMILIES["logistic"]
    items = (Item(name, logistic, {"a": a, "b": b}, 5, weight) for name, a, b, weight in rows)
    return Instance(tuple(items), 10, (Row("cap", np.array([1.0, 1, 0]), max=9),))


def failures(found):
    # Nothing in the suite is timed, so overruns are left to the full soak.
    return [finding for finding in found if finding.fault not in (Fault.UNPROVED, Fault.OVERRUN)]


@pytest.mark.parametrize("kind", [kind for kind in KINDS if not kind.endswith("ballast")])
def test_a_slice_finds_no_failure(kind):
    assert failures(findings(kind, SLICE)) == []


@pytest.mark.parametrize(
    ("kind", "way"),
    [(ballast_kind, way) for way in ballast.WAYS]
    + [(model_ballast, way) for way in model_ballast.WAYS],
)
def test_a_twin_with_ballast_has_the_same_optimum(kind, way):
    for seed in range(2):
        checked = trial.Trial(forced=seed == 1)
        kind.check_way(np.random.default_rng(seed), checked, way)
        assert failures(checked.findings) == []


@pytest.mark.parametrize(
    "way", [twins.permuted, twins.renamed, twins.rescaled, twins.padded, *ballast.WAYS]
)
def test_the_oracle_finds_a_known_optimum_in_each_twin(way):
    twin = way(np.random.default_rng(1), three())
    plan = oracle.best_plan(twin.instance)
    assert twin.instance.value(plan) / twin.value == pytest.approx(9.557789, rel=1e-6)
    assert three().value(twin.back(plan)) == pytest.approx(9.557789, rel=1e-6)


def test_a_local_optimum_called_optimal_is_a_wrong_certificate(monkeypatch):
    solve = sm.solve

    def local(problem, method, **options):
        result = solve(problem, "local", **options)
        return altered(result, status="optimal", bound=result.value)

    monkeypatch.setattr(sm, "solve", local)
    assert Fault.CERTIFICATE in (finding.fault for finding in findings("knapsack", 30))


def test_a_false_bound_on_the_way_to_the_right_answer_is_a_wrong_certificate(monkeypatch):
    solve = sm.solve

    def hasty(problem, method, progress, **options):
        result = solve(problem, method, **options)
        progress(0.0, 0.999 * result.value)
        return result

    monkeypatch.setattr(sm, "solve", hasty)
    assert Fault.CERTIFICATE in (finding.fault for finding in findings("knapsack", 1))


def test_a_forced_trial_has_the_least_thresholds_during_its_call_only():
    setup, call = "from sigmodel.solvers.segmented import search", "search._FIRST_CORE"
    assert trial.Trial(forced=True).run(setup, call).result == 1
    assert trial.Trial().run(setup, call).result > 1


def test_a_threshold_that_is_gone_is_an_error():
    with pytest.raises(AttributeError), replaced({"solvers.budget.tree": {"_GONE": 1}}):
        pass


WRONG = [
    ("knapsack", "solve", Fault.PLAN, lambda r: altered(r, amounts=r.amounts * 1.000001)),
    ("knapsack", "solve", Fault.UNPROVED, lambda r: altered(r, status="feasible", bound=None)),
    ("knapsack", "solve", Fault.TRACEBACK, lambda r: 1 / 0),
    ("knapsack", "solve", Fault.REFUSAL, lambda r: sm.Items("logistic")),
    (
        "constrained",
        "solve",
        Fault.CERTIFICATE,
        lambda r: altered(r, status="infeasible", stop="no-plan"),
    ),
    ("methods", "solve", Fault.PLAN, lambda r: altered(r, value=r.value * 1.000001)),
    ("files", "load", Fault.CERTIFICATE, lambda p: sm.Knapsack(p.items, p.budget * 0.99)),
    (
        "model",
        "solve_model",
        Fault.CERTIFICATE,
        lambda r: altered(r, status="feasible", bound=0.999 * (r.value or 0)),
    ),
    (
        "penalty",
        "solve_penalty",
        Fault.CERTIFICATE,
        lambda r: altered(r, status="feasible", net_bound=0.999 * r.net_value),
    ),
    (
        "target",
        "solve_target",
        Fault.CERTIFICATE,
        lambda r: altered(r, budget_bound=1.01 * (r.budget_bound or 0)),
    ),
    ("frontier", "frontier", Fault.PLAN, lambda r: altered(r, values=r.values[::-1])),
    ("packing", "solve", Fault.PLAN, lambda r: altered(r, amounts=0.99 * r.amounts)),
]


@pytest.mark.parametrize(("kind", "name", "fault", "change"), WRONG)
def test_a_wrong_solver_is_caught(monkeypatch, kind, name, fault, change):
    spoil(monkeypatch, name, change)
    assert fault in (finding.fault for finding in findings(kind, 10))


def test_a_bin_for_each_item_is_not_taken_as_optimal(monkeypatch):
    def apart(result):
        items, count = result.problem.items, len(result.amounts)
        amounts = np.minimum(items.max, result.problem.budget / items.cost)
        bins = [[i] for i in range(count)]
        claim = {"status": "optimal", "count": count, "lower_bound": count}
        return altered(result, bins=bins, amounts=amounts, **claim)

    spoil(monkeypatch, "solve", apart)
    assert Fault.CERTIFICATE in (finding.fault for finding in findings("packing", 10))


@pytest.mark.parametrize(
    ("cpu", "wall", "expected"), [(3, 3, [Fault.OVERRUN]), (1, 30, []), (4, 1, [])]
)
def test_load_and_threads_are_no_overrun(monkeypatch, cpu, wall, expected):
    clocks = SimpleNamespace(
        process_time=itertools.count(step=cpu).__next__,
        perf_counter=itertools.count(step=wall).__next__,
    )
    monkeypatch.setattr(trial, "time", clocks)
    timed = trial.Trial()
    timed.run("", "None", seconds=1)
    assert [finding.fault for finding in timed.findings] == expected


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a CPU timer")
def test_a_stuck_solve_is_killed_and_the_soak_goes_on(tmp_path, monkeypatch):
    # This sum runs in C, where no Python signal handler could stop it.
    stuck = "def check(rng, trial):\n    trial.run('', 'sum(range(10**18))', 0)\n"
    (tmp_path / "stuck.py").write_text(stuck)
    (tmp_path / "sound.py").write_text("def check(rng, trial):\n    pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    first, second = runner.run(runner.cases(["stuck", "sound"], 0, count=1), patience=0)
    [hang] = first.findings
    assert hang.fault == Fault.HANG
    assert "sum(range" in hang.script
    assert second.findings == []


@pytest.mark.parametrize(
    ("change", "status", "fault"),
    [({"value": -1.0}, 1, "plan"), ({"status": "feasible"}, 0, "unproved")],
)
def test_the_command_counts_and_saves_a_script(
    tmp_path, monkeypatch, capsys, change, status, fault
):
    with monkeypatch.context() as patch:
        patch.setattr(runner, "run", lambda cases, jobs: map(runner.run_case, cases))
        spoil(patch, "solve", lambda result: altered(result, **change))
        arguments = ["--only", "knapsack", "--count", "2", "--out", str(tmp_path)]
        assert command.main(arguments) == status
    header, *_, total = map(str.split, capsys.readouterr().out.splitlines())
    counts = dict(zip(header, total, strict=True))
    assert (counts["cases"], counts[fault], counts["hang"]) == ("2", "2", "0")
    script = tmp_path / f"knapsack-0-1-{fault}.py"
    assert runpy.run_path(str(script))["result"].status == "optimal"
