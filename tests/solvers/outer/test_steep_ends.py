"""Rows that hold an amount at a limit where its curve is vertical."""

import numpy as np
import pytest

import sigmodel as sm


@pytest.mark.parametrize(
    ("formula", "p", "weight", "row", "most", "value"),
    [
        ("(2-t)^p", 0.5, [1, 1], [1, 1], 1, np.sqrt(2)),
        ("(2-t)^p", 0.3, [1, 3, 1], [1, 1, 0], 1, 4 * 2**0.3),
        ("(2-t)^p", 0.3, [-1, 2, -1], [1, 0, 1], 3, 2 * 2**0.3),
        ("(t*(2-t))^p", 0.5, [3, 1, 3], [1, -1, 0], 2, 3),
    ],
)
def test_a_plan_at_a_vertical_end_is_found(formula, p, weight, row, most, value):
    items, rows = (
        sm.Items(formula, p=p, weight=weight, max=2),
        [sm.Constraint(coefficients=row, min=2)],
    )
    best = sm.solve(sm.Knapsack(items, 4, constraints=rows, max_served=most))
    assert best.value == pytest.approx(value)
    assert best.bound >= value * (1 - 1e-12)
