"""The parts of a report that depend on the type of result."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sigmodel._common.summary import Summary, Table, cell_text, summary_of
from sigmodel.model.check import violation
from sigmodel.packing.guarantees import checks_of
from sigmodel.packing.result import Packing
from sigmodel.problems.knapsack import standard_form
from sigmodel.problems.solution import Solution
from sigmodel.questions.compare import Comparison
from sigmodel.questions.goal_solutions import TargetSolution


def packing_summary(packing: Packing, rows: int) -> Summary:
    """Add the notes on a packing's checks to its summary."""
    return replace(summary_of(packing, rows), notes=(*packing.notes, *checks_of(packing).notes))


def comparison_summary(comparison: Comparison, rows: int) -> Summary:
    """Set the facts and the plan of the exact method beside the table of methods."""
    if "exact" not in comparison.solutions:
        return summary_of(comparison, rows)
    summary = summary_of(replace(comparison, checks=()), rows)
    best = summary_of(comparison.solutions["exact"], rows)
    methods = [replace(table, title="Methods") for table in summary.tables]
    plans = [
        replace(table, title=". ".join(filter(None, ("The plan of exact", table.title))))
        for table in best.tables
    ]
    return replace(summary, facts=best.facts, tables=[*methods, *plans])


def knapsack_limits(solution: Solution, most: int) -> dict[str, Any]:
    """Return the checker's word on a plan, and how much it uses of the budget and each row."""
    problem, rows = solution.problem, standard_form(solution.problem).rows
    lines: list[list[Any]] = []
    if rows is not None:
        rows = rows.without_budget()
        sides = (np.where(np.isfinite(side), side, np.nan) for side in (rows.lower, rows.upper))
        used = np.asarray(rows.matrix @ solution.amounts)
        lines = [list(line) for line in zip(rows.labels, used, *sides, strict=True)]
    if problem.budget is not None:
        # A target's budget is its answer, and no limit that the user set.
        limit = None if isinstance(solution, TargetSolution) else problem.budget
        lines.append(["budget", solution.spent, None, limit])
    if problem.max_served is not None:
        lines.append(["items served", solution.served, None, problem.max_served])
    header = ["limit", "used", "min", "max"]
    if not any(cell_text(line[2]) for line in lines):
        header, *lines = ([*line[:2], line[3]] for line in (header, *lines))
    table = Table(header, lines[:most], omitted=max(len(lines) - most, 0))
    return {"broken": violation(problem, solution.amounts), "table": table}
