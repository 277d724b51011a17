"""What items earn: h(t) = weight·f(t) + linear·t."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.curves.array import CurveArray
from sigmodel.curves.kernel import take


@dataclass(frozen=True, eq=False)
class Returns:
    """One entry for each item. Amounts have shape ``(..., n)``."""

    curves: CurveArray
    weight: Floats
    linear: Floats
    cost: Floats
    step: Floats

    def __len__(self) -> int:
        return len(self.weight)

    @property
    def columns(self) -> tuple[Floats, ...]:
        """Every number of an item but its curve's."""
        return self.weight, self.linear, self.cost, self.step

    @cached_property
    def has_steps(self) -> bool:
        """Whether any item takes whole steps."""
        return bool(self.step.any())

    def take(self, items: Ints) -> Returns:
        """Select items by positions, which may repeat."""
        return Returns(self.curves.take(items), *(column[items] for column in self.columns))

    def value(self, t: Floats) -> Floats:
        """Return h(t)."""
        return self.weight * self.curves.value(t) + self.linear * t

    def slope(self, t: Floats) -> Floats:
        """Return h'(t)."""
        return self.weight * self.curves.slope(t) + self.linear

    def slope_and_curvature(self, t: Floats) -> tuple[Floats, Floats]:
        """Return h'(t) and h''(t)."""
        slope, curvature = self.weight * self.curves.slope_and_curvature(t)
        return slope + self.linear, curvature

    def exact_peaks(self, rate: Floats, left: Floats, right: Floats) -> Floats:
        """Return the maximiser of h − rate·t on concave ranges; NaN where a curve gives none."""
        peaks, curves = np.full(len(self), np.nan), self.curves
        for kind, (kernel, count) in enumerate(curves.kernels):
            by_table = getattr(kernel, "maximiser", None)
            if by_table is None and kernel.inverse_slope is None:
                continue
            # A closed form is for the one concave range of a curve on t ≥ 0.
            known = (curves.kind == kind) & (self.weight > 0) & (bool(by_table) | (left >= 0))
            i = slice(None) if known.all() else np.flatnonzero(known)
            slope, columns = (
                (rate - self.linear)[i] / self.weight[i],
                take(curves.columns[:count], i),
            )
            if by_table is not None:
                peaks[i] = by_table(slope, left[i], right[i], columns)
            elif kernel.inverse_slope is not None:
                peak = kernel.inverse_slope(np.maximum(slope, 0.0), columns)
                peaks[i] = np.minimum(np.maximum(peak, left[i]), right[i])
        return peaks
