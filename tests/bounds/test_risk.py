"""The engine for the mean of the worst draws."""

import itertools
from functools import partial

import numpy as np
import pytest
from scipy.special import expit

import sigmodel as sm
from benchmarks.soak.kinds.draws import worst_mean
from sigmodel.model.model import model_of
from sigmodel.problems.outcome import StoppingCriteria
from sigmodel.solvers.risk.bound import Lagrangian
from sigmodel.solvers.risk.grid import Grid
from sigmodel.solvers.risk.master import Duals
from tests.bounds.scrutiny import RISK, Run, loose, scrutinise, stopped

RUNS = [Run(gap=1e-4), *loose([0.05, 0.005]), *stopped(200, reports=2)]
COUNT, DRAWS, BUDGET, SHARE = 3, 6, 4.0, 0.4


def drawn(seed, step=0, least=0, most=None):
    rng = np.random.default_rng(seed)
    a, middle, weight = (rng.uniform(*ends, (DRAWS, COUNT)) for ends in [(2, 6), (0.5, 2), (1, 3)])
    items = sm.Items.from_draws(
        "logistic", a=a, b=a * middle, weight=weight, step=step, min_active=least
    )
    problem = sm.Knapsack(items, BUDGET, max_served=most, risk=SHARE)

    axis = np.arange(0, BUDGET + 0.1, step or 0.125)
    plans = np.array([*itertools.product(axis, repeat=COUNT), sm.solve(problem).amounts])
    kept = ((plans == 0) | (plans >= least)).all(axis=1) & (plans.sum(axis=1) <= BUDGET + 1e-11)
    plans = plans[kept & ((plans > 0).sum(axis=1) <= (most or COUNT))]
    totals = (weight * expit(a * (plans[:, None] - middle))).sum(axis=-1)
    return partial(sm.solve, problem), worst_mean(totals, SHARE).max()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("limits", [{}, {"step": 0.25}, {"least": 1.5}, {"most": 2}], ids=str)
def test_no_bound_is_under_a_known_plan(limits, seed):
    scrutinise(*drawn(seed, **limits), RISK, RUNS)


@pytest.mark.parametrize(
    ("limits", "seed", "run"),
    [
        ({"step": 0.25}, 5, Run(gap=0.1, short=0.07, told=True)),
        ({}, 0, Run(short=1e-5, told=True, looks=20)),
    ],
    ids=["a trimmed range", "the box in hand"],
)
def test_the_bound_holds_where_the_optimum_is_left_in(limits, seed, run):
    scrutinise(*drawn(seed, **limits), RISK, [run])


def test_a_cell_is_kept_whole_if_only_its_inside_can_beat_the_best_plan():
    items = sm.Items.from_draws("t*exp(-t/k)", k=1, weight=[[1], [2]], max=8)
    model = model_of(sm.Knapsack(items, 8, risk=0.5))
    grid = Grid(model, StoppingCriteria())
    grid.add(np.zeros(3, int), np.array([0.0, 4, 8]))
    first_draw = Duals(np.array([1.0, 0]), np.zeros(1), 0.0)
    dual = Lagrangian(model, grid, np.arange(3), np.ones(3, bool), first_draw)
    (low,), (high,), _ = dual.limits_above(0.36)
    assert low <= 1 <= high  # which earns 1/e
