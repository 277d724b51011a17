"""Measured points, checked and grouped by item. Files and data frames share this."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sigmodel._common.arrays import Floats, frozen
from sigmodel._common.errors import InputError
from sigmodel._common.notes import Note
from sigmodel._common.reading import note_reading, recording
from sigmodel.problems.columns import common_length, default_name, paired_columns, spelled
from sigmodel.problems.frames import refuse_near_misses, report_unused, without_totals_row
from sigmodel.tables.cells import Numbers, RawTable, all_blank
from sigmodel.tables.frame_table import table_of_frame, unused_columns
from sigmodel.tables.headers import match_headers
from sigmodel.tables.totals import report_hidden_totals

COLUMNS = ("name", "amount", "value")
# Squares and sums of squares must stay within floating point.
_LARGEST = 1e100


class Series(NamedTuple):
    """One item's points, in order of amount."""

    name: str
    amounts: Floats
    values: Floats


class Points(tuple[Series, ...]):
    """Each item's points, in the order in which the items first appear."""

    notes: tuple[Note, ...] = ()  # what was guessed or ignored while they were read


def as_points(points: Any) -> Points:
    """Read a data frame, or a mapping from column to array."""
    import pandas as pd

    if isinstance(points, Points):
        return points
    if isinstance(points, Mapping):
        arrays, _ = paired_columns({str(key): cells for key, cells in points.items()}, None, None)
        count = common_length(arrays)
        points = pd.DataFrame({key: np.broadcast_to(a, count) for key, a in arrays.items()})
    if not isinstance(points, pd.DataFrame):
        raise InputError(
            "points must be a file's path, a data frame, or a dictionary with arrays for 'name', "
            f"'amount' and 'value', not {type(points).__name__}."
        )
    with recording() as notes:
        read = points_of_table(table_of_frame(points, COLUMNS, names_repeat=True))
    read.notes = tuple(notes)
    return read


def points_of_table(table: RawTable) -> Points:
    """Check a table of ``name, amount, value``. One item's points need no name."""
    found = match_headers(table.headers, COLUMNS, table.where)
    others = [column for column in range(len(table.headers)) if column not in found.values()]
    refuse_near_misses(table, others, COLUMNS, found)
    others = [c for c in unused_columns(table, others) if not all_blank(table.columns[c])]
    for key in COLUMNS:
        # Without names, another column may be what tells the items apart.
        if key not in found and (key != "name" or others):
            raise InputError(
                f"{table.where}: the column {key!r} is missing. Points need the headers name, "
                f"amount and value, and these are {', '.join(map(repr, table.headers[:12]))}."
            )
    table = without_totals_row(table)
    if not len(table):
        raise InputError(f"{table.where} has no points: give at least one row.")
    numbers = table.numbers([found["amount"], found["value"]], optional=others)
    names = table.texts(found["name"]) if "name" in found else [default_name(0)] * len(table)
    report_hidden_totals(table, names, (numbers[found[key]] for key in ("amount", "value")))
    if not all(names):
        place = table.place(names.index(""), found["name"])
        raise InputError(f"{place}: missing; each point needs the name of its item.")
    amounts = _checked(table, found["amount"], numbers[found["amount"]], signed=False)
    values = _checked(table, found["value"], numbers[found["value"]], signed=True)
    report_unused(table, others)
    return _grouped(table, names, amounts, values)


def _checked(table: RawTable, column: int, cells: Numbers, *, signed: bool) -> Floats:
    values: Floats = cells.filled(np.nan)
    good = (np.abs(values) <= _LARGEST) & (signed | (values >= 0))
    if good.all():
        return values
    position = int(np.argmin(good))
    cell = values[position]
    need = f"at most {_LARGEST:g} in size" if np.isfinite(cell) else "a finite number"
    cause = f"must be {'0 or more' if cell < 0 and not signed else need}, not {spelled(cell)}."
    if np.ma.getmaskarray(cells)[position]:
        cause = "missing; fill it in or delete the row."
    raise InputError(f"{table.place(position, column)}: {cause}")


def _grouped(table: RawTable, names: Sequence[str], amounts: Floats, values: Floats) -> Points:
    places = {name: place for place, name in enumerate(dict.fromkeys(names))}
    spellings: dict[str, str] = {}
    for name in places:
        if (first := spellings.setdefault(name.casefold(), name)) != name:
            message = f"{name!r} and {first!r} differ only in case, and are fitted as two items."
            note_reading(f"{table.place(names.index(name))}: {message}", name)
    owner = np.fromiter(map(places.__getitem__, names), np.intp, len(names))
    order = np.lexsort((values, amounts, owner))
    series = []
    for name, rows in zip(places, np.split(order, np.cumsum(np.bincount(owner))), strict=False):
        if amounts[rows[-1]] < 1 / _LARGEST:
            cause = "every amount is 0, which shows nothing of the curve."
            raise InputError(f"{table.place(int(rows.min()))} (item {name!r}): {cause}")
        series.append(Series(name, frozen(amounts[rows]), frozen(values[rows])))
    return Points(series)
