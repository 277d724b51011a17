"""A node of the search tree, and its Lagrangian bound.

Some optimum has at most one *stray* item strictly inside its convex part. Every other item is
*served* (past its knee) or *idle* (at 0). A region restricts which items are served, how many of
each group, and how much the stray gets, whichever item it is.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints, blocks
from sigmodel.problems.gains import Gains
from sigmodel.solvers.budget.table import PriceTable


@dataclass(frozen=True, eq=False)
class Node:
    """The plans that serve ``served``, none of ``idle``, and a count within limits of each group.

    The stray is any item that is not served. There may be none if ``stray_low`` is 0.
    """

    served: Ints
    idle: Ints
    free: Ints
    group: Ints  # of each free item
    fewest: Ints  # of each group
    most: Ints
    stray_low: float
    stray_high: float

    @classmethod
    def whole(cls, gains: Gains) -> Node:
        """Return the region of all plans. An item with no convex part is always served."""
        bent = gains.inflection_spend > 0
        free = np.flatnonzero(bent)
        return cls(
            served=np.flatnonzero(~bent),
            idle=free[:0],
            free=free,
            group=np.zeros(len(free), dtype=np.intp),
            fewest=np.array([0]),
            most=np.array([len(free)]),
            stray_low=0.0,
            stray_high=float(gains.inflection_spend.max()),
        )

    @property
    def sizes(self) -> Ints:
        """The number of free items in each group."""
        return np.bincount(self.group, minlength=len(self.most))

    @property
    def is_empty(self) -> bool:
        """Whether the counts conflict."""
        return bool((np.maximum(self.fewest, 0) > np.minimum(self.most, self.sizes)).any())

    @property
    def nbytes(self) -> int:
        """About how much memory the region holds."""
        return 8 * (len(self.served) + len(self.idle) + 2 * len(self.free)) + 1000

    def decided(self, serve: Bools, drop: Bools) -> Node:
        """Make some free items served and some idle."""
        keep = ~(serve | drop)
        taken = np.bincount(self.group[serve], minlength=len(self.most))
        return replace(
            self,
            served=np.concatenate([self.served, self.free[serve]]),
            idle=np.concatenate([self.idle, self.free[drop]]),
            free=self.free[keep],
            group=self.group[keep],
            fewest=self.fewest - taken,
            most=self.most - taken,
        )

    def without_spare_twins(self, gains: Gains, room: float) -> Node:
        """Of identical free items, keep as many as could be served, and one more as the stray."""
        free = gains.take(self.free)
        twins = free.first_identical()
        order = np.argsort(twins, kind="stable")
        earlier = np.empty_like(order)
        earlier[order] = np.arange(len(order)) - np.searchsorted(twins[order], twins[order])
        keep = earlier * free.inflection_spend <= room * (1 + 1e-12)
        return replace(self, free=self.free[keep], group=self.group[keep])

    def counted(self, group: int, fewest: int, most: int) -> Node:
        """Set one group's limits."""
        limits = np.array([self.fewest, self.most])
        limits[:, group] = fewest, most
        return replace(self, fewest=limits[0], most=limits[1])


class Strays:
    """What a region's unserved items could earn as its stray.

    A convex function less a linear one is greatest at an end, so two points describe each item.
    """

    def __init__(self, gains: Gains, region: Node) -> None:
        items = np.concatenate([region.free, region.idle])
        candidates = gains.take(items)
        self.free_count = len(region.free)
        self.low = region.stray_low
        self.high = np.minimum(candidates.inflection_spend, region.stray_high)
        ends = np.array([np.minimum(self.high, self.low), self.high])
        self.low_gain, self.high_gain = np.where(
            self.high >= self.low, candidates.gain(ends), -np.inf
        )

    def surplus(self, prices: Floats, part: slice) -> Floats:
        """Return the stray's surplus at each price, for some of the free and then idle items."""
        column = prices[:, None]
        at_low = self.low_gain[part] - column * self.low
        at_high: Floats = self.high_gain[part] - column * self.high[part]
        np.maximum(at_low, at_high, out=at_high)
        return at_high

    def best_idle(self, prices: Floats) -> Floats:
        """Return the best surplus of an idle item, or of no stray where that is allowed."""
        best = np.full(len(prices), 0.0 if self.low == 0 else -np.inf)
        for part in blocks(len(self.high) - self.free_count, 4096):
            shifted = slice(part.start + self.free_count, part.stop + self.free_count)
            best = np.maximum(best, self.surplus(prices, shifted).max(axis=1))
        return best


class Dual:
    """A region's bound at each price of a table, and what each decision would take from it.

    Each group's count has a multiplier, the surplus of the best item that the count leaves out.
    """

    def __init__(self, region: Node, table: PriceTable, strays: Strays, room: float) -> None:
        self.region, self.table, self.strays = region, table, strays
        self.reduced = table.surplus()
        self.bounds = table.served_bound(room)
        for group, size in enumerate(region.sizes):
            if region.fewest[group] > 0 or region.most[group] < size:
                self._price_count(group)
        self._worth = np.maximum(self.reduced, 0.0)
        self._stray_surplus = strays.surplus(table.prices, slice(0, len(region.free)))
        from_free = (self._stray_surplus - self._worth).max(axis=1, initial=-np.inf)
        self.stray_bonus = np.maximum(from_free, strays.best_idle(table.prices))
        self.bounds += self._worth.sum(axis=1) + self.stray_bonus
        self.row = int(self.bounds.argmin())
        self.bound = float(self.bounds[self.row])

    def losses(self) -> Floats:
        """Return what the bound loses by leaving (``[0]``) and by serving (``[1]``) each item.

        Losses of different items add up. An item that is left may still be the stray.
        """
        refund = np.maximum(self._stray_surplus - self.stray_bonus[:, None], 0.0)
        return np.array([self._worth - refund, self._worth - self.reduced])

    def choice(self, row: int) -> Bools:
        """Return the free items that are best to serve at one price, within the counts."""
        region, reduced = self.region, self.reduced[row]
        chosen: Bools = reduced > 0
        counts = np.bincount(region.group[chosen], minlength=len(region.most))
        surplus = self.table.gains[row] - self.table.prices[row] * self.table.spends[row]
        paying = np.bincount(region.group[surplus > 0], minlength=len(region.most))
        wanted = np.clip(paying, region.fewest, region.most)
        for group in np.flatnonzero(counts < wanted):
            members = np.flatnonzero(region.group == group)
            chosen[members[np.argsort(-reduced[members], kind="stable")[: wanted[group]]]] = True
        return chosen

    def stray_spend(self, row: int) -> float:
        """Return what the best stray takes at one price."""
        strays, price = self.strays, self.table.prices[row : row + 1]
        if strays.low == 0 and self.stray_bonus[row] <= 0:
            return 0.0
        surplus = strays.surplus(price, slice(None))[0]
        surplus[: strays.free_count] -= self._worth[row]
        i = surplus.argmax()
        rising = strays.high_gain[i] - strays.low_gain[i] > price[0] * (strays.high[i] - strays.low)
        return float(strays.high[i]) if rising else strays.low

    def _price_count(self, group: int) -> None:
        members = np.flatnonzero(self.region.group == group)
        size = len(members)
        fewest, most = max(self.region.fewest[group], 0), min(self.region.most[group], size)
        ranks = [size - 1 - min(count, size - 1) for count in (fewest, most)]
        ranked = np.partition(self.reduced[:, members], ranks, axis=1)
        floor = np.minimum(ranked[:, ranks[0]], 0.0) * (fewest > 0)
        ceiling = np.maximum(ranked[:, ranks[1]], 0.0) * (most < size)
        self.reduced[:, members] -= (floor + ceiling)[:, None]
        self.bounds += floor * fewest + ceiling * most
