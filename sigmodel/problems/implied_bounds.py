"""Bound propagation: a row a·x ≤ u implies aⱼxⱼ ≤ u − Σ_{k≠j} min aₖxₖ."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.problems.duality import ROUNDING, most_charged, most_earned
from sigmodel.problems.rows import Rows

_PASSES = 20  # each carries a bound one row further; the result is valid after any
_SETTLED = 1e-3  # a pass that moves no bound by more than this share is the last
_DISTINCT = 1e3  # a term this many times its row's rounding is not lost in the sum
# A limit this near a whole number is that number: a share of its size, and at most a distance.
_WHOLE_SHARE, _WHOLE_DISTANCE = 1e-9, 1e-3
_LP_MARGIN = 1e-6  # of a limit from an LP, so that it does not bind beside the rows that imply it


def implied_limits(rows: Rows, low: Floats, high: Floats, needed: Bools) -> tuple[Floats, Floats]:
    """Return limits that every x within the rows and the given limits keeps.

    Rows are propagated, and an LP is solved for each ``needed`` variable that is still unlimited
    above. If the rows conflict, the limits are arbitrary but ordered, and the needed ones finite.
    """
    low, high = propagate(rows, low, high)
    while (open_ended := needed & (high == np.inf)).any():
        i = int(np.argmax(open_ended))
        largest = largest_value(rows, low, high, i)
        if largest == np.inf:
            break
        if largest == -np.inf:
            return low, np.where(open_ended, np.maximum(low, 0.0), high)
        high[i] = max(largest + _LP_MARGIN * abs(largest), low[i])
        low, high = propagate(rows, low, high)
    return low, high


def limits_by_lps(
    rows: Rows, columns: Ints, low: Floats, high: Floats, deadline: float = np.inf
) -> tuple[Floats, Floats]:
    """Tighten some columns by all the rows at once: a loose limit can defeat them one by one."""
    low, high, mirrored = low.copy(), high.copy(), replace(rows, matrix=-rows.matrix)
    for j in columns.tolist():
        if time.perf_counter() >= deadline:
            break
        if low[j] <= (most := largest_value(rows, low, high, j)) < high[j] and most > -np.inf:
            high[j] = most
        least = -largest_value(mirrored, -high, -low, j)
        if low[j] < least <= high[j] and least < np.inf:
            low[j] = least
    return low, high


def whole_limits(low: Floats, high: Floats, whole: Bools) -> tuple[Floats, Floats]:
    """Round the limits of whole numbers inward, taking 0.3/0.1 for 3. They may cross."""

    def floor(limit: Floats) -> Floats:
        allowance = np.clip(_WHOLE_SHARE * np.abs(limit), _WHOLE_SHARE, _WHOLE_DISTANCE)
        return np.where(whole, np.floor(limit + allowance), limit)

    return 0.0 - floor(-low), floor(high) + 0.0


def propagate(
    rows: Rows, low: Floats, high: Floats, whole: Bools | None = None
) -> tuple[Floats, Floats]:
    """Tighten each limit by what the other terms of a row must take at least.

    A row that those least terms fill, to within rounding, fixes its variables exactly:
    y + 10·b ≤ 10 with b = 1 gives y = 0, not y ≤ 4e-15.
    """
    matrix, limit = one_sided(rows)
    row, column, a = matrix.row, matrix.col, matrix.data
    low, high, rising = low.astype(float), high.astype(float), a > 0
    for _ in range(_PASSES):
        with np.errstate(over="ignore", invalid="ignore"):
            end = np.where(rising, low[column], high[column])
            least = a * end
            endless = ~np.isfinite(least)
            least[endless] = 0.0
            slack = limit - np.bincount(row, least, len(limit))
            blur = ROUNDING * np.bincount(row, np.abs(least), len(limit))
            lost = (least != 0) & (np.abs(least) < _DISTINCT * blur[row])
            clear = np.bincount(row, lost, len(limit)) == 0
            clear &= (limit == 0) | (np.abs(limit) >= _DISTINCT * blur)
            rest = slack[row] + least  # what the other terms leave for this one
            is_zero = clear[row] & (np.abs(rest) <= blur[row])
            is_full = (clear & (np.abs(slack) <= blur))[row] & ~endless
            implied = np.where(is_full, end, np.where(is_zero, 0.0, (rest + blur[row]) / a))
        usable = np.bincount(row, endless, len(limit))[row] == endless
        new_low, new_high = low.copy(), high.copy()
        np.fmin.at(new_high, column[usable & rising], implied[usable & rising])
        np.fmax.at(new_low, column[usable & ~rising], implied[usable & ~rising])
        if whole is not None:
            new_low, new_high = whole_limits(new_low, new_high, whole)
        new_high = np.maximum(new_high, low)
        new_low = np.minimum(new_low, new_high)
        settled = np.allclose([new_low, new_high], [low, high], rtol=_SETTLED, atol=0)
        low, high = new_low, new_high
        if settled:
            break
    return low + 0.0, high + 0.0


def one_sided(rows: Rows) -> tuple[sparse.coo_array[np.float64, tuple[int, int]], Floats]:
    """Write the rows as matrix @ x ≤ limit."""
    above, below = np.flatnonzero(rows.upper < np.inf), np.flatnonzero(rows.lower > -np.inf)
    matrix = sparse.coo_array(sparse.vstack([rows.matrix[above], -rows.matrix[below]]))
    return matrix, np.concatenate([rows.upper[above], -rows.lower[below]])


def largest_value(rows: Rows, low: Floats, high: Floats, position: int) -> float:
    """Bound one variable from above by an LP's prices: infinity if they prove no bound.

    Return −infinity if the rows conflict.
    """
    from scipy.optimize import linprog

    matrix, limit = one_sided(rows)
    if not matrix.nnz:
        return np.inf
    sizes, units = np.zeros(len(limit)), np.zeros(len(low))
    np.maximum.at(sizes, matrix.row, np.abs(matrix.data))
    sizes[sizes == 0] = 1.0
    np.maximum.at(units, matrix.col, np.abs(matrix.data) / sizes[matrix.row])
    scale = np.abs(limit / sizes).max() or 1.0
    units = scale / np.where(units > 0, units, 1.0)  # the solver drops entries under 1e-9
    wanted = np.eye(1, len(low), position)[0]
    result = linprog(  # type: ignore[call-overload]
        -wanted,
        A_ub=sparse.diags_array(1 / sizes) @ matrix @ sparse.diags_array(units / scale),
        b_ub=limit / sizes / scale,
        bounds=np.column_stack([low / units, high / units]),
        options={"presolve": False},  # which cannot tell infeasible from unbounded
    )
    if result.status != 0:
        return -np.inf if result.status == 2 else np.inf
    prices = np.maximum(-result.ineqlin.marginals, 0.0) * units[position] / sizes / scale
    earned = most_earned(wanted - prices @ matrix, wanted + prices @ abs(matrix), low, high)
    return most_charged(prices, limit, limit) + earned
