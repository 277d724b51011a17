"""How far an amount is worth following when no budget limits it.

Curves are probed at amounts that grow fourfold. Past the last probe a curve that has turned
concave is taken to stay so.
"""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Bools, Floats
from sigmodel._common.errors import InputError
from sigmodel.problems.items import Items, curve_array, item_error
from sigmodel.problems.knapsack import Knapsack, standard_form

NEAREST, FARTHEST = 1e-9, 1e100  # the range of amounts and budgets that is searched
_STEPS = np.geomspace(NEAREST, FARTHEST, 182)
_FAR = 1e80  # a curve that is level from here to FARTHEST has reached its limit
_LEVEL = 1e-12  # a change below this share of the value is rounding
_BENT = 1e-9  # a tangent this share of the value below the chord shows concavity


def items_of(problem: Knapsack | Items) -> Items:
    """Return the items of a question's subject, and refuse any other kind of subject."""
    if isinstance(problem, Items):
        return problem
    if not isinstance(problem, Knapsack):
        kind = type(problem).__name__
        raise InputError(f"the problem must be sm.Knapsack or sm.Items, not {kind}.")
    return problem.items


def with_budget(problem: Knapsack | Items, budget: float) -> Knapsack:
    """Return the same items and constraints under another budget."""
    if isinstance(problem, Items):
        return Knapsack(problem, budget)
    return Knapsack(
        problem.items, budget, constraints=problem.constraints, max_served=problem.max_served
    )


def item_ranges(problem: Knapsack) -> tuple[Floats, Floats]:
    """Return each item's min, and its implied bound under the budget and the constraints."""
    items, form = problem.items, standard_form(problem)
    high = np.where(items.weight == 0, items.min, form.implied_max)
    if problem.budget is not None:
        with np.errstate(all="ignore"):  # a free item's inf or NaN limits nothing
            high = np.fmin(high, items.min + form.residual_budget / items.cost)
    return items.min, high


def paying_limits(items: Items, rate: float) -> Floats:
    """Return each max or, without one, an amount past which a unit returns less than ``rate``."""
    limits, pending = np.array(items.max), items.max == np.inf
    charge = rate * items.cost
    if (free := pending & (charge == 0) & (items.weight > 0)).any():
        cause = "spending on it is free, so it needs a max, or the problem a budget."
        raise item_error(items, int(np.argmax(free)), None, cause)
    floor = np.maximum(items.min, items.min_active)
    limits[pending] = floor[pending]
    pending &= items.weight > 0
    base, pays = curve_array(items).value(items.min), np.zeros(len(items), dtype=bool)
    for step in _STEPS:
        at = np.flatnonzero(pending)
        if not at.size:
            break
        curves, t = curve_array(items).take(at), floor[at] + step
        value, (slope, curvature) = curves.value(t), curves.slope_and_curvature(t)
        with np.errstate(over="ignore", invalid="ignore"):
            # A convex curve is never flatter than its chord, even where its curvature underflows.
            bent = value - base[at] - slope * (t - items.min[at]) > _BENT * np.abs(value)
            pays[at] = ~(items.weight[at] * slope <= charge[at])
        done = at[(bent | (curvature < 0)) & ~pays[at]]
        limits[done], pending[done] = floor[done] + step, False
        # An item that stops paying unseen, by a kink or in rounding, keeps its last paying probe.
        limits[at[pays[at]]] = 4 * t[pays[at]]
    if (endless := pending & pays).any():
        cause = (
            f"a unit never stops returning more than {rate:g}, so it needs a max, or the problem "
            "a budget."
        )
        raise item_error(items, int(np.argmax(endless)), None, cause)
    return limits


def saturation(items: Items, wanted: Bools, share: float) -> tuple[Floats, float]:
    """Return amounts that leave under ``share`` of each wanted item's gain, and the total left.

    The total is infinite if some curve shows no limit.
    """
    amounts = np.maximum(items.min, items.min_active)
    at = np.flatnonzero(wanted & (items.weight > 0))
    curves, floor = curve_array(items).take(at), amounts[at]
    base, earlier, top = (curves.value(floor + step) for step in (0.0, _FAR, FARTHEST))
    with np.errstate(invalid="ignore"):
        if not (top - earlier <= _LEVEL * np.abs(top)).all():
            return amounts, np.inf
    left, pending = top - base, np.arange(len(at))
    for step in _STEPS:
        pending = pending[left[pending] > share * (top - base)[pending]]
        if not pending.size:
            break
        amounts[at[pending]] = floor[pending] + step
        left[pending] = top[pending] - curves.take(pending).value(amounts[at[pending]])
    total = float(items.weight[at] @ np.maximum(left, 0.0))
    return amounts, total if np.isfinite(total) and (
        left >= -_LEVEL * np.abs(top)
    ).all() else np.inf
