"""From the knapsack benchmark's rows to Markdown tables and a plot."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks.knapsack import CERTIFYING

STYLES = {
    "sigmodel": ("#0072B2", "o"),
    "Gurobi": ("#D55E00", "s"),
    "SCIP": ("#CC79A7", "D"),
    "piecewise": ("#E69F00", "^"),
    "SLSQP": ("#009E73", "v"),
}


def markdown(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """Format a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def met(holds: bool) -> str:
    """Word a target's verdict."""
    return "met" if holds else "**missed**"


def own_times(runs: pd.DataFrame) -> str:
    """Tabulate sigmodel's median and worst time for each family and size."""
    ours = runs[runs.solver == "sigmodel"]
    sizes = sorted(ours["size"].unique())

    def cell(times: pd.Series) -> str:
        return f"{times.median() * 1e3:.1f} ({times.max() * 1e3:.0f})" if len(times) else ""

    rows = [
        [family, *(cell(part.seconds[part["size"] == size]) for size in sizes)]
        for family, part in ours.groupby("family", sort=False)
    ]
    return markdown(["ms: median (worst)", *(f"N = {size:,}" for size in sizes)], rows)


def peer_summary(runs: pd.DataFrame) -> str:
    """Tabulate each peer by size, over all families."""
    rows = []
    for (solver, size), part in runs[runs.solver != "sigmodel"].groupby(["solver", "size"]):
        counts, gaps = part.verdict.value_counts(), part.gap.dropna()
        rows.append(
            [
                solver,
                size,
                " / ".join(str(counts.get(word, 0)) for word in ("done", "time-out", "wrong")),
                f"{_geometric(part.groupby('family').seconds.agg(_geometric)):.3g}",
                f"{gaps.median():.1e}" if len(gaps) else "none",
                f"{part.distance.median():.1e}",
                f"{part.distance.max():.1e}",
            ]
        )
    header = ["Peer", "N", "Done / timed out / wrong", "Seconds", "Median proved gap"]
    return markdown([*header, "Median distance", "Worst distance"], rows)


def targets(runs: pd.DataFrame) -> str:
    """Judge the three targets that compare families and peers."""
    ours = runs[runs.solver == "sigmodel"]
    certified = int((ours.verdict == "done").sum())
    easy = ours[ours.family == "uncorrelated"].groupby("size").seconds.median()
    slowest = (ours.seconds / ours["size"].map(easy)).max()
    rows = [
        ["Certified to 1e-6", "all", f"{certified} of {len(ours)}", met(certified == len(ours))],
        ["Slowest over the uncorrelated median", "≤ 100", f"{slowest:.1f}", met(slowest <= 100)],
    ]
    for size, ratio in _speedups(runs, CERTIFYING).items():
        goal = 10 if size < 20 else 100
        label = f"Faster than the best certifying peer, N = {size}"
        rows.append([label, f"≥ {goal}", f"{ratio:.0f}", met(ratio >= goal)])
    for size, ratio in _speedups(runs, ["SLSQP"]).items():
        verdict = (
            ["> 1", f"{ratio:.1f}", met(ratio > 1)] if size >= 50 else ["", f"{ratio:.1f}", ""]
        )
        rows.append([f"Faster than SLSQP, N = {size}", *verdict])
    return markdown(["Ratio", "Target", "Measured", "Verdict"], rows)


def _speedups(runs: pd.DataFrame, solvers: Sequence[str]) -> pd.Series:
    """Return, by size, the geometric mean over families of the best peer's time over ours."""
    keys = ["size", "family", "seed"]
    ours = runs[runs.solver == "sigmodel"].set_index(keys).seconds
    theirs = runs[runs.solver.isin(solvers) & (runs.verdict != "wrong")].set_index(keys)
    ratios = (theirs.seconds / ours.reindex(theirs.index)).rename("ratio")
    by_peer = theirs.assign(ratio=ratios.to_numpy()).groupby(["size", "family", "solver"]).ratio
    return by_peer.agg(_geometric).groupby(["size", "family"]).min().groupby("size").agg(_geometric)


def _geometric(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))


def plot(runs: pd.DataFrame, limit: float, path: Path) -> None:
    """Draw time against size for each family. A hollow mark is a time-out or a wrong answer."""
    families = list(runs.family.unique())
    height = -(-len(families) // 5)
    figure = Figure(figsize=(13, 2.6 * height + 0.6), layout="constrained")
    axes = figure.subplots(height, 5, sharex=True, sharey=True, squeeze=False).ravel()
    handles = {}
    for ax, family in zip(axes, families, strict=False):
        for solver, part in runs[runs.family == family].groupby("solver", sort=False):
            colour, marker = STYLES[solver]
            times = part.groupby("size").seconds.median()
            (handles[solver],) = ax.loglog(times, color=colour, marker=marker, markersize=5)
            failed = times[part.groupby("size").verdict.agg(lambda words: (words != "done").any())]
            ax.plot(failed, marker, color=colour, markerfacecolor="white", markersize=5)
        ax.axhline(limit, color="grey", linestyle=":", linewidth=1)
        ax.set_title(family, fontsize=10)
        ax.tick_params(labelbottom=True)
    for ax in axes[len(families) :]:
        ax.set_visible(False)
    title = "Hollow: timed out (dotted line) or wrong. piecewise and SLSQP prove nothing."
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=5, title=title)
    figure.supxlabel("items")
    figure.supylabel("seconds (median)")
    figure.savefig(path, dpi=90)
