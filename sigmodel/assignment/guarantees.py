"""The factors of the local-ratio methods, evaluated on one instance."""

from __future__ import annotations

from collections.abc import Mapping

from sigmodel._common.notes import Kind, Note
from sigmodel.assignment.choices import best_of_each
from sigmodel.assignment.problem import Assignment, standard_form
from sigmodel.assignment.result import AssignmentSolution
from sigmodel.paper.inequality import Check
from sigmodel.problems.outcome import Status, Stop

FACTORS = {"local-ratio": 2, "approx": 3}


def base_value(problem: Assignment) -> float:
    """Return what the tasks earn if each gets its least amount, from its best row there."""
    form = standard_form(problem)
    return float(best_of_each(form.task, form.base, len(form.tasks))[1].sum())


def assignment_checks(
    problem: Assignment, solutions: Mapping[str, AssignmentSolution]
) -> tuple[list[Check], list[Note]]:
    """Check each method that ran to its end against the best plan of any.

    The base stands on the right, so that a gain which is lost in its rounding fails no check.
    """
    finished = [m for m in FACTORS if m in solutions and solutions[m].stop is Stop.FINISHED]
    if not finished:
        return [], []
    base = base_value(problem)
    optimum = max(s.value for s in solutions.values() if s.status is not Status.INFEASIBLE)
    checks = [
        Check(
            f"optimum ≤ base + {FACTORS[method]}·({method} − base)",
            "repaired",
            optimum,
            base + FACTORS[method] * (solutions[method].value - base),
        )
        for method in finished
    ]
    text = "base is what the tasks earn with no spend, each with the operator who then earns most."
    return checks, [Note(text, Kind.CHECK)]
