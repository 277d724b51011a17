"""Curves of other shapes under one budget: beside `uncorrelated`, and beside SCIP and Gurobi.

Times are processor times, and each peer has one thread.
"""

from __future__ import annotations

import argparse
import importlib.util
import math
import statistics
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

import sigmodel as sm
from benchmarks.tables import markdown
from sigmodel.problems.items import curve_array
from sigmodel.problems.knapsack import standard_form
from sigmodel.studies.instances import SHAPE_FAMILIES, Instance, generate

GAP = 1e-6
MOST_OVER_UNCORRELATED, LEAST_SPEED_UP = 20, 100
WRONG = 1e-4  # a peer's tolerances move its value by less than this share


def own_time(instance: Instance) -> tuple[float, sm.Solution]:
    """Time the way from arrays to a certified plan, proofs included: the best of three."""
    seconds = math.inf
    for _ in range(3):
        started = time.process_time()
        best = sm.solve(instance.knapsack(), gap=GAP)
        seconds = min(seconds, time.process_time() - started)
    if best.status != "optimal":
        raise RuntimeError(f"not certified: {best!r}")
    return seconds, best


def beside_uncorrelated(sizes: Sequence[int], seeds: int) -> str:
    """Return each family's median time, and its ratio to that of `uncorrelated`."""
    cells: dict[str, list[str]] = {family: [] for family in ("uncorrelated", *SHAPE_FAMILIES)}
    for size in sizes:
        unit = None
        for family, row in cells.items():
            times = [own_time(generate(family, size, seed))[0] for seed in range(seeds)]
            median = statistics.median(times)
            ratio = median / (unit := unit or median)
            miss = ", missed" if ratio > MOST_OVER_UNCORRELATED else ""
            row.append(f"{1e3 * median:.3g} ms ({ratio:.0f}×{miss})")
    rows = [[f"`{family}`", *row] for family, row in cells.items()]
    return markdown(["Family", *(f"N = {size:,}" for size in sizes)], rows)


def beside_peers(sizes: Sequence[int], limit: float) -> str:
    """Return the peers' times on the first seed, and the speed-up over the faster."""
    peers = {"SCIP": ("pyscipopt", _scip), "Gurobi": ("gurobipy", _gurobi)}
    found = {name: run for name, (module, run) in peers.items() if importlib.util.find_spec(module)}
    rows = []
    for family in SHAPE_FAMILIES if found else ():
        for size in sizes:
            seconds, best = own_time(generate(family, size, 0))
            cells, fastest = [], (math.inf, False)
            for run in found.values():
                if (answer := run(family, best.problem, limit)) is None:
                    cells.append("not run")
                    continue
                taken, value, gap = answer
                if value > best.bound * (1 + WRONG):
                    raise RuntimeError(f"a peer beats the bound on {family}, N = {size}")
                closed = gap <= GAP and value >= best.value * (1 - WRONG)
                fastest = min(fastest, (taken, closed))
                cells.append(f"{taken:.2g} s" if closed else f"gap {gap:.0e} at {taken:.2g} s")
            speed_up = f"{'' if fastest[1] else '> '}{fastest[0] / seconds:.0f}×"
            miss = ", missed" if fastest[1] and fastest[0] < LEAST_SPEED_UP * seconds else ""
            rows.append(
                [f"`{family}`", str(size), f"{1e3 * seconds:.3g} ms", *cells, speed_up + miss]
            )
    return markdown(["Family", "N", "sigmodel", *found, "Sooner by"], rows)


def _curve(family: str, problem: sm.Knapsack, i: int, t: Any, functions: Any) -> Any:
    """Write item i's curve with a peer's exp, sin and logistic."""
    exp, sin, logistic = functions
    p = {name: float(column[i]) for name, column in problem.items.parameters.items()}
    if family == "wavy":
        return 1 - exp(-t / p["k"]) * (1 + p["depth"] * sin(p["a"] * t))
    first = logistic(p["a"] * t - p["b"])
    if family == "two-steps":
        return p["share"] * first + (1 - p["share"]) * logistic(p["a"] * t - p["c"])
    return first * exp(-t / p["k"]) if family == "wear-out" else first


def _points(problem: sm.Knapsack, i: int) -> tuple[list[float], list[float]]:
    curves = curve_array(problem.items)
    amounts, values = curves.kernels[0][0].points(int(curves.columns[0][i]))
    return amounts.tolist(), values.tolist()


def _dot(coefficients: Any, variables: Sequence[Any]) -> Any:
    return sum(float(c) * variable for c, variable in zip(coefficients, variables, strict=True))


def _scip(family: str, problem: sm.Knapsack, limit: float) -> tuple[float, float, float] | None:
    """A hypograph variable for each item, or SOS2 weights on a table's points."""
    import pyscipopt as scip

    model, items, amounts, earned = scip.Model(), problem.items, [], []
    model.hideOutput()
    functions = scip.exp, scip.sin, lambda z: (1 + scip.exp(-z)) ** -1
    for i, high in enumerate(standard_form(problem).shapes.high.tolist()):
        t = model.addVar(ub=high, vtype="I" if items.step[i] else "C")
        y = model.addVar(lb=-1, ub=None if family == "tabulated" else 2)
        if family == "tabulated":
            xs, ys = _points(problem, i)
            shares = [model.addVar(ub=1) for _ in xs]
            model.addConsSOS2(shares, xs)
            for row in (scip.quicksum(shares) == 1, t == _dot(xs, shares), y == _dot(ys, shares)):
                model.addCons(row)
        else:
            model.addCons(y <= _curve(family, problem, i, t, functions))
        amounts.append(t)
        earned.append(y)
    model.addCons(_dot(items.cost, amounts) <= problem.budget)
    model.setObjective(_dot(items.weight, earned), "maximize")
    model.setParams({"limits/gap": GAP, "limits/time": limit})
    started = time.process_time()
    try:
        model.optimize()
    except Exception:  # PySCIPOpt reports numerical trouble in the LP as a bare Exception
        return None
    value = model.getObjVal() if model.getNSols() else -np.inf
    return time.process_time() - started, value, model.getGap()


def _gurobi(family: str, problem: sm.Knapsack, limit: float) -> tuple[float, float, float] | None:
    """Gurobi's own nonlinear and piecewise-linear constraints."""
    import gurobipy

    items, amounts, earned, nl = problem.items, [], [], gurobipy.nlfunc
    try:
        with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
            for i, high in enumerate(standard_form(problem).shapes.high.tolist()):
                t = model.addVar(ub=high, vtype="I" if items.step[i] else "C")
                y = model.addVar(lb=-1, ub=np.inf if family == "tabulated" else 2)
                if family == "tabulated":
                    model.addGenConstrPWL(t, y, *_points(problem, i))
                else:
                    curve = _curve(family, problem, i, t, (nl.exp, nl.sin, nl.logistic))
                    model.addConstr(y == curve)
                amounts.append(t)
                earned.append(y)
            model.addConstr(_dot(items.cost, amounts) <= problem.budget)
            model.setObjective(_dot(items.weight, earned), gurobipy.GRB.MAXIMIZE)
            model.Params.MIPGap, model.Params.TimeLimit = GAP, limit
            model.Params.Threads, started = 1, time.process_time()
            model.optimize()
            taken = time.process_time() - started
            return taken, model.ObjVal if model.SolCount else -np.inf, model.MIPGap
    except gurobipy.GurobiError:  # no licence, or none for this size
        return None


def main() -> None:
    """Print both tables."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.shapes", description=__doc__)
    parser.add_argument("--sizes", nargs="*", type=int, default=[10, 20, 100, 1000, 10000])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--peer-sizes", nargs="*", type=int, default=[20])
    parser.add_argument("--time-limit", type=float, default=3.0, help="seconds, for each peer")
    options = parser.parse_args()
    print(beside_uncorrelated(options.sizes, options.seeds), end="\n\n", flush=True)
    print(beside_peers(options.peer_sizes, options.time_limit))


if __name__ == "__main__":
    main()
