"""Variables that can go very far, or that lie very far from 0, beside ordinary items."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import sigmodel as sm
from sigmodel.model.model import model_of
from sigmodel.problems.duality import most_earned
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.envelopes import Envelopes
from sigmodel.solvers.outer.normal_form import normal_form
from sigmodel.solvers.outer.prices import Prices
from sigmodel.solvers.outer.ranges import _affordable

BEST = 8.79766  # of the three items, with Σt ≤ 10 and t₁ + 2t₂ ≤ 13: see test_scales.py


def three(domain):
    """Return a model with two more variables, what the items earn, and t₁ + 2t₂."""
    model = pyo.ConcreteModel()
    model.t, model.x = pyo.Var(range(3), bounds=(0, 10)), pyo.Var(range(2), domain=domain)
    model.rows = pyo.ConstraintList()
    model.rows.add(sum(model.t.values()) <= 10)
    items = sm.Items(a=[1, 2, 1], b=[5, 10, 3], weight=[2, 5, 7])
    return model, sm.attach_returns(model, model.t, items), model.t[1] + 2 * model.t[2]


def maximum(model, objective, *rows):
    for row in rows:
        model.rows.add(row)
    model.goal = pyo.Objective(expr=objective, sense=pyo.maximize)
    return sm.solve_model(model, time_limit=30)


def one(model, amount, curve):
    return sm.attach_returns(model, [amount], sm.Items(curve, weight=[1]))


@pytest.mark.parametrize("domain", [pyo.NonNegativeIntegers, pyo.NonNegativeReals])
@pytest.mark.parametrize("gain", ["tiny", "thin", "through a row"])
def test_a_limit_that_only_two_rows_together_imply(domain, gain):
    model, returns, used = three(domain)
    (x, y), far = model.x.values(), 1e12
    extra, room, right = {
        "tiny": (x / far, 13, BEST + 1),
        "thin": ((1 + 1 / far) * x - y, 13, BEST + (1 + 1 / far - 1) * far),
        "through a row": (0, 10 + 3 * x / far, BEST),
    }[gain]
    rows = 2 * x - y <= far, 2 * y - x <= far, x <= y, used <= room
    result = maximum(model, returns + extra, *rows)
    assert result.bound >= right - 2e-4  # numbers of 1e12 are rounded to 1e-4
    assert result.value == pytest.approx(right, abs=2e-4)


@pytest.mark.parametrize("domain", [pyo.NonNegativeIntegers, pyo.NonNegativeReals])
def test_a_gain_too_small_to_see_leaves_no_false_bound(domain):
    model, returns, used = three(domain)
    x, y = model.x.values()
    result = maximum(model, returns + x / 1e12, x <= y, y <= (1 - 1e-12) * x + 1, used <= 13)
    assert result.bound is None or result.bound >= BEST + 0.99  # at x = y = 0.99e12


@pytest.mark.parametrize("loose", [1e8, 1e11])
def test_deviations_with_loose_limits_still_meet_their_equality(loose):
    model, returns, used = three(pyo.NonNegativeReals)
    over, under = model.x.values()
    over.ub = under.ub = loose
    objective = 1e8 * one(model, model.t[0], "sqrt(t)") + returns - 0.5 * over - 0.1 * under
    result = maximum(model, objective, used + model.t[0] / 7 - over + under == 3.3)
    assert result.status == "optimal"
    assert result.value == pytest.approx(1e8 * np.sqrt(10), rel=1e-6)


def test_a_row_whose_terms_differ_greatly_does_not_hide_a_huge_reward():
    model = pyo.ConcreteModel()
    model.t, model.over = pyo.Var(range(3), bounds=(0, 8)), pyo.Var(bounds=(0, 1e4))
    model.on = pyo.Var(range(2), domain=pyo.Binary)
    model.extra, model.rows = (
        pyo.Var(range(2), domain=pyo.NonNegativeIntegers),
        pyo.ConstraintList(),
    )
    (a, b, c), (first, second), (p, q) = model.t.values(), model.on.values(), model.extra.values()
    a.domain = pyo.Integers
    wave = one(model, b, "sin(1.5*t) + t/3")
    earned = 5e11 * wave + 4 * one(model, c, "where(t > 0, sqrt(t) - 0.63, 0)")
    paid = 1e10 * one(model, model.over, "t^2") + 1e5 * p + 10 * q + 0.4 * (first + second)
    result = maximum(
        model,
        earned - paid - 1e-8 * one(model, a, "sin(1.3*t) + t/3"),
        a + b + c <= 8,
        a <= 10 * first,
        b <= 10 * second,
        1.7 * a - 0.4 * b + 1.4 * c + 0.4 * first - 0.8 * second - model.over <= 12.2,
        1.5 * a - 0.7 * b + 0.6 * c + 1e5 * second - p <= 8.7,
        1.3 * a - 0.8 * b + 1.2 * c + 0.9 * first + 1.7 * wave - q <= 11,
    )
    grid = np.linspace(0, 8, 8001)
    right = 5e11 * (np.sin(1.5 * grid) + grid / 3).max() - 1e10
    assert result.bound >= right
    assert result.value == pytest.approx(right, rel=1e-5)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_gain_toward_no_limit_earns_infinity_and_not_a_nan():
    margins, limit = np.array([-1.0, 1.0]), np.full(2, np.inf)
    assert most_earned(margins, np.array([0.0, 1.0]), -limit, limit) == np.inf


@pytest.mark.parametrize("penalty", [1e11, 2.9e12])
def test_a_huge_penalty_on_both_sides_of_a_kink(penalty):
    k = [1.57132179, 1.56979411]
    items = sm.Items("abs(t - k)", k=k, weight=[-penalty, 3], max=[8, 1000])
    row = sm.Constraint(coefficients=[-0.23, 0.44, 2, 0.28], max=8.6)
    result = sm.solve(sm.Schedule(items, 7.3, 2, decay=0.5, constraints=[row]))
    # The first stock is held at its kink, and the rest is spent on the second item at the end.
    right = 3 * (7.3 - 1.5 * k[0])
    assert result.bound >= right - 1e-6
    assert result.value == pytest.approx(right, rel=1e-6)


@pytest.mark.parametrize("floats", [1, 3])
def test_a_kink_within_rounding_of_an_end_is_under_the_lines(floats):
    items = sm.Items("abs(t - k)", k=[1.5], weight=-1e12, max=3)
    returns, beside = normal_form(model_of(sm.Knapsack(items, 3))).returns, floats * np.spacing(1.5)
    left, right = np.array([[1.5 - 1e-9, 1.5 - beside], [1.5 + beside, 1.5 + 1e-9]])
    only, envelopes = np.zeros(2, int), Envelopes(returns)
    assert (Cells(returns, only, left, right, only).corners[1].max(axis=0) >= -1e-9).all()
    for ends in zip(left, right, left, strict=True):
        envelopes.update(np.array(ends)[:, None])
        tops = np.max([envelopes.values[:-1], envelopes.heights, envelopes.values[1:]], axis=0)
        assert (tops + envelopes.missed).max() >= -1e-9


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_column_that_no_good_plan_can_move_is_held_at_exactly_0():
    program = normal_form(model_of(sm.Knapsack(sm.Items("t", weight=[0], max=1, step=0.5), 1)))
    program = replace(program, cost=np.array([0.0, -1.0]))
    low, high = (limit.copy() for limit in program.limits)
    _affordable(Prices.none(program), Cells.whole(program), low, high, 0.0)
    assert high[1] == 0


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_weights_near_the_largest_float():
    items = sm.Items(a=[1, 2, 1], b=[5, 10, 3], weight=[2e306, 5e306, 7e306], max=10)
    row = sm.Constraint(coefficients=[0, 1, 2], max=13)
    result = sm.solve(sm.Knapsack(items, 10, constraints=[row]))
    assert result.value == pytest.approx(1e306 * BEST, rel=2e-6)
