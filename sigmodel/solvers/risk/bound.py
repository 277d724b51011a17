"""The Lagrangian bound on a box of amounts.

The mean of the worst share is the least of q·v over the admissible q. So any such q, any prices π
of the rows and any price μ ≥ 0 of serving an item give

    value ≤ π·limits + μ·max_served + Σᵢ max over t of (q·yᵢ(t) + (cᵢ − π·Aᵢ)·t − μ·[t ≠ 0]),

and the grid bounds each maximum cell by cell.
"""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.model.model import Model
from sigmodel.solvers.risk.grid import Grid
from sigmodel.solvers.risk.master import Duals

_ROUNDING = 1e-13  # of the terms of a sum


class Lagrangian:
    """Each item's part of the bound at ``points``, in order, and on the cell that follows each."""

    def __init__(self, model: Model, grid: Grid, points: Ints, served: Bools, duals: Duals) -> None:
        rows, draws = model.linear_rows, np.flatnonzero(duals.draws)
        self.points, self._item, self._amount = points, grid.item[points], grid.amount[points]
        q, chosen = duals.draws[draws], np.ix_(draws, points)
        rate = model.objective.linear - duals.rows @ rows.matrix
        earned = q @ grid.values[chosen] + rate[self._item] * self._amount
        self._at_points = earned - duals.served * served
        self._is_last = np.append(np.diff(self._item) > 0, True)
        self._excess = np.where(self._is_last, 0.0, q @ grid.excess[chosen])
        inside = np.maximum(earned, np.roll(earned, -1)) + self._excess
        inside -= duals.served * (served | np.roll(served, -1))
        ends = np.maximum(self._at_points, np.roll(self._at_points, -1))
        on_cells = np.where(self._excess == 0, ends, np.maximum(ends, inside))
        self._solid = grid.solid[points] & ~self._is_last
        self._on_cells = np.where(self._solid, on_cells, self._at_points)
        self._starts = np.flatnonzero(np.roll(self._is_last, 1))
        self._best = np.maximum.reduceat(self._at_points, self._starts)
        self._most = np.maximum.reduceat(self._on_cells, self._starts)
        limits = np.where(duals.rows > 0, rows.upper, np.where(duals.rows < 0, rows.lower, 0.0))
        fixed = duals.rows @ limits + duals.served * (model.variables.max_nonzero or 0)
        fixed += model.objective.constant
        self.on_grid = float(fixed + self._best.sum())  # the bound if only the points were allowed
        bound = float(fixed + self._most.sum())
        self.bound = bound if np.isfinite(bound) else np.inf

    def best_points(self) -> Ints:
        """Return each item's best point and its neighbours."""
        best = np.flatnonzero(self._at_points == self._best[self._item])
        best = best[np.unique(self._item[best], return_index=True)[1]]
        around = np.clip([best - 1, best, best + 1], 0, len(self.points) - 1)
        return np.asarray(self.points[around.ravel()])

    def coarse_cells(self, tolerance: float) -> Ints:
        """Return the cells whose excess may add more than their item's share of a tolerance."""
        over = self._on_cells - self._best[self._item]
        coarse = ~(over <= tolerance / len(self._best)) & (self._excess != 0)
        return np.asarray(self.points[coarse])

    def limits_above(self, threshold: float) -> tuple[Floats, Floats, float]:
        """Return limits that keep each cell whose bound passes a threshold, and the others' bound.

        `bound` must be finite and above the threshold.
        """
        forced = self.bound - (self._most[self._item] - self._on_cells)
        kept = forced > threshold
        right = np.where(self._solid, np.roll(self._amount, -1), self._amount)
        low = np.minimum.reduceat(np.where(kept, self._amount, np.inf), self._starts)
        high = np.maximum.reduceat(np.where(kept, right, -np.inf), self._starts)
        return low, high, float(forced[~kept].max(initial=-np.inf))


@np.errstate(all="ignore")
def refutes(model: Model, grid: Grid, points: Ints, served: Bools, duals: Duals) -> bool:
    """Say whether the bound for an objective of 0 is under 0, so that the box holds no plan.

    ``points`` must hold each item's limits, and its 0 if that is between them.
    """
    rows, item, amount = model.linear_rows, grid.item[points], grid.amount[points]
    starts = np.flatnonzero(np.diff(item, prepend=-1))
    charged = (duals.rows @ rows.matrix)[item] * amount + duals.served * served
    sizes = (np.abs(duals.rows) @ abs(rows.matrix))[item] * np.abs(amount) + duals.served * served
    limits = np.where(duals.rows > 0, rows.upper, np.where(duals.rows < 0, rows.lower, 0.0))
    fixed = np.append(duals.rows * limits, duals.served * (model.variables.max_nonzero or 0))
    least = np.minimum.reduceat(charged - _ROUNDING * sizes, starts).sum()
    return bool(np.isfinite(least) and least > fixed.sum() + _ROUNDING * np.abs(fixed).sum())
