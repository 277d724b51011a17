"""What a workbook's summary sheet says.

No header here is a column of the items, so `load` never takes this sheet for a second table.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sigmodel._common.summary import Cell, Displayed, Table, summary_of
from sigmodel.assignment.result import AssignmentSolution, operator_columns
from sigmodel.files.plan_totals import PLAN, Totals, plan_totals
from sigmodel.fitting.result import Fit
from sigmodel.packing.result import Packing, plan_columns
from sigmodel.problems.items import Items
from sigmodel.problems.outcome import Status
from sigmodel.problems.solution import Solution
from sigmodel.schedule.result import ScheduleSolution

_MOST_ROWS = 1_000  # of each table
_MEANINGS = {
    Status.OPTIMAL: "It is proved that no plan within the limits does better, up to the gap.",
    Status.FEASIBLE: "This plan keeps every limit. It is not proved to be the best.",
    Status.INFEASIBLE: "There is no plan here that meets everything asked for.",
}


class Share(float):
    """A relative change, shown as a percentage."""


def is_input(result: Any) -> bool:
    """Say whether a result is saved as a table of items, for `load` to read."""
    return isinstance(result, Items | Fit)


def summary_sheet(result: Any) -> tuple[list[str], list[Table]] | None:
    """Return the opening lines and the tables. An input has none."""
    if not isinstance(result, Displayed) or is_input(result):
        return None
    summary = summary_of(result, 0)
    lines = [summary.headline[:1].upper() + summary.headline[1:]]
    if (status := getattr(result, "status", None)) in _MEANINGS:
        lines += [_MEANINGS[status], *getattr(result, "conflict", ())]
    tables = list(_tables(result))
    facts = [fact for fact in summary.facts if not fact[0].startswith("gain over")]
    return lines, tables + [Table(["Details", ""], facts)] * bool(facts)


def _tables(result: Any) -> Iterator[Table]:
    if plans := plan_totals(result):
        yield from _side_by_side(plans)
    if isinstance(result, Solution):
        yield from _reasons(result)
    elif isinstance(result, ScheduleSolution) and result.has_plan:
        spends = enumerate(result.spends.sum(axis=0).tolist(), 1)
        yield _table(["Totals by period", "in all"], [[f"period {k}", x] for k, x in spends])
    elif isinstance(result, AssignmentSolution) and result.has_plan:
        names, *columns = operator_columns(result).values()
        header = ["Totals by operator", "tasks taken", "used", "available", "earned"]
        yield _totalled(header, names, columns)
    elif isinstance(result, Packing) and result.bins:
        plan = plan_columns(result)
        columns = [[plan[key][rows].sum() for rows in result.bins] for key in ("spend", "value")]
        names = [f"bin {k}" for k in range(1, result.count + 1)]
        yield _totalled(["Totals by bin", "used", "earned"], names, columns)


def _side_by_side(plans: dict[str, Totals]) -> Iterator[Table]:
    ours = plans[PLAN]
    rows: list[list[Cell]] = [
        [label, plan.spent, plan.value, plan.value / plan.spent if plan.spent > 0 else None]
        for label, plan in plans.items()
    ]
    yield Table(["Totals", "total spent", "total earned", "per unit spent"], rows)
    gains: list[list[Cell]] = [
        [
            f"over {label}",
            ours.spent - plan.spent,
            ours.value - plan.value,
            Share((ours.value - plan.value) / abs(plan.value)) if plan.value else None,
        ]
        for label, plan in plans.items()
        if label != PLAN
    ]
    if gains:
        yield Table(["Gain", "more spent", "more earned", "as a share"], gains)


def _reasons(solution: Solution) -> Iterator[Table]:
    if uses := solution.constraints.values():
        rows = [[use.name, use.used, use.min, use.max, use.shadow_price] for use in uses]
        yield _table(["Constraints", "used", "at least", "at most", "shadow price"], rows)
    if solution.unserved:
        rows = [
            [e.name, e.amount, _loss(e.loss), e.entry_weight, e.proved] for e in solution.unserved
        ]
        yield _table(["Not served", "to give it", "would lose", "enters at weight", "proved"], rows)


def _loss(loss: float | None) -> Cell:
    return "no plan" if loss == math.inf else loss


def _totalled(header: list[str], names: Sequence[str], columns: Sequence[Any]) -> Table:
    numbers = np.array(columns, dtype=float).T
    rows = [[name, *row] for name, row in zip(names, numbers.tolist(), strict=True)]
    return _table(header, [["all together", *numbers.sum(axis=0).tolist()], *rows])


def _table(header: list[str], rows: Sequence[Sequence[Any]]) -> Table:
    return Table(header, rows[:_MOST_ROWS], omitted=max(len(rows) - _MOST_ROWS, 0))
