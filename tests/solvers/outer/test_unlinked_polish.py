"""The polish of a model in which no term stands in a row."""

import numpy as np
import pytest

import sigmodel as sm
from sigmodel.solvers.outer import polish


@pytest.mark.parametrize("budget", [3, 6])
def test_roots_whose_draws_have_both_signs(monkeypatch, budget):
    lines_under = polish.lines_under

    def with_undefined_slopes(*arguments):  # as ∞ − ∞ gives, on the moves that have no width
        widths, *slopes = lines_under(*arguments)
        return [widths, *(np.where(widths == 0, np.nan, slope) for slope in slopes)]

    monkeypatch.setattr(polish, "lines_under", with_undefined_slopes)
    weight = np.array([[-7e7, 1e7, 0], [-2e7, -2e7, 2e7]])
    p, q = np.array([[0.5, 6, 6], [3, 2, 0.5]]), np.array([[3, 3, 0.5], [3, 4.5, 4.5]])
    items = sm.Items.from_draws("p*sqrt(t)-q", weight=weight, p=p, q=q)
    cap = sm.Constraint(terms={"item1": 1}, max=1.5)
    best = sm.solve(sm.Knapsack(items, budget, constraints=[cap]))
    gains = np.maximum((weight * p).mean(axis=0), 0)  # Σ gain·√t ≤ ‖gain‖·√budget
    assert best.status == "optimal"
    assert best.value == pytest.approx(np.linalg.norm(gains) * budget**0.5 - (weight * q).sum() / 2)
