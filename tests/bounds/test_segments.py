"""The engine for curves of any shape and whole steps under one budget."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import sigmodel as sm
from benchmarks.soak import draw
from benchmarks.soak.curves import SHAPES
from tests.bounds.cases import logistics, stated, witnessed
from tests.bounds.scrutiny import SEGMENTS, Run, loose, scrutinise, stopped

RUNS = [Run(), *loose(), *stopped(25)]


def shaped(rng):
    return draw.shaped(rng, rng.integers(3, 9))


def two_rises(rng):
    return draw.knapsack(rng, 8, [SHAPES["two-steps"]])


def minimum_buys(rng):
    instance = logistics(rng, 12, (10, 40), (0.2, 0.3))
    return instance.with_items(lambda item: replace(item, min_active=0.01))


def whole_steps(rng):
    instance = logistics(rng, 8, (2, 10), (0.2, 0.5))
    return instance.with_items(lambda item: replace(item, step=draw.pick(rng, [0.07, 0.2, 0.3])))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", [shaped, two_rises, minimum_buys, whole_steps])
def test_no_bound_is_under_a_known_plan(kind, seed):
    instance = kind(np.random.default_rng(seed))
    scrutinise(partial(sm.solve, stated(instance)), witnessed(instance), SEGMENTS, RUNS)
