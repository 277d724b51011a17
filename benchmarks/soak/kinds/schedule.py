"""Small schedules, with every option, against enumeration.

Every plan on a grid of spends is simulated period by period, and the best is then improved by
moving spend between pairs of amounts. No bound may be under what that earns.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.soak import draw, judge
from benchmarks.soak.instances import Instance, Row
from benchmarks.soak.trial import Fault

SHAPES = [(1, 3), (1, 5), (1, 6), (2, 2), (2, 3), (2, 3), (3, 2)]  # items, periods
UNITS = 12  # of the spare budget, in the grid
MOVES = 40  # rounds of moving spend, each by 0.7 of the last


@dataclass(frozen=True)
class Case:
    """``cells`` has an item for each item and period, and holds every limit."""

    instance: Instance
    cells: Instance
    options: dict

    def value(self, plans):
        options, total = self.options, 0.0
        periods, horizon = options["periods"], options["periods"] + options["tail"]
        for i, item in enumerate(self.instance.items):
            stock = options["start"][i]
            spent = [stock, *(plans[..., i * periods + p] for p in range(periods))]
            spent += [0.0] * options["tail"]
            for p in range(horizon):
                if "decay" in options:
                    stock = spent[p + 1] + options["decay"][i] * stock
                else:
                    past = zip(options["lags"][i], spent[p + 1 :: -1], strict=False)
                    stock = sum(weight * amount for weight, amount in past)
                factor = options["season"][i][p] if p < periods else 1.0
                total = total + factor * replace(item, min=0.0).value(np.asarray(stock))
        return total


def check(rng, trial):
    case, constraints = _draw(rng)
    options = "".join(f", {key}={value!r}" for key, value in case.options.items())
    setup = case.instance.items_source() + (
        f"problem = sm.Schedule(items, {case.instance.budget!r}{options}, "
        f"constraints=[{constraints}])"
    )
    result = trial.run(setup, judge.solve_call("exact")).result
    witness = best_plan(case)
    known = None if witness is None else float(case.value(witness))
    slack = case.options["periods"] * judge.noise(case.instance, known or 0.0)
    if result.status != "infeasible":
        amounts = result.amounts.ravel()
        if not case.cells.feasible(amounts, judge.TOLERANCE):
            trial.report(Fault.PLAN, f"{amounts.tolist()} breaks a limit")
        if not abs((earned := case.value(amounts)) - result.value) <= slack:
            trial.report(Fault.PLAN, f"{amounts.tolist()} earns {earned}, not {result.value}")
    judge.certificate(trial, result, result.value, result.bound, known, slack, witness=witness)


def _draw(rng):
    count, periods = draw.pick(rng, SHAPES)
    items = []
    for item in draw.items(rng, count):
        chance, size = rng.random(), draw.number(rng, 0.3, 2)
        if not item.min and size < item.max and chance < 0.25:
            item = replace(item, **{"min_active" if chance < 0.17 else "step": size})
        items.append(item)
    least = periods * sum(item.cost * item.min for item in items)
    budget = least + draw.number(rng, 0.3, 2 * count * periods) * draw.pick(rng, [1] * 9 + [30])
    instance = Instance(tuple(items), budget)

    def sometimes(chance, low, high, otherwise):
        return draw.number(rng, low, high) if rng.random() < chance else otherwise

    options = {
        "periods": periods,
        "tail": draw.pick(rng, [0, 0, 1, 3]),
        "start": [sometimes(0.3, 0.1, 3, 0.0) for _ in items],
        "season": [[sometimes(0.7, 0.3, 2, 1.0) for _ in range(periods)] for _ in items],
    }
    if rng.random() < 0.8:
        options["decay"] = [sometimes(0.8, 0.05, 0.99, draw.pick(rng, [0.0, 1.0])) for _ in items]
    else:
        options["lags"] = [[sometimes(0.8, 0.05, 1, 0.0) for _ in range(3)] for _ in items]
    cells = tuple(item for item in items for _ in range(periods))
    cost, rows, constraints = instance.column("cost"), [], ""
    if rng.random() < 0.25:
        options["period_max"] = cap = budget / periods * draw.number(rng, 1, 2)
        for period, unit in enumerate(np.eye(periods)):
            rows.append(Row(f"cap {period}", np.outer(cost, unit).ravel(), max=cap))
    if rng.random() < 0.25:
        table = rng.integers(0, 3, (count, periods)) * cost[:, None]
        limit = {draw.pick(rng, ["min", "max"]): budget * draw.number(rng, 0.2, 1)}
        rows.append(Row("row", table.ravel(), **limit))
        constraints = f"sm.Constraint(coefficients={table.tolist()}, **{limit})"
    return Case(instance, Instance(cells, budget, tuple(rows)), options), constraints


def best_plan(case):
    cells = case.cells
    low, high, cost = map(cells.column, ("min", "max", "cost"))
    unit = (cells.budget - cells.spend(low)) / UNITS
    bars = np.array(list(itertools.combinations(range(UNITS + len(low)), len(low))))
    plans = low + (np.diff(bars, prepend=-1) - 1) * unit / cost
    directions = np.vstack([np.diag(1 / cost), np.zeros(len(low))])
    moves = (directions[:, None] - directions).reshape(-1, len(low))
    best = None
    for _ in range(MOVES):
        plans = np.clip(plans, low, high).T
        plans = np.array([item.allowed(x) for item, x in zip(cells.items, plans, strict=True)]).T
        plans = plans[cells.feasible(plans, 1e-14)]
        if not len(plans):
            break
        best, unit = plans[np.argmax(case.value(plans))], 0.7 * unit
        plans = best + unit * moves
    return best
