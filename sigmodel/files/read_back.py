"""Write a model file, and see that it is read as the same items before it is kept."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sigmodel._common.errors import InputError
from sigmodel._common.reading import unrecorded
from sigmodel.curves.polylines import PARAMETER
from sigmodel.files.model_text import model_text
from sigmodel.files.parts import read_parts
from sigmodel.files.problem_types import Problem
from sigmodel.problems.item_table import CARRY_OVER_COLUMNS
from sigmodel.problems.items import Items, derive, item_table
from sigmodel.schedule.problem import Schedule
from sigmodel.tables.cells import label
from sigmodel.tables.headers import folded


def write_model(problem: Problem, path: Path) -> None:
    """Write a problem that loads back the same, or refuse.

    A reader goes by headers and labels, so a further column ``Max spend`` or a draw ``mean`` would
    change its meaning. Where one does, unused columns are left out and the draws are numbered.
    """
    used = _used_columns(problem)
    for items in (problem.items, _bare(problem.items, used)):
        path.write_text(model_text(problem, items), encoding="utf-8", newline="\n")
        if (fault := _misreading(path, problem.items, used)) is None:
            return
    raise InputError(f"the problem cannot be saved, since it would not load as it is: {fault}")


def _used_columns(problem: Problem) -> list[str]:
    named = {constraint.column for constraint in getattr(problem, "constraints", ())}
    carried = CARRY_OVER_COLUMNS if isinstance(problem, Schedule) else ()
    return [key for key in problem.items.extra if key in named or folded(key) in carried]


def _bare(items: Items, used: list[str]) -> Items:
    changes: dict[str, Any] = {"extra": {key: items.extra[key] for key in used}}
    if (draws := item_table(items).draws) is not None:
        changes["draws"] = replace(draws, labels=tuple(range(len(draws))))
    return derive(items, **changes)


def _misreading(path: Path, items: Items, used: list[str]) -> str | None:
    """Say how the file's items differ from these, if they do."""
    try:
        with unrecorded():
            parts = read_parts(path)
    except InputError as error:
        return str(error).replace(str(path), "the file")
    if (budgets := parts.keys.budgets) and len(set(map(label, budgets))) < len(budgets):
        return "two operators' names differ only by spaces at their ends."
    ours, theirs = _columns(items, used), _columns(parts.items, used)
    for key in {**ours, **theirs}:
        if not (key in ours and key in theirs and np.array_equal(ours[key], theirs[key])):
            return f"the column {key!r} would be read otherwise. Rename what it may be taken for."
    return None


def _columns(items: Items, used: list[str]) -> dict[str, Any]:
    table = item_table(items)
    extra = {folded(key): cells for key, cells in items.extra.items()}
    numbers = {**table.numbers, **table.parameters, **table.by_draw(), "current": items.current}
    numbers |= {key: extra.get(folded(key)) for key in used}
    numbers.pop(PARAMETER, None)  # tables of points are numbered anew
    return {
        "name": list(map(label, items.names)),
        "group": list(map(label, items.groups or [None] * len(items))),
    } | {key: np.nan_to_num(np.squeeze(v)) for key, v in numbers.items() if v is not None}
