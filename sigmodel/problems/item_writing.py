"""Items as the columns of a table again, for frames, files and display."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sigmodel._common.arrays import distinct
from sigmodel._common.errors import InputError
from sigmodel.curves.polylines import PARAMETER
from sigmodel.problems.columns import default_name
from sigmodel.problems.item_table import NUMBER_DEFAULTS, ItemTable
from sigmodel.tables.headers import folded

if TYPE_CHECKING:
    from sigmodel.curves.curve import Curve


def table_columns(table: ItemTable, rows: int, *, formulas: bool = False) -> dict[str, Any]:
    """Return the first rows of the table, without the columns that hold only their default."""
    labels = [c.formula if formulas and not is_built_in(c) else c.name for c in table.curves]
    names = table.given_names[:rows] if table.given_names else map(default_name, range(rows))
    columns: dict[str, Any] = {
        "name": list(names),
        "curve": [labels[kind] for kind in table.curve_array.kind[:rows].tolist()],
    }
    columns |= {
        key: values[:rows]
        for key, values in table.numbers.items()
        if (distinct(values) != NUMBER_DEFAULTS[key]).any()
    }
    optional = {"group": table.groups, "current": table.current}
    for key, cells in {**optional, **table.parameters, **table.extra}.items():
        if cells is not None:
            columns[key] = list(cells[:rows]) if key == "group" else cells[:rows]
    if PARAMETER in table.parameters:
        _show_tables(table, columns, in_full=formulas)
    return columns


def is_built_in(curve: Curve) -> bool:
    """Say whether a curve's name stands for it, and is not only borrowed from a built-in one."""
    from sigmodel.curves.catalogue import BUILT_IN
    from sigmodel.curves.curve import as_curve

    return curve.name in BUILT_IN and curve.formula == as_curve(curve.name).formula


def _show_tables(table: ItemTable, columns: dict[str, Any], *, in_full: bool) -> None:
    """Put each item's points, or their count, in place of its table's number."""
    from sigmodel.curves.tabulated import Tabulated

    for row, number in enumerate(columns.pop(PARAMETER).tolist()):
        if isinstance(curve := table.curves[table.curve_array.kind[row]], Tabulated):
            count = f"{len(curve.tables.points(int(number))[0]):,} points"
            columns["curve"][row] = curve.text(int(number)) if in_full else count


def long_columns(table: ItemTable, columns: Mapping[str, Any]) -> dict[str, Any]:
    """Return a table of all the items with a row for each draw, if they have draws."""
    if table.draws is None:
        return dict(columns)
    labels, count = table.draws.labels, len(table.draws)
    if count > 1 and any(folded(key) == "draw" for key in columns):
        raise InputError("a table of draws needs the column 'draw', which these items use already.")
    if not all(isinstance(label, int | str) for label in labels):
        labels = tuple(range(count))
    long: dict[str, Any] = {"name": None, "draw": list(labels) * len(table.curve_array)}
    for key, cells in columns.items():
        long[key] = [cell for cell in cells for _ in labels]
    return long | {key: cells.ravel() for key, cells in table.by_draw().items()}
