"""The plan that an early stop leaves, beside a local solver's.

Run ``python -m benchmarks.plans``. It takes the instances of `benchmarks.constrained`, and the
stored 10 × 52 schedule written by hand in Pyomo: with stock variables, and with sums of spends.
SLSQP has exact gradients, scaled variables and no stocks, and its limits are in CPU time.
"""

from __future__ import annotations

import argparse
import time
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
import pyomo.environ as pyo

import sigmodel as sm
from benchmarks import constrained
from benchmarks.schedule import BEST_KNOWN, stored
from benchmarks.tables import markdown, met
from sigmodel.model.model import Model, model_of
from sigmodel.schedule.problem import formulation
from sigmodel.solvers.slsqp import descend

BY_HAND = ("stocks-10x52", "sums-10x52")
LARGE = ("groups-10000", "network-10000", "dense-10000")
EARLY, LARGE_LIMIT = 2.0, 1.0  # seconds
MUST_EARN = 0.95  # of the best schedule known


def by_hand(problem: sm.Schedule, *, stocks: bool) -> Any:
    """Write a schedule of geometric decay as a user of Pyomo would."""
    items, decay = problem.items, problem.decay.tolist()
    channels, weeks = range(len(items)), range(problem.periods)
    model = pyo.ConcreteModel()
    model.spend = spend = pyo.Var(channels, weeks, domain=pyo.NonNegativeReals)
    model.budget = pyo.Constraint(expr=sum(spend.values()) <= problem.budget)
    if stocks:
        model.stock = stock = pyo.Var(channels, weeks, domain=pyo.NonNegativeReals)
        model.carry = pyo.ConstraintList()
        for c, w in spend:
            model.carry.add(stock[c, w] == spend[c, w] + (decay[c] * stock[c, w - 1] if w else 0))
        arguments = list(stock.values())
    else:
        arguments = [sum(decay[c] ** (w - k) * spend[c, k] for k in range(w + 1)) for c, w in spend]
    shapes = {name: np.repeat(column, len(weeks)) for name, column in items.parameters.items()}
    cells = sm.Items("hill", weight=(items.weight[:, None] * problem.season).ravel(), **shapes)
    earned = sm.attach_returns(model, arguments, cells)
    model.objective = pyo.Objective(expr=earned, sense=pyo.maximize)
    return model


def ours(name: str, limit: float) -> Any:
    """Solve an instance within a limit on the wall clock."""
    family, size = name.split("-")
    limits = {"gap": constrained.GAP, "time_limit": limit}
    if family in ("stocks", "sums"):
        return sm.solve_model(by_hand(stored(size), stocks=family == "stocks"), **limits)
    return sm.solve(constrained.instance(name, 0), **limits)


def slsqp(model: Model, seed: int, limit: float) -> tuple[float, float]:
    """Return the best values after `EARLY` seconds and at the end. Seed 0 is the even split.

    All rows are capacities, so a point that overfills one is scaled down before it is valued.
    """
    terms, matrix, upper = model.terms, model.rows.matrix.toarray(), model.rows.upper
    matrix, upper = matrix[matrix.any(axis=1)], upper[matrix.any(axis=1)]
    unit, count = float((upper / matrix.sum(axis=1)).min()), matrix.shape[1]
    rows, started, values = matrix * unit / upper[:, None], time.process_time(), [(0.0, -np.inf)]
    scale = float(terms.values(np.full(count, 4 * unit)).mean())

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        amounts = unit * np.maximum(x, 0.0)
        slopes = terms.weight * terms.curves.slope(terms.arguments(amounts))
        slopes = slopes if terms.argument is None else slopes @ terms.argument
        return -terms.values(amounts).sum() / scale, -slopes * unit / scale

    def visit(x: np.ndarray) -> None:
        seconds, x = time.process_time() - started, np.maximum(x, 0.0)
        values.append((seconds, -loss(x / max((rows @ x).max(), 1.0))[0] * scale))
        if seconds > limit:
            raise TimeoutError

    start = np.random.default_rng(seed).exponential(size=count) if seed else np.ones(count)
    start /= (rows @ start).max()
    sizes = rows.max(axis=1)
    with suppress(TimeoutError):
        visit(start)
        scaled = rows / sizes[:, None], np.full(len(rows), -np.inf), 1 / sizes
        visit(descend(loss, visit, start, model.implied_max / unit, scaled))
    return max(value for at, value in values if at <= EARLY), max(value for _, value in values)


@cache
def local_values(name: str, starts: int, limit: float) -> tuple[float, float]:
    """Return SLSQP's early value from the even split, and its best from any start."""
    if name in BEST_KNOWN:
        model = formulation(stored(name)).model
    else:
        model = model_of(constrained.instance(name, 0))
    runs = [slsqp(model, seed, limit) for seed in range(starts)]
    return runs[0][0], max(last for _, last in runs)


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instance", action="append", help="such as dense-200; may be repeated")
    parser.add_argument("--time-limit", type=float, default=10.0, help="also for each start")
    parser.add_argument("--starts", type=int, default=10, help="of SLSQP; 0 leaves it out")
    flags = parser.parse_args()
    limit, lines = flags.time_limit, []
    ours("network-30", 0.2)  # loads what a first solve needs
    for name in flags.instance or (*constrained.INSTANCES, *BY_HAND):
        early, last = ours(name, EARLY), ours(name, limit)
        size = name.split("-")[1]
        line = [name, f"{early.value:.7g}", f"{last.value:.7g}", f"{last.gap:.1e}"]
        if flags.starts:
            first, best = local_values(size if size in BEST_KNOWN else name, flags.starts, limit)
            least = max(best, MUST_EARN * BEST_KNOWN.get(size, 0.0))
            line += [
                f"{first:.7g}",
                f"{best:.7g}",
                met(early.value >= first and last.value >= least),
            ]
        lines.append(line)
    header = ["Instance", f"Value at {EARLY:g} s", f"At {limit:g} s", "Gap"]
    peer = [f"SLSQP at {EARLY:g} s", f"Its best of {flags.starts}", "Target: no worse"]
    print(markdown(header + peer * bool(flags.starts), lines))
    if not flags.instance:
        found = {name: ours(name, LARGE_LIMIT) for name in LARGE}
        lines = [
            [n, f"{r.value:.7g}", f"{r.gap:.1e}", f"{r.seconds:.2f}"] for n, r in found.items()
        ]
        print(markdown(["Instance", f"Value at {LARGE_LIMIT:g} s", "Gap", "Seconds"], lines))


if __name__ == "__main__":
    main()
