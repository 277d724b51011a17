"""Millions of items: time in evaluations of the objective, memory, and keeping to a time limit."""

from __future__ import annotations

import time
import timeit
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import expit

import sigmodel as sm
from benchmarks.tables import markdown, met
from sigmodel.studies.instances import generate

MILLION = 1_000_000
TYPED_LOGISTIC = "1 / (1 + exp(-(a*t - b)))"
TYPED_HILL = "t^slope / (half^slope + t^slope)"


def measure() -> str:
    """Return a Markdown table of the targets."""
    instance = generate("uncorrelated", MILLION, 0)
    a, b, w, t = (*(instance.columns[key] for key in ("a", "b", "weight")), instance.sizes + 1)
    evaluation = _best(lambda: (w * expit(a * t - b)).sum(), 15)
    built_in = _best(_solver("uncorrelated", MILLION), 3)
    typed = _best(_solver("uncorrelated", MILLION, curve=TYPED_LOGISTIC))
    typed_hill = _best(_solver("hill", MILLION, curve=TYPED_HILL))
    custom = _best(_solver("formula", MILLION), 1)
    solve_ten = _solver("uncorrelated", 10 * MILLION)
    ten = _best(solve_ten, 3)
    tracemalloc.start()
    solve_ten()
    per_item = tracemalloc.get_traced_memory()[1] / (10 * MILLION)
    tracemalloc.stop()
    figures = [
        (
            f"A million items ({built_in * 1e3:.0f} ms) over one evaluation",
            10,
            built_in / evaluation,
        ),
        ("The logistic typed as a formula over the built-in", 5, typed / built_in),
        ("A typed Hill formula over the built-in logistic", 5, typed_hill / built_in),
        ("Seconds for a million of the `formula` family, with its proof", 60, custom),
        (f"Ten million items ({ten:.1f} s) over one million", 12, ten / built_in),
        ("Peak bytes an item at ten million", 400, per_item),
        ("Time taken over a limit of 1 s", 1.1, _overrun(1.0)),
    ]
    rows = [
        [name, f"≤ {most}", f"{value:.3g}", met(value <= most)] for name, most, value in figures
    ]
    return markdown(["Ratio", "Target", "Measured", "Verdict"], rows)


def _solver(family: str, count: int, **changes: Any) -> Callable[[], None]:
    instance = generate(family, count, 0)
    columns, budget = instance.columns | changes, instance.budget()

    def solve() -> None:
        if sm.solve(sm.Knapsack(sm.Items(**columns), budget)).status != "optimal":
            raise RuntimeError(f"{count} items of {family} were not certified")

    return solve


def _best(function: Callable[[], object], repeats: int = 5) -> float:
    return min(timeit.repeat(function, number=1, repeat=repeats))


def _overrun(limit: float) -> float:
    """Time a search that cannot finish: a subset sum over sharp steps, to a gap of 0."""
    sizes = np.random.default_rng(0).uniform(1, 2, 200)
    problem = sm.Knapsack(sm.Items(a=1e5, b=1e5 * sizes, weight=sizes), 0.4 * sizes.sum())
    started = time.perf_counter()
    if sm.solve(problem, gap=0, time_limit=limit).stop != "time-limit":
        raise RuntimeError("the search did not reach its time limit")
    return (time.perf_counter() - started) / limit
