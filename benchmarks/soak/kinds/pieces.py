"""Tabulated curves and formulas with conditions, under one budget, against a grid.

Points, thresholds and the budget lie on the grid, so that plans at a jump are among those tried.
"""

import numpy as np
from scipy.special import gammainc

from benchmarks.soak import judge, oracle
from benchmarks.soak.trial import Fault

CELLS = 8  # In one unit of the amount. A power of 2, so that the grid is exact in floats.
REACH = 8  # Each item's max.
FORMULAS = {
    "where(t > 0, c*sqrt(t) - k/4, 0)": lambda t, c, k: np.where(t > 0, c * t**0.5 - k / 4, 0),
    "c*t if t < k else c*t + 2": lambda t, c, k: np.where(t < k, c * t, c * t + 2),
    "c*t if t <= k else c*k/2": lambda t, c, k: np.where(t <= k, c * t, c * k / 2),
    "where(t > k, c*sqrt(t - k), 0)": lambda t, c, k: c * np.maximum(t - k, 0) ** 0.5,
    "c*Heaviside(t - k, 1) + t/9": lambda t, c, k: c * (t >= k) + t / 9,
    "Piecewise((t^2/9, t < k), (4*c, k <= t <= k + 1), (c, True))": lambda t, c, k: np.select(
        [t < k, t <= k + 1], [t**2 / 9, 4 * c], c
    ),
    "4*c*gammainc(k, t)": lambda t, c, k: 4 * c * gammainc(k, t),
}


def _tables(rng, count):
    points, curves = {"name": [], "amount": [], "value": []}, []
    for item in range(count):
        inner = rng.choice(np.arange(1, CELLS * REACH), rng.integers(0, 12), replace=False)
        amounts = np.r_[0, np.sort(inner) / CELLS, REACH]
        values = np.cumsum(rng.uniform(rng.choice([-1, 0]), 2, len(amounts))).round(2)
        points["name"] += [f"item{item}"] * len(amounts)
        points["amount"] += amounts.tolist()
        points["value"] += values.tolist()
        curves.append(lambda t, table=(amounts, values): np.interp(t, *table))
    return f"sm.Items.from_points({points})", curves


def _formulas(rng, count):
    texts = rng.choice(list(FORMULAS), count).tolist()
    c, k = rng.uniform(0.3, 2, count).round(2).tolist(), (rng.integers(1, 12, count) / 2).tolist()
    curves = [lambda t, i=i: FORMULAS[texts[i]](t, c[i], k[i]) for i in range(count)]
    return f"sm.Items({texts}, c={c}, k={k}, max={REACH})", curves


def check(rng, trial):
    count = int(rng.integers(1, 7))
    source, curves = (_tables if rng.random() < 0.5 else _formulas)(rng, count)
    budget = int(rng.integers(1, 10 * count)) / 2
    result = trial.run(f"problem = sm.Knapsack({source}, {budget})", judge.solve_call()).result

    grid = np.arange(int(CELLS * budget) + 1) / CELLS
    best = np.zeros(len(grid))  # by what is spent at most
    for curve in curves:
        best = oracle.combine(best, np.where(grid <= REACH, curve(grid), -np.inf))[0]
    slack, amounts = judge.NOISE * (1 + abs(best[-1])), result.amounts
    earned = sum(float(curve(t)) for curve, t in zip(curves, amounts, strict=True))
    within = amounts.min() >= 0 and amounts.max() <= REACH
    if not (within and amounts.sum() <= budget * (1 + judge.TOLERANCE)):
        trial.report(Fault.PLAN, f"{amounts.tolist()} breaks a limit")
    if not abs(earned - result.value) <= slack:
        trial.report(Fault.PLAN, f"{amounts.tolist()} earns {earned}, not {result.value}")
    judge.certificate(
        trial, result, result.value, result.bound, best[-1], slack, witness="the grid"
    )
