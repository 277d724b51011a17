"""Find the best plan for each of many served sets, with or without a stray, to the gap.

With the set given, the served items form a concave problem. A price table bounds it from above by
tangents and from below by mixing two rows, so adding rows closes both sides for all sets at once.
The stray is bounded by a chord, which is split until it fits the curve.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints, blocks
from sigmodel.problems.gains import Gains
from sigmodel.solvers.budget.enumeration import Candidates
from sigmodel.solvers.budget.incumbent import Incumbent
from sigmodel.solvers.budget.node import Node
from sigmodel.solvers.budget.ridges import close_ridge
from sigmodel.solvers.budget.table import PriceTable

_SETS_AT_ONCE = 256
_PAIRS_AT_ONCE = 1 << 16
_CHORDS_AT_ONCE = 256
_NEW_PRICES_FOR = 6  # chords in one round
_MAX_ROUNDS = 60
_MAX_PRICES = 400
_CUTS = np.array([0.0, 0.6, 0.9, 1.0])  # from each end of a chord toward the stray's best spend
_NO_STRAY = -1
_RIDGE_CHORDS = 48  # of one set and stray; about a single peak, far fewer stay open
_MOST_ON_A_RIDGE = 64  # served items, each of which responds to the price of every piece


@dataclass(frozen=True, eq=False)
class _Chords:
    """Subproblems: a served set, a stray item, and the ends of a chord on its convex part."""

    set: Ints
    stray: Ints
    ends: Floats  # shape (2, count)
    gains: Floats

    def __len__(self) -> int:
        return len(self.set)

    def take(self, index: Ints | Bools | slice) -> _Chords:
        return _Chords(
            self.set[index], self.stray[index], self.ends[:, index], self.gains[:, index]
        )

    def joined(self, other: _Chords) -> _Chords:
        return _Chords(
            np.concatenate([self.set, other.set]),
            np.concatenate([self.stray, other.stray]),
            np.concatenate([self.ends, other.ends], axis=1),
            np.concatenate([self.gains, other.gains], axis=1),
        )


def settle(search: Incumbent, region: Node, table: PriceTable, candidates: Candidates) -> None:
    """Offer the best plan of each candidate set, and close the sets."""
    table = table.narrowed(candidates.core, candidates.common)
    left_out = ~candidates.common
    left_out[candidates.core] = False
    idle = np.concatenate([region.idle, region.free[left_out]])
    size = min(_SETS_AT_ONCE, _PAIRS_AT_ONCE // (len(idle) + len(table.free) + 1) + 1)
    for part in blocks(len(candidates.sets), size):
        if candidates.bounds[part.start] <= search.cutoff:
            search.close(candidates.bounds[part.start])
            return
        sets = _Sets(search, table, candidates.sets[part])
        sets.solve(sets.without_stray())
        sets.solve(sets.with_strays(region, idle))


class _Sets:
    """Some served sets, and their totals at each price of a growing table."""

    def __init__(self, search: Incumbent, table: PriceTable, sets: Bools) -> None:
        self.search = search
        items = search.gains.take(np.concatenate([table.free, table.served]))
        knees = np.array([items.inflection_spend, items.gain(items.inflection_spend)])
        count = len(table.free)
        at_knees = knees[:, :count] @ sets.T + knees[:, count:].sum(axis=1, keepdims=True)
        fitting = at_knees[0] <= search.room
        self.sets, self.at_knees = sets[fitting], at_knees[:, fitting]
        self._read(table)

    def _read(self, table: PriceTable) -> None:
        """Total each set at each price; a last column stands for an infinite price."""
        self.table = table
        sets = self.sets.astype(float)
        self.bounds = sets @ table.surplus().T + table.served_bound(self.search.room)
        self.prices = np.append(table.prices, np.inf)
        self.spend, self.gain = np.empty((2, len(sets), len(self.prices)))
        self.spend[:, :-1] = sets @ table.spends.T + table.served_spend
        self.gain[:, :-1] = sets @ table.gains.T + table.served_gain
        self.spend[:, -1], self.gain[:, -1] = self.at_knees

    def without_stray(self) -> _Chords:
        count = len(self.sets)
        zeros = np.zeros((2, count))
        return _Chords(np.arange(count), np.full(count, _NO_STRAY), zeros, zeros)

    def with_strays(self, region: Node, idle: Ints) -> _Chords:
        """Pair each set with each unserved item that could add to it."""
        items = np.concatenate([self.table.free, idle])
        strays = self.search.gains.take(items)
        spare = self.search.room - self.at_knees[0]
        high = np.minimum(np.minimum(strays.inflection_spend, region.stray_high), spare[:, None])
        high_gain = strays.gain(high)
        row = self.bounds.argmin(axis=1)
        surplus = np.maximum(high_gain - self.table.prices[row, None] * high, 0.0)
        possible = high >= region.stray_low
        possible[:, : self.sets.shape[1]] &= ~self.sets
        bounds = surplus + self.bounds.min(axis=1, keepdims=True)
        promising = possible & (bounds > self.search.cutoff)
        self.search.close(bounds.max(where=possible & ~promising, initial=0.0))
        sets, columns = np.nonzero(promising)
        if len(sets) > 16:
            first = np.unique(
                sets * len(items) + strays.first_identical()[columns], return_index=True
            )[1]
            sets, columns = sets[first], columns[first]
        ends = np.array([np.full(len(sets), region.stray_low), high[sets, columns]])
        gains = strays.take(columns).gain(ends) if len(sets) else ends
        return _Chords(sets, items[columns], ends, gains)

    def solve(self, chords: _Chords) -> None:
        """Refine the subproblems, depth first, until none can beat the incumbent."""
        stack = [(chords, 0)]
        while stack:
            self.search.checkpoint()
            chords, depth = stack.pop()
            if len(chords) > _CHORDS_AT_ONCE:
                stack.append((chords.take(slice(_CHORDS_AT_ONCE, None)), depth))
                chords = chords.take(slice(_CHORDS_AT_ONCE))
            if len(chords):
                stack.append((self._refine(chords, depth), depth + 1))

    def _refine(self, chords: _Chords, depth: int) -> _Chords:
        """Bound the chords, offer their best plan, and return what is left of them to solve."""
        search = self.search
        surplus = (chords.gains[..., None] - chords.ends[..., None] * self.table.prices).max(axis=0)
        bounds = (self.bounds[chords.set] + surplus).min(axis=1)
        alive = self._alive(bounds, np.inf if depth >= _MAX_ROUNDS else search.cutoff)
        chords, bounds = chords.take(alive), bounds[alive]
        if not len(chords):
            return chords

        spend, gain, chord_error = self._stray_plans(chords)
        row, share, values = self._fill(chords.set, search.room - spend)
        values += gain
        best = int(values.argmax())
        served = np.concatenate([self.table.served, self.table.free[self.sets[chords.set[best]]]])
        prices = self.prices[[max(row[best] - 1, 0), row[best]]]
        stray = int(chords.stray[best]), float(spend[best])
        search.offer(values[best], partial(_plan, search.gains, served, prices, share[best], stray))

        alive = self._off_ridges(chords, self._alive(bounds, search.cutoff))
        loose_chord = (chord_error > 0.2 * (bounds - values))[alive]
        loose_table = alive[(chord_error < 0.8 * (bounds - values))[alive]]
        if loose_table.size:
            # On a ridge, as along a symmetric curve and its twin, every chord needs its own price.
            slopes = _slopes(chords.take(loose_table[: _NEW_PRICES_FOR << depth]))
            first = loose_table[:_NEW_PRICES_FOR]
            self._add_prices(chords.set[first], row[first], share[first], slopes)
        if not loose_chord.any():
            return chords.take(alive)
        split = self._split(chords.take(alive[loose_chord]), spend[alive[loose_chord]])
        return split.joined(chords.take(alive[~loose_chord]))

    def _alive(self, bounds: Floats, cutoff: float) -> Ints:
        """Close the bounds up to the cutoff, and return the positions of the rest, best first."""
        ranked = (-bounds).argsort()
        count = np.count_nonzero(bounds > cutoff)
        if count < len(ranked):
            self.search.close(bounds[ranked[count]])
        return ranked[:count]

    def _off_ridges(self, chords: _Chords, alive: Ints) -> Ints:
        """Close what can be closed of each ridge, and return the chords that stay alive."""
        if len(alive) < _RIDGE_CHORDS or chords.stray[0] == _NO_STRAY:
            return alive
        keys = chords.set[alive] * len(self.search.gains) + chords.stray[alive]
        distinct, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
        closed, crowded = np.zeros(len(alive), dtype=bool), counts >= _RIDGE_CHORDS
        for key, first in zip(distinct[crowded], alive[firsts[crowded]], strict=True):
            served = np.append(self.table.served, self.table.free[self.sets[chords.set[first]]])
            if 0 < len(served) <= _MOST_ON_A_RIDGE:
                ends = chords.ends[:, alive[keys == key]]
                closed[keys == key] = close_ridge(self.search, served, chords.stray[first], ends)
        return alive[~closed]

    def _stray_plans(self, chords: _Chords) -> tuple[Floats, Floats, Floats]:
        """Return each stray's spend if its chord were real, its true gain, and the difference."""
        if chords.stray[0] == _NO_STRAY:
            return chords.ends[0], chords.gains[0], chords.gains[0]
        slope = _slopes(chords)
        place = np.interp(slope, self.table.prices, np.arange(len(self.table.prices)))
        row = place.astype(np.intp)
        before, after = self.spend[chords.set, row], self.spend[chords.set, row + 1]
        left = self.search.room - (before + (place - row) * (after - before))
        spend = np.minimum(np.maximum(left, chords.ends[0]), chords.ends[1])
        gain = self.search.gains.take(chords.stray).gain(spend)
        return spend, gain, chords.gains[0] + slope * (spend - chords.ends[0]) - gain

    def _fill(self, sets: Ints, rooms: Floats) -> tuple[Ints, Floats, Floats]:
        """Mix the first row that fits each room with a share of the row before; give the gain."""
        fits = self.spend[sets] <= rooms[:, None]
        fits[:, -1] = True
        row = fits.argmax(axis=1)
        before = np.maximum(row - 1, 0)
        spend, gain = self.spend[sets, row], self.gain[sets, row]
        excess = self.spend[sets, before] - spend
        share = np.divide(rooms - spend, excess, out=np.zeros(len(sets)), where=excess > 0)
        share = np.maximum(share, 0.0)
        return row, share, gain + share * (self.gain[sets, before] - gain)

    def _add_prices(self, sets: Ints, row: Ints, share: Floats, slopes: Floats) -> None:
        """Add rows where these subproblems' best prices should be."""
        before = np.maximum(row - 1, 0)
        low, high = self.prices[before], self.prices[row]
        high = np.where(np.isinf(high), 64 * low, high)
        low = np.where(low == 0, high / 64, low)
        excess = self.spend[sets, before] - self.spend[sets, row]
        extra_gain = self.gain[sets, before] - self.gain[sets, row]
        ratio = low / np.maximum(high, 1e-300)
        prices = np.concatenate(
            [
                high * ratio**share,  # right where the demand is smooth
                high * ratio ** (0.9 * share),
                high * ratio ** (0.9 * share + 0.1),
                high * np.sqrt(ratio),
                extra_gain[excess > 0] / excess[excess > 0],  # right where the demand jumps
                slopes,  # right where the stray takes up the slack
            ]
        )
        table = self.table
        if len(table.prices) > _MAX_PRICES:
            table = table.thinned(np.concatenate([before, row]))
        self._read(table.extended(self.search, np.unique(prices[prices > 0])))

    def _split(self, chords: _Chords, spend: Floats) -> _Chords:
        low, high = chords.ends
        cuts = _CUTS[:, None]
        points = np.concatenate([low + cuts * (spend - low), high + cuts[-2::-1] * (spend - high)])
        gains = self.search.gains.take(chords.stray).gain(points)
        return _Chords(
            np.tile(chords.set, len(points) - 1),
            np.tile(chords.stray, len(points) - 1),
            np.array([points[:-1].ravel(), points[1:].ravel()]),
            np.array([gains[:-1].ravel(), gains[1:].ravel()]),
        )


def _slopes(chords: _Chords) -> Floats:
    run = chords.ends[1] - chords.ends[0]
    rise = chords.gains[1] - chords.gains[0]
    slopes: Floats = np.divide(rise, run, out=np.zeros(len(run)), where=run > 0)
    return slopes


def _plan(
    gains: Gains, served: Ints, prices: Floats, share: float, stray: tuple[int, float]
) -> Floats:
    spends = np.zeros(len(gains))
    items = gains.take(served)
    more, less = items.respond(np.where(np.isinf(prices), prices[0], prices)[:, None])[0]
    if np.isinf(prices[1]):
        less = items.inflection_spend
    spends[served] = less + share * (more - less)
    if stray[0] != _NO_STRAY:
        spends[stray[0]] = stray[1]
    return spends
