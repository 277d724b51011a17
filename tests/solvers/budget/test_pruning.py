"""Each pruning rule, made to carry the search, must keep the optimum."""

import itertools
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sigmodel as sm
from sigmodel.problems.knapsack import standard_form
from sigmodel.problems.outcome import StoppingCriteria
from sigmodel.solvers.budget import driver, tree
from sigmodel.solvers.budget.branching import branch
from sigmodel.solvers.budget.enumeration import enumerate_sets
from sigmodel.solvers.budget.envelope import MULTIPLIER_GRID, relax
from sigmodel.solvers.budget.incumbent import Incumbent
from sigmodel.solvers.budget.node import InteriorItems, Node, NodeDual
from sigmodel.solvers.budget.steps import bound_by_steps
from sigmodel.solvers.budget.table import PriceTable
from sigmodel.solvers.budget.zero_one import solve_zero_one
from sigmodel.studies.instances import generate
from tests.oracles import grid_optimum, items_of, random_instance, random_row, zero_one_optimum

seeds = st.integers(0, 10**6)


def clustered(seed):
    """Draw copies of up to three items, identical or nearly so: the hard case for a tree."""
    rng = np.random.default_rng(seed)
    kinds = [random_row(rng, limits=False) for _ in range(rng.integers(1, 4))]
    spread = rng.choice([0, 0.01])
    rows = [
        kind | {"weight": kind["weight"] * (1 + spread * rng.random())}
        for kind in rng.choice(kinds, rng.integers(2, 9))
    ]
    return rows, rng.uniform(0.2, 1) * 4 * len(rows)


instances = st.one_of(
    st.builds(clustered, seeds), st.builds(random_instance, seeds, st.integers(2, 8))
)


def assert_finds_the_optimum(rows, budget):
    best = sm.solve(sm.Knapsack(items_of(rows), budget))
    assert best.status == "optimal"
    assert best.bound >= grid_optimum(rows, budget, 240) * (1 - 1e-12)
    return best


@given(instances)
def test_the_envelope_bound_covers_the_optimum(instance):
    problem = sm.Knapsack(items_of(instance[0]), instance[1])
    bound = (
        relax(standard_form(problem).gains, standard_form(problem).residual_budget).bound
        + standard_form(problem).gains.base.sum()
    )
    assert bound >= grid_optimum(*instance, 240) * (1 - 1e-12)


@given(instances)
def test_fixing_by_the_envelope_keeps_the_optimum(instance):
    usual = assert_finds_the_optimum(*instance)
    with mock.patch.object(driver, "_MANY_ITEMS", 0):
        assert assert_finds_the_optimum(*instance).bound >= usual.value * (1 - 1e-12)


@settings(max_examples=80)
@given(instances)
def test_branching_alone_keeps_the_optimum(instance):
    usual = assert_finds_the_optimum(*instance)
    with mock.patch.multiple(tree, _FIRST_PASS=(1, 1), _WIDER_PASSES=()):
        assert assert_finds_the_optimum(*instance).bound >= usual.value * (1 - 1e-12)


def node_around(gains, spends, rng):
    """Draw a node that holds a plan: random decisions, groups, counts and interior item limits."""
    whole = Node.whole(gains)
    selected = (spends >= gains.inflection_spend)[whole.free]
    interior = spends[whole.free][~selected].sum()
    group = rng.integers(2, size=len(selected))
    counts = np.bincount(group[selected], minlength=2)
    node = replace(
        whole,
        group=group,
        fewest=counts - rng.integers(2, size=2),
        most=counts + rng.integers(2, size=2),
        interior_low=interior * rng.choice([0, 0.9]),
        interior_high=interior * 1.1 + rng.choice([0, whole.interior_high]),
    )
    fixed = rng.random(len(selected)) < 0.2
    return node.decided(fixed & selected, fixed & ~selected)


def holds(node, gains, spends):
    selected = spends >= gains.inflection_spend
    counts = np.bincount(node.group[selected[node.free]], minlength=len(node.most))
    return (
        selected[node.selected].all()
        and not selected[node.idle].any()
        and ((node.fewest <= counts) & (counts <= node.most)).all()
        and node.interior_low <= spends[~selected].sum() <= node.interior_high
    )


@settings(max_examples=150)
@given(instances, seeds)
def test_a_node_never_loses_a_plan_that_it_holds(instance, seed):
    """Covers the count bound, the interior bonus, the losses, the enumeration and each branch."""
    problem, rng = sm.Knapsack(items_of(instance[0]), instance[1]), np.random.default_rng(seed)
    gains, budget = standard_form(problem).gains, standard_form(problem).residual_budget
    spends = gains.spends(sm.solve(problem).amounts)
    if np.count_nonzero((spends > 0) & (spends < gains.inflection_spend)) > 1:
        return
    gain = gains.gain(spends).sum() - 1e-11 * abs(gains.base.sum() + gains.gain(spends).sum())
    node, search = node_around(gains, spends, rng), Incumbent(gains, budget, StoppingCriteria())
    table = PriceTable.build(search, node.selected, node.free, MULTIPLIER_GRID * 10)
    dual = NodeDual(node, table, InteriorItems(gains, node), budget)
    selected = (spends >= gains.inflection_spend)[node.free]

    assert (dual.bounds - np.where(selected, *dual.losses()[::-1]).sum(axis=1)).min() >= gain
    assert any(holds(child, gains, spends) for child in branch(dual, budget).children or [node])

    found = enumerate_sets(search, dual, core_size=4, width=3)
    copies = gains.take(node.free).first_identical()
    kept = []
    for members, bound in zip(found.sets, found.bounds, strict=True):
        chosen = found.common.copy()
        chosen[found.core] = members
        if sorted(copies[chosen]) == sorted(copies[selected]):
            kept.append(bound)
    assert max([found.rest_bound, *kept]) >= gain


@given(seeds, st.booleans())
def test_the_zero_one_programme_matches_enumeration(seed, correlated):
    rng = np.random.default_rng(seed)
    sizes = rng.uniform(1, 30, 9).round(rng.choice([0, 6]))
    profits = sizes + 5 if correlated else rng.uniform(1, 30, 9)
    capacity = rng.uniform(0, 1.1) * sizes.sum()
    subsets = np.array(list(itertools.product([0, 1], repeat=9)))
    optimum = (subsets @ profits)[subsets @ sizes <= capacity].max()
    taken, bound = solve_zero_one(profits, sizes, capacity, 1e-9, lambda: None)
    assert sizes[taken].sum() <= capacity
    assert profits[taken].sum() == pytest.approx(optimum, rel=1e-9)
    assert optimum * (1 - 1e-12) <= bound <= optimum * (1 + 2e-9)


@given(seeds, st.sampled_from([-1e-3, -1e-5, 0, 1e-4, 0.5]), st.sampled_from([1e-3, 1, 1e6]))
def test_the_step_bound_covers_plans_that_end_on_a_rise(seed, slack, unit):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(5, 20, 7)
    items = sm.Items(a=3000 / unit, b=3000 * sizes, weight=sizes + 3)
    problem = sm.Knapsack(items, (sizes[:4].sum() + slack) * unit)
    search = Incumbent(
        standard_form(problem).gains, standard_form(problem).residual_budget, StoppingCriteria()
    )
    bound_by_steps(search)
    with mock.patch.object(driver, "bound_by_steps"):
        optimum = sm.solve(problem, gap=1e-10).value
    assert search.gain <= optimum * (1 + 1e-9)
    assert optimum * (1 - 1e-12) <= search.open_bound < np.inf


@pytest.mark.parametrize("correlation", ["uncorrelated", "weak", "strong"])
@pytest.mark.parametrize(("count", "seed"), [(10, 0), (20, 2), (50, 0), (100, 1), (400, 3)])
def test_steep_curves_match_the_classical_knapsack(correlation, count, seed):
    instance = generate(f"zero-one-{correlation}", count, seed)
    optimum = zero_one_optimum(instance.columns["weight"], instance.sizes, instance.budget())
    best = sm.solve(instance.knapsack())
    assert best.status == "optimal"
    assert best.value == pytest.approx(optimum, rel=1e-6)


@given(seeds, st.floats(0.3, 12))
def test_leaving_out_spare_copies_keeps_the_optimum(seed, budget):
    rng = np.random.default_rng(seed)
    kinds = [random_row(rng, limits=False) for _ in range(2)]
    assert_finds_the_optimum(list(rng.choice(kinds, 12)), budget)
