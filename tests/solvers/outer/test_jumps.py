"""Amounts that fall exactly on a jump, through a step or a row's limit."""

import itertools

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import sigmodel as sm

BONUS = "Piecewise((1 + t/10, t {} 2), (t/10, True))"


def two(relation, domain, limit, through=lambda t: t, **columns):
    model = pyo.ConcreteModel()
    model.t = pyo.Var(range(2), domain=domain, bounds=(0, limit))
    model.time = pyo.Constraint(expr=model.t[0] + model.t[1] <= limit)
    items = sm.Items(BONUS.format(relation), weight=[1, 2], **columns)
    earned = sm.attach_returns(model, [through(t) for t in model.t.values()], items)
    model.objective = pyo.Objective(expr=earned, sense=pyo.maximize)
    best = sm.solve_model(model)
    real = items.values([pyo.value(through(t)) for t in model.t.values()]).sum()
    assert best.value == pytest.approx(real, rel=1e-12)
    return best, items


@pytest.mark.parametrize("relation", [">", ">="])
@pytest.mark.parametrize(
    ("domain", "through", "step"),
    [
        (pyo.Integers, lambda t: t, 0),
        (pyo.Reals, lambda t: t, 1),
        (pyo.Integers, lambda t: t / 2 + 1, 0),
    ],
)
def test_whole_amounts_on_a_jump(relation, domain, through, step):
    best, items = two(relation, domain, 4, through, step=step)
    plans = np.array([t for t in itertools.product(range(5), repeat=2) if sum(t) <= 4])
    optimum = items.values(through(plans)).sum(axis=1).max()
    assert (best.status, best.value) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize(
    ("relation", "limit", "optimum"),
    [(">", 2, 0.4), (">", 4, 2.8), (">", 4.5, 3.7), (">=", 4, 3.6)],
)
def test_a_tolerance_carries_no_plan_across_a_jump(relation, limit, optimum):
    best, _ = two(relation, pyo.Reals, limit)
    assert best.value == pytest.approx(optimum)
    assert best.bound >= optimum - 1e-12
    assert best.status == "optimal" or (relation, limit) == (">", 4)


@pytest.mark.parametrize("factor", [0.7, 1 / 3, 1.9, 49.0])
def test_an_expression_adds_up_on_the_side_that_was_valued(factor):
    assert two(">=", pyo.Reals, 4.3 / factor, lambda t: factor * t + 0.1)[0].status == "optimal"


@pytest.mark.parametrize(
    "items",
    [
        sm.Items("sin(k*t)", k=[1, 2, 3], weight=[1, -2, 1.5], min=-2, max=4),
        sm.Items(BONUS.format(">"), weight=[1, 2, 3], step=[1, 0.5, 0]),
        sm.Items("sqrt(t)", weight=[-1, -2, 3], min=[1, 0, 0], min_active=[0, 0, 2]),
        sm.Items("logistic", a=1, b=[0, 1, 2], min=-5e6, max=[-1, 3, 3]),
    ],
)
def test_the_export_of_any_shape_has_the_same_optimum(items, tmp_path):
    problem = sm.Knapsack(items, budget=5)
    written, highs = sm.export(problem, tmp_path / "model.lp"), highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.readModel(str(written.path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(sm.solve(problem).value, rel=1e-5)


def test_a_whole_expression_on_a_jump_in_a_two_sided_row():
    model = pyo.ConcreteModel()
    model.t = pyo.Var(range(2), domain=pyo.Integers, bounds=(0, 4))
    earned = sm.attach_returns(model, [model.t[0] + model.t[1]], sm.Items(BONUS.format(">")))
    model.band = pyo.Constraint(expr=(0.5, earned, 1.45))
    model.objective = pyo.Objective(expr=model.t[0] + 2 * model.t[1])
    best = sm.solve_model(model)
    assert (best.status, best.value) == ("optimal", 3)


def test_the_last_step_before_a_jump_reaches_min_active():
    items = sm.Items("where(t < 2.8, t, 0)", weight=[1, 0], step=0.7, min_active=2.1, max=7)
    row = sm.Constraint(coefficients=[1, 1], max=5)
    best = sm.solve(sm.Knapsack(items, 10, constraints=[row]))
    assert best.status == "optimal"
    assert best.value == pytest.approx(2.1)
