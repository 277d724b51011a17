"""Notice a column ``cost`` that holds what each item spends, and not the price of a unit."""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Bools, Floats, distinct
from sigmodel._common.options import column_option
from sigmodel._common.reading import note_reading
from sigmodel.problems.items import Items, curve_array

_LEAST_SPEND = 50.0  # smaller costs are as likely to be prices
_PERIODS = 400.0  # the budget may be for a year and the spends for a day, or the reverse


def note_spend_as_cost(items: Items, budget: float | None) -> None:
    """Warn if the costs could be spends, and the curves make sense only for money."""
    if not budget or distinct(items.cost).max() < _LEAST_SPEND or not _looks_spent(items, budget):
        return
    flag = column_option("current", "cost")
    text = (
        "'cost' is read as the price of one unit of t, but it looks like what each item spends: "
        "at these prices the budget buys next to nothing. If it is today's "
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
    large = cost >= _LEAST_SPEND
    if 2 * large.sum() <= paid.sum():
        return False
    curves = curve_array(items)
    base = curves.value(items.min)

    def rise(amounts: Floats) -> Floats:
        return curves.value(items.min + amounts) - base

    def most(marked: Bools) -> bool:
        return bool(2 * (marked & large).sum() > paid.sum())

    def rising(spends: Floats) -> Bools:
        there = rise(spends)
        return (there > 0) & (rise(spends / 100) <= 0.5 * there)

    def out_of_reach(spends: Floats) -> Bools:
        """Mark the curves that rise about these spends, level off beyond, and are barely begun."""
        there, far = rise(spends), rise(100 * spends)
        levels = (there >= 0.001 * far) & (rise(1e4 * spends) <= 3 * far)
        return rising(spends) & levels & (rise(bought) <= 0.05 * there)

    # A curve of money has the scale of today's spend, or of that spend scaled to the budget.
    if most(out_of_reach(cost) | out_of_reach(cost * max(budget / cost.sum(), 1.0))):
        return True
    # A power has no scale of its own, so the costs must add up to about the budget.
    divisible = (items.step == 0) & (items.max > bought) & (cost >= 100 * bought)
    return abs(cost.sum() / budget - 1) <= 0.25 and most(rising(cost) & divisible)
