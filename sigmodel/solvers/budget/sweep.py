"""Certify very many items in two passes, where no single item matters.

A sample gives a first price, and one pass gives the demand there. With the sample's elasticity
that yields a price within some ε of α*, at which a second pass gives the bound L(α) and a plan.
Items that are almost indifferent are switched until the plan nearly fills the budget, and a few of
the selected ones absorb the rest. Both the bound and the plan are then off by the order of ε².
"""

from __future__ import annotations

import math

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.problems.gains import Gains
from sigmodel.solvers.budget.envelope import ROUNDING_ALLOWANCE, estimate_price
from sigmodel.solvers.budget.incumbent import Incumbent
from sigmodel.solvers.budget.polish import Polished, polish

_MANY_ITEMS, _LEAST_GAP = 200_000, 5e-7  # with fewer items or a finer gap, ε² is too much
_FURTHEST = 0.1  # in log α; a sample that is further off says little of the elasticity
_BAND_SHARE, _LEAST_BAND = 0.2, 2e-4  # items this near to indifferent may switch: of the last step
_ABSORBING = 8192  # items, spread over the table, that take up what the switches leave


def sweep(search: Incumbent) -> Polished | None:
    """Lower the open bound and offer a plan. Return that plan if it closes the gap."""
    gains, budget = search.gains, search.budget
    if len(gains) < _MANY_ITEMS or search.criteria.gap < _LEAST_GAP:
        return None
    price, elasticity = estimate_price(gains, budget)
    if not price > 0:
        return None
    demand = 0.0
    for _, some in gains.in_blocks():
        x, earned = some.respond(price)
        demand += float(np.einsum("i,i", x, earned > price * x))
        if search.criteria.overdue:
            return None
    step = math.log(max(demand / budget, 1e-3)) / elasticity
    if abs(step) > _FURTHEST:
        return None
    price, band = price * math.exp(step), _BAND_SHARE * abs(step) + _LEAST_BAND

    spends, surplus, close = np.empty(len(gains)), 0.0, []
    for part, some in gains.in_blocks():
        x, net = some.respond(price)
        charge = price * x
        net -= charge
        np.multiply(x, net > 0, out=spends[part])
        charge *= band
        near = np.flatnonzero(np.abs(net) < charge)
        close.append(np.array([near + part.start, x[near], net[near]]))
        surplus += float(np.maximum(net, 0.0, out=net).sum())
        if search.criteria.overdue:
            return None
    search.open_bound = surplus + price * budget * ROUNDING_ALLOWANCE

    surplus -= _switch(spends, budget, np.hstack(close))
    plan = _absorbed(gains, budget, spends, surplus + price * float(spends.sum()))
    if plan is None or not search.bound <= plan.gain + search.allowed_at(plan.gain):
        plan = polish(gains, budget, spends)
    if plan is None:
        return None
    search.offer(plan.gain, plan.spends.copy)
    return plan if search.bound <= search.cutoff else None


def _switch(spends: Floats, budget: float, close: Floats) -> float:
    """Switch items toward the budget, least loss for their spend first. Return that loss."""
    missing = budget - spends.sum()
    item, x, net = close[:, (close[2] > 0) == (missing < 0)]
    order = np.argsort(np.abs(net) / x)
    order = order[np.cumsum(x[order]) - x[order] / 2 < abs(missing)]
    spends[item[order].astype(np.intp)] = x[order] * (missing > 0)
    return float(np.abs(net[order]).sum())


def _absorbed(gains: Gains, budget: float, spends: Floats, gain: float) -> Polished | None:
    """Fill the budget exactly by moving a few items of a plan that earns ``gain``."""
    few = slice(None, None, len(gains) // _ABSORBING)
    some, start = gains.take(few), spends[few]
    moved = polish(some, budget - (spends.sum() - start.sum()), start)
    if moved is None:
        return None
    gain += moved.gain - some.total(start)
    spends[few] = moved.spends
    return Polished(spends, gain)
