"""Transportation and facility location with ten nonlinear costs, from Contardo and Ngueveu.

The folder holds ``transportation/p_N_K``, ``facility/gunluk-M-N-K.txt`` and ``published.csv``, with
the columns solver, instance, cost, lower, upper and seconds. Each result is appended to a file as
it comes, and a second run does only what that file lacks.
"""

from __future__ import annotations

import argparse
import itertools
import math
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import pyomo.environ as pyo

import sigmodel as sm
from benchmarks.tables import markdown

# The cost of a share t in (0, 1] of the capacity Q. Using none costs nothing.
COSTS = {
    "square": "t**2",
    "sqrt": "sqrt(t)",
    "log": "log(1 + (exp(3) - 1)*t) / 3",
    "cubic": "2.53125*t**3 - 2.8125*t**2 + 1.03125*t + 0.25",
    "exp": "0.5 + 1.5 / (1 + (Q/2)*exp(-10*(t - 0.1)))",
    "pardivexp": "72.273751/72.25368996908502 / (1 + 44.742557*exp(-15.2216*(t - 0.21229801)))",
    "sincos": "(7.5*sin(pi*(100*t - 10)/40) - 15*cos(pi*(100*t - 10)/80) + 19.5) / 38.66",
    "sinabc1": "15/54.68125 * (sin(2*t) + t)**2",
    "sinabc2": "25/408.25733 * (sin(5*t) + 5*t)**2",
    "sinabc3": "25/638.779 * (sin(10*t) + 5*t)**2",
}
JUMP_AT_ZERO = ("cubic", "exp", "pardivexp", "sincos")
PUBLISHED = {
    "ipwlb": "The authors' method, published",
    "gurobi": "Gurobi, published",
    "scip": "SCIP, published",
}
GAP = 1e-6
# The published solvers keep rows to 1e-6, so their bounds differ from each other by about this.
AGREEMENT = 1e-5
Priced = tuple[Any, float, float]  # the share of a capacity that is used, C and Q


@dataclass(frozen=True)
class Instance:
    """``state`` takes makers of variables and rows. It returns the linear cost and the others."""

    name: str
    state: Callable[[Callable[[float], Any], Callable[[Any], Any]], tuple[Any, list[Priced]]]


def transportation(path: Path) -> Instance:
    """Ship at most ``cap`` from each source and at least ``dem`` to each sink."""
    data: dict[str, dict[Any, float]] = defaultdict(dict)
    for kind, *index, number in filter(None, map(str.split, path.read_text().splitlines()[1:])):
        data[kind][index[0] if len(index) == 1 else tuple(index)] = float(number)
    supply, demand, cost = data["cap"], data["dem"], data["cost"]

    def state(variable: Any, require: Any) -> tuple[Any, list[Priced]]:
        most = {(i, j): min(supply[i], demand[j]) for i, j in cost}
        x = {arc: variable(most[arc]) for arc in cost}
        for i in supply:
            require(sum(x[i, j] for j in demand) <= supply[i])
        for j in demand:
            require(sum(x[i, j] for i in supply) >= demand[j])
        return 0, [(x[arc] / most[arc], cost[arc], most[arc]) for arc in cost]

    return Instance("-".join(["transportation", *path.name.split("_")[1:]]), state)


def facility(path: Path) -> Instance:
    """Share out each customer among facilities, whose costs depend on the demand they serve."""
    data: dict[str, dict[Any, float]] = defaultdict(dict)
    for line in filter(None, map(str.strip, path.read_text().splitlines())):
        if ":" in line:
            section = data[line.partition(":")[0]]
        else:
            *index, number = line.split()
            section[index[0] if len(index) == 1 else tuple(index)] = float(number)
    fixed, demand, cost = data["FIXED_COSTS"], data["DEMANDS"], data["ASSIGNMENT_COSTS"]
    total = sum(demand.values())

    def state(variable: Any, require: Any) -> tuple[Any, list[Priced]]:
        x = {pair: variable(1.0) for pair in cost}
        for j in demand:
            require(sum(x[i, j] for i in fixed) == 1)
        served = {i: sum(demand[j] * x[i, j] for j in demand) / total for i in fixed}
        linear = sum(cost[pair] * x[pair] for pair in cost)
        return linear, [(served[i], fixed[i], total) for i in fixed]

    return Instance(path.stem, state)


def pyomo_model(instance: Instance, cost: str) -> Any:
    """Return the model as a user would write it."""
    model = pyo.ConcreteModel()
    model.x, model.rows = pyo.VarList(domain=pyo.NonNegativeReals), pyo.ConstraintList()

    def variable(most: float) -> Any:
        x = model.x.add()
        x.setub(most)
        return x

    linear, priced = instance.state(variable, model.rows.add)
    shares, weights, capacities = zip(*priced, strict=True)
    formula = COSTS[cost]
    if cost in JUMP_AT_ZERO:
        formula = f"Piecewise(({formula}, t > 0), (0, True))"
    items = sm.Items(formula, weight=weights, max=1, **{"Q": capacities} if "Q" in formula else {})
    model.cost = pyo.Objective(expr=linear + sm.attach_returns(model, list(shares), items))
    return model


def sigmodel(instance: Instance, cost: str, limit: float) -> tuple[float, float, float]:
    """Return the lower bound, the plan's cost and the seconds."""
    best = sm.solve_model(pyomo_model(instance, cost), gap=GAP, time_limit=limit)
    return -math.inf if best.bound is None else best.bound, best.value, best.seconds


def scip(instance: Instance, cost: str, limit: float) -> tuple[float, float, float]:
    """The same for SCIP, with a binary for each jump."""
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    total, priced = instance.state(lambda most: model.addVar(ub=most), model.addCons)
    code = compile(COSTS[cost], cost, "eval")
    functions = {name: getattr(pyscipopt, name) for name in ("sqrt", "log", "exp", "sin", "cos")}
    for share, weight, capacity in priced:
        t, paid = model.addVar(ub=1), model.addVar(lb=None)
        model.addCons(t == share)
        names = {"pi": math.pi, "Q": capacity}
        curve = eval(code, {**functions, **names, "t": t})
        if cost in JUMP_AT_ZERO:
            used = model.addVar(vtype="B")
            model.addCons(t <= used)
            curve -= eval(code, {**vars(math), **names, "t": 0.0}) * (1 - used)
        model.addCons(paid >= curve)
        total += weight * paid
    model.setObjective(total)
    model.setParams({"limits/time": limit, "limits/gap": GAP})
    model.optimize()
    return model.getDualbound(), model.getPrimalbound(), model.getSolvingTime()


SOLVERS = {"sigmodel": sigmodel, "SCIP": scip}


def at_odds(runs: pd.DataFrame, published: pd.DataFrame) -> pd.DataFrame:
    """Return our results whose bounds leave no room for the optimum that the authors' allow."""
    theirs = published[published.solver == "ipwlb"]
    both = runs[runs.solver == "sigmodel"].merge(theirs, on=["instance", "cost"])
    apart = pd.concat([both.lower_x - both.upper_y, both.lower_y - both.upper_x], axis=1)
    return both[apart.max(axis=1) > AGREEMENT * both.upper_x]


def report(runs: pd.DataFrame, published: pd.DataFrame) -> str:
    """Tabulate each family of instances: by solver, and by cost."""
    odd = at_odds(runs, published)
    theirs = published.merge(runs[["instance", "cost"]].drop_duplicates())
    table = pd.concat([runs, theirs.assign(solver=theirs.solver.map(PUBLISHED))])
    table["family"] = table.instance.str.rpartition("-")[0]
    table["gap"] = ((table.upper - table.lower) / table.upper).fillna(math.inf)
    families = sorted(set(table.family), key=lambda name: (name[0], len(name), name))

    def counts(part: pd.DataFrame) -> str:
        return f"{(part.gap <= 1.01 * GAP).sum()} / {(part.gap <= 1e-4).sum()} of {len(part)}"

    def median(part: pd.DataFrame) -> str:
        gap, seconds = part.gap.median(), float(f"{part.seconds.median():.2g}")
        return f"{seconds:,g}" if gap <= AGREEMENT else f"({float(f'{100 * gap:.1g}'):g}%)"

    cells = table.groupby(["solver", "family"])[["gap", "seconds"]].apply(counts)
    rows = [[s, *(cells.get((s, f), "") for f in families)] for s in table.solver.unique()]
    parts = [markdown(["Closed to 1e-6 / to 1e-4", *families], rows)]
    cells = table.groupby(["cost", "family", "solver"])[["gap", "seconds"]].apply(median)
    shown = ["sigmodel", PUBLISHED["ipwlb"], PUBLISHED["gurobi"]]
    rows = [
        [cost, *(" / ".join(cells.get((cost, f, name), "-") for name in shown) for f in families)]
        for cost in COSTS
        if cost in set(table.cost)
    ]
    parts.append(f"Median seconds, or (gap), of {' / '.join(shown)}:")
    parts.append(markdown(["Cost", *families], rows))
    parts.append(f"At odds with the published bounds: {len(odd)}")
    return "\n\n".join(parts + [odd.to_string()] * (len(odd) > 0))


def main() -> None:
    """Measure what the file of results lacks, and print the tables."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.contardo", description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=["sigmodel"])
    parser.add_argument("--costs", nargs="+", choices=COSTS, default=list(COSTS))
    parser.add_argument("--instances", nargs="+", default=[""], help="starts of their names")
    parser.add_argument("--time-limit", type=float, default=60.0, help="seconds for each solve")
    parser.add_argument("--stop-after", type=float, default=math.inf, help="seconds for this run")
    parser.add_argument("--out", type=Path, default=Path("benchmarks/results/contardo.csv"))
    options = parser.parse_args()

    instances = [*map(facility, sorted(options.folder.glob("facility/*")))]
    instances += map(transportation, sorted(options.folder.glob("transportation/*")))
    instances = [one for one in instances if one.name.startswith(tuple(options.instances))]
    if not options.out.exists():
        options.out.parent.mkdir(parents=True, exist_ok=True)
        options.out.write_text("solver,instance,cost,lower,upper,seconds\n")
    done = set(pd.read_csv(options.out).iloc[:, :3].itertuples(index=False, name=None))
    deadline = time.perf_counter() + options.stop_after
    for solver, instance, cost in itertools.product(options.solvers, instances, options.costs):
        if (solver, instance.name, cost) not in done and time.perf_counter() < deadline:
            result = SOLVERS[solver](instance, cost, options.time_limit)
            with options.out.open("a") as file:
                print(solver, instance.name, cost, *result, sep=",", file=file)
    print(report(pd.read_csv(options.out), pd.read_csv(options.folder / "published.csv")))


if __name__ == "__main__":
    main()
