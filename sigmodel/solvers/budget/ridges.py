"""Bounds along a ridge of equally good plans, where each piece of a chord needs its own price.

If the interior item spends between a and b, its convex gain g is under the chord of slope c, so

    value ≤ g(a) − c·a + c·budget + Σ max(g_i(x) − c·x)   over the selected items i.

This is the Lagrangian bound at the price c. On a ridge it exceeds the optimum by about the chord's
error, which falls with the square of b − a. No price table is built, so the work is linear in the
number of pieces.
"""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints, blocks
from sigmodel.solvers.budget.envelope import ROUNDING_ALLOWANCE
from sigmodel.solvers.budget.incumbent import Incumbent

_MOST_PIECES = 1024  # of one chord; a longer one is split first
_CELLS_AT_ONCE = 1 << 15  # pieces times items; it bounds the memory
_ERROR_MARGIN = 3.0  # a piece's error is aimed at this many times under the gap
_ON_RIDGE = 4.0  # a chord is tried if its bound passes the cutoff by at most this many errors


def close_ridge(search: Incumbent, selected: Ints, interior: int, ends: Floats) -> Bools:
    """Close the chords, of one set and item, whose even pieces are all bounded by the cutoff.

    ``ends`` has a column for each chord. Return which were closed.
    """
    closed = np.zeros(ends.shape[1], dtype=bool)
    allowed = search.cutoff - search.gain
    if not allowed > 0:
        return closed
    points = np.linspace(ends[0], ends[1], 3)
    low, middle, high = search.gains.take(np.array([interior])).gain(points[..., None])[..., 0]
    error = np.maximum((low + high) / 2 - middle, 0.0)
    pieces = np.ceil(np.sqrt(_ERROR_MARGIN * error / allowed)) + 1
    near = _bounds(search, selected, interior, ends) <= search.cutoff + _ON_RIDGE * error
    tried = np.flatnonzero(near & (pieces <= _MOST_PIECES))
    tried = tried[np.argsort(pieces[tried], kind="stable")]
    size = max(_CELLS_AT_ONCE // (int(pieces[tried].max(initial=1)) * (len(selected) + 1)), 1)
    for part in blocks(len(tried), size):
        search.checkpoint()
        chords = tried[part]
        points = np.linspace(ends[0, chords], ends[1, chords], int(pieces[chords].max()) + 1)
        bounds = _bounds(search, selected, interior, points)
        closed[chords] = bounds <= search.cutoff
        search.close(bounds.max(where=closed[chords], initial=0.0))
        if not closed[chords].any():
            break
    return closed


def _bounds(search: Incumbent, selected: Ints, interior: int, points: Floats) -> Floats:
    """Return, for each column of rising spends, the highest bound of the pieces between them."""
    gains = search.gains.take(np.array([interior])).gain(points[..., None])[..., 0]
    run = np.diff(points, axis=0)
    slopes = np.divide(np.diff(gains, axis=0), run, out=np.zeros_like(run), where=run > 0)
    prices = np.maximum(slopes, 0.0)
    spends, earned = search.gains.take(selected).respond(prices.reshape(-1, 1))
    left = search.budget * ROUNDING_ALLOWANCE - spends.sum(axis=1).reshape(run.shape)
    # Both ends are valued, so the bound holds whatever rounding did to the slope.
    at_ends = np.maximum(
        gains[:-1] + prices * (left - points[:-1]), gains[1:] + prices * (left - points[1:])
    )
    highest: Floats = (at_ends + earned.sum(axis=1).reshape(run.shape)).max(axis=0)
    return highest
