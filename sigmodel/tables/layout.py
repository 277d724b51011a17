"""Find the table in a grid of cells: below any title, and without empty rows and columns."""

from __future__ import annotations

import itertools
import json
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigmodel._common.arrays import Ints
from sigmodel._common.errors import InputError, listed
from sigmodel._common.options import column_option, option
from sigmodel._common.reading import note_reading
from sigmodel.tables import limits
from sigmodel.tables.cells import RawTable, all_blank, label
from sigmodel.tables.headers import folded
from sigmodel.tables.numerals import NOT_A_NUMBER, readings

Row = Sequence[Any]

# What spreadsheets write to a text file for an error, in English and in their common translations.
_ERRORS = frozenset(
    """
    #N/A #DIV/0! #VALUE! #REF! #NAME? #NUM! #NULL! #SPILL! #CALC! #ERROR! #FIELD! #BLOCKED!
    #NV #WERT! #BEZUG! #ZAHL! #VALEUR! #NOM? #NOMBRE! #N/D #¡DIV/0! #¡VALOR! #¡REF! #¿NOMBRE?
    #VALOR! #NOME? #VALORE! #RIF! #N/B #WAARDE! #VERW! #NAAM? #Н/Д #ЗНАЧ! #ССЫЛКА! #ИМЯ? #ДЕЛ/0!
    """.split()  # noqa: SIM905
)


@dataclass(frozen=True)
class Expected:
    """The headers by which a table is recognised, and those of them that hold text."""

    headers: Collection[str]
    texts: Collection[str]
    example: str
    row_names: frozenset[str] = frozenset()  # folded: headers that may begin rows instead
    sheet_key: str | None = None  # the model file's key that names the sheet, if not ``sheet``

    @cached_property
    def keys(self) -> frozenset[str]:
        """The headers, folded."""
        return frozenset(map(folded, self.headers))

    def sheet_option(self, name: str) -> str:
        """Return what the user writes to choose a sheet."""
        if self.sheet_key is None:
            return option("sheet", name)
        return f"{self.sheet_key} = {json.dumps(name, ensure_ascii=False)} in the model file"

    def knows(self, cell: object) -> bool:
        """Say whether a cell holds one of the headers."""
        return isinstance(cell, str) and folded(cell[:100]) in self.keys


def find_header(rows: Iterable[Row], expected: Expected) -> tuple[int, int]:
    """Return how many known headers the likeliest header row has, and its position."""
    filled = ((position, row) for position, row in enumerate(rows) if _has_cells(row))
    best = (0, 0)
    top = width = 0  # the first row that is about as wide as the widest so far
    for position, row in itertools.islice(filled, limits.HEADER_ROWS):
        cells = row[: limits.COLUMNS + 1]
        score = len(expected.keys & {folded(cell[:100]) for cell in cells if isinstance(cell, str)})
        if expected.row_names:
            texts = list(filter(None, map(label, cells)))
            named = score == 1 and _is_named_row(texts, expected)
            # A header may lack a cell above the names, and one above a column of totals.
            if len(texts) > width + 1 + named or width < min(len(texts), 2):
                top, width = position, len(texts)
            position = top if named else position
        if score > best[0]:
            best = (score, position)
    return best


def _is_named_row(texts: Sequence[str], expected: Expected) -> bool:
    """Say whether a row is a known name with numbers after it, and so is no header."""
    named = any(folded(text[:100]) in expected.row_names for text in texts[:-1])
    return named and readings(texts[-1]) != NOT_A_NUMBER


def _has_cells(row: Row) -> bool:
    return row.count("") < len(row) and any(map(label, row))


class NoHeaderError(InputError):
    """No row names a known column. ``headers`` is the row that looks most like a header."""

    headers: Sequence[str] = ()


def no_header(
    source: str, expected: Expected, grids: Iterable[Iterable[Row]], hint: str = ""
) -> NoHeaderError:
    """Build the error for grids in which no row names a known column."""
    if headers := max(map(_own_headers, grids), key=len, default=[]):
        shown = listed([f"{header!r:.60}" for header in headers], 12)
        remedy = column_option(expected.example.partition(",")[0], headers[0][:60])
        error = NoHeaderError(
            f"{source}: none of the headers is known: {shown}. A table has such headers as "
            f"{expected.example!r}. Rename them, or say which is which, as in {remedy}.{hint}"
        )
        error.headers = headers
        return error
    return NoHeaderError(f"{source}: found no header row, such as {expected.example!r}.{hint}")


def _own_headers(rows: Iterable[Row]) -> list[str]:
    """Return the widest row of several words, above the first row that holds a number."""
    widest: list[str] = []
    for row in itertools.islice(filter(_has_cells, rows), limits.HEADER_ROWS):
        cells = list(filter(None, map(label, row[: limits.COLUMNS])))
        numbers = sum(readings(cell) != NOT_A_NUMBER for cell in cells)
        if numbers and len(cells) > 1:
            break
        widest = max(widest, cells, key=len)
    return widest if len(widest) > 1 else []


def named_width(header: Sequence[str]) -> int:
    """Count the columns up to the last one that has a header."""
    return max(position for position, cell in enumerate(header, 1) if cell.strip())


def check_size(source: str, rows: int, columns: int, cells: int | None = None) -> None:
    """Refuse a table past the limits."""
    for count, limit, what in (
        (rows, limits.ROWS, "rows"),
        (columns, limits.COLUMNS, "columns"),
        (rows * columns, cells or limits.CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(f"{source} has more than the limit of {limit:,} {what}.")


def report_numbers_above(source: str, rows: Sequence[Row]) -> None:
    """Warn if what stands above the header looks like data rather than a title."""
    for number, row in enumerate(rows, 1):
        if sum(readings(label(cell)) != NOT_A_NUMBER for cell in row) > 1:
            note_reading(f"{source}, row {number}: left out, because it is above the header.")
            return


def refuse_error_texts(table: RawTable, expected: Expected) -> None:
    """Refuse a spreadsheet's error, such as #N/A, that a text file gives as a label."""
    for column, cells in enumerate(table.columns):
        if cells.dtype != object or folded(table.headers[column]) not in expected.texts:
            continue
        if not _ERRORS.isdisjoint(map(str.strip, cells.tolist())):
            position = next(i for i, cell in enumerate(cells) if cell.strip() in _ERRORS)
            error = cells[position].strip()
            raise InputError(f"{table.place(position, column)}: holds the error {error}.")


def as_columns(rows: Sequence[Row], width: int) -> list[NDArray[Any]]:
    """Turn rows into ``width`` columns, padding the short rows with empty cells."""
    grid = np.full((len(rows), width), "", dtype=object)
    for position, row in enumerate(rows):
        grid[position, : len(row)] = row
    return list(grid.T)


def assemble(
    source: str, header: Row, columns: Sequence[NDArray[Any]], rows: Ints, **options: Any
) -> RawTable:
    """Build the table, without empty rows or columns that have neither header nor cells."""
    headers = [*map(label, header), *[""] * (len(columns) - len(header))]
    kept = [i for i, column in enumerate(columns) if headers[i] or not all_blank(column)]
    table = RawTable(
        [headers[i] for i in kept], [columns[i] for i in kept], rows, source, **options
    )
    return table.without_empty_rows()
