"""Many items' curves, of any mix of kinds, evaluated as one array."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from sigmodel._common.arrays import BLOCK, Floats, Index, Ints, blocks
from sigmodel.curves.inverse import describe_ends, invert_slope
from sigmodel.curves.kernel import CurveError, Kernel, Parameters, take
from sigmodel.curves.segments import Outline, Segments
from sigmodel.curves.shape.outline import why_no_s_curve, with_outline
from sigmodel.curves.thresholds import Conditional

_MOST_TANGENT_STEPS = 100  # a safeguard: the iteration converges superlinearly
_LEAST_RISE = 1e-14  # a secant's slope has converged once it rises by less than this share
_SMALLEST_BLOCK = 512  # items; under this, the calls cost more than the cache saves


@dataclass(frozen=True, eq=False)
class CurveArray:
    """The curves f of n items. Amounts have shape ``(..., n)``: items run along the last axis.

    Item i follows ``kernels[kind[i]]``, whose parameters are the first of ``columns`` at i.
    """

    kernels: Sequence[tuple[Kernel, int]]  # each with its number of parameters
    kind: Ints
    columns: Parameters

    def __len__(self) -> int:
        return len(self.kind)

    @property
    def is_continuous(self) -> bool:
        """Whether the formulas rule out a jump."""
        return all(kernel.is_continuous for kernel, _ in self.kernels)

    def take(self, index: Index) -> CurveArray:
        """Select items by a slice or by positions, which may repeat."""
        return CurveArray(self.kernels, self.kind[index], take(self.columns, index))

    def value(self, t: Floats) -> Floats:
        """Return f(t)."""
        return self._apply(lambda kernel, parameters, t: kernel.value(t, parameters), t)

    def slope(self, t: Floats) -> Floats:
        """Return f'(t)."""
        return self._apply(lambda kernel, parameters, t: kernel.slope(t, parameters), t)

    def slope_and_curvature(self, t: Floats) -> Floats:
        """Return f'(t) and f''(t), stacked along a new first axis."""
        return self._apply(
            lambda kernel, parameters, t: np.array(kernel.slope_and_curvature(t, parameters)), t
        )

    def thresholds(self, t: Floats, left: Floats, right: Floats) -> Floats:
        """Return where a condition changes in each cell [left, right] around t; NaN if none does.

        A condition that changes twice in a cell may be missed.
        """
        return self._apply(_thresholds, t, left, right) if t.size else t

    def invert_slope(self, rate: Floats, low: Floats, high: Floats, *ends: Floats) -> Floats:
        """Return the maximiser of f(t) - rate·t on [low, high], where f must be concave.

        Passing what `ends` returned saves working it out again.
        """
        return self._apply(invert_slope, rate, low, high, *ends)

    def ends(self, low: Floats, high: Floats) -> tuple[Floats, ...]:
        """Return what `invert_slope` needs to know of the ends of its ranges, if anything."""
        if all(kernel.inverse_slope is not None for kernel, _ in self.kernels):
            return ()
        return tuple(self._apply(describe_ends, low, high))

    def enclose(self, left: Floats, right: Floats) -> Floats:
        """Bound f, f' and f'' on the cells [left, right], whose ends may be infinite.

        The result has shape ``(3, 2, ..., n)``: for each derivative, a lower and an upper bound,
        infinite where nothing is known. f'' is infinite at a kink, and f' at a jump.
        """
        return self._apply(_enclose, *np.broadcast_arrays(left, right))

    def segments(self, low: Floats, high: Floats) -> Segments:
        """Cut each item's finite range into parts on which f is convex or concave.

        Raises `CurveError`, with the place, for a curve that is undefined or unbounded there.
        """
        if not len(self):
            return Segments.of_s_curves(low, low, high)
        parts = []
        for kernel, parameters, positions in self._by_kind():
            try:
                part = kernel.segments(low[positions], high[positions], parameters)
            except CurveError as error:
                raise self._relocated(error, positions) from None
            if part.outline is None:
                part = with_outline(part, kernel, parameters)
            if isinstance(positions, slice):
                return part
            parts.append((positions, part))
        return Segments.outlined(parts, low, high)

    def s_curves(self, low: Floats, high: Floats) -> Outline:
        """Return the outline of curves that all rise on [low, high], convex and then concave.

        Raises `CurveError`, with the place, for the first that does anything else.
        """
        segments = self.segments(low, high)
        assert segments.outline is not None
        if segments.inflections() is None:
            i = int(np.argmax(np.isnan(segments.outline.inflection)))
            kernel, count = self.kernels[self.kind[i]]
            own, row = segments.take(segments.item == i), take(self.columns[:count], np.array([i]))
            raise CurveError(i, why_no_s_curve(own, segments.outline.falls_from[i], kernel, row))
        return segments.outline

    def inflection(self, low: Floats, high: Floats) -> Floats:
        """Return the inflections that `s_curves` finds."""
        return self.s_curves(low, high).inflection

    def tangent(self, low: Floats, inflection: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Return the steepest secant from (low, f(low)) and the t where it touches: Definition 2.

        Dinkelbach's iteration: t ← argmax f(t) − ψ·t, then ψ ← (f(t) − f(low)) / (t − low), which
        rises to its maximum. A concave curve touches at ``low``, with its slope there.
        """
        touch, start, rate = np.array(inflection), self.value(low), np.zeros(len(self))
        concave, pending = np.flatnonzero(touch <= low), np.flatnonzero(touch > low)
        rate[concave] = self.take(concave).slope(low[concave])
        for step in range(_MOST_TANGENT_STEPS):
            if not pending.size:
                break
            curves = self.take(pending)
            if step:
                touch[pending] = curves.invert_slope(
                    rate[pending], inflection[pending], high[pending]
                )
            ratio = (curves.value(touch[pending]) - start[pending]) / (touch - low)[pending]
            rising = (ratio > rate[pending] * (1 + _LEAST_RISE)) | (step == 0)
            rate[pending] = np.maximum(ratio, rate[pending])
            pending = pending[rising]
        return rate, touch

    def check_parameters(self) -> None:
        """Raise `CurveError` if a parameter is outside its curve's domain."""
        for kernel, parameters, positions in self._by_kind():
            try:
                kernel.check_parameters(parameters)
            except CurveError as error:
                raise self._relocated(error, positions) from None

    def _by_kind(self) -> list[tuple[Kernel, Parameters, Index]]:
        if len(self.kernels) == 1 or not len(self):
            kernel, count = self.kernels[0]
            return [(kernel, self.columns[:count], slice(None))]
        parts: list[tuple[Kernel, Parameters, Index]] = []
        for kind in np.flatnonzero(np.bincount(self.kind)).tolist():
            kernel, count = self.kernels[kind]
            positions = np.flatnonzero(self.kind == kind)
            parts.append((kernel, take(self.columns[:count], positions), positions))
        return parts

    def _apply(self, function: Callable[..., Floats], *arrays: Floats) -> Floats:
        """Call ``function(kernel, parameters, *arrays)`` kind by kind, in cache-sized blocks."""
        count = len(self)
        block = max(BLOCK * count // max(arrays[0].size, 1), _SMALLEST_BLOCK)
        if count <= block and len(self.kernels) == 1:
            return function(self.kernels[0][0], self.columns, *arrays)
        result: Floats | None = None
        for part in blocks(max(count, 1), block):
            for kernel, parameters, positions in self.take(part)._by_kind():  # noqa: SLF001
                try:
                    piece = function(
                        kernel, parameters, *(a[..., part][..., positions] for a in arrays)
                    )
                except CurveError as error:
                    raise self._relocated(self._relocated(error, positions), part) from None
                if result is None:
                    result = np.empty((*piece.shape[:-1], count))
                result[..., part][..., positions] = piece
        assert result is not None
        return result

    def _relocated(self, error: CurveError, index: Index) -> CurveError:
        position = int(np.arange(len(self))[index][error.position])
        return CurveError(position, error.reason, error.parameter)


def _enclose(kernel: Kernel, parameters: Parameters, left: Floats, right: Floats) -> Floats:
    flat = tuple(np.broadcast_to(column, left.shape).ravel() for column in parameters)
    return kernel.enclose(left.ravel(), right.ravel(), flat, 2, True).reshape(3, 2, *left.shape)


def _thresholds(kernel: Kernel, parameters: Parameters, *cells: Floats) -> Floats:
    shape = cells[0].shape
    if kernel.is_continuous:
        return np.full(shape, np.nan)
    flat = tuple(np.broadcast_to(column, shape).ravel() for column in parameters)
    t, left, right = (amounts.ravel() for amounts in cells)
    return cast("Conditional", kernel).thresholds(t, left, right, flat).reshape(shape)
