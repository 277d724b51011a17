"""Ranges of an item's amount on which h is convex or concave, and the options that they form."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.problems.steps import whole_below
from sigmodel.solvers.segmented.returns import Returns

# An end's slope is read this far inside, as a share of the amount, to be on the right side of a
# kink; at 0, as a share of the width.
_INSIDE, _INSIDE_ZERO = 2e-15, 1e-30
_SLIVER = 1e-6  # of the amount: a narrower piece may hide a kink, so its slope says nothing
_SAME_SLOPE = 1e-9  # relative; chords of one straight line differ by their rounding


@dataclass(frozen=True, eq=False)
class Pieces:
    """In order by item and amount. With whole steps, both ends are multiples of the step."""

    item: Ints
    left: Floats
    right: Floats
    concave: Bools  # otherwise h is at most its chord
    allowance: Floats  # by how much h may pass its tangents or its chord
    opens: Bools  # the piece is the first of an option
    is_part: Bools  # it was cut from another
    left_value: Floats
    right_value: Floats
    left_rate: Floats  # under this price for each unit of the amount, more than `left` is best
    right_rate: Floats  # and under this one, `right` is. Both are the slope of a chord.

    @classmethod
    def measured(
        cls,
        returns: Returns,
        item: Ints,
        left: Floats,
        right: Floats,
        concave: Bools,
        allowance: Floats,
    ) -> Pieces:
        """Evaluate h at the ends of ranges, each of which becomes an option."""
        ends, width = np.array([left, right]), right - left
        values = returns.take(item).value(ends)
        chord = np.where(width > 0, (values[1] - values[0]) / width, 0.0)
        rates = np.array([chord, chord])
        # Two whole steps have nothing between them, so their values say all.
        has_inside = width > 1.5 * returns.step[item]
        concave, allowance = concave & has_inside, allowance * has_inside
        if (bent := np.flatnonzero(concave)).size:
            rates[:, bent] = _end_slopes(returns.take(item[bent]), ends[:, bent])
        opens, is_part = np.ones(len(item), bool), np.zeros(len(item), bool)
        return cls(item, left, right, concave, allowance, opens, is_part, *values, *rates)

    def __len__(self) -> int:
        return len(self.item)

    @cached_property
    def item_starts(self) -> Ints:
        """The first piece of each item."""
        return np.flatnonzero(np.append(True, self.item[1:] != self.item[:-1]))

    @cached_property
    def option_starts(self) -> Ints:
        """The first piece of each option."""
        return np.flatnonzero(self.opens)

    @cached_property
    def option(self) -> Ints:
        """Each piece's option."""
        return np.cumsum(self.opens) - 1

    def take(self, index: Ints) -> Pieces:
        """Select pieces by position. One that loses its left neighbour opens an option."""
        columns = {field.name: getattr(self, field.name)[index] for field in fields(self)}
        columns["opens"] |= np.append(True, index[1:] != index[:-1] + 1)
        return Pieces(**columns)

    def joined(self, other: Pieces, order: Ints) -> Pieces:
        """Select from these pieces followed by the others."""
        names = (field.name for field in fields(self))
        return Pieces(*(np.append(getattr(self, n), getattr(other, n))[order] for n in names))

    def with_options_at_valleys(self) -> Pieces:
        """Join neighbours into one option unless h − α·t dips between them at some price.

        Any grouping is valid. This one keeps a peak at a kink from standing in two options.
        """
        sliver = self.right - self.left <= _SLIVER * np.abs(self.right)
        before = self.right_rate[np.maximum.accumulate(np.where(sliver, 0, np.arange(len(self))))]
        valley = self.left_rate[1:] > before[:-1] + _SAME_SLOPE * np.abs(before[:-1])
        apart = (self.item[1:] != self.item[:-1]) | (self.left[1:] != self.right[:-1])
        return replace(self, opens=np.append(True, apart | (valley & ~sliver[1:])))

    def parts(self, returns: Returns, which: Ints, points: Floats) -> tuple[Pieces, Ints]:
        """Cut some pieces, each at a row of points. Return the parts, and the piece of each."""
        left, right = self.left[which, None], self.right[which, None]
        step = returns.step[self.item[which], None]
        points = np.sort(np.clip(points, left, right), axis=1)
        lefts = np.hstack([left, whole_below(points, step, left, right, up=1)])
        rights = np.hstack([whole_below(points, step, left, right), right])
        exists = np.where(step > 0, lefts <= rights, lefts < rights)
        parent = which[np.nonzero(exists)[0]]
        shape = self.concave[parent], self.allowance[parent]
        parts = Pieces.measured(returns, self.item[parent], lefts[exists], rights[exists], *shape)
        parts.is_part[:] = True
        return parts, parent


def _end_slopes(returns: Returns, ends: Floats) -> Floats:
    """Return the slopes inside the ends of concave ranges; infinite where one is undefined."""
    left, right = ends
    nudge = np.minimum(_INSIDE * np.abs(ends) + _INSIDE_ZERO * (right - left), (right - left) / 2)
    first, last, at_left = returns.slope(np.array([left + nudge[0], right - nudge[1], left]))
    # In a vast range, the nudge from 0 may pass the whole rise.
    first = np.where(nudge[0] > 2 * _INSIDE * np.abs(left), np.maximum(first, at_left), first)
    first[np.isnan(first) | (at_left == np.inf)] = np.inf
    last[np.isnan(last)] = -np.inf
    return np.array([first, last])
