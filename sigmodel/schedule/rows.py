"""A schedule's constraints and caps, as rows over the amounts: item by item, then by period."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Floats, Ints
from sigmodel._common.errors import InputError
from sigmodel._common.notes import Kind, Note
from sigmodel.problems.coefficients import SparseRow
from sigmodel.problems.constraints import EACH, Constraint
from sigmodel.problems.items import Items
from sigmodel.problems.rows import Matrix, Rows
from sigmodel.schedule.size import refuse_rows


def schedule_rows(
    items: Items, periods: int, constraints: Sequence[Constraint], period_max: Floats | None
) -> Rows | None:
    """Return every row but the budget, or None if there is none."""
    summed = Rows.of(items, [_over_items(c, len(items), periods) for c in constraints], None)
    spans = [len(c.periods) if isinstance(c.periods, tuple) else periods for c in constraints]
    each = sum(c.periods == EACH for c in constraints)
    refuse_rows(each * periods, int(np.diff(summed.matrix.indptr) @ np.array(spans, int)))
    places = {name: k for k, name in enumerate(items.names)} if constraints else {}
    blocks: list[Rows] = []
    for place, constraint in enumerate(constraints):
        row = summed.take(np.array([place]))
        try:
            cells, values = _entries(constraint, places, periods, row.matrix)
        except InputError as error:
            raise InputError(f"{row.labels[0]}: {error}") from None
        if constraint.periods == EACH:
            blocks.append(_in_each_period(cells, values, (len(items), periods), row))
        else:
            matrix = sparse.csr_array((values, cells, [0, len(cells)]), (1, len(items) * periods))
            blocks.append(replace(row, matrix=matrix))
    if period_max is not None:
        label = Note("period_max", Kind.CONSTRAINT, "period_max")
        caps = Rows(None, np.array([-np.inf]), period_max, (label,))
        cells = np.flatnonzero(cost := np.repeat(items.cost, periods))
        caps = _in_each_period(cells, cost[cells], (len(items), periods), caps)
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


def _entries(
    constraint: Constraint, places: Mapping[str, int], periods: int, by_item: Matrix
) -> tuple[Ints, Floats]:
    """Return the amounts that a constraint has a coefficient for, in order, and those."""
    chosen = np.arange(periods)
    if isinstance(constraint.periods, tuple):
        if (last := max(constraint.periods)) > periods:
            raise InputError(f"there is no period {last}: they run from 1 to {periods}.")
        chosen = np.array(constraint.periods) - 1
    if (table := cell_coefficients(constraint, len(places), periods)) is not None:
        used, table = np.arange(len(places)), table[:, chosen]
    elif shape := getattr(constraint.coefficients, "shape", None):
        raise InputError(
            f"the coefficients are {shape[0]} × {shape[1]}, and the amounts are "
            f"{len(places)} items × {periods} periods."
        )
    else:
        order = np.argsort(by_item.indices)
        used, table = by_item.indices[order], np.outer(by_item.data[order], np.ones(len(chosen)))
    for name, by_period in (constraint.terms or {}).items():
        if isinstance(by_period, tuple):
            if len(by_period) != periods:
                count = len(by_period)
                raise InputError(f"{name!r} has {count} coefficients for {periods} periods.")
            table[np.searchsorted(used, places[name])] = np.array(by_period)[chosen]
    item, period = np.nonzero(table)
    return used[item] * periods + chosen[period], table[item, period]


def _in_each_period(cells: Ints, values: Floats, shape: tuple[int, int], row: Rows) -> Rows:
    count, periods = shape
    matrix: Matrix = sparse.csr_array(
        (values, (cells % periods, cells)), (periods, count * periods)
    )
    labels = tuple(row.describe(0, f"{row.labels[0]} in period {p + 1}") for p in range(periods))
    lower, upper = np.broadcast_to(row.lower, periods), np.broadcast_to(row.upper, periods)
    return Rows(matrix, lower, upper, labels)
