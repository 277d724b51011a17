"""The one checker: every knapsack plan is judged here, on the real curves."""

from __future__ import annotations

import time

import numpy as np

from sigmodel._common.arrays import Floats, distinct, frozen
from sigmodel._common.summary import cell_text
from sigmodel.problems.knapsack import Knapsack, spend
from sigmodel.problems.outcome import Outcome, Status, Stop, relative_gap
from sigmodel.problems.solution import Solution

FEASIBILITY_TOLERANCE = 1e-9  # relative, on every row and limit


def violation(problem: Knapsack, amounts: Floats) -> str | None:
    """Describe the first limit that a plan breaks, or return None if it keeps them all."""
    items = problem.items
    within = (amounts >= distinct(items.min) * (1 - FEASIBILITY_TOLERANCE)) & (
        amounts <= distinct(items.max) * (1 + FEASIBILITY_TOLERANCE)
    )
    if not within.all():
        i = int(np.argmin(within))
        return f"gives {items._name(i)!r} {cell_text(amounts[i])}, outside its limits"
    spent = spend(items, amounts)
    if problem.budget is not None and not spent <= problem.budget * (1 + FEASIBILITY_TOLERANCE):
        return f"spends {cell_text(spent)} of a budget of {cell_text(problem.budget)}"
    return _side_violation(problem, amounts)


def _side_violation(problem: Knapsack, amounts: Floats) -> str | None:
    items, rows = problem.items, problem._rows
    if rows is None:
        return None
    too_small = (amounts > 0) & (amounts < items.min_active * (1 - FEASIBILITY_TOLERANCE))
    if too_small.any():
        i = int(np.argmax(too_small))
        least = cell_text(items.min_active[i])
        return f"gives {items._name(i)!r} {cell_text(amounts[i])}, under its min_active of {least}"
    served = int(np.count_nonzero(amounts))
    if problem.max_served is not None and served > problem.max_served:
        return f"serves {served:,} items where max_served is {problem.max_served:,}"
    kept = rows.excess(amounts) <= FEASIBILITY_TOLERANCE
    if not kept.all():
        i = int(np.argmin(kept))
        total = (rows.matrix @ amounts)[i]
        side, limit = ("min", rows.lower[i]) if total < rows.lower[i] else ("max", rows.upper[i])
        return (
            f"brings {rows.labels[i]} to {cell_text(total)}, past its {side} of {cell_text(limit)}"
        )
    return None


def checked(
    problem: Knapsack, outcome: Outcome, *, method: str, gap: float, started: float
) -> Solution:
    """Evaluate a method's plan, and give it the status that the evidence supports."""
    notes, bound, status = list(outcome.notes), outcome.bound, Status.INFEASIBLE
    if outcome.amounts is None:
        amounts = values = np.full(len(problem.items), np.nan)
    else:
        amounts, values = outcome.amounts, problem.items.values(outcome.amounts)
    value = float(values.sum())

    if outcome.amounts is not None and (broken := violation(problem, amounts)):
        notes.append(f"This plan {broken}.")
        bound = None
    elif outcome.amounts is not None:
        if bound is not None and not bound >= value:
            if bound >= value - FEASIBILITY_TOLERANCE * np.abs(values).sum():
                bound = value
            else:
                notes.append("The plan beats the bound, so some curve is not S-shaped throughout.")
                bound = None
        proved = bound is not None and relative_gap(value, bound) <= gap
        status = Status.OPTIMAL if proved else Status.FEASIBLE
        notes += _unspent_notes(problem, amounts, status) + _current_notes(problem)

    stop = outcome.stop
    if stop is Stop.GAP_CLOSED and status is not Status.OPTIMAL:
        stop = Stop.STALLED
    return Solution(
        problem=problem,
        method=method,
        engine=outcome.engine,
        status=status,
        stop=stop,
        amounts=frozen(amounts),
        values=frozen(values),
        value=value,
        bound=None if bound is None else float(bound),
        shadow_price=None if outcome.price is None else float(outcome.price),
        seconds=time.perf_counter() - started,
        notes=tuple(notes),
        conflict=outcome.conflict,
    )


def shortfall_outcome(problem: Knapsack) -> Outcome:
    """Say that the minimums alone pass the budget."""
    assert problem.budget is not None
    note = (
        f"The items' minimums cost {cell_text(problem.budget + problem._shortfall)} but the budget "
        f"is {cell_text(problem.budget)}: a shortfall of {cell_text(problem._shortfall)}."
    )
    return Outcome(None, Stop.NO_PLAN, notes=(note,), conflict=("budget", "the items' minimums"))


def _unspent_notes(problem: Knapsack, amounts: Floats, status: Status) -> list[str]:
    items = problem.items
    if problem.budget is None:
        return []
    left = problem.budget - spend(items, amounts)
    if left <= 1e-6 * problem.budget:
        return []
    capped = amounts >= items.max * (1 - FEASIBILITY_TOLERANCE)
    if capped.all():
        why = "every item is at its max"
    elif (capped | (items.weight == 0)).all():
        why = "every item with a weight above 0 is at its max"
    elif status is Status.OPTIMAL:
        why = "spending it earns no more"
        if problem._has_side_constraints:
            why = "no plan within the constraints earns more with it"
    else:
        why = "this method found no use for it"
    return [f"{cell_text(left)} of the budget is left: {why}."]


def _current_notes(problem: Knapsack) -> list[str]:
    current = problem.items.current
    broken = None if current is None else violation(problem, current)
    return [f"The current plan {broken}, so the gain over it is not like for like."] * bool(broken)
