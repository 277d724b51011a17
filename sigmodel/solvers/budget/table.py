"""The x that maximises g(x) − α·x, tabulated by price α. Every node's bound is read from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints, blocks
from sigmodel.solvers.budget.envelope import ROUNDING_ALLOWANCE
from sigmodel.solvers.budget.incumbent import Incumbent

_CELLS_AT_ONCE = 1 << 18  # prices times items, between two looks at the clock


@dataclass(frozen=True, eq=False)
class PriceTable:
    """A row for each price, rising: the selected items' totals, and a column for each free item.

    Every item responds past its inflection, where the problem is concave.
    """

    selected: Ints
    free: Ints
    prices: Floats
    selected_spend: Floats
    selected_gain: Floats
    spends: Floats
    gains: Floats

    @classmethod
    def build(cls, search: Incumbent, selected: Ints, free: Ints, prices: Floats) -> PriceTable:
        """Tabulate the responses, holding only sums for the selected items."""
        items = np.concatenate([selected, free])
        selected_spend, selected_gain = np.zeros((2, len(prices)))
        spends, gains = np.empty((2, len(prices), len(free)))
        for part in blocks(len(items), max(_CELLS_AT_ONCE // len(prices), 1)):
            search.checkpoint()
            x, g = search.gains.take(items[part]).respond(prices[:, None])
            split = max(len(selected) - part.start, 0)
            if split:
                selected_spend += x[:, :split].sum(axis=1)
                selected_gain += g[:, :split].sum(axis=1)
            if split < x.shape[1]:
                columns = slice(part.start + split - len(selected), part.stop - len(selected))
                spends[:, columns], gains[:, columns] = x[:, split:], g[:, split:]
        return cls(selected, free, prices, selected_spend, selected_gain, spends, gains)

    def extended(self, search: Incumbent, prices: Floats) -> PriceTable:
        """Add rows."""
        more = self.build(search, self.selected, self.free, prices)
        merged = [np.concatenate(pair) for pair in zip(self._rows(), more._rows(), strict=True)]  # noqa: SLF001
        order = merged[0].argsort()
        return PriceTable(self.selected, self.free, *(values[order] for values in merged))

    def thinned(self, needed: Ints) -> PriceTable:
        """Drop every other row, but for those ``needed``."""
        rows = np.union1d(np.arange(0, len(self.prices), 2), needed[needed < len(self.prices)])
        return PriceTable(self.selected, self.free, *(values[rows] for values in self._rows()))

    def _rows(self) -> tuple[Floats, ...]:
        return self.prices, self.selected_spend, self.selected_gain, self.spends, self.gains

    def narrowed(self, keep: Ints, select: Bools) -> PriceTable:
        """Keep some columns free, in the given order, and add those in ``select`` to the totals."""
        return PriceTable(
            np.concatenate([self.selected, self.free[select]]),
            self.free[keep],
            self.prices,
            self.selected_spend + self.spends @ select,
            self.selected_gain + self.gains @ select,
            self.spends[:, keep],
            self.gains[:, keep],
        )

    def selected_bound(self, budget: float) -> Floats:
        """Return the Lagrangian bound at each price if no free item is selected."""
        left = budget * ROUNDING_ALLOWANCE - self.selected_spend
        return self.selected_gain + self.prices * left

    def surplus(self) -> Floats:
        """Return g(x) − price·x for each free item."""
        return self.gains - self.prices[:, None] * self.spends
