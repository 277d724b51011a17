"""What a curve tells the engines of its shape: ranges on which it is convex or concave."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints, broadcast


class Outline(NamedTuple):
    """What is proved of each item's curve over its whole range.

    A bound that takes a curve to rise, or to be an S-curve, holds once |weight|·slack is added.
    """

    inflection: Floats  # of a curve that rises, convex and then concave; NaN for any other
    slack: Floats
    rising: Bools  # proved never to fall
    falls_from: Floats  # a t at which it does fall, or NaN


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
    outline: Outline | None = None  # `CurveArray.segments` always gives it

    @classmethod
    def of_s_curves(cls, low: Floats, inflection: Floats, high: Floats) -> Segments:
        """Return the segments of rising curves, convex up to an inflection and concave past it."""
        return _SCurves(low, inflection, high)

    @classmethod
    def joined(cls, parts: Sequence[tuple[Ints, Segments]]) -> Segments:
        """Put together the segments of groups of items, each given with its items' positions."""
        if len(parts) == 1:
            return parts[0][1]
        item = np.concatenate([positions[part.item] for positions, part in parts] or [np.arange(0)])
        columns = (
            np.concatenate([getattr(part, name) for _, part in parts] or [np.empty(0)])
            for name in ("left", "right", "concave", "allowance")
        )
        return Segments(item, *columns).take(np.argsort(item, kind="stable"))  # type: ignore[arg-type]

    @classmethod
    def outlined(
        cls, parts: Sequence[tuple[Ints, Segments]], low: Floats, high: Floats
    ) -> Segments:
        """Do as `joined` for segments that have outlines, and keep those."""
        count = len(low)
        outline = Outline(np.empty(count), np.empty(count), np.empty(count, bool), np.empty(count))
        for positions, part in parts:
            assert part.outline is not None
            for whole, column in zip(outline, part.outline, strict=True):
                whole[positions] = column
        if all(isinstance(part, _SCurves) for _, part in parts):
            return _SCurves(low, outline.inflection, high)
        return cls.joined(parts).with_outline(outline)

    def inflections(self) -> Floats | None:
        """Return each item's inflection, if all are proved to rise, convex and then concave."""
        if self.outline is None or np.isnan(self.outline.inflection).any():
            return None
        return self.outline.inflection

    def of_items(self, items: Ints) -> Segments:
        """Return the segments of these items, which may repeat, numbered as they are given."""
        counts = np.bincount(self.item)
        first, counts = (np.cumsum(counts) - counts)[items], counts[items]
        item = np.repeat(np.arange(len(items)), counts)
        i = np.arange(len(item)) + (first - np.cumsum(counts) + counts)[item]
        return Segments(item, self.left[i], self.right[i], self.concave[i], self.allowance[i])

    def with_outline(self, outline: Outline) -> Segments:
        """Return the same segments with an outline."""
        return Segments(self.item, self.left, self.right, self.concave, self.allowance, outline)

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
        facts = (broadcast(fact, len(low)) for fact in (0.0, True, np.nan))
        object.__setattr__(self, "outline", Outline(inflection, *facts))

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
