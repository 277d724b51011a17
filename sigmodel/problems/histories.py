"""Recognise a history of several channels' spends and their joint sales, which gives no curves."""

from __future__ import annotations

import datetime
import re
from collections.abc import Sequence

import numpy as np

from sigmodel._common.errors import InputError
from sigmodel.problems.item_headers import is_money
from sigmodel.tables.cells import RawTable, label
from sigmodel.tables.headers import without_unit
from sigmodel.tables.synonyms import SYNONYMS

_DATE = re.compile(
    r"\d{4}[-/.]\d\d?([-/.]\d\d?\b.*)?|\d\d?[-/.]\d\d?[-/.]\d{2}(\d\d)?|(\d{4}\W?)?(k?w|q)\W?\d\d?"
    r"|(\d\d?\W)?(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W+(\d\d?\W+)?\d{2,4}",
    re.IGNORECASE,
)
_FEWEST_PERIODS = 3


def period_columns(table: RawTable) -> list[int]:
    """Return the columns that say when, by their headers or because they hold dates."""
    return [
        column
        for column, header in enumerate(table.headers)
        if not set(without_unit(header).split("_")).isdisjoint(SYNONYMS["period"])
        or (not table.holds_numbers(column) and all(map(_is_date, table.columns[column][:3])))
    ]


def refuse_wide_history(table: RawTable) -> None:
    """Refuse a table that gives no points, if it has a row for each period and several spends."""
    periods = period_columns(table)
    others = [c for c, header in enumerate(table.headers) if header and c not in periods]
    series = [c for c in others if table.holds_numbers(c) and not _holds_codes(table, c)]
    headers = [without_unit(table.headers[column]) for column in series]
    labels = {without_unit(table.headers[column]) for column in others if column not in series}
    named = "name" in headers or not labels.isdisjoint(("name", *SYNONYMS["name"]))
    if named or len(series) < 3 or len(table) < 2:
        return
    has_sales = not set(headers).isdisjoint(SYNONYMS["value"])
    dated = bool(periods) or _counts_rows(table, series[0])
    signs = (dated, has_sales, sum(map(is_money, headers)) > 1, _fluctuates(table, series))
    if sum(signs) > 1:
        raise _error(table, "it has a column for each channel")


def refuse_shared_values(table: RawTable, keys: Sequence[int], amount: int, value: int) -> None:
    """Refuse a long table in which all the items of a period have one value, at other amounts."""
    if not keys or len(table.headers) <= len(keys) + 2:
        return
    for period in (c for c in period_columns(table) if c not in (*keys, amount, value)):
        if (cells := table.matrix([amount, value])) is None:
            return
        seen: dict[tuple[str, ...], int] = {}
        when = zip(*map(table.texts, (period, *keys[1:])), strict=True)
        first = np.array([seen.setdefault(key, row) for row, key in enumerate(when)])
        amounts, values = cells
        names = np.array(table.texts(keys[0]), object)
        shared = first[(amounts != amounts[first]) & (names != names[first])]
        if (values == values[first]).all() and len(set(values[shared].tolist())) >= _FEWEST_PERIODS:
            header = table.headers[value]
            raise _error(table, f"{header!r:.60} is the same for every channel in a period")


def _error(table: RawTable, cause: str) -> InputError:
    return InputError(
        f"{table.where} looks like a history of spends and sales: {cause}. A curve needs what one "
        "channel earns from each amount, and telling that from joint sales takes a marketing-mix "
        "model. Fit one first, as with Robyn, Meridian or PyMC-Marketing, and give its response "
        "curves. If each channel's own results were measured, give rows of name, amount and value."
    )


def _is_date(cell: object) -> bool:
    return isinstance(cell, datetime.date) or _DATE.fullmatch(label(cell)[:40]) is not None


def _holds_codes(table: RawTable, column: int) -> bool:
    texts = set(table.texts(column))
    return 3 * len(texts) <= len(table) and max(map(len, texts)) < 3


def _counts_rows(table: RawTable, column: int) -> bool:
    if len(table) <= _FEWEST_PERIODS or is_money(table.headers[column]):
        return False
    cells = table.matrix([column])
    return cells is not None and bool(cells[0, 0] and (np.diff(cells[0]) == 1).all())


def _fluctuates(table: RawTable, columns: Sequence[int]) -> bool:
    """Say whether most columns rise and fall by turns, as curves along their amounts do not."""
    if len(table) <= _FEWEST_PERIODS or (cells := table.matrix(columns)) is None:
        return False
    steps = np.diff(np.nan_to_num(cells, posinf=0.0, neginf=0.0) / len(table))
    rise, fall = np.maximum(steps, 0).sum(axis=1), np.maximum(-steps, 0).sum(axis=1)
    return bool(2 * (np.minimum(rise, fall) > 0.4 * np.maximum(rise, fall)).sum() > len(columns))
