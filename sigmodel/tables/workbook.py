"""XLSX workbooks."""

from __future__ import annotations

import io
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from sigmodel._common.errors import InputError, listed, suggestion
from sigmodel._common.reading import note_reading
from sigmodel.tables import layout
from sigmodel.tables.archive import Archive
from sigmodel.tables.cells import RawTable, label
from sigmodel.tables.header_rows import is_number, refuse_units_row, whole_header
from sigmodel.tables.headers import folded
from sigmodel.tables.numerals import Percent
from sigmodel.tables.sheet_xml import Fault, Survey

_LISTED = 10  # rows, columns or sheets that one note names


@dataclass(frozen=True)
class _Sheet:
    name: str
    rows: list[list[Any]]
    score: int
    start: int
    merged: list[tuple[tuple[int, int], tuple[int, int]]]  # first and last cell of each range
    survey: Survey


def read_workbook(
    data: bytes, source: str, expected: layout.Expected, sheet: str | None, decimal: str | None
) -> RawTable:
    """Read the named sheet, or else the one visible sheet that holds a table."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as zipped:
            archive = Archive(zipped, source)
            book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            sheets = [
                _read_sheet(book, name, archive, f"{source}, sheet {name!r}", expected)
                for name in _candidates(book, source, sheet)
            ]
    except InputError:
        raise
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
        *(EOFError, LookupError, OSError, OverflowError, RuntimeError, ValueError),
    ) as error:
        raise InputError(f"{source} is not a readable XLSX workbook ({error}).") from None
    worksheets = [entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
    hidden = [entry.name for entry in worksheets if entry.visible != SheetVisibleEnum.Visible]
    chosen = _choose(sheets, source, expected, hidden if sheet is None else [])
    if sheet is None and len(worksheets) > 1:
        others = [
            repr(entry.name) + " (hidden)" * (entry.name in hidden)
            for entry in worksheets
            if entry.name != chosen.name
        ]
        message = f"{source}: read the sheet {chosen.name!r}, and not {listed(others, _LISTED)}."
        note_reading(message, chosen.name, warn=False)
    return _table(chosen, expected, decimal)


def _table(sheet: _Sheet, expected: layout.Expected, decimal: str | None) -> RawTable:
    source = sheet.survey.source
    header, end = _header(sheet, expected)
    _unmerge_body(sheet, header, end, expected)
    _refuse_faulty_labels(sheet, header, end, expected)
    layout.report_numbers_above(source, sheet.rows[: sheet.start])
    body = sheet.rows[end + 1 :]
    columns = layout.as_columns(body, len(header))
    table = layout.assemble(
        source, header, columns, np.arange(len(body)) + end + 2, decimal=decimal
    )
    refuse_units_row(table, expected)
    _report_unseen(sheet.survey, header, table)
    return table


def _header(sheet: _Sheet, expected: layout.Expected) -> tuple[list[Any], int]:
    """Return each column's header, and the last row that the header takes."""
    rows, start = sheet.rows, sheet.start
    spans = [
        (top, left, min(bottom, len(rows) - 1), right)
        for (top, left), (bottom, right) in sheet.merged
        if top <= start <= bottom and left < len(rows[top])
    ]
    tall = [span for span in spans if span[2] > span[0] and expected.knows(rows[span[0]][span[1]])]
    if tall:
        first, end = min(span[0] for span in tall), max(span[2] for span in tall)
        stacks = zip(*rows[first : end + 1], strict=True)
        header = [_stacked(stack, first, sheet.survey.source, expected) for stack in stacks]
        message = f"rows {first + 1} to {end + 1} are read as one header."
        note_reading(f"{sheet.survey.source}: {message}", warn=False)
    else:
        header, end = whole_header(sheet.survey.source, rows, start, expected)
    for top, left, _, right in spans:
        if right > left and expected.knows(name := rows[top][left]) and header[left] == name:
            # It heads whichever of its columns hold something. Two are refused as duplicates.
            under = range(left, min(right + 1, len(header)))
            filled = [i for i in under if any(row[i] != "" for row in rows[end + 1 :])]
            for column in under if filled else ():
                if header[column] == name or not expected.knows(header[column]):
                    header[column] = name if column in filled else ""
    return header, end


def _stacked(stack: Sequence[Any], first: int, source: str, expected: layout.Expected) -> Any:
    """Choose a column's header among its cells: the lowest known one, or else the lowest."""
    filled = [position for position, cell in enumerate(stack) if label(cell)]
    known = [position for position in filled if expected.knows(stack[position])]
    if not known:
        return stack[filled[-1]] if filled else ""
    name = stack[known[-1]]
    for position in filled[filled.index(known[-1]) + 1 :]:
        cell, place = label(stack[position]), f"{source}, row {first + position + 1}"
        if is_number(stack[position]):
            raise InputError(
                f"{place}, column {name!r}: {cell} is inside the merged header. Unmerge the "
                "header, or move the number."
            )
        note_reading(f"{place}, column {name!r}: {cell!r:.60} in the header is ignored.", name)
    return name


def _unmerge_body(sheet: _Sheet, header: list[Any], end: int, expected: layout.Expected) -> None:
    """Let a cell merged down speak for each row. One merged across speaks for its first column."""
    emptied: dict[str, int] = {}  # the first row in which each column is covered
    for (top, left), (bottom, right) in sorted(sheet.merged):
        if top <= end or left >= len(header):
            continue
        cell = sheet.rows[top][left]
        for row in sheet.rows[top + 1 : bottom + 1]:
            row[left] = cell
        if is_number(cell):
            for name in filter(expected.knows, header[left + 1 : right + 1]):
                emptied.setdefault(name, top + 1)
    for name, number in emptied.items():
        place = f"{sheet.survey.source}, row {number}, column {name!r}"
        note_reading(f"{place}: read as empty, because it is merged with the cell before it.", name)


def _refuse_faulty_labels(
    sheet: _Sheet, header: list[Any], end: int, expected: layout.Expected
) -> None:
    """Refuse a fault in the header or among labels. Among numbers, it is refused if it is used."""
    source = sheet.survey.source
    for column, cell in enumerate(header):
        if isinstance(cell, Fault):
            raise InputError(f"{source}, row {end + 1}: header {column + 1} is {cell}.")
    labels = {i for i, cell in enumerate(header) if folded(label(cell)) in expected.texts}
    places = [(row, column) for row, column in sheet.survey.faults if row > end]
    if place := min((place for place in places if place[1] in labels), default=None):
        where = f"{source}, row {place[0] + 1}, column {label(header[place[1]])!r}"
        raise InputError(f"{where}: holds {sheet.survey.faults[place]}.")


def _report_unseen(survey: Survey, header: list[Any], table: RawTable) -> None:
    """Note where the table may differ from what its author sees in a spreadsheet."""
    rows = table.rows[np.isin(table.rows - 1, survey.hidden_rows)].tolist()
    columns = [label(cell) for i, cell in enumerate(header) if i in survey.hidden_columns]
    for what, hidden in (("row", rows), ("column", list(map(repr, filter(None, columns))))):
        if hidden:
            which = listed(hidden, _LISTED)
            subject = f"{what}s {which} are" if hidden[1:] else f"{what} {which} is"
            note_reading(f"{survey.source}: {subject} hidden, and read like any other.")
    if survey.stale and survey.has_formulas:
        message = "the workbook was saved without recalculating, so formulas have stored values."
        note_reading(f"{survey.source}: {message}", warn=False)


def _candidates(book: CalamineWorkbook, source: str, wanted: str | None) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    names = [sheet.name for sheet in sheets]
    text = str(wanted).strip()
    matches = [name for name in names if name.strip().casefold() == text.casefold()]
    matches += [name for number, name in enumerate(names, 1) if str(number) == text]
    if not matches:
        raise InputError(f"{source} has no sheet {wanted!r}. {suggestion(text, names)}")
    return matches[:1]


def _choose(
    sheets: list[_Sheet], source: str, expected: layout.Expected, hidden: list[str]
) -> _Sheet:
    best = max((sheet.score for sheet in sheets), default=0)
    if not best:
        names, remedy = (
            listed([*map(repr, hidden)], _LISTED),
            expected.sheet_option("".join(hidden[:1])),
        )
        hint = f" A hidden sheet is read only by name, as in {remedy}: {names}." if hidden else ""
        raise layout.no_header(source, expected, (sheet.rows for sheet in sheets), hint)
    tables = [sheet for sheet in sheets if sheet.score >= min(best, 2)]
    if len(tables) > 1:
        names = ", ".join(repr(sheet.name) for sheet in tables)
        remedy = f"Choose one, as in {expected.sheet_option(tables[0].name)}"
        raise InputError(f"{source} has a table on several sheets: {names}. {remedy}.")
    return tables[0]


def _read_sheet(
    book: CalamineWorkbook,
    name: str,
    archive: Archive,
    source: str,
    expected: layout.Expected,
) -> _Sheet:
    survey = archive.survey(name, source)
    faults = survey.faults
    sheet = book.get_sheet_by_name(name)
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    width = max([len(rows[0]) if rows else 0, *(column + 1 for _, column in faults)])
    rows += [[] for _ in range(len(rows), max((row + 1 for row, _ in faults), default=0))]
    for row in rows:
        row.extend([""] * (width - len(row)))
    for position, column in survey.percentages:
        if position < len(rows) and column < width and type(rows[position][column]) in (int, float):
            rows[position][column] = Percent(rows[position][column])
    for (position, column), fault in faults.items():
        rows[position][column] = fault
    score, start = layout.find_header(rows, expected)
    merged = [span for span in sheet.merged_cell_ranges or () if span[0][0] < len(rows)]
    return _Sheet(name, rows, score, start, merged, survey)
