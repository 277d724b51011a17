"""A mixed-integer linear model as arrays, and its scaling to the range that HiGHS can read."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats
from sigmodel.problems.outcome import Stop
from sigmodel.problems.rows import Matrix, Rows
from sigmodel.solvers.highs import VISIBLE, HighsResult, solve_arrays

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

    def solve(
        self, deadline: float, *, gap: float = 0.0, start: Floats | None = None, **options: object
    ) -> LinearResult:
        """Solve to an absolute ``gap``, from the integer columns of ``start`` if there is one."""
        options = {"mip_abs_gap": gap / self._unit, **options}
        cost, limits = -self.cost / self._unit, (self.low, self.high)
        result, x, duals = solve_arrays(
            cost, self._scaled_rows, limits, self.integer, deadline, options, start
        )
        x = np.clip(x, self.low, self.high) if self.integer.any() else x
        return self._unscaled(result, x, -duals * self._unit / self._sizes)

    def to_pyomo(self) -> Any:
        """Return the model in Pyomo, with scaled rows and the objective in its own units."""
        model = self._pyomo_rows(math.inf)
        earned = linear_sum(self.cost, list(model.x.values())) + self.offset
        model.objective = pyo.Objective(expr=earned, sense=pyo.maximize)
        return model

    def _pyomo_rows(self, deadline: float) -> Any:
        """Write the variables and rows, or return None if HiGHS could not have them in time."""
        started = time.perf_counter()
        model = pyo.ConcreteModel(name="outer_approximation")
        model.x = pyo.Var(range(len(self.cost)))
        variables = list(model.x.values())
        limits = zip(self.low.tolist(), self.high.tolist(), self.integer.tolist(), strict=True)
        for variable, (low, high, integer) in zip(variables, limits, strict=True):
            variable.bounds = low, high
            if integer:
                variable.domain = pyo.Integers
        model.rows = pyo.ConstraintList()
        rows = self._scaled_rows
        starts, columns = rows.matrix.indptr.tolist(), rows.matrix.indices.tolist()
        for i, (lower, upper) in enumerate(np.column_stack([rows.lower, rows.upper]).tolist()):
            now = time.perf_counter()
            if now + 3 * (now - started) > deadline:  # the translation takes longer still
                return None
            part = slice(starts[i], starts[i + 1])
            if columns[part] and (lower > -math.inf or upper < math.inf):
                body = linear_sum(rows.matrix.data[part], [variables[j] for j in columns[part]])
                model.rows.add(body == upper if lower == upper else (lower, body, upper))
            elif lower > 0 or upper < 0:
                model.rows.add(variables[0] >= self.high[0] + 1)  # Pyomo refuses an empty row
        return model

    @cached_property
    def _unit(self) -> float:
        return float(np.abs(self.cost).max(initial=0.0)) / _LARGEST_COST or 1.0

    @cached_property
    def _sizes(self) -> Floats:
        entries = self.matrix.tocoo()
        sizes = np.zeros(len(self.lower)) + self.least_size
        np.maximum.at(sizes, entries.row, np.abs(entries.data))
        limits = np.abs(np.nan_to_num([self.lower, self.upper], posinf=0, neginf=0)).max(axis=0)
        return np.where(sizes > 0, sizes, np.where(limits > 0, limits, 1.0))

    @cached_property
    def _scaled_rows(self) -> Rows:
        """Scale each row. Entries too small for HiGHS go, and the limits widen to allow for it."""
        entries, count = self.matrix.tocoo(), len(self.lower)
        data = entries.data / self._sizes[entries.row]
        kept = np.abs(data) >= VISIBLE
        lost = ~kept & (data != 0)
        ends = data[lost] * np.array([self.low, self.high])[:, entries.col[lost]]
        with np.errstate(over="ignore"):
            lower, upper = self.lower / self._sizes, self.upper / self._sizes
        lower = lower - np.bincount(entries.row[lost], ends.max(axis=0), count)
        upper = upper - np.bincount(entries.row[lost], ends.min(axis=0), count)
        places = entries.row[kept], entries.col[kept]
        empty = np.bincount(places[0], minlength=count) == 0
        lower = np.where(lower < -_FAR, -np.inf, np.minimum(lower, _FAR)) - VISIBLE * empty
        upper = np.where(upper > _FAR, np.inf, np.maximum(upper, -_FAR)) + VISIBLE * empty
        return Rows(sparse.csr_array((data[kept], places), self.matrix.shape), lower, upper, ())

    def _unscaled(self, found: HighsResult, x: Floats, duals: Floats | None = None) -> LinearResult:
        if found.stop is Stop.NO_PLAN:
            return LinearResult(found.stop, None, -math.inf)
        bound = math.inf if found.bound is None else self.offset - found.bound * self._unit
        optimal = found.stop is Stop.GAP_CLOSED
        plan = None if found.objective is None else x
        return LinearResult(found.stop, plan, bound, duals if optimal else None)


def linear_sum(coefficients: Floats, variables: Sequence[Any]) -> Any:
    """Return Σ coefficient·variable, much sooner than Pyomo's operators would."""
    pairs = zip(coefficients.tolist(), variables, strict=True)
    return LinearExpression([MonomialTermExpression(pair) for pair in pairs if pair[0]])
