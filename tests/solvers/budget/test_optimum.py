"""The exact method as a user sees it."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sigmodel as sm
from sigmodel.solvers.budget import incumbent, tree
from sigmodel.studies.instances import FAMILIES, generate
from tests.oracles import (
    KNOWN_OPTIMA,
    case,
    case_rows,
    grid_optimum,
    items_of,
    plan_value,
    random_instance,
)

seeds = st.integers(0, 10**6)


@pytest.mark.parametrize("name", KNOWN_OPTIMA)
def test_known_optima(name):
    best = sm.solve(case(name))
    assert (best.status, best.stop, best.engine) == ("optimal", "gap-closed", "branch-and-bound")
    assert best.value == pytest.approx(KNOWN_OPTIMA[name][1], rel=1e-7)
    assert best.value == pytest.approx(plan_value(case_rows(name), best.amounts), rel=1e-12)
    assert best.value <= best.bound <= best.value * (1 + 1e-6)
    assert best.spent <= best.problem.budget


@pytest.mark.parametrize(
    ("name", "amounts"),
    [
        ("example6", [0, 0, 4.11691, 0, 5.23219, 0, 0, 0, 3.11018, 2.54071]),
        ("convex-part", [2.1292, 6.8708]),
        ("overspend", [3, 0]),
        ("money-scale", [0, 7317202, 1048646, 0, 3634152]),
        ("unspendable", [52000, 5000, 18000]),
        ("pinned", [0, 9000, 23791, 52209]),
        ("operator", [6.0192, 0, 2.2109, 9.2893, 7.4807]),
    ],
)
def test_known_plans(name, amounts):
    assert sm.solve(case(name)).amounts == pytest.approx(amounts, rel=3e-5)


@given(seeds, st.integers(1, 8), st.sampled_from([1e-6, 1, 1e6, 1e11]))
def test_never_below_a_grid_and_never_cuts_it_off(seed, count, scale):
    rows, budget = random_instance(seed, count, scale)
    best = sm.solve(sm.Knapsack(items_of(rows), budget))
    on_grid = grid_optimum(rows, budget, 200)
    assert best.status == "optimal"
    assert best.bound >= on_grid * (1 - 1e-12)
    assert best.value >= on_grid * (1 - 1e-6)
    assert best.value == pytest.approx(plan_value(rows, best.amounts), rel=1e-9, abs=1e-13)


@pytest.mark.parametrize("unit", [1e-7, 1e-3, 1e5, 1e11])
@pytest.mark.parametrize("worth", [1e-9, 1e9])
def test_units_do_not_matter(unit, worth):
    rows = [r | {"a": r["a"] / unit, "weight": r["weight"] * worth} for r in case_rows("example6")]
    scaled, plain = sm.solve(sm.Knapsack(items_of(rows), 15 * unit)), sm.solve(case("example6"))
    assert scaled.status == "optimal"
    assert scaled.amounts / unit == pytest.approx(plain.amounts, rel=1e-8)
    assert scaled.shadow_price * unit / worth == pytest.approx(plain.shadow_price, rel=1e-7)


@given(seeds)
def test_row_order_does_not_matter(seed):
    rows, budget = random_instance(seed, 12, curves=["logistic", "hill", "ddm"])
    forward = sm.solve(sm.Knapsack(items_of(rows), budget))
    backward = sm.solve(sm.Knapsack(items_of(rows[::-1]), budget))
    assert backward.value == pytest.approx(forward.value, rel=1e-9)


@pytest.mark.parametrize("name", ["example6", "convex-part", "overspend", "pinned", "unspendable"])
def test_shadow_price_is_the_slope_of_the_optimum(name):
    items, budget = items_of(case_rows(name)), KNOWN_OPTIMA[name][0]
    here, there = (sm.solve(sm.Knapsack(items, b)) for b in (budget, budget * (1 + 1e-6)))
    slope = (there.value - here.value) / (budget * 1e-6)
    assert here.shadow_price == pytest.approx(slope, rel=1e-4, abs=1e-12)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("count", [20, 200, 1000])
def test_every_family_is_certified(family, count):
    assert sm.solve(generate(family, count, 0).knapsack()).status == "optimal"


def test_a_hundred_thousand_mixed_items():
    rng, count = np.random.default_rng(0), 100_000
    a = rng.uniform(1, 6, count)
    items = sm.Items(
        rng.choice(["logistic", "probit", "gompertz"], count),
        a=a,
        b=a * rng.uniform(2, 6, count),
        weight=rng.uniform(2, 13, count),
        cost=rng.uniform(0.5, 2, count),
    )
    assert sm.solve(sm.Knapsack(items, 1.5 * count)).status == "optimal"


@pytest.mark.parametrize(
    ("formula", "budget", "value"),
    [
        ("t", 4, 3 * 4),
        ("t**2", 4, 3 * 16),
        ("sqrt(t)", 14, 14),
        ("min(t, 2)", 5, 3 * 2 + 2 * 2 + 1),
        ("min(1, max(0, t - 1))", 5.5, 3 + 2 + 0.5),
        ("t - 10", 4, 12 - 60),
    ],
)
def test_curves_with_one_part_or_straight_pieces(formula, budget, value):
    best = sm.solve(sm.Knapsack(sm.Items(formula, weight=[1, 2, 3]), budget))
    assert best.status == "optimal"
    assert best.value == pytest.approx(value, rel=1e-6)


def test_no_budget_to_spend():
    best = sm.solve(sm.Knapsack(sm.Items("hill", slope=[0.5, 2], half=1), budget=0))
    assert (best.status, best.value, best.gap, list(best.amounts)) == ("optimal", 0, 0, [0, 0])


def test_a_free_item_takes_its_max():
    items = sm.Items(a=1, b=3, cost=[0, 1], max=[7, None])
    assert sm.solve(sm.Knapsack(items, 5)).amounts == pytest.approx([7, 5])


def test_a_tight_gap_can_be_proved():
    best = sm.solve(case("convex-part"), gap=0)
    assert best.status == "optimal"
    assert best.gap <= 1e-12


@pytest.fixture
def hard():
    """Nearly a subset sum, which needs much branching, and its optimum."""
    sizes = np.random.default_rng(0).uniform(1, 2, 24)
    problem = sm.Knapsack(sm.Items(a=300, b=300 * sizes, weight=sizes), 0.4 * sizes.sum())
    return problem, sm.solve(problem).value


def assert_honest(best, optimum):
    assert best.value <= optimum * (1 + 1e-6)
    assert best.bound >= optimum * (1 - 1e-12)
    assert (best.status == "optimal") == (best.gap <= 1e-6)


def test_a_time_limit_of_zero_gives_a_plan_and_a_bound(hard):
    best = sm.solve(hard[0], time_limit=0)
    assert (best.status, best.stop) == ("feasible", "time-limit")
    assert best.value > 0.9 * hard[1]
    assert_honest(best, hard[1])


@pytest.mark.parametrize("calls", [0, 1, 5, 22, 40])
def test_ctrl_c_at_any_point_gives_an_honest_gap(hard, calls, monkeypatch):
    ticks = itertools.count()

    def progress(value, bound):
        assert value <= hard[1] * (1 + 1e-6)
        assert bound >= hard[1] * (1 - 1e-12)
        if next(ticks) == calls:
            raise KeyboardInterrupt

    monkeypatch.setattr(incumbent, "_PROGRESS_INTERVAL", 0)
    best = sm.solve(hard[0], progress=progress)
    assert best.stop == "interrupted"
    assert_honest(best, hard[1])


def test_the_tree_stops_at_its_memory_limit(hard, monkeypatch):
    monkeypatch.setattr(tree, "MAX_TREE_BYTES", 3000)
    monkeypatch.setattr(tree, "_WIDER_PASSES", ())
    best = sm.solve(hard[0])
    assert (best.status, best.stop) == ("feasible", "memory-limit")
    assert_honest(best, hard[1])


@pytest.mark.parametrize("count", [2, 20, 5000])
def test_a_ridge_of_equally_good_plans_is_certified(count):
    """f(4 + d) + f(4 − d) is 1 for every d, so no chord can be ruled out early."""
    best = sm.solve(sm.Knapsack(sm.Items(a=[2] * count, b=8), 8))
    assert best.status == "optimal"
    assert best.value == pytest.approx(1 + (count - 2) / (1 + np.exp(8)), rel=1e-6)
