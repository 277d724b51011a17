"""Headers that are amounts, as people type them: 10, $10, 10k, 1,500 €."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError
from sigmodel._common.options import option
from sigmodel._common.reading import note_reading
from sigmodel.tables.cells import RawTable
from sigmodel.tables.numerals import MARKS, is_currency, is_percentage, readings, typed_number

_CURRENCY_LAST = re.compile(r"(.*\d ?[kmb]) ?(\D+)", re.IGNORECASE)
_BARE_M = re.compile(r"[\d.,]+ ?m")


def is_amount(header: str) -> bool:
    """Say whether a header is a finite number."""
    number = typed_number(_plain(header))
    return number is not None and bool(np.isfinite(number))


def header_amounts(table: RawTable, columns: Sequence[int]) -> Floats:
    """Return the amounts that head these columns."""
    headers = [table.headers[column] for column in columns]
    if share := next(filter(is_percentage, headers), None):
        raise InputError(
            f"{table.where}: the header {share!r} is a share, and the table does not say of what "
            "amount. Head each column with its amount, or give rows of name, amount and value."
        )
    texts = list(map(_plain, headers))
    # A currency or a k among the headers shows that m is a million.
    dressed = [header for header in headers if not re.fullmatch(r"[\d., ]+", header)]
    if dressed and all(map(_BARE_M.fullmatch, dressed)):
        note_reading(
            f"{table.where}: the m of {dressed[0]!r} is read as millions. If it means minutes, "
            "months or metres, remove it from the headers. For millions, write M.",
            dressed[0],
        )
    amounts = {mark: np.array([typed_number(text, mark) for text in texts]) for mark in MARKS}
    differing = np.flatnonzero(amounts["."] != amounts[","]).tolist()
    if table.decimal or not differing:
        return amounts[table.decimal or "."]
    # 1,500 is settled by another header, by the order of the headers, or by the cells.
    clues = {readings(text.rstrip("kmbKMB")).clue for text in texts} - {None}
    clues = clues or {mark for mark in MARKS if (np.diff(amounts[mark]) > 0).all()}
    if len(clues) != 1:
        cells = (cell for column in columns for cell in table.columns[column][:100].tolist())
        clues = {readings(cell).clue for cell in cells if isinstance(cell, str)} - {None}
    if not clues and table.point_is_usual and all(_is_fraction(texts[i]) for i in differing):
        clues = {"."}
    if len(clues) == 1:
        return amounts[str(clues.pop())]
    i = differing[0]
    either = f"Say which with {option('decimal', 'point')} or {option('decimal', 'comma')}."
    raise InputError(
        f"{table.where}: the header {headers[i]!r} is {amounts['.'][i]:.12g} with a decimal point "
        f"and {amounts[','][i]:.12g} with a decimal comma. "
        + (either if table.source else "Head the columns with numbers.")
    )


def _plain(header: str) -> str:
    """Drop the currency of "10k €"."""
    parts = _CURRENCY_LAST.fullmatch(header[:100])
    return parts[1] if parts and is_currency(parts[2]) else header


def _is_fraction(text: str) -> bool:
    """A program writes 1.125, and never 1.500 or $1.125."""
    return re.fullmatch(r"-?\d+\.\d\d[1-9]", text) is not None
