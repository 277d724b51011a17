"""The one checker: every knapsack plan is judged here, on the real curves."""

from __future__ import annotations

import time

import numpy as np

from sigmodel._common.arrays import Floats, all_equal, distinct, frozen
from sigmodel._common.notes import Kind, Note, as_notes
from sigmodel._common.summary import cell_text
from sigmodel.problems.items import Items, item_name
from sigmodel.problems.knapsack import Knapsack, spend, standard_form
from sigmodel.problems.outcome import Outcome, Status, Stop, relative_gap
from sigmodel.problems.solution import Solution

FEASIBILITY_TOLERANCE = 1e-9  # relative, on every row and limit


def violation(problem: Knapsack | Items, amounts: Floats, *, budgeted: bool = True) -> Note | None:
    """Describe the first limit that a plan breaks, or return None if it keeps them all.

    Bare items have only their own limits. Unless ``budgeted``, a budget does not count.
    """
    if isinstance(problem, Items):
        return _item_violation(problem, amounts)
    if broken := _item_violation(problem.items, amounts):
        return broken
    spent, budget = spend(problem.items, amounts), problem.budget if budgeted else None
    if budget is not None and not spent <= budget * (1 + FEASIBILITY_TOLERANCE):
        return Note(f"spends {cell_text(spent)} of a budget of {cell_text(budget)}", Kind.BUDGET)
    return _side_violation(problem, amounts)


def _item_violation(items: Items, amounts: Floats) -> Note | None:
    def gives(i: int, fault: str) -> Note:
        name = item_name(items, i)
        return Note(f"gives {name!r} {cell_text(amounts[i])}, {fault}", Kind.LIMIT, name)

    within = (amounts >= distinct(items.min) * (1 - FEASIBILITY_TOLERANCE)) & (
        amounts <= distinct(items.max) * (1 + FEASIBILITY_TOLERANCE)
    )
    within &= amounts < np.inf
    if not within.all():
        return gives(int(np.argmin(within)), "outside its limits")
    if all_equal(items.min_active, 0):
        return None
    too_small = (amounts > 0) & (amounts < items.min_active * (1 - FEASIBILITY_TOLERANCE))
    if too_small.any():
        i = int(np.argmax(too_small))
        return gives(i, f"under its min_active of {cell_text(items.min_active[i])}")
    return None


def _side_violation(problem: Knapsack, amounts: Floats) -> Note | None:
    if (stated := standard_form(problem).rows) is None:
        return None
    served, most = int(np.count_nonzero(amounts)), problem.max_served
    if most is not None and served > most:
        return Note(f"serves {served:,} items where max_served is {most:,}", Kind.LIMIT)
    rows = stated.without_budget()
    kept = rows.excess(amounts) <= FEASIBILITY_TOLERANCE
    if kept.all():
        return None
    i = int(np.argmin(kept))
    total = (rows.matrix @ amounts)[i]
    side, limit = ("min", rows.lower[i]) if total < rows.lower[i] else ("max", rows.upper[i])
    text = f"brings {rows.labels[i]} to {cell_text(total)}, past its {side} of {cell_text(limit)}"
    return rows.describe(i, text)


def checked(
    problem: Knapsack,
    outcome: Outcome,
    *,
    method: str,
    gap: float,
    started: float,
    stated: Knapsack | Items | None = None,
    budgeted: bool = True,
) -> Solution:
    """Evaluate a method's plan, and give it the status that the evidence supports.

    Where ``problem`` has caps or a budget that a search added, ``stated`` is what the user gave.
    Plans are judged against that, and against its budget only if ``budgeted``.
    """
    stated = problem if stated is None else stated
    notes = [*problem.items.notes, *as_notes(outcome.notes)]
    bound, status = outcome.bound, Status.INFEASIBLE
    if outcome.amounts is None:
        amounts = values = np.full(len(problem.items), np.nan)
    else:
        amounts, values = outcome.amounts, problem.items.values(outcome.amounts)
    value = float(values.sum())

    if outcome.amounts is not None and (broken := violation(stated, amounts, budgeted=budgeted)):
        notes.append(Note(f"This plan {broken}.", Kind.VIOLATION, broken.subject))
        bound = None
    elif outcome.amounts is not None:
        if bound is not None and not bound >= value:
            if bound >= value - FEASIBILITY_TOLERANCE * np.abs(values).sum():
                bound = value
            else:
                text = "The plan beats the bound, so some curve is not S-shaped throughout."
                notes.append(Note(text, Kind.UNPROVED))
                bound = None
        proved = bound is not None and relative_gap(value, bound) <= gap
        status = Status.OPTIMAL if proved else Status.FEASIBLE
        notes += _unspent_notes(problem, amounts, status) if budgeted else []
        today = problem.items.current
        if today is not None and (broken := violation(stated, today, budgeted=budgeted)):
            text = f"The current plan {broken}, so the gain over it is not like for like."
            notes.append(Note(text, Kind.CURRENT_PLAN, broken.subject))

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
        conflict=as_notes(outcome.conflict),
    )


def shortfall_outcome(problem: Knapsack) -> Outcome:
    """Say that the minimums alone pass the budget."""
    assert problem.budget is not None
    shortfall = standard_form(problem).shortfall
    note = (
        f"The items' minimums cost {cell_text(problem.budget + shortfall)} but the budget "
        f"is {cell_text(problem.budget)}: a shortfall of {cell_text(shortfall)}."
    )
    conflict = Note("budget", Kind.BUDGET), Note("the items' minimums", Kind.LIMIT)
    return Outcome(None, Stop.NO_PLAN, notes=(Note(note, Kind.NO_PLAN),), conflict=conflict)


def _unspent_notes(problem: Knapsack, amounts: Floats, status: Status) -> list[Note]:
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
        if standard_form(problem).has_side_constraints:
            why = "no plan within the constraints earns more with it"
    else:
        why = "this method found no use for it"
    return [Note(f"{cell_text(left)} of the budget is left: {why}.", Kind.UNSPENT)]
