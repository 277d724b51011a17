"""The restricted master of column generation: a warm LP over the columns found so far.

    minimise cost·u  subject to  lower ≤ A·u ≤ upper,  u ≥ 0

A column a improves it if its cost is under prices·a. No bound should rest on the LP's optimum: the
callers prove theirs by pricing, at whatever prices they are given.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sigmodel._common.arrays import Floats
from sigmodel.problems.outcome import Halt, Stop, StoppingCriteria
from sigmodel.solvers.highs import HighsSession

UNUSED = 1e-7  # a column's use below this is the LP's rounding
_PRIMAL_SIMPLEX = 4  # new columns and new costs leave the last basis feasible


class MasterSolution(NamedTuple):
    """An optimum of the restricted master."""

    objective: float
    uses: Floats  # of each column, in the order added
    prices: Floats  # the objective's rise with each row's limit


class RestrictedMaster:
    """The LP. Its first columns must make it feasible, and its costs be of order 1.

    Examples
    --------
    >>> master = RestrictedMaster([1.0, 1.0], np.inf)
    >>> master.add([1.0, 1.0, 1.5], [[1, 0], [0, 1], [1, 1]])
    >>> master.solve(StoppingCriteria()).objective
    1.5
    """

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self._session = HighsSession()
        self._session.add_rows(sparse.csr_array((np.size(lower), 0)), lower, upper)

    def add(self, cost: ArrayLike, columns: Any) -> None:
        """Add a column for each row of a dense or sparse matrix."""
        self._session.add_columns(cost, 0, np.inf, entries=sparse.csr_array(columns, dtype=float).T)

    def set_costs(self, columns: ArrayLike, cost: ArrayLike) -> None:
        """Change the costs of some columns."""
        self._session.set_costs(columns, cost)

    def solve(self, criteria: StoppingCriteria) -> MasterSolution:
        """Solve from the last basis; `Halt` if the time runs out or HiGHS fails."""
        if criteria.expired:
            raise Halt(Stop.TIME_LIMIT)
        session, deadline = self._session, criteria.deadline
        result = session.solve(deadline, presolve="off", simplex_strategy=_PRIMAL_SIMPLEX)
        if result.stop in (Stop.STALLED, Stop.NO_PLAN):
            result = session.solve(deadline)
        if result.stop is not Stop.GAP_CLOSED or result.x is None or result.duals is None:
            raise Halt(Stop.STALLED if result.stop is Stop.NO_PLAN else result.stop)
        return MasterSolution(result.objective or 0.0, result.x, result.duals)
