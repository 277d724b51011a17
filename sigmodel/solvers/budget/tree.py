"""Best-first branch and bound. Every plan lies in an open node or a closed one, so

optimum ≤ max(the incumbent's gain, the closed nodes' bounds, the open nodes' bounds).
"""

from __future__ import annotations

import heapq
import itertools

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.problems.outcome import Halt, Stop
from sigmodel.solvers.budget.branching import branch
from sigmodel.solvers.budget.enumeration import enumerate_sets
from sigmodel.solvers.budget.envelope import MULTIPLIER_GRID
from sigmodel.solvers.budget.incumbent import Incumbent
from sigmodel.solvers.budget.leaves import solve_sets
from sigmodel.solvers.budget.node import InteriorItems, Node, NodeDual
from sigmodel.solvers.budget.table import PriceTable

MAX_TREE_BYTES = 256 << 20  # in open nodes
MAX_FREE_ITEMS = 100_000  # a price table has a column for each

_ZOOM = np.linspace(0, 1, 18)[1:-1]  # new prices between two of the table, evenly in log α
_MAX_ZOOMS = 12  # each narrows the bracket about eightfold
_OPEN_RATIO = 1e4  # how far a zoom looks above the highest price, or below the lowest above 0
_FLAT_TAIL = 0.01  # of the node's gap; if the highest price gained less, none higher is tried
_FLAT_GAP, _FLAT_BOUND = 0.2, 2e-3  # stop once neighbouring prices' bounds are within both shares
_SAME_PRICE = 1e-3  # of a zoom's spacing; a price so near the best one adds nothing
_FIRST_PASS = (16, 48)  # core size, and sets kept; cheap, so it is tried on every node
_WIDER_PASSES = ((32, 256), (64, 1024), (256, 4096))  # tried while no branch is decisive


def search_tree(search: Incumbent, root: Node) -> None:
    """Close every node under ``root``, which ``search.open_bound`` bounds, or raise `Halt`."""
    if len(root.free) > MAX_FREE_ITEMS:
        raise Halt(Stop.MEMORY_LIMIT)
    ceiling = search.gains.total(search.gains.span)
    grid = MULTIPLIER_GRID * (ceiling / search.budget)
    ticket = itertools.count()
    queue = [(-min(search.open_bound, ceiling), next(ticket), root)]
    held = root.nbytes
    while queue and -queue[0][0] > search.cutoff:
        search.open_bound = -queue[0][0]
        if held > MAX_TREE_BYTES:
            raise Halt(Stop.MEMORY_LIMIT)
        node = heapq.heappop(queue)[2]
        visit = _Visit(search, node, grid, -queue[0][0] if queue else -np.inf)
        children = [child for child in visit.run() if not child.is_empty]
        for child in children:
            heapq.heappush(queue, (-visit.bound, next(ticket), child))
        held += sum(child.nbytes for child in children) - node.nbytes
    if queue:
        search.close(-queue[0][0])
    search.open_bound = -np.inf


class _Visit:
    """The work on one node: bound it, try to enumerate it, and otherwise split it."""

    def __init__(self, search: Incumbent, node: Node, grid: Floats, others: float) -> None:
        self.search, self.others = search, others
        self.bound = search.open_bound
        self._evaluate(node, PriceTable.build(search, node.selected, node.free, grid))

    def run(self) -> list[Node]:
        """Return the nodes that are left to search."""
        self._find_price()
        self._fix_items()
        self._enumerate(*_FIRST_PASS)
        for core_size, width in _WIDER_PASSES:
            if self._is_closed or branch(self.dual, self.search.budget).decisive:
                break
            self._enumerate(core_size, width)
        children = [] if self._is_closed else branch(self.dual, self.search.budget).children
        if not children:
            self.search.close(self.bound)
        return children

    @property
    def _is_closed(self) -> bool:
        return self.bound <= self.search.cutoff

    def _tighten(self, bound: float) -> None:
        self.bound = min(self.bound, bound)
        self.search.open_bound = max(self.bound, self.others)

    def _evaluate(self, node: Node, table: PriceTable, known: InteriorItems | None = None) -> None:
        interiors = known or InteriorItems(self.search.gains, node)
        self.dual = NodeDual(node, table, interiors, self.search.budget)
        self._tighten(self.dual.bound)

    def _find_price(self) -> None:
        """Add prices around the best one until they could lower the bound only a little."""
        for zoom in range(_MAX_ZOOMS):
            dual, cutoff = self.dual, self.search.cutoff
            if self._is_closed:
                return
            prices, row = dual.table.prices, dual.row
            rise = dual.bounds[max(row - 1, 0) : row + 2].max() - dual.bound
            flat = rise <= min(_FLAT_GAP * (dual.bound - cutoff), _FLAT_BOUND * dual.bound)
            if row + 1 == len(prices):
                if dual.bounds[row - 1] - dual.bound <= _FLAT_TAIL * (dual.bound - cutoff):
                    return
                more = prices[row] * _OPEN_RATIO**_ZOOM
            elif row == 0 or (zoom and flat):
                return
            else:
                low = prices[row - 1] or prices[row] / _OPEN_RATIO
                more = low * (prices[row + 1] / low) ** _ZOOM
                more = more[np.abs(more - prices[row]) > _SAME_PRICE * (more[1] - more[0])]
                if not more.size:
                    return
            self._evaluate(dual.node, dual.table.extended(self.search, more), dual.interiors)

    def _fix_items(self) -> None:
        """Fix each item that one decision would take to the cutoff (reduced-cost fixing)."""
        if self._is_closed:
            return
        dual = self.dual
        if_decided = (dual.bounds[:, None] - dual.losses()).min(axis=1)
        pruned = if_decided <= self.search.cutoff
        if not pruned.any():
            return
        self.search.close(if_decided[pruned].max())
        select, drop = pruned
        node = dual.node.decided(select, drop & ~select)
        if (select & drop).any() or node.is_empty:
            self._tighten(-np.inf)
        else:
            self._evaluate(node, dual.table.narrowed(np.flatnonzero(~(select | drop)), select))

    def _enumerate(self, core_size: int, width: int) -> None:
        if self._is_closed:
            return
        candidates = enumerate_sets(self.search, self.dual, core_size, width)
        solve_sets(self.search, self.dual.node, self.dual.table, candidates)
        self._tighten(candidates.rest_bound)
        self._find_price()
        self._fix_items()
