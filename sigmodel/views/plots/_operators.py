"""The plot of an assignment."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D

from sigmodel._common.errors import InputError
from sigmodel.assignment.problem import standard_form
from sigmodel.assignment.result import AssignmentSolution
from sigmodel.views.plots import _style as style
from sigmodel.views.plots._bins import CAPTION, FILLS, caption, pale_colours

_MOST_NAMED, _MOST_DRAWN = 25, 60  # operators


def operators(solution: AssignmentSolution, *, ax: Axes | None = None) -> Axes:
    """Draw each operator as a bar of what their tasks spend, with a mark at their budget.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the argument is not the solution of an `Assignment`, or has no plan.

    Examples
    --------
    >>> import sigmodel as sm
    >>> operators(sm.solve(sm.load(sm.example("shifts")))).get_xlabel()
    'spend'
    """
    style.expect("operators", solution, AssignmentSolution, "the solution of an Assignment")
    if not solution.has_plan:
        raise InputError("there is no assignment to draw.")
    ax = style.axes(ax, operators_height(solution))
    problem, form = solution.problem, standard_form(solution.problem)
    spends, count = problem.items.cost * solution.amounts, len(form.budget)
    shown = style.evenly(count, _MOST_DRAWN)
    low = float(np.bincount(form.operator, np.minimum(spends, 0), count)[shown].min())
    high = float(np.bincount(form.operator, np.maximum(spends, 0), count)[shown].max())
    high = max(high, float(form.budget[shown].max())) or 1.0
    lines = min(int(style.size_in_points(ax)[1] / len(shown) / (style.SMALL + 2)), 2)
    boxes, fills, own = [], [], pale_colours(len(form.tasks))
    for y, operator in enumerate(shown):
        for sign in (1, -1):  # amounts below 0 go to the left
            rows = np.flatnonzero((form.operator == operator) & (sign * spends > 0))
            for rank, (row, end) in enumerate(zip(rows, np.cumsum(spends[rows]), strict=True)):
                start = end - spends[row]
                boxes.append([(start, y - 0.4), (end, y - 0.4), (end, y + 0.4), (start, y + 0.4)])
                fills.append(own[form.task[row]] if own else FILLS[rank % len(FILLS)])
                if count <= _MOST_NAMED and lines:
                    share = abs(spends[row]) / (high - low)
                    characters = int(0.75 * style.fits(ax, style.SMALL - 1) * share)
                    text = caption(problem.task[int(row)], spends[row], characters, lines)
                    ax.text((start + end) / 2, y, text, **CAPTION)
    ax.add_collection(PolyCollection(boxes, fc=fills, ec="white", lw=1.0))
    places = np.arange(len(shown))
    ax.vlines(form.budget[shown], places - 0.48, places + 0.48, color=style.INK, lw=1.5)
    ax.set_xlim(1.02 * low, 1.02 * high)
    style.quantity(ax.xaxis, "spend", grid=False)
    style.categories(ax, np.array(list(problem.budgets), dtype=object)[shown].tolist())
    tasks = len(form.tasks)
    left_out = [
        style.some(tasks - int(np.count_nonzero(spends)), tasks, "tasks (they spend nothing)"),
        style.some(count - len(shown), count, "operators"),
    ]
    style.title(ax, f"Who takes each task, by {solution.method}", left_out)
    style.legend(
        ax, [(Line2D([], [], ls="", marker="|", ms=12, mew=1.5, color=style.INK), "budget")]
    )
    return ax


def operators_height(solution: AssignmentSolution) -> float:
    """Return the height in inches that `operators` needs."""
    count = len(solution.problem.budgets)
    return 1.7 + (0.42 * count if count <= _MOST_NAMED else 0.17 * min(count, _MOST_DRAWN))
