"""Returns on linear expressions, as costs, and in constraints, each against a grid."""

import itertools
import runpy

import numpy as np
import pyomo.environ as pyo
import pytest

import sigmodel as sm

COLUMNS = {"a": [1, 2], "b": [4, 5], "weight": [3, 2]}
ITEMS = sm.Items(**COLUMNS)
X, Y = np.meshgrid(np.linspace(0, 6, 601), np.linspace(0, 6, 601))
FIRST, SECOND = 3 / (1 + np.exp(4 - X - Y)), 2 / (1 + np.exp(5 - 2 * (0.5 * Y + 1)))


def plane(items=ITEMS):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 6)), pyo.Var(bounds=(0, 6))
    amounts = {"item2": 0.5 * model.y + 1, "item1": model.x + model.y}
    return model, sm.attach_returns(model, expressions=amounts, items=items)


def assert_least(model, objective, on_grid):
    model.objective = pyo.Objective(expr=objective)
    best = sm.solve_model(model)
    assert best.status == "optimal"
    assert on_grid.min() - 0.02 <= best.bound <= best.value <= on_grid.min() + 1e-5
    assert pyo.value(model.objective) == pytest.approx(best.value, abs=1e-12)
    return best


def test_a_cost_on_expressions_is_minimised():
    model, cost = plane()
    model.demand = pyo.Constraint(expr=model.x + 2 * model.y >= 7)
    assert_least(model, cost, (FIRST + SECOND)[X + 2 * Y >= 7])
    amounts = [model.x.value + model.y.value, 0.5 * model.y.value + 1]
    assert [cost.each[name].value for name in ITEMS.names] == pytest.approx(ITEMS.values(amounts))


def test_returns_stand_in_constraints_on_either_side_and_not_in_the_objective():
    model, earned = plane()
    model.reach = pyo.Constraint(expr=earned >= 3)
    model.cap = pyo.Constraint(expr=earned.each["item2"] <= 0.1 * model.x)
    kept = (FIRST + SECOND >= 3) & (SECOND <= 0.1 * X)
    assert_least(model, 2 * model.x + model.y, (2 * X + Y)[kept])


def test_the_items_limits_hold_for_the_expressions():
    model, earned = plane(sm.Items(**COLUMNS, step=[2.5, 0], min=[0, 1.5], max=[9, 2]))
    kept = np.isin(np.round(X + Y, 9), [0, 2.5, 5, 7.5]) & (Y >= 1) & (Y <= 2)
    assert_least(model, 0.4 * model.x - earned, (0.4 * X - FIRST - SECOND)[kept])
    assert model.x.value + model.y.value == pytest.approx(5)


@pytest.mark.parametrize("least", [-5, 0])
def test_variables_go_below_zero_if_their_items_do(least):
    model = pyo.ConcreteModel()
    model.t = pyo.Var(range(9), bounds=(-5, 5))
    model.budget = pyo.Constraint(expr=sum(model.t.values()) <= (1 if least else 0))
    earned = sm.attach_returns(model, variables=model.t, items=sm.Items(a=1, b=[0] * 9, min=least))
    model.objective = pyo.Objective(expr=earned, sense=pyo.maximize)
    best = sm.solve_model(model)
    assert (best.status, best.value) == ("optimal", pytest.approx(5.809296 if least else 4.5))
    assert any("min of 0" in note for note in best.notes) == (least == 0)


def test_a_forgotten_sense_gets_a_note():
    model = pyo.ConcreteModel()
    model.t = pyo.Var(range(2), bounds=(0, 5))
    model.objective = pyo.Objective(expr=sm.attach_returns(model, model.t, ITEMS))
    assert "sense=pyo.maximize missing" in sm.solve_model(model).notes[0]


def test_a_clone_has_its_own_expressions_and_single_returns():
    model, cost = plane()
    model.objective = pyo.Objective(expr=-cost)
    clone = model.clone()
    sm.solve_model(clone)
    assert (model.x.value, clone.x.value) == (None, 6)
    assert clone.find_component(cost).each["item1"].value == pytest.approx(FIRST.max())


def test_a_conflict_names_the_rows_that_hold_returns():
    model, earned = plane()
    model.reach = pyo.Constraint(expr=earned >= 4)
    model.innocent = pyo.Constraint(expr=earned.each["item1"] <= 2.99)
    model.time = pyo.Constraint(expr=model.x + model.y <= 4)
    model.spare = pyo.Constraint(expr=model.x - model.y <= 5)
    model.objective = pyo.Objective(expr=model.x)
    best = sm.solve_model(model)
    assert (best.status, best.stop) == ("infeasible", "no-plan")
    assert best.conflict[:-1] == ("constraint reach: at least 4", "constraint time: at most 4")


@pytest.mark.parametrize("big", [10, 1e9, 1e16])
def test_a_big_m_beside_returns(big):
    model, earned = plane()
    model.bonus = pyo.Var(domain=pyo.Binary)
    model.only_if = pyo.Constraint(expr=earned >= 3.3 - big * (1 - model.bonus))
    on_grid = 2 * X + Y - 9 * (FIRST + SECOND >= 3.3)
    assert_least(model, 2 * model.x + model.y - 9 * model.bonus, on_grid)


def test_the_facilities_are_no_dearer_than_any_plan_that_shares_no_town():
    example = runpy.run_path(str(sm.example("facilities")))
    (sites, cost, most), (towns, need) = (
        map(np.array, zip(*example[table].values(), strict=True)) for table in ("SITES", "TOWNS")
    )
    x = need * np.eye(4)[list(itertools.product(range(4), repeat=7))].transpose(0, 2, 1)
    t, distance = x.sum(axis=2), np.linalg.norm(sites[:, None] - towns, axis=2)
    paid = (t / 100) ** 0.6 @ cost + example["RATE"] * (x * distance).sum(axis=(1, 2))
    kept = (t <= most).all(axis=1) & ((50 * t**5 / (110**5 + t**5)).sum(axis=1) <= 60)
    best = sm.solve_model(example["build"]())
    assert best.status == "optimal"
    assert paid.min() < best.value <= paid[kept].min() * (1 + 1e-6)


@pytest.mark.parametrize(
    ("formula", "least"), [("sqrt(t)", 2), ("t**2", 32 / 3), ("(t - 9)**2", None)]
)
def test_a_demand_is_bound_enough_for_a_cost_that_never_falls(formula, least):
    model = pyo.ConcreteModel()
    model.t = pyo.Var(range(2), domain=pyo.NonNegativeReals)
    model.demand = pyo.Constraint(expr=model.t[0] + model.t[1] >= 4)
    model.cost = pyo.Objective(
        expr=sm.attach_returns(model, model.t, sm.Items(formula, weight=[1, 2]))
    )
    if least is None:
        with pytest.raises(sm.InputError, match="nothing bounds"):
            sm.solve_model(model)
    else:
        assert sm.solve_model(model).value == pytest.approx(least)


def test_the_value_is_what_the_variables_earn_at_an_infinite_slope():
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(2), bounds=(-2, 4), initialize=0)
    items = sm.Items(["sqrt(t/k)", "(t/k - 1)**2/4"], k=[1, 3], weight=[0.82, 1.93], min=0)
    costs = sm.attach_returns(model, [x[1] + 1, x[0] + x[1]], items)
    model.objective = pyo.Objective(expr=0.14 * x[0] + 0.02 * x[1] + costs)
    best = sm.solve_model(model)
    u, v = x[0].value, x[1].value
    paid = 0.14 * u + 0.02 * v + 0.82 * (v + 1) ** 0.5 + 1.93 * ((u + v) / 3 - 1) ** 2 / 4
    assert best.status == "optimal"
    assert best.value == pytest.approx(paid, rel=1e-12)


def test_a_residual_at_an_infinite_slope_does_not_push_another_item_over_its_jump():
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(2), bounds=(0, 4), initialize=0)
    curves = ["(t - 1)**2/4", "sqrt(t)", "Piecewise((1 + t/4, t > 0), (0, True))"]
    items = sm.Items(curves, weight=[0.72, -0.31, 1.4], min=[-20, 0, -20])
    costs = sm.attach_returns(model, [x[0] + x[1], x[0] - x[1] + 1, x[0] - x[1] + 1], items)
    model.total = pyo.Constraint(expr=(4.25, x[0] + x[1], 4.75))
    model.objective = pyo.Objective(expr=-0.07 * x[0] + 0.15 * x[1] + costs)
    # At (1.625, 2.625): 0.28 + 0.72·3.25²/4, and the other two costs are 0.
    assert sm.solve_model(model, time_limit=3).value == pytest.approx(2.18125, rel=1e-7)


def test_a_nudge_for_one_curve_does_not_carry_another_across_its_jump():
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(2), bounds=(0, 4), initialize=0)
    x[1].domain = pyo.Integers
    curves = ["log(1 + k*t)", "(t/k - 1)**2/4", "where(t > 0, 1 + t/k/4, 0)"]
    items = sm.Items(curves, k=[3, 3, 1], weight=[-1.33, 1.43, 0.4], min=0)
    cost = sm.attach_returns(model, [x[0] + 0 * x[1], 0.75 * x[0], x[0] - x[1]], items)
    model.objective = pyo.Objective(expr=0.07 * x[1] + cost)
    assert sm.solve_model(model).value == pytest.approx(0.28 - 1.33 * np.log(13))
    assert pyo.value(model.objective) == pytest.approx(0.28 - 1.33 * np.log(13))
