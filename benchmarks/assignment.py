"""Assignment: published optima, seeded curves, and other routes to the same optimum.

Run ``python -m benchmarks.assignment [FOLDER]``. The folder holds instances in the OR-Library's
format for the generalised assignment problem. All other instances are synthetic.
"""

from __future__ import annotations

import argparse
import statistics
import time
from pathlib import Path

import numpy as np

import sigmodel as sm
from benchmarks.tables import markdown, met
from sigmodel.studies.assignments import assignment_of, budget_of_each, generate_pairs

FAMILIES = ("uncorrelated", "hill", "paced", "paced-hill", "alike")
GAPS = {(5, 20): 1e-6, (10, 50): 1e-4, (50, 500): 1e-2}  # by operators and tasks
SHARE = 0.8  # of the tasks' sizes, in all the budgets together
LEAST_COSTS = {"gap1-0": 261, "gap4-0": 423, "gap8-0": 797, "gap12-0": 974}


def problem(family: str, operators: int, tasks: int, seed: int) -> sm.Assignment:
    """Draw an instance in which every operator can take every task."""
    pairs = generate_pairs(family, tasks, operators, seed)
    return assignment_of(pairs.items(), operators, budget_of_each(pairs, operators, SHARE))


def read_or_library(path: Path) -> sm.Assignment:
    """Read m and n, then m × n costs, m × n sizes and m capacities."""
    numbers = np.array(path.read_text(encoding="ascii").split(), dtype=float)
    operators, tasks = map(int, numbers[:2])
    cost, size, budgets = np.split(numbers[2:], [operators * tasks, 2 * operators * tasks])
    items = sm.Items("1 + 0*t", weight=-cost, min=size, max=size)
    operator, task = np.divmod(np.arange(operators * tasks), tasks)
    return sm.Assignment(items, task, operator, dict(enumerate(budgets)))


def timed(stated: sm.Assignment, **limits) -> tuple:
    """Return the solution by `exact`, and its CPU seconds."""
    started = time.process_time()
    return sm.solve(stated, **limits), time.process_time() - started


def published(folder: Path) -> str:
    """Solve each instance in a folder, and set the least cost beside the published one."""
    rows = []
    for path in sorted(p for p in folder.iterdir() if p.is_file() and p.suffix != ".md"):
        stated = read_or_library(path)
        (best, seconds), size = timed(stated), f"{len(stated.budgets)} × {len(set(stated.task))}"
        known = LEAST_COSTS.get(path.name, "")
        rows.append([path.name, size, best.status, f"{-best.value:g}", known, f"{seconds:.2f}"])
    return markdown(["Instance", "Size", "Status", "Cost", "Published", "CPU s"], rows)


def seeded(families: list[str], seeds: int) -> str:
    """Count the certified instances, and give the worst ratios of the two quick methods."""
    rows = []
    for (operators, tasks), gap in GAPS.items():
        for family in families:
            problems = [problem(family, operators, tasks, seed) for seed in range(seeds)]
            best, seconds = zip(*(timed(one, gap=gap) for one in problems), strict=True)
            proved = sum(one.status == "optimal" for one in best)
            ratios = [
                f"{min(sm.solve(one.problem, method).value / one.value for one in best):.3f}"
                if tasks <= 50
                else ""
                for method in ("local-ratio", "approx")
            ]
            times = f"{statistics.median(seconds):.2f} ({max(seconds):.2f})"
            count = f"{proved} of {seeds}: {met(proved >= 0.9 * seeds)}"
            rows.append([f"{operators} × {tasks}", family, f"{gap:g}", count, times, *ratios])
    header = ["Size", "Family", "Gap", "Certified", "CPU s: median (worst)"]
    return markdown([*header, "`local-ratio`", "`approx`"], rows)


def by_pyomo(stated: sm.Assignment, gap: float, limit: float) -> tuple[float, float]:
    """Return the value and the bound of the model as a user would write it for `solve_model`."""
    import pyomo.environ as pyo

    items, rows = stated.items, range(len(stated.items))
    model = pyo.ConcreteModel()
    model.chosen = pyo.Var(rows, domain=pyo.Binary)
    model.amount = pyo.Var(rows, domain=pyo.NonNegativeReals)
    model.rows = pyo.ConstraintList()
    for row in _linear_rows(stated, model.amount, model.chosen):
        model.rows.add(row)
    earned = sm.attach_returns(model, [model.amount[r] for r in rows], items)
    at_zero = items.values(np.zeros(len(items))).tolist()
    unearned = sum(at_zero[r] * (1 - model.chosen[r]) for r in rows)
    model.objective = pyo.Objective(expr=earned - unearned, sense=pyo.maximize)
    result = sm.solve_model(model, gap=gap, time_limit=limit)
    return result.value, np.inf if result.bound is None else result.bound


def by_scip(stated: sm.Assignment, gap: float, limit: float) -> tuple[float, float]:
    """Return the same for SCIP, with a hypograph variable for each row."""
    import pyscipopt

    items, model = stated.items, pyscipopt.Model()
    model.hideOutput()
    amount = [model.addVar(ub=stated.budgets[name]) for name in stated.operator]
    chosen = [model.addVar(vtype="B") for _ in amount]
    for row in _linear_rows(stated, amount, chosen):
        model.addCons(row)
    earned = [model.addVar(ub=1) for _ in amount]
    for r, (t, y) in enumerate(zip(amount, earned, strict=True)):
        p = {name: float(column[r]) for name, column in items.parameters.items()}
        if "half" in p:
            model.addCons(y <= 1 - 1 / (1 + (t / p["half"]) ** p["slope"]))
        else:
            model.addCons(y <= (1 + pyscipopt.exp(p["b"] - p["a"] * t)) ** -1)
        model.addCons(y <= chosen[r])
    weighted = zip(items.weight.tolist(), earned, strict=True)
    model.setObjective(sum(weight * y for weight, y in weighted), "maximize")
    model.setParams({"limits/gap": gap, "limits/time": limit, "timing/clocktype": 1})
    model.optimize()
    if not model.getNSols():
        return np.nan, model.getDualbound()
    t, z = (np.array([model.getVal(v) for v in group]) for group in (amount, chosen))
    return float(items.values(np.maximum(t, 0)) @ z.round()), model.getDualbound()


def _linear_rows(stated, amount, chosen):
    rows = range(len(stated.items))
    for task in dict.fromkeys(stated.task):
        yield sum(chosen[r] for r in rows if stated.task[r] == task) == 1
    for name, budget in stated.budgets.items():
        yield sum(amount[r] for r in rows if stated.operator[r] == name) <= budget
    for r in rows:
        yield amount[r] <= stated.budgets[stated.operator[r]] * chosen[r]


def by_assignment(stated: sm.Assignment, gap: float, limit: float) -> tuple[float, float]:
    """Return the same for `exact`."""
    best = sm.solve(stated, gap=gap, time_limit=limit)
    return best.value, best.bound


def beside_peers(limit: float) -> str:
    """Give every route seed 0, the same gap and the same time."""
    routes = {"`Assignment`": by_assignment, "`solve_model`": by_pyomo, "SCIP": by_scip}
    rows = []
    for size in ((5, 20), (10, 50)):
        for family in ("uncorrelated", "paced-hill"):
            stated, cells = problem(family, *size, 0), []
            for route in routes.values():
                started = time.process_time()
                value, bound = route(stated, GAPS[size], limit)
                gap = (bound - value) / value if value > 0 else np.inf
                cells.append(f"{value:.2f}, {gap:.1e}, {time.process_time() - started:.1f} s")
            rows.append(["{} × {}".format(*size), family, *cells])
    return markdown(["Value, gap, time", "Family", *routes], rows)


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--families", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    parser.add_argument("--seeds", type=int, default=10, help="0 leaves these instances out")
    parser.add_argument("--peer-limit", type=float, default=5.0, help="seconds; 0 for no peers")
    options = parser.parse_args()
    for family in ("uncorrelated", "hill"):  # imports, and SymPy's work on the curves
        sm.solve(problem(family, 2, 4, 0))
    if options.folder:
        print(published(options.folder), end="\n\n", flush=True)
    if options.seeds:
        print(seeded(options.families, options.seeds), end="\n\n", flush=True)
    if options.peer_limit:
        print(beside_peers(options.peer_limit))


if __name__ == "__main__":
    main()
