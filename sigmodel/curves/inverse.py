"""Solve f'(t) = rate where f is concave, by Newton's method inside a bracket.

f' falls, so the root is unique up to a straight piece, and maximises f(t) − rate·t. Each step
keeps f'(left) ≥ rate > f'(right), and one that leaves the bracket is replaced by bisection.
Where a slope is NaN, or cannot be that of a concave f, the maximiser is found from values alone.
"""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.curves.kernel import Kernel, Parameters, just_below, take

_LARGEST_SLOPE = 1e300  # stands for an infinite slope
_LOG_RANGE = 80.0  # a root nearer to `low` than exp(-80) of the range is as good as `low`
_NEWTON_TOLERANCE = 1e-5  # the error after such a step is about its square
_RESIDUAL_TOLERANCE = 1e-3  # of log(peak / rate); a short step that is further off shows a kink
_BRACKET_TOLERANCE = 1e-14  # relative, in z: a few dozen floats
_NEWTON_STEPS, _NEWTON_EVERY = 12, 4  # after the first steps, three in four are bisections
_MAX_STEPS = 90  # enough for those to narrow _LOG_RANGE to _BRACKET_TOLERANCE
_SINGULAR_START = 0.3  # of rise / rate: the first t − low where the first slope is infinite
_START_MARGIN = 0.1  # in z, which keeps the first point inside the bracket
_SLOPE_ERROR, _VALUE_ERROR = 1e-6, 1e-12  # relative; more than rounding puts an end's tangent off
_SECTIONS = 96  # each keeps 2/3 of the bracket, so these leave 1e-17 of the range
_DROP_COUNT, _DROP_STEP = 64, 4  # finished roots leave the arrays past this many, or from this step


@np.errstate(all="ignore")
def describe_ends(kernel: Kernel, parameters: Parameters, low: Floats, high: Floats) -> Floats:
    """Return the first slope, the last slope and the rise of each range, as three rows.

    Both slopes are NaN unless they lie on either side of the chord's, as those of a concave f do.
    """
    ends = np.array([low, np.maximum(just_below(high), low)])
    values = kernel.value(ends, parameters)
    slopes, rise = kernel.slope(ends, parameters), values[1] - values[0]
    first, last = slopes * (ends[1] - low)
    margin = _SLOPE_ERROR * np.abs(rise) + _VALUE_ERROR * np.abs(values[1])
    sound = (first >= rise - margin) & (last <= rise + margin) & (slopes[1] < _LARGEST_SLOPE)
    if not sound.all():
        slopes[:, ~sound & (ends[1] > low)] = np.nan
    return np.array([*np.minimum(slopes, _LARGEST_SLOPE), rise])


def invert_slope(
    kernel: Kernel, parameters: Parameters, rate: Floats, low: Floats, high: Floats, *ends: Floats
) -> Floats:
    """Return the t in [low, high] that maximises f(t) - rate·t, where f is concave.

    ``low`` and ``high`` are finite, of shape ``(n,)``; ``rate`` has shape ``(..., n)``.
    """
    if (exact := getattr(kernel, "maximiser", None)) is not None:  # a table's is one of its points
        return np.asarray(exact(rate, low, high, parameters))
    if kernel.inverse_slope is not None:
        t = kernel.inverse_slope(rate, parameters)
        return np.minimum(np.maximum(t, low, out=t), high, out=t)

    peak, last, rise = ends or describe_ends(kernel, parameters, low, high)
    at_high = rate <= last
    t = np.where(at_high, high, low)
    if np.isnan(peak + last).any():
        t[..., np.isnan(peak + last)] = np.nan
    inside = np.nonzero((rate < peak) & ~at_high & (low < high))
    item = inside[-1]
    if item.size:
        chosen = take(parameters, item)
        with np.errstate(all="ignore"):
            t[inside] = _newton(
                kernel, chosen, rate[inside], low[item], high[item], peak[item], rise[item]
            )
    if np.isnan(t).any():
        unknown = np.nonzero(np.isnan(t))
        item = unknown[-1]
        t[unknown] = _by_values(
            kernel, take(parameters, item), rate[unknown], low[item], high[item]
        )
    return t


@np.errstate(all="ignore")
def _by_values(
    kernel: Kernel, parameters: Parameters, rate: Floats, low: Floats, high: Floats
) -> Floats:
    """Maximise the concave f(t) − rate·t by trisection. Where f is NaN, return such a t."""
    left, right, undefined = low, high, np.full(len(rate), np.nan)
    for _ in range(_SECTIONS):
        t = left + np.outer([1 / 3, 2 / 3], right - left)
        values = kernel.value(t, parameters)
        undefined = np.fmin(undefined, np.fmin(*np.where(np.isnan(values), t, np.nan)))
        rises = values[1] - values[0] >= rate * (t[1] - t[0])
        left, right = np.where(rises, t[0], left), np.where(rises, right, t[1])
    # A root of t is worth much just past its start, so the bracket's right end is the safe one.
    pays = np.diff(kernel.value(np.array([low, right]), parameters), axis=0)[0] > rate * (
        right - low
    )
    return np.where(np.isnan(undefined), np.where(pays, right, low), undefined)


def _newton(
    kernel: Kernel,
    parameters: Parameters,
    rate: Floats,
    low: Floats,
    high: Floats,
    peak: Floats,
    rise: Floats,
) -> Floats:
    """Iterate on z = log(t - low), against which log(log(peak / f')) is nearly straight.

    That holds beside an inflection and in a tail, so three or four steps do at any scale.
    The root is NaN once a slope is.
    """
    log_peak = np.log(peak)
    depth = log_peak - np.log(rate)
    right = np.log(high - low)
    left = right - _LOG_RANGE
    singular = _SINGULAR_START * rise / rate
    width = np.where(peak < _LARGEST_SLOPE, rise / peak * np.sqrt(depth), singular)
    z = np.fmin(np.fmax(np.log(width), right - _LOG_RANGE / 2), right - _START_MARGIN)

    roots = np.empty_like(rate)
    pending = np.arange(rate.size)
    for step_number in range(_MAX_STEPS):
        offset = np.exp(z)
        slope, curvature = kernel.slope_and_curvature(low + offset, parameters)
        too_far = slope < rate
        right = np.where(too_far, z, right)
        left = np.where(too_far, left, z)
        fall = log_peak - np.log(slope)
        step = np.log(fall / depth) * fall * slope / (curvature * offset)
        z = z + step
        done = np.abs(step) < _NEWTON_TOLERANCE
        done &= np.abs(fall - depth) < _RESIDUAL_TOLERANCE * np.minimum(depth, 1.0)
        if not np.isfinite(curvature @ slope):  # an f'' that overflows makes any step look short
            done = (done & np.isfinite(curvature)) | np.isnan(slope)
        bisect = ~done
        if step_number < _NEWTON_STEPS or step_number % _NEWTON_EVERY == 0:
            bisect &= ~((z > left) & (z < right))
        if bisect.any():
            z = np.where(bisect, 0.5 * (left + right), z)
            done |= right - left < _BRACKET_TOLERANCE * (1 + np.abs(z))
        finished = np.count_nonzero(done)
        if finished == done.size:
            break
        if finished > _DROP_COUNT or (finished and step_number >= _DROP_STEP):
            roots[pending[done]] = np.minimum(low + np.exp(z), high)[done]
            keep = np.flatnonzero(~done)
            parameters = take(parameters, keep)
            pending, z, left, right = pending[keep], z[keep], left[keep], right[keep]
            rate, low, high = rate[keep], low[keep], high[keep]
            log_peak, depth = log_peak[keep], depth[keep]
    roots[pending] = np.minimum(low + np.exp(z), high)
    return roots
