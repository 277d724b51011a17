"""Each item's responses on one ladder of prices, from which bounds on any set are sums."""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.algorithms.packing.sizes import Sizes

_MOST_CELLS = 2_000_000
_MOST_RUNGS, _FEWEST_RUNGS = 96, 8
_TAIL = np.exp(-np.array([32, 26, 21, 17, 13, 10, 8, 6, 5, 4, 3, 2.4, 1.8, 1.3, 0.9, 0.6, 0.3]))
_BLOCK = 128
_BISECTIONS = 12


class Ladder:
    """One row for each item and one column for each price, rising from 0.

    Rows are computed when `prepare` first meets them. The choice of prices affects only how many
    sets are left to a global solve, never an answer.

    Attributes
    ----------
    spends, gains
        The best response past the knee, and its gain.
    stray_low, stray_high, stray_gains
        A bracket on the spend before the knee where the slope is the price, and the gain at its
        lower end.
    """

    def __init__(self, sizes: Sizes) -> None:
        self.sizes = sizes
        self.prices = _prices(sizes)
        tables = np.empty((5, len(sizes), len(self.prices)))
        self.spends, self.gains, self.stray_low, self.stray_high, self.stray_gains = tables
        self.critical_rung = np.searchsorted(self.prices, sizes.critical_price, side="right") - 1
        self._ready = np.zeros(len(sizes) // _BLOCK + 1, dtype=bool)

    def prepare(self, items: Ints) -> None:
        """Make sure that these items have their rows."""
        needed = items // _BLOCK
        for block in np.unique(needed[~self._ready[needed]]).tolist():
            self._tabulate(slice(block * _BLOCK, (block + 1) * _BLOCK))
            self._ready[block] = True

    def _tabulate(self, rows: slice) -> None:
        gains, prices = self.sizes.gains.take(rows), self.prices[:, None]
        spends, earned = gains.respond(prices)
        self.spends[rows], self.gains[rows] = spends.T, earned.T
        low, step = np.zeros_like(spends), gains.knee
        for _ in range(_BISECTIONS):
            step = step / 2
            low += step * (gains.slope(low + step) < prices)
        self.stray_low[rows], self.stray_high[rows] = low.T, (low + step).T
        self.stray_gains[rows] = gains.gain(low).T


def _prices(sizes: Sizes) -> Floats:
    """Space prices closely where items' slopes lie, and end above every convex part's slope."""
    gains = sizes.gains
    rising = np.flatnonzero((sizes.top > 1e-250 * gains.span) & (gains.span > 0))
    peak = np.minimum(gains.slope(gains.knee), 1e290)
    ceiling = max(float(peak.max(where=gains.knee > 0, initial=0.0)), 1e-290)
    if not rising.size:
        return np.array([0.0, 2 * ceiling])
    sample = rising[:: len(rising) // 256 + 1]
    mean = sizes.top[sample] / gains.span[sample]
    highest = np.clip(peak[sample], mean, 1e3 * mean)
    pool = np.linspace(np.log(mean) - 1.5, np.log(highest), 32)
    rungs = min(max(_MOST_CELLS // len(sizes), _FEWEST_RUNGS), _MOST_RUNGS)
    # Half of the rungs follow the crowd of items, and half cover the whole range.
    crowded = np.quantile(pool, np.linspace(0, 1, rungs // 2 + 2)[1:-1])
    middle = np.exp(np.append(crowded, np.linspace(pool.min(), pool.max(), rungs // 2)))
    above = np.geomspace(middle.max(), 2 * max(ceiling, middle.max()), 5)[1:]
    tail = middle.min() * _TAIL[:: 1 if rungs == _MOST_RUNGS else 4]
    return np.unique(np.concatenate([[0.0], tail, middle, above]))
