"""The formulation that the exact packing does not use: items assigned to bins, with lazy cuts.

Run ``python -m benchmarks.packing_assignment`` to time it beside set partitioning.
"""

from __future__ import annotations

import time

import numpy as np
import pyomo.environ as pyo

import sigmodel as sm
from benchmarks.packing import problem
from benchmarks.tables import markdown
from sigmodel.packing.oracle import FeasibilityOracle
from sigmodel.problems.outcome import StoppingCriteria
from sigmodel.solvers.bridge.arrays import solve_pyomo

LIMIT = 20.0


def by_assignment(packing: sm.BinPacking) -> int | None:
    """Return the fewest bins, or None if the time runs out. A set that fails is cut from all."""
    deadline, oracle = time.perf_counter() + LIMIT, FeasibilityOracle(packing, StoppingCriteria())
    sizes, most = oracle.sizes.least.tolist(), sm.solve(packing, "first-fit-decreasing").count
    items, bins = range(len(sizes)), range(most)
    model = pyo.ConcreteModel()
    model.x, model.used = pyo.Var(items, bins, domain=pyo.Binary), pyo.Var(bins, domain=pyo.Binary)
    model.rows = pyo.ConstraintList()
    for i in items:
        model.rows.add(sum(model.x[i, k] for k in bins if k <= i) == 1)
    for k in bins:
        model.rows.add(
            sum(sizes[i] * model.x[i, k] for i in items) <= packing.budget * model.used[k]
        )
        if k:
            model.rows.add(model.used[k] <= model.used[k - 1])
    model.bins = pyo.Objective(expr=sum(model.used.values()))
    while (result := solve_pyomo(model, deadline, variables=model.x.values())).stop == "gap-closed":
        chosen = ([i for i in items if model.x[i, k].value > 0.5] for k in bins)
        unfit = [members for members in chosen if members and not oracle.fits(np.array(members))]
        if not unfit or result.objective > most - 0.5:
            return round(result.objective)
        for members in unfit:
            for i in list(members):  # the fewer the items, the stronger the cut
                if not oracle.fits(np.array([j for j in members if j != i])):
                    members.remove(i)
            for k in bins:
                model.rows.add(sum(model.x[i, k] for i in members) <= len(members) - 1)
    return None


def main() -> None:
    """Print one row for each of five instances of 30 items."""
    rows = []
    for seed in range(5):
        best, started = sm.solve(problem(30, seed), time_limit=LIMIT), time.perf_counter()
        count = by_assignment(best.problem) or "not proved"
        seconds = f"{best.seconds:.2f}", f"{time.perf_counter() - started:.2f}"
        rows.append([seed, best.count, seconds[0], count, seconds[1]])
    print(markdown(["Seed", "Partitioning: bins", "Seconds", "Assignment: bins", "Seconds"], rows))


if __name__ == "__main__":
    main()
