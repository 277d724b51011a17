"""The hybrid knapsack problem."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from sigmodel._common.arrays import Floats, all_equal, distinct
from sigmodel._common.errors import InputError, non_negative
from sigmodel._common.summary import PREVIEW_ROWS, Displayed, Summary
from sigmodel.problems.gains import Gains
from sigmodel.problems.items import Items

# Minimums of 0.1 and 0.2 fit a budget of 0.3, though their floating-point sum is above it.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Knapsack(Displayed):
    """Maximise Σ weight·f(t) subject to Σ cost·t ≤ budget and min ≤ t ≤ max.

    Each curve's shape is checked here, on the range that its item can reach.

    Parameters
    ----------
    items
        What the budget can be spent on.
    budget
        The most that may be spent.

    Examples
    --------
    >>> Knapsack(Items("logistic", a=[1, 2], b=[5, 10]), budget=10)
    <Knapsack: 2 items, budget 10>
    """

    items: Items
    budget: float
    _room: float = field(init=False)  # the budget left once every item has its minimum
    _shortfall: float = field(init=False)  # by how much the minimums pass the budget
    _gains: Gains = field(init=False)

    def __post_init__(self) -> None:
        if not isinstance(self.items, Items):
            raise InputError(f"items must be sm.Items, not {type(self.items).__name__}.")
        budget = non_negative("budget", self.budget)
        committed = 0.0 if all_equal(self.items.min, 0) else spend(self.items, self.items.min)
        room = max(budget - committed, 0.0)
        shortfall = committed - budget if committed > budget * (1 + _ROUNDING) else 0.0
        object.__setattr__(self, "budget", budget)
        object.__setattr__(self, "_room", room)
        object.__setattr__(self, "_shortfall", shortfall)
        object.__setattr__(self, "_gains", gains_within(self.items, room))

    @property
    def _has_side_constraints(self) -> bool:
        """Whether anything but one budget and the items' limits restricts a plan."""
        return not all_equal(self.items.min_active, 0)

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        items = self.items._summary(max_rows)
        return Summary(f"{items.headline}, budget {self.budget:,.10g}", tables=items.tables)


def spend(items: Items, amounts: Floats) -> float:
    """Return Σ cost·amount."""
    return float(amounts.sum() if all_equal(items.cost, 1) else (items.cost * amounts).sum())


def gains_within(items: Items, room: float) -> Gains:
    """Return the items' gains when ``room`` is left to spend above their minimums.

    An item of weight 0 is pinned at its minimum, and one that costs nothing at its maximum.
    """
    low, cost, cap = distinct(items.min), distinct(items.cost), distinct(items.max)
    worthless = distinct(items.weight) == 0
    if worthless.any():
        cap = np.where(worthless, low, cap)
    free = cost == 0
    if free.any():
        unlimited = free & (cap == np.inf)
        if unlimited.any():
            cause = "an item that costs nothing needs a max."
            raise items._error(int(np.argmax(unlimited)), "cost", cause)
        # The pin assumes a curve that never falls, so check that first.
        reach = np.broadcast_to(np.where(free, cap, low), len(items))
        Gains.of(items, items.min, reach, np.broadcast_to(1.0, len(items)))
        low, cost = np.where(free, cap, low), np.where(free, 1.0, cost)
    with np.errstate(over="ignore"):
        high = np.minimum(cap, low + room / cost)
    if high.max() == np.inf:
        raise items._error(int(np.argmax(high)), "cost", "too small beside the budget.")
    return Gains.of(items, *(np.broadcast_to(column, len(items)) for column in (low, high, cost)))
