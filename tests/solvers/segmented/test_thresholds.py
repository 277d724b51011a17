"""Budgets and steps that fall exactly on a jump, where rounding must not decide the side."""

import numpy as np
import pytest

import sigmodel as sm


def best_value(items, budget, rows=()):
    best = sm.solve(sm.Knapsack(items, budget, constraints=rows))
    assert best.status == "optimal"
    return best.value


@pytest.mark.parametrize(
    ("k", "budget"), [([1, 2], 3), ([0.1, 0.2], 0.3), ([1, 1, 1], 3), ([1 / 3, 2 / 3], 1)]
)
@pytest.mark.parametrize("low", [0, -1])
def test_a_budget_that_reaches_all_thresholds_cannot_pass_them_all(k, budget, low):
    passing, reaching = (sm.Items(f, k=k, min=low, max=5) for f in ("t > k", "t >= k"))
    assert best_value(passing, budget) == len(k) - 1
    assert best_value(passing, budget * (1 + 1e-11)) == len(k)
    assert best_value(reaching, budget) == len(k)


@pytest.mark.parametrize(("k", "cost", "budget"), [(3, 0.1, 0.3), (7, 0.1, 0.7), (7, 0.3, 2.1)])
def test_a_budget_buys_what_it_does_in_decimals(k, cost, budget):
    assert best_value(sm.Items("t >= k", k=[k], cost=cost), budget) == 1
    assert best_value(sm.Items("t > k", k=[k], cost=cost), budget) == 0
    row = sm.Constraint(coefficients=[cost, 1], max=budget)
    assert best_value(sm.Items("t >= k", k=[k, 99]), 50, [row]) == 1
    assert best_value(sm.Items("t > k", k=[k, 99]), 50, [row]) == 0


@pytest.mark.parametrize(("k", "step"), [(0.3, 0.1), (3 * 0.1, 0.1), (2.1, 0.7), (3 * 0.7, 0.7)])
@pytest.mark.parametrize(("other", "tied"), [(0, False), (1, False), (0, True)])
def test_a_multiple_of_a_step_is_on_the_threshold_that_it_stands_for(k, step, other, tied):
    def earned(formula):
        items = sm.Items(formula, k=k, step=[step, other], weight=[1, 0])
        rows = [sm.Constraint(coefficients=[1, -1], max=5 * step)] if tied else []
        return best_value(items, 10 * step, rows)

    assert earned("where(t <= k, t/k, 0)") == pytest.approx(1)
    assert earned("where(t < k, t/k, 0)") == pytest.approx(2 / 3)
    assert earned("where(t >= k, k/t, 0)") == pytest.approx(1)
    assert earned("where(t > k, k/t, 0)") == pytest.approx(3 / 4)


def test_least_amounts_that_fill_the_budget_are_certified():
    items = sm.Items("(t >= k) + t/10", k=[1, 2, 9], weight=[1, 1, 4])
    assert best_value(items, 3) == pytest.approx(2.3)
    draws = {"weight": [[2, 7], [2, 2]], "slope": [[1, 3], [1, 3]], "half": [[2, 4.5], [2, 2]]}
    items = sm.Items.from_draws("hill", **draws, step=[0, 1])
    assert best_value(items, 4) == pytest.approx((7 * 64 / (64 + 4.5**3) + 2 * 64 / 72) / 2)


def test_a_budget_of_0_is_not_overspent_by_rounding():
    best = sm.solve(sm.Knapsack(sm.Items("t > k", k=[0, 0], min=-1, max=1), 0))
    assert best.status != "infeasible"
    assert best.value == 1
    assert best.amounts.sum() <= 0


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("max(Heaviside(t) + t, a)", 8),  # rounding ties the branches beside the kink
        ("where(t/a > 0, 1 + t, 0)", 7),  # the least float over 2 is 0
        ("Heaviside(t/a) + t", 7),
        ("a*atan(expm1(-Heaviside(t)))", 5 * np.arctan(np.expm1(-0.5))),  # two signs cancel
    ],
)
def test_formulas_whose_rounding_hides_a_kink_or_a_jump(formula, value):
    items = sm.Items(formula, a=2, weight=[1, 1.5])
    assert best_value(items, 3) == pytest.approx(value)


def test_a_curve_whose_slope_is_undefined_still_gets_a_plan():
    items = sm.Items("exp(-sqrt(t - b*t))", b=1, weight=[1, 1.5], max=6)
    assert sm.solve(sm.Knapsack(items, 6)).value == 2.5


def test_a_curve_that_falls_steeply_from_its_jump_is_certified():
    items = sm.Items("where(t > 0, 1 - t^0.3, 0)", weight=[1, 2])
    assert best_value(items, 1) == pytest.approx(3)
