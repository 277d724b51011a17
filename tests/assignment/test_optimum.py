"""Every method against oracles that share nothing with it."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import Bounds, LinearConstraint, milp

import sigmodel as sm
from sigmodel.assignment import generation
from sigmodel.assignment.model import assignment_model
from sigmodel.model.check import evaluate
from sigmodel.problems.outcome import Outcome, StoppingCriteria, stopping_criteria
from sigmodel.solvers.engines import solve_exactly
from sigmodel.studies.assignments import assignment_of


def on_a_grid(problem, unit):
    """The best plan whose amounts are multiples of a unit, as a MILP with a binary for each."""
    items = problem.items
    grid = unit * np.arange(-round(3 / unit), round(max(problem.budgets.values()) / unit) + 40)
    t = np.repeat(grid[:, None], len(items), axis=1)
    allowed = (
        (t >= items.min)
        & (t <= items.max)
        & ((t == 0) | (t >= items.min_active) | (items.min_active == 0))
    )
    k, row = np.nonzero(allowed)
    values = items.values(np.where(allowed, t, items.min))[k, row]
    task, operator = np.array(problem.task)[row], np.array(problem.operator)[row]
    spends = [(operator == name) * items.cost[row] * grid[k] for name in problem.budgets]
    rows = [
        LinearConstraint([task == name for name in set(task)], 1, 1),
        LinearConstraint(spends, ub=list(problem.budgets.values())),
    ]
    found = milp(
        -values, constraints=rows, integrality=1, bounds=Bounds(0, 1), options={"mip_rel_gap": 0}
    )
    return -found.fun if found.success else None


def classical(seed, operators, tasks, share):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 12, tasks * operators)
    items = sm.Items(
        "1 + 0*t", weight=size - 15 + rng.integers(-3, 3, len(size)), min=size, max=size
    )
    return assignment_of(items, operators, math.floor(share * size.sum() / operators**2))


@pytest.mark.parametrize("listed", [30_000, 0])
@pytest.mark.parametrize("seed", range(8))
def test_classical_instances_match_a_milp(seed, listed, monkeypatch):
    monkeypatch.setattr(generation, "_MOST_LISTED", listed)
    problem = classical(seed, 4, 14, 0.45 + 0.05 * seed)
    best, known = sm.solve(problem), on_a_grid(problem, 1)
    if known is None:
        assert (best.status, best.stop) == ("infeasible", "no-plan")
    else:
        assert best.status == "optimal"
        assert best.value == best.bound == round(known)


SHAPES = {
    "hill": lambda u: {"curve": "hill", "slope": u(1.5, 4), "half": u(1, 4)},
    "earning at 0": lambda u: {"a": u(0.5, 3), "b": u(-1, 4), "cost": u(1, 3).round() / 2},
    "limits": lambda u: {"a": 2, "b": u(2, 6), "min": (u(-1, 2) // 1).clip(0), "max": u(3, 6) // 1},
    "min_active": lambda u: {"curve": "1 - exp(-t/k)", "k": u(1, 4), "min_active": u(0, 3) // 1},
    "below 0": lambda u: {"a": 1.5, "b": u(0, 4), "min": -(u(0, 2) // 1), "max": 6},
    "costs": lambda u: {"a": 2, "b": u(1, 5), "min": 1, "weight": u(-5, 5)},
    "two bends": lambda u: {"curve": "expit(4*(t-1)) + expit(4*(t-k))", "k": u(3, 5)},
    "a peak": lambda u: {"curve": "t**2 * exp(-t/k)", "k": u(0.5, 2)},
}


def drawn(shape, seed, **more):
    rng = np.random.default_rng(seed)
    columns = {"weight": rng.uniform(1, 5, 15)} | SHAPES[shape](
        lambda *ends: rng.uniform(*ends, 15)
    )
    return assignment_of(sm.Items(**columns, **more), 3, 4)


@pytest.mark.parametrize("shape", SHAPES)
def test_whole_steps_match_a_milp(shape):
    for seed, step in enumerate([1, 0.25]):
        problem = drawn(shape, seed, step=step)
        best = sm.solve(problem)
        assert best.status == "optimal"
        assert best.value == pytest.approx(on_a_grid(problem, step), rel=2e-6)


@pytest.mark.parametrize("shape", SHAPES)
def test_continuous_amounts_beat_a_grid_by_little(shape):
    problem = drawn(shape, 2)
    best, grid = sm.solve(problem), on_a_grid(problem, 1 / 16)
    assert best.status == "optimal"
    assert grid - 1e-9 <= best.bound <= grid + 0.03


def test_it_equals_the_best_of_all_assignments_of_six_tasks():
    rng = np.random.default_rng(5)
    half = np.outer(rng.uniform(2, 6, 6), [1.0, 1.1, 0.9])
    weight, budget = rng.uniform(2, 10, 6), 9

    def most(operator, tasks):
        items = sm.Items("hill", slope=4, half=half[tasks, operator], weight=weight[tasks])
        return sm.solve(sm.Knapsack(items, budget), gap=1e-9).value

    sets = [s for size in range(1, 7) for s in itertools.combinations(range(6), size)]
    known = {(i, s): most(i, list(s)) for i in range(3) for s in sets}
    enumerated = max(
        sum(known.get((i, tuple(j for j in range(6) if who[j] == i)), 0) for i in range(3))
        for who in itertools.product(range(3), repeat=6)
    )
    items = sm.Items("hill", slope=4, half=half.ravel(), weight=np.repeat(weight, 3))
    best = sm.solve(assignment_of(items, 3, budget), gap=1e-8)
    assert best.status == "optimal"
    assert best.value == pytest.approx(enumerated, rel=2e-8)


def test_the_general_engine_finds_the_same_optimum_in_the_model():
    items = sm.Items(a=2, b=[1, 3, 4, 2], weight=[3, 4, 5, 2], min=[0, 1, 0, 0.5])
    problem = assignment_of(items, 2, 2)
    model = assignment_model(problem)
    verdict = evaluate(model, solve_exactly(model, stopping_criteria(1e-6, 30)), StoppingCriteria())
    assert verdict.value == pytest.approx(sm.solve(problem).value, rel=3e-6)


@pytest.mark.parametrize(
    ("amounts", "chosen", "subject"),
    [
        ([1, 1, 1, 0], [1, 1, 1, 0], "task1"),
        ([2, 0, 1, 0], [1, 0, 1, 0], "operator1"),
        ([1, 1, 1, 0], [1, 0, 1, 0], "item2"),
        ([1, 0, 0, 0], [1, 0, 1, 0], "item3"),
    ],
)
def test_the_checker_names_what_a_plan_breaks(amounts, chosen, subject):
    model = assignment_model(assignment_of(sm.Items(a=1, b=1, min=[0, 0, 1, 0]), 2, 2))
    verdict = evaluate(model, Outcome(np.array([*amounts, *chosen], float)), StoppingCriteria())
    assert (verdict.status, verdict.broken.subject) == ("infeasible", subject)


def test_a_row_that_is_not_chosen_earns_nothing_and_need_not_be_defined_at_0():
    items = sm.Items("log(t)", weight=[1, -1e15, 2, 1], min=2, max=3)
    best = sm.solve(assignment_of(items, 2, 3))
    assert best.assigned.tolist() == [True, False, False, True]
    assert best.value == pytest.approx(2 * math.log(3), rel=1e-12)


def test_a_task_may_have_several_rows_with_one_operator():
    items = sm.Items("1 + 0*t", weight=[5, 3, 4, 1], min=[4, 2, 3, 1], max=[4, 2, 3, 1])
    best = sm.solve(sm.Assignment(items, list("aabb"), "me", {"me": 5}))
    assert (best.status, best.value, best.amounts.tolist()) == ("optimal", 7, [0, 2, 3, 0])


@pytest.mark.parametrize("method", ["exact", "local-ratio", "approx"])
@pytest.mark.parametrize("looks", [0, 3, 12, 40])
def test_any_time_limit_leaves_a_plan_and_a_valid_bound(method, looks, monkeypatch):
    problem = drawn("earning at 0", 3)
    optimum, clock = sm.solve(problem).value, itertools.count()
    for name in ("expired", "overdue"):
        monkeypatch.setattr(StoppingCriteria, name, property(lambda _: next(clock) >= looks))
    early = sm.solve(problem, method)
    assert early.status != "infeasible"
    assert early.value <= optimum * (1 + 1e-6)
    assert early.bound >= optimum
    assert method != "exact" or early.value >= 0.85 * optimum


def test_ctrl_c_keeps_the_best_plan():
    def press(value, bound):
        raise KeyboardInterrupt

    best = sm.solve(drawn("hill", 0), progress=press)
    assert (best.status, best.stop) == ("feasible", "interrupted")


@pytest.mark.parametrize("shape", ["hill", "earning at 0", "min_active", "two bends", "a peak"])
def test_the_factors_hold_on_gains(shape):
    problem = drawn(shape, 4)
    base = problem.items.values(np.zeros(15)).reshape(5, 3).max(axis=1).sum()
    found = sm.compare(problem)
    assert ("approx" in found.skipped) == (shape not in ("hill", "earning at 0"))
    optimum = found.solutions["exact"].value
    for check, (method, factor) in zip(
        found.checks, [("local-ratio", 2), ("approx", 3)], strict=False
    ):
        result = found.solutions[method]
        assert check.right == pytest.approx(base + factor * (result.value - base))
        assert result.value <= optimum * (1 + 1e-6) <= min(check.right, result.bound * (1 + 2e-6))
    assert len(found.checks) == len(found.solutions) - 1


def test_with_one_operator_local_ratio_is_exact():
    items = drawn("earning at 0", 6).items
    problem = sm.Assignment(items, range(15), "me", {"me": 9})
    knapsack = sm.solve(sm.Knapsack(items, 9), gap=1e-9)
    for method in ("exact", "local-ratio"):
        assert sm.solve(problem, method, gap=1e-8).value == pytest.approx(knapsack.value, rel=3e-8)


def test_a_task_waits_with_the_row_that_earns_most_at_0():
    problem = assignment_of(sm.Items(a=1, b=[9, -3]), 2, 0)
    for method in ("exact", "local-ratio", "approx"):
        assert sm.solve(problem, method).assigned.tolist() == [False, True]
    assert sm.solve(replace(problem, budgets={"operator1": 30, "operator2": 0})).assigned[0]


def test_the_study_families_come_near_both_factors():
    spec = {"problem": "assignment", "families": ["half", "third"], "sizes": [20], "seeds": 1}
    study = sm.study(spec, progress=False)
    worst = study.to_frame().groupby("method")["gain_ratio"].min()
    assert 1 / 2 <= worst["local-ratio"] < 0.53
    assert 1 / 3 <= worst["approx"] < 0.36
    assert study.checks()["holds"].tolist() == [True] * 4
    assert isinstance(study.worst, sm.Assignment)
    lines = sm.plots.ratios(study, ax=Figure().subplots()).lines
    dashed = [line.get_xdata()[0] for line in lines if line.get_linestyle() in ("--", ":")]
    assert dashed == [1 / 2, 1 / 3]
