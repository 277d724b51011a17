"""Lagrangian decomposition: a tighter bound where rows are short.

A linear price cannot say that two flows fit in a link but two and a half do not. So each short row
r charges each of its items along a function λᵣᵢ. For any such functions no plan beats

    Σᵢ max over t of (gᵢ(t) − Σᵣ λᵣᵢ(t))  +  Σᵣ max over plans within row r of Σᵢ λᵣᵢ(tᵢ),

since the charges cancel at any one plan; the other rows keep their linear prices. Each λ is linear
between the points of a grid that divides the row's capacity evenly, so the second maximum is on the
grid, where dynamic programming finds it exactly. The functions are improved a row at a time, by the
star update of max-product linear programming (MPLP).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigmodel._common.arrays import Floats
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.prices import LagrangianBound, Prices, item_maxima
from sigmodel.solvers.outer.short_rows import IMPOSSIBLE, STEPS, Decomposition, ShortRows

_SWEEPS = 10  # between two evaluations of the bound
_MOMENTUM = 0.8  # the share of the last sweep's change that is made again before the next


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
    """Sets each row's λᵣᵢ to minimise the bound on the grid, with the other rows' held fixed."""

    def __init__(self, rows: ShortRows, prices: Prices) -> None:
        program = prices.program
        self.rows, returns = rows, program.returns
        item, amount = np.repeat(rows.item, STEPS + 1), rows.nearest_allowed.ravel()
        earned = prices.weights[item] * (returns.value(amount, item) - returns.base[item])
        earned += prices.margins[item] * (amount - returns.low[item])
        earned -= prices.count_price * ((amount > 0) & program.counted[item])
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
