"""Solves a knapsack with side constraints: by the fast engine where it can, and else by MILPs."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.model.program import Program
from sigmodel.problems.knapsack import Knapsack
from sigmodel.problems.outcome import GRACE, Outcome, Stop, StoppingCriteria
from sigmodel.solvers.conflict import explain, hidden_conflict, no_plan
from sigmodel.solvers.outer.polish import row_price
from sigmodel.solvers.outer.refine import close_gap
from sigmodel.solvers.outer.relaxations import solve_separable
from sigmodel.solvers.outer.search import Search

ENGINE = "outer-approximation"
FAST_ENGINE = "branch-and-bound"

_PRICE_SECONDS = 0.2  # that the shadow price may take past the time limit


def outer_approximation(
    problem: Knapsack, limits: StoppingCriteria, penalty: float = 0.0, *, fast: bool = True
) -> Outcome:
    """Maximise the items' value less ``penalty`` times the spend; the bound is on the same.

    With ``fast``, the single-budget engine is tried first on parts of the problem.
    """
    search = started_search(problem, limits, penalty)
    stop, engine = solve_separable(search) if fast and not penalty else None, FAST_ENGINE
    if stop is None:
        (stop, _), engine = close_gap(search), ENGINE
    if search.plan is None:
        return replace(explain(search.program.restrictions, stop, limits), engine=engine)
    if conflict := hidden_conflict(search.program.restrictions, search.plan, limits.deadline):
        return replace(no_plan(Stop.NO_PLAN, conflict), engine=engine)
    price = None if stop is Stop.INTERRUPTED else _shadow_price(problem, search, search.plan)
    bound = max(search.bound, search.value) if search.bound < math.inf else None
    return Outcome(search.plan, stop, bound, price, engine)


def started_search(problem: Knapsack, limits: StoppingCriteria, penalty: float = 0.0) -> Search:
    """Return a search that has tried the least plan and today's."""
    program = Program.of(problem, penalty)
    search = Search(program, limits)
    search.offer(np.where(program.switches, 0.0, program.least_served))
    if problem.items.current is not None:
        search.offer(np.array(problem.items.current))
    return search


def _shadow_price(problem: Knapsack, search: Search, plan: Floats) -> float | None:
    if problem.budget is not None and time.perf_counter() < search.limits.deadline + 2 * GRACE:
        deadline = max(search.limits.deadline, time.perf_counter() + _PRICE_SECONDS)
        with suppress(KeyboardInterrupt):
            return row_price(search.program, plan, len(search.program.rows) - 1, deadline)
    return None
