"""The certified optimum of a schedule."""

from __future__ import annotations

from sigmodel.problems.outcome import Outcome, StoppingCriteria
from sigmodel.schedule.problem import Schedule, formulation
from sigmodel.solvers.engines import solve_exactly


def exact(problem: Schedule, criteria: StoppingCriteria) -> Outcome:
    """Return the best plan and a valid bound."""
    return solve_exactly(formulation(problem).model, criteria)
