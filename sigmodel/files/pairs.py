"""The columns ``task`` and ``operator``, which only the table of an assignment has."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

from sigmodel._common.arrays import Ints
from sigmodel._common.errors import InputError, nearest
from sigmodel.curves.curve import Curve
from sigmodel.problems.frames import read_curves
from sigmodel.problems.item_table import is_unclaimed
from sigmodel.problems.table_cells import with_written_tables
from sigmodel.tables.cells import RawTable
from sigmodel.tables.headers import match_headers

PAIR_COLUMNS = ("task", "operator")


def split_pairs(
    table: RawTable, curves: Mapping[str, Curve], variable: str, used: Collection[str]
) -> tuple[RawTable, dict[str, list[str]]]:
    """Return a table without the two columns, and their texts.

    One that a formula or a constraint uses stays in the table as well, with that meaning.
    """
    found = match_headers(table.headers, PAIR_COLUMNS, table.where)
    for key in PAIR_COLUMNS:
        if key not in found:
            alike = nearest(key, table.headers)
            hint = f" Is {alike!r} meant to be {key!r}?" if alike else ""
            raise InputError(f"{table.where}: an assignment needs the column {key!r}.{hint}")
    in_use = read_curves(with_written_tables(table), curves, variable)[1] if len(table) else []
    gone = {column for key, column in found.items() if is_unclaimed(key, in_use, used)}
    kept = [column for column in range(len(table.headers)) if column not in gone]
    rest = replace(
        table, headers=[table.headers[c] for c in kept], columns=[table.columns[c] for c in kept]
    )
    return rest, {key: table.texts(column) for key, column in found.items()}


def labels_of_items(cells: list[str], first_rows: Ints) -> list[str]:
    """Return each item's label, from its first row. One that has only points gets none."""
    return [cells[row] if row < len(cells) else "" for row in first_rows.tolist()]
