import numpy as np
import pytest

import sigmodel as sm
from sigmodel.problems.knapsack import standard_form
from sigmodel.problems.outcome import StoppingCriteria
from sigmodel.solvers.budget.incumbent import Incumbent
from sigmodel.solvers.budget.ridges import close_ridge


@pytest.mark.parametrize("tilt", [0, 1e-8, -1e-8, 1e-6])
def test_a_tilted_ridge_is_bounded_above_every_split(tilt):
    t, b = np.linspace(0, 10, 100_001), np.array([5, 5 + tilt])
    splits = 1 / (1 + np.exp(b[0] - t)) + 1 / (1 + np.exp(b[1] - (10 - t)))
    best = sm.solve(sm.Knapsack(sm.Items(a=1, b=b), 10), gap=1e-10, time_limit=None)
    assert best.status == "optimal"
    assert splits.max() - 1e-15 <= best.bound <= splits.max() + 2e-10


def test_a_chord_with_a_better_plan_inside_stays_open():
    """The splits of 10.001 earn 1 + 0.001·f'(t) to first order, which is 1.000105 at t = 3."""
    gains = standard_form(sm.Knapsack(sm.Items(a=1, b=[5, 5]), 10.001)).gains
    search = Incumbent(gains, 10.001, StoppingCriteria(0.0, abs_gap=1e-7))
    search.gain = 1.000105 - search.base
    ends = np.array([[1.0, 2.8, 2.95, 4.0], [1.1, 2.9, 3.05, 4.1]])
    assert close_ridge(search, np.array([0]), 1, ends).tolist() == [True, True, False, False]
