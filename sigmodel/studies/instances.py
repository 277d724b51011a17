"""Seeded families of synthetic instances, for studies and benchmarks alike."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError, suggestion
from sigmodel.problems.items import Items
from sigmodel.problems.knapsack import Knapsack

Generator = np.random.Generator

# Two S-curves of different tails, multiplied: its slope has no closed-form inverse.
CUSTOM_FORMULA = "(1 - exp(-t/k)) / (1 + exp(-(a*t - b)))"

TWO_STEPS = "share*expit(a*t - b) + (1 - share)*expit(a*t - c)"
WEAR_OUT = "expit(a*t - b) * exp(-t/k)"
WAVY = "1 - exp(-t/k) * (1 + depth*sin(a*t))"
_TABLE_POINTS = 100


@dataclass(frozen=True)
class Instance:
    """The columns of an items table, and each item's size, of whose sum a budget is a share."""

    columns: dict[str, Any]
    sizes: Floats
    whole_sizes: bool = False
    own_budget: float | None = None  # of an instance built around one budget, whatever the share

    def budget(self, share: float = 0.4) -> float:
        """Return a share of the total size. Whole sizes get half a unit to climb their steps."""
        if self.own_budget is not None:
            return self.own_budget
        budget = share * float(self.sizes.sum())
        return float(np.floor(budget)) + 0.5 if self.whole_sizes else budget

    def items(self) -> Items:
        """Build the items."""
        columns = self.columns
        return Items.from_points(**columns) if "points" in columns else Items(**columns)

    def knapsack(self, share: float = 0.4) -> Knapsack:
        """Build the knapsack problem."""
        return Knapsack(self.items(), self.budget(share))


def _logistic(a: Floats, middle: Floats, weight: Floats) -> Instance:
    return Instance({"curve": "logistic", "a": a, "b": a * middle, "weight": weight}, middle)


def _uncorrelated(rng: Generator, count: int) -> Instance:
    a, middle, weight = (rng.uniform(*span, count) for span in ((1, 6), (2, 6), (2, 13)))
    return _logistic(a, middle, weight)


def _correlated(rng: Generator, count: int, steepness: tuple[float, float] = (1, 6)) -> Instance:
    a, middle = rng.uniform(*steepness, count), rng.uniform(2, 6, count)
    return _logistic(a, middle, middle + 1)


def _near_identical(rng: Generator, count: int, spread: float = 0.01) -> Instance:
    a, middle, weight = (mean * rng.uniform(1 - spread, 1 + spread, count) for mean in (2, 4, 5))
    return _logistic(a, middle, weight)


def _few_kinds(rng: Generator, count: int) -> Instance:
    kinds, kind = _uncorrelated(rng, 4), rng.integers(4, size=count)
    return _logistic(kinds.columns["a"][kind], kinds.sizes[kind], kinds.columns["weight"][kind])


def _zero_one(rng: Generator, count: int, correlation: str) -> Instance:
    sizes = rng.integers(1, 1001, count).astype(float)
    profits = {
        "none": rng.integers(1, 1001, count),
        "weak": np.maximum(sizes + rng.integers(-100, 101, count), 1),
        "strong": sizes + 100,
    }[correlation]
    steps = _logistic(np.full(count, 60.0 * count), sizes, profits.astype(float))
    return Instance(steps.columns, sizes, whole_sizes=True)


def _hill(rng: Generator, count: int) -> Instance:
    slope, half = rng.uniform(1.5, 4, count), rng.uniform(2e6, 6e6, count)
    weight = rng.uniform(200, 1300, count)
    return Instance({"curve": "hill", "slope": slope, "half": half, "weight": weight}, half)


def _drift_diffusion(rng: Generator, count: int) -> Instance:
    beta, middle = rng.uniform(0.5, 2, count), rng.uniform(2, 6, count)
    sigma, weight = rng.uniform(0.5, 1.5, count), rng.uniform(2, 13, count)
    columns = {"curve": "ddm", "beta": beta, "nu": beta * middle, "sigma": sigma, "weight": weight}
    return Instance(columns, middle)


def _custom(rng: Generator, count: int) -> Instance:
    logistic = _uncorrelated(rng, count)
    changes = {"curve": CUSTOM_FORMULA, "k": rng.uniform(0.35, 0.6, count) * logistic.sizes}
    return Instance(logistic.columns | changes, logistic.sizes)


def _two_steps(rng: Generator, count: int) -> Instance:
    first = _uncorrelated(rng, count)
    second = first.sizes + rng.uniform(2, 6, count)
    changes = {"c": first.columns["a"] * second, "share": rng.uniform(0.3, 0.7, count)}
    return Instance(first.columns | changes | {"curve": TWO_STEPS}, second)


def _wear_out(rng: Generator, count: int) -> Instance:
    logistic = _uncorrelated(rng, count)
    changes = {"curve": WEAR_OUT, "k": rng.uniform(2, 6, count) * logistic.sizes}
    return Instance(logistic.columns | changes, logistic.sizes)


def _wavy(rng: Generator, count: int) -> Instance:
    """Saturation with one and a half to three ripples, up to a max of 12."""
    k, a, depth, weight = (
        rng.uniform(*span, count) for span in ((2.0, 6.0), (0.8, 1.6), (0.2, 0.5), (2.0, 13.0))
    )
    columns = {"curve": WAVY, "k": k, "a": a, "depth": depth, "weight": weight, "max": 12.0}
    return Instance(columns, 2 * k)


def _tabulated(rng: Generator, count: int) -> Instance:
    """Two steps, read at even amounts up to 16."""
    steps = _two_steps(rng, count)
    a, b, c, share, weight = (steps.columns[k][:, None] for k in ("a", "b", "c", "share", "weight"))
    t = np.linspace(0, 16, _TABLE_POINTS)
    values = weight * (share / (1 + np.exp(b - a * t)) + (1 - share) / (1 + np.exp(c - a * t)))
    names = np.repeat(np.arange(count), _TABLE_POINTS)
    points = {"name": names, "amount": np.tile(t, count), "value": values.ravel()}
    return Instance({"points": points}, steps.sizes)


def _whole_steps(rng: Generator, count: int) -> Instance:
    """Whole units at prices that have no common divisor."""
    logistic, cost = _uncorrelated(rng, count), rng.uniform(0.5, 2, count)
    return Instance(logistic.columns | {"cost": cost, "step": 1.0}, cost * logistic.sizes)


def _example9(rng: Generator, count: int) -> Instance:
    drawn = _uncorrelated(rng, count)
    return _logistic(drawn.columns["a"], drawn.sizes, np.ones(count))


def _half(rng: Generator, count: int) -> Instance:
    """One item returns most for its size but takes just over half the budget; two others fit."""
    excess, decoy = 0.2 / count, np.arange(count) == rng.integers(count)
    middle = 5 * np.where(decoy, 1 + excess, 1 - excess * rng.uniform(0.3, 0.6, count))
    weight = np.where(decoy, 1 + excess * rng.uniform(2.5, 3.5), 1.0)
    steps = _logistic(np.full(count, 20 / excess), middle, weight)
    return Instance(steps.columns, middle, own_budget=10.0)


# The families on which the exact method is measured.
FAMILIES: dict[str, Callable[[Generator, int], Instance]] = {
    "uncorrelated": _uncorrelated,
    "correlated": _correlated,
    "near-identical": _near_identical,
    "identical": partial(_near_identical, spread=0.0),
    "few-kinds": _few_kinds,
    "steep": partial(_correlated, steepness=(30, 60)),
    "zero-one-uncorrelated": partial(_zero_one, correlation="none"),
    "zero-one-weak": partial(_zero_one, correlation="weak"),
    "zero-one-strong": partial(_zero_one, correlation="strong"),
    "hill": _hill,
    "ddm": _drift_diffusion,
    "formula": _custom,
}
# Those that the paper's methods and packing do not take.
SHAPE_FAMILIES: dict[str, Callable[[Generator, int], Instance]] = {
    "two-steps": _two_steps,
    "wear-out": _wear_out,
    "wavy": _wavy,
    "tabulated": _tabulated,
    "whole-steps": _whole_steps,
}


STUDY_FAMILIES = FAMILIES | SHAPE_FAMILIES | {"example9": _example9, "half": _half}


def generate(family: str, count: int, seed: int) -> Instance:
    """Draw one instance. The same arguments always give the same numbers."""
    if family not in STUDY_FAMILIES:
        raise InputError(f"unknown family {family!r}. {suggestion(family, STUDY_FAMILIES)}")
    return STUDY_FAMILIES[family](np.random.default_rng([seed, count]), count)


def draw_columns(ranges: Mapping[str, Sequence[float]], count: int, seed: int) -> dict[str, Floats]:
    """Draw each column uniformly from its [low, high], whatever order the columns are given in."""
    rng = np.random.default_rng([seed, count])
    return {key: rng.uniform(ranges[key][0], ranges[key][1], count) for key in sorted(ranges)}
