"""Shrinks a user's limits and big-M coefficients, and keeps an optimal plan.

For a row a·x ≤ u, let E = max a·x − u over the columns' limits.

- If E ≤ 0, the limits keep the row, and it goes.
- A whole number with |a| > E makes the row slack one step from the end at which it is tightest. So
  does the coefficient ±E, with u moved to leave the row as it was at that end.
- A column that earns nothing by rising need never be more than E/|a| above its lower limit, taking
  the largest over the rows that it loosens. Likewise for falling.

Left alone, t ≤ 1e9·y lets a y within a solver's tolerance of 0 buy a real amount.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats
from sigmodel.model.program import Program, Restrictions
from sigmodel.problems.implied_bounds import (
    ROUNDING,
    implied_limits,
    one_sided,
    propagate,
    whole_limits,
)
from sigmodel.problems.rows import Rows

_ROUNDS = 8  # each carries a bound one big-M row further; the result is valid after any
_MOST_PROBES, _PROBED_ENTRIES = 100, 500_000  # binaries, and binaries × entries: under a second
_STEEP = 1e3  # a slope at 0 of this many times the mean turns a solver's tolerance into returns
_BLURRED = 1e-4  # a difference under this share of its terms has lost digits that matter


def presolve(stated: Restrictions, cost: Floats, whole: Bools) -> Restrictions:
    """Return restrictions with the same optimum, for an objective with these linear terms.

    ``whole`` marks the integer columns, and the items' columns that rows tie to one.
    """
    count = len(stated.min_active)
    is_item = np.arange(len(cost)) < count
    rows = _split_ranges(stated.rows, stated.integer)
    # An item's limits with no whole number between them stay, for its row to prove the conflict.
    whole = whole & np.less_equal(*whole_limits(stated.low, stated.high, whole))
    low, high = whole_limits(stated.low, stated.high, whole)
    low, high = implied_limits(rows, low, high, is_item)
    for _ in range(_ROUNDS):
        before = np.concatenate([low, high, rows.matrix.data])
        low, high = propagate(rows, low, high, whole)
        low, high = _useful_limits(rows, low, high, np.where(is_item, np.nan, cost), whole)
        rows = _tightened(rows, low, high, stated.integer)
        after = np.concatenate([low, high, rows.matrix.data])
        if len(before) == len(after) and np.allclose(before, after, rtol=1e-3, atol=0):
            break
    least, _ = whole_limits(stated.min_active, stated.min_active, whole[:count])
    return replace(stated, rows=rows, low=low, high=high, min_active=least, original=stated)


def with_implied_gates(program: Program) -> Program:
    """Add t ≤ high·y where t starts steeply and y = 0 forces t = 0 through several rows.

    `gdp.hull` writes t = v + w, with a bound on each part. The search knows that an item is off
    only from a row that holds both t and y; without one, √t earns 3e-5 at a t of 1e-9.
    """
    stated, returns = program.restrictions, program.returns
    rows, count = stated.rows, len(returns)
    steep = (returns.low == 0) & (returns.slope(returns.low) * returns.high > _STEEP * returns.rise)
    binaries = np.flatnonzero(stated.integer & (stated.low == 0) & (stated.high == 1))
    if not steep.any():
        return program
    pairs: set[tuple[int, int]] = set()
    for y in binaries[: min(_MOST_PROBES, _PROBED_ENTRIES // (rows.matrix.nnz + 1))].tolist():
        high = stated.high.copy()
        high[y] = 0.0
        # If y = 0 breaks a row the limits are arbitrary, but then y = 1 and any gate holds.
        _, high = propagate(rows, stated.low, high, stated.integer)
        pairs.update((t, y) for t in np.flatnonzero(steep & (high[:count] == 0)).tolist())
    pairs -= set(zip(*(part.tolist() for part in program.gates), strict=True))
    if not pairs:
        return program
    item, gate = np.array(sorted(pairs)).T
    new = len(item)
    entries = np.append(np.ones(new), -returns.high[item])
    places = np.tile(np.arange(new), 2), np.append(item, gate)
    gates = sparse.csr_array((entries, places), (new, len(stated.low)))
    rows = Rows(
        sparse.csr_array(sparse.vstack([rows.matrix, gates])),
        np.append(rows.lower, np.full(new, -np.inf)),
        np.append(rows.upper, np.zeros(new)),
        (*rows.labels, *["an implied gate"] * new),
    )
    return replace(program, restrictions=replace(stated, rows=rows))


def _split_ranges(rows: Rows, integer: Bools) -> Rows:
    """Give each side of a range over whole numbers its own row, as each has its own E."""
    ranged = np.isfinite(rows.upper - rows.lower) & (rows.lower < rows.upper)
    ranged &= abs(rows.matrix) @ integer.astype(float) > 0
    both = rows.take(np.append(np.arange(len(rows)), np.flatnonzero(ranged)))
    lower = np.append(np.where(ranged, -np.inf, rows.lower), rows.lower[ranged])
    upper = np.append(rows.upper, np.full(np.count_nonzero(ranged), np.inf))
    return Rows(both.matrix, lower, upper, both.labels)


def _overshoot(row: NDArray[np.integer], terms: Floats, limit: Floats) -> Floats:
    """Return each row's E from its largest terms: rounded up, or 0 if it is only rounding."""
    blur = ROUNDING * np.bincount(row, np.abs(terms), len(limit))
    over = np.bincount(row, terms, len(limit)) - limit
    return np.where(np.isfinite(over), np.where(over > blur, over + blur, 0.0), np.inf)


@np.errstate(over="ignore", invalid="ignore")
def _useful_limits(
    rows: Rows, low: Floats, high: Floats, cost: Floats, whole: Bools
) -> tuple[Floats, Floats]:
    """Cut off what no row needs and the objective does not reward. A cost of NaN keeps all."""
    matrix, limit = one_sided(rows)
    row, column = matrix.row, matrix.col
    for _ in range(2):  # the upper limits, then those of −x
        a = matrix.data
        over = _overshoot(row, a * np.where(a > 0, high[column], low[column]), limit)
        needed = np.zeros(len(low))
        np.maximum.at(needed, column[a < 0], (over[row] / -a)[a < 0])
        enough = low + np.where(whole, np.ceil(needed), needed)
        enough += np.where(whole | (needed == 0), 0.0, ROUNDING * (np.abs(low) + needed))
        high = np.where((cost <= 0) & np.isfinite(enough), np.minimum(high, enough), high)
        matrix, low, high, cost = -matrix, -high, -low, -cost
    return low + 0.0, high + 0.0


@np.errstate(over="ignore", invalid="ignore")
def _tightened(rows: Rows, low: Floats, high: Floats, integer: Bools) -> Rows:
    """Cut the whole numbers' coefficients down to E, and drop the slack rows that hold one."""
    entries, count = rows.matrix.tocoo(), len(rows)
    row, column = entries.row, entries.col
    sign = np.where(rows.upper < np.inf, 1.0, -1.0)
    a, limit = sign[row] * entries.data, np.where(sign > 0, rows.upper, -rows.lower)
    end = np.where(a > 0, high[column], low[column])
    eligible = np.isfinite(rows.lower) != np.isfinite(rows.upper)
    eligible &= np.bincount(row, integer[column], count) > 0
    over = np.where(eligible, _overshoot(row, a * end, limit), np.inf)

    cut = integer[column] & (np.abs(a) > over[row])
    smaller = np.where(cut, np.sign(a) * over[row], a)
    removed = np.where(cut, a * end, 0.0)
    size = np.bincount(row, np.abs(removed), count)
    rest = limit - np.bincount(row, removed, count)
    blur = ROUNDING * size
    rest = np.where(np.abs(rest) <= blur, 0.0, rest + blur * (np.abs(rest) < _BLURRED * size))
    limit = rest + np.bincount(row, np.where(cut, smaller * end, 0.0), count)

    matrix = sparse.csr_array((sign[row] * smaller, (row, column)), rows.matrix.shape)
    lower, upper = np.where(sign > 0, rows.lower, -limit), np.where(sign > 0, limit, rows.upper)
    return Rows(matrix, lower, upper, rows.labels).take(np.flatnonzero(over > 0))
