"""A response table, checked and grouped by item. Files, frames, `solve` and `fit` share this."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel._common.errors import InputError, listed
from sigmodel._common.reading import note_reading
from sigmodel.curves.tabulated import LARGEST
from sigmodel.problems.columns import common_length, default_name, paired_columns, spelled
from sigmodel.problems.frames import report_unused
from sigmodel.problems.histories import refuse_shared_values
from sigmodel.problems.item_headers import column_hint, is_money, limit_columns
from sigmodel.problems.point_draws import refuse_draws, splitting_column
from sigmodel.problems.point_layout import (
    COLUMNS,
    EXPECTED,
    MULTIPLIER,
    Layout,
    central_estimates,
    layout_of,
)
from sigmodel.problems.point_totals import summed_items, without_summed_items, without_summed_rows
from sigmodel.problems.shares import as_amounts
from sigmodel.tables.cells import Numbers, RawTable, label
from sigmodel.tables.frame_table import table_of_frame
from sigmodel.tables.headers import folded, match_headers, without_unit
from sigmodel.tables.spellings import spaceless, unified
from sigmodel.tables.synonyms import SYNONYMS, columns_meaning
from sigmodel.tables.totals import report_hidden_totals, without_totals

_FEWEST_IN_SERIES = 3  # points, on average, for labels to look like a key and not like remarks
_JOIN = " / "  # between the keys in an item's name


@dataclass(frozen=True, eq=False)
class PointTable:
    """Item k has the points ``starts[k]`` to ``starts[k + 1]``, in order of amount."""

    names: Sequence[str]  # in the order in which they first appear
    starts: Ints
    amounts: Floats
    values: Floats
    rows: Ints  # each point's position in ``places``
    places: RawTable  # the rows without their cells
    columns: Mapping[str, Any] = field(default_factory=dict)  # of the items: group, current, ...
    spends: str | None = None  # the header of the amounts, if it speaks of money
    splitting: str | None = None  # an unused column that tells apart the points at one amount

    def note_costs(self, costs: Any) -> None:
        """Warn if costs from elsewhere would be charged on amounts that are spends already."""
        if self.spends and "cost" not in self.columns and (np.asarray(costs) != 1).any():
            note_reading(
                f"{self.places.where}: {self.spends!r} is read as amounts, so each unit of it "
                "takes 'cost' from the budget. If it is money, give 'cost' in the same table.",
                "cost",
            )

    def place(self, point: int) -> str:
        """Say where a point stands, and whose it is."""
        name = self.names[int(np.searchsorted(self.starts, point, "right")) - 1]
        return f"{self.places.place(int(self.rows[point]))} (item {name!r})"


def points_of_frame(points: Any, item_columns: Sequence[str] = (), *, signed: bool) -> PointTable:
    """Read a data frame, or a mapping from column to array, as `points_of_table` does."""
    import pandas as pd

    if isinstance(points, Mapping):
        arrays, _ = paired_columns({str(key): cells for key, cells in points.items()}, None, None)
        count = common_length(arrays)
        points = pd.DataFrame({key: np.broadcast_to(a, count) for key, a in arrays.items()})
    if not isinstance(points, pd.DataFrame):
        raise InputError(
            "points must be a file's path, a data frame, or a dictionary with arrays for 'name', "
            f"'amount' and 'value', not {type(points).__name__}."
        )
    if signed and (plain := _plain_frame(points)):
        return plain
    # The levels of an index that have titles are read as any columns are.
    titled = [folded(label(title)) for title in points.index.names if title is not None]
    known = (*COLUMNS, *(key for key in titled if key in EXPECTED.keys or key == "metric"))
    table = table_of_frame(points, known, names_repeat=True)
    return points_of_table(table, item_columns, signed=signed)


def _plain_frame(frame: Any) -> PointTable | None:
    """Read a faultless frame of just name, amount and value without a look at each cell."""
    if len(frame.columns) != 3 or set(frame.columns) != set(COLUMNS) or not len(frame):
        return None
    if frame.index.names != [None] or any(frame[k].dtype.kind not in "fiu" for k in COLUMNS[1:]):
        return None
    owner, distinct = frame["name"].factorize()
    names = list(map(label, distinct.tolist()))
    amounts, values = (frame[k].to_numpy(float, True, np.nan) for k in COLUMNS[1:])
    sound = all(x.min() >= -LARGEST and x.max() <= LARGEST for x in (amounts, values))
    if not (sound and owner.min() >= 0 and all(names)):
        return None
    lowered = list(map(spaceless, names))
    if len(set(lowered)) < len(names) or "total" in "\n".join(lowered):
        return None
    if summed_items(names, owner, amounts, values):
        return None
    rows = np.arange(len(frame))
    points = _grouped(RawTable((), (), rows + 1), names, owner, amounts, values, rows)
    return points if np.diff(points.starts).min() > 1 else None  # one row may be a total


def points_of_table(
    table: RawTable, item_columns: Sequence[str] = (), *, signed: bool
) -> PointTable:
    """Check a long or wide table, whose amounts may be below 0 if ``signed``.

    Any of ``item_columns`` that a long table has must hold one number for each item.
    """
    table = central_estimates(table)
    if not len(table):
        raise InputError(f"{table.where} has no points: give at least one row.")
    layout = layout_of(table)
    table = _without_sums(table, layout)
    table = without_totals(
        table, [c for c in range(len(table.headers)) if _may_label(table, c, layout)]
    )
    wide = layout.wide
    own = {} if wide else _own_columns(table, layout, item_columns)
    unused = [c for c in layout.unused if c not in own.values()]
    needed = [column for column in (layout.amount, *layout.values) if column is not None]
    numbers = table.numbers([*needed, *own.values()], optional=unused)
    names, groups = _names(table, layout)
    if layout.amount is not None and not wide:
        refuse_shared_values(table, layout.keys, layout.amount, layout.values[0])
    if signed:  # a fit takes draws as it does repeated measurements
        refuse_draws(table, names, unused)
    report_hidden_totals(table, names, (numbers[column] for column in needed))

    given = {key: numbers[column] for key, column in own.items()}
    if layout.amount is not None and item_columns and not wide:
        for spare in (c for c in unused if c in numbers and "current" not in own):
            today = _amounts_today(table, spare, numbers[spare], numbers[layout.amount], names)
            if today is not None:
                own["current"], given["current"] = layout.amount, today
                unused = [other for other in unused if other != spare]
        given["amount"] = numbers[layout.amount]
        given |= as_amounts(table, own | {"amount": layout.amount}, given, names if own else None)
        numbers[layout.amount] = given["amount"]

    # Each filled cell of values is a point.
    cells = np.array([_checked(table, c, numbers[c], gaps=wide) for c in layout.values])
    column, rows = np.nonzero(~np.isnan(cells))
    headers = [table.headers[c] for c in layout.values]
    if layout.amount is None:
        assert layout.amounts is not None
        order = np.argsort(rows, kind="stable")
        column, rows = column[order], rows[order]
        amounts = layout.amounts[column]
    else:
        amounts = _checked(table, layout.amount, numbers[layout.amount], signed=signed)[rows]
    if not len(rows):
        raise InputError(f"{table.where} has no points: give at least one value.")
    owners = [names[row] for row in rows.tolist()]
    if wide and layout.amount is not None:
        match_headers(headers, headers, table.where)  # refuses a repeated one
        pairs = zip(column.tolist(), owners, strict=True)
        owners = [headers[c] + (_JOIN + key) * bool(layout.keys) for c, key in pairs]
    places = {name: place for place, name in enumerate(dict.fromkeys(owners))}
    owner = np.fromiter(map(places.__getitem__, owners), np.intp, len(owners))
    bare = RawTable((), (), table.rows, table.source, table.row_label)
    points = _grouped(bare, list(places), owner, amounts, cells[column, rows], rows)
    _note_near_names(points)

    columns: dict[str, Any] = {
        key: _of_each_item(points, table, c, given[key]) for key, c in own.items()
    }
    if groups:
        columns["group"] = [groups[row] for row in points.rows[points.starts[:-1]].tolist()]
    report_unused(table, unused)
    _note_pooling(table, names, unused)
    spends = None if layout.amount is None else table.headers[layout.amount]
    if not (is_money(spends or "") or without_unit(spends or "") in SYNONYMS["spent"]):
        spends = None
    splitting = splitting_column(table, names, layout.amount, unused) if signed else None
    return replace(points, columns=columns, spends=spends, splitting=splitting)


def _without_sums(table: RawTable, layout: Layout) -> RawTable:
    """Drop the rows of an item that only adds up the others."""
    if layout.amount is None:
        return without_summed_rows(table, layout.keys[0], layout.values)
    if layout.keys and not layout.wide:
        return without_summed_items(table, layout.keys[0], layout.amount, layout.values[0])
    return table


def _own_columns(table: RawTable, layout: Layout, item_columns: Sequence[str]) -> dict[str, int]:
    """Find the columns that are about whole items, under our headers or a planner's."""
    own = match_headers(table.headers, item_columns, table.where)
    own = {key: column for key, column in own.items() if column != layout.amount}
    if not item_columns:
        return own
    skipped = {*own.values(), *columns_meaning(table.headers, "amount", layout.unused)}
    return own | limit_columns(table, own, [c for c in layout.unused if c not in skipped])


def _amounts_today(
    table: RawTable, column: int, multipliers: Numbers, amounts: Numbers, names: list[str]
) -> Numbers | None:
    """Return the amounts at a multiplier of 1, if this column is that and each item has one."""
    if folded(table.headers[column]) != MULTIPLIER:
        return None
    today = np.abs(multipliers.filled(0.0) - 1) < 1e-9
    if sorted(names[row] for row in np.flatnonzero(today).tolist()) != sorted(set(names)):
        return None
    message = f"took the amounts at which {table.headers[column]!r} is 1 for today's plan."
    note_reading(f"{table.where}: {message}", "current", warn=False)
    return np.ma.MaskedArray(amounts.data, ~today)


def _may_label(table: RawTable, column: int, layout: Layout) -> bool:
    """Say whether a column may label a closing row of totals. A metric of "mean" does not."""
    if layout.keys and label(table.columns[layout.keys[0]][-1]):
        return column == layout.keys[0]
    return folded(table.headers[column]) != "metric"


def _names(table: RawTable, layout: Layout) -> tuple[list[str], list[str] | None]:
    """Return each row's item and its group. A further key joins the name if it splits an item."""
    if not layout.keys:
        return [default_name(0)] * len(table), None
    keyed = [table.texts(column) for column in layout.keys]
    amounts = [0] * len(table) if layout.amount is None else table.columns[layout.amount]
    for k, texts in enumerate(keyed):
        beside = zip(amounts, *keyed[:k], *keyed[k + 1 :], strict=True)
        keyed[k] = unified(texts, "group" if k else "item", beside=beside)
    first, *further = keyed
    names, joined = first, layout.keys[:1]
    for column, texts in zip(layout.keys[1:], further, strict=True):
        if len(set(zip(names, texts, strict=True))) > len(set(names)):
            names = list(map(_JOIN.join, zip(names, texts, strict=True)))
            joined.append(column)
    for column in joined:
        if not all(texts := table.texts(column)):
            place = table.place(texts.index(""), column)
            raise InputError(f"{place}: missing; each point needs the name of its item.")
    if further:
        keys = listed([f"{table.headers[column]!r:.60}" for column in joined], 6)
        group = f"{table.headers[layout.keys[1]]!r:.60}"
        message = f"{table.where}: an item is named by {keys}, and its group is its {group}."
        note_reading(message, "group", warn=False)
    return names, further[0] if further else None


def _checked(
    table: RawTable, column: int, cells: Numbers, *, signed: bool = True, gaps: bool = False
) -> Floats:
    values: Floats = cells.filled(np.nan)
    empty = np.ma.getmaskarray(cells)
    good = ((np.abs(values) <= LARGEST) & (signed | (values >= 0))) | (empty & gaps)
    if good.all():
        return values
    position = int(np.argmin(good))
    cell = values[position]
    need = f"at most {LARGEST:g} in size" if np.isfinite(cell) else "a finite number"
    cause = f"must be {'0 or more' if cell < 0 and not signed else need}, not {spelled(cell)}."
    if empty[position]:
        cause = "missing; fill it in or delete the row."
    raise InputError(f"{table.place(position, column)}: {cause}")


def _grouped(
    places: RawTable, names: list[str], owner: Ints, amounts: Floats, values: Floats, rows: Ints
) -> PointTable:
    in_order = (owner[1:] > owner[:-1]) | ((owner[1:] == owner[:-1]) & (amounts[1:] > amounts[:-1]))
    if not in_order.all():
        order = np.lexsort((values, amounts, owner))
        owner, amounts, values, rows = owner[order], amounts[order], values[order], rows[order]
    starts = np.searchsorted(owner, np.arange(len(names) + 1))
    return PointTable(names, starts, amounts, values, rows, places)


def _note_near_names(points: PointTable) -> None:
    spellings: dict[str, str] = {}
    for k, name in enumerate(points.names):
        if (first := spellings.setdefault(spaceless(name), name)) != name:
            row = int(points.rows[points.starts[k] : points.starts[k + 1]].min())
            message = (
                f"{name!r} and {first!r} differ only in case or spaces, and are read as two items."
            )
            note_reading(f"{points.places.place(row)}: {message}", name)


def _note_pooling(table: RawTable, names: list[str], unused: list[int]) -> None:
    """Warn of an unused column of labels that would cut the items into several series each."""
    periods = columns_meaning(table.headers, "period", unused)
    for column in unused:
        if column not in periods and not table.holds_numbers(column):
            series = set(zip(names, table.texts(column), strict=True))
            if len(set(names)) < len(series) <= len(table) / _FEWEST_IN_SERIES:
                header = table.headers[column]
                note_reading(
                    f"{table.where}: points that differ in {header!r:.60} are pooled. If it tells "
                    "items apart, rename it 'group'.",
                    header,
                )


def _of_each_item(points: PointTable, table: RawTable, column: int, cells: Numbers) -> Numbers:
    """Return the one number that each item's rows give in a column; some may leave it empty."""
    given = cells.filled(np.nan)[points.rows]
    least, most = (end.reduceat(given, points.starts[:-1]) for end in (np.fmin, np.fmax))
    if (differs := least < most).any():
        k = int(np.argmax(differs))
        header = table.headers[column]
        spent = f" If it is the spend at each point, {column_hint(table, 'amount', header)}."
        raise InputError(
            f"{table.where}, column {header!r}: item {points.names[k]!r} has both "
            f"{spelled(least[k])} and {spelled(most[k])}. Give one number, or rename the column."
            + spent
            * (folded(header) == "cost")
        )
    return np.ma.MaskedArray(least, np.isnan(least))
