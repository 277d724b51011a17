"""Summaries laid out for a terminal or a pipe, in whatever encoding it has."""

from __future__ import annotations

import io
import shutil
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from typing import TextIO

import rich.table
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from sigmodel._common.summary import LINE_WIDTH, Summary, Table, cell_text, printable

_GAP = 2  # between columns
_NARROWEST_TEXT = 20  # a column of words is folded down to this before the table is split
_STATUS_COLOURS = {"optimal": "green", "feasible": "yellow", "infeasible": "red"}
_IN_ASCII = {
    **{"≤": "<=", "≥": ">=", "−": "-", "–": "-", "·": "*", "×": "x", "½": "1/2", "Σ": "sum"},
    **{"†": "+", "′": "'", "″": "''", "∞": "inf", "√": "sqrt", "…": "...", "²": "^2", "±": "+/-"},
    **{"⌈": "ceil(", "⌉": ")", "⌊": "floor(", "⌋": ")", "→": "->"},
}


def spelled_for(stream: TextIO, text: str) -> str:
    """Spell out the characters that a stream cannot encode: α as alpha, ≤ as <=."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    if _encodes(text, encoding):
        return text
    return "".join(c if _encodes(c, encoding) else _in_ascii(c) for c in text)


def render(summary: Summary, stream: TextIO, status: str = "") -> str:
    """Lay a summary out for a stream, with its headline in the colour of the status.

    A pipe gets each row on one line. A terminal that is too narrow gets folded names, and then
    the columns in several blocks, so that no number is ever cut or broken.
    """
    is_terminal = stream.isatty()
    width = shutil.get_terminal_size().columns if is_terminal else None
    styled = is_terminal and Console(file=stream).color_system is not None
    layout = _Layout(stream, width, styled)
    parts = [
        layout.heading(summary, _STATUS_COLOURS.get(status, "")),
        *(block for table in summary.tables for block in layout.blocks(table)),
        "\n".join(map(layout.paragraph, summary.notes)),
    ]
    return "\n\n".join(part for part in parts if part) + "\n"


class _Layout:
    def __init__(self, stream: TextIO, width: int | None, styled: bool) -> None:
        self.stream, self.width, self.styled = stream, width, styled

    def heading(self, summary: Summary, colour: str) -> str:
        lines = [self._drawn(Text(self.paragraph(summary.headline), f"bold {colour}"))]
        labels = [spelled_for(self.stream, printable(label)) for label, _ in summary.facts]
        widest = max(map(cell_len, labels), default=0)
        for label, (_, cell) in zip(labels, summary.facts, strict=True):
            margin = f"  {label}{' ' * (widest - cell_len(label))}  "
            lines.append(self.paragraph(cell_text(cell), margin))
        return "\n".join(lines)

    def paragraph(self, text: str, margin: str = "") -> str:
        """Wrap at spaces only, under a hanging margin."""
        text = spelled_for(self.stream, printable(text))
        if self.width is None or cell_len(margin + text) <= self.width:
            return margin + text
        roomy = len(margin) + _NARROWEST_TEXT <= self.width
        return textwrap.fill(
            margin + text,
            self.width,
            subsequent_indent=" " * (len(margin) if roomy else 4),
            break_long_words=False,
            break_on_hyphens=False,
        )

    def blocks(self, table: Table) -> Iterator[str]:
        if not table.header:
            return
        header = table.header_lines(self.width or LINE_WIDTH)
        grid = [
            [spelled_for(self.stream, cell_text(cell)) for cell in row]
            for row in (*header, *table.rows)
        ]
        is_text = [table.is_text(column) for column in range(len(table.header))]
        widths = [max(*map(cell_len, column), 1) for column in zip(*grid, strict=True)]
        widths = self._folded(widths, is_text)
        groups = self._groups(widths)
        for group in groups:
            drawn = rich.table.Table(box=None, padding=(0, _GAP, 0, 0), pad_edge=False)
            for column in group:
                side: rich.console.JustifyMethod = "left" if is_text[column] else "right"
                name = Text("\n".join(line[column] for line in grid[: len(header)]))
                drawn.add_column(name, justify=side, width=widths[column], overflow="fold")
            for row in grid[len(header) :]:
                drawn.add_row(*(Text(row[column]) for column in group))
            title = self.paragraph(table.title) if group is groups[0] else ""
            footer = table.footer if group is groups[-1] else ""
            yield "\n".join(filter(None, (title, self._drawn(drawn), footer)))

    def _folded(self, widths: list[int], is_text: Sequence[bool]) -> list[int]:
        """Narrow the columns of words, widest first, while the table is too wide."""
        if self.width is None:
            return widths
        excess = sum(widths) + _GAP * (len(widths) - 1) - self.width
        for column in sorted(range(len(widths)), key=widths.__getitem__, reverse=True):
            cut = max(min(excess, widths[column] - _NARROWEST_TEXT), 0) * is_text[column]
            widths[column] -= cut
            excess -= cut
        return widths

    def _groups(self, widths: Sequence[int]) -> list[list[int]]:
        """Split the columns into groups that fit, each led by the first column."""
        groups = [[0]]
        for column in range(1, len(widths)):
            needed = sum(widths[other] + _GAP for other in groups[-1]) + widths[column]
            if self.width is not None and needed > self.width and len(groups[-1]) > 1:
                groups.append([0])
            groups[-1].append(column)
        return groups

    def _drawn(self, renderable: Text | rich.table.Table) -> str:
        # Widths are settled by now. A console this wide keeps Rich from cropping anything.
        page = io.StringIO()
        colours = "standard" if self.styled else None
        console = Console(
            file=page,
            width=10**7,
            height=25,
            color_system=colours,  # type: ignore[arg-type]
            force_jupyter=False,
        )
        console.print(renderable)
        return "\n".join(line.rstrip() for line in page.getvalue().splitlines())


def _encodes(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return False
    return True


def _in_ascii(character: str) -> str:
    words = unicodedata.name(character, "").split()
    if character not in _IN_ASCII and words[:1] == ["GREEK"] and len(words) == 4:
        letter = words[-1].lower().replace("lamda", "lambda")
        return letter.title() if character.isupper() else letter
    return _IN_ASCII.get(character) or ascii(character)[1:-1]
