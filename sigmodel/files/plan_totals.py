"""A plan's totals beside those of today's plan and of other tools', for workbooks and reports."""

from __future__ import annotations

import math
from dataclasses import dataclass

from sigmodel._common.arrays import Floats
from sigmodel.problems.items import item_table
from sigmodel.problems.solution import Solution, other_values
from sigmodel.schedule.result import ScheduleSolution

PLAN, TODAY = "this plan", "today"


@dataclass(frozen=True)
class Totals:
    """Each item's amount over all periods, and what the whole plan spends and earns."""

    amounts: Floats
    spent: float
    value: float


def plan_totals(result: object) -> dict[str, Totals]:
    """Return the totals by plan, `PLAN` first. A result that is no plan for items has none."""
    if not (isinstance(result, Solution | ScheduleSolution) and result.has_plan):
        return {}
    items = result.problem.items
    periods = result.problem.periods if isinstance(result, ScheduleSolution) else 1
    plans = {PLAN: (result.amounts.reshape(len(items), -1).sum(axis=1), result.value)}
    today = result.current_value
    if items.current is not None and today is not None and math.isfinite(today):
        plans[TODAY] = periods * items.current, today
    if isinstance(result, Solution):
        for tool, value in other_values(result).items():
            plans[tool.title()] = item_table(items).other_plans[tool], value
    return {
        label: Totals(amounts, float(items.cost @ amounts), value)
        for label, (amounts, value) in plans.items()
    }
