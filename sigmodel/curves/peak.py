"""Find numerically where a curve is steepest: its inflection."""

from __future__ import annotations

from typing import Any

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.curves.kernel import Parameters
from sigmodel.curves.program import Program

DEEPEST = 2.0**-100  # an inflection within this share of the range from its start is at the start
_CLOSE = 1e-6  # in widths of the rise; one more secant step follows
_MAX_STEPS = 120
_ZOOM = np.linspace(0, 1, 33)[:, None]
_FIRST_LOOK = np.union1d(np.linspace(0, 1, 129), np.geomspace(DEEPEST, 1, 201))[:, None]


@np.errstate(all="ignore")
def by_curvature(evaluate: Program, low: Floats, high: Floats, parameters: Parameters) -> Floats:
    """Bracket the root of f''/f' and close in by false position. ``evaluate`` gives f, f', f''.

    It takes about a dozen steps, and trusts the curve to be smooth and S-shaped.
    """
    top, _, curvature = evaluate(high, parameters)
    roots = np.where(curvature > 0, high, low)
    pending = np.flatnonzero(~(curvature > 0) & (low < high))
    low, span, top = low[pending], (high - low)[pending], top[pending]
    parameters = tuple(column[pending] for column in parameters)
    rise = top - evaluate(low, parameters)[0]
    # Offsets from low: the bracket's newest end and its other end, with f''/f' at each.
    new, old, x = span, np.zeros(len(span)), span / 16
    at_new = at_old = np.full(len(span), np.nan)
    for _ in range(_MAX_STEPS):
        if not pending.size:
            break
        value, slope, curvature = evaluate(low + x, parameters)
        bend, convex = curvature / slope, curvature > 0
        if not curvature.all():  # in a tail f'' underflows, but the rise is on one side
            convex |= (curvature == 0) & (top - value > (span - x) * slope * (1 + 1e-9))
            bend[curvature == 0] = np.where(slope * span > rise, 0.0, np.nan)[curvature == 0]
        crossed = convex != (new < old)
        # Anderson and Björck's damping keeps the old end from holding the steps back.
        damping = np.fmax(1 - bend / at_new, 0.3)
        old, at_old = np.where(crossed, new, old), np.where(crossed, at_new, damping * at_old)
        new, at_new = x, bend

        left, right = np.minimum(new, old), np.maximum(new, old)
        x = new - at_new * (new - old) / (at_new - at_old)
        trusted = (right < 3 * left) & (x >= left) & (x <= right)
        done = trusted & (np.abs(bend) * rise <= _CLOSE * slope)
        if not trusted.all():
            gallop = right * np.minimum(1 / 16, np.sqrt(right / span))
            x = np.where(trusted, x, np.where(left > 0, np.sqrt(left) * np.sqrt(right), gallop))
            x[(left == 0) & (right < DEEPEST * span)] = 0.0
            done |= x == 0
        done |= right - left <= 1e-15 * (low + right)
        if done.any():
            roots[pending[done]] = (low + x)[done]
            keep = np.flatnonzero(~done)
            state: tuple[Any, ...] = (pending, low, span, top, rise, new, old, x, at_new, at_old)
            pending, low, span, top, rise, new, old, x, at_new, at_old = (a[keep] for a in state)
            parameters = tuple(column[keep] for column in parameters)
    roots[pending] = low + x
    return np.minimum(roots, high)


@np.errstate(all="ignore")
def by_slope(
    evaluate: Program, low: Floats, high: Floats, noise: Floats, parameters: Parameters
) -> Floats:
    """Zoom in on the steepest sample or secant. ``evaluate`` gives f and f'.

    This is slower than `by_curvature`, but neither a kink nor noise in f'' misleads it.
    """
    items = np.arange(len(low))
    left, right, shares, best = low, high, _FIRST_LOOK, low
    for _ in range(40):
        t = np.minimum(left + shares * (right - left), right)
        value, slope = evaluate(t, parameters)
        secants = (np.diff(value, axis=0) - noise) / np.diff(t, axis=0)
        slope[1:] = np.fmax(slope[1:], secants)
        row = np.nan_to_num(slope, nan=-np.inf).argmax(axis=0)
        best = t[row, items]
        left, right = t[np.maximum(row - 2, 0), items], t[np.minimum(row + 1, len(t) - 1), items]
        if (right - left <= 1e-15 * right + DEEPEST * (high - low)).all():
            break
        shares = _ZOOM
    return np.where(best >= high * (1 - 1e-14), high, best)
