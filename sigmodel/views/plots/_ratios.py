"""The plot of measured ratios against the guarantee."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError
from sigmodel.assignment.guarantees import FACTORS
from sigmodel.assignment.problem import Assignment
from sigmodel.files.problem_types import type_name
from sigmodel.paper.inequality import factor_of
from sigmodel.problems.knapsack import Knapsack
from sigmodel.problems.outcome import Status
from sigmodel.questions.compare import Comparison
from sigmodel.studies.run import base_of
from sigmodel.studies.summary import NO_OPTIMUM, Study, loosest_guarantee, why_no_ratio
from sigmodel.views.plots import _style as style

_MOST_ROWS, _MOST_DOTS = 36, 400
_MOST_TALL_ROWS = 12  # which hold two lines of text
_NOTE: dict[str, Any] = {
    "va": "center",
    "fontsize": style.SMALL - 1,
    "bbox": {"facecolor": "white", "linewidth": 0, "pad": 0.5},
    "zorder": 2.5,
}


@dataclass(frozen=True)
class _Row:
    method: str
    family: str
    ratios: Floats  # none for a method with no feasible plan
    left_out: Counter[str]  # the runs that have no ratio, by reason

    @property
    def runs(self) -> int:
        return self.ratios.size + self.left_out.total()


def ratios(result: Comparison | Study, *, ax: Axes | None = None) -> Axes:
    """Draw each method's ratio to the optimum, against what the theory guarantees.

    A comparison shows its ``ratios``, of values or of bins. The guarantees are on gains over
    spending nothing, so their lines stand at the value that such a gain gives. A study shows the
    ratios of those gains for its instances, and the worst of each family and method. Runs that
    have no ratio, such as those that overspend, are counted beside their row.

    Returns
    -------
    Axes

    Raises
    ------
    InputError
        If the result is of another type, or no method has a feasible plan.

    Examples
    --------
    >>> import sigmodel as sm
    >>> ratios(sm.compare(sm.load(sm.example("example6")))).get_xlabel()
    'value over the optimum'
    """
    rows, maximises = _rows(result)
    if not any(row.ratios.size for row in rows):
        raise InputError("there is no ratio to draw: no method has a feasible plan.")
    ax = style.axes(ax, ratios_height(result))
    methods = list(dict.fromkeys(row.method for row in rows))
    colours = dict(zip(methods, style.PALETTE, strict=False))
    scatter = np.random.default_rng(0)
    for y, row in enumerate(rows):
        colour = colours[row.method]
        place = ax.get_yaxis_transform()
        if not row.ratios.size:
            text = "no feasible plan" if set(row.left_out) == {"infeasible"} else "no ratio"
            ax.text(0.97, y, text, transform=place, ha="right", **_NOTE)
        if row.left_out and row.runs > 1:
            why = next(iter(row.left_out)) if len(row.left_out) == 1 else "not shown"
            text = style.some(row.left_out.total(), row.runs, why)
            if len(rows) <= _MOST_TALL_ROWS:
                text = text.replace(f" {why}", f"\n{why}")
            ax.text(1.01, y, text, transform=place, color=style.RED, weight="bold", **_NOTE)
        if not row.ratios.size:
            continue
        worst, *others = np.sort(row.ratios)[:: 1 if maximises else -1]
        if others:
            dots = np.array(others)[style.evenly(len(others), _MOST_DOTS)]
            spread = y + scatter.uniform(-0.3, 0.3, dots.size)
            ax.plot(dots, spread, "o", ms=2.5, mew=0, color=colour, alpha=0.45, rasterized=True)
        ax.plot(worst, y, "o", color=colour, mec=style.INK, mew=0.8, ms=7, zorder=3)
        side = "right" if maximises else "left"
        offset = (-7 if maximises else 7, 0)
        ax.annotate(
            f"{worst:.4f}" if isinstance(result, Comparison) else f"{round(worst, 4):g}",
            (worst, y),
            offset,
            textcoords="offset points",
            ha=side,
            **_NOTE,
        )

    entries: list[tuple[Any, str]] = []
    by_family = any(row.family for row in rows)
    if by_family:
        entries += [(Line2D([], [], ls="", marker="o", color=colours[m]), m) for m in methods]
    ax.axvline(1, color=style.GREY, lw=1, zorder=1)
    everything = np.concatenate([row.ratios for row in rows])
    for (label, guarantee), dashes in zip(_guarantees(result).items(), ("--", ":"), strict=False):
        entries.append((ax.axvline(guarantee, color=style.RED, ls=dashes, lw=1.3, zorder=1), label))
        everything = np.append(everything, guarantee)
    low, high = min(everything.min(), 1.0), max(everything.max(), 1.0)
    span = max(high - low, 0.2)
    before, after = (0.25, 0.04) if maximises else (0.04, 0.25)
    ax.set_xlim(low - before * span, max(high, low + span) + after * span)
    _name_rows(ax, rows, by_family)
    of_values = _kind(result) == "schedule" or (maximises and isinstance(result, Comparison))
    unit = "gain over the optimum's gain" if maximises else "bins over the fewest"
    style.quantity(ax.xaxis, "value over the optimum" if of_values else unit)
    several = any(row.ratios.size > 1 for row in rows)
    style.title(
        ax, "Ratio to the optimum" + ", with the worst marked" * several, _left_out(result, rows)
    )
    style.legend(ax, entries)
    return ax


def ratios_height(result: Comparison | Study) -> float:
    """Return the height in inches that `ratios` needs."""
    rows = _rows(result)[0]
    return (
        1.6
        + len(rows) * (0.3 if len(rows) <= _MOST_TALL_ROWS else 0.2)
        + 0.35 * any(_left_out(result, rows))
    )


def _left_out(result: Comparison | Study, rows: list[_Row]) -> list[str]:
    reasons = sum((row.left_out for row in rows), Counter[str]())
    reasons["sampled away"] = sum(max(row.ratios.size - 1 - _MOST_DOTS, 0) for row in rows)
    total = sum(row.runs for row in rows)
    if isinstance(result, Comparison):
        reasons["skipped"] = len(result.skipped)
        total += len(result.skipped)
        return [style.some(count, total, f"methods ({why})") for why, count in reasons.items()]
    waiting = style.some(result.planned - result.finished, result.planned, "instances (not run)")
    return [*(style.some(count, total, f"runs ({why})") for why, count in reasons.items()), waiting]


def _name_rows(ax: Axes, rows: list[_Row], by_family: bool) -> None:
    if not by_family:
        style.categories(ax, [row.method for row in rows])
        return
    starts = [y for y, row in enumerate(rows) if y == 0 or row.family != rows[y - 1].family]
    middles = (np.array(starts) + np.array([*starts[1:], len(rows)]) - 1) / 2
    style.categories(ax, [rows[y].family for y in starts], middles)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    for y in starts[1:]:
        ax.axhline(y - 0.5, color=style.PALE, lw=0.6)


def _rows(result: Comparison | Study) -> tuple[list[_Row], bool]:
    """Return the rows, and whether more is better in them."""
    if isinstance(result, Comparison):
        rows = [_one_run(result, method) for method in result.solutions]
        return rows, _kind(result) != "binpacking"
    style.expect("ratios", result, Study, "a Comparison or a study")
    maximises, frame = result.kind != "binpacking", result.to_frame()
    if (frame["method"] != "exact").any():
        frame = frame[frame["method"] != "exact"]
    families, methods = frame["family"].nunique(), frame["method"].nunique()
    if families == 1 or families * methods > _MOST_ROWS:
        frame = frame.assign(family="")
    column = "gain_ratio" if maximises else "ratio"
    return [
        _Row(
            str(method),
            str(family),
            runs[column].dropna().to_numpy(float),
            why_no_ratio(runs, column),
        )
        for family, of_family in frame.groupby("family", sort=False)
        for method, runs in of_family.groupby("method", sort=False)
    ], maximises


def _one_run(comparison: Comparison, method: str) -> _Row:
    result, ratio = comparison.solutions[method], comparison.ratios[method]
    if ratio is None or result.status is Status.INFEASIBLE:
        why = "infeasible" if result.status is Status.INFEASIBLE else NO_OPTIMUM
        return _Row(method, "", np.empty(0), Counter([why]))
    return _Row(method, "", np.array([ratio]), Counter())


def _kind(result: Comparison | Study) -> str | None:
    return result.kind if isinstance(result, Study) else type_name(result.problem)


def _guarantees(result: Comparison | Study) -> dict[str, float]:
    """Return the ratios that the methods are proved to keep, by their labels."""
    kind = _kind(result)
    if kind == "binpacking":  # the repaired factor of Theorem 8 (iii)
        if isinstance(result, Study):
            factors = {"loosest guarantee of next-fit": loosest_guarantee(result)}
        else:
            factors = {"guarantee of next-fit": factor_of("next-fit", result.checks)}
        return {label: factor for label, factor in factors.items() if factor is not None}
    known = {"knapsack": {"approx": 2}, "assignment": FACTORS}.get(str(kind), {})
    share = 0.0  # of the optimum, which the least amounts earn
    if isinstance(result, Comparison) and isinstance(result.problem, Knapsack | Assignment):
        best = result.solutions["exact"].value
        known = {method: known[method] for method in known if method in result.solutions and best}
        share = base_of(result.problem) / best if known else 0.0
    return {f"guarantee of {name}": share + (1 - share) / factor for name, factor in known.items()}
