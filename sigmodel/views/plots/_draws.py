"""The plot of a plan's value over the draws, beside today's."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from sigmodel._common.errors import InputError
from sigmodel.problems.draw_values import LEVEL, DrawValues, percent
from sigmodel.problems.draws import worst_weights
from sigmodel.views.plots import _style as style

_MOST_BINS = 50
_TAIL = 0.005  # of the draws, at each end, which may be left out so that outliers hide nothing


def draws(result: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the distribution of a plan's value over the draws, and that of today's plan.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the argument is not a result with a plan for items with draws.

    Examples
    --------
    >>> import sigmodel as sm
    >>> items = sm.Items.from_draws("hill", slope=1, half=2, weight=[[1, 2], [3, 1]], current=1)
    >>> draws(sm.solve(sm.Knapsack(items, budget=2))).get_xlabel()
    'total value'
    """
    spread = getattr(result, "draws", result)
    if not isinstance(spread, DrawValues):
        raise InputError("plots.draws draws a result with a plan, for items that have draws.")
    ax = style.axes(ax)
    plans = [("this plan", spread.values, style.BLUE)]
    if spread.current is not None and np.isfinite(spread.current).all():
        plans.append(("current", spread.current, style.GREY))
    low = min(np.quantile(values, _TAIL, method="lower") for _, values, _ in plans)
    high = max(np.quantile(values, 1 - _TAIL, method="higher") for _, values, _ in plans)
    margin = (high - low) / 4 or abs(high) / 100 or 1.0
    every = np.concatenate([values for _, values, _ in plans])
    shown = every[(every >= low - margin) & (every <= high + margin)]
    count = int(np.clip(2 * np.sqrt(len(spread.values)), 10, _MOST_BINS))
    edges = np.linspace(shown.min() - margin / 50, shown.max() + margin / 50, count + 1)
    entries: list[tuple[Any, str]] = []
    for name, values, colour in plans:
        heights = np.histogram(values, edges)[0]
        ax.stairs(heights, edges, fill=True, color=colour, alpha=0.3, lw=0)
        ax.stairs(heights, edges, color=colour, lw=1.3)
        counted = float(values @ worst_weights(values, spread.risk or 1.0))
        line = ax.axvline(counted, color=colour, lw=1.6, ls="--")
        what = "mean" if spread.risk is None else f"mean of its worst {percent(spread.risk)}"
        entries.append((Patch(facecolor=(colour, 0.3), edgecolor=colour), name))
        entries.append((line, f"{what}: {style.short(counted, 4)}"))
    style.quantity(ax.xaxis, "total value", grid=False)
    style.quantity(ax.yaxis, "draws", whole=True)
    ends = " and ".join(style.short(end, 4) for end in spread.interval())
    text = f"This plan earns between {ends} in {percent(LEVEL)} of the draws"
    if spread.beats_current is not None:
        text += f", and beats the current one in {percent(spread.beats_current)}"
    style.title(ax, text, [style.some(len(every) - len(shown), len(every), "values, far out")])
    style.legend(ax, entries)
    return ax
