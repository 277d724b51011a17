"""What a little more of each row's limit is worth at a plan, whichever method found it.

Hold the discrete choices. A *move* raises or lowers one variable: it gains g, and uses u of the
rows that bind. At an optimum there are prices λ, with the sign of each row's side, for which

    g ≤ λ·u   for every move that is open.

A plan is stationary only to within its gap, so an LP finds the λ that breaks these least. Where
many λ do, a row's price is the least in size: the rate at which loosening that row alone pays.
"""

from __future__ import annotations

import time
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats
from sigmodel.problems.rows import Matrix, Rows
from sigmodel.problems.terms import Terms

_NEAR = 1e-7  # of an amount: a limit, a kink or a jump this close is taken to be at the plan
_BINDS = 1e-6  # of a row's terms: a row with less slack binds
_JUMP = 1e3  # a change of this many times slope·distance is a jump
_STATIONARY = 0.02  # of the moves' gains: a plan that leaves more than this has no prices
_MOST_ALONE = 12  # rows that bind; past that, one LP shares out the prices that are not unique
_SECONDS = 2.0  # for all the LPs


class Margin(NamedTuple):
    """A plan x, with the objective linear·x + factors·y, and the room that each variable has."""

    x: Floats
    low: Floats
    high: Floats
    held: Bools  # whole numbers, and amounts that are switched off
    terms: Terms
    linear: Floats
    factors: Floats


def shadow_prices(rows: Rows, at: Margin, *, alone: bool = True) -> Floats:
    """Return the objective's rise with each row's limit; NaN where no finite rate is found.

    The rows are over x, or over x and then y. Unless ``alone``, the prices are one dual solution.
    """
    x, prices = at.x, np.zeros(len(rows))
    point = x if rows.matrix.shape[1] == len(x) else np.append(x, at.terms.values(x))
    total, size = rows.matrix @ point, abs(rows.matrix) @ np.abs(point)
    at_max, at_min = rows.upper - total <= _BINDS * size, total - rows.lower <= _BINDS * size
    if not (binding := np.flatnonzero(at_max | at_min)).size:
        return prices
    gain, use, steep = _moves(rows.matrix[binding], at)
    side = at_max[binding] * 1.0 - at_min[binding]
    found = _least_prices(gain[~steep], use[~steep], side, alone)
    # A slope that is infinite makes the price of whatever blocks it infinite too.
    blocked = use[steep][gain[steep] > use[steep] @ np.nan_to_num(found)].tocoo()
    found[blocked.col[blocked.data * side[blocked.col] >= 0]] = np.nan
    prices[binding] = found
    return prices + 0.0


def _moves(matrix: Matrix, at: Margin) -> tuple[Floats, Matrix, Bools]:
    """Return each open move's gain and use of the rows, and whether its true slope is infinite."""
    x, terms, count = at.x, at.terms, len(at.x)
    unit = np.where(x != 0, np.abs(x), np.abs(x).max() or 1.0)
    argument = sparse.eye_array(len(terms), count) if terms.argument is None else terms.argument
    entries, t = sparse.coo_array(argument), terms.arguments(x)
    curves, weight = terms.curves.take(entries.row.astype(np.intp)), terms.weight[entries.row]
    start = t[entries.row]
    value, infinite = curves.value(start), np.isinf(curves.slope(start)) & (weight != 0)
    gains, uses, steeps = [], [], []
    for sign, headroom in (1.0, at.high - x), (-1.0, x - at.low):
        distance = sign * _NEAR * unit[entries.col] * entries.data
        with np.errstate(all="ignore"):
            slope, change = curves.slope(start + distance), curves.value(start + distance) - value
            smooth = np.abs(change) <= _JUMP * np.abs(slope * distance) + _NEAR * np.abs(value)
            smooth &= np.isfinite(slope)
            rise = np.where(smooth, sign * weight * slope * entries.data, 0.0)
        jacobian = sparse.csr_array((rise, (entries.row, entries.col)), entries.shape)
        use = sign * matrix[:, :count]
        if matrix.shape[1] > count:
            use = use + matrix[:, count:] @ jacobian
        jumps = np.bincount(entries.col, ~smooth & (weight != 0), count) > 0
        is_open = np.flatnonzero((headroom > _NEAR * unit) & ~at.held & ~jumps)
        gains.append((unit * (sign * at.linear + at.factors @ jacobian))[is_open])
        uses.append(sparse.csr_array(sparse.diags_array(unit) @ use.T)[is_open])
        steeps.append(np.bincount(entries.col, infinite, count)[is_open] > 0)
    return np.concatenate(gains), sparse.vstack(uses, format="csr"), np.concatenate(steeps)


def _least_prices(gain: Floats, use: Matrix, side: Floats, alone: bool) -> Floats:
    """Solve gain ≤ use @ λ, with λ·side ≥ 0, as nearly as can be."""
    from scipy.optimize import linprog

    moves, count = use.shape
    if not moves or not gain.any():
        return np.zeros(count)
    # Each row's price is measured in the unit that makes its largest entry 1.
    sizes, scale = abs(use).max(axis=0).toarray().ravel(), np.abs(gain).max()
    sizes = np.where(sizes > 0, sizes, 1.0)
    gain, use = gain / scale, sparse.csr_array(use @ sparse.diags_array(1 / sizes))
    signs = np.column_stack([np.where(side > 0, 0, -np.inf), np.where(side < 0, 0, np.inf)])
    deadline = time.perf_counter() + _SECONDS

    def minimised(cost: Floats, matrix: Matrix, least: Floats, bounds: Floats) -> Floats:
        options = {"time_limit": max(deadline - time.perf_counter(), 0.0)}
        found = linprog(cost, -matrix, -least, bounds=bounds, options=options)  # type: ignore[call-overload]
        return np.asarray(found.x) if found.success else np.full(len(cost), np.nan)

    nearest = minimised(
        np.append(np.zeros(count), np.ones(moves)),
        sparse.hstack([use, sparse.eye_array(moves)], format="csr"),
        gain,
        np.vstack([signs, np.tile([0, np.inf], (moves, 1))]),
    )
    prices, excess = nearest[:count], nearest[count:]
    if not excess.sum() <= _STATIONARY * np.abs(gain).sum():
        return np.full(count, np.nan)
    gain = np.minimum(gain, use @ prices)
    if alone and count <= _MOST_ALONE:
        goals = np.diag(np.where(side < 0, -1.0, 1.0))
        least = np.array([minimised(goal, use, gain, signs)[i] for i, goal in enumerate(goals)])
    else:
        least = minimised(side, use, gain, signs)
    return np.asarray(np.where(np.isnan(least), prices, least) * scale / sizes)
