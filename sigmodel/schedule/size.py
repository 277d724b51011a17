"""How large a schedule may be. Each limit is checked before what it measures is made."""

from __future__ import annotations

from sigmodel._common.errors import InputError
from sigmodel.problems.items import Items
from sigmodel.tables import limits

_MOST_STOCKS = 2_000_000  # items × (periods + tail); also the rows that constraints expand to
_MOST_DRAWN = 50_000_000  # stocks × draws
_MOST_ENTRIES = 30_000_000  # of the matrix from amounts to stocks, and of the constraints'


def refuse_horizon(items: Items, periods: int, tail: int) -> None:
    """Refuse more periods, or more stocks, than a schedule may have."""
    remedy = "Use longer periods" + (", or a shorter tail." if tail else ".")
    stocks = len(items) * (periods + tail)
    _refuse("periods + tail", periods + tail, limits.PERIODS, remedy)
    _refuse("items × (periods + tail)", stocks, _MOST_STOCKS, remedy)
    drawn = stocks * len(items.draws or ())
    _refuse("items × (periods + tail) × draws", drawn, _MOST_DRAWN, "Use fewer draws.")


def refuse_lags(count: int, lags: int) -> None:
    """Refuse a table of lag weights that is too large."""
    _refuse("items × lags", count * lags, _MOST_ENTRIES, "Use fewer lags.")


def refuse_entries(entries: int) -> None:
    """Refuse carry-over that ties too many stocks to too many amounts."""
    what = "items × periods × the later periods that an amount reaches"
    _refuse(what, entries, _MOST_ENTRIES, "Use longer periods, or a few lags in place of a decay.")


def refuse_rows(entries: int, rows: int) -> None:
    """Refuse constraints that are too large once they are stated for each period."""
    remedy = "Use longer periods, or fewer constraints."
    _refuse("the constraints' terms × periods", entries, _MOST_ENTRIES, remedy)
    _refuse("the constraints in each period × periods", rows, _MOST_STOCKS, remedy)


def _refuse(what: str, size: int, limit: int, remedy: str) -> None:
    if size > limit:
        shown = f"{size:,}" if size < 10**15 else "far more"
        raise InputError(
            f"the schedule is too large: {what} may be at most {limit:,}, and is {shown}. {remedy}"
        )
