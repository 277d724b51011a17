"""Merge settled cells into few segments.

If the slope moves the wrong way by at most V in all, over a segment of length L, then no tangent
and no chord there is off by more than V·L. A speck adds how far f can move on it.
"""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Bools, Floats
from sigmodel.curves.kernel import Kernel, Parameters, just_below, take
from sigmodel.curves.segments import Segments
from sigmodel.curves.shape.cells import ULP, Cells, Kind
from sigmodel.curves.shape.roots import first_float

_KINK_STEPS = 8  # a speck of up to 2**this floats is one kink, moved about by rounding
_SLOPE_ROUNDING = 1e-12  # a smaller relative change of slope across a speck is no kink
_TIED = 1e-6  # of a kink's change of slope
_UNDERFLOW = 1e-210  # a smaller allowance is only what enclosures add for an underflow
_OPEN_SEGMENTS = 32  # at most so many are made of an item's cells that were left open


@np.errstate(all="ignore")
def merged(cells: Cells, kernel: Kernel, parameters: Parameters, allowed: Floats) -> Segments:
    """Return the segments. ``allowed`` is, for each item, a change of slope that is negligible."""
    opens = _changes(cells.item)  # where a continuous piece of a curve begins
    if (jump := cells.kind == Kind.JUMP).any():
        opens[1:] |= jump[:-1]
        cells, opens = cells.take(~jump), opens[~jump]
    moves, is_kink = np.zeros(len(opens)), np.zeros(len(opens), bool)
    if (cells.kind == Kind.SPECK).any():
        cells, opens, moves, is_kink = _without_specks(cells, opens, kernel, parameters, allowed)
    kind = _without_straights(cells.kind, opens, is_kink)

    starts = opens | _changes(kind)
    if (unsettled := np.flatnonzero(kind == Kind.OPEN)).size:
        owner = cells.item[unsettled]
        rank = np.arange(len(owner)) - np.searchsorted(owner, owner)
        starts[unsettled] |= _changes(rank * _OPEN_SEGMENTS // np.bincount(owner)[owner])
    first = np.flatnonzero(starts)
    left, right = cells.left[first], cells.right[np.append(first[1:], len(kind)) - 1]
    allowance = np.add.reduceat(cells.error, first) * (right - left) + np.add.reduceat(moves, first)
    allowance[allowance < _UNDERFLOW] = 0.0
    if unsettled.size:
        # An item with no bound gains nothing by its other open segments' large allowances, and
        # they would mislead the search for a plan. An infinite one is left out of that search.
        unbounded = np.isin(cells.item[first], cells.item[first][~np.isfinite(allowance)])
        allowance[unbounded & (kind[first] == Kind.OPEN)] = np.inf
    found = Segments(cells.item[first], left, right, kind[first] != Kind.CONVEX, allowance)
    # A kink that bends against both its neighbours has parted them, and is no segment itself.
    alone = opens[first] & np.append(opens[first[1:]], True)
    return found.take((left < right) | alone)


def _changes(column: np.ndarray) -> Bools:
    changes = np.ones(len(column), bool)
    np.not_equal(column[1:], column[:-1], out=changes[1:])
    return changes


def _without_specks(
    cells: Cells, opens: Bools, kernel: Kernel, parameters: Parameters, allowed: Floats
) -> tuple[Cells, Bools, Floats, Bools]:
    """Make each run of specks one cell, which bends as the slopes at its ends do.

    Also return where pieces open, how far f moves on each such cell, and which are kinks.
    """
    speck = cells.kind == Kind.SPECK
    first = np.flatnonzero(opens | ~speck | _changes(speck))
    item, left, _, kind, _ = cells.take(first)
    right = cells.right[np.append(first[1:], len(speck)) - 1]
    error, opens, speck = np.add.reduceat(cells.error, first), opens[first], speck[first]
    moves, error = np.where(speck, error, 0.0), np.where(speck, 0.0, error)

    i = np.flatnonzero(speck)
    chosen, closes = take(parameters, item[i]), np.append(opens[1:], True)[i]
    end = np.where(closes, just_below(right[i]), right[i])
    start = np.where(opens[i], left[i], just_below(left[i]))
    before, after = kernel.slope(np.array([start, np.maximum(end, left[i])]), chosen)
    noise = allowed[item[i]] + _SLOPE_ROUNDING * np.fmin(np.abs(before), np.abs(after))
    bent = (np.abs(after - before) > noise) & (end > left[i])
    kind[i] = np.where(bent, after < before, Kind.STRAIGHT)

    sharp = right[i] - left[i] <= 2**_KINK_STEPS * ULP / 2 * np.abs(right[i])
    at_zero = (left[i] < 0) & (right[i] > 0) & (right[i] - left[i] < 1e-250)
    is_kink = np.zeros(len(item), bool)
    if (j := np.flatnonzero(bent & (sharp | at_zero) & ~opens[i] & ~closes)).size:
        k, chosen, before, after = i[j], take(chosen, j), before[j], after[j]

        def has_turned(t: Floats) -> Bools:
            slope = kernel.slope(t, chosen)
            # Where rounding ties the branches of a min or a max, the slope is the mean of theirs.
            tied = np.abs(2 * slope - before - after) < _TIED * np.abs(after - before)
            nearer_before = np.abs(slope - before) < np.abs(slope - after)
            return np.asarray(
                ~nearer_before & (slope != before) & ~(tied & np.isfinite(after - before))
            )

        place = first_float(has_turned, left[k], right[k], _KINK_STEPS + 1)
        left[k] = right[k] = right[k - 1] = left[k + 1] = np.where(at_zero[j], 0.0, place)
        # The neighbours now cover the speck, whichever of them the kink joins.
        moves[k - 1] += moves[k]
        moves[k + 1] += moves[k]
        moves[k], is_kink[k] = 0.0, True
    return Cells(item, left, right, kind, error), opens, moves, is_kink


def _without_straights(kind: np.ndarray, opens: Bools, is_kink: Bools) -> np.ndarray:
    """Give each straight cell the kind of the next that bends, so an inflection comes early.

    With none, it takes the kind of the one before, unless that is a kink; and else is concave.
    """
    straight = kind == Kind.STRAIGHT
    if not straight.any():
        return kind
    bent, i = np.flatnonzero(~straight), np.flatnonzero(straight)
    piece, result = np.cumsum(opens), np.where(straight, Kind.CONCAVE, kind)
    if bent.size:
        rank = np.searchsorted(bent, i)
        before, after = bent[np.maximum(rank - 1, 0)], bent[np.minimum(rank, len(bent) - 1)]
        for other, usable in ((before, ~is_kink[before]), (after, after > i)):
            usable = usable & (piece[other] == piece[i])
            result[i[usable]] = np.where(
                kind[other[usable]] == Kind.CONVEX, Kind.CONVEX, Kind.CONCAVE
            )
    return result
