"""What a curve tells the engines of its shape: ranges on which it is convex or concave."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Segments:
    """Closed ranges [left, right] that cover each item's range, in order by item and amount.

    With ε its ``allowance``, on every part [l, u] of a concave segment

        chord over [l, u] − ε  ≤  f  ≤  tangent at any point of [l, u] + ε,

    and on a convex one the chord and the tangent change places. A straight segment may be called
    either. ε is 0 where the sign of f'' is proved, and infinite where nothing is.

    f is continuous on a segment. Neighbours share an end, except at a jump, where the next begins
    at the following float. A segment may be one point. At a kink, a segment's slope is the
    one-sided slope from inside it.
    """

    item: Ints
    left: Floats
    right: Floats
    concave: Bools
    allowance: Floats

    @classmethod
    def of_s_curves(cls, low: Floats, inflection: Floats, high: Floats) -> Segments:
        """Return the segments of rising curves, convex up to an inflection and concave past it."""
        return _SCurves(low, inflection, high)

    def inflections(self) -> Floats | None:
        """Return each item's inflection, if all are proved to rise, convex and then concave."""
        return None

    def __len__(self) -> int:
        return len(self.item)

    def take(self, index: Ints | Bools) -> Segments:
        """Select segments by position or by a mask."""
        columns = self.item, self.left, self.right, self.concave, self.allowance
        return Segments(*(column[index] for column in columns))  # type: ignore[arg-type]


class _SCurves(Segments):
    """Listed only when a column is read: the one-budget engine needs the inflections alone."""

    def __init__(self, low: Floats, inflection: Floats, high: Floats) -> None:
        self._ends = low, inflection, high

    def inflections(self) -> Floats:
        return self._ends[1]

    def __getattr__(self, column: str) -> Any:
        if column not in self.__dataclass_fields__:
            raise AttributeError(column)
        return getattr(self._listed, column)

    @cached_property
    def _listed(self) -> Segments:
        low, inflection, high = self._ends
        exists = np.array([low < inflection, (inflection < high) | (low == high)])
        item, part = np.nonzero(exists.T)
        left, right = np.array([low, inflection]), np.array([inflection, high])
        return Segments(item, left[part, item], right[part, item], part == 1, np.zeros(len(item)))
