"""Each item's best response on one grid of multipliers, from which bounds on any set are sums.

At a price λ, s_i(λ) maximises g_i(s) − λs on the concave segment. With D = Σ s_i(λ) and
G = Σ g_i(s_i(λ)), a set's best concave plan for a residual budget R gains at most G + λ(R − D), by
weak duality. By concavity it gains at least the interpolation of G between two prices whose D
bracket R. Both hold at any prices, so the grid decides only how many sets need a global solve.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.packing.sizes import Sizes

_MOST_CELLS = 2_000_000  # items times prices, at 40 bytes each; sets the prices between these:
_MOST_PRICES, _FEWEST_PRICES = 96, 8
_SAMPLED_ITEMS, _PRICES_AN_ITEM = 256, 32  # the pool of slopes from which prices are chosen
_LOG_BELOW_MEAN, _MOST_ABOVE_MEAN = 1.5, 1e3  # an item's part of the pool, around its mean slope
_FLAT, _STEEPEST = 1e-250, 1e290  # slopes are kept where their logarithms and sums are finite
# Shares of the pool's lowest price, for bins so loose that every item is far into its tail.
_TAIL = np.exp(-np.array([32, 26, 21, 17, 13, 10, 8, 6, 5, 4, 3, 2.4, 1.8, 1.3, 0.9, 0.6, 0.3]))
_BLOCK = 128  # rows tabulated together
_BISECTIONS = 12  # which bracket an interior spend to 1/4096 of the convex segment
_ZOOM, _ZOOM_WIDTH = 48, 3  # a finer grid has this many prices a step, for these steps each way
_FINER = 6  # prices a step, in a grid that is finer throughout
_FEW_ROWS = 256  # for these, reading every price is quicker than bisecting


class Filled(NamedTuple):
    """Bounds on the gain of a set's best concave plan, and the grid indices around its price."""

    lower: Floats
    upper: Floats
    index_below: Ints
    index_above: Ints


class MultiplierGrid:
    """One row for each item and one column for each price, rising from 0.

    Rows are computed when `rows` first meets them.

    Attributes
    ----------
    blank
        A row of zeros, for an item that is left out.
    spends, gains
        The best response past the inflection, and its gain.
    interior_low, interior_high, interior_gains
        A bracket on the interior spend whose slope is the price, and the gain at its lower end.
    """

    def __init__(
        self, sizes: Sizes, prices: Floats | None = None, items: Ints | None = None
    ) -> None:
        self.sizes, self.prices = sizes, _prices(sizes) if prices is None else prices
        self._items = np.arange(len(sizes)) if items is None else np.unique(items)
        tables = np.zeros((5, len(self._items) + 1, len(self.prices)))
        self.blank = len(self._items)
        self.spends, self.gains = tables[:2]
        self.interior_low, self.interior_high, self.interior_gains = tables[2:]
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

    def index(self, prices: Floats) -> Ints:
        """Return the indices of the highest grid prices that are not above these."""
        return self.prices.searchsorted(prices, side="right") - 1

    def demand(self, rows: Ints) -> Floats:
        """Return the spends at every price, summed over the first axis of ``rows``."""
        if rows.size <= _FEW_ROWS:
            return self.spends[rows].sum(axis=0)  # type: ignore[no-any-return]
        demand: Floats = self.spends[rows[0]]
        for row in rows[1:]:
            demand += self.spends[row]
        return demand

    def fill(self, rows: Ints, residual: Floats) -> Filled:
        """Bound each set's concave problem from below and from above.

        A set's items run along the first axis of ``rows``.
        """
        count = len(self.prices)
        starts = rows * count
        if rows.size <= _FEW_ROWS:
            crossing = np.count_nonzero(self.demand(rows) > residual[..., None], axis=-1)
        else:
            crossing = np.zeros(rows.shape[1:], dtype=np.intp)
            for power in reversed(range(count.bit_length())):
                trial = np.minimum(crossing + (1 << power), count)
                is_over = self.spends.take(starts + (trial - 1)).sum(axis=0) > residual
                crossing = np.where(is_over, trial, crossing)
        below, above = np.maximum(crossing - 1, 0), np.minimum(crossing, count - 1)
        cells = np.array([starts + below, starts + above])
        more, less = self.spends.take(cells).sum(axis=1)
        richer, poorer = self.gains.take(cells).sum(axis=1)
        share = np.divide(residual - less, more - less, out=np.zeros_like(more), where=more > less)
        lower = np.where(less <= residual, poorer + share * (richer - poorer), -np.inf)
        upper = np.minimum(
            richer + self.prices[below] * (residual - more),
            poorer + self.prices[above] * (residual - less),
        )
        return Filled(lower, upper, below, above)

    def around(self, price: Floats, items: Ints) -> MultiplierGrid:
        """Return a grid for a few items, with many more prices near one."""
        index = int(self.index(price))
        near = self.prices[max(index - _ZOOM_WIDTH, 0) : index + _ZOOM_WIDTH]
        closer = np.linspace(near[:-1], near[1:], _ZOOM)
        return MultiplierGrid(self.sizes, np.union1d(self.prices, closer), items)

    def finer(self, items: Ints) -> MultiplierGrid:
        """Return a grid for some items, with more prices throughout."""
        closer = np.linspace(self.prices[:-1], self.prices[1:], _FINER, endpoint=False)
        return MultiplierGrid(self.sizes, np.union1d(self.prices, closer), items)

    def _tabulate(self, rows: slice) -> None:
        gains, prices = self.sizes.gains.take(self._items[rows]), self.prices[:, None]
        spends, earned = gains.respond(prices)
        self.spends[rows], self.gains[rows] = spends.T, earned.T
        low, step = np.zeros_like(spends), gains.inflection_spend
        for _ in range(_BISECTIONS):
            step = step / 2
            low += step * (gains.slope(low + step) < prices)
        self.interior_low[rows], self.interior_high[rows] = low.T, (low + step).T
        self.interior_gains[rows] = gains.gain(low).T


def _prices(sizes: Sizes) -> Floats:
    """Space prices closely where items' slopes lie, and end above every convex part's slope."""
    gains = sizes.gains
    rising = np.flatnonzero((sizes.top > _FLAT * gains.span) & (gains.span > 0))
    peak = np.minimum(gains.slope(gains.inflection_spend), _STEEPEST)
    ceiling = max(float(peak.max(where=gains.inflection_spend > 0, initial=0.0)), 1e-290)
    if not rising.size:
        return np.array([0.0, 2 * ceiling])
    sample = rising[:: len(rising) // _SAMPLED_ITEMS + 1]
    mean = sizes.top[sample] / gains.span[sample]
    highest = np.clip(peak[sample], mean, _MOST_ABOVE_MEAN * mean)
    pool = np.linspace(np.log(mean) - _LOG_BELOW_MEAN, np.log(highest), _PRICES_AN_ITEM)
    count = min(max(_MOST_CELLS // len(sizes), _FEWEST_PRICES), _MOST_PRICES)
    # Half of the prices follow the pool's quantiles, and half cover the whole range.
    quantiles = np.quantile(pool, np.linspace(0, 1, count // 2 + 2)[1:-1])
    middle = np.exp(np.append(quantiles, np.linspace(pool.min(), pool.max(), count // 2)))
    above = np.geomspace(middle.max(), 2 * max(ceiling, middle.max()), 5)[1:]
    tail = middle.min() * _TAIL[:: 1 if count == _MOST_PRICES else 4]
    return np.unique(np.concatenate([[0.0], tail, middle, above]))
