"""Small models on which HiGHS itself goes wrong."""

import pandas as pd
import pytest

import sigmodel as sm


def test_presolve_does_not_cut_off_the_best_plan_at_a_ratio():
    frame = pd.DataFrame(
        {
            "curve": ["max(sqrt(t), (t/3)^2)", "where(t <= 1, t^2, 0.5)", "abs(t - 1)/3"],
            "weight": [2e-9, 3.3e-9, 2e-9],
            "min": [0, 0, -2.5],
            "max": [3, 1, 7.3],
            "step": [None, 0.7, 0.1],
        }
    )
    row = sm.Constraint(coefficients=[1, 1, 2], min=2)
    best = sm.solve_ratio(sm.Knapsack(sm.Items.from_frame(frame), 10, constraints=[row]), 1e-9)
    assert best.status == "optimal"
    assert best.amounts == pytest.approx([3, 0.7, -0.8])
