"""Limits as people state them: as spends, or as shares of today's plan."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from sigmodel._common.arrays import Bools
from sigmodel._common.errors import InputError
from sigmodel._common.reading import note_reading
from sigmodel.problems.item_headers import is_money
from sigmodel.tables.cells import Numbers, RawTable, label


def as_amounts(
    table: RawTable, found: Mapping[str, int], numbers: Mapping[int, Numbers]
) -> dict[str, Numbers]:
    """Return min, max and current as amounts, for those of them that the table has."""
    read = {key: numbers[found[key]] for key in ("min", "max", "current") if key in found}
    percent = {key: table.percentages(found[key]) for key in read}
    # Where today's plan is itself shares of a whole, so are its limits.
    relative = "current" in read and not percent["current"].any()
    relative = relative and read["current"].filled(0.0).sum() > 1 + 1e-9
    amounts = dict(read)
    for key in read:
        if "cost" in found and is_money(table.headers[found[key]]):
            amounts[key] = _over_cost(table, found[key], read[key], numbers[found["cost"]])
    for key in (key for key in ("min", "max") if key in read and percent[key].any()):
        place = f"{table.where}, column {table.headers[found[key]]!r}"
        if relative:
            _check_shares(table, found[key], percent[key], read[key], read["current"])
            cells = np.where(
                percent[key], read[key].data * amounts["current"].data, amounts[key].data
            )
            amounts[key] = np.ma.MaskedArray(cells, read[key].mask)
            note_reading(f"{place}: a percentage is a share of 'current'.", key, warn=False)
        else:
            why = "the table has no 'current' in plain amounts for it to be a share of"
            note_reading(f"{place}: 70% is read as the amount 0.7, since {why}.", key, warn=False)
    return amounts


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
