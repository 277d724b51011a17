"""Which columns of a response table hold the items, the amounts and the values.

A long table has a row for each point. A wide one has a column of amounts and a column of values
for each item, or a row for each item and an amount over each column.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError, listed
from sigmodel._common.reading import note_reading
from sigmodel.curves.catalogue import BUILT_IN
from sigmodel.problems.frames import refuse_near_misses
from sigmodel.problems.histories import period_columns, refuse_wide_history
from sigmodel.problems.item_headers import columns_hint, is_money, refuse_scale
from sigmodel.problems.point_draws import draw_columns, refuse_draws_as_columns
from sigmodel.problems.point_metrics import (
    likeliest_value,
    metrics_cause,
    metrics_error,
    names_metric,
    note_unlike_columns,
)
from sigmodel.problems.point_totals import summed_columns, without_summed_columns
from sigmodel.tables.amount_headers import header_amounts, is_amount
from sigmodel.tables.cells import RawTable, all_blank, label
from sigmodel.tables.frame_table import unused_columns
from sigmodel.tables.headers import folded, match_headers
from sigmodel.tables.layout import Expected
from sigmodel.tables.synonyms import SYNONYMS, column_meaning, columns_meaning
from sigmodel.tables.totals import is_only_total

COLUMNS = ("name", "amount", "value")
MULTIPLIER = "spend_multiplier"  # of today's spend, in Meridian's tables
_LABELS = ("name", *SYNONYMS["name"], *SYNONYMS["group"])
EXPECTED = Expected(
    (*COLUMNS, *_LABELS, *SYNONYMS["amount"], *SYNONYMS["value"]),
    _LABELS,
    ",".join(COLUMNS),
    row_names=frozenset((*SYNONYMS["group"], *SYNONYMS["value"])),  # a campaign may be "Brand"
)
# Columns that say which estimate a row holds, with the estimates to take, the best first.
_ESTIMATES = {"metric": ("mean", "median"), "distribution": ("posterior",)}
# A header with one of these words is not the name of an item.
_NO_ITEM = {*SYNONYMS["amount"], *"amount cost total ci lower upper lo hi low high min max".split()}  # noqa: SIM905
_SAVED_INDEX = re.compile(r"unnamed:_\d+|index|level_0")  # as pandas heads row numbers


@dataclass(frozen=True)
class Layout:
    """Positions of columns. In a wide table, ``amounts`` may stand in for a column ``amount``."""

    keys: list[int]  # what tells the items apart, the name first
    amount: int | None
    values: list[int]
    unused: list[int] = field(default_factory=list)
    wide: bool = False
    amounts: Floats | None = None  # that head the columns of values


def may_be_points(table: RawTable) -> bool:
    """Say whether a table has amounts, in a column or as its headers, or several rows an item."""
    headers, every = table.headers, range(len(table.headers))
    keys = set(map(folded, headers))
    if "amount" in keys or columns_meaning(headers, "amount", every):
        return True
    if sum(map(is_amount, headers)) > 1:
        return True
    # A table of items has a cost too, and may have lost the column of its curves.
    if keys & {"weight", *(name for entry in BUILT_IN.values() for name in entry.domains)}:
        return False
    spent = _spent_column(table, every)
    valued = "value" in keys or bool(columns_meaning(headers, "value", every))
    labels = [c for c in every if not table.holds_numbers(c) and not all_blank(table.columns[c])]
    if labels := [c for c in labels if c not in period_columns(table)]:
        names = [c for c in labels if folded(headers[c]) in ("name", *SYNONYMS["name"])]
        repeats = len(set(table.texts((names or labels)[0]))) < len(table)
        return repeats and (spent is not None or (valued and bool(names)))
    amounts = None if spent is None else table.matrix([spent])
    if amounts is None or len(table) < 2 or not (np.diff(amounts[0]) > 0).all():
        return False
    classical = not keys.isdisjoint(("value", "profit"))  # a knapsack's items, sorted by cost
    return bool(amounts[0, 0] == 0) or (not classical and (len(table) > 3 or valued))


def central_estimates(table: RawTable) -> RawTable:
    """Keep the rows of the mean, where others hold the ends of an interval."""
    for key, column in match_headers(table.headers, _ESTIMATES, table.where).items():
        cells = np.char.lower(np.array(table.texts(column), dtype=str))
        kinds = np.unique(cells).tolist()
        if len(kinds) < 2:
            continue
        header = table.headers[column]
        if (best := next((kind for kind in _ESTIMATES[key] if kind in kinds), None)) is None:
            shown = listed([f"{kind!r:.40}" for kind in kinds], 6)
            raise InputError(f"{table.where}: column {header!r} holds {shown}. Keep one of them.")
        message = f"{table.where}: only the rows whose {header!r} is {best!r} are used."
        note_reading(message, header, warn=False)
        table = table.keeping(cells == best)
    return table


def layout_of(table: RawTable) -> Layout:
    """Find the layout, and note each column that was taken for another name."""
    headers, where = table.headers, table.where
    found = match_headers(headers, COLUMNS, where)
    rest = [c for c in range(len(headers)) if c not in found.values()]
    names = [found["name"]] if "name" in found else columns_meaning(headers, "name", rest)
    if sum(map(is_amount, headers)) > 1:
        texts = [c for c in rest if not (table.holds_numbers(c) or all_blank(table.columns[c]))]
        if not found and not names and texts == [0] and all(map(is_amount, headers[1:])):
            names = texts
    elif not found.keys() & {"name", "value"} and not columns_meaning(headers, "value", rest):
        names = [c for c in names if _holds_labels(table, c)]  # in a wide table, "Media" is an item
    # Beside a name, a column of measurements may well be headed "area".
    further = sorted(
        {*columns_meaning(headers, "group", rest), *columns_meaning(headers, "name", rest)}
    )
    keys = names + [c for c in further if c not in names and _holds_labels(table, c)]
    if "amount" not in found:
        column = column_meaning(headers, "amount", rest, where)
        if (column := _spent_column(table, rest) if column is None else column) is not None:
            found["amount"] = column
            refuse_scale(table, "amount", column)  # values in any unit give the same plan
        elif sum(map(is_amount, headers)) < 2:
            refuse_wide_history(table)
    if (
        "value" not in found
        and (column := column_meaning(headers, "value", rest, where)) is not None
    ):
        found["value"] = column
    rest = [c for c in rest if c not in (*keys, *found.values())]
    refuse_near_misses(table, rest, COLUMNS, found)
    rest = [c for c in unused_columns(table, rest) if not all_blank(table.columns[c])]
    aside = set(columns_meaning(headers, "period", rest))
    aside |= {c for c in rest if folded(headers[c]) in ("", MULTIPLIER, *_ESTIMATES)}
    aside |= {c for c in rest if _SAVED_INDEX.fullmatch(folded(headers[c]))}
    aside |= set(draw_columns(table, rest))
    others = [c for c in rest if c not in aside]

    amount, value = found.get("amount"), found.get("value")
    numeric = list(filter(table.holds_numbers, others))
    if amount is not None and value is not None:
        # Whoever heads one of a campaign's metrics "value" has chosen it.
        chosen = folded(headers[value]) == "value" and others == numeric
        if names or not others or (chosen and _are_metrics(table, amount, value, others)):
            taken = {"name": keys[0]} if keys else {}
            if not keys:
                message = f"{where} has no names, so its points are one item's."
                note_reading(message, "name", warn=False)
            _note_taken(table, taken | {"amount": amount, "value": value})
            return Layout(keys, amount, [value], rest)
    refuse_draws_as_columns(table, numeric)
    unused = [c for c in rest if c not in numeric]
    if amount is not None and not names:
        if values := _columns_of_items(table, amount, value, numeric):
            shown = listed([f"{headers[c]!r:.60}" for c in values], 6)
            message = f"took {headers[amount]!r} for the amount, and {shown} for items' values."
            note_reading(f"{where}: {message}", headers[amount], warn=False)
            return Layout(keys, amount, values, unused, wide=True)
    elif amount is None and value is None and keys and (values := _under_amounts(table, others)):
        amounts = header_amounts(table, values)
        message = "each row was taken for an item, and each header for an amount"
        if (last := headers[values[-1]]) != label(float(amounts[-1])):
            message += f": {last!r} is {amounts[-1]:,.12g}"
        note_reading(f"{where}: {message}.", warn=False)
        unused = [c for c in rest if c not in values]
        return Layout(keys, None, values, unused, wide=True, amounts=amounts)
    refuse_wide_history(table)
    raise _missing(table, found | ({"name": names[0]} if names else {}), others)


def _spent_column(table: RawTable, among: Sequence[int]) -> int | None:
    """Return the one column such as "Cost", for a table that has no other amounts."""
    columns = list(filter(table.holds_numbers, columns_meaning(table.headers, "spent", among)))
    return columns[0] if len(columns) == 1 and sum(map(is_amount, table.headers)) < 2 else None


def _are_metrics(table: RawTable, amount: int, value: int, others: Sequence[int]) -> bool:
    named = any(names_metric(table.headers[column]) for column in others)
    return named or metrics_cause(table, amount, [*others, value]) is not None


def _columns_of_items(
    table: RawTable, amount: int, value: int | None, numeric: Sequence[int]
) -> list[int]:
    """Return the columns that each hold an item's values; none if the table is of another kind."""
    columns = sorted([*numeric, *([] if value is None else [value])])
    if len(columns) < 2:
        return []
    if cause := metrics_cause(table, amount, columns):
        raise metrics_error(table, columns, cause)
    summed = summed_columns(table, columns)
    sums = {one.position for one in summed if one.sure and one.what == "sum"}
    if value is not None and (value not in sums or any(one.baseline for one in summed)):
        return []
    if doubted := [c for c in columns if c not in sums and _word_of_no_item(table.headers[c])]:
        refuse_wide_history(table)
        raise _no_items(table, doubted)
    columns = without_summed_columns(table, columns, summed)
    note_unlike_columns(table, columns)
    return columns


def _word_of_no_item(header: str) -> str | None:
    words = () if is_only_total(folded(header)) else re.split(r"[\W_]+", folded(header))
    return next((word for word in words if word in _NO_ITEM), None)


def _no_items(table: RawTable, doubted: Sequence[int]) -> InputError:
    """Build the error for a wide table with headers that may not name items."""
    headers = [table.headers[column] for column in doubted]
    shown = listed([f"{header!r:.60}" for header in headers], 6)
    words = listed(list(dict.fromkeys(repr(_word_of_no_item(header)) for header in headers)), 6)
    return InputError(
        f"{table.where}: cannot tell whether to read {shown} as items, since such words ({words}) "
        "also head totals, spends and the ends of a range. Delete any column that is no item. "
        "Head an item without the word, or give rows of name, amount and value, which allow any "
        "name. If the table is about one item, the column 'value' is missing: keep one column of "
        "values, and head it so."
    )


def _under_amounts(table: RawTable, others: Sequence[int]) -> list[int]:
    """Return the columns that amounts head, if any other one only adds them up."""
    columns = [column for column in others if is_amount(table.headers[column])]
    numeric = [column for column in others if column in columns or table.holds_numbers(column)]
    if len(columns) < 2:
        return []
    if len(columns) < len(numeric):
        sums = {one.position for one in summed_columns(table, numeric) if one.sure}
        for column in sorted({*numeric} - {*columns} - sums):
            raise InputError(
                f"{table.where}: the other headers are amounts, and {table.headers[column]!r:.60} "
                "is none. Delete the column, or give rows of name, amount and value."
            )
    return columns


def _missing(table: RawTable, found: Mapping[str, int], others: Sequence[int]) -> InputError:
    """Build the error for a missing column, with a guess at those that were not recognised."""
    headers = table.headers
    missing = next(key for key in ("amount", "value", "name") if key not in found)
    numeric = list(filter(table.holds_numbers, others))
    texts = [column for column in others if column not in numeric]
    guess = {"name": headers[texts[0]]} if texts and "name" not in found else {}
    if "amount" not in found and numeric:
        money = [column for column in numeric if is_money(headers[column])]
        numeric.remove(column := (money or numeric)[0])
        guess["amount"] = headers[column]
    if "value" not in found and numeric and (guess.keys() | found.keys()) >= {"name"}:
        guess["value"] = likeliest_value(table, numeric)
    elif "value" not in found and len(numeric) == 1:
        guess["value"] = headers[numeric[0]]
    return InputError(
        f"{table.where}: the column {missing!r} is missing. Points need the headers name, amount "
        f"and value, and these are {', '.join(map(repr, headers[:12]))}."
        + " A wide table has only the amounts and each item's values." * (missing == "value")
        + f" Say which is which: for example, {columns_hint(table, guess)}." * (missing in guess)
    )


def _holds_labels(table: RawTable, column: int) -> bool:
    """Tell codes, which repeat, from measurements."""
    if all_blank(table.columns[column]):
        return False
    return not table.holds_numbers(column) or 2 * len(set(table.texts(column))) <= len(table)


def _note_taken(table: RawTable, columns: dict[str, int]) -> None:
    taken = [
        f"{table.headers[column]!r:.60} for the {key}"
        for key, column in columns.items()
        if folded(table.headers[column]) != key
    ]
    if taken:
        note_reading(f"{table.where}: took {listed(taken, 3)}.", warn=False)
