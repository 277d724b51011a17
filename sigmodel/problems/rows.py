"""Constraints resolved against a table of items: a sparse matrix and its limits."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Floats, Ints
from sigmodel._common.errors import InputError, suggestion
from sigmodel._common.notes import Kind, Note
from sigmodel.problems.coefficients import SparseRow
from sigmodel.problems.constraints import Constraint, limits_of, subject_of
from sigmodel.problems.items import Items, item_name, item_table
from sigmodel.problems.outcome import PLAN_ROUNDINGS
from sigmodel.tables.spellings import loose, note_lookalikes, plain, unified

# A csr_array of floats. SciPy's stubs cannot tell that one times a vector is a vector.
Matrix: TypeAlias = Any

# Rounding never excuses more than this share of a limit, however large the terms that cancel.
_MOST_EXCUSED = 1e-4
# A limit under this share of its row's coefficients is a 0 that was computed, as 0.1 + 0.2 − 0.3.
_ZERO_LIMIT = 1e-13


@dataclass(frozen=True, eq=False)
class Rows:
    """lower ≤ matrix @ x ≤ upper, with a label for each row. An open side is infinite."""

    matrix: Matrix
    lower: Floats
    upper: Floats
    labels: tuple[str, ...]

    @classmethod
    def of(cls, items: Items, constraints: Sequence[Constraint], budget: float | None) -> Rows:
        """Resolve names, groups, columns and shares. The budget, if any, is the last row."""
        names = Counter(constraint.name for constraint in constraints if constraint.name)
        for name, count in names.items():
            if count > 1:
                raise InputError(f"{count} constraints are named {name!r}.")
        resolver = _Resolver(items)
        labels = [_label(constraint, i) for i, constraint in enumerate(constraints)]
        entries = [resolver.entries(c, label) for c, label in zip(constraints, labels, strict=True)]
        lower, upper = np.array([limits_of(c, budget) for c in constraints], float).reshape(-1, 2).T
        for i in np.flatnonzero(lower > upper)[:1]:
            raise InputError(f"{labels[i]}: at this budget its min is above its max.")
        starts = np.cumsum([0, *(len(positions) for positions, _ in entries)])
        positions = np.concatenate([np.empty(0, np.intp), *(entry[0] for entry in entries)])
        values = np.concatenate([np.empty(0), *(entry[1] for entry in entries)])
        matrix = sparse.csr_array((values, positions, starts), shape=(len(labels), len(items)))
        matrix.eliminate_zeros()
        rows = cls(matrix, lower, upper, tuple(labels))
        return rows if budget is None else rows.with_budget(items.cost, budget)

    @classmethod
    def empty(cls, columns: int) -> Rows:
        """Return no rows."""
        return cls(sparse.csr_array((0, columns)), np.empty(0), np.empty(0), ())

    def __len__(self) -> int:
        return len(self.lower)

    def take(self, index: Ints) -> Rows:
        """Select rows by position."""
        labels = tuple(self.labels[i] for i in index)
        return Rows(self.matrix[index], self.lower[index], self.upper[index], labels)

    def describe(self, row: int, text: str) -> Note:
        """Return a text about a row, of its label's kind. A plain label is a constraint's."""
        label = self.labels[row]
        if isinstance(label, Note):
            return Note(text, label.kind, label.subject)
        return Note(text, Kind.CONSTRAINT, label)

    def with_budget(self, cost: Floats, limit: float) -> Rows:
        """Append the row cost·x ≤ limit, over the first columns."""
        used = np.flatnonzero(cost)
        row = sparse.csr_array((cost[used], used, [0, len(used)]), (1, self.matrix.shape[1]))
        matrix = sparse.csr_array(sparse.vstack([self.matrix, row], format="csr"))
        labels = (*self.labels, Note("budget", Kind.BUDGET))
        return Rows(matrix, np.append(self.lower, -np.inf), np.append(self.upper, limit), labels)

    def within(self, columns: int) -> Rows:
        """Return the rows that use only the first columns, over those."""
        if self.matrix.shape[1] == columns:
            return self
        rows = self.take(np.flatnonzero(np.diff(self.matrix[:, columns:].indptr) == 0))
        return Rows(rows.matrix[:, :columns], rows.lower, rows.upper, rows.labels)

    def without_budget(self) -> Rows:
        """Return the side constraints alone."""
        is_budget = [isinstance(label, Note) and label.kind is Kind.BUDGET for label in self.labels]
        return self.take(np.flatnonzero(np.logical_not(is_budget))) if any(is_budget) else self

    def excess(self, x: Floats) -> Floats:
        """Return by how much each row passes a limit, beyond rounding, as a share of that limit.

        It is infinite for a limit of 0 that is passed by more than rounding, and for a NaN.
        """
        total, terms = self.matrix @ x, np.diff(self._sizes.indptr)
        rounding = (terms + PLAN_ROUNDINGS) * np.finfo(float).eps * (self._sizes @ np.abs(x))
        limit = np.abs(np.where(total > self.upper, self.upper, self.lower))
        is_zero = limit <= _ZERO_LIMIT * (self._sizes @ np.ones(len(x))) / np.maximum(terms, 1)
        excused = np.where(is_zero, rounding, np.minimum(rounding, _MOST_EXCUSED * limit))
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            over = np.maximum(total - self.upper, self.lower - total) - excused
            share = np.where(over > 0, over / limit, 0.0)
        return np.where(np.isfinite(total), share, np.inf)

    def residual(self, x: Floats) -> Floats:
        """Return by how much each row passes a limit, as a share of the size of its terms.

        This tells a search how far it has to move. Whether a row is kept is for `excess` to say.
        """
        total = self.matrix @ x
        over = np.maximum(np.maximum(total - self.upper, self.lower - total), 0.0)
        size = np.maximum(self._sizes @ np.abs(x), over)
        return np.asarray(over / np.where(over > 0, size, 1.0))

    @cached_property
    def _sizes(self) -> Matrix:
        return abs(sparse.csr_array(self.matrix))


def _label(constraint: Constraint, position: int) -> Note:
    if constraint.name:
        return Note(f"constraint {constraint.name!r}", Kind.CONSTRAINT, constraint.name)
    described = constraint.group is not None or constraint.column is not None
    text = f"constraint {position + 1}" + f" ({subject_of(constraint)})" * described
    return Note(text, Kind.CONSTRAINT)


class _Resolver:
    """Finds the positions and coefficients that a constraint refers to."""

    def __init__(self, items: Items) -> None:
        self.items = items
        self._orders: dict[int, Ints | None] = {}

    def entries(self, constraint: Constraint, label: str) -> tuple[Ints, Floats]:
        try:
            by_period = (isinstance(c, tuple) for c in (constraint.terms or {}).values())
            if constraint.periods is not None or any(by_period):
                raise InputError("only a schedule has periods, or a coefficient for each.")
            if constraint.terms is not None:
                positions = [self._position(name) for name in constraint.terms]
                return np.array(positions), np.array(list(constraint.terms.values()))
            if constraint.group is not None:
                members = self._members(constraint.group)
                return members, self.items.cost[members]
            if constraint.column is not None:
                return np.arange(len(self.items)), self._column(constraint.column)
            row = constraint.coefficients
            assert isinstance(row, SparseRow)
            row = row.paired_with(self.items, self._orders)
            return row.positions, row.values
        except InputError as error:
            raise InputError(f"{label}: {error}") from None

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.items.names)}

    @cached_property
    def _groups(self) -> dict[str, list[int]]:
        groups: dict[str, list[int]] = {}
        for position, group in enumerate(self.items.groups or ()):
            if group is not None:
                groups.setdefault(group, []).append(position)
        return groups

    @cached_property
    def _spellings(self) -> dict[str, list[str]]:
        """The groups, by what is left of each without case and spaces."""
        spellings: dict[str, list[str]] = {}
        for group in self._groups:
            spellings.setdefault(loose(group), []).append(group)
        return spellings

    def _position(self, name: str) -> int:
        if name not in self._positions:
            raise InputError(f"no item is named {name!r}. {suggestion(name, self._positions)}")
        return self._positions[name]

    def _members(self, group: str) -> Ints:
        alike = self._spellings.get(loose(group), [])
        if not (same := [text for text in alike if plain(text) == plain(group)]):
            hint = suggestion(group, self._groups) if self._groups else "The items have no groups."
            raise InputError(f"no item is in the group {group!r}. {hint}")
        note_lookalikes(unified(alike, "group"), "group")
        return np.sort(np.concatenate([self._groups[text] for text in same]))

    def _column(self, name: str) -> Floats:
        items = self.items
        current = {} if items.current is None else {"current": items.current}
        columns = {**item_table(items).numbers, **current, **items.parameters, **items.extra}
        if name not in columns:
            raise InputError(f"the items have no column {name!r}. {suggestion(name, columns)}")
        column = columns[name]
        if not np.isfinite(column).all():
            item = item_name(items, int(np.argmin(np.isfinite(column))))
            raise InputError(f"the column {name!r} has no finite number for the item {item!r}.")
        return column
