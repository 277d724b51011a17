"""Tables laid out for a page. On a screen too narrow for one, each row becomes a block."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from rich.cells import cell_len

from sigmodel._common.digits import Rounded, readable
from sigmodel._common.summary import Cell, Table, cell_text

# The style sheet's classes, each with the screen width in rem up to which it stacks a table.
BREAKPOINTS = {f"stack-{width}": width for width in (18, 21, 24, 28, 34, 44, 56)}
_PHONE = 34  # rem: up to here a table has smaller type and less padding
_CHARACTER, _PADDING = (0.47, 0.56), (0.5, 1.2)  # rem, on a phone and on a wider screen
_MARGINS = 2.8  # rem: the page's own, and the dot beside a name
_FIGURE_CHARACTER, _NARROWEST_FIGURE = 0.52, 5.1  # rem; four of the narrowest fit a phone
_FOLDED = 18  # characters: a longer text wraps


@dataclass(frozen=True)
class PageTable(Table):
    """A table with a row of totals, and a line under it that says how to read it."""

    total: Sequence[Cell] = ()
    caption: str = ""
    sides: Sequence[str] = ()
    stacking: str = ""
    figure_width: float = 0.0  # rem, of each figure in a block


def laid_out(table: Table) -> PageTable:
    """Round a table's numbers, and settle how it is aligned and where it stacks."""
    page = table if isinstance(table, PageTable) else PageTable(**vars(table))
    page = replace(page, rows=[list(map(_rounded, row)) for row in page.rows])
    sides = ["words" if page.is_text(column) else "number" for column in range(len(page.header))]
    lengths = (len(cell_text(cell)) for row in (*page.rows, page.total) for cell in row[1:])
    longest = max((length for length in lengths if length <= _FOLDED), default=0)
    width = max(round(longest * _FIGURE_CHARACTER, 1), _NARROWEST_FIGURE)
    return replace(page, sides=sides, stacking=_stacking(page), figure_width=width)


def _rounded(cell: Cell) -> Cell:
    plain = isinstance(cell, float) and not isinstance(cell, Rounded)
    return Rounded.of(float(cell or 0), readable(float(cell or 0))) if plain else cell


def _stacking(table: PageTable) -> str:
    words = [max(name.split() or [""], key=len) for name in table.header]
    columns = zip(words, *table.rows, *[table.total] * bool(table.total), strict=True)
    lengths = [min(max(cell_len(cell_text(c)) for c in column), _FOLDED) for column in columns]
    lengths = [max(length, cell_len(word) + 1) for length, word in zip(lengths, words, strict=True)]
    narrow, wide = (
        _MARGINS + sum(lengths) * character + len(lengths) * padding
        for character, padding in zip(_CHARACTER, _PADDING, strict=True)
    )
    # The classes of phones and of wider screens each hold only on their own side of `_PHONE`.
    needs = [min(narrow, _PHONE), *[min(wide, max(BREAKPOINTS.values()))] * (wide > _PHONE)]
    return " ".join(next(key for key, most in BREAKPOINTS.items() if x <= most) for x in needs)
