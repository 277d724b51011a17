"""The items' ranges cut into cells, and straight lines that lie above the returns on each."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.model.program import Program, Returns

_MAX_HALVINGS = 60
_NARROWEST = 1e-13  # of an amount: a cut nearer than this to a cell's end is not made
_ROUNDING = 1e-15  # of a value: an error this small cannot be told from none
# An error ε takes about √(rise / ε) cells. An item that asks for this many times more has values
# that are blurred by rounding, which no cut mends.
_MOST_OVER_NEED = 16
MOST_CUTS = 1_000_000  # in one refinement, over all items


@dataclass(frozen=True, eq=False)
class Cells:
    """Intervals of amounts, in order by item and amount, none across its item's inflection.

    Above a convex cell lies its chord. Above a concave one lie the tangents at its two ends, which
    meet at its apex. An item that can be switched off has the cell [0, 0], which is not ``served``.
    """

    returns: Returns
    item: Ints
    left: Floats
    right: Floats
    on: Bools

    @classmethod
    def whole(cls, program: Program) -> Cells:
        """Return all that each item may take: nothing, its convex part and its concave part."""
        returns, least = program.returns, program.least_served
        high = returns.high
        inflection = np.minimum(np.maximum(returns.inflection, least), high)
        left, right = (
            np.array([0 * least, least, inflection]),
            np.array([0 * least, inflection, high]),
        )
        exists = np.array(
            [program.switches, least < inflection, (inflection < high) | (least == high)]
        )
        exists[2] &= ~(program.switches & (high == 0))
        item, part = np.nonzero(exists.T)
        return cls(returns, item, left[part, item], right[part, item], part > 0)

    def __len__(self) -> int:
        return len(self.item)

    def take(self, index: Ints | Bools) -> Cells:
        """Select cells by position or by a mask."""
        columns = self.item[index], self.left[index], self.right[index], self.on[index]
        return Cells(self.returns, *columns)

    @property
    def cover_all_items(self) -> bool:
        """Whether every item has a cell."""
        return bool(np.bincount(self.item, minlength=len(self.returns)).all())

    @cached_property
    def concave(self) -> Bools:
        """Which cells lie past the inflection."""
        return (self.left >= self.returns.inflection[self.item]) & self.on

    @cached_property
    def continues(self) -> Bools:
        """Which cells go on from the one before, with no gap and no change of shape."""
        same = self.item[1:] == self.item[:-1]
        same &= (self.left[1:] == self.right[:-1]) & (self.concave[1:] == self.concave[:-1])
        return np.append(False, same & self.on[:-1])

    def merged(self) -> Cells:
        """Join the cells that continue each other."""
        first, last = ~self.continues, np.append(~self.continues[1:], True)
        columns = self.item[first], self.left[first], self.right[last], self.on[first]
        return Cells(self.returns, *columns)

    def split(self, item: Ints, at: Floats) -> tuple[Cells, Ints]:
        """Cut at these amounts of these items. Also return the cell that each new one came from."""
        count = len(self)
        items, lefts = np.append(self.item, item), np.append(self.left, at)
        order = np.lexsort((lefts, items))  # stable, so a cell comes before a cut at its end
        is_cell = order < count
        parent = np.maximum.accumulate(np.where(is_cell, order, 0))
        items, lefts = items[order], lefts[order]
        margin = _NARROWEST * lefts
        inside = (self.item[parent] == items) & (lefts + margin < self.right[parent])
        inside &= (lefts > self.left[parent]) & (np.diff(lefts, prepend=np.inf) > margin)
        kept = is_cell | inside
        parent, lefts = parent[kept], lefts[kept]
        last = np.append(parent[1:] != parent[:-1], True)
        rights = np.where(last, self.right[parent], np.roll(lefts, -1))
        return Cells(self.returns, items[kept], lefts, rights, self.on[parent]), parent

    def refined(
        self, concave_error: Floats, convex_error: Floats, deadline: float = math.inf
    ) -> Cells:
        """Cut until the lines are within each item's allowed error of its returns.

        It stops short at the deadline and at `MOST_CUTS`. The lines lie above the returns anyway.
        """
        rise = self.returns.rise
        rounding = np.maximum(_ROUNDING * (np.abs(self.returns.gains.base) + rise), 1e-300)
        concave_error, convex_error = np.maximum([concave_error, convex_error], rounding)
        quota = _MOST_OVER_NEED * np.sqrt(rise / np.minimum(concave_error, convex_error))
        pending, items, cuts, cuts_left = self, [], [], MOST_CUTS
        for _ in range(_MAX_HALVINGS):
            item, left, right = pending.item, pending.left, pending.right
            share, error = pending._bulge
            allowed = np.where(pending.concave, concave_error[item], convex_error[item])
            at = left + np.where((share > 1e-30) & (share < 1), share, 0.125) * (right - left)
            wanted = (error > allowed) & (left < at) & (at < right) & (quota[item] > 0)
            cut = np.flatnonzero(wanted)
            if len(cut) > cuts_left:
                cut = cut[np.argsort(-error[cut])[:cuts_left]]
            cuts_left -= len(cut)
            quota -= np.bincount(item[cut], minlength=len(quota))
            items.append(item[cut])
            cuts.append(at[cut])
            if not (len(cut) and cuts_left) or time.perf_counter() >= deadline:
                break
            ends = np.append(left[cut], at[cut]), np.append(at[cut], right[cut])
            pending = Cells(self.returns, np.tile(item[cut], 2), *ends, np.ones(len(ends[0]), bool))
        return self.split(np.concatenate(items), np.concatenate(cuts))[0]

    @cached_property
    def corners(self) -> tuple[Floats, Floats]:
        """The amounts and heights of each cell's left end, apex and right end, as three rows.

        A convex cell's apex is its left end.
        """
        share, error = (np.where(self.concave, column, 0.0) for column in self._bulge)
        first, last = self._values
        apex = self.left + share * (self.right - self.left)
        heights = first, first + share * (last - first) + error, last
        return np.array([self.left, apex, self.right]), np.array(heights)

    @cached_property
    def _values(self) -> Floats:
        return self.returns.value(np.array([self.left, self.right]), self.item)

    @cached_property
    def _bulge(self) -> tuple[Floats, Floats]:
        """Where the end tangents meet, as a share of the width, and how far from the chord."""
        slopes = self.returns.slope(np.array([self.left, self.right]), self.item)
        rise = self._values[1] - self._values[0]
        first, last = slopes * (self.right - self.left) - rise
        sign = np.where(self.concave, 1.0, -1.0)
        first, last = sign * first, np.maximum(-sign * last, 0.0)
        # Where rounding or a kink spoils the left tangent, the right one alone lies above.
        total = np.where(first > 0, first + last, 1.0)
        return np.where(first > 0, last / total, 0.0), np.where(first > 0, first / total, 1) * last
