"""Bring a long table of draws, as samplers and spreadsheets write it, into the usual form.

That form has the headers ``name`` and ``draw``, a name in every row, and no row that is a summary.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from sigmodel._common.arrays import Ints
from sigmodel._common.reading import note_reading
from sigmodel.problems.draw_summaries import summary_labels
from sigmodel.problems.item_headers import ITEM_SYNONYMS, column_hint
from sigmodel.problems.item_table import KNOWN_COLUMNS
from sigmodel.tables.cells import RawTable, blank
from sigmodel.tables.headers import folded, without_unit
from sigmodel.tables.synonyms import SYNONYMS, sampler_word

_CERTAIN = ("draw", "draw_id", "draw_number")  # a "sample" may be an item of its own


def as_long_table(
    table: RawTable,
    parameters: Callable[[], Collection[str]],
    used: Collection[str] = (),
    reserved: Collection[str] = (),
) -> RawTable:
    """Return a table of draws in the usual form, and any other table as it is.

    The curves' ``parameters`` and the columns ``used`` by constraints keep their meaning, and the
    ``reserved`` columns name no items.
    """
    keys = list(map(folded, table.headers))
    words = list(map(sampler_word, table.headers))
    drawn = [c for word in SYNONYMS["draw"] for c in range(len(keys)) if words[c] == word]
    if len(table) < 2:
        return table
    if not drawn:
        _note_counter(table, parameters, reserved)
        return table
    varying = {"weight", *map(folded, parameters())}
    claimed = {*varying, *map(folded, used), *KNOWN_COLUMNS}
    if "draw" in claimed or not (drawn := [c for c in drawn if keys[c] not in claimed]):
        return table
    draw = keys.index("draw") if "draw" in keys else drawn[0]
    chain = [c for c, word in enumerate(words) if word == "chain" and keys[c] not in claimed][:1]
    labels = _joined(table, [*chain, draw])
    if (name := _name_column(table, labels, {*claimed, *reserved}, [*drawn, *chain])) is None:
        return table
    filled = _filled_down(table, name, draw, labels)
    names = filled.texts(name)
    if len(set(named := list(filter(None, names)))) == len(named):
        return table
    if words[draw] not in _CERTAIN and not _is_grid(*_numbered_rows(filled, names, draw, labels)):
        return table
    if filled is not table:
        message = "a row with no name is read as a further draw of the item above it."
        note_reading(f"{table.where}: {message}", "name", warn=False)
    table = _without_summaries(filled, names, draw, chain, varying)
    return _with_headers(table, name, draw, chain, drawn)


def _joined(table: RawTable, columns: Sequence[int]) -> list[str]:
    if len(columns) == 1:
        return table.texts(columns[0])
    return [" ".join(filter(None, parts)) for parts in zip(*map(table.texts, columns), strict=True)]


def _numbered_rows(
    table: RawTable, names: Sequence[str], draw: int, labels: Sequence[str]
) -> tuple[list[str], list[str]]:
    """Return the names and labels of the rows that have a draw, as a closing total has not."""
    kept = (~blank(table.columns[draw])).tolist()
    return list(itertools.compress(names, kept)), list(itertools.compress(labels, kept))


def _is_grid(names: Sequence[str], labels: Sequence[str]) -> bool:
    """Say whether each of several names has each of several labels once."""
    counts = len(set(names)), len(set(labels))
    whole = min(counts) > 1 and counts[0] * counts[1] == len(names) and all(names)
    return whole and len(set(zip(names, labels, strict=True))) == len(names)


def _counts_up(labels: Sequence[str]) -> bool:
    """Say whether the whole numbers among the labels are 0, 1, ... or 1, 2, ..., in any order."""
    numbers = {int(text) for text in set(labels) if text.isdecimal() and len(text) < 10}
    return len(numbers) > 1 and min(numbers) < 2 and max(numbers) - min(numbers) < len(numbers)


def _name_column(
    table: RawTable, labels: Sequence[str], taken: Collection[str], sampler: Collection[int]
) -> int | None:
    """Find the names by their header or else, beside numbered draws, by how they repeat."""
    keys = list(map(folded, table.headers))
    if "name" in keys:
        return keys.index("name")
    free = [c for c, key in enumerate(keys) if key not in taken and c not in sampler]
    columns = [c for c in free if without_unit(table.headers[c]) in ITEM_SYNONYMS["name"]]
    if len(columns) != 1 and any(sampler_word(keys[c]) == "draw" for c in sampler):
        counted = any(_counts_up(table.texts(c)) for c in sampler)
        texts = [c for c in columns or free if counted and not table.holds_numbers(c)]
        columns = [c for c in texts if _is_grid(_carried(table.texts(c)), labels)]
    return columns[0] if len(columns) == 1 else None


def _carried(texts: Sequence[str]) -> list[str]:
    above = ""
    return [above := text or above for text in texts]


def _filled_down(table: RawTable, name: int, draw: int, labels: Sequence[str]) -> RawTable:
    """Give each item's name and curve to the rows below it, if those are its further draws."""
    texts = table.texts(name)
    if all(texts) or not texts[0]:
        return table
    further = np.array([not text for text in texts]) & ~blank(table.columns[draw])
    names, labels = _numbered_rows(table, _carried(texts), draw, labels)
    distinct = len(set(zip(names, labels, strict=True))) == len(names)
    counted = distinct and _counts_up(table.texts(draw))
    # Draws start again with each item. Numbers that run on through the table are something else.
    again = len(set(names)) == 1 or len(set(labels)) < len(labels)
    starts = {label for label, text in zip(table.texts(draw), texts, strict=True) if text and label}
    alike = distinct and len(starts) == 1 and len(labels) - len(set(labels)) > 1
    if not further.any() or not (_is_grid(names, labels) or (counted and again) or alike):
        return table
    rows = np.arange(len(table))
    above = np.maximum.accumulate(np.where(further, 0, rows))
    columns = list(table.columns)
    curve = [c for c, header in enumerate(table.headers) if folded(header) == "curve"]
    for c in (name, *curve):
        columns[c] = columns[c][np.where(blank(columns[c]), above, rows)]
    return replace(table, columns=columns)


def _without_summaries(
    table: RawTable, names: Sequence[str], draw: int, chain: Sequence[int], varying: Collection[str]
) -> RawTable:
    own, joined = table.texts(draw), _joined(table, [*chain, draw])
    # A chain's own summary goes by its word, and a draw by its chain and number.
    texts = [
        both if not text or text[0].isdigit() else text
        for text, both in zip(own, joined, strict=True)
    ]
    labels, label = _coded(texts)
    items, item = _coded(names)
    columns = [c for c, header in enumerate(table.headers) if folded(header) in varying]
    if len(items) * len(labels) > 4 * len(table) or (cells := table.matrix(columns)) is None:
        return table  # it is refused, with its row
    series = np.full((len(columns), len(items), len(labels)), np.nan)
    series[:, item, label] = cells.reshape(len(columns), len(table))
    given = [k for k, text in enumerate(labels) if text]
    found = summary_labels(
        table.where, [labels[k] for k in given], series.reshape(-1, len(labels))[:, given]
    )
    return table.keeping(~np.isin(label, [given[k] for k in found]))


def _coded(texts: Sequence[str]) -> tuple[list[str], Ints]:
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    return list(places), np.fromiter(map(places.__getitem__, texts), np.intp, len(texts))


def _with_headers(
    table: RawTable, name: int, draw: int, chain: Sequence[int], drawn: Sequence[int]
) -> RawTable:
    """Head the columns with our words, and drop Stan's other counters, which add nothing."""
    headers = list(table.headers)
    marked = [c for c in (*chain, *drawn) if folded(headers[c]) != sampler_word(headers[c])]
    taken = {name: "name", draw: "draw"}
    if chain and len(set(zip(table.texts(name), table.texts(draw), strict=True))) < len(table):
        taken[chain[0]] = "chain"
    for column, key in taken.items():
        if folded(headers[column]) != key:
            note_reading(f"{table.where}: {headers[column]!r} is read as {key!r}.", key, warn=False)
            headers[column] = key
    kept = [c for c in range(len(headers)) if c in taken or c not in marked]
    index = kept.index(table.index) if table.index in {*kept} - {*taken} else None
    columns = [table.columns[c] for c in kept]
    return replace(table, headers=[headers[c] for c in kept], columns=columns, index=index)


def _note_counter(
    table: RawTable, parameters: Callable[[], Collection[str]], reserved: Collection[str]
) -> None:
    """Point out an unknown column that numbers the rows of each name, as draws would."""
    keys = list(map(folded, table.headers))
    free = [c for c, key in enumerate(keys) if key not in (*KNOWN_COLUMNS, *reserved)]
    named = [c for c in free if without_unit(table.headers[c]) in ITEM_SYNONYMS["name"]]
    named = [keys.index("name")] if "name" in keys else named
    if len(named) != 1 or (cells := table.columns[named[0]].tolist()).count(cells[0]) < 2:
        return
    names = table.texts(named[0])
    for column in free:
        labels, header = table.texts(column), table.headers[column]
        if (
            _counts_up(labels)
            and _is_grid(names, labels)
            and keys[column] not in map(folded, parameters())
        ):
            hint = column_hint(table, "draw", header)
            message = f"each row is read as an item. If {header!r:.60} numbers draws, {hint}."
            note_reading(f"{table.where}: {message}", header, warn=keys[named[0]] == "name")
            return
