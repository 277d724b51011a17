"""Reads a schedule's numbers for each item and period. Labels are paired with the items."""

from __future__ import annotations

import numbers
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sigmodel._common.arrays import Floats, frozen
from sigmodel._common.errors import InputError
from sigmodel._common.reading import note_reading
from sigmodel.problems.coefficients import SparseRow
from sigmodel.problems.columns import ColumnReader, as_array, spelled
from sigmodel.problems.constraints import Constraint
from sigmodel.problems.item_table import is_unclaimed
from sigmodel.problems.items import (
    Items,
    distinct_curves,
    item_error,
    item_name,
    item_order,
    names_items,
)
from sigmodel.schedule.season_totals import ends_in_total
from sigmodel.schedule.size import refuse_lags
from sigmodel.tables.headers import folded
from sigmodel.tables.labels import Labels, is_frame, labels_of_index, split
from sigmodel.tables.other_frames import as_pandas, is_labelled_array
from sigmodel.tables.period_labels import unit_of_header
from sigmodel.tables.period_order import (
    LabelColumn,
    check_periods,
    check_series,
    columns_of_index,
    label_column,
    labels_periods,
)


def whole_number(name: str, value: object, least: int) -> int:
    """Return an argument that counts something."""
    whole = isinstance(value, numbers.Real) and not isinstance(value, bool) and value % 1 == 0
    if not whole or value < least:  # type: ignore[operator]
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r:.60}.")
    return int(value)  # type: ignore[call-overload,no-any-return]


def free_column(items: Items, key: str, used: Collection[str | None]) -> Floats | None:
    """Return the table's column of this name, unless a curve or a constraint uses it."""
    if not is_unclaimed(key, distinct_curves(items), used):
        return None
    return next((column for name, column in items.extra.items() if folded(name) == key), None)


def carry_over_column(
    items: Items, key: str, given: object, used: Collection[str | None]
) -> Floats:
    """Return ``decay`` or ``start``: as given, or else the table's column, or else 0."""
    column = free_column(items, key, used)
    if given is None and not is_unclaimed(key, distinct_curves(items), used):
        text = (
            f"a curve or a constraint uses the column {key!r}, so it has no part in the "
            f"carry-over. To set that, give the schedule its own {key}."
        )
        note_reading(text, key, warn=False)
    values = _by_item(items, key, next(v for v in (given, column, 0.0) if v is not None))
    if column is not None and (values != column).any():
        note_reading(f"the schedule's own {key} replaces the column {key!r}.", key, warn=False)
    return values


def _by_item(items: Items, key: str, given: object) -> Floats:
    cells, labels = split(given)
    array = as_array(key, cells)
    if (order := item_order(items, labels, key)) is not None:
        array = array[order]
    if array.shape not in ((), (len(items),)):
        raise InputError(f"{key} has {len(array)} values for {len(items)} items.")
    reader = ColumnReader(len(items), np.array(items.names, object))
    values = frozen(np.array(reader.amounts(key, array, 0.0)))
    if key == "decay" and values.max() > 1:
        cause = f"is the share of the stock that is kept, from 0 to 1, not {spelled(values.max())}."
        raise item_error(items, int(np.argmax(values)), key, cause)
    return values


def read_season(items: Items, season: object, periods: int, tail: int) -> Floats:
    """Return a factor for each item and period, and for the tail if any was given for it."""
    given = 1.0 if season is None else season
    rows = _rows_by_item(items, "season", given, "period", (periods, periods + tail))
    lengths = {len(row) for row in rows} - {1}
    if wrong := lengths - {periods, periods + tail}:
        either = f", or {periods + tail} with the tail" if tail else ""
        raise InputError(
            f"season has {min(wrong)} factors for an item, and there are {periods} periods{either}."
            " An array has a row for each item and a column for each period."
        )
    table = np.ones((len(items), periods + tail))
    for target, row in zip(table, rows, strict=True):
        constant = len(row) == 1 and (periods > 1 or isinstance(season, numbers.Real))
        target[: None if constant else len(row)] = row
    width = periods if (table[:, periods:] == 1).all() else None
    return _not_negative(items, "season", np.array(table[:, :width]), "period", first=1)


def read_lags(items: Items, lags: object) -> Floats:
    """Return each item's lag weights, padded with zeros to one length."""
    rows = _rows_by_item(items, "lags", lags, "lag")
    refuse_lags(len(items), max(map(len, rows)))
    table = np.zeros((len(items), max(map(len, rows))))
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return _not_negative(items, "lags", table, "lag", first=0)


def read_period_max(given: Any, periods: int) -> Floats | None:
    """Return the cap on each period's spend, which is infinite where there is none."""
    if given is None:
        return None
    if isinstance(given, list | tuple):
        given = [np.inf if cap is None else cap for cap in given]
    if is_frame(given := as_pandas(given)) and 1 in given.shape:
        given = split(given)[0]
    check_series("period_max", given)
    caps = _numbers("period_max", given)
    if caps.shape not in ((), (periods,)):
        raise InputError(f"period_max must be one number, or one for each of {periods} periods.")
    caps = np.array(np.broadcast_to(caps, periods))
    if not (caps >= 0).all():
        period = int(np.argmin(caps >= 0))
        cap = spelled(caps[period])
        raise InputError(f"period_max must be 0 or more, not {cap} in period {period + 1}.")
    return frozen(caps) if np.isfinite(caps).any() else None


def in_item_order(constraint: Constraint, items: Items) -> Constraint:
    """Return a constraint with any labelled table of coefficients as plain items × periods."""
    row = constraint.coefficients
    if not isinstance(row, SparseRow) or row.shape is None or row.axes is None:
        return constraint
    import pandas as pd

    index, columns = (pd.Index(list(keys), name=title) for title, keys in row.axes)
    frame = pd.DataFrame(np.asarray(row).reshape(row.shape), index, columns)
    what = "the coefficients" + (f" of {constraint.name!r}" if constraint.name else "")
    return replace(constraint, coefficients=np.array(_rows_by_item(items, what, frame, "period")))


def _rows_by_item(
    items: Items, what: str, given: Any, across: str, lengths: Sequence[int] = ()
) -> list[Floats]:
    """Return a row of numbers for each item. One flat row is for them all.

    With the ``lengths`` that a row may have, a closing total is looked for.
    """
    labels = None
    if is_labelled_array(given) and given.ndim == 2 and unit_of_header(str(given.dims[0])):
        given = given.transpose(*given.dims[::-1])
    given = as_pandas(given)
    index = getattr(given, "index", None)
    series = hasattr(index, "nlevels") and not is_frame(given)
    if series and not names_items(items, labels_of_index(index)):
        given = _checked(what, columns_of_index(index), _numbers(what, given)[None], lengths)
    elif is_frame(given):
        given, labels = _of_frame(items, what, given, lengths)
    elif series or isinstance(given, Mapping):
        cells, labels = split(given)
        given = [np.atleast_1d(_numbers(what, check_series(what, cell))) for cell in cells]
    elif isinstance(given, list | tuple):
        given = [check_series(what, row) if np.iterable(row) else row for row in given]
    nested = isinstance(given, list | tuple) and any(np.iterable(row) for row in given)
    table = given if nested else np.atleast_2d(_numbers(what, given))
    rows = [np.atleast_1d(_numbers(what, row)) for row in table]
    if any(row.ndim != 1 or not row.size for row in rows):
        raise InputError(f"{what} must have a row for each item, and a number for each {across}.")
    if len(rows) == 1 and not (labels and labels.binding and names_items(items, labels)):
        return rows * len(items)
    if (order := item_order(items, labels, what)) is not None:
        return [rows[i] for i in order]
    if len(rows) != len(items):
        raise InputError(
            f"{what} has {len(rows)} rows for {len(items)} items. "
            f"An array has a row for each item and a column for each {across}."
        )
    return rows


def _of_frame(
    items: Items, what: str, frame: Any, lengths: Sequence[int]
) -> tuple[Floats, Labels | None]:
    """Return a frame's numbers with a row for each item, and the labels of those rows."""
    timing: list[LabelColumn] = []
    kept, naming = [], None
    for place, (header, cells) in enumerate(frame.items()):
        numeric = cells.dtype.kind in "fiu"
        timed = (
            isinstance(header, str) and unit_of_header(header) and not any(map(str.isdigit, header))
        )
        if (numeric and not timed) or names_items(items, Labels((header,), binding=True)):
            kept.append(place)
        elif naming is None and names_items(items, Labels(tuple(cells), binding=True)):
            naming = cells
        elif labels_periods(column := label_column(header, cells)):
            timing.append(column)
        else:
            kept.append(place)
    frame = frame.iloc[:, kept]
    if naming is not None:
        frame = frame.set_axis(naming.tolist())
    if timing or _items_are_columns(frame, items):
        timing += columns_of_index(frame.index)
        frame = frame.T
    else:
        timing = columns_of_index(frame.columns, counting=True)
    table = _checked(what, timing, _numbers(what, frame.to_numpy()), lengths)
    return table, labels_of_index(frame.index)


def _checked(what: str, timing: list[LabelColumn], table: Floats, lengths: Sequence[int]) -> Floats:
    """Check the labels of the periods of items × periods, and drop a closing total."""
    if (
        lengths
        and table.size
        and ends_in_total(timing, table.T, lengths, f"{what}, the last period")
    ):
        table, timing = table[:, :-1], [LabelColumn(h, texts[:-1]) for h, texts in timing]
    check_periods(timing, lambda row, _: f"{what}, entry {row + 1}")
    return table


def _items_are_columns(frame: Any, items: Items) -> bool:
    """Go by the labels, then by the shape. A square frame without labels is like an array."""
    axes = frame.columns, frame.index
    across, down = (names_items(items, labels_of_index(axis)) for axis in axes)
    if across != down:
        return across
    across, down = (any(map(labels_periods, columns_of_index(axis))) for axis in axes)
    if across != down and frame.shape[down] in (1, len(items)):
        return down
    if len(frame) != len(items):
        return frame.shape[1] in (1, len(items))
    labels = labels_of_index(frame.columns)
    return frame.shape[1] == len(items) and labels is not None and labels.binding


def _numbers(what: str, values: object) -> Floats:
    try:
        array = np.asarray(values)
        texts = array.dtype == object and any(isinstance(cell, str) for cell in array.flat)
        if array.dtype.kind in "fiuO" and not texts:
            return array.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{what} must hold numbers only, not {values!r:.60}.")


def _not_negative(items: Items, what: str, table: Floats, across: str, first: int) -> Floats:
    for item, place in np.argwhere(~(np.isfinite(table) & (table >= 0)))[:1].tolist():
        raise InputError(
            f"{what}, item {item_name(items, item)!r}, {across} {place + first}: must be a "
            f"finite number, 0 or more, not {spelled(table[item, place])}."
        )
    return frozen(table)
