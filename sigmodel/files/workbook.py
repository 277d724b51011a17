"""XLSX workbooks."""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from sigmodel._common.errors import InputError, suggestion
from sigmodel.files import layout, limits
from sigmodel.problems.cells import RawTable

_CHUNK = 1 << 22
_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]+)([0-9]+)["'][^<>]*(?<!/)>""")
_ERROR = re.compile(rb"""\bt=["']e["']""")
_UNCALCULATED = re.compile(rb"(?:</f>|<f\b[^<>]*/>)\s*(?:<v\s*/>|<v></v>)?\s*</c>")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]*)<")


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
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.TABLE_BYTES:
                limit = f"{limits.TABLE_BYTES / limits.MEGABYTE:g} MB"
                raise InputError(f"{source} unpacks to more than the limit of {limit}.")
            parts = _sheet_parts(archive)
            book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            sheets = [
                _read_sheet(book, name, archive, parts[name], f"{source}, sheet {name!r}", expected)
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
    archive: zipfile.ZipFile,
    part: str,
    source: str,
    expected: layout.Expected,
) -> _Sheet:
    faults = _survey(archive, part, source)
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


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Return, by sheet name, the member of the archive that holds its cells."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
    return {
        sheet.get("name", ""): posixpath.normpath(targets[value]).lstrip("/")
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }


def _survey(archive: zipfile.ZipFile, part: str, source: str) -> dict[tuple[int, int], str]:
    """Check a sheet's extent, and return its errors and uncalculated formulas by position.

    Calamine allocates the whole rectangle that the cells span, and reports both faults as empty
    cells, which would then take their defaults.
    """
    faults = {}
    height = width = 0
    for chunk in _whole_rows(archive, part):
        if cells := _CELL.findall(chunk):
            letters, numbers = zip(*cells, strict=True)
            height = max(height, *map(int, set(numbers)))
            width = max(width, *map(_column_number, set(letters)))
            layout.check_size(source, height, width)
        for match in (*_ERROR.finditer(chunk), *_UNCALCULATED.finditer(chunk)):
            start = max(chunk.rfind(tag, 0, match.start()) for tag in (b"<c ", b"<row"))
            if (cell := _CELL.match(chunk, start)) is None:
                continue
            place = (int(cell[2]) - 1, _column_number(cell[1]) - 1)
            if match.re is _ERROR and cell.end() > match.start():
                value = _VALUE.search(chunk, cell.end())
                faults[place] = f"the error {value[1].decode() if value else ''}"
            elif match.re is _UNCALCULATED and not re.search(rb"""t=["']str""", cell[0]):
                faults[place] = "a formula that was never calculated"
    return faults


def _whole_rows(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """Yield a sheet's XML in pieces that end with a row."""
    pending: list[bytes] = []
    with archive.open(part) as stream:
        while chunk := stream.read(_CHUNK):
            rows, end, rest = chunk.rpartition(b"row>")
            if end:
                yield b"".join([*pending, rows, end])
                pending = []
            pending.append(rest)
    yield b"".join(pending)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters[:8]:
        number = number * 26 + letter - ord("A") + 1
    return number
