import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sigmodel as sm
from sigmodel.paper.alpha_items import JUST_ABOVE, AlphaItems
from sigmodel.paper.alpha_search import published_offer
from sigmodel.problems.outcome import StoppingCriteria
from tests.oracles import case, grid_optimum, items_of, plan_value, random_instance

instances = st.builds(
    random_instance, st.integers(0, 10**6), st.integers(1, 8), st.sampled_from([1e-6, 1.0, 1e9])
)


def test_example_6_repaired():
    bare, full = (sm.solve(case("example6"), method) for method in ("approx-bare", "approx"))
    figures = bare.shadow_price, bare.bound, bare.value, full.value
    assert figures == pytest.approx((1.448795, 32.952561, 26.809511, 31.906611), abs=1e-6)


def test_example_6_as_published_picks_the_optimal_items_but_misses_the_optimum():
    plan = sm.solve(case("example6"), "published")
    assert np.flatnonzero(plan.amounts).tolist() == [2, 4, 8, 9]
    assert (plan.shadow_price, plan.value) == pytest.approx((1.750, 31.807), abs=5e-4)
    assert plan.bound is None
    offer = AlphaItems.of(plan.problem, "published").at(plan.shadow_price)
    assert offer.lp_value == pytest.approx(32.9153, abs=2e-4)  # that figure is from a grid
    assert offer.approx_value == pytest.approx(26.46, abs=5e-3)


def test_example_6_has_the_stated_critical_rates():
    items = case("example6").items
    rates = [
        0.12522,
        0.14787,
        0.17174,
        0.24127,
        0.17646,
        0.20060,
        0.10981,
        0.14488,
        0.32943,
        0.38254,
    ]
    assert items.curves[0].critical_rate(**items.parameters) == pytest.approx(rates, abs=6e-6)


def test_the_published_plan_can_overspend():
    plan = sm.solve(case("overspend"), "published")
    assert (plan.status, round(plan.spent, 2)) == ("infeasible", 3.65)
    assert sm.solve(case("overspend"), "approx").amounts.tolist() == [3, 0]


@given(instances)
def test_the_repaired_plan_fits_and_gains_half_of_the_grid_optimum(instance):
    rows, budget = instance
    problem = sm.Knapsack(items_of(rows), budget)
    bare, full = sm.solve(problem, "approx-bare"), sm.solve(problem, "approx")
    base, on_grid = plan_value(rows, problem.items.min), grid_optimum(rows, budget, 200)
    noise = 1e-10 * on_grid
    assert "infeasible" not in (bare.status, full.status)
    assert plan_value(rows, bare.amounts) - base >= (on_grid - base) / 2 - noise
    assert full.value >= bare.value - noise
    assert bare.bound >= on_grid - noise


@settings(max_examples=25)
@given(instances, st.sampled_from(["repaired", "published"]))
def test_no_alpha_on_a_grid_beats_the_one_that_is_found(instance, form):
    rows, budget = instance
    problem = sm.Knapsack(items_of(rows), budget)
    items = AlphaItems.of(problem, form)
    if form == "published":
        best = published_offer(items, StoppingCriteria())[0].lp_value
    else:
        best = sm.solve(problem, "approx").bound
    jumps = items.peaks[items.jumps]
    alphas = np.concatenate([np.geomspace(0.01, 300, 30) / budget, jumps, jumps * JUST_ABOVE])
    assert max(items.at(alpha).lp_value for alpha in alphas) <= best * (1 + 1e-9)


@pytest.mark.parametrize("method", ["approx", "approx-bare", "published", "alpha-milp", "local"])
def test_every_method_copes_with_nothing_to_spend_or_nothing_to_choose(method):
    items = sm.Items(a=[1, 2], b=[3, 4], max=[5, 6])
    assert sm.solve(sm.Knapsack(items, 0), method).amounts.tolist() == [0, 0]
    assert sm.solve(sm.Knapsack(items, 20), method).amounts.tolist() == [5, 6]
