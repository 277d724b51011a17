"""A mixed-integer linear model as arrays, and its scaling to the range that HiGHS can read."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats
from sigmodel.problems.outcome import Stop
from sigmodel.problems.rows import Matrix, Rows
from sigmodel.solvers.highs import VISIBLE, HighsSession

_LARGEST_COST = 100.0  # so that HiGHS's absolute tolerance on reduced costs is a small share
_FAR = 1e14  # a scaled limit beyond this is as good as infinite


@dataclass(frozen=True, eq=False)
class LinearResult:
    """How a solve ended, in the model's own units."""

    stop: Stop
    x: Floats | None
    bound: float  # +∞ if none is proved, and −∞ if the model is infeasible
    duals: Floats | None = None  # of an optimal LP: the objective's rise with each row's limit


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

    def solve(
        self, deadline: float, *, gap: float = 0.0, start: Floats | None = None, **options: object
    ) -> LinearResult:
        """Solve to an absolute ``gap``, from the integer columns of ``start`` if there is one."""
        session, rows = HighsSession(), self.scaled_rows
        session.add_columns(-self.cost / self._unit, self.low, self.high, integer=self.integer)
        session.add_rows(rows.matrix, rows.lower, rows.upper)
        found = session.solve(deadline, start=start, **{"mip_abs_gap": gap / self._unit, **options})
        if found.stop is Stop.NO_PLAN:
            return LinearResult(found.stop, None, -math.inf)
        x = found.x
        if x is not None and self.integer.any():
            x = np.clip(x, self.low, self.high)
        bound = math.inf if found.bound is None else self.offset - found.bound * self._unit
        duals = None if found.duals is None else -found.duals * self._unit / self.row_sizes
        return LinearResult(found.stop, x, bound, duals)

    @cached_property
    def _unit(self) -> float:
        return float(np.abs(self.cost).max(initial=0.0)) / _LARGEST_COST or 1.0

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
        lost = ~kept & (data != 0)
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
