"""One huge number beside ordinary ones must change neither the plan nor the proof."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import sigmodel as sm

A, B, WEIGHT = np.array([[1, 2, 1], [5, 10, 3], [2, 5, 7]], float)
BEST = 8.79766  # of the three items, with Σt ≤ 10 and t₁ + 2t₂ ≤ 13
WITH_OVERTIME = 9.14788


def assert_proved(result, right, sense=1, tolerance=2e-6):
    """The value is right, and the bound is on the right side of it."""
    assert result.status == "optimal"
    assert result.value == pytest.approx(right, rel=tolerance)
    assert sense * (result.bound - result.value) >= 0


def three(unit=1.0):
    model = pyo.ConcreteModel()
    model.t = pyo.Var(range(3), bounds=(0, 10 * unit))
    items = sm.Items(a=A / unit, b=B, weight=WEIGHT)
    model.link = pyo.Constraint(expr=model.t[1] + 2 * model.t[2] <= 13 * unit)
    return model, sm.attach_returns(model, model.t, items), sum(model.t.values())


def maximum(model, objective, **limits):
    model.goal = pyo.Objective(expr=objective, sense=pyo.maximize)
    return sm.solve_model(model, time_limit=20, **limits)


def test_the_known_values_are_those_of_a_grid():
    t = np.linspace(0, 10, 2001)
    second, third = np.meshgrid(t, t)
    amounts = np.array([10 - second - third, second, third]).T
    earned = (WEIGHT / (1 + np.exp(B - A * amounts))).sum(axis=-1).T
    fits, overtime = second + third <= 10, np.maximum(second + 2 * third - 13, 0)
    assert earned[fits & (overtime < 1e-9)].max() == pytest.approx(BEST, rel=2e-5)
    assert (earned - overtime**4)[fits].max() == pytest.approx(WITH_OVERTIME, rel=2e-5)


@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers, pyo.Binary])
@pytest.mark.parametrize(("unit", "penalty"), [(1, 1e7), (1, 1e10), (1, 1e18), (1e5, 1e5)])
def test_a_large_penalty_on_a_slack(unit, penalty, domain):
    model, returns, spend = three(unit)
    model.over = pyo.Var(domain=domain)
    model.budget = pyo.Constraint(expr=spend <= 10 * unit + model.over)
    assert_proved(maximum(model, returns - penalty * model.over), BEST)


@pytest.mark.parametrize("penalties", [(1e9, 1e9), (1e15, 1e8)])
def test_penalties_on_both_sides_of_an_equality(penalties):
    model, returns, spend = three()
    model.miss = pyo.Var(range(2), domain=pyo.NonNegativeReals)
    model.budget = pyo.Constraint(expr=spend + model.miss[0] - model.miss[1] == 10)
    assert_proved(maximum(model, returns - np.dot(penalties, list(model.miss.values()))), BEST)


def test_a_penalty_a_big_m_and_bounds_that_are_all_huge():
    model = pyo.ConcreteModel()
    model.t, model.over = pyo.Var(range(3), bounds=(0, 1e15)), pyo.Var(bounds=(0, 1e15))
    model.on = pyo.Var(range(3), domain=pyo.Binary)
    model.open = pyo.Constraint(range(3), rule=lambda m, i: m.t[i] <= 1e15 * m.on[i])
    model.link = pyo.Constraint(expr=model.t[1] + 2 * model.t[2] <= 13 + model.over)
    model.budget = pyo.Constraint(expr=sum(model.t.values()) <= 10 + model.over)
    returns = sm.attach_returns(model, model.t, sm.Items(a=A, b=B, weight=WEIGHT))
    assert_proved(maximum(model, returns - 1e12 * model.over), BEST)


def test_a_tiny_range_of_a_slack_does_not_blur_an_equality_with_0():
    model, returns, spend = three()
    model.miss, model.spent = pyo.Var(range(2), bounds=(0, None)), pyo.Var(bounds=(None, 10))
    model.budget = pyo.Constraint(expr=spend + model.miss[0] - model.miss[1] == model.spent)
    assert_proved(maximum(model, returns - 1e13 * model.miss[0] - 1e12 * model.miss[1]), BEST)


def test_a_penalty_that_a_free_variable_carries_to_the_objective():
    model, returns, spend = three()
    model.over, model.net = pyo.Var(domain=pyo.NonNegativeReals), pyo.Var()
    model.budget = pyo.Constraint(expr=spend <= 10 + model.over)
    model.net_is = pyo.Constraint(expr=model.net == returns - 1e10 * model.over)
    assert_proved(maximum(model, model.net), BEST)


def test_a_large_reward_that_a_constant_takes_back():
    model, returns, spend = three()
    model.kept = pyo.Var(domain=pyo.Binary)
    model.budget = pyo.Constraint(expr=spend <= 10 + 20 * (1 - model.kept))
    assert_proved(maximum(model, returns - 1e8 * (1 - model.kept)), BEST)


def with_fourth_item(curve, most, weight=-1):
    frame = {
        "curve": ["logistic"] * 3 + [curve],
        "a": [*A, None],
        "b": [*B, None],
        "weight": [*WEIGHT, weight],
        "cost": [1, 1, 1, 0],
        "max": [10, 10, 10, most],
    }
    row = sm.Constraint(coefficients=[0, 1, 2, -1], max=13)
    return sm.Knapsack(sm.Items.from_frame(pd.DataFrame(frame)), 10, constraints=[row])


@pytest.mark.parametrize("most", [10, 1e3, 1e4, 1e8, 1e15])
def test_a_steep_cost_over_a_wide_range(most):
    assert_proved(sm.solve(with_fourth_item("t^4", most)), WITH_OVERTIME)


@pytest.mark.parametrize("curve", ["exp(t) - 1", "t + t^3", "where(t > 0, 1 + t, 0)", "sqrt(t)"])
def test_an_unused_item_with_a_huge_cost(curve):
    assert_proved(sm.solve(with_fourth_item(curve, 50, weight=-1e12)), BEST)


TARGETS = np.array([50_000, 42_000, 40_000, 45_000])


def least_squares(constant, through_a_row):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), bounds=(0, 1e6))
    model.row = pyo.Constraint(expr=sum((k + 1) * x for k, x in model.x.items()) <= 1e6)
    cost = constant + sm.attach_returns(model, model.x, sm.Items("(t - a)^2", a=TARGETS))
    if through_a_row:
        model.cost = pyo.Var()
        model.cost_is = pyo.Constraint(expr=model.cost == cost)
    model.goal = pyo.Objective(expr=model.cost if through_a_row else cost)
    return model


@pytest.mark.parametrize("through_a_row", [False, True])
def test_squares_that_dwarf_their_least_sum(through_a_row):
    best = sm.solve_model(least_squares(1, through_a_row))
    assert_proved(best, 1, sense=-1)
    assert best.bound <= 1


@pytest.mark.parametrize("through_a_row", [False, True])
def test_a_least_sum_of_0_is_never_bounded_from_above(through_a_row):
    best = sm.solve_model(least_squares(0, through_a_row), abs_gap=1e-6)
    assert best.status == "optimal"
    assert best.bound <= 0 <= best.value <= 1e-6


def test_a_best_vertex_within_rounding_of_the_implied_limits_is_reached():
    """The two rows bound each other's variable, and meet at (1, 2)."""
    model = pyo.ConcreteModel()
    model.x, model.total = pyo.Var(range(2), domain=pyo.NonNegativeReals), pyo.Var()
    x = model.x
    model.first = pyo.Constraint(expr=10 * x[0] - 0.1 * x[1] <= 9.8)
    model.second = pyo.Constraint(expr=11 * x[1] - 0.1 * x[0] <= 21.9)
    model.both = pyo.Constraint(expr=x[0] + x[1] <= 4)
    squares = sm.attach_returns(model, x, sm.Items("t^2", weight=[2.5, 7.5]))
    model.total_is = pyo.Constraint(expr=model.total == squares - x[0] - 5 * x[1])
    assert_proved(maximum(model, model.total), 21.5)


INTEGER_ROWS = np.array(
    [
        [1, 2, 8, 1, 3, 5, 16],
        [-8, -4, -2, 2, 4, -1, -1],
        [2, 0.5, 0.2, -3, -1, -4, 24],
        [0.2, 2, 0.1, -4, 2, 2, 12],
        [-0.1, -0.5, 2, 5, -5, 3, 3],
    ]
)


@pytest.mark.parametrize("loose", [None, 1e3, 1e7, 1e9, 1e12, 1e15])
def test_loose_limits_on_whole_numbers(loose):
    model, tops = pyo.ConcreteModel(), [loose, loose, loose, 1, 1, 2]
    model.i = pyo.Var(range(6), domain=pyo.Integers, bounds=lambda _, k: (None, tops[k]))
    i = list(model.i.values())
    model.rows = pyo.ConstraintList()
    for *row, limit in INTEGER_ROWS.tolist():
        model.rows.add(np.dot(row, i) <= limit)
    squares = sm.Items("t^2", weight=[0.5, 7], min=[-300, -10])
    cost = sm.attach_returns(model, [i[0], i[5]], squares) + np.dot([6.5, -1, -2, 3, -2, -1], i)
    model.goal = pyo.Objective(expr=cost)
    assert_proved(sm.solve_model(model, time_limit=20), -36, sense=-1)


HALVES = np.array([1e8, 2e8, 3e8])


@pytest.mark.parametrize("step", [1e4, 100, 7, 0.01, 1e-4])
def test_steps_that_are_tiny_beside_the_budget(step):
    rows = [
        sm.Constraint(coefficients=[1, 1, 0], max=3.5e8),
        sm.Constraint(coefficients=[0, 1, 2], min=1e8),
    ]
    problems = (
        sm.Knapsack(sm.Items("hill", slope=3, half=HALVES, step=size), 4e8, constraints=rows)
        for size in (step, 0)
    )
    best, continuous = (sm.solve(problem, time_limit=20) for problem in problems)
    assert_proved(best, continuous.value, tolerance=2e-6 + 3 * step / 4e8)


def test_a_rounded_plan_of_fine_steps_is_not_taken_for_the_best(monkeypatch):
    monkeypatch.setattr("sigmodel.solvers.outer.driver.rounded", lambda p, *_: 0 * p.cost)
    rows = [sm.Constraint(coefficients=[1, 1, 0], max=3.5e8)]
    fine, continuous = (
        sm.solve(sm.Knapsack(items, 4e8, constraints=rows), time_limit=2)
        for items in (sm.Items("hill", slope=3, half=HALVES, step=step) for step in (100, 0))
    )
    assert fine.bound >= continuous.value * (1 - 1e-6)
