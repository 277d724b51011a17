"""Validate the arguments of `Items`, and turn them into an `ItemTable`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from sigmodel._common.arrays import Floats, Ints, broadcast, distinct, frozen
from sigmodel._common.errors import InputError, suggestion
from sigmodel._common.reading import note_reading, recording
from sigmodel.curves.array import CurveArray
from sigmodel.curves.kernel import CurveError
from sigmodel.curves.polylines import PARAMETER, Polylines
from sigmodel.problems.columns import ColumnReader, is_missing, read_columns, spelled
from sigmodel.problems.item_table import (
    ADDED_NUMBERS,
    KNOWN_COLUMNS,
    NUMBER_DEFAULTS,
    SIGNED_COLUMNS,
    ItemTable,
    combined,
    parameter_names,
)
from sigmodel.problems.steps import step_counts

if TYPE_CHECKING:
    from sigmodel.curves.curve import Curve


def read_items(columns: Mapping[str, Any], extra: Mapping[str, Any]) -> ItemTable:
    """Return the table with these known columns and parameters, and these further columns."""
    given = {key: cells for key, cells in columns.items() if cells is not None}
    with recording() as notes:
        reader, arrays, extras, row_labels = read_columns(given, dict(extra.items()))
        curves, kind = read_curves(reader, arrays.get("curve"))
        known = [*parameter_names(curves), *KNOWN_COLUMNS, *ADDED_NUMBERS]
        for key in columns:
            if key not in known:
                raise InputError(f"unknown column {key!r}. {suggestion(key, known)}")
        parameters = _read_parameters(reader, curves, kind, arrays)
    curve_array = combined(curves, kind, parameters)
    try:
        curve_array.check_parameters()
    except CurveError as error:
        raise reader.error(error.position, error.parameter or "curve", error.reason) from None
    numbers = {
        key: reader.amounts(
            key, None if key in parameters else arrays.get(key), value, signed=key in SIGNED_COLUMNS
        )
        for key, value in NUMBER_DEFAULTS.items()
    }
    if PARAMETER in parameters:
        with recording() as limited:
            numbers |= _within_points(reader, curve_array, numbers)
        notes += limited
    for key in ADDED_NUMBERS.keys() & extras.keys():
        if (distinct(numbers[key]) != ADDED_NUMBERS[key]).any():
            raise InputError(f"the column {key!r} is in 'extra' too. Rename it there.")
    today = arrays.get("current")
    table = ItemTable(
        given_names=reader.names,
        curves=curves,
        curve_array=curve_array,
        parameters=parameters,
        numbers=numbers,
        groups=tuple(reader.texts(arrays["group"])) if "group" in arrays else None,
        current=None if today is None else reader.amounts("current", today, 0.0, signed=True),
        extra={key: _read_extra(reader, key, array) for key, array in extras.items()},
        notes=tuple(notes),
        row_labels=row_labels,
        has_default_min="min" not in arrays and not distinct(numbers["min"]).any(),
    )
    _check_limits(reader, table.numbers)
    return table


def _within_points(
    reader: ColumnReader, curves: CurveArray, numbers: Mapping[str, Floats]
) -> dict[str, Floats]:
    """Return min and max, held between a tabulated curve's first point and its last."""
    first, last = np.full(len(curves), -np.inf), np.full(len(curves), np.inf)
    for kind, (kernel, _) in enumerate(curves.kernels):
        if isinstance(kernel, Polylines):
            rows = np.flatnonzero(curves.kind == kind)
            first[rows], last[rows] = kernel.ranges((curves.columns[0][rows],))
    low, high = numbers["min"], numbers["max"]
    for key, outside, end in (
        ("min", low < first, first),
        ("max", (high > last) & (high < np.inf), last),
    ):
        if outside.any():
            i = int(np.argmax(outside))
            cause = f"{spelled(numbers[key][i])} is outside the points; {spelled(end[i])} is used."
            more = f" So it is with {outside.sum() - 1:,} more." * (int(outside.sum()) > 1)
            note_reading(f"{reader.error(i, key, cause)}{more}", key, warn=False)
    for key in ("min", "min_active"):
        if (beyond := (numbers[key] > last) & ((key == "min") | (numbers[key] > 0))).any():
            i = int(np.argmax(beyond))
            cause = f"{spelled(numbers[key][i])} is past the last point, {spelled(last[i])}."
            raise reader.error(i, key, cause)
    return {"min": frozen(np.maximum(low, first)), "max": frozen(np.minimum(high, last))}


def _check_limits(reader: ColumnReader, numbers: Mapping[str, Floats]) -> None:
    high = numbers["max"]
    for column in ("min", "min_active"):
        crossed = distinct(numbers[column]) > distinct(high)
        if column == "min_active":
            # max = 0 switches an item off
            crossed &= (distinct(high) != 0) & (distinct(numbers[column]) > 0)
        if crossed.any():
            i = int(np.argmax(crossed))
            cause = f"{spelled(numbers[column][i])} is above max, {spelled(high[i])}."
            raise reader.error(i, column, cause)
    if distinct(step := numbers["step"]).any():
        least = numbers["min_active"]
        low = np.where((least > 0) & (numbers["min"] > 0), least, -np.inf)
        first, last = step_counts(np.maximum(low, numbers["min"]), high, step)
        if (crossed := first > last).any():
            i = int(np.argmax(crossed))
            cause = f"no whole multiple of {spelled(step[i])} is within the item's limits."
            raise reader.error(i, "step", cause)


def read_curves(reader: ColumnReader, array: NDArray[Any] | None) -> tuple[list[Curve], Ints]:
    """Return the distinct curves, and each item's place among them."""
    from sigmodel.curves.curve import as_curve

    cells = [None] if array is None else np.atleast_1d(array).tolist()
    try:
        specs = dict.fromkeys(cells, 0)
    except TypeError:
        raise InputError("column 'curve' must hold names, formulas or Curve objects.") from None
    curves: list[Curve] = []
    for spec in specs:
        try:
            curve = as_curve("logistic" if is_missing(spec) else spec)
            reserved = [name for name in curve.parameters if name in KNOWN_COLUMNS]
            if reserved:
                raise InputError(f"rename the parameter {reserved[0]!r}: the table uses that name.")
        except InputError as error:
            if array is None or array.ndim == 0:
                raise
            raise reader.error(cells.index(spec), "curve", str(error)) from None
        specs[spec] = len(curves)
        curves.append(curve)
    if len(curves) == 1:
        return curves, broadcast(np.intp(0), reader.count)
    return curves, frozen(np.fromiter(map(specs.__getitem__, cells), np.intp, reader.count))


def _read_parameters(
    reader: ColumnReader, curves: Sequence[Curve], kind: Ints, arrays: Mapping[str, NDArray[Any]]
) -> dict[str, Floats]:
    """Read each parameter, with defaults filled in and NaN where an item's curve lacks it."""
    parameters = {}
    for key in parameter_names(curves):
        array = arrays.get(key, np.array(None))
        values, empty = map(distinct, reader.numbers(key, array))
        used = np.array([key in curve.parameters for curve in curves])[distinct(kind)]
        if array.ndim and not used.all() and (ignored := ~(used | empty | np.isnan(values))).any():
            cause = "ignored, because this item's curve has no such parameter."
            note_reading(str(reader.error(int(np.argmax(ignored)), key, cause)), key)
        if empty.any() or not used.all():
            default = np.array([curve.defaults.get(key, np.nan) for curve in curves])
            values = frozen(
                np.where(used, np.where(empty, default[distinct(kind)], values), np.nan)
            )
        bad = used & ~np.isfinite(values)
        if bad.any():
            i = int(np.argmax(bad))
            cause = f"must be a finite number, not {spelled(values[i % len(values)])}."
            if empty[i % len(empty)]:
                cause = f"missing; the curve {curves[kind[i]].name!r} needs this parameter."
            raise reader.error(i, key, cause)
        parameters[key] = broadcast(values, reader.count)
    return parameters


def _read_extra(reader: ColumnReader, column: str, array: NDArray[Any]) -> Floats:
    values, empty = reader.numbers(column, array)
    values = frozen(np.where(empty, 0.0, values))
    if not np.isfinite(values).all():
        i = int(np.argmin(np.isfinite(values)))
        raise reader.error(i, column, f"must be a finite number, not {spelled(values[i])}.")
    return values
