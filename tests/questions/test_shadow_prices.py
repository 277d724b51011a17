"""The shadow price is the optimum's right-hand slope, here known by hand or by differences."""

import dataclasses
import pickle
import subprocess
import sys
import time

import numpy as np
import pyomo.environ as pyo
import pytest

import sigmodel as sm
from benchmarks.soak import runner
from benchmarks.soak.trial import Fault
from sigmodel.model.check import checked
from sigmodel.problems.outcome import Outcome, StoppingCriteria

POINTS = {
    "name": np.repeat(["a", "b", "c"], 5),
    "amount": np.tile([0, 1e4, 2e4, 3e4, 4e4], 3),
    "value": 1e3 * np.array([0, 50, 58, 65, 67, 0, 23, 40, 48, 54, 0, 57, 96, 128, 145]),
}


def row(*coefficients, **limits):
    return sm.Constraint(coefficients=coefficients, **limits)


def solved(curves, budget, *rows, max_served=None, **columns):
    items = sm.Items(curves, **columns)
    return sm.solve(sm.Knapsack(items, budget, constraints=rows, max_served=max_served))


def of_plan(problem, amounts):
    """Return the solution that a method would give for this plan, with no bound."""
    outcome, started = Outcome(np.array(amounts, float)), time.perf_counter()
    return checked(problem, outcome, method="exact", criteria=StoppingCriteria(), started=started)


def row_prices(solution):
    return [use.shadow_price for use in solution.constraints.values()]


@pytest.mark.parametrize("rows", [[], [row(1, 1, 0, max=1e6)], [row(0, 0, 1, max=4e4)]])
@pytest.mark.parametrize(("budget", "slope"), [(74_000, 0.8), (70_000, 0.8), (90_000, 0.7)])
def test_a_table_of_points_is_priced_by_the_next_segment(rows, budget, slope):
    problem = sm.Knapsack(sm.Items.from_points(POINTS), budget, constraints=rows)
    assert sm.solve(problem).shadow_price == pytest.approx(slope)


# Curves, columns, the budget, and the slope of the optimum there.
BY_HAND = {
    "an item at a kink": (["min(t/1.1, 1.2)", "t"], {"weight": [2, 0.5]}, 2, 0.5),
    "every item at a kink": (["min(2*t, 1 + t)", "min(3*t, 2.5 + t/2)"], {}, 2, 1),
    "a kink on a curved part": (["min(2*sqrt(t), 1.75 + t/4)", "t/8"], {}, 1, 0.25),
    "a convex kink": (["max(t, 2*t - 1)", "min(5*t, 5)"], {}, 2, 2),
    "the foot of a ramp": (["max(t - 1, 0)", "t"], {"min": [1, 0], "weight": [3, 1]}, 1, 3),
    "a convex part": (["t^2", "t/10"], {}, 3, 6),
    "an item at its max": (["t", "t"], {"weight": [3, 1], "max": [2, 9], "cost": [1, 4]}, 2, 0.25),
    "every item at its max": (["t", "sqrt(t)"], {"max": 1}, 2, 0),
    "a free item": (["t", "sqrt(t)"], {"max": [1, 9], "cost": [0, 1]}, 4, 0.25),
    "a whole step": (["sqrt(t)", "sqrt(t)"], {"step": [1, 0], "max": [2, 9]}, 5.3, 0.5 / 3.3**0.5),
    "only whole steps": (["t", "sqrt(t)"], {"step": 1}, 4, 0),
    "an item switched off": (["t", "t"], {"weight": [9, 1], "min_active": [5, 0]}, 2, 1),
    "a fixed charge": (["where(t > 0, 3*t - 9, 0)", "t"], {}, 2, 1),
    "an item on a jump": (["where(t >= 2, 9 + t/2, 0)", "t/4"], {}, 2, 0.5),
    "a flat start": (["t^1.05", "t^3"], {}, 0, 0),
    "a flat start past a kink": (["max(t - 1, 0)^1.05 + t/2", "t/4"], {}, 1, 0.5),
    "a vertical start": (["sqrt(t)", "t"], {}, 0, None),
    "a vertical start past a kink": (["sqrt(max(t - 1, 0))", "t"], {"min": [1, 0]}, 1, None),
    "a vertical fall": (["sqrt(t)"] * 2, {"weight": [-1, 1]}, 4, 0.25),
    "a weight of 0": (["sqrt(t)", "t"], {"weight": [0, 2]}, 4, 2),
    "amounts below 0": (["t", "-t^2"], {"min": -5, "max": [1, 5]}, 0.75, 0.5),
}


@pytest.mark.parametrize("case", BY_HAND)
@pytest.mark.parametrize("way", ["plain", "a slack row", "the budget twice", "equal draws"])
def test_every_statement_of_a_problem_has_its_slope(case, way):
    curves, columns, budget, slope = BY_HAND[case]
    items = sm.Items(curves, **columns)
    if way == "equal draws":
        items = sm.Items.from_draws(curves, **columns | {"weight": [items.weight] * 2})
    options = {
        "a slack row": {"constraints": [row(1, 1, max=1e3)]},
        "the budget twice": {"constraints": [row(*items.cost, max="100%")]},
        "equal draws": {"risk": 0.5},
    }
    best = sm.solve(sm.Knapsack(items, budget, **options.get(way, {})))
    assert best.shadow_price == (None if slope is None else pytest.approx(slope, 1e-5, 1e-9))


def test_a_whole_step_is_held_under_a_row():
    best = solved("sqrt(t)", 5.3, row(1, 0, max=2), step=[1, 0])
    assert (best.shadow_price, *row_prices(best)) == pytest.approx((0.5 / 3.3**0.5, 0))


def test_an_equality_has_no_price_if_it_cannot_rise_and_0_if_all_of_it_is_held():
    rows = row(1, 0, 0, min=2, max=2), row(0, 1, 0, min=1, max=1)
    assert row_prices(solved("t", 9, *rows, step=[1, 0, 0], max=[5, 1, 9])) == [0, None]


def test_an_infinite_slope_that_nothing_takes_leaves_the_price_finite():
    falling = solved(
        "sqrt(t)", 2.5, row(0, 1, 0, min=-0.5, max=0.5), weight=[1, -1, 1], max=[1, 5, 5]
    )
    assert falling.shadow_price == pytest.approx(0.5 / 1.5**0.5)
    banned = solved(["sqrt(t)"] * 2, 4, row(1, 0, max=0))
    assert (banned.shadow_price, *row_prices(banned)) == (pytest.approx(0.25), None)


def test_an_item_that_max_served_leaves_out_stays_out():
    best = solved(["sqrt(t)"] * 2, 4, weight=[2, 1], max_served=1)
    assert best.shadow_price == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("rows", "slope"),
    [
        ([row(1, 0, max="40%")], 0.4 * 3 + 0.6),
        ([row(0, 1, min="25%")], 0.75 * 3 + 0.25),
        ([row(1, 0, min="40%", max="40%")], 0.4 * 3 + 0.6),
        ([row(1, 0, max="40%"), row(1, 0, max=4)], 1),
        ([row(1, 1, max="50%")], 1.5),
        ([row(0, 1, min="40%"), row(1, 1, max=10)], -0.4 * 2),
        ([row(1, 0, min="40%", max=4)], None),  # no plan has more budget
    ],
)
def test_limits_that_are_shares_move_with_the_budget(rows, slope):
    best = solved("t", 10, *rows, weight=[3, 1])
    assert best.shadow_price == (slope and pytest.approx(slope))


@pytest.mark.parametrize(
    "solve",
    [
        lambda problem: sm.frontier(problem, [problem.budget]).solutions[0],
        lambda problem: sm.solve_penalty(problem, 0.1, gap=1e-10),
        lambda problem: sm.solve_ratio(problem, 0.5, gap=1e-9),
    ],
)
def test_each_question_moves_its_shares(solve):
    items = sm.Items("log(1 + t)", weight=[9, 2])
    low, best, high = (
        solve(sm.Knapsack(items, budget, constraints=[row(1, 0, max="40%")]))
        for budget in (9.99, 10, 10.01)
    )
    rise = getattr(high, "net_value", high.value) - getattr(low, "net_value", low.value)
    assert best.shadow_price == pytest.approx(rise / 0.02, rel=1e-4)


def test_a_ratio_that_binds_with_the_budget_leaves_it_worthless():
    problem = sm.Knapsack(sm.Items("sqrt(t)", weight=[2]), 4)
    prices = [sm.solve_ratio(problem, ratio).shadow_price for ratio in (0.9, 1, 1.1)]
    assert prices == pytest.approx([0.5, 0, 0])


def test_a_target_is_priced_at_the_budget_that_it_needs():
    items = sm.Items(["min(2*t, 4)", "sqrt(t)"])
    assert sm.solve_target(items, 6).shadow_price == pytest.approx(0.25, rel=1e-4)


def test_two_worst_draws_that_tie_both_count():
    # min(√a + 3√b, 2√a + √b) is greatest at a = 4b, where it is √(5·budget).
    items = sm.Items.from_draws("sqrt(t)", weight=[[1, 3], [2, 1], [5, 5]])
    best = sm.solve(sm.Knapsack(items, 10, risk=0.3))
    assert best.shadow_price == pytest.approx(0.125**0.5, rel=1e-5)
    # With a ≤ 6 the second draw alone is worst.
    capped = sm.solve(sm.Knapsack(items, 10, risk=0.3, constraints=[row(1, 0, max=6)]))
    assert (capped.shadow_price, *row_prices(capped)) == pytest.approx((0.25, 6**-0.5 - 0.25))


@pytest.mark.parametrize("rows", [[], [row(1, 1, 0, max=1e3)], [row(1, 1, 1, max="100%")]])
def test_a_plan_that_is_exact_only_to_its_gap_has_the_optimums_price(rows):
    items = sm.Items(["sqrt(t)", "sqrt(t)", "min(t, 2)"], weight=[1, 3, 5])
    problem = sm.Knapsack(items, 12, constraints=rows)
    near = of_plan(problem, [1.002, 8.998, 2 - 1e-7])
    assert near.shadow_price == pytest.approx(0.5, rel=1e-5)
    for far in [2, 8, 2], [1, 9, 1.9], [0, 10, 2]:
        assert of_plan(problem, far).shadow_price is None


@pytest.mark.parametrize("rows", [[], [row(1, 1, max="100%")]])
@pytest.mark.parametrize("crumb", [1e-28, 1e-12])
def test_a_crumb_of_rounding_does_not_hide_a_vertical_start(rows, crumb):
    problem = sm.Knapsack(sm.Items(["sqrt(t)", "t"], step=[0, 1]), 3, constraints=rows)
    assert of_plan(problem, [crumb, 3]).shadow_price is None


def test_a_vertical_start_is_seen_from_the_end_of_a_flat_part():
    problem = sm.Knapsack(sm.Items(["sqrt(max(t - 1, 0))"]), 1)
    assert of_plan(problem, [1]).shadow_price is None


def test_a_method_of_the_paper_gives_its_alpha_as_its_price():
    problem = sm.load(sm.example("example6"))
    exact, milp, bare = (sm.solve(problem, m) for m in ("exact", "alpha-milp", "approx-bare"))
    assert (exact.alpha, bare.shadow_price) == (None, bare.alpha)
    assert (milp.alpha, milp.shadow_price) == pytest.approx([exact.shadow_price] * 2, rel=1e-4)


def test_many_limits_that_bind_together_are_each_priced_alone():
    # Each item has a cap, and every other one has it twice.
    caps = [row(*np.eye(20)[i], max=1) for i in [*range(20), *range(0, 20, 2)]]
    best = solved("t", 99, *caps, weight=np.arange(1, 21))
    assert row_prices(best) == pytest.approx([(i + 1) * (i % 2) for i in range(20)] + [0] * 10)


def test_a_pyomo_dual_at_a_kink_is_the_slope_ahead():
    model = pyo.ConcreteModel()
    model.t, model.dual = pyo.Var([0, 1], bounds=(0, 9)), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.total = pyo.Constraint(expr=model.t[0] + model.t[1] <= 2)
    model.cap = pyo.Constraint(expr=model.t[0] <= 1)
    items = sm.Items(["min(4*t, 2 + 2*t)", "min(3*t, 2.5 + t/2)"])
    earned = sm.attach_returns(model, list(model.t.values()), items)
    model.objective = pyo.Objective(expr=earned, sense=pyo.maximize)
    sm.solve_model(model)
    assert (model.dual[model.total], model.dual[model.cap]) == pytest.approx((0.5, 0))


def test_a_price_is_kept_by_a_pickle_and_may_be_given():
    best = solved("sqrt(t)", 4, weight=[1])
    assert pickle.loads(pickle.dumps(best)).shadow_price == pytest.approx(0.25)
    assert dataclasses.replace(best, shadow_price=None).shadow_price is None


def test_the_price_of_one_budget_imports_nothing():
    code = (
        "import sys, sigmodel as sm\n"
        "best = sm.solve(sm.Knapsack(sm.Items(a=[1, 2], b=[5, 10]), 9))\n"
        "before = set(sys.modules)\n"
        "assert best.shadow_price > 0 and set(sys.modules) == before\n"
        "assert not {'scipy.sparse', 'scipy.optimize', 'highspy'} & before"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def soak_faults(count):
    cases = runner.cases([runner.discover()["prices"]], seed=1, count=count)
    found = (finding for case in cases for finding in runner.run_case(case).findings)
    return (finding for finding in found if finding.fault != Fault.OVERRUN)


def test_a_slice_of_the_soak_has_every_price_and_finds_it_right():
    assert list(soak_faults(12)) == []


@pytest.mark.parametrize(("wrong", "fault"), [(0.123, Fault.PLAN), (None, Fault.UNPROVED)])
def test_the_soak_sees_a_wrong_or_missing_price(monkeypatch, wrong, fault):
    monkeypatch.setattr("sigmodel.problems.solution.budget_price", lambda *_: wrong)
    assert fault in (finding.fault for finding in soak_faults(16))


@pytest.mark.parametrize(("seed", "gap"), [(34, 1e-6), (86, 1e-4)])
def test_an_optimal_plan_that_stops_short_of_a_kink_has_a_price(seed, gap):
    ranges = {"weight": (1, 9), "n": (0.6, 5), "k": (1, 5), "max": (4, 20)}
    rng = np.random.default_rng(seed)
    columns = {key: rng.uniform(*ends, 40) for key, ends in ranges.items()}
    items = sm.Items("t^n/(k^n + t^n) + 0.05*min(t, 2)", **columns)
    less, more = (sm.solve(sm.Knapsack(items, b), gap=1e-11).value for b in (60, 60.001))
    price = sm.solve(sm.Knapsack(items, 60), gap=gap).shadow_price
    assert price == pytest.approx((more - less) / 0.001, rel=1e-3)
