"""Targets and ratios, whose bounds are put together from those of many solves."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import sigmodel as sm
from benchmarks.soak import oracle
from tests.bounds.cases import logistics, stated
from tests.bounds.scrutiny import BUDGET, NOISE, Run, scrutinise


def with_a_plan(seed, **limits):
    """Return an instance, and what a good plan earns and spends."""
    instance = logistics(np.random.default_rng(seed), 4 if limits else 7, (4, 20), (0.2, 0.6))
    instance = replace(instance, **limits)
    plan = oracle.best_plan(instance)
    return instance, float(instance.value(plan)), float(instance.spend(plan))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("limits", [{}, {"max_served": 2}], ids=str)
def test_no_budget_is_ruled_out_that_a_known_plan_needs(limits, seed):
    instance, value, spend = with_a_plan(seed, **limits)
    solve = partial(sm.solve_target, stated(instance), value * (1 - NOISE))
    for run in [Run(gap=1e-4), Run(gap=0.1), Run(gap=0.01), Run(looks=200), Run(reports=20)]:
        result, _ = run(solve)
        assert result.stop != "no-plan", run
        assert result.budget_bound <= spend, run


@pytest.mark.parametrize("seed", range(3))
def test_no_bound_is_under_a_known_plan_that_keeps_the_ratio(seed):
    instance, value, spend = with_a_plan(seed)
    ample = replace(instance, budget=1.5 * instance.budget)
    solve = partial(sm.solve_ratio, stated(ample), value / spend * (1 - NOISE))
    runs = [Run(), Run(gap=0.1), Run(gap=0.01), Run(looks=200), Run(reports=2)]
    scrutinise(solve, value, BUDGET, runs)
