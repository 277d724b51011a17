"""Items whose curves are the straight lines between their points."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError, listed
from sigmodel._common.reading import note_reading
from sigmodel.curves.polylines import PARAMETER
from sigmodel.curves.tabulated import LARGEST, Tabulated
from sigmodel.problems.columns import spelled
from sigmodel.problems.item_table import CARRY_OVER_COLUMNS, NUMBER_DEFAULTS
from sigmodel.problems.point_draws import AVERAGE_DRAWS
from sigmodel.problems.points import PointTable

ITEM_COLUMNS = (*NUMBER_DEFAULTS, "current")  # those that a table of points may repeat in each row


def tabulated_arguments(points: PointTable) -> dict[str, Any]:
    """Return the keyword arguments of `Items`. That keeps the limits within the points."""
    points = _without_repeats(points)
    starts, amounts, values = points.starts, points.amounts, points.values
    if (alone := np.flatnonzero(np.diff(starts) == 1)).size:
        more = f", as have {alone.size - 1:,} more" * (alone.size > 1)
        message = f"{points.place(int(starts[alone[0]]))} has only one point{more}."
        note_reading(message, points.names[alone[0]])
    if (late := amounts[starts[:-1]] > 0).any():
        names = [f"{points.names[k]!r:.60}" for k in np.flatnonzero(late).tolist()]
        note_reading(
            f"{points.places.where} has no point at the amount 0 for {listed(names, 6)}, so a "
            "straight line leads from (0, 0) to the first point. Add a point at 0 to change that.",
            points.names[int(np.argmax(late))] if len(names) == 1 else None,
            warn=False,
        )
        amounts, values = (np.insert(x, starts[:-1][late], 0.0) for x in (amounts, values))
        starts = starts + np.cumsum(np.r_[0, late])
    curve = Tabulated(starts, amounts, values)
    numbers: Floats = curve.tables.first_copies().astype(float)
    arguments = {"curve": curve, "name": points.names, PARAMETER: numbers, **points.columns}
    if extra := {key: arguments.pop(key) for key in CARRY_OVER_COLUMNS if key in arguments}:
        arguments["extra"] = extra
    if (first := amounts[starts[:-1]]).any():
        arguments["min"] = arguments["min"].filled(first) if "min" in arguments else first
    return arguments


def _without_repeats(points: PointTable) -> PointTable:
    """Drop a point that is given twice, and refuse two values at one amount."""
    repeated = np.r_[False, np.diff(points.amounts) <= 1 / LARGEST]
    repeated[points.starts[:-1]] = False
    if not repeated.any():
        return points
    values = points.values
    if (clashing := repeated & (values != np.roll(values, 1))).any():
        j = int(np.argmax(clashing))
        advice = "If a column tells two items apart, head it 'group'."
        if points.splitting:
            advice = (
                f"They differ in {points.splitting!r:.60}. If that tells two items apart, head it "
                f"'group'. If it numbers draws, {AVERAGE_DRAWS}"
            )
        raise InputError(
            f"{points.place(j)}: the amount {spelled(points.amounts[j])} has two values, "
            f"{spelled(values[j - 1])} and {spelled(values[j])}. If they are measurements, fit a "
            f"curve to them first. {advice}"
        )
    kept = np.flatnonzero(~repeated)
    starts = np.searchsorted(kept, points.starts)
    columns = {key: getattr(points, key)[kept] for key in ("amounts", "values", "rows")}
    return replace(points, starts=starts, **columns)
