"""Check a curve's shape on samples, where no proof applies, and say where it goes wrong."""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Bools, Floats
from sigmodel.curves.formula.evaluator import Evaluator
from sigmodel.curves.kernel import Parameters, just_below
from sigmodel.curves.shape.peak import DEEPEST

_FINE = 2_001


@np.errstate(all="ignore")
def is_s_shaped(
    evaluate: Evaluator, knots: Floats, noise: Floats, samples: int, parameters: Parameters
) -> Bools:
    """Test f and f' on both sides of the inflection. ``knots`` are low, inflection and high.

    Each secant must lie between the slopes at its ends. That also shows a step or a dip which lies
    wholly between two samples, if it is larger than the slopes there allow for.
    """
    t, noise = _samples(evaluate, knots, noise, samples, parameters)
    value, slope = evaluate(t, parameters)
    run, rise = t[1:] - t[:-1], value[1:] - value[:-1]
    before, after = slope[:-1] * run - rise, rise - slope[1:] * run
    half = len(run) // 2
    convex = np.fmax.reduce(np.fmax(before[:half], after[:half]))
    concave = np.fmin.reduce(np.fmin(before[half:], after[half:]))
    falls = np.fmin(slope[0], slope[-1]) * (t[-1] - t[0])
    wrong = (convex > noise) | (np.fmin(concave, falls) < -noise)
    defined = np.isfinite(rise.sum(axis=0)) & ~np.isnan(slope.max(axis=0))
    return np.asarray(defined & ~wrong)


def _samples(
    evaluate: Evaluator, knots: Floats, noise: Floats, count: int, parameters: Parameters
) -> tuple[Floats, Floats]:
    """Spread samples out from the inflection, densest over the rise. Also add t's own rounding."""
    low, middle, high = knots
    value, slope = evaluate(knots, parameters)
    rise, span = value[2] - value[0], high - low
    width = np.fmax(np.fmin(rise / slope[1], span), 1e-11 * middle + DEEPEST * span + 1e-300)
    shares = np.linspace(0, 1, count // 2 + 1)[1:-1, None] ** 1.5
    left, right = (
        width * np.expm1(shares * np.log1p(side / width)) for side in (middle - low, high - middle)
    )
    end = np.maximum(just_below(high), middle)
    t = np.vstack([low, middle - left[::-1], middle, middle + right, end])
    return t, noise + np.fmin(2e-15 * middle * np.abs(slope[1]), 1e-6 * np.abs(rise))


@np.errstate(all="ignore")
def fault(evaluate: Evaluator, knots: Floats, noise: Floats, parameters: Parameters) -> str:
    """Describe the first thing that is wrong with one item's curve."""
    low, high = knots[0, 0], just_below(knots[2])[0]
    shares = np.append(np.linspace(0, 1, _FINE), np.geomspace(DEEPEST, 1, _FINE))
    near, noise = _samples(evaluate, knots, noise, _FINE, parameters)
    t = np.union1d(near[np.isfinite(near)], low + shares * (high - low))
    value, slope = (column[:, 0] for column in evaluate(t[:, None], parameters))

    def start(wrong: Bools, part: int) -> str:
        """Narrow down where the first wrong sample's trouble begins."""
        i = int(np.argmax(wrong))
        fine = np.linspace(t[max(i - 1, 0)], t[i], _FINE)
        result = evaluate(fine[:, None], parameters)[part][:, 0]
        still = result < 0 if part else ~np.isfinite(result)
        return f"t = {fine[np.argmax(still)] if fine[0] > low else low:.4g}"

    if (undefined := ~np.isfinite(value) | np.isnan(slope)).any():
        return f"the curve is not a finite number at {start(undefined, 0)}."
    falling = (slope * (high - low) < -noise) | (value < np.maximum.accumulate(value) - noise)
    if falling.any():
        since = ~(np.arange(len(t)) <= np.argmax(falling)) | (slope < 0) | falling
        since &= np.logical_and.accumulate(since[::-1])[::-1]
        return f"the curve decreases from {start(since, 1)}."
    return (
        f"the curve bends the wrong way near t = {_trough(t, value, slope, noise):.3g}: it turns "
        "from concave to convex there, and may only turn from convex to concave."
    )


def _trough(t: Floats, value: Floats, slope: Floats, noise: Floats) -> float:
    """Return the place where the slope has sunk furthest under both an earlier and a later one."""
    steepest = np.fmax(slope, np.append(-np.inf, (np.diff(value) - noise) / np.diff(t)))
    earlier, later = np.fmax.accumulate(steepest), np.fmax.accumulate(steepest[::-1])[::-1]
    rim = np.fmin(earlier, later)
    deep = np.nan_to_num(rim - slope) >= 0.999 * np.nanmax(rim - slope)
    first = int(np.argmax(deep))
    basin = slice(first, first + int(np.argmin(np.append(deep[first:], False))))
    lowest = t[basin][slope[basin] == slope[basin].min()]
    return float(lowest[len(lowest) // 2])
