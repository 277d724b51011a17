"""Each item's responses on one ladder of prices, from which bounds on any set are sums."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.packing.sizes import Sizes

_MOST_CELLS = 2_000_000
_MOST_RUNGS, _FEWEST_RUNGS = 96, 8
_TAIL = np.exp(-np.array([32, 26, 21, 17, 13, 10, 8, 6, 5, 4, 3, 2.4, 1.8, 1.3, 0.9, 0.6, 0.3]))
_BLOCK = 128
_BISECTIONS = 12
_ZOOM = 48
_FEW_ROWS = 256  # for these, reading every rung is quicker than bisecting


class Filled(NamedTuple):
    """Bounds on the gain of a set's best settled plan, and the rungs on both sides of its price."""

    lower: Floats
    upper: Floats
    rung_below: Ints
    rung_above: Ints


class MultiplierGrid:
    """One row for each item and one column for each price, rising from 0.

    Rows are computed when `rows` first meets them. The choice of prices affects only how many
    sets are left to a global solve, never an answer.

    Attributes
    ----------
    blank
        A row of zeros, for an item that is left out.
    spends, gains
        The best response past the knee, and its gain.
    stray_low, stray_high, stray_gains
        A bracket on the spend before the knee where the slope is the price, and the gain at its
        lower end.
    """

    def __init__(
        self, sizes: Sizes, prices: Floats | None = None, items: Ints | None = None
    ) -> None:
        self.sizes, self.prices = sizes, _prices(sizes) if prices is None else prices
        self._items = np.arange(len(sizes)) if items is None else np.unique(items)
        tables = np.zeros((5, len(self._items) + 1, len(self.prices)))
        self.blank = len(self._items)
        self.spends, self.gains, self.stray_low, self.stray_high, self.stray_gains = tables
        self._ready = np.zeros((self.blank - 1) // _BLOCK + 1, dtype=bool)

    def rows(self, items: Ints) -> Ints:
        """Return the items' rows, computed."""
        rows = items if len(self._items) == len(self.sizes) else self._items.searchsorted(items)
        if not self._ready.all():
            needed = rows // _BLOCK
            for block in np.unique(needed[~self._ready[needed]]).tolist():
                self._tabulate(slice(block * _BLOCK, min((block + 1) * _BLOCK, self.blank)))
                self._ready[block] = True
        return rows

    def rung(self, prices: Floats) -> Ints:
        """Return the highest rungs that are not above the prices."""
        return self.prices.searchsorted(prices, side="right") - 1

    def demand(self, rows: Ints) -> Floats:
        """Return the spends at every rung, summed over the first axis of ``rows``."""
        if rows.size <= _FEW_ROWS:
            return self.spends[rows].sum(axis=0)  # type: ignore[no-any-return]
        demand: Floats = self.spends[rows[0]]
        for row in rows[1:]:
            demand += self.spends[row]
        return demand

    def fill(self, rows: Ints, room: Floats) -> Filled:
        """Bound each set's concave problem by a mix of two responses, and by their Lagrangians.

        A set's items run along the first axis of ``rows``.
        """
        count = len(self.prices)
        starts = rows * count
        if rows.size <= _FEW_ROWS:
            crossing = np.count_nonzero(self.demand(rows) > room[..., None], axis=-1)
        else:
            crossing = np.zeros(rows.shape[1:], dtype=np.intp)
            for power in reversed(range(count.bit_length())):
                trial = np.minimum(crossing + (1 << power), count)
                is_over = self.spends.take(starts + (trial - 1)).sum(axis=0) > room
                crossing = np.where(is_over, trial, crossing)
        below, above = np.maximum(crossing - 1, 0), np.minimum(crossing, count - 1)
        cells = np.array([starts + below, starts + above])
        more, less = self.spends.take(cells).sum(axis=1)
        richer, poorer = self.gains.take(cells).sum(axis=1)
        share = np.divide(room - less, more - less, out=np.zeros_like(more), where=more > less)
        lower = np.where(less <= room, poorer + share * (richer - poorer), -np.inf)
        upper = np.minimum(
            richer + self.prices[below] * (room - more), poorer + self.prices[above] * (room - less)
        )
        return Filled(lower, upper, below, above)

    def around(self, price: Floats, items: Ints) -> MultiplierGrid:
        """Return a ladder for a few items, with many more rungs near one price."""
        rung = int(self.rung(price))
        near = self.prices[max(rung - 3, 0) : rung + 3]
        closer = np.linspace(near[:-1], near[1:], _ZOOM)
        return MultiplierGrid(self.sizes, np.union1d(self.prices, closer), items)

    def _tabulate(self, rows: slice) -> None:
        gains, prices = self.sizes.gains.take(self._items[rows]), self.prices[:, None]
        spends, earned = gains.respond(prices)
        self.spends[rows], self.gains[rows] = spends.T, earned.T
        low, step = np.zeros_like(spends), gains.inflection_spend
        for _ in range(_BISECTIONS):
            step = step / 2
            low += step * (gains.slope(low + step) < prices)
        self.stray_low[rows], self.stray_high[rows] = low.T, (low + step).T
        self.stray_gains[rows] = gains.gain(low).T


def _prices(sizes: Sizes) -> Floats:
    """Space prices closely where items' slopes lie, and end above every convex part's slope."""
    gains = sizes.gains
    rising = np.flatnonzero((sizes.top > 1e-250 * gains.span) & (gains.span > 0))
    peak = np.minimum(gains.slope(gains.inflection_spend), 1e290)
    ceiling = max(float(peak.max(where=gains.inflection_spend > 0, initial=0.0)), 1e-290)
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
