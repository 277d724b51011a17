"""A change to an α-knapsack's Pyomo model holds, or is refused."""

import itertools

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import gdp

import sigmodel as sm

PROBLEM = sm.load(sm.example("example6"))
ALPHA = 1.0
_AT_ALPHA = sm.AlphaKnapsack(PROBLEM).model_at(ALPHA)
CHOICES = np.array(list(itertools.product([0, 1], repeat=len(PROBLEM.items))))
FITS = CHOICES @ list(_AT_ALPHA.size.extract_values().values()) <= 1
WORTH = CHOICES @ list(_AT_ALPHA.worth.extract_values().values()) + _AT_ALPHA.base.value


def in_a_block(model):
    model.rules = pyo.Block()
    model.rules.y = pyo.Var(bounds=(0, 1))
    model.rules.few = pyo.Constraint(expr=sum(model.x.values()) <= 1 + model.rules.y)


def scaled(model):
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.x] = 0.5
    pyo.TransformationFactory("core.scale_model").apply_to(model, rename=False)


@pytest.mark.parametrize(
    ("edit", "kept"),
    [
        (lambda m: m.add_component("no", pyo.Constraint(expr=m.x[8] == 0)), CHOICES[:, 8] == 0),
        (lambda m: m.x[8].fix(0), CHOICES[:, 8] == 0),
        (lambda m: m.x[8].setub(0), CHOICES[:, 8] == 0),
        (lambda m: m.x[0].setlb(1), CHOICES[:, 0] == 1),
        (lambda m: m.x.fix(0), ~CHOICES.any(axis=1)),
        (in_a_block, CHOICES.sum(axis=1) <= 2),
    ],
)
def test_a_restriction_holds_and_algorithm_1_refuses_it(edit, kept):
    knapsack = sm.AlphaKnapsack(PROBLEM)
    edit(knapsack.model)
    assert knapsack.value(ALPHA) == pytest.approx(WORTH[FITS & kept].max())
    other = sm.AlphaKnapsack(PROBLEM)
    edit(other.lp_model)
    assert other.lp_value(ALPHA) >= knapsack.value(ALPHA) - 1e-9
    for edited in knapsack, other:
        with pytest.raises(sm.InputError, match="approx_value"):
            edited.approx_value(ALPHA)


def test_algorithm_1_runs_again_once_the_restriction_is_lifted():
    knapsack = sm.AlphaKnapsack(PROBLEM)
    knapsack.model.no = pyo.Constraint(expr=knapsack.model.x[8] == 0)
    knapsack.value(2)
    knapsack.model.no.deactivate()
    assert knapsack.approx_value(ALPHA) == pytest.approx(27.3132, abs=1e-4)


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (lambda m: m.budget.deactivate(), "budget"),
        (lambda m: m.budget.set_value(m.budget.body <= 2), "budget"),
        (lambda m: m.del_component(m.budget), "budget"),
        (lambda m: m.objective.set_value(sum(m.x.values())), "objective"),
        (lambda m: m.objective.set_sense(pyo.minimize), "objective"),
        (lambda m: m.capacity.set_value(0.5), "capacity"),
        (lambda m: m.worth[3].set_value(9), "worth"),
        (lambda m: setattr(m.x[2], "domain", pyo.UnitInterval), r"x\[2\]"),
        (lambda m: setattr(m.x[2], "domain", pyo.NonNegativeIntegers), r"x\[2\]"),
        (lambda m: m.x[2].fix(0.5, skip_validation=True), r"x\[2\]"),
        (lambda m: setattr(m, "d", gdp.Disjunction(expr=[[m.x[0] == 1], [m.x[1] == 1]])), "gdp"),
        (scaled, "budget"),
    ],
)
def test_any_other_change_is_refused_by_name(edit, named):
    knapsack = sm.AlphaKnapsack(PROBLEM)
    knapsack.value(2)
    edit(knapsack.model)
    for method in knapsack.value, knapsack.amounts, knapsack.approx_value:
        with pytest.raises(sm.InputError, match=named):
            method(ALPHA)


def test_fixed_items_that_do_not_fit_are_not_dropped():
    knapsack = sm.AlphaKnapsack(PROBLEM)
    knapsack.model.x.fix(1)
    with pytest.raises(sm.InputError, match="no choice"):
        knapsack.value(ALPHA)


def test_an_item_is_not_dropped_against_a_constraint_to_keep_the_budget():
    items = sm.Items("t", weight=[2, 3], max=[1, 1 + 2e-10])
    knapsack = sm.AlphaKnapsack(sm.Knapsack(items, 2))
    knapsack.model.both = pyo.Constraint(expr=knapsack.model.x[0] == knapsack.model.x[1])
    assert knapsack.amounts(ALPHA).tolist() == [0, 0]


@pytest.mark.parametrize("form", ["repaired", "published"])
def test_a_profile_names_the_maximisers_of_f_and_of_its_relaxation(form):
    profile = sm.alpha_profile(PROBLEM, np.linspace(0.1, 3, 30), form=form)
    knapsack = sm.AlphaKnapsack(PROBLEM, form=form)
    assert profile.alpha_star == profile.alpha_max_F_LP
    assert knapsack.lp_value(profile.alpha_max_F_LP) >= profile.F_LP.max()
    assert knapsack.value(profile.alpha_max_F) >= profile.F.max()
    assert knapsack.value(profile.alpha_max_F) > knapsack.value(profile.alpha_max_F_LP)
