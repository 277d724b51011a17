"""The optimum next to a plan under one budget, found from the curves' values alone.

A plan within its gap may stop short of a kink or a limit, where its slope is not the price.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.problems.prices.margin import Margin

_RADII = (0.2, 0.02, 2e-3, 2e-4, 2e-5)  # of each amount; each is over a cell of the round before
_GRID = np.linspace(0.0, 1.0, 33)[:, None]
_ROUNDING = 1e-14  # of a value
_MOST_MOVED = 50_000


@np.errstate(all="ignore")
def nearby_optimum(at: Margin) -> Margin | None:
    """Share out the plan's spend again near it. None if more than a budget ties the amounts."""
    separable = isinstance(at.column, slice) and len(at.weight) == len(at.x)
    if at.budget is None or at.risk is not None or at.rows or not separable:
        return None
    cost, x = at.budget[0], at.x.copy()
    moved = np.flatnonzero((at.low < at.high) & (x != 0) & (cost > 0) & (at.weight != 0))
    if not 1 < len(moved) <= _MOST_MOVED:
        return None
    for radius in _RADII:
        x[moved] = _shared(at, moved, x[moved], cost[moved], radius)
    return replace(at, x=x)


def _shared(at: Margin, i: Ints, x: Floats, cost: Floats, radius: float) -> Floats:
    """Fill the steepest chords first. An amount is held unless its curve is concave around it."""
    left = np.maximum(x - radius * np.abs(x), at.low[i])
    right = np.minimum(x + radius * np.abs(x), at.high[i])
    t = np.minimum(left + _GRID * (right - left), right)
    earned = (at.factors * at.weight)[i] * at.curves.take(i).value(t) + at.linear[i] * t
    concave = (np.diff(earned, 2, axis=0) <= _ROUNDING * np.abs(earned).max(axis=0)).all(axis=0)
    spends = np.diff(t, axis=0) * cost * concave
    order = np.argsort(-np.diff(earned, axis=0) / spends, axis=None)
    sizes, taken = spends.ravel()[order], np.empty(spends.size)
    taken[order] = np.clip((cost * (x - left))[concave].sum() - sizes.cumsum() + sizes, 0.0, sizes)
    filled = left + taken.reshape(spends.shape).sum(axis=0) / cost
    return np.where(concave, np.minimum(filled, right), x)
