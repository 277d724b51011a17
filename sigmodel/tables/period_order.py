"""Check that the labels of periods agree with their order: rising, with none missing or twice.

Periods are never sorted, since labels such as months do not say where a plan begins.
"""

from __future__ import annotations

import itertools
import re
import statistics
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from enum import IntEnum
from typing import Any, NamedTuple

from sigmodel._common.errors import InputError
from sigmodel._common.reading import note_reading
from sigmodel.tables.cells import label
from sigmodel.tables.other_frames import as_pandas
from sigmodel.tables.period_labels import (
    Counts,
    Reading,
    are_unmistakable,
    readings,
    unit_of_header,
)

# The counts after which a unit starts again: in a year, and within a month or a quarter.
_CYCLES = {
    "hour": ((24,), ()),
    "day": ((7, 28, 29, 30, 31, 365, 366), (5, 6)),
    "weekday": ((5, 6, 7), ()),
    "week": ((52, 53), (4, 5, 13)),
    "month": ((12,), ()),
    "quarter": ((4,), ()),
    "period": ((12, 13, 52, 53), ()),
    "year": ((), ()),
}
_ANY_CYCLE = (2, 4, 12, 13, 52, 53)
_SKIPPED = 1.8  # usual steps. A 5-week month is under this, and two months are over it.
_DAY = timedelta(days=1)
_WEEK = 7
_WEEKENDS = ({5, 6}, {6}, {4, 5})  # Monday is 0


class LabelColumn(NamedTuple):
    """A column, or a level of an index, that may say which period each row is."""

    header: str
    texts: Sequence[str]


class _Cause(IntEnum):
    """In rising order of what it says against a reading."""

    RESTART = 1
    REPEAT = 2
    GAP = 3
    FALL = 4
    BLANK = 5


class _Fault(NamedTuple):
    cause: _Cause
    row: int
    missing: str = ""
    sure: bool = True  # or else the labels may be right as they are


def columns_of_index(index: Any, *, counting: bool = False) -> list[LabelColumn]:
    """Return the levels of a pandas index.

    Whole numbers without a title are left over from sorting or filtering, unless ``counting``.
    """
    levels = map(index.get_level_values, range(index.nlevels))
    return [
        label_column(level.name, level)
        for level in levels
        if counting or level.name is not None or level.dtype.kind not in "iu"
    ]


def check_series(what: str, values: Any) -> Any:
    """Check any labels of numbers by period. Return the numbers, a labelled array as a Series."""
    values = as_pandas(values)
    if hasattr(index := getattr(values, "index", None), "nlevels"):
        check_periods(columns_of_index(index), lambda row, _: f"{what}, entry {row + 1}")
    return values


def label_column(header: object, cells: Any) -> LabelColumn:
    """Return a pandas column or index as texts."""
    cells = zip(cells, cells.isna(), strict=True)
    return LabelColumn(label(header), ["" if gone else label(cell) for cell, gone in cells])


def labels_periods(column: LabelColumn) -> bool:
    """Say whether a column's header or its cells show that it is about time."""
    if unit_of_header(column.header):
        return True
    texts = _labelled(column.texts)
    if len(set(texts)) < 2 or all(re.fullmatch(r"[-+]?[\d.,]{1,7}|\d*[.,]\d*", t) for t in texts):
        return False  # numbers may be anything
    found = readings(texts, "")
    return any(not isinstance(r, Counts) or r.unit or r.years for r in found)


def check_periods(columns: Sequence[LabelColumn], place: Callable[[int, int], str]) -> None:
    """Refuse labels that fall, skip a period or repeat one, and warn of those that may.

    ``place`` says where a row of one of the columns is.
    """
    timed = [k for k, column in enumerate(columns) if labels_periods(column)]
    faults = {k: _fault(columns[k]) for k in timed}
    # Beside a column that tells the periods apart, another may be coarser or have gaps.
    sound = [columns[k] for k in timed if faults[k] is None and all(columns[k].texts)]
    settled = any(map(_readings, sound))
    dated = any(isinstance(r, list) for column in sound for r in _readings(column))
    if not settled and len(timed) > 1:
        rows = list(zip(*(columns[k].texts for k in timed), strict=True))
        settled = len(set(rows)) == len(rows) and all(map(any, rows))
    for k, fault in sorted(faults.items(), key=lambda pair: -(pair[1] or (0,))[0]):
        column = columns[k]
        if fault is None or (settled and fault.cause not in (_Cause.GAP, _Cause.FALL)):
            continue
        if dated or (fault.cause is _Cause.REPEAT and _is_coarse(column)):
            fault = fault._replace(sure=False)
        text = f"{place(fault.row, k)}: {_worded(fault, column.texts)}"
        if not fault.sure:
            note_reading(f"{text} Each is read as a period, in the order given.", column.header)
        else:
            raise InputError(text)
    if not any(_readings(columns[k]) for k in timed):
        for k in timed[:1] or range(len(columns))[:1]:
            if doubt := _doubt(columns[k], certain=bool(timed)):
                text = f"{place(doubt[0], k)}: {doubt[1]} The periods are read in the order given."
                note_reading(text, columns[k].header or None)


def _labelled(texts: Sequence[str]) -> list[str]:
    """Return the labels without blanks, and without closing words such as "tail" after numbers."""
    filled = list(filter(None, texts))
    numbered = [any(map(str.isdigit, text)) for text in filled]
    count = sum(numbered)
    return filled[:count] if count > 1 and all(numbered[:count]) else filled


def _readings(column: LabelColumn) -> list[Reading]:
    texts = _labelled(column.texts)
    return readings(texts, unit_of_header(column.header)) if texts else []


def _fault(column: LabelColumn) -> _Fault | None:
    """Return what is wrong under the reading that fits best."""
    rows = [row for row, text in enumerate(column.texts) if text]
    if rows and rows[-1] >= len(rows):
        merged = 2 * len(rows) <= len(column.texts)  # as a month's cell is over its weeks
        return _Fault(_Cause.BLANK, list(column.texts).index(""), sure=not merged)
    faults = []
    for reading in _readings(column):
        steps = _count_steps(reading) if isinstance(reading, Counts) else _date_steps(reading)
        if not (found := list(steps)):
            return None
        faults.append(found)
    if not faults:
        return None
    best = min(faults, key=lambda found: (len(found), max(found)[0]))
    worst = max(best, key=lambda fault: (fault.sure, fault.cause))
    texts = _labelled(column.texts)
    skips = sum(fault.cause is _Cause.GAP for fault in best)
    uneven = worst.cause is _Cause.GAP and skips > 1 and 3 * skips >= len(texts) - 1
    if uneven or _is_cycle(texts) or not are_unmistakable(texts):
        return worst._replace(sure=False)
    return worst


def _is_cycle(texts: list[str]) -> bool:
    """Say whether labels with no year come round again, as Fri, Sat, Sun, Fri, Sat do."""
    length = len(set(texts))
    dated = any(re.search(r"\d{4}|\d\D+\d+\D+\d", text) for text in texts)
    again = 2 if any(map(str.isdigit, texts[0])) else 1  # a count that recurs once is a slip
    return not dated and 1 < length <= len(texts) - again and texts[length:] == texts[:-length]


def _count_steps(reading: Counts) -> list[_Fault]:
    unit, counts, years = reading
    usual, short = _CYCLES.get(unit, _CYCLES["period"])
    if years is not None and unit == "week":
        usual = usual if min(years) > 13 or max(counts) > 13 else short  # in a month or a quarter
    elif years is not None and unit != "day":
        cycles = usual if unit in _CYCLES and unit != "period" and usual else _ANY_CYCLE
        usual = tuple(end for end in cycles if end >= max(counts))
    step = min((abs(b - a) for a, b in itertools.pairwise(counts) if b != a), default=1)
    rows = {count: row for row, count in enumerate(counts)}
    faults = []
    for row, (before, now) in enumerate(itertools.pairwise(counts), 1):
        passed = 0 if years is None else years[row] - years[row - 1]
        rise, end = now - before, next((end for end in usual if end >= before), None)
        if passed > 0:
            rise = step if end is None else rise + passed * end
        elif (
            rise < 0
            and years is None
            and end is not None
            and rise + end <= max(1.5 * step, min(3 * step, end / 4))
        ):
            rise += end
        if passed < 0 or rise < 0:
            restarts = years is None and 0 <= now <= step and before >= now + 3 * step
            faults.append(
                _Fault(_Cause.RESTART if restarts else _Cause.FALL, row, sure=not restarts)
            )
        elif now == before and not passed:
            faults.append(_Fault(_Cause.REPEAT, row))
        elif rise >= _SKIPPED * step:
            later = rows.get(before + step, 0) if len(rows) == len(counts) and not years else 0
            if later > row and counts[later] < counts[later - 1]:  # it is there, out of place
                faults.append(_Fault(_Cause.FALL, later))
            else:
                name = f"{unit if unit in _CYCLES else 'period'} {before + step:.10g}"
                named = now > before and unit != "weekday" and not passed
                # A year may have any number of periods.
                sure = not (unit == "period" and before > now == 1)
                faults.append(_Fault(_Cause.GAP, row, name * named, sure))
    return faults


def _date_steps(dates: Sequence[datetime]) -> list[_Fault]:
    if len({date.tzinfo is None for date in dates}) > 1:
        dates = [date.replace(tzinfo=None) for date in dates]
    gaps = [b - a for a, b in itertools.pairwise(dates)]
    rises = [gap for gap in gaps if gap > timedelta(0)] or [_DAY]
    # The first or last period of a year may be cut short, so the least step need not be usual.
    step = min(rises)
    if (
        any(abs(gap / step - round(gap / step)) > 0.2 for gap in rises)
        or step < statistics.median_low(rises) / 3
    ):
        step = statistics.median_low(rises)
    worked = {date.weekday() for date in dates}
    # A long calendar of working days leaves out holidays too.
    holidays = len(dates) > _WEEK and len(worked) < _WEEK and round(step / _DAY) == 1
    faults = []
    for row, gap in enumerate(gaps, 1):
        before, now = dates[row - 1], dates[row]
        if gap <= timedelta(0):
            faults.append(_Fault(_Cause.FALL if gap else _Cause.REPEAT, row))
        elif gap >= _SKIPPED * step:
            overnight = step < _DAY / 2 and now.date() != before.date()
            skipped = {(before.weekday() + k) % _WEEK for k in range(1, round(gap / _DAY))[:_WEEK]}
            closed = worked.isdisjoint(skipped) and (skipped in _WEEKENDS or holidays)
            if not (overnight or closed):
                faults.append(_Fault(_Cause.GAP, row, sure=not holidays))
    return faults


def _is_coarse(column: LabelColumn) -> bool:
    """Say whether each label stands for several periods, as a month does beside weekly rows."""
    runs = [len(list(run)) for _, run in itertools.groupby(column.texts)]
    unit = unit_of_header(column.header)
    least = 3 if unit in ("month", "quarter", "year") else 4
    if unit == "period" or min(runs[1:-1], default=least) < least:
        return False
    return max(runs) >= least or unit in ("month", "quarter", "year")


def _worded(fault: _Fault, texts: Sequence[str]) -> str:
    before, now = (f"{texts[row]!r:.60}" for row in (fault.row - 1, fault.row))
    if fault.cause is _Cause.BLANK:
        remedy = " Label it, or delete it." * fault.sure
        return f"this period has no label, and later ones have.{remedy}"
    if fault.cause is _Cause.RESTART:
        return f"the count starts again, at {now} after {before}."
    if fault.cause is _Cause.REPEAT and (fault.sure or now == before):
        return f"the period {now} is there twice."
    if not fault.sure:
        return f"{now} follows {before}, and may not be the next period."
    if fault.cause is _Cause.GAP:
        return (
            f"{fault.missing or 'a period'} is missing between {before} and {now}. Add it, or "
            "remove the labels if the periods are meant to be uneven."
        )
    return f"the periods must be in rising order, and {now} follows {before}. Sort them by time."


def _doubt(column: LabelColumn, *, certain: bool) -> tuple[int, str] | None:
    """Say what is odd about labels that are no known times, or that may not be periods at all."""
    texts = list(column.texts)
    if not all(texts) or len(set(texts)) < 2:
        return None
    if certain and len(set(texts)) < len(texts):
        row = next(row for row, text in enumerate(texts) if text in texts[:row])
        return row, f"the period {texts[row]!r:.60} is there twice."
    if not _readings(column):
        folded = [text.casefold() for text in texts]
        by_letter = (
            len(set(texts)) > 3 and folded == sorted(folded) and len(max(texts, key=len)) > 1
        )
        return (
            (0, "the labels are in alphabetical order, which may not be that of time.")
            if by_letter
            else None
        )
    whole = not any(re.fullmatch(r"[-+]?\d*[.,]\d*", text) for text in texts)
    if whole and len(set(texts)) >= len(texts) - 1 > 1 and (fault := _fault(column)):
        before, now = texts[fault.row - 1], texts[fault.row]
        return (
            fault.row,
            f"if this numbers the periods, {now!r:.60} should not follow {before!r:.60}.",
        )
    return None
