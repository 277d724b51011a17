"""Read off a curve's segments whether it never falls, and whether it is an S-curve.

The slope is monotone on a segment, so its values at the segments' ends bound it everywhere. If it
moves the wrong way by V in all on one side of the steepest point, over a length L, then f is within
V·L of an S-curve there. A start on which f hardly rises counts as level, however it bends.
"""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.curves.kernel import Kernel, Parameters, just_below, take
from sigmodel.curves.segments import Outline, Segments
from sigmodel.curves.shape.roots import first_float

# As shares of the curve's size:
_NEGLIGIBLE = 1e-11  # a wiggle, a jump or a fall that is ignored, and added to the slack
_MOST_ALLOWANCE = 1e-7  # with more, a curve is not said to rise
_ASTRAY = 1e-9  # a tangent that misses a segment's other end by more is not just rounded
_MAYBE_ROUNDING = 1e-2  # a smaller fall is believed only if the slope's enclosure shows it

_POINT = 1e-300  # a narrower segment is 0 and the floats beside it, which a condition takes for 0
_NOT_FAR = 1e4  # times a start's length; in a vast range, any start would pass for level


@np.errstate(all="ignore")
def with_outline(segments: Segments, kernel: Kernel, parameters: Parameters) -> Segments:
    """Return one kernel's segments with their outline."""
    item, left, right, concave = segments.item, segments.left, segments.right, segments.concave
    opens = np.diff(item, prepend=-1) > 0
    first, chosen = np.flatnonzero(opens), take(parameters, item)
    inner = np.array([left, np.maximum(just_below(right), left)])
    values, slopes = kernel.value(np.array([left, right]), chosen), kernel.slope(inner, chosen)
    slopes[:, right - left < _POINT] = 0.0
    size = np.maximum.reduceat(np.abs(values).max(axis=0), first)
    negligible = _NEGLIGIBLE * size + 1e-200
    # The methods take tangents in floats, so a slope that has lost its digits costs an allowance.
    ahead = (slopes * (right - left) - (values[1] - values[0])) * np.where(concave, 1.0, -1.0)
    astray = np.fmax(-ahead[0], ahead[1])
    allowances = segments.allowance + np.where(astray > _ASTRAY * size[item], astray, 0.0)
    jump = np.where(opens, 0.0, values[0] - np.roll(values[1], 1))

    place = np.where(concave, inner[1], inner[0])
    fall = np.maximum(-np.where(concave, slopes[1], slopes[0]), 0.0) * (right - left)
    slight = (fall > negligible[item]) & (fall < _MAYBE_ROUNDING * size[item])
    if (i := np.flatnonzero(slight)).size:
        most = kernel.enclose(place[i], place[i], take(chosen, i), 1, False)[1, 1]
        fall[i[(most >= 0) & np.isfinite(most)]] = 0.0
    place = np.where(-jump > negligible[item], left, place)
    fall += np.maximum(-jump, 0.0)
    falls_from = np.fmin.reduceat(np.where(fall > negligible[item], place, np.nan), first)
    fall, allowance = np.add.reduceat(fall, first), np.add.reduceat(allowances, first)
    rising = (fall <= negligible) & (allowance <= _MOST_ALLOWANCE * size + negligible)

    inflection = np.where(concave[first], left[first], right[first])
    wiggle = np.add.reduceat(np.abs(jump), first)
    turns_back = ~opens & (~concave | np.roll(concave, 1))
    odd = rising & np.logical_or.reduceat(turns_back, first) & (wiggle <= negligible)
    if (i := np.flatnonzero(odd[item])).size:
        rise = values[1, i] - values[0, first[item[i]]]
        level = _is_level(
            rise,
            left[first[item[i]]],
            right[i],
            negligible[item[i]],
            segments.right[np.append(first[1:], len(item)) - 1][item[i]],
            kernel,
            take(chosen, i),
        )
        steepest, distance = _nearest_s_curve(
            opens[i], left[i], right[i], slopes[:, i], level, rise
        )
        inflection[odd] = steepest
        wiggle[odd] += distance
    is_s_curve = rising & (wiggle <= negligible)
    # Once from f to the S-curve that a method reasons about, and once back.
    slack = 2 * (allowance + np.where(rising, fall, 0.0) + np.where(is_s_curve, wiggle, 0.0))
    outline = Outline(np.where(is_s_curve, inflection, np.nan), slack, rising, falls_from)
    return Segments(item, left, right, concave, allowances, outline)


def _is_level(
    rise: Floats,
    low: Floats,
    right: Floats,
    negligible: Floats,
    high: Floats,
    kernel: Kernel,
    parameters: Parameters,
) -> Bools:
    """Say whether a rise up to ``right`` is negligible, also beside the curve not far beyond."""
    beyond = kernel.value(np.minimum(low + _NOT_FAR * (right - low), high), parameters)
    return np.asarray(rise <= np.minimum(negligible, _NEGLIGIBLE * np.abs(beyond) + 1e-200) / 2)


def _nearest_s_curve(
    opens: Bools, left: Floats, right: Floats, slopes: Floats, level: Bools, rise: Floats
) -> tuple[Floats, Floats]:
    """Return each item's steepest point, and how far it is from an S-curve that turns there."""
    first = np.flatnonzero(opens)
    t, owner = np.array([left, right]).T.ravel(), np.repeat(np.cumsum(opens) - 1, 2)
    slope = np.where(level, 0.0, slopes).T.ravel()
    is_top = slope == np.maximum.reduceat(slope, 2 * first)[owner]
    top = np.minimum.reduceat(np.where(is_top, np.arange(len(t)), len(t) - 1), 2 * first)
    step = np.diff(slope, prepend=0.0)
    step[2 * first] = 0.0
    low, high = left[first], np.maximum.reduceat(right, first)
    before = np.arange(len(t)) <= top[owner]
    wrong = np.where(before, -step * (t[top] - low)[owner], step * (high - t[top])[owner])
    distance = np.add.reduceat(np.maximum(np.where(step == 0, 0.0, wrong), 0.0), 2 * first)
    return t[top], distance + np.maximum.reduceat(np.where(level, np.abs(rise), 0.0), first)


@np.errstate(all="ignore")
def why_no_s_curve(
    segments: Segments, falls_from: float, kernel: Kernel, parameters: Parameters
) -> str:
    """Describe the first thing that keeps one item, with these segments, from being an S-curve."""
    left, right = segments.left, segments.right
    chosen = take(parameters, np.zeros(len(left), np.intp))
    values = kernel.value(np.array([left, right]), chosen)
    negligible = _NEGLIGIBLE * np.abs(values).max()
    if not np.isnan(falls_from):
        start = _start_of_fall(segments, falls_from, kernel, parameters)
        return f"the curve decreases from t = {start:.4g}."
    if (jumps := np.abs(values[0, 1:] - values[1, :-1]) > negligible).any():
        return f"the curve jumps at t = {left[1 + np.argmax(jumps)]:.6g}."
    worst = int(np.argmax(segments.allowance))
    if len(left) == 1 or segments.allowance.sum() > _MOST_ALLOWANCE * np.abs(values).max():
        return (
            f"the curve could not be proved S-shaped between t = {left[worst]:.4g} "
            f"and t = {right[worst]:.4g}."
        )
    # The deepest trough of the slope, past any level start.
    slopes = kernel.slope(np.array([left, np.maximum(just_below(right), left)]), chosen)
    level = _is_level(
        values[1] - values[0, 0], left[0], right, negligible, right[-1], kernel, chosen
    )
    slope = np.where(level, 0.0, slopes).T.ravel()
    rim = np.fmin(np.fmax.accumulate(slope), np.fmax.accumulate(slope[::-1])[::-1])
    trough = np.array([left, right]).T.ravel()[np.argmax(np.nan_to_num(rim - slope))]
    return (
        f"the curve bends the wrong way near t = {trough:.3g}: it turns from concave to convex "
        "there, and may only turn from convex to concave."
    )


def _start_of_fall(segments: Segments, t: float, kernel: Kernel, parameters: Parameters) -> float:
    """Return where the fall that is under way at t began."""
    k: Ints = np.searchsorted(segments.left, [t], side="right") - 1
    start = segments.left[k]
    if not segments.concave[k[0]] or start[0] == t or kernel.slope(start, parameters)[0] < 0:
        return float(start[0])
    found = first_float(lambda t: kernel.slope(t, parameters) < 0, start, np.array([t]), 120)
    return float(found[0] if found[0] - start[0] > 1e-30 * (t - start[0]) else start[0])
