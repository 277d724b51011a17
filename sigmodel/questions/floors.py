"""The row that a target and a ratio add to a problem: Σ y − ratio·Σ cost·x ≥ least."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Floats
from sigmodel.model.model import Model
from sigmodel.problems.rows import Rows


def rows_with_floor(rows: Rows | None, charge: Floats, least: float, label: str) -> Rows:
    """Widen rows over x to x and y, and append Σ y − charge·x ≥ least."""
    count = len(charge)
    rows = Rows.empty(count) if rows is None else rows
    wide = sparse.hstack([rows.matrix, sparse.csr_array((len(rows), count))])
    floor = sparse.csr_array(np.append(-charge, np.ones(count))[None])
    matrix = sparse.csr_array(sparse.vstack([wide, floor], format="csr"))
    lower, upper = np.append(rows.lower, least), np.append(rows.upper, np.inf)
    return Rows(matrix, lower, upper, (*rows.labels, label))


def with_floor(model: Model, charge: Floats, least: float, label: str) -> Model:
    """Return a knapsack's model with the further constraint Σ y − charge·x ≥ least."""
    rows = rows_with_floor(model.constraints, charge, least, label)
    return replace(model, constraints=rows, standard_form=None)
