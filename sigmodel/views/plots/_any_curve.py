"""Plots of a curve that is not S-shaped: it may bend often, fall, jump or start below 0."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from sigmodel._common.arrays import Floats
from sigmodel.curves.array import CurveArray
from sigmodel.curves.survey import Survey
from sigmodel.views.plots import _style as style

_POINTS = 2_000  # so that the envelope of the samples looks like that of the curve
_LISTED = 4  # amounts in a legend's entry


def draw_curve(ax: Axes, curve: CurveArray, shape: Survey, name: str) -> list[Artist]:
    """Draw f and f′ with the envelope, each convex segment, inflection and jump."""
    t, values = _samples(curve, shape)
    slopes = curve.slope(t[:, None])[:, 0]
    gaps = np.flatnonzero(np.isin(t, [j.at for j in shape.jumps]))
    line = values.copy()
    line[gaps] = slopes[gaps] = np.nan
    drawn: list[Artist] = [*ax.plot(t, line, color=style.BLUE, lw=2.2, label=f"f({name})")]

    right = style.axes(ax.twinx())
    drawn += right.plot(t, slopes, color=style.ORANGE, lw=1.6, ls="-.", label=f"f′({name})")
    right.spines["right"].set(visible=True, color=style.PALE)
    # A slope that is infinite somewhere would flatten the rest.
    least, most = np.quantile(np.r_[0.0, slopes[np.isfinite(slopes)]], [0.005, 0.995])
    least, most = min(least, 0.0), max(most, 0.0)
    right.set_ylim(1.15 * least, most + 0.8 * (most - least) or 1.0)
    style.quantity(right.yaxis, f"f′({name})", grid=False)

    corners = _upper_hull(t, values)
    label = "concave envelope"
    drawn += ax.plot(t[corners], values[corners], color=style.GREEN, lw=6, alpha=0.25, label=label)
    convex = [part for part in shape.segments if part.shape == "convex"]
    for part in convex:
        band = ax.axvspan(part.start, part.end, color=style.PALE, alpha=0.2, lw=0, label="convex")
        drawn += [band] * (part is convex[0])
    for part in shape.segments[1:]:
        ax.axvline(part.start, color=style.PALE, lw=0.8, ls=":", zorder=1)
    if turns := shape.inflections:
        heights, label = curve.value(np.array(turns)[:, None])[:, 0], _entry("inflection", turns)
        drawn += ax.plot(turns, heights, "o", color=style.RED, mec="white", ms=8, label=label)
    if shape.jumps:
        at, before, after, taken = np.array(shape.jumps).T
        ax.plot([at, at], [before, after], "o", color=style.BLUE, mfc="white", clip_on=False)
        label = _entry("jump", tuple(at))
        drawn += ax.plot(at, taken, "o", color=style.BLUE, clip_on=False, label=label)
    ax.set_xlim(t[0], t[-1])
    return drawn


def draw_penalty(ax: Axes, curve: CurveArray, shape: Survey) -> list[Artist]:
    """Draw the best amount at each rate: the corner of the envelope whose slopes enclose it."""
    t, values = _samples(curve, shape)
    corners = _upper_hull(t, values)
    best, width = t[corners], t[-1] - t[0]
    rates = np.diff(values[corners]) / np.diff(best)
    # Stop past the rate that leaves only the first fiftieth of the range.
    shown = rates[(best[1:] > t[0] + 0.02 * width) & (rates > 0)]
    last = 1.5 * shown[0] if shown.size else 1.0
    edges = np.clip(np.r_[last, rates, 0.0], -last, 2 * last)
    leaps = np.flatnonzero((np.diff(best) > 0.01 * width) & (rates > 0) & (rates < last))
    x, y = np.repeat(edges, 2)[1:-1], np.repeat(best, 2)
    x, y = (np.insert(column, 2 * leaps + 2, np.nan) for column in (x, y))
    drawn: list[Artist] = [*ax.plot(x, y, color=style.BLUE, lw=2.2, label="best amount")]
    if leaps.size:
        label = _entry("jump", tuple(rates[leaps[::-1]]))
        ends = best[leaps], best[leaps + 1]
        drawn.append(ax.vlines(rates[leaps], *ends, color=style.RED, lw=1.2, ls="--", label=label))
    for place, turn in enumerate(shape.inflections):
        line = ax.axhline(turn, color=style.GREY, lw=1, ls=":", label="inflection")
        drawn += [line] * (place == 0)
    ax.set(xlim=(0, last), ylim=(t[0] - 0.02 * width, t[-1] + 0.04 * width))
    return drawn


def _entry(noun: str, places: tuple[float, ...]) -> str:
    if len(places) > _LISTED:
        return f"{len(places):,} {noun}s"
    return f"{noun}{'s' * (len(places) > 1)} at {', '.join(style.short(x, 3) for x in places)}"


def _samples(curve: CurveArray, shape: Survey) -> tuple[Floats, Floats]:
    """Return even amounts, each segment's ends and both sides of each jump, with f at them."""
    low, high = shape.segments[0].start, shape.segments[-1].end
    sides = [jump.at + side * 1e-9 * (high - low) for jump in shape.jumps for side in (-1, 1)]
    marks = np.clip([*sides, *(part.end for part in shape.segments)], low, high)
    t = np.union1d(np.linspace(low, high, _POINTS), marks)
    return t, curve.value(t[:, None])[:, 0]


def _upper_hull(t: Floats, values: Floats) -> list[int]:
    """Return the positions of the corners of the least concave function above the points."""
    x, y, corners = t.tolist(), values.tolist(), list[int]()
    for k in range(len(x)):
        while len(corners) > 1:
            i, j = corners[-2:]
            if (y[j] - y[i]) * (x[k] - x[i]) > (y[k] - y[i]) * (x[j] - x[i]):
                break
            corners.pop()
        corners.append(k)
    return corners
