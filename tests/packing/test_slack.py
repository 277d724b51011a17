"""Packing's bounds on curves that are S-shaped but for a negligible jump."""

import numpy as np

import sigmodel as sm
from sigmodel.packing.bounding_tests import BoundingTests
from sigmodel.packing.multiplier_grid import MultiplierGrid
from sigmodel.packing.sizes import Sizes

JUMP, HEAVY = 9e-12, 1e6


def bounds_on_the_pair(jump):
    items = sm.Items(f"expit(4*(t - 2)) + {jump}*(t >= 3)", weight=[HEAVY, 1])
    return BoundingTests(MultiplierGrid(Sizes(sm.BinPacking(items, 6))), np.array([[0, 1]]))


def test_a_bound_allows_for_a_jump_that_is_larger_than_a_tie():
    smooth, jumping = bounds_on_the_pair(0), bounds_on_the_pair(JUMP)
    assert jumping.tolerance[0] < HEAVY * JUMP
    # Without the heavy item only the slack can raise the bound by this much.
    assert jumping.dropping_bounds()[0, 0] >= smooth.dropping_bounds()[0, 0] + HEAVY * JUMP


def test_a_lead_within_the_slack_refutes_nothing():
    clear, blurred = bounds_on_the_pair(0), bounds_on_the_pair(0)
    blurred.slack += HEAVY
    assert clear.refuted_core()[0]
    assert not blurred.refuted_core()[0]
