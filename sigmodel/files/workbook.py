"""A result as an XLSX workbook.

The first sheet is the table and nothing else, since programs read it: a row of totals would be
taken for an item. Notes and the summary have sheets of their own.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import xlsxwriter

from sigmodel._common.digits import decimals_for
from sigmodel._common.errors import InputError
from sigmodel._common.summary import Table, printable
from sigmodel.files.documents import notes_of, table_of
from sigmodel.files.workbook_summary import Share, is_input, summary_sheet

_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS = 1_048_576, 16_384, 32_767
_NARROWEST, _WIDEST = 11, 48  # characters in a column
_SAMPLE = 2_000  # about this many rows settle a column's format and width
_LABEL_WIDTH, _FIGURE_WIDTH, _SUMMARY_COLUMNS = 30, 17, 5
_SMALL = 0.01
_NOTE_WIDTH, _LINE_HEIGHT = 120, 15  # characters, and points
_HEADER = {"bold": True, "bg_color": "#E8EDF2", "bottom": 1}


def write_workbook(result: Any, path: Path) -> None:
    """Write a result's table, its notes and its summary. Numbers keep every digit."""
    columns = table_of(result)
    texts = (cell for cells in columns.values() for cell in cells if isinstance(cell, str))
    if (
        len(columns) > _SHEET_COLUMNS
        or any(len(cells) >= _SHEET_ROWS for cells in columns.values())
        or any(len(text) > _CELL_CHARACTERS for text in texts)
    ):
        raise InputError("the result has more rows or text than a sheet holds. Write it as CSV.")
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        _write_table(book, columns, is_input(result))
        if notes := notes_of(result):
            _write_notes(book, notes)
        if summary := summary_sheet(result):
            _write_summary(book, *summary)


def _sheet(book: Any, name: str | None = None) -> Any:
    sheet = book.add_worksheet(name)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    return sheet


def _write_table(book: Any, columns: dict[str, list[Any]], parameters: bool) -> None:
    sheet = _sheet(book)
    sheet.freeze_panes(1, 1)
    sheet.repeat_rows(0)
    for column, (header, cells) in enumerate(columns.items()):
        sample = cells[:: len(cells) // _SAMPLE + 1]
        numbers = _numbers(cells)
        extremes = [min(numbers), max(numbers)] if numbers else []
        pattern, digits = _number_format([*_numbers(sample), *extremes])
        if parameters and any(0 < abs(number) < _SMALL for number in numbers):
            pattern = "General"  # a small parameter matters, and must not read as 0
        width = max(len(header), digits, *(len(cell) for cell in sample if isinstance(cell, str)))
        sheet.set_column(column, column, min(max(width + 3, _NARROWEST), _WIDEST))
        side = {} if any(isinstance(cell, str) for cell in sample) else {"align": "right"}
        _write_cell(sheet, 0, column, header, book.add_format(_HEADER | side))
        # The text format keeps a name such as 007 or =A1 text when its cell is edited.
        as_number, as_text = (book.add_format({"num_format": f}) for f in (pattern, "@"))
        for row, cell in enumerate(cells, 1):
            _write_cell(sheet, row, column, cell, as_text if isinstance(cell, str) else as_number)


def _write_notes(book: Any, notes: Sequence[str]) -> None:
    sheet, wrapped = _sheet(book, "Notes"), book.add_format({"text_wrap": True, "valign": "top"})
    sheet.set_column(0, 0, _NOTE_WIDTH)
    _write_cell(sheet, 0, 0, "notes", book.add_format(_HEADER))
    for row, text in enumerate(notes, 1):
        sheet.set_row(row, _LINE_HEIGHT * min(len(text) // (_NOTE_WIDTH - 15) + 1, 25))
        _write_cell(sheet, row, 0, printable(text)[:_CELL_CHARACTERS], wrapped)


def _write_summary(book: Any, lines: Sequence[str], tables: Sequence[Table]) -> None:
    sheet = _sheet(book, "Summary")
    sheet.hide_gridlines(2)
    labels = [len(str(row[0])) + 2 for table in tables for row in table.rows]
    sheet.set_column(0, 0, min(max([_LABEL_WIDTH, *labels]), _WIDEST))
    sheet.set_column(1, _SUMMARY_COLUMNS, _FIGURE_WIDTH)
    for row, line in enumerate(lines):
        look = {"bold": True, "font_size": 14} if row == 0 else {}
        _write_cell(sheet, row, 0, printable(line), book.add_format(look))
    row = len(lines)
    for table in tables:
        row += 1
        for column, header in enumerate(table.header):
            side = {"align": "right"} if column else {}
            _write_cell(sheet, row, column, header, book.add_format(_HEADER | side))
        for cells in (*table.rows, *[[table.footer]] * bool(table.omitted)):
            row += 1
            for column, cell in enumerate(cells):
                # A column with no header mixes figures with words.
                align = "right" if column and table.header[column] else "left"
                _write_cell(
                    sheet, row, column, cell, book.add_format(_look(cell) | {"align": align})
                )
        row += 1


def _look(cell: Any) -> dict[str, str]:
    if isinstance(cell, Share):
        return {"num_format": "+0.0%;-0.0%;0.0%"}
    return {"num_format": _number_format(_numbers([cell]))[0]}


def _numbers(cells: Iterable[Any]) -> list[float]:
    return [
        cell
        for cell in cells
        if isinstance(cell, int | float) and not isinstance(cell, bool) and math.isfinite(cell)
    ]


def _number_format(numbers: Sequence[float]) -> tuple[str, int]:
    """Return a column's format, and the characters that its longest number takes."""
    places = decimals_for(numbers) if numbers else None
    if places is None:
        return "General", _NARROWEST if numbers else 0
    largest = max(map(abs, numbers))
    # Beside thousands, a number such as 0.4 must not read as 0, unless it is rounding error.
    if not places and any(1e-9 * largest < abs(x) < 10 and x != round(x) for x in numbers):
        places = 2
    return "#,##0" + ("." + "0" * places) * bool(places), len(f"{-largest:,.{places}f}")


class _Exact(float):
    """XlsxWriter formats a number to 16 digits, one too few to read the same float back."""

    def __format__(self, spec: str) -> str:
        return repr(float(self)).removesuffix(".0").upper()


def _write_cell(sheet: Any, row: int, column: int, cell: Any, look: Any) -> None:
    if isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif isinstance(cell, int | float) and math.isfinite(cell):
        sheet.write_number(row, column, _Exact(cell), look)
    elif isinstance(cell, str) and cell.startswith("<r>"):  # XlsxWriter would take it for XML
        sheet.write_rich_string(row, column, cell[0], cell[1], cell[2:], look)
    elif cell is not None:
        sheet.write_string(row, column, str(cell), look)
