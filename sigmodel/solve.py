"""From a method's name to its function. Every plan passes the checker here."""

from __future__ import annotations

import importlib
import time
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, cast, overload

from sigmodel._common.errors import InputError, suggestion
from sigmodel.model.check import checked, shortfall_outcome
from sigmodel.problems.knapsack import Knapsack, standard_form
from sigmodel.problems.outcome import (
    DEFAULT_GAP,
    DEFAULT_TIME_LIMIT,
    Progress,
    StoppingCriteria,
    stopping_criteria,
)
from sigmodel.problems.solution import Solution

if TYPE_CHECKING:
    from sigmodel.packing.problem import BinPacking, Packing

# Each function takes (problem, limits). They are named, not imported, so Pyomo loads only on use.
KNAPSACK_METHODS = {
    "exact": "solvers.budget:branch_and_bound",
    "alpha-milp": "paper.alpha_knapsack:alpha_milp",
    "approx": "paper.approximation:approx",
    "approx-bare": "paper.approximation:approx_bare",
    "published": "paper.approximation:published",
    "local": "solvers.local:local",
}
SIDE_CONSTRAINT_METHODS = {
    "exact": "solvers.outer:outer_approximation",
}
PACKING_METHODS = {
    "exact": "packing.exact:exact_packing",
    "first-fit-decreasing": "packing.heuristics:first_fit_decreasing",
    "next-fit": "packing.heuristics:hybrid_next_fit",
}

Method = Callable[[Any, StoppingCriteria], Any]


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


def solve(
    problem: Knapsack | BinPacking,
    method: str = "exact",
    *,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    progress: Progress | None = None,
) -> Solution | Packing:
    """Solve a knapsack or a packing problem.

    A time limit or Ctrl-C ends ``exact`` with the best plan so far and a valid bound.

    Parameters
    ----------
    problem
        A `Knapsack` or a `BinPacking`.
    method
        For a knapsack: ``exact``, ``alpha-milp``, ``approx``, ``approx-bare``, ``published`` or
        ``local``. For packing: ``exact``, ``first-fit-decreasing`` or ``next-fit``.
    gap
        A plan is optimal once (bound − value) / |value| is at most this, or 1e-12 if less.
    time_limit
        In seconds; None for no limit.
    progress
        Called now and then with the best value and the bound so far.

    Examples
    --------
    >>> import sigmodel as sm
    >>> items = sm.Items("logistic", a=[1, 2, 1], b=[5, 10, 3], weight=[2, 5, 7])
    >>> best = sm.solve(sm.Knapsack(items, budget=10))
    >>> print(best.status, round(best.value, 4), best.amounts.round(2))
    optimal 9.5578 [0.   5.86 4.14]
    """
    function = _method(problem, method)
    started = time.perf_counter()
    limits = stopping_criteria(gap, time_limit, progress)
    if not isinstance(problem, Knapsack):
        from sigmodel.packing.problem import checked_packing

        return checked_packing(problem, function(problem, limits), method=method, started=started)
    outcome = (
        shortfall_outcome(problem)
        if standard_form(problem).shortfall
        else function(problem, limits)
    )
    return checked(problem, outcome, method=method, gap=limits.gap, started=started)


def methods_for(problem: Knapsack | BinPacking) -> Mapping[str, str]:
    """Return the methods that can honour everything in a problem."""
    if isinstance(problem, Knapsack):
        return (
            SIDE_CONSTRAINT_METHODS
            if standard_form(problem).has_side_constraints
            else KNAPSACK_METHODS
        )
    from sigmodel.packing.problem import BinPacking

    if not isinstance(problem, BinPacking):
        kind = type(problem).__name__
        raise InputError(f"the problem must be sm.Knapsack or sm.BinPacking, not {kind}.")
    return PACKING_METHODS


def _method(problem: Knapsack | BinPacking, method: str) -> Method:
    methods = methods_for(problem)
    known = KNAPSACK_METHODS if isinstance(problem, Knapsack) else PACKING_METHODS
    if not isinstance(method, str) or method not in known:
        raise InputError(f"unknown method {method!r}. {suggestion(str(method), known)}")
    if method not in methods:
        raise InputError(
            f"the method {method!r} needs one budget, and cannot honour side constraints, "
            "min_active or max_served. Use 'exact'."
        )
    module, name = methods[method].split(":")
    return cast("Method", getattr(importlib.import_module(f"sigmodel.{module}"), name))
