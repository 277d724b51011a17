"""Newton's method on the KKT conditions g'(x) = α and Σ x = budget, for a plan's last digits.

A step is (α − g') / g'', with the α that makes the steps fill the budget. It proves no bound.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.problems.gains import Gains, NotFinite

_MAX_STEPS = 8  # convergence is quadratic, so a start that needs more is a poor one
_CONVERGED = 3e-5  # a relative step this small leaves an error of about its square


@dataclass(frozen=True, eq=False)
class Polished:
    """A plan within the budget, and its gain."""

    spends: Floats
    gain: float


def polish(gains: Gains, budget: float, start: Floats) -> Polished | None:
    """Move the items that are off their limits to one slope, spending the budget exactly.

    ``start`` may miss the budget either way. Returns None if the steps lead nowhere.
    """
    inside = np.flatnonzero((start > 0) & (start < gains.span))
    if not inside.size:
        return None
    moving, x = gains.take(inside), start[inside]
    target = budget - (start.sum() - x.sum())
    slope, dx = np.empty_like(x), np.empty_like(x)
    with np.errstate(all="ignore"):
        for _ in range(_MAX_STEPS):
            for part, some in moving.in_blocks():
                slope[part], dx[part] = _derivatives(some, x[part])
            total_dx, missing = dx.sum(), target - x.sum()
            price = float((dx @ slope - missing) / total_dx)
            if not np.isfinite(price):
                return None
            step = np.multiply(dx, np.subtract(slope, price, out=slope), out=slope)
            dx *= (missing - step.sum()) / total_dx
            step += dx
            x += step
            np.minimum(np.maximum(x, 0.0, out=x), moving.span, out=x)
            if (np.abs(step, out=step) <= np.multiply(x, _CONVERGED, out=dx)).all():
                break
    if not x.sum() <= target + 1e-14 * budget:
        return None
    spends = start.copy()
    spends[inside] = x
    try:
        return Polished(spends, gains.total(spends))
    except NotFinite:
        return None


def _derivatives(gains: Gains, x: Floats) -> tuple[Floats, Floats]:
    """Return g', and how far x moves for each unit that the price falls; 0 where it is stuck."""
    slope, curvature = gains.slope_and_curvature(x)
    # A straight piece is given a trace of curvature, so that it takes up the slack.
    dx = -1 / np.where(curvature == 0, -1e-12 * slope / x, curvature)
    stuck = (x <= 0) | (x >= gains.span) | ~np.isfinite(dx * slope)
    dx[stuck] = slope[stuck] = 0.0
    return slope, dx
