"""Proofs, for many sets at once, that a set may or may not share a bin.

Some optimal plan of a set is of one of three sorts: *settled*, with every item at or past its
knee; *short*, with an item at 0; or *straying*, with one item inside its convex part and the rest
settled. Each sort is bounded from the ladder of prices. What the bounds leave open needs a solve.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sigmodel._common.arrays import Bools, Floats, Ints, blocks
from sigmodel.algorithms.packing.ladder import Ladder

_CELLS_AT_ONCE = 1 << 16


class _Filled(NamedTuple):
    """Bounds on the best settled plan's gain, and rungs on both sides of its price."""

    lower: Floats
    upper: Floats
    rung_below: Ints
    rung_above: Ints


def screened(ladder: Ladder, sets: Ints, ask: Callable[[Screen], NDArray[Any]]) -> NDArray[Any]:
    """Ask one thing about each row of ``sets``, in pieces that stay in the processor's cache."""
    size = max(_CELLS_AT_ONCE // (sets.shape[1] * len(ladder.prices)), 1)
    parts = blocks(max(len(sets), 1), size)
    return np.concatenate([ask(Screen(ladder, sets[part])) for part in parts])


class Screen:
    """Bounds on sets of one size, the rows of ``sets``. Tables have shape (set, item, price).

    Excused items count by their minimums alone, so a set with any is judged only as a core.
    """

    def __init__(self, ladder: Ladder, sets: Ints) -> None:
        ladder.prepare(sets)
        self.ladder, self.sizes, self.sets, self.prices = ladder, ladder.sizes, sets, ladder.prices
        self.room, self.tolerance = self.sizes.room(sets), self.sizes.tolerance(sets)
        self.spends, self.gains = ladder.spends[sets], ladder.gains[sets]
        self.excused = self.sizes.excused[sets]
        self.bent = (self.sizes.gains.knee[sets] > 0) & ~self.excused
        self.spends[self.excused] = self.gains[self.excused] = 0.0
        self.demand, self.total = self.spends.sum(axis=1), self.gains.sum(axis=1)
        self.starving_price = self.sizes.starving_price[sets].min(axis=1)

    def proved(self) -> Bools:
        """Say which sets have an optimal plan that is settled and serves every item."""
        rung = self.ladder.critical_rung[self.sets].min(axis=1)
        proved = self.demand[np.arange(len(rung)), rung] <= self.room  # Lemma 7
        if not proved.all():
            short = self.short_bounds().max(axis=1, where=self.bent, initial=-np.inf)
            settled = self._settled
            fed = (self.prices[settled.rung_above] < self.starving_price) & (settled.lower >= 0)
            proved |= fed & (np.maximum(short, self._straying_upper) <= settled.lower)
        return proved & ~self.excused.any(axis=1)  # type: ignore[no-any-return]

    def refuted(self) -> Bools:
        """Say which sets cannot share a bin under the problem's rule."""
        if not self.sizes.allows_stray:
            return self.refuted_core() | self._is_beaten_by(self._straying_lower)
        refuted = self.refuted_core() & ~self.excused.any(axis=1)
        if refuted.any():
            refuted &= self._straying_upper <= self._short_lower + self.tolerance
        return refuted

    def refuted_core(self) -> Bools:
        """Say which sets have no settled optimum that serves all; then nor has any superset."""
        too_large = self.sizes.least[self.sets].sum(axis=1) > self.sizes.capacity
        return (
            too_large | (self.price() > self.starving_price) | self._is_beaten_by(self._short_lower)
        )

    def price(self) -> Floats:
        """Return a price no higher than that of the best settled plan."""
        return self.prices[self._settled.rung_below]

    def short_bounds(self) -> Floats:
        """Return, for each item, the Lagrangian bound on its set's plans that give it nothing."""
        surplus = self.ladder.gains[self.sets] - self.prices * self.ladder.spends[self.sets]
        np.maximum(surplus, 0.0, out=surplus)
        bounds = surplus.sum(axis=1) + self.prices * self.room[:, None]
        lowest: Floats = (bounds[:, None] - surplus).min(axis=2)
        return lowest

    def _is_beaten_by(self, gain: Floats) -> Bools:
        return gain > self._settled.upper + self.tolerance

    @cached_property
    def _settled(self) -> _Filled:
        return _fill(self.prices, self.demand, self.total, self.room)

    @cached_property
    def _others(self) -> tuple[Floats, Floats]:
        """The demand and the gain of each item's companions."""
        return self.demand[:, None] - self.spends, self.total[:, None] - self.gains

    @cached_property
    def _short_lower(self) -> Floats:
        """A gain that some plan reaches with one item at 0."""
        lower: Floats = _fill(self.prices, *self._others, self.room[:, None]).lower.max(axis=1)
        return lower

    @property
    def _straying_lower(self) -> Floats:
        """A gain that some straying plan reaches."""
        demand, total = self._others
        left = self.room[:, None, None] - (demand + self.ladder.stray_low[self.sets])[..., 1:]
        # On their way to the rung below, the companions gain at least its price on each unit.
        topping = self.prices[:-1] * np.minimum(left, demand[..., :-1] - demand[..., 1:])
        gain = (total + self.ladder.stray_gains[self.sets])[..., 1:] + topping
        best: Floats = gain.max(axis=(1, 2), where=left >= 0, initial=-np.inf)
        return best

    @cached_property
    def _straying_upper(self) -> Floats:
        """A bound on the straying plans that can be optimal and starve no item.

        In such a plan the stray's slope is its companions' price and the room is spent, which is
        possible between only a few pairs of rungs.
        """
        (demand, total), room = self._others, self.room[:, None, None]
        low, high = self.ladder.stray_low[self.sets], self.ladder.stray_high[self.sets]
        possible = low[..., :-1] + demand[..., 1:] <= room
        possible &= high[..., 1:] + demand[..., :-1] >= room - 2e-12 * self.sizes.budget
        row, item, rung = np.nonzero(possible & self.bent[..., None])
        keep = self.prices[rung] <= self.starving_price[row]
        row, item, rung = row[keep], item[keep], rung[keep]
        # Less the upper price, the stray's gain falls all the way from the bracket's lower end.
        left = self.room[row] - low[row, item, rung] - demand[row, item, rung + 1]
        bounds = total[row, item, rung + 1] + self.prices[rung + 1] * left
        bounds += self.ladder.stray_gains[self.sets[row, item], rung]
        upper = np.full(len(self.sets), -np.inf)
        np.maximum.at(upper, row, bounds)
        return upper


def _fill(prices: Floats, demand: Floats, total: Floats, room: Floats) -> _Filled:
    """Bound a concave problem by a mix of two responses, and by the Lagrangian at each."""
    crossing = np.count_nonzero(demand > room[..., None], axis=-1)
    below, above = np.maximum(crossing - 1, 0), np.minimum(crossing, len(prices) - 1)
    rows = np.arange(crossing.size).reshape(crossing.shape) * len(prices)
    more, less = demand.take(rows + below), demand.take(rows + above)
    richer, poorer = total.take(rows + below), total.take(rows + above)
    share = np.divide(room - less, more - less, out=np.zeros_like(more), where=more > less)
    lower = np.where(less <= room, poorer + share * (richer - poorer), -np.inf)
    upper = np.minimum(
        richer + prices[below] * (room - more), poorer + prices[above] * (room - less)
    )
    return _Filled(lower, upper, below, above)
