"""A schedule from the parts of a model file, and its keys written back."""

from __future__ import annotations

from typing import Any

import numpy as np

from sigmodel._common.errors import InputError, ItemError
from sigmodel._common.reading import recording
from sigmodel.files.parts import ProblemParts
from sigmodel.files.season_table import read_season_table
from sigmodel.problems.constraints import Constraint
from sigmodel.problems.item_table import CARRY_OVER_COLUMNS
from sigmodel.problems.items import with_notes
from sigmodel.schedule.inputs import free_column
from sigmodel.schedule.problem import Schedule
from sigmodel.schedule.rows import cell_coefficients

SCHEDULE_KEYS = ("periods", "tail", "season", "decay", "lags", "start", "period_max")


def build_schedule(parts: ProblemParts) -> Schedule:
    """Make the schedule, and read its table of seasonal factors if it names one."""
    keys, items = parts.keys, parts.items
    if keys.periods is None:
        raise InputError(f"{parts.source} gives no periods. Set how many, as in periods = 52.")
    if keys.max_served is not None:
        raise InputError(f"{parts.source}: a schedule cannot honour 'max_served'.")
    given = {key: value for key in SCHEDULE_KEYS if (value := getattr(keys, key)) is not None}
    if parts.season is None and keys.season_sheet is not None:
        raise InputError(f"{parts.source}: 'season_sheet' is for a workbook, and 'season' is none.")
    if parts.season is not None:
        with recording() as notes:
            given["season"] = read_season_table(parts.season, items, keys)
        items = with_notes(items, [*items.notes, *notes])
    try:
        return Schedule(items, keys.budget, constraints=parts.constraints, **given)
    except InputError as error:
        if isinstance(error, ItemError) and error.column not in given:
            raise
        cause = error.at("the keys") if isinstance(error, ItemError) else error
        raise InputError(f"{parts.source}: {cause}") from None


def schedule_keys(problem: Schedule) -> dict[str, Any]:
    """Return the keys that state a schedule beside its items, with none left in another file."""
    items, caps = problem.items, problem.period_max

    def by_item(table: Any) -> Any:
        if table.ndim == 1 and (table == table[0]).all():
            return table[0]
        same = table.ndim == 2 and (table == table[0]).all()
        return table[0].tolist() if same else dict(zip(items.names, table.tolist(), strict=True))

    keys = {
        "budget": problem.budget,
        "periods": problem.periods,
        "tail": problem.tail or None,
        "period_max": caps[0] if caps is not None and (caps == caps[0]).all() else caps,
        "lags": None if problem.lags is None else by_item(problem.lags),
        "season": None if (problem.season == 1).all() else by_item(problem.season),
        "constraints": [_with_terms(constraint, problem) for constraint in problem.constraints],
    }
    used = [constraint.column for constraint in problem.constraints]
    for key in CARRY_OVER_COLUMNS:
        column, values = free_column(items, key, used), getattr(problem, key)
        if values is not None and (values != (0.0 if column is None else column)).any():
            keys[key] = by_item(values)
    return keys


def _with_terms(constraint: Constraint, problem: Schedule) -> Constraint:
    """Write a coefficient for each item and period as lists by name."""
    table = cell_coefficients(constraint, len(problem.items), problem.periods)
    if table is None:
        return constraint
    rows = np.flatnonzero(table.any(axis=1)).tolist() or [0]
    kept = {key: getattr(constraint, key) for key in ("name", "min", "max", "periods")}
    return Constraint(terms={problem.items.names[i]: table[i] for i in rows}, **kept)
