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
    model.x = x = pyo.Var(range(2), bounds=(0, 4))
    returns = sm.attach_returns(model, [x[0] + x[1] + 1], sm.Items("sin(1.5*t)", weight=-1.43))
    model.objective = pyo.Objective(expr=returns - 0.1 * x[0] + 0.11 * x[1], sense=pyo.maximize)
    u, v = np.meshgrid(*[np.linspace(0, 4, 401)] * 2)
    known = (-1.43 * np.sin(1.5 * (u + v + 1)) - 0.1 * u + 0.11 * v).max()
    scrutinise(partial(sm.solve_model, model), known, OUTER, [Run(()), *RUNS[:3]])
