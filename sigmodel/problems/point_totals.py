"""The curves of a response table that only add up its other curves."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel._common.errors import InputError, listed
from sigmodel._common.reading import note_reading
from sigmodel.tables.cells import RawTable
from sigmodel.tables.sums import Derived, derived_series
from sigmodel.tables.totals import is_only_total, may_be_total


def summed_columns(table: RawTable, columns: Sequence[int]) -> list[Derived]:
    """Return those of some columns that are sums or the mean of the others, by their positions."""
    if len(columns) < 2 or (cells := table.matrix(columns)) is None:
        return []
    called = [may_be_total(table.headers[column]) for column in columns]
    found = derived_series(cells, called)
    if not found and len(table) > 3 - any(called) and np.isfinite(cells[:, 0]).all():
        # A total may include what is earned at no spend. Then it rises by the sum of the rises.
        rises = derived_series(np.round(cells - cells[:, :1], 9), called)
        found = [one._replace(baseline=True) for one in rises if one.sure and one.what == "sum"]
    return [
        one._replace(position=columns[one.position], parts=[columns[k] for k in one.parts])
        for one in found
    ]


def without_summed_columns(
    table: RawTable, columns: Sequence[int], found: Sequence[Derived]
) -> list[int]:
    """Return the columns that are items, with a warning on each that was or may be a total."""
    for one in found:
        _note(table.where, "a column", one, table.headers)
    gone = {one.position for one in found if one.sure}
    kept = [column for column in columns if column not in gone]
    for header in filter(is_only_total, (table.headers[column] for column in kept)):
        table.numbers(kept)  # a cell that is no number comes first
        raise InputError(
            f"{table.where}: {header!r:.60} looks like a column of totals, but is not the sum or "
            "the mean of the other items. Delete the column, or rename it if it is an item."
        )
    return kept


def without_summed_rows(table: RawTable, name: int, values: Sequence[int]) -> RawTable:
    """Drop the totals of a table that has a row for each item."""
    if len(table) < 2 or (cells := table.matrix(values)) is None:
        return table
    names, kept = table.texts(name), np.ones(len(table), bool)
    for one in derived_series(cells.T, list(map(may_be_total, names))):
        _note(table.place(one.position), "a row", one, names)
        kept[one.position] = not one.sure
    return table.keeping(kept)


def without_summed_items(table: RawTable, name: int, amount: int, value: int) -> RawTable:
    """Drop an item of a long table that is called a total and is one. Warn of any other sum."""
    texts = table.texts(name)
    places = {text: k for k, text in enumerate(dict.fromkeys(texts))}
    owner = np.fromiter(map(places.__getitem__, texts), np.intp, len(texts))
    if not _has_equal_series(owner) or (cells := table.matrix([amount, value])) is None:
        return table
    names, kept = list(places), np.ones(len(table), bool)
    for one in summed_items(names, owner, *cells):
        sure = one.sure and may_be_total(names[one.position])
        if one.sure:
            _note(
                table.place(texts.index(names[one.position])),
                "a curve",
                one._replace(sure=sure),
                names,
            )
        kept &= (owner != one.position) | (not sure)
    return table.keeping(kept)


def summed_items(
    names: Sequence[str], owner: Ints, amounts: Floats, values: Floats
) -> list[Derived]:
    """Return the items whose values are sums of others', at the same amounts or at their sums."""
    if not _has_equal_series(owner):
        return []
    amounts, values = (x.reshape(len(names), -1) for x in _in_order(owner, amounts, values))
    largest = int(np.abs(values).sum(axis=1).argmax())
    # Of many items, only the largest can be found to be a total.
    called = [(k == largest or len(names) < 100) and may_be_total(n) for k, n in enumerate(names)]
    return [
        one
        for one in derived_series(values, called)
        if (amounts[one.parts] == amounts[one.position]).all()
        or np.allclose(amounts[one.parts].sum(axis=0), amounts[one.position], rtol=0.01, atol=0)
    ]


def _in_order(owner: Ints, amounts: Floats, values: Floats) -> tuple[Floats, Floats]:
    steps = np.diff(owner)
    if ((steps > 0) | ((steps == 0) & (amounts[1:] > amounts[:-1]))).all():
        return amounts, values
    order = np.lexsort((amounts, owner))
    return amounts[order], values[order]


def _has_equal_series(owner: Ints) -> bool:
    counts = np.bincount(owner)
    return len(counts) > 2 and counts.min() == counts.max() > 1


def _note(place: str, noun: str, one: Derived, names: Sequence[str]) -> None:
    name = names[one.position]
    parts = listed([f"{names[k]!r:.60}" for k in one.parts], 6) + " and a constant" * one.baseline
    if one.sure:
        kind = "totals" if one.what == "sum" else "means"
        text = f"left out {name!r:.60}, {noun} of {kind}: it is the {one.what} of {parts}."
        if not may_be_total(name):
            text += " If it is an item, give the points as rows of name, amount and value."
    else:
        text = (
            f"{name!r:.60} is the {one.what} of {parts}. It is read as an item: delete it if it "
            "is not one."
        )
    note_reading(f"{place}: {text}", name)
