"""Limits as people state them: as spends, or as shares of today's plan."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from sigmodel._common.arrays import Bools, Ints
from sigmodel._common.errors import InputError
from sigmodel._common.reading import note_reading
from sigmodel.problems.item_headers import is_money
from sigmodel.tables.cells import Numbers, RawTable, label

_LIMITS = ("min", "max", "min_active")


def as_amounts(
    table: RawTable,
    found: Mapping[str, int],
    numbers: Mapping[str, Numbers],
    names: Sequence[str] | None = None,
) -> dict[str, Numbers]:
    """Return the limits, ``current`` and ``amount`` as amounts, of those that ``numbers`` has.

    In a long table, ``names`` says whose each row is. One of an item's rows speaks for them all.
    """
    read = {key: numbers[key] for key in (*_LIMITS, "current", "amount") if key in numbers}
    costs, once = numbers.get("cost"), np.arange(len(table))
    if names is not None and read:
        _, once, owner = np.unique(names, return_index=True, return_inverse=True)
        costs = None if costs is None else _in_every_row(costs, owner)
        if "current" in read:
            read["current"] = _in_every_row(read["current"], owner)
    percent = {key: table.percentages(found[key]) for key in read}
    # Where today's plan is itself shares of a whole, so are its limits.
    relative = "current" in read and not percent["current"].any()
    relative = relative and read["current"].filled(0.0)[once].sum() > 1 + 1e-9
    amounts = dict(read)
    for key in read:
        if costs is not None and is_money(table.headers[found[key]]):
            amounts[key] = _over_cost(table, found[key], read[key], costs)
    for key in (key for key in _LIMITS if key in read and percent[key].any()):
        place = f"{table.where}, column {table.headers[found[key]]!r}"
        if relative:
            _check_shares(table, found[key], percent[key], read[key], read["current"])
            cells = np.where(
                percent[key], read[key].data * amounts["current"].data, amounts[key].data
            )
            amounts[key] = np.ma.MaskedArray(cells, read[key].mask)
            note_reading(f"{place}: a percentage is a share of 'current'.", key, warn=False)
        else:
            share = read[key][percent[key].argmax()]
            why = "the table has no 'current' in plain amounts for it to be a share of"
            text = f"{place}: {100 * share:g}% is read as the amount {share:g}, since {why}."
            note_reading(text, key, warn=False)
    if relative and "step" in found and (steps := table.percentages(found["step"])).any():
        place = table.place(int(steps.argmax()), found["step"])
        raise InputError(f"{place}: a step is an amount, and cannot be a share of 'current'.")
    return amounts


def _in_every_row(cells: Numbers, owner: Ints) -> Numbers:
    """Fill each empty cell from another row of its item."""
    empty = np.ma.getmaskarray(cells)
    source = np.zeros(owner.max() + 1, np.intp)
    source[owner] = np.arange(len(owner))
    source[owner[~empty]] = np.flatnonzero(~empty)
    filled: Numbers = cells[np.where(empty, source[owner], np.arange(len(owner)))]
    return filled


def _over_cost(table: RawTable, column: int, spends: Numbers, costs: Numbers) -> Numbers:
    cost = costs.filled(1.0)
    if (cost == 1).all():
        return spends
    if (free := (cost == 0) & ~np.ma.getmaskarray(spends)).any():
        place = table.place(int(free.argmax()), column)
        raise InputError(f"{place}: a spend gives no amount for an item that costs nothing.")
    header = table.headers[column]
    note_reading(f"{table.where}: {header!r} is divided by 'cost', to give amounts.", warn=False)
    return np.ma.MaskedArray(spends.data / np.where(cost == 0, 1.0, cost), spends.mask)


def _check_shares(
    table: RawTable, column: int, percent: Bools, shares: Numbers, current: Numbers
) -> None:
    for row in np.flatnonzero(percent).tolist():
        if shares[row] < 0 or label(table.columns[column][row]).startswith("+"):
            cause = "a percentage is a share of 'current', not a change. Write 70% for −30%."
        elif np.ma.is_masked(current[row]):
            cause = "a percentage is a share of 'current', which is empty in this row."
        else:
            continue
        raise InputError(f"{table.place(row, column)}: {cause}")
