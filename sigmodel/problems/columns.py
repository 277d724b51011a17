"""Turn what a user passes for a column into a checked array with one entry for each item."""

from __future__ import annotations

import numbers
import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from sigmodel._common.arrays import Bools, Floats, broadcast, distinct, frozen
from sigmodel._common.errors import InputError, ItemError
from sigmodel.tables.labels import Labels, pairing, split


def as_array(column: str, values: object) -> NDArray[Any]:
    """Return a scalar or a flat sequence as an array of 0 or 1 dimensions."""
    if isinstance(values, np.ndarray):
        array = values
    elif isinstance(values, list | tuple):
        plain = set(map(type, values)) <= {float, np.float64}
        array = np.array(values) if plain else np.fromiter(values, object, len(values))
    elif hasattr(values, "__array__") or isinstance(values, range):
        array = np.asarray(values)
    else:
        array = np.empty((), dtype=object)
        array[()] = values
    if array.ndim > 1:
        raise InputError(f"column {column!r} must be flat, but has shape {array.shape}.")
    return array


def read_columns(
    given: dict[str, Any], extra: dict[str, Any]
) -> tuple[ColumnReader, dict[str, NDArray[Any]], dict[str, NDArray[Any]], Labels | None]:
    """Return a table's reader, its columns and further columns in one order, and its index."""
    keyed = next((c for c in (*given.values(), *extra.values()) if isinstance(c, Mapping)), None)
    cells, rows = split(given.pop("name", None if keyed is None else list(keyed)))
    named = {} if cells is None else {"name": as_array("name", cells)}
    reader = None
    if named and named["name"].size:
        reader = ColumnReader(named["name"].size, named["name"])
    names = reader.names if reader else None
    arrays, rows = paired_columns(given, names, rows)
    extras, rows = paired_columns(extra, names, rows)
    count = common_length(extras | named | arrays)
    if reader is None or reader.count != count:
        reader = ColumnReader(count, named.get("name"))
    return reader, arrays, extras, rows


def paired_columns(
    columns: Mapping[str, Any], names: Sequence[str] | None, rows: Labels | None
) -> tuple[dict[str, NDArray[Any]], Labels | None]:
    """Return columns as arrays in the order of the rows, and the index that the rows have.

    Without ``rows``, that is the index of the first column whose labels are not the ``names``.
    """
    arrays, unlabelled, moved = {}, [], []
    ordered = names is not None or rows is not None
    for column, values in columns.items():
        cells, labels = split(values)
        array = as_array(column, cells)
        order = pairing(labels, names, rows, f"column {column!r}")
        arrays[column] = array if order is None else array[order]
        if order is None:
            rows = rows or labels
        elif (np.diff(order) < 0).any():
            moved.append(column)
        if labels is None and array.ndim:
            unlabelled.append(column)
    if moved and unlabelled and not ordered:
        raise InputError(
            f"column {unlabelled[0]!r} has no labels, and those of {moved[0]!r} are in another "
            "order than an earlier column's. Label it too, or give 'name' to settle the order."
        )
    return arrays, rows


def is_missing(cell: object) -> bool:
    """Say whether a cell is None, "", or the mark of a missing value in NumPy or pandas."""
    if isinstance(cell, str):
        return not cell
    if isinstance(cell, float | np.floating):
        return bool(np.isnan(cell))
    pandas = sys.modules.get("pandas")
    marks = (None, np.ma.masked, *(() if pandas is None else (pandas.NA, pandas.NaT)))
    return any(cell is mark for mark in marks)


def common_length(arrays: Mapping[str, NDArray[Any]]) -> int:
    """Return the number of items, on which all columns that are not scalars must agree."""
    lengths = {column: len(array) for column, array in arrays.items() if array.ndim}
    if not lengths:
        return 1
    count = Counter(lengths.values()).most_common(1)[0][0]
    usual = next(column for column, length in lengths.items() if length == count)
    for column, length in lengths.items():
        if length != count:
            raise InputError(f"column {column!r} has {length} values, but {usual!r} has {count}.")
    if count == 0:
        raise InputError("there are no items: give at least one row.")
    return count


class ColumnReader:
    """Reads the columns of one table, and words its errors with the table's names."""

    def __init__(self, count: int, names: NDArray[Any] | None) -> None:
        self.count = count
        self.names: Sequence[str] | None = None
        if names is not None:
            texts = self.texts(names)
            if not all(texts):
                texts = [text or default_name(i) for i, text in enumerate(texts)]
            self.names = cast("tuple[str, ...]", tuple(texts))
            self._refuse_repeats(self.names)

    def error(self, position: int, column: str | None, cause: str) -> ItemError:
        """Build the error for one cell."""
        name = self.names[position] if self.names else default_name(position)
        return ItemError(position, name, column, cause)

    def texts(self, array: NDArray[Any]) -> list[str | None]:
        """Read a column of labels; an empty cell is None."""
        cells: list[Any] = array.tolist() if array.ndim else [array.tolist()] * self.count
        if set(map(type, cells)) == {str} and all(cells):
            return cells
        return [None if is_missing(cell) else str(cell) for cell in cells]

    def numbers(self, column: str, array: NDArray[Any]) -> tuple[Floats, Bools]:
        """Read a column into a read-only copy, and mark its empty (None or masked) cells."""
        empty = np.ma.getmask(array)
        array = np.ma.getdata(array)
        if array.dtype.kind not in "fiu":
            cells = np.atleast_1d(array).tolist()
            empty = empty | np.array([cell is None for cell in cells]).reshape(array.shape)
            values = [self._number(column, position, cell) for position, cell in enumerate(cells)]
            array = np.array(values).reshape(array.shape)
        copy = frozen(np.array(array, dtype=float))
        return broadcast(copy, self.count), broadcast(empty, self.count)

    def amounts(
        self, column: str, array: NDArray[Any] | None, default: float, *, signed: bool = False
    ) -> Floats:
        """Read numbers that are 0 or more unless ``signed``, and finite if the default is."""
        if array is None:
            return broadcast(default, self.count)
        values, empty = self.numbers(column, array)
        if distinct(empty).any():
            values = frozen(np.where(empty, default, values))
        unlimited = default == np.inf
        cells = distinct(values)
        least = -sys.float_info.max if signed else 0.0
        if not (cells.min() >= least and (unlimited or cells.max() < np.inf)):
            position = int(np.argmin((cells >= least) & (unlimited | (cells < np.inf))))
            cell = cells[position]
            need = "a number" if unlimited and np.isnan(cell) else "a finite number"
            need = "0 or more" if cell < 0 and not signed else need
            raise self.error(position, column, f"must be {need}, not {spelled(cell)}.")
        return values

    def _number(self, column: str, position: int, cell: object) -> float:
        if cell is None:
            return np.nan
        if isinstance(cell, numbers.Number) and not isinstance(cell, bool):
            try:
                return float(cell)  # type: ignore[arg-type]
            except (TypeError, OverflowError):
                pass
        raise self.error(position, column, f"must be a number, not {cell!r:.60}.")

    def _refuse_repeats(self, names: Sequence[str]) -> None:
        hashes = np.sort(np.fromiter(map(hash, names), np.int64, len(names)))  # faster than a set
        if not (hashes[1:] == hashes[:-1]).any():
            return
        seen: set[str] = set()
        for position, name in enumerate(names):
            if name in seen:
                raise self.error(position, "name", "an earlier item has the same name.")
            seen.add(name)


def default_name(position: int) -> str:
    """Name an item that the user left unnamed."""
    return f"item{position + 1}"


def spelled(number: float) -> str:
    """Write a number for a message."""
    return "NaN" if np.isnan(number) else f"{number:.10g}"
