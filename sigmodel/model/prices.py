"""The dual values of a model's rows at a plan."""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.model.model import Model
from sigmodel.problems.shadow_prices import Margin, shadow_prices


def row_duals(model: Model, x: Floats) -> Floats:
    """Return the objective's rise with the limit of each of ``model.rows``; NaN if not found.

    Whole numbers are held, and so is the set of variables that are switched on.
    """
    variables, objective = model.variables, model.objective
    counted = np.full(len(x), True) if variables.counted is None else variables.counted
    most, least = variables.max_nonzero, variables.min_active
    full = most is not None and np.count_nonzero(x[counted]) >= most
    held = (variables.step > 0) | ((x == 0) & ((least > 0) | (counted & full)))
    low = np.where(least > 0, np.maximum(variables.low, least), variables.low)
    at = Margin(x, low, variables.high, held, model.terms, objective.linear, objective.terms)
    return shadow_prices(model.rows, at, alone=False)
