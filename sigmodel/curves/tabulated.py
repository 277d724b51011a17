"""Tables of points as one `Curve`, whose parameter chooses the table, and each table as text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np

from sigmodel._common.arrays import Floats, Ints, frozen
from sigmodel._common.errors import InputError
from sigmodel.curves.curve import Curve
from sigmodel.curves.polylines import PARAMETER, Polylines

_TEXT = re.compile(r"\s*points\s*\((.*)\)\s*", re.DOTALL)
LARGEST = 1e100  # of an amount or a value, so that squares and their sums are finite


class Tabulated(Curve):
    """Straight lines between the points of each of many tables; see `Polylines`."""

    def __init__(self, starts: Ints, amounts: Floats, values: Floats) -> None:
        self.tables = Polylines(frozen(starts), frozen(amounts), frozen(values))
        self._kernel = self.tables  # type: ignore[assignment]
        self._text = self._name = "tabulated"
        self._variable, self._parameters = "t", (PARAMETER,)

    @classmethod
    def of(cls, tables: Sequence[tuple[Floats, Floats]]) -> Tabulated:
        """Join tables, each of amounts and values."""
        amounts, values = zip(*tables, strict=True)
        starts = np.cumsum([0, *map(len, amounts)])
        return cls(starts, np.concatenate(amounts), np.concatenate(values))

    def text(self, table: int) -> str:
        """Write a table as a cell of the ``curve`` column: ``points(0 0; 10 4.5)``."""
        pairs = zip(*(column.tolist() for column in self.tables.points(table)), strict=True)
        rows = (" ".join(repr(x).removesuffix(".0") for x in pair) for pair in pairs)
        return f"points({'; '.join(rows)})"

    def _no_formula(self) -> NoReturn:
        raise AttributeError("a tabulated curve has no formula.")

    expression = derivative = second_derivative = property(_no_formula)
    inflection = None

    def _arguments(self) -> dict[str, Any]:
        return {key: getattr(self.tables, key) for key in ("starts", "amounts", "values")}

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Tabulated)
            and all(map(np.array_equal, self._arguments().values(), other._arguments().values()))
        )

    def __hash__(self) -> int:
        return hash((len(self.tables.amounts), self.tables.values[-1]))

    def __repr__(self) -> str:
        return f"<Curve: {len(self.tables):,} table{'s' * (len(self.tables) != 1)} of points>"

    def _repr_latex_(self) -> Any:
        return None


def is_table_text(cell: object) -> bool:
    """Say whether a cell of the ``curve`` column holds points."""
    return isinstance(cell, str) and _TEXT.fullmatch(cell) is not None


def read_table_text(text: str) -> tuple[Floats, Floats]:
    """Return the amounts and the values that `Tabulated.text` wrote."""
    try:
        pairs = _TEXT.sub(r"\1", text).split(";")
        amounts, values = np.array([list(map(float, pair.split())) for pair in pairs]).T
    except ValueError:
        raise InputError(
            "write each point as an amount and a value: points(0 0; 10 4.5)."
        ) from None
    if not (np.abs([amounts, values]) <= LARGEST).all():
        raise InputError(f"each number of the points must be at most {LARGEST:g} in size.")
    if not (np.diff(amounts) > 1 / LARGEST).all():
        raise InputError("the points' amounts must rise from each to the next.")
    return amounts, values
