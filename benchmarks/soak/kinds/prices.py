"""Shadow prices against finite differences of the optimum, with the discrete choices held.

The numbers are round, so that plans often lie on kinks, bounds and several limits at once.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.soak.draw import pick
from benchmarks.soak.trial import TIME_LIMIT, Fault

SMOOTH = ["t", "sqrt(t)", "log(1 + t)", "t^2/8", "expit(2*t - 4)", "t^3/(8 + t^3)", "t*exp(-t/3)"]
SMOOTH += ["t^1.2/(1 + t^1.2)", "t^0.7/(2 + t^0.7)"]
KINKED = ["min(t, 2)", "min(t, 1 + t/2, 3)", "max(t/2, t - 1)", "min(max(t - 1, 0), 2)"]
KINKED += ["min(sqrt(t), 1 + t/8)", "2 - abs(t - 2)", "sqrt(max(t - 1, 0))"]
# Each has one jump, and the value at the jump belongs to the side above it.
JUMPS = {"where(t >= 2, 1 + t/2, t/4)": 2.0, "where(t < 1, 0, sqrt(t))": 1.0}
BOX = 0.05  # An amount may move this far from the plan.
STEPS = (1e-3, 1e-4, 1e-5)  # Of a limit, in units in which amounts are about 1.
AGREE = 2e-3  # The share by which two prices may differ.


@dataclass(frozen=True)
class Problem:
    """Amounts are about 1. Weights, costs and rows are stated in ``value`` and ``spend`` units."""

    curves: list[str]
    weight: np.ndarray  # A line for each draw.
    columns: dict[str, np.ndarray]
    budget: float
    rows: list[dict]
    max_served: int | None
    risk: float | None
    question: str  # `solve`, `solve_penalty` or `solve_ratio`
    rate: float
    value: float
    spend: float

    def source(self) -> str:
        columns = self.columns | {"cost": self.columns["cost"] * self.spend}
        weight, make = self.weight * self.value, "sm.Items.from_draws"
        if len(weight) == 1:
            weight, make = weight[0], "sm.Items"
        cells = ", ".join(f"{key}={column.tolist()}" for key, column in columns.items())
        rows = "".join(f"    sm.Constraint(**{self._stated(row)}),\n" for row in self.rows)
        return (
            f"inf = float('inf')\n"
            f"items = {make}({self.curves}, weight={weight.tolist()}, {cells})\n"
            f"rows = [\n{rows}]\nproblem = sm.Knapsack(items, {self.budget * self.spend}, "
            f"constraints=rows, max_served={self.max_served}, risk={self.risk})"
        )

    def _stated(self, row: dict) -> dict:
        limits = {k: v if isinstance(v, str) else v * self.spend for k, v in _sides(row).items()}
        return {"coefficients": (row["coefficients"] * self.spend).tolist(), **limits}

    def solve(self, trial, gap=1e-6):
        rate = "" if self.question == "solve" else f"{self.rate * self.value / self.spend}, "
        call = f"sm.{self.question}(problem, {rate}gap={gap}, time_limit={TIME_LIMIT})"
        return trial.run(self.source(), call).result


def _sides(row: dict) -> dict:
    return {side: row[side] for side in ("min", "max") if side in row}


def problem(rng) -> Problem:
    count = int(rng.integers(1, 5))
    kinds = pick(rng, [SMOOTH, KINKED, SMOOTH + KINKED, SMOOTH + KINKED + [*JUMPS] * 2])
    draws = pick(rng, [1, 1, 1, 2, 5])

    def column(share, cells, otherwise=0.0):
        return np.where(rng.random(count) < share, rng.choice(cells, count), otherwise)

    columns = {
        "cost": column(0.4, [0.5, 2], 1.0),
        "min": column(0.1, [0.5, 1]),
        "max": column(0.4, [1, 2, 3], math.inf),
        "step": column(pick(rng, [0, 0, 0.4]), [0.5, 1]),
        "min_active": column(pick(rng, [0, 0, 0.4]), [0.5, 1]),
    }
    rows = []
    for _ in range(pick(rng, [0, 0, 1, 1, 2, 3])):
        coefficients = rng.choice([0, 0, 1, 1, 1, -1, 2], count).astype(float)
        coefficients[rng.integers(count)] = 1
        limit = pick(rng, [0.0, 0.5, 1.0, 2.0, 3.0, "25%", "40%", "50%"])
        sides = pick(rng, [["max"], ["max"], ["max"], ["min"], ["min", "max"]])
        rows.append({"coefficients": coefficients, **dict.fromkeys(sides, limit)})
    risk = pick(rng, [None, 0.2, 0.5, 0.7]) if draws > 1 else None
    return Problem(
        curves=[pick(rng, kinds) for _ in range(count)],
        weight=rng.choice([-1, 0.5, 1, 1, 1.5, 2, 2, 3, 4, 5], (draws, count)),
        columns=columns,
        budget=pick(rng, [0.0, 1.0, 2.0, 2.0, 3.0, 4.0, 4.0, 6.0, 2.7, 5.3]),
        rows=rows,
        max_served=int(rng.integers(1, count + 1)) if rng.random() < 0.15 else None,
        risk=risk,
        question=pick(rng, ["solve"] * 4 + ["solve_penalty", "solve_ratio"][: 1 if risk else 2]),
        rate=pick(rng, [0.3, 0.7, 1.0, 1.5]),
        value=pick(rng, [1, 1, 2.0**-20, 1e7]),
        spend=pick(rng, [1, 1, 2.0**-13, 1e6]),
    )


def held(stated: Problem, plan: np.ndarray) -> Problem:
    """Keep each amount near the plan's, on its side of a jump, and make no discrete choice anew."""
    columns = stated.columns
    jump = np.array([JUMPS.get(curve, -math.inf) for curve in stated.curves])
    low = np.max([columns["min"], columns["min_active"], plan - BOX], axis=0)
    low = np.where(plan >= jump, np.maximum(low, jump), low)
    high = np.minimum(columns["max"], plan + BOX)
    high = np.where(plan < jump, np.minimum(high, np.nextafter(jump, 0)), high)
    full = stated.max_served is not None and np.count_nonzero(plan) >= stated.max_served
    fixed = (columns["step"] > 0) | ((plan == 0) & (full | (columns["min_active"] > 0)))
    limits = {"min": np.where(fixed, plan, low), "max": np.where(fixed, plan, high)}
    return replace(stated, columns={"cost": columns["cost"], **limits}, max_served=None)


def row_moved(stated: Problem, i: int, by: float) -> Problem:
    def moved(limit):
        return by + (float(limit[:-1]) / 100 * stated.budget if isinstance(limit, str) else limit)

    row = stated.rows[i] | {side: moved(limit) for side, limit in _sides(stated.rows[i]).items()}
    return replace(stated, rows=[*stated.rows[:i], row, *stated.rows[i + 1 :]])


def slopes(trial, moved, sign=1.0):
    """Yield the optimum's slope over ever shorter steps, and how far the gaps leave it open."""

    def optimum(by):
        near = moved(by)
        result = near.solve(trial, gap=1e-11)
        if result.status == "infeasible":
            return math.nan, math.nan
        error = math.inf if result.bound is None else result.bound - result.value
        value = getattr(result, "net_value", result.value)
        return value / near.value, (error + 1e-9 * abs(result.value)) / near.value

    start, start_error = optimum(0.0)
    for step in STEPS:
        end, error = optimum(sign * step)
        yield (end - start) / (sign * step), (start_error + error) / step


def compare(trial, what: str, price: float | None, differences) -> None:
    """Report a price that is no slope, unless the slopes are still closing in on it."""
    script, found = trial.script, []
    for slope, error in differences:
        if price is not None and abs(price - slope) <= AGREE * abs(slope) + error + 1e-5:
            trial.script = script
            return
        found.append(slope)
    trial.script = script
    text = f"{what} has the price {price}, and the slopes are {found}"
    if price is not None:
        misses = np.abs(np.subtract(found, price))
        if not misses[-1] < 0.7 * misses[-2]:  # as beside t^1.2, where a slope converges slowly
            trial.report(Fault.PLAN, text)
    elif abs(found[-1] - found[-2]) <= AGREE * abs(found[-1]) + 1e-5:
        trial.report(Fault.UNPROVED, text)


def restated(rng, stated: Problem) -> Problem:
    """Add a row that is slack, or state each draw twice."""
    if rng.random() < 0.5:
        slack = {"coefficients": np.ones(len(stated.curves)), "max": 1e6}
        return replace(stated, rows=[*stated.rows, slack])
    lone = len(stated.weight) == 1 and stated.question != "solve_ratio"
    return replace(stated, weight=np.tile(stated.weight, (2, 1)), risk=0.5 if lone else stated.risk)


def check(rng, trial):
    stated = problem(rng)
    best = stated.solve(trial)
    if best.status != "optimal":
        return
    near = held(stated, best.amounts)

    def plain(price):
        return None if price is None else price * stated.spend / stated.value

    price = plain(best.shadow_price)
    more = slopes(trial, lambda by: replace(near, budget=near.budget + by))
    compare(trial, "the budget", price, more)
    i, moving = int(rng.integers(len(stated.rows) or 1)), near.columns["min"] < near.columns["max"]
    if stated.rows and stated.rows[i]["coefficients"][moving].any():
        own = plain(list(best.constraints.values())[i].shadow_price)
        sign = 1.0 if "max" in stated.rows[i] else -1.0
        compare(trial, f"row {i}", own, slopes(trial, lambda by: row_moved(near, i, by), sign))
    twin = restated(rng, stated).solve(trial)
    if twin.status == "optimal" and np.allclose(twin.amounts, best.amounts, rtol=1e-2, atol=1e-9):
        again = plain(twin.shadow_price)
        if (again is None) != (price is None):
            trial.report(Fault.UNPROVED, f"restated, the price is {again} and not {price}")
        elif price is not None and abs(again - price) > AGREE * abs(price) + 1e-5:
            trial.report(Fault.PLAN, f"restated, the price is {again} and not {price}")
