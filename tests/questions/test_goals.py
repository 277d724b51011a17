from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sigmodel as sm
from sigmodel.questions import target_search
from tests.oracles import case, case_rows, earned, grid_optimum, items_of, random_instance

seeds = st.integers(0, 10**6)
scales = st.sampled_from([1e-6, 1.0, 1e9])
PAIR = [{"name": "x", "a": 2, "b": 6, "weight": 5}, {"name": "y", "a": 1, "b": 4, "weight": 8}]


def net_on_grid(rows, budget, rate, steps=200):
    """Return the best net value on a grid of spends, by dynamic programming."""
    room = budget - sum(row.get("cost", 1) * row.get("min", 0) for row in rows)
    before = np.subtract.outer(np.arange(steps + 1), np.arange(steps + 1))
    best = np.zeros(steps + 1)
    for row in rows:
        cost = row.get("cost", 1)
        t = np.minimum(
            row.get("min", 0) + np.linspace(0, room, steps + 1) / cost, row.get("max", np.inf)
        )
        net = earned(row, t) - rate * cost * t
        best = np.where(before >= 0, best[before] + net, -np.inf).max(axis=1)
    return best[-1]


def pair_grid():
    x, y = np.meshgrid(np.linspace(0, 12, 1201), np.linspace(0, 12, 1201))
    return x, y, earned({"a": 2, "b": 6, "weight": 5}, x) + earned({"a": 1, "b": 4, "weight": 8}, y)


@given(seeds, st.integers(1, 6), scales, st.sampled_from([0, 0.05, 0.3, 1, 3]))
def test_a_penalised_plan_beats_the_grid(seed, count, scale, rate):
    rows, budget = random_instance(seed, count, scale)
    best = sm.solve_penalty(sm.Knapsack(items_of(rows), budget), rate / scale)
    on_grid = net_on_grid(rows, budget, rate / scale)
    assert best.status == "optimal"
    assert best.spent <= budget * (1 + 1e-9)
    assert best.net_bound >= on_grid - 1e-10 * (best.value + abs(on_grid))
    assert best.net_bound - best.net_value <= 1e-6 * best.value + 1e-14 * abs(on_grid)


@given(seeds, scales, st.sampled_from([0.02, 0.3, 2]))
def test_without_a_budget_each_item_takes_its_own_best(seed, scale, rate):
    bounded = ("logistic", "ddm", "hill", "probit", "gompertz", "weibull", "sqrt(t/k)")
    rows, _ = random_instance(seed, 4, scale, curves=bounded)
    best = sm.solve_penalty(items_of(rows), rate / scale)
    assert (best.status, best.problem.budget) == ("optimal", None)
    for row, amount in zip(rows, best.amounts, strict=True):
        t = row.get("min", 0) + np.append(0, np.geomspace(1e-4, 1e6, 4000)) * scale
        t = np.append(np.minimum(t, row.get("max", np.inf)), amount)
        net = earned(row, t) - rate / scale * row.get("cost", 1) * t
        assert net[-1] >= net.max() - 1e-9


def test_an_item_drops_out_at_its_critical_rate():
    items = sm.Items(a=1, b=5)  # ψ = 0.12522
    assert sm.solve_penalty(items, 0.1252).amounts[0] > 5
    assert sm.solve_penalty(items, 0.1253).amounts[0] == 0


def test_a_steep_curve_far_out_is_found_without_a_budget():
    best = sm.solve_penalty(sm.Items(a=50, b=5e7, weight=3e6), 1.0)
    assert best.amounts[0] == pytest.approx(1e6, abs=1)


def test_a_binding_budget_has_the_price_above_the_penalty():
    plain, penalised = sm.solve(case("example6")), sm.solve_penalty(case("example6"), 1.0)
    assert penalised.net_value == pytest.approx(31.92065 - 15)
    assert penalised.shadow_price == pytest.approx(plain.shadow_price - 1)


def test_budget_left_by_a_penalty_is_explained():
    best = sm.solve_penalty(case("example6"), 2.0)
    assert best.shadow_price == 0
    assert "more than the penalty" in str(best)
    assert "earns no more" not in str(best)


@pytest.mark.parametrize(
    ("items", "rate", "message"),
    [
        (sm.Items("k*t", k=[0.5, 2]), 1, "'item2'.*never stops returning"),
        (sm.Items("t**2"), 1e6, "never stops returning"),
        (sm.Items(a=1, b=5), 0, "needs a max"),
        (sm.Items(a=1, b=5), -1, "penalty rate must be"),
        (sm.Items(a=1, b=5), float("nan"), "penalty rate must be"),
        ("items.csv", 1, "must be sm.Knapsack or sm.Items"),
    ],
)
def test_a_penalty_that_bounds_nothing_is_refused(items, rate, message):
    with pytest.raises(sm.InputError, match=message):
        sm.solve_penalty(items, rate)


def test_a_line_that_never_pays_stays_at_its_min():
    assert sm.solve_penalty(sm.Items("k*t", k=0.5, min=2), 1).amounts.tolist() == [2]


def test_minimums_above_the_budget_have_no_penalised_plan():
    best = sm.solve_penalty(sm.Knapsack(sm.Items(a=1, b=5, min=4), 3), 0.1)
    assert (best.status, best.shortfall, best.net_bound) == ("infeasible", 1, None)


@pytest.mark.parametrize(("least", "amount"), [(7.5, 7.5), (12, 0)])
def test_a_minimum_buy_is_taken_only_if_it_pays(least, amount):
    assert sm.solve_penalty(sm.Items(a=1, b=5, min_active=least), 0.1).amounts[0] == amount


@pytest.mark.parametrize("rate", [0.3, 0.9, 1.5])
def test_a_penalty_keeps_side_constraints(rate):
    rows = [sm.Constraint(terms={"x": 2, "y": 1}, max=11), sm.Constraint(terms={"x": 1}, min=1)]
    best = sm.solve_penalty(sm.Knapsack(items_of(PAIR), 9, constraints=rows), rate)
    x, y, value = pair_grid()
    on_grid = (value - rate * (x + y))[(2 * x + y <= 11) & (x >= 1) & (x + y <= 9)].max()
    assert best.status == "optimal"
    assert best.net_bound >= on_grid - 1e-9
    assert best.net_value == pytest.approx(on_grid, abs=5e-3)


@settings(max_examples=15)
@given(seeds, st.integers(1, 5), scales, st.floats(0.05, 0.98))
def test_no_grid_plan_reaches_the_target_under_the_budget_bound(seed, count, scale, share):
    rows, budget = random_instance(seed, count, scale)
    committed = sum(row.get("cost", 1) * row.get("min", 0) for row in rows)
    floor = grid_optimum(rows, committed, 1)
    target = floor + share * (grid_optimum(rows, budget, 100) - floor) - 1e-9 * floor
    best = sm.solve_target(items_of(rows), target)
    assert (best.status, best.reached) == ("optimal", True)
    assert best.value >= target
    assert best.budget_bound <= best.least_budget <= budget * (1 + 1e-6)
    assert best.budget_gap <= 1e-6
    if best.budget_bound > committed * (1 + 1e-9):
        assert grid_optimum(rows, best.budget_bound) <= target * (1 + 1e-12)


@pytest.mark.parametrize("name", ["example6", "money-scale", "operator", "convex-part"])
def test_the_optimum_costs_its_budget(name):
    problem = case(name)
    best = sm.solve_target(items_of(case_rows(name)), sm.solve(problem).value)
    assert best.least_budget == pytest.approx(problem.budget, rel=2e-6)


def test_a_target_may_need_more_than_the_problems_budget():
    best = sm.solve_target(case("example6"), 50)
    assert sm.solve(best.problem).value == pytest.approx(50)
    assert "more than the budget of 15" in str(best)


@pytest.mark.parametrize("target", [-3, 0, 0.3])
def test_a_target_that_is_met_anyway_costs_nothing(target):
    best = sm.solve_target(case("example6"), target)
    assert (best.status, best.least_budget) == ("optimal", 0)


@pytest.mark.parametrize(("name", "most"), [("example6", 64), ("unspendable", 407.13505)])
def test_a_target_out_of_reach_gives_the_most(name, most):
    best = sm.solve_target(case(name), 1000)
    assert (best.status, best.stop, best.least_budget) == ("infeasible", "no-plan", None)
    assert best.value == pytest.approx(most)
    assert best.bound == pytest.approx(most)
    assert best.budget_bound == np.inf


def test_a_curve_without_a_limit_reaches_any_target():
    assert sm.solve_target(sm.Items("sqrt(t)"), 1e6).least_budget == pytest.approx(1e12, rel=2e-6)


def test_a_limit_that_is_only_approached_is_not_called_proved():
    best = sm.solve_target(sm.Items("log(1 + t)"), 1000)
    assert (best.status, best.stop, best.bound) == ("infeasible", "stalled", None)
    assert "no plan was found" in str(best)


@pytest.mark.parametrize("target", [float("nan"), float("inf"), "5", None, 10**400])
def test_a_target_must_be_a_number(target):
    with pytest.raises(sm.InputError, match="target must be a finite number"):
        sm.solve_target(case("example6"), target)


def test_ctrl_c_keeps_the_cheapest_plan_so_far(monkeypatch):
    calls = []

    def solve(*arguments, **options):
        calls.append(1)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return sm.solve(*arguments, **options)

    monkeypatch.setattr(target_search, "solve", solve)
    best = sm.solve_target(case("example6"), 20)
    monkeypatch.undo()
    assert (best.status, best.stop, best.reached) == ("feasible", "interrupted", True)
    assert best.budget_bound <= sm.solve_target(case("example6"), 20).spent <= best.spent


def test_no_time_claims_nothing():
    best = sm.solve_target(case("example6"), 20, time_limit=0)
    assert (best.stop, best.reached, best.budget_bound) == ("time-limit", False, 0)


@pytest.mark.parametrize("target", [4, 7, 11])
def test_a_target_keeps_side_constraints(target):
    rows = [sm.Constraint(terms={"x": 1, "y": -1}, max=1), sm.Constraint(terms={"y": 1}, min=1)]
    best = sm.solve_target(sm.Knapsack(items_of(PAIR), 2, constraints=rows), target)
    x, y, value = pair_grid()
    on_grid = (x + y)[(value >= target) & (x - y <= 1) & (y >= 1)].min()
    assert best.status == "optimal"
    assert best.budget_bound <= on_grid
    assert best.least_budget == pytest.approx(on_grid, abs=0.02)


def test_a_target_can_sit_at_a_minimum_buy():
    best = sm.solve_target(sm.Items(a=[1, 1], b=[2, 9], min_active=[6, 0]), 0.7)
    assert best.amounts.tolist() == [6, 0]
    assert 6 * (1 - 1e-4) <= best.budget_bound <= 6


def test_the_most_counts_only_the_items_that_may_be_served():
    best = sm.solve_target(sm.Knapsack(case("example6").items, 15, max_served=2), 30)
    assert (best.status, best.stop, best.served) == ("infeasible", "no-plan", 2)
    assert 23 < best.value <= best.bound < 23.4


def test_limits_that_conflict_at_any_budget_are_named():
    rows = [sm.Constraint(terms={"x": 1, "y": -1}, **limit) for limit in ({"max": 1}, {"min": 2})]
    best = sm.solve_target(sm.Knapsack(items_of(PAIR), 5, constraints=rows), 3)
    assert (best.status, best.stop, len(best.conflict)) == ("infeasible", "no-plan", 2)


@pytest.mark.parametrize("target", [8, 15, 20])
def test_a_target_under_constraints_is_proved_though_the_probes_are_rough(target):
    best = sm.solve_target(sm.load(Path(__file__).parents[2] / "models" / "network.toml"), target)
    assert (best.status, best.value) == ("optimal", pytest.approx(target, rel=1e-5))


def test_a_least_budget_of_0_is_proved_beside_a_min_below_0():
    best = sm.solve_target(sm.Items("tanh(t)", min=[-0.64], min_active=0.29), 0)
    assert (best.status, best.least_budget, best.budget_bound) == ("optimal", 0, 0)
