"""A response table as the items of a problem: alone, or beside a table that gives their limits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sigmodel._common.errors import InputError, suggestion
from sigmodel._common.reading import note_reading
from sigmodel.curves.polylines import PARAMETER
from sigmodel.files.schema import ModelFile
from sigmodel.problems.histories import refuse_wide_history
from sigmodel.problems.item_table import CARRY_OVER_COLUMNS
from sigmodel.problems.point_files import read_point_file
from sigmodel.problems.point_layout import may_be_points
from sigmodel.problems.points import PointTable, points_of_table
from sigmodel.problems.table_cells import with_tables
from sigmodel.problems.tabulating import ITEM_COLUMNS, tabulated_arguments
from sigmodel.tables.cells import RawTable, label
from sigmodel.tables.headers import folded, match_headers
from sigmodel.tables.layout import NoHeaderError
from sigmodel.tables.synonyms import columns_meaning


def read_response_table(path: Path, keys: ModelFile, *, alone: bool = True) -> RawTable:
    """Read a file's table. Beside a table of items, ``sheet`` and ``columns`` are that one's."""
    own: dict[str, Any] = {"sheet": keys.sheet, "columns": keys.columns} if alone else {}
    return read_point_file(path, decimal=keys.decimal, encoding=keys.encoding, **own)


def states_curves(table: RawTable) -> bool:
    """Say whether a table names its curves, or has the parameters of the default one."""
    headers = set(map(folded, table.headers))
    return "curve" in headers or headers >= {"a", "b"}


def note_items_named_a_and_b(table: RawTable) -> None:
    """Warn if the parameters a and b may be two items of a wide response table."""
    headers, every = table.headers, range(len(table.headers))
    keys = list(map(folded, headers))
    if len(table) < 2 or not {"curve", "weight"}.isdisjoint(keys) or not states_curves(table):
        return
    amounts = [c for c in every if keys[c] == "amount"] + columns_meaning(headers, "amount", every)
    spent = columns_meaning(headers, "spent", every)
    if not amounts + spent or not all(map(table.holds_numbers, every)):
        return
    columns = [(amounts + spent)[0], keys.index("a"), keys.index("b")]
    if (cells := table.matrix(columns)) is None or len(set(cells[0])) < len(table):
        return
    cells = cells[:, np.argsort(cells[0])]
    amount, a, b = (f"{headers[column]!r:.60}" for column in columns)
    rising = not (np.diff(cells[1:]) < 0).any() and (cells[1:, -1] != cells[1:, 0]).all()
    if (cells[:2, 0] == 0).all() or (amounts and (rising or (a + b).isupper())):
        note_reading(
            f"{table.where}: each row is read as an item, with {a} and {b} as the parameters of a "
            f"logistic curve. If they are what two items earn at each {amount}, give them longer "
            "headers, such as 'Item A'. If they are parameters, a column 'curve' says so.",
            "curve",
        )


def bare_points(path: Path, keys: ModelFile) -> PointTable | None:
    """Return the points in a table that states no curves, or None if it holds none."""
    if keys.points is not None:
        return None
    try:
        table = read_response_table(path, keys)
    except NoHeaderError:
        return None
    if states_curves(table):
        return None
    if not may_be_points(table):
        refuse_wide_history(table)
        return None
    points = checked_points(table, over_periods=keys.problem == "schedule")
    if len(points.amounts) == len(points.names):
        raise InputError(
            f"{table.where} has one row for each item, and no 'curve' column. Name each item's "
            "curve, or give several points of it, each a row of name, amount and value."
        )
    return points


def checked_points(table: RawTable, *, over_periods: bool = False) -> PointTable:
    """Read the points, and say how they will be used."""
    points = points_of_table(table, ITEM_COLUMNS + CARRY_OVER_COLUMNS * over_periods, signed=True)
    note_reading(
        f"{table.where} holds points, and each curve is the straight lines between them, up to "
        "the last. If they are noisy measurements, use fit first.",
        warn=False,
    )
    return points


def places_of(points: PointTable) -> RawTable:
    """Return where each item's first point stands."""
    return replace(points.places, rows=points.places.rows[points.rows[points.starts[:-1]]])


def joined(
    table: RawTable, points: PointTable, read: Callable[[RawTable], dict[str, Any]]
) -> tuple[dict[str, Any], RawTable]:
    """Return the arguments of `Items`, and the items' places. ``read`` gives those of a table.

    The table's rows come first, then the items that only the points have. A cell of the table
    overrides what the points' rows say of their item.
    """
    own = tabulated_arguments(points)
    position = {name: k for k, name in enumerate(points.names)}
    rows, sources = _rows_with_points(table, position, points.places.where)
    arguments = read(with_tables(table, rows, own["curve"], own[PARAMETER][sources]))
    if "cost" in arguments:
        points.note_costs(arguments["cost"].filled(1.0)[rows])
    rest = np.setdiff1d(np.arange(len(position)), sources).tolist()
    count = len(table) + len(rest)
    rows, sources = [*rows, *range(len(table), count)], [*sources, *rest]

    def padded(cells: Any) -> list[Any]:
        cells = cells.tolist() if isinstance(cells, np.ndarray) else cells
        return [*(cells if isinstance(cells, list) else [cells] * len(table)), *[None] * len(rest)]

    extra = {key: padded(cells) for key, cells in arguments.pop("extra", {}).items()}
    columns = {key: padded(arguments.get(key)) for key in arguments | own}
    for key, cells in own.items():
        cells = cells.tolist() if isinstance(cells, np.ndarray) else cells
        for row, k in zip(rows, sources, strict=True):
            if columns[key][row] in (None, ""):
                columns[key][row] = cells if key == "curve" else cells[k]
    theirs = places_of(points)

    def place(item: int) -> str:
        return table.place(item) if item < len(table) else theirs.place(rest[item - len(table)])

    return {**columns, "extra": extra}, RawTable((), (), np.arange(count), row_label=place)


def _rows_with_points(
    table: RawTable, position: dict[str, int], source: str
) -> tuple[list[int], list[int]]:
    """Return the rows that take their curve from the points, and each one's item there."""
    found = match_headers(table.headers, ("name", "curve"), table.where)
    if "name" not in found:
        raise InputError(f"{table.where}: the column 'name' is missing; it pairs rows with points.")
    rows, sources = [], []
    for row, name in enumerate(table.texts(found["name"])):
        has_curve = "curve" in found and bool(label(table.columns[found["curve"]][row]))
        if has_curve and name in position:
            cause = f"{name!r} has a curve here and points in {source}. Keep one of them."
            raise InputError(f"{table.place(row)}: {cause}")
        if not has_curve and name not in position:
            cause = f"{source} has no points for {name!r}. {suggestion(name, position)}"
            raise InputError(f"{table.place(row)}: {cause}")
        if not has_curve:
            rows.append(row)
            sources.append(position[name])
    return rows, sources
