"""Finds where an item's default min of 0 cuts off values that the user's own model allows."""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Bools, Floats
from sigmodel._common.errors import InputError
from sigmodel.problems.implied_bounds import propagate
from sigmodel.problems.outcome import Stop
from sigmodel.problems.rows import Rows
from sigmodel.solvers.highs import HighsSession, UnboundedError

_NEGLIGIBLE = 1e-7  # of a column's range: what rounding and an LP's tolerance put below 0


def first_below_zero(
    rows: Rows, limits: tuple[Floats, Floats], wanted: Bools, free: Bools, deadline: float
) -> int | None:
    """Return the first wanted column that the rows and limits let go below 0.

    A ``free`` column does not count if it can fall without end: its min is its only lower bound.
    Propagation rules out most columns, and an LP decides each of the others while there is time.
    """
    low, high = propagate(rows, *limits)
    size = np.abs(np.nan_to_num([low, high], posinf=0, neginf=0)).max(axis=0)
    suspects = np.flatnonzero(wanted & (low < -_NEGLIGIBLE * size) & ~(free & (low == -np.inf)))
    if not suspects.size:
        return None
    session = HighsSession()
    try:
        session.add_columns(np.zeros(len(low)), low, high)
        session.add_rows(rows.matrix, rows.lower, rows.upper)
    except InputError:  # a number that HiGHS would misread
        return int(suspects[0])
    for column in suspects.tolist():
        session.set_costs([column], [1.0])
        try:
            least = session.solve(deadline)
        except UnboundedError:
            return int(column)
        if least.stop is Stop.INTERRUPTED:
            raise KeyboardInterrupt
        if least.stop is Stop.NO_PLAN:
            return None
        decided = least.stop is Stop.GAP_CLOSED and least.objective is not None
        if not decided or (least.objective or 0.0) < -_NEGLIGIBLE * size[column]:
            return int(column)
        session.set_costs([column], [0.0])
    return None
