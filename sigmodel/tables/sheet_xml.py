"""What a sheet's XML says and Calamine does not: its extent, faulty cells and hidden parts.

Writers differ. Tags may have a namespace prefix, and a row or a cell without an address follows
the one before it.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

from sigmodel.tables import layout, limits

PREFIX = rb"(?:[\w.-]+:)?"


def _pattern(text: bytes) -> re.Pattern[bytes]:
    """Compile a pattern in which ``~`` stands for a tag's prefix, if it has one."""
    return re.compile(text.replace(b"~", PREFIX))


_ROW = _pattern(rb"<~row((?:\s[^<>]*)?)/?>")
_ROW_END = _pattern(rb"</~row\s*>")
_COLUMN = _pattern(rb"<~col\s([^<>]*)>")
_CELL = _pattern(rb"<~c((?:\s[^<>]*)?/?)>")
_ADDRESSED_CELL = _pattern(rb"""<~c\s[^<>]*?\br=["']([A-Z]+)([0-9]+)["'][^<>]*(?<!/)>""")
_FILLED_CELL = _pattern(rb"<~c(?:\s[^<>]*)?(?<!/)>")
_ADDRESS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)([0-9]+)""")
_STYLE = re.compile(rb"""\ss\s*=\s*["']([0-9]+)""")
_RANGE = re.compile(rb"[A-Z]+[0-9]+:([A-Z]+)([0-9]+)")
_ATTRIBUTE = re.compile(rb"""([\w:]+)\s*=\s*["']([^"']*)""")
_HIDDEN = re.compile(rb"""\s(?:hidden\s*=\s*["'](?:1|true)|(?:ht|width)\s*=\s*["']0\.?0*)["']""")
_FORMULA = _pattern(rb"<~f((?:\s[^<>]*)?)/?>")
_VALUE = _pattern(rb"<~(?:v|t)(?:\s[^<>]*)?/?>([^<]*)")
# An error, or a formula that is not followed by a stored value other than 0.
_SUSPECT = _pattern(
    rb"""t\s*=\s*["']e["']|<(?:/~f\s*|~f\b[^<>]*/)>(?!\s*<~v>(?:[1-9]|-?0\.0*[1-9]|-[1-9]))"""
)
_ZERO = re.compile(rb"0(?:\.0*)?")


@dataclass(frozen=True)
class Fault:
    """A cell that has no value to read. It is neither a number, a text nor empty."""

    what: str

    def __str__(self) -> str:
        return self.what


UNCALCULATED = Fault("a formula that was never calculated; recalculate and save")


class Survey:
    """The findings in one sheet, gathered piece by piece. Positions count from 0.

    ``stale`` says that the workbook's writer left calculating to the next program that opens it.
    Such a writer stores 0, or nothing, for a result that it does not know.
    """

    def __init__(self, source: str, *, stale: bool, percent_styles: frozenset[bytes]) -> None:
        self.source, self.stale = source, stale
        self.faults: dict[tuple[int, int], Fault] = {}
        self.percentages: list[tuple[int, int]] = []  # the cells that are shown as such
        self._percent_styles = percent_styles
        self.hidden_rows: list[int] = []
        self.hidden_columns: set[int] = set()
        self.has_formulas = False
        self._row = -1
        self._height = self._width = 0

    def read(self, piece: bytes) -> None:
        """Take in the next whole rows, and refuse a sheet that grows past the limits."""
        addresses = _ADDRESSED_CELL.findall(piece)
        if addresses:
            letters, numbers = zip(*addresses, strict=True)
            self._extend(max(map(int, set(numbers))), max(map(_column_number, set(letters))))
        unaddressed = len(addresses) < len(_FILLED_CELL.findall(piece))
        self.has_formulas = self.has_formulas or bool(_FORMULA.search(piece))
        head, *rows = _ROW.split(piece)
        self._read_columns(head)
        if _FILLED_CELL.search(head):
            raise ValueError("it has cells outside its rows")
        for attributes, cells in zip(rows[::2], rows[1::2], strict=True):
            address = _ADDRESS.search(attributes)
            self._row = int(address[2]) - 1 if address else self._row + 1
            if _HIDDEN.search(attributes):
                self.hidden_rows.append(self._row)
            if unaddressed or _SUSPECT.search(cells) or self._shows_percent(cells):
                # What follows the last row, such as a validation rule, may hold formulas too.
                self._read_cells(_ROW_END.split(cells, 1)[0])

    def _extend(self, height: int, width: int) -> None:
        if height > self._height or width > self._width:
            self._height, self._width = max(self._height, height), max(self._width, width)
            layout.check_size(self.source, self._height, self._width, limits.SHEET_CELLS)

    def _read_columns(self, head: bytes) -> None:
        for attributes in _COLUMN.findall(head):
            if _HIDDEN.search(b" " + attributes):
                span = dict(_ATTRIBUTE.findall(attributes))
                first, last = int(span.get(b"min", 1)), int(span.get(b"max", 0))
                self.hidden_columns.update(range(max(first, 1) - 1, min(last, limits.COLUMNS)))

    def _read_cells(self, cells: bytes) -> None:
        parts, column = _CELL.split(cells), -1
        for attributes, content in zip(parts[1::2], parts[2::2], strict=True):
            row, column = self._row, column + 1
            if address := _ADDRESS.search(attributes):
                row, column = int(address[2]) - 1, _column_number(address[1].upper()) - 1
            if attributes.endswith(b"/") and b"e" not in attributes:  # only a style
                continue
            self._extend(row + 1, column + 1)
            if self._shows_percent(attributes):
                self.percentages.append((row, column))
            if _SUSPECT.search(attributes + content):
                self._read_suspect(row, column, attributes, content)

    def _shows_percent(self, xml: bytes) -> bool:
        styles = self._percent_styles
        return bool(styles) and not styles.isdisjoint(_STYLE.findall(xml))

    def _read_suspect(self, row: int, column: int, attributes: bytes, content: bytes) -> None:
        kind = dict(_ATTRIBUTE.findall(attributes)).get(b"t")
        found, formula = _VALUE.search(content), _FORMULA.search(content)
        value = found[1].strip() if found else None
        if kind == b"e":
            name = (value or b"").decode(errors="replace")[:20]
            self.faults[row, column] = Fault(f"the error {name}" if name else "an error")
        elif formula and self._is_placeholder(kind, value):
            bottom, right = row + 1, column + 1
            # An array formula stands in its first cell only, and fills a range.
            details = dict(_ATTRIBUTE.findall(formula[1]))
            if details.get(b"t") == b"array" and (end := _RANGE.match(details.get(b"ref", b""))):
                bottom, right = max(bottom, int(end[2])), max(right, _column_number(end[1]))
                self._extend(bottom, right)
            if len(self.faults) + (bottom - row) * (right - column) > limits.FAULTY_CELLS:
                raise ValueError("its formulas were never calculated; recalculate and save it")
            for place in ((i, j) for i in range(row, bottom) for j in range(column, right)):
                self.faults[place] = UNCALCULATED

    def _is_placeholder(self, kind: bytes | None, value: bytes | None) -> bool:
        if value is None:
            return True
        if kind in (b"str", b"inlineStr"):  # "" is a result, as of =IF(A1, 1, "")
            return self.stale and not value
        return not value or (self.stale and kind in (None, b"n") and bool(_ZERO.fullmatch(value)))


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters[:8]:
        number = number * 26 + letter - ord("A") + 1
    return number
