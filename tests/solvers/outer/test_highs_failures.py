"""Small models on which HiGHS itself goes wrong."""

import pandas as pd
import pytest

import sigmodel as sm
from sigmodel.solvers.outer import refine


@pytest.mark.parametrize("presolved", [False, True])
def test_presolve_does_not_cut_off_the_best_plan_at_a_ratio(presolved, monkeypatch):
    if presolved:  # as a large MILP is
        monkeypatch.setattr(refine, "_FEW_CORNERS", 0)
    frame = pd.DataFrame(
        {
            "curve": ["max(sqrt(t/k), (t/q)^2)", "where(t <= k, (t/k)^2, 0.5)", "abs(t - k)/q"],
            "k": 1,
            "q": [3, None, 3],
            "weight": [2e-9, 3.3 * 1e-9, 2e-9],
            "min": [0, 0, -2.5],
            "max": [3, 1, 7.3],
            "step": [None, 0.7, 0.1],
        }
    )
    row = sm.Constraint(coefficients=[1, 1, 2], min=2)
    best = sm.solve_ratio(sm.Knapsack(sm.Items.from_frame(frame), 10, constraints=[row]), 1e-9)
    assert best.status == "optimal"
    assert best.amounts == pytest.approx([3, 0.7, -0.8])


def test_a_failed_step_of_the_polish_does_not_call_the_problem_unbounded():
    frame = pd.DataFrame(
        {
            "curve": [
                "gammainc(0.4, t/k) + gammainc(30, 30*t/q)",
                "(max(t - k, 0) - max(t - q, 0))/k",
                "(t >= k) + (t >= q)",
            ],
            "k": [3 * 0.1, 3 * 0.1, 1.7 * 0.1],
            "q": [0.5, 0.4, 3.7 * 0.1],
            "weight": [-2e-9, -2e-9, 0],
            "cost": [1, 1, 0.3],
            "max": [None, 3 * 0.1, 6 * 0.1],
        }
    )
    row = sm.Constraint(coefficients=[1, 2, 0], max=4.4 * 0.1)
    best = sm.solve_ratio(sm.Knapsack(sm.Items.from_frame(frame), 0.2, constraints=[row]), 5e-10)
    assert best.value == 0
