"""The mean over draws of an item's curves, as one curve.

    f(t) = (1/D)·Σ share[d]·g(t; θ[d])

Sums and derivatives commute, so f' and f'' are the like means, and the mean of the draws'
enclosures encloses f. An item's one parameter is the row that holds its draws.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np

from sigmodel._common.arrays import BLOCK, Floats, Ints, blocks, broadcast
from sigmodel.curves.array import CurveArray
from sigmodel.curves.kernel import Kernel, Parameters, take
from sigmodel.curves.segments import Segments
from sigmodel.curves.shape.cells import CHEAP
from sigmodel.curves.shape.proof import prove_segments
from sigmodel.curves.thresholds import Conditional

# For one item's segments: enclosures of single draws, and the cells that it gets in any case.
_MOST_ENCLOSURES, _LEAST_CELLS = 2_000_000, 256
_NEGLIGIBLE = 1e-9  # an allowance, as a share of the curve's last value
_SLIVER = 1e-30  # of the range: too little to spend, yet f'' there is still a float


@dataclass(frozen=True, eq=False)
class Mean:
    """A `Kernel`. Each array has a row for each item and a column for each draw."""

    kernel: Kernel
    parameters: Parameters
    shares: Floats
    inverse_slope = None

    @property
    def count(self) -> int:
        """The number of draws."""
        return int(self.shares.shape[1])

    def value(self, t: Floats, parameters: Parameters) -> Floats:
        """Return f(t)."""
        return self._mean(self.kernel.value, (), t, parameters)

    def slope(self, t: Floats, parameters: Parameters) -> Floats:
        """Return f'(t)."""
        return self._mean(self.kernel.slope, (), t, parameters)

    def slope_and_curvature(self, t: Floats, parameters: Parameters) -> tuple[Floats, Floats]:
        """Return f'(t) and f''(t)."""
        slope, curvature = self._mean(self.kernel.slope_and_curvature, (2,), t, parameters)
        return slope, curvature

    def check_parameters(self, parameters: Parameters) -> None:
        """Accept any row: each draw's parameters were checked when they were read."""

    @property
    def is_smooth(self) -> bool:
        """Whether the draws' curve has neither kinks nor jumps."""
        return self.kernel.is_smooth

    @property
    def is_continuous(self) -> bool:
        """Whether the draws' curve has no jumps."""
        return self.kernel.is_continuous

    def segments(self, low: Floats, high: Floats, parameters: Parameters) -> Segments:
        """Prove the mean's segments from its enclosures.

        A draw such as t**0.003 still moves where floats run out. The allowance for that is kept
        to a sliver beside 0, so that it does not loosen the bound on every amount.
        """
        found = self._proved(low, high, parameters)
        size = np.abs(self.value(high, parameters))
        loose = np.bincount(found.item, found.allowance, len(low)) > _NEGLIGIBLE * size
        if not (again := loose & (low == 0) & (high > 0)).any():
            return found
        i, every = np.flatnonzero(again), np.arange(len(low))
        ranges = (low[i], _SLIVER * high[i]), (_SLIVER * high[i], high[i])
        parts = [(i, self._proved(*ends, take(parameters, i))) for ends in ranges]
        return Segments.joined([(every, found.take(~again[found.item])), *parts])

    def _proved(self, low: Floats, high: Floats, parameters: Parameters) -> Segments:
        most_cells = max(_MOST_ENCLOSURES // self.count, _LEAST_CELLS)
        cheap = min(BLOCK // self.count, CHEAP)
        return prove_segments(self, low, high, parameters, most_cells, cheap)

    @np.errstate(all="ignore")
    def enclose(
        self, left: Floats, right: Floats, parameters: Parameters, order: int, thorough: bool
    ) -> Floats:
        """Return the mean of the draws' enclosures, widened by the rounding of the sum."""
        bounds = np.empty((order + 1, 2, len(left)))
        rows = parameters[0].astype(np.intp)
        for part, each in self.enclosures(left, right, rows, order, thorough):
            rounding = (self.count + 2) * 2.0**-52 * np.abs(each).mean(axis=-1)
            bounds[..., part] = each.mean(axis=-1) + [[-1], [1]] * rounding
        return np.where(np.isnan(bounds), [[-np.inf], [np.inf]], bounds)

    def enclosures(
        self, left: Floats, right: Floats, rows: Ints, order: int, thorough: bool
    ) -> Iterator[tuple[slice, Floats]]:
        """Yield some cells at a time, with the enclosures of share·g and a last axis of draws."""
        for part, flat, shares in self._blocks(rows):
            cells = np.repeat(left[part], self.count), np.repeat(right[part], self.count)
            each = _weighted(self.kernel.enclose(*cells, flat, order, thorough), shares)
            yield part, np.where(shares < 0, each[:, ::-1], each) if (shares < 0).any() else each

    def guards(self, t: Floats, parameters: Parameters) -> Floats:
        """Return no hints."""
        return np.empty((0, len(t)))

    def thresholds(self, t: Floats, left: Floats, right: Floats, parameters: Parameters) -> Floats:
        """Return, of the draws' thresholds in each cell, the nearest to t; NaN if there is none."""
        found = np.empty(len(t))
        for part, flat, shares in self._blocks(parameters[0].astype(np.intp)):
            at, low, high = (np.repeat(amounts[part], self.count) for amounts in (t, left, right))
            each = cast("Conditional", self.kernel).thresholds(at, low, high, flat)
            each = each.reshape(shares.shape)
            distance = np.nan_to_num(np.abs(each - t[part, None]), nan=np.inf)
            found[part] = each[np.arange(len(each)), distance.argmin(axis=1)]
        return found

    def values_by_draw(self, t: Floats, rows: Ints) -> Floats:
        """Return share·g(t) for flat amounts and their rows, with a column for each draw."""
        values = np.empty((len(t), self.count))
        for part, parameters, shares in self._blocks(rows):
            each = self.kernel.value(np.repeat(t[part], self.count), parameters)
            values[part] = _weighted(each, shares)
        return values

    def _blocks(self, rows: Ints) -> Iterator[tuple[slice, Parameters, Floats]]:
        """Yield a cache's worth of rows at a time, with their parameters as one flat table."""
        for part in blocks(len(rows), max(BLOCK // self.count, 1)):
            some = rows[part]
            yield part, tuple(_flat(c, some) for c in self.parameters), self.shares[some]

    def _mean(
        self, function: Callable[..., object], outputs: tuple[int, ...], t: Floats, row: Parameters
    ) -> Floats:
        rows, flat = np.broadcast_to(row[0], t.shape).astype(np.intp).ravel(), t.ravel()
        means = np.empty((*outputs, t.size))
        for part, parameters, shares in self._blocks(rows):
            each = np.asarray(function(np.repeat(flat[part], self.count), parameters))
            with np.errstate(all="ignore"):
                means[..., part] = _weighted(each, shares).mean(axis=-1)
        return means.reshape((*outputs, *t.shape))


def _flat(column: Floats, rows: Ints) -> Floats:
    if column.strides == (0, 0):
        return broadcast(column[0, 0], len(rows) * column.shape[1])
    return column[rows].ravel()


@np.errstate(all="ignore")
def _weighted(flat: Floats, shares: Floats) -> Floats:
    """Multiply by the shares, in their shape. A draw of weight 0 adds 0, whatever its slope."""
    each = flat.reshape((*flat.shape[:-1], *shares.shape)) * shares
    return each if shares.all() else np.where(shares == 0, 0.0, each)


def by_kernel(curves: CurveArray) -> Iterator[tuple[Mean, Ints, Ints]]:
    """Yield each kernel of an array of means, with its items' positions and their rows."""
    for kind, (kernel, _) in enumerate(curves.kernels):
        assert isinstance(kernel, Mean)
        positions = np.flatnonzero(curves.kind == kind)
        yield kernel, positions, curves.columns[0][positions].astype(np.intp)


def draw_count(curves: CurveArray) -> int:
    """Return how many draws each curve is the mean of."""
    kernel = curves.kernels[0][0]
    return kernel.count if isinstance(kernel, Mean) else 1


def values_by_draw(curves: CurveArray, t: Floats) -> Floats:
    """Return what the mean f(t) is taken of: a row for each item and a column for each draw."""
    if draw_count(curves) == 1:
        return curves.value(t)[:, None]
    values = np.empty((len(curves), draw_count(curves)))
    for kernel, positions, rows in by_kernel(curves):
        values[positions] = kernel.values_by_draw(t[positions], rows)
    return values


@np.errstate(all="ignore")
def excess_by_draw(curves: CurveArray, weight: Floats, left: Floats, right: Floats) -> Floats:
    """Bound how far each draw of weight·f passes its chord on [left, right], as `values_by_draw`.

    On a cell of width h that is at most each of −min f''·h²/8, (max f' − min f')·h/4, and
    max f less the lower of its ends.
    """
    excess = np.empty((len(curves), draw_count(curves)))
    ends = np.minimum(*(weight[:, None] * values_by_draw(curves, t) for t in (left, right)))
    for kernel, positions, rows in by_kernel(curves):
        for part, enclosed in kernel.enclosures(left[positions], right[positions], rows, 2, False):
            at = positions[part]
            bounds = weight[at, None] * enclosed
            f, slope, bend = np.where(weight[at, None] < 0, bounds[:, ::-1], bounds)
            width = (right - left)[at, None]
            by_slope = np.fmin(-bend[0] * width**2 / 8, (slope[1] - slope[0]) * width / 4)
            excess[at] = np.fmin(np.maximum(by_slope, 0.0), np.maximum(f[1] - ends[at], 0.0))
    return np.where(weight[:, None] == 0, 0.0, np.where(np.isnan(excess), np.inf, excess))
