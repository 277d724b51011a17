"""The headers that people give to columns, by what the column means."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from sigmodel._common.errors import InputError, listed
from sigmodel._common.options import column_option
from sigmodel.tables.headers import folded, without_unit


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


SYNONYMS: Mapping[str, tuple[str, ...]] = {
    "name": _words("channel channel_name media_channel media medium campaign tactic task item"),
    # What tells apart the items that share a name.
    "group": _words(
        "group geo region market country state city dma area territory store brand product "
        "segment audience platform"
    ),
    "amount": _words("spend spends spending media_spend budget investment"),
    "value": _words(
        "response revenue sales conversions profit outcome kpi contribution return returns lift "
        "mean median incremental_outcome incremental_impact incremental_revenue"
    ),
    # What advertising platforms call the spend. Beside an amount, "cost" is the price of a unit.
    "spent": _words("cost costs total_cost ad_cost media_cost amount_spent ad_spend spent"),
    "draw": _words(
        "draw draws draw_id draw_number sample sample_id iteration iter sim simulation replicate"
    ),
    "period": _words("date day week month quarter year time period"),
}


def columns_meaning(headers: Sequence[str], key: str, among: Collection[int]) -> list[int]:
    """Return those of some columns whose header, without any unit, is a synonym of ``key``."""
    return [column for column in among if without_unit(headers[column]) in SYNONYMS[key]]


def sampler_word(header: str) -> str:
    """Fold a header, and drop the marks that Stan's tools add: ".draw" and "draw__" are "draw"."""
    return folded(header).strip("._#")


def column_meaning(
    headers: Sequence[str], key: str, among: Collection[int], where: str
) -> int | None:
    """Return the one column that means ``key``, if any. A choice between several is refused."""
    columns = columns_meaning(headers, key, among)
    if len(columns) > 1:
        rivals = listed([f"{headers[column]!r:.60}" for column in columns], 6)
        raise InputError(
            f"{where}: each of {rivals} could be the {key}. Rename the one that is to {key!r} or, "
            f"for a file, say which, as in {column_option(key, headers[columns[0]])}."
        )
    return columns[0] if columns else None
