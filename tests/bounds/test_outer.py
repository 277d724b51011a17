"""The outer approximation: its MILPs, its tree, its boxes and its relaxations."""

from dataclasses import replace
from functools import partial

import numpy as np
import pyomo.environ as pyo
import pytest

import sigmodel as sm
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


def test_cuts_on_the_curve_of_a_sum_keep_the_optimum():
    model = pyo.ConcreteModel()
    model.x = x = pyo.Var(range(2), bounds=(0, 2))
    model.limit = pyo.Constraint(expr=x[0] + 2 * x[1] <= 3)
    items = sm.Items(["t^2", "sin(t)", "t^2"], weight=[1, 2, -2])
    returns = sm.attach_returns(model, [x[0] + x[1], x[1], x[0]], items)
    model.objective = pyo.Objective(expr=returns, sense=pyo.maximize)
    u = np.linspace(0, 2, 2001)
    v = (3 - u) / 2  # both of the curves of v rise, so the row binds
    known = ((u + v) ** 2 + 2 * np.sin(v) - 2 * u**2).max()
    scrutinise(partial(sm.solve_model, model), known, OUTER, RUNS[:3])
