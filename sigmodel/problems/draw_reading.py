"""Validate draws, given as arrays or as a long table, and turn them into an `ItemTable`."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sigmodel._common.arrays import Floats, Ints, distinct, frozen
from sigmodel._common.errors import InputError, ItemError, suggestion
from sigmodel._common.reading import recording
from sigmodel.problems.columns import ColumnReader, as_array, default_name
from sigmodel.problems.draw_arrays import aligned
from sigmodel.problems.draw_summaries import summary_labels
from sigmodel.problems.draws import Draws
from sigmodel.problems.item_reading import read_curves, read_items
from sigmodel.problems.item_table import ADDED_NUMBERS, KNOWN_COLUMNS, ItemTable, parameter_names

# The key of a `LongTable` among the arguments of `Items`. No parameter can have this name.
LONG_TABLE = "(long table)"


class LongTable(NamedTuple):
    """What marks the arguments of `Items` as those of a table with a row for each item and draw."""

    labels: Sequence[Any]  # each row's draw
    spare: Collection[str]  # further columns that nothing needs, which go if they differ by draw


def read_draws(columns: Mapping[str, Any], extra: Mapping[str, Any]) -> ItemTable:
    """Return the table for the arguments of `Items.from_draws`."""
    given = {key: cells for key, cells in columns.items() if cells is not None and key != "name"}
    further = {f"extra[{key!r}]": key for key, _ in extra.items()}
    with recording() as notes:
        names, labels, arrays = aligned(
            given | {shown: extra[key] for shown, key in further.items()}, columns.get("name")
        )
        count = _item_count(arrays, names)
        if any(isinstance(label, str) for label in labels):
            labels, arrays = _without_summaries(labels, arrays)
        names = names or [default_name(i) for i in range(count)]
        extras = {key: arrays.pop(shown) for shown, key in further.items()}
        table = _table(names, labels, arrays, extras)
    return replace(table, notes=tuple(notes))


def _without_summaries(
    labels: tuple[Any, ...], arrays: Mapping[str, NDArray[Any]]
) -> tuple[tuple[Any, ...], dict[str, NDArray[Any]]]:
    """Drop the rows of a frame of draws that are their mean, or another summary."""
    drawn = {k: cells for k, cells in arrays.items() if cells.shape[1:] == (len(labels),)}
    numeric = [cells for cells in drawn.values() if cells.dtype.kind in "fiu"]
    series = np.concatenate([np.empty((0, len(labels))), *numeric])
    found = summary_labels("the draws", list(map(str, labels)), series)
    kept = np.delete(np.arange(len(labels)), found).tolist()
    return tuple(labels[k] for k in kept), {**arrays, **{k: x[:, kept] for k, x in drawn.items()}}


def read_long_table(arguments: Mapping[str, Any]) -> tuple[ItemTable, Ints]:
    """Return the table, and each item's first row. An `ItemError` has the position of its row."""
    columns = dict(arguments)
    long: LongTable = columns.pop(LONG_TABLE)
    names, labels, rows = _grid(columns.pop("name"), long.labels)
    extras = {key: cells[rows] for key, cells in columns.pop("extra", {}).items()}
    left_out = tuple(
        k for k, cells in extras.items() if k in long.spare and _differing(cells).any()
    )
    extras = {key: cells for key, cells in extras.items() if key not in left_out}
    arrays = {key: as_array(key, cells) for key, cells in columns.items()}
    arrays = {key: cells[rows] if cells.ndim else cells for key, cells in arrays.items()}
    try:
        return _table(names, labels, arrays, extras, left_out), rows[:, 0]
    except ItemError as error:
        row = rows[error.position, error.draw if isinstance(error, _DrawError) else 0]
        raise ItemError(int(row), error.name, error.column, error.cause) from None


class _DrawError(ItemError):
    """Bad input in one draw of an item."""

    draw = 0


def _draw_error(
    names: Sequence[str], labels: Sequence[Any], cell: int, column: str | None, cause: str
) -> ItemError:
    item, draw = divmod(cell, len(labels))
    error = _DrawError(item, str(names[item]), column, f"in draw {labels[draw]!r:.60}, {cause}")
    error.draw = draw
    return error


def _item_count(arrays: Mapping[str, NDArray[Any]], names: Sequence[Any] | None) -> int:
    lengths = {key: len(array) for key, array in arrays.items() if array.ndim}
    lengths = dict(sorted(lengths.items(), key=lambda pair: (pair[1] == 1, -arrays[pair[0]].ndim)))
    first, count = ("name", len(names)) if names else next(iter(lengths.items()))
    for key, length in lengths.items():
        if length != count and not (length == 1 and arrays[key].ndim > 1):
            raise InputError(
                f"column {key!r} has {length:,} items, but {first!r} has {count:,}. Arrays are "
                "draws × items, and a flat one has a value for each item."
            )
    if not count:
        raise InputError("there are no items: give at least one.")
    return count


def _grid(names: Sequence[str], draws: Sequence[Any]) -> tuple[list[str], tuple[Any, ...], Ints]:
    """Return the items, the draws, and the row of each pair, which must have exactly one."""
    items: dict[str, int] = {}
    labels: dict[Any, int] = {}
    item = np.array([items.setdefault(name, len(items)) for name in names])
    draw = np.array([labels.setdefault(label, len(labels)) for label in draws])
    if "" in items:
        raise ItemError(
            names.index(""), "", "name", "empty; each row of draws needs its item's name."
        )
    _, first = np.unique(item * len(labels) + draw, return_index=True)
    if len(first) < len(names):
        row = int(np.setdiff1d(np.arange(len(names)), first)[0])
        cause = f"an earlier row has the same name and the draw {draws[row]!r:.60}."
        raise ItemError(row, names[row], "draw", cause)
    if (short := np.bincount(item) < len(labels)).any():
        own = item == np.argmax(short)
        missing = list(labels)[np.setdiff1d(np.arange(len(labels)), draw[own])[0]]
        cause = f"this item has no row for the draw {missing!r:.60}, which another item has."
        raise ItemError(int(np.argmax(own)), names[int(np.argmax(own))], "draw", cause)
    return list(items), tuple(labels), first.reshape(len(items), len(labels))


def _table(
    names: Sequence[str],
    labels: tuple[Any, ...],
    arrays: Mapping[str, NDArray[Any]],
    extras: Mapping[str, NDArray[Any]],
    left_out: tuple[str, ...] = (),
) -> ItemTable:
    """Read the draws as one flat table of items, and the other columns as a row for each item."""
    shape = len(names), len(labels)

    def shared(key: str, array: NDArray[Any]) -> NDArray[Any]:
        if array.ndim < 2:
            return array
        if (differing := _differing(array)).any():
            cause = "it differs from the first draw. Only the weight and a curve's parameters may."
            raise _draw_error(names, labels, int(np.argmax(differing)), key, cause)
        filled = np.argmin(_empty(array), axis=1)
        cells: NDArray[Any] = array[np.arange(len(array)), filled]
        return cells.repeat(len(names) // len(array))

    def flat(array: NDArray[Any]) -> NDArray[Any]:
        if not array.ndim:
            return array
        grid = array.reshape(len(array), -1)
        return grid.repeat(shape[0] // len(grid), 0).repeat(shape[1] // grid.shape[1], 1).ravel()

    curve = shared("curve", arrays.get("curve", np.array("logistic", object)))
    curves, _ = read_curves(ColumnReader(len(names), np.array(names, object)), curve)
    varying = [key for key in ("weight", *parameter_names(curves)) if key in arrays]
    known = [*parameter_names(curves), *KNOWN_COLUMNS, *ADDED_NUMBERS]
    if unknown := [key for key in arrays if key not in known]:
        raise InputError(f"unknown column {unknown[0]!r}. {suggestion(unknown[0], known)}")
    for key in (key for key in varying if arrays[key].ndim > 1):
        empty = _empty(arrays[key])
        if (gaps := empty & ~empty.all(axis=1, keepdims=True)).any():
            cause = "it is empty, though the item's other draws are not."
            raise _draw_error(names, labels, int(np.argmax(gaps)), key, cause)
    columns = {"curve": flat(curve), "cost": np.ones(shape).ravel()}
    if len(curves) > 1:  # for the note on a parameter that an item's curve does not have
        columns["name"] = np.array([f"{n}, draw {i}" for n in names for i in range(shape[1])])
    fixed = {k: shared(k, array) for k, array in arrays.items() if k not in varying}
    try:
        every = read_items(columns | {key: flat(arrays[key]) for key in varying}, {})
    except ItemError as error:
        raise _draw_error(names, labels, error.position, error.column, error.cause) from None
    parameters = {key: _grid_of(cells, shape) for key, cells in every.parameters.items()}
    draws = Draws(labels, _grid_of(every.numbers["weight"], shape), parameters, left_out)
    first = {key: np.ma.masked_invalid(cells[:, 0]) for key, cells in parameters.items()}
    further = {key: shared(key, array) for key, array in extras.items()}
    return read_items({**fixed, **first, "name": names}, further).with_draws(draws)


def _grid_of(flat: Floats, shape: tuple[int, int]) -> Floats:
    if len(distinct(flat)) == 1:
        return np.broadcast_to(flat[0], shape)
    return frozen(flat.reshape(shape))


def _empty(array: NDArray[Any]) -> NDArray[np.bool_]:
    cells = np.ma.getdata(array)
    blank = (cells == "") | np.equal(cells, np.array(None)) if cells.dtype == object else False
    return np.asarray(np.ma.getmaskarray(array) | blank)


def _differing(array: NDArray[Any]) -> NDArray[np.bool_]:
    """Mark the cells that differ from their item's first. An empty one follows the others."""
    cells, empty = np.ma.getdata(array), _empty(array)
    first = cells[np.arange(len(cells)), np.argmin(empty, axis=1)][:, None]
    return np.asarray((cells != first) & (first == first) & ~empty)
