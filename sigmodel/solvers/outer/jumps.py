"""Where an item's segments really end at a jump, given the amounts that it can take.

An item that rows tie to whole numbers takes only origin + k·pitch, so a segment's end moves to the
nearest such amount within it. For any other, t > 5 begins one float past 5, and no tolerance on a
row can tell the two apart. A plan must be past such an open end by more than rounding.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Index
from sigmodel.curves.array import CurveArray
from sigmodel.problems.rows import Rows
from sigmodel.problems.steps import onto_threshold
from sigmodel.solvers.outer.returns import Returns

_FINEST, _LARGEST = 2.0**-10, 2.0**30  # multiples of the first, up to the second, add up exactly
_ON_END = 1e-9  # of an amount: a multiple this little past a segment's other end is on it
_LEAST_SIZE = 1e-3  # of an item's range, as the size of a jump's amount near 0


class Lattice(NamedTuple):
    """Each item's amount is origin + k·pitch for a whole k, unless its pitch is 0."""

    origin: Floats
    pitch: Floats
    discrete: Bools  # whole numbers decide the amount, with or without a pitch
    # The items' curves, and the items whose amounts are on a threshold within their rounding.
    rounded: tuple[CurveArray, Bools] | None = None

    @classmethod
    def of(cls, rows: Rows, integer: Bools, count: int) -> Lattice:
        """Read the equalities whose other columns are whole numbers.

        Several have a pitch only if their sum is exact, so that it falls on one side of a jump.
        """
        origin, pitch, discrete = np.zeros(count), np.zeros(count), np.zeros(count, bool)
        if not integer.any():
            return cls(origin, pitch, discrete)
        pattern = (rows.matrix != 0).astype(float)
        fits = (rows.lower == rows.upper) & (pattern @ ~integer == 1) & (pattern @ integer > 0)
        found = np.flatnonzero(fits & (pattern[:, :count].sum(axis=1) == 1))
        own, parts = rows.matrix[found][:, :count], rows.matrix[found][:, count:]
        own.eliminate_zeros()
        parts.eliminate_zeros()
        row = np.repeat(np.arange(len(found)), np.diff(parts.indptr))
        sizes, starts = np.abs(parts.data / own.data[row]), rows.upper[found] / own.data
        inexact = np.bincount(row, (sizes / _FINEST % 1 != 0) | (sizes > _LARGEST), len(found)) > 0
        exact = ~inexact & (starts / _FINEST % 1 == 0)
        multiples = np.where(exact[row], sizes / _FINEST, 0).astype(np.int64)
        common = np.gcd.reduceat(multiples, parts.indptr[:-1]) * _FINEST
        origin[own.indices], discrete[own.indices] = starts, True
        pitch[own.indices] = np.where(np.diff(parts.indptr) == 1, sizes[parts.indptr[:-1]], common)
        # A term in a two-sided row has a second item, which a row equates to the first.
        copies = (rows.lower == 0) & (rows.upper == 0) & (np.diff(rows.matrix.indptr) == 2)
        copies &= (pattern[:, :count].sum(axis=1) == 2) & (rows.matrix.sum(axis=1) == 0)
        first, second = rows.matrix[np.flatnonzero(copies)].indices.reshape(-1, 2).T
        source = np.arange(count)
        source[second[discrete[first]]] = first[discrete[first]]
        return cls(origin[source], pitch[source], discrete[source])

    def nearest(self, t: Floats) -> Floats:
        """Return the nearest amount that each item can take."""
        steps = np.round((t - self.origin) / np.where(self.pitch > 0, self.pitch, 1.0))
        return np.where(self.pitch > 0, self.amounts(steps), self.onto_threshold(t))

    def amounts(self, steps: Floats, item: Index = slice(None)) -> Floats:
        """Return origin + steps·pitch. A multiple of a `step` that stands for a threshold is it."""
        t = self.origin[item] + steps * self.pitch[item]
        return self.onto_threshold(t, item)

    def onto_threshold(self, t: Floats, item: Index = slice(None)) -> Floats:
        """Move the rounded items' amounts onto the thresholds that they stand for."""
        if self.rounded is None:
            return t
        curves, marked = self.rounded
        return np.where(marked[item], onto_threshold(curves.take(item), t), t)


def segment_ends(returns: Returns, lattice: Lattice, margin: float) -> Floats:
    """Return the segments' left and right ends, which cross where no amount lies between them.

    An open end moves inward by ``margin``, a share of its amount.
    """
    segments, inward = returns.segments, np.array([[1.0], [-1.0]])
    ends = np.array([segments.left, segments.right])
    if not returns.jumps.any():
        return ends
    origin, pitch = (column[segments.item] for column in lattice[:2])
    size = np.maximum(np.abs(ends), _LEAST_SIZE * (returns.high - returns.low)[segments.item])
    depth = np.minimum(margin * size, (segments.right - segments.left) / 2)
    steps = np.round((ends - origin) / np.where(pitch > 0, pitch, 1.0))
    steps += inward * (inward * (lattice.amounts(steps, segments.item) - ends) < 0)
    whole = lattice.amounts(steps, segments.item)
    on_end = ~returns.jumps[::-1] & (np.abs(whole - ends[::-1]) <= _ON_END * np.abs(whole))
    whole = np.where(returns.jumps, np.where(on_end, ends[::-1], whole), ends)
    return np.where(pitch > 0, whole, ends + inward * depth * returns.open_ends)
