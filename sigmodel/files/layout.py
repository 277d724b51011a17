"""Find the table in a grid of cells: below any title, and without empty rows and columns."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigmodel._common.arrays import Ints
from sigmodel._common.errors import InputError, InputWarning
from sigmodel.files import limits
from sigmodel.problems.cells import RawTable, all_blank, label
from sigmodel.problems.headers import folded
from sigmodel.problems.numerals import NOT_A_NUMBER, readings

Row = Sequence[Any]


@dataclass(frozen=True)
class Expected:
    """The headers by which a table is recognised, and those of them that hold text."""

    headers: Collection[str]
    texts: Collection[str]
    example: str


def find_header(rows: Iterable[Row], expected: Expected) -> tuple[int, int]:
    """Return how many known headers the likeliest header row has, and its position."""
    known = set(map(folded, expected.headers))
    filled = ((position, row) for position, row in enumerate(rows) if _has_cells(row))
    best = (0, 0)
    for position, row in itertools.islice(filled, limits.HEADER_ROWS):
        cells = row[: limits.COLUMNS + 1]
        score = len(known & {folded(cell[:100]) for cell in cells if isinstance(cell, str)})
        if score > best[0]:
            best = (score, position)
    return best


def _has_cells(row: Row) -> bool:
    return row.count("") < len(row) and any(map(label, row))


def no_header(source: str, expected: Expected) -> InputError:
    """Build the error for a grid in which no row names a known column."""
    return InputError(f"{source}: found no header row, such as {expected.example!r}.")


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
            message = f"{source}, row {number}: left out, because it is above the header."
            warnings.warn(message, InputWarning, stacklevel=2)
            return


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
