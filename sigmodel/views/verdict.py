"""Whether a result holds a plan, and how sure it is."""

from __future__ import annotations

from typing import Any

from sigmodel._common.summary import cell_text
from sigmodel.curves.derivation import Derivation
from sigmodel.files.export import Export
from sigmodel.packing.problem import Packing
from sigmodel.problems.outcome import Status, Stop
from sigmodel.problems.solution import Solution
from sigmodel.questions.compare import Comparison
from sigmodel.questions.frontier import Frontier
from sigmodel.questions.goal_solutions import PenaltySolution, TargetSolution
from sigmodel.studies.summary import Study

_EARLY_STOPS = {
    Stop.TIME_LIMIT: "The search ran out of time.",
    Stop.MEMORY_LIMIT: "The search ran out of memory.",
    Stop.INTERRUPTED: "The search was interrupted.",
    Stop.STALLED: "Floating-point precision allowed the search no more progress.",
}


def has_plan(result: Any) -> bool:
    """Say whether there is anything to draw or to tabulate. A plan may break a limit."""
    if isinstance(result, Derivation):
        return bool(result.numbers)
    if isinstance(result, Study):
        return result._worst_row is not None
    return result.has_plan if isinstance(result, Solution) else is_feasible(result)


def is_feasible(result: Any) -> bool:
    """Say whether a result holds a plan that keeps every limit, or is not about plans."""
    if isinstance(result, Comparison):
        return any(map(is_feasible, result.solutions.values()))
    if isinstance(result, Frontier):
        return any(map(is_feasible, result.solutions))
    if isinstance(result, Export):
        return result.path is not None
    return not isinstance(result, Solution | Packing) or result.status is not Status.INFEASIBLE


def assurance(result: Any) -> str:
    """Say in a sentence or two what is proved of a result; nothing if it makes no such claim."""
    if isinstance(result, Comparison):
        return assurance(result.solutions.get("exact"))
    if isinstance(result, Frontier):
        statuses = [solution.status for solution in result.solutions]
        proved = statuses.count(Status.OPTIMAL)
        if proved == len(statuses):
            return "The plan at each budget is proved optimal."
        return f"The plan is proved optimal at {proved:,} of the {len(statuses):,} budgets."
    if not isinstance(result, Solution | Packing):
        return ""
    claim = _failure(result) if result.status is Status.INFEASIBLE else _claim(result)
    return f"{claim} {_EARLY_STOPS.get(result.stop, '')}".strip()


def _failure(result: Solution | Packing) -> str:
    if isinstance(result, TargetSolution) and result.has_plan:
        if result.stop is Stop.NO_PLAN:
            return "It is proved that no budget reaches the target. This plan earns the most found."
        return "No plan was found that reaches the target, though one may exist."
    if result.stop is Stop.NO_PLAN:
        return "It is proved that no plan keeps every limit."
    if has_plan(result):
        return "This method's plan breaks a limit, so it cannot be used."
    return "No plan was found, though one may exist."


def _claim(result: Solution | Packing) -> str:
    opening = "Proved optimal" if result.status is Status.OPTIMAL else "Not proved optimal"
    if isinstance(result, Packing):
        least = result.lower_bound or 1
        return f"{opening}: every packing needs at least {least:,} bin{'s' * (least != 1)}."
    if isinstance(result, TargetSolution):
        return f"{opening}: no budget under {cell_text(result.budget_bound)} reaches the target."
    if result.bound is None:
        return f"{opening}: this method proves no bound, so a much better plan may exist."
    if isinstance(result, PenaltySolution):
        return f"{opening}: no plan has a net value above {cell_text(result.net_bound)}."
    claim = f"{opening}: no plan within the limits earns more than {cell_text(result.bound)}"
    if result.status is Status.OPTIMAL:
        return f"{claim}."
    return f"{claim}, which is {cell_text(result.bound - result.value)} more than this one."
