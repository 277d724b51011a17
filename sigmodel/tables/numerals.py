"""Numbers as people type them: 1,234.5 and 1.234,5, $12, 7 %, −3, (3)."""

from __future__ import annotations

import math
import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

MARKS = (".", ",")
MAX_LENGTH = 400  # room for the largest float written out in full

_CODES = "USD|EUR|GBP|JPY|CNY|RMB|CHF|CAD|AUD|NZD|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|HUF|RUB|KRW|ZAR"
_CURRENCY = (
    rf"(?:(?:US|AU?|CA?|NZ|HK|S|R|MX)?\$|[¢-¥₠-⃀฿]|{_CODES}|kr\.?|zł|Kč|Ft|Fr\.|Rs\.?|円|元)"
)
_DRESSED = re.compile(
    rf"(?P<sign>[+-]?) ?(?:{_CURRENCY} ?(?P<inner>[+-]?) ?)?"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)(?:[eE](?P<power>[+-]?[0-9]{1,5}))?"
    rf"(?P<after>-?) ?(?:(?P<percent>%)|{_CURRENCY})?"
)
_DIGITS = {
    mark: re.compile(
        # Groups of three, or the Indian 12,34,567.
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?P<gap>[{other}' ])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*"
        rf"|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}})(?:[{mark}](?P<fraction>[0-9]*))?"
    )
    for mark, other in (MARKS, MARKS[::-1])
}
# Most numbers are whole, or have a point that cannot be a thousands separator.
_SIMPLE = re.compile(r"-?[0-9]{1,20}(?:\.(?:[0-9]{4,30}|[0-9]{1,2}))?")
_PLAIN = str.maketrans({"−": "-", "–": "-", "‐": "-", "‒": "-", "’": "'", "ʼ": "'"})
_WORDS = {
    **dict.fromkeys(("inf", "+inf", "infinity", "+infinity", "∞"), math.inf),
    **dict.fromkeys(("-inf", "-infinity", "-∞"), -math.inf),
    **dict.fromkeys(("nan", "na", "n/a", "#n/a", "null"), math.nan),
}
_RAISED = re.compile("[²³¹⁰-₟①-⓿]")  # normalising would turn 10² into 102
_MULTIPLE = re.compile(r"(.*[0-9.,]) ?([kmb])", re.IGNORECASE)
_POWERS = {"k": 3, "m": 6, "b": 9}


class Percent(float):
    """A number that its spreadsheet shows as a percentage."""


class Readings(NamedTuple):
    """What a text means if the decimal mark is a point, and if it is a comma; None if nothing."""

    point: float | None
    comma: float | None

    def under(self, mark: str) -> float | None:
        """Return the reading with this decimal mark."""
        return self.point if mark == "." else self.comma

    @property
    def clue(self) -> str | None:
        """The decimal mark, if the text is a number with only one of them."""
        if (self.point is None) == (self.comma is None):
            return None
        return "." if self.comma is None else ","

    @property
    def ambiguous(self) -> bool:
        """Whether the text is two different numbers, as 1,234 is."""
        point, comma = self
        return point is not None and comma is not None and point != comma and point == point


NOT_A_NUMBER = Readings(None, None)


def readings(text: str) -> Readings:
    """Read one number under each decimal mark, correctly rounded.

    Examples
    --------
    >>> readings("1.234,5 €"), readings("1,234")
    (Readings(point=None, comma=1234.5), Readings(point=1234.0, comma=1.234))
    """
    text = text.strip()
    if _SIMPLE.fullmatch(text):
        number = float(text)
        return Readings(number, None if "." in text else number)
    if len(text) > MAX_LENGTH or _RAISED.search(text):
        return NOT_A_NUMBER
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    text = " ".join(text.removeprefix("'").split())
    if (word := _WORDS.get(text.lower())) is not None:
        return Readings(word, word)
    if text.endswith(")") and text.count("(") == 1:  # an accountant's minus
        text = text[:-1].rstrip().replace("(", "-")
    parts = _DRESSED.fullmatch(text)
    if parts is None:
        return NOT_A_NUMBER
    sign = parts["sign"] + (parts["inner"] or "") + parts["after"]
    power = int(parts["power"] or 0) - 2 * bool(parts["percent"])
    if len(sign) > 1:
        return NOT_A_NUMBER
    grouping = not parts["power"]
    return Readings(*(_value(sign, parts["digits"], power, mark, grouping) for mark in MARKS))


def typed_number(text: str, mark: str = ".") -> float | None:
    """Read one number, which may end in k, M or B. ``mark`` decides only what 1,234 is.

    Examples
    --------
    >>> typed_number("$1.1M"), typed_number("200,000"), typed_number("1,5k"), typed_number("x")
    (1100000.0, 200000.0, 1500.0, None)
    """
    multiple = _MULTIPLE.fullmatch(text.strip())
    both = readings(multiple[1] if multiple else text)
    number = both.under(both.clue or mark)
    if number is None or multiple is None:
        return number
    return float(Decimal(repr(number)).scaleb(_POWERS[multiple[2].lower()]))


def is_percentage(cell: object) -> bool:
    """Say whether a cell is typed or shown with a percent sign."""
    return isinstance(cell, Percent) or (
        isinstance(cell, str) and cell.rstrip(" )\u00a0\t").endswith(("%", "％"))
    )


def percentage(text: str) -> float | None:
    """Return 0.4 for "40%", and None for any text that is no percentage."""
    return typed_number(text) if is_percentage(text) else None


def is_currency(text: str) -> bool:
    """Say whether a text is a currency's sign or code."""
    return re.fullmatch(_CURRENCY, text.strip(), re.IGNORECASE) is not None


def _value(sign: str, digits: str, power: int, mark: str, grouping: bool) -> float | None:
    parts = _DIGITS[mark].fullmatch(digits)
    if parts is None or not (parts["whole"] or parts["fraction"]):
        return None
    whole = parts["whole"] or "0"
    if not whole.isdigit():
        if not grouping or mark in whole:
            return None
        whole = re.sub("[^0-9]", "", whole)
    number = float(f"{sign}{whole}.{parts['fraction'] or 0}e{power}")
    return number if math.isfinite(number) else None
