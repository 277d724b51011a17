"""View a data frame as a table, with the levels of its index among the columns."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sigmodel._common.errors import InputError
from sigmodel._common.reading import note_reading
from sigmodel.tables.cells import RawTable, is_text, label
from sigmodel.tables.headers import folded
from sigmodel.tables.labels import is_frame

if TYPE_CHECKING:
    import pandas as pd


def table_of_frame(
    frame: pd.DataFrame, known: Collection[str], *, names_repeat: bool = False
) -> RawTable:
    """Return a frame's table. Without a ``name``, a level of texts not ``known`` gives the names.

    ``names_repeat`` says that several rows may have one name, as measured points do.
    """
    if not is_frame(frame):
        raise InputError(f"expected a data frame, not {type(frame).__name__}.")
    headers = _headers(frame.columns)
    columns = [_cells(column) for _, column in frame.items()]
    levels = _levels(frame.index, headers, columns)
    titles = [label(level.name) for level in levels]
    if "name" not in map(folded, (*headers, *titles)):
        texts = [i for i, t in enumerate(titles) if folded(t) not in known and is_text(levels[i])]
        if names_repeat and len(texts) > 1:
            texts = []  # any one of them might merge the points of several items
        for i in reversed(texts):
            plain = frame.index.inferred_type == "string"
            if names_repeat or plain or levels[i].is_unique:
                titles[i] = "name"
                break
    cells = [_cells(level.to_series()) for level in levels]
    rows = np.arange(1, len(frame) + 1)
    # A row that has only a name is an item. One that has only some other index is empty.
    naming = [
        column for title, column in zip(titles, cells, strict=True) if folded(title) == "name"
    ]
    filled = RawTable((), [*naming, *columns], rows).without_empty_rows().rows
    table = RawTable([*titles, *headers], [*cells, *columns], rows).keeping(np.isin(rows, filled))
    return replace(table, index=0) if levels and frame.index.nlevels == 1 else table


def unused_columns(table: RawTable, others: Collection[int]) -> list[int]:
    """Return the other columns without a frame's own index, which gets a note instead."""
    if table.index is not None and table.index in others:
        title = table.headers[table.index]
        message = f"the table's index{f' {title!r:.60}' if title else ''} is not used as a column."
        note_reading(message, title or None, warn=False)
    return [column for column in others if column != table.index]


def _levels(index: Any, headers: list[str], columns: list[NDArray[Any]]) -> list[Any]:
    """Return the levels of an index, but for mere row numbers and those that a column repeats."""
    taken = dict(zip(map(folded, headers), columns, strict=True))
    levels = []
    for level in map(index.get_level_values, range(index.nlevels)):
        title = label(level.name)
        if title and folded(title) in taken:
            own = _cells(level.to_series())
            if list(map(label, own.tolist())) != list(map(label, taken[folded(title)].tolist())):
                message = f"the table's index {title!r:.60} is ignored: a column has that name."
                note_reading(message, title)
        elif title or level.dtype.kind not in "iu":
            levels.append(level)
    return levels


def _headers(columns: Any) -> list[str]:
    """Of headers in several levels, take the level that tells most columns apart."""
    if columns.nlevels == 1:
        return list(map(label, columns))
    levels = [list(map(label, columns.get_level_values(i))) for i in range(columns.nlevels)]
    levels.sort(key=lambda level: len(set(level)))
    headers = [next(filter(None, reversed(parts)), "") for parts in zip(*levels, strict=True)]
    listed = ", ".join(f"{header!r:.60}" for header in headers[:12]) + ", ..." * (len(headers) > 12)
    note_reading(f"the table's headers have several levels, and were read as {listed}.")
    return headers


def _cells(column: Any) -> NDArray[Any]:
    kind = column.dtype.kind
    # Long identifiers must keep their last digits.
    if kind == "f" or (kind in "iu" and not (column.abs() > 2**53).any()):
        return np.asarray(column.to_numpy(float, na_value=np.nan))
    return np.asarray(column.astype(object).to_numpy(object, na_value=None))
