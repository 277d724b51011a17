"""Cuts for economies of scale on a sum, such as a facility's cost on the demand that it serves.

Let t = t₀ + Σ wⱼ·zⱼ with w > 0 and 0 ≤ z ≤ 1. Order the parts, let Sₖ = t₀ + w₁ + … + wₖ, and take
any slopes s₁ ≤ s₂ ≤ …. For a given t, Σ sⱼ·wⱼ·zⱼ is least when the parts are filled in order. Call
that least value φ(t); it is straight between the Sₖ. Then

    g(t) ≤ max(g − φ) + Σ sⱼ·wⱼ·zⱼ.

If g is convex and the slopes are its secants between the Sₖ, the maximum is g(t₀), and these are
the polymatroid inequalities. Ordered by falling z, they give the concave envelope in z, which is
far below the chord in t.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.problems.rows import Matrix
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.program import Program

_CONCAVE_ERROR = 3e-3  # of a spread, in the lines that a cut must clear where g is concave
_MOST_ENTRIES = 200_000  # pools × the parts of the largest, which every separation sorts


@dataclass(frozen=True, eq=False)
class Pools:
    """Items whose amount a row equates to a sum of bounded columns. Arrays run over pools, parts.

    A part is z = (x[column] − start) / span. Padding has a weight of 0.
    """

    program: Program
    item: Ints
    least: Floats  # t₀
    column: Ints
    start: Floats
    span: Floats
    weight: Floats

    @classmethod
    def of(cls, program: Program) -> Pools:
        """Find each equality with one item and several other columns."""
        rows, returns, count = program.rows, program.returns, len(program.returns)
        low, high = program.implied_limits
        matrix, lengths = rows.matrix, np.diff(rows.matrix.indptr)
        on_items = matrix[:, :count]
        fits = (rows.lower == rows.upper) & (np.diff(on_items.indptr) == 1) & (lengths > 2)
        fits &= abs(matrix) @ np.isinf(high - low) == 0
        found = np.flatnonzero(fits)
        if len(found) * lengths[found].max(initial=0) > _MOST_ENTRIES:
            found = found[:0]
        item, first = np.unique(on_items[found].indices, return_index=True)
        found = found[first]
        own, parts = on_items[found].data, matrix[found][:, count:].tocoo()
        place = np.arange(parts.nnz) - np.searchsorted(parts.row, parts.row)
        column = np.zeros((len(found), place.max(initial=0) + 1), np.intp)
        share = np.zeros(column.shape)
        column[parts.row, place] = parts.col + count
        share[parts.row, place] = -parts.data / own[parts.row]
        start = np.where(share > 0, low[column], high[column])
        span = np.sign(share) * (high - low)[column]
        least = rows.upper[found] / own + (share * start).sum(axis=1)
        table = column, start, np.where(span != 0, span, 1.0), share * span
        kept = (least >= returns.low[item]) & (least < returns.high[item])
        return cls(program, item[kept].astype(np.intp), least[kept], *(t[kept] for t in table))

    def __len__(self) -> int:
        return len(self.item)

    @cached_property
    def _corners(self) -> tuple[Floats, Floats, Bools]:
        """The amounts and heights of lines above each g, and where it is concave from them on."""
        returns, segments = self.program.returns, self.program.returns.segments
        order = np.arange(len(segments))
        cells = Cells(returns, segments.item, segments.left, segments.right, order)
        cells = cells.take(np.isin(cells.item, self.item))
        cells = cells.refined(_CONCAVE_ERROR * returns.spread, np.full(len(returns), np.inf))
        pool = np.repeat(np.searchsorted(self.item, cells.item), 3)
        amounts, heights = (part.T.ravel() for part in cells.corners)
        place = np.arange(len(pool)) - np.searchsorted(pool, pool)
        ends = np.array([returns.high, returns.value(returns.high)])[:, self.item, None]
        t, g = np.repeat(ends, place.max() + 1, axis=2)
        concave = np.zeros(t.shape, bool)
        t[pool, place], g[pool, place] = amounts, heights
        concave[pool, place] = np.repeat(cells.concave, 3)
        return t, g, concave

    def _above(self, t: Floats) -> Floats:
        """Return g where it is convex and its lines elsewhere, at each pool's row of amounts."""
        corners, heights, concave = self._corners
        before = (corners[:, None] <= t[:, :, None]).sum(axis=2) - 1
        pool, before = np.arange(len(t))[:, None], np.clip(before, 0, corners.shape[1] - 2)
        left, right = corners[pool, before], corners[pool, before + 1]
        first, last = heights[pool, before], heights[pool, before + 1]
        line = first + (t - left) / np.maximum(right - left, 1e-300) * (last - first)
        values = self.program.returns.value(t.T, self.item).T
        return np.where(concave[pool, before] & (t < right), np.maximum(line, values), values)

    def cuts(self, x: Floats) -> tuple[Matrix, Floats]:
        """Return a row and a constant for each pool, with g ≤ row @ x + constant, tightest at x."""
        returns, item = self.program.returns, self.item
        high, least = returns.high[item, None], self.least[:, None]
        filled = np.where(self.weight > 0, (x[self.column] - self.start) / self.span, -np.inf)
        order = np.argsort(-filled, axis=1, kind="stable")
        column, start, span, weight = (
            np.take_along_axis(table, order, axis=1)
            for table in (self.column, self.start, self.span, self.weight)
        )
        sums = np.minimum(np.hstack([least, least + weight.cumsum(axis=1)]), high)
        (corners, heights, _), values = self._corners, self._above(sums)
        at_corners = np.where((corners >= least) & (corners <= sums[:, -1:]), heights, -np.inf)
        widths = np.diff(sums)
        secants = np.full(widths.shape, -np.inf)
        np.divide(np.diff(values), widths, out=secants, where=widths > 0)
        slopes = np.nan_to_num(np.maximum.accumulate(secants, axis=1), neginf=0.0)
        passed = np.clip(corners[:, :, None] - sums[:, None, :-1], 0, widths[:, None])
        lift = np.maximum(
            (values[:, 1:] - (slopes * widths).cumsum(axis=1)).max(axis=1),
            (at_corners - (passed * slopes[:, None]).sum(axis=2)).max(axis=1, initial=-np.inf),
        )
        entries = slopes * weight / span
        starts = column.shape[1] * np.arange(len(item) + 1)
        matrix = sparse.csr_array((entries.ravel(), column.ravel(), starts), (len(item), len(x)))
        return matrix, np.maximum(lift, values[:, 0]) - (entries * start).sum(axis=1)
