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
from sigmodel.tables import limits
from sigmodel.tables.sheet_xml import PREFIX, Survey

_CHUNK = 1 << 22
_INDEX_BYTES = 10 * limits.MEGABYTE  # for the parts that only list the sheets
_STYLES = "xl/styles.xml"
_BUILT_IN_PERCENT = ("9", "10")  # the number formats 0% and 0.00%
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]')  # the parts of a format that scale nothing
_SHARED = re.compile(rb"""t=["']s["'][^<>]*>\s*<%sv>([0-9]{1,9})<""" % PREFIX)
_TEXT_END = re.compile(rb"</%ssi>|<%ssi/>" % (PREFIX, PREFIX))
_STATED_COUNT = re.compile(rb"""ount\s*=\s*["']([0-9]+)""")


class Archive:
    """A workbook's ZIP archive, known to unpack within the limits."""

    def __init__(self, zipped: zipfile.ZipFile, source: str) -> None:
        self.zipped, self.source = zipped, source
        self._check_unpacked_size()
        book = self._index("xl/workbook.xml")
        self.parts = self._sheet_parts(book)
        self.stale = _awaits_calculation(book)
        self._text_sizes = self._shared_text_sizes()
        self._percent = self._percent_styles()

    def survey(self, sheet: str, source: str) -> Survey:
        """Check a sheet's size, and find its faulty cells and its hidden rows and columns."""
        survey, text = Survey(source, stale=self.stale, percent_styles=self._percent), 0
        for chunk in self._pieces(self.parts[sheet], b"row"):
            survey.read(chunk)
            # Each cell gets its own copy of a shared text.
            shared = np.array(_SHARED.findall(chunk), "S9").astype(np.intp)
            text += int(self._text_sizes.take(shared, mode="clip").sum())
            if text > limits.TABLE_BYTES:
                raise self._too_large()
        return survey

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

    def _sheet_parts(self, book: ElementTree.Element) -> dict[str, str]:
        """Return, by sheet name, the member of the archive that holds its cells."""
        links = self._index("xl/_rels/workbook.xml.rels")
        targets = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
        return {
            sheet.get("name", ""): posixpath.normpath(targets[value]).lstrip("/")
            for sheet in book.iterfind(".//{*}sheet")
            for key, value in sheet.items()
            if key.endswith("}id")
        }

    def _percent_styles(self) -> frozenset[bytes]:
        """Return the numbers of the cell styles that show 0.7 as 70%."""
        if _STYLES not in self.zipped.namelist():
            return frozenset()
        with self.zipped.open(_STYLES) as stream:
            styles = ElementTree.parse(stream)
        shows = dict.fromkeys(_BUILT_IN_PERCENT, True)
        for entry in styles.iterfind("{*}numFmts/{*}numFmt"):
            shows[entry.get("numFmtId", "")] = "%" in _LITERAL.sub("", entry.get("formatCode", ""))
        used = (style.get("numFmtId", "") for style in styles.iterfind("{*}cellXfs/{*}xf"))
        return frozenset(b"%d" % number for number, key in enumerate(used) if shows.get(key))

    def _shared_text_sizes(self) -> Ints:
        sizes, count = [np.zeros(0, np.intp)], 0
        for part in self.zipped.namelist():
            if part.lower() != "xl/sharedstrings.xml":
                continue
            for chunk in self._pieces(part, b"si"):
                texts = _TEXT_END.split(chunk)
                stated = [] if count else _STATED_COUNT.findall(texts[0][:2000])
                sizes.append(np.fromiter(map(len, texts[:-1]), np.intp))
                count += len(sizes[-1])
                if max([count, *map(int, stated)]) > limits.CELLS:
                    raise self._too_large()
        return np.concatenate([*sizes, np.zeros(1, np.intp)])

    def _pieces(self, part: str, tag: bytes) -> Iterator[bytes]:
        """Yield a part's XML in pieces that finish where an element called ``tag`` does."""
        whole_elements = re.compile(rb".*</%s%s\s*>" % (PREFIX, tag), re.DOTALL)
        rest = b""
        with self.zipped.open(part) as stream:
            while chunk := stream.read(_CHUNK):
                rest += chunk
                if whole := whole_elements.match(rest):
                    yield whole[0]
                    rest = rest[whole.end() :]
                if len(rest) > 8 * _CHUNK:
                    raise zipfile.BadZipFile("a row or a text in it is too long")
        yield rest


def _awaits_calculation(book: ElementTree.Element) -> bool:
    """Say whether the workbook was saved without calculating its formulas."""
    settings = book.find("{*}calcPr")
    if settings is None:
        return False
    yes, no = ("1", "true"), ("0", "false")
    return (
        settings.get("fullCalcOnLoad") in yes
        or settings.get("calcCompleted") in no
        or (settings.get("calcMode") == "manual" and settings.get("calcOnSave") in no)
    )
