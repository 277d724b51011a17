"""Notice a column ``cost`` that holds what each item spends, and not the price of a unit."""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Bools, Floats, distinct
from sigmodel._common.options import column_option
from sigmodel._common.reading import note_reading
from sigmodel.problems.items import Items, curve_array

_LEAST_SPEND = 50.0  # smaller costs are as likely to be prices
_PERIODS = 100.0  # the budget may be for a year and the spends for a week, or the reverse


def note_spend_as_cost(items: Items, budget: float | None) -> None:
    """Warn if the costs are of the budget's size, and the curves make sense only for money."""
    if not budget or distinct(items.cost).max() < _LEAST_SPEND or not _looks_spent(items, budget):
        return
    flag = column_option("current", "cost")
    text = (
        "'cost' is read as the price of one unit of t, but it looks like what each item spends: "
        "the costs are of the budget's size, so the budget buys next to nothing. If it is today's "
        f"spend, rename the column to 'current' or, for a file, add {flag}."
    )
    if text not in items.notes:
        note_reading(text, "cost")


@np.errstate(all="ignore")
def _looks_spent(items: Items, budget: float) -> bool:
    cost, paid = items.cost, items.cost > 0
    if not 1 / _PERIODS <= cost.sum() / budget <= _PERIODS:
        return False
    if items.current is not None and 0 < cost @ items.current <= 10 * budget:
        return False  # today's plan is affordable at these prices
    if cost @ items.min > 10 * budget >= 10 * items.min.sum():
        return True  # the minimums are affordable only as money
    bought = budget / np.where(paid, cost, np.inf)
    few = (cost >= np.maximum(10 * bought, _LEAST_SPEND)) & paid
    if 2 * few.sum() <= paid.sum():
        return False
    curves = curve_array(items)
    base = curves.value(items.min)

    def rise(amounts: Floats) -> Floats:
        return curves.value(items.min + amounts) - base

    def most(marked: Bools) -> bool:
        return bool(2 * (marked & few).sum() > paid.sum())

    reached, at_cost, far = rise(bought), rise(cost), rise(100 * cost)
    # A curve of money still rises about t = cost, and most level off beyond it.
    rising = (at_cost > 0) & (rise(cost / 100) <= 0.5 * at_cost)
    levels = (at_cost >= 0.001 * far) & (rise(1e4 * cost) <= 3 * far)
    if most(rising & levels & (reached <= 0.05 * at_cost)):
        return True
    # A power has no scale of its own, so the costs must add up to about the budget.
    divisible = (items.step == 0) & (items.max > bought) & (cost >= 100 * bought)
    return abs(cost.sum() / budget - 1) <= 0.25 and most(rising & divisible)
