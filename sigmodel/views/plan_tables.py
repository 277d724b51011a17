"""A plan as a report tabulates it: what changes, and then why."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.digits import Rounded, rounded
from sigmodel._common.summary import Cell, Table, summary_of
from sigmodel.files.plan_totals import PLAN, TODAY, plan_totals
from sigmodel.problems.items import item_name
from sigmodel.problems.reasons import unserved_table
from sigmodel.problems.solution import Solution, change_from, shown_columns
from sigmodel.schedule.result import ScheduleSolution
from sigmodel.views.page_tables import PageTable

_MOST_COLUMNS = 10  # items side by side in the table of periods


def amounts(result: Solution | ScheduleSolution, most: int) -> list[Table]:
    """Tabulate each item's amount beside today's and other tools'."""
    items, plans = result.problem.items, plan_totals(result)
    ours = plans[PLAN].amounts
    columns = {label if len(plans) > 1 else "amount": plan.amounts for label, plan in plans.items()}
    if TODAY in plans:
        today = plans[TODAY].amounts
        columns = {TODAY: today, PLAN: ours, "change": change_from(today, ours)} | columns
    # Amounts with different costs are in different units, so only their spends have a sum.
    summed = set(columns) if (items.cost == 1).all() else {"spend", "value"}
    if (items.cost != 1).any():
        columns["spend"] = items.cost * ours
    if len(plans) == 1:
        columns["value"] = result.values.reshape(len(items), -1).sum(axis=1)
        summed.add("value")
    shown = np.arange(len(items))
    if len(items) > most:
        shown = np.argsort(-items.cost * ours, kind="stable")[:most]
    cells: dict[str, Sequence[Cell]] = {}
    total: list[Cell] = ["total"]
    for key, column in columns.items():
        *cells[key], whole = rounded([*column[shown], _sum(column)], sign="+" * (key == "change"))
        total.append(whole if key in summed else None)
    title = "The largest spends" * (len(items) > most)
    return [_by_item(result, shown.tolist(), cells, title, total)]


def schedule(solution: ScheduleSolution, most: int) -> list[Table]:
    """Tabulate the totals and then, with time running down the page, each period's amounts."""
    names, used = solution.problem.items.names, np.flatnonzero(solution.amounts.any(axis=1))
    if not 0 < len(used) <= _MOST_COLUMNS:
        return [*amounts(solution, most), *summary_of(solution, most).tables[1:]]
    periods = solution.problem.periods
    columns = [rounded(solution.amounts[i, :most], 4) for i in used]
    rows = [[k, *row] for k, row in enumerate(zip(*columns, strict=True), 1)]
    header = ["period", *(names[i] for i in used)]
    table = Table(header, rows, "Amounts in each period", periods - len(rows))
    return [*amounts(solution, most), table]


def reasons(solution: Solution, most: int) -> list[Table]:
    """Tabulate what each item returns, and what it would take to serve those that get nothing."""
    shown, columns = shown_columns(solution, most)
    plans = plan_totals(solution)
    values = {
        label: columns["value" if label == PLAN else f"{_key(label)}_value"] for label in plans
    }
    cells: dict[str, Sequence[Cell]] = {}
    if len(plans) > 1:
        order = sorted(plans, key=lambda label: label != TODAY)
        total: list[Cell] = ["total", *rounded(plans[label].value for label in order)]
        cells = {label: values[label] for label in order}
    tables = [_by_item(solution, shown, cells, "What each item earns", total)] if cells else []
    cells = {key.replace("_", " "): columns[key] for key in ("average_return", "marginal_return")}
    caption = (
        "The average return is what an item earns for each unit spent on it. The marginal return "
        "is what the next unit would earn."
    )
    tables.append(_by_item(solution, shown, cells, "Returns", caption=caption))
    if solution.unserved:
        caption = (
            "Each row comes from solving again: what the whole plan would lose if the item had to "
            "get that amount, and how high its weight must be before the best plan includes it."
        )
        if not all(entry.proved for entry in solution.unserved):
            caption += " In a row that is not proved, a solve stopped early: both may be too high."
        tables.append(PageTable(**vars(unserved_table(solution.unserved, most)), caption=caption))
    return list(tables)


def _key(label: str) -> str:
    return "current" if label == TODAY else label.lower()


def _sum(column: Floats) -> float:
    """Add a column up. Changes that cancel give 0, and not their rounding error."""
    total = float(column.sum())
    return total if abs(total) > 1e-9 * np.abs(column).sum() else 0.0


def _by_item(
    result: Solution | ScheduleSolution,
    shown: Sequence[int],
    cells: Mapping[str, Sequence[Cell | Rounded]],
    title: str,
    total: Sequence[Cell] = (),
    caption: str = "",
) -> PageTable:
    items = result.problem.items
    rows = list(zip((item_name(items, i) for i in shown), *cells.values(), strict=True))
    return PageTable(["name", *cells], rows, title, len(items) - len(shown), total, caption)
