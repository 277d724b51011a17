"""The parts of a report that depend on the type of result."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sigmodel._common.digits import Rounded, readable
from sigmodel._common.summary import Summary, Table, cell_text, summary_of
from sigmodel.assignment.model import assignment_model
from sigmodel.assignment.result import AssignmentSolution, operator_columns
from sigmodel.model.check import violation
from sigmodel.packing.guarantees import checks_of
from sigmodel.packing.result import Packing
from sigmodel.problems.outcome import Status
from sigmodel.problems.solution import Solution
from sigmodel.questions.compare import Comparison
from sigmodel.questions.frontier import Frontier
from sigmodel.questions.goal_solutions import RatioSolution, TargetSolution
from sigmodel.schedule.problem import formulation
from sigmodel.schedule.result import ScheduleSolution


def packing_summary(packing: Packing, rows: int) -> Summary:
    """Add the notes on a packing's checks to its summary."""
    return replace(summary_of(packing, rows), notes=(*packing.notes, *checks_of(packing).notes))


def comparison_summary(comparison: Comparison, rows: int) -> Summary:
    """Leave out the table of checks, which the report lists at its end."""
    return summary_of(replace(comparison, checks=()), rows)


def frontier_summary(frontier: Frontier, rows: int) -> Summary:
    """Leave out the column of statuses if every plan is proved, as the page says in words."""
    summary = summary_of(frontier, rows)
    if any(solution.status is not Status.OPTIMAL for solution in frontier.solutions):
        return summary
    table, *others = summary.tables
    at = table.header.index("status")
    header, *lines = ([*line[:at], *line[at + 1 :]] for line in (table.header, *table.rows))
    table = Table(list(map(str, header)), lines, omitted=table.omitted)
    return replace(summary, tables=[table, *others])


def knapsack_limits(solution: Solution, most: int) -> dict[str, Any]:
    """Return the checker's word on a plan, and how much it uses of the budget and each row."""
    problem = solution.problem
    lines: list[list[Any]] = [
        [use.name, use.used, use.min, use.max, use.shadow_price]
        for use in solution.constraints.values()
    ]
    own = isinstance(solution, TargetSolution)
    if isinstance(solution, RatioSolution):
        own = not solution.budgeted
        lines.append(["value / spent", solution.achieved_ratio, solution.ratio, None, None])
    if problem.budget is not None:
        # The budget of a target, or of a ratio for bare items, is no limit that the user set.
        limit = None if own else problem.budget
        lines.append(
            ["spend" if own else "budget", solution.spent, None, limit, solution.shadow_price]
        )
    if problem.max_served is not None:
        lines.append(["items served", solution.served, None, problem.max_served, None])
    header = ["limit", "used", "min", "max", "shadow price"]
    for line in lines:
        line[4] = None if line[4] is None else Rounded.of(line[4], readable(line[4], 4))
    shown = [c for c in range(5) if c < 2 or any(cell_text(line[c]) for line in lines)]
    header, *lines = ([line[c] for c in shown] for line in (header, *lines))
    table = Table(header, lines[:most], omitted=max(len(lines) - most, 0))
    return {"broken": violation(problem, solution.amounts), "table": table}


def assignment_limits(solution: AssignmentSolution, most: int) -> dict[str, Any]:
    """Return the checker's word on an assignment, and how much it uses of each budget."""
    columns = operator_columns(solution)
    uses = zip(columns["operator"], columns["spent"], columns["budget"], strict=True)
    lines = [[f"budget of {name}", spent, budget] for name, spent, budget in uses]
    table = Table(["limit", "used", "max"], lines[:most], omitted=max(len(lines) - most, 0))
    plan = np.append(solution.amounts, solution.assigned.astype(float))
    return {"broken": violation(assignment_model(solution.problem), plan), "table": table}


def schedule_limits(solution: ScheduleSolution, most: int) -> dict[str, Any]:
    """Return the checker's word on a schedule, and how much it uses of the budget and each row."""
    model, plan = formulation(solution.problem).model, solution.amounts.ravel()
    rows = model.rows
    sides = (np.where(np.isfinite(side), side, np.nan) for side in (rows.lower, rows.upper))
    lines = [list(line) for line in zip(rows.labels, rows.matrix @ plan, *sides, strict=True)]
    if model.budget is not None:
        lines.insert(0, lines.pop())
    header = ["limit", "used", "min", "max"]
    if np.isinf(rows.lower).all():
        header, *lines = ([*line[:2], line[3]] for line in (header, *lines))
    table = Table(header, lines[:most], omitted=max(len(lines) - most, 0))
    return {"broken": violation(model, plan), "table": table}
