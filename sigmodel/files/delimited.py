"""CSV and TSV, as spreadsheets in any country save them.

The csv module defines what a file means. Long files of plain numbers go through pandas instead,
which gives way at the first cell or row that is not plain.
"""

from __future__ import annotations

import csv
import io
import itertools
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigmodel._common.errors import InputError, InputWarning
from sigmodel.files import layout, limits
from sigmodel.problems.cells import RawTable
from sigmodel.problems.headers import folded
from sigmodel.problems.numerals import NOT_A_NUMBER, readings

DELIMITERS = (",", ";", "\t", "|")
SAMPLE_ROWS = 500

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*(?=\n|$)', re.IGNORECASE)
# The apostrophe that keeps =1+1 from being a formula, and the ="007" that keeps zeros.
_GUARDED = re.compile(r"""'('*\s*[=+\-@].*)|="([^"]*)\"""", re.DOTALL)
_LINE = re.compile(r"[^\n]*\n|[^\n]+")


@dataclass(frozen=True)
class _Text:
    """A file's text with its delimiter."""

    source: str
    text: str
    delimiter: str

    def lines(self) -> Iterator[str]:
        return (match[0] for match in _LINE.finditer(self.text))

    def rows(self, *, strict: bool = True) -> Iterator[list[str]]:
        """Yield each row's cells. A quoted cell may hold line breaks."""
        reader = csv.reader(self.lines(), delimiter=self.delimiter, skipinitialspace=True)
        number = 0
        try:
            for number, row in enumerate(reader, 1):
                if strict and reader.line_num > number:
                    self._refuse_swallowed_rows(number, row)
                yield row
        except csv.Error:
            if strict:
                cause = "a cell is too long, or a quotation mark is never closed"
                raise InputError(f"{self.source}, row {number + 1}: {cause}.") from None

    def _refuse_swallowed_rows(self, number: int, row: list[str]) -> None:
        """A stray quotation mark turns the rows below it into the text of one cell."""
        for cell in row:
            if "\n" in cell and not self._is_quoted(cell):
                raise InputError(f"{self.source}, row {number}: a quotation mark is not closed.")

    def _is_quoted(self, cell: str) -> bool:
        tail = cell.split("\n")[1:]
        if not any(self.delimiter in line for line in tail):
            return True
        return '"' + cell.rstrip(" ").replace('"', '""') + '"' in self.text


def read_delimited(
    text: str, source: str, expected: layout.Expected, decimal: str | None
) -> RawTable:
    """Read the table in a file's text. Rows are numbered as a spreadsheet would show them."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    _check_lines(text, source)
    file, start = _find_table(text, source, expected)
    *above, header = itertools.islice(file.rows(), start + 1)
    layout.check_size(source, text.count("\n") - start - 1, len(header))
    layout.report_numbers_above(source, above)
    fast = _plain_columns(file, start, header, expected, decimal)
    columns, decimal = fast or (_any_columns(file, start, header), decimal)
    rows = np.arange(len(columns[0])) + start + 2
    table = layout.assemble(
        source, header, columns, rows, decimal=decimal, point_is_usual=file.delimiter != ";"
    )
    if "'" in text or "=" in text:
        table = replace(table, columns=list(map(_unguarded, table.columns)))
    return table


def _check_lines(text: str, source: str) -> None:
    if not text or text.isspace():
        raise InputError(f"{source} is empty.")
    start = 0
    while len(text) - start > limits.LINE_CHARACTERS:
        start = text.rfind("\n", start, start + limits.LINE_CHARACTERS + 1) + 1
        if not start:
            limit = f"{limits.LINE_CHARACTERS:,} characters"
            raise InputError(f"{source} has a line longer than the limit of {limit}.")
    layout.check_size(source, text.count("\n") - limits.HEADER_ROWS, 1)


def _find_table(text: str, source: str, expected: layout.Expected) -> tuple[_Text, int]:
    """Choose the delimiter that shows the most known headers, and return the header's position."""
    declared = _DECLARED.match(text)
    if declared and declared[1] in '"\n ':
        raise InputError(f"{source}, row 1: cells cannot be separated by {declared[1]!r}.")
    files = [_Text(source, text, mark) for mark in ([declared[1]] if declared else DELIMITERS)]
    found = {file: layout.find_header(file.rows(strict=False), expected) for file in files}
    best = max(files, key=lambda file: found[file][0])
    if not found[best][0]:
        raise layout.no_header(source, expected)
    return best, found[best][1]


def _any_columns(file: _Text, start: int, header: Sequence[str]) -> list[NDArray[Any]]:
    """Read every cell as text, and see that the rows line up with the header."""
    width = max(position for position, cell in enumerate(header, 1) if cell.strip())
    rows, short, widest = [], None, len(header)
    for number, row in enumerate(itertools.islice(file.rows(), start + 1, None), start + 2):
        if len(row) > width:
            row = _without_overflow(file, number, row, width, len(header))
        elif len(row) < width and short is None and any(map(str.strip, row)):
            short = f"row {number} has {len(row)} of the header's {width} cells"
        rows.append(row)
    if short:
        message = f"{file.source}, {short}. Cells missing at the end of a row are read as empty."
        warnings.warn(message, InputWarning, stacklevel=2)
    return layout.as_columns(rows, widest)


def _without_overflow(
    file: _Text, number: int, row: list[str], named: int, width: int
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


def _plain_columns(
    file: _Text, start: int, header: Sequence[str], expected: layout.Expected, decimal: str | None
) -> tuple[list[NDArray[Any]], str | None] | None:
    """Read a long file with pandas, and return its columns and decimal mark; None to give way."""
    import pandas as pd

    sample = list(itertools.islice(file.rows(), start + 1, start + 1 + SAMPLE_ROWS))
    if len(sample) < SAMPLE_ROWS or max(map(len, sample)) > len(header) or not header[-1].strip():
        return None
    cells = {
        position: {cell for cell in column if cell.strip()}
        for position, column in enumerate(layout.as_columns(sample, len(header)))
        if folded(header[position]) not in expected.texts
    }
    found = {position: list(map(readings, texts)) for position, texts in cells.items()}
    numeric = [position for position in cells if NOT_A_NUMBER not in found[position]]
    clues = {decimal} if decimal else {both.clue for i in numeric for both in found[i]} - {None}
    mark = next(iter(clues), None)
    plain = re.compile(rf"\s*[+-]?[0-9]*[{mark or '.'}]?[0-9]*([eE][+-]?[0-9]+)?\s*|inf")
    floats = [position for position in numeric if all(map(plain.fullmatch, cells[position]))]
    if len(clues) > 1 or (mark is None and floats != numeric):
        return None
    # With semicolons and no clue yet, 1.234 further down is in doubt: take only whole numbers.
    whole = mark is None and file.delimiter == ";"
    kinds = dict.fromkeys(range(len(header)), "object") | dict.fromkeys(floats, "float64")
    if whole and "." in file.text:
        return None
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            frame = pd.read_csv(
                io.BytesIO(file.text.encode()),
                sep=file.delimiter,
                decimal=mark or ".",
                header=None,
                names=list(kinds),
                index_col=False,
                skiprows=start + 1,
                dtype=kinds,  # type: ignore[arg-type]
                keep_default_na=False,
                na_values={position: [""] for position in floats},
                skip_blank_lines=False,
                skipinitialspace=True,
                float_precision="round_trip",
            )
    except (ValueError, pd.errors.ParserWarning):
        return None
    columns = [frame[position].to_numpy() for position in kinds]
    return (columns, mark) if _is_regular(file, start, columns) else None


def _is_regular(file: _Text, start: int, columns: list[NDArray[Any]]) -> bool:
    """Say whether pandas found one row on each line, and padded none that has cells."""
    lines = file.text.count("\n") + (not file.text.endswith("\n"))
    if len(columns[0]) != lines - start - 1:
        return False
    last = columns[-1]
    if not (np.isnan(last) if last.dtype != object else last == "").any():
        return True
    above = sum(line.count(file.delimiter) for line in itertools.islice(file.lines(), start + 1))
    filled = RawTable([], columns, np.arange(len(last))).without_empty_rows()
    return file.text.count(file.delimiter) - above >= len(filled) * (len(columns) - 1)


def _unguarded(column: NDArray[Any]) -> NDArray[Any]:
    if column.dtype != object:
        return column
    column = column.copy()
    for position, cell in enumerate(column.tolist()):
        if cell.startswith(("'", "=")) and (match := _GUARDED.fullmatch(cell)):
            column[position] = match[1] or match[2]
    return column
