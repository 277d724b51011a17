"""Newton's method on the optimality conditions, which gives a plan its last digits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.problems.gains import Gains

_MAX_STEPS = 8
_CONVERGED = 3e-5  # a relative step this small leaves an error of about its square


@dataclass(frozen=True, eq=False)
class Polished:
    """A plan within the room, its gain, and the slope that its unconstrained items share."""

    spends: Floats
    gain: float
    price: float | None


def polish(gains: Gains, room: float, start: Floats) -> Polished | None:
    """Move the items that are off their limits to one slope, spending the room exactly.

    ``start`` may miss the room either way. Returns None if the steps lead nowhere.
    """
    inside = np.flatnonzero((start > 0) & (start < gains.span))
    if not inside.size:
        return None
    moving, x = gains.take(inside), start[inside]
    target = room - (start.sum() - x.sum())
    with np.errstate(all="ignore"):
        for _ in range(_MAX_STEPS):
            slope, curvature = moving.slope_and_curvature(x)
            # A straight piece is given a trace of curvature, so that it takes up the slack.
            give = -1 / np.where(curvature == 0, -1e-12 * slope / x, curvature)
            stuck = (x <= 0) | (x >= moving.span) | ~np.isfinite(give * slope)
            give[stuck] = slope[stuck] = 0.0
            total_give = give.sum()
            price = float(((give * slope).sum() - (target - x.sum())) / total_give)
            if not np.isfinite(price):
                return None
            step = give * (slope - price)
            step += give * ((target - x.sum() - step.sum()) / total_give)
            x = np.minimum(np.maximum(x + step, 0.0), moving.span)
            if (np.abs(step) <= _CONVERGED * x).all():
                break
    if not x.sum() <= target + 1e-14 * room:
        return None
    spends = start.copy()
    spends[inside] = x
    return Polished(spends, float(gains.gain(spends).sum()), max(price, 0.0))
