"""Schedules: values, proofs, growth with size, and lag weights.

Run ``python -m benchmarks.schedule [PART ...]``. The instances are synthetic Hill curves with a
yearly season, and a budget of 0.3 for each channel and week. Times are CPU seconds.
"""

from __future__ import annotations

import argparse
import statistics
import time
from pathlib import Path

import numpy as np
import pandas as pd

import sigmodel as sm
from benchmarks.tables import markdown, met
from sigmodel.problems.outcome import StoppingCriteria
from sigmodel.schedule.ascent import ascend
from sigmodel.schedule.baselines import even_amounts, slsqp_from
from sigmodel.schedule.problem import formulation

CASES = Path(__file__).parents[1] / "tests" / "cases" / "periods"
BEST_KNOWN = {"3x4": 5.977702, "5x13": 40.125611, "10x52": 404.06559}
SPEND = 0.3


def stored(name: str) -> sm.Schedule:
    """Read one of the stored cases."""
    items, season = (pd.read_csv(CASES / f"{name}-{part}.csv") for part in ("items", "season"))
    return sm.Schedule(sm.Items.from_frame(items), SPEND * season.size, len(season), season=season)


def drawn(channels: int, periods: int, seed: int, carry: str = "decay", **options) -> sm.Schedule:
    """Draw an instance. Its ``lags`` are 8 weights that peak up to two weeks after the spend."""
    rng = np.random.default_rng(seed)
    ranges = {"weight": (1, 3), "slope": (1.5, 3), "half": (0.7, 1.6)}
    items = sm.Items("hill", **{key: rng.uniform(*ends, channels) for key, ends in ranges.items()})
    decay = rng.uniform(0.1, 0.7, channels)
    season = 1 + 0.3 * np.sin(2 * np.pi * (np.arange(periods) / 52 + rng.random((channels, 1))))
    lags = decay[:, None] ** ((np.arange(8) - rng.uniform(0, 2, (channels, 1))) ** 2 / 2)
    options |= {"decay": {"decay": decay}, "lags": {"lags": lags}, "none": {}}[carry]
    return sm.Schedule(items, SPEND * channels * periods, periods, season=season, **options)


def simulate(problem: sm.Schedule, amounts: np.ndarray) -> float:
    """Return what a plan earns on Hill curves, one week at a time."""
    items, total = problem.items, 0.0
    for i, spent in enumerate(amounts):
        slope, half, stock = items.parameters["slope"][i], items.parameters["half"][i], 0.0
        for week, amount in enumerate(spent):
            if problem.lags is None:
                stock = amount + problem.decay[i] * stock
            else:
                stock = sum(w * x for w, x in zip(problem.lags[i], spent[week::-1], strict=False))
            share = stock**slope / (half**slope + stock**slope)
            total += items.weight[i] * problem.season[i, week] * share
    return total


def timed(problem: sm.Schedule, *method: str, **limits):
    """Return a solution and its CPU seconds."""
    started = time.process_time()
    return sm.solve(problem, *method, **limits), time.process_time() - started


def cases(_: argparse.Namespace) -> None:
    """The stored cases, against a simulation; and no decay, against the knapsack of all cells."""
    rows = []
    for name, known in BEST_KNOWN.items():
        problem = stored(name)
        best, seconds = timed(problem)
        off = abs(simulate(problem, best.amounts) / best.value - 1)
        figures = f"{best.value:.6f}", f"{best.bound:.6f}", f"{seconds:.2f}", f"{off:.0e}"
        reached = met(best.value >= known * (1 - 1e-6))
        rows.append([name, *figures, known, reached, f"{sm.solve(problem, 'even').value:.2f}"])
    header = ["Case", "Value", "Bound", "s", "Off simulation", "Best known", "To 1e-6", "Even"]
    print(markdown(header, rows))
    problem = drawn(10, 52, 0, "none")
    items = problem.items
    columns = {key: np.repeat(items.parameters[key], 52) for key in ("slope", "half")}
    cells = sm.Items("hill", weight=(items.weight[:, None] * problem.season).ravel(), **columns)
    values = sm.solve(problem).value, sm.solve(sm.Knapsack(cells, problem.budget)).value
    print("\nWith no decay: {:.6f}. The knapsack of its cells: {:.6f}.".format(*values))


def sizes(given: argparse.Namespace) -> None:
    """Time to a gap, which should grow as channels × periods to within a factor of 2."""
    rows, base = [], None
    for channels, periods, seeds in ((10, 52, 10), (30, 52, 10), (100, 104, 3)):
        row = [f"{channels} × {periods}"]
        for gap in (1e-4, 1e-6):
            problems = (drawn(channels, periods, seed) for seed in range(seeds))
            runs = [timed(one, gap=gap, time_limit=given.time_limit) for one in problems]
            seconds = [seconds for _, seconds in runs]
            proved = sum(best.status == "optimal" for best, _ in runs)
            row += [f"{proved} of {seeds}", f"{statistics.median(seconds):.2f}, {max(seconds):.2f}"]
            if gap == 1e-4:
                each = statistics.median(seconds) / (channels * periods)
                base = base or each
        rows.append([*row, f"{each / base:.2f}, {met(each <= 2 * base)}"])
    header = ["Size", "Proved to 1e-4", "Median, most s", "Proved to 1e-6", "Median, most s"]
    print(markdown([*header, "Time for each amount to 1e-4, against the first"], rows))


def slsqp(given: argparse.Namespace) -> None:
    """Whether SLSQP has returned by ten times the time that the proof to 1e-4 takes."""
    rows = []
    for seed in range(10):
        problem = drawn(10, 52, seed)
        best = sm.solve(problem, gap=1e-4)
        local = sm.solve(problem, "local", time_limit=None if given.finish else 10 * best.seconds)
        times = f"{best.seconds:.2f}", f"{local.seconds:.2f}"
        verdict = met(best.status == "optimal" and best.seconds < local.seconds)
        rows.append([seed, *times, local.stop, f"{local.value / best.value:.3f}", verdict])
    print(markdown(["Seed", "Exact, wall s", "SLSQP, wall s", "Its stop", "Ratio", "Sooner"], rows))


def lags(given: argparse.Namespace) -> None:
    """Eight lag weights at 10 × 52, against SLSQP from the even spend and from random starts."""
    problem, rng = drawn(10, 52, 0, "lags"), np.random.default_rng(0)
    best = sm.solve(problem, time_limit=given.time_limit)
    off = abs(simulate(problem, best.amounts) / best.value - 1)
    print(f"Exact: {best.value:.3f}, gap {best.gap:.2%}, {off:.0e} off the simulation.", flush=True)
    form, values = formulation(problem), []
    shares = rng.dirichlet(np.ones(form.low.size), 9).reshape(-1, *form.low.shape)
    starts, unlimited = [even_amounts(form), *(problem.budget * shares)], StoppingCriteria()
    climbed = (ascend(form, start, (form.low, form.high), 1e-7, unlimited) for start in starts)
    print(f"Projected gradients, best of ten: {max(map(form.value, climbed)):.3f}", flush=True)
    for start in starts[: given.starts]:
        values.append(form.value(slsqp_from(form, start, unlimited)[0]))
        print(f"SLSQP: {values[-1]:.3f}", flush=True)
    print(f"At least the best of {given.starts} starts: {met(best.value >= max(values))}.")


def caps(given: argparse.Namespace) -> None:
    """A cap on each week, a sixth above the mean spend."""
    best = sm.solve(drawn(10, 52, 0, period_max=3.5), time_limit=given.time_limit)
    print(f"With period_max: gap {best.gap:.1e} after {best.seconds:.0f} s.")


def main() -> None:
    """Run the parts that are named, or all."""
    parts = {part.__name__: part for part in (cases, sizes, slsqp, lags, caps)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--time-limit", type=float, default=60.0)
    parser.add_argument("--starts", type=int, default=10, choices=range(1, 11), help="of SLSQP")
    parser.add_argument("--finish", action="store_true", help="let SLSQP run to its end")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()!r}")
    sm.solve(stored("3x4"))  # loads SciPy and HiGHS
    for name in given.parts or parts:
        parts[name](given)
        print(flush=True)


if __name__ == "__main__":
    main()
