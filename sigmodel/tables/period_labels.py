"""Read the labels of periods as times: counts, dates, months, weekdays and times of day.

A column may allow several readings, as 01/02/2026 does. All of them are returned.
"""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

from sigmodel.tables.headers import without_unit


def _by_word(table: dict[str, str]) -> dict[str, str]:
    return {word: key for key, words in table.items() for word in words.split()}


_UNITS = _by_word(
    {
        "day": "day weekday tag jour dia giorno dag",
        "week": "week weeks wk kw cw woche kalenderwoche semaine semana settimana",
        "month": "month months monat mois mes mese maand",
        "quarter": "quarter qtr quartal trimestre kwartaal",
        "period": "period periods periode periodo lag lags",
        "year": "year fy jahr annee ano anno jaar",
        "date": "date dates datum fecha ds time datetime timestamp",
    }
)
_INITIALS = {"d": "day", "w": "week", "m": "month", "q": "quarter", "p": "period"}
_FILLERS = frozenset(
    "start starting end ending begin beginning commencing of the no nr num number id index label "  # noqa: SIM905
    "name iso fiscal calendar".split()
)
# A month is any three or more first letters of one of these that fit no other month.
_MONTHS = (
    "january januari janvier enero gennaio janeiro janner",
    "february februari fevrier febrero febbraio fevereiro",
    "march marz mrz maart mrt mars marzo marco",
    "april avril abril aprile",
    "may mai mei mayo maggio maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august augustus augusti aout agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_STARTS = {
    (word[:length], month)
    for month, words in enumerate(_MONTHS, 1)
    for word in words.split()
    for length in range(3, len(word) + 1)
}
_MONTH_OF = {start: month for start, month in _STARTS if start != "jui"}
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WEEKDAY_OF = {day[:n]: k for k, day in enumerate(_WEEKDAYS, 1) for n in range(3, 10)}

_RANGE_END = re.compile(r"(?<=\S)(?:\s+(?:-|to)\s|\s*[–—(]|/(?=\d{4}-)).*", re.DOTALL)
_CLOCK = re.compile(r"[ T]\d{1,2}:\d\d.*", re.DOTALL)
_TIME_OF_DAY = re.compile(r"(\d\d?)(?=:| ?[aph])(?:[:h](\d\d))?(?::00)? ?(?:([ap])\.?m\.?|h)?")
_OFFSET = re.compile(r"([^\d+−-]*)([+−-]?) ?(\d{1,9})\D*")  # T-3, Week +1
_DATE = re.compile(r"\d[./-]\d+[./-]\d")
_FULL_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}")
_DATE_WORDS = frozenset(("st", "nd", "rd", "th", "c", "e"))  # 1st, w/c, w/e
_LONGEST = 100  # characters of a label that are read


class Counts(NamedTuple):
    """Numbers of some unit, which may start again, and the year of each if the labels give it."""

    unit: str
    counts: Sequence[float]
    years: Sequence[int] | None = None


Reading = Counts | list[datetime]


def _words(text: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return re.findall(r"[^\W\d_]+", "".join(c for c in letters if not unicodedata.combining(c)))


def unit_of_header(header: str) -> str:
    """Return the unit that a header such as "Week no." or "week_start" names, or else ""."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:_LONGEST])
    units = [_UNITS.get(word) for word in _words(without_unit(spaced)) if word not in _FILLERS]
    if not units or None in units:
        return ""
    return next(unit for unit in _UNITS.values() if unit in units)  # the finest


def are_unmistakable(labels: Sequence[str]) -> bool:
    """Say whether the labels can only mean what `readings` takes them for.

    "3 weeks out", "Late Jan", "W-2" and "Q1 M2" may run in ways that it does not know.
    """
    for label in labels:
        text = _CLOCK.sub("", _RANGE_END.sub("", label[:_LONGEST]))
        words = [w for w in _words(text) if w not in _FILLERS and w not in _DATE_WORDS]
        units = [unit for word in words if (unit := _UNITS.get(word) or _INITIALS.get(word))]
        months = sum(word in _MONTH_OF for word in words)
        offset = _OFFSET.fullmatch(text)
        if (
            len(units) + months + sum(word in _WEEKDAY_OF for word in words) < len(words)
            or max(months, len(set(units) - {"year"})) > 1
            or (units and len(re.findall(r"\d+", text)) > 2 and not _DATE.search(text))
            or (units and "out" in words)  # which is also October in Portuguese
            or (offset and offset[2] and not months)
            or _TIME_OF_DAY.fullmatch(text.casefold())
        ):
            return False
    return True


def readings(labels: Sequence[str], unit: str) -> list[Reading]:
    """Return each way to read all the labels as times, the likeliest first."""
    texts = [_RANGE_END.sub("", text[:_LONGEST]) for text in labels]
    if hours := _hours(texts):
        return [Counts("hour", hours)]
    found: list[Reading] = []
    with suppress(ValueError):
        found.append([datetime.fromisoformat(text.removesuffix(" UTC")) for text in texts])
    clocks = [clock[0][1:] if (clock := _CLOCK.search(text)) else "" for text in texts]
    texts = [_CLOCK.sub("", text) for text in texts]
    if len(set(clocks) - {""}) > 1:
        return found or list(_with_clocks(texts, clocks))
    if all(re.fullmatch(r"-?\d{1,9}(\.\d+)?", text) for text in texts):
        if all(re.fullmatch(r"(19|20)\d{4}", text) for text in texts):  # 202601
            found += _in_years([(int(text[:4]), int(text[4:])) for text in texts], unit)
        if unit in ("week", "month", "period", "date") and all(map(_is_year_and_count, texts)):
            found += _in_years([(2000 + int(text[:2]), int(text[2:])) for text in texts], unit)
        if all(re.fullmatch(r"(19|20)\d\d[1-4]", text) for text in texts):  # 20261
            found += _in_years([divmod(int(text), 10) for text in texts], unit)
        if unit == "date" and all(re.fullmatch(r"[012]?\d[0-5][05]", text) for text in texts):
            found.append(Counts("hour", [int(t[:-2]) + int(t[-2:]) / 60 for t in texts]))  # 0930
        if all(re.fullmatch(r"\d+\.\d+", text) for text in texts):  # 01.2026, 26.01
            found += _of_numbers([tuple(map(int, text.split("."))) for text in texts], unit)
        return [*found, Counts(unit, list(map(float, texts)))]
    words = list(map(_words, texts))
    numbers = [tuple(map(int, re.findall(r"\d+", text))) for text in texts]
    if len(set(map(len, numbers))) > 1:
        return found
    dates = list(map(_FULL_DATE.findall, texts)) if len(numbers[0]) == 4 else [[]]
    if all(len(own) == 1 for own in dates) and all(words):  # Week 4 2026-01-26
        return readings([date for (date,) in dates], "")
    months = [[_MONTH_OF[word] for word in row if word in _MONTH_OF] for row in words]
    named = {_UNITS.get(word) or _INITIALS.get(word) for word in words[0]} - {"date"}
    if all(months):
        last = [row[-1] for row in months]
        if "week" in named and len(numbers[0]) == 1 and max(numbers) <= (5,):  # Jan W1
            steps = ((b - a + 6) % 12 - 6 for a, b in itertools.pairwise(last))
            passed = list(itertools.accumulate(steps, initial=0))
            found.append(Counts("week", [n for (n,) in numbers], passed))
        if "year" in named or all(map(_is_two_years, numbers)):  # January FY27 follows December
            found.append(Counts("month", last))
        return [*found, *_of_months(last, numbers)]
    if not numbers[0]:
        days = [_WEEKDAY_OF.get("".join(row), 0) for row in words]
        return [Counts("weekday", days)] if all(days) else []
    unit = next((own for own in _UNITS.values() if own in named), unit)
    found += _of_numbers(numbers, unit, dated=not words[0] or len(numbers[0]) == 3)
    return [*found, *_offsets(texts, unit)]


def _is_year_and_count(text: str) -> bool:
    return re.fullmatch(r"[1-9]\d[0-5]\d", text) is not None  # 2649


def _is_two_years(numbers: tuple[int, ...]) -> bool:
    return len(numbers) == 2 and (numbers[1] - numbers[0]) % 100 == 1  # 2026/27


def _hours(texts: Sequence[str]) -> list[float]:
    """Return the hours since midnight, or nothing unless every text is a time of day."""
    hours = []
    for text in texts:
        if not (time := _TIME_OF_DAY.fullmatch(text.casefold())):
            return []
        hour = int(time[1]) % 12 + 12 * (time[3] == "p") if time[3] else int(time[1])
        hours.append(hour + int(time[2] or 0) / 60)
    return hours


def _with_clocks(texts: Sequence[str], clocks: Sequence[str]) -> Iterator[Reading]:
    """Add each label's time of day to its date."""
    if hours := _hours([clock or "0:00" for clock in clocks]):
        for days in readings(texts, ""):
            if isinstance(days, list):
                yield [day + timedelta(hours=hour) for day, hour in zip(days, hours, strict=True)]


def _offsets(texts: Sequence[str], unit: str) -> Iterator[Reading]:
    """Read a dash as a minus, unless it may as well be the hyphen of "Week-2" in every label."""
    parts = [offset for text in texts if (offset := _OFFSET.fullmatch(text))]
    counts = [int(part[3]) * (-1 if part[2] in ("-", "−") else 1) for part in parts]
    if len(parts) == len(texts) and min(counts) < 0:
        stem = parts[0][1]
        if max(counts) >= 0 or len(stem) < 2 or stem.endswith(" "):
            yield Counts(unit, counts)


def _of_months(months: list[int], numbers: list[tuple[int, ...]]) -> Iterator[Reading]:
    if not numbers[0]:
        yield Counts("month", months)
    elif len(numbers[0]) == 1:
        yield from _in_years([(n, m) for m, (n,) in zip(months, numbers, strict=True)], "month")
        yield from _yearless([(m, n) for m, (n,) in zip(months, numbers, strict=True)])
    elif len(numbers[0]) == 2:
        for day, year in ((0, 1), (1, 0)):
            yield from _dates([(n[year], m, n[day]) for m, n in zip(months, numbers, strict=True)])


def _of_numbers(rows: list[tuple[int, ...]], unit: str, *, dated: bool = True) -> Iterator[Reading]:
    if len(rows[0]) == 1:
        yield Counts(unit, [row[0] for row in rows])
    elif len(rows[0]) == 2:
        if len({last - first for first, last in rows}) == 1:  # spans, as 1-4 or 2025/26
            yield Counts(unit, [first for first, _ in rows])
        elif len(set(rows)) > 2 and all(b[0] - a[1] in (0, 1) for a, b in itertools.pairwise(rows)):
            yield Counts(unit, range(len(rows)))  # spans of any length that adjoin, as 1-2, 3-6
        for pairs in (rows, [row[::-1] for row in rows]):
            yield from _in_years(pairs, unit)
            yield from _yearless(pairs) if dated else ()
    elif len(rows[0]) == 3:
        for year, month, day in ((2, 0, 1), (2, 1, 0), (0, 1, 2)):
            yield from _dates([(row[year], row[month], row[day]) for row in rows])


def _in_years(pairs: Sequence[tuple[int, ...]], unit: str) -> Iterator[Reading]:
    years, counts = zip(*pairs, strict=True)
    if max(counts) <= 366 and (min(years) >= 1900 or max(years) - min(years) < len(set(counts))):
        yield Counts(unit, counts, years) if len(set(counts)) > 1 else Counts("year", years)


def _yearless(days: Sequence[tuple[int, ...]]) -> Iterator[Reading]:
    """Read months and days, in a year that may be a leap year and ends where December does."""
    turns = (before[0] == 12 and now[0] == 1 for before, now in itertools.pairwise(days))
    passed = list(itertools.accumulate(turns, initial=0))
    for first in (2001, 2003, 2004):
        yield from _dates([(first + n, *day) for n, day in zip(passed, days, strict=True)])


def _dates(triples: Sequence[tuple[int, ...]]) -> Iterator[Reading]:
    with suppress(ValueError, OverflowError):
        yield [datetime(y + 2000 * (y < 100), m, d) for y, m, d in triples]
