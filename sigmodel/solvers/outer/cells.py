"""The items' ranges cut into cells, and straight lines that lie above the returns on each.

A cell [l, u] lies within one segment, whose allowance is ε. If that is convex, g ≤ chord + ε. If it
is concave, g(t) ≤ min(g(l) + g'(l)·(t − l), g(u) + g'(u)·(t − u)) + ε. Either way the excess falls
with the square of the width, down to ε.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.solvers.outer.jumps import segment_ends
from sigmodel.solvers.outer.program import Program
from sigmodel.solvers.outer.returns import Returns

_MAX_HALVINGS = 60  # rounds of cuts; by then a cell is as narrow as a float allows
# A cell is cut where its end tangents meet, unless that is at an end: then at this share.
_FALLBACK_SHARE, _AT_END = 0.125, 1e-30
_NARROWEST = 1e-13  # of an amount: a cut nearer than this to a cell's end is not made
_ROUNDING = 1e-15  # of a value: an error this small cannot be told from none
# An error ε takes about √(spread / ε) cells. An item that asks for this many times more has
# values that are blurred by rounding, which no cut mends.
_MOST_OVER_NEED = 16
MOST_CUTS = 1_000_000  # in one refinement, over all items


@dataclass(frozen=True, eq=False)
class Cells:
    """Intervals of amounts, in order by item and amount, each within one segment.

    The tangents at the ends of a concave cell meet at its apex. An item that can be switched off
    has the cell [0, 0], in no segment.
    """

    returns: Returns
    item: Ints
    left: Floats
    right: Floats
    segment: Ints  # −1 where the item is off

    @classmethod
    def whole(cls, program: Program) -> Cells:
        """Return all that each item may take: 0 if it can be off, and its segments when on."""
        returns, segments = program.returns, program.returns.segments
        item, least = segments.item, program.least_on[segments.item]
        left, right = segment_ends(returns, program.lattice, program.margin)
        # Three steps of 0.7 reach a min_active of 2.1, though their product is under it.
        reaches = (right >= least - _NARROWEST * np.abs(least)) & (least <= segments.right)
        right = np.where(reaches, np.maximum(right, least), right)
        shared = np.append((item[1:] == item[:-1]) & (left[1:] == right[:-1]), False)
        exists = (left <= right) & ((right > least) | ((right == least) & ~shared))
        left = np.maximum(left, least)
        exists &= ~(program.switches[item] & (left == 0) & (right == 0))
        off = np.flatnonzero(program.switches)
        zeros = np.zeros(len(off))
        on = cls(returns, item, left, right, np.arange(len(item))).take(exists)
        on, _ = on.split(off, zeros) if len(on) else (on, None)
        ends = np.append(zeros, on.left), np.append(zeros, on.right)
        cells = cls(returns, np.append(off, on.item), *ends, np.append(off * 0 - 1, on.segment))
        return cells.take(np.lexsort((cells.left, cells.item)))

    def __len__(self) -> int:
        return len(self.item)

    def take(self, index: Ints | Bools) -> Cells:
        """Select cells by position or by a mask."""
        columns = self.item[index], self.left[index], self.right[index], self.segment[index]
        return Cells(self.returns, *columns)

    @property
    def cover_all_items(self) -> bool:
        """Whether every item has a cell."""
        return bool(np.bincount(self.item, minlength=len(self.returns)).all())

    @property
    def hull(self) -> tuple[Floats, Floats]:
        """Each item's least and greatest amount, if every item has a cell."""
        first = np.flatnonzero(np.diff(self.item, prepend=-1))
        return np.minimum.reduceat(self.left, first), np.maximum.reduceat(self.right, first)

    @property
    def on(self) -> Bools:
        """The cells in which the item is not switched off."""
        return self.segment >= 0

    @cached_property
    def concave(self) -> Bools:
        """The cells in a concave segment."""
        return self.returns.segments.concave[self.segment] & self.on

    @cached_property
    def continues(self) -> Bools:
        """The cells that go on from the one before, with no gap and in the same segment."""
        same = (self.segment[1:] == self.segment[:-1]) & (self.left[1:] == self.right[:-1])
        return np.append(False, same & self.on[1:])

    def merged(self) -> Cells:
        """Join the cells that continue each other."""
        first, last = ~self.continues, np.append(~self.continues[1:], True)
        columns = self.item[first], self.left[first], self.right[last], self.segment[first]
        return Cells(self.returns, *columns)

    def split(self, item: Ints, at: Floats) -> tuple[Cells, Ints]:
        """Cut at these amounts of these items. Also return the cell that each new one came from."""
        count = len(self)
        items, lefts = np.append(self.item, item), np.append(self.left, at)
        order = np.lexsort((lefts, items))  # stable, so a cell comes before a cut at its end
        is_cell = order < count
        parent = np.maximum.accumulate(np.where(is_cell, order, 0))
        items, lefts = items[order], lefts[order]
        margin = _NARROWEST * np.abs(lefts)
        inside = (self.item[parent] == items) & (lefts + margin < self.right[parent])
        inside &= (lefts > self.left[parent]) & (np.diff(lefts, prepend=np.inf) > margin)
        kept = is_cell | inside
        parent, lefts = parent[kept], lefts[kept]
        last = np.append(parent[1:] != parent[:-1], True)
        rights = np.where(last, self.right[parent], np.roll(lefts, -1))
        return Cells(self.returns, items[kept], lefts, rights, self.segment[parent]), parent

    def refined(
        self, concave_error: Floats, convex_error: Floats, deadline: float = math.inf
    ) -> Cells:
        """Cut until the lines are within each item's allowed error of its returns.

        It stops short at the deadline and at `MOST_CUTS`. The lines lie above the returns anyway.
        """
        spread = self.returns.spread
        rounding = np.maximum(_ROUNDING * (np.abs(self.returns.base) + spread), 1e-300)
        concave_error, convex_error = np.maximum([concave_error, convex_error], rounding)
        quota = _MOST_OVER_NEED * np.sqrt(spread / np.minimum(concave_error, convex_error))
        pending, items, cuts, cuts_left = self, [], [], MOST_CUTS
        for _ in range(_MAX_HALVINGS):
            item, left, right = pending.item, pending.left, pending.right
            share, error = pending._bulge
            allowed = np.where(pending.concave, concave_error[item], convex_error[item])
            share = np.where((share > _AT_END) & (share < 1), share, _FALLBACK_SHARE)
            at = left + share * (right - left)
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
            pending = Cells(
                self.returns, np.tile(item[cut], 2), *ends, np.tile(pending.segment[cut], 2)
            )
        return self.split(np.concatenate(items), np.concatenate(cuts))[0]

    @cached_property
    def corners(self) -> tuple[Floats, Floats]:
        """The amounts and heights of each cell's left end, apex and right end, as three rows.

        A convex cell's apex is its left end.
        """
        share, error = (np.where(self.concave, column, 0.0) for column in self._bulge)
        first, last = self._values
        apex = self.left + share * (self.right - self.left)
        error = error + _ROUNDING * share * np.abs(last - first)  # the far end may dwarf the apex
        # From a flat start a concave g only falls.
        falls = (self._slopes[0] == 0) & (last <= first)
        top = np.minimum(first + share * (last - first) + error, np.where(falls, first, np.inf))
        heights = first, top, last
        allowance = self.returns.segments.allowance[self.segment] * self.on
        return np.array([self.left, apex, self.right]), np.array(heights) + allowance

    @cached_property
    def _values(self) -> Floats:
        return self.returns.value(np.array([self.left, self.right]), self.item)

    @cached_property
    def _slopes(self) -> Floats:
        return self.returns.end_slopes(self.left, self.right, self.item)

    @cached_property
    def _bulge(self) -> tuple[Floats, Floats]:
        """Where the end tangents meet, as a share of the width, and how far from the chord."""
        rise = self._values[1] - self._values[0]
        first, last = self._slopes * (self.right - self.left) - rise
        sign = np.where(self.concave, 1.0, -1.0)
        # A kink between the right end and where its slope was read leaves that end too low.
        lift = np.where(self.concave, np.minimum(first, 2 * last), 0.0)
        first, last = sign * first, np.maximum(-sign * last, 0.0)
        # Where rounding spoils the left tangent, the right one alone lies above.
        total = np.where(first > 0, first + last, 1.0)
        share = np.where(first > 0, last / total, 0.0)
        error = np.where(first > 0, first / total, 1) * last
        return np.where(lift > 0, 1.0, share), np.where(lift > 0, lift, error)
