"""The plot of each item's curve with its chosen point."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from sigmodel._common.arrays import Floats, Ints
from sigmodel._common.errors import InputError
from sigmodel.problems.items import curve_array, item_name
from sigmodel.problems.solution import Solution
from sigmodel.questions.horizons import item_ranges
from sigmodel.views.plots import _style as style
from sigmodel.views.plots._labels import AFTER, Label, width_share, write_labels

Entries = list[tuple[Any, str]]

_MOST_NAMED = len(style.ITEM_COLOURS)  # items whose curves are told apart
_MOST_CURVES, _MOST_POINTS = 200, 5_000


def plan(solution: Solution, *, ax: Axes | None = None) -> Axes:
    """Draw each item's curve, over the amounts that it can reach, with its chosen point.

    Of many items, an even sample is drawn, and the title says how many.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the argument is not a `Solution` with a plan.

    Examples
    --------
    >>> import sigmodel as sm
    >>> plan(sm.solve(sm.load(sm.example("example6")))).get_ylabel()
    'value, weight · f(t)'
    """
    style.expect("plan", solution, Solution, "a Solution")
    require_plan(solution)
    ax = style.axes(ax)
    count = len(solution.amounts)
    style.quantity(ax.xaxis, "amount t", grid=False)
    style.quantity(ax.yaxis, "value, weight · f(t)")
    sample = f" ({_MOST_CURVES} of {count:,} curves)" if count > _MOST_CURVES else ""
    curves = "Mean curves" if len(solution.problem.items.draws or ()) > 1 else "Curves"
    style.title(ax, text := f"{curves} and chosen points{sample}")
    style.title(ax, text, [(_few if count <= _MOST_NAMED else _many)(ax, solution)])
    return ax


def require_plan(solution: Solution) -> None:
    """Refuse a solution that has nothing to draw."""
    if not solution.has_plan:
        raise InputError(f"there is no plan to draw: {solution.method} found none.")


def _few(ax: Axes, solution: Solution) -> str:
    items, amounts = solution.problem.items, solution.amounts
    values = items.values(amounts)  # on the mean curves, even under a risk
    t, curves = _curves(solution, np.arange(len(items)))
    labels, colours = [], style.item_colours(len(items))
    for i in np.lexsort([-values, amounts == 0]):
        served, colour, name = amounts[i] != 0, colours[i], item_name(items, i)
        line: dict[str, Any] = {"lw": 1.8, "zorder": 2.5} if served else {"lw": 1.1, "ls": "--"}
        ax.plot(t[:, i], curves[:, i], color=colour, **line)
        dot: dict[str, Any] = {"ms": 8 if served else 6, "mec": "white", "zorder": 4}
        ax.plot(amounts[i], values[i], "o", color=colour, clip_on=False, **dot)
        if served:
            labels.append(Label(amounts[i], values[i], name, colour))
        else:
            labels.append(Label(t[-1, i], curves[-1, i], name, colour, AFTER))
    entries = _key(solution, style.INK, style.INK, "--")
    marks = []
    if items.current is not None:
        marks = list(zip(items.current, items.values(items.current), strict=True))
        look: dict[str, Any] = {"marker": "D", "ls": "", "mfc": "white", "ms": 4, "zorder": 3.5}
        for (x, y), colour in zip(marks, colours, strict=True):
            ax.plot(x, y, mec=colour, clip_on=False, **look)
        entries.append((Line2D([], [], mec=style.INK, **look), "current"))
    _frame(ax, solution, t, curves)
    margin = width_share(ax, (label.text for label in labels if label.places is AFTER))
    left, right = ax.get_xlim()
    ax.set_xlim(left, max(right, left + (t.max() - left) / (1 - min(margin, 0.4))))
    hidden = [label for label in labels if label.places is AFTER and _crossed(ax, label, t, curves)]
    _name_curves(ax, labels, hidden, marks, entries)
    return ""


def _crossed(ax: Axes, label: Label, t: Floats, curves: Floats) -> bool:
    """Say whether another curve runs through the place of a name at the end of its own."""
    width = width_share(ax, [label.text]) * np.ptp(ax.get_xlim())
    height = style.SMALL / style.size_in_points(ax)[1] * np.ptp(ax.get_ylim())
    return bool(((t > label.x) & (t < label.x + width) & (abs(curves - label.y) < height)).any())


def _name_curves(
    ax: Axes,
    labels: list[Label],
    crowded: list[Label],
    marks: list[tuple[float, float]],
    entries: Entries,
) -> None:
    """Name each curve on the plot or else in the legend, which then takes room from the plot."""
    while True:
        labels = [label for label in labels if label not in crowded]
        for label in crowded:
            look: dict[str, Any] = {"ls": "--"} if label.places is AFTER else {"marker": "o"}
            entries.append((Line2D([], [], color=label.colour, **look), style.plain(label.text)))
            marks += [(label.x, label.y)] * (label.places is not AFTER)
        style.legend(ax, entries)
        before = len(ax.texts)
        if not (crowded := write_labels(ax, labels, marks)):
            return
        for text in ax.texts[before:]:
            text.remove()


def _many(ax: Axes, solution: Solution) -> str:
    amounts, values = solution.amounts, solution.problem.items.values(solution.amounts)
    shown, dots = (style.evenly(len(amounts), most) for most in (_MOST_CURVES, _MOST_POINTS))
    t, curves = _curves(solution, shown)
    paths = np.stack([t.T, curves.T], axis=-1)
    faint = min(1.0, 4 / np.sqrt(len(shown)))
    look: dict[str, Any] = {"ms": max(2.0, 12 / len(dots) ** 0.25), "mew": 0, "zorder": 4}
    for served, line, dot in ((False, style.PALE, style.GREY), (True, style.BLUE, style.RED)):
        lines = list(paths[(amounts[shown] != 0) == served])
        ax.add_collection(LineCollection(lines, color=line, lw=0.7, alpha=faint))
        rows = dots[(amounts[dots] != 0) == served]
        ax.plot(amounts[rows], values[rows], "o", color=dot, rasterized=len(dots) > 500, **look)
    _frame(ax, solution, t, curves)
    style.legend(ax, _key(solution, style.BLUE, style.RED, "-"))
    return style.some(len(amounts) - len(dots), len(amounts), "points")


def _frame(ax: Axes, solution: Solution, t: Floats, curves: Floats) -> None:
    ax.autoscale_view()
    if t.min() >= 0:
        ax.set_xlim(left=0)
    if min(np.nanmin(curves), solution.values.min()) >= 0:
        ax.set_ylim(bottom=0)


def _key(solution: Solution, line: str, dot: str, idle: str) -> Entries:
    kinds = (
        ("served", solution.served, line, dot, "-"),
        ("not served", len(solution.amounts) - solution.served, style.PALE, style.GREY, idle),
    )
    look: dict[str, Any] = {"marker": "o", "mec": "white", "ms": 7}
    return [
        (Line2D([], [], color=line, mfc=dot, ls=dashes, **look), f"{kind} ({count:,})")
        for kind, count, line, dot, dashes in kinds
        if count
    ]


def _curves(solution: Solution, shown: Ints) -> tuple[Floats, Floats]:
    """Return amounts and values, a column for each item, far enough to show each bend."""
    items = solution.problem.items
    curves = curve_array(items).take(shown)
    low, high = (side[shown] for side in item_ranges(solution.problem))
    segments = curves.segments(low, high)
    later = np.diff(segments.item, prepend=-1) == 0
    last_bend = max(
        segments.right[~segments.concave].max(initial=low.max()), *segments.left[later], 0
    )
    today = 0.0 if items.current is None else items.current.max()
    end = 1.5 * max(solution.amounts.max(), last_bend, today) or np.inf
    # A plan that overspends lies past the bound that the budget implies.
    high = np.maximum(np.clip(end, low, high), solution.amounts[shown])
    t = np.linspace(low, high, 300 if len(shown) <= _MOST_NAMED else 80)
    values = curves.value(t)
    # Break the line at each jump.
    after = np.flatnonzero(later & (segments.left > np.roll(segments.right, 1)))
    for k in after[: _MOST_CURVES * 10].tolist():
        i, sides = segments.item[k], np.array([[segments.right[k - 1]], [segments.left[k]]])
        row = int(np.searchsorted(t[:, i], sides[1, 0]))
        size = abs(np.diff(curves.take(np.array([i])).value(sides)[:, 0])[0])
        if 0 < row < len(t) - 1 and size > 1e-3 * (
            np.nanmax(values[:, i]) - np.nanmin(values[:, i])
        ):
            values[row, i] = np.nan
    return t, items.weight[shown] * values
