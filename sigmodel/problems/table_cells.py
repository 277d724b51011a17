"""Tables of points as cells of an items table's ``curve`` column."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigmodel._common.errors import InputError
from sigmodel.curves.polylines import PARAMETER
from sigmodel.curves.tabulated import Tabulated, is_table_text, read_table_text
from sigmodel.tables.cells import RawTable
from sigmodel.tables.headers import match_headers


def with_written_tables(table: RawTable) -> RawTable:
    """Replace each cell such as ``points(0 0; 10 4.5)`` by one curve that holds them all."""
    column = match_headers(table.headers, ["curve"], table.where).get("curve")
    cells = [] if column is None else table.columns[column].tolist()
    texts = dict.fromkeys(cell for cell in cells if isinstance(cell, str))
    numbers = {text: k for k, text in enumerate(filter(is_table_text, texts))}
    if not numbers:
        return table
    tables = []
    for text in numbers:
        try:
            tables.append(read_table_text(text))
        except InputError as error:
            raise InputError(f"{table.place(cells.index(text), column)}: {error}") from None
    rows = [row for row, cell in enumerate(cells) if isinstance(cell, str) and cell in numbers]
    return with_tables(table, rows, Tabulated.of(tables), [numbers[cells[row]] for row in rows])


def with_tables(table: RawTable, rows: list[int], curve: Tabulated, numbers: Any) -> RawTable:
    """Give some rows the tables of a curve that have these numbers."""
    headers, columns = list(table.headers), list(table.columns)
    found = match_headers(headers, ["curve", PARAMETER], table.where)
    for key, cells in (("curve", curve), (PARAMETER, numbers)):
        if key not in found:
            found[key] = len(headers)
            headers.append(key)
            columns.append(np.full(len(table), np.nan))
        column: NDArray[Any] = columns[found[key]].astype(object if key == "curve" else float)
        column[rows] = cells
        columns[found[key]] = column
    return replace(table, headers=headers, columns=columns)
