"""Whether a result holds a plan, and how sure it is."""

from __future__ import annotations

from typing import Any

from sigmodel.analysis.compare import Comparison
from sigmodel.problems.outcome import Status
from sigmodel.problems.packing import Packing
from sigmodel.problems.solution import Solution


def has_plan(result: Any) -> bool:
    """Say whether there is anything to draw or to tabulate. A plan may break a limit."""
    return result._has_plan if isinstance(result, Solution) else is_feasible(result)


def is_feasible(result: Any) -> bool:
    """Say whether a result holds a plan that keeps every limit, or is not about plans."""
    if isinstance(result, Comparison):
        return any(map(is_feasible, result.solutions.values()))
    return not isinstance(result, Solution | Packing) or result.status is not Status.INFEASIBLE
