"""Penalties, targets and frontiers on curves of any shape, and with nothing to limit an amount."""

import numpy as np
import pytest
from scipy.special import expit

import sigmodel as sm
from sigmodel._common.notes import Kind
from sigmodel.questions import horizons

# Each cancels to 0 near t = 0, where its rounding errors look like bends.
CANCELLING = {
    "1/(1+exp(k-t)) - 1/(1+exp(k))": lambda t, k: expit(t - k) - expit(-k),
    "1-(1+t/k)*exp(-t/k)": lambda t, k: 1 - (1 + t / k) * np.exp(-t / k),
}
SHAPES = {
    "two steps": sm.Items("expit(4*(t-2)) + 2*expit(4*(t-k))", k=[6, 8], max=10),
    "wear-out": sm.Items("k*t^2*exp(-t/2)", k=[1, 2], max=10),
    "kinks": sm.Items("min(t,1) + k*max(t-4,0) - k*max(t-6,0)", k=[0.5, 1], max=10),
    "below 0": sm.Items(a=1, b=[0, 1], weight=[3, 4], min=-5, max=5),
    "negative weight": sm.Items(a=1, b=[2, 3], weight=[-1, 5], min=[-5, 0], max=5),
    "whole steps": sm.Items(a=1, b=[2, 4], weight=[3, 5], step=[2, 2.5], max=10),
}


def grid(items):
    """Return the value and the spend of each plan on a grid."""
    axes = [
        np.arange(low, high + 1e-9, step or 0.02)
        for low, high, step in zip(items.min, items.max, items.step, strict=True)
    ]
    plans = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    return items.values(plans).sum(axis=1), plans.sum(axis=1)


@pytest.mark.parametrize("formula", CANCELLING)
@pytest.mark.parametrize("rate", [0.05, 1, 4])
def test_a_curve_that_cancels_near_0_is_followed_past_its_bend(formula, rate):
    k = np.linspace(0.5, 31, 62)
    best = sm.solve_penalty(sm.Items(formula, k=k, weight=100), rate)
    t = np.linspace(0, 400, 20_001)[:, None]
    on_grid = (100 * CANCELLING[formula](t, k) - rate * t).max(axis=0)
    assert best.status == "optimal"
    assert best.values - rate * best.amounts == pytest.approx(on_grid, abs=5e-3)
    assert best.net_bound >= on_grid.sum()


def test_a_logistic_less_its_baseline_nets_what_the_logistic_gains():
    best = sm.solve_penalty(sm.Items("1/(1+exp(b-t)) - 1/(1+exp(b))", b=10, weight=100), 1)
    assert (best.status, best.net_value) == ("optimal", pytest.approx(84.400392))


@pytest.mark.parametrize(
    ("formula", "budget"),
    [("max(t-2,0) - max(t-5,0)", 3), ("t - max(t-5,0)", 1), ("sqrt(t^2+4*t) - t", 0.5)],
)
def test_a_curve_that_cancels_far_out_still_reaches_its_target(formula, budget):
    best = sm.solve_target(sm.Items(formula), 1)
    assert (best.status, best.least_budget) == ("optimal", pytest.approx(budget, rel=2e-6))


@pytest.mark.parametrize("most", [None, 20])
def test_a_narrow_bump_in_one_of_many_rows_is_found(most):
    bump = np.arange(2_000) == 1_234
    formula = "1/(1+exp(k-t)) + h*exp(-((t-q)/u)^2)"
    best = sm.solve_penalty(sm.Items(formula, k=5, h=0.05 * bump, q=8, u=0.03, max=most), 0.06)
    assert best.status == "optimal"
    assert (best.values - 0.06 * best.amounts)[bump][0] >= 0.52257


def test_a_second_step_far_past_the_first_is_found():
    items = sm.Items("expit(t-5) + 1e6*expit(t-1e5)")
    assert sm.solve_penalty(items, 0.1).net_value > 9e5
    assert sm.solve_target(items, 5e5 + 1).least_budget == pytest.approx(1e5, rel=2e-6)


def test_a_curve_that_wears_out_has_a_proved_most():
    best = sm.solve_target(sm.Items("t*exp(-t)"), 0.5)
    assert (best.stop, best.value, best.bound) == ("no-plan", *[pytest.approx(np.exp(-1))] * 2)


@pytest.mark.parametrize("formula", ["max(t-2,0) - max(t-5,0)", "min(t,3)"])
def test_a_curve_that_is_level_from_a_kink_has_a_proved_most(formula):
    best = sm.solve_target(sm.Items(formula), 4)
    assert (best.stop, best.value, best.bound) == ("no-plan", *[pytest.approx(3)] * 2)


def test_without_a_proof_of_the_tail_nothing_is_claimed(monkeypatch):
    monkeypatch.setattr(horizons, "_tail", lambda items, at, start, *_: (start + np.inf,) * 2)
    items = sm.Items(a=1, b=5, name=["tv"])
    results = sm.solve_penalty(items, 0.1), sm.solve_ratio(items, 0.1), sm.solve_target(items, 2)
    assert [str(best.status) for best in results] == ["feasible", "feasible", "infeasible"]
    for best in results:
        assert (best.bound, best.stop == "no-plan", best.value > 0.8) == (None, False, True)
        assert [(note.kind, note.subject) for note in best.notes] == [(Kind.UNPROVED, "tv")]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("budget", [None, 4])
def test_a_penalty_matches_the_grid(shape, budget):
    items = SHAPES[shape]
    value, spend = grid(items)
    best = sm.solve_penalty(items if budget is None else sm.Knapsack(items, budget), 0.2)
    on_grid = (value - 0.2 * spend)[spend <= (budget or np.inf) + 1e-12].max()
    assert best.status == "optimal"
    assert on_grid - 1e-9 <= best.net_bound <= on_grid + 0.01


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("share", [0.2, 0.8, 1.1])
def test_a_target_matches_the_grid(shape, share):
    value, spend = grid(SHAPES[shape])
    best = sm.solve_target(SHAPES[shape], target := share * value.max())
    if share > 1:
        assert (best.stop, best.bound) == ("no-plan", pytest.approx(value.max(), abs=0.01))
    else:
        on_grid = spend[value >= target].min()
        assert (best.status, best.least_budget) == ("optimal", pytest.approx(on_grid, abs=0.03))
        assert best.budget_bound <= on_grid + 1e-9


@pytest.mark.parametrize("shape", SHAPES)
def test_a_frontier_matches_the_grid(shape):
    value, spend = grid(SHAPES[shape])
    budgets = [spend.min() + 1, 6, 15]
    result = sm.frontier(SHAPES[shape], budgets)
    assert [str(best.status) for best in result.solutions] == ["optimal"] * 3
    on_grid = [value[spend <= budget + 1e-12].max() for budget in budgets]
    assert result.values == pytest.approx(on_grid, abs=0.01)
