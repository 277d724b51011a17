"""A table as it came from a file or a data frame, and its cells read as text or as numbers."""

from __future__ import annotations

import math
import numbers
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel._common.errors import InputError
from sigmodel._common.options import option
from sigmodel._common.reading import note_reading
from sigmodel.tables.numerals import NOT_A_NUMBER, Readings, is_percentage, readings, typed_number

Numbers = np.ma.MaskedArray[Any, np.dtype[np.float64]]  # masked where the cell is empty

MARK_NAMES = {".": "point", ",": "comma"}
_SAMPLE = 1000  # rows that show what a column holds


@dataclass(frozen=True, eq=False)
class RawTable:
    """Headers and columns, not yet interpreted.

    A column holds floats, with NaN for an empty cell, or objects, with None or "" for one.
    """

    headers: Sequence[str]
    columns: Sequence[NDArray[Any]]
    rows: Ints  # each row's number, as the user sees it
    source: str = ""
    row_label: Callable[[int], str] = "row {}".format
    decimal: str | None = None  # the decimal mark, if it is settled
    point_is_usual: bool = True  # whether 1.234, with no other clue, is a little over 1
    index: int | None = None  # the column that is a frame's own index, and may only number rows

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def where(self) -> str:
        """What messages call the table."""
        return self.source or "the table"

    def place(self, position: int, column: int | None = None) -> str:
        """Say where a row or a cell is, such as "plan.csv, row 4, column 'a'"."""
        parts = [self.source, self.row_label(int(self.rows[position]))]
        if column is not None:
            parts.append(f"column {self.headers[column]!r}")
        return ", ".join(filter(None, parts))

    def keeping(self, wanted: Bools) -> RawTable:
        """Return the table with only the wanted rows."""
        if wanted.all():
            return self
        columns = [column[wanted] for column in self.columns]
        return replace(self, columns=columns, rows=self.rows[wanted])

    def without_empty_rows(self) -> RawTable:
        """Drop the rows that hold nothing."""
        empty = np.ones(len(self), bool)
        for column in sorted(self.columns, key=lambda column: column.dtype == object):
            empty[empty] = blank(column[empty])
        return self.keeping(~empty)

    def texts(self, column: int) -> list[str]:
        """Read a column of labels, trimmed; an empty cell is ""."""
        if self.columns[column].dtype == float:  # codes repeat, so each is spelt once
            bits, places = np.unique(self.columns[column].view(np.int64), return_inverse=True)
            return list(np.array(list(map(label, bits.view(float).tolist())), object)[places])
        cells = self.columns[column].tolist()
        try:
            joined = "\n".join(cells)
            invisible = "\u200b" in joined or "\ufeff" in joined
            if not invisible and unicodedata.is_normalized("NFC", joined):
                return list(map(str.strip, cells))
        except TypeError:
            pass
        return list(map(label, cells))

    def percentages(self, column: int) -> Bools:
        """Return which cells of a column are typed or shown as percentages."""
        cells = self.columns[column]
        if cells.dtype != object:
            return np.zeros(len(cells), bool)
        return np.fromiter(map(is_percentage, cells.tolist()), bool, len(cells))

    def holds_numbers(self, column: int) -> bool:
        """Say whether most of a column's first filled cells are numbers, however written."""
        cells = self.columns[column][:_SAMPLE]
        filled = cells[~blank(cells)].tolist()
        return 2 * sum(readings(label(cell)) != NOT_A_NUMBER for cell in filled) > len(filled)

    def numbers(self, wanted: Iterable[int], optional: Iterable[int] = ()) -> dict[int, Numbers]:
        """Read columns as numbers, all with one decimal mark.

        An optional column is left out if it holds anything else.
        """
        needed = {column: self._readings(column) for column in wanted}
        spare = {
            column: found
            for column in optional
            if (found := self._readings(column, give_up=True)) is not None
        }
        mark = self.decimal or self._decimal_mark(needed, spare)
        result = {column: self._convert(column, found, mark) for column, found in needed.items()}
        if mark and not self.decimal and (mark == "," or any(self._doubtful(needed))):
            note_decimal_mark(self.where, mark)
        for column, found in spare.items():
            if not any(self._in_doubt(text, found[text], mark) for text in found or ()):
                try:
                    result[column] = self._convert(column, found, mark)
                except InputError:
                    continue
        return result

    def matrix(self, columns: Sequence[int]) -> Floats | None:
        """Return a row for each column, with NaN where empty; None if some cell is no number."""
        try:
            numbers = self.numbers(columns)
        except InputError:
            return None
        return np.array([numbers[column].filled(np.nan) for column in columns])

    def _readings(self, column: int, *, give_up: bool = False) -> Any:
        """Read each distinct text of a column both ways. With ``give_up``, None at a word."""
        found: dict[str, Readings] = {}
        if self.columns[column].dtype == object:
            for cell in self.columns[column].tolist():
                if isinstance(cell, str) and cell not in found and cell.strip():
                    found[cell] = readings(cell)
                    if give_up and found[cell] == (None, None):
                        return None
        return found

    def _decimal_mark(
        self,
        needed: Mapping[int, Mapping[str, Readings]],
        spare: Mapping[int, Mapping[str, Readings]],
    ) -> str | None:
        """Find the mark that the numbers show, or None if no needed number depends on it."""
        clues = _clues(needed)
        if len(clues) > 1:
            (column, text), (other_column, other_text) = clues[","], clues["."]
            raise InputError(
                f"{self._place_of(column, text)}: {text!r} needs a decimal comma, but "
                f"{other_text!r} ({self._place_of(other_column, other_text)}) needs a decimal "
                "point. Write all numbers the same way."
            )
        if clues:
            return next(iter(clues))
        if (doubt := next(self._doubtful(needed), None)) is None:
            return None
        if len(clues := _clues(spare)) == 1:
            return next(iter(clues))
        column, text, both = doubt
        raise InputError(
            f"{self._place_of(column, text)}: {text!r} is {both.point:.12g} with a decimal point "
            f"and {both.comma:.12g} with a decimal comma, and no other number shows which is "
            f"meant. Say which with {option('decimal', 'point')} or {option('decimal', 'comma')}."
        )

    def _doubtful(
        self, columns: Mapping[int, Mapping[str, Readings]]
    ) -> Iterator[tuple[int, str, Readings]]:
        """Yield the numbers whose value depends on the decimal mark."""
        for column, found in columns.items():
            for text, both in found.items():
                if self._in_doubt(text, both, None):
                    yield column, text, both

    def _in_doubt(self, text: str, both: Readings, mark: str | None) -> bool:
        if mark is not None or not both.ambiguous:
            return False
        # 1.234 is the usual way to write a fraction, but 1.234 € is not.
        return "," in text or not self.point_is_usual or not text.strip()[-1].isdigit()

    def _convert(self, column: int, found: Mapping[str, Readings], mark: str | None) -> Numbers:
        cells = self.columns[column]
        if cells.dtype != object:
            return np.ma.MaskedArray(cells, np.isnan(cells))
        empty = blank(cells)
        values: Floats = np.full(len(cells), np.nan)
        parsed = [
            found[cell].under(mark or ".") if isinstance(cell, str) else _stored_number(cell)
            for cell in cells[~empty].tolist()
        ]
        if None in parsed:
            position = int(np.flatnonzero(~empty)[parsed.index(None)])
            cell = cells[position]
            shown = repr(cell) if isinstance(cell, str) else str(cell)
            kind = "a number"
            if isinstance(cell, str) and found[cell].clue:
                kind += f" with a decimal {MARK_NAMES[mark or '.']}"
            cause = f"must be {kind}, not {shown:.60}."
            if isinstance(cell, str) and found[cell] == NOT_A_NUMBER:
                cause += _written_out(cell, mark or ".")
            raise InputError(f"{self.place(position, column)}: {cause}")
        values[~empty] = parsed
        return np.ma.MaskedArray(values, empty)

    def _place_of(self, column: int, text: str) -> str:
        return self.place(self.columns[column].tolist().index(text), column)


def note_decimal_mark(where: str, mark: str) -> None:
    """Record a decimal mark that was inferred from the numbers."""
    note_reading(
        f"{where}: numbers were read with a decimal {MARK_NAMES[mark]}, so 1{mark}234 is a little "
        f"over 1. If wrong, set {option('decimal', 'point' if mark == ',' else 'comma')}.",
        warn=False,
    )


def label(cell: object) -> str:
    """Write a cell as a label: trimmed, accents composed, and the number 7.0 as "7"."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")
    text = "" if cell is None else str(cell).strip().strip("\u200b\ufeff").strip()
    return unicodedata.normalize("NFC", text)


def blank(cells: NDArray[Any]) -> Bools:
    """Mark the empty cells of a column."""
    if cells.dtype != object:
        return np.isnan(cells)  # type: ignore[no-any-return]
    empty = [
        cell is None or (isinstance(cell, str) and not cell.strip()) for cell in cells.tolist()
    ]
    return np.array(empty, bool)


def all_blank(cells: NDArray[Any]) -> bool:
    """Say whether a column is empty. Most show that they are not in their first cells."""
    return bool(blank(cells[:100]).all() and blank(cells).all())


def is_text(index: Any) -> bool:
    """Say whether a pandas index holds texts."""
    return bool(getattr(index, "categories", index).dropna().inferred_type == "string")


def _clues(columns: Mapping[int, Mapping[str, Readings]]) -> dict[str, tuple[int, str]]:
    """Return, for each decimal mark that some number needs, the first such number."""
    clues: dict[str, tuple[int, str]] = {}
    for column, found in columns.items():
        for text, both in found.items():
            if mark := both.clue:
                clues.setdefault(mark, (column, text))
    return clues


def _written_out(text: str, mark: str) -> str:
    """Say how to write a cell such as 10k; nothing for any other text."""
    number = typed_number(text[:100], mark)
    if number is None or not math.isfinite(number):
        return ""
    digits = f"{number:.15g}".replace(".", mark)
    return f" A cell takes no k, M or B: if it means {digits}, write that."


def _stored_number(cell: object) -> float | None:
    if isinstance(cell, bool) or not isinstance(cell, numbers.Number):
        return None
    try:
        return float(cell)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return None
