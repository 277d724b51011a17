import numpy as np
import pytest

import sigmodel as sm
from sigmodel.model.check import violation

PAIR = sm.Items("sqrt(t)", name=["x", "y"])


@pytest.mark.parametrize(
    ("terms", "limits", "plan", "kept"),
    [
        ([1, -1], {"min": 3}, [5e8 + 2.5, 5e8], False),
        ([1, -1], {"max": 2}, [5e8 + 2.001, 5e8], False),
        ([1, -1], {"min": 3}, [5e17, 5e17], False),
        ([1, -1], {"max": 0}, [1e9 + 0.01, 1e9], False),
        ([1, -1], {"max": 0}, [1e-12, 0], False),
        ([1, 1], {"max": 1e9}, [1e9, 2], False),
        ([1, 1], {"max": 1e9}, [1e9, 0.5], True),
        ([1, -1], {"min": 0.1, "max": 0.1}, [1e9 + 0.1, 1e9], True),
        ([0.7, -0.3], {"min": 0, "max": 0}, [1e10 / 0.7, np.nextafter(1e10 / 0.3, 0)], True),
        ([1, -1], {"min": 0.1 + 0.2 - 0.3}, [4, 4], True),
    ],
)
def test_a_row_is_kept_to_its_limits_tolerance_and_rounding(terms, limits, plan, kept):
    problem = sm.Knapsack(PAIR, 1e19, constraints=[sm.Constraint(coefficients=terms, **limits)])
    assert (violation(problem, np.array(plan, dtype=float)) is None) == kept


@pytest.mark.parametrize("budget", [1e-6, 1, 1e9, 1e13])
def test_an_equality_with_a_limit_of_0_is_solved_at_any_scale(budget):
    row = sm.Constraint(coefficients=[0.7, -0.3], min=0, max=0)
    best = sm.solve(sm.Knapsack(PAIR, budget, constraints=[row]))
    assert best.status == "optimal"
    assert best.amounts == pytest.approx([0.3 * budget, 0.7 * budget], rel=1e-6)
