"""Side constraints beside SCIP: networks of flows, channels in capped groups, and dense rows.

Run ``python -m benchmarks.constrained``. The instances are synthetic and seeded.
"""

from __future__ import annotations

import argparse
import importlib.util
import math
import time
from dataclasses import dataclass

import numpy as np

import sigmodel as sm
from benchmarks.tables import markdown, met
from sigmodel.problems.knapsack import standard_form
from sigmodel.problems.outcome import relative_gap

GAP = 1e-4
INSTANCES = ("network-30", "network-100", "network-500", "groups-200", "dense-200")
QUICK = ("network-15", "groups-40")
MUST_REACH = {"network-30": GAP, "network-500": 1e-2}


@dataclass(frozen=True)
class Run:
    """The value of a solver's plan on the real curves, its bound, and its time."""

    value: float
    bound: float
    seconds: float

    @property
    def gap(self) -> float:
        """The proved gap."""
        return relative_gap(self.value, self.bound) if math.isfinite(self.value) else math.inf

    @property
    def certified(self) -> bool:
        """Whether it reached `GAP`; a peer's tolerances are allowed a little more."""
        return self.gap <= 1.05 * GAP


def network(count: int, seed: int) -> sm.Knapsack:
    """Flows with logistic utilities, each on 2 of count / 2.5 links of capacity 3.5."""
    rng, links = np.random.default_rng([seed, count]), round(count / 2.5)
    a, middle, weight = (rng.uniform(*span, count) for span in ((2, 6), (0.5, 1.5), (1, 3)))
    routes = np.zeros((links, count))
    for flow in range(count):
        routes[rng.choice(links, 2, replace=False), flow] = 1
    items = sm.Items("logistic", a=a, b=a * middle, weight=weight)
    return sm.Knapsack(items, constraints=sm.Constraint.from_matrix(routes, max=3.5))


def groups(count: int, seed: int) -> sm.Knapsack:
    """Hill channels at money scale in 10 groups, under a budget and caps of which some bind."""
    rng = np.random.default_rng([seed, count])
    slope, half, weight = (
        rng.uniform(*span, count) for span in ((1.5, 4), (2e6, 6e6), (200, 1300))
    )
    group = np.arange(count) % 10
    caps = np.bincount(group, half) * rng.uniform(0.3, 0.6, 10)
    items = sm.Items("hill", slope=slope, half=half, weight=weight, group=group.astype(str))
    constraints = [sm.Constraint(group=str(g), max=cap) for g, cap in enumerate(caps)]
    return sm.Knapsack(items, 0.4 * half.sum(), constraints=constraints)


def dense(count: int, seed: int) -> sm.Knapsack:
    """Steep logistic items in up to 60 dense rows, each worth about what it uses of them."""
    rng = np.random.default_rng([seed, count])
    a, middle = rng.uniform(4, 12, count), rng.uniform(0.5, 1.5, count)
    uses = rng.uniform(0, 1, (min(round(0.3 * count), 60), count))
    weight = 4 * middle * uses.mean(axis=0) + rng.uniform(0, 0.3, count)
    rows = sm.Constraint.from_matrix(uses, max=0.15 * uses @ middle)
    return sm.Knapsack(sm.Items("logistic", a=a, b=a * middle, weight=weight), constraints=rows)


def instance(name: str, seed: int) -> sm.Knapsack:
    """Build an instance from a name such as ``network-30``."""
    family, count = name.split("-")
    return {"network": network, "groups": groups, "dense": dense}[family](int(count), seed)


def ours(problem: sm.Knapsack, limit: float) -> Run:
    """Time `sm.solve`, building its models included."""
    best = sm.solve(problem, gap=GAP, time_limit=limit)
    return Run(best.value, math.inf if best.bound is None else best.bound, best.seconds)


def scip(problem: sm.Knapsack, limit: float) -> Run:
    """Time SCIP's solve, with variables of order 1, tight limits, and t written once in a curve."""
    import pyscipopt

    items, rows = problem.items, standard_form(problem).rows
    assert rows is not None
    columns = {name: column.tolist() for name, column in items.parameters.items()}
    units = np.array(columns.get("half", np.ones(len(items))))
    model = pyscipopt.Model()
    model.hideOutput()
    amounts = [
        model.addVar(ub=high) for high in (standard_form(problem).implied_max / units).tolist()
    ]
    earned = [model.addVar(ub=1, obj=weight) for weight in items.weight.tolist()]
    for i, (t, y) in enumerate(zip(amounts, earned, strict=True)):
        if "half" in columns:
            model.addCons(y <= 1 - (1 + t ** columns["slope"][i]) ** -1)
        else:
            model.addCons(y <= (1 + pyscipopt.exp(columns["b"][i] - columns["a"][i] * t)) ** -1)
    for row, upper in zip(rows.matrix.toarray() * units, rows.upper, strict=True):
        terms = (float(row[i] / units.mean()) * amounts[i] for i in np.flatnonzero(row))
        model.addCons(pyscipopt.quicksum(terms) <= upper / units.mean())
    model.setMaximize()
    model.setParams({"limits/gap": GAP, "limits/time": limit})
    started = time.perf_counter()
    model.optimize()
    seconds = time.perf_counter() - started
    if not model.getNSols():
        return Run(-math.inf, model.getDualbound(), seconds)
    plan = np.maximum([model.getVal(t) for t in amounts], 0.0) * units
    return Run(float(items.values(plan).sum()), model.getDualbound(), seconds)


def verdict(name: str, mine: Run, theirs: Run) -> list[str]:
    """Compare times if either solver certified, and otherwise gaps."""
    if mine.certified or theirs.certified:
        ratio = theirs.seconds / mine.seconds if mine.certified else 0.0
        measured = f"{'' if theirs.certified else 'over '}{ratio:.1f} times sooner"
    else:
        ratio = theirs.gap / mine.gap
        measured = f"a gap {ratio:.0f} times smaller"
    sound = theirs.value <= mine.bound * (1 + 1e-5)
    return [measured, met(sound and ratio >= 10 and mine.gap <= MUST_REACH.get(name, math.inf))]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instance", action="append", help="such as network-30; may be repeated")
    parser.add_argument("--seed", type=int, action="append", help="0 by default; may be repeated")
    parser.add_argument("--time-limit", type=float, help="seconds for each solver; 60 by default")
    parser.add_argument("--no-scip", action="store_true", help="run sigmodel alone")
    parser.add_argument("--quick", action="store_true", help="small instances and 2 s")
    flags = parser.parse_args()
    limit = flags.time_limit or (2.0 if flags.quick else 60.0)
    with_scip = not flags.no_scip and importlib.util.find_spec("pyscipopt") is not None
    lines = []
    for name in flags.instance or (QUICK if flags.quick else INSTANCES):
        for seed in flags.seed or [0]:
            problem = instance(name, seed)
            runs = [mine := ours(problem, limit)]
            if with_scip:  # for long enough to settle whether it needs 10 times as long
                runs.append(scip(problem, max(limit, 10.1 * mine.seconds * mine.certified)))
            cells = [
                c for r in runs for c in (f"{r.value:.7g}", f"{r.gap:.1e}", f"{r.seconds:.2f}")
            ]
            lines.append([name, seed, *cells, *(verdict(name, *runs) if with_scip else [])])
    header = ["Instance", "Seed", "Value", "Gap", "Seconds"]
    header += ["SCIP's value", "SCIP's gap", "SCIP's seconds", "Ratio", "Target: 10"] * with_scip
    print(markdown(header, lines))


if __name__ == "__main__":
    main()
