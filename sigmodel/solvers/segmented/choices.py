"""A one-budget problem as arrays: what each item may take, with identical items held once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints, broadcast
from sigmodel.curves.array import CurveArray
from sigmodel.curves.segments import Segments
from sigmodel.problems.steps import step_counts
from sigmodel.solvers.segmented.pieces import Pieces
from sigmodel.solvers.segmented.returns import Returns, onto

_ROUNDING = 1e-12  # relative: a range that a budget cut off this near to min_active reaches it
# A strict jump is passed by a share of its amount and by enough roundings of the budget for the
# last price to forbid them, but by no more than a share of its segment, or so many in all.
_PAST_JUMP, _ROUNDINGS_PAST, _FURTHEST_PAST, _ROUNDINGS_IN_ALL = 1e-13, 12, 1e-9, 100
_MOST_LOST = 1e-9  # of the jump: a curve that falls further on the way is not moved along
_UNDERFLOW = 1e-300  # a segment that begins above 0 and under this stands for t > 0

_Ranges = tuple[Ints, Floats, Floats, Bools, Floats]  # the columns of `Segments`


@dataclass(frozen=True, eq=False)
class Choices:
    """The input of `maximise`, which may be solved for any number of budgets."""

    stated: Returns  # of every item
    distinct: Returns  # of one item of each kind; pieces refer to these
    kind: Ints  # each stated item's place among the distinct ones
    pieces: Pieces
    unproved: int | None  # an item on part of whose range nothing is proved
    limit: Floats  # each stated item's own maximum, which only the shadow price needs
    constant: float = 0.0  # earned besides; it counts only in the relative gap

    @classmethod
    @np.errstate(all="ignore")
    def of(
        cls,
        curves: CurveArray,
        weight: Floats,
        cost: Floats,
        segments: Segments,
        *,
        linear: Floats | float = 0.0,
        step: Floats | float = 0.0,
        min_active: Floats | float = 0.0,
        rounding: float = 0.0,
    ) -> Choices:
        """State items that earn weight·f(t) + linear·t on the segments of f, for cost·t.

        ``rounding`` is by how much a sum of spends may pass the budget.
        """
        columns = weight, linear, cost, step, min_active
        stated = Returns(curves, *(broadcast(np.asarray(c, float), len(curves)) for c in columns))
        item, scale = segments.item, stated.weight[segments.item]
        concave = (segments.concave == (scale > 0)) & (scale != 0)
        allowance = np.where(scale == 0, 0.0, np.abs(scale) * segments.allowance)
        unknown = ~np.isfinite(allowance)
        unproved = int(item[np.argmax(unknown)]) if unknown.any() else None
        ranges = item, segments.left, segments.right, concave, np.where(unknown, 0.0, allowance)

        first = np.append(True, item[1:] != item[:-1])
        low, high = segments.left[first], segments.right[np.append(first[1:], True)]
        limit, (models, kind) = high, _kinds(stated, low, high)
        distinct = stated
        if len(models) < len(stated):
            distinct, low, high = stated.take(models), low[models], high[models]
            ranges = _kept((kind[item], *ranges[1:]), models[kind[item]] == item)
        if rounding and not curves.is_continuous:
            ranges = _past_strict_jumps(ranges, distinct, np.bincount(kind), rounding)
        if distinct.min_active.any():
            ranges = _active(ranges, distinct.min_active, low, high)
        if distinct.has_steps:
            ranges = _whole(ranges, distinct)
        pieces = Pieces.measured(distinct, *ranges)
        if len(pieces):
            pieces = pieces.with_options_at_valleys()
        return cls(stated, distinct, kind, pieces, unproved, limit)

    @cached_property
    def copies(self) -> Floats:
        """How many stated items there are of each kind."""
        return np.bincount(self.kind).astype(float)

    @cached_property
    def least(self) -> Floats | None:
        """The least amount of each stated item; None if some item has no amount at all."""
        if not len(self.pieces) or len(self.pieces.item_starts) < len(self.distinct):
            return None
        return self.pieces.left[self.pieces.item_starts][self.kind]

    def sample(self, kinds: Ints) -> Choices:
        """Return the problem of some kinds of item, in rising order, with all their copies."""
        place = np.full(len(self.distinct), -1)
        place[kinds] = np.arange(len(kinds))
        pieces = self.pieces.take(np.flatnonzero(place[self.pieces.item] >= 0))
        pieces.item[:] = place[pieces.item]
        items = np.flatnonzero(place[self.kind] >= 0)
        kind = place[self.kind[items]]
        stated, distinct = self.stated.take(items), self.distinct.take(kinds)
        return Choices(stated, distinct, kind, pieces, None, self.limit[items])


def _kinds(returns: Returns, low: Floats, high: Floats) -> tuple[Ints, Ints]:
    """Return the first item of each set of identical ones, and each item's set."""
    rows = returns.curves.kind, *returns.curves.columns, *returns.columns, low, high
    everything = np.arange(len(returns))
    varied = [row for row in rows if row.strides != (0,)]
    # Irrational factors keep different items from sharing a sum.
    fingerprint = np.sort(sum(np.sqrt(k + 2.5) * row for k, row in enumerate(varied)))
    if np.all(fingerprint[1:] > fingerprint[:-1]):
        return everything, everything
    order = np.lexsort(varied)
    table = np.array(varied)[:, order]
    is_first = np.append(True, (table[:, 1:] != table[:, :-1]).any(axis=0))
    first = np.empty_like(everything)
    first[order] = order[is_first][np.cumsum(is_first) - 1]
    return np.unique(first, return_inverse=True)


def _kept(ranges: _Ranges, index: Bools | Ints) -> _Ranges:
    item, left, right, concave, allowance = ranges
    return item[index], left[index], right[index], concave[index], allowance[index]


def _past_strict_jumps(ranges: _Ranges, returns: Returns, copies: Ints, rounding: float) -> _Ranges:
    """Start what t > k earns more than one float past k, or the budget's rounding would pay for it.

    The allowance takes in what h can be higher on the part that is left out.
    """
    item, left, right, concave, allowance = ranges
    i = 1 + np.flatnonzero((item[1:] == item[:-1]) & (left[1:] > right[:-1]))
    some, sides = returns.take(item[i]), np.array([right[i - 1], left[i]])
    (before, after), (ends_on, starts_on) = some.value(sides), some.curves.at_threshold(sides)
    strict = (ends_on & ~starts_on) | ((left[i] > 0) & (left[i] < _UNDERFLOW))
    chosen = strict & (after > before) & (some.cost > 0) & (some.step == 0)
    i, jump = i[chosen], (after - before)[chosen]
    if not i.size:
        return ranges
    some, start, width = returns.take(item[i]), left[i], (right - left)[i]
    spend = rounding * min(_ROUNDINGS_PAST, _ROUNDINGS_IN_ALL / copies[np.unique(item[i])].sum())
    depth = _PAST_JUMP * np.abs(start) + np.minimum(spend / some.cost, _FURTHEST_PAST * width)
    moved = start + np.minimum(depth, width / 2)
    by_tangent = -some.slope(moved) * (moved - start)
    lost = np.fmax(np.fmax(some.value(start) - some.value(moved), by_tangent), 0.0)
    moves = lost <= _MOST_LOST * jump
    left, allowance = left.copy(), allowance.copy()
    left[i[moves]] = moved[moves]
    allowance[i[moves]] += lost[moves]
    return item, left, right, concave, allowance


def _active(ranges: _Ranges, min_active: Floats, low: Floats, high: Floats) -> _Ranges:
    """Keep what lies at or above min_active, and the point 0."""
    item, left, right, concave, allowance = ranges
    least = np.where(min_active > 0, min_active, -np.inf)[item]
    reaches = (right == high[item]) & (right >= least * (1 - _ROUNDING))
    left, right = np.maximum(left, least), np.where(reaches, np.maximum(right, least), right)
    ranges = _kept((item, left, right, concave, allowance), left <= right)
    idle = np.flatnonzero((min_active > 0) & (low <= 0) & (high >= 0))
    zeros = np.zeros(len(idle))
    points = idle, zeros, zeros, zeros > 0, zeros
    joined = cast("_Ranges", tuple(map(np.append, points, ranges)))
    return _kept(joined, np.argsort(joined[0], kind="stable"))


def _whole(ranges: _Ranges, returns: Returns) -> _Ranges:
    """Give each multiple of a step to the one range that holds it.

    One that is a rounding from a jump's threshold is that threshold: 3 steps of 0.1 are 0.3.
    """
    item, left, right, concave, allowance = ranges
    if not len(item):
        return ranges
    step, whole = returns.step[item], returns.step[item] > 0
    first, last = step_counts(left, right, step)
    # An item's own limits forgive rounding. A shared end does not, as f may jump there.
    shared = (item[1:] == item[:-1]) & (left[1:] <= np.nextafter(right[:-1], np.inf))
    amount = last * step
    if (i := np.flatnonzero(shared & (left[1:] > right[:-1]) & whole[1:])).size:
        sides = np.array([right[i], left[i + 1]])
        on = returns.curves.take(item[i]).at_threshold(sides)
        amount[i] = onto(amount[i], *np.where(on, sides, np.nan))
    last -= np.append(shared, False) & (amount > right)
    first[1:] = np.where(shared, np.maximum(first[1:], last[:-1] + 1), first[1:])
    ends = onto(np.array([first, last]) * step, left, right)
    left, right = np.where(whole, ends, [left, right])
    # Rounding a peak to a step compares two values, each of which may be off by the allowance.
    return _kept((item, left, right, concave, allowance * (1 + whole)), left <= right)
