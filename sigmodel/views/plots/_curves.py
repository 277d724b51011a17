"""Plots of one curve."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError, non_negative
from sigmodel.views.plots import _style as style
from sigmodel.views.plots._any_curve import draw_curve, draw_penalty

if TYPE_CHECKING:
    from sigmodel.curves.curve import Curve
    from sigmodel.curves.derivation import Derivation

_POINTS = 400


def curve(
    curve: Any,
    parameters: Mapping[str, float] | None = None,
    *,
    until: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a curve with its derivative, inflection, tangent and envelope: the paper's Figure 1.

    The tangent starts at (0, f(0)) and has the critical slope ψ. The concave envelope follows it
    to where it touches, and the curve from there. The derivative has the right-hand axis.
    A curve that is not S-shaped shows each of its segments, inflections and jumps instead.

    Parameters
    ----------
    curve
        A `Curve`, a built-in curve's name or a formula.
    parameters
        One number for each of its parameters, and ``min`` and ``max`` to set its range.
    until
        The largest amount to draw; by default, past the bend.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the curve or a parameter is not valid, or the range to draw is empty.

    Examples
    --------
    >>> curve("logistic", {"a": 1, "b": 5}).get_ylabel()
    'f(t)'
    """
    derived = _derived(curve, parameters, until)
    name = style.plain(derived.curve.variable)
    if derived.numbers:
        shape = _Shape.of(derived, parameters, until)
        drawn = _draw_s_curve(ax := style.axes(ax), shape, name)
    else:
        assert derived.survey is not None
        drawn = draw_curve(ax := style.axes(ax), derived.curve_array, derived.survey, name)
    style.quantity(ax.xaxis, f"amount {name}", grid=False)
    style.quantity(ax.yaxis, f"f({name})")
    settings = ", ".join(f"{key} = {style.short(x, 5)}" for key, x in (parameters or {}).items())
    style.title(ax, style.shortened(derived.curve.name, 60) + f": {settings}" * bool(settings))
    style.legend(ax, style.labelled(drawn))
    return ax


def _draw_s_curve(ax: Axes, shape: _Shape, name: str) -> list[Artist]:
    f, given = shape.curve, shape.parameters
    t = np.union1d(np.linspace(0, shape.end, _POINTS), shape.around_the_bend())
    values, slopes = f.value(t, **given), f.slope(t, **given)
    drawn: list[Artist] = [*ax.plot(t, values, color=style.BLUE, lw=2.2, label=f"f({name})")]

    right = style.axes(ax.twinx())
    drawn += right.plot(t, slopes, color=style.ORANGE, lw=1.6, ls="-.", label=f"f′({name})")
    right.spines["right"].set(visible=True, color=style.PALE)
    # A slope that is infinite at 0 would flatten the rest.
    peak = slopes[(t >= 0.01 * shape.end) | (shape.inflection > 0)]
    right.set_ylim(0, 1.8 * peak[np.isfinite(peak)].max(initial=0.0) or 1.0)
    style.quantity(right.yaxis, f"f′({name})", grid=False)

    # Where the range ends before the tangent touches, the envelope is a chord to that end.
    chord_end = min(shape.touch, shape.end)
    top = float(f.value(chord_end, **given))
    chord = values[0] + (top - values[0]) * t / (chord_end or 1.0)
    envelope = np.where(t < chord_end, chord, values)
    band: dict[str, Any] = {"color": style.GREEN, "lw": 6, "alpha": 0.25, "zorder": 1.5}
    drawn += ax.plot(t, envelope, label="concave envelope", solid_capstyle="butt", **band)
    ax.set_ylim(ax.get_ylim())
    if 0 < shape.touch <= shape.end:
        label = f"tangent, ψ = {style.short(shape.rate, 4)}"
        drawn += ax.plot(t, chord, color=style.INK, lw=1, ls="--", label=label)
        ax.plot(shape.touch, top, "s", color=style.INK, ms=5)
    if 0 < shape.inflection <= shape.end:
        label = f"inflection at {style.short(shape.inflection, 4)}"
        spot = shape.inflection, f.value(shape.inflection, **given)
        drawn += ax.plot(*spot, "o", color=style.RED, mec="white", ms=8, label=label)
        ax.axvline(shape.inflection, color=style.PALE, lw=0.8, ls=":", zorder=1)
    ax.set_xlim(0, shape.end)
    if values[0] >= 0 and values[0] < 0.5 * values[-1]:
        ax.set_ylim(bottom=0)
    return drawn


def penalty(
    curve: Any,
    parameters: Mapping[str, float] | None = None,
    *,
    until: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the t that maximises f(t) − c·t against c, with its jump at ψ: the paper's Figure 2.

    The arguments are those of `curve`.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the curve or a parameter is not valid, or the range to draw is empty.

    Examples
    --------
    >>> penalty("logistic", {"a": 1, "b": 5}).get_xlabel()
    'penalty rate c'
    """
    derived = _derived(curve, parameters, until)
    if derived.numbers:
        shape = _Shape.of(derived, parameters, until)
        drawn = _draw_s_penalty(ax := style.axes(ax), shape)
    else:
        assert derived.survey is not None
        drawn = draw_penalty(ax := style.axes(ax), derived.curve_array, derived.survey)
    style.quantity(ax.xaxis, "penalty rate c", grid=False)
    style.quantity(ax.yaxis, "best amount")
    style.title(ax, "The best amount under a linear penalty")
    style.legend(ax, style.labelled(drawn))
    return ax


def _draw_s_penalty(ax: Axes, shape: _Shape) -> list[Artist]:
    f, given, rate = shape.curve, shape.parameters, shape.rate
    finite = 0 < rate < np.inf
    # With no finite ψ, stop at the rate that leaves a twentieth of the range.
    last = 1.5 * rate if finite else float(f.slope(shape.end / 20, **given)) or 1.0
    drawn: list[Artist] = []
    if shape.touch < np.inf:
        shares = np.union1d(np.geomspace(1e-6, 0.01, 40), np.linspace(0.01, 1, _POINTS))
        rates = shares * (rate if finite else last)
        best = f.best_amount(rates, **given)
        drawn += ax.plot(rates, best, color=style.BLUE, lw=2.2, label="best amount")
    if finite:
        ax.plot([rate, last], [0, 0], color=style.BLUE, lw=2.2, clip_on=False, zorder=3)
        label = f"{'jump at ' * (shape.touch > 0)}ψ = {style.short(rate, 4)}"
        jump = [0, min(shape.touch, shape.end)]
        drawn += ax.plot([rate, rate], jump, color=style.RED, lw=1.2, ls="--", label=label)
        ax.plot(rate, 0, "o", color=style.RED, mfc="white", clip_on=False, zorder=4)
    if finite and 0 < shape.touch <= shape.end:
        ax.plot(rate, shape.touch, "o", color=style.RED)
    if 0 < shape.inflection <= shape.end:
        drawn.append(
            ax.axhline(shape.inflection, color=style.GREY, lw=1, ls=":", label="inflection")
        )
    if shape.touch == np.inf:
        note = "unbounded below ψ" if finite else "unbounded at every rate"
        ax.text(0.03, 0.5, f"The best amount is\n{note}.", transform=ax.transAxes, size=style.SMALL)
    ax.set(xlim=(0, last), ylim=(0, 1.04 * shape.end))
    return drawn


def _derived(spec: Any, parameters: Mapping[str, float] | None, until: float | None) -> Derivation:
    from sigmodel.curves.curve import as_curve, query_of
    from sigmodel.curves.derivation import derivation

    f, given = as_curve(spec), dict(parameters or {})
    if any(np.ndim(value) for value in given.values()):
        raise InputError("give one number for each parameter: this plot draws one curve.")
    if not given:
        query_of(f, given)  # names the parameters that are missing
    derived = derivation(f, given, None if until is None else non_negative("until", until))
    parts = derived.survey.segments if derived.survey else ()
    if parts and parts[0].start == parts[-1].end:
        raise InputError("the range to draw is empty: until and max must be above 0, or min.")
    return derived


@dataclass(frozen=True)
class _Shape:
    """A curve's landmarks, which are infinite where it has none, and how far to draw it."""

    curve: Curve
    parameters: dict[str, float]
    inflection: float
    rate: float
    touch: float
    end: float

    @classmethod
    def of(
        cls, derived: Derivation, parameters: Mapping[str, float] | None, until: float | None
    ) -> _Shape:
        f, numbers = derived.curve, derived.numbers
        given = {k: x for k, x in (parameters or {}).items() if k != "min" or k in f.parameters}
        inflection = numbers["inflection_point"]
        touch = numbers["tangent_point"]
        limit = np.inf if "max" in f.parameters else given.get("max", np.inf)
        if until is None:
            until = limit if limit < np.inf else _natural_end(f, given, touch)
        if not (end := min(non_negative("until", until), limit)):
            raise InputError("the range to draw is empty: until and max must be above 0.")
        # A curve that is convex to its max has no inflection.
        inflection = np.inf if inflection >= limit else inflection
        return cls(f, given, inflection, numbers["critical_rate"], touch, end)

    def around_the_bend(self) -> Floats:
        """Return more amounts where a steep curve needs them."""
        if not 0 < self.inflection <= self.touch < np.inf:
            return np.empty(0)
        spread = 2 * (self.touch - self.inflection) * np.linspace(-1, 1, 101)
        return np.clip(self.inflection + spread, 0, self.end)


def _natural_end(f: Curve, given: Mapping[str, float], touch: float) -> float:
    """Return an amount well past the touch or, without one, where the curve has flattened."""
    if 0 < touch < np.inf:
        return 1.8 * touch
    if touch == 0:
        t = np.logspace(-12, 15, 28 * 20)
        with np.errstate(all="ignore"):
            # The slope over the mean slope so far, which falls whatever the curve's scale.
            share = t * f.slope(t, **given) / (f.value(t, **given) - f.value(0.0, **given))
        rising = np.flatnonzero(share >= 0.25)
        if rising.size and rising[-1] + 1 < len(t):
            return 1.5 * float(t[rising[-1] + 1])
    return 10.0
