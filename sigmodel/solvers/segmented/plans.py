"""From selections of options to plans, and to the prices and cuts that would tighten their bounds.

A selection's demand falls as the price rises. Its relaxed optimum mixes the responses at the two
prices between which the demand meets the budget. Items that move along a concave piece take that
mix. Those that jump do so whole, best first, so at most one, the *divided* item, is left between.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.solvers.segmented.table import Market, Table

_FAR = 4.0  # a secant's root further than this factor from the tangents' meeting is not trusted
# New prices stand around each estimate, at these shares of the bracket, the likeliest first.
_AROUND_SECANT, _AROUND_MEETING = (-0.03, 0.03, 0.0, -0.2, 0.2), (0.0, 0.01, -0.01)
_STEP_ROUNDING = 1e-15  # of an amount: rounding it up by more could pay for passing a jump
_PRICE_ORDER = [0, 1, 5, 2, 3, 4, 6, 7]


@dataclass(frozen=True, eq=False)
class Brackets:
    """For each selection, the rows of a table on both sides of the budget, and the totals there."""

    selection: Ints  # those that can keep the budget
    rows: Ints  # two rows: over the budget, and within it. They are equal if the price is 0.
    prices: Floats
    demand: Floats
    value: Floats
    share: Floats  # of the first row, in the mix that fills the budget

    @classmethod
    def of(cls, table: Table, best: Ints, selections: Ints) -> Brackets:
        """``selections`` has a column of ``best`` for each item, and ``best`` a piece by price."""
        market, every = table.market, np.arange(len(table.prices))[:, None]
        cost = market.choices.distinct.cost[table.pieces.item[best[0]]]
        demand = (table.amount[every, best] * cost).take(selections, axis=1).sum(axis=2)
        fits = demand <= market.budget + market.rounding / 2
        selection = np.flatnonzero(fits.any(axis=0))
        under = fits.argmax(axis=0)[selection]
        rows = np.array([np.maximum(under - 1, 0), under])
        value = table.value[rows[..., None], best[rows[..., None], selections[selection]]]
        demand = demand[rows, selection]
        share = np.where(under > 0, (market.budget - demand[1]) / (demand[0] - demand[1]), 0.0)
        totals = demand, value.sum(axis=2), np.maximum(share, 0.0)
        return cls(selection, rows, table.prices[rows], *totals)

    @property
    def mixed_value(self) -> Floats:
        """What each mix earns in the relaxation, whose optimum is at least that."""
        return np.asarray(self.value[1] + self.share * (self.value[0] - self.value[1]))

    def slack(self, market: Market) -> Floats:
        """Return by how much better prices could lower each bound, at most.

        The rounding counts: where the least amounts fill the budget, it is all that L charges.
        """
        bounds = self.value + self.prices * (market.budget + market.rounding - self.demand)
        return np.asarray(bounds.min(axis=0) - self.mixed_value)

    def better_prices(self, which: Bools, most: int) -> Floats:
        """Return up to ``most`` new prices inside some of the brackets, in rising order.

        The secant suits a smooth demand, and the point where the tangents of L meet suits a jump.
        """
        (low, high), demand, value = (a[:, which] for a in (self.prices, self.demand, self.value))
        meeting = np.clip((value[0] - value[1]) / (demand[0] - demand[1]), low, high)
        secant = np.clip(high + self.share[which] * (low - high), meeting / _FAR, meeting * _FAR)
        width = np.minimum(high, meeting * _FAR) - low
        tries = [secant + share * width for share in _AROUND_SECANT]
        tries += [meeting + share * width for share in _AROUND_MEETING]
        prices = np.array(tries)[_PRICE_ORDER]
        prices = prices[(prices > low) & (prices < high)]
        return np.unique(prices[:most])


@dataclass(frozen=True, eq=False)
class Plans:
    """A feasible plan for each bracket, with a row for each plan and a column for each item."""

    amounts: Floats
    values: Floats  # on the real curves
    ends: Ints  # each item's pieces at the two prices
    limits: Floats  # the limits between which each item may still move
    divided: Ints  # an item, if `error` is above 0
    wanted: Floats  # its amount in the relaxation
    error: Floats  # by how much the relaxation overstates what it earns

    @classmethod
    def of(cls, table: Table, best: Ints, selections: Ints, brackets: Brackets) -> Plans:
        """Mix each selection's responses; the arguments are those of `Brackets.of`."""
        returns, pieces, rows = table.market.choices.stated, table.pieces, brackets.rows[..., None]
        ends = best[rows, selections[brackets.selection]]
        (far, near), earned = table.amount[rows, ends], table.value[rows, ends]
        smooth = (ends[0] == ends[1]) & pieces.concave[ends[0]] & (returns.step == 0)
        extra = (far - near) * returns.cost
        jump = np.where(smooth, 0.0, np.maximum(extra, 0.0))
        share, plan = brackets.share[:, None], np.arange(len(ends[0]))

        order = np.where(jump > 0, (earned[1] - earned[0]) / jump, np.inf).argsort(axis=1)
        sizes = jump[plan[:, None], order]
        spent = sizes.cumsum(axis=1)
        for_jumps = share * np.where(smooth, 0.0, extra).sum(axis=1, keepdims=True)
        place = np.minimum((spent <= for_jumps).sum(axis=1), len(returns) - 1)
        taken = np.empty_like(smooth)
        taken[plan[:, None], order] = (spent <= for_jumps) & (sizes > 0)
        amounts = np.where(taken, far, np.where(smooth, near + share * (far - near), near))

        at = plan, order[plan, place]
        part = 1 - (spent[plan, place] - for_jumps[:, 0]) / jump[at]
        is_divided = (part > 0) & (part < 1)
        wanted = np.where(is_divided, near[at] + part * (far - near)[at], amounts[at])
        domain = table.market.choices.domain.take(at[1])
        amounts[at] = np.maximum(domain.below(wanted, _STEP_ROUNDING), near[at])
        clear = np.ones(len(plan), bool)
        if domain.curves is not None:  # what rounding leaves of the budget passes no threshold
            t, blur = amounts[at], np.nan_to_num(2 * table.market.rounding / returns.cost[at[1]])
            on = domain.curves.thresholds(t, t - blur, t + blur)
            clear = np.isnan(on) | (domain.step > 0)
            amounts[at] = np.where(clear, t, np.maximum(domain.below(np.fmin(on, t)), near[at]))
        values = returns.value(amounts)
        claimed = earned[1][at] + part * (earned[0] - earned[1])[at]
        error = np.where(is_divided, claimed - values[at], 0.0)

        limits = np.where(smooth, [pieces.left[ends[0]], pieces.right[ends[0]]], amounts)
        free = is_divided & clear & (returns.step[at[1]] == 0) & (amounts[at] == wanted)
        least = np.where(wanted > 0, domain.min_active, 0.0)
        least = np.where(least > 0, np.maximum(least, near[at]), near[at])
        limits[:, *at] = np.where(free, [least, far[at]], limits[:, *at])
        return cls(amounts, values.sum(axis=1), ends, limits, at[1], wanted, error)
