"""Targets and ratios, whose bounds are put together from those of many solves."""

from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import sigmodel as sm
from benchmarks.soak import oracle
from sigmodel.questions import ratio_search
from tests.bounds.cases import logistics, stated
from tests.bounds.scrutiny import BUDGET, NOISE, Run, scrutinise


def with_a_plan(seed, **limits):
    """Return an instance, and what a good plan earns and spends."""
    instance = logistics(np.random.default_rng(seed), 4 if limits else 7, (4, 20), (0.2, 0.6))
    instance = replace(instance, **limits)
    plan = oracle.best_plan(instance)
    return instance, float(instance.value(plan)), float(instance.spend(plan))


@pytest.mark.parametrize(("limits", "seed"), [({}, 0), ({}, 1), ({"max_served": 2}, 1)], ids=str)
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


def test_a_target_far_out_on_a_tail_is_not_ruled_out():
    result = sm.solve_target(sm.Items("t/(1 + t)"), 1 - 1e-6, gap=0.01)
    assert result.reached
    assert result.budget_bound <= 1e6 - 1 <= result.least_budget * (1 + 1e-9)


@pytest.mark.parametrize(("name", "budget"), [("solve", 4), ("solve_penalty", 6)])
def test_a_ratio_rests_on_the_bounds_of_its_solves_and_not_on_their_plans(
    name, budget, monkeypatch
):
    items, real = sm.Items("sqrt(t)"), getattr(ratio_search, name)

    def with_a_poor_plan(problem, *rate, **options):
        result = real(problem, *rate, **options)
        fields = {key: getattr(result, key) for key in dir(result) if not key.startswith("_")}
        spent = result.spent / 4
        poor = {"amounts": np.array([spent]), "spent": spent, "value": spent**0.5}
        return SimpleNamespace(**fields | poor | {"net_value": spent**0.5 - sum(rate) * spent})

    monkeypatch.setattr(ratio_search, name, with_a_poor_plan)
    # √t ≥ t/2 up to t = 4, which earns 2.
    assert sm.solve_ratio(sm.Knapsack(items, budget), 0.5).bound >= 2 * (1 - NOISE)
