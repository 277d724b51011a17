"""Proofs, for many sets at once, that a set may or may not share a bin.

Some optimal plan of a set is of one of three sorts: *settled*, with every item at or past its
knee; *short*, with an item at 0; or *straying*, with one item inside its convex part and the rest
settled. Each sort is bounded from the ladder of prices. What the bounds leave open needs a solve.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.packing.multiplier_grid import Filled, MultiplierGrid
from sigmodel.packing.problem import ROUNDING

_MOST_LEFT_OUT = 8  # items of a set, tried in turn


class BoundingTests:
    """Bounds on sets of one size, the rows of ``sets``. Tables run over (item, set, price).

    Excused items count by their minimums alone, so a set with any is judged only as a core.
    """

    def __init__(self, ladder: MultiplierGrid, sets: Ints) -> None:
        self.ladder, self.sizes, self.sets, self.prices = ladder, ladder.sizes, sets, ladder.prices
        self.items = np.ascontiguousarray(sets.T)
        self.room, self.tolerance = (
            self.sizes.room(self.items.T),
            self.sizes.tolerance(self.items.T),
        )
        self.excused = self.sizes.excused[self.items]
        self.all_rows = ladder.rows(self.items)
        self.rows = np.where(self.excused, ladder.blank, self.all_rows)
        self.bent = self.sizes.gains.inflection_spend[self.items] > 0
        self.starving_price = self.sizes.starving_price[self.items].min(axis=0)

    def proved(self) -> Bools:
        """Say which sets have an optimal plan that is settled and serves every item."""
        rung = self.ladder.rung(self.sizes.critical_price[self.items].min(axis=0))
        proved: Bools = self.ladder.spends[self.all_rows, rung].sum(axis=0) <= self.room  # Lemma 7
        if proved.all():
            return proved
        settled = self._settled
        short = self.short_bounds().max(axis=0, where=self.bent, initial=-np.inf)
        best = np.maximum(short, self._straying_upper(slice(None))) <= settled.lower
        fed = (self.prices[settled.rung_above] < self.starving_price) & (settled.lower > -np.inf)
        proved |= best & fed & ~self.excused.any(axis=0)
        return proved

    def promising(self) -> Bools:
        """Say which sets are proved, or have a stray whose plan only a solve can give."""
        promising = self.proved()
        if self.sizes.allows_stray and not promising.all():
            short = self.short_bounds().max(axis=0, where=~self.excused, initial=-np.inf)
            served = np.maximum(self._settled.lower, self._straying_lower())
            promising |= served > short + self.tolerance
        return promising

    def refuted(self) -> Bools:
        """Say which sets cannot share a bin under the problem's rule."""
        refuted = self.refuted_core()
        if self.sizes.allows_stray:
            doubtful = np.flatnonzero(refuted)
            refuted[doubtful] = self._subset(doubtful).refuted_stray(slice(None))
        elif not refuted.all():
            rest = self._subset(np.flatnonzero(~refuted))
            refuted[~refuted] = rest._is_beaten_by(rest._straying_lower())
        return refuted

    def refuted_core(self) -> Bools:
        """Say which sets have no settled optimum that serves all; then nor has any superset."""
        refuted: Bools = self.sizes.least[self.items].sum(axis=0) > self.sizes.capacity
        refuted |= self.price() > self.starving_price
        return refuted | self._is_beaten_by(self._short_lower)

    def refuted_stray(self, strays: slice = slice(-1, None)) -> Bools:
        """Say which sets are not served by a plan in which the last item, or those given, stray."""
        upper = self._straying_upper(strays)
        refuted = upper == -np.inf
        if not refuted.all():
            rest = self._subset(np.flatnonzero(~refuted))
            refuted[~refuted] = upper[~refuted] <= rest._short_lower + rest.tolerance
        refuted &= ~self.excused.any(axis=0)
        return refuted  # type: ignore[no-any-return]

    def price(self) -> Floats:
        """Return a price no higher than that of the best settled plan."""
        return self.prices[self._settled.rung_below]

    def short_bounds(self) -> Floats:
        """Return, for each item, the Lagrangian bound on its set's plans that give it nothing."""
        surplus = self.ladder.gains[self.all_rows] - self.prices * self.ladder.spends[self.all_rows]
        np.maximum(surplus, 0.0, out=surplus)
        lowest: Floats = (surplus.sum(axis=0) + self.prices * self.room[:, None] - surplus).min(
            axis=2
        )
        return lowest

    def _subset(self, which: Ints) -> BoundingTests:
        return (
            self if len(which) == len(self.sets) else BoundingTests(self.ladder, self.sets[which])
        )

    def _is_beaten_by(self, gain: Floats) -> Bools:
        return gain > self._settled.upper + self.tolerance

    @cached_property
    def _settled(self) -> Filled:
        return self.ladder.fill(self.rows, self.room)

    @cached_property
    def _short_lower(self) -> Floats:
        """A gain that some plan reaches with one item at 0."""
        places = np.arange(len(self.rows))[:, None]
        left_out = places
        if len(places) > _MOST_LEFT_OUT:  # try those that gain least, gross and net of their price
            at = self.rows, self._settled.rung_below
            gross = np.where(self.bent, self.ladder.gains[at], np.inf)
            net = gross - self.price() * self.ladder.spends[at]
            left_out = np.vstack([g.argsort(axis=0)[: _MOST_LEFT_OUT // 2] for g in (gross, net)])
        rows = np.where(places[:, None] == left_out, self.ladder.blank, self.rows[:, None])
        lower: Floats = self.ladder.fill(rows, self.room).lower.max(axis=0)
        return lower

    def _straying_lower(self) -> Floats:
        """Return a gain that some straying plan reaches."""
        spends, gains = self.ladder.spends[self.rows], self.ladder.gains[self.rows]
        demand, total = spends.sum(axis=0) - spends, gains.sum(axis=0) - gains
        left = self.room[:, None] - (demand + self.ladder.stray_low[self.rows])[..., 1:]
        # On their way to the rung below, the companions gain at least its price on each unit.
        topping = self.prices[:-1] * np.minimum(left, demand[..., :-1] - demand[..., 1:])
        gain = (total + self.ladder.stray_gains[self.rows])[..., 1:] + topping
        best: Floats = gain.max(axis=(0, 2), where=left >= 0, initial=-np.inf)
        return best

    def _straying_upper(self, strays: slice) -> Floats:
        """Bound the plans that can be optimal, starve no item, and have one of these as the stray.

        In such a plan the stray's slope is its companions' price and the room is spent, which is
        possible between only a few pairs of rungs.
        """
        ladder, rows = self.ladder, self.rows[strays]
        left = self.room[:, None] - ladder.demand(self.rows) + ladder.spends[rows]
        possible = ladder.stray_low[rows, :-1] <= left[..., 1:]
        possible &= ladder.stray_high[rows, 1:] >= left[..., :-1] - 2 * ROUNDING * self.sizes.budget
        item, which, rung = np.unravel_index(np.flatnonzero(possible), possible.shape)
        keep = self.bent[strays][item, which] & (self.prices[rung] <= self.starving_price[which])
        item, which, rung = item[keep], which[keep], rung[keep]
        stray = rows[item, which]
        if len(which) <= len(self.sets) * len(self.prices):
            bounds = ladder.gains[self.rows[:, which], rung + 1].sum(axis=0)
        else:  # a sum for each stray would be quadratic in a large set
            bounds = ladder.gains[self.rows].sum(axis=0)[which, rung + 1]
        bounds -= ladder.gains[stray, rung + 1]
        # Less the upper price, the stray's gain falls all the way from the bracket's lower end.
        bounds += self.prices[rung + 1] * (
            left[item, which, rung + 1] - ladder.stray_low[stray, rung]
        )
        upper = np.full(len(self.sets), -np.inf)
        np.maximum.at(upper, which, bounds + ladder.stray_gains[stray, rung])
        return upper
