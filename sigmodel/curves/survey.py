"""One curve's proved segments, tidied for a reader, with its inflections and jumps."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError
from sigmodel.curves.array import CurveArray
from sigmodel.curves.kernel import CurveError

_SLIVER = 1e-7  # of the range: a narrower segment is shown as part of its neighbour
_LEAST_JUMP = 1e-7  # of the curve's size: two branches that differ by less meet
_SEARCHED = np.logspace(-6, 12, 18 * 200)  # distances at which an open range is looked at
_MOST_LANDMARKS = 8  # that an open range is made to show; a wave has no last one
_MARGIN, _FEATURELESS = 1.6, 10.0  # the range's width: times its last landmark, or without one


class Segment(NamedTuple):
    """A range of amounts, and its ``shape``: convex, concave, straight, point or unproved."""

    start: float
    end: float
    shape: str


class Jump(NamedTuple):
    """Where f jumps, with its values on either side, and the one that it has there."""

    at: float
    before: float
    after: float
    value: float


@dataclass(frozen=True)
class Survey:
    """The shape of a curve on a finite range."""

    segments: tuple[Segment, ...]
    jumps: tuple[Jump, ...]

    @property
    def inflections(self) -> tuple[float, ...]:
        """Where f turns from convex to concave, or back, without a jump."""
        return tuple(
            first.end
            for first, second in itertools.pairwise(self.segments)
            if {first.shape, second.shape} == {"convex", "concave"}
            and all(jump.at != first.end for jump in self.jumps)
        )


def survey(curve: CurveArray, low: float, high: float) -> Survey:
    """Prove the shape of a single curve. An infinite ``high`` becomes one that shows its bends."""
    high = high if high < np.inf else _natural_end(curve, low)
    try:
        parts = curve.segments(np.array([low]), np.array([high]))
    except CurveError as error:
        raise InputError(error.reason) from None
    ends = np.array([parts.left, parts.right])
    values = curve.value(ends[..., None])[..., 0]
    if not np.isfinite(values).all():
        raise InputError(
            f"the curve is not a finite number at t = {ends[~np.isfinite(values)][0]:g}."
        )
    inner = np.linspace(parts.left, parts.right, 7)[1:-1, :, None]
    shapes = np.where(parts.concave, "concave", "convex").astype(object)
    shapes[np.ptp(curve.slope(inner)[..., 0], axis=0) == 0] = "straight"
    shapes[np.isinf(parts.allowance)] = "unproved"
    slopes = curve.slope(inner[2])[:, 0]

    apart = np.abs(values[0, 1:] - values[1, :-1]) > _LEAST_JUMP * np.abs(values).max()
    jumps, segments, start = [], list[Segment](), low
    for run in np.split(np.arange(len(parts)), np.flatnonzero(apart) + 1):
        end, last = high, int(run[-1])
        if last + 1 < len(parts):
            # Of two neighbouring floats, the threshold is the one with fewer digits.
            sides = float(ends[1, last]), float(ends[0, last + 1])
            end = min(sides, key=lambda t: len(repr(t)))
            before, after = float(values[1, last]), float(values[0, last + 1])
            jumps.append(Jump(end, before, after, before if end == sides[0] else after))
        wide = run[ends[1, run] - ends[0, run] > _SLIVER * (high - low)]
        kinds = [(shapes[k], slopes[k] if shapes[k] == "straight" else 0) for k in wide]
        for place, k in enumerate(wide):
            if place + 1 == len(wide) or kinds[place] != kinds[place + 1]:
                stop = end if place + 1 == len(wide) else float(ends[1, k])
                segments.append(Segment(start, stop, shapes[k]))
                start = stop
        if not wide.size:
            segments.append(Segment(start, end, "point" if start == end else shapes[last]))
        start = end
    return Survey(tuple(segments), tuple(jumps))


@np.errstate(all="ignore")
def _natural_end(curve: CurveArray, low: float) -> float:
    """Return an amount past the bends, kinks and jumps that samples show. It only frames a view."""
    t: Floats = max(low, 0.0) + _SEARCHED
    value = curve.value(t[:, None])[:, 0]
    slope, curvature = curve.slope_and_curvature(t[:, None])[..., 0]
    noise = 1e-9 * np.maximum.accumulate(np.abs(value))
    bent = np.flatnonzero(np.abs(curvature) * t**2 > noise)
    turns = bent[1:][np.diff(np.sign(curvature[bent])) != 0]
    # Where the slopes at a cell's ends do not explain its rise, it holds a kink or a jump.
    rises = np.diff(t) * np.array([slope[:-1], slope[1:]])
    explained = np.diff(t) ** 2 * np.maximum(np.abs(curvature[:-1]), np.abs(curvature[1:]))
    breaks = np.flatnonzero(np.abs(np.diff(value) - rises).max(axis=0) > explained + noise[1:]) + 1
    landmarks = np.union1d(turns, breaks)[:_MOST_LANDMARKS]
    width = _MARGIN * _SEARCHED[landmarks[-1]] if landmarks.size else _FEATURELESS
    return max(low, 0.0) + max(float(f"{width:.2g}"), -low)
