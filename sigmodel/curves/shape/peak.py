"""Find numerically where a curve is steepest: its inflection."""

from __future__ import annotations

from typing import Any

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.curves.formula.evaluator import Evaluator
from sigmodel.curves.kernel import Parameters, take
from sigmodel.curves.shape.roots import first_float

RESOLVED = 1e11  # a rise this many of its widths from 0 still spans thousands of floats
_PAST_A_STEP, _NEAR, _FURTHER = 8e-15, 2e-13, 2e-11  # relative distances from an inflection
_DEEPEST = 1e-300  # an inflection this near the start is at the start, as for `just_above`
_CLOSE = 1e-6  # in widths of the rise; one more secant step follows
_MAX_STEPS = 120
_PILOTS = 128
_SECANT_STEPS = 8


@np.errstate(all="ignore")
def by_curvature(evaluate: Evaluator, low: Floats, high: Floats, parameters: Parameters) -> Floats:
    """Find the root of f''/f' of a smooth S-curve. ``evaluate`` gives f, f' and f''.

    Among many items, the roots of a few give a start for the rest.
    """
    if len(low) < 16 * _PILOTS or not parameters:
        return _bracketed(evaluate, low, high, parameters)
    pilots = np.linspace(0, len(low) - 1, _PILOTS).astype(np.intp)
    known = _bracketed(evaluate, low[pilots], high[pilots], take(parameters, pilots))
    inside = (known > low[pilots]) & (known < high[pilots])
    if inside.mean() < 0.5:
        return _bracketed(evaluate, low, high, parameters)
    roots = _secants(evaluate, _power_law(parameters, pilots[inside], known[inside]), parameters)
    rest = np.flatnonzero(~((roots > low) & (roots < high)))
    roots[rest] = _bracketed(evaluate, low[rest], high[rest], take(parameters, rest))
    return roots


@np.errstate(all="ignore")
def past_steps(evaluate: Evaluator, roots: Floats, parameters: Parameters) -> Floats:
    """Move each inflection past a rise that is only a few floats wide, which no slope describes.

    ``evaluate`` gives f. The convex segment then ends at the top of the rise, where f is read.
    """

    def around(share: float, t: Floats, parameters: Parameters) -> tuple[Floats, Floats]:
        ends = t + np.outer([-share, share], np.abs(t))
        return ends, evaluate(ends, parameters)[0]

    ends, values = around(_NEAR, roots, parameters)
    i = np.flatnonzero(values[1] - values[0] > _FURTHER * np.abs(values[1]))
    if i.size:
        further = around(_FURTHER, roots[i], take(parameters, i))[1]
        i = i[further[1] - further[0] < 2 * (values[1, i] - values[0, i])]
    if i.size:
        chosen, middle = take(parameters, i), values[:, i].mean(axis=0)
        t = first_float(lambda t: evaluate(t, chosen)[0] >= middle, ends[0, i], ends[1, i], 12)
        roots[i] = t + _PAST_A_STEP * np.abs(t)
    return roots


def _power_law(parameters: Parameters, pilots: Ints, roots: Floats) -> Floats:
    """Guess each root as a product of powers of the parameters, fitted to the pilots' roots."""
    logs = np.log(np.maximum(np.abs([np.ones_like(parameters[0]), *parameters]), 1e-300))
    logs[0] = 1.0
    powers = np.linalg.lstsq(logs[:, pilots].T, np.log(roots))[0]
    return np.asarray(np.exp(powers @ logs))


def _secants(evaluate: Evaluator, start: Floats, parameters: Parameters) -> Floats:
    """Take secant steps from a start. The result is NaN where they do not settle on a peak."""
    roots, pending = np.full(len(start), np.nan), np.arange(len(start))
    _, slope, curvature = evaluate(start, parameters)
    before = curvature / slope
    step = np.copysign(0.003 * start, before)
    t = start + step
    for _ in range(_SECANT_STEPS):
        _, slope, curvature = evaluate(t, parameters)
        bend = curvature / slope
        fall = (before - bend) / step  # at a peak, about 1 / (the width of the rise)²
        before, last, step = bend, step, bend / fall
        # A secant step leaves an error of about itself times the step before.
        done = (fall > 0) & (np.abs(step * last) * fall < 1e-10) & (last * last * fall < 1e-4)
        t = t + step
        going = ~done & (t > 0)
        if np.count_nonzero(going) < 0.8 * len(t) or not step.all():
            roots[pending[done]] = t[done]
            keep = np.flatnonzero(going)
            pending, t, step, before = pending[keep], t[keep], step[keep], before[keep]
            parameters = take(parameters, keep)
            if not keep.size:
                break
    return roots


def _bracketed(evaluate: Evaluator, low: Floats, high: Floats, parameters: Parameters) -> Floats:
    """Bracket the root, and close in by false position, in about a dozen steps."""
    top, _, curvature = evaluate(high, parameters)
    roots = np.where(curvature > 0, high, low)
    pending = np.flatnonzero(~(curvature > 0) & (low < high))
    low, span, top = low[pending], (high - low)[pending], top[pending]
    parameters = take(parameters, pending)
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
            gallop = np.maximum(gallop, _DEEPEST / 2)
            x = np.where(trusted, x, np.where(left > 0, np.sqrt(left) * np.sqrt(right), gallop))
            x[(left == 0) & (right < _DEEPEST)] = 0.0
            done |= x == 0
        done |= right - left <= 1e-15 * np.abs(low + right)
        if done.any():
            roots[pending[done]] = (low + x)[done]
            keep = np.flatnonzero(~done)
            state: tuple[Any, ...] = (pending, low, span, top, rise, new, old, x, at_new, at_old)
            pending, low, span, top, rise, new, old, x, at_new, at_old = (a[keep] for a in state)
            parameters = take(parameters, keep)
    roots[pending] = low + x
    return np.minimum(roots, high)
