"""A plan with its discrete choices held: all that a shadow price depends on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Index, Ints, all_equal
from sigmodel.curves.array import CurveArray

if TYPE_CHECKING:
    from sigmodel.problems.rows import Rows


@dataclass(frozen=True, eq=False, kw_only=True)
class Margin:
    """The plan x, for the objective linear·x + factors·y, where y = weight·f(x[column])."""

    x: Floats
    low: Floats  # a variable that is held has low = high
    high: Floats
    curves: CurveArray
    weight: Floats
    column: Index  # a slice if each term has its own variable
    linear: Floats
    factors: Floats
    rows: Rows | None = None  # over x, or over x and then y; the budget is not among them
    budget: tuple[Floats, float] | None = None  # the costs and the limit
    risk: float | None = None
    optimal: bool = False  # the plan is proved, so a limit that it leaves slack is worth nothing
    any_multiplier: bool = False  # for an equality that no plan could follow upward, as an LP gives

    def values(self, x: Floats) -> Floats:
        """Return y."""
        return self.weight * self.curves.value(x[self.column])

    def by_variable(self, of_terms: Floats) -> Floats:
        """Sum a figure over each variable's terms, which run along the last axis."""
        if isinstance(self.column, slice) and len(self.weight) == len(self.x):
            return of_terms
        lines = np.atleast_2d(of_terms)
        sums = np.array([np.bincount(self.variables, line, len(self.x)) for line in lines], float)
        return sums.reshape(*of_terms.shape[:-1], len(self.x))

    def in_any_term(self, marked: Bools) -> Bools:
        """Mark the variables that have a marked term."""
        if not marked.any():
            return np.zeros((*marked.shape[:-1], len(self.x)), bool)
        return self.by_variable(marked.astype(float)) > 0

    @property
    def variables(self) -> Ints:
        """Each term's variable."""
        return np.arange(len(self.x))[self.column]


def room_to_move(
    x: Floats,
    limits: tuple[Floats, Floats],
    step: Floats,
    min_active: Floats,
    max_nonzero: int | None,
    counted: Bools | None = None,
) -> tuple[Floats, Floats]:
    """Return each variable's limits once whole steps, and what is switched on or off, are held."""
    low, high = limits
    if max_nonzero is None and all_equal(step, 0) and all_equal(min_active, 0):
        return low, high
    counted = np.full(len(x), True) if counted is None else counted
    full = max_nonzero is not None and np.count_nonzero(x[counted]) >= max_nonzero
    held = (step > 0) | ((x == 0) & ((min_active > 0) | (counted & full)))
    low = np.where(min_active > 0, np.maximum(low, min_active), low)
    return np.where(held, x, low), np.where(held, x, high)
