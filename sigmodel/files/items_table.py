"""The items' table of a model file: a file beside it, or its own ``[[items]]``."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np

from sigmodel._common.errors import InputError
from sigmodel.curves.catalogue import BUILT_IN
from sigmodel.curves.curve import Curve
from sigmodel.files.pairs import PAIR_COLUMNS
from sigmodel.files.response_table import bare_points, note_items_named_a_and_b, states_curves
from sigmodel.files.schema import RESERVED_KEYS, ModelFile, TomlText, misplaced
from sigmodel.problems.frames import in_usual_form, without_totals_row
from sigmodel.problems.item_headers import ITEM_SYNONYMS, with_name_header
from sigmodel.problems.item_table import KNOWN_COLUMNS, TEXT_COLUMNS
from sigmodel.problems.points import PointTable
from sigmodel.tables.cells import RawTable, label
from sigmodel.tables.layout import Expected, NoHeaderError, check_size
from sigmodel.tables.table import decimal_mark, read_table
from sigmodel.tables.text import as_path

_DEFAULT_NAME = re.compile(r"item[0-9]+")


def table_path(content: ModelFile, folder: Path) -> Path | None:
    if isinstance(content.items, str) and content.items.strip():
        return _beside(folder, content.items)
    return content.items if isinstance(content.items, Path) else None


def named_path(key: str, content: ModelFile, file: TomlText, folder: Path) -> Path | None:
    """Return the file that a key names, if it names one."""
    if not isinstance(written := getattr(content, key), str):
        return None
    path = _beside(folder, written)
    if not os.path.isfile(path):  # noqa: PTH113  (never raises)
        raise InputError(f"{file.place(key)}: there is no file {str(path)!r:.200}.")
    return path


def file_table(
    path: Path, content: ModelFile, file: TomlText, curves: Mapping[str, Curve]
) -> RawTable | PointTable:
    """Read the table of items or, if it states no curves, the points that it holds instead."""
    parameters = [name for entry in BUILT_IN.values() for name in entry.domains]
    parameters += [name for curve in curves.values() for name in curve.parameters]
    pairs = PAIR_COLUMNS if content.problem == "assignment" else ()
    expected = Expected(
        (*KNOWN_COLUMNS, *pairs, *parameters), (*TEXT_COLUMNS, *pairs), "name,a,b,weight"
    )
    if content.points is not None:  # limits alone may have none of our own headers
        usual = [header for headers in ITEM_SYNONYMS.values() for header in headers]
        expected = replace(expected, headers=(*expected.headers, *usual))
    options = {key: getattr(content, key) for key in ("sheet", "decimal", "encoding", "columns")}
    try:
        table = read_table(path, expected, **options)
    except InputError as error:
        if isinstance(error, NoHeaderError) and (points := bare_points(path, content)):
            return points
        if path is content.items or os.path.isfile(path):  # noqa: PTH113  (never raises)
            raise
        raise InputError(f"{file.place('items')}: {error}") from None
    if not states_curves(table) and (points := bare_points(path, content)):
        return points
    note_items_named_a_and_b(table)
    terms = [name for entry in content.constraints for name in entry.terms or ()]
    if not any(map(_DEFAULT_NAME.fullmatch, terms)):
        used = [entry.column for entry in content.constraints if entry.column]
        table = in_usual_form(table, curves, content.variable or "t", used, pairs)
        table = with_name_header(table, pairs)
    return without_totals_row(table)


def _beside(folder: Path, written: str) -> Path:
    """Resolve a path from a model file, which may have been written on Windows."""
    path = folder / as_path(written)
    if os.path.exists(path):  # noqa: PTH110  (never raises)
        return path
    return folder / as_path(PureWindowsPath(written).as_posix())


def inline_table(content: ModelFile, file: TomlText, curves: Mapping[str, Curve]) -> RawTable:
    rows = content.items
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError(f"{file.place('items')}: must be a table's path, or [[items]] tables.")
    for key in ("sheet", "encoding", "columns"):
        if getattr(content, key) is not None and content.points is None:
            raise InputError(f"{file.source}: {key!r} is for a table file, and there is none.")
    keys = list(dict.fromkeys(key for row in rows for key in row))
    check_size(file.source, len(rows), len(keys))
    claimed = {name for curve in curves.values() for name in curve.parameters}
    claimed |= {entry.column for entry in content.constraints if entry.column}
    if not any(isinstance(row.get("points"), str) for row in rows):
        claimed.add("points")  # a column of numbers, and no path
    for key in keys:
        nested = (i for i, row in enumerate(rows) if isinstance(row.get(key), list | dict))
        if key in RESERVED_KEYS and key not in claimed:
            position = next(i for i, row in enumerate(rows) if key in row)
            raise InputError(f"{file.place('items', position, key)}: {misplaced(key)}")
        if (position := next(nested, -1)) >= 0:
            raise InputError(f"{file.place('items', position, key)}: must be one number or text.")

    def row_label(number: int) -> str:
        line = file.line("items", number - 1)
        return f"line {line}, [[items]] row {number}" if line else f"items row {number}"

    columns = [np.fromiter((row.get(key) for row in rows), object, len(rows)) for key in keys]
    numbers, mark = np.arange(1, len(rows) + 1), decimal_mark(content.decimal)
    table = RawTable(list(map(label, keys)), columns, numbers, file.source, row_label, mark)
    return in_usual_form(table, curves, content.variable or "t", claimed, PAIR_COLUMNS)
