"""The table that `Items.replace` returns: other columns, validated anew."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from sigmodel._common.errors import InputError
from sigmodel._common.notes import Kind, Note
from sigmodel.problems.columns import read_columns
from sigmodel.problems.draw_reading import read_draws
from sigmodel.problems.item_reading import read_curves, read_items
from sigmodel.problems.item_table import ItemTable, parameter_names
from sigmodel.tables.labels import split


def with_columns(table: ItemTable, columns: Mapping[str, Any]) -> ItemTable:
    """Return the table with these columns, which are given as to `Items`."""
    count, given = len(table.curve_array), table.keywords()
    given |= {key: cells.T for key, cells in table.by_draw().items()}
    given |= {"extra": dict(table.extra)}
    given["curve"] = table.curves[0] if len(table.curves) == 1 else table.item_curves
    for key, cells in columns.items():
        if key != "extra" and not (table.draws and _holds_draws(cells)):
            cells, labels = split(cells)
            if (order := table.order_of(labels, f"column {key!r}")) is not None:
                cells = np.asarray(cells, dtype=object)[order]
        (given["extra"] if key in table.extra else given)[key] = cells
    if "curve" in columns:
        reader, arrays, _, _ = read_columns({"curve": given["curve"]}, {})
        wanted = parameter_names(read_curves(reader, arrays["curve"])[0])
        for key in table.parameters.keys() - {*wanted, *columns}:
            del given[key]
    if given["name"] is None and np.ndim(given["weight"]) == 0:
        given["name"] = table.names  # some column must give the length
    extra = given.pop("extra")
    built = (read_draws if table.draws else read_items)(given, {} if extra is None else extra)
    if len(built.curve_array) != count:
        raise InputError(f"the columns have {len(built.curve_array)} rows, for {count} items.")
    if table.draws and built.draws and len(table.draws) == len(built.draws):
        built = built.replace(draws=dataclasses.replace(built.draws, labels=table.draws.labels))
    notes = tuple(dict.fromkeys((*table.notes, *built.notes, *_lost_draws(table, built, columns))))
    return built.replace(notes=notes, row_labels=table.row_labels, other_plans=table.other_plans)


def _holds_draws(cells: Any) -> bool:
    if isinstance(cells, Mapping):
        return any(np.ndim(cell) for cell in cells.values())
    return np.ndim(cells) > 1


def _lost_draws(old: ItemTable, new: ItemTable, columns: Mapping[str, Any]) -> list[Note]:
    """Note each column that differed between draws and no longer does, as ``2 * items.weight``."""
    before, after = old.by_draw(), new.by_draw()

    def varies(cells: Any) -> bool:
        return bool((np.ptp(cells, axis=1) > 0).any())

    return [
        Note(f"The new {key!r} is the same in every draw, and the old was not.", Kind.READING, key)
        for key in columns
        if key in before and key in after and varies(before[key]) and not varies(after[key])
    ]
