"""Every piece's response at several prices, and the bounds that follow from them.

With s(α) an item's surplus, the greatest h(t) − α·cost·t over its pieces, any α ≥ 0 gives

    value ≤ L(α) = α·budget + Σ s(α),

since a feasible plan has α·(budget − spend) ≥ 0. A plan that uses a given piece loses the
difference between the item's surplus and the piece's, so it is bounded by min over α of L − loss.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.solvers.segmented.choices import Choices
from sigmodel.solvers.segmented.pieces import Pieces
from sigmodel.solvers.segmented.response import Doubts, respond

_MOST_PRICES, _MOST_CELLS, _FEWEST_PRICES = 96, 8_000_000, 8  # limits on a table's rows


@dataclass(frozen=True, eq=False)
class Market:
    """What all tables of one search share."""

    choices: Choices
    budget: float
    rounding: float  # of a sum of spends. L charges for this much more than the budget.
    precision: float  # of a response's bound, relative
    doubts: Doubts = field(default_factory=Doubts)

    @property
    def is_proved(self) -> bool:
        """Whether the search's bounds hold."""
        return self.choices.unproved is None and not self.doubts.met


@dataclass(frozen=True, eq=False)
class Table:
    """A row for each price, in rising order, and a column for each piece."""

    market: Market
    pieces: Pieces
    prices: Floats
    amount: Floats
    value: Floats
    upper: Floats  # h − α·cost·t is at most this on the piece

    @classmethod
    def of(
        cls, market: Market, pieces: Pieces, prices: Floats, guess: Floats | None = None
    ) -> Table:
        """Respond to rising prices."""
        rows = respond(
            market.choices.distinct, pieces, prices, market.precision, market.doubts, guess
        )
        return cls(market, pieces, prices, *rows)

    @cached_property
    def surplus(self) -> Floats:
        """s(α) for each distinct item."""
        return np.maximum.reduceat(self.upper, self.pieces.item_starts, axis=1)

    @cached_property
    def lagrangian(self) -> Floats:
        """L(α)."""
        market = self.market
        total = (self.surplus * market.choices.copies).sum(axis=1)
        total += self.prices * (market.budget + market.rounding)
        market.doubts.check(total)
        return np.asarray(total)

    @cached_property
    def best_of_item(self) -> Ints:
        """Each distinct item's first piece that earns its surplus."""
        return self._first_best(self.surplus, self.pieces.item, self.pieces.item_starts)

    @cached_property
    def option_upper(self) -> Floats:
        """`upper` for each option."""
        return np.maximum.reduceat(self.upper, self.pieces.option_starts, axis=1)

    @cached_property
    def best_of_option(self) -> Ints:
        """Each option's first piece that earns `option_upper`."""
        return self._first_best(self.option_upper, self.pieces.option, self.pieces.option_starts)

    def piece_bounds(self) -> Floats:
        """Return, for each piece, a bound on the plans that use it."""
        others = (self.lagrangian[:, None] - self.surplus)[:, self.pieces.item]
        others += self.upper
        return np.asarray(others.min(axis=0))

    def with_prices(self, prices: Floats) -> Table:
        """Add rows for new prices. A full table gives up the rows that are furthest from them."""
        above = np.clip(self.prices.searchsorted(prices), 1, len(self.prices) - 1)
        low, high = self.prices[above - 1], self.prices[above]
        guess = self.amount[above] - self.amount[above - 1]
        guess *= ((prices - low) / (high - low))[:, None]
        guess += self.amount[above - 1]
        near = (high < 1.5 * low)[:, None]  # across a wider gap, a fresh start is the better one
        new = Table.of(self.market, self.pieces, prices, np.where(near, guess, np.nan))

        every = np.append(self.prices, prices)
        order = every.argsort()
        most = max(min(_MOST_PRICES, _MOST_CELLS // len(self.pieces)), _FEWEST_PRICES)
        if len(order) > most:
            places = np.flatnonzero(order >= len(self.prices))
            distance = np.abs(np.arange(len(order))[:, None] - places).min(axis=1).astype(float)
            distance[::2] /= 4  # far rows are thinned before they are all dropped
            distance[[0, -1]] = -1
            order = order[np.sort(distance.argsort(kind="stable")[:most])]

        def merged(name: str) -> Floats:
            rows = [*getattr(self, name), *getattr(new, name)]
            return np.array([rows[k] for k in order.tolist()])

        arrays = map(merged, ("amount", "value", "upper"))
        table = Table(self.market, self.pieces, every[order], *arrays)
        vars(table).update({k: merged(k) for k in ("surplus", "best_of_item") if k in vars(self)})
        return table

    def keeping(self, kept: Bools) -> Table | None:
        """Return the table of some pieces; None if an item has none left."""
        if kept.all():
            return self
        if not np.logical_or.reduceat(kept, self.pieces.item_starts).all():
            return None
        index = np.flatnonzero(kept)
        rows = (array.take(index, axis=1) for array in (self.amount, self.value, self.upper))
        return Table(self.market, self.pieces.take(index), self.prices, *rows)

    def opened(self, pieces: Ints) -> Table:
        """Return the table in which these pieces open options."""
        opens = self.pieces.opens.copy()
        opens[pieces] = True
        return replace(self, pieces=replace(self.pieces, opens=opens))

    def split(self, which: Ints, points: Floats) -> Table:
        """Cut distinct pieces, each at a row of points. Every part but the first is an option."""
        parts, parent = self.pieces.parts(self.market.choices.distinct, which, points)
        first = np.append(True, parent[1:] != parent[:-1])
        parts.opens[first] = self.pieces.opens[parent[first]]
        new = Table.of(self.market, parts, self.prices)
        whole = np.ones(len(self.pieces) + len(parts), bool)
        whole[which] = False
        order = np.append(np.arange(len(self.pieces)), parent).argsort(kind="stable")
        order = order[whole[order]]
        pairs = (self.amount, new.amount), (self.value, new.value), (self.upper, new.upper)
        rows = (np.hstack(pair).take(order, axis=1) for pair in pairs)
        return Table(self.market, self.pieces.joined(parts, order), self.prices, *rows)

    def _first_best(self, best: Floats, owner: Ints, starts: Ints) -> Ints:
        count = len(self.pieces)
        places = np.where(self.upper < best.take(owner, axis=1), count, np.arange(count))
        return np.minimum.reduceat(places, starts, axis=1)
