"""Many items' curves, of any mix of kinds, evaluated as one array."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sigmodel._common.arrays import BLOCK, Floats, Index, Ints, blocks
from sigmodel.curves.inverse import invert_slope
from sigmodel.curves.kernel import CurveError, Kernel, Parameters


@dataclass(frozen=True, eq=False)
class Mixture:
    """The curves f of n items. Amounts have shape ``(..., n)``: items run along the last axis.

    Item i follows ``kernels[kind[i]]``, whose parameters are the first of ``columns`` at i.
    """

    kernels: Sequence[tuple[Kernel, int]]  # each with its number of parameters
    kind: Ints
    columns: Parameters

    def __len__(self) -> int:
        return len(self.kind)

    def take(self, index: Index) -> Mixture:
        """Select items by a slice or by positions, which may repeat."""
        columns = tuple(column[index] for column in self.columns)
        return Mixture(self.kernels, self.kind[index], columns)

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

    def invert_slope(self, rate: Floats, low: Floats, high: Floats) -> Floats:
        """Return the maximiser of f(t) - rate·t on [low, high], where f must be concave."""
        return self._apply(invert_slope, rate, low, high)

    def inflection(self, low: Floats, high: Floats) -> Floats:
        """Check each shape on [low, high] and return its inflection there; see `Kernel`."""
        return self._apply(
            lambda kernel, parameters, low, high: kernel.inflection(low, high, parameters),
            low,
            high,
        )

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
        for kind in np.flatnonzero(np.bincount(self.kind)):
            kernel, count = self.kernels[kind]
            positions = np.flatnonzero(self.kind == kind)
            parts.append((kernel, tuple(c[positions] for c in self.columns[:count]), positions))
        return parts

    def _apply(self, function: Callable[..., Floats], *arrays: Floats) -> Floats:
        """Call ``function(kernel, parameters, *arrays)`` kind by kind, in cache-sized blocks."""
        count = len(self)
        block = max(BLOCK * count // max(arrays[0].size, 1), 512)
        if count <= block and len(self.kernels) == 1:
            return function(self.kernels[0][0], self.columns, *arrays)
        result: Floats | None = None
        for part in blocks(max(count, 1), block):
            for kernel, parameters, positions in self.take(part)._by_kind():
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
