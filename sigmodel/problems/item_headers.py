"""The headers that planners give to names, limits and today's plan.

Only a header with one meaning is taken. A word for money, as in "Max spend", makes the column one
of spends, which are amounts times costs.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sigmodel._common.errors import InputError, listed
from sigmodel._common.options import columns_option
from sigmodel._common.reading import note_reading
from sigmodel.problems.item_table import TEXT_COLUMNS
from sigmodel.tables.cells import RawTable
from sigmodel.tables.headers import folded, without_unit
from sigmodel.tables.numerals import is_currency
from sigmodel.tables.synonyms import SYNONYMS

_MONEY = ("spend", "spending", "budget", "investment")
_NOUNS = (*_MONEY, "amount", "allocation", "time", "units", "bound", "limit", "plan")


def _phrases(qualifiers: str, *alone: str) -> frozenset[str]:
    pairs = [(first, noun) for first in qualifiers.split() for noun in _NOUNS]
    pairs += [(noun, first) for first, noun in pairs]
    return frozenset({*alone, *map("_".join, pairs), *map("".join, pairs)})


ITEM_SYNONYMS = {
    "name": frozenset({*SYNONYMS["name"], "task_name", "item_name", "campaign_name"}),
    "min": _phrases("min minimum lower", "minimum"),
    "max": _phrases("max maximum upper", "maximum", "spend_cap", "budget_cap"),
    "current": _phrases("current actual today historical", "spend", "spending", "today"),
}
# What else a header may mean, for a note where it is not used.
_DOUBTFUL = {
    "budget": ("current", "max"),
    "amount": ("current",),
    "cap": ("max",),
    "floor": ("min",),
}
_UNIT = re.compile(r"[(\[](.*)[)\]]\s*$|(%)\s*$")


def column_hint(table: RawTable, key: str, header: str) -> str:
    """Say how to have a column read as ``key``. A frame's owner can rename it."""
    return columns_hint(table, {key: header})


def columns_hint(table: RawTable, headers: Mapping[str, str]) -> str:
    """Say how to have each header read as its key."""
    if table.source:
        return f"add {columns_option(headers)}"
    return "rename " + " and ".join(f"{text!r:.60} to {key!r}" for key, text in headers.items())


def with_name_header(table: RawTable, claimed: Collection[str] = ()) -> RawTable:
    """Head the one column that names the items ``name``, if the table has no such column."""
    keys = set(map(folded, table.headers))
    if "name" in keys:
        return table
    candidates = [c for c in _meaning(table, "name", claimed) if not table.holds_numbers(c)]
    if "draw" not in keys:  # with repeats, it is a label such as "online"
        candidates = [column for column in candidates if _is_distinct(table.texts(column))]
    if len(candidates) > 1:
        _note_rivals(table, "name", candidates)
    if len(candidates) != 1:
        return table
    _note_taken(table, "name", candidates[0])
    headers = [*table.headers]
    headers[candidates[0]] = "name"
    return replace(table, headers=headers, index=None if table.index in candidates else table.index)


def limit_columns(
    table: RawTable, found: Mapping[str, int], others: Sequence[int]
) -> dict[str, int]:
    """Return the columns among ``others`` that give min, max and current, where those lack."""
    taken: dict[str, int] = {}
    for key in (key for key in ("min", "max", "current") if key not in found):
        candidates = [c for c in _meaning(table, key) if c in others]
        if key == "current" and candidates:  # it changes no plan, so a doubt need stop nothing
            settled = [c for k, c in {**found, **taken}.items() if k not in TEXT_COLUMNS]
            numbers = table.numbers(settled, optional=candidates)
            readable = (c for c in candidates if c in numbers)
            candidates = [c for c in readable if np.isfinite(numbers[c].filled(0.0)).all()]
        plain = [c for c in candidates if not _has_scale(table.headers[c])]
        if len(candidates) == len(plain) == 1:
            taken[key] = plain[0]
            _note_taken(table, key, plain[0])
        elif candidates and key == "current":
            _note_rivals(table, key, candidates)
        elif candidates:
            raise InputError(_doubt(table, key, candidates))
    for column in others:
        header = table.headers[column]
        meanings = [key for key in _possible_meanings(header) if key not in {*found, *taken}]
        if meanings and table.holds_numbers(column):
            ways = "; or ".join(f"if it is {k}, {column_hint(table, k, header)}" for k in meanings)
            note_reading(f"{table.where}: {header!r} is not used: {ways}.", header, warn=False)
    return taken


def _possible_meanings(header: str) -> Sequence[str]:
    """Say what a header such as "Budget" or "Max weekly spend" may be, though it is not taken."""
    words = set(re.split(r"[\W_]+", folded(header)))
    limits = [key for key in ("min", "max") if words & {key, f"{key}imum"} and words & {*_NOUNS}]
    return _DOUBTFUL.get(without_unit(header), limits)


def refuse_scale(table: RawTable, key: str, column: int) -> None:
    """Refuse a column that would be taken for ``key``, if its header says % or 000s."""
    if _has_scale(table.headers[column]):
        raise InputError(_doubt(table, key, [column]))


def is_money(header: str) -> bool:
    """Say whether a header, such as "Min spend", speaks of what amounts cost."""
    return not set(_MONEY).isdisjoint(without_unit(header).split("_"))


def _meaning(table: RawTable, key: str, claimed: Collection[str] = ()) -> list[int]:
    reserved = set(map(folded, claimed))
    return [
        column
        for column, header in enumerate(table.headers)
        if without_unit(header).replace(".", "") in ITEM_SYNONYMS[key]
        and folded(header) not in reserved
    ]


def _is_distinct(names: Sequence[str]) -> bool:
    named = list(filter(None, names))
    return 0 < len(named) == len(set(named))


def _has_scale(header: str) -> bool:
    """A unit such as % or 000s changes what the numbers mean. A currency does not."""
    unit = _UNIT.search(header)
    return unit is not None and not is_currency(unit[1] or unit[2] or "")


def _doubt(table: RawTable, key: str, columns: Sequence[int]) -> str:
    headers = [table.headers[column] for column in columns]
    hint = column_hint(table, key, headers[0])
    if len(headers) == 1:
        return (
            f"{table.where}: {headers[0]!r} may be {key!r}, but its header gives a unit. If its "
            f"cells can be read as they stand, {hint}."
        )
    rivals = listed([f"{header!r:.60}" for header in headers], 6)
    return f"{table.where}: each of {rivals} could be {key!r}. To take the first, {hint}."


def _note_rivals(table: RawTable, key: str, columns: Sequence[int]) -> None:
    note_reading(_doubt(table, key, columns), key)


def _note_taken(table: RawTable, key: str, column: int) -> None:
    note_reading(f"{table.where}: {table.headers[column]!r} is read as {key!r}.", key, warn=False)
