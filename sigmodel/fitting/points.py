"""Measured points, as one series for each item."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

from sigmodel._common.arrays import Floats, frozen
from sigmodel._common.notes import Note
from sigmodel._common.reading import recording
from sigmodel.problems import points as tables
from sigmodel.tables.cells import RawTable


class Series(NamedTuple):
    """One item's points, in order of amount."""

    name: str
    amounts: Floats
    values: Floats
    group: str | None = None
    place: str = ""  # where its first point stands


class Points(tuple[Series, ...]):
    """Each item's points, in the order in which the items first appear."""

    notes: tuple[Note, ...] = ()  # what was guessed or ignored while they were read


def as_points(points: Any) -> Points:
    """Read a data frame, or a mapping from column to array."""
    if isinstance(points, Points):
        return points
    with recording() as notes:
        read = _series(tables.points_of_frame(points, signed=False))
    read.notes = tuple(notes)
    return read


def points_of_table(table: RawTable) -> Points:
    """Check a response table. One item's points need no name."""
    return _series(tables.points_of_table(table, signed=False))


def _series(points: tables.PointTable) -> Points:
    groups = points.columns.get("group", [None] * len(points.names))
    spans = itertools.starmap(slice, itertools.pairwise(points.starts.tolist()))
    return Points(
        Series(
            name,
            frozen(points.amounts[span]),
            frozen(points.values[span]),
            group,
            points.places.place(int(points.rows[span].min())),
        )
        for name, span, group in zip(points.names, spans, groups, strict=True)
    )
