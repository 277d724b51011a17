"""The one module that talks to HiGHS, through highspy's public API.

HiGHS is kept silent, so no output is redirected and threads that solve at once need no lock.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sigmodel._common.arrays import Floats, Ints
from sigmodel._common.errors import InputError
from sigmodel.problems.outcome import GRACE, Stop

# HiGHS drops a matrix entry up to the first, and whole rows for one from the second on.
SMALLEST_COEFFICIENT = 1e-9
LARGEST_COEFFICIENT = 1e15
VISIBLE = 2 * SMALLEST_COEFFICIENT  # the least entry that callers keep
TOLERANCE = 1e-9  # on rows and integrality, in a model scaled to order 1
MOST_NODES = 5_000_000  # of one MILP; HiGHS has no limit on the memory of its tree
_LATE_SHARE = 0.05  # of its time limit by which a run may be late, on top of GRACE
_POLL_SECONDS = 0.05  # between looks at the clock and at Ctrl-C

# Options that turn off the searches for feasible points, which take most of a small MILP's time.
NO_HEURISTICS: dict[str, Any] = {
    f"mip_heuristic_run_{name}": False
    for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
}

_OLDEST = (1, 15)  # earlier versions can cut off the optimum of a small MILP

_Status = highspy.HighsModelStatus
_STOPS = {
    _Status.kOptimal: Stop.GAP_CLOSED,
    _Status.kModelEmpty: Stop.GAP_CLOSED,
    _Status.kInfeasible: Stop.NO_PLAN,
    _Status.kTimeLimit: Stop.TIME_LIMIT,
    _Status.kInterrupt: Stop.TIME_LIMIT,
    _Status.kMemoryLimit: Stop.MEMORY_LIMIT,
    _Status.kSolutionLimit: Stop.FINISHED,
    _Status.kIterationLimit: Stop.FINISHED,
    _Status.kObjectiveTarget: Stop.FINISHED,
    _Status.kObjectiveBound: Stop.FINISHED,
}
_OPTIONS = {
    "output_flag": False,
    "threads": 1,  # no worker pool, which a forked child would wait on for ever
    "mip_abs_gap": 0.0,
    "mip_rel_gap": 0.0,
    "mip_feasibility_tolerance": TOLERANCE,
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
}


class CoefficientError(InputError):
    """A number that HiGHS would drop or misread."""


class UnboundedError(InputError):
    """The objective has no limit."""


@dataclass(frozen=True, eq=False)
class HighsResult:
    """How a solve ended.

    ``stop`` is GAP_CLOSED at an optimum, NO_PLAN for proved infeasibility, FINISHED at a limit set
    through the options, INTERRUPTED after Ctrl-C, and STALLED after a numerical failure.
    """

    stop: Stop
    objective: float | None = None  # None without an incumbent
    bound: float | None = None  # None if none is proved
    x: Floats | None = None  # the incumbent
    duals: Floats | None = None  # of an optimal LP: the objective's rise with each row's limit


class HighsSession:
    """Minimise cost·x + offset with lower ≤ A x ≤ upper, low ≤ x ≤ high and some x integer.

    The model stays in HiGHS, so after a change an LP starts from its last basis. Columns and rows
    are numbered in the order added, and a single number stands for an array of it. Scale to
    order 1: a number that HiGHS would drop or misread raises `CoefficientError`.

    A session serves one thread at a time. Once it has ``abandoned`` a late run, it ignores
    changes and every solve ends at TIME_LIMIT.

    Examples
    --------
    >>> session = HighsSession()
    >>> session.add_columns([3.0, 2.0], 0, np.inf)
    >>> session.add_rows([[1.0, 1.0]], 4, np.inf)
    >>> session.solve().duals
    array([2.])
    >>> session.add_columns([1.0], 0, 1, entries=[[1.0]])
    >>> session.solve().x
    array([0., 3., 1.])
    """

    def __init__(self, offset: float = 0.0) -> None:
        if (version := (highspy.HIGHS_VERSION_MAJOR, highspy.HIGHS_VERSION_MINOR)) < _OLDEST:
            raise ImportError(
                "sigmodel needs highspy {}.{} or later, and this is {}.{}.".format(
                    *_OLDEST, *version
                )
            )
        self.abandoned = False  # HiGHS may still be running, and must not be touched
        self._highs: Any = highspy.Highs()
        self._options: Mapping[str, object] | None = None
        self._integer = np.zeros(0, dtype=bool)
        self._in_own_thread = False
        self._configure({})
        self._highs.changeObjectiveOffset(offset)

    def add_columns(
        self,
        cost: ArrayLike,
        low: ArrayLike,
        high: ArrayLike,
        *,
        integer: ArrayLike = False,
        entries: Any = None,
    ) -> None:
        """Add a column for each cost. ``entries`` is their part of A, in the rows so far."""
        costs = _costs(cost)
        count = len(costs)
        empty = (0, np.zeros(count, np.int32), np.zeros(0, np.int32), np.zeros(0))
        part = empty if entries is None else _packed(sparse.csc_array(entries))
        self._change("addCols", "a variable's limit", count, costs, *_each(count, low, high), *part)
        whole = np.broadcast_to(integer, count)
        if (columns := len(self._integer) + np.flatnonzero(whole)).size:
            kinds = np.full(len(columns), highspy.HighsVarType.kInteger.value, np.uint8)
            self._change("changeColsIntegrality", "a column", len(columns), columns, kinds)
        self._integer = np.append(self._integer, whole)

    def add_rows(self, matrix: Any, lower: ArrayLike, upper: ArrayLike) -> None:
        """Add the rows of a dense or sparse matrix over the columns so far."""
        rows = sparse.csr_array(matrix)
        count = rows.shape[0]
        self._change("addRows", "a row's limit", count, *_each(count, lower, upper), *_packed(rows))

    def set_costs(self, columns: ArrayLike, cost: ArrayLike) -> None:
        """Change the costs of some columns."""
        self._set("changeColsCost", "a cost", columns, _costs(cost))

    def set_bounds(self, columns: ArrayLike, low: ArrayLike, high: ArrayLike) -> None:
        """Change the bounds of some columns."""
        self._set("changeColsBounds", "a variable's limit", columns, low, high)

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        """Change the limits of some rows."""
        self._set("changeRowsBounds", "a row's limit", rows, lower, upper)

    def set_entries(self, rows: Ints, columns: Ints, entries: Floats) -> None:
        """Change single entries of A."""
        _refuse_entries(entries)
        for entry in zip(rows.tolist(), columns.tolist(), entries.tolist(), strict=True):
            self._change("changeCoeff", "an entry", *entry)

    def delete_rows(self, rows: Ints) -> None:
        """Remove rows, given in rising order. Later ones move up."""
        self._change("deleteRows", "a row", len(rows), rows.astype(np.int32))

    def run_many(self, work: Callable[[], None]) -> None:
        """Call ``work``, which solves many small LPs, in one thread instead of one for each.

        Ctrl-C waits for it to end, so it should be brief.
        """

        def run() -> None:
            self._in_own_thread = True
            try:
                work()
            finally:
                self._in_own_thread = False
                highspy.Highs.resetGlobalScheduler(False)

        with ThreadPoolExecutor(1) as pool:
            pool.submit(run).result()

    def solve(
        self, deadline: float = math.inf, *, start: Floats | None = None, **options: object
    ) -> HighsResult:
        """Solve until ``deadline``, on `time.perf_counter`. No option outlasts the call.

        A MILP starts from the integer columns of ``start``, which HiGHS completes. Its gaps are
        0 unless ``mip_rel_gap`` or ``mip_abs_gap`` is given.

        Raises
        ------
        UnboundedError
            If the objective has no limit.
        ValueError
            If HiGHS has no such option.
        """
        if self.abandoned:
            return HighsResult(Stop.TIME_LIMIT)
        highs = self._highs
        if start is not None and (columns := np.flatnonzero(self._integer)).size:
            highs.setSolution(len(columns), columns.astype(np.int32), start[columns].astype(float))
        interrupted = self._run(deadline, options)
        ended = not (interrupted or self.abandoned)
        if ended and highs.getModelStatus() == _Status.kUnboundedOrInfeasible:
            interrupted = self._run(deadline, {**options, "presolve": "off"})
        if self.abandoned:
            return HighsResult(Stop.INTERRUPTED if interrupted else Stop.TIME_LIMIT)
        return self._result(interrupted)

    def dual_ray(self) -> Floats | None:
        """Return multipliers for the rows that HiGHS says prove the last LP infeasible."""
        if self.abandoned:
            return None
        _, found, ray = self._highs.getDualRay()
        return np.array(ray) if found else None

    def _result(self, interrupted: bool) -> HighsResult:
        highs = self._highs
        status, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
        if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible) and not interrupted:
            raise UnboundedError("the objective has no limit: some variable needs a bound.")
        stop = _STOPS.get(status, Stop.STALLED)
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        objective = info.objective_function_value if found else None
        if status == _Status.kModelEmpty:  # HiGHS does not test the rows if there are no columns
            model = highs.getLp()
            if min(model.row_upper_, default=0) < 0 or max(model.row_lower_, default=0) > 0:
                return HighsResult(Stop.NO_PLAN)
            objective = model.offset_
        bound = duals = None
        if stop is Stop.GAP_CLOSED:
            bound = objective
            duals = (
                np.array(solution.row_dual) if solution.dual_valid else np.zeros(highs.getNumRow())
            )
        if info.valid and info.mip_node_count >= 0 and stop not in (Stop.NO_PLAN, Stop.STALLED):
            bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else None
        x = None if objective is None else np.array(solution.col_value)
        stop = Stop.INTERRUPTED if interrupted else stop
        return HighsResult(stop, objective, bound, x, duals)

    def _set(self, method: str, what: str, places: ArrayLike, *values: ArrayLike) -> None:
        indices = np.atleast_1d(places).astype(np.int32)
        self._change(method, what, len(indices), indices, *_each(len(indices), *values))

    def _change(self, method: str, what: str, *data: object) -> None:
        if not self.abandoned and getattr(self._highs, method)(*data) == highspy.HighsStatus.kError:
            raise CoefficientError(f"HiGHS cannot take {what}: it is too large or not a number.")

    def _configure(self, options: Mapping[str, object]) -> None:
        if options == self._options:
            return
        self._options = None
        self._highs.resetOptions()
        for name, value in {**_OPTIONS, **options}.items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS has no option {name} = {value!r}")
        self._options = options

    def _run(self, deadline: float, options: Mapping[str, object]) -> bool:
        """Run in a new thread, and say whether Ctrl-C was pressed.

        The caller stays free to take the signal. HiGHS keeps a scheduler for each thread, so ours
        does not clash with one that the user's own solves have sized differently.

        Parts of HiGHS, such as presolve, go a long way between looks at the clock. A run that is
        too late is abandoned, and ends by itself at its next look.
        """
        highs, seconds = self._highs, max(deadline - time.perf_counter(), 0.0)
        is_mip = self._integer.any() and not options.get("solve_relaxation")
        elapsed = 0.0 if is_mip else highs.getRunTime()  # an LP's clock is never reset
        self._configure(options)
        highs.setOptionValue("time_limit", elapsed + seconds)
        if self._in_own_thread:
            highs.run()
            return False
        done, interrupted = threading.Event(), False

        def work() -> None:
            try:
                highs.run()
                highspy.Highs.resetGlobalScheduler(False)
            finally:
                done.set()

        # Not a daemon: Python aborts if it exits while a thread is still inside HiGHS.
        worker = threading.Thread(target=work, daemon=False)
        latest = deadline + _LATE_SHARE * seconds + GRACE
        while not (done.is_set() or self.abandoned):
            try:
                if worker.ident is None:
                    worker.start()
                self.abandoned = not done.wait(_POLL_SECONDS) and time.perf_counter() > latest
            except KeyboardInterrupt:
                interrupted = True
            if interrupted:
                highs.setOptionValue("time_limit", 0.0)  # which HiGHS reads as it runs
        return interrupted


def _each(count: int, *values: ArrayLike) -> list[Floats]:
    return [np.full(count, value, dtype=float) for value in values]


def _costs(cost: ArrayLike) -> Floats:
    costs = np.atleast_1d(np.asarray(cost, dtype=float))
    _refuse(costs[~(np.abs(costs) < LARGEST_COEFFICIENT)])
    return costs


def _packed(matrix: Any) -> tuple[Any, ...]:
    """Return a compressed sparse matrix as the four arguments that HiGHS takes."""
    _refuse_entries(matrix.data)
    return matrix.nnz, matrix.indptr, matrix.indices, matrix.data


def _refuse_entries(entries: Floats) -> None:
    sizes = np.abs(entries)
    usable = (sizes == 0) | ((sizes > SMALLEST_COEFFICIENT) & (sizes < LARGEST_COEFFICIENT))
    _refuse(entries[~usable])


def _refuse(coefficients: Floats) -> None:
    if coefficients.size:
        raise CoefficientError(
            f"HiGHS cannot take the coefficient {coefficients[0]:g}: its size "
            f"must be between {SMALLEST_COEFFICIENT:g} and {LARGEST_COEFFICIENT:g}."
        )
