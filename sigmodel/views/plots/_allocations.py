"""The plot of what each item gets, by one plan or several."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from sigmodel._common.arrays import Floats, Ints
from sigmodel._common.digits import readable
from sigmodel._common.errors import InputError, suggestion
from sigmodel.files.plan_totals import PLAN, TODAY, plan_totals
from sigmodel.problems.items import Items, item_name
from sigmodel.problems.outcome import Status
from sigmodel.problems.solution import Solution
from sigmodel.questions.compare import Comparison
from sigmodel.views.plots import _style as style
from sigmodel.views.plots._plan import require_plan

_MOST_ROWS, _MOST_BARS, _MOST_POINTS = 30, 96, 3_000
_MARKERS = "os^Dv<>"


def allocations(
    result: Solution | Comparison, methods: Sequence[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw what each item gets, method by method: the paper's Figure 4.

    Of many items, those that some plan serves are ranked along the x axis.

    Parameters
    ----------
    result
        A `Comparison`, or a `Solution`, which is drawn beside today's plan and another tool's.
    methods
        Which of a comparison's methods to draw; by default all that have a plan.
    ax
        Where to draw; by default a new figure.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the result is of another type or has no plan, or a method was not run.

    Examples
    --------
    >>> import sigmodel as sm
    >>> best = sm.solve(sm.load(sm.example("marketing")))
    >>> allocations(best).get_yticklabels()[0].get_text()
    'tv'
    """
    series, colours = _series(result, methods)
    items = result.problem.items
    ax = style.axes(ax, allocations_height(result, methods))
    rows = _named_rows(series)
    if rows is None:
        entries = _ranks(ax, series, colours)
    else:
        entries = _bars(ax, items, series, colours, rows, by_item=isinstance(result, Solution))
    hidden = 0 if rows is None else len(items) - len(rows)
    rest = f" ({hidden:,} more get nothing)" if hidden else ""
    if rows is None and len(series) > 1:
        rest = "; a mark is where a plan differs"
    left_out = _ranks_left_out(series) if rows is None else []
    if isinstance(result, Comparison) and methods is None:
        total = len(result.solutions) + len(result.skipped)
        left_out.append(style.some(len(result.solutions) - len(series), total, "methods (no plan)"))
        left_out.append(style.some(len(result.skipped), total, "methods (skipped)"))
    style.title(ax, f"What each item gets{rest}", left_out)
    style.legend(ax, entries if len(entries) > 1 else [])
    return ax


def allocations_height(
    result: Solution | Comparison, methods: Sequence[str] | None = None
) -> float:
    """Return the height in inches that `allocations` needs."""
    series = _series(result, methods)[0]
    rows = _named_rows(series)
    bar = 0.11 if isinstance(result, Solution) else 0.075  # inches; the first has room for a number
    return (
        style.HEIGHT
        if rows is None
        else 1.4 + 0.15 * len(series) + len(rows) * (0.17 + bar * len(series))
    )


def _series(
    result: Solution | Comparison, methods: Sequence[str] | None
) -> tuple[dict[str, Floats], list[str]]:
    """Return each plan's amounts by its label, and its colour."""
    style.expect("allocations", result, (Solution, Comparison), "a Solution or a Comparison")
    solutions = {result.method: result} if isinstance(result, Solution) else result.solutions
    if not all(isinstance(solution, Solution) for solution in solutions.values()):
        raise InputError("plots.allocations draws knapsacks. For a packing, use plots.bins.")
    if methods is None:
        methods = [name for name, solution in solutions.items() if solution.has_plan]
    series = {}
    for method in [methods] if isinstance(methods, str) else methods:
        if method not in solutions:
            raise InputError(f"{method!r} was not run. {suggestion(str(method), solutions)}")
        require_plan(solution := solutions[method])
        fault = ", infeasible" * (solution.status is Status.INFEASIBLE)
        label = PLAN if isinstance(result, Solution) else method
        series[f"{label}, value {readable(solution.value)}{fault}"] = solution.amounts
    if not series:
        raise InputError("there is no plan to draw.")
    colours = list(style.PALETTE[: len(series)])
    for label, other in list(plan_totals(result).items())[1:]:
        series[f"{label}, value {readable(other.value)}"] = other.amounts
        colours.append(style.PALE if label == TODAY else style.GREY)
    return series, colours


def _named_rows(series: dict[str, Floats]) -> Ints | None:
    """Return the items that get a row of their own, or None if they are too many."""
    served = np.any([amounts > 0 for amounts in series.values()], axis=0)
    if len(served) * len(series) <= _MOST_ROWS:
        return np.arange(len(served))
    rows = np.flatnonzero(served)
    return rows if 0 < len(rows) <= min(_MOST_ROWS, _MOST_BARS // len(series)) else None


def _bars(
    ax: Axes,
    items: Items,
    series: dict[str, Floats],
    colours: list[str],
    rows: Ints,
    *,
    by_item: bool,
) -> list[tuple[Any, str]]:
    thickness = (0.7 if len(series) == 1 else 0.8) / len(series)
    entries: list[tuple[Any, str]] = []
    own = style.item_colours(len(items)) if by_item else ()
    for place, (label, colour) in enumerate(zip(series, colours, strict=True)):
        amounts = series[label][rows]
        y = np.arange(len(rows)) + (place - (len(series) - 1) / 2) * thickness
        fills = [own[i] for i in rows] if own and place == 0 else [colour]
        bars = ax.barh(y, amounts, thickness, color=fills, label=label)
        entries.append((style.SideBySide(Patch(fc=fill) for fill in fills[:4]), label))
        if by_item or len(series) <= 2:
            texts = [style.short(amount) if amount else "" for amount in amounts]
            ax.bar_label(bars, texts, padding=3, fontsize=style.SMALL - 1, color=style.GREY)
    ax.margins(x=0.14)
    if min(amounts[rows].min() for amounts in series.values()) >= 0:
        ax.set_xlim(left=0)
    style.categories(ax, [item_name(items, i) for i in rows])
    if not by_item:
        style.mark_items(ax, len(items), rows)
    style.quantity(ax.xaxis, "amount")
    return entries


def _ranks_left_out(series: dict[str, Floats]) -> list[str]:
    is_served = np.any(list(series.values()), axis=0)
    total, served = len(is_served), int(np.count_nonzero(is_served))
    return [
        style.some(total - served, total, "items (get nothing)"),
        style.some(max(served - _MOST_POINTS, 0), served, "served items (sampled evenly)"),
    ]


def _ranks(ax: Axes, series: dict[str, Floats], colours: list[str]) -> list[tuple[Any, str]]:
    table = np.array(list(series.values()))
    served = np.flatnonzero(table.any(axis=0))
    order = served[np.lexsort(-table[::-1, served])]
    ranks = style.evenly(len(order), _MOST_POINTS)
    first, *others = table[:, order[ranks]]
    edges = np.append(ranks, len(order)) + 0.5
    many = len(ranks) > 300
    area = ax.stairs(first, edges, fill=True, color=style.BLUE, alpha=0.3 if others else 1.0)
    handles: list[Any] = [area]
    for amounts, colour, marker in zip(others, colours[1:], _MARKERS, strict=False):
        # Only where the plans part, or the last one drawn would hide the rest.
        apart = np.abs(amounts - first) > 0.005 * table.max()
        look: dict[str, Any] = {"color": colour, "marker": marker, "ls": "", "mew": 0}
        size = 2.5 if apart.sum() > 100 else 5
        if apart.any():  # an empty line that is not clipped upsets Matplotlib's layout
            ax.plot(
                ranks[apart] + 1, amounts[apart], ms=size, clip_on=False, rasterized=many, **look
            )
        handles.append(Line2D([], [], **look))
    ax.set_xlim(0.5, max(len(order), 1) + 0.5)
    ax.set_ylim(bottom=0)
    label = f"{len(order):,} served items, ranked"
    style.quantity(ax.xaxis, label, grid=False, whole=True)
    style.quantity(ax.yaxis, "amount")
    return list(zip(handles, series, strict=True))
