"""How each type of result is judged and reported. Its plots are in `plots._panels`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sigmodel._common.summary import Summary, Table, summary_of
from sigmodel.assignment.result import AssignmentSolution
from sigmodel.curves.derivation import Derivation
from sigmodel.files.export import Export
from sigmodel.packing.guarantees import checks_of
from sigmodel.packing.result import Packing
from sigmodel.paper.inequality import Check
from sigmodel.problems.outcome import Status
from sigmodel.problems.solution import Solution
from sigmodel.questions.compare import Comparison
from sigmodel.questions.frontier import Frontier
from sigmodel.questions.goal_solutions import PenaltySolution, RatioSolution, TargetSolution
from sigmodel.schedule.result import ScheduleSolution
from sigmodel.studies.summary import Study, worst_text
from sigmodel.views import plan_tables, sections, verdict


@dataclass(frozen=True)
class View:
    """What the command and the report ask of a result. The defaults suit one without a plan."""

    is_feasible: Callable[[Any], bool] = lambda result: True
    has_plan: Callable[[Any], bool] | None = None  # by default, if it is feasible
    assurance: Callable[[Any], str] = lambda result: ""
    answer: Callable[[Any], Any] = lambda result: result  # whose status and limits are shown
    heading: str = "The results"
    summary: Callable[[Any, int], Summary] = summary_of
    tables: Callable[[Any, int], Sequence[Table]] | None = None  # by default, the summary's
    limits: Callable[[Any, int], dict[str, Any]] | None = None
    checks: Callable[[Any], Sequence[Check]] = lambda result: ()


def view_of(result: object) -> View:
    """Return the row of a result's class, or of its nearest base class that has one."""
    return next(VIEWS[cls] for cls in type(result).__mro__ if cls in VIEWS)


def is_feasible(result: Any) -> bool:
    """Say whether a result holds a plan that keeps every limit, or is not about plans."""
    return view_of(result).is_feasible(result)


def has_plan(result: Any) -> bool:
    """Say whether there is anything to draw or to tabulate. A plan may break a limit."""
    return (view_of(result).has_plan or is_feasible)(result)


def assurance(result: Any) -> str:
    """Say in a sentence or two what is proved of a result; nothing if it makes no such claim."""
    return view_of(result).assurance(result)


_PLAN = View(lambda result: result.status is not Status.INFEASIBLE, heading="The plan")
_SOLUTION = replace(
    _PLAN,
    has_plan=lambda result: result.has_plan,
    tables=plan_tables.amounts,
    limits=sections.knapsack_limits,
)

VIEWS: dict[type, View] = {
    object: View(),
    Solution: replace(_SOLUTION, assurance=verdict.assured(verdict.value_claim)),
    PenaltySolution: replace(_SOLUTION, assurance=verdict.assured(verdict.penalty_claim)),
    RatioSolution: replace(_SOLUTION, assurance=verdict.assured(verdict.ratio_claim)),
    TargetSolution: replace(
        _SOLUTION, assurance=verdict.assured(verdict.target_claim, verdict.target_failure)
    ),
    AssignmentSolution: replace(
        _PLAN, assurance=verdict.assured(verdict.value_claim), limits=sections.assignment_limits
    ),
    ScheduleSolution: replace(
        _SOLUTION,
        assurance=verdict.assured(verdict.value_claim),
        tables=plan_tables.schedule,
        limits=sections.schedule_limits,
    ),
    Packing: replace(
        _PLAN,
        assurance=verdict.assured(verdict.packing_claim),
        summary=sections.packing_summary,
        checks=lambda result: checks_of(result).checks,
    ),
    Comparison: View(
        lambda result: any(map(is_feasible, result.solutions.values())),
        assurance=lambda result: assurance(result.solutions.get("exact")),
        answer=lambda result: result.solutions.get("exact"),
        heading="The methods",
        summary=sections.comparison_summary,
        checks=lambda result: result.checks,
    ),
    Frontier: View(
        lambda result: any(map(is_feasible, result.solutions)),
        assurance=verdict.frontier_assurance,
        summary=sections.frontier_summary,
    ),
    Export: View(lambda result: result.path is not None),
    Derivation: View(has_plan=lambda result: result.has_values),
    Study: View(has_plan=lambda result: worst_text(result) is not None),
}
