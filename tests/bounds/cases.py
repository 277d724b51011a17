"""The soak's instances as problems, and what a plan that its oracle has checked earns."""

from dataclasses import replace
from functools import partial

import pandas as pd

import sigmodel as sm
from benchmarks.soak import oracle
from benchmarks.soak.curves import FAMILIES
from benchmarks.soak.instances import Instance, Item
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
