"""CSV and TSV, as spreadsheets in any country save them."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigmodel._common.errors import InputError
from sigmodel._common.reading import note_reading
from sigmodel.tables import layout, limits
from sigmodel.tables.cells import RawTable
from sigmodel.tables.header_rows import refuse_units_row, whole_header
from sigmodel.tables.numerals import NOT_A_NUMBER, readings
from sigmodel.tables.plain import plain_columns
from sigmodel.tables.records import Records

DELIMITERS = (",", ";", "\t", "|")

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n|$)', re.IGNORECASE)
# The apostrophe that keeps =1+1 from being a formula, and the ="007" that keeps zeros.
_GUARDED = re.compile(r"""'('*\s*[=+\-@].*)|="([^"]*)\"""", re.DOTALL)


def read_delimited(
    text: str, source: str, expected: layout.Expected, decimal: str | None
) -> RawTable:
    """Read the table in a file's text. Rows are numbered as a spreadsheet would show them."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    file, start = _find_table(text, source, expected)
    top = list(itertools.islice(file.rows(), start + 2))
    layout.report_numbers_above(source, top[:start])
    header, start = whole_header(source, top, start, expected)
    layout.check_size(source, file.line_count - start - 1, len(header))
    fast = plain_columns(file, start, header, expected, decimal)
    columns, decimal = fast or (_any_columns(file, start, header), decimal)
    rows = np.arange(len(columns[0])) + start + 2
    table = layout.assemble(
        source, header, columns, rows, decimal=decimal, point_is_usual=file.delimiter != ";"
    )
    refuse_units_row(table, expected)
    if "#" in text:
        layout.refuse_error_texts(table, expected)
    if ("'" in text and re.search(r"'\s{0,99}[=+\-@]", text)) or '="' in text:
        table = replace(table, columns=list(map(_unguarded, table.columns)))
    return table


def _count_lines(text: str, source: str) -> int:
    if not text or text.isspace():
        raise InputError(f"{source} is empty.")
    start = 0
    while len(text) - start > limits.LINE_CHARACTERS:
        start = text.rfind("\n", start, start + limits.LINE_CHARACTERS + 1) + 1
        if not start:
            limit = f"{limits.LINE_CHARACTERS:,} characters"
            raise InputError(f"{source} has a line longer than the limit of {limit}.")
    count = text.count("\n") + (not text.endswith("\n"))
    layout.check_size(source, count - limits.HEADER_ROWS, 1)
    return count


def _find_table(text: str, source: str, expected: layout.Expected) -> tuple[Records, int]:
    """Choose the delimiter that shows the most known headers, and return the header's position."""
    lines = _count_lines(text, source)
    declared = _DECLARED.match(text)
    if declared and declared[1] in '"\n ':
        raise InputError(f"{source}, row 1: cells cannot be separated by {declared[1]!r}.")
    head = text[: 2 * limits.LINE_CHARACTERS]
    found = {
        mark: layout.find_header(Records(source, head, mark, lines).rows(strict=False), expected)
        for mark in ([declared[1]] if declared else DELIMITERS)
    }
    best = max(found, key=lambda mark: found[mark][0])
    if not found[best][0]:
        grids = (Records(source, head, mark, lines).rows(strict=False) for mark in found)
        raise layout.no_header(source, expected, grids)
    if not declared and best not in ",\t":
        note_reading(f"{source}: cells were taken to be separated by {best!r}.", warn=False)
    return Records(source, text, best, lines), found[best][1]


def _any_columns(file: Records, start: int, header: Sequence[str]) -> list[NDArray[Any]]:
    """Read every cell as text, and see that the rows line up with the header."""
    named, rows = layout.named_width(header), []
    lengths: dict[int, int] = {}  # the first row that has each number of cells
    for number, row in enumerate(itertools.islice(file.rows(), start + 1, None), start + 2):
        if len(row) not in lengths and any(map(str.strip, row)):
            lengths[len(row)] = number
        if len(row) > named:
            row = _without_overflow(file, number, row, named, len(header))
        rows.append(row)
    _report_uneven_rows(file, lengths, named, len(header))
    return layout.as_columns(rows, len(header))


def _report_uneven_rows(file: Records, lengths: dict[int, int], named: int, width: int) -> None:
    """Warn of rows whose cells may have slipped sideways."""
    fewest, most = min(lengths, default=named), max(lengths, default=named)
    if fewest < named:
        message = (
            f"row {lengths[fewest]} has {fewest} of the header's {named} cells. Cells missing at "
            "the end of a row are read as empty."
        )
    elif most > max(fewest, width):
        message = (
            f"row {lengths[most]} has {most} cells, and the header has {width}. Check that no "
            f"number or text in it holds a {file.delimiter!r} outside quotation marks."
        )
    else:
        return
    note_reading(f"{file.source}, {message}")


def _without_overflow(
    file: Records, number: int, row: list[str], named: int, width: int
) -> list[str]:
    """Refuse cells past the header, but for remarks in a column that the header leaves blank."""
    for position, cell in enumerate(row[named:], named):
        if cell.strip() and (position >= width or readings(cell) != NOT_A_NUMBER):
            raise InputError(
                f"{file.source}, row {number}: {cell!r:.40} is in cell {position + 1}, but the "
                f"header ends at cell {named}. Put quotation marks around any number or text that "
                f"holds a {file.delimiter!r}."
            )
    return row[:width]


def _unguarded(column: NDArray[Any]) -> NDArray[Any]:
    if column.dtype != object:
        return column
    column = column.copy()
    for position, cell in enumerate(column.tolist()):
        if cell.startswith(("'", "=")) and (match := _GUARDED.fullmatch(cell)):
            column[position] = match[1] or match[2]
    return column
