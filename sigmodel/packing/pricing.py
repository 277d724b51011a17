"""The pricing problem: find the patterns p that may share a bin and have Σ_{i∈p} π_i ≥ a threshold.

Sets grow one item at a time. That misses none, by two facts proved in docs/packing.md: every subset
of a *core*, a set with a concave optimal plan, is a core; and a pattern is a core, or under
``nonzero`` a core and one interior item. A core is pruned if its prizes fall short even with the
most that later items can add, as `Completions` bounds it.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints, blocks
from sigmodel.packing.bounding_tests import BoundingTests
from sigmodel.packing.completion import Completions, KnapsackRows
from sigmodel.packing.oracle import FeasibilityOracle
from sigmodel.packing.problem import ROUNDING_MARGIN
from sigmodel.problems.outcome import Halt, Stop

MOST_SETS = 50_000_000  # that one search may test

_CELLS_AT_ONCE = 1 << 16  # pairs of a core and an item to add to it
_BOUNDED_AT_ONCE = 256  # cores, so that their rows stay in the cache
_MOST_HELD = 1 << 24  # items in the cores that wait to grow, at 8 bytes each
_USUAL_SIZE = 8  # larger cores grow fewer at a time
_TESTED_PER_KEPT = 4  # a beam search tests this many times its width, since many are refuted


class PatternSearch:
    """Finds patterns: sorted rows of items, in which the first item of a kind stands for any.

    Parameters
    ----------
    oracle
        Gives the sizes, the multiplier grid and the deadline.
    rows
        The knapsack rows of these items, or of more.
    items
        The items on offer, as `on_offer` lists them.
    prizes
        One number, 0 or more, for each of them; the same for items of a kind.
    """

    def __init__(
        self, oracle: FeasibilityOracle, rows: KnapsackRows, items: Ints, prizes: Floats
    ) -> None:
        self.oracle, self.sizes = oracle, oracle.sizes
        sizes, gains = oracle.sizes, oracle.sizes.gains.take(items)
        order = rows.weakest_first(items)
        self.items, self.prizes = items[order], prizes[order]
        self.is_first = np.append(True, np.diff(self.items) != 0)
        self.least = sizes.least[self.items]
        self.completions = Completions(rows, self.items, self.prizes)
        # An interior item gains at most this a unit, so it can join only a core of a lower price.
        convex = gains.inflection_spend
        chord = gains.gain(convex) / np.where(convex > 0, convex, 1.0) * (1 + ROUNDING_MARGIN)
        self.interior_price = np.where(sizes.relief[items] > 0, chord, -1.0)[order]
        self.tested = 0

    def most_worth(self) -> float:
        """Return a bound on the worth of any pattern, with no search."""
        return float(self.completions.bounds(np.arange(len(self.items))[:, None]).max())

    def above(self, threshold: float, width: int | None = None) -> Iterator[tuple[Ints, Floats]]:
        """Yield patterns that no proof refutes and whose prizes sum to ``threshold`` or more.

        With no ``width`` it misses no pattern that fits, and may repeat some. With one, it keeps
        only that many promising cores of each size.
        """
        stack = [np.empty((1, 0), dtype=np.intp)]  # cores of one size, as rising places
        held = 0
        while stack:
            cores = stack.pop()
            places, price = self._children(cores, threshold, width)
            held += places.size - cores.size
            if held > _MOST_HELD:
                raise Halt(Stop.MEMORY_LIMIT)
            worth = self.prizes[places].sum(axis=1)
            yield self._valued(places[worth >= threshold])
            cells = len(self.items) * max(places.shape[1] // _USUAL_SIZE, 1)
            grown = []
            for part in blocks(len(places), width or max(_CELLS_AT_ONCE // cells, 1)):
                joins = self.interior_price > price[part, None]
                joining = joins & (worth[part, None] + self.prizes >= threshold)
                if joining.any():
                    yield self._valued(self._with_interior(places[part], joining))
                grown.append(places[part])
            stack += reversed(grown)

    def _children(self, places: Ints, threshold: float, width: int | None) -> tuple[Ints, Floats]:
        """Return the cores with one more item that might attain the threshold, and their prices."""
        every = np.arange(len(self.items))
        last = places[:, -1:] if places.size else np.array([[-1]])
        left = self.sizes.capacity - self.least[places].sum(axis=1)[:, None] - self.least
        best = self.completions.with_one_more(places, threshold)
        row, place = np.nonzero(
            (best >= threshold)
            & (left >= 0)
            & (every > last)
            & (self.is_first | (every == last + 1))
        )
        if width is not None:
            keep = np.argsort(-best[row, place], kind="stable")[: _TESTED_PER_KEPT * width]
            row, place = row[keep], place[keep]
        children = np.column_stack([places[row], place])
        self._count(len(children))
        bounds = np.empty(len(children))
        for part in blocks(len(children), _BOUNDED_AT_ONCE):
            self.oracle.checkpoint()
            bounds[part] = self.completions.bounds(children[part])
        children = children[np.argsort(-bounds, kind="stable")[: np.sum(bounds >= threshold)]]
        price = self.oracle.apply(self.items[children], _core_price)
        keep = np.flatnonzero(price < np.inf)[:width]
        return children[keep], price[keep]

    def _with_interior(self, places: Ints, joining: Bools) -> Ints:
        every = np.arange(len(self.items))
        held = np.zeros(joining.shape, dtype=bool)
        np.put_along_axis(held, places, True, axis=1)
        joining = joining & self.completions.has_room_inside(places)
        row, place = np.nonzero(joining & ~held & (self.is_first | held[:, every - 1]))
        lightest = self.least[place] - self.sizes.relief[self.items[place]]
        keep = self.least[places].sum(axis=1)[row] + lightest <= self.sizes.capacity
        if np.count_nonzero(keep) * places.shape[1] > _MOST_HELD:
            raise Halt(Stop.MEMORY_LIMIT)
        sets = np.column_stack([places[row[keep]], place[keep]])
        self._count(len(sets))
        refuted: Bools = self.oracle.apply(self.items[sets], BoundingTests.refuted_interior)
        return sets[~refuted]

    def _valued(self, places: Ints) -> tuple[Ints, Floats]:
        return np.sort(self.items[places], axis=1), self.prizes[places].sum(axis=1)

    def _count(self, sets: int) -> None:
        self.oracle.checkpoint()
        self.tested += sets
        if self.tested > MOST_SETS:
            raise Halt(Stop.MEMORY_LIMIT)


def on_offer(oracle: FeasibilityOracle, kinds: Ints, counts: Ints) -> Ints:
    """Return, for each kind, how many of its items one bin could hold."""
    sizes = oracle.sizes
    least = sizes.least[kinds]
    with np.errstate(over="ignore"):
        most = np.divide(sizes.capacity, least, out=np.full(len(kinds), np.inf), where=least > 0)
    most = most * (1 + ROUNDING_MARGIN) + sizes.allows_interior
    offered: Ints = np.minimum(counts, most).astype(np.intp)
    return offered


def _core_price(tests: BoundingTests) -> Floats:
    """Return a lower bound on each core's price, and infinity for a set that is no core."""
    return np.where(tests.refuted_core(), np.inf, tests.price())
