"""A header that takes more than one row, and a row of units that is no part of it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sigmodel._common.errors import InputError
from sigmodel._common.reading import note_reading
from sigmodel.tables.cells import RawTable, label
from sigmodel.tables.headers import folded
from sigmodel.tables.layout import Expected, Row
from sigmodel.tables.numerals import NOT_A_NUMBER, readings

# A column counts as one of numbers if it has one in this many rows below the first.
_ROWS_COMPARED = 20


def whole_header(
    source: str, rows: Sequence[Row], start: int, expected: Expected
) -> tuple[list[Any], int]:
    """Return the header found at ``start``, joined with its other row, and where it ends.

    A header that was merged over two rows has some names in the upper row and some in the lower,
    and stays so when it is saved as CSV.
    """
    header = list(rows[start])
    upper = rows[start - 1] if start else []
    lower = rows[start + 1] if start + 1 < len(rows) else []
    if _continues(header, lower, expected):
        upper, header, start = header, list(lower), start + 1
    elif sum(bool(label(cell)) for cell in upper) < 2 or any(map(is_number, upper)):
        return header, start  # a title, or figures that are no header
    elif not any(
        expected.knows(cell) and not label(_at(header, column)) for column, cell in enumerate(upper)
    ):
        return header, start
    width = max(len(upper), len(header))
    joined = [_at(header if label(_at(header, i)) else upper, i) for i in range(width)]
    note_reading(f"{source}: rows {start} and {start + 1} are read as one header.", warn=False)
    return joined, start


def _continues(header: Row, lower: Row, expected: Expected) -> bool:
    """Say whether a row names further columns, and has nothing under those already named."""
    if not any(map(expected.knows, lower)) or any(map(is_number, lower)):
        return False
    for column, cell in enumerate(lower):
        # As "shape" may stand over a and b, with the cell beside it empty.
        caption = not label(_at(header, column + 1)) and expected.knows(_at(lower, column + 1))
        if label(cell) and expected.knows(_at(header, column)) and not caption:
            return False
    return True


def refuse_units_row(table: RawTable, expected: Expected) -> None:
    """Refuse a first row that has words, such as "EUR", above the columns' numbers."""
    if len(table) < 2:
        return
    first = [column[0] for column in table.columns]
    keys = list(map(folded, table.headers))
    words = [
        position
        for position, column in enumerate(table.columns)
        if keys[position] not in expected.texts
        and isinstance(first[position], str)
        and label(first[position])
        and not is_number(first[position])
        and any(map(is_number, column[1 : 1 + _ROWS_COMPARED]))
    ]
    known = [position for position in words if expected.knows(table.headers[position])]
    unnamed = "name" in keys and not label(first[keys.index("name")])
    numbers = sum(map(is_number, first))
    # A unit may be a number itself: 1, or 1000.
    if (len(known) > numbers) or (unnamed and len(words) > numbers):
        column = (known or words)[0]
        raise InputError(
            f"{table.place(0, column)}: must be a number, not {first[column]!r:.60}. "
            f"If row {table.rows[0]} gives units or remarks, delete it or move it above the header."
        )


def is_number(cell: object) -> bool:
    """Say whether a cell holds a number, stored or typed."""
    if isinstance(cell, str):
        return readings(cell) != NOT_A_NUMBER
    return isinstance(cell, int | float) and cell == cell


def _at(row: Row, column: int) -> Any:
    return row[column] if column < len(row) else ""
