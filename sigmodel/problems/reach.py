"""How far linear rows let each variable go."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats
from sigmodel.problems.rows import Rows

_PASSES = 20
_ROUNDING = 4e-16  # of a row's terms, given back so that no feasible point is cut off
_LP_MARGIN = 1e-6  # an LP's optimum is only as good as its tolerances


def implied_limits(rows: Rows, low: Floats, high: Floats, needed: Bools) -> tuple[Floats, Floats]:
    """Return limits that every x within the rows and the given limits keeps.

    Rows are propagated, and an LP is solved for each ``needed`` variable that is still unlimited
    above. If the rows conflict, the limits are arbitrary but ordered, and the needed ones finite.
    """
    low, high = propagate(rows, low, high)
    while (open_ended := needed & (high == np.inf)).any():
        i = int(np.argmax(open_ended))
        largest = _largest(rows, low, high, i)
        if largest == np.inf:
            break
        if largest == -np.inf:
            return low, np.where(open_ended, np.maximum(low, 0.0), high)
        high[i] = max(largest + _LP_MARGIN * abs(largest), low[i])
        low, high = propagate(rows, low, high)
    return low, high


def propagate(rows: Rows, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Tighten each limit by what the other terms of a row must take at least."""
    matrix, limit = one_sided(rows)
    row, column, a = matrix.row, matrix.col, matrix.data
    low, high, rising = low.astype(float), high.astype(float), a > 0
    for _ in range(_PASSES):
        with np.errstate(over="ignore", invalid="ignore"):
            least = a * np.where(rising, low[column], high[column])
            endless = ~np.isfinite(least)
            least[endless] = 0.0
            slack = limit - np.bincount(row, least, len(limit))
            slack += _ROUNDING * np.bincount(row, np.abs(least), len(limit))
            implied = (slack[row] + least) / a
        usable = np.bincount(row, endless, len(limit))[row] == endless
        new_low, new_high = low.copy(), high.copy()
        np.fmin.at(new_high, column[usable & rising], implied[usable & rising])
        np.fmax.at(new_low, column[usable & ~rising], implied[usable & ~rising])
        new_high = np.maximum(new_high, low)
        new_low = np.minimum(new_low, new_high)
        settled = np.allclose([new_low, new_high], [low, high], rtol=1e-3, atol=0)
        low, high = new_low, new_high
        if settled:
            break
    return low, high


def one_sided(rows: Rows) -> tuple[sparse.coo_array[np.float64, tuple[int, int]], Floats]:
    """Write the rows as matrix @ x ≤ limit."""
    above, below = np.flatnonzero(rows.upper < np.inf), np.flatnonzero(rows.lower > -np.inf)
    matrix = sparse.coo_array(sparse.vstack([rows.matrix[above], -rows.matrix[below]]))
    return matrix, np.concatenate([rows.upper[above], -rows.lower[below]])


def _largest(rows: Rows, low: Floats, high: Floats, position: int) -> float:
    """Maximise one variable: infinity if nothing bounds it, and −infinity if the rows conflict."""
    from scipy.optimize import linprog

    matrix, limit = one_sided(rows)
    if not matrix.nnz:
        return np.inf
    sizes = np.zeros(len(limit))
    np.maximum.at(sizes, matrix.row, np.abs(matrix.data))
    sizes[sizes == 0] = 1.0
    unit = np.abs(limit / sizes).max() or 1.0
    result = linprog(  # type: ignore[call-overload]
        -np.eye(1, len(low), position)[0],
        A_ub=sparse.diags_array(1 / sizes) @ matrix,
        b_ub=limit / sizes / unit,
        bounds=np.column_stack([low, high]) / unit,
        options={"presolve": False},  # which cannot tell infeasible from unbounded
    )
    if result.status == 0:
        return float(result.x[position] * unit)
    return -np.inf if result.status == 2 else np.inf
