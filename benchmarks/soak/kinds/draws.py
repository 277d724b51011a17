"""Draws, by their mean or their worst share, against every plan on a grid or in whole steps."""

import itertools

import numpy as np

from benchmarks.soak import judge
from benchmarks.soak.trial import REPORTING, TIME_LIMIT, Fault

CURVES = {
    "hill": lambda t, slope, half: t**slope / (half**slope + t**slope),
    "logistic": lambda t, a, b: 1 / (1 + np.exp(b - a * t)),
    "t*exp(-t/peak)**power": lambda t, peak, power: t * np.exp(-t / peak) ** power,
}
RANGES = {
    "hill": {"slope": (0.6, 5), "half": (0.5, 4)},
    "logistic": {"a": (0.5, 4), "b": (0, 9)},
    "t*exp(-t/peak)**power": {"peak": (0.5, 4), "power": (0.5, 2)},
}
POINTS = {1: 2001, 2: 201, 3: 41}  # on each item's grid, by the number of items


def worst_mean(totals, share):
    """Rockafellar and Uryasev's form, with draws on the last axis. Its best η is one of them."""
    shortfalls = np.maximum(totals[..., :, None] - totals[..., None, :], 0).mean(axis=-1)
    return (totals - shortfalls / share).max(axis=-1)


def check(rng, trial):
    count, draws = int(rng.integers(1, 4)), int(rng.choice([1, 2, 3, 7]))
    curve = str(rng.choice(list(CURVES)))
    own = {k: rng.uniform(*ends, (draws, count)).round(2) for k, ends in RANGES[curve].items()}
    weight = rng.uniform(-1 if rng.random() < 0.2 else 0.2, 3, (draws, count)).round(2)
    weight *= 10.0 ** rng.choice([-6, 0, 0, 7])
    cost, budget = rng.choice([0.5, 1, 2], count), round(rng.uniform(1, 8), 1)
    step = rng.choice([0.25, 1], count) * (rng.random(count) < rng.choice([0, 0.5, 1]))
    least = rng.choice([0, 1.5], count) * (rng.random() < 0.3)
    most_served = int(rng.integers(1, 3)) if rng.random() < 0.3 else None
    row, floor = (
        rng.integers(-1, 3, count),
        (float(rng.integers(3)) if rng.random() < 0.4 else None),
    )
    risk = None if rng.random() < 0.3 else float(rng.choice([0.01, 0.25, 0.4, 0.5, 0.9]))
    limits = {"weight": weight, "cost": cost, "step": step, "min_active": least}
    arguments = ", ".join(f"{key}={cells.tolist()}" for key, cells in (own | limits).items())
    rows = "" if floor is None else f"sm.Constraint(coefficients={row.tolist()}, min={floor})"
    source = (
        f"items = sm.Items.from_draws({curve!r}, {arguments})\nproblem = sm.Knapsack(items, "
        f"{budget}, constraints=[{rows}], max_served={most_served}, risk={risk})"
    )
    result = trial.run(source, f"sm.solve(problem, time_limit={TIME_LIMIT}, {REPORTING})").result

    def totals(plans):
        return (weight * CURVES[curve](plans[..., None, :], **own)).sum(axis=-1)

    def kept(plans, tolerance):
        whole = np.abs(plans - np.round(plans / np.where(step, step, 1)) * step) <= tolerance
        own = (plans >= 0) & ((plans == 0) | (plans >= least - tolerance)) & (whole | (step == 0))
        return (
            own.all(axis=-1)
            & (plans @ cost <= budget * (1 + tolerance))
            & (floor is None or plans @ row >= floor - tolerance * budget)
            & ((plans > 0).sum(axis=-1) <= (most_served or count))
        )

    axes = [
        np.arange(0, budget / c + s, s) if s else np.linspace(0, budget / c, POINTS[count])
        for c, s in zip(cost, step, strict=True)
    ]
    plans = np.array(list(itertools.product(*axes)))
    plans = plans[kept(plans, 0.0)]
    values = worst_mean(totals(plans), risk or 1)
    known, witness = (values.max(), plans[values.argmax()].tolist()) if len(plans) else (None, None)
    slack = judge.NOISE * abs(known or 0) + judge.FLOOR * np.abs(weight).sum()
    judge.certificate(trial, result, result.value, result.bound, known, slack, witness=witness)
    if result.status != "infeasible":
        each = totals(result.amounts)
        if not kept(result.amounts, judge.TOLERANCE):
            trial.report(Fault.PLAN, f"{result.amounts.tolist()} breaks a limit")
        figures = [result.value, *result.draws.values], [worst_mean(each, risk or 1), *each]
        if not np.allclose(*figures, rtol=judge.NOISE, atol=slack):
            trial.report(Fault.PLAN, f"the value and the draws' are {figures[1]}, not {figures[0]}")
