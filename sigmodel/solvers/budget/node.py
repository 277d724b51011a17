"""A node of the search tree, and its bound. With s = max(g(x) − α·x) past the inflection,

    gain ≤ α·budget + Σ_selected s + Σ_free max(s − μ, 0) + Σ_groups μ·count + interior bonus

at any α ≥ 0 and any multiplier μ of each group's count, taken at its upper limit if μ > 0 and else
at its lower. The bonus is the most that any one item adds by being the interior item instead.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints, blocks
from sigmodel.problems.gains import Gains
from sigmodel.solvers.budget.table import PriceTable

_IDLE_AT_ONCE = 4096  # items priced together; it bounds the memory
_OVERHEAD_BYTES = 1000  # of a node's Python objects


@dataclass(frozen=True, eq=False)
class Node:
    """The plans with these items selected and idle, and each group's count within its limits.

    Any unselected item may be the interior one. There may be none if ``interior_low`` is 0.
    """

    selected: Ints
    idle: Ints
    free: Ints
    group: Ints  # of each free item
    fewest: Ints  # of each group
    most: Ints
    interior_low: float
    interior_high: float

    @classmethod
    def whole(cls, gains: Gains) -> Node:
        """Return the node of all plans. An item with no convex part is always selected."""
        nonconcave = gains.inflection_spend > 0
        free = np.flatnonzero(nonconcave)
        return cls(
            selected=np.flatnonzero(~nonconcave),
            idle=free[:0],
            free=free,
            group=np.zeros(len(free), dtype=np.intp),
            fewest=np.array([0]),
            most=np.array([len(free)]),
            interior_low=0.0,
            interior_high=float(gains.inflection_spend.max()),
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
        """About how much memory the node holds."""
        return 8 * (len(self.selected) + len(self.idle) + 2 * len(self.free)) + _OVERHEAD_BYTES

    def decided(self, select: Bools, drop: Bools) -> Node:
        """Make some free items selected and some idle."""
        keep = ~(select | drop)
        taken = np.bincount(self.group[select], minlength=len(self.most))
        return replace(
            self,
            selected=np.concatenate([self.selected, self.free[select]]),
            idle=np.concatenate([self.idle, self.free[drop]]),
            free=self.free[keep],
            group=self.group[keep],
            fewest=self.fewest - taken,
            most=self.most - taken,
        )

    def without_spare_copies(self, gains: Gains, budget: float) -> Node:
        """Of identical free items, keep as many as could be selected, and one to be interior."""
        free = gains.take(self.free)
        copies = free.first_identical()
        order = np.argsort(copies, kind="stable")
        earlier = np.empty_like(order)
        earlier[order] = np.arange(len(order)) - np.searchsorted(copies[order], copies[order])
        keep = earlier * free.inflection_spend <= budget * (1 + 1e-12)
        return replace(self, free=self.free[keep], group=self.group[keep])

    def counted(self, group: int, fewest: int, most: int) -> Node:
        """Set one group's limits."""
        limits = np.array([self.fewest, self.most])
        limits[:, group] = fewest, most
        return replace(self, fewest=limits[0], most=limits[1])


class InteriorItems:
    """What a node's unselected items could earn as its interior item.

    A convex function less a linear one is greatest at an end, so two points describe each item.
    """

    def __init__(self, gains: Gains, node: Node) -> None:
        items = np.concatenate([node.free, node.idle])
        candidates = gains.take(items)
        self.free_count = len(node.free)
        self.low = node.interior_low
        self.high = np.minimum(candidates.inflection_spend, node.interior_high)
        ends = np.array([np.minimum(self.high, self.low), self.high])
        self.low_gain, self.high_gain = np.where(
            self.high >= self.low, candidates.gain(ends), -np.inf
        )

    def surplus(self, prices: Floats, part: slice) -> Floats:
        """Return the surplus at each price, for some of the free and then idle items."""
        column = prices[:, None]
        at_low = self.low_gain[part] - column * self.low
        at_high: Floats = self.high_gain[part] - column * self.high[part]
        np.maximum(at_low, at_high, out=at_high)
        return at_high

    def best_idle(self, prices: Floats) -> Floats:
        """Return the best surplus of an idle item, or of no interior item where that is allowed."""
        best = np.full(len(prices), 0.0 if self.low == 0 else -np.inf)
        for part in blocks(len(self.high) - self.free_count, _IDLE_AT_ONCE):
            shifted = slice(part.start + self.free_count, part.stop + self.free_count)
            best = np.maximum(best, self.surplus(prices, shifted).max(axis=1))
        return best


class NodeDual:
    """A node's bound at each price of a table, and what each decision would take from it.

    Each group's count has a multiplier, the surplus of the best item that the count leaves out.
    """

    def __init__(
        self, node: Node, table: PriceTable, interiors: InteriorItems, budget: float
    ) -> None:
        self.node, self.table, self.interiors = node, table, interiors
        self.reduced = table.surplus()
        self.bounds = table.selected_bound(budget)
        for group, size in enumerate(node.sizes):
            if node.fewest[group] > 0 or node.most[group] < size:
                self._dualise_count(group)
        self._positive = np.maximum(self.reduced, 0.0)
        self._interior_surplus = interiors.surplus(table.prices, slice(0, len(node.free)))
        from_free = (self._interior_surplus - self._positive).max(axis=1, initial=-np.inf)
        self.interior_bonus = np.maximum(from_free, interiors.best_idle(table.prices))
        self.bounds += self._positive.sum(axis=1) + self.interior_bonus
        self.row = int(self.bounds.argmin())
        self.bound = float(self.bounds[self.row])

    def losses(self) -> Floats:
        """Return what the bound loses by leaving (``[0]``) and by selecting (``[1]``) each item.

        Losses of different items add up. An item that is left may still be the interior item.
        """
        refund = np.maximum(self._interior_surplus - self.interior_bonus[:, None], 0.0)
        return np.array([self._positive - refund, self._positive - self.reduced])

    def choice(self, row: int) -> Bools:
        """Return the free items that are best to select at one price, within the counts."""
        node, reduced = self.node, self.reduced[row]
        chosen: Bools = reduced > 0
        counts = np.bincount(node.group[chosen], minlength=len(node.most))
        surplus = self.table.gains[row] - self.table.prices[row] * self.table.spends[row]
        paying = np.bincount(node.group[surplus > 0], minlength=len(node.most))
        wanted = np.clip(paying, node.fewest, node.most)
        for group in np.flatnonzero(counts < wanted):
            members = np.flatnonzero(node.group == group)
            chosen[members[np.argsort(-reduced[members], kind="stable")[: wanted[group]]]] = True
        return chosen

    def interior_spend(self, row: int) -> float:
        """Return what the best interior item takes at one price."""
        interiors, price = self.interiors, self.table.prices[row : row + 1]
        if interiors.low == 0 and self.interior_bonus[row] <= 0:
            return 0.0
        surplus = interiors.surplus(price, slice(None))[0]
        surplus[: interiors.free_count] -= self._positive[row]
        i = surplus.argmax()
        rise = interiors.high_gain[i] - interiors.low_gain[i]
        rising = rise > price[0] * (interiors.high[i] - interiors.low)
        return float(interiors.high[i]) if rising else interiors.low

    def _dualise_count(self, group: int) -> None:
        members = np.flatnonzero(self.node.group == group)
        size = len(members)
        fewest, most = max(self.node.fewest[group], 0), min(self.node.most[group], size)
        ranks = [size - 1 - min(count, size - 1) for count in (fewest, most)]
        ranked = np.partition(self.reduced[:, members], ranks, axis=1)
        floor = np.minimum(ranked[:, ranks[0]], 0.0) * (fewest > 0)
        ceiling = np.maximum(ranked[:, ranks[1]], 0.0) * (most < size)
        self.reduced[:, members] -= (floor + ceiling)[:, None]
        self.bounds += floor * fewest + ceiling * most
