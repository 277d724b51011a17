"""A tighter bound where rows are short: each row charges each of its items along a curve.

A linear price cannot say that a link has capacity for two flows but not for two and a half. A curve
can. For any curves, the objective is at most what each item can keep after paying them, plus the
most that each row can collect from a plan that fits in it. The curves are linear between the points
of a grid that divides the row's capacity evenly, so that most is reached on the grid, and dynamic
programming finds it exactly. The curves are improved a row at a time, by the star update of
max-product linear programming (MPLP).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sigmodel._common.arrays import Floats, Ints
from sigmodel.problems.rows import Matrix
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.prices import LagrangianBound, Prices, item_maxima
from sigmodel.solvers.outer.short_rows import IMPOSSIBLE, STEPS, ShortRows

_SWEEPS = 10  # between two evaluations of the bound
_MOMENTUM = 0.8


@dataclass(frozen=True, eq=False)
class Decomposition:
    """What each short row charges each of its items, at the points of the row's grid."""

    rows: ShortRows
    table: Floats  # one line for each entry of the rows

    @property
    def points(self) -> tuple[Ints, Floats]:
        """The items and amounts at which some curve bends."""
        return np.repeat(self.rows.item, STEPS + 1), self.rows.grid.ravel()

    @cached_property
    def collected(self) -> Floats:
        """The most that an entry's row collects with that item at each point of the grid."""
        table = np.where(self.rows.possible, self.table, IMPOSSIBLE)
        return np.concatenate(
            [batch.max_marginals(table[batch.part]) for batch in self.rows.batches]
        )

    @cached_property
    def row_maxima(self) -> Floats:
        """The most that each row collects, with an allowance for rounding."""
        row_maxima = np.full(self.rows.count, -np.inf)
        np.maximum.at(row_maxima, self.rows.row, self.collected.max(axis=1))
        row_maxima += 1e-12 * np.bincount(self.rows.row, np.abs(self.table).max(axis=1))
        return row_maxima

    def charges(self, item: Ints, amount: Floats) -> Matrix:
        """Return what each row charges for these amounts of these items, a column for each."""
        point, entry, step, share = self.rows.locate(item, amount)
        charges = self.table[entry, step] * (1 - share) + self.table[entry, step + 1] * share
        places = self.rows.row[entry], point
        return sparse.csr_array((charges, places), (self.rows.count, len(item)))


def improving_bounds(
    rows: ShortRows, prices: Prices, cells: Cells
) -> Iterator[LagrangianBound | None]:
    """Start from linear prices and improve for ever. Yield after each sweep, a bound after some."""
    start = np.maximum(prices.rows[rows.positions], 0.0)
    table = (start * rows.capacity)[rows.row, None] * np.linspace(0, 1, STEPS + 1)
    linear = prices.rows.copy()
    linear[rows.positions] -= start
    prices = replace(prices, rows=linear)
    cells, _ = cells.split(*Decomposition(rows, table).points)
    bound, sweep = _Bound(rows, prices, cells), _Sweep(rows, prices)
    previous = table.copy()
    while True:
        for count in range(_SWEEPS):
            if count < _SWEEPS - 2:  # the last sweeps settle the curves
                table, previous = table + _MOMENTUM * (table - previous), table
            else:
                previous = table.copy()
            sweep.run(table)
            yield None
        yield bound.at(Decomposition(rows, table.copy()))


class _Sweep:
    """Updates every row's curves once, so that its items and the row agree on what is best."""

    def __init__(self, rows: ShortRows, prices: Prices) -> None:
        program = prices.program
        self.rows, returns = rows, program.returns
        item, amount = np.repeat(rows.item, STEPS + 1), rows.nearest_allowed.ravel()
        earned = returns.value(amount, item) - returns.gains.base[item]
        earned += prices.margins[item] * (amount - returns.low[item]) - prices.count_price * (
            amount > 0
        )
        self.unit = float(np.abs(earned).max()) or 1.0
        self.earned = earned.reshape(-1, STEPS + 1)
        paid = rows.interpolation(item, amount)
        self.paid = [
            paid[batch.part.start * (STEPS + 1) : batch.part.stop * (STEPS + 1)]
            for batch in rows.batches
        ]

    def run(self, table: Floats) -> None:
        for batch, paid in zip(self.rows.batches, self.paid, strict=True):
            part, possible = batch.part, self.rows.possible[batch.part]
            kept = self.earned[part] - (paid @ table.ravel()).reshape(-1, STEPS + 1)
            offered = kept + table[part]
            offered -= offered[:, :1]
            scaled: NDArray[Any] = np.where(possible, offered / self.unit, IMPOSSIBLE)
            best = batch.max_marginals(scaled.astype(np.float32))
            shortfall = (best - best.max(axis=1, keepdims=True)) * batch.shares
            curves = offered - self.unit * shortfall.astype(float)
            table[part] = np.where(possible, curves - curves[:, :1], 0.0)


class _Bound:
    """Evaluates curves on cells that each lie within one step of every grid."""

    def __init__(self, rows: ShortRows, prices: Prices, cells: Cells) -> None:
        self.cells, self.constant, self.surplus = cells, prices.constant, prices.surplus(cells)
        self.paid = rows.interpolation(np.tile(cells.item, 3), cells.corners[0].ravel())
        self.cell, self.entry, self.step, _ = rows.locate(
            cells.item, (cells.left + cells.right) / 2
        )

    def at(self, curves: Decomposition) -> LagrangianBound:
        kept = self.surplus - (self.paid @ curves.table.ravel()).reshape(3, -1)
        best, loss = item_maxima(self.cells.item, kept.max(axis=0))
        collected, entry = curves.collected, self.entry
        within = np.maximum(collected[entry, self.step], collected[entry, self.step + 1])
        missed = collected.max(axis=1)[entry] - within
        loss += np.bincount(self.cell, missed, len(loss))
        return LagrangianBound(
            self.constant + best + float(curves.row_maxima.sum()), self.cells, loss, curves
        )
