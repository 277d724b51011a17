"""The plots of a schedule: a row for each item, and time from left to right."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter

from sigmodel._common.arrays import Ints
from sigmodel._common.errors import InputError
from sigmodel.schedule.result import ScheduleSolution
from sigmodel.views.plots import _style as style

_MOST_DRAWN = 30  # items
_ROW = 0.8  # of the distance between two rows: the height of an item's largest stock
_SHADES = LinearSegmentedColormap.from_list("spend", ["white", style.SKY, style.BLUE, "#003450"])


def calendar(solution: ScheduleSolution, *, ax: Axes | None = None) -> Axes:
    """Shade what each item spends in each period.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the argument is not the solution of a `Schedule`, or has no plan.

    Examples
    --------
    >>> import sigmodel as sm
    >>> calendar(sm.solve(sm.load(sm.example("campaign")), "even")).get_xlabel()
    'period'
    """
    ax, shown, left_out = _rows("calendar", solution, ax)
    spends = solution.spends[shown]
    edges = np.arange(spends.shape[1] + 1) + 0.5, np.arange(len(shown) + 1) - 0.5
    limits = {"vmin": min(spends.min(), 0.0), "vmax": spends.max() or 1.0}
    mesh = ax.pcolormesh(*edges, spends, cmap=_SHADES, rasterized=spends.size > 2_000, **limits)
    ax.hlines(edges[1][1:-1], edges[0][0], edges[0][-1], color=style.GRID, lw=0.8)
    ticks = FuncFormatter(lambda tick, _: style.short(tick))
    scale = ax.figure.colorbar(mesh, ax=ax, format=ticks, pad=0.02, aspect=25)
    scale.ax.tick_params(color=style.PALE, labelsize=style.SMALL)
    scale.ax.spines[:].set_color(style.PALE)
    ax.set_xlim(edges[0][0], edges[0][-1])
    style.mark_items(ax, len(solution.amounts), shown)
    style.title(ax, f"The spend in each period, by {solution.method}", [left_out])
    return ax


def stocks(solution: ScheduleSolution, *, ax: Axes | None = None) -> Axes:
    """Draw each item's stock over its amounts, on a scale of its own.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the argument is not the solution of a `Schedule`, or has no plan.

    Examples
    --------
    >>> import sigmodel as sm
    >>> stocks(sm.solve(sm.load(sm.example("campaign")), "even")).get_xlabel()
    'period'
    """
    ax, shown, left_out = _rows("stocks", solution, ax)
    periods, edges = solution.problem.periods, np.arange(solution.stocks.shape[1] + 1) + 0.5
    peaks, own = [], style.item_colours(len(solution.amounts))
    fills = [own[item] if own else style.SKY for item in shown]
    for row, item in enumerate(shown):
        stock, amounts = solution.stocks[item], solution.amounts[item]
        both, base = np.append(stock, amounts), row + _ROW / 2
        low = min(both.min(), 0.0)
        height = _ROW / ((max(both.max(), 0.0) - low) or 1.0)
        zero = base + low * height
        ax.stairs(
            zero - height * amounts, edges[: periods + 1], baseline=zero, fc=fills[row], fill=True
        )
        ax.stairs(zero - height * stock, edges, baseline=None, color=style.INK, lw=1.1)
        peaks.append(style.short(stock.max()))
    right = ax.secondary_yaxis("right")
    right.set_yticks(np.arange(len(shown)), peaks)
    right.set_ylabel("largest stock")
    right.tick_params(length=0, labelsize=style.SMALL)
    right.spines["right"].set_visible(False)
    swatch = style.SideBySide(Patch(fc=fill) for fill in fills[:4])
    entries: list[tuple[Any, str]] = [
        (Line2D([], [], color=style.INK), "stock"),
        (swatch, "amount"),
    ]
    if solution.problem.tail:
        ax.axvspan(edges[periods], edges[-1], fc=style.GRID, zorder=0)
        entries.append((Patch(fc=style.GRID), "tail"))
    ax.set_xlim(edges[0], edges[-1])
    style.title(ax, f"The stock that each item holds, by {solution.method}", [left_out])
    style.legend(ax, entries)
    return ax


def calendar_height(solution: ScheduleSolution) -> float:
    """Return the height in inches that `calendar` and `stocks` need."""
    count = min(len(solution.amounts), _MOST_DRAWN)
    return 1.7 + max(0.2 * count, 0.45 * min(count, 10))


def _rows(function: str, solution: ScheduleSolution, ax: Axes | None) -> tuple[Axes, Ints, str]:
    """Return axes with a row for each of the items that spend most, and what is left out."""
    style.expect(function, solution, ScheduleSolution, "the solution of a Schedule")
    if not solution.has_plan:
        raise InputError("there is no schedule to draw.")
    ax, names = style.axes(ax, calendar_height(solution)), solution.problem.items.names
    shown = np.sort(np.argsort(-solution.spends.sum(axis=1), kind="stable")[:_MOST_DRAWN])
    style.quantity(ax.xaxis, "period", grid=False, whole=True)
    style.categories(ax, [names[item] for item in shown])
    return ax, shown, style.some(len(names) - len(shown), len(names), "items (they spend least)")
