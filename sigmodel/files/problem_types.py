"""The types of problem that a model file can state: how each is built, and written back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sigmodel._common.errors import InputError, ItemError, non_negative, suggestion
from sigmodel._common.notes import Kind, Note
from sigmodel._common.options import option
from sigmodel._common.summary import cell_text
from sigmodel.assignment.problem import Assignment
from sigmodel.files.parts import ProblemParts, is_model_file
from sigmodel.files.schedules import SCHEDULE_KEYS, build_schedule, schedule_keys
from sigmodel.packing.problem import BinPacking
from sigmodel.problems.items import derive
from sigmodel.problems.knapsack import Knapsack
from sigmodel.schedule.problem import Schedule
from sigmodel.tables.cells import label

Problem = Knapsack | Schedule | Assignment | BinPacking


@dataclass(frozen=True)
class ProblemType:
    """One value of a model file's ``problem``."""

    cls: type
    noun: str  # what a message calls it
    build: Callable[[ProblemParts], Problem]
    keys: Callable[[Any], dict[str, Any]]  # a problem's keys in a model file, but for its items
    own_keys: tuple[str, ...] = ()  # those that every other type refuses
    needs_budget: Callable[[ProblemParts], bool] = lambda parts: True
    labels: tuple[str, ...] = ()  # attributes that are columns of text in its table


def build(parts: ProblemParts, **given: Any) -> Problem:
    """Make the problem. Keywords that are not None override the file's keys of the same names."""
    if given.get("budget") is not None:
        given["budget"] = non_negative("budget", given["budget"])
    keys = parts.keys.overridden(given)
    if keys.problem not in (names := list(PROBLEM_TYPES)):
        raise InputError(
            f"unknown problem {keys.problem!r}. {suggestion(str(keys.problem), names)}"
        )
    chosen = PROBLEM_TYPES[keys.problem]
    if parts.pairs and chosen.cls is not Assignment:
        raise InputError(f"{parts.source} is an assignment, and cannot be read as {chosen.noun}.")
    if keys.budget is None and parts.usual_budget is not None and chosen.cls is Knapsack:
        keys = keys.overridden({"budget": parts.usual_budget})
        text = f"No budget was given, so it is the export's own, {cell_text(parts.usual_budget)}."
        notes = (*parts.items.notes, Note(text, Kind.READING, "budget"))
        parts = replace(parts, items=derive(parts.items, notes=notes))
    if keys.budget is None and chosen.needs_budget(parts):
        raise InputError(f"{parts.source} gives no budget. Set one, as in {option('budget', 100)}.")
    # A file that is read as another type of problem may keep the keys of its own.
    stated = dict(keys) if keys.problem == parts.keys.problem else given
    for name, other in PROBLEM_TYPES.items():
        for key in other.own_keys:
            if other is not chosen and stated.get(key) is not None:
                raise InputError(f"{parts.source}: {key!r} applies only to the problem {name!r}.")
    with parts.located():
        return chosen.build(replace(parts, keys=keys))


def type_name(problem: object) -> str | None:
    """Return what a model file calls a problem's type, or None for what is not a problem."""
    return next((name for name, row in PROBLEM_TYPES.items() if isinstance(problem, row.cls)), None)


def _knapsack(parts: ProblemParts) -> Knapsack:
    budget, most = parts.keys.budget, parts.keys.max_served
    try:
        return Knapsack(
            parts.items,
            budget,
            constraints=parts.constraints,
            max_served=most,
            risk=parts.keys.risk,
        )
    except ItemError:
        raise
    except InputError as error:  # it is about no one row, so it gains the file's name alone
        raise InputError(f"{parts.source}: {error}") from None


def _is_unbounded(parts: ProblemParts) -> bool:
    """A bare table with no budget is a forgotten flag, even if every item has a max."""
    capped = is_model_file(parts.source) and np.isfinite(parts.items.max).all()
    return not (capped or parts.constraints)


def _packing(parts: ProblemParts) -> BinPacking:
    keys = parts.keys
    if parts.constraints or keys.max_served is not None:
        key = "constraints" if parts.constraints else "max_served"
        raise InputError(f"{parts.source}: packing cannot honour {key!r}. Remove it to pack.")
    if keys.risk is not None:
        raise InputError(f"{parts.source}: packing cannot honour 'risk'. Remove it to pack.")
    assert keys.budget is not None
    served = "inflection" if keys.served is None else keys.served
    # Only constraints could use the extra columns, which were reported as unused.
    return BinPacking(derive(parts.items, extra={}), keys.budget, served=served)


def _assignment(parts: ProblemParts) -> Assignment:
    keys = parts.keys
    if keys.budgets is None or not parts.pairs:
        raise InputError(
            f'{parts.source}: an assignment is a model file with problem = "assignment", a '
            "[budgets] table, and items with the columns 'task' and 'operator'."
        )
    for key in ("budget", "constraints", "max_served"):
        if getattr(keys, key) not in (None, []):
            own = ": each operator has their own, in [budgets]" * (key == "budget")
            raise InputError(f"{parts.source}: an assignment cannot honour {key!r}{own}.")
    budgets = {label(name): budget for name, budget in keys.budgets.items()}
    try:
        if len(budgets) < len(keys.budgets):
            raise InputError("[budgets] names an operator twice.")
        return Assignment(derive(parts.items, extra={}), **parts.pairs, budgets=budgets)
    except ItemError:
        raise
    except InputError as error:
        raise InputError(f"{parts.source}: {error}") from None


PROBLEM_TYPES = {
    "knapsack": ProblemType(
        Knapsack,
        "a knapsack",
        _knapsack,
        lambda p: {
            "budget": p.budget,
            "max_served": p.max_served,
            "risk": p.risk,
            "constraints": p.constraints,
        },
        own_keys=("risk",),
        needs_budget=_is_unbounded,
    ),
    "binpacking": ProblemType(
        BinPacking,
        "a packing problem",
        _packing,
        lambda p: {"budget": p.budget, "served": str(p.served)},
        own_keys=("served",),
    ),
    "schedule": ProblemType(
        Schedule,
        "a schedule",
        build_schedule,
        schedule_keys,
        own_keys=(*SCHEDULE_KEYS, "season_sheet"),
        needs_budget=lambda parts: parts.keys.period_max is None and _is_unbounded(parts),
    ),
    "assignment": ProblemType(
        Assignment,
        "an assignment",
        _assignment,
        lambda p: {"budgets": p.budgets},
        own_keys=("budgets",),
        needs_budget=lambda parts: False,
        labels=("task", "operator"),
    ),
}
