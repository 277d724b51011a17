"""Lagrangian bounds: with a price on each row, the items can be maximised one by one.

For prices p on the rows A·x ≤ b and μ ≥ 0 on the links L·x ≤ g(t), no plan beats

    p·b + max over the columns' limits of (Σ wᵢ·gᵢ(tᵢ) + (cost − p·A − μ·L)·x),

where wᵢ is μᵢ for an item with a link and 1 for any other: no plan has a slack below 0. As w ≥ 0,
lines above g may stand for it, and each item's maximum is at a corner of its cells. Each sum is
raised by its rounding, since huge prices or returns may cancel in it.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.problems.duality import ROUNDING, most_charged, most_earned, supported
from sigmodel.problems.outcome import Stop
from sigmodel.solvers.linear import LinearResult
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.pieces import Pieces
from sigmodel.solvers.outer.program import Program
from sigmodel.solvers.outer.short_rows import Decomposition


@dataclass(frozen=True, eq=False)
class LagrangianBound:
    """A bound on the objective, and how much lower it is for plans that use each cell."""

    bound: float
    cells: Cells
    loss: Floats
    decomposition: Decomposition | None = None

    def room(self, value: float) -> float:
        """Return the most that a plan worth at least ``value`` can lose."""
        return self.bound - value + 1e-12 * abs(self.bound)

    def cells_above(self, value: float) -> Cells:
        """Return the cells that a plan worth at least ``value`` can use. A NaN rules out none."""
        return self.cells.take(~(self.loss > self.room(value)))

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
    limits: tuple[Floats, Floats] | None = None  # on the columns, if not the program's

    @classmethod
    def none(cls, program: Program) -> Prices:
        """Return prices of 0, at which each item takes its best amount."""
        return cls(program, np.zeros(len(program.rows)), np.zeros(len(program.links.item)))

    @classmethod
    def from_duals(cls, program: Program, duals: Floats) -> Prices:
        """Read the duals of a `Pieces` model, dropping any whose sign no limit supports."""
        rows = program.rows
        prices = supported(duals[: len(rows)], rows.lower, rows.upper)
        rest, links = np.maximum(duals[len(rows) :], 0.0), len(program.links.item)
        return cls(program, prices, rest[:links], 0.0 if program.max_on is None else rest[links])

    @property
    def weights(self) -> Floats:
        """What a unit of each item's g adds to the bound."""
        weights = self.program.in_objective.astype(float)
        weights[self.program.links.item] = self.links
        return weights

    @cached_property
    def margins(self) -> Floats:
        """What a unit of each column adds to the objective, after paying for its rows."""
        program = self.program
        paid = self.rows @ program.rows.matrix + self.links @ program.links.matrix
        return np.asarray(program.cost - paid)

    @cached_property
    def margin_terms(self) -> Floats:
        """The sum of the sizes of the parts of each margin."""
        program = self.program
        paid = np.abs(self.rows) @ abs(program.rows.matrix) + self.links @ abs(program.links.matrix)
        return np.asarray(np.abs(program.cost) + paid)

    @property
    def constant(self) -> float:
        """The part of the bound that does not depend on the items' amounts."""
        program = self.program
        rows, others = program.rows, program.others
        low, high = (limit[others] for limit in self.limits or (program.low, program.high))
        earned = most_earned(self.margins[others], self.margin_terms[others], low, high)
        capped = self.count_price * (program.max_on or 0)
        return program.constant + most_charged(self.rows, rows.lower, rows.upper) + capped + earned

    def surplus(self, cells: Cells) -> Floats:
        """Return what an item keeps at each corner of the cells, after paying these prices."""
        amounts, heights = cells.corners
        item = cells.item
        earned = self.weights[item] * heights
        kept = earned + self.margins[item] * amounts
        kept += ROUNDING * (np.abs(earned) + self.margin_terms[item] * np.abs(amounts))
        return kept - self.count_price * (cells.on & self.program.counted[item])

    def dual(self, cells: Cells) -> LagrangianBound:
        """Bound the objective over the cells."""
        returns, weights = self.program.returns, self.weights
        rates = -self.margins[: len(returns)] / np.where(weights > 0, weights, np.nan)
        # With a tangent where each slope equals its price, the bound has no error of its own.
        cells, _ = cells.split(*returns.stationary(rates))
        best, loss = item_maxima(cells.item, self.surplus(cells).max(axis=0))
        bound = self.constant + best
        if not math.isfinite(bound):
            return LagrangianBound(math.inf, cells, np.zeros(len(cells)))
        return LagrangianBound(bound, cells, loss)


def item_maxima(item: Ints, surplus: Floats) -> tuple[float, Floats]:
    """Return the sum of each item's best surplus, and how far each cell falls short of it."""
    best = np.maximum.reduceat(surplus, np.flatnonzero(np.diff(item, prepend=-1)))
    return float(best.sum() + ROUNDING * np.abs(best).sum()), best[item] - surplus


def solve_envelope(program: Program, cells: Cells, deadline: float) -> tuple[LinearResult, Pieces]:
    """Solve the LP in which each item's returns are their concave envelope over the cells."""
    pieces = Pieces.over(program, cells)
    pieces = replace(pieces, opens=np.diff(pieces.item, prepend=-1) > 0, variable_bounds=False)
    if time.perf_counter() >= deadline:
        return LinearResult(Stop.TIME_LIMIT, None, np.inf), pieces
    model = replace(pieces.model, integer=np.zeros(len(pieces.model.cost), bool))
    return model.solve(deadline), pieces
