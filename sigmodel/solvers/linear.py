"""A mixed-integer linear model as arrays, and its scaling to the range that HiGHS can read.

HiGHS's bound holds only to its tolerance τ, on the scaled model. A continuous column may be off by
τ, which loses τ times its cost. A reduced cost of τ may have the wrong sign, which loses τ for each
unit that the optimum lies away. Both are added to the bound, in the model's own units.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats
from sigmodel.problems.duality import ROUNDING
from sigmodel.problems.outcome import Stop
from sigmodel.problems.rows import Matrix, Rows
from sigmodel.solvers.highs import TOLERANCE, VISIBLE, HighsSession

_LARGEST_COST = 100.0  # so that HiGHS's absolute tolerance on reduced costs is a small share
_FAR = 1e14  # a scaled limit beyond this is as good as infinite
_MOST_SCALING = 2.0**20  # by which HiGHS enlarges a column of small entries


@dataclass(frozen=True, eq=False)
class LinearResult:
    """How a solve ended, in the model's own units."""

    stop: Stop
    x: Floats | None
    bound: float  # +∞ if none is proved, and −∞ if the model is infeasible
    duals: Floats | None = None  # of an optimal LP: the objective's rise with each row's limit
    error: float = 0.0  # the part of the bound that pays for HiGHS's tolerances


@dataclass(frozen=True, eq=False)
class LinearModel:
    """Maximise cost·x + offset with lower ≤ matrix @ x ≤ upper and low ≤ x ≤ high.

    Columns must be of order 1. Rows and the objective may have any scale. A row is measured
    against its largest entry, or against ``least_size`` where rounding has blurred its limits.
    """

    cost: Floats
    offset: float
    matrix: Matrix
    lower: Floats
    upper: Floats
    low: Floats
    high: Floats
    integer: Bools
    least_size: Floats | float = 0.0
    leeway: Floats | float = 0.0  # by which each scaled row is widened
    widens: Bools | bool = True  # the columns whose entries widen a row if too small for HiGHS
    offset_error: float = 0.0  # the rounding of the sum that gave the offset
    travel: Floats | None = None  # how far each column can move, where rows make that less

    def solve(
        self,
        deadline: float,
        *,
        gap: float = 0.0,
        start: Floats | None = None,
        tolerance: float = TOLERANCE,
        **options: object,
    ) -> LinearResult:
        """Solve to an absolute ``gap``, from the integer columns of ``start`` if there is one."""
        session, rows = HighsSession(), self.scaled_rows
        session.add_columns(
            -self._free_cost / self._unit, self.low, self.high, integer=self.integer
        )
        session.add_rows(rows.matrix, rows.lower, rows.upper)
        options = {
            "mip_abs_gap": gap / self._unit,
            "mip_feasibility_tolerance": tolerance,
            **options,
        }
        found = session.solve(deadline, start=start, **options)
        if found.stop is Stop.NO_PLAN:
            return LinearResult(found.stop, None, -math.inf)
        x = found.x
        if x is not None and self.integer.any():
            x = np.clip(x, self.low, self.high)
        fixed = self.cost * np.where(self.low == self.high, self.low, 0.0)
        rounding = self.offset_error + ROUNDING * (abs(self.offset) + float(np.abs(fixed).sum()))
        error = self.error(tolerance) + rounding
        holds = np.all(self.widens) and not self._hides_endless_gain(tolerance)
        earned = -found.bound * self._unit if holds and found.bound is not None else math.inf
        bound = self.offset + float(fixed.sum()) + earned + error
        duals = None if found.duals is None else -found.duals * self._unit / self.row_sizes
        return LinearResult(found.stop, x, math.inf if math.isnan(bound) else bound, duals, error)

    def error(self, tolerance: float) -> float:
        """Return how far under the optimum HiGHS's own bound may be, at this tolerance."""
        costs, entries = np.abs(self._free_cost), self.scaled_rows.matrix.tocoo()
        if not costs.any():
            return 0.0
        travel = self.high - self.low if self.travel is None else self.travel
        scaling = np.full(len(costs), 1 / _MOST_SCALING)
        np.maximum.at(scaling, entries.col, np.abs(entries.data))
        # A column with no limit is of order 1.
        scaled = np.maximum(travel * scaling, np.minimum(travel, 1.0))
        distance = float(np.where(travel < np.inf, scaled, 1.0).sum())
        return tolerance * (float(costs[~self.integer].max(initial=0.0)) + self._unit * distance)

    def _hides_endless_gain(self, tolerance: float) -> bool:
        """Say whether a column gains too little for HiGHS to see, on a side that has no limit."""
        endless = np.isinf(np.where(self.cost > 0, self.high, self.low)) & (self.cost != 0)
        return bool((np.abs(self.cost[endless]) <= tolerance * self._unit).any())

    @cached_property
    def _free_cost(self) -> Floats:
        """The costs but those of fixed columns, which would only set the wrong scale."""
        return np.where(self.low == self.high, 0.0, self.cost)

    @cached_property
    def _unit(self) -> float:
        return float(np.abs(self._free_cost).max(initial=0.0)) / _LARGEST_COST or 1.0

    @cached_property
    def row_sizes(self) -> Floats:
        """What each row is divided by."""
        entries = self.matrix.tocoo()
        sizes = np.zeros(len(self.lower)) + self.least_size
        np.maximum.at(sizes, entries.row, np.abs(entries.data))
        limits = np.abs(np.nan_to_num([self.lower, self.upper], posinf=0, neginf=0)).max(axis=0)
        return np.where(sizes > 0, sizes, np.where(limits > 0, limits, 1.0))

    @cached_property
    def scaled_rows(self) -> Rows:
        """Scale each row. Entries too small for HiGHS go, and the limits widen to allow for it."""
        entries, count = self.matrix.tocoo(), len(self.lower)
        data = entries.data / self.row_sizes[entries.row]
        kept = np.abs(data) >= VISIBLE
        lost = ~kept & (data != 0) & np.broadcast_to(self.widens, len(self.low))[entries.col]
        ends = data[lost] * np.array([self.low, self.high])[:, entries.col[lost]]
        with np.errstate(over="ignore"):
            lower, upper = self.lower / self.row_sizes, self.upper / self.row_sizes
        lower = lower - np.bincount(entries.row[lost], ends.max(axis=0), count) - self.leeway
        upper = upper - np.bincount(entries.row[lost], ends.min(axis=0), count) + self.leeway
        places = entries.row[kept], entries.col[kept]
        empty = np.bincount(places[0], minlength=count) == 0
        lower = np.where(lower < -_FAR, -np.inf, np.minimum(lower, _FAR)) - VISIBLE * empty
        upper = np.where(upper > _FAR, np.inf, np.maximum(upper, -_FAR)) + VISIBLE * empty
        return Rows(sparse.csr_array((data[kept], places), self.matrix.shape), lower, upper, ())
