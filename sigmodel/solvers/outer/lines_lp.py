"""One warm LP that maximises any `Lines`: an amount is the sum of a column for each line.

Only costs and limits change between solves, so the dual simplex method takes few steps.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats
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
    """The LP of a program with no links, or of its ``active`` items with the rest held at a plan.

    The items' lines come first, and then the columns that are no items.
    """

    def __init__(
        self, program: Program, active: Bools | None = None, plan: Floats | None = None
    ) -> None:
        rows, count, width = program.rows, len(program.returns), len(program.cost)
        self._program, self._held = program, np.zeros(width) if plan is None else plan.copy()
        self._items = items = np.arange(count) if active is None else np.flatnonzero(active)
        self._columns = columns = np.append(items, np.arange(count, width))
        self._held[columns] = 0.0
        self._units = units = np.where(program.units > 0, program.units, 1.0)[columns]
        cost = program.cost[columns] * units
        self._worth = max(program.returns.spread.max(), np.abs(cost).max()) or 1.0
        matrix = rows.matrix[:, columns]
        matrix.data = matrix.data * units[matrix.indices]
        self._rows = used = np.flatnonzero(np.diff(matrix.indptr))
        taken = rows.matrix @ self._held
        row_limits = (rows.lower - taken)[used], (rows.upper - taken)[used]
        low, high = (limit[columns] / units for limit in program.limits)
        model = LinearModel(
            cost, 0.0, matrix[used], *row_limits, low, high, np.zeros(len(low), bool)
        )
        scaled, self._row_sizes = model.scaled_rows, model.row_sizes
        own = np.arange(len(columns))
        self._source = np.append(np.tile(own[: len(items)], LINES), own[len(items) :])
        self._written = np.zeros((3, len(self._source)))  # costs, lower limits and upper limits
        self._session = session = HighsSession()
        session.add_rows(sparse.csr_array((len(used), 0)), scaled.lower, scaled.upper)
        session.add_columns(*self._written, entries=scaled.matrix.tocsc()[:, self._source])

    def maximise(self, lines: Lines, limits: Limits, deadline: float) -> Step | None:
        """Return the best plan on the lines, or None if the LP has none in time."""
        program, source, columns = self._program, self._source, self._columns
        knots, slopes = (table[:, self._items] for table in lines)
        least, most = (limit[program.others] for limit in limits)
        widths, units = np.diff(knots, axis=0)[1:].ravel(), self._units[source]
        rates = np.append(slopes, np.zeros(len(least))) + program.cost[columns][source]
        cost = np.clip(-rates * units / self._worth, -_LARGEST_COST, _LARGEST_COST)
        low = np.concatenate([knots[0], 0 * widths, least]) / units
        wanted = np.array([cost, low, np.concatenate([knots[1], widths, most]) / units])
        changed = np.flatnonzero((wanted != self._written).any(axis=0))
        self._written = wanted
        if len(changed):
            self._session.set_costs(changed, wanted[0, changed])
            self._session.set_bounds(changed, *wanted[1:, changed])
        found = self._session.solve(deadline, start=None, **_OPTIONS)
        if found.stop is Stop.INTERRUPTED:
            raise KeyboardInterrupt
        if found.x is None or found.duals is None:
            return None
        values, blur = np.bincount(source, found.x) * self._units, _BLUR * self._units
        least, most = np.append(knots[0], least), np.append(knots[-1], most)
        x, prices = self._held.copy(), np.zeros(len(program.rows))
        x[columns] = np.select(
            [values <= least + blur, values >= most - blur], [least, most], values
        )
        prices[self._rows] = -found.duals * self._worth / self._row_sizes
        return Step(x, prices)
