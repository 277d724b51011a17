"""The tree on its own, against enumeration and grids."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest

import sigmodel as sm
from sigmodel.problems.outcome import stopping_criteria
from sigmodel.solvers.bridge.user_model import UserModel
from sigmodel.solvers.outer.driver import started_search
from sigmodel.solvers.outer.envelopes import Envelopes
from sigmodel.solvers.outer.normal_form import normal_form
from sigmodel.solvers.outer.pools import Pools
from sigmodel.solvers.outer.tree import search_tree, suits_tree

from .test_any_model import Waves, best_on_grid, model


def by_tree(stated):
    search = started_search(stated, stopping_criteria(1e-6, 60))
    assert suits_tree(search.program)
    search_tree(search, math.inf)
    return search


def facilities(seed, slope, capacity=None, charge=0):
    rng = np.random.default_rng(seed)
    demand, transport = rng.uniform(1, 5, 6), rng.uniform(0, 3, (3, 6))
    items = sm.Items("hill", slope=slope, half=9, weight=rng.uniform(5, 15, 3), max=capacity)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), range(6), domain=pyo.NonNegativeReals)
    m.whole = pyo.Constraint(range(6), rule=lambda m, j: sum(m.x[:, j]) == 1)
    served = [sum(demand[j] * m.x[i, j] for j in range(6)) for i in range(3)]
    paid = sm.attach_returns(m, served, items) + sum(transport[k] * m.x[k] for k in m.x)
    if charge:
        m.open = pyo.Var(range(3), domain=pyo.Binary)
        m.needs = pyo.Constraint(range(3), rule=lambda m, i: served[i] <= 99 * m.open[i])
        paid += charge * sum(m.open.values())
    m.cost = pyo.Objective(expr=paid)
    return UserModel(m).model, demand, transport, items


@pytest.mark.parametrize("charge", [0, 0.4])
@pytest.mark.parametrize("seed", range(5))
def test_concave_costs_match_every_assignment(seed, charge):
    stated, demand, transport, items = facilities(seed, 0.6, charge=charge)
    x = np.eye(3)[list(itertools.product(range(3), repeat=6))].transpose(0, 2, 1)
    paid = items.values(x @ demand) + charge * x.any(axis=2)
    least = (paid.sum(axis=1) + (x * transport).sum(axis=(1, 2))).min()
    search = by_tree(stated)
    assert search.is_closed
    assert -search.value == pytest.approx(least, rel=1e-6)
    assert -search.bound <= least * (1 + 1e-9)


@pytest.mark.parametrize(("slope", "capacity"), [(0.6, None), (0.6, 8), (4, None), (4, 11)])
def test_a_cut_on_a_sum_holds_at_every_plan(slope, capacity):
    program = normal_form(facilities(0, slope, capacity)[0])
    pools, rng = Pools.of(program), np.random.default_rng(0)
    x = np.clip(rng.uniform(-1, 2, (2000, len(program.cost))), 0, 1)
    t = (x[:, pools.column] * pools.weight).sum(axis=2)
    assert len(pools) == 3
    for near in x[:20]:
        matrix, constant = pools.cuts(near)
        room = x @ matrix.T + constant - program.returns.value(t)
        assert room[t <= program.returns.high].min() >= -1e-12


@pytest.mark.parametrize("seed", range(16))
def test_any_shape_is_never_below_a_grid(seed):
    rng = np.random.default_rng(seed)
    stated = model(
        Waves.of(3, kinked=seed % 2, jump=rng.choice([0, 0.7, -0.7])),
        rng.uniform(-2, 2, 3),
        argument=[[1, 0], [0, 1], rng.uniform(-1, 1, 2)],
        rows=[(rng.uniform(0.5, 1, 2), 2, 5)],
        linear=rng.uniform(-0.3, 0.3, 2),
        min_active=rng.choice([0, 2.2], 2),
    )
    search, known = by_tree(stated), best_on_grid(stated)
    assert search.bound >= known - 1e-9
    assert search.value >= search.bound - 1e-4


def test_the_lines_lie_above_the_curves_on_any_range():
    returns = normal_form(model(Waves.of(2, kinked=1, jump=0.5), [1, -2])).returns
    lines, rng = Envelopes(returns), np.random.default_rng(0)
    for _ in range(50):
        low, centre, high = np.sort(rng.uniform(0, 7, (3, 2)), axis=0)
        lines.update(np.array([low, high, centre]))
        t = np.linspace(low, high, 300)
        assert (np.array([lines.at(row) for row in t]) >= returns.value(t) - 1e-12).all()
