"""Find the row of totals that a spreadsheet often ends with."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from sigmodel._common.errors import InputError
from sigmodel._common.reading import note_reading
from sigmodel.tables.cells import Numbers, RawTable, label

_WORDS = (
    r"(?:grand |sub[- ]?)?total(?:s|e|es|en|t|i)?(?: g[eé]n[eé]ral| geral)?|sum|summe|somme|suma"
    r"|soma|summa|totaal|gesamt(?:summe|ergebnis)?|insgesamt|razem|celkem|toplam|итого|всего"
    r"|合计|总计|合計|総計|總計|합계|σ"
)
_ONLY = re.compile(rf"\W*(?:{_WORDS}|average|mean)\W*", re.IGNORECASE)
_WITHIN = re.compile(rf"\b(?:{_WORDS})\b", re.IGNORECASE)
_EVERYTHING = re.compile(r"\W*(?:all|overall|combined|both|together|avg)\b", re.IGNORECASE)
_SUBTOTAL = re.compile(r"total\b")

# Totals are often rounded for display.
_TOLERANCE = 1e-3


def is_only_total(text: str) -> bool:
    """Say whether a label is a word for a total or a mean, and no more."""
    return _ONLY.fullmatch(text[:100]) is not None


def may_be_total(text: str) -> bool:
    """Say whether a label suits a total, as "Total sales" and "All channels" do."""
    words = text[:100].replace("_", " ")
    return bool(_WITHIN.search(words) or _EVERYTHING.match(words)) or is_only_total(words)


def without_totals(table: RawTable, labels: Iterable[int]) -> RawTable:
    """Drop a last row that is called a total and is one, with a warning.

    ``labels`` are the columns that may hold its label. A last row that is called "Total" and adds
    nothing up is refused, since it is unclear what it is.
    """
    if len(table) < 2:
        return table
    last = len(table) - 1
    words = [text for column in labels if _WITHIN.search(text := _last_label(table, column))]
    words += [text for column in labels if _ONLY.fullmatch(text := _last_label(table, column))]
    if not words:
        return table
    sums = _sums(table.numbers((), range(len(table.headers))).values())
    if any(sums):
        message = f"{table.place(last)}: left out {words[0]!r}, a row of totals."
        note_reading(message, words[0])
        return table.keeping(np.arange(len(table)) < last)
    if any(map(_ONLY.fullmatch, words)):
        raise InputError(
            f"{table.place(last)}: {words[0]!r} looks like a row of totals, but is not the sum of "
            "the rows above. Delete the row, or rename it if it belongs in the table."
        )
    return table


def report_hidden_totals(table: RawTable, names: list[str], columns: Iterable[Numbers]) -> None:
    """Warn of a row that may be a total or a subtotal, but could be an item."""
    sums = _sums(columns)
    unnamed = any(names) and not names[-1]
    if len(table) > 2 and any(sums) and (unnamed or (all(sums) and len(sums) + len(table) > 5)):
        message = f"{table.place(len(table) - 1)} holds the sums of the rows above."
        if unnamed:
            raise InputError(f"{message} Delete it if it is a row of totals, or else name it.")
        message += " It is read as an item: delete it if it is a row of totals."
        note_reading(message, names[-1] if names else None)
    elif "total" in "\n".join(names).lower():
        for position, name in enumerate(names):
            if _SUBTOTAL.search(name.lower()):
                message = f"{name!r} is read as an item: delete it if it is a row of totals."
                note_reading(f"{table.place(position)}: {message}", name)
                return


def _last_label(table: RawTable, column: int) -> str:
    return label(table.columns[column][-1])[:100]


def _sums(columns: Iterable[Numbers]) -> list[bool]:
    """Say, for each column that ends in a number other than 0, whether that is the rest's sum."""
    sums = []
    for column in columns:
        values = column.filled(0.0)
        if np.isfinite(values[-1]) and values[-1] != 0:
            with np.errstate(over="ignore", invalid="ignore"):
                sums.append(bool(abs(values[:-1].sum() / values[-1] - 1) <= _TOLERANCE))
    return sums
