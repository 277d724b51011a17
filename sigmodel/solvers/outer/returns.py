"""The functions g(t) = weight·f(t) that the engine approximates from above, and their segments.

A negative weight turns a concave segment of f into a convex one of g, so no other module needs to
know a weight's sign.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.curves.kernel import just_below
from sigmodel.curves.segments import Segments
from sigmodel.problems.gains import Gains
from sigmodel.problems.steps import open_ends
from sigmodel.problems.terms import Terms

_STEEPEST = 1e150  # stands for an infinite slope; the product of two is still finite
_INWARD = 2e-15  # of an amount: this far inside a range, a kink at its end has a one-sided slope
# A stationary point is sought at 2^z of its segment's width, for −_OCTAVES ≤ z ≤ 0. These many
# halvings bracket it to 4e-8, and the error of the tangents at the bracket is the square of that.
_OCTAVES, _BISECTIONS = 256.0, 32
_UNSEEN = 1e-18  # of an item's spread: no float of its size can hold so small an allowance
_FLAT = 1e-12  # of an item's spread: a fall this small is rounding


@dataclass(frozen=True, eq=False)
class Returns:
    """One function g for each item, on the finite range [low, high]."""

    terms: Terms
    low: Floats
    high: Floats
    domain: tuple[Floats, Floats]  # where f is read: the range, or one point for a weight of 0
    base: Floats  # g(low)
    segments: Segments  # of g, with finite allowances
    proved: bool  # False if an allowance was infinite, so that lines need not lie above g

    @classmethod
    def of(cls, terms: Terms, low: Floats, high: Floats, anchor: Floats) -> Returns:
        """Find the segments. A curve of weight 0 may have any shape: it is read at ``anchor``."""
        flat = terms.weight == 0
        domain = np.where(flat, anchor, low), np.where(flat, anchor, high)
        found, base = terms.segments(*domain), terms.finite_values(*domain)
        item, weight = found.item, terms.weight[found.item]
        known = np.isfinite(found.allowance)
        segments = Segments(
            item,
            np.where(flat[item], low[item], found.left),
            np.where(flat[item], high[item], found.right),
            flat[item] | (found.concave == (weight > 0)),
            np.abs(weight) * np.where(known, found.allowance, 0.0),
        )
        return cls(terms, low, high, domain, base, segments, bool((known | flat[item]).all()))

    def __len__(self) -> int:
        return len(self.low)

    def value(self, t: Floats, item: Ints | None = None) -> Floats:
        """Return g(t) for all items, or for those at the given positions."""
        terms, t = self._at(t, item)
        return terms.weight * terms.curves.value(t)

    def slope(self, t: Floats, item: Ints | None = None) -> Floats:
        """Return g'(t), which is finite but may be huge."""
        terms, t = self._at(t, item)
        slope = terms.curves.slope(t)
        if (undefined := np.isnan(slope)).any():  # √(2 − t) has no limit from the right at 2
            slope = np.where(undefined, terms.curves.slope(just_below(t)), slope)
        return terms.weight * np.clip(np.nan_to_num(slope), -_STEEPEST, _STEEPEST)

    def just_inside(self, left: Floats, right: Floats, item: Ints) -> Floats:
        """Return the amounts at which `end_slopes` are read, as two rows."""
        ends = np.array([left, right])
        inward = np.maximum(_INWARD * np.abs(ends), np.finfo(float).tiny)
        inward[0, (left == 0) & (self.low[item] == 0)] = 0.0  # a curve gives this limit itself
        inward[1] *= -1
        return np.asarray(np.minimum(np.maximum(ends + inward, left), right))

    def end_slopes(self, left: Floats, right: Floats, item: Ints) -> Floats:
        """Return the slopes at both ends of some ranges, each taken from inside, as two rows."""
        terms, t = self._at(self.just_inside(left, right, item), item)
        slopes = np.clip(terms.curves.slope(t), -_STEEPEST, _STEEPEST)
        if (unknown := np.isnan(slopes)).any():  # as steep as a concave g can be
            slopes[1] = np.where(unknown[1], terms.curves.slope(just_below(t[1])), slopes[1])
            steepest = _STEEPEST * np.sign(terms.weight)
            slopes[0] = np.where(unknown[0], steepest, slopes[0])
            slopes[1] = np.where(np.isnan(slopes[1]), -steepest, slopes[1])
            slopes = np.clip(slopes, -_STEEPEST, _STEEPEST)
        return np.asarray(terms.weight * slopes)

    def stationary(self, rate: Floats) -> tuple[Ints, Floats]:
        """Return items and amounts that bracket each point inside a segment where g' = rate."""
        first, last = np.sign(self._segment_slopes - rate[self.segments.item])
        crossing = first * last < 0
        found, sign = self.segments.take(crossing), first[crossing]
        terms, _ = self._at(found.left, found.item)
        rate, width = rate[found.item] / terms.weight, found.right - found.left
        sign, z, step = sign * np.sign(terms.weight), np.full(len(found), -_OCTAVES), _OCTAVES
        for _ in range(_BISECTIONS if len(found) else 0):
            step /= 2
            slope = terms.curves.slope(found.left + width * np.exp2(z + step))
            z += step * (np.sign(slope - rate) == sign)
        return np.tile(found.item, 2), (found.left + width * np.exp2([z, z + step])).ravel()

    @cached_property
    def jumps(self) -> Bools:
        """The segments' left and right ends that are at a jump, as two rows."""
        segments = self.segments
        jump = (segments.item[1:] == segments.item[:-1]) & (segments.right[:-1] < segments.left[1:])
        return np.array([np.append(False, jump), np.append(jump, False)])

    @cached_property
    def open_ends(self) -> Bools:
        """The ends that stand for a strict inequality."""
        return open_ends(self.terms.curves, self.segments)

    @cached_property
    def extremes(self) -> tuple[Floats, Floats]:
        """Each item's least and greatest value, to within its allowance."""
        segments, (inner, at) = self.segments, self.stationary(np.zeros(len(self)))
        item = np.concatenate([segments.item, segments.item, inner])
        values = self.value(np.concatenate([segments.left, segments.right, at]), item)
        least, greatest = self.base.copy(), self.base.copy()
        np.minimum.at(least, item, values)
        np.maximum.at(greatest, item, values)
        return least, greatest

    @cached_property
    def spread(self) -> Floats:
        """Each item's greatest value less its least."""
        return self.extremes[1] - self.extremes[0]

    @cached_property
    def allowance(self) -> Floats:
        """The largest allowance among each item's segments."""
        largest = np.zeros(len(self))
        np.maximum.at(largest, self.segments.item, self.segments.allowance)
        return largest

    @cached_property
    def scale(self) -> Floats:
        """A typical move: about how far from ``low`` an item has changed by half its spread."""
        span, halvings = self.high - self.low, np.zeros(len(self))
        for step in (32, 16, 8, 4, 2, 1):
            change = self.value(self.low + span * 0.5 ** (halvings + step)) - self.base
            halvings += step * (np.abs(change) > self.spread / 2)
        return np.asarray(span * 0.5**halvings)

    @cached_property
    def alike(self) -> Ints:
        """For each item, the first item with the same function and range."""
        curves = self.terms.curves
        keys = np.array([curves.kind, *curves.columns, self.terms.weight, self.low, self.high])
        order = np.lexsort(keys)
        is_first = np.append(True, (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0))
        first = np.empty(len(self), np.intp)
        first[order] = order[is_first][np.cumsum(is_first) - 1]
        return first

    @cached_property
    def s_shaped(self) -> Gains | None:
        """The items as the one-budget engine takes them, or None unless all are S-shaped."""
        segments, weight, (least, greatest) = self.segments, self.terms.weight, self.extremes
        bends = ~segments.concave[:-1] & segments.concave[1:]
        bends &= segments.right[:-1] == segments.left[1:]
        falls = np.maximum(self.base - least, greatest - self.value(self.high))
        unfit = (weight < 0) | (self.low < 0) | (falls > _FLAT * self.spread)
        unfit |= self.allowance > _UNSEEN * self.spread
        if unfit.any() or not self.proved or not bends[np.diff(segments.item) == 0].all():
            return None
        if (self.domain[0] != self.low).any():
            return None
        inflection = self.high.copy()
        inflection[segments.item[segments.concave]] = segments.left[segments.concave]
        shape = *self.domain, inflection, self.base, not self.low.any()
        return Gains(self.terms.curves, weight, np.ones(len(self)), *shape)

    @cached_property
    def _segment_slopes(self) -> Floats:
        return self.end_slopes(self.segments.left, self.segments.right, self.segments.item)

    def _at(self, t: Floats, item: Ints | None) -> tuple[Terms, Floats]:
        terms, (low, high) = self.terms, self.domain
        if item is None:
            return terms, np.clip(t, low, high)
        some = replace(terms, curves=terms.curves.take(item), weight=terms.weight[item])
        return some, np.clip(t, low[item], high[item])
