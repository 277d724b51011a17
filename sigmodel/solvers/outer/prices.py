"""Lagrangian bounds: with a price on each row, the items can be maximised one by one.

For prices p on the rows A·x ≤ b and μ ≥ 0 on the links L·x ≤ g(t), no plan beats

    p·b + max over the columns' limits of (Σ wᵢ·gᵢ(tᵢ) + (cost − p·A − μ·L)·x),

where wᵢ is μᵢ for an item with a link and 1 for any other: no plan has a slack below 0. As w ≥ 0,
lines above g may stand for it, and each item's maximum is at a corner of its cells.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.problems.outcome import Stop
from sigmodel.solvers.linear import LinearResult
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.pieces import Pieces
from sigmodel.solvers.outer.program import Program
from sigmodel.solvers.outer.short_rows import Decomposition

# A reduced cost below this share of its terms is the LP's rounding of 0.
NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class LagrangianBound:
    """A bound on the objective, and how much lower it is for plans that use each cell."""

    bound: float
    cells: Cells
    loss: Floats
    decomposition: Decomposition | None = None

    def cells_above(self, value: float) -> Cells:
        """Return the cells that a plan worth at least ``value`` can use."""
        return self.cells.take(self.loss <= self.bound - value + 1e-12 * abs(self.bound))

    def best_amounts(self) -> Floats:
        """Return an amount in each item's most promising cell."""
        cells = self.cells
        order = np.lexsort((self.loss, cells.item))
        best = order[np.diff(cells.item, prepend=-1) > 0]
        return np.where(cells.concave[best], cells.right[best], cells.left[best])


@dataclass(frozen=True, eq=False)
class Prices:
    """A price for each row, each link, and the cap on items on. Any give a valid bound."""

    program: Program
    rows: Floats
    links: Floats
    count_price: float = 0.0

    @classmethod
    def from_duals(cls, program: Program, duals: Floats) -> Prices:
        """Read the duals of a `Pieces` model, dropping any whose sign no limit supports."""
        rows = program.rows
        prices = duals[: len(rows)]
        prices = np.where(np.isfinite(np.where(prices > 0, rows.upper, rows.lower)), prices, 0.0)
        rest, links = np.maximum(duals[len(rows) :], 0.0), len(program.links.item)
        return cls(program, prices, rest[:links], 0.0 if program.max_on is None else rest[links])

    @property
    def weights(self) -> Floats:
        """What a unit of each item's g adds to the bound."""
        weights = self.program.in_objective.astype(float)
        weights[self.program.links.item] = self.links
        return weights

    @property
    def margins(self) -> Floats:
        """What a unit of each column adds to the objective, after paying for its rows."""
        program = self.program
        paid = self.rows @ program.rows.matrix + self.links @ program.links.matrix
        return np.asarray(program.cost - paid)

    @property
    def constant(self) -> float:
        """The part of the bound that does not depend on the items' amounts."""
        program = self.program
        rows, others = program.rows, program.others
        limits = np.where(self.rows > 0, rows.upper, np.where(self.rows < 0, rows.lower, 0.0))
        margins = self.margins[others]
        ends = np.where(margins > 0, program.high[others], program.low[others])
        terms = (np.abs(program.cost) + np.abs(self.rows) @ abs(rows.matrix))[others]
        ends[(np.abs(margins) <= NEGLIGIBLE * terms) & np.isinf(ends)] = 0.0
        capped = self.count_price * (program.max_on or 0)
        return float(program.constant + self.rows @ limits + capped + margins @ ends)

    def surplus(self, cells: Cells) -> Floats:
        """Return what an item keeps at each corner of the cells, after paying these prices."""
        amounts, heights = cells.corners
        item = cells.item
        kept = self.weights[item] * heights + self.margins[item] * amounts
        return kept - self.count_price * (cells.on & self.program.counted[item])

    def dual(self, cells: Cells) -> LagrangianBound:
        """Bound the objective over the cells."""
        returns, weights = self.program.returns, self.weights
        rates = -self.margins[: len(returns)] / np.where(weights > 0, weights, np.nan)
        # With a tangent where each slope equals its price, the bound has no error of its own.
        cells, _ = cells.split(*returns.stationary(rates))
        best, loss = item_maxima(cells.item, self.surplus(cells).max(axis=0))
        bound = self.constant + best
        return LagrangianBound(bound, cells, loss if np.isfinite(bound) else np.zeros(len(cells)))


def item_maxima(item: Ints, surplus: Floats) -> tuple[float, Floats]:
    """Return the sum of each item's best surplus, and how far each cell falls short of it."""
    best = np.maximum.reduceat(surplus, np.flatnonzero(np.diff(item, prepend=-1)))
    return float(best.sum()), best[item] - surplus


def solve_envelope(program: Program, cells: Cells, deadline: float) -> tuple[LinearResult, Pieces]:
    """Solve the LP in which each item's returns are their concave envelope over the cells."""
    pieces = Pieces.over(program, cells)
    pieces = replace(pieces, opens=np.diff(pieces.item, prepend=-1) > 0, variable_bounds=False)
    if time.perf_counter() >= deadline:
        return LinearResult(Stop.TIME_LIMIT, None, np.inf), pieces
    model = replace(pieces.model, integer=np.zeros(len(pieces.model.cost), bool))
    return model.solve(deadline), pieces
