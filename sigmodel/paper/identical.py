"""Corollary 5: the knapsack whose items are all alike."""

from __future__ import annotations

import time

import numpy as np

from sigmodel._common.arrays import Floats, distinct
from sigmodel.model.check import checked, shortfall_outcome
from sigmodel.paper.alpha_items import Form, require_one_budget
from sigmodel.paper.equal_split import best_split, published_split
from sigmodel.problems.items import Items, curve_array, distinct_curves, item_error, item_name
from sigmodel.problems.knapsack import Knapsack, standard_form
from sigmodel.problems.outcome import DEFAULT_GAP
from sigmodel.problems.solution import Solution


def solve_identical(problem: Knapsack, *, form: Form = "repaired") -> Solution:
    """Solve a knapsack of identical items by Corollary 5: share the budget evenly among some.

    Parameters
    ----------
    problem
        A knapsack with one budget, whose items have the same curve, parameters, weight, cost and
        limits.
    form
        ``repaired`` counts what unserved items earn, lets one more item take a smaller amount,
        and proves its plan optimal. ``published`` maximises m·f(T/m), and proves nothing.

    Examples
    --------
    >>> import sigmodel as sm
    >>> problem = sm.Knapsack(sm.Items("logistic", a=[1, 1, 1], b=2), budget=3)
    >>> solve_identical(problem).amounts
    array([3., 0., 0.])
    >>> solve_identical(problem, form="published").amounts
    array([1., 1., 1.])
    """
    started = time.perf_counter()
    require_one_budget(problem, form)
    _require_identical(problem.items)
    split = best_split if form == "repaired" else published_split
    outcome = shortfall_outcome(problem) if standard_form(problem).shortfall else split(problem)
    method = "identical" if form == "repaired" else "identical-published"
    return checked(problem, outcome, method=method, gap=DEFAULT_GAP, started=started)


def _require_identical(items: Items) -> None:
    formulas = [curve.formula for curve in distinct_curves(items)]
    kinds = np.array([formulas.index(formula) for formula in formulas], dtype=float)
    columns: dict[str, Floats] = {
        "curve": kinds[distinct(curve_array(items).kind)],
        **items.parameters,
    }
    columns |= {"weight": items.weight, "cost": items.cost, "min": items.min, "max": items.max}
    for column, cells in columns.items():
        differs = distinct(cells) != cells[0]
        if differs.any():
            cause = f"differs from {item_name(items, 0)!r}, and Corollary 5 needs identical items."
            raise item_error(items, int(np.argmax(differs)), column, cause)
