"""One warm LP that maximises any `Lines`: an amount is the sum of a column for each line.

Only costs and limits change between solves, so the dual simplex method takes few steps.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sigmodel.problems.outcome import Stop
from sigmodel.solvers.highs import HighsSession
from sigmodel.solvers.linear import LinearModel
from sigmodel.solvers.outer.lines import LINES, Lines, Step
from sigmodel.solvers.outer.polish import Limits
from sigmodel.solvers.outer.program import Program

_LARGEST_COST = 1e6  # in units of the largest spread; a slope at 0 may be infinite
_BLUR = 1e-13  # of a column's unit: this near to a limit is on it
_OPTIONS = {
    "presolve": "off",
    "dual_feasibility_tolerance": 1e-8,
    "simplex_scale_strategy": 0,  # it is scaled already
    "simplex_dual_edge_weight_strategy": 1,  # Devex, whose weights cost nothing to start
}


class LinesLp:
    """The program's columns come first, and then the items' further lines. It has no links."""

    def __init__(self, program: Program) -> None:
        rows, count, width = program.rows, len(program.returns), len(program.cost)
        self._program = program
        self._units = units = np.where(program.units > 0, program.units, 1.0)
        self._worth = max(program.returns.spread.max(), np.abs(program.cost * units).max()) or 1.0
        low, high = (limit / units for limit in program.limits)
        matrix = sparse.csr_array(rows.matrix @ sparse.diags_array(units))
        whole = np.zeros(width, bool)
        model = LinearModel(program.cost, 0.0, matrix, rows.lower, rows.upper, low, high, whole)
        scaled, self._row_sizes = model.scaled_rows, model.row_sizes
        self._source = np.append(np.arange(width), np.tile(np.arange(count), LINES - 1))
        self._written = np.zeros((3, len(self._source)))  # costs, lower limits and upper limits
        self._session = session = HighsSession()
        session.add_rows(sparse.csr_array((len(rows), 0)), scaled.lower, scaled.upper)
        session.add_columns(*self._written, entries=scaled.matrix.tocsc()[:, self._source])

    def maximise(self, lines: Lines, limits: Limits, deadline: float) -> Step | None:
        """Return the best plan on the lines, or None if the LP has none in time."""
        program, source, others = self._program, self._source, self._program.others
        (knots, slopes), units = lines, self._units[source]
        widths = np.diff(knots, axis=0)[1:].ravel()
        rates = np.concatenate([slopes[0], 0 * program.cost[others], slopes[1:].ravel()])
        cost = -(rates + program.cost[source]) * units / self._worth
        low = np.concatenate([knots[0], limits[0][others], 0 * widths]) / units
        high = np.concatenate([knots[1], limits[1][others], widths]) / units
        wanted = np.array([np.clip(cost, -_LARGEST_COST, _LARGEST_COST), low, high])
        changed = np.flatnonzero((wanted != self._written).any(axis=0))
        self._written = wanted
        if len(changed):
            self._session.set_costs(changed, wanted[0, changed])
            self._session.set_bounds(changed, *wanted[1:, changed])
        found = self._session.solve(deadline, **_OPTIONS)  # type: ignore[arg-type]
        if found.stop is Stop.INTERRUPTED:
            raise KeyboardInterrupt
        if found.x is None or found.duals is None:
            return None
        x = np.bincount(source, found.x) * self._units
        least, most = (
            np.append(knots[0], limits[0][others]),
            np.append(knots[-1], limits[1][others]),
        )
        blur = _BLUR * self._units
        x = np.where(x <= least + blur, least, np.where(x >= most - blur, most, x))
        return Step(x, -found.duals * self._worth / self._row_sizes)
