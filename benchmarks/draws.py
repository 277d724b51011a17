"""Plans under uncertainty, on synthetic draws of Hill curves: ``python -m benchmarks.draws``."""

from __future__ import annotations

import argparse
import statistics
import time
import timeit

import numpy as np

import sigmodel as sm
from benchmarks.soak.kinds.draws import worst_mean
from benchmarks.tables import markdown, met

BUDGET = 0.7  # for each channel, which serves about half of them


def columns(channels: int, draws: int, seed: int) -> dict[str, np.ndarray]:
    """Return log-normal draws around each channel's own weight, slope and half."""
    rng = np.random.default_rng(seed)
    spreads = {"weight": (1, 3, 0.45), "slope": (1.5, 4, 0.15), "half": (0.5, 2, 0.3)}
    medians = {key: rng.uniform(low, high, channels) for key, (low, high, _) in spreads.items()}
    return {
        key: medians[key] * rng.lognormal(0, sigma, (draws, channels))
        for key, (_, _, sigma) in spreads.items()
    }


def simulated(amounts: np.ndarray, weight, slope, half) -> np.ndarray:
    """Return each draw's total, without sigmodel."""
    return (weight * amounts**slope / (half**slope + amounts**slope)).sum(axis=-1)


def solved(given: dict, risk: float | None = None, gap: float = 1e-6) -> tuple[sm.Solution, float]:
    """Return a solution, and the CPU seconds from the arrays to it."""
    started = time.process_time()
    items = sm.Items.from_draws("hill", **given)
    best = sm.solve(sm.Knapsack(items, BUDGET * len(items), risk=risk), gap=gap)
    return best, time.process_time() - started


def error(best: sm.Solution, given: dict) -> float:
    """Return the largest relative difference from the simulation, of the value or of a draw's."""
    each = simulated(best.amounts, **given)
    value = worst_mean(each, best.problem.risk) if best.problem.risk else each.mean()
    return float(np.abs(np.append(best.draws.values / each, best.value / value) - 1).max())


def evaluation_seconds(best: sm.Solution) -> float:
    """Return the CPU time of one evaluation of the mean, where every channel gets something."""
    items = best.problem.items
    even = np.full(len(items), BUDGET)
    timer = timeit.Timer(lambda: items.values(even), timer=time.process_time)
    return min(timer.repeat(5, 20)) / 20


def measure(seeds: int) -> str:
    """Return the table of targets."""
    solved(columns(3, 10, 0)), solved(columns(3, 10, 0), 0.5)  # imports and derivations
    errors, apart, counts, growth, times, means, cautious, closed = ([] for _ in range(8))
    for seed in range(seeds):
        one = columns(20, 1, seed)
        plain = sm.solve(
            sm.Knapsack(sm.Items("hill", **{k: c[0] for k, c in one.items()}), 20 * BUDGET)
        )
        apart += [abs(solved(one, risk)[0].value / plain.value - 1) for risk in (None, 0.1)]
        best, seconds = solved(given := columns(20, 1000, seed))
        more, longer = solved(columns(20, 4000, seed))
        times.append(seconds)
        counts.append(seconds / evaluation_seconds(best))
        growth.append(longer / seconds)
        means += [best.status == "optimal", more.status == "optimal"]
        errors.append(error(best, given))
        cautious.append(solved(given := columns(10, 1000, seed), 0.1, 0.01))
        closed.append(solved(given, 0.1))
        errors.append(error(closed[-1][0], given))

    def span(figures: list[float], form: str) -> str:
        return f"{statistics.median(figures):{form}} ({max(figures):{form}})"

    def proved(runs: list) -> tuple[str, bool]:
        count = sum(best.status == "optimal" for best, _ in runs)
        return f"{count} of {seeds}, in {span([s for _, s in runs], '.2f')} s", count == seeds

    rows = [
        ["Difference from a simulation", "≤ 1e-12", span(errors, ".0e"), max(errors) <= 1e-12],
        ["One draw against the plain problem", "≤ 1e-12", span(apart, ".0e"), max(apart) <= 1e-12],
        ["Means certified to 1e-6", "all", f"{sum(means)} of {len(means)}", all(means)],
        ["20 × 1,000: seconds", "", span(times, ".2f"), None],
        ["20 × 1,000: evaluations", "≤ 3,000", span(counts, ",.0f"), max(counts) <= 3000],
        ["20 × 4,000: times as long", "≤ 5", span(growth, ".1f"), max(growth) <= 5],
        ["Worst 10% of 10 × 1,000, to 1%", "all, in 60 s", *proved(cautious)],
        ["The same, to 1e-6", "", proved(closed)[0], None],
    ]
    rows = [[*row[:3], "" if row[3] is None else met(row[3])] for row in rows]
    return markdown(["Channels × draws", "Target", "Median (worst)", "Verdict"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.draws", description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    print(measure(parser.parse_args().seeds))
