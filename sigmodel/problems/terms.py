"""Weighted curves of linear expressions: the only part of a problem that is not linear."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import ItemError
from sigmodel.curves.array import CurveArray
from sigmodel.curves.digits import check_digits
from sigmodel.curves.kernel import CurveError
from sigmodel.curves.mean import values_by_draw
from sigmodel.curves.segments import Segments
from sigmodel.problems.items import Items, curve_array, item_name
from sigmodel.problems.steps import onto_threshold

if TYPE_CHECKING:
    from sigmodel.problems.rows import Matrix


@dataclass(frozen=True, eq=False)
class Terms:
    """y = weight·f(argument @ x + offset). A weight may have either sign."""

    curves: CurveArray
    weight: Floats
    name: Callable[[int], str]
    argument: Matrix | None = None  # None is the identity: term k takes variable k
    offset: Floats | None = None

    @classmethod
    def of(cls, items: Items) -> Terms:
        """Return what each item earns from its own amount."""
        return cls(curve_array(items), items.weight, partial(item_name, items))

    def __len__(self) -> int:
        return len(self.curves)

    @property
    def separable(self) -> bool:
        """Whether term k is a function of variable k as it is."""
        return self.argument is None and self.offset is None

    def arguments(self, x: Floats) -> Floats:
        """Return argument @ x + offset. A sum is on a threshold that is within its rounding."""
        t = x[: len(self)] if self.argument is None else self.argument @ x
        t = t if self.offset is None else t + self.offset
        return t if self.argument is None else onto_threshold(self.curves, t)

    def values(self, x: Floats) -> Floats:
        """Return y, on the real curves."""
        values = self.curves.value(self.arguments(x))
        values *= self.weight
        return values

    def values_by_draw(self, x: Floats) -> Floats:
        """Return what y is the mean of: a row for each term and a column for each draw."""
        return values_by_draw(self.curves, self.arguments(x)) * self.weight[:, None]

    def segments(self, low: Floats, high: Floats) -> Segments:
        """Prove where each f is convex or concave, between finite limits on its argument."""
        try:
            check_digits(self.curves, self.weight, low, high)
            return self.curves.segments(low, high)
        except CurveError as error:
            cause = error.reason + self._advice_on_min(error.position, low, high)
            raise self.error(error.position, error.parameter or "curve", cause) from None

    def inflections(self, low: Floats, high: Floats) -> Floats:
        """Return each inflection, having refused a curve that falls or is not S-shaped."""
        try:
            return self.curves.inflection(low, high)
        except CurveError as error:
            raise self.error(error.position, error.parameter or "curve", error.reason) from None

    def finite_values(self, low: Floats, high: Floats) -> Floats:
        """Return weight·f(low), having refused a term that is not finite at either limit."""
        with np.errstate(over="ignore", invalid="ignore"):
            base, top = self.curves.value(low), self.curves.value(high)
            base *= self.weight
            top *= self.weight
            if np.isfinite(base.sum() + top.sum()):
                return base
            i = int(np.argmax(np.nan_to_num(np.abs(base) + np.abs(top), nan=np.inf)))
        t = high[i] if np.isfinite(base[i]) else low[i]
        advice = self._advice_on_min(i, low, high)
        raise self.error(i, None, f"weight times the curve is not finite at t = {t:g}.{advice}")

    def _advice_on_min(self, i: int, low: Floats, high: Floats) -> str:
        """Advise a higher lower limit for a curve, such as log(t), that is finite only above it."""
        with np.errstate(all="ignore"):
            first, last = (self.curves.value(end)[i] for end in (low, high))
        if np.isfinite(first) or not np.isfinite(last):
            return ""
        return f" Give it a 'min' above {low[i]:g}: a lower limit from which the curve is finite."

    def error(self, position: int, column: str | None, cause: str) -> ItemError:
        """Return an error that names a term."""
        return ItemError(position, self.name(position), column, cause)
