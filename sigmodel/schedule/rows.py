"""A schedule's constraints and caps, as rows over the amounts: item by item, then by period."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError
from sigmodel._common.notes import Kind, Note
from sigmodel.problems.coefficients import SparseRow
from sigmodel.problems.constraints import EACH, Constraint
from sigmodel.problems.items import Items
from sigmodel.problems.rows import Matrix, Rows


def schedule_rows(
    items: Items, periods: int, constraints: Sequence[Constraint], period_max: Floats | None
) -> Rows | None:
    """Return every row but the budget, or None if there is none."""
    summed = Rows.of(items, [_over_items(c, len(items), periods) for c in constraints], None)
    blocks: list[Rows] = []
    for place, constraint in enumerate(constraints):
        row = summed.take(np.array([place]))
        try:
            table = _table(constraint, items, periods, row.matrix.toarray()[0])
        except InputError as error:
            raise InputError(f"{row.labels[0]}: {error}") from None
        if constraint.periods == EACH:
            blocks.append(_in_each_period(table, row))
        else:
            blocks.append(replace(row, matrix=sparse.csr_array(table.reshape(1, -1))))
    if period_max is not None:
        label = Note("period_max", Kind.CONSTRAINT, "period_max")
        caps = Rows(None, np.array([-np.inf]), period_max, (label,))
        caps = _in_each_period(np.outer(items.cost, np.ones(periods)), caps)
        blocks.append(caps.take(np.flatnonzero(np.isfinite(period_max))))
    if not blocks:
        return None
    return Rows(
        sparse.csr_array(sparse.vstack([block.matrix for block in blocks], format="csr")),
        np.concatenate([block.lower for block in blocks]),
        np.concatenate([block.upper for block in blocks]),
        tuple(label for block in blocks for label in block.labels),
    )


def cell_coefficients(constraint: Constraint, count: int, periods: int) -> Floats | None:
    """Return a constraint's ``coefficients`` as items × periods, if it has one for each."""
    row = constraint.coefficients
    if not isinstance(row, SparseRow) or row.labels is not None:
        return None
    if row.shape == (count, periods) or (row.shape is None and len(row) == count * periods):
        return np.asarray(row).reshape(count, periods)
    return None


def _over_items(constraint: Constraint, count: int, periods: int) -> Constraint:
    """Return the constraint with a coefficient of 1 wherever they vary by period."""
    if constraint.terms is not None:
        terms = {k: 1.0 if isinstance(v, tuple) else v for k, v in constraint.terms.items()}
        return replace(constraint, periods=None, terms=terms)
    row = constraint.coefficients
    if isinstance(row, SparseRow) and (
        row.shape or cell_coefficients(constraint, count, periods) is not None
    ):
        return replace(constraint, periods=None, coefficients=np.ones(count))
    return replace(constraint, periods=None)


def _table(constraint: Constraint, items: Items, periods: int, by_item: Floats) -> Floats:
    table = cell_coefficients(constraint, len(items), periods)
    if table is None:
        if shape := getattr(constraint.coefficients, "shape", None):
            raise InputError(
                f"the coefficients are {shape[0]} × {shape[1]}, and the amounts are "
                f"{len(items)} items × {periods} periods."
            )
        table = np.outer(by_item, np.ones(periods))
    for name, by_period in (constraint.terms or {}).items():
        if isinstance(by_period, tuple):
            if len(by_period) != periods:
                count = len(by_period)
                raise InputError(f"{name!r} has {count} coefficients for {periods} periods.")
            table[items.names.index(name)] = by_period
    if constraint.periods is None or isinstance(constraint.periods, str):
        return table
    if (last := max(constraint.periods)) > periods:
        raise InputError(f"there is no period {last}: they run from 1 to {periods}.")
    return table * np.isin(np.arange(1, periods + 1), constraint.periods)


def _in_each_period(table: Floats, row: Rows) -> Rows:
    periods, cell = table.shape[1], np.flatnonzero(table)
    entries = table.ravel()[cell], (cell % periods, cell)
    matrix: Matrix = sparse.csr_array(entries, shape=(periods, table.size))
    labels = tuple(row.describe(0, f"{row.labels[0]} in period {p + 1}") for p in range(periods))
    lower, upper = np.broadcast_to(row.lower, periods), np.broadcast_to(row.upper, periods)
    return Rows(matrix, lower, upper, labels)
