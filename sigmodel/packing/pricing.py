"""A search for the sets that may share a bin and are worth most, at given prizes for the items.

Sets grow one item at a time. That is sound because of two facts, proved in docs/packing.md: every
subset of a *core*, a set whose optimal plan is settled, is a core; and a set that may share a bin
is a core, or under ``nonzero`` a core and one stray.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints, blocks
from sigmodel.packing.bounding_tests import BoundingTests
from sigmodel.packing.oracle import FeasibilityOracle
from sigmodel.problems.outcome import Stop
from sigmodel.solvers.budget.incumbent import Halt

MOST_SETS = 50_000_000  # that one search may screen

_GRID = 1024
_CELLS_AT_ONCE = 1 << 16  # pairs of a core and an item to add to it
_MOST_HELD = 1 << 24  # items in the cores that wait to grow, at 8 bytes each
_USUAL_SIZE = 8  # larger cores grow fewer at a time


class _Cores(NamedTuple):
    """Cores of one size, as rising places in the search's order, and the best stray's prize."""

    places: Ints
    bonus: Floats


class PatternSearch:
    """Finds patterns: sorted rows of items, in which the first item of a kind stands for any.

    Parameters
    ----------
    judge
        Gives the sizes, the ladder and the deadline.
    items
        The items on offer, as `on_offer` lists them.
    prizes
        One number, 0 or more, for each of them; the same for items of a kind.
    """

    def __init__(self, judge: FeasibilityOracle, items: Ints, prizes: Floats) -> None:
        self.judge, self.sizes = judge, judge.sizes
        sizes, gains = judge.sizes, judge.sizes.gains.take(items)
        usual = np.maximum(sizes.usual[items], 1e-9 * sizes.budget + 1e-300)
        order = np.lexsort((items, -prizes / usual))
        self.items, self.prizes = items[order], prizes[order]
        self.is_first = np.append(True, np.diff(self.items) != 0)
        self.least = sizes.least[self.items]
        self.cell = sizes.capacity / _GRID or 1.0
        self.completion = _best_completions(self.prizes, self.least / self.cell)
        self.likely = (self.least + usual[order]) / 2 * ~sizes.excused[self.items]
        self.likely = np.maximum(self.likely, self.least)
        self.likely_completion = _best_completions(self.prizes, self.likely / self.cell)
        # A stray gains at most this for each unit, so it can join only a core of a lower price.
        chord = gains.gain(gains.inflection_spend) / np.where(
            gains.inflection_spend > 0, gains.inflection_spend, 1.0
        )
        self.stray_price = np.where(sizes.relief[items] > 0, chord * (1 + 1e-9), -1.0)[order]
        self._screened = 0

    def above(self, threshold: float, width: int | None = None) -> Iterator[tuple[Ints, Floats]]:
        """Yield patterns that no proof refutes and whose prizes sum to ``threshold`` or more.

        With no ``width`` it misses no pattern that fits, and may repeat some. With one, it keeps
        only that many promising cores of each size.
        """
        bonus = self.prizes.max(where=self.stray_price >= 0, initial=0.0)
        stack = [_Cores(np.empty((1, 0), dtype=np.intp), np.array([bonus]))]
        held = 0
        while stack:
            cores = stack.pop()
            places, price = self._children(cores, threshold, width)
            held += places.size - cores.places.size
            if held > _MOST_HELD:
                raise Halt(Stop.MEMORY_LIMIT)
            worth = self.prizes[places].sum(axis=1)
            yield self._valued(places[worth >= threshold])
            cells = len(self.items) * max(places.shape[1] // _USUAL_SIZE, 1)
            grown = []
            for part in blocks(len(places), width or max(_CELLS_AT_ONCE // cells, 1)):
                joins = self.stray_price > price[part, None]
                joining = joins & (worth[part, None] + self.prizes >= threshold)
                if joining.any():
                    yield self._valued(self._with_strays(places[part], joining))
                grown.append(_Cores(places[part], (joins * self.prizes).max(axis=1)))
            stack += reversed(grown)

    def _children(self, cores: _Cores, threshold: float, width: int | None) -> tuple[Ints, Floats]:
        """Return the cores with one more item that might reach the threshold, and their prices."""
        places, every = cores.places, np.arange(len(self.items))
        last = places[:, -1:] if places.size else np.array([[-1]])
        left = self.sizes.capacity - self.least[places].sum(axis=1)[:, None] - self.least
        row, place = np.nonzero(
            (left >= 0) & (every > last) & (self.is_first | (every == last + 1))
        )
        worth = self.prizes[places].sum(axis=1)[row] + self.prizes[place]
        best = worth + self.completion[place + 1, self._cells(left[row, place])]
        keep = np.flatnonzero(best + cores.bonus[row] >= threshold)
        if width is not None:
            taken = self.likely[places].sum(axis=1)[row[keep]] + self.likely[place[keep]]
            spare = self.sizes.capacity - taken
            promise = worth[keep] + self.likely_completion[place[keep] + 1, self._cells(spare)]
            promise += np.minimum(spare, 0.0) / self.cell * (2 / _GRID)
            keep = keep[np.argsort(-promise, kind="stable")[: 4 * width]]
        children = np.column_stack([places[row[keep]], place[keep]])
        self._count(len(children))
        price = self.judge.screened(self.items[children], _core_price)
        keep = np.flatnonzero(price < np.inf)[:width]
        return children[keep], price[keep]

    def _with_strays(self, places: Ints, joining: Bools) -> Ints:
        every = np.arange(len(self.items))
        held = np.zeros(joining.shape, dtype=bool)
        np.put_along_axis(held, places, True, axis=1)
        row, place = np.nonzero(joining & ~held & (self.is_first | held[:, every - 1]))
        lightest = self.least[place] - self.sizes.relief[self.items[place]]
        keep = self.least[places].sum(axis=1)[row] + lightest <= self.sizes.capacity
        if np.count_nonzero(keep) * places.shape[1] > _MOST_HELD:
            raise Halt(Stop.MEMORY_LIMIT)
        sets = np.column_stack([places[row[keep]], place[keep]])
        self._count(len(sets))
        refuted: Bools = self.judge.screened(self.items[sets], BoundingTests.refuted_stray)
        return sets[~refuted]

    def _valued(self, places: Ints) -> tuple[Ints, Floats]:
        return np.sort(self.items[places], axis=1), self.prizes[places].sum(axis=1)

    def _cells(self, room: Floats) -> Ints:
        return np.clip(room / self.cell + 1e-6, 0, _GRID).astype(np.intp)

    def _count(self, sets: int) -> None:
        self.judge.checkpoint()
        self._screened += sets
        if self._screened > MOST_SETS:
            raise Halt(Stop.MEMORY_LIMIT)


def on_offer(judge: FeasibilityOracle, kinds: Ints, counts: Ints) -> Ints:
    """Return, for each kind, how many of its items one bin could hold."""
    sizes = judge.sizes
    least = sizes.least[kinds]
    with np.errstate(over="ignore"):
        most = np.divide(sizes.capacity, least, out=np.full(len(kinds), np.inf), where=least > 0)
    offered: Ints = np.minimum(counts, most * (1 + 1e-9) + sizes.allows_stray).astype(np.intp)
    return offered


def _core_price(screen: BoundingTests) -> Floats:
    """Return a lower bound on each core's price, and infinity for a set that is no core."""
    return np.where(screen.refuted_core(), np.inf, screen.price())


def _best_completions(prizes: Floats, cells: Floats) -> Floats:
    """Tabulate the 0/1 knapsack of the items from each place on, with sizes rounded down."""
    best = np.zeros((len(prizes) + 1, _GRID + 1))
    for place in reversed(range(len(prizes))):
        size = min(int(cells[place]), _GRID)
        best[place] = later = best[place + 1]
        best[place, size:] = np.maximum(later[size:], later[: _GRID + 1 - size] + prizes[place])
    return best
