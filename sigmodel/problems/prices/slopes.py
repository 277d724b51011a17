"""A curve's slope on each side of an amount, where it may have a kink, a jump or a vertical start.

Beside t the slope is taken to be c + a·δᵖ at the distance δ. Read at δ, 2δ and 4δ, its two
differences have the ratio 2ᵖ. So the limit is infinite if that is at most 1, and otherwise it is
Aitken's extrapolation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sigmodel._common.arrays import Bools, Floats
from sigmodel.curves.array import CurveArray

SIGNS = np.array([[1.0], [-1.0]])  # the first axis of an array of sides: up, then down

_DISTANCES = np.array([1.0, 2.0, 4.0])[:, None, None]
_VARIES = 1e-6  # of a slope: a smaller difference between its readings may be rounding
_STEEP_RATIOS, _MOST_RATIO = (0.4, 1.0001), 1e3  # beyond these, a kink lies among the readings
_STEEP = 1e4  # times its reading, stands in for an infinite slope
_JUMP = 1e3  # a change of this many times slope·distance is a jump,
_NOISE = 1e-12  # unless it is under this share of the value
_KINK = 1e-7  # of a slope: the least change that is a kink


class Slopes(NamedTuple):
    """f' on each side, with a row for each of `SIGNS`. It is NaN where it is not known."""

    limit: Floats  # a large finite number where it is infinite
    beside: Floats  # as read a little way off
    steep: Bools  # the limit is infinite
    jumps: Bools
    smooth: Bools  # one row: the two sides agree
    bend: Floats  # one row: f'', or 0 where that is not finite


@np.errstate(all="ignore")
def one_sided_slopes(
    curves: CurveArray, t: Floats, low: Floats, high: Floats, distance: Floats
) -> Slopes:
    """Return the slopes at t. A kink, a jump or a limit within ``distance`` counts as at t."""
    slope, bend = curves.slope_and_curvature(t)
    bend = np.where(np.isfinite(bend), bend, 0.0)
    room = np.minimum(t - low, high - t)
    smooth = np.array([kernel.is_smooth for kernel, _ in curves.kernels])[curves.kind]
    smooth &= np.isfinite(slope) & ((room == 0) | (room > distance))
    limit, steep, jumps = np.array([slope, slope]), *np.zeros((2, 2, len(t)), bool)
    if not (i := np.flatnonzero(~smooth & (low < high))).size:
        return Slopes(limit, limit, steep, jumps, smooth, bend)

    some, step, beside = curves.take(i), distance[i], limit.copy()
    points = np.clip(t[i] + _DISTANCES * SIGNS * step, low[i], high[i])
    first, second, third = some.slope(points)
    ratio, varies = (third - second) / (second - first), np.abs(second / first - 1) > _VARIES
    steep[:, i] = varies & (ratio > _STEEP_RATIOS[0]) & (ratio <= _STEEP_RATIOS[1])
    settles = varies & (ratio > _STEEP_RATIOS[1]) & (ratio < _MOST_RATIO)
    sides = np.where(settles, first - (second - first) / (ratio - 1), first)
    sides = np.where(steep[:, i], np.copysign(_STEEP * first, first - second), sides)
    if not some.is_continuous:
        value = some.value(t[i])
        explained = _JUMP * step * np.fmax(*np.abs(first))  # t may be on either side of a kink
        jumps[:, i] = np.abs(some.value(points[0]) - value) > explained + _NOISE * np.abs(value)
    allowed = _KINK * np.abs(sides[0]) + 4 * step * np.abs(bend[i])
    smooth[i] = (np.abs(sides[0] - sides[1]) <= allowed) & ~(steep | jumps)[:, i].any(axis=0)
    smooth[i] &= room[i] > step
    limit[:, i], beside[:, i] = np.where(smooth[i], sides.mean(axis=0), sides), first
    return Slopes(limit, np.where(smooth, limit, beside), steep, jumps, smooth, bend)
