"""Solve many selected sets S at once, each with an interior item j on [a, b] or with none.

    gain ≤ α·budget + Σ_S max(g(x) − α·x) + max(g_j(a) − α·a, g_j(b) − α·b)   at any α ≥ 0,

since the convex g_j lies under its chord. The items of S are concave, so a mix of the responses at
two prices gains at least the mix of their gains. More prices and shorter chords close the gap.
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

_SETS_AT_ONCE = _CHORDS_AT_ONCE = 256  # small batches let a new incumbent prune the next ones
_PAIRS_AT_ONCE = 1 << 16  # of a set and an interior item; it bounds the memory
_DEDUPLICATE_ABOVE = 16  # pairs; fewer are quicker to solve than to search for identical items
_NEW_PRICES_FOR = 6  # chords in one round, the best first; one price often helps many
_MAX_ROUNDS = 60  # by then a float's digits are used up, and a chord is closed at its bound
_MAX_PRICES = 400  # a longer table is thinned
_OPEN_RATIO = 64  # stands for the ratio of two prices when one is 0 or infinite
_SPLIT_ABOVE, _REPRICE_BELOW = 0.2, 0.8  # the chord's share of a subproblem's gap
_CUTS = np.array([0.0, 0.6, 0.9, 1.0])  # from each end of a chord toward the best spend on it
_NO_INTERIOR = -1
_RIDGE_CHORDS = 48  # of one set and item; about a single peak, far fewer stay open
_MOST_ON_A_RIDGE = 64  # selected items, each of which responds to the price of every piece


@dataclass(frozen=True, eq=False)
class _Chords:
    """Subproblems: a selected set, an interior item, and a chord of its convex segment."""

    set: Ints
    interior: Ints
    ends: Floats  # shape (2, count)
    gains: Floats

    def __len__(self) -> int:
        return len(self.set)

    def take(self, index: Ints | Bools | slice) -> _Chords:
        return _Chords(
            self.set[index], self.interior[index], self.ends[:, index], self.gains[:, index]
        )

    def joined(self, other: _Chords) -> _Chords:
        return _Chords(
            np.concatenate([self.set, other.set]),
            np.concatenate([self.interior, other.interior]),
            np.concatenate([self.ends, other.ends], axis=1),
            np.concatenate([self.gains, other.gains], axis=1),
        )


def solve_sets(search: Incumbent, node: Node, table: PriceTable, candidates: Candidates) -> None:
    """Offer the best plan of each candidate set, and close the sets."""
    table = table.narrowed(candidates.core, candidates.common)
    left_out = ~candidates.common
    left_out[candidates.core] = False
    idle = np.concatenate([node.idle, node.free[left_out]])
    size = min(_SETS_AT_ONCE, _PAIRS_AT_ONCE // (len(idle) + len(table.free) + 1) + 1)
    for part in blocks(len(candidates.sets), size):
        if candidates.bounds[part.start] <= search.cutoff:
            search.close(candidates.bounds[part.start])
            return
        sets = _Sets(search, table, candidates.sets[part])
        sets.solve(sets.without_interior())
        sets.solve(sets.with_interiors(node, idle))


class _Sets:
    """Some selected sets, and their totals at each price of a growing table."""

    def __init__(self, search: Incumbent, table: PriceTable, sets: Bools) -> None:
        self.search = search
        items = search.gains.take(np.concatenate([table.free, table.selected]))
        ends = np.array([items.inflection_spend, items.gain(items.inflection_spend)])
        count = len(table.free)
        at_inflections = ends[:, :count] @ sets.T + ends[:, count:].sum(axis=1, keepdims=True)
        fitting = at_inflections[0] <= search.budget
        self.sets, self.at_inflections = sets[fitting], at_inflections[:, fitting]
        self._read(table)

    def _read(self, table: PriceTable) -> None:
        """Total each set at each price; a last column stands for an infinite price."""
        self.table = table
        sets = self.sets.astype(float)
        self.bounds = sets @ table.surplus().T + table.selected_bound(self.search.budget)
        self.prices = np.append(table.prices, np.inf)
        self.spend, self.gain = np.empty((2, len(sets), len(self.prices)))
        self.spend[:, :-1] = sets @ table.spends.T + table.selected_spend
        self.gain[:, :-1] = sets @ table.gains.T + table.selected_gain
        self.spend[:, -1], self.gain[:, -1] = self.at_inflections

    def without_interior(self) -> _Chords:
        count = len(self.sets)
        zeros = np.zeros((2, count))
        return _Chords(np.arange(count), np.full(count, _NO_INTERIOR), zeros, zeros)

    def with_interiors(self, node: Node, idle: Ints) -> _Chords:
        """Pair each set with each unselected item that could add to it."""
        items = np.concatenate([self.table.free, idle])
        interiors = self.search.gains.take(items)
        spare = self.search.budget - self.at_inflections[0]
        high = np.minimum(
            interiors.inflection_spend, np.minimum(spare, node.interior_high)[:, None]
        )
        high_gain = interiors.gain(high)
        row = self.bounds.argmin(axis=1)
        surplus = np.maximum(high_gain - self.table.prices[row, None] * high, 0.0)
        possible = high >= node.interior_low
        possible[:, : self.sets.shape[1]] &= ~self.sets
        bounds = surplus + self.bounds.min(axis=1, keepdims=True)
        promising = possible & (bounds > self.search.cutoff)
        self.search.close(bounds.max(where=possible & ~promising, initial=0.0))
        sets, columns = np.nonzero(promising)
        if len(sets) > _DEDUPLICATE_ABOVE:
            keys = sets * len(items) + interiors.first_identical()[columns]
            first = np.unique(keys, return_index=True)[1]
            sets, columns = sets[first], columns[first]
        ends = np.array([np.full(len(sets), node.interior_low), high[sets, columns]])
        gains = interiors.take(columns).gain(ends) if len(sets) else ends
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
        """Bound the chords, offer their best plan, and return what is left to solve."""
        search = self.search
        surplus = (chords.gains[..., None] - chords.ends[..., None] * self.table.prices).max(axis=0)
        bounds = (self.bounds[chords.set] + surplus).min(axis=1)
        alive = self._alive(bounds, np.inf if depth >= _MAX_ROUNDS else search.cutoff)
        chords, bounds = chords.take(alive), bounds[alive]
        if not len(chords):
            return chords

        spend, gain, chord_error = self._interior_plans(chords)
        row, share, values = self._fill(chords.set, search.budget - spend)
        values += gain
        best = int(values.argmax())
        selected = np.append(self.table.selected, self.table.free[self.sets[chords.set[best]]])
        prices = self.prices[[max(row[best] - 1, 0), row[best]]]
        interior = int(chords.interior[best]), float(spend[best])
        plan = partial(_plan, search.gains, selected, prices, share[best], interior)
        search.offer(values[best], plan)

        alive = self._off_ridges(chords, self._alive(bounds, search.cutoff))
        loose_chord = (chord_error > _SPLIT_ABOVE * (bounds - values))[alive]
        loose_table = alive[(chord_error < _REPRICE_BELOW * (bounds - values))[alive]]
        if loose_table.size:
            # On a ridge, as between copies of a symmetric curve, each chord needs its own price.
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
        if len(alive) < _RIDGE_CHORDS or chords.interior[0] == _NO_INTERIOR:
            return alive
        keys = chords.set[alive] * len(self.search.gains) + chords.interior[alive]
        distinct, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
        closed, crowded = np.zeros(len(alive), dtype=bool), counts >= _RIDGE_CHORDS
        for key, first in zip(distinct[crowded], alive[firsts[crowded]], strict=True):
            selected = np.append(self.table.selected, self.table.free[self.sets[chords.set[first]]])
            if 0 < len(selected) <= _MOST_ON_A_RIDGE:
                item, ends = chords.interior[first], chords.ends[:, alive[keys == key]]
                closed[keys == key] = close_ridge(self.search, selected, item, ends)
        return alive[~closed]

    def _interior_plans(self, chords: _Chords) -> tuple[Floats, Floats, Floats]:
        """Return the best spend on each chord, its true gain, and the chord's error there."""
        if chords.interior[0] == _NO_INTERIOR:
            return chords.ends[0], chords.gains[0], chords.gains[0]
        slope = _slopes(chords)
        place = np.interp(slope, self.table.prices, np.arange(len(self.table.prices)))
        row = place.astype(np.intp)
        before, after = self.spend[chords.set, row], self.spend[chords.set, row + 1]
        left = self.search.budget - (before + (place - row) * (after - before))
        spend = np.minimum(np.maximum(left, chords.ends[0]), chords.ends[1])
        gain = self.search.gains.take(chords.interior).gain(spend)
        return spend, gain, chords.gains[0] + slope * (spend - chords.ends[0]) - gain

    def _fill(self, sets: Ints, budgets: Floats) -> tuple[Ints, Floats, Floats]:
        """Mix the first row that fits each budget with a share of the row before."""
        fits = self.spend[sets] <= budgets[:, None]
        fits[:, -1] = True
        row = fits.argmax(axis=1)
        before = np.maximum(row - 1, 0)
        spend, gain = self.spend[sets, row], self.gain[sets, row]
        excess = self.spend[sets, before] - spend
        share = np.divide(budgets - spend, excess, out=np.zeros(len(sets)), where=excess > 0)
        share = np.maximum(share, 0.0)
        return row, share, gain + share * (self.gain[sets, before] - gain)

    def _add_prices(self, sets: Ints, row: Ints, share: Floats, slopes: Floats) -> None:
        """Add rows where these subproblems' best prices should be."""
        before = np.maximum(row - 1, 0)
        low, high = self.prices[before], self.prices[row]
        high = np.where(np.isinf(high), _OPEN_RATIO * low, high)
        low = np.where(low == 0, high / _OPEN_RATIO, low)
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
                slopes,  # right where the interior item takes up the slack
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
        gains = self.search.gains.take(chords.interior).gain(points)
        return _Chords(
            np.tile(chords.set, len(points) - 1),
            np.tile(chords.interior, len(points) - 1),
            np.array([points[:-1].ravel(), points[1:].ravel()]),
            np.array([gains[:-1].ravel(), gains[1:].ravel()]),
        )


def _slopes(chords: _Chords) -> Floats:
    run = chords.ends[1] - chords.ends[0]
    rise = chords.gains[1] - chords.gains[0]
    slopes: Floats = np.divide(rise, run, out=np.zeros(len(run)), where=run > 0)
    return slopes


def _plan(
    gains: Gains, selected: Ints, prices: Floats, share: float, interior: tuple[int, float]
) -> Floats:
    spends = np.zeros(len(gains))
    items = gains.take(selected)
    more, less = items.respond(np.where(np.isinf(prices), prices[0], prices)[:, None])[0]
    if np.isinf(prices[1]):
        less = items.inflection_spend
    spends[selected] = less + share * (more - less)
    if interior[0] != _NO_INTERIOR:
        spends[interior[0]] = interior[1]
    return spends
