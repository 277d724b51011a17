"""A few lines above each g on a range [l, u], close to its concave envelope there.

g is read at points that include the ends of its segments. Between two of them it is under its
chord, or under the two tangents, which meet at an apex. So for any slope s, the line through the
point or apex with the greatest g − s·t lies above g, to within its allowance. The slopes are those
of the envelope at l and u, and of chords that close in on a centre as in quickhull. Where every g
is convex, a fixed charge included, the chord over [l, u] alone is enough.
"""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.solvers.outer.returns import Returns

NARROWEST = 1e-8  # of an item's largest amount: HiGHS sees no smaller move
# Where g is read, as shares of the range: densely near the ends, and around the centre.
_FROM_END = np.array([0, 1e-3, 0.01, 0.04, 0.1, 0.2, 0.35])
_SHARES = np.concatenate([_FROM_END, [0.5], 1 - _FROM_END[::-1]])[:, None]
_FROM_CENTRE = np.array([-0.05, -0.01, -1e-3, 0, 1e-3, 0.01, 0.05])[:, None]
_DESCENTS = 5  # chords toward the centre; each about halves the last
_STRAIGHT = 1e-12  # of an item's spread: a bulge this small needs no tangents
_ROUNDING = 1e-15  # of a value


class Envelopes:
    """The lines for the ranges last given. Arrays have a column for each item."""

    def __init__(self, returns: Returns) -> None:
        self.returns, segments, count = returns, returns.segments, len(returns)
        self.corners = _inner_ends(returns)
        self.unit = np.maximum(np.abs(returns.low), np.abs(returns.high))
        self.unit[self.unit == 0] = 1.0
        ends = np.array([segments.left, segments.right])
        values = returns.value(ends, segments.item)
        slopes = returns.end_slopes(ends[:-1], ends[1:], segments.item)
        bulge = _apexes(ends, values, slopes)[1][0]
        self.curved = not (bulge <= _STRAIGHT * returns.spread[segments.item]).all()
        # What the chords leave out where a segment is taken for straight.
        beyond_rounding = np.maximum(bulge - _ROUNDING * np.abs(values).sum(axis=0), 0.0)
        self.unseen_bulge = 0.0 if self.curved else float(beyond_rounding.sum())
        # A first corner by the lower limit is a fixed charge, which one chord serves.
        several = self.curved or (self.corners[self.corners < returns.high] > 1e-300).any()
        self.lines = _DESCENTS + 2 if several else 1
        size = len(_SHARES) + len(self.corners) + self.curved * len(_FROM_CENTRE)
        self.points, self.values = np.zeros((2, size, count))  # in order, on the real curves
        self.apexes, self.heights = np.zeros((2, size - 1, count))  # between the points
        self.missed = np.zeros((size - 1, count))  # how far g may pass the tangents there
        self.slopes, self.intercepts = np.zeros((2, self.lines, count))  # steepest first
        self.knots = np.zeros((self.lines + 1, count))  # line k is the lowest from knot k to k + 1
        self._ranges = np.full((3, count), np.nan)

    def update(self, ranges: Floats) -> Ints:
        """Take rows of lower limits, upper limits and centres. Return the items that changed."""
        item = np.flatnonzero((ranges != self._ranges).any(axis=0))
        self._ranges = ranges
        if not len(item):
            return item
        low, high, centre = ranges[:, item]
        parts = [low + _SHARES * (high - low), self.corners[:, item]]
        parts[0][-1] = high
        if self.curved:
            parts.append(centre + _FROM_CENTRE * (high - low))
        t = np.sort(np.minimum(np.maximum(np.vstack(parts), low), high), axis=0)
        g = self.returns.value(t, item)
        self.points[:, item], self.values[:, item] = t, g
        if self.curved:
            tangents = self.returns.end_slopes(t[:-1], t[1:], item)
            share, bulge = _apexes(t, g, tangents)
            self.missed[:, item] = _missed(self.returns, t, g, tangents, item)
            self.apexes[:, item] = apexes = t[:-1] + share * (t[1:] - t[:-1])
            rise = share * (g[1:] - g[:-1])
            self.heights[:, item] = heights = g[:-1] + rise + bulge + _ROUNDING * np.abs(rise)
            t, g = np.vstack([t[:-1], apexes, t[-1:]]), np.vstack([g[:-1], heights, g[-1:]])
        slopes = self._slopes(t, g, centre, NARROWEST * self.unit[item])
        intercepts = (g - slopes[:, None] * t).max(axis=1)
        knots = np.vstack([low, np.diff(intercepts, axis=0), high])
        if self.lines > 1:
            falls = slopes[:-1] - slopes[1:]
            knots[1:-1] = np.where(falls > 0, knots[1:-1] / np.where(falls > 0, falls, 1.0), low)
            knots = np.minimum(np.maximum.accumulate(knots), high)
        self.slopes[:, item], self.knots[:, item] = slopes, knots
        self.intercepts[:, item] = intercepts
        return item

    def at(self, t: Floats) -> Floats:
        """Return the lowest line at each amount."""
        return np.asarray((self.intercepts + self.slopes * t).min(axis=0))

    def _slopes(self, t: Floats, g: Floats, centre: Floats, narrowest: Floats) -> Floats:
        """Choose falling slopes for points whose first and last rows are the ends."""
        column = np.arange(t.shape[1])
        left, at_left, right, at_right = t[0], g[0], t[-1], g[-1]
        slopes = [(at_right - at_left) / np.where(right - left > narrowest, right - left, np.inf)]
        if self.lines == 1:
            return np.array(slopes)
        for end, pick in (0, np.fmax), (-1, np.fmin):
            run = np.where(np.abs(t - t[end]) > narrowest, t - t[end], np.nan)
            slopes.insert(0, pick(pick.reduce((g - g[end]) / run), slopes[-1]))
        for _ in range(_DESCENTS - 1):
            top = (g - slopes[-1] * t).argmax(axis=0)
            middle, at_middle = t[top, column], g[top, column]
            inside = (middle - left > narrowest) & (right - middle > narrowest)
            up, down = inside & (centre >= middle), inside & (centre < middle)
            left, at_left = np.where(up, middle, left), np.where(up, at_middle, at_left)
            right, at_right = np.where(down, middle, right), np.where(down, at_middle, at_right)
            slopes.append(
                np.divide(at_right - at_left, right - left, slopes[-1].copy(), where=inside)
            )
        return -np.sort(-np.array(slopes), axis=0)


def _inner_ends(returns: Returns) -> Floats:
    """Return the ends of segments within each item's range, padded with its upper limit."""
    segments = returns.segments
    ends = [np.tile(segments.item, 2), np.append(segments.left, segments.right)]
    owner, amount = np.unique(ends, axis=1)
    item = owner.astype(np.intp)
    inside = (amount > returns.low[item]) & (amount < returns.high[item])
    item, amount = item[inside], amount[inside]
    place = np.arange(len(item)) - np.searchsorted(item, item)
    corners = np.repeat(returns.high[None], place.max(initial=-1) + 1, axis=0)
    corners[place, item] = amount
    return corners


def _missed(returns: Returns, t: Floats, g: Floats, slopes: Floats, item: Ints) -> Floats:
    """Return how far a kink between a point and where its slope was read lifts the tangent."""
    inside = returns.just_inside(t[:-1], t[1:], item)
    lift = returns.value(inside, item) - [g[:-1], g[1:]] - slopes * (inside - [t[:-1], t[1:]])
    has_interior = np.nextafter(t[:-1], np.inf) < t[1:]  # a jump has none
    return np.where(has_interior, np.fmax(lift.max(axis=0), 0.0), 0.0)


def _apexes(t: Floats, g: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    """Return where neighbouring points' tangents meet, as a share, and how far over the chord."""
    first, last = slopes * (t[1:] - t[:-1]) - (g[1:] - g[:-1])
    first, last = np.maximum(first, 0.0), np.maximum(-last, 0.0)
    total = np.maximum(first + last, 1e-300)
    return last / total, first / total * last
