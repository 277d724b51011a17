"""The kernel of tabulated curves: straight lines between points, and level beyond the ends.

All tables lie end to end in two arrays, and an item's one parameter is its table's number. The
slope changes only at points, so a range is convex exactly if it rises at every point inside it,
and f is largest and least at a point or at an end.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.curves.kernel import CurveError, Parameters
from sigmodel.curves.segments import Segments

PARAMETER = "points_table"
# A point that rounding alone has moved off a straight line is no kink: it lies within this share
# of its value from the line, and changes the slope by less than _FLAT of the table's mean slope.
_ROUNDING, _FLAT = 1e-15, 1e-12
_GUESS_FROM = 512  # amounts; for fewer, one search costs less than the calls of a guess


class Polylines:
    """A `Kernel`. Table k has the points ``starts[k]`` to ``starts[k + 1]``, by rising amount."""

    inverse_slope, is_smooth, is_continuous = None, False, True

    def __init__(self, starts: Ints, amounts: Floats, values: Floats) -> None:
        self.starts, self.amounts, self.values = starts, amounts, values
        self.slopes = np.empty(len(amounts))  # to the right of each point
        with np.errstate(all="ignore"):
            np.divide(np.diff(values), np.diff(amounts), out=self.slopes[:-1])
        self.slopes[starts[1:] - 1] = 0.0

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __reduce__(self) -> tuple[Any, ...]:
        return Polylines, (self.starts, self.amounts, self.values)

    def points(self, table: int) -> tuple[Floats, Floats]:
        """Return one table's amounts and values."""
        rows = slice(self.starts[table], self.starts[table + 1])
        return self.amounts[rows], self.values[rows]

    def ranges(self, parameters: Parameters) -> tuple[Floats, Floats]:
        """Return each item's first amount and its last."""
        first, last = self._ends(parameters)
        return self.amounts[first], self.amounts[last]

    def first_copies(self) -> Ints:
        """Return, for each table, the first one that has the same points."""
        sums = np.add.reduceat(self.values, self.starts[:-1])
        _, family, sizes = np.unique(sums, return_inverse=True, return_counts=True)
        firsts, seen = np.arange(len(self)), dict[bytes, int]()
        for table in np.flatnonzero(sizes[family] > 1).tolist():
            amounts, values = self.points(table)
            firsts[table] = seen.setdefault(amounts.tobytes() + values.tobytes(), table)
        return firsts

    def value(self, t: Floats, parameters: Parameters) -> Floats:
        """Return f(t)."""
        first, last = self._ends(parameters)
        t = np.minimum(np.maximum(t, self.amounts[first]), self.amounts[last])
        j = np.minimum(self._rank(t, parameters, "right") - 1, last)
        return np.asarray(self.values[j] + self.slopes[j] * (t - self.amounts[j]))

    def slope(self, t: Floats, parameters: Parameters) -> Floats:
        """Return f'(t), from the right at a point."""
        # Before a table's first point comes another table's last, whose slope is 0.
        return np.asarray(self.slopes[self._rank(t, parameters, "right") - 1])

    def slope_and_curvature(self, t: Floats, parameters: Parameters) -> tuple[Floats, Floats]:
        """Return f'(t), and 0."""
        return self.slope(t, parameters), np.zeros(t.shape)

    def check_parameters(self, parameters: Parameters) -> None:
        """Refuse a number that is no table's."""
        (table,) = parameters
        if (bad := (table < 0) | (table >= len(self)) | (table != np.floor(table))).any():
            cause = f"must be a whole number from 0 to {len(self) - 1}."
            raise CurveError(int(np.argmax(bad)), cause, PARAMETER)

    def maximiser(self, rate: Floats, low: Floats, high: Floats, parameters: Parameters) -> Floats:
        """Return the largest t that maximises f(t) − rate·t on a concave range, exactly."""
        inner, end = self._inside(low, high, parameters)
        # Bisect for the first piece that is less steep than the rate.
        left = np.broadcast_to(inner - 1, rate.shape)
        right = np.broadcast_to(end, rate.shape)
        for _ in range(int((end - inner + 1).max(initial=0)).bit_length()):
            middle = np.minimum((left + right) >> 1, end - 1)
            pays = self.slopes[middle] >= rate
            left, right = np.where(pays, middle + 1, left), np.where(pays, right, middle)
        corner = self.amounts[np.minimum(left, end - 1)]
        return np.where(left < inner, low, np.where(left >= end, high, corner))

    def segments(self, low: Floats, high: Floats, parameters: Parameters) -> Segments:
        """Cut each range at the last kink of each run of kinks that bend the same way."""
        inner, end = self._inside(low, high, parameters)
        kinks, down, turns = self._bends
        first, stop = np.searchsorted(kinks, inner), np.searchsorted(kinks, end)
        first_turn = np.searchsorted(turns, first)
        counts = 1 + np.maximum(np.searchsorted(turns, stop - 1) - first_turn, 0)
        item = np.repeat(np.arange(len(low)), counts)
        place = np.arange(len(item)) - (np.cumsum(counts) - counts)[item]
        left, right = low[item], high[item]
        later = np.flatnonzero(place)
        turn = turns[first_turn[item[later]] + place[later] - 1]
        left[later] = right[later - 1] = self.amounts[kinks[turn]]
        concave, bent = np.ones(len(low), bool), first < stop
        concave[bent] = down[first[bent]]
        return Segments(item, left, right, concave[item] ^ (place % 2 == 1), np.zeros(len(item)))

    def enclose(
        self, left: Floats, right: Floats, parameters: Parameters, order: int, thorough: bool
    ) -> Floats:
        """Bound f and its derivatives on cells; see `Kernel`. At a point, both slopes count."""
        inner, end = self._rank(left, parameters, "left"), self._rank(right, parameters, "right")
        values = self.value(left, parameters), self.value(right, parameters)
        bounds = np.zeros((4, 2, len(left)))
        bounds[0], bounds[1] = (np.minimum(*values), np.maximum(*values)), self.slopes[inner - 1]
        if (cells := np.flatnonzero(inner < end)).size:
            sizes = (end - inner)[cells]
            offsets = np.cumsum(sizes) - sizes
            points = np.arange(sizes.sum()) + np.repeat(inner[cells] - offsets, sizes)
            change = self.slopes[points] - self.slopes[points - 1]
            kinks = np.where(change == 0, 0.0, np.copysign(np.inf, change))
            for n, column in enumerate((self.values[points], self.slopes[points], kinks)):
                for side, extreme in enumerate((np.minimum, np.maximum)):
                    inside = extreme.reduceat(column, offsets)
                    bounds[n, side, cells] = extreme(bounds[n, side, cells], inside)
            bounds[3][:, cells] = [[-np.inf], [np.inf]]
        return bounds[: order + 1]

    def guards(self, t: Floats, parameters: Parameters) -> Floats:
        """Return no hints: a table knows its own segments."""
        return np.empty((0, len(t)))

    def _ends(self, parameters: Parameters) -> tuple[Ints, Ints]:
        table = parameters[0].astype(np.intp)
        return self.starts[table], self.starts[table + 1] - 1

    def _inside(self, low: Floats, high: Floats, parameters: Parameters) -> tuple[Ints, Ints]:
        """Return the first point strictly inside each range, and the one after the last."""
        inner = self._rank(low, parameters, "right")
        return inner, np.maximum(self._rank(high, parameters, "left"), inner)

    def _rank(self, t: Floats, parameters: Parameters, side: Any) -> Ints:
        """Return the place of each t among all points, as `searchsorted` would in its table."""
        if t.size < _GUESS_FROM:
            return self._search(t, parameters[0], side)
        # A search through many tables misses the cache, so try the place that even spacing gives.
        (first, last), points = self._ends(parameters), self.amounts
        with np.errstate(all="ignore"):
            place = (t - points[first]) * ((last - first) / (points[last] - points[first]))
        j = first + np.fmin(np.fmax(place + 0.5, 0.0), last - first).astype(np.intp)
        passes = np.greater_equal if side == "right" else np.greater
        ranks = j + passes(t, points[j])
        found = (ranks == first) | passes(t, points[ranks - 1])
        found &= (ranks > last) | ~passes(t, points[np.minimum(ranks, last)])
        if (missed := ~found | np.isnan(t)).any():
            table = np.broadcast_to(parameters[0], t.shape)
            ranks[missed] = self._search(t[missed], table[missed], side)
        return np.asarray(ranks)

    def _search(self, t: Floats, table: Floats, side: Any) -> Ints:
        # Complex numbers sort by their real parts first, so one search serves every table.
        keys = np.empty(t.shape, complex)
        keys.real, keys.imag = table, np.fmin(t, np.inf)
        ranks: Ints = self._keys.searchsorted(keys, side)
        return ranks

    @cached_property
    def _keys(self) -> Any:
        keys = np.empty(len(self.amounts), complex)
        keys.real = np.repeat(np.arange(len(self), dtype=float), np.diff(self.starts))
        keys.imag = self.amounts
        return keys

    @cached_property
    @np.errstate(all="ignore")
    def _bends(self) -> tuple[Ints, Any, Ints]:
        """The kinks, whether each bends down, and those after which the direction changes."""
        change = np.diff(self.slopes, prepend=0.0)
        first, last = self.starts[:-1], self.starts[1:] - 1
        height = np.maximum.reduceat(self.values, first) - np.minimum.reduceat(self.values, first)
        flat = _FLAT * height / (self.amounts[last] - self.amounts[first])
        slight = np.flatnonzero(np.abs(change) <= np.repeat(flat, np.diff(self.starts)))
        j = slight[(slight > 0) & (slight < len(change) - 1)]
        t = self.amounts
        size = np.abs(self.values[j]) + np.abs(self.slopes[j] * t[j])
        noise = _ROUNDING * size * (1 / np.abs(t[j] - t[j - 1]) + 1 / np.abs(t[j + 1] - t[j]))
        change[j[np.abs(change[j]) <= noise]] = 0.0
        kinks = np.flatnonzero(change != 0)
        down = (change < 0)[kinks]
        return kinks, down, np.flatnonzero(down[1:] != down[:-1])
