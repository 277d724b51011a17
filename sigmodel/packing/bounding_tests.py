"""Lagrangian bounds that prove, for many sets at once, that a set may or may not share a bin.

With gains g_i and a residual budget R, weak duality gives for every price λ ≥ 0

    max {Σ g_i(s_i) : Σ s_i ≤ R, s_i ∈ S_i}  ≤  λR + Σ max {g_i(s) − λs : s ∈ S_i}.

Two items inside their convex segments can trade spend at no loss, so some optimal plan is
*concave*, with every item at or past its inflection; or *dropping*, with an item at 0; or has one
*interior* item, inside its convex segment, and the rest concave. Each case is a choice of the S_i,
bounded above by the formula and below by a feasible plan. What stays open needs a global solve.
Each upper bound adds the slack of any curves that are S-shaped only to within a wiggle.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.packing.multiplier_grid import Filled, MultiplierGrid
from sigmodel.packing.problem import ROUNDING

_MOST_LEFT_OUT = 8  # items of a set tried at 0; trying all would be quadratic in its size


class BoundingTests:
    """Bounds on sets of one size, the rows of ``sets``. Tables run over (item, set, price).

    Excused items count by their minimums alone, so a set with any is tested only as a core.
    """

    def __init__(self, grid: MultiplierGrid, sets: Ints) -> None:
        self.grid, self.sizes, self.sets, self.prices = grid, grid.sizes, sets, grid.prices
        self.items = np.ascontiguousarray(sets.T)
        self.residual = self.sizes.residual(self.items.T)
        self.tolerance = self.sizes.tolerance(self.items.T)
        self.slack: Floats = self.sizes.slack[self.items].sum(axis=0)
        self.excused = self.sizes.excused[self.items]
        self.all_rows = grid.rows(self.items)
        self.rows = np.where(self.excused, grid.blank, self.all_rows)
        self.has_convex = self.sizes.gains.inflection_spend[self.items] > 0
        self.floor_price = self.sizes.floor_price[self.items].min(axis=0)

    def proved(self) -> Bools:
        """Say which sets have an optimal plan that is concave and serves every item."""
        index = self.grid.index(self.sizes.critical_price[self.items].min(axis=0))
        demand = self.grid.spends[self.all_rows, index].sum(axis=0)
        proved: Bools = demand <= self.residual  # Lemma 7
        if proved.all():
            return proved
        concave = self._concave
        dropping = self.dropping_bounds().max(axis=0, where=self.has_convex, initial=-np.inf)
        best = np.maximum(dropping, self._interior_upper(slice(None))) <= concave.lower
        above_floor = self.prices[concave.index_above] < self.floor_price
        above_floor &= concave.lower > -np.inf
        proved |= best & above_floor & ~self.excused.any(axis=0)
        return proved

    def promising(self) -> Bools:
        """Say which sets are proved, or have a plan with an interior item that may be best."""
        promising = self.proved()
        if self.sizes.allows_interior and not promising.all():
            dropping = self.dropping_bounds().max(axis=0, where=~self.excused, initial=-np.inf)
            positive = np.maximum(self._concave.lower, self._interior_lower())
            promising |= positive > dropping + self.tolerance
        return promising

    def refuted(self) -> Bools:
        """Say which sets cannot share a bin under the problem's rule."""
        refuted = self.refuted_core()
        if self.sizes.allows_interior:
            doubtful = np.flatnonzero(refuted)
            refuted[doubtful] = self._subset(doubtful).refuted_interior(slice(None))
        elif not refuted.all():
            refuted[~refuted] = self._subset(np.flatnonzero(~refuted)).prefers_interior()
        return refuted

    def refuted_core(self) -> Bools:
        """Say which sets have no concave optimum that serves all; then nor has any superset."""
        refuted: Bools = self.sizes.least[self.items].sum(axis=0) > self.sizes.capacity
        refuted |= self.price() > self.floor_price
        return refuted | self._is_beaten_by(self.dropping_lower)

    def prefers_interior(self) -> Bools:
        """Say which sets have a plan with an interior item that beats every concave plan."""
        return self._is_beaten_by(self._interior_lower())

    def refuted_interior(self, candidates: slice = slice(-1, None)) -> Bools:
        """Say which sets cannot share a bin with the last item, or one given, interior."""
        upper = self._interior_upper(candidates)
        refuted = upper == -np.inf
        if not refuted.all():
            rest = self._subset(np.flatnonzero(~refuted))
            refuted[~refuted] = upper[~refuted] <= rest.dropping_lower + rest.tolerance
        refuted &= ~self.excused.any(axis=0)
        return refuted  # type: ignore[no-any-return]

    def price(self) -> Floats:
        """Return a price no higher than that of the best concave plan."""
        return self.prices[self._concave.index_below]

    def dropping_bounds(self) -> Floats:
        """Return, for each item, the Lagrangian bound on its set's plans that give it nothing."""
        surplus = self.grid.gains[self.all_rows] - self.prices * self.grid.spends[self.all_rows]
        np.maximum(surplus, 0.0, out=surplus)
        total = surplus.sum(axis=0) + self.prices * self.residual[:, None]
        lowest: Floats = (total - surplus).min(axis=2) + self.slack
        return lowest

    def _subset(self, which: Ints) -> BoundingTests:
        return self if len(which) == len(self.sets) else BoundingTests(self.grid, self.sets[which])

    def _is_beaten_by(self, gain: Floats) -> Bools:
        return gain > self._concave.upper + self.slack + self.tolerance

    @cached_property
    def _concave(self) -> Filled:
        return self.grid.fill(self.rows, self.residual)

    @cached_property
    def dropping_lower(self) -> Floats:
        """A gain that some plan attains with one item at 0."""
        places = np.arange(len(self.rows))[:, None]
        left_out = places
        if len(places) > _MOST_LEFT_OUT:  # try those that gain least, gross and net of their price
            at = self.rows, self._concave.index_below
            gross = np.where(self.has_convex, self.grid.gains[at], np.inf)
            net = gross - self.price() * self.grid.spends[at]
            left_out = np.vstack([g.argsort(axis=0)[: _MOST_LEFT_OUT // 2] for g in (gross, net)])
        rows = np.where(places[:, None] == left_out, self.grid.blank, self.rows[:, None])
        lower: Floats = self.grid.fill(rows, self.residual).lower.max(axis=0)
        return lower

    def _interior_lower(self) -> Floats:
        """Return a gain that some plan with an interior item attains."""
        spends, gains = self.grid.spends[self.rows], self.grid.gains[self.rows]
        demand, total = spends.sum(axis=0) - spends, gains.sum(axis=0) - gains
        left = self.residual[:, None] - (demand + self.grid.interior_low[self.rows])[..., 1:]
        # On their way to the next lower price, the others gain at least that on each unit.
        topping = self.prices[:-1] * np.minimum(left, demand[..., :-1] - demand[..., 1:])
        gain = (total + self.grid.interior_gains[self.rows])[..., 1:] + topping
        best: Floats = gain.max(axis=(0, 2), where=left >= 0, initial=-np.inf)
        return best

    def _interior_upper(self, candidates: slice) -> Floats:
        """Bound the plans that can be optimal, drop no item, and have one of these interior.

        In such a plan that item's slope is the others' price and the budget is spent, which is
        possible between only a few pairs of grid prices.
        """
        grid, rows = self.grid, self.rows[candidates]
        left = self.residual[:, None] - grid.demand(self.rows) + grid.spends[rows]
        possible = grid.interior_low[rows, :-1] <= left[..., 1:]
        rounding = 2 * ROUNDING * self.sizes.budget
        possible &= grid.interior_high[rows, 1:] >= left[..., :-1] - rounding
        item, which, index = np.unravel_index(np.flatnonzero(possible), possible.shape)
        keep = self.has_convex[candidates][item, which]
        keep &= self.prices[index] <= self.floor_price[which]
        item, which, index = item[keep], which[keep], index[keep]
        interior = rows[item, which]
        if len(which) <= len(self.sets) * len(self.prices):
            bounds = grid.gains[self.rows[:, which], index + 1].sum(axis=0)
        else:  # a sum for each candidate would be quadratic in a large set
            bounds = grid.gains[self.rows].sum(axis=0)[which, index + 1]
        bounds -= grid.gains[interior, index + 1]
        # Less the upper price, the interior item's gain falls from the bracket's lower end on.
        bounds += self.prices[index + 1] * (
            left[item, which, index + 1] - grid.interior_low[interior, index]
        )
        upper = np.full(len(self.sets), -np.inf)
        np.maximum.at(upper, which, bounds + grid.interior_gains[interior, index])
        upper += self.slack
        return upper
