"""The problem types, their methods and their checkers. Every plan passes its checker here."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, overload

from sigmodel._common.errors import InputError, suggestion
from sigmodel._common.keywords import known_keywords
from sigmodel.assignment.problem import Assignment
from sigmodel.assignment.result import AssignmentSolution, checked_assignment
from sigmodel.methods import (
    ASSIGNMENT_METHODS,
    KNAPSACK_METHODS,
    PACKING_METHODS,
    SCHEDULE_METHODS,
    Method,
)
from sigmodel.model.check import checked
from sigmodel.packing.problem import BinPacking
from sigmodel.packing.result import Packing, checked_packing
from sigmodel.problems.knapsack import Knapsack
from sigmodel.problems.outcome import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Progress, stopping_criteria
from sigmodel.problems.solution import Solution
from sigmodel.schedule.problem import Schedule
from sigmodel.schedule.result import ScheduleSolution, checked_schedule


class ProblemType(NamedTuple):
    """``check(problem, outcome, method=, criteria=, started=)`` turns a claim into the result."""

    problem: type
    methods: Mapping[str, Method]
    check: Callable[..., Any]


PROBLEM_TYPES = (
    ProblemType(Knapsack, KNAPSACK_METHODS, checked),
    ProblemType(
        BinPacking, PACKING_METHODS, lambda *claim, criteria, **run: checked_packing(*claim, **run)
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
    abs_gap: float = ...,
    time_limit: float | None = ...,
    progress: Progress | None = ...,
) -> Solution: ...


@overload
def solve(
    problem: BinPacking,
    method: str = ...,
    *,
    gap: float = ...,
    abs_gap: float = ...,
    time_limit: float | None = ...,
    progress: Progress | None = ...,
) -> Packing: ...


@overload
def solve(
    problem: Schedule,
    method: str = ...,
    *,
    gap: float = ...,
    abs_gap: float = ...,
    time_limit: float | None = ...,
    progress: Progress | None = ...,
) -> ScheduleSolution: ...


@overload
def solve(
    problem: Assignment,
    method: str = ...,
    *,
    gap: float = ...,
    abs_gap: float = ...,
    time_limit: float | None = ...,
    progress: Progress | None = ...,
) -> AssignmentSolution: ...


@known_keywords
def solve(
    problem: Knapsack | Schedule | Assignment | BinPacking,
    method: str = "exact",
    *,
    gap: float = DEFAULT_GAP,
    abs_gap: float = 0.0,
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
    abs_gap
        It is also optimal once bound − value is at most this. A packing needs neither gap.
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
    kind.methods[method].load()
    started = time.perf_counter()
    criteria = stopping_criteria(gap, time_limit, progress, abs_gap)
    outcome = kind.methods[method].run(problem, criteria)
    result: Solution | ScheduleSolution | AssignmentSolution | Packing = kind.check(
        problem, outcome, method=method, criteria=criteria, started=started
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
