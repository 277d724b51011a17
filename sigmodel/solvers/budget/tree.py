"""The branch and bound over regions, best bound first."""

from __future__ import annotations

import heapq
import itertools

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.problems.outcome import Stop
from sigmodel.solvers.budget.branching import branch
from sigmodel.solvers.budget.enumeration import enumerate_sets
from sigmodel.solvers.budget.envelope import MULTIPLIER_GRID
from sigmodel.solvers.budget.incumbent import Halt, Incumbent
from sigmodel.solvers.budget.leaves import settle
from sigmodel.solvers.budget.node import Dual, Node, Strays
from sigmodel.solvers.budget.table import PriceTable

MAX_TREE_BYTES = 256 << 20
MAX_FREE_ITEMS = 100_000  # a price table has a column for each

_ZOOM = np.linspace(0, 1, 18)[1:-1]
_MAX_ZOOMS = 12
_FIRST_PASS = (16, 48)  # core size, width
_WIDER_PASSES = ((32, 256), (64, 1024), (256, 4096))


def search_tree(search: Incumbent, root: Node) -> None:
    """Close every region under ``root``, which ``search.open_bound`` bounds, or raise `Halt`."""
    if len(root.free) > MAX_FREE_ITEMS:
        raise Halt(Stop.MEMORY_LIMIT)
    ceiling = search.gains.total(search.gains.span)
    ladder = MULTIPLIER_GRID * (ceiling / search.room)
    ticket = itertools.count()
    queue = [(-min(search.open_bound, ceiling), next(ticket), root)]
    held = root.nbytes
    while queue and -queue[0][0] > search.cutoff:
        search.open_bound = -queue[0][0]
        if held > MAX_TREE_BYTES:
            raise Halt(Stop.MEMORY_LIMIT)
        region = heapq.heappop(queue)[2]
        visit = _Visit(search, region, ladder, -queue[0][0] if queue else -np.inf)
        children = [child for child in visit.run() if not child.is_empty]
        for child in children:
            heapq.heappush(queue, (-visit.bound, next(ticket), child))
        held += sum(child.nbytes for child in children) - region.nbytes
    if queue:
        search.close(-queue[0][0])
    search.open_bound = -np.inf


class _Visit:
    """The work on one region: bound it, try to enumerate it, and otherwise split it."""

    def __init__(self, search: Incumbent, region: Node, ladder: Floats, others: float) -> None:
        self.search, self.others = search, others
        self.bound = search.open_bound
        self._evaluate(region, PriceTable.build(search, region.served, region.free, ladder))

    def run(self) -> list[Node]:
        """Return the regions that are left to search."""
        self._find_price()
        self._decide_items()
        self._enumerate(*_FIRST_PASS)
        for core_size, width in _WIDER_PASSES:
            if self._is_closed or branch(self.dual, self.search.room).decisive:
                break
            self._enumerate(core_size, width)
        children = [] if self._is_closed else branch(self.dual, self.search.room).children
        if not children:
            self.search.close(self.bound)
        return children

    @property
    def _is_closed(self) -> bool:
        return self.bound <= self.search.cutoff

    def _tighten(self, bound: float) -> None:
        self.bound = min(self.bound, bound)
        self.search.open_bound = max(self.bound, self.others)

    def _evaluate(self, region: Node, table: PriceTable, strays: Strays | None = None) -> None:
        strays = strays or Strays(self.search.gains, region)
        self.dual = Dual(region, table, strays, self.search.room)
        self._tighten(self.dual.bound)

    def _find_price(self) -> None:
        """Add prices around the best one until they could lower the bound only a little."""
        for zoom in range(_MAX_ZOOMS):
            dual, cutoff = self.dual, self.search.cutoff
            if self._is_closed:
                return
            prices, row = dual.table.prices, dual.row
            rise = dual.bounds[max(row - 1, 0) : row + 2].max() - dual.bound
            if row + 1 == len(prices):
                if dual.bounds[row - 1] - dual.bound <= 0.01 * (dual.bound - cutoff):
                    return
                more = prices[row] * 1e4**_ZOOM
            elif row == 0 or (zoom and rise <= min(0.2 * (dual.bound - cutoff), 2e-3 * dual.bound)):
                return
            else:
                low = prices[row - 1] or prices[row] / 1e4
                more = low * (prices[row + 1] / low) ** _ZOOM
                more = more[np.abs(more - prices[row]) > 1e-3 * (more[1] - more[0])]
                if not more.size:
                    return
            self._evaluate(dual.region, dual.table.extended(self.search, more), dual.strays)

    def _decide_items(self) -> None:
        """Fix each item that one decision would take to the cutoff (reduced-cost fixing)."""
        if self._is_closed:
            return
        dual = self.dual
        if_decided = (dual.bounds[:, None] - dual.losses()).min(axis=1)
        hopeless = if_decided <= self.search.cutoff
        if not hopeless.any():
            return
        self.search.close(if_decided[hopeless].max())
        serve, drop = hopeless
        region = dual.region.decided(serve, drop & ~serve)
        if (serve & drop).any() or region.is_empty:
            self._tighten(-np.inf)
        else:
            self._evaluate(region, dual.table.narrowed(np.flatnonzero(~(serve | drop)), serve))

    def _enumerate(self, core_size: int, width: int) -> None:
        if self._is_closed:
            return
        candidates = enumerate_sets(self.search, self.dual, core_size, width)
        settle(self.search, self.dual.region, self.dual.table, candidates)
        self._tighten(candidates.spill)
        self._find_price()
        self._decide_items()
