"""Whether the labels of a table's periods agree with the order of its rows, which decides."""

from __future__ import annotations

import re
from collections.abc import Sequence

from sigmodel.tables.headers import folded

# A count of these may start again once it has come this far, as week 1 of a month follows week 4.
_CYCLES = {"week": 4, "month": 12, "quarter": 4, "day": 5}
_YEAR_FIRST = re.compile(r"\d{4}[-/ ]?[WQM]?\d{1,2}(?:[-/]\d{1,2})?(?:[ T][\d:]+)?", re.IGNORECASE)
_COUNT = re.compile(r"(?:(?:period|week|month|day|[pwmqd])\s*)?\d{1,8}(?:\.0)?", re.IGNORECASE)

OUT_OF_ORDER = "the periods must be in rising order."


def first_out_of_order(header: str, labels: Sequence[str]) -> int | None:
    """Return the first row whose label comes before the last row's, if the labels show that.

    They do if they are counts, or dates that begin with the year.
    """
    if not any(all(map(form.fullmatch, labels)) for form in (_COUNT, _YEAR_FIRST)):
        return None
    times = [tuple(map(int, re.findall(r"\d+", text.removesuffix(".0")))) for text in labels]
    unit = folded(header)
    for row in range(1, len(times)):
        before, now = times[row - 1], times[row]
        restarts = len(now) == 1 and unit in _CYCLES and before[0] >= _CYCLES[unit]
        restarts = restarts and now[0] <= before[0] / 2
        if (now < before and not restarts) or (now == before and unit == "period"):
            return row
    return None
