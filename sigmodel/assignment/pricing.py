"""One operator's subproblem: the sets of pieces that earn most, less the prizes of their tasks.

With the surpluses tabulated on a grid of prices, a set S and all that may be added to it earn at
most the least over the grid of

    α·T + Σ_S (surplus(α) − prize) + the `Completion` by later tasks.

Sets grow by one piece a level, all at once. A set that is dropped to keep the search within its
width still counts in the bound. The table overrates a set slightly; the one-budget engine values
those that matter, and what it proves is taken off as their `Discounts`.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.assignment.choices import Choices
from sigmodel.assignment.completion import Completion
from sigmodel.assignment.pieces import Pieces
from sigmodel.assignment.problem import FIT
from sigmodel.problems.outcome import Halt, Stop, StoppingCriteria

Keys: TypeAlias = NDArray[np.uint64]

NARROW, WIDEST = 64, 16_384  # sets kept at each level of a search
WIDENING = 4  # the factor by which a search that was too narrow is widened
_PAIRS_A_SET = 6  # extensions that get the full bound, for each set of the width
_MOST_PAIRS = 4_000_000  # sets times pieces, at one level
_LOG_RANGE, _CROWDING = 8.0, 3.2  # a grid spans e^±8, with steps cosh(3.2) times finer mid-way
# The grid has as many prices as keep all the tables within so many cells.
_TABLE_CELLS, _FEWEST_PRICES, _MOST_PRICES = 4_000_000, 8, 64


class Sets(NamedTuple):
    """Sets of pieces: the columns of the master."""

    operator: Ints
    members: Ints  # a row of pieces for each set, filled up with −1
    value: Floats  # by the table
    key: Keys  # the same for sets of one operator that differ only by identical pieces

    def take(self, index: Ints | Bools) -> Sets:
        """Select sets by position or by a mask."""
        return Sets(*(column[index] for column in self))  # type: ignore[arg-type]

    @classmethod
    def joined(cls, parts: list[Sets]) -> Sets:
        """Concatenate any number of them."""
        parts = [part for part in parts if part.value.size]
        sizes = np.cumsum([0, *(part.value.size for part in parts)])
        members = np.full((sizes[-1], max((p.members.shape[1] for p in parts), default=1)), -1)
        for start, part in zip(sizes, parts, strict=False):
            members[start : start + part.value.size, : part.members.shape[1]] = part.members
        return cls(
            np.concatenate([np.empty(0, np.intp), *(part.operator for part in parts)]),
            members,
            np.concatenate([np.empty(0), *(part.value for part in parts)]),
            np.concatenate([np.empty(0, np.uint64), *(part.key for part in parts)]),
        )


class Discounts:
    """By how much the table is proved to overrate sets, by their keys."""

    def __init__(self) -> None:
        self._keys, self._amounts = np.zeros(1, np.uint64), np.zeros(1)

    def record(self, key: np.uint64, amount: float) -> None:
        """Keep the larger of this discount and any earlier one."""
        if amount > self.of(np.array([key]))[0]:
            place = np.searchsorted(self._keys, key)
            self._keys = np.insert(self._keys, place, key)
            self._amounts = np.insert(self._amounts, place, amount)

    def of(self, keys: Keys) -> Floats:
        """Return the discounts, 0 where none is known."""
        place = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[place] == keys, self._amounts[place], 0.0)


class Found(NamedTuple):
    """Sets above a threshold, best first, and a bound on those that were passed over."""

    sets: Sets
    profits: Floats  # value less discount and prizes
    dropped: float  # −∞ if the search was wide enough


@dataclass(frozen=True, eq=False)
class SurplusTable:
    """One operator's pieces, with their surplus at each price of a grid that starts at 0."""

    operator: int
    first: int  # the position of its first piece among all
    pieces: Pieces
    budget: float
    prices: Floats
    surplus: Floats  # pieces × prices
    exit_price: Floats

    @classmethod
    def around(cls, choices: Choices, operator: int, price: float) -> SurplusTable:
        """Tabulate most finely near the price that the operator's budget is expected to have."""
        count = np.clip(_TABLE_CELLS // (len(choices.pieces) + 1), _FEWEST_PRICES, _MOST_PRICES)
        logs = np.sinh(_CROWDING * np.linspace(-1, 1, count - 1)) / np.sinh(_CROWDING)
        prices = np.append(0.0, price * np.exp(_LOG_RANGE * logs))
        own = choices.slices[operator]
        pieces = choices.pieces.take(own)
        surplus = np.ascontiguousarray(pieces.respond(prices)[1].T)
        exits = pieces.exit_price if choices.regular[operator] else np.full(len(pieces), np.inf)
        return cls(operator, own.start, pieces, choices.budget[operator], prices, surplus, exits)

    def best_by_task(self, index: Ints, profit: Floats) -> tuple[Ints, Floats]:
        """Return the place of each piece's task, and each task's best profit or 0 at each price."""
        is_first = np.diff(self.pieces.task[index], prepend=-1) != 0
        best = np.maximum.reduceat(profit, np.flatnonzero(is_first))
        return np.cumsum(is_first) - 1, np.maximum(best, 0.0)

    def search(
        self,
        prizes: Floats,
        threshold: float,
        discounts: Discounts,
        criteria: StoppingCriteria,
        *,
        allowed: Bools | None = None,
        width: int = NARROW,
        listing: bool = False,
    ) -> Found:
        """Find the sets of ``allowed`` pieces whose profit is above the threshold.

        Of sets with one key only the best is kept, unless ``listing``, which gives up at the first
        set that it would have to drop. The empty set is left out.
        """
        index, place, profit = self._candidates(prizes, threshold, allowed)
        if not index.size:
            return Found(Sets.joined([]), np.empty(0), -np.inf)
        width = min(width, _MOST_PAIRS // len(index) + 1)
        spend, exclusive = self.pieces.least_spend[index], self.pieces.exclusive[index]
        exits, empty = self.exit_price[index], self.prices * self.budget
        completion = Completion.of(place, profit, exclusive & (spend <= 0), empty, threshold)
        # Later pieces with amounts below 0 may make room.
        residual = self.budget * FIT - np.append(np.cumsum(np.minimum(spend, 0)[:0:-1])[::-1], 0.0)
        below = np.append(-np.inf, self.prices)  # a set's best price is above below[its argmin]

        sets, dropped = _Level.root(empty), -np.inf
        found: list[tuple[Sets, Floats]] = []
        while len(sets.last) and not (listing and dropped > -np.inf):
            if criteria.expired:
                raise Halt(Stop.TIME_LIMIT)
            rough = completion.rough(sets.totals, sets.size, place, profit)
            open_ = (rough > threshold) & (sets.last[:, None] < place)
            open_ &= sets.spend[:, None] + spend <= residual
            open_ &= ~(sets.exclusive[:, None] & exclusive)
            open_ &= below[sets.totals.argmin(axis=1), None] <= exits
            old, new = np.nonzero(open_)
            kept, worst = _best(rough[old, new], _PAIRS_A_SET * width)
            old, new, dropped = old[kept], new[kept], max(dropped, worst)
            sets = _Level(
                sets.totals[old] + profit[new],
                place[new],
                sets.size[old] + completion.counted[new],
                sets.spend[old] + spend[new],
                sets.exclusive[old] | exclusive[new],
                np.minimum(sets.exit_price[old], exits[new]),
                sets.shapes[old] + self._shapes[index[new]],
                np.column_stack([sets.members[old], index[new]]),
            )
            bound = completion.bound(sets.totals, sets.size, sets.last)
            active = below[sets.totals.argmin(axis=1)] <= sets.exit_price
            kept, keys = np.flatnonzero((bound > threshold) & active), sets.keys(self.operator)
            if not listing:
                kept = kept[np.argsort(-sets.totals[kept, 0])]
                kept = kept[np.unique(keys[kept] + sets.last[kept].astype(np.uint64), True)[1]]
            best, worst = _best(bound[kept], width)
            sets, keys, dropped = sets.take(kept[best]), keys[kept[best]], max(dropped, worst)
            found.append(self._finished(sets, keys, threshold, discounts))
        profits = np.concatenate([part[1] for part in found])
        order = np.argsort(-profits, kind="stable")
        return Found(Sets.joined([part[0] for part in found]).take(order), profits[order], dropped)

    def _candidates(
        self, prizes: Floats, threshold: float, allowed: Bools | None
    ) -> tuple[Ints, Ints, Floats]:
        """Return the pieces that can be in a set above the threshold, in the order of the search.

        With them come their tasks' places in that order, and their profits at each price.
        """
        index = np.arange(len(self.pieces)) if allowed is None else np.flatnonzero(allowed)
        profit = self.surplus[index] - prizes[self.pieces.task[index], None]
        if not index.size:
            return index, index, profit
        place, best = self.best_by_task(index, profit)
        total = self.prices * self.budget + best.sum(axis=0)
        pivot = int(total.argmin())
        kept = np.flatnonzero(((total - best)[place] + profit).min(axis=1) > threshold)
        # The most profitable tasks first; those that can only fill a gap last.
        merit = np.full(len(best), -np.inf)
        active = kept[self.exit_price[index[kept]] >= self.prices[pivot]]
        np.maximum.at(merit, place[active], profit[active, pivot])
        kept = kept[np.argsort(-merit[place[kept]], kind="stable")]
        return index[kept], np.cumsum(np.diff(place[kept], prepend=-1) != 0) - 1, profit[kept]

    def _finished(
        self, sets: _Level, keys: Keys, threshold: float, discounts: Discounts
    ) -> tuple[Sets, Floats]:
        profits = sets.totals.min(axis=1) - discounts.of(keys)
        kept = np.flatnonzero((profits > threshold) & (sets.spend <= self.budget * FIT))
        members = sets.members[kept]
        # Summed afresh, since prizes may be far larger than values.
        value = np.tile(self.prices * self.budget, (len(kept), 1))
        for column in members.T:
            value += self.surplus[column]
        operator = np.full(len(kept), self.operator)
        return Sets(operator, members + self.first, value.min(axis=1), keys[kept]), profits[kept]

    @cached_property
    def _shapes(self) -> Keys:
        """A 64-bit digest of each piece's function. A point only shifts the budget: it has 0."""
        pieces = self.pieces
        digest = pieces.curves.kind.astype(np.uint64)
        columns = pieces.weight, pieces.cost, pieces.step, pieces.left, pieces.right
        for column in (*pieces.curves.columns, *columns):
            digest = _mixed(digest + np.array(column, dtype=float).view(np.uint64) + np.uint64(1))
        return np.where(pieces.is_point, np.uint64(0), digest)


class _Level(NamedTuple):
    """The sets of one size that are still worth extending."""

    totals: Floats  # α·T + Σ (surplus − prize), at each price
    last: Ints  # the place of the last task
    size: Ints  # of the pieces that `Completion` counts
    spend: Floats  # the least
    exclusive: Bools
    exit_price: Floats
    shapes: Keys
    members: Ints

    @classmethod
    def root(cls, totals: Floats) -> _Level:
        zero, none = np.zeros(1), np.zeros(1, np.intp)
        shapes, members = zero.astype(np.uint64), np.empty((1, 0), np.intp)
        return cls(totals[None], none - 1, none, zero, zero > 0, zero + np.inf, shapes, members)

    def keys(self, operator: int) -> Keys:
        return _mixed(self.shapes + _mixed(self.spend.view(np.uint64)) + np.uint64(operator))

    def take(self, index: Ints) -> _Level:
        return _Level(*(column[index] for column in self))  # type: ignore[arg-type]


def _best(scores: Floats, count: int) -> tuple[Ints, float]:
    """Return the positions of the best so many scores, and the best of the rest."""
    if len(scores) <= count:
        return np.arange(len(scores)), -np.inf
    order = np.argpartition(-scores, count)
    return order[:count], float(scores[order[count]])


def _mixed(keys: Keys) -> Keys:
    """Spread each bit over all, by two rounds of shift, exclusive or and an odd multiplier."""
    for _ in range(2):
        keys = (keys ^ (keys >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return keys ^ (keys >> np.uint64(31))
