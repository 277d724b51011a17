"""Look inside a workbook before Calamine does.

Calamine trusts the sizes that a file states, allocates the whole rectangle that a sheet's cells
span, and reports errors and uncalculated formulas as empty cells, which would take their defaults.
"""

from __future__ import annotations

import copy
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

import numpy as np

from sigmodel._common.arrays import Ints
from sigmodel._common.errors import InputError
from sigmodel.files import layout, limits

_CHUNK = 1 << 22
_INDEX_BYTES = 10 * limits.MEGABYTE  # for the parts that only list the sheets
_ANY_CELL = re.compile(rb"<(?:\w+:)?c[\s>/]")
_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]+)([0-9]+)["'][^<>]*(?<!/)>""")
_EMPTY_CELL = re.compile(rb"<(?:\w+:)?c\b[^<>]*/>")
_ROW = re.compile(rb"""<(?:\w+:)?row\b(?:[^<>]*?\br\s*=\s*["']([0-9]+))?""")
_ERROR = re.compile(rb"""t=["']e["']""")
_UNCALCULATED = re.compile(rb"(?:</f>|<f\b[^<>]*/>)\s*(?:<v\s*/>|<v></v>)?\s*</c>")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]*)<")
_SHARED = re.compile(rb"""t=["']s["'][^<>]*>\s*<(?:\w+:)?v>([0-9]{1,9})<""")
_TEXT_END = re.compile(rb"</(?:\w+:)?si>|<(?:\w+:)?si/>")
_STATED_COUNT = re.compile(rb"""ount\s*=\s*["']([0-9]+)""")


class Archive:
    """A workbook's ZIP archive, known to unpack within the limits."""

    def __init__(self, zipped: zipfile.ZipFile, source: str) -> None:
        self.zipped, self.source = zipped, source
        self._check_unpacked_size()
        self.parts = self._sheet_parts()
        self._text_sizes = self._shared_text_sizes()

    def survey(self, sheet: str, source: str) -> dict[tuple[int, int], str]:
        """Check a sheet's size, and return its errors and uncalculated formulas by position."""
        faults: dict[tuple[int, int], str] = {}
        height = width = rows = text = 0
        for chunk in self._pieces(self.parts[sheet], b"row>"):
            cells = _CELL.findall(chunk)
            if cells:
                letters, numbers = zip(*cells, strict=True)
                height = max(height, *map(int, set(numbers)))
                width = max(width, *map(_column_number, set(letters)))
            if len(cells) < len(_ANY_CELL.findall(chunk)) - len(_EMPTY_CELL.findall(chunk)):
                rows, across = _unaddressed_extent(chunk, rows)
                height, width = max(height, rows), max(width, across)
            layout.check_size(source, height, width, limits.SHEET_CELLS)
            # Each cell gets its own copy of a shared text.
            shared = np.array(_SHARED.findall(chunk), "S9").astype(np.intp)
            text += int(self._text_sizes.take(shared, mode="clip").sum())
            if text > limits.TABLE_BYTES:
                raise self._too_large()
            faults |= _faults(chunk)
        return faults

    def _too_large(self) -> InputError:
        limit = f"{limits.TABLE_BYTES / limits.MEGABYTE:g} MB"
        return InputError(f"{self.source} unpacks to more than the limit of {limit}.")

    def _check_unpacked_size(self) -> None:
        """Go by the stated sizes, and then see that no part is longer than it says."""
        parts = self.zipped.infolist()
        if sum(part.file_size for part in parts) > limits.TABLE_BYTES:
            raise self._too_large()
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("it is packed in a way that workbooks never are")
            roomier, size = copy.copy(part), 0
            roomier.file_size += 1
            with self.zipped.open(roomier) as stream:
                while chunk := stream.read(_CHUNK):
                    size += len(chunk)
            if size != part.file_size:
                raise zipfile.BadZipFile("a part is not the size that it states")

    def _index(self, part: str) -> ElementTree.Element:
        if part not in self.zipped.namelist():
            raise zipfile.BadZipFile("it is a ZIP file of another kind; save it as XLSX or CSV")
        if self.zipped.getinfo(part).file_size > _INDEX_BYTES:
            raise zipfile.BadZipFile("its list of sheets is too long")
        return ElementTree.fromstring(self.zipped.read(part))

    def _sheet_parts(self) -> dict[str, str]:
        """Return, by sheet name, the member of the archive that holds its cells."""
        links = self._index("xl/_rels/workbook.xml.rels")
        targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
        return {
            sheet.get("name", ""): posixpath.normpath(targets[value]).lstrip("/")
            for sheet in self._index("xl/workbook.xml").iterfind(".//{*}sheet")
            for key, value in sheet.items()
            if key.endswith("}id")
        }

    def _shared_text_sizes(self) -> Ints:
        sizes, count = [np.zeros(0, np.intp)], 0
        for part in self.zipped.namelist():
            if part.lower() != "xl/sharedstrings.xml":
                continue
            for chunk in self._pieces(part, b"si>"):
                texts = _TEXT_END.split(chunk)
                stated = [] if count else _STATED_COUNT.findall(texts[0][:2000])
                sizes.append(np.fromiter(map(len, texts[:-1]), np.intp))
                count += len(sizes[-1])
                if max([count, *map(int, stated)]) > limits.CELLS:
                    raise self._too_large()
        return np.concatenate([*sizes, np.zeros(1, np.intp)])

    def _pieces(self, part: str, end: bytes) -> Iterator[bytes]:
        """Yield a part's XML in pieces that finish with ``end``."""
        rest = b""
        with self.zipped.open(part) as stream:
            while chunk := stream.read(_CHUNK):
                whole, found, rest = (rest + chunk).rpartition(end)
                # Only an opening tag can leave a piece unfinished, and the next piece goes on.
                yield whole + found
                if len(rest) > 8 * _CHUNK:
                    raise zipfile.BadZipFile("a row or a text in it is too long")
        yield rest


def _unaddressed_extent(chunk: bytes, rows: int) -> tuple[int, int]:
    """Count rows and columns where cells do not give their address, as a few programs write."""
    pieces, width = _ROW.split(chunk), 0
    for number, cells in zip(pieces[1::2], pieces[2::2], strict=True):
        rows = max(rows + 1, int(number or 0))
        width = max(width, len(_ANY_CELL.findall(cells)))
    for letters, number in re.findall(rb"""\br\s*=\s*["']([A-Za-z]+)([0-9]+)""", chunk):
        rows, width = max(rows, int(number)), max(width, _column_number(letters.upper()))
    return rows, width


def _faults(chunk: bytes) -> dict[tuple[int, int], str]:
    faults = {}
    for match in (*_ERROR.finditer(chunk), *_UNCALCULATED.finditer(chunk)):
        near = max(match.start() - 10_000, 0)  # a formula has at most 8,192 characters
        cell = _CELL.match(chunk, max(chunk.rfind(b"<c ", near, match.start()), near))
        if cell is None:
            continue
        place = (int(cell[2]) - 1, _column_number(cell[1]) - 1)
        if match.re is _ERROR and cell.end() > match.start():
            value = _VALUE.search(chunk, cell.end(), cell.end() + 10_000)
            faults[place] = f"the error {value[1].decode() if value else ''}"
        elif match.re is _UNCALCULATED and not re.search(rb"""t=["']str""", cell[0]):
            faults[place] = "a formula that was never calculated"
    return faults


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters[:8]:
        number = number * 26 + letter - ord("A") + 1
    return number
