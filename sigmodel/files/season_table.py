"""A schedule's seasonal factors: a table with a row for each period and a column for each item."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError, listed
from sigmodel.files.schema import ModelFile
from sigmodel.problems.columns import spelled
from sigmodel.problems.frames import report_unused
from sigmodel.problems.items import Items
from sigmodel.schedule.inputs import PERIOD_HEADERS, is_period_header
from sigmodel.schedule.period_order import OUT_OF_ORDER, first_out_of_order
from sigmodel.tables.cells import RawTable
from sigmodel.tables.headers import match_headers
from sigmodel.tables.layout import Expected
from sigmodel.tables.table import read_table
from sigmodel.tables.totals import without_totals

_FOR_ALL = "season"  # the header of one column that serves every item


def read_season_table(path: Path, items: Items, content: ModelFile) -> dict[str, Floats]:
    """Return each item's factors by its name."""
    names = items.names
    expected = Expected((*names, _FOR_ALL, *PERIOD_HEADERS), (), ",".join(names[:3]))
    is_text = path.suffix.lower() != ".xlsx"
    encoding = content.encoding if is_text else None
    table = read_table(path, expected, decimal=content.decimal, encoding=encoding)
    found = match_headers(table.headers, names, table.where)
    if not found and (shared := match_headers(table.headers, [_FOR_ALL], table.where)):
        found = dict.fromkeys(names, shared[_FOR_ALL])
    others = sorted(set(range(len(table.headers))) - set(found.values()))
    labels = [column for column in others if is_period_header(table.headers[column], items)]
    others = [column for column in others if column not in labels]
    if missing := [name for name in names if name not in found]:
        spare = [table.headers[column] for column in others if table.headers[column]]
        hint = f" It has {listed([f'{h!r:.60}' for h in spare], 6)}." if spare else ""
        raise InputError(
            f"{table.where}: there is no column for {listed([f'{n!r:.60}' for n in missing], 6)}."
            f"{hint} Give a row for each period and a column for each item, under its name."
        )
    report_unused(table, others)
    table = without_totals(table, [*labels, *others])
    _check_length(table, content)
    for column in labels:
        if (late := first_out_of_order(table.headers[column], table.texts(column))) is not None:
            raise InputError(f"{table.place(late, column)}: {OUT_OF_ORDER}")
    numbers = table.numbers(set(found.values()))
    for column, factors in sorted(numbers.items()):
        cells = factors.filled(np.nan)
        for row in np.flatnonzero(~(np.isfinite(cells) & (cells >= 0)))[:1].tolist():
            seen = "empty" if np.ma.getmaskarray(factors)[row] else spelled(cells[row])
            need = "a factor must be a finite number, 0 or more"
            raise InputError(f"{table.place(row, column)}: {need}, and this is {seen}.")
    return {name: numbers[found[name]].filled() for name in names}


def _check_length(table: RawTable, content: ModelFile) -> None:
    periods, tail = content.periods or len(table), content.tail or 0
    if not len(table) or len(table) not in (periods, periods + tail):
        either = f", or {periods + tail} with the tail" if tail else ""
        raise InputError(
            f"{table.where} has {len(table)} rows of factors, and there are {periods} periods"
            f"{either}."
        )
