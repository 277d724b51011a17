"""Hybrid bin packing: how often the minimum is proved, and how next fit scales.

Run ``python -m benchmarks.packing``. The instances are synthetic, in the ranges of Example 9.
"""

from __future__ import annotations

import argparse
import statistics
from typing import Any

import sigmodel as sm
from benchmarks.tables import markdown, met
from sigmodel.packing.problem import RULES
from sigmodel.studies.instances import generate

BUDGET = 20
SEEDS = range(10)


def problem(count: int, seed: int, rule: str = "inflection") -> sm.BinPacking:
    """Draw logistics with a ~ U(1, 6), an inflection ~ U(2, 6) and weight 1."""
    return sm.BinPacking(generate("example9", count, seed).items(), BUDGET, served=rule)


def exact_row(count: int, rule: str, limit: float) -> list[Any]:
    """Solve ten instances by each method."""
    problems = [problem(count, seed, rule) for seed in SEEDS]
    exact = [sm.solve(one, time_limit=limit) for one in problems]
    seconds = [packing.seconds for packing in exact]
    bins = [
        sum(sm.solve(p, m).count for p in problems) for m in ("first-fit-decreasing", "next-fit")
    ]
    proved = sum(packing.status == "optimal" for packing in exact)
    times = f"{statistics.median(seconds):.2f}", f"{max(seconds):.2f}"
    bounds = [packing.lower_bound or 0 for packing in exact]
    near = sum(packing.count <= bound + 1 for packing, bound in zip(exact, bounds, strict=True))
    return [count, rule, proved, near, *times, sum(bounds), sum(p.count for p in exact), *bins]


def next_fit_seconds(count: int) -> float:
    """Return the mean over three instances."""
    return statistics.mean(sm.solve(problem(count, seed), "next-fit").seconds for seed in range(3))


def main() -> None:
    """Print the table and the ratio."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs="+", type=int, default=[30])
    parser.add_argument("--rules", nargs="+", choices=RULES, default=RULES)
    parser.add_argument("--time-limit", type=float, default=60.0)
    args = parser.parse_args()
    sm.solve(problem(12, 0))  # loads the solvers
    header = ["Items", "Served", "Proved", "Within one bin", "Median s", "Longest s", "Bins: bound"]
    rows = [exact_row(count, rule, args.time_limit) for count in args.sizes for rule in args.rules]
    print(markdown([*header, "Exact", "First fit decreasing", "Next fit"], rows))
    for count, rule, proved, near, *_ in rows:
        if (count, rule) == (100, "inflection"):
            target = met(proved >= 5 and near >= 9)
            print(f"\nAt 100 items, five proved and nine within one bin of the bound: {target}.")
    small, large = next_fit_seconds(1000), next_fit_seconds(10_000)
    print(
        f"\nNext fit: {small:.2f} s for 1,000 items and {large:.2f} s for 10,000, a ratio of "
        f"{large / small:.1f}. Target ≤ 12: {met(large <= 12 * small)}."
    )


if __name__ == "__main__":
    main()
