"""The rule for steps, limits and thresholds, and the checker's use of it."""

from fractions import Fraction

import numpy as np
import pytest

import sigmodel as sm
from sigmodel.model.check import violation
from sigmodel.model.model import model_of


@pytest.mark.parametrize("step", ["0.1", "0.3", "0.7", "0.001", "123456.7"])
@pytest.mark.parametrize("relation", [">", ">=", "<", "<="])
def test_every_multiple_is_on_the_threshold_that_it_is_in_decimals(step, relation):
    counts = np.arange(-40.0, 200)
    k = [float(int(n) * Fraction(step)) for n in counts]
    items = sm.Items(f"t {relation} k", k=k, step=float(step), min=-1e9)
    amounts = model_of(items).domain.amounts(counts)
    assert amounts.tolist() == k
    assert violation(items, amounts) is None


def test_the_checker_refuses_a_multiple_that_rounding_carries_across_a_jump():
    jumping, smooth = (sm.Items(f, k=[0.3], step=0.1) for f in ("t > k", "t + k"))
    assert "not a whole multiple of 0.1" in violation(jumping, np.array([3 * 0.1]))
    assert violation(jumping, np.array([0.3])) is None
    assert violation(smooth, np.array([3 * 0.1])) is None
    assert violation(smooth, np.array([0.3 + 1e-13])) is not None


def test_a_whole_number_does_not_move_to_a_threshold_or_a_limit():
    above = np.nextafter(3, 4)
    best = sm.solve(sm.Knapsack(sm.Items("t + (t >= k)", k=[above], step=1, max=above), 9))
    assert (best.status, best.amounts.tolist()) == ("optimal", [3])


def test_a_last_step_that_a_max_forgives_hides_no_jump():
    items = sm.Items("where(t < 0.9, t^2, 0)", max=[0.9 - 1e-13], step=0.3)
    best = sm.solve(sm.Knapsack(items, 5))
    assert (best.status, best.value) == ("optimal", pytest.approx(0.36))


def test_a_first_step_that_a_min_forgives_hides_no_jump():
    items = sm.Items("where(t > 0.9, 1/t^2, 0)", min=[0.9 + 1e-13], step=0.3)
    best = sm.solve(sm.Knapsack(items, 5))
    assert (best.status, best.value) == ("optimal", pytest.approx(1 / 1.2**2))


def test_the_least_amount_that_serves_an_item_is_the_step_at_its_min_active():
    items = sm.Items("t", weight=[1, 9], step=[0.7, 0], min_active=[2.1, 0])
    (unserved,) = sm.explain(sm.solve(sm.Knapsack(items, 7))).unserved
    assert unserved.amount == 2.1
