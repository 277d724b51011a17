"""The problem types, their methods and their checkers. Every plan passes its checker here."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, overload

from sigmodel._common.errors import InputError, suggestion
from sigmodel.assignment.problem import Assignment
from sigmodel.assignment.result import AssignmentSolution, checked_assignment
from sigmodel.model.check import checked, shortfall_outcome
from sigmodel.model.model import model_of
from sigmodel.packing.problem import BinPacking
from sigmodel.packing.result import Packing, PackingOutcome, checked_packing
from sigmodel.paper.approximation import approx, approx_bare, published
from sigmodel.problems.knapsack import Knapsack, binding_risk, standard_form, unfit_item
from sigmodel.problems.outcome import (
    DEFAULT_GAP,
    DEFAULT_TIME_LIMIT,
    Outcome,
    Progress,
    StoppingCriteria,
    stopping_criteria,
)
from sigmodel.problems.solution import Solution
from sigmodel.schedule.problem import Schedule
from sigmodel.schedule.result import ScheduleSolution, checked_schedule


class Refusal(NamedTuple):
    """Why a method does not accept a problem."""

    reason: str  # for `compare`, which skips the method: "it ..."
    error: str  # for `solve`, which raises: follows "the method 'name' "


class Method(NamedTuple):
    """``run`` claims a plan and perhaps a bound, for a problem that has no ``refusal``."""

    run: Callable[[Any, StoppingCriteria], Any]
    refusal: Callable[[Any], Refusal | None] = lambda problem: None


class ProblemType(NamedTuple):
    """``check(problem, outcome, method=, gap=, started=)`` turns a claim into the result."""

    problem: type
    methods: Mapping[str, Method]
    check: Callable[..., Any]


# A method's module is imported when it runs, so that SciPy, HiGHS and Pyomo load only on use.
def _exact(problem: Knapsack, criteria: StoppingCriteria) -> Outcome:
    from sigmodel.solvers.engines import solve_exactly

    return solve_exactly(model_of(problem), criteria)


def _alpha_milp(problem: Knapsack, criteria: StoppingCriteria) -> Outcome:
    from sigmodel.paper.alpha_knapsack import alpha_milp

    return alpha_milp(problem, criteria)


def _local(problem: Knapsack, criteria: StoppingCriteria) -> Outcome:
    from sigmodel.solvers.local import local

    return local(problem, criteria)


def _exact_packing(problem: BinPacking, criteria: StoppingCriteria) -> PackingOutcome:
    from sigmodel.packing.exact import exact_packing

    return exact_packing(problem, criteria)


def _first_fit_decreasing(problem: BinPacking, criteria: StoppingCriteria) -> PackingOutcome:
    from sigmodel.packing.heuristics import first_fit_decreasing

    return first_fit_decreasing(problem, criteria)


def _next_fit(problem: BinPacking, criteria: StoppingCriteria) -> PackingOutcome:
    from sigmodel.packing.heuristics import hybrid_next_fit

    return hybrid_next_fit(problem, criteria)


def _exact_schedule(problem: Schedule, criteria: StoppingCriteria) -> Outcome:
    from sigmodel.schedule.exact import exact

    return exact(problem, criteria)


def _even_schedule(problem: Schedule, criteria: StoppingCriteria) -> Outcome:
    from sigmodel.schedule.baselines import even

    return even(problem, criteria)


def _local_schedule(problem: Schedule, criteria: StoppingCriteria) -> Outcome:
    from sigmodel.schedule.baselines import local

    return local(problem, criteria)


def _local_schedule_refusal(problem: Schedule) -> Refusal | None:
    from sigmodel.schedule.baselines import why_not_local

    why = why_not_local(problem)
    return None if why is None else Refusal(f"it {why}", f"{why}. Use 'exact'.")


def _exact_assignment(problem: Assignment, criteria: StoppingCriteria) -> Outcome:
    from sigmodel.assignment.exact import exact_assignment

    return exact_assignment(problem, criteria)


def _local_ratio(*, exact_knapsacks: bool) -> Method:
    """Return the local-ratio method, on exact knapsacks or on Algorithm 3."""

    def run(problem: Assignment, criteria: StoppingCriteria) -> Outcome:
        from sigmodel.assignment import local_ratio

        method = local_ratio.local_ratio if exact_knapsacks else local_ratio.approx
        return method(problem, criteria)

    def refusal(problem: Assignment) -> Refusal | None:
        from sigmodel.assignment.local_ratio import unfit_row

        if (unfit := unfit_row(problem, exact_knapsacks=exact_knapsacks)) is None:
            return None
        need = "needs every min to be 0" + ", and rising S-curves" * (not exact_knapsacks)
        return Refusal(f"it {need}: {unfit}".rstrip("."), f"{need}: {unfit} Use 'exact'.")

    return Method(run, refusal)


def _one_budget(
    method: Callable[[Knapsack, StoppingCriteria], Outcome], *, any_shape: bool = False
) -> Method:
    """Return a method that needs one budget, no other row, and S-curves unless ``any_shape``."""

    def run(problem: Knapsack, criteria: StoppingCriteria) -> Outcome:
        form = standard_form(problem)
        outcome = shortfall_outcome(problem) if form.shortfall else method(problem, criteria)
        bound = outcome.bound
        return outcome if bound is None else replace(outcome, bound=bound + form.shapes.slack)

    def refusal(problem: Knapsack) -> Refusal | None:
        if binding_risk(problem) is not None:
            need = "values each item alone, and cannot honour risk"
            return Refusal(f"it {need}", f"{need}. Use 'exact'.")
        if unfit := unfit_item(problem, any_shape=any_shape):
            need = "needs rising S-curves of continuous amounts"
            need = (
                "needs continuous amounts, and a cost for any but S-curves" if any_shape else need
            )
            return Refusal(f"it {need}: {unfit}".rstrip("."), f"{need}: {unfit} Use 'exact'.")
        if not standard_form(problem).has_side_constraints:
            return None
        return Refusal(
            "it handles one budget, and cannot honour side constraints",
            "needs one budget, and cannot honour side constraints, min_active or max_served. "
            "Use 'exact'.",
        )

    return Method(run, refusal)


KNAPSACK_METHODS = {
    "exact": Method(_exact),
    "alpha-milp": _one_budget(_alpha_milp),
    "approx": _one_budget(approx),
    "approx-bare": _one_budget(approx_bare),
    "published": _one_budget(published),
    "local": _one_budget(_local, any_shape=True),
}
PACKING_METHODS = {
    "exact": Method(_exact_packing),
    "first-fit-decreasing": Method(_first_fit_decreasing),
    "next-fit": Method(_next_fit),
}
SCHEDULE_METHODS = {
    "exact": Method(_exact_schedule),
    "even": Method(_even_schedule),
    "local": Method(_local_schedule, _local_schedule_refusal),
}
ASSIGNMENT_METHODS = {
    "exact": Method(_exact_assignment),
    "local-ratio": _local_ratio(exact_knapsacks=True),
    "approx": _local_ratio(exact_knapsacks=False),
}
PROBLEM_TYPES = (
    ProblemType(Knapsack, KNAPSACK_METHODS, checked),
    ProblemType(
        BinPacking, PACKING_METHODS, lambda *claim, gap, **run: checked_packing(*claim, **run)
    ),
    ProblemType(Schedule, SCHEDULE_METHODS, checked_schedule),
    ProblemType(Assignment, ASSIGNMENT_METHODS, checked_assignment),
)


@overload
def solve(
    problem: Knapsack,
    method: str = ...,
    *,
    gap: float = ...,
    time_limit: float | None = ...,
    progress: Progress | None = ...,
) -> Solution: ...


@overload
def solve(
    problem: BinPacking,
    method: str = ...,
    *,
    gap: float = ...,
    time_limit: float | None = ...,
    progress: Progress | None = ...,
) -> Packing: ...


@overload
def solve(
    problem: Schedule,
    method: str = ...,
    *,
    gap: float = ...,
    time_limit: float | None = ...,
    progress: Progress | None = ...,
) -> ScheduleSolution: ...


@overload
def solve(
    problem: Assignment,
    method: str = ...,
    *,
    gap: float = ...,
    time_limit: float | None = ...,
    progress: Progress | None = ...,
) -> AssignmentSolution: ...


def solve(
    problem: Knapsack | Schedule | Assignment | BinPacking,
    method: str = "exact",
    *,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    progress: Progress | None = None,
) -> Solution | ScheduleSolution | AssignmentSolution | Packing:
    """Solve a knapsack, a schedule, an assignment or a packing problem.

    A time limit or Ctrl-C ends ``exact`` with the best plan so far and a valid bound.

    Parameters
    ----------
    problem
        A `Knapsack`, a `Schedule`, an `Assignment` or a `BinPacking`.
    method
        For a knapsack: ``exact``, ``alpha-milp``, ``approx``, ``approx-bare``, ``published`` or
        ``local``. For packing: ``exact``, ``first-fit-decreasing`` or ``next-fit``.
        For a schedule: ``exact``, ``even`` or ``local``. For an assignment: ``exact``,
        ``local-ratio`` or ``approx``.
    gap
        A plan is optimal once (bound − value) / |value| is at most this, or 1e-12 if less.
    time_limit
        In seconds; None for no limit.
    progress
        Called now and then with the best value and the bound so far.

    Returns
    -------
    Solution, ScheduleSolution, AssignmentSolution or Packing
        The plan, checked on the real curves, with its status and bound.

    Raises
    ------
    InputError
        If the method is unknown, or cannot honour something in the problem.

    Examples
    --------
    >>> import sigmodel as sm
    >>> items = sm.Items("logistic", a=[1, 2, 1], b=[5, 10, 3], weight=[2, 5, 7])
    >>> best = sm.solve(sm.Knapsack(items, budget=10))
    >>> print(best.status, round(best.value, 4), best.amounts.round(2))
    optimal 9.5578 [0.   5.86 4.14]
    """
    kind = problem_type(problem)
    if not isinstance(method, str) or method not in kind.methods:
        raise InputError(f"unknown method {method!r}. {suggestion(str(method), kind.methods)}")
    if refusal := kind.methods[method].refusal(problem):
        raise InputError(f"the method {method!r} {refusal.error}")
    started = time.perf_counter()
    criteria = stopping_criteria(gap, time_limit, progress)
    outcome = kind.methods[method].run(problem, criteria)
    result: Solution | ScheduleSolution | AssignmentSolution | Packing = kind.check(
        problem, outcome, method=method, gap=criteria.gap, started=started
    )
    return result


def problem_type(problem: object) -> ProblemType:
    """Return a problem's row of `PROBLEM_TYPES`; `InputError` if it has none."""
    for kind in PROBLEM_TYPES:
        if isinstance(problem, kind.problem):
            return kind
    *others, last = (f"sm.{kind.problem.__name__}" for kind in PROBLEM_TYPES)
    given = type(problem).__name__
    hint = {
        "Items": " Give them a budget: sm.Knapsack(items, budget).",
        "ConcreteModel": " A Pyomo model goes to sm.solve_model.",
        "str": " Read a file with sm.load.",
    }.get("str" if isinstance(problem, os.PathLike) else given, "")
    raise InputError(f"the problem must be {', '.join(others)} or {last}, not {given}.{hint}")
