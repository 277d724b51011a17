"""Cut each item's range into cells, until enclosures settle the shape on every one.

On a cell of width w where f'' ∈ [c₁, c₂], the slope can rise by no more than max(c₂, 0)·w, nor by
more than the width of its own enclosure. That is the *error* of calling the cell concave, and
likewise convex. A cell is settled in one of four ways:

- The error is 0, or too small to matter over the whole range.
- f''' keeps its sign, so f'' has at most one root. That is located in floats, at m. With
  |f''(m)| ≤ η, the sign of f'' is wrong by at most η, over at most η / min|f'''|.
- It is a *speck*: so narrow that f hardly moves on it, as at a kink or a singular end.
- It has no float inside. If f moves on it, that is a jump.
"""

from __future__ import annotations

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints, blocks
from sigmodel.curves.kernel import CurveError, Kernel, Parameters, take
from sigmodel.curves.shape.poles import is_pole, narrowed
from sigmodel.curves.shape.reuse import call_watcher
from sigmodel.curves.shape.roots import first_float, sign_change
from sigmodel.curves.shape.splitting import NEAR_ZERO, cells_between, in_order, is_narrowest, split

TOLERANCE = 1e-14  # of the curve's size: what one cell's error may add to an allowance
ULP = 2.0**-52
_SPECK_MOVE, _SPECK_WIDTH = 1e-12, 1e-9  # of the curve's size, and of the distance from 0
_AT_ZERO = 1e-14  # of the range: any cell this close to 0 is narrow enough for a speck
_BESIDE = 8  # floats, over which a steep curve moves at least 1/8 as far again, and a jump does not
_STEEP_JUMP = 1e-7  # of the size: a continuous curve that moves more in one float jumps there
_LEAST_SIZE = 1e-200  # keeps the tolerance above the underflow of an enclosure
_KINK_MARGIN = 24 * ULP  # more than rounding usually moves a kink
_HALVINGS_TO_ZERO = 150  # from NEAR_ZERO to the least float
_AT_ONCE = 8192  # cells enclosed together, whose temporaries stay in the cache
CHEAP, _MOST_PARTS = 1024, 32  # a round costs about the same for up to so many cells
_QUICK_DEPTH = 14  # halvings after which a cell that is still open is enclosed thoroughly


class Kind(IntEnum):
    """What is known of a cell."""

    CONVEX = 0
    CONCAVE = 1
    STRAIGHT = 2  # it may be called either
    SPECK = 3
    JUMP = 4
    OPEN = 5  # the work ran out; it is called concave


class Cells(NamedTuple):
    """Settled cells. ``error`` is in the slope, but for a speck it is how far f can move."""

    item: Ints
    left: Floats
    right: Floats
    kind: Any
    error: Floats

    def take(self, index: Ints | Bools) -> Cells:
        """Select cells by position or by a mask."""
        return Cells(*(column[index] for column in self))  # type: ignore[arg-type]


class Subdivision:
    """Settles the cells of some items. An item gets ``share`` enclosures, and what others leave."""

    def __init__(
        self, kernel: Kernel, low: Floats, high: Floats, parameters: Parameters, share: int
    ) -> None:
        self._kernel, self._low, self._parameters, self._share = kernel, low, parameters, share
        self._high, self._span = high, high - low
        everyone = np.arange(len(low))
        ends = np.abs([self._finite_values(everyone, low), self._finite_values(everyone, high)])
        self.size = np.maximum(ends.max(axis=0), _LEAST_SIZE)  # grows to about max|f|
        self._spent = np.zeros(len(low), np.intp)
        self._settled: list[tuple[Any, ...]] = []
        self._monotone: list[tuple[Any, ...]] = []  # cells whose roots are then sought together
        self._unbounded: list[tuple[Any, ...]] = []  # open cells, which may hide a pole

    @property
    def spent(self) -> int:
        """How many cells were enclosed."""
        return int(self._spent.sum())

    @np.errstate(all="ignore")
    def run(self, cuts: Floats, cheap: int = CHEAP) -> Cells:
        """Return cells that cover each range, in order by item and amount. Start at these cuts."""
        low, high = self._low, self._high
        fixed = np.flatnonzero(low >= high)
        self._settle(fixed, low[fixed], high[fixed], Kind.STRAIGHT, 0.0)
        first = np.union1d(cuts, [-np.inf, 0.0, np.inf])[:, None]
        cells = cells_between(np.arange(len(low)), np.minimum(np.maximum(first, low), high))
        none = cells[0][:0], cells[1][:0], cells[2][:0]
        depth, (wide, ready) = 0.0, (none, cells) if len(cuts) else (cells, none)
        while wide[0].size or ready[0].size:
            parts = min(max(cheap // max(len(wide[0]), 1), 2), _MOST_PARTS)
            item, left, right = _stacked([split(*wide, self._span[wide[0]], parts), ready])
            # A cell that was cut at a kink is split before the next such cut, so it shrinks.
            fresh = np.arange(len(item)) < len(item) - len(ready[0])
            wide, ready = self._round(item, left, right, fresh, depth >= _QUICK_DEPTH)
            depth += np.log2(parts)
            if not wide[0].size and not ready[0].size and self._monotone:
                wide = self._settle_monotone(*_stacked(self._monotone))
                self._monotone = []
        if self._unbounded:
            self._refuse_poles(
                *narrowed(self._kernel, self._parameters, self._span, *_stacked(self._unbounded))
            )
        found = Cells(*_stacked(self._settled))
        return found.take(in_order(found.item, found.left, found.right))

    def _round(
        self, item: Ints, left: Floats, right: Floats, fresh: Bools, thorough: bool
    ) -> tuple[Any, Any]:
        """Settle what can be. Return the cells to split, and those that were cut at a kink."""
        bounds = self._enclose(item, left, right, 3, thorough)
        self._spent += np.bincount(item, minlength=len(self._low))
        np.maximum.at(self.size, item, np.maximum(bounds[0, 0], -bounds[0, 1]))
        convex, concave = bounds[2, 0] >= 0, bounds[2, 1] <= 0
        # An unbounded slope may hide a pole, a cusp or a jump, unless it is at the range's start.
        tame = np.isfinite(bounds[1, 1] - bounds[1, 0])
        if (i := np.flatnonzero(~tame)).size:
            bounded = np.isfinite(bounds[0, 1, i] - bounds[0, 0, i]) | (left[i] == 0)
            tame[i] = bounded & (left[i] == self._low[item[i]])
        done = (convex | concave) & tame
        if not self._kernel.is_smooth:  # a kink is located even where it bends the right way
            done &= np.isfinite(bounds[2, 1] - bounds[2, 0])
        i = np.flatnonzero(done)
        kind = concave[i].astype(np.int8) + (convex & concave)[i]
        self._settle(item[i], left[i], right[i], kind, 0.0)

        i = np.flatnonzero(~done)
        item, left, right, tame, fresh = item[i], left[i], right[i], tame[i], fresh[i]
        bounds = bounds.take(i, axis=-1)
        if thorough and i.size:
            self._centre(item, left, right, bounds)
        ready = item[:0], left[:0], right[:0]
        done = (
            tame
            & ((bounds[3, 0] >= 0) | (bounds[3, 1] <= 0))
            & (self._spent[item] <= self._room(item))
        )
        done &= ~is_narrowest(left, right)
        if (i := np.flatnonzero(done)).size:
            third = bounds[3].take(i, axis=-1)
            steepness = np.maximum(third[0], -third[1]) + 0.0
            self._monotone.append((item[i], left[i], right[i], third[0] >= 0, steepness))
            i = np.flatnonzero(~done)
            item, left, right, tame, done = item[i], left[i], right[i], tame[i], done[i]
            bounds, fresh = bounds[:3].take(i, axis=-1), fresh[i]
        if (wild := np.flatnonzero(~np.isfinite(bounds[2, 1] - bounds[2, 0]) & ~done)).size:
            cells = (
                item[wild],
                left[wild],
                right[wild],
                (fresh & (self._spent[item] <= self._room(item)))[wild],
            )
            done[wild], ready = self._settle_singular(*cells, bounds[0][:, wild])
            tame[wild] &= fresh[wild]  # it may hold a kink that is still to be located

        width, swing = right - left, bounds[1, 1] - bounds[1, 0]
        if_convex = np.minimum(np.maximum(-bounds[2, 0], 0.0) * width, swing)
        if_concave = np.minimum(np.maximum(bounds[2, 1], 0.0) * width, swing)
        allowed = TOLERANCE * self.size[item] / self._span[item]
        error, worse = np.minimum(if_convex, if_concave), np.maximum(if_convex, if_concave)
        if (i := np.flatnonzero(~done & tame & (error <= allowed))).size:
            straight = (worse <= allowed)[i] & (error[i] > 0)
            kind = np.where(straight, Kind.STRAIGHT, (if_concave <= if_convex)[i])
            self._settle(item[i], left[i], right[i], kind, np.where(straight, worse[i], error[i]))
            done[i] = True
        if (i := np.flatnonzero(~done & is_narrowest(left, right))).size:
            self._settle_narrowest(item[i], left[i], right[i], bounds[0][:, i])
            done[i] = True
        if (i := np.flatnonzero(~done & (self._spent[item] > self._room(item)))).size:
            self._settle(item[i], left[i], right[i], Kind.OPEN, if_concave[i])
            done[i] = True
            i = i[np.isinf(bounds[0][:, i]).any(axis=0)]
            self._unbounded.append((item[i], left[i], right[i]))
        i = np.flatnonzero(~done)
        return (item[i], left[i], right[i]), ready

    def _room(self, pending: Ints) -> float:
        """Return how many enclosures an item may have had, and still go on."""
        is_short = self.spent + 2 * len(pending) > self._share * len(self._low)
        return self._share if is_short else np.inf

    def _settle(self, item: Ints, left: Floats, right: Floats, kind: Any, error: Any) -> None:
        kinds, errors = np.empty(len(item), np.int8), np.empty(len(item))
        kinds[:], errors[:] = kind, error
        self._settled.append((item, left, right, kinds, errors))

    def _enclose(
        self, item: Ints, left: Floats, right: Floats, order: int, thorough: bool
    ) -> Floats:
        parts = []
        for i in blocks(len(item), _AT_ONCE):
            call_watcher()
            some = take(self._parameters, item[i])
            parts.append(self._kernel.enclose(left[i], right[i], some, order, thorough))
        return (
            parts[0]
            if len(parts) == 1
            else np.concatenate([np.empty((order + 1, 2, 0)), *parts], axis=-1)
        )

    def _centre(self, item: Ints, left: Floats, right: Floats, bounds: Floats) -> None:
        """Tighten each enclosure by the mean value theorem, whose excess is of second order."""
        middle = 0.5 * left + 0.5 * right
        reach = np.maximum(middle - left, right - middle) * (1 + 8 * ULP)
        central = self._enclose(item, middle, middle, 2, True)
        for n in (2, 1, 0):
            change = np.maximum(-bounds[n + 1, 0], bounds[n + 1, 1]) * reach
            change += 2 * ULP * np.abs(central[n]).max(axis=0)
            np.fmax(bounds[n, 0], central[n, 0] - change, out=bounds[n, 0])
            np.fmin(bounds[n, 1], central[n, 1] + change, out=bounds[n, 1])

    def _settle_monotone(
        self, item: Ints, left: Floats, right: Floats, rises: Bools, steepness: Floats
    ) -> tuple[Ints, Floats, Floats]:
        """Cut cells on which f'' is monotone at its root. Return those left unsettled."""
        ends = np.array([left, right])
        parameters = take(self._parameters, item)
        values = self._kernel.slope_and_curvature(ends, parameters)[1]
        root = np.where((values[0] >= 0) == rises, ends[0], ends[1])
        if (j := np.flatnonzero((values[0] >= 0) != (values[1] >= 0))).size:
            root[j] = sign_change(
                lambda t, k: self._kernel.slope_and_curvature(t, take(parameters, j[k]))[1],
                ends[:, j],
                values[:, j],
            )
        lower, upper = self._enclose(item, root, root, 2, False)[2]
        allowed, errors = TOLERANCE * self.size[item] / self._span[item], []
        for width, concave in ((root - ends[0], rises), (ends[1] - root, ~rises)):
            wrong = np.maximum(np.where(concave, upper, -lower), 0.0)
            errors.append(np.where(width > 0, wrong * np.fmin(width, wrong / steepness), 0))
        good = np.maximum(*errors) <= allowed
        for start, stop, concave, error in zip(
            (ends[0], root), (root, ends[1]), (rises, ~rises), errors, strict=True
        ):
            j = np.flatnonzero(good & (start < stop))
            self._settle(item[j], start[j], stop[j], concave[j], error[j])
        return item[~good], left[~good], right[~good]

    def _settle_singular(
        self, item: Ints, left: Floats, right: Floats, may_cut: Bools, values: Floats
    ) -> tuple[Bools, tuple[Any, ...]]:
        """Deal with cells where f'' is unbounded. Say which, and return those cut at a kink."""
        # At a singular end, f is its limit from the right, which the enclosure may leave out.
        step = np.abs(self._finite_values(item, right) - self._finite_values(item, left))
        move, width = np.maximum(values[1] - values[0], step), right - left
        far, span = np.maximum(-left, right), self._span[item]
        done = (width <= _SPECK_WIDTH * np.minimum(far, span)) | (far <= _AT_ZERO * span)
        done &= move <= _SPECK_MOVE * self.size[item]
        ready: tuple[Any, ...] = item[:0], left[:0], right[:0]
        if not self._kernel.is_smooth:
            wide = may_cut & (width > 4 * _KINK_MARGIN * far + NEAR_ZERO)
            kink = np.full(len(item), np.nan)
            if wide.any():
                kink[wide] = self._kinks(item[wide], np.array([left[wide], right[wide]]))
            i = np.flatnonzero(~np.isnan(kink))
            margin = _KINK_MARGIN * np.abs(kink[i]) + NEAR_ZERO / 2
            cuts = np.clip(
                [left[i], kink[i] - margin, kink[i] + margin, right[i]], left[i], right[i]
            )
            ready = cells_between(item[i], cuts)
            done[i] = False
        self._settle(item[done], left[done], right[done], Kind.SPECK, move[done])
        if not self._kernel.is_smooth:
            done[i] = True
        return done, ready

    def _kinks(self, item: Ints, ends: Floats) -> Floats:
        """Return a place in each cell where the formula changes branch, or NaN if none is seen."""
        parameters = take(self._parameters, item)
        kinks: Floats = np.full(len(item), np.nan)
        first, last = (self._kernel.guards(end, parameters) for end in ends)
        crosses = (np.sign(first) * np.sign(last) <= 0) & (first != last)
        if (i := np.flatnonzero(crosses.any(axis=0))).size:
            guard = crosses[:, i].argmax(axis=0)

            def value(t: Floats, k: Ints) -> Floats:
                return np.asarray(
                    self._kernel.guards(t, take(parameters, i[k]))[guard[k], np.arange(len(k))]
                )

            kinks[i] = sign_change(
                value, ends[:, i], np.array([first[guard, i], last[guard, i]]), 0
            )
        return kinks

    def _settle_narrowest(self, item: Ints, left: Floats, right: Floats, values: Floats) -> None:
        """Settle cells that cannot be cut, by their ends."""
        move = np.abs(self._finite_values(item, right) - self._finite_values(item, left))
        unbounded = np.isinf(values).any(axis=0)
        self._refuse_poles(item[unbounded], left[unbounded], right[unbounded])
        if self._kernel.is_continuous:
            move[self._is_steep(item, left, right, move)] = 0.0
        jumps = move > (_STEEP_JUMP if self._kernel.is_continuous else TOLERANCE) * self.size[item]
        self._settle(item[~jumps], left[~jumps], right[~jumps], Kind.SPECK, move[~jumps])
        item, left, right = item[jumps], left[jumps], right[jumps]
        after = np.nextafter(left, np.inf)
        if (at_0 := np.flatnonzero((left == 0) | (right == 0))).size:
            after[at_0] = self._past_jump(item[at_0], left[at_0], right[at_0])
        before = np.nextafter(after, -np.inf)
        self._settle(item, before, after, Kind.JUMP, 0.0)
        for ends in ((left, before), (after, right)):
            first, last = (self._finite_values(item, end) for end in ends)
            self._settle(item, *ends, Kind.SPECK, np.abs(last - first))

    def _refuse_poles(self, item: Ints, left: Floats, right: Floats) -> None:
        """Refuse the first item with a pole in one of these narrowest cells."""
        if not item.size:
            return
        for end in (left, right):
            self._finite_values(item, end)
        ranges = self._low[item], self._high[item]
        pole = is_pole(self._kernel, take(self._parameters, item), left, right, *ranges)
        if pole.any():
            i = np.flatnonzero(pole)[np.lexsort((left[pole], item[pole]))[0]]
            raise CurveError(int(item[i]), f"the curve is unbounded near t = {left[i]:.6g}.")

    def _past_jump(self, item: Ints, left: Floats, right: Floats) -> Floats:
        """Return the float at which f has jumped, in cells at 0. In t/2 > 0, it is the second."""
        first, last = (self._finite_values(item, end) for end in (left, right))

        def has_jumped(t: Floats) -> Bools:
            value = self._finite_values(item, t)
            return np.asarray(np.abs(value - last) < np.abs(value - first))

        after = np.where(right == 0, right, np.nextafter(left, np.inf))
        if (has_jumped(after) & ~has_jumped(np.nextafter(after, -np.inf))).all():
            return after
        return first_float(has_jumped, left, right, _HALVINGS_TO_ZERO)

    def _is_steep(self, item: Ints, left: Floats, right: Floats, move: Floats) -> Bools:
        """Say where f goes on moving beside one float, as a root does: that is t's rounding."""
        low, high, reach = self._low[item], self._high[item], _BESIDE * (right - left)
        t = np.array([np.maximum(left - reach, low), left, right, np.minimum(right + reach, high)])
        steps = np.abs(np.diff(self._kernel.value(t, take(self._parameters, item)), axis=0))
        return np.asarray((steps[0] + steps[2] >= move / _BESIDE) & (left != 0) & (right != 0))

    def _finite_values(self, item: Ints, t: Floats) -> Floats:
        """Return f(t), or refuse the first item for which it is no finite number."""
        values = self._kernel.value(t, take(self._parameters, item))
        if (bad := np.flatnonzero(~np.isfinite(values))).size:
            k = bad[np.lexsort((t[bad], item[bad]))[:1]]
            parameters, low = take(self._parameters, item[k]), self._low[item[k]]

            def is_undefined(t: Floats) -> Bools:
                return ~np.isfinite(self._kernel.value(t, parameters))

            place = low if is_undefined(low)[0] else first_float(is_undefined, low, t[k], 120)
            cause = f"the curve is not a finite number at t = {place[0]:.4g}."
            raise CurveError(int(item[k[0]]), cause)
        return values


def _stacked(tables: list[tuple[Any, ...]]) -> list[Any]:
    """Join tables, each a tuple of columns, end to end."""
    return [np.concatenate(column) for column in zip(*tables, strict=True)]
