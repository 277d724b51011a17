"""Rows in which only a few items fit, each on a grid, and dynamic programming over them.

With tᵢ = lowᵢ + kᵢ·pitchᵢ a row reads Σ kᵢ ≤ STEPS. Functions that are linear between whole kᵢ have
their largest sum at whole kᵢ, and max-plus convolutions of their tables give it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.problems.rows import Matrix
from sigmodel.solvers.outer.program import Program

STEPS = 60  # of a row's capacity; it divides evenly among 2, 3, 4, 5 or 6 items
IMPOSSIBLE = -1e30  # −∞ that can be subtracted from itself, in single precision too

_LONGEST_ROW = 40  # entries; each costs three convolutions in a sweep
_LEAST_CAPACITY = 1e-3  # of what the lower limits take; less has lost digits to cancellation
_MOST_THAT_FIT = 5  # items of typical size; with more, a linear price is nearly exact
_FEWEST_ROWS = 4  # with fewer, the MILP is quick without help
_MOST_PAIRS = 40_000  # of entries that share an item; each takes several grids of memory


@dataclass(frozen=True, eq=False)
class Batch:
    """Rows with no item in common, longest first. Their entries are stored layer by layer.

    Layer j holds entry j of each row that is that long.
    """

    part: slice
    layers: list[slice]  # within the part
    shares: NDArray[np.float32]  # a column with 1 / (the length of each entry's row)

    def max_marginals(self, table: NDArray[Any]) -> NDArray[Any]:
        """Return, for each entry and step, its row's best total with the entry at that step.

        A row takes one step for each entry, and their sum is at most `STEPS`.
        """
        before, after = np.zeros_like(table), np.full_like(table, IMPOSSIBLE)
        after[:, 0] = 0.0
        pairs = [
            (slice(layer.start, layer.start + later.stop - later.start), later)
            for layer, later in zip(self.layers, self.layers[1:], strict=False)
        ]
        for layer, later in pairs:
            before[later] = _convolve(before[layer], table[layer])
        for layer, later in reversed(pairs):
            after[layer] = _convolve(after[later], table[later])
        return np.asarray(table + _convolve(before, after)[:, ::-1])


def _convolve(first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
    """Return the largest first[k − j] + second[j] for each k, line by line."""
    padded = np.full((len(first), 2 * STEPS + 1), IMPOSSIBLE, first.dtype)
    padded[:, STEPS:] = first
    line, step = padded.strides
    shifted = as_strided(padded[:, STEPS:], (STEPS + 1, *first.shape), (-step, line, step))
    return np.asarray(np.add(shifted, second.T[:, :, None], order="C").max(axis=0))


@dataclass(frozen=True, eq=False)
class ShortRows:
    """Rows Σ a·(amount − low) ≤ capacity with every a > 0 and every low ≥ 0.

    An entry is one item in one row.
    """

    program: Program
    positions: Ints  # of these rows in the program
    capacity: Floats
    row: Ints  # of each entry, among these rows
    item: Ints
    pitch: Floats  # the amount that takes one step of the row's capacity
    batches: list[Batch]

    @classmethod
    def of(cls, program: Program) -> ShortRows | None:
        """Find the short rows, or return None if there are too few to be worth the work."""
        returns, rows = program.returns, program.rows
        span = returns.high - returns.low
        on_items = rows.matrix[:, : len(returns)]
        capacity = rows.upper - on_items @ returns.low
        matrix: Matrix = sparse.csr_array(on_items @ sparse.diags_array((span > 0).astype(float)))
        matrix.eliminate_zeros()
        lengths = np.diff(matrix.indptr)
        short = (lengths >= 2) & (lengths <= _LONGEST_ROW) & (matrix @ span > capacity)
        short &= capacity > _LEAST_CAPACITY * (abs(on_items) @ returns.low)
        short &= abs(on_items) @ (returns.low < 0) == 0
        short &= (matrix < 0).sum(axis=1) + (rows.matrix[:, program.others] != 0).sum(axis=1) == 0
        short &= _MOST_THAT_FIT * (matrix @ returns.scale) >= np.maximum(lengths, 1) * capacity
        positions = np.flatnonzero(short)
        positions = positions[np.argsort(-lengths[positions], kind="stable")]
        matrix, capacity = matrix[positions], capacity[positions] * (1 + 1e-12)
        degrees = np.bincount(matrix.indices, minlength=1)
        if len(positions) < _FEWEST_ROWS or (degrees**2).sum() > _MOST_PAIRS:
            return None
        order, batches = _batched(matrix)
        row = np.repeat(np.arange(len(positions)), lengths[positions])[order]
        pitch = capacity[row] / STEPS / matrix.data[order]
        return cls(
            program, positions, capacity, row, matrix.indices[order].astype(np.intp), pitch, batches
        )

    @property
    def count(self) -> int:
        """The number of rows."""
        return len(self.positions)

    @cached_property
    def grid(self) -> Floats:
        """Each entry's amounts at 0 to `STEPS` steps."""
        low = self.program.returns.low[self.item]
        return low[:, None] + self.pitch[:, None] * np.arange(STEPS + 1)

    @cached_property
    def nearest_allowed(self) -> Floats:
        """The grid, moved into the amounts that each item accepts."""
        program, item = self.program, self.item[:, None]
        least, high = program.least_on[item], program.returns.high[item]
        on = (self.grid > 0) & (least <= high)
        return np.where(on, np.clip(self.grid, least, high), program.returns.low[item])

    @cached_property
    def possible(self) -> Bools:
        """The points of the grid that are within a step of an amount that the item accepts."""
        near = np.abs(self.grid - self.nearest_allowed) < self.pitch[:, None] * (1 + 1e-9)
        near[:, 0] = True
        return near

    def locate(self, item: Ints, amount: Floats) -> tuple[Ints, Ints, Ints, Floats]:
        """Pair each amount with each entry of its item: the amount's position, the entry, the
        step of its grid that the amount is in, and the share of the way through that step."""
        count = len(self.program.returns)
        entries = np.arange(len(self.item))
        by_item = sparse.csr_array(
            (np.ones(len(entries)), (self.item, entries)), (count, len(entries))
        )
        pairs = by_item[item].tocoo()
        point, entry = pairs.row.astype(np.intp), pairs.col.astype(np.intp)
        steps = (amount - self.program.returns.low[item])[point] / self.pitch[entry]
        step = np.clip(steps, 0, STEPS - 1).astype(np.intp)
        return point, entry, step, steps - step

    def interpolation(self, item: Ints, amount: Floats) -> Matrix:
        """Return the matrix that takes a flat table of curves to each amount's total charge."""
        point, entry, step, share = self.locate(item, amount)
        column = entry * (STEPS + 1) + step
        places = np.tile(point, 2), np.append(column, column + 1)
        return sparse.csr_array((np.append(1 - share, share), places), (len(item), self.grid.size))


@dataclass(frozen=True, eq=False)
class Decomposition:
    """What each short row charges each of its items, at the points of the row's grid."""

    rows: ShortRows
    table: Floats  # one line for each entry of the rows

    @property
    def points(self) -> tuple[Ints, Floats]:
        """The items and amounts at which some curve bends."""
        return np.repeat(self.rows.item, STEPS + 1), self.rows.grid.ravel()

    @cached_property
    def collected(self) -> Floats:
        """The most that an entry's row collects with that item at each point of the grid."""
        table = np.where(self.rows.possible, self.table, IMPOSSIBLE)
        return np.concatenate(
            [batch.max_marginals(table[batch.part]) for batch in self.rows.batches]
        )

    @cached_property
    def row_maxima(self) -> Floats:
        """The most that each row collects, with an allowance for rounding."""
        row_maxima = np.full(self.rows.count, -np.inf)
        np.maximum.at(row_maxima, self.rows.row, self.collected.max(axis=1))
        row_maxima += 1e-12 * np.bincount(self.rows.row, np.abs(self.table).max(axis=1))
        return row_maxima

    def charges(self, item: Ints, amount: Floats) -> Matrix:
        """Return what each row charges for these amounts of these items, a column for each."""
        point, entry, step, share = self.rows.locate(item, amount)
        charges = self.table[entry, step] * (1 - share) + self.table[entry, step + 1] * share
        places = self.rows.row[entry], point
        return sparse.csr_array((charges, places), (self.rows.count, len(item)))


def _batched(matrix: Matrix) -> tuple[Ints, list[Batch]]:
    """Group rows that come longest first. Return the new order of the entries, and the batches."""
    groups: list[tuple[set[int], list[int]]] = []
    for row, members in enumerate(np.split(matrix.indices, matrix.indptr[1:-1])):
        items = set(members.tolist())
        group = next((group for group in groups if group[0].isdisjoint(items)), None)
        if group is None:
            groups.append(group := (set(), []))
        group[0].update(items)
        group[1].append(row)
    order, batches, start = [], [], 0
    for _, rows in groups:
        lengths = np.diff(matrix.indptr)[rows]
        layer, member = np.nonzero(np.arange(lengths[0])[:, None] < lengths)
        order.append(matrix.indptr[rows][member] + layer)
        ends = np.cumsum([0, *np.bincount(layer)]).tolist()
        layers = [slice(*pair) for pair in pairwise(ends)]
        shares = (1 / lengths[member, None]).astype(np.float32)
        batches.append(Batch(slice(start, start + len(layer)), layers, shares))
        start += len(layer)
    return np.concatenate(order), batches
