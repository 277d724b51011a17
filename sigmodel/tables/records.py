"""Delimited text, cut into rows of cells. The csv module defines what a file means."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

from sigmodel._common.errors import InputError

_LINE = re.compile(r"[^\n]*\n|[^\n]+")


@dataclass(frozen=True, eq=False)
class Records:
    """A file's text, with plain line ends, and its delimiter."""

    source: str
    text: str
    delimiter: str
    line_count: int

    def lines(self) -> Iterator[str]:
        """Yield each line with its end."""
        return (match[0] for match in _LINE.finditer(self.text))

    def rows(self, *, strict: bool = True) -> Iterator[list[str]]:
        """Yield each row's cells. A quoted cell may hold line breaks."""
        read: list[str] = []

        def lines() -> Iterator[str]:
            for line in self.lines():
                read.append(line)
                yield line

        reader = csv.reader(lines(), delimiter=self.delimiter, skipinitialspace=True)
        number = 0
        try:
            for number, row in enumerate(reader, 1):
                if strict and len(read) > 1:
                    self._refuse_swallowed_rows(number, row, "".join(read))
                read.clear()
                yield row
        except csv.Error:
            if strict:
                cause = "a cell is too long, or a quotation mark is never closed"
                raise InputError(f"{self.source}, row {number + 1}: {cause}.") from None

    def _refuse_swallowed_rows(self, number: int, row: list[str], written: str) -> None:
        """A stray quotation mark turns the rows below it into the text of one cell."""
        for cell in row:
            # Spaces after the closing mark end up in the cell.
            forms = ('"' + text.replace('"', '""') + '"' for text in (cell, cell.rstrip(" ")))
            if "\n" in cell and not any(form in written for form in forms):
                raise InputError(f"{self.source}, row {number}: a quotation mark is not closed.")
