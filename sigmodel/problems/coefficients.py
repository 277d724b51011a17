"""The coefficients of constraints: sparse rows, and a matrix read into them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sigmodel._common.arrays import Floats, Ints, frozen
from sigmodel._common.errors import InputError
from sigmodel._pickles import Pickled
from sigmodel.problems.items import Items, item_order
from sigmodel.tables.labels import Labels, is_frame, labels_of_index, pairing, split

NOT_FLAT = "coefficients must be a flat list of numbers, one for each item."


@dataclass(frozen=True, eq=False)
class SparseRow(Pickled):
    """The nonzero coefficients of one row of a matrix with ``length`` columns, and their labels."""

    positions: Ints
    values: Floats
    length: int
    labels: Labels | None = None
    shape: tuple[int, int] | None = None  # items × periods, if it is such a table flattened
    axes: tuple[tuple[Any, tuple[Any, ...]], ...] | None = None  # its titles and labels, if any

    def paired_with(self, items: Items, orders: dict[int, Ints | None] | None = None) -> SparseRow:
        """Return the row with a column for each item, in the items' order.

        The rows of a matrix share their labels, and ``orders`` remembers how those pair.
        """
        if self.shape is not None:
            raise InputError(NOT_FLAT)
        orders = {} if orders is None else orders
        if id(self.labels) not in orders:
            orders[id(self.labels)] = item_order(items, self.labels, "the coefficients")
        if (order := orders[id(self.labels)]) is None:
            if self.length != len(items):
                raise InputError(f"there are {self.length} coefficients for {len(items)} items.")
            return self
        dense = np.asarray(self)[order]
        positions = np.flatnonzero(dense)
        return SparseRow(positions, dense[positions], self.length)

    def __len__(self) -> int:
        return self.length

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        dense = np.zeros(self.length, dtype=dtype)
        dense[self.positions] = self.values
        return dense


def as_numbers(values: Any) -> Floats | None:
    """Return the values as an array of floats, or None if they are not real numbers."""
    try:
        array = np.asarray(values)
        return array.astype(float) if array.dtype.kind in "fiubO" else None
    except (TypeError, ValueError, OverflowError):
        return None


def matrix_rows(matrix: Any) -> list[Any]:
    """Return the rows of a dense, sparse or labelled matrix, as `Constraint` takes them."""
    from scipy import sparse

    if isinstance(matrix, list | tuple) and any(split(row)[1] for row in matrix):
        return list(matrix)  # each row has labels of its own
    labels = labels_of_index(matrix.columns) if is_frame(matrix) else None
    if not sparse.issparse(matrix):
        matrix = as_numbers(matrix)
    if matrix is None or matrix.ndim != 2 or matrix.dtype.kind == "c":
        raise InputError("the matrix must be a table of numbers, with one column for each item.")
    table = sparse.csr_array(matrix, dtype=float, copy=True)
    table.sum_duplicates()
    table.eliminate_zeros()
    positions, values = frozen(table.indices.astype(np.intp)), frozen(table.data)
    return [
        SparseRow(positions[start:end], values[start:end], table.shape[1], labels)
        for start, end in zip(table.indptr[:-1], table.indptr[1:], strict=True)
    ]


def for_each_row(
    what: str, values: Any, count: int, names: Sequence[str] | None, index: Labels | None
) -> tuple[list[Any], Labels | None]:
    """Return one value for each row, and the rows' index, which may be these values' own."""
    values, labels = split(values)
    cells = np.asarray(values, dtype=object)
    if (order := pairing(labels, names, index, what)) is not None:
        cells = cells[order]
    else:
        index = index or labels
    if cells.shape not in ((), (count,)):
        raise InputError(f"{what} has shape {cells.shape}, but the matrix has {count} rows.")
    return list(np.broadcast_to(cells, count)), index
