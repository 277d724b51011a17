"""The error and the warning for bad input, and the pieces their messages are made of."""

from __future__ import annotations

import difflib
import numbers
from collections.abc import Iterable, Sequence
from typing import Any

from sigmodel._pickles import reduced_error


class InputError(ValueError):
    """Input that cannot be used. The message names the place and the cause."""

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced_error(self)


class ItemError(InputError):
    """Bad input in one item. A file reader rewords it with the row that it knows."""

    def __init__(self, position: int, name: str, column: str | None, cause: str) -> None:
        super().__init__(position, name, column, cause)
        self.position = position
        self.name = name
        self.column = column
        self.cause = cause

    def __str__(self) -> str:
        return self.at(f"row {self.position + 1}")

    def at(self, place: str) -> str:
        """Word the message with the item at ``place``, such as "plan.csv, row 4"."""
        column = f", column {self.column!r}" if self.column else ""
        return f"{place} (item {self.name!r}){column}: {self.cause}"


class InputWarning(UserWarning):
    """Input that was used, with something the user should know about it."""

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced_error(self)


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """Return the known word closest in spelling, if any is close."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    matches = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[matches[0]] if matches else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest spelling, or else lists the choices."""
    choices = list(known)
    match = nearest(word, choices)
    if match is not None:
        return f"Did you mean {match!r}?"
    more = ", ..." if len(choices) > 12 else "."
    return f"Choose from {', '.join(map(repr, choices[:12]))}{more}"


def listed(entries: Sequence[object], most: int) -> str:
    """Join the first entries with commas, and count the rest."""
    more = f" and {len(entries) - most:,} more" if len(entries) > most else ""
    return ", ".join(map(str, entries[:most])) + more


def non_negative(name: str, value: object, *, allow_infinite: bool = False) -> float:
    """Return a scalar argument as a float, refusing text, NaN and negative numbers."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}.")
    try:
        number = float(value)
    except OverflowError:
        raise InputError(f"{name} is too large for a floating-point number.") from None
    if not number >= 0 or (number == float("inf") and not allow_infinite):
        kind = "a number" if allow_infinite else "a finite number"
        raise InputError(f"{name} must be {kind}, 0 or more, not {number:g}.")
    return number
