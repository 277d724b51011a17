"""How many digits a reader is shown. Files and frames keep them all."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Self

DIGITS = 5  # of the largest number in a column
_WHOLE = 1_000  # from here a column has no decimals
_PLAIN = 1e-4, 1e15  # outside this range a number has an exponent


class Rounded(float):
    """A number with the text that stands for it in a table."""

    text: str

    @classmethod
    def of(cls, number: float, text: str) -> Self:
        """Pair a number with its text."""
        cell = cls(number)
        cell.text = text
        return cell


def decimals_for(numbers: Iterable[float], digits: int = DIGITS) -> int | None:
    """Return the decimals of a column, less any that are 0 throughout; None for exponents."""
    sizes = [abs(number) for number in numbers if number and math.isfinite(number)]
    largest = max(sizes, default=1.0)
    if not _PLAIN[0] <= largest < _PLAIN[1]:
        return None
    places = 0 if largest >= _WHOLE else max(digits - 1 - math.floor(math.log10(largest)), 0)
    while places and all(round(size, places) == round(size, places - 1) for size in sizes):
        places -= 1
    return places


def rounded(numbers: Iterable[float], digits: int = DIGITS, sign: str = "") -> list[Rounded]:
    """Write a column with its points in line. A number too small for that keeps three digits."""
    column = [float(number) for number in numbers]
    places = decimals_for(column, digits)

    def text(number: float) -> str:
        if not number or math.isnan(number):
            return "" if number else "0"
        if places is None:
            return f"{number:{sign}.{digits}g}"
        lost = abs(round(number, places) - number) > 0.005 * abs(number)
        return f"{number:{sign}.3g}" if lost else f"{number:{sign},.{places}f}"

    return [Rounded.of(number, text(number)) for number in column]


def readable(number: float, digits: int = DIGITS, sign: str = "") -> str:
    """Write one number for a sentence."""
    return rounded([number], digits, sign)[0].text
