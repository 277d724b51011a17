"""Ranges of each stock, with a line above what it earns on each.

A stock is measured above its least, which takes the start and the minimums out of the problem. A
cell lies in one segment of the curve, so its line is a chord or the tangent at its middle, and errs
by the square of its width. Cells are half open, so that a stock lies in exactly one.

Cells are *nested* once decay carries each of them into a single cell of the next period, or into
none. The best continuation is then convex on each cell, and so lies under its own chord.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.curves.array import CurveArray
from sigmodel.curves.segments import Segments
from sigmodel.problems.items import curve_array
from sigmodel.schedule.formulation import Formulation

SAME = 1e-13  # relative: two stocks this close differ only by the rounding of decay
_NARROWEST = 1e-10  # of its right end: a narrower cell is not split
_MARGIN = 0.1  # of a cell's width at each end, in which it is not split
_FROM_ZERO = 0.125  # a cell that starts at 0 is split as if it started at this share


@dataclass(frozen=True, eq=False)
class States:
    """State layer·count + item is an item's stock in a period. Layer 0 is before the first."""

    count: int
    layers: int
    curves: CurveArray
    segments: Segments
    decay: Floats  # of each item, as is the next
    min_active: Floats
    weight: Floats  # of each state, as are the rest
    least: Floats
    most: Floats
    cap: Floats  # on the amount that enters it, above the least; infinite where it cannot bind

    @classmethod
    def of(cls, form: Formulation) -> States:
        """Return the states of a schedule with geometric decay."""
        items, least, decay = form.items, form.least_stock, form.carry_over.decay
        assert decay is not None
        span = np.zeros(least.shape)
        span[:, : form.low.shape[1]] = form.high - form.low
        min_active = np.maximum(items.min_active, items.step) * (form.low[:, 0] == 0)
        binds = (span < (form.most_stock - least) * (1 - SAME)) | (span == 0)

        def by_state(before: Floats, table: Floats) -> Floats:
            return np.concatenate([before, table.T.ravel()])

        nothing = np.zeros(len(items))
        return cls(
            len(items),
            least.shape[1] + 1,
            curve_array(items),
            form.segments,
            decay,
            min_active,
            by_state(nothing, form.weight),
            by_state(least[:, 0], least),
            by_state(least[:, 0], form.most_stock),
            by_state(nothing, np.where(binds, span, np.inf)),
        )


def keys(group: Ints, number: Floats) -> NDArray[np.complex128]:
    """Pair numbers with groups. NumPy orders complex numbers by their real part first."""
    pairs = np.empty(len(number), complex)
    pairs.real, pairs.imag = group, number
    return pairs


@dataclass(frozen=True, eq=False)
class Cells:
    """In order of state and stock. On [left, right), w·f ≤ height + slope·(s − left)."""

    states: States
    state: Ints
    segment: Ints
    left: Floats
    right: Floats
    height: Floats
    slope: Floats
    error: Floats  # about how far the line is above w·f, but for the segment's allowance

    @classmethod
    def whole(cls, states: States) -> Cells:
        """Return a cell for each segment that a stock can reach; a point if it cannot move."""
        segments = states.segments
        state = (np.arange(states.layers)[:, None] * states.count + segments.item).ravel()
        segment = np.tile(np.arange(len(segments)), states.layers)
        least, most = states.least[state], states.most[state]
        left = np.maximum(segments.left[segment], least) - least
        right = np.minimum(segments.right[segment], most) - least
        fixed = (most <= least) & (np.diff(state, prepend=-1) != 0)
        left[fixed] = right[fixed] = 0.0
        kept = np.flatnonzero((right > left) | fixed)
        return _lined(states, state[kept], segment[kept], left[kept], right[kept])

    def __len__(self) -> int:
        return len(self.state)

    def take(self, index: Ints | Bools) -> Cells:
        """Select cells by position or by a mask."""
        columns = (getattr(self, field.name)[index] for field in fields(self)[1:])
        return Cells(self.states, *columns)

    def restricted(self, state: int, low: float, high: float) -> Cells:
        """Return the cells in which one stock keeps within [low, high)."""
        own = self.state == state
        left = np.where(own, np.maximum(self.left, low), self.left)
        right = np.where(own, np.minimum(self.right, high), self.right)
        height = self.height + self.slope * (left - self.left)
        return replace(self, left=left, right=right, height=height).take(~own | (left < right))

    def split(self, wanted: Bools) -> tuple[Cells, Ints]:
        """Cut cells in two, each half with its own line. Return also where each cell came from."""
        wanted = wanted & (self.right - self.left > _NARROWEST * self.right)
        source = np.repeat(np.arange(len(self)), wanted + 1)
        cells, halves = self.take(source), np.flatnonzero(wanted[source])
        cells.right[halves[::2]] = cells.left[halves[1::2]] = _middles(self.take(wanted))
        ends = cells.left[halves], cells.right[halves]
        new = _lined(self.states, cells.state[halves], cells.segment[halves], *ends)
        cells.height[halves], cells.slope[halves] = new.height, new.slope
        cells.error[halves] = new.error
        return cells, source

    def nested(self) -> Cells:
        """Cut each cell wherever decay carries it onto the end of a later one."""
        count, decay, starts = self.states.count, self.states.decay, keys(self.state, self.left)
        ends = np.append(starts[1:] != keys(self.state, self.right)[:-1], True)
        state = np.append(self.state, self.state[ends])
        stock = np.append(self.left, self.right[ends])
        carried = (decay[state % count] > 0) & (stock > 0)
        state, stock = state[carried], stock[carried]
        inside, cuts = [np.arange(len(self))], [self.left]
        while len(state):
            with np.errstate(over="ignore"):
                state, stock = state - count, stock / decay[state % count]
            cell = np.searchsorted(starts, keys(state, stock)) - 1
            new = (self.state[cell] == state) & (stock > self.left[cell] * (1 + SAME))
            new &= stock < self.right[cell] * (1 - SAME)
            state, stock = state[new], stock[new]
            inside.append(cell[new])
            cuts.append(stock)
        parts = np.sort(keys(np.concatenate(inside), np.concatenate(cuts)), kind="stable")
        source, left = parts.real.astype(np.intp), parts.imag
        cells = self.take(source)
        right = np.where(np.diff(source, append=-1) == 0, np.roll(left, -1), cells.right)
        height = cells.height + cells.slope * (left - cells.left)
        return replace(cells, left=left.copy(), right=right, height=height)


def _middles(cells: Cells) -> Floats:
    """Return the roundest log₂(s/dᵖ) in each cell. Decay keeps it, so periods share cuts."""
    layer, item = np.divmod(cells.state, cells.states.count)
    decay = cells.states.decay[item]
    shift = layer * np.log2(np.where(decay > 0, decay, 1.0))
    left = np.maximum(cells.left, _FROM_ZERO * cells.right)
    low, high = np.log2(left) - shift, np.log2(cells.right) - shift
    low, high = low + _MARGIN * (high - low), high - _MARGIN * (high - low)
    step = np.exp2(np.floor(np.log2(high - low)))
    rounder = np.floor(high / (2 * step)) * (2 * step)
    level = np.where(rounder >= low, rounder, np.floor(high / step) * step)
    return np.asarray(np.clip(np.exp2(level + shift), left, cells.right))


def _lined(states: States, state: Ints, segment: Ints, left: Floats, right: Floats) -> Cells:
    curves, weight = states.curves.take(state % states.count), states.weight[state]
    width, least = right - left, states.least[state]
    points = np.minimum(least + np.array([left, left + width / 2, right]), states.most[state])
    first, middle, last = weight * curves.value(points)
    concave = (states.segments.concave[segment] == (weight > 0)) & (weight != 0) & (width > 0)
    slope = np.divide(last - first, width, out=np.zeros(len(state)), where=width > 0)
    slope[concave] = weight[concave] * curves.take(np.flatnonzero(concave)).slope(
        points[1, concave]
    )
    height = np.where(concave, middle - slope * width / 2, first)
    error = np.maximum(height - first, height + slope * width - last)
    error = np.maximum(error, height + slope * width / 2 - middle)
    height += np.abs(weight) * states.segments.allowance[segment]
    return Cells(states, state, segment, left, right, height, slope, error)
