"""Results to CSV, TSV, XLSX or JSON, and problems to model files."""

from __future__ import annotations

import csv
import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from sigmodel._common.errors import InputError
from sigmodel._common.summary import printable
from sigmodel.files.atomic import atomic_path, writable
from sigmodel.files.documents import json_text, notes_of, table_of
from sigmodel.files.model_text import model_text
from sigmodel.files.problem_types import type_name

RESULT_SUFFIXES = (".csv", ".tsv", ".xlsx", ".json")

_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS = 1_048_576, 16_384, 32_767
# What a spreadsheet would run. Apostrophes before it are guarded too, so that reading undoes this.
_FORMULA = re.compile(r"'*\s*[=+\-@]")


def save(result: Any, path: str | os.PathLike[str]) -> None:
    """Write a result or a problem, at full precision. A failed write leaves the old file as it was.

    Parameters
    ----------
    result
        `Items`, or anything that `solve`, `compare`, `frontier`, `fit` and their like return; or
        a `Knapsack` or a `BinPacking`.
    path
        Its ending sets the format: ``.csv``, ``.tsv``, ``.xlsx`` or ``.json`` for a result, and
        ``.toml`` for a problem. JSON and XLSX also hold the result's notes.

    Raises
    ------
    InputError
        If the format cannot hold the result, or the path cannot be written.

    Examples
    --------
    >>> import tempfile
    >>> import sigmodel as sm
    >>> problem = sm.Knapsack(sm.Items(a=[1, 2], b=[5, 10]), budget=10)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(sm.solve(problem), f"{folder}/plan.xlsx")
    ...     save(problem, f"{folder}/model.toml")
    ...     sm.load(f"{folder}/model.toml")
    <Knapsack: 2 items, budget 10>
    """
    is_problem = type_name(result) is not None
    suffix = check_output(path, (".toml",) if is_problem else RESULT_SUFFIXES)
    try:
        with atomic_path(path) as scratch:
            if suffix in (".toml", ".json"):
                text = model_text(result) if is_problem else json_text(result) + "\n"
                scratch.write_text(text, encoding="utf-8", newline="\n")
            elif suffix == ".xlsx":
                _write_workbook(table_of(result), notes_of(result), scratch)
            else:
                _write_delimited(table_of(result), scratch, "\t" if suffix == ".tsv" else ",")
    except UnicodeEncodeError:
        raise InputError(f"cannot write {path}: a name is not valid Unicode.") from None


def check_output(path: str | os.PathLike[str], suffixes: Sequence[str] = RESULT_SUFFIXES) -> str:
    """Refuse a path that `save` could not write, before any work is done. Return its ending."""
    writable(path)
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        endings = " or ".join(filter(None, (", ".join(suffixes[:-1]), suffixes[-1])))
        raise InputError(f"cannot write {path}: the name must end in {endings}.")
    return suffix


def _rows(columns: dict[str, list[Any]]) -> Iterator[Iterable[Any]]:
    yield list(columns)
    yield from zip(*columns.values(), strict=True)


def _write_delimited(columns: dict[str, list[Any]], path: Path, delimiter: str) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        # With this line ending the csv module quotes a cell that holds either character.
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\r\n")
        writer.writerows(map(_guarded, row) for row in _rows(columns))


def _guarded(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


class _Exact(float):
    """XlsxWriter formats a number to 16 digits, one too few to read the same float back."""

    def __format__(self, spec: str) -> str:
        return repr(float(self)).removesuffix(".0").upper()


def _write_workbook(columns: dict[str, list[Any]], notes: Sequence[str], path: Path) -> None:
    import xlsxwriter

    texts = (cell for cells in columns.values() for cell in cells if isinstance(cell, str))
    if (
        len(columns) > _SHEET_COLUMNS
        or any(len(cells) >= _SHEET_ROWS for cells in columns.values())
        or any(len(text) > _CELL_CHARACTERS for text in texts)
    ):
        raise InputError("the result has more rows or text than a sheet holds. Write it as CSV.")
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.set_row(0, None, book.add_format({"bold": True}))
        sheet.set_column(0, len(columns) - 1, 16)
        sheet.freeze_panes(1, 0)
        for row, cells in enumerate(_rows(columns)):
            for column, cell in enumerate(cells):
                _write_cell(sheet, row, column, cell)
        if notes:
            _write_notes(book, notes)


def _write_notes(book: Any, notes: Sequence[str]) -> None:
    """Give the notes a sheet of their own, so that the first still reads back as a table."""
    sheet = book.add_worksheet("Notes")
    sheet.set_row(0, None, book.add_format({"bold": True}))
    sheet.set_column(0, 0, 120, book.add_format({"text_wrap": True, "valign": "top"}))
    for row, text in enumerate(("notes", *notes)):
        _write_cell(sheet, row, 0, printable(text)[:_CELL_CHARACTERS])


def _write_cell(sheet: Any, row: int, column: int, cell: Any) -> None:
    if isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif isinstance(cell, int | float) and math.isfinite(cell):
        sheet.write_number(row, column, _Exact(cell))
    elif isinstance(cell, str) and cell.startswith("<r>"):  # XlsxWriter would take it for XML
        sheet.write_rich_string(row, column, cell[0], cell[1], cell[2:])
    elif cell is not None:
        sheet.write_string(row, column, str(cell))
