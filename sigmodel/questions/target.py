"""What a value costs: minimise Σ cost·t subject to Σ weight·f(t) ≥ target."""

from __future__ import annotations

import dataclasses
import math
import numbers
import time
from typing import Any

from sigmodel._common.errors import InputError
from sigmodel._common.keywords import known_keywords
from sigmodel._common.notes import Kind, Note, as_notes
from sigmodel._common.summary import cell_text
from sigmodel.model.check import checked
from sigmodel.problems.constraints import is_share
from sigmodel.problems.items import Items
from sigmodel.problems.knapsack import Knapsack, spend
from sigmodel.problems.outcome import (
    DEFAULT_GAP,
    DEFAULT_TIME_LIMIT,
    SMALLEST_GAP,
    Outcome,
    Progress,
    Status,
    Stop,
    StoppingCriteria,
    stopping_criteria,
)
from sigmodel.problems.solution import Solution
from sigmodel.questions.goal_solutions import (
    TargetSolution,
    fields_of,
)
from sigmodel.questions.subjects import items_of, with_budget
from sigmodel.questions.target_search import Found, least_budget
from sigmodel.questions.trials import proves_shapes_once, refuse_rounding


@known_keywords
@proves_shapes_once
def solve_target(
    problem: Knapsack | Items,
    value: float,
    *,
    gap: float = DEFAULT_GAP,
    abs_gap: float = 0.0,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    progress: Progress | None = None,
) -> TargetSolution:
    """Find the least budget that reaches a value or, if none does, the most that can be reached.

    Parameters
    ----------
    problem
        A `Knapsack`, whose constraints are kept and whose budget is not, or `Items`.
    value
        What the plan must earn.
    gap
        How far above the least budget the answer may be, as a share of it.
    abs_gap
        The same, in the budget's units. Either gap is enough.
    time_limit
        In seconds, for the whole search; None for no limit.
    progress
        As for `solve`, at each budget tried.

    Returns
    -------
    TargetSolution
        The plan, with its budget and a lower bound on the least one.

    Raises
    ------
    InputError
        If the target is not a finite number, or a curve fails at a budget that is tried.

    Examples
    --------
    >>> import sigmodel as sm
    >>> items = sm.Items("logistic", a=[1, 2, 1], b=[5, 10, 3], weight=[2, 5, 7])
    >>> best = solve_target(items, 12)
    >>> print(best.status, round(best.least_budget, 3))
    optimal 16.526
    >>> solve_target(items, 20)
    <TargetSolution: infeasible: no budget reaches 20; the most is 14>
    """
    started = time.perf_counter()
    items_of(problem, "a target")
    if isinstance(problem, Knapsack) and any(map(is_share, problem.constraints)):
        raise InputError(
            "a target finds the budget, so no limit can be a share of the budget. Give a number."
        )
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and abs(value) <= 1e308):
        raise InputError(f"the target must be a finite number, not {value!r:.60}.")
    criteria = stopping_criteria(gap, time_limit, progress, abs_gap)
    found = least_budget(problem, float(value), criteria)
    plan = _checked_as_stated(problem, found, criteria, started)
    reached = plan.status is not Status.INFEASIBLE and plan.value >= value
    if reached:
        refuse_rounding(items := plan.problem.items, plan.amounts)
        # Beside minimums below 0, a budget this near to 0 cannot be told from it.
        if plan.spent == 0 and found.lower >= -SMALLEST_GAP * spend(items, abs(items.min)):
            found = dataclasses.replace(found, lower=0.0)
    changes = _verdict(problem, plan, found, criteria) if reached else _miss(plan, found)
    return TargetSolution(
        **fields_of(plan, **changes), target=float(value), reached=reached, budget_bound=found.lower
    )


def _checked_as_stated(
    stated: Knapsack | Items, found: Found, criteria: StoppingCriteria, started: float
) -> Solution:
    """Check the search's plan anew, since its notes and conflict speak of the search's own caps."""
    plan = found.solution
    if plan.has_plan:
        notes = tuple(note for note in as_notes(plan.notes) if note.kind is Kind.UNPROVED)
        outcome = Outcome(plan.amounts, found.stop, plan.bound, notes=notes)
        budget = max(plan.spent, spend(plan.problem.items, plan.problem.items.min))
    else:
        from sigmodel.solvers.conflict import no_plan

        outcome, budget = no_plan(found.stop, found.conflict), plan.problem.budget or 0.0
    return checked(
        with_budget(stated, budget),
        dataclasses.replace(outcome, engine=plan.engine),
        method="exact",
        criteria=criteria,
        started=started,
        budgeted=False,
    )


def _miss(plan: Solution, found: Found) -> dict[str, Any]:
    """Return the fields in which a missed target differs from the plan's own solution."""
    if plan.status is Status.INFEASIBLE:
        return {}
    bound = max(found.value_bound, plan.value) if found.value_bound < math.inf else None
    stop = Stop.STALLED if found.stop is Stop.GAP_CLOSED else found.stop
    text = f"This plan spends {cell_text(plan.spent)}. Much less may earn nearly as much."
    notes = (*plan.notes, Note(text)) if stop is Stop.NO_PLAN else (*plan.notes, *found.doubts)
    return {"status": Status.INFEASIBLE, "stop": stop, "bound": bound, "notes": notes}


def _verdict(
    problem: Knapsack | Items, plan: Solution, found: Found, criteria: StoppingCriteria
) -> dict[str, Any]:
    """Return the fields in which a reached target differs from the plan's own solution."""
    notes, own = plan.notes, problem.budget if isinstance(problem, Knapsack) else None
    if own and plan.spent > own + criteria.allowed(own):
        extra = cell_text(plan.spent - own)
        notes = (*notes, Note(f"That is {extra} more than the budget of {cell_text(own)}."))
    if plan.status is Status.OPTIMAL and criteria.proves(-plan.spent, -found.lower):
        return {"stop": Stop.GAP_CLOSED, "notes": notes}
    stop = Stop.STALLED if found.stop is Stop.GAP_CLOSED else found.stop
    return {"status": Status.FEASIBLE, "stop": stop, "notes": notes}
