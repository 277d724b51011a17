"""The outer approximation: its MILPs, its tree, its boxes and its relaxations."""

from dataclasses import replace

import pytest

from benchmarks.soak import draw
from tests.bounds.cases import any_shape, dense, logistics, short_rows, with_witness
from tests.bounds.scrutiny import OUTER, Run, loose, scrutinise, stopped

RUNS = [Run(gap=1e-4), *loose([0.03, 1e-3]), *stopped(150)]


def few_served(rng):
    return replace(logistics(rng, 4, (2, 8), (0, 1)), max_served=2, budget=5.0)


def side_constraints(rng):
    instance = draw.with_rows(rng, draw.knapsack(rng, 3), 1)
    return draw.with_min_active(rng, instance)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", [dense, short_rows, few_served, any_shape, side_constraints])
def test_no_bound_is_under_a_known_plan(kind, seed):
    scrutinise(*with_witness(kind, seed), OUTER, RUNS)
