"""Recognise a response table that holds a curve for each draw. Points give an item one curve."""

from __future__ import annotations

import re
from collections.abc import Sequence

from sigmodel._common.errors import InputError
from sigmodel.tables.cells import RawTable
from sigmodel.tables.headers import folded
from sigmodel.tables.synonyms import SYNONYMS, sampler_word

AVERAGE_DRAWS = (
    "give the mean of the draws at each amount, which has the same best plan on average. For "
    "'risk', give each draw's curve by its parameters."
)
_NUMBERED_DRAW = re.compile(r"(draw|iter|iteration|posterior)[_.]?\d+")


def draw_columns(table: RawTable, among: Sequence[int]) -> list[int]:
    """Return the columns that a sampler's word heads, and whose labels repeat."""
    return [
        column
        for column in among
        if sampler_word(table.headers[column]) in ("chain", *SYNONYMS["draw"])
        and 2 * len(set(table.texts(column))) <= len(table)
    ]


def refuse_draws(table: RawTable, names: Sequence[str], unused: Sequence[int]) -> None:
    """Refuse points that a column of draws cuts into several curves for an item."""
    # A "sample" may be a batch of one curve's points.
    for column in (c for c in draw_columns(table, unused) if "draw" in folded(table.headers[c])):
        labels = table.texts(column)
        if len(set(names)) < len(set(zip(names, labels, strict=True))) <= len(table) / 2:
            raise _error(table, f"{table.headers[column]!r:.60} numbers them")


def refuse_draws_as_columns(table: RawTable, columns: Sequence[int]) -> None:
    """Refuse columns such as draw_1 and draw_2, which would be read as items."""
    headers = [table.headers[column] for column in columns]
    drawn = [header for header in headers if _NUMBERED_DRAW.fullmatch(folded(header))]
    if len(drawn) > 1:
        raise _error(table, f"{drawn[0]!r:.60} and {drawn[1]!r:.60} are two")


def splitting_column(
    table: RawTable, names: Sequence[str], amount: int | None, unused: Sequence[int]
) -> str | None:
    """Return the header of an unused column that tells apart an item's repeated points."""
    if not unused:
        return None
    points = list(zip(names, names if amount is None else table.texts(amount), strict=True))
    for column in unused if len(set(points)) < len(table) else ():
        labels = table.texts(column)
        if 2 * len(set(labels)) <= len(set(zip(points, labels, strict=True))) == len(table):
            return table.headers[column]
    return None


def _error(table: RawTable, cause: str) -> InputError:
    return InputError(
        f"{table.where} holds draws of each curve: {cause}. A response table cannot hold draws, "
        f"so {AVERAGE_DRAWS}"
    )
