"""A result reduced to text cells, which terminals, notebooks and reports all draw from."""

from __future__ import annotations

import html
import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from sigmodel._common.digits import Rounded
from sigmodel._pickles import Pickled

Cell: TypeAlias = str | float | bool | None

# Rows shown by str() and in a notebook; to_frame() has them all.
PREVIEW_ROWS = 40
LINE_WIDTH = 100  # a wider table has its header on two lines


def printable(text: str) -> str:
    """Spell out control characters, so that a name cannot steer a terminal."""
    return "".join(
        ascii(character)[1:-1] if _steers(character) else character for character in text
    )


def _steers(character: str) -> bool:
    overrides_direction = "\u202a" <= character <= "\u202e" or "\u2066" <= character <= "\u2069"
    return overrides_direction or unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")


def cell_text(cell: Cell) -> str:
    """Format a cell: seven significant digits, and nothing for a missing number."""
    if isinstance(cell, str):
        return printable(cell)
    if isinstance(cell, Rounded):
        return cell.text
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if cell is None or math.isnan(cell):
        return ""
    return f"{cell:,.0f}" if 1e6 <= abs(cell) < 1e15 else f"{cell + 0:,.7g}"


def bullets(parts: Sequence[str]) -> list[str]:
    """Format the lines of a list that stands under a note."""
    return [f"  - {part}" for part in parts]


def duration_text(seconds: float) -> str:
    """Format a time to three digits, in ms or s."""
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:,.1f} s"


@dataclass(frozen=True)
class Table:
    """Rows under a header. ``omitted`` counts the rows left out."""

    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    title: str = ""
    omitted: int = 0

    def is_text(self, column: int) -> bool:
        """Say whether a column is aligned left: it holds words, not quantities."""
        return all(
            isinstance(cell := row[column], str | bool) and not str(cell)[:1].isdigit()
            for row in self.rows
        ) or (column == 0 and all(isinstance(row[0], str) for row in self.rows))

    @property
    def footer(self) -> str:
        """The line that says how many rows were left out."""
        return f"... and {self.omitted:,} more rows" if self.omitted else ""

    def header_lines(self, width: int = LINE_WIDTH) -> list[Sequence[str]]:
        """Return the header as one line or, if that makes a wide table narrower, as two."""
        split = [name.rpartition(" ") for name in self.header]
        two: list[Sequence[str]] = [[part[0] for part in split], [part[2] for part in split]]
        needed = self.width([self.header])
        return two if needed > width and self.width(two) < needed else [self.header]

    def width(self, header_lines: Sequence[Sequence[str]]) -> int:
        """Return the characters in a line of `text` under such a header."""
        columns = zip(*header_lines, *self.rows, strict=True)
        return sum(max(len(cell_text(cell)) for cell in column) + 2 for column in columns) - 2

    def text(self) -> str:
        """Render as aligned plain text."""
        grid = [[cell_text(cell) for cell in row] for row in (*self.header_lines(), *self.rows)]
        for column in range(len(self.header)):
            width = max(len(row[column]) for row in grid)
            align = str.ljust if self.is_text(column) else str.rjust
            for row in grid:
                row[column] = align(row[column], width)
        lines = [printable(self.title), *("  ".join(row).rstrip() for row in grid), self.footer]
        return "\n".join(line for line in lines if line)

    def html(self) -> str:
        """Render as an HTML table, every cell escaped."""
        sides = ["left" if self.is_text(column) else "right" for column in range(len(self.header))]

        def row(tag: str, cells: Sequence[Cell]) -> str:
            parts = (
                f'<{tag} style="text-align:{side}">{html.escape(cell_text(cell))}</{tag}>'
                for side, cell in zip(sides, cells, strict=True)
            )
            return f"<tr>{''.join(parts)}</tr>"

        caption = f"<caption>{html.escape(printable(self.title))}</caption>" if self.title else ""
        body = "".join(row("td", cells) for cells in self.rows)
        footer = f"<p>{self.footer}</p>" if self.omitted else ""
        head = row("th", self.header)
        return f"<table>{caption}<thead>{head}</thead><tbody>{body}</tbody></table>{footer}"


@dataclass(frozen=True)
class Summary:
    """The answer in one line, then labelled facts, tables and notes."""

    headline: str
    facts: Sequence[tuple[str, Cell]] = ()
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()

    def text(self) -> str:
        """Render as plain text."""
        width = max((len(label) for label, _ in self.facts), default=0)
        facts = [f"  {label:<{width}}  {cell_text(cell)}" for label, cell in self.facts]
        parts = [
            "\n".join([printable(self.headline), *facts]),
            *(table.text() for table in self.tables),
            "\n".join(map(printable, self.notes)),
        ]
        return "\n\n".join(part for part in parts if part)

    def html(self) -> str:
        """Render as an HTML fragment, all text escaped."""
        facts = "; ".join(f"{label}: {cell_text(cell)}" for label, cell in self.facts)
        headline = html.escape(printable(self.headline))
        tables = "".join(table.html() for table in self.tables)
        notes = "".join(f"<p>{html.escape(printable(note))}</p>" for note in self.notes)
        return f"<div><p><b>{headline}</b><br>{html.escape(facts)}</p>{tables}{notes}</div>"


class Displayed(Pickled):
    """Gives a class that can summarise itself its text and its notebook display."""

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        raise NotImplementedError

    def __str__(self) -> str:
        return self._summary().text()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {printable(self._summary(0).headline)}>"

    def _repr_html_(self) -> str:
        return self._summary().html()


def summary_of(result: Displayed, max_rows: int = PREVIEW_ROWS) -> Summary:
    """Return a result's summary, with at most ``max_rows`` rows in each table."""
    return result._summary(max_rows)  # noqa: SLF001
