"""From a study's keys to its grid, with each fault named."""

from __future__ import annotations

import itertools
import math
import numbers
import re
from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import fields, replace
from typing import Any, TypeVar

from sigmodel._common.errors import InputError, suggestion
from sigmodel.curves.catalogue import BUILT_IN
from sigmodel.curves.curve import Curve, as_curve
from sigmodel.methods import ASSIGNMENT_METHODS, KNAPSACK_METHODS, PACKING_METHODS
from sigmodel.packing.problem import RULES
from sigmodel.problems.outcome import DEFAULT_GAP, DEFAULT_TIME_LIMIT
from sigmodel.studies.assignments import ASSIGNMENT_FAMILIES
from sigmodel.studies.grid import Grid, Point, cached_curve
from sigmodel.studies.instances import STUDY_FAMILIES

MOST_INSTANCES = 1_000_000
MOST_ITEMS = 10_000_000
MOST_TASKS = 2000  # of an assignment, whose rows grow with their square
_METHODS = {
    "knapsack": KNAPSACK_METHODS,
    "binpacking": PACKING_METHODS,
    "assignment": ASSIGNMENT_METHODS,
}
_DEFAULT_METHODS = {
    "knapsack": ("exact", "approx", "approx-bare", "published"),
    "binpacking": tuple(PACKING_METHODS),
    "assignment": tuple(ASSIGNMENT_METHODS),
}
_ITEM_COLUMNS = ("weight", "cost", "min", "max")

_T = TypeVar("_T")


class SettingError(InputError):
    """A fault in one setting. A file reader rewords it with the line that it knows."""

    def __init__(self, keys: tuple[str, ...], cause: str) -> None:
        super().__init__(keys, cause)
        self.keys, self.cause = keys, cause

    def __str__(self) -> str:
        return f"the study's key {'.'.join(self.keys)!r}: {self.cause}"


def read_grid(settings: Mapping[str, Any]) -> Grid:
    """Check a study's settings and fill in the defaults."""
    known = ["format", *(field.name for field in fields(Grid))]
    for key in settings:
        if key not in known:
            raise SettingError((str(key),), f"unknown key. {suggestion(str(key), known)}")
    if not (_is_number(version := settings.get("format", 1)) and version == 1):
        raise SettingError(("format",), "this version reads format 1 only.")

    def one(key: str, read: Callable[[Any], _T], default: Any) -> _T:
        return _at((key,), read, settings.get(key, default))

    def many(key: str, read: Callable[[Any], _T], default: Any = None) -> tuple[_T, ...]:
        if key not in settings and not default:
            raise SettingError((key,), "missing.")
        return one(key, lambda given: _distinct(given, read), default)

    kind = one("problem", _choice(_METHODS), "knapsack")
    if "served" in settings and kind != "binpacking":
        raise SettingError(("served",), 'only problem = "binpacking" has this key.')
    absolute = "budgets" in settings
    if absolute and "budget_shares" in settings:
        raise SettingError(("budgets",), "give budgets or budget_shares, not both.")
    if kind == "binpacking" and not absolute and "budget_shares" not in settings:
        raise SettingError(("budgets",), "missing; packing needs the budget of a bin.")
    assigns = kind == "assignment"
    built_in = ASSIGNMENT_FAMILIES if assigns else STUDY_FAMILIES
    custom = _read_custom(settings.get("custom", {}), built_in)
    families = many("families", _choice([*built_in, *custom]), list(custom))
    grid = Grid(
        problem=kind,
        families=families,
        sizes=many("sizes", _whole(1, MOST_TASKS if assigns else MOST_ITEMS)),
        budgets=many("budgets", _positive) if absolute else (),
        budget_shares=() if absolute else many("budget_shares", _positive, [0.4]),
        seeds=one("seeds", _seeds, 10),
        methods=many("methods", _choice(_METHODS[kind]), _DEFAULT_METHODS[kind]),
        checks=one("checks", _choice(("quick", "all", "none")), "quick"),
        served=one("served", _choice(RULES), RULES[0]),
        gap=one("gap", _positive, DEFAULT_GAP),
        abs_gap=one("abs_gap", _non_negative, 0.0),
        time_limit=one("time_limit", _positive, DEFAULT_TIME_LIMIT),
        custom={name: family for name, family in custom.items() if name in families},
    )
    if (count := math.prod(map(len, grid.axes))) > MOST_INSTANCES:
        cause = f"the grid has {count:,} instances; the limit is {MOST_INSTANCES:,}."
        raise SettingError(("seeds",), cause)
    for name in grid.custom:
        _at(("custom", name), lambda family: _try_middle(grid, family), name)
    return grid


def _try_middle(grid: Grid, name: str) -> None:
    """Refuse a family that fails in the middle of its ranges, before any work is done."""
    family = grid.custom[name]
    middles = {key: [(low + high) / 2] * 2 for key, (low, high) in family["ranges"].items()}
    narrowed = replace(grid, custom={name: family | {"ranges": middles}})
    narrowed.custom_instance(Point(name, 1, 1.0, 0)).items()


def _read_custom(tables: Any, built_in: Container[str]) -> dict[str, dict[str, Any]]:
    if not isinstance(tables, Mapping):
        raise SettingError(("custom",), "must be a table of families by name.")
    return {name: _read_family(name, table, built_in) for name, table in tables.items()}


def _read_family(name: Any, table: Any, taken: Container[str]) -> dict[str, Any]:
    place = ("custom", str(name))
    if not isinstance(table, Mapping):
        raise SettingError(place, "must be a table with a curve, and a range for each parameter.")
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w .-]*", name):
        raise SettingError(place, "name a family with letters, digits, spaces, '.', '-' and '_'.")
    if name in taken:
        raise SettingError(place, "a built-in family has this name.")
    given, variable = table.get("curve", "logistic"), table.get("variable", "t")
    if not isinstance(variable, str):
        raise SettingError((*place, "variable"), f"must be text, not {variable!r:.60}.")
    curve = _at((*place, "curve"), lambda spec: _any_curve(spec, variable), given)
    columns = [*curve.parameters, *_ITEM_COLUMNS]
    ranges = {}
    for key, cells in table.items():
        if key in columns:
            ranges[key] = _at((*place, key), _range, cells)
        elif key in (field.name for field in fields(Grid)):
            raise SettingError((*place, key), "move this key out of the family, to the top.")
        elif key not in ("curve", "variable"):
            hint = suggestion(str(key), [*columns, "curve", "variable"])
            raise SettingError((*place, str(key)), f"unknown key. {hint}")
    for key in curve.parameters:
        if key not in ranges and key not in curve.defaults:
            raise SettingError(place, f"the parameter {key!r} needs a number or [low, high].")
    built_in = curve.name in BUILT_IN and curve.formula == as_curve(curve.name).formula
    text = curve.name if built_in else curve.formula
    return {"curve": text, "variable": curve.variable, "ranges": ranges}


def _any_curve(spec: Any, variable: str) -> Curve:
    return cached_curve(spec, variable) if isinstance(spec, str) else as_curve(spec)


def _at(keys: tuple[str, ...], read: Callable[[Any], _T], given: Any) -> _T:
    try:
        return read(given)
    except InputError as error:
        raise SettingError(keys, getattr(error, "cause", str(error))) from None


def _listed(given: Any) -> list[Any]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        return [given]
    return list(itertools.islice(given, MOST_INSTANCES + 1))


def _distinct(given: Any, read: Callable[[Any], _T]) -> tuple[_T, ...]:
    entries: dict[_T, None] = {}
    for entry in map(read, _listed(given)):
        if entry in entries:
            raise InputError(f"{entry!r} is listed twice.")
        entries[entry] = None
    if not entries:
        raise InputError("the list is empty.")
    return tuple(entries)


def _choice(known: Iterable[str]) -> Callable[[Any], str]:
    def read(given: Any) -> str:
        if not isinstance(given, str) or given not in known:
            raise InputError(f"cannot be {given!r:.60}. {suggestion(str(given), known)}")
        return str(given)

    return read


def _is_number(given: Any) -> bool:
    real = isinstance(given, numbers.Real) and not isinstance(given, bool)
    return real and bool(abs(given) <= 1e308)


def _whole(least: int, most: int) -> Callable[[Any], int]:
    def read(given: Any) -> int:
        if not (_is_number(given) and given % 1 == 0 and least <= given <= most):
            raise InputError(f"must be a whole number from {least} to {most:,}, not {given!r:.60}.")
        return int(given)

    return read


def _positive(given: Any) -> float:
    if not (_is_number(given) and given > 0):
        raise InputError(f"must be a finite number above 0, not {given!r:.60}.")
    return float(given)


def _non_negative(given: Any) -> float:
    if not (_is_number(given) and given >= 0):
        raise InputError(f"must be a finite number, 0 or above, not {given!r:.60}.")
    return float(given)


def _seeds(given: Any) -> tuple[int, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        return tuple(range(_whole(1, MOST_INSTANCES)(given)))
    return _distinct(given, _whole(0, 2**53))


def _range(given: Any) -> list[float]:
    ends = _listed(given)
    if len(ends) not in (1, 2) or not all(map(_is_number, ends)) or ends[0] > ends[-1]:
        raise InputError(f"must be a number or [low, high], not {given!r:.60}.")
    return [float(ends[0]), float(ends[-1])]
