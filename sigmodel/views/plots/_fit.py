"""The plot of fitted curves."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sigmodel._common.errors import InputError, suggestion
from sigmodel.fitting.result import Fit
from sigmodel.views.plots import _style as style

_MOST_POINTS = 3_000
_MARKERS = "os^Dv<"  # one for each curve drawn


def fit(result: Fit, name: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw measured points and the curves fitted to them.

    Parameters
    ----------
    result
        What `sigmodel.fit` returns.
    name
        The one item to draw; by default the first six.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the result is not a `Fit`, or no item has this name.

    Examples
    --------
    >>> import sigmodel as sm
    >>> fit(sm.fit(sm.example("points"), "hill"), "tv").get_title("left")
    'tv'
    """
    style.expect("fit", result, Fit, "what sm.fit returns")
    if name is not None and name not in result.fits:
        raise InputError(f"no item is called {name!r}. {suggestion(str(name), result.fits)}")
    fits = list(result.fits.values())[: len(_MARKERS)] if name is None else [result.fits[name]]
    ax = style.axes(ax)
    entries: list[tuple[Any, str]] = []
    own = dict(zip(result.fits, style.item_colours(len(result.fits)), strict=False))
    for one, spare, marker in zip(fits, style.ITEM_COLOURS, _MARKERS, strict=False):
        colour = own.get(one.name, spare)
        shown = style.evenly(len(one.amounts), _MOST_POINTS)
        many = len(shown) > 200
        (dots,) = ax.plot(
            one.amounts[shown],
            one.values[shown],
            marker,
            color=colour,
            ms=2 if many else 4.5,
            mew=0,
            alpha=0.3 if many else 0.65,
            rasterized=many,
        )
        t = np.linspace(0, one.amounts[-1], 300)
        (line,) = ax.plot(t, one.predict(t), color=colour, lw=1.8)
        curve = style.plain(one.curve.name, 16)
        if name is None:
            entries.append(((line, dots), f"{style.plain(one.name, 18)} ({curve})"))
        else:
            quality = f", R² {one.r_squared:.3f}" if np.isfinite(one.r_squared) else ""
            entries += [(dots, f"{len(one.amounts):,} points"), (line, curve + quality)]
    ax.set_xlim(left=0)
    style.quantity(ax.xaxis, "amount", grid=False)
    style.quantity(ax.yaxis, "value")
    counts = [len(one.amounts) for one in fits]
    left_out = [style.some(sum(max(n - _MOST_POINTS, 0) for n in counts), sum(counts), "points")]
    if name is not None:
        warning = " (has a warning)" * bool(fits[0].warnings)
        style.title(ax, style.shortened(name, 60) + warning, left_out)
    else:
        sample = f" (the first {len(fits)} of {len(result.fits):,})" * (
            len(fits) < len(result.fits)
        )
        style.title(ax, f"Points and fitted curves{sample}", left_out)
    style.legend(ax, entries)
    return ax
