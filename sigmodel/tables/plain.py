"""Long files of plain numbers, through pandas. It gives way at the first cell that is not plain."""

from __future__ import annotations

import io
import itertools
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigmodel.tables import layout
from sigmodel.tables.cells import RawTable, all_blank, note_decimal_mark
from sigmodel.tables.headers import folded
from sigmodel.tables.numerals import NOT_A_NUMBER, readings
from sigmodel.tables.records import Records

SAMPLE_ROWS = 500


def plain_columns(
    file: Records, start: int, header: Sequence[str], expected: layout.Expected, decimal: str | None
) -> tuple[list[NDArray[Any]], str | None] | None:
    """Return the columns below the header at ``start``, and the decimal mark; None to give way."""
    sample = list(itertools.islice(file.rows(), start + 1, start + 1 + SAMPLE_ROWS))
    if len(sample) < SAMPLE_ROWS or max(map(len, sample)) > len(header):
        return None
    plan = _number_columns(sample, header, expected, decimal)
    if plan is None:
        return None
    floats, mark = plan
    # With semicolons and no clue yet, 1.234 further down is in doubt.
    if mark is None and file.delimiter == ";" and re.search(r"\.[0-9]{3}", file.text):
        return None
    columns = _parse(file, start, len(header), floats, mark or ".")
    if columns is None or not _is_regular(file, start, columns) or _is_lenient(file, columns):
        return None
    if not all(map(all_blank, columns[layout.named_width(header) :])):
        return None
    if mark and not decimal and (mark == "," or _may_group_thousands(file)):
        note_decimal_mark(file.source, mark)
    return columns, mark


def _may_group_thousands(file: Records) -> bool:
    """Say whether a number such as 1,234, or 1.234 among semicolons, may be in the file."""
    if file.delimiter == "," and '"' not in file.text:
        return False
    marks = "[.,]" if file.delimiter == ";" else ","
    end = '"' if file.delimiter == "," else "(?![0-9])"
    return re.search(rf"{marks}[0-9]{{3}}{end}", file.text) is not None


def _number_columns(
    sample: list[list[str]], header: Sequence[str], expected: layout.Expected, decimal: str | None
) -> tuple[list[int], str | None] | None:
    """Return the columns whose first cells are plain numbers, and the decimal mark they show."""
    cells = {}
    for position, column in enumerate(layout.as_columns(sample, len(header))):
        key, texts = folded(header[position]), {cell for cell in column if cell.strip()}
        if key not in expected.texts and (texts or key in expected.headers or not key):
            cells[position] = texts
    found = {position: list(map(readings, texts)) for position, texts in cells.items()}
    numeric = [position for position in cells if NOT_A_NUMBER not in found[position]]
    clues = {decimal} if decimal else {both.clue for i in numeric for both in found[i]} - {None}
    mark = next(iter(clues), None)
    plain = re.compile(rf"\s*[+-]?[0-9]*(?:[{mark or '.'}][0-9]*)?(?:[eE][+-]?[0-9]+)?\s*|inf")
    floats = [position for position in numeric if all(map(plain.fullmatch, cells[position]))]
    return None if len(clues) > 1 or (mark is None and floats != numeric) else (floats, mark)


def _parse(
    file: Records, start: int, width: int, floats: list[int], mark: str
) -> list[NDArray[Any]] | None:
    import pandas as pd

    kinds = dict.fromkeys(range(width), "object") | dict.fromkeys(floats, "float64")
    options: dict[str, Any] = {
        "sep": file.delimiter,
        "decimal": mark,
        "header": None,
        "names": list(kinds),
        "index_col": False,
        "skiprows": start + 1,
        "dtype": kinds,
        "keep_default_na": False,
        "na_values": {position: [""] for position in floats},
        "skip_blank_lines": False,
        "skipinitialspace": True,
    }
    if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1):
        options["float_precision"] = "round_trip"  # the default was not correctly rounded
    try:
        with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
            frame = pd.read_csv(io.BytesIO(file.text.encode()), **options)
    except (ValueError, pd.errors.ParserWarning):
        return None
    return [frame[position].to_numpy() for position in kinds]


def _is_lenient(file: Records, columns: list[NDArray[Any]]) -> bool:
    """Say whether pandas may have read TRUE as 1, FALSE as 0, or 1e999 as infinity."""
    floats = [column for column in columns if column.dtype != object]
    infinite = sum(int(np.isinf(column).sum()) for column in floats)
    if not infinite and not any(((column == 0) | (column == 1)).any() for column in floats):
        return False
    text = file.text.lower()
    if infinite and infinite > text.count("inf"):
        return True
    if not (found := text.count("true") + text.count("false")):
        return False
    labels = "\n".join("\n".join(column) for column in columns if column.dtype == object).lower()
    return found > labels.count("true") + labels.count("false")


def _is_regular(file: Records, start: int, columns: list[NDArray[Any]]) -> bool:
    """Say whether pandas found one row on each line, and padded none that has cells."""
    if len(columns[0]) != file.line_count - start - 1:
        return False
    last = columns[-1]
    if not (np.isnan(last) if last.dtype != object else last == "").any():
        return True
    above = sum(line.count(file.delimiter) for line in itertools.islice(file.lines(), start + 1))
    filled = RawTable([], columns, np.arange(len(last))).without_empty_rows()
    return file.text.count(file.delimiter) - above >= len(filled) * (len(columns) - 1)
