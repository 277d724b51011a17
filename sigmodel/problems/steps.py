"""The one rule for steps, limits and jumps: rounding does not decide which amounts are allowed.

- A limit holds the multiples of a step that pass it by no more than 1e-12 of it.
- k steps are k·step, unless only rounding parts that from a limit or from a threshold of the
  item's curve. They are then that number. Whole numbers are exact, and never move.
- A computed amount, such as what a budget buys, is on a threshold that is within its rounding.
- A continuous amount passes a strict threshold by more than the rounding of what pays for it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Index, Ints
from sigmodel.curves.array import CurveArray
from sigmodel.curves.segments import Segments

ROUNDING = 4e-15  # relative: numbers that are equal in decimals differ by less as floats
FORGIVEN = 1e-12  # of a limit: 0.3 holds three steps of 0.1, and minimums of 0.1 and 0.2
_STEP_SHARE = 1e-3  # neither of those counts for more than this share of a step
# A strict threshold is passed by a share of itself, and by at most a share of the range beyond.
_PAST_JUMP, _FURTHEST_PAST = 1e-13, 1e-9
MOST_CANCELLED = 1e6  # times an amount: larger spends do not widen its rounding further
_NEARLY_REACHED = 1e-9  # of a range: whether an amount this near to it fits is left to the budget
_UNDERFLOW = 1e-300  # an amount between 0 and this stands for t > 0


def step_counts(
    low: Floats, high: Floats, step: Floats, share: float = FORGIVEN
) -> tuple[Floats, Floats]:
    """Return the least and the greatest k with low ≤ k·step ≤ high; ∓∞ where the step is 0."""
    whole = step > 0
    first, last = 0.0 - _count(-low, step, share), _count(high, step, share)
    return np.where(whole, first, -np.inf), np.where(whole, last, np.inf)


@np.errstate(all="ignore")
def _count(t: Floats, step: Floats, share: float) -> Floats:
    count = t / step
    return np.asarray(np.floor(count + np.minimum(share * np.abs(count), _STEP_SHARE)) + 0.0)


def whole_below(t: Floats, step: Floats, *ends: Floats, up: int = 0) -> Floats:
    """Return the multiple at or under t, plus ``up`` steps; t where the step is 0.

    It is for amounts within a range from `Domain.cut`, whose ``ends`` stand for their multiples.
    """
    return np.where(step > 0, multiples(_count(t, step, 2 * ROUNDING) + up, step, *ends), t)


@np.errstate(invalid="ignore")
def multiples(counts: Floats, step: Floats, *limits: Floats) -> Floats:
    """Return counts·step, or the last of the limits from which only rounding parts that."""
    product = t = counts * step
    near = 1.25 * _rounding(product, step)  # an end may itself be a threshold that far away
    for limit in limits:
        t = np.where(np.abs(product - limit) <= near, limit, t)
    return t


def _rounding(t: Floats, step: Floats) -> Floats:
    return np.where(step == 1, 0.0, np.minimum(ROUNDING * np.abs(t), _STEP_SHARE * step))


@np.errstate(all="ignore")
def onto_threshold(curves: CurveArray, t: Floats, size: Floats | float = 0.0) -> Floats:
    """Undo rounding that leaves t beside a threshold: 0.3/0.1 is 3, and 3·0.1 is 0.3.

    ``size`` is that of the numbers from which t was worked out, if they are larger.
    """
    if curves.is_continuous:
        return t
    found = _threshold_near(curves, t, ROUNDING * np.fmax(np.abs(t), size))
    return np.where(np.isnan(found), t, found)


def _threshold_near(curves: CurveArray, t: Floats, near: Floats) -> Floats:
    usable = np.isfinite(t) & np.isfinite(near)
    at, near = np.where(usable, t, 0.0), np.where(usable, near, 0.0)
    return curves.thresholds(at, at - near, at + near)


@np.errstate(all="ignore")
def affordable(
    curves: CurveArray,
    low: Floats,
    cost: Floats,
    residual: Floats | float,
    committed: Floats | float,
) -> Floats:
    """Return low + residual/cost: infinite at no cost, and on a threshold within its rounding.

    ``committed`` is the size of the spends that were taken off the budget to leave the residual.
    """
    t = low + np.where(cost > 0, residual / cost, np.inf)
    if curves.is_continuous:
        return t
    t, scale = np.broadcast_to(t, len(curves)), np.maximum(np.abs(t), np.abs(low))
    size = np.minimum((residual + committed) / cost, MOST_CANCELLED * scale)
    return np.maximum(onto_threshold(curves, t, size), low)


def loosened(curves: CurveArray, implied: Floats, stated: Floats) -> Floats:
    """Move limits that rows imply toward the stated ones, onto a threshold within rounding."""
    if curves.is_continuous:
        return implied
    ends = np.minimum(implied, stated), np.maximum(implied, stated)
    return np.clip(onto_threshold(curves, implied), *ends)


def open_ends(curves: CurveArray, segments: Segments) -> Bools:
    """Mark, as two rows, the left and right ends that stand for a strict inequality."""
    item, left, right = segments.item, segments.left, segments.right
    marked = np.zeros((2, len(item)), bool)
    i = np.flatnonzero((item[1:] == item[:-1]) & (left[1:] > right[:-1]))
    if i.size and not curves.is_continuous:
        sides = np.array([left[i + 1], right[i]])
        sides = np.where(np.abs(sides) < _UNDERFLOW, np.sign(sides) * _UNDERFLOW, sides)
        near = ROUNDING * np.abs(sides).max(axis=0)
        on = curves.take(item[i]).thresholds(right[i], sides[1] - near, sides[0] + near)
        marked[0, i + 1], marked[1, i] = left[i + 1] > on, right[i] < on
    return marked


def just_past(curves: CurveArray, t: Floats, near: Floats) -> Floats:
    """Return t less a threshold within ``near`` that it passes on the strict side; else 0."""
    on = _threshold_near(curves, t, np.maximum(near, _UNDERFLOW))
    on = np.where(np.isnan(on), t, on)
    strict = ~np.isnan(curves.thresholds(t, np.minimum(t, on), np.maximum(t, on)))
    return np.where(strict, t - on, 0.0)


def past_threshold(threshold: Floats, unnoticed: Floats, room: Floats) -> Floats:
    """Return by how much a continuous amount must pass a strict threshold.

    ``unnoticed`` is the amount that rounding in the budget or the rows could pay for, and ``room``
    the range beyond the threshold.
    """
    depth = _PAST_JUMP * np.abs(threshold) + np.fmin(unnoticed, _FURTHEST_PAST * room)
    return np.minimum(depth, room / 2)


@dataclass(frozen=True, eq=False)
class Domain:
    """The amounts that each item's step and min_active allow. Amounts have shape ``(..., n)``."""

    curves: CurveArray | None  # may be None if none can jump
    low: Floats
    high: Floats
    step: Floats
    min_active: Floats

    def take(self, index: Index) -> Domain:
        """Select items by a slice or by positions, which may repeat."""
        columns = self.low, self.high, self.step, self.min_active
        curves = self.curves.take(index) if self.curves is not None and self.may_jump else None
        return Domain(curves, *(column[index] for column in columns))

    @property
    def may_jump(self) -> bool:
        """Whether any curve may have a threshold."""
        return self.curves is not None and not self.curves.is_continuous

    @np.errstate(all="ignore")
    def amounts(self, counts: Floats) -> Floats:
        """Return what so many steps come to."""
        t = multiples(counts, self.step, self.min_active, self.low, self.high)
        if self.curves is None or not self.may_jump:
            return t
        product = counts * self.step
        on = _threshold_near(self.curves, product, _rounding(product, self.step))
        least = np.where(self.min_active > 0, np.maximum(self.low, self.min_active), self.low)
        on = np.where((least <= t) & (t <= self.high), np.clip(on, least, self.high), on)
        return np.where(np.isnan(on), t, on)

    def nearest(self, t: Floats) -> Floats:
        """Return the nearest multiples of the steps; t where the step is 0."""
        if not self.step.any():
            return t
        counts = np.rint(t / np.where(self.step > 0, self.step, np.inf))
        return np.where(self.step > 0, self.amounts(counts + 0.0), t)

    def above(self, t: Floats) -> Floats:
        """Return the least allowed amounts that are at least t, whatever the limits."""
        t = self._whole(t, 0)
        if not (short := (self.min_active > 0) & (t < self.min_active)).any():
            return t
        return np.where(short, np.where(t > 0, self.least_active, 0.0), t)

    def below(self, t: Floats, share: float = FORGIVEN) -> Floats:
        """Return the greatest allowed amounts that pass t by at most a share of it.

        Under a min_active, a t below 0 has none, and stays below 0.
        """
        t = self._whole(t, 1, share)
        if not (short := (self.min_active > 0) & (t < self.min_active)).any():
            return t
        least = self.least_active
        reaches = np.where(self.step > 0, t >= least, t >= least * (1 - share))
        return np.where(short, np.where(reaches, least, np.minimum(t, 0.0)), t)

    @cached_property
    def least_active(self) -> Floats:
        """The least multiple of the step that reaches min_active."""
        return self._whole(self.min_active, 0)

    def _whole(self, t: Floats, side: int, share: float = FORGIVEN) -> Floats:
        if not self.step.any():
            return t
        return np.where(self.step > 0, self.amounts(step_counts(t, t, self.step, share)[side]), t)

    @np.errstate(all="ignore")
    def is_whole(self, t: Floats) -> Bools:
        """Mark the amounts that are multiples of their steps, and on the same side of any jump."""
        counts = np.rint(t / self.step)
        product = counts * self.step
        whole = np.abs(t - product) <= 1.5 * _rounding(product, self.step)
        if self.curves is not None and self.may_jump:
            meant = np.where(whole, self.amounts(counts), t)
            if (i := np.flatnonzero(meant != t)).size:
                # A jump moves the value further than the same distance does on either side of it.
                offsets = np.array([[-1.0], [0.0], [1.0], [2.0]]) * (t - meant)[i]
                moves = np.abs(np.diff(self.curves.take(i).value(meant[i] + offsets), axis=0))
                size = np.abs(self.curves.take(i).value(t[i]))
                whole[i] = ~(moves[1] > 4 * np.fmax(moves[0], moves[2]) + FORGIVEN * size)
        return np.asarray(whole | (self.step == 0))

    def cut(self, segments: Segments) -> Segments:
        """Narrow segments to allowed ends. Each multiple of a step is in just one of them.

        A single amount becomes a segment of its own if no other holds it: the 0 under a min_active,
        and an amount that rounding has put just outside the item's range.
        """
        if not len(segments) or not (self.step.any() or self.min_active.any()):
            return segments
        item, own = segments.item, self.take(segments.item)
        starts = np.append(True, item[1:] != item[:-1])
        items, low, high = item[starts], segments.left[starts], segments.right[np.roll(starts, -1)]
        least = np.where(own.min_active > 0, own.least_active, -np.inf)
        left, right = np.maximum(segments.left, least), segments.right
        if self.step.any():
            left, right = own._inward(left, right, starts)  # noqa: SLF001
        inside = Segments(item, left, right, segments.concave, segments.allowance)

        each = self.take(items)
        first, last = each.above(low), each.below(high)
        # A range that a budget cut off may have lost digits, even all of those of a 0.
        further = each.above(high)
        nearly = further - high <= _NEARLY_REACHED * np.maximum(high - low, np.abs(high))
        last = np.where(nearly & (further <= each.high), np.maximum(further, last), last)
        rests = (each.min_active > 0) & (first == 0) & (last >= 0)
        under = (first < low) & (first <= last) & ~rests
        over = (last > high) & (first <= last) & ~(rests & (last == 0))
        before = self._points(items[rests | under], first[rests | under])
        parts = [before, inside.take(left <= right), self._points(items[over], last[over])]
        every = np.arange(len(self.step))
        return Segments.joined([(every, part) for part in parts])

    def _inward(self, left: Floats, right: Floats, starts: Bools) -> tuple[Floats, Floats]:
        """Move the ends of ranges, one for each entry, to the multiples that are within them."""
        first, last = step_counts(left, right, self.step)
        first += self.amounts(first) < left
        last -= self.amounts(last) > right
        first = np.where(starts, first, np.maximum(first, np.roll(last, 1) + 1))
        whole, empty = self.step > 0, first > last
        ends = np.where(whole, self.amounts(np.array([first, last])), [left, right])
        return np.where(whole & empty, np.inf, ends[0]), ends[1]

    def _points(self, items: Ints, t: Floats) -> Segments:
        points = Segments(items, t, t, np.zeros(len(t), bool), np.zeros(len(t)))
        if self.curves is None or not len(t):
            return points
        return points.take(np.isfinite(self.curves.take(items).value(t)))
