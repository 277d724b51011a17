"""Bounds on what the tasks after a given one can add to a set, at each price of the budget.

The plain bound lets every later task add its best profit or nothing. It is that of a fractional
knapsack, and weak where 3½ tasks would fill the budget. So if a set above the threshold can have
only a few sizes, each size is bounded on its own: k more tasks add at most the k best profits.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints

_MOST_SIZES = 4  # each costs as much as the plain bound, and with more there is little to gain
_MOST_CELLS = 500_000  # tasks × sizes × prices


class Completion(NamedTuple):
    """``later[place, k, price]`` bounds what k more counted pieces add after a task's place."""

    later: Floats  # its last k is −∞, for a set that is too large already
    counted: Ints  # 1 for each piece that counts towards a set's size
    sizes: list[tuple[int, int]]  # each with the price at which its bound is least

    @classmethod
    def of(
        cls, place: Ints, profit: Floats, fillers: Bools, empty: Floats, threshold: float
    ) -> Completion:
        """Prepare for pieces in order by task. ``empty`` is α·T.

        ``fillers`` are exclusive pieces that may spend nothing. They do not count, since one could
        make up any size, and a set has at most one.
        """
        starts = np.flatnonzero(np.diff(place, prepend=-1))
        best = np.maximum.reduceat(np.where(fillers[:, None], -np.inf, profit), starts)
        filler = np.maximum.reduceat(np.where(fillers[:, None], profit, 0.0), starts)
        filler, zero = np.maximum(filler, 0.0), np.zeros((1, len(empty)))
        tops = np.vstack([zero, np.cumsum(np.sort(best, axis=0)[::-1], axis=0)])
        totals = empty + filler.max(axis=0) + tops
        sizes = np.flatnonzero(totals.min(axis=1) > threshold).tolist()
        most = max(sizes, default=0)
        if len(sizes) > _MOST_SIZES or best.size * most > _MOST_CELLS:
            from_here = np.cumsum(np.maximum(best, filler)[::-1], axis=0)[::-1]
            pivot = int((empty + from_here[0]).argmin())
            later = np.vstack([from_here[1:], zero])[:, None]
            return cls(later, np.zeros(len(place), np.intp), [(0, pivot)])

        exactly = np.full((len(best) + 1, most + 2, len(empty)), -np.inf)
        exactly[:, 0] = 0.0
        for k in range(1, most + 1):
            exactly[:-1, k] = _largest_from_here(best + exactly[1:, k - 1])
        later = exactly[1:] + np.vstack([_largest_from_here(filler)[1:], zero])[:, None]
        return cls(later, 1 - fillers, [(size, int(totals[size].argmin())) for size in sizes])

    def rough(self, totals: Floats, count: Ints, place: Ints, profit: Floats) -> Floats:
        """Bound every set with every piece added, at one price for each size."""
        bound = np.full((len(count), len(place)), -np.inf)
        counts = np.arange(count.max() + 1)[:, None] + self.counted
        for size, pivot in self.sizes:
            added = profit[:, pivot] + self.later[place, np.maximum(size - counts, -1), pivot]
            np.maximum(bound, totals[:, pivot, None] + added[count], out=bound)
        return bound

    def bound(self, totals: Floats, count: Ints, last: Ints) -> Floats:
        """Bound each set with all that can follow its last task, at the best price."""
        bound = np.full(len(count), -np.inf)
        for size, _ in self.sizes:
            added = self.later[last, np.maximum(size - count, -1)]
            np.maximum(bound, (totals + added).min(axis=1), out=bound)
        return bound


def _largest_from_here(values: Floats) -> Floats:
    return np.maximum.accumulate(values[::-1], axis=0)[::-1]
