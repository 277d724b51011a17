"""The plot of F, F_LP and F_approx over α."""

from __future__ import annotations

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from sigmodel.paper.alpha_profile import AlphaProfile
from sigmodel.views.plots import _style as style

_MOST_LINES, _MOST_MARKS = 50, 1_000  # discontinuities


def alpha_profile(profile: AlphaProfile, *, ax: Axes | None = None) -> Axes:
    """Draw F_LP, F and F_approx over α, with the discontinuities: the paper's Figure 5.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the argument is not an `AlphaProfile`.

    Examples
    --------
    >>> import sigmodel as sm
    >>> profile = sm.alpha_profile(sm.load(sm.example("example6")), [0.5, 1, 2, 3])
    >>> alpha_profile(profile).get_xlabel()
    'multiplier α'
    """
    style.expect("alpha_profile", profile, AlphaProfile, "what sm.alpha_profile returns")
    ax = style.axes(ax)
    order = np.argsort(profile.alphas)
    alphas, jumps = profile.alphas[order], profile.discontinuities
    jumps = jumps[(alphas[0] <= jumps) & (jumps <= alphas[-1])]
    few = len(jumps) <= _MOST_LINES
    # Lines are broken at each jump whose two sides were both evaluated.
    breaks = np.flatnonzero(np.isin(alphas, jumps)) + 1
    drawn: list[Artist] = []
    for values, label, colour, dashes in (
        (profile.F_LP, "F_LP", style.RED, "-"),
        (profile.F, "F", style.INK, ":"),
        (profile.F_approx, "F_approx", style.BLUE, "--"),
    ):
        if np.isfinite(values).any():
            x, y = (np.insert(column, breaks, np.nan) for column in (alphas, values[order]))
            marker = "." if len(alphas) < 20 else ""
            drawn += ax.plot(x, y, color=colour, ls=dashes, lw=1.7, marker=marker, label=label)
    if jumps.size:
        drawn.append(
            ax.vlines(
                jumps[style.evenly(len(jumps), _MOST_MARKS)],
                0,
                1 if few else 0.04,
                transform=ax.get_xaxis_transform(),
                color=style.PALE if few else style.GREY,
                lw=0.7 if few else 0.3,
                zorder=1,
                label="discontinuity",
            )
        )
    if (star := profile.alphas == profile.alpha_star).any():
        label = f"peak at α = {style.short(profile.alpha_star, 4)}"
        top = profile.F_LP[star][0]
        drawn += ax.plot(profile.alpha_star, top, "o", color=style.RED, mec="white", label=label)
    ax.margins(x=0)
    style.quantity(ax.xaxis, "multiplier α", grid=False)
    style.quantity(ax.yaxis, "value", grid=not few)
    left_out = [
        style.some(int(np.isnan(profile.F).sum()), len(alphas), "values of F"),
        style.some(max(len(jumps) - _MOST_MARKS, 0), len(jumps), "discontinuities"),
    ]
    style.title(ax, f"The α-knapsack, {profile.form}", left_out)
    style.legend(ax, style.labelled(drawn))
    return ax
