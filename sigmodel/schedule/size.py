"""How large a schedule may be. Each limit is checked before what it measures is made."""

from __future__ import annotations

from sigmodel._common.errors import InputError
from sigmodel.problems.items import Items
from sigmodel.tables import limits

_MOST_STOCKS = 5_000_000  # items × (periods + tail)
# A solve takes about 100 bytes for each entry of the model's matrices, and 3,000 for each stock or
# row. Where nothing carries over and there are no rows it is a knapsack, which takes far less.
_MOST_ENTRIES, _ENTRIES_A_ROW = 32_000_000, 25


def refuse_horizon(items: Items, periods: int, tail: int) -> None:
    """Refuse more periods, or more stocks, than a schedule may have."""
    remedy = "Use longer periods" + (", or a shorter tail." if tail else ".")
    stocks = len(items) * (periods + tail)
    _refuse("periods + tail", periods + tail, limits.PERIODS, remedy)
    _refuse("items × (periods + tail)", stocks, _MOST_STOCKS, remedy)
    drawn = stocks * len(items.draws or ())
    _refuse("items × (periods + tail) × draws", drawn, limits.DRAWN, "Use fewer draws.")


def refuse_lags(count: int, lags: int) -> None:
    """Refuse a table of lag weights that is too large."""
    _refuse("items × lags", count * lags, _MOST_ENTRIES, "Use fewer lags.")


def refuse_carry_over(stocks: int, entries: int) -> None:
    """Refuse carry-over among too many stocks, or with too many entries from amounts to stocks."""
    what = f"items × periods × ({_ENTRIES_A_ROW} + the periods that an amount stays in stock)"
    remedy = "Use longer periods, or fewer items."
    _refuse(what, entries + _ENTRIES_A_ROW * stocks, _MOST_ENTRIES, remedy)


def refuse_rows(rows: int, entries: int) -> None:
    """Refuse constraints that are too large once they are stated over the periods."""
    what = f"the constraints' terms × periods, with {_ENTRIES_A_ROW} more for each row,"
    remedy = "Use longer periods, or fewer constraints."
    _refuse(what, entries + _ENTRIES_A_ROW * rows, _MOST_ENTRIES, remedy)


def _refuse(what: str, size: int, limit: int, remedy: str) -> None:
    if size > limit:
        shown = f"{size:,}" if size < 10**15 else "far more"
        raise InputError(
            f"the schedule is too large: {what} may be at most {limit:,}, and is {shown}. {remedy}"
        )
