"""The engine for the mean of the worst draws."""

import itertools
from functools import partial

import numpy as np
import pytest
from scipy.special import expit

import sigmodel as sm
from benchmarks.soak.kinds.draws import worst_mean
from tests.bounds.scrutiny import RISK, Run, loose, scrutinise, stopped

RUNS = [Run(gap=1e-4), *loose([0.05, 0.005]), *stopped(200, reports=2)]
COUNT, DRAWS, BUDGET, SHARE = 3, 6, 4.0, 0.4


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("step", "least", "most"), [(0, 0, None), (0.25, 0, None), (0, 1.5, None), (0, 0, 2)]
)
def test_no_bound_is_under_a_known_plan(step, least, most, seed):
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
    scrutinise(partial(sm.solve, problem), worst_mean(totals, SHARE).max(), RISK, RUNS)
