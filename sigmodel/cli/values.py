"""Flags' text as values: ``--budget 1.2M``, ``--set a=1``, ``--budgets 0:10:5``."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError
from sigmodel.tables.numerals import is_percentage, typed_number

MOST_BUDGETS = 100_000
_NO_SHARES = ("--budget", "--time-limit")  # 110% is likelier to mean "of today" than 1.1


def settings(texts: Iterable[str] | None) -> dict[str, float]:
    """Read each ``NAME=NUMBER``."""
    read: dict[str, float] = {}
    for text in texts or ():
        name, _, number = (part.strip() for part in text.partition("="))
        if not name or not math.isfinite(value := _number(number)):
            raise InputError(f"--set takes NAME=NUMBER, such as a=1.5, not {text!r:.60}.")
        if name in read:
            raise InputError(f"--set gives {name!r} twice.")
        read[name] = value
    return read


def budget_range(text: str) -> Floats:
    """Read ``START:STOP:COUNT`` as evenly spaced budgets, both ends included."""
    numbers = [_number(part) for part in text.split(":")]
    if (
        len(numbers) != 3
        or any(map(is_percentage, text.split(":")))
        or not all(map(math.isfinite, numbers))
    ):
        raise InputError(f"--budgets takes START:STOP:COUNT, such as 0:30:16, not {text!r:.60}.")
    start, stop, count = numbers
    if not 0 <= start <= stop:
        raise InputError(f"--budgets needs 0 ≤ START ≤ STOP, not {text!r:.60}.")
    least = 1 + (start < stop)
    if count % 1 or not least <= count <= MOST_BUDGETS:
        raise InputError(
            f"--budgets: COUNT must be a whole number from {least} to {MOST_BUDGETS:,}, "
            f"not {count:g}."
        )
    return np.linspace(start, stop, int(count))


def number(flag: str, text: str, decimal: str | None) -> float:
    """Read a flag's number as in a file. Only ``--decimal comma`` makes 1,234 a little over 1."""
    value = _number(text, "," if decimal in ("comma", ",") else ".")
    if flag in _NO_SHARES and is_percentage(text):
        raise InputError(f"{flag} takes a plain number, not a share such as {text!r:.60}.")
    # 5m may be meant as minutes.
    if math.isnan(value) or (flag == "--time-limit" and text.rstrip().endswith("m")):
        raise InputError(f"{flag} must be a number, such as 1500 or 1.5k, not {text!r:.60}.")
    return value


def columns(texts: Iterable[str] | None) -> dict[str, str] | None:
    """Read each ``NAME=HEADER``."""
    read: dict[str, str] = {}
    for text in texts or ():
        name, _, header = (part.strip() for part in text.partition("="))
        if not name or not header:
            raise InputError(
                f"--column takes NAME=HEADER, such as weight=Revenue, not {text!r:.60}."
            )
        if read.setdefault(name, header) != header:
            raise InputError(f"--column gives {name!r} twice.")
    return read or None


def _number(text: str, mark: str = ".") -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan if (value := typed_number(text, mark)) is None else value
