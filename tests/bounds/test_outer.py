"""The outer approximation: its MILPs, its tree, its boxes and its relaxations."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import sigmodel as sm
from benchmarks.soak import draw
from benchmarks.soak.curves import SHAPES
from benchmarks.soak.instances import Row
from tests.bounds.cases import logistics, stated, witnessed
from tests.bounds.scrutiny import OUTER, Run, loose, scrutinise, stopped

RUNS = [Run(gap=1e-4), *loose([0.03, 1e-3]), *stopped(150)]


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


def few_served(rng):
    return replace(logistics(rng, 4, (2, 8), (0, 1)), max_served=2, budget=5.0)


def any_shape(rng):
    """These go to the tree."""
    instance = draw.knapsack(rng, 4, [SHAPES["two-steps"], SHAPES["wear-out"]])
    return with_capacities(instance, rng.uniform(0, 1, (2, 4)), 0.5)


def side_constraints(rng):
    instance = draw.with_rows(rng, draw.knapsack(rng, 3), 1)
    return draw.with_min_active(rng, instance)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", [dense, short_rows, few_served, any_shape, side_constraints])
def test_no_bound_is_under_a_known_plan(kind, seed):
    instance = kind(np.random.default_rng(seed))
    scrutinise(partial(sm.solve, stated(instance)), witnessed(instance), OUTER, RUNS)
