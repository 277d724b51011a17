import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sigmodel as sm
from sigmodel.paper.alpha_items import AlphaItems
from sigmodel.solvers.bridge.arrays import solve_pyomo
from tests.oracles import case, items_of, random_instance

EXAMPLE_6 = {  # F_LP, F and F_approx at α = 0.5, 1, 2 and 3
    "repaired": [
        (32.263675, 29.007064, 27.847707),
        (32.843890, 30.945656, 27.313156),
        (32.838743, 30.090278, 26.153417),
        (32.206956, 29.077691, 24.814344),
    ],
    "published": [
        (31.905224, 28.645595, 27.489257),
        (32.498825, 30.601084, 26.968091),
        (32.838022, 30.089520, 26.152696),
        (32.206462, 29.074673, 24.813850),
    ],
}
forms = st.sampled_from(list(EXAMPLE_6))
instances = st.builds(
    random_instance, st.integers(0, 10**6), st.integers(1, 7), st.sampled_from([1e-6, 1.0, 1e9])
)


def enumerated(offer):
    subsets = np.array(list(itertools.product([0, 1], repeat=len(offer.sizes))))
    fitting = subsets @ offer.sizes <= offer.capacity * (1 + 1e-14)
    return offer.base + (subsets @ offer.values)[fitting].max()


@pytest.mark.parametrize("form", EXAMPLE_6)
def test_example_6_along_alpha(form):
    knapsack, alphas = sm.AlphaKnapsack(case("example6"), form=form), [0.5, 1, 2, 3]
    model, expected = knapsack.model, pytest.approx(np.array(EXAMPLE_6[form]), abs=1e-6)
    functions = knapsack.lp_value, knapsack.value, knapsack.approx_value
    assert np.array([[function(alpha) for function in functions] for alpha in alphas]) == expected
    assert knapsack.model is model
    profile = sm.alpha_profile(case("example6"), alphas, form=form)
    assert profile.to_frame()[["F_LP", "F", "F_approx"]].to_numpy() == expected


@settings(max_examples=20)
@given(instances, forms)
def test_highs_agrees_with_the_greedy_lp_and_with_enumeration(instance, form):
    rows, budget = instance
    problem = sm.Knapsack(items_of(rows), budget)
    knapsack, items = sm.AlphaKnapsack(problem, form=form), AlphaItems.of(problem, form)
    for alpha in np.array([0.5, 5, 30]) / budget:
        offer = items.at(alpha)
        assert knapsack.lp_value(alpha) == pytest.approx(offer.lp_value, rel=1e-8)
        assert knapsack.value(alpha) == pytest.approx(enumerated(offer), rel=1e-8)


@settings(max_examples=15)
@given(instances)
def test_alpha_milp_is_at_least_f_anywhere_on_a_grid(instance):
    rows, budget = instance
    problem = sm.Knapsack(items_of(rows), budget)
    plan, items = sm.solve(problem, "alpha-milp"), AlphaItems.of(problem)
    on_grid = max(enumerated(items.at(alpha)) for alpha in np.geomspace(0.01, 100, 40) / budget)
    assert (plan.status != "infeasible", plan.stop) == (True, "finished")
    assert plan.value >= on_grid * (1 - 2e-6)


def test_the_best_f_is_the_optimum_only_if_no_item_rests_in_its_convex_part():
    assert sm.solve(case("example6"), "alpha-milp").value == pytest.approx(31.920650)
    assert sm.solve(case("convex-part"), "alpha-milp").value < 0.99 * 9.9328963


def test_a_users_constraint_holds_in_later_solves():
    knapsack = sm.AlphaKnapsack(case("example6"))
    assert knapsack.amounts(1)[8] > 0
    knapsack.model.without = pyo.Constraint(expr=knapsack.model.x[8] == 0)
    assert knapsack.amounts(1)[8] == 0
    knapsack.model.within = pyo.Constraint(expr=knapsack.model.x[8] == 1)
    with pytest.raises(sm.InputError, match="no choice keeps"):
        knapsack.value(1)


def test_a_model_in_the_problems_units_has_f_as_its_objective():
    model = sm.AlphaKnapsack(case("example6")).model_at(1)
    assert solve_pyomo(model).objective == pytest.approx(30.945656)


def test_the_profile_has_both_sides_of_each_jump_of_lemma_3():
    items = sm.Items(a=[1, 2], b=[3, 8], weight=[4, 6])
    profile = sm.alpha_profile(sm.Knapsack(items, 20))
    assert profile.discontinuities == pytest.approx([1, 3])  # w·a/4
    steps = np.flatnonzero(np.abs(np.diff(profile.F)) > 1)
    assert profile.alphas[steps] == pytest.approx([1, 3])
    assert profile.alphas[steps + 1] == pytest.approx([1, 3])
    assert profile.F_LP.max() == profile.F_LP[profile.alphas == profile.alpha_star]


def test_a_profile_out_of_time_says_that_f_is_missing():
    profile = sm.alpha_profile(case("example6"), [1, 2], time_limit=0)
    assert np.isnan(profile.F).all()
    assert "F is left out at 2" in str(profile)


@pytest.mark.parametrize(
    ("problem", "form", "message"),
    [
        (case("example6"), "publish", "Did you mean 'published'"),
        (sm.Knapsack(case("example6").items, 15, max_served=2), "repaired", "one budget"),
        (sm.Knapsack(sm.Items(a=1, b=2, min=5), 3), "repaired", "pass the budget by 2"),
    ],
)
def test_what_the_paper_does_not_treat_is_refused(problem, form, message):
    with pytest.raises(sm.InputError, match=message):
        sm.AlphaKnapsack(problem, form=form)
