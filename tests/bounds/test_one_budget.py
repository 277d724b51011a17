"""The branch and bound for S-curves under one budget."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import sigmodel as sm
from benchmarks.soak import draw
from benchmarks.soak.instances import Instance
from tests.bounds.cases import logistics, stated, witnessed
from tests.bounds.scrutiny import BUDGET, Run, loose, scrutinise, stopped

RUNS = [Run(), *loose(), *loose([0.01], settings=()), *stopped(60)]


def mixed(rng):
    return draw.knapsack(rng, rng.integers(3, 10))


def correlated(rng):
    return logistics(rng, 9, (10, 40), (0.2, 0.3))


def gentle(rng):
    """The best plan often has an item inside its convex part."""
    return logistics(rng, rng.integers(2, 7), (1.5, 5), (0, 2))


def copies(rng):
    instance = logistics(rng, 2, (2, 8), (0, 1))
    items = tuple(replace(instance.items[i % 2], name=f"item{i}") for i in range(8))
    return Instance(items, rng.uniform(1, 6))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", [mixed, correlated, gentle, copies])
def test_no_bound_is_under_a_known_plan(kind, seed):
    instance = kind(np.random.default_rng(seed))
    scrutinise(partial(sm.solve, stated(instance)), witnessed(instance), BUDGET, RUNS)


@pytest.mark.parametrize("seed", range(4))
def test_no_net_bound_is_under_a_known_plan(seed):
    instance, rate = correlated(np.random.default_rng(seed)), 0.3
    solve, known = partial(sm.solve_penalty, stated(instance), rate), witnessed(instance, rate)
    runs = [Run(), Run(gap=0.05), Run(reports=3)]
    scrutinise(solve, known, None, runs, lambda result: (result.net_value, result.net_bound))
