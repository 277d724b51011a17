"""The soak's instances as problems, and what a plan that its oracle has checked earns."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import sigmodel as sm
from benchmarks.soak import draw, oracle
from benchmarks.soak.curves import FAMILIES, SHAPES
from benchmarks.soak.instances import Instance, Item, Row
from tests.oracles import items_of


def logistics(rng, count, sharpness, bonus):
    """Items that are worth about their size, so that many sets come close."""
    sizes = rng.uniform(0.5, 2, count)
    items = tuple(
        Item(f"item{i}", FAMILIES["logistic"], {"a": b / size, "b": b}, weight=size + extra)
        for i, (size, b, extra) in enumerate(
            zip(sizes, rng.uniform(*sharpness, count), rng.uniform(*bonus, count), strict=True)
        )
    )
    return Instance(items, rng.uniform(0.15, 0.6) * sizes.sum())


def with_capacities(instance, uses, share):
    rows = (Row(f"row{k}", row, max=share * row.sum()) for k, row in enumerate(uses))
    return replace(instance, rows=tuple(rows))


def dense(rng):
    instance = logistics(rng, 7, (4, 12), (0, 0.3))
    return with_capacities(instance, rng.uniform(0, 1, (3, 7)), 0.4)


def short_rows(rng):
    """Few items fit in a row, so the rows are decomposed."""
    uses = np.eye(5) + np.roll(np.eye(5), 1, axis=1)
    return with_capacities(replace(logistics(rng, 5, (3, 8), (0, 1)), budget=np.inf), uses, 1.2)


def any_shape(rng):
    """These go to the tree."""
    instance = draw.knapsack(rng, 4, [SHAPES["two-steps"], SHAPES["wear-out"]])
    return with_capacities(instance, rng.uniform(0, 1, (2, 4)), 0.5)


def items_in(instance: Instance) -> sm.Items:
    return items_of([item.record() for item in instance.items])


def stated(instance: Instance) -> sm.Knapsack:
    names = {"sm": sm, "pd": pd, "items": items_in(instance)}
    exec(instance.source().removeprefix(instance.items_source()), names)
    return names["problem"]


def witnessed(instance: Instance, rate: float = 0.0) -> float:
    """The better of the oracle's plan and the solver's, which has the last digits."""
    problem = stated(instance)
    solved = sm.solve_penalty(problem, rate, gap=1e-9) if rate else sm.solve(problem, gap=1e-7)
    # Its grid cannot hold many items with rows or switches, so it searches without them.
    small = len(instance.items) <= 4
    plain = replace(instance, rows=(), max_served=None).with_items(partial(replace, min_active=0))
    found = oracle.best_plan(instance if small else plain, rate)
    best = oracle.best_of(instance, [found, solved.amounts], rate)
    return float(instance.value(best, rate))


def with_witness(kind, seed):
    """Draw an instance of a kind. Return the call that solves it, and what a known plan earns."""
    instance = kind(np.random.default_rng(seed))
    return partial(sm.solve, stated(instance)), witnessed(instance)
