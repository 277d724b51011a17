"""Which columns of a response table hold the items, the amounts and the values.

A long table has a row for each point. A wide one has a column of amounts and a column of values
for each item, or a row for each item and an amount over each column.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from sigmodel._common.errors import InputError, listed
from sigmodel._common.reading import note_reading
from sigmodel.problems.frames import refuse_near_misses
from sigmodel.problems.item_headers import refuse_scale
from sigmodel.tables.cells import RawTable, all_blank
from sigmodel.tables.frame_table import unused_columns
from sigmodel.tables.headers import folded, match_headers
from sigmodel.tables.layout import Expected
from sigmodel.tables.synonyms import SYNONYMS, column_meaning, columns_meaning

COLUMNS = ("name", "amount", "value")
MULTIPLIER = "spend_multiplier"  # of today's spend, in Meridian's tables
_LABELS = ("name", *SYNONYMS["name"], *SYNONYMS["group"])
EXPECTED = Expected(
    (*COLUMNS, *_LABELS, *SYNONYMS["amount"], *SYNONYMS["value"]), _LABELS, ",".join(COLUMNS)
)
# Columns that say which estimate a row holds, with the estimates to take, the best first.
_ESTIMATES = {"metric": ("mean", "median"), "distribution": ("posterior",)}
# A header with one of these words is not the name of an item.
_NO_ITEM = {*SYNONYMS["amount"], *"amount cost total ci lower upper lo hi low high min max".split()}  # noqa: SIM905
_SAVED_INDEX = re.compile(r"unnamed:_\d+|index|level_0")  # as pandas heads row numbers
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d{1,2}|\.\d{4,})?")  # 1.500 could be either number


@dataclass(frozen=True)
class Layout:
    """Positions of columns. Several ``values`` make a table wide; then ``amount`` may be None."""

    keys: list[int]  # what tells the items apart, the name first
    amount: int | None
    values: list[int]
    unused: list[int] = field(default_factory=list)


def may_be_points(table: RawTable) -> bool:
    """Say whether a table has amounts, in a column or as its headers."""
    every = range(len(table.headers))
    return (
        "amount" in map(folded, table.headers)
        or bool(columns_meaning(table.headers, "amount", every))
        or sum(bool(_PLAIN_NUMBER.fullmatch(header)) for header in table.headers) > 1
    )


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
    # Beside a name, a column of measurements may well be headed "area".
    further = sorted(
        {*columns_meaning(headers, "group", rest), *columns_meaning(headers, "name", rest)}
    )
    keys = names + [c for c in further if c not in names and _holds_labels(table, c)]
    for key in ("amount", "value"):
        if key not in found and (column := column_meaning(headers, key, rest, where)) is not None:
            found[key] = column
            if key == "amount":  # values in any unit give the same plan
                refuse_scale(table, key, column)
    rest = [c for c in rest if c not in (*keys, *found.values())]
    refuse_near_misses(table, rest, COLUMNS, found)
    rest = [c for c in unused_columns(table, rest) if not all_blank(table.columns[c])]
    aside = set(columns_meaning(headers, "period", rest))
    aside |= {c for c in rest if folded(headers[c]) in ("", MULTIPLIER, *_ESTIMATES)}
    aside |= {c for c in rest if _SAVED_INDEX.fullmatch(folded(headers[c]))}
    others = [c for c in rest if c not in aside]

    amount, value = found.get("amount"), found.get("value")
    if amount is not None and value is not None and (names or not others):
        taken = {"name": keys[0]} if keys else {}
        if not keys:
            note_reading(f"{where} has no names, so its points are one item's.", "name", warn=False)
        _note_taken(table, taken | {"amount": amount, "value": value})
        return Layout(keys, amount, [value], rest)
    others = list(filter(table.holds_numbers, others))
    aside = set(rest) - set(others)
    if value is None and len(others) > 1:
        if amount is None and keys and all(_PLAIN_NUMBER.fullmatch(headers[c]) for c in others):
            message = "each row was taken for an item, and each header for an amount."
            note_reading(f"{where}: {message}", warn=False)
            return Layout(keys, None, others, sorted(aside))
        words = {word for c in others for word in re.split(r"[\W_]+", folded(headers[c]))}
        if amount is not None and not names and not words & _NO_ITEM:
            shown = listed([f"{headers[c]!r:.60}" for c in others], 6)
            message = f"took {headers[amount]!r} for the amount, and {shown} for items' values."
            note_reading(f"{where}: {message}", headers[amount], warn=False)
            return Layout(keys, amount, others, sorted(aside))
    missing = "amount" if amount is None else "value" if value is None else "name"
    raise InputError(
        f"{where}: the column {missing!r} is missing. Points need the headers name, amount and "
        f"value, and these are {', '.join(map(repr, headers[:12]))}."
        + " A wide table has only the amounts and each item's values."
        * (missing == "value")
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
