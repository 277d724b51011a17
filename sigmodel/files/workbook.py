"""XLSX workbooks."""

from __future__ import annotations

import io
import zipfile
import zlib
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from sigmodel._common.errors import InputError, suggestion
from sigmodel.files import layout
from sigmodel.files.archive import Archive
from sigmodel.problems.cells import RawTable


@dataclass(frozen=True)
class _Sheet:
    name: str
    rows: list[list[Any]]
    score: int
    start: int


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
    chosen = _choose(sheets, source, expected)
    source = f"{source}, sheet {chosen.name!r}"
    header, body = chosen.rows[chosen.start], chosen.rows[chosen.start + 1 :]
    layout.report_numbers_above(source, chosen.rows[: chosen.start])
    rows = np.arange(len(body)) + chosen.start + 2
    columns = layout.as_columns(body, len(header))
    return layout.assemble(source, header, columns, rows, decimal=decimal)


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


def _choose(sheets: list[_Sheet], source: str, expected: layout.Expected) -> _Sheet:
    best = max((sheet.score for sheet in sheets), default=0)
    if not best:
        raise layout.no_header(source, expected)
    tables = [sheet for sheet in sheets if sheet.score >= min(best, 2)]
    if len(tables) > 1:
        names = ", ".join(repr(sheet.name) for sheet in tables)
        raise InputError(f"{source} has a table on several sheets: {names}. Choose with --sheet.")
    return tables[0]


def _read_sheet(
    book: CalamineWorkbook,
    name: str,
    archive: Archive,
    source: str,
    expected: layout.Expected,
) -> _Sheet:
    faults = archive.survey(name, source)
    sheet = book.get_sheet_by_name(name)
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    width = max([len(rows[0]) if rows else 0, *(column + 1 for _, column in faults)])
    rows += [[] for _ in range(len(rows), max((row + 1 for row, _ in faults), default=0))]
    for row in rows:
        row.extend([""] * (width - len(row)))
    for (position, column), text in faults.items():
        rows[position][column] = text
    score, start = layout.find_header(rows, expected)
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if top > start and left < width:  # a cell merged down several rows speaks for each
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return _Sheet(name, rows, score, start)
