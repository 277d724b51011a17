"""Items' responses at a set of prices. The search reads its bounds off these tables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints, blocks
from sigmodel.solvers.budget.envelope import ROUNDING_ALLOWANCE
from sigmodel.solvers.budget.incumbent import Incumbent

_CELLS_AT_ONCE = 1 << 18


@dataclass(frozen=True, eq=False)
class PriceTable:
    """One row for each price, rising: totals for the served items, and a column for each free one.

    Every item responds past its knee, where the problem is concave.
    """

    served: Ints
    free: Ints
    prices: Floats
    served_spend: Floats
    served_gain: Floats
    spends: Floats
    gains: Floats

    @classmethod
    def build(cls, search: Incumbent, served: Ints, free: Ints, prices: Floats) -> PriceTable:
        """Tabulate the responses, holding only sums for the served items."""
        items = np.concatenate([served, free])
        served_spend, served_gain = np.zeros((2, len(prices)))
        spends, gains = np.empty((2, len(prices), len(free)))
        for part in blocks(len(items), max(_CELLS_AT_ONCE // len(prices), 1)):
            search.checkpoint()
            x, g = search.gains.take(items[part]).respond(prices[:, None])
            split = max(len(served) - part.start, 0)
            if split:
                served_spend += x[:, :split].sum(axis=1)
                served_gain += g[:, :split].sum(axis=1)
            if split < x.shape[1]:
                columns = slice(part.start + split - len(served), part.stop - len(served))
                spends[:, columns], gains[:, columns] = x[:, split:], g[:, split:]
        return cls(served, free, prices, served_spend, served_gain, spends, gains)

    def extended(self, search: Incumbent, prices: Floats) -> PriceTable:
        """Add rows."""
        more = self.build(search, self.served, self.free, prices)
        merged = np.concatenate([self.prices, prices])
        order = merged.argsort()
        return PriceTable(
            self.served,
            self.free,
            merged[order],
            np.concatenate([self.served_spend, more.served_spend])[order],
            np.concatenate([self.served_gain, more.served_gain])[order],
            np.concatenate([self.spends, more.spends])[order],
            np.concatenate([self.gains, more.gains])[order],
        )

    def thinned(self, needed: Ints) -> PriceTable:
        """Drop every other row, but for those ``needed``."""
        rows = np.union1d(np.arange(0, len(self.prices), 2), needed[needed < len(self.prices)])
        return PriceTable(
            self.served,
            self.free,
            self.prices[rows],
            self.served_spend[rows],
            self.served_gain[rows],
            self.spends[rows],
            self.gains[rows],
        )

    def narrowed(self, keep: Ints, serve: Bools) -> PriceTable:
        """Keep some columns free, in the given order, and add those in ``serve`` to the totals."""
        return PriceTable(
            np.concatenate([self.served, self.free[serve]]),
            self.free[keep],
            self.prices,
            self.served_spend + self.spends @ serve,
            self.served_gain + self.gains @ serve,
            self.spends[:, keep],
            self.gains[:, keep],
        )

    def served_bound(self, room: float) -> Floats:
        """Return the Lagrangian bound at each price if no free item is served."""
        return self.served_gain + self.prices * (room * ROUNDING_ALLOWANCE - self.served_spend)

    def surplus(self) -> Floats:
        """Return g(x) − price·x for each free item."""
        return self.gains - self.prices[:, None] * self.spends
