"""The one module that talks to HiGHS.

Pyomo's persistent interface translates a model and tracks its changes. The run itself is ours,
because Pyomo's redirects the process's file descriptors, which hangs two threads that solve at once
and swallows what other threads print. Here HiGHS is silent, so they need no lock.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from pyomo.contrib.solver.solvers.highs import Highs

from sigmodel._common.arrays import Bools, Floats
from sigmodel._common.errors import InputError
from sigmodel.problems.outcome import GRACE, Stop
from sigmodel.problems.rows import Rows

# HiGHS drops a matrix entry up to the first, and whole rows for one from the second on.
SMALLEST_COEFFICIENT = 1e-9
LARGEST_COEFFICIENT = 1e15
VISIBLE = 2 * SMALLEST_COEFFICIENT  # the least entry that callers keep
TOLERANCE = 1e-9  # on rows and integrality, in a model scaled to order 1
MOST_NODES = 5_000_000  # of one MILP; HiGHS has no limit on the memory of its tree

# Options that turn off the searches for feasible points, which take most of a small MILP's time.
NO_HEURISTICS = {
    f"mip_heuristic_run_{name}": False
    for name in ("feasibility_jump", "rins", "rens", "root_reduced_cost")
}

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
    "mip_feasibility_tolerance": TOLERANCE,
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
}


class CoefficientError(InputError):
    """A number that HiGHS would drop or misread."""


class UnboundedError(InputError):
    """The objective has no limit."""


@dataclass(frozen=True)
class HighsResult:
    """How a solve ended.

    ``stop`` is GAP_CLOSED at an optimum, NO_PLAN for proved infeasibility, FINISHED at a limit set
    through ``options``, and STALLED after a numerical failure.
    """

    stop: Stop
    objective: float | None  # None without an incumbent
    bound: float | None  # None if none is proved


class HighsSession:
    """A linear Pyomo model held in HiGHS. Each solve picks up the changes made since the last.

    Scale the model to order 1: a matrix entry must be 0 or between `SMALLEST_COEFFICIENT` and
    `LARGEST_COEFFICIENT` in size. One session serves one thread at a time.
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        self._interface: Any = None

    def solve(
        self,
        *,
        gap: float = 0.0,
        seconds: float = math.inf,
        warm_start: bool = False,
        relax: bool = False,
        options: Mapping[str, object] | None = None,
    ) -> HighsResult:
        """Solve, and load the variables if there is an incumbent. Ctrl-C gives Stop.INTERRUPTED.

        Parameters
        ----------
        gap, seconds
            The relative gap and the time limit. No setting outlasts the call.
        warm_start
            Start from the variables' present values; HiGHS completes those that have none.
        relax
            Ignore integrality.
        options
            Further HiGHS options.
        """
        deadline = time.perf_counter() + seconds
        try:
            highs = self._synchronise()
            if warm_start:
                self._pass_start(highs)
            settings = {"mip_rel_gap": float(gap), "solve_relaxation": relax, **(options or {})}
            result: HighsResult = highs.run_until(deadline, settings)
            if highs.abandoned:
                self._interface = None
            if result.objective is not None:
                values = highs.getSolution().col_value
                for variable, column in self._columns():
                    if not variable.fixed:
                        variable.set_value(values[column], skip_validation=True)
        except BaseException as error:
            self._interface = None  # it may be half updated
            if isinstance(error, KeyboardInterrupt):
                return HighsResult(Stop.INTERRUPTED, None, None)
            raise
        return result

    def duals(self, constraints: Iterable[Any]) -> Floats:
        """Return the objective's rate of change with each row's limit, after an optimal LP."""
        solution = self._interface._solver_model.getSolution()
        if not solution.dual_valid:
            raise RuntimeError("the last solve gave no duals")
        rows = self._interface._pyomo_con_to_solver_con_map
        return np.array(solution.row_dual, dtype=float)[[rows[row] for row in constraints]]

    def _synchronise(self) -> Any:
        if self._interface is None:
            self._interface = interface = Highs()
            interface._model, interface._solver_model = self.model, _Guarded()
            interface.add_block(self.model)
            if interface._objective is None:
                interface.set_objective(None)
        else:
            self._interface.update()
        return self._interface._solver_model

    def _columns(self) -> list[tuple[Any, int]]:
        variables, columns = self._interface._vars, self._interface._pyomo_var_to_solver_var_map
        return [(variables[key][0], column) for key, column in columns.items()]

    def _pass_start(self, highs: Any) -> None:
        known = {column: v.value for v, column in self._columns() if v.value is not None}
        if known:
            values = np.array(list(known.values()), dtype=float)
            highs.setSolution(len(known), np.array(list(known), dtype=np.int32), values)


def solve_arrays(
    cost: Floats,
    rows: Rows,
    limits: tuple[Floats, Floats],
    integer: Bools,
    deadline: float,
    options: Mapping[str, object],
    start: Floats | None = None,
) -> tuple[HighsResult, Floats, Floats]:
    """Minimise cost·x, and return x and the rows' duals too. Scale as for `HighsSession`.

    This serves the many small helper problems, which Pyomo would take longer to write than HiGHS
    takes to solve.
    """
    highs, matrix, count = _Guarded(), rows.matrix, len(cost)
    _accepted(highs.addVars(count, *limits), "a variable's limit")
    highs.changeColsCost(count, np.arange(count), cost)
    if integer.any():
        kinds = np.full(np.count_nonzero(integer), highspy.HighsVarType.kInteger)
        highs.changeColsIntegrality(len(kinds), np.flatnonzero(integer), kinds)
    entries = matrix.nnz, matrix.indptr, matrix.indices, matrix.data
    highs.addRows(len(rows), rows.lower, rows.upper, *entries)
    if start is not None and integer.any():
        columns = np.flatnonzero(integer).astype(np.int32)
        highs.setSolution(len(columns), columns, start[columns].astype(float))
    result = highs.run_until(deadline, options)
    if highs.abandoned:
        return result, np.zeros(count), np.zeros(len(rows))
    solution = highs.getSolution()
    duals = np.array(solution.row_dual) if solution.dual_valid else np.zeros(len(rows))
    return result, np.array(solution.col_value), duals


class _Guarded(highspy.Highs):  # type: ignore[misc]
    """A silent HiGHS that refuses what it would misread, and that Ctrl-C stops."""

    def __init__(self) -> None:
        super().__init__()
        self._configure({})
        self._integral = False
        self.abandoned = False  # it overran, may still be running, and must not be touched

    def addRows(self, count: int, lower: Floats, upper: Floats, *matrix: Any) -> None:
        _check_entries(matrix[-1])
        _accepted(super().addRows(count, lower, upper, *matrix), "a row's limit")

    def changeCoeff(self, row: int, column: int, value: float) -> None:
        if not SMALLEST_COEFFICIENT < abs(value) < LARGEST_COEFFICIENT:
            _check_entries(value)
        super().changeCoeff(row, column, value)

    def changeRowBounds(self, row: int, lower: float, upper: float) -> None:
        _accepted(super().changeRowBounds(row, lower, upper), "a row's limit")

    def changeColCost(self, column: int, cost: float) -> None:
        if not abs(cost) < LARGEST_COEFFICIENT:
            _check_entries(cost)
        super().changeColCost(column, cost)

    def changeColsCost(self, count: int, columns: Any, costs: Floats) -> None:
        _check_entries(costs[~(np.abs(costs) < LARGEST_COEFFICIENT)])
        super().changeColsCost(count, columns, costs)

    def changeColsIntegrality(self, count: int, columns: Any, kinds: Any) -> None:
        self._integral |= any(kind != highspy.HighsVarType.kContinuous for kind in kinds)
        super().changeColsIntegrality(count, columns, kinds)

    def passHessian(self, size: int, entries: int, *_: object) -> Any:
        if entries:
            raise InputError("the objective must be linear.")
        return highspy.HighsStatus.kOk

    def run_until(self, deadline: float, options: Mapping[str, object]) -> HighsResult:
        """Solve with these options and no others."""
        interrupted = self._run(deadline, options)
        ended = not (interrupted or self.abandoned)
        if ended and self.getModelStatus() == _Status.kUnboundedOrInfeasible:
            interrupted = self._run(deadline, {**options, "presolve": "off"})
        if self.abandoned:
            return HighsResult(Stop.INTERRUPTED if interrupted else Stop.TIME_LIMIT, None, None)
        status, info = self.getModelStatus(), self.getInfo()
        if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible) and not interrupted:
            raise UnboundedError("the objective has no limit: some variable needs a bound.")
        stop = _STOPS.get(status, Stop.STALLED)
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        objective = info.objective_function_value if found else None
        if status == _Status.kModelEmpty:
            stop, objective = self._empty_result()
        bound = objective if stop is Stop.GAP_CLOSED else None
        if info.valid and info.mip_node_count >= 0 and stop not in (Stop.NO_PLAN, Stop.STALLED):
            bound = info.mip_dual_bound if math.isfinite(info.mip_dual_bound) else None
        return HighsResult(Stop.INTERRUPTED if interrupted else stop, objective, bound)

    def _empty_result(self) -> tuple[Stop, float | None]:
        """Judge a model with no variables, of which HiGHS says nothing."""
        model = self.getLp()
        if min(model.row_upper_, default=0) < 0 or max(model.row_lower_, default=0) > 0:
            return Stop.NO_PLAN, None
        return Stop.GAP_CLOSED, model.offset_

    def _configure(self, options: Mapping[str, object]) -> None:
        self.resetOptions()
        for name, value in {**_OPTIONS, **options}.items():
            if self.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS has no option {name} = {value!r}")

    def _run(self, deadline: float, options: Mapping[str, object]) -> bool:
        """Run in a new thread, and say whether Ctrl-C was pressed.

        The caller stays free to take the signal. HiGHS keeps a scheduler for each thread, so ours
        does not clash with one that the user's own solves have sized differently.

        Parts of HiGHS, such as presolve, go a long way between looks at the clock. A run that is
        late by more than the grace and 5% is abandoned, and ends by itself at its next look.
        """
        seconds = max(deadline - time.perf_counter(), 0.0)
        is_mip = self._integral and not options.get("solve_relaxation")
        is_mip = is_mip and highspy.HighsVarType.kInteger in self.getLp().integrality_
        elapsed = 0.0 if is_mip else self.getRunTime()  # an LP's clock is never reset
        self._configure({"time_limit": elapsed + seconds, **options})
        done, interrupted = threading.Event(), False

        def work() -> None:
            try:
                self.run()
                highspy.Highs.resetGlobalScheduler(False)
            finally:
                done.set()

        # Not a daemon: Python aborts if it exits while a thread is still inside HiGHS.
        worker = threading.Thread(target=work, daemon=False)
        latest = deadline + 0.05 * seconds + GRACE
        while not (done.is_set() or self.abandoned):
            try:
                if worker.ident is None:
                    worker.start()
                self.abandoned = not done.wait(0.05) and time.perf_counter() > latest
            except KeyboardInterrupt:
                interrupted = True
            if interrupted:
                self.setOptionValue("time_limit", 0.0)  # which HiGHS reads as it runs
        return interrupted


def _check_entries(values: Floats | float) -> None:
    sizes = np.abs(np.atleast_1d(values))
    usable = (sizes == 0) | ((sizes > SMALLEST_COEFFICIENT) & (sizes < LARGEST_COEFFICIENT))
    if not usable.all():
        raise CoefficientError(
            f"HiGHS cannot take the coefficient {np.atleast_1d(values)[~usable][0]:g}: its size "
            f"must be between {SMALLEST_COEFFICIENT:g} and {LARGEST_COEFFICIENT:g}."
        )


def _accepted(status: Any, what: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise CoefficientError(f"HiGHS cannot take {what}: it is too large or not a number.")
