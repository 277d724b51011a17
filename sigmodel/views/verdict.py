"""What is proved of a result, in a sentence or two."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sigmodel._common.digits import readable
from sigmodel._common.summary import cell_text
from sigmodel.packing.result import Packing
from sigmodel.problems.draw_values import LEVEL, percent
from sigmodel.problems.outcome import Status, Stop, is_best
from sigmodel.questions.frontier import Frontier
from sigmodel.questions.goal_solutions import PenaltySolution, RatioSolution, TargetSolution

_EARLY_STOPS = {
    Stop.TIME_LIMIT: "The search ran out of time.",
    Stop.MEMORY_LIMIT: "The search ran out of memory.",
    Stop.INTERRUPTED: "The search was interrupted.",
    Stop.STALLED: "Floating-point precision allowed the search no more progress.",
}


def assured(
    claim: Callable[[Any], str], failure: Callable[[Any], str] | None = None
) -> Callable[[Any], str]:
    """Return the assurance of a result with a status and a stop, given what its bound proves."""

    def assurance(result: Any) -> str:
        if result.status is Status.INFEASIBLE:
            text = (failure or _failure)(result)
        else:
            opening = "Proved" if result.status is Status.OPTIMAL else "Not proved"
            text = f"{opening} optimal: {claim(result)}."
        return f"{text} {_EARLY_STOPS.get(result.stop, '')}".strip()

    return assurance


def doubts(result: Any) -> str:
    """Say what no proof covers: whether the curves are right."""
    draws = getattr(result, "draws", None)
    if draws is None or len(draws.values) == 1:
        return "The figures take the curves as given. If those are estimates, so are the figures."
    low, high = map(readable, draws.interval())
    text = (
        f"The curves are uncertain, and come as {len(draws.values):,} draws, or scenarios. In "
        f"{percent(LEVEL)} of them the plan earns between {low} and {high}, and its mean over all "
        f"is {readable(draws.mean)}."
    )
    if draws.beats_current is not None:
        text += f" It beats today's plan in {percent(draws.beats_current)} of them."
    return text


def _failure(result: Any) -> str:
    if result.stop is Stop.NO_PLAN:
        return "It is proved that no plan keeps every limit."
    if getattr(result, "has_plan", False):
        return "This method's plan breaks a limit, so it cannot be used."
    return "No plan was found, though one may exist."


def value_claim(result: Any) -> str:
    """Say what the bound on a maximised ``value`` proves."""
    if result.bound is None:
        return "this method says nothing of other plans, so a much better one may exist"
    claim = f"no plan within the limits earns more than {cell_text(result.bound)}"
    if draws := getattr(result, "draws", None):
        counted = "the draws" if draws.risk is None else f"its worst {percent(draws.risk)} of draws"
        claim += f" as the mean of {counted}"
    if is_best(result.status, result.value, result.bound):
        return claim
    return f"{claim}, which is {readable(result.bound - result.value)} more than this one"


def penalty_claim(result: PenaltySolution) -> str:
    """Say what the bound on the net value proves."""
    if result.bound is None:
        return value_claim(result)
    return f"no plan has a net value above {cell_text(result.net_bound)}"


def ratio_claim(result: RatioSolution) -> str:
    """Say what the bound on the value at a ratio proves."""
    if result.bound is None:
        return value_claim(result)
    return f"of the plans that earn {cell_text(result.ratio)} a unit spent, {value_claim(result)}"


def target_claim(result: TargetSolution) -> str:
    """Say what the bound on the budget proves."""
    return f"no budget under {cell_text(result.budget_bound)} reaches the target"


def target_failure(result: TargetSolution) -> str:
    """Say why no plan reaches the target."""
    if not result.has_plan:
        return _failure(result)
    if result.stop is Stop.NO_PLAN:
        return "It is proved that no budget reaches the target. This plan earns the most found."
    return "No plan was found that reaches the target, though one may exist."


def packing_claim(result: Packing) -> str:
    """Say what the bound on the bins proves."""
    least = result.lower_bound or 1
    return f"every packing needs at least {least:,} bin{'s' * (least != 1)}"


def frontier_assurance(result: Frontier) -> str:
    """Say at how many budgets the plan is proved."""
    statuses = [solution.status for solution in result.solutions]
    if (proved := statuses.count(Status.OPTIMAL)) == len(statuses):
        if all(is_best(s.status, s.value, s.bound) for s in result.solutions):
            return "The plan at each budget is proved optimal."
        return "The plan at each budget is proved to be within the gap that was asked for."
    return f"The plan is proved optimal at {proved:,} of the {len(statuses):,} budgets."
