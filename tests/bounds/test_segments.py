"""The engine for curves of any shape and whole steps under one budget."""

from dataclasses import replace

import numpy as np
import pytest

import sigmodel as sm
from benchmarks.soak import draw
from benchmarks.soak.curves import SHAPES
from sigmodel.curves.segments import Segments
from sigmodel.problems.items import curve_array
from sigmodel.problems.outcome import StoppingCriteria
from sigmodel.solvers.segmented import Choices, maximise
from tests.bounds.cases import logistics, with_witness
from tests.bounds.scrutiny import CRAMPED, SEGMENTS, Run, loose, scrutinise, stopped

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


def fine_steps(rng):
    instance = logistics(rng, 5, (2, 6), (0.2, 0.5))
    return instance.with_items(lambda item: replace(item, step=draw.pick(rng, [0.03, 0.05, 0.4])))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", [shaped, two_rises, minimum_buys, whole_steps])
def test_no_bound_is_under_a_known_plan(kind, seed):
    scrutinise(*with_witness(kind, seed), SEGMENTS, RUNS)


@pytest.mark.parametrize(
    ("kind", "seed", "run"),
    [
        (fine_steps, 3, Run(gap=0.002)),
        (fine_steps, 12, Run(gap=0.005, short=0.0015, told=True)),
        (fine_steps, 0, Run(CRAMPED, gap=0.005, short=0.00375, told=True)),
        (minimum_buys, 5, Run(CRAMPED, short=1e-5, looks=80)),
    ],
    ids=["an unlisted step", "a pruned step", "a dropped state", "a waiting node"],
)
def test_the_bound_holds_where_the_optimum_is_left_in(kind, seed, run):
    scrutinise(*with_witness(kind, seed), SEGMENTS, [run])


def test_the_bound_covers_what_a_curve_may_pass_its_chord_by():
    curves, one = curve_array(sm.Items("sin(pi*t)/10")), np.ones(1)
    nearly_convex = Segments(np.zeros(1, int), 0 * one, one, one < 0, one / 10)
    best = maximise(Choices.of(curves, one, one, nearly_convex), 1.0, StoppingCriteria())
    assert best.bound >= 0.1
