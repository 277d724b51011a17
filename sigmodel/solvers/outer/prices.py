"""Lagrangian bounds: with a price on each row, the items can be maximised one by one."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.model.program import Program
from sigmodel.problems.outcome import Stop
from sigmodel.solvers.linear import LinearResult
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.pieces import Pieces

if TYPE_CHECKING:
    from sigmodel.solvers.outer.decomposition import Decomposition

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
    """A price for each of a program's rows, and one for count_price an item. Any give a valid bound."""

    program: Program
    rows: Floats
    count_price: float = 0.0

    @classmethod
    def from_duals(cls, program: Program, duals: Floats) -> Prices:
        """Read the duals of a `Pieces` model, dropping any whose sign no limit supports."""
        rows = program.rows
        prices = duals[: len(rows)]
        prices = np.where(np.isfinite(np.where(prices > 0, rows.upper, rows.lower)), prices, 0.0)
        counted = program.restrictions.max_served is not None
        return cls(program, prices, max(float(duals[len(rows)]), 0.0) if counted else 0.0)

    @property
    def margins(self) -> Floats:
        """What a unit of each column adds to the objective, after paying for its rows."""
        return np.asarray(self.program.cost - self.rows @ self.program.rows.matrix)

    @property
    def constant(self) -> float:
        """The part of the bound that does not depend on the items' amounts."""
        program, stated = self.program, self.program.restrictions
        rows, others = program.rows, program.others
        limits = np.where(self.rows > 0, rows.upper, np.where(self.rows < 0, rows.lower, 0.0))
        margins = self.margins[others]
        ends = np.where(margins > 0, stated.high[others], stated.low[others])
        terms = (np.abs(program.cost) + np.abs(self.rows) @ abs(rows.matrix))[others]
        ends[(np.abs(margins) <= NEGLIGIBLE * terms) & np.isinf(ends)] = 0.0
        count_price = self.count_price * (stated.max_served or 0)
        return float(program.constant + self.rows @ limits + count_price + margins @ ends)

    def surplus(self, cells: Cells) -> Floats:
        """Return what an item keeps at each corner of the cells, after paying these prices."""
        amounts, heights = cells.corners
        return heights + self.margins[cells.item] * amounts - self.count_price * cells.on

    def dual(self, cells: Cells) -> LagrangianBound:
        """Bound the objective over the cells."""
        returns = self.program.returns
        gains, rates = returns.gains, np.maximum(-self.margins[: len(returns)], 0.0)
        # With a tangent where each slope equals its price, the bound has no error of its own.
        cells, _ = cells.split(np.arange(len(returns)), gains.amounts(gains.respond(rates)[0]))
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
