"""Answers reached without the package's curves or solvers, and instances to try them on."""

import csv
from pathlib import Path

import numpy as np
from scipy.special import expit, ndtr

import sigmodel as sm

CASES = Path(__file__).parent / "cases"

# name: (budget, optimum), each optimum from a fine grid and a local polish
KNOWN_OPTIMA = {
    "example6": (15, 31.92065),
    "convex-part": (9, 9.9328963),
    "overspend": (3, 6.0043596),
    "baseline": (11, 27.848086),
    "identical-3": (3, 0.96946442),
    "shared-bin": (5, 1.1036551),
    "identical-20": (32, 28.074399),
    "money-scale": (12e6, 1691.5841),
    "unspendable": (150000, 407.13505),
    "pinned": (85000, 861.39867),
    "operator": (25, 11.782724),
}

CURVES = {
    "logistic": lambda t, a, b: expit(a * t - b),
    "pew": lambda t, p0, a, b: p0 * expit(a * t - b),
    "ddm": lambda t, beta, nu, sigma: ndtr((beta * t - nu) / (sigma * np.sqrt(t + 1e-300))),
    "hill": lambda t, slope, half, shift=0: 1 - 1 / (1 + ((t + shift) / half) ** slope),
    "probit": lambda t, a, b: ndtr(a * t - b),
    "gompertz": lambda t, a, b: np.exp(-b * np.exp(-a * t)),
    "weibull": lambda t, scale, shape: -np.expm1(-((t / scale) ** shape)),
    "(t/k)**2": lambda t, k: (t / k) ** 2,
    "t/k": lambda t, k: t / k,
    "sqrt(t/k)": lambda t, k: np.sqrt(t / k),
    "atan(a*t - b)/3 + 0.6": lambda t, a, b: np.arctan(a * t - b) / 3 + 0.6,
}
ITEM_COLUMNS = {"name", "curve", "weight", "cost", "min", "max", "min_active", "group", "current"}


def items_of(rows):
    """Build items from a list of dicts, one for each item."""
    keys = dict.fromkeys(key for row in rows for key in row)
    return sm.Items(**{key: [row.get(key) for row in rows] for key in keys})


def case_rows(name):
    with (CASES / f"{name}.csv").open() as file:
        return [
            {k: v if k in ("name", "curve") else float(v) for k, v in row.items() if v}
            for row in csv.DictReader(file)
        ]


def case(name):
    """Return one of the cases with a known optimum as a problem."""
    return sm.Knapsack(items_of(case_rows(name)), budget=KNOWN_OPTIMA[name][0])


def earned(row, t):
    """Return weight·f(t) for one row."""
    parameters = {key: value for key, value in row.items() if key not in ITEM_COLUMNS}
    return row.get("weight", 1) * CURVES[row.get("curve", "logistic")](t, **parameters)


def plan_value(rows, amounts):
    return float(sum(earned(row, t) for row, t in zip(rows, amounts, strict=True)))


def grid_optimum(rows, budget, steps=400):
    """Return the value of the best plan on a grid of spends: the optimum is at least this."""
    room = budget - sum(row.get("cost", 1) * row.get("min", 0) for row in rows)
    spends = np.linspace(0, room, steps + 1)
    before = np.subtract.outer(np.arange(steps + 1), np.arange(steps + 1))
    best = np.zeros(steps + 1)
    for row in rows:
        t = np.minimum(row.get("min", 0) + spends / row.get("cost", 1), row.get("max", np.inf))
        best = np.where(before >= 0, best[before] + earned(row, t), -np.inf).max(axis=1)
    return float(best[-1])


def random_row(rng, scale=1.0, curves=tuple(CURVES), limits=True):
    """Draw one synthetic item whose curve turns at a few times ``scale``."""
    curve = str(rng.choice(curves))
    middle = rng.uniform(0.5, 6) * scale
    sharpness = np.exp(rng.uniform(np.log(0.5), np.log(40)))
    a = sharpness / middle
    parameters = {
        "pew": {"p0": rng.uniform(0.5, 1), "a": a, "b": sharpness},
        "ddm": {
            "beta": 1 / scale,
            "nu": middle / scale,
            "sigma": rng.uniform(0.2, 2) / np.sqrt(scale),
        },
        "hill": {"slope": rng.uniform(0.5, 6), "half": middle, "shift": rng.choice([0, scale / 2])},
        "gompertz": {"a": rng.uniform(0.5, 4) / scale, "b": np.exp(rng.uniform(-1, 6))},
        "weibull": {"scale": middle, "shape": rng.uniform(0.6, 5)},
        "(t/k)**2": {"k": 4 * middle},
        "t/k": {"k": 4 * middle},
        "sqrt(t/k)": {"k": 4 * middle},
    }.get(curve, {"a": a, "b": sharpness})
    row = {"curve": curve, "weight": rng.uniform(1, 10), **parameters}
    if limits:
        if rng.random() < 0.3:
            row["cost"] = rng.uniform(0.3, 3)
        if rng.random() < 0.2:
            row["min"] = rng.uniform(0, 1) * middle
        if rng.random() < 0.3:
            row["max"] = row.get("min", 0) + rng.choice([0, 0.5, 1, 2]) * middle
        if rng.random() < 0.05:
            row["weight"] = 0.0
    return row


def random_instance(seed, count, scale=1.0, **kinds):
    """Draw synthetic rows of mixed curves and limits, and a budget that covers their minimums."""
    rng = np.random.default_rng(seed)
    rows = [random_row(rng, scale, **kinds) for _ in range(count)]
    committed = sum(row.get("cost", 1) * row.get("min", 0) for row in rows)
    return rows, committed + rng.uniform(0.05, 1.3) * 3 * count * scale


def zero_one_optimum(profits, sizes, capacity):
    """Solve a 0/1 knapsack with whole sizes by the textbook dynamic programme."""
    best = np.zeros(int(capacity) + 1)
    for profit, size in zip(profits, np.asarray(sizes, dtype=int), strict=True):
        if size < len(best):
            best[size:] = np.maximum(best[size:], best[:-size] + profit)
    return float(best[-1])
