"""The branch and bound for S-curves under one budget."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import sigmodel as sm
from benchmarks.soak import draw
from benchmarks.soak.curves import FAMILIES
from benchmarks.soak.instances import Instance, Item
from sigmodel.solvers.budget.zero_one import solve_zero_one
from tests.bounds.cases import logistics, stated, with_witness, witnessed
from tests.bounds.scrutiny import BUDGET, Run, loose, scrutinise, stopped
from tests.oracles import zero_one_optimum

RUNS = [Run(), *loose(), *loose([0.01], settings=()), *stopped(60)]


def mixed(rng):
    return draw.knapsack(rng, rng.integers(3, 10))


def correlated(rng):
    return logistics(rng, 9, (10, 40), (0.2, 0.3))


def gentle(rng):
    """The best plan often has an item inside its convex part."""
    return logistics(rng, rng.integers(2, 7), (1.5, 5), (0, 2))


def copies(rng):
    instance = logistics(rng, 2, (2, 8), (0, 1))
    items = tuple(replace(instance.items[i % 2], name=f"item{i}") for i in range(8))
    return Instance(items, rng.uniform(1, 6))


def convex_copies(rng):
    """One copy more than fit whole takes what is left."""
    items = (Item(f"item{i}", FAMILIES["square"], {"k": 1}, max=1) for i in range(6))
    return Instance(tuple(items), rng.integers(1, 4) + rng.uniform(0.3, 0.7))


def remainder(rng):
    """The relaxation fills the small item, but in the best plan it yields to the step."""
    step = Item("step", FAMILIES["steep"], {"a": 200, "b": 2000}, weight=10)
    small = Item("small", FAMILIES["square"], {"k": 1}, weight=rng.uniform(3, 4), max=1)
    return Instance((step, small), rng.uniform(10.7, 10.9))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", [mixed, correlated, gentle, copies])
def test_no_bound_is_under_a_known_plan(kind, seed):
    scrutinise(*with_witness(kind, seed), BUDGET, RUNS)


@pytest.mark.parametrize("kind", [convex_copies, remainder])
def test_an_item_that_is_ruled_out_may_still_take_a_part(kind):
    scrutinise(*with_witness(kind, 0), BUDGET, RUNS)


@pytest.mark.parametrize(
    ("kind", "seed", "run"),
    [
        (gentle, 22, Run(gap=0.002, short=0.0006, told=True)),
        (correlated, 23, Run(({"solvers.budget.leaves": {"_SETS_AT_ONCE": 1}},), gap=0.2)),
        (correlated, 22, Run(gap=0.1, short=0.03)),
    ],
    ids=["a set beyond the beam", "a set that is skipped", "a node that is never visited"],
)
def test_the_bound_holds_where_the_optimum_is_left_in(kind, seed, run):
    scrutinise(*with_witness(kind, seed), BUDGET, [run])


@pytest.mark.parametrize("seed", range(4))
def test_no_net_bound_is_under_a_known_plan(seed):
    instance, rate = correlated(np.random.default_rng(seed)), 0.3
    solve, known = partial(sm.solve_penalty, stated(instance), rate), witnessed(instance, rate)
    runs = [Run(), Run(gap=0.05), Run(reports=3)]
    scrutinise(solve, known, None, runs, lambda result: (result.net_value, result.net_bound))


@pytest.mark.parametrize(
    ("items", "plan"),
    [
        (sm.Items(a=[3e6, 3e3], b=[5 * 3e6, 7 * 3e3]), [5 + 1e-5, 7 - 1e-4]),
        (sm.Items("1 + (t - k)/(0.001 + abs(t - k))", k=[5, 7]), [5.2, 6.9]),
        (sm.Items("min(max(1e3*(t - k), 0), 1) + min(t, k)/1e3", k=[5, 7]), [5.001, 6]),
        (sm.Items("expit(4*(t - 2)) + 9e-12*(t >= k)", k=[3.0000001] * 2), [3.0000001, 2.9999999]),
    ],
    ids=["half a step", "a heavy tail", "a slope before a step", "a negligible jump"],
)
def test_the_bound_covers_what_a_curve_earns_beside_its_main_rise(items, plan):
    problem, known = sm.Knapsack(items, sum(plan)), items.values(plan).sum()
    result, reported = Run((), gap=1e-12)(partial(sm.solve, problem))
    assert result.engine == "branch-and-bound"
    assert min([result.bound, *(bound for _, bound in reported)]) >= known * (1 - 1e-13)


@pytest.mark.parametrize("gap", [0.1, 0.02, 0.005])
def test_the_zero_one_bound_covers_the_states_that_a_loose_gap_drops(gap):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        sizes = rng.integers(10, 60, 12)
        profits, capacity = sizes + rng.uniform(0, 10, 12), int(sizes.sum() / 2)
        _, bound = solve_zero_one(profits, sizes.astype(float), capacity, gap, lambda: None)
        assert bound >= zero_one_optimum(profits, sizes, capacity) * (1 - 1e-13)
