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
        self.oracle, sizes = oracle, oracle.sizes
        order = rows.weakest_first(items)
        self.offered, self.completions = (
            items[order],
            Completions(rows, items[order], prizes[order]),
        )
        self.is_first = np.append(True, np.diff(self.offered) != 0)
        self.is_last = np.append(self.is_first[1:], True)
        # The arrays below also cover the places that stand for interior items.
        at = order[self.completions.item_at]
        self.items, self.prizes = items[at], prizes[at]
        self.least = sizes.least[self.items]
        self.least[len(items) :] -= sizes.relief[self.items[len(items) :]]
        self.first_bounds = self._bounds(np.arange(len(at))[:, None])
        self.tested = 0

    def most_worth(self) -> float:
        """Return a bound on the worth of any pattern, with no search."""
        return float(self.first_bounds.max())

    def above(self, threshold: float, width: int | None = None) -> Iterator[tuple[Ints, Floats]]:
        """Yield patterns that no proof refutes and whose prizes sum to ``threshold`` or more.

        With no ``width`` it misses no pattern that fits, and may repeat some. With one, it keeps
        only that many promising cores of each size.
        """
        first = np.argsort(-self.first_bounds, kind="stable")
        first = first[self.first_bounds[first] >= threshold]
        is_interior = first >= len(self.offered)
        plain = first[~is_interior]
        for places in (plain[self.is_first[plain]], first[is_interior]):
            yield from self._grown(places[:, None], threshold, width)

    def _grown(
        self, places: Ints, threshold: float, width: int | None
    ) -> Iterator[tuple[Ints, Floats]]:
        """Search depth first from some first places, which are all interior items or none."""
        stack: list[Ints] = []  # cores of one size, as rising places
        held = 0
        while True:
            held += places.size
            if held > _MOST_HELD:
                raise Halt(Stop.MEMORY_LIMIT)
            if places.size:
                yield self._patterns(places[self.prizes[places].sum(axis=1) >= threshold])
                cells = len(self.offered) * max(places.shape[1] // _USUAL_SIZE, 1)
                parts = blocks(len(places), max(_CELLS_AT_ONCE // cells, 1))
                stack += [places[:width]] if width else reversed([places[p] for p in parts])
            if not stack:
                return
            held -= stack[-1].size
            places = self._children(stack.pop(), threshold, width)

    def _children(self, places: Ints, threshold: float, width: int | None) -> Ints:
        """Return the cores with one more item that might attain the threshold, best first."""
        every, last = np.arange(len(self.offered)), self.completions.last(places)
        taken = self.least[places].sum(axis=1)[:, None] + self.least[every]
        best = self.completions.with_one_more(places, threshold)
        allowed = (best >= threshold) & (taken <= self.oracle.sizes.capacity) & (every > last)
        allowed &= self.is_first | (every == last + 1)
        if has_interior := self._has_interior(places):  # it is the last of its kind
            allowed &= ~self.is_last | (self.offered != self.items[places[:, :1]])
        row, place = np.nonzero(allowed)
        if width is not None:
            keep = np.argsort(-best[row, place], kind="stable")[: _TESTED_PER_KEPT * width]
            row, place = row[keep], place[keep]
        children = np.column_stack([places[row], place])
        self._count(len(children))
        bounds = self._bounds(children)
        children = children[np.argsort(-bounds, kind="stable")[: np.sum(bounds >= threshold)]]
        if not len(children):
            return children
        cores = self.items[children[:, int(has_interior) :]]
        refuted: Bools = self.oracle.apply(cores, BoundingTests.refuted_core)
        return children[~refuted]

    def _bounds(self, places: Ints) -> Floats:
        bounds = np.empty(len(places))
        for part in blocks(len(places), _BOUNDED_AT_ONCE):
            self.oracle.checkpoint()
            bounds[part] = self.completions.bounds(places[part])
        return bounds

    def _has_interior(self, places: Ints) -> bool:
        return bool(places.size and places[0, 0] >= len(self.offered))

    def _patterns(self, places: Ints) -> tuple[Ints, Floats]:
        if self._has_interior(places) and places.shape[1] > 1:
            places = np.unique(self.completions.item_at[places[:, ::-1]], axis=0)
            places = places[~self.oracle.apply(self.items[places], BoundingTests.refuted_interior)]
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
