"""The one checker: every plan is evaluated here against its model, on the real curves."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sigmodel._common.arrays import Bools, Floats, all_equal, distinct, frozen
from sigmodel._common.notes import Kind, Note, as_notes
from sigmodel._common.summary import cell_text
from sigmodel.model.model import Budget, Model, Terms, Variables, model_of
from sigmodel.problems.items import Items
from sigmodel.problems.knapsack import Knapsack, spend, standard_form
from sigmodel.problems.outcome import (
    PLAN_ROUNDINGS,
    Outcome,
    Status,
    Stop,
    StoppingCriteria,
    is_best,
)
from sigmodel.problems.solution import Solution

FEASIBILITY_TOLERANCE = 1e-9  # relative, on every row and limit
_NEGLIGIBLE = 1e-6  # of the budget: no note says that this much is left


def violation(
    problem: Model | Knapsack | Items,
    x: Floats,
    tolerance: float = FEASIBILITY_TOLERANCE,
    *,
    budgeted: bool = True,
    terse: bool = False,
) -> Note | None:
    """Describe the first limit that a plan breaks, or return None if it keeps them all.

    Unless ``budgeted``, a budget does not count. ``terse`` suits a model that the user wrote in
    code: names are not quoted, and limits are not repeated.
    """
    model = problem if isinstance(problem, Model) else model_of(problem)
    broken = (
        _domain_violation(model, x, tolerance, terse)
        or (_overspend(model.budget, x, tolerance) if budgeted else None)
        or _count_violation(model.variables, x)
        or _row_violation(model, x, tolerance, terse)
    )
    if broken or (original := model.original) is None:
        return broken
    x, tolerance = x[: len(original.variables)], max(tolerance, FEASIBILITY_TOLERANCE)
    return violation(original, x, tolerance, budgeted=budgeted, terse=terse)


def is_feasible(model: Model, x: Floats, tolerance: float = FEASIBILITY_TOLERANCE) -> bool:
    """Say whether a plan keeps every limit, to a relative tolerance."""
    return violation(model, x, tolerance) is None


def within_bounds(
    low: Floats, high: Floats, x: Floats, tolerance: float = FEASIBILITY_TOLERANCE
) -> Bools:
    """Mark the values that are finite and keep their bounds, to a relative tolerance."""
    low, high = distinct(low), distinct(high)
    if tolerance:
        low, high = low - tolerance * np.abs(low), high + tolerance * np.abs(high)
    return (x >= low) & (x <= high) & np.isfinite(x)


def _domain_violation(model: Model, x: Floats, tolerance: float, terse: bool) -> Note | None:
    variables = model.variables

    def gives(i: int, fault: str) -> Note:
        name = variables.name(i)
        text = f"gives {name if terse else repr(name)} {cell_text(x[i])}, {fault}"
        return Note(text, Kind.LIMIT, name)

    kept = within_bounds(variables.low, variables.high, x, tolerance)
    if not kept.all():
        return gives(int(np.argmin(kept)), "outside its limits")
    step, least = variables.step, variables.min_active
    if not all_equal(step, 0) and not (kept := model.domain.is_whole(x)).all():
        i = int(np.argmin(kept))
        whole = "number" if step[i] == 1 else f"multiple of {cell_text(step[i])}"
        return gives(i, f"which is not a whole {whole}")
    if not all_equal(least, 0) and (
        (short := (x != 0) & (least > 0) & (x < least * (1 - tolerance))).any()
    ):
        i = int(np.argmax(short))
        return gives(i, "under its min_active" + ("" if terse else f" of {cell_text(least[i])}"))
    return None


def _overspend(budget: Budget | None, x: Floats, tolerance: float) -> Note | None:
    if budget is None:
        return None
    spent, rounding = budget.spend(x), (len(x) + PLAN_ROUNDINGS) * np.finfo(float).eps
    if spent <= budget.limit + max(tolerance, rounding) * abs(budget.limit):
        return None
    if x.min() < 0 and spent <= budget.limit + rounding * budget.spend(np.abs(x)):
        return None  # spends of both signs cancel, and their rounding does not
    return Note(f"spends {cell_text(spent)} of a budget of {cell_text(budget.limit)}", Kind.BUDGET)


def _count_violation(variables: Variables, x: Floats) -> Note | None:
    if (most := variables.max_nonzero) is None:
        return None
    served = int(np.count_nonzero(x if variables.counted is None else x[variables.counted]))
    if served <= most:
        return None
    return Note(f"serves {served:,} items where max_served is {most:,}", Kind.LIMIT)


def _row_violation(model: Model, x: Floats, tolerance: float, terse: bool) -> Note | None:
    if (rows := model.constraints) is None:
        return None
    columns = np.append(x, model.term_values(x)) if model.terms_in_rows else x
    kept = rows.excess(columns) <= tolerance
    if kept.all():
        return None
    i = int(np.argmin(kept))
    total, label = (rows.matrix @ columns)[i], rows.labels[i]
    side, limit = ("min", rows.lower[i]) if total < rows.lower[i] else ("max", rows.upper[i])
    if terse:
        return rows.describe(i, f"breaks {label} by {cell_text(abs(total - limit))}")
    text = f"brings {label} to {cell_text(total)}, past its {side} of {cell_text(limit)}"
    return rows.describe(i, text)


class Verdict(NamedTuple):
    """What the evidence supports of a method's claim."""

    status: Status
    stop: Stop
    values: Floats  # of the terms; NaN if there is no plan
    value: float
    bound: float | None
    broken: Note | None = None  # the first limit that the plan breaks
    refuted: bool = False  # the plan beats the bound that was claimed

    @property
    def notes(self) -> list[Note]:
        """What a user is told of a broken limit or a refuted bound."""
        if broken := self.broken:
            return [Note(f"This plan {broken}.", Kind.VIOLATION, broken.subject)]
        text = "The plan beats the bound, so the bound is withdrawn."
        return [Note(text, Kind.UNPROVED)] if self.refuted else []

    def result_fields(self, outcome: Outcome, method: str, started: float) -> dict[str, Any]:
        """Return the fields of a `CheckedPlan` that do not depend on the problem's type."""
        return {
            "method": method,
            "status": self.status,
            "stop": self.stop,
            "value": self.value,
            "bound": None if self.bound is None else float(self.bound),
            "seconds": time.perf_counter() - started,
            "conflict": as_notes(outcome.conflict),
        }


def evaluate(
    model: Model,
    outcome: Outcome,
    criteria: StoppingCriteria,
    *,
    budgeted: bool = True,
    terse: bool = False,
    rounding: float = 0.0,
) -> Verdict:
    """Check a plan, value it on the real curves, and test the claimed bound against that value.

    A bound within ``rounding`` of the value, as a share of the objective's summands, is the value.
    """
    x, bound, objective = outcome.amounts, outcome.bound, model.objective
    stop = Stop.STALLED if outcome.stop is Stop.GAP_CLOSED else outcome.stop
    if x is None:
        return Verdict(Status.INFEASIBLE, stop, np.full(len(model.terms), np.nan), np.nan, bound)
    values = model.term_values(x)
    summands = objective.summands(x, values)
    value = float(summands.sum())
    broken = violation(model, x, budgeted=budgeted, terse=terse)
    if broken or not np.isfinite(value):
        return Verdict(Status.INFEASIBLE, stop, values, value, None, broken)
    if bound is not None and (rounding or not bound >= value):
        size = float(np.abs(summands).sum())
        if not bound >= value - FEASIBILITY_TOLERANCE * size:
            return Verdict(Status.FEASIBLE, stop, values, value, None, refuted=True)
        bound = bound if bound > value + rounding * size else value
    if bound is not None and criteria.proves(value, bound):
        return Verdict(Status.OPTIMAL, outcome.stop, values, value, bound)
    return Verdict(Status.FEASIBLE, stop, values, value, bound)


def checked(
    problem: Knapsack,
    outcome: Outcome,
    *,
    method: str,
    criteria: StoppingCriteria,
    started: float,
    stated: Knapsack | Items | None = None,
    budgeted: bool = True,
) -> Solution:
    """Return a method's plan for a knapsack as a solution, with the checker's verdict.

    Where ``problem`` has caps or a budget that a search added, ``stated`` is what the user gave.
    Plans are checked against that, and against its budget only if ``budgeted``.
    """
    items = problem.items
    model = (
        model_of(problem) if stated is None else replace(model_of(stated), terms=Terms.of(items))
    )
    verdict = evaluate(model, outcome, criteria, budgeted=budgeted)
    amounts = verdict.values if outcome.amounts is None else outcome.amounts
    notes = [*items.notes, *standard_form(problem).shapes.notes, *as_notes(outcome.notes)]
    notes += verdict.notes
    if verdict.status is not Status.INFEASIBLE:
        notes += _unspent_notes(problem, amounts, verdict) if budgeted else []
        if items.current is not None:
            notes += current_plan_notes(model, items.current, budgeted=budgeted)
    return Solution(
        **verdict.result_fields(outcome, method, started),
        problem=problem,
        engine=outcome.engine,
        amounts=frozen(amounts),
        values=frozen(verdict.values),
        alpha=None if outcome.alpha is None else float(outcome.alpha),
        notes=tuple(notes),
    )


def current_plan_notes(model: Model, today: Floats, *, budgeted: bool = True) -> list[Note]:
    """Warn if today's plan breaks a limit that the new plan keeps."""
    if not (broken := violation(model, today, budgeted=budgeted)):
        return []
    text = f"The current plan {broken}, so the gain over it is not like for like."
    return [Note(text, Kind.CURRENT_PLAN, broken.subject)]


def shortfall_outcome(problem: Knapsack | Model) -> Outcome:
    """Say that the minimums alone pass the budget."""
    model = problem if isinstance(problem, Model) else model_of(problem)
    form = model.standard_form or model.one_budget_form
    assert form is not None
    assert model.budget is not None
    budget, shortfall = model.budget.limit, form.shortfall
    note = (
        f"The items' minimums cost {cell_text(budget + shortfall)} but the budget "
        f"is {cell_text(budget)}: a shortfall of {cell_text(shortfall)}."
    )
    conflict = Note("budget", Kind.BUDGET), Note("the items' minimums", Kind.LIMIT)
    return Outcome(None, Stop.NO_PLAN, notes=(Note(note, Kind.NO_PLAN),), conflict=conflict)


def _unspent_notes(problem: Knapsack, amounts: Floats, verdict: Verdict) -> list[Note]:
    items = problem.items
    if problem.budget is None:
        return []
    left = problem.budget - spend(items, amounts)
    if left <= _NEGLIGIBLE * max(abs(problem.budget), -spend(items, items.min)):
        return []
    capped = amounts >= items.max - FEASIBILITY_TOLERANCE * np.abs(amounts)
    if capped.all():
        why = "every item is at its max"
    elif (capped | (items.weight == 0)).all():
        why = "every item with a weight other than 0 is at its max"
        if items.weight.min() >= 0:
            why = "every item with a weight above 0 is at its max"
    elif (capped | (items.cost * items.step > left)).all():
        why = "it does not buy another whole step"
    elif is_best(verdict.status, verdict.value, verdict.bound):
        why = "spending it earns no more"
        if problem.constraints or problem.max_served is not None or items.min_active.any():
            why = "no plan within the constraints earns more with it"
    else:
        why = "this method found no use for it"
    return [Note(f"{cell_text(left)} of the budget is left: {why}.", Kind.UNSPENT)]
