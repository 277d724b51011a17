"""A bound on the prizes that a core can still take in, given that no item is worth dropping.

Let φ_i(λ) = max {g_i(s) − λs : s ≥ m_i}, attained at s_i(λ). Take a core S with residual budget R,
and its first item j. The best concave plan of S − j has a price in some *bracket* [μ, μ′] of the
grid. So the spends y_i = s_i(μ′) fit, and what they leave earns at least μ a unit. That plan does
not beat the plan of S, which weak duality bounds at every λ:

    μR + Σ_{S−j} (g_i(y_i) − μ·y_i)  ≤  λR + Σ_S φ_i(λ).

For each λ ≥ μ′ this is a knapsack row, in which an item's size is about its mean spend from μ to λ:

    Σ_{S−j} (g_i(y_i) − μ·y_i − φ_i(λ)) / (λ − μ)  ≤  R + φ_j(λ) / (λ − μ).

Each row has a 0/1 knapsack table of the later items, with sizes rounded down. All the rows of the
true bracket hold, so the bound is the highest, over the brackets, of the lowest over their rows.
Brackets with φ_j(μ) < 0 are left out, since there j is worth dropping. Any order of the items is
valid. The rows are nearly exact if j is the item that the bin would drop first.

Under ``nonzero`` a pattern may have an interior item, which then comes first, as j. The same rows
hold with g_j(x) − λx for φ_j(λ), where x is its spend. Its convex segment is cut into *pieces*, and
on each that is highest at an end. It is worth dropping unless g_j(x) > μx.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.packing.multiplier_grid import MultiplierGrid
from sigmodel.packing.problem import ROUNDING_MARGIN
from sigmodel.packing.sizes import NOISE, TIE

_UNITS = 400  # into which the tables divide a bin
_UNIT_MARGIN = 1e-6  # of a unit, so that rounding never takes one from a residual budget
_PRICE_STEP = 5  # grid prices from one μ, or one λ, to the next
_SMALL, _SMALL_PRICE_STEP = 16, 14  # for so few items, fewer rows save more than they lose
# Items are ordered by their surplus at this share of this quantile of the critical prices: near
# the price of a bin that has dropped an item.
_WEAK_PRICE, _WEAK_SHARE = 0.5, 0.1
_PIECE_ENDS = np.array([0.03, 0.12, 0.3, 0.6])  # shares of the gain at the inflection
_PRIZE_LEVELS = 1 << 18  # prizes are rounded up to these; 4,000 of them sum within 30 bits
_NO_FIT = -(1 << 30)  # the prize of what does not fit
_MOST_CELLS = 1 << 23  # in the tables, at 4 bytes each; past that, neighbouring places share one

_Levels = NDArray[np.int32]


class KnapsackRows:
    """The rows for some kinds of item, in units of a bin. They do not depend on the prizes.

    Attributes
    ----------
    kinds
        The kinds, sorted. The tables below have one line for each, and one column for each row.
    surplus
        For each kind, its surplus at a low price. A bin tends to drop its lowest first.
    size
        What an item takes.
    residual, interior_residual
        What it leaves as the first item, and as the interior item on each piece: negative if it
        rules the bracket out, and infinite if the row says nothing.
    starts, of_bracket
        Each bracket's first row, and all its rows, with the last repeated to fill the line.
    """

    def __init__(self, grid: MultiplierGrid, kinds: Ints) -> None:
        sizes = grid.sizes
        is_large = len(kinds) > _SMALL
        self.kinds = kinds = np.unique(kinds)
        lines = np.where(sizes.excused[kinds], grid.blank, grid.rows(kinds))
        weak = grid.index(_WEAK_PRICE * np.quantile(sizes.critical_price[kinds], _WEAK_SHARE))
        self.surplus = grid.gains[lines, weak] - grid.prices[weak] * grid.spends[lines, weak]
        self.surplus[sizes.excused[kinds]] = np.inf

        steps = slice(None, None, _PRICE_STEP if is_large else _SMALL_PRICE_STEP)
        prices = grid.prices[steps]
        spends, gains = grid.spends[lines, steps], grid.gains[lines, steps]
        surplus = gains - prices * spends
        tie = TIE * sizes.top[kinds].max() + 2 * NOISE * (sizes.top + abs(sizes.gains.base)).sum()

        # The rows with λ = μ stand for an infinite λ, at which each item takes its least size.
        low, high = np.triu_indices(len(prices))
        above, width = np.minimum(low + 1, high), prices[high] - prices[low]
        committed, least = sizes.committed[kinds, None], sizes.least[kinds, None]
        unit = sizes.capacity / _UNITS or 1.0

        def residual(surplus: Floats, least: Floats, is_open: Bools) -> Floats:
            taken = np.where(low == high, least, committed - (surplus[..., high] + tie) / width)
            left = (sizes.capacity - taken) / unit + _UNIT_MARGIN
            left = np.where(left < _UNITS + 1, np.maximum(left, -1.0), np.inf)
            return np.where(is_open[..., low], left, -1.0)

        ends, earned = _piece_ends(grid, kinds)
        with np.errstate(all="ignore"):
            size = (gains[:, above] - prices[low] * spends[:, above] - surplus[:, high]) / width
            size = np.where(low == high, least, committed + size) / unit
            first = residual(surplus, least, (surplus >= -tie) | (prices == 0))
            net = earned - prices * ends
            is_open = (net[1:] >= -tie) & (ends[1:] > ends[:-1]) & (sizes.relief[kinds, None] > 0)
            inside = residual(np.maximum(net[:-1], net[1:]), committed + ends[:-1], is_open)
        # A row is of use if it limits some first item whose bracket is open.
        residuals = np.vstack([first, *inside])
        is_open = residuals[:, low == high][:, low] >= 0
        kept = (is_open & (residuals < np.inf)).any(axis=0)
        self.residual, self.interior_residual = first[:, kept], inside[..., kept]
        # One unit more than a bin is as good as any size that does not fit.
        self.size = np.clip(np.nan_to_num(size[:, kept]) * (1 - ROUNDING_MARGIN), 0, _UNITS + 1)

        _, self.starts, counts = np.unique(low[kept], return_index=True, return_counts=True)
        offsets = np.minimum(np.arange(counts.max()), counts[:, None] - 1)
        self.of_bracket = self.starts[:, None] + offsets

    def weakest_first(self, items: Ints) -> Ints:
        """Return the order that makes the rows tight, with the items of a kind together."""
        return np.lexsort((items, self.surplus[self.kinds.searchsorted(items)]))


class Completions:
    """The tables for a list of items at given prizes.

    A core is a row of rising places in the list. It may follow a place past the list's end, which
    stands for an interior item on one piece. A bound holds for every pattern that starts so.

    Attributes
    ----------
    item_at
        For each place, also those past the end, the place of its item in the list.
    """

    def __init__(self, rows: KnapsackRows, items: Ints, prizes: Floats) -> None:
        kinds, self._rows, self._count = rows.kinds.searchsorted(items), rows, len(items)
        inside, is_first = rows.interior_residual[:, kinds], np.append(True, np.diff(items) != 0)
        piece, first = np.nonzero((inside >= 0).any(axis=2) & is_first)
        self.item_at = np.append(np.arange(len(items)), first)
        self._residual = np.vstack([rows.residual[kinds], inside[piece, first]])
        self._size, self._prizes = rows.size[kinds], prizes[self.item_at]
        self._level = prizes.max() / _PRIZE_LEVELS or 1.0
        levels = np.ceil(prizes / self._level).astype(np.int32)

        # A table's cells are for a residual below 0, of 0 to _UNITS units, and unlimited.
        count, width = self._size.shape[1], _UNITS + 3
        padded, every = np.full((count, 2 * width), _NO_FIT, dtype=np.int32), np.arange(count)
        best, shifted = padded[:, width:], sliding_window_view(padded, width, axis=1)
        best[:, 1:] = 0
        best[:, -1] = -_NO_FIT
        self._stride = len(items) * best.size // _MOST_CELLS + 1
        self._best = np.empty((len(items) // self._stride + 1, count, width), dtype=np.int32)
        self._best[-1] = best
        for place in reversed(range(len(items))):
            taken = shifted[every, width - self._size[place].astype(np.intp)]
            taken += levels[place]
            taken[:, 0] = _NO_FIT
            np.maximum(best, taken, out=best)
            if place % self._stride == 0:
                self._best[place // self._stride] = best

    def bounds(self, cores: Ints) -> Floats:
        """Bound the worth that each core can reach, by all the rows."""
        _, by_row = self._by_row(cores)
        later = np.minimum.reduceat(by_row, self._rows.starts, axis=1).max(axis=1)
        bounds: Floats = self._prizes[cores].sum(axis=1) + later * self._level
        return bounds

    def with_one_more(self, cores: Ints, threshold: float) -> Floats:
        """Bound each core with each later place, by the core's tightest row in each bracket.

        A bound under ``threshold`` may be given as −∞.
        """
        every, worth = np.arange(self._count), self._prizes[cores].sum(axis=1)[:, None]
        residual, by_row = self._by_row(cores)
        by_bracket = np.minimum.reduceat(by_row, self._rows.starts, axis=1)
        core, bracket = np.nonzero(worth + by_bracket * self._level >= threshold)
        later = np.full((len(cores), len(every)), -np.inf)
        if core.size:
            rows, after = (
                self._rows.of_bracket[bracket],
                slice(self.last(cores[core]).min() + 1, None),
            )
            row = rows[np.arange(len(core)), by_row[core[:, None], rows].argmin(axis=1)]
            left = residual[core, row, None] - self._size.T[row, after]
            core, starts = np.unique(core, return_index=True)
            best = self._later(row[:, None], every[after], left)
            later[core, after] = np.maximum.reduceat(best, starts, axis=0)
        bounds: Floats = worth + self._prizes[every] + later * self._level
        return bounds

    def last(self, cores: Ints) -> Ints:
        """Return, as a column, the place after which each core can grow."""
        return np.where(cores[:, -1:] < self._count, cores[:, -1:], -1)

    def _by_row(self, cores: Ints) -> tuple[Floats, _Levels]:
        """Return, for each core and row, the residual and the prize levels that it can take."""
        residual = self._residual[cores[:, 0]]
        for places in cores.T[1:]:
            residual -= self._size[places]
        return residual, self._later(np.arange(residual.shape[1]), self.last(cores), residual)

    def _later(self, row: Ints, place: Ints, residual: Floats) -> _Levels:
        """Return the most prize levels that the items after a place can add within a residual."""
        _, count, width = self._best.shape
        cells = np.clip(residual + 1, 0, width - 1).astype(np.intp)
        cells += (place + 1) // self._stride * (count * width)
        cells += row * width
        return np.asarray(self._best.take(cells))


def _piece_ends(grid: MultiplierGrid, kinds: Ints) -> tuple[Floats, Floats]:
    """Return rising spends from 0 to the inflection, and their gains, as (end, kind, 1)."""
    gains, lines = grid.sizes.gains.take(kinds), grid.rows(kinds)
    convex = gains.inflection_spend
    if not grid.sizes.allows_interior:
        return np.zeros((1, len(kinds), 1)), np.zeros((1, len(kinds), 1))
    is_under = grid.interior_gains[lines] <= np.outer(_PIECE_ENDS, gains.gain(convex))[..., None]
    between = np.where(is_under, grid.interior_low[lines], 0.0).max(axis=2)
    ends = np.vstack([np.zeros(len(kinds)), between, convex])
    return ends[..., None], gains.gain(ends)[..., None]
