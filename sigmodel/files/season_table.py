"""A schedule's seasonal factors: a table of periods and items, either way round."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError, listed
from sigmodel._common.reading import note_reading
from sigmodel.files.schema import ModelFile
from sigmodel.problems.columns import spelled
from sigmodel.problems.frames import report_unused
from sigmodel.problems.items import Items
from sigmodel.schedule.season_totals import ends_in_named_summary, ends_in_total
from sigmodel.tables.cells import RawTable
from sigmodel.tables.headers import folded, match_headers
from sigmodel.tables.layout import Expected
from sigmodel.tables.period_order import LabelColumn, check_periods, labels_periods
from sigmodel.tables.spellings import finder
from sigmodel.tables.table import read_table
from sigmodel.tables.totals import without_totals

_FOR_ALL = "season"  # the header of one column that serves every item
_USUAL_HEADERS = ("period", "week", "month", "quarter", "day", "date")


class _Season(NamedTuple):
    """A table's cells, before they are checked."""

    factors: Floats  # periods × items, with NaN for an empty cell
    labels: Sequence[LabelColumn]
    across: str  # what the table has for each period: "row" or "column"
    period: Callable[[int], str]  # where a period is
    label: Callable[[int, int], str]  # and its cell in a column of labels
    cell: Callable[[int, int], str]  # and its cell for an item


def read_season_table(path: Path, items: Items, content: ModelFile) -> dict[str, Floats]:
    """Return each item's factors by its name."""
    names = items.names
    expected = Expected(
        (*names, _FOR_ALL, *_USUAL_HEADERS),
        (),
        ",".join(names[:3]),
        row_names=frozenset(map(folded, names)),
        sheet_key="season_sheet",
    )
    encoding = content.encoding if path.suffix.lower() != ".xlsx" else None
    table = read_table(
        path, expected, sheet=content.season_sheet, decimal=content.decimal, encoding=encoding
    )
    found = _item_columns(table, names)
    naming = None if len(found) == len(names) else _naming_column(table, names)
    found = found or _shared_column(table, names)
    season = _by_column(table, names, found) if naming is None else _by_row(table, names, naming)
    periods, tail = content.periods or len(season.factors), content.tail or 0
    factors, labels, lengths = season.factors, season.labels, (periods, periods + tail)
    if len(factors) and ends_in_total(labels, factors, lengths, season.period(len(factors) - 1)):
        factors, labels = factors[:-1], [LabelColumn(h, texts[:-1]) for h, texts in labels]
    check_periods(labels, season.label)
    if not len(factors) or len(factors) not in lengths:
        either = f", or {periods + tail} with the tail" if tail else ""
        raise InputError(
            f"{table.where} has {len(factors)} {season.across}s of factors, and there are "
            f"{periods} periods{either}."
        )
    for period, item in np.argwhere(~(np.isfinite(factors) & (factors >= 0)))[:1].tolist():
        seen = "empty" if np.isnan(factors[period, item]) else spelled(factors[period, item])
        need = "a factor must be a finite number, 0 or more"
        raise InputError(f"{season.cell(period, item)}: {need}, and this is {seen}.")
    return dict(zip(names, factors.T, strict=True))


def _item_columns(table: RawTable, names: Sequence[str]) -> dict[str, int]:
    headers = list(map(finder(names), table.headers))
    return match_headers(headers, dict.fromkeys(names), table.where)


def _shared_column(table: RawTable, names: Sequence[str]) -> dict[str, int]:
    shared = match_headers(table.headers, [_FOR_ALL], table.where)
    return dict.fromkeys(names, shared[_FOR_ALL]) if shared else {}


def _naming_column(table: RawTable, names: Sequence[str]) -> int | None:
    """Return the first column of texts that names an item, if the table has a row for each."""
    known = set(map(folded, names))
    for column, cells in enumerate(table.columns):
        if cells.dtype == object or not column:
            named = known.intersection(map(folded, set(table.texts(column))))
            if named and (len(named) == len(known) or not table.holds_numbers(column)):
                return column
    return None


def _by_column(table: RawTable, names: Sequence[str], found: Mapping[str, int]) -> _Season:
    others = sorted(set(range(len(table.headers))) - set(found.values()))
    if missing := [name for name in names if name not in found]:
        spare = [table.headers[c] for c in others if not labels_periods(_labels(table, c))]
        raise _lacking(table, "column", missing, spare)
    labels, cells = [_labels(table, c) for c in others], table.matrix(list(found.values()))
    if cells is None or not ends_in_named_summary(labels, cells.T):
        table = without_totals(table, others)
        labels = [_labels(table, column) for column in others]
    report_unused(
        table, [c for c, own in zip(others, labels, strict=True) if not labels_periods(own)]
    )
    numbers = table.numbers(set(found.values()))
    return _Season(
        np.array([numbers[found[name]].filled(np.nan) for name in names]).T,
        labels,
        "row",
        table.place,
        lambda period, k: table.place(period, others[k]),
        lambda period, item: table.place(period, found[names[item]]),
    )


def _by_row(table: RawTable, names: Sequence[str], naming: int) -> _Season:
    spelt, rows = {folded(name): name for name in names}, dict[str, int]()
    if folded(table.headers[naming]) in spelt:
        table = _without_header(table)
    texts, find, spare = table.texts(naming), finder(names), []
    known = set(names)
    for row, text in enumerate(texts):
        name = find(text) if find(text) in known else spelt.get(folded(text))
        if name is None:
            spare.append(text)
        elif rows.setdefault(name, row) != row:
            raise InputError(
                f"{table.place(row, naming)}: {name!r} has a row already. Give a column for each "
                "item and a row for each period, or the other way round."
            )
    if missing := [name for name in names if name not in rows]:
        raise _lacking(table, "row", missing, spare)
    if spare:
        shown = listed([f"{text!r:.60}" for text in spare], 6)
        note_reading(f"{table.where}: no item is named {shown}, so those factors are not used.")
    table = table.keeping(np.isin(np.arange(len(table)), list(rows.values())))
    places = {name: place for place, name in enumerate(rows)}
    order = [places[name] for name in names]
    others = [column for column in range(len(table.headers)) if column != naming]
    columns = [
        c for c in others if c > naming and (table.holds_numbers(c) or _is_numbered(table, c))
    ]
    report_unused(table, sorted(set(others) - set(columns)))
    numbers = table.numbers(columns)
    factors = np.array([numbers[c].filled(np.nan)[order] for c in columns])
    note_reading(f"{table.where}: read with a row for each item.", "season", warn=False)

    def period_place(period: int, _: int = 0) -> str:
        return f"{table.where}, column {table.headers[columns[period]]!r}"

    headers = [table.headers[column] for column in columns]
    counted = all(header.isdecimal() for header in headers[:-1])
    unit = table.headers[naming] if labels_periods(LabelColumn(table.headers[naming], ())) else ""
    # Headers that are whole numbers can only count periods, of whatever unit.
    labels = LabelColumn(unit or "time" * counted, headers)
    return _Season(
        factors,
        [labels],
        "column",
        period_place,
        period_place,
        lambda period, item: table.place(order[item], columns[period]),
    )


def _without_header(table: RawTable) -> RawTable:
    """Return the table with what was taken for its header as its first row."""
    pairs = zip(table.headers, table.columns, strict=True)
    return replace(
        table,
        headers=[str(column) for column in range(len(table.headers))],
        columns=[np.append(np.array([header], object), cells) for header, cells in pairs],
        rows=np.append(table.rows[0] - 1, table.rows),
    )


def _is_numbered(table: RawTable, column: int) -> bool:
    return any(map(str.isdigit, table.headers[column]))


def _labels(table: RawTable, column: int) -> LabelColumn:
    return LabelColumn(table.headers[column], table.texts(column))


def _lacking(table: RawTable, what: str, missing: list[str], spare: list[str]) -> InputError:
    shown = [f"{text!r:.60}" for text in spare if text]
    hint = f" It has {listed(shown, 6)}." if shown else ""
    across = "row" if what == "column" else "column"
    return InputError(
        f"{table.where}: there is no {what} for {listed([f'{n!r:.60}' for n in missing], 6)}."
        f"{hint} Give a {across} for each period and a {what} for each item, under its name."
    )
