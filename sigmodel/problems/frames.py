"""From a table's columns to the arguments of `Items`. Files and data frames share this."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sigmodel._common.arrays import Ints
from sigmodel._common.errors import InputError, listed, nearest
from sigmodel._common.reading import note_reading
from sigmodel.curves.catalogue import BUILT_IN
from sigmodel.curves.curve import Curve, as_curve
from sigmodel.problems.draw_layout import as_long_table
from sigmodel.problems.draw_reading import LONG_TABLE, LongTable
from sigmodel.problems.item_headers import column_hint, limit_columns, with_name_header
from sigmodel.problems.item_table import (
    ADDED_NUMBERS,
    CARRY_OVER_COLUMNS,
    KNOWN_COLUMNS,
    TEXT_COLUMNS,
    is_unclaimed,
    parameter_names,
    unread_note,
)
from sigmodel.problems.shares import as_amounts
from sigmodel.problems.table_cells import with_written_tables
from sigmodel.tables.cells import RawTable, all_blank, blank, label
from sigmodel.tables.frame_table import table_of_frame, unused_columns
from sigmodel.tables.headers import folded, match_headers, near_miss
from sigmodel.tables.labels import is_frame
from sigmodel.tables.spellings import plain, unified
from sigmodel.tables.synonyms import SYNONYMS, sampler_word
from sigmodel.tables.totals import report_hidden_totals, without_totals

if TYPE_CHECKING:
    import pandas as pd

# An empty cell here may be an oversight. An empty limit or group plainly means that there is none.
_NOTED_DEFAULTS = {"curve": "'logistic'", "weight": "1", "cost": "1", "current": "0"}
_DRAW_COLUMNS = ("chain", "draw")


def read_frame(frame: pd.DataFrame, curves: Mapping[str, Any]) -> tuple[dict[str, Any], Ints]:
    """Return the keyword arguments of `Items` for a data frame, and the positions of its items."""
    if not isinstance(curves, Mapping):
        raise InputError(f"curves must map names to formulas, not be a {type(curves).__name__}.")
    long = is_frame(frame) and "draw" in (folded(label(n)) for n in frame.index.names)
    known = (*KNOWN_COLUMNS, *(_DRAW_COLUMNS if long else ()))
    table = in_usual_form(table_of_frame(frame, known, names_repeat=long), curves)
    table = without_totals_row(with_name_header(table))
    return item_arguments(table, curves), table.rows - 1


def in_usual_form(
    table: RawTable,
    curves: Mapping[str, Any],
    variable: str = "t",
    used: Collection[str] = (),
    reserved: Collection[str] = (),
) -> RawTable:
    """Return `as_long_table`, given the curves that rows may name."""

    def parameters() -> list[str]:
        try:
            return parameter_names(read_curves(with_written_tables(table), curves, variable)[1])
        except InputError:  # it is raised again, unless its row is left out
            return []

    return as_long_table(table, parameters, used, reserved)


def without_totals_row(table: RawTable) -> RawTable:
    """Drop a closing row of totals, whose label is its name or else in any column of text."""
    named = [column for column, header in enumerate(table.headers) if folded(header) == "name"]
    if named and len(table) and label(table.columns[named[0]][-1]):
        return without_totals(table, named[:1])
    return without_totals(table, range(len(table.headers)))


def item_arguments(
    table: RawTable,
    curves: Mapping[str, Any],
    *,
    variable: str = "t",
    used: Collection[str] = (),
    sparse: bool = False,
    over_periods: bool = False,
) -> dict[str, Any]:
    """Return the keyword arguments of `Items` for a table.

    ``curves`` are the curves that rows may name, ``variable`` is the amount in formulas, and
    ``used`` are the further columns that constraints refer to. A ``sparse`` table leaves cells out
    on purpose, so their defaults need no note. ``over_periods`` reads the columns of carry-over.
    """
    if not len(table):
        raise InputError(f"{table.where} has no items: give at least one row.")
    table = with_written_tables(table)
    column, distinct = read_curves(table, curves, variable)
    known = list(dict.fromkeys([*KNOWN_COLUMNS, *parameter_names(distinct)]))
    found = match_headers(table.headers, known, table.where)
    added = [key for key in ADDED_NUMBERS if is_unclaimed(key, distinct, used)]
    for key, position in match_headers(table.headers, added, table.where).items():
        if table.holds_numbers(position):  # a column of text with such a name is a label
            found[key] = position
    carried = [key for key in CARRY_OVER_COLUMNS if is_unclaimed(key, distinct, used)]
    asked = [*used, *(carried if over_periods else ())]
    further = [key for key in asked if folded(key) not in map(folded, found)]
    wanted = match_headers(table.headers, further, table.where)
    others = sorted(set(range(len(table.headers))) - {*found.values(), *wanted.values()})
    unclaimed = [key for key in _DRAW_COLUMNS if is_unclaimed(key, distinct, used)]
    draws, labelling = _read_draws(table, unclaimed, found.get("name"))
    others = [position for position in others if position not in labelling]
    understood = limit_columns(table, found, others)
    found |= understood
    others = [position for position in others if position not in understood.values()]
    refuse_near_misses(table, others, known, found)
    if over_periods:
        refuse_near_misses(table, others, carried, wanted)
    _refuse_missing(table, distinct, found, others)

    numeric = {key: column for key, column in found.items() if key not in TEXT_COLUMNS}
    others = [c for c in unused_columns(table, others) if not all_blank(table.columns[c])]
    numbers = table.numbers([*numeric.values(), *wanted.values()], optional=others)
    texts = {key: table.texts(found[key]) for key in ("name", "group") if key in found}
    if labelling:
        texts["name"] = unified(texts["name"], "item", beside=draws)
        if "group" in texts:
            texts["group"] = unified(texts["group"], "group")
    report_hidden_totals(table, texts.get("name", []), (numbers[c] for c in numeric.values()))

    spare = {
        table.headers[column]: column
        for column in others
        if table.headers[column] and column in numbers and np.isfinite(numbers[column]).all()
    }
    # A frame does not know which problem it is for.
    waiting = [c for header, c in spare.items() if folded(header) in carried and not table.source]
    for position in waiting:
        key = folded(table.headers[position])
        note_reading(unread_note(key), key, warn=False)
    others = [position for position in others if position not in waiting]
    report_unused(table, others, kept=len(spare) > len(waiting))
    if "weight" not in found or numbers[found["weight"]].mask.all():
        _note_unit_weights(table, others)
    if not sparse:
        for key, position in (found | wanted).items():
            if labelling and key not in ("weight", "curve"):
                continue  # in a long table, an item's other rows fill in such a cell
            if default := "0" if key in wanted else _NOTED_DEFAULTS.get(key):
                _note_empty_cells(table, position, default)
    arguments: dict[str, Any] = {key: numbers[column] for key, column in numeric.items()}
    arguments |= as_amounts(table, found, arguments, texts["name"] if labelling else None)
    if not table.source:  # a constraint may yet name a frame's column by its own header
        finite = (c for c in understood.values() if np.isfinite(numbers[c]).all())
        spare |= {table.headers[column]: column for column in finite}
    extra = {key: numbers[column] for key, column in (spare | wanted).items()}
    if "current" in arguments and arguments["current"].mask.all():
        del arguments["current"]  # no plan at all, rather than a plan of zeros
    arguments.update(texts.items())
    if draws:
        arguments[LONG_TABLE] = LongTable(draws, spare.keys() - wanted.keys())
    return {"curve": column, **({"extra": extra} if extra else {}), **arguments}


def _read_draws(
    table: RawTable, unclaimed: Sequence[str], names: int | None
) -> tuple[list[Any], list[int]]:
    """Return each row's draw, and the columns that say no more than that.

    A table in which no name repeats is one of items, to which ``draw`` may mean anything. If that
    column holds one label throughout, it is also a table of one draw.
    """
    headers = [folded(header) for header in table.headers]
    if "draw" in unclaimed and "draw" not in headers and names is None:
        for header in [h for h in table.headers if sampler_word(h) in SYNONYMS["draw"]][-1:]:
            hint = column_hint(table, "draw", header)
            message = f"each row is read as an item. If {header!r} numbers draws, {hint}."
            note_reading(f"{table.where}: {message}", header, warn=False)
    if "draw" not in unclaimed or "draw" not in headers:
        return [], []
    if names is None:
        message = "has a 'draw' column but no 'name', so each row is read as an item of its own."
        note_reading(f"{table.where} {message}", "draw")
        return [], []
    named = list(filter(None, table.texts(names)))
    if len(set(map(plain, set(named)))) == len(named):
        cells = table.texts(headers.index("draw"))
        one = len(set(cells)) == 1 and cells[0] and len(named) == len(table)
        return ([_draw_label(cells[0])] * len(table) if one else []), []
    columns = list(match_headers(table.headers, unclaimed, table.where).values())
    parts = []
    for column in sorted(columns, key=headers.__getitem__):
        if "" in (cells := table.texts(column)):
            place = table.place(cells.index(""), column)
            raise InputError(f"{place}: empty; in a table of draws each row needs one.")
        read = {cell: _draw_label(cell) for cell in set(cells)}
        parts.append([read[cell] for cell in cells])
    return parts[0] if len(parts) == 1 else list(zip(*parts, strict=True)), columns


def _draw_label(text: str) -> int | str:
    whole = re.fullmatch(r"(\d{1,18})([.,]0{1,2})?", text, re.ASCII)
    return int(whole[1]) if whole else text


def refuse_near_misses(
    table: RawTable, others: Sequence[int], known: Sequence[str], found: Collection[str]
) -> None:
    """Refuse a header that is a known column misspelt."""
    for header in filter(None, (table.headers[column] for column in others)):
        if meant := near_miss(header, known, found):
            raise InputError(
                f"{table.where}: unknown column {header!r}. Did you mean {meant!r}? "
                "If it is something else, give it a name less alike."
            )


def report_unused(table: RawTable, columns: Sequence[int], *, kept: bool = False) -> None:
    """Say once which columns play no part."""
    if not columns:
        return
    headers = [table.headers[column] for column in columns]
    shown = [f"{header!r:.60}" if header else "one with no header" for header in headers]
    subject = "columns are" if len(headers) > 1 else "column is"
    unless = " unless a constraint names it" if kept and not table.source else ""
    message = f"{table.where}: {len(headers)} {subject} not used{unless}: {listed(shown, 12)}."
    note_reading(message, headers[0] or None if len(headers) == 1 else None)


def _note_unit_weights(table: RawTable, unused: Sequence[int]) -> None:
    """Point out an unused column of numbers, in a table that gives no weights."""
    headers = [table.headers[c] for c in unused if table.headers[c] and table.holds_numbers(c)]
    if headers:
        either = " or ".join(f"{header!r:.60}" for header in headers[:3])
        note_reading(
            f"{table.where} gives no weights, so every weight is 1. If {either} says what an item "
            f"is worth, {column_hint(table, 'weight', headers[0])}.",
            "weight",
            warn=False,
        )


def _note_empty_cells(table: RawTable, column: int, default: str) -> None:
    """Say which cells took a default, in a column that is otherwise filled in."""
    empty = blank(table.columns[column])
    if empty.any() and not empty.all():
        more = f" The column has {empty.sum():,} such cells." if empty.sum() > 1 else ""
        place = table.place(int(np.argmax(empty)), column)
        note_reading(
            f"{place}: empty, and read as {default}.{more}", table.headers[column], warn=False
        )


def read_curves(
    table: RawTable, named: Mapping[str, Any], variable: str
) -> tuple[Curve | list[Curve], list[Curve]]:
    """Return the curve column, as one curve if all rows agree, and the distinct curves."""
    column = match_headers(table.headers, ["curve"], table.where).get("curve")
    cells = [None] if column is None else table.columns[column].tolist()
    try:
        curves: dict[Any, Any] = dict.fromkeys(cells)
    except TypeError:
        raise InputError(f"{table.where}: column 'curve' must hold names or formulas.") from None
    by_spec: dict[Any, Curve] = {}
    for cell in curves:
        spec = (label(cell) or "logistic") if isinstance(cell, str | float | None) else cell
        try:
            if spec not in by_spec:
                by_spec[spec] = curve_from(spec, named, variable)
        except InputError as error:
            raise InputError(f"{table.place(cells.index(cell), column)}: {error}") from None
        curves[cell] = by_spec[spec]
    distinct = list(by_spec.values())
    return distinct[0] if len(distinct) == 1 else list(map(curves.__getitem__, cells)), distinct


def curve_from(spec: Any, named: Mapping[str, Any], variable: str) -> Curve:
    """Return the curve for a name in any case, or for a formula in ``variable``."""
    if isinstance(spec, str) and spec not in named:
        names = {folded(name): name for name in (*BUILT_IN, *named)}
        if folded(spec) in names:
            spec = names[folded(spec)]
        elif variable != "t" and not spec.isidentifier():
            return Curve(spec, variable=variable)
    if isinstance(spec, str) and spec in named and not isinstance(named[spec], Curve):
        return Curve(named[spec], variable=variable, name=spec)
    return as_curve(spec, named)


def _refuse_missing(
    table: RawTable, curves: Sequence[Curve], found: Mapping[str, int], others: Sequence[int]
) -> None:
    """Refuse a table that has no column for a parameter, and guess what was meant."""
    headers = [table.headers[column] for column in others]
    for curve in curves:
        for key in _required(curve):
            if key in found or key in KNOWN_COLUMNS:
                continue
            given = {folded(header) for header in (*headers, *found)}
            fitting = [name for name in BUILT_IN if given >= set(_required(as_curve(name)))]
            row, hint = _first_row(table, curve), ""
            if "curve" in found and not label(table.columns[found["curve"]][row]):
                hint = " The row names no curve: give it one, or delete it if it is not an item."
            elif "curve" not in found and fitting:
                hint = f" The columns suit {fitting[0]!r}: say so in a 'curve' column."
            elif alike := nearest(key, headers, cutoff=0.5):
                hint = f" Is {alike!r} meant to be {key!r}?"
            elif "curve" not in found and found.keys().isdisjoint(curve.parameters):
                hint = _points_hint(table)
            raise InputError(
                f"{table.place(row)}: the column {key!r} is missing; the "
                f"curve {curve.name!r} needs this parameter.{hint}"
            )


def _points_hint(table: RawTable) -> str:
    """Say how to read a table that states no curves as points."""
    numeric = [h for c, h in enumerate(table.headers) if h and table.holds_numbers(c)]
    if len(numeric) < 2:
        return ""
    way = "read it with Items.from_points"
    if table.source:
        spent = [header for header in numeric if folded(header) == "cost"]
        way = (
            f"name its amounts: for example, {column_hint(table, 'amount', (spent or numeric)[0])}"
        )
    return f" The table has no 'curve' column. If it holds points of the curves, {way}."


def _first_row(table: RawTable, curve: Curve) -> int:
    """Find the first row that names a curve, or else take the table's first."""
    column = match_headers(table.headers, ["curve"], table.where).get("curve")
    cells = [] if column is None else [text.lower() or "logistic" for text in table.texts(column)]
    return next((i for i, cell in enumerate(cells) if cell == curve.name.lower()), 0)


def _required(curve: Curve) -> list[str]:
    return [key for key in curve.parameters if key not in curve.defaults]
