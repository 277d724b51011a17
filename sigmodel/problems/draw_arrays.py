"""Bring arrays of draws, with or without labels, into one order of items and draws."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sigmodel._common.errors import InputError, listed
from sigmodel.problems.columns import ColumnReader, as_array
from sigmodel.problems.draw_counters import counters, without_counters
from sigmodel.tables import limits
from sigmodel.tables.labels import Labels, is_frame, labels_of_index, pairing, split
from sigmodel.tables.other_frames import as_pandas, coordinate, is_labelled_array

_DRAW_DIMENSIONS = ("chain", "draw", "sample")


class Aligned(NamedTuple):
    """Columns in one order. Each has 0 dimensions, 1 (items), or 2 (items × draws)."""

    names: Sequence[Any] | None
    labels: tuple[Any, ...]  # of the draws
    columns: dict[str, NDArray[Any]]


class _Column(NamedTuple):
    cells: NDArray[Any]  # as in `Aligned`; an axis of length 1 may stand for all
    items: Labels | None = None
    draws: tuple[Any, ...] | None = None


def aligned(given: Mapping[str, Any], name: Any) -> Aligned:
    """Pair the columns' items with the names, or with each other, and likewise their draws."""
    _refuse_size(max(map(_size, given.values()), default=0))
    given = {key: v if is_labelled_array(v) else as_pandas(v) for key, v in given.items()}
    names, rows = None, None
    if name is not None:
        cells, rows = split(name)
        array = np.atleast_1d(as_array("name", cells))
        names = ColumnReader(len(array), array).names if len(array) else None
    columns = {key: _column(key, values, names or ()) for key, values in given.items()}
    labelled = [column.items for column in columns.values() if column.items]
    if names is None and labelled:
        rows = labelled[0]
    labels = _draw_labels(columns)
    counts = (len(column.cells) for column in columns.values() if column.cells.ndim)
    _refuse_size(max(len(names or ()), *counts) * len(labels))
    _refuse_shuffled(given, columns)
    arrays, moved, unlabelled = {}, [], []
    for key, (array, items, draws) in columns.items():
        order = pairing(items, names, rows, f"column {key!r}")
        if order is not None:
            array = array[order]
            moved += [key] * bool((np.diff(order) < 0).any())
        elif items is None and array.ndim and len(array) > 1:
            unlabelled.append(key)
        arrays[key] = array if draws in (None, labels) else array[:, _order(key, draws, labels)]
    if moved and unlabelled and names is None:
        raise InputError(
            f"column {unlabelled[0]!r} has no labels, and those of {moved[0]!r} are in another "
            "order than an earlier column's. Label it too, or give 'name' to settle the order."
        )
    if names is None and rows is not None and rows.binding:
        return Aligned(list(rows.keys), labels, arrays)
    return Aligned(names, labels, arrays)


def _size(values: Any) -> int:
    """Count the cells of an array, or of a list or a dictionary of rows, without reading them."""
    if isinstance(shape := getattr(values, "shape", None), tuple):
        return math.prod(shape)
    if isinstance(values, Mapping | list | tuple | range) and len(values):
        rows = values.values() if isinstance(values, Mapping) else values
        return len(values) * _size(next(iter(rows)))
    return 1


def _refuse_size(cells: int) -> None:
    if cells > limits.DRAWN:
        raise InputError(
            f"items × draws may be at most {limits.DRAWN:,}, and is {cells:,}. Use fewer draws."
        )


def _column(key: str, values: Any, names: Sequence[Any]) -> _Column:
    if hasattr(type(values), "data_vars"):
        raise InputError(f"column {key!r} is a dataset. Give one of its variables.")
    if is_labelled_array(values):
        return _labelled_array(key, values)
    if is_frame(values):
        values = without_counters(key, values, names)
        draws = None if labels_of_index(values.index) is None else tuple(values.index.tolist())
        return _Column(values.to_numpy().T, labels_of_index(values.columns), draws)
    if isinstance(values, Mapping) and (own := counters(key, values, names)):
        values = {name: cells for name, cells in values.items() if name not in own}
    cells, items = split(values)
    if isinstance(cells, list | tuple) and any(np.ndim(cell) for cell in cells[:1]):
        try:
            cells = np.array(cells)
        except ValueError:
            raise InputError(f"column {key!r} has rows of different lengths.") from None
        if items is not None:  # a dictionary from each name to its draws
            return _Column(cells.reshape(len(cells), -1), items)
    if not (hasattr(cells, "__array__") and (array := np.asanyarray(cells)).ndim > 1):
        return _Column(as_array(key, cells), items)
    if array.ndim > len(("chain", "draw", "item")):
        raise InputError(
            f"column {key!r} has shape {array.shape}. Give draws × items, by chain or not."
        )
    return _Column(array.reshape(int(np.prod(array.shape[:-1])), array.shape[-1]).T)


def _labelled_array(key: str, values: Any) -> _Column:
    dims, array = list(values.dims), np.asarray(values)
    over_draws = [dim for dim in _DRAW_DIMENSIONS if dim in dims]
    others = [dim for dim in dims if dim not in over_draws]
    over_items = [dim for dim in others if array.shape[dims.index(dim)] != 1] or others[-1:]
    if len(over_items) > 1:
        raise InputError(
            f"column {key!r} has the dimensions {listed(list(map(repr, dims)), 8)}. Beside 'chain' "
            "and 'draw', or 'sample', there may be one, for the items: select or stack the others."
        )
    order = [*over_items, *over_draws, *(dim for dim in others if dim not in over_items)]
    array = array.transpose([dims.index(dim) for dim in order])

    def keys(dim: Any) -> list[Any]:
        if dim not in values.coords:
            return list(range(array.shape[order.index(dim)]))
        return list(np.asarray(values.coords[dim]).tolist())

    items = None
    if over_items and (named := labels_of_index(coordinate(values, over_items[0]))):
        items = Labels(named.keys, binding=True)
    shape = array.shape[: len(over_items)]
    if not over_draws:
        return _Column(array.reshape(shape), items)
    draws = itertools.product(*map(keys, over_draws)) if over_draws[1:] else keys(over_draws[0])
    labels = tuple(draws)
    return _Column(array.reshape((*(shape or (1,)), len(labels))), items, labels)


def _draw_labels(columns: Mapping[str, _Column]) -> tuple[Any, ...]:
    """Return the first labels that any column gives its draws, having checked their number."""
    counts = {key: c.cells.shape[1] for key, c in columns.items() if c.cells.ndim > 1}
    if not counts:
        raise InputError(
            "no column has draws. Give the weight or a parameter as an array of draws × items."
        )
    longest = max(counts, key=counts.__getitem__)
    for key, count in counts.items():
        if not count:
            raise InputError(f"column {key!r} has no draws.")
        if count != counts[longest] and (count > 1 or columns[key].draws):
            raise InputError(
                f"column {key!r} has {count:,} draws, but {longest!r} has {counts[longest]:,}. "
                "Arrays are draws × items."
            )
    labelled = (column.draws for column in columns.values() if column.draws)
    return next(labelled, tuple(range(counts[longest])))


def _refuse_shuffled(given: Mapping[str, Any], columns: Mapping[str, _Column]) -> None:
    """Refuse row numbers in another order beside 0, 1, 2, ...: pandas would pair them by label."""
    frames = {key: column.draws for key, column in columns.items() if is_frame(given[key])}
    plain = [key for key, draws in frames.items() if draws is None and len(given[key]) > 1]
    for key, draws in frames.items():
        counted = tuple(range(len(draws or ())))
        if plain and draws and draws != counted and set(draws) == set(counted):
            raise InputError(
                f"the rows of column {key!r} are numbered in another order than those of "
                f"{plain[0]!r}. Sort its index or, to pair the draws by position, reset it."
            )


def _order(key: str, draws: Any, labels: tuple[Any, ...]) -> list[int]:
    places = {label: place for place, label in enumerate(draws)}
    if len(places) < len(draws):
        raise InputError(f"column {key!r} has two draws with one label, so they cannot be paired.")
    if missing := [label for label in labels if label not in places] or sorted(
        places.keys() - set(labels), key=str
    ):
        raise InputError(
            f"the draws of column {key!r} are labelled otherwise than an earlier column's: "
            f"{missing[0]!r:.60} is not in both. To pair by position, give arrays without labels."
        )
    return [places[label] for label in labels]
