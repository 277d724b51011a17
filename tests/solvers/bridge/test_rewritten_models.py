"""A model that is transformed, cloned or edited after `attach_returns` is solved as it stands."""

import copy
import pickle
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import gdp
from pyomo.contrib.fbbt.fbbt import fbbt
from pyomo.core.expr import replace_expressions

import sigmodel as sm

ITEMS = sm.Items(a=[1, 2, 1], b=[5, 10, 3], weight=[2, 5, 7])
# Every plan of t₀ + t₁ + t₂ ≤ 10 on a grid, and what each item earns there.
_AXIS = np.linspace(0, 10, 101)
T = np.array(np.meshgrid(_AXIS, _AXIS, _AXIS)).reshape(3, -1)
T = T[:, T.sum(axis=0) <= 10 + 1e-9]
Y = np.array([[2], [5], [7]]) / (1 + np.exp([[5], [10], [3]] - np.array([[1], [2], [1]]) * T))


def three(items=ITEMS):
    model = pyo.ConcreteModel()
    model.t = pyo.Var(range(3), bounds=(0, 10))
    model.time = pyo.Constraint(expr=sum(model.t.values()) <= 10)
    earned = sm.attach_returns(model, model.t, items)
    model.objective = pyo.Objective(expr=earned, sense=pyo.maximize)
    return model, earned


def assert_best(model, on_grid, unit=1):
    best = sm.solve_model(model)
    assert best.status == "optimal"
    assert on_grid.max() - 1e-5 <= best.value / unit <= on_grid.max() + 0.01
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    assert pyo.value(objective) == pytest.approx(best.value, rel=1e-12)


def apply(name, model, **options):
    pyo.TransformationFactory(name).apply_to(model, **options)


def scale(model, factors, **options):
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for component, factor in factors:
        model.scaling_factor[component] = factor
    apply("core.scale_model", model, **options)


@pytest.mark.parametrize("rename", [False, True])
@pytest.mark.parametrize("factor", [0.01, 1000, -2])
def test_scaled_variables_keep_their_curves_and_their_items_limits(rename, factor):
    model, _ = three(ITEMS.replace(max=[10, 10, 3.5]))
    scale(model, [(model.t, factor), (model.time, 3), (model.objective, 5)], rename=rename)
    assert_best(model, Y.sum(axis=0)[T[2] <= 3.5], unit=5)


def test_the_plan_of_a_scaled_copy_goes_back_to_the_original():
    model, earned = three()
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.t[1]] = 0.1
    scaling = pyo.TransformationFactory("core.scale_model")
    scaled = scaling.create_using(model)
    sm.solve_model(scaled)
    scaling.propagate_solution(scaled, model)
    assert pyo.value(earned) == pytest.approx(Y.sum(axis=0).max(), abs=0.01)


def test_aggregated_variables_keep_the_users_row():
    model, earned = three()
    model.same = pyo.Constraint(expr=model.t[1] == model.t[2])
    aggregation = pyo.TransformationFactory("contrib.aggregate_vars")
    aggregation.apply_to(model)
    assert_best(model, Y.sum(axis=0)[T[1] == T[2]])
    aggregation.update_variables(model)
    assert model.t[1].value == model.t[2].value == pytest.approx(5)
    assert pyo.value(earned) == pytest.approx(Y.sum(axis=0)[T[1] == T[2]].max())


@pytest.mark.parametrize(
    "name",
    [
        *("contrib.aggregate_vars", "contrib.constraints_to_var_bounds", "core.fix_integer_vars"),
        *("contrib.deactivate_trivial_constraints", "contrib.detect_fixed_vars"),
        *("contrib.propagate_fixed_vars", "contrib.propagate_eq_var_bounds"),
        *("contrib.remove_zero_terms", "contrib.propagate_zero_sum", "contrib.init_vars_midpoint"),
        *("core.relax_integer_vars", "contrib.integer_to_binary", "fbbt"),
    ],
)
def test_a_presolve_leaves_the_optimum(name):
    model, earned = three()
    model.u = pyo.Var(bounds=(0, 10))
    model.u.fix(1)
    model.same = pyo.Constraint(expr=model.t[0] == model.u)
    model.cap = pyo.Constraint(expr=earned.each[2] + earned.each[0] <= 9)
    model.short = pyo.Constraint(expr=2 * model.t[2] <= 7)
    fbbt(model) if name == "fbbt" else apply(name, model)
    assert_best(model, Y.sum(axis=0)[(T[0] == 1) & (T[2] <= 3.5)])


@pytest.mark.parametrize("named", [True, False])
def test_a_variable_that_is_replaced_by_hand(named):
    model, _ = three()
    model.blocks = pyo.Var(domain=pyo.NonNegativeIntegers)
    places = {id(model.t[1]): 2 * model.blocks + 0.5}
    for part in (model.time, model.objective):
        part.set_value(replace_expressions(part.expr, places, remove_named_expressions=not named))
    assert_best(model, Y.sum(axis=0)[np.isclose(T[1] % 2, 0.5)])


def test_one_return_on_two_arguments():
    model, earned = three()
    moved = replace_expressions(earned.each[2], {id(model.t[2]): model.t[0]})
    model.objective.set_value(earned + moved)
    assert_best(model, Y.sum(axis=0) + 7 / (1 + np.exp(3 - T[0])))


def test_every_variable_may_be_fixed():
    model, _ = three()
    for variable, amount in zip(model.t.values(), [1, 5, 4], strict=True):
        variable.fix(amount)
    assert_best(model, Y.sum(axis=0)[(T.T == [1, 5, 4]).all(axis=1)])


@pytest.mark.parametrize(
    "copied", [pyo.ConcreteModel.clone, copy.deepcopy, lambda m: pickle.loads(pickle.dumps(m))]
)
def test_a_copy_is_scaled_and_solved_apart_from_its_original(copied):
    model, _ = three()
    other = copied(model)
    scale(other, [(other.t, 4)], rename=False)
    assert_best(other, Y.sum(axis=0))
    assert model.t[1].value is None


def test_two_clones_of_a_block_in_one_model():
    part, _ = three()
    part.objective.deactivate()
    model = pyo.ConcreteModel()
    model.first, model.second = part.clone(), part.clone()
    model.second.t[2].setub(0)
    total = model.first.objective.expr + model.second.objective.expr
    model.objective = pyo.Objective(expr=total, sense=pyo.maximize)
    assert_best(model, Y.sum(axis=0) + Y.sum(axis=0)[T[2] == 0].max())


@pytest.mark.parametrize("way", ["scale", "aggregate", "replace"])
def test_an_unused_return_cannot_follow_a_rewritten_variable(way):
    model, earned = three()
    model.objective.set_value(earned.each[1])
    model.same = pyo.Constraint(expr=model.t[0] == model.t[2])
    assert_best(model, Y[1])
    if way == "scale":
        scale(model, [(model.t[0], 2)], rename=False)
    elif way == "aggregate":
        apply("contrib.aggregate_vars", model)
    else:
        places = {id(variable): 2 * variable for variable in model.t.values()}
        model.objective.set_value(replace_expressions(model.objective.expr, places))
    with pytest.raises(sm.InputError, match=r"the return on t\[0\] is not used"):
        sm.solve_model(model)


def test_a_deleted_variable_is_refused():
    model, _ = three()
    model.del_component(model.t)
    model.t = pyo.Var(range(3), bounds=(0, 1))
    with pytest.raises(sm.InputError, match="deleted or belongs to another model"):
        sm.solve_model(model)


def test_the_returns_of_the_original_are_refused_in_a_clone():
    model, earned = three()
    clone = model.clone()
    clone.objective.set_value(earned)
    with pytest.raises(sm.InputError, match="deleted or belongs to another model"):
        sm.solve_model(clone)


@pytest.mark.parametrize(
    ("edit", "kept"),
    [
        (lambda each: each[2].setub(3.5), Y[2] <= 3.5),
        (lambda each: each[0].setlb(1), Y[0] >= 1),
        (lambda each: setattr(each[0], "bounds", (1, 2)), Y[0] >= 1),
        (lambda each: each[2].fix(3.5), Y[2] == 3.5),
        (lambda each: (each[2].fix(3.5), each[2].unfix()), Y[2] > 0),
    ],
)
def test_a_return_may_be_bounded_or_fixed(edit, kept):
    model, earned = three()
    edit(earned.each)
    assert_best(model, Y.sum(axis=0)[kept])


@pytest.mark.parametrize("name", ["gdp.bigm", "gdp.hull"])
def test_returns_in_a_disjunction(name):
    model, earned = three()
    if name == "gdp.hull":
        earned.each[0].bounds, earned.each[2].bounds = (0, 2), (0, 7)
    model.either = gdp.Disjunction(expr=[[earned.each[0] >= 1], [earned.each[2] <= 3.5]])
    apply(name, model, **({"bigM": 10} if name == "gdp.bigm" else {}))
    assert_best(model, Y.sum(axis=0)[(Y[0] >= 1) | (Y[2] <= 3.5)])


def test_returns_have_the_value_of_the_present_variables():
    model, earned = three()
    assert earned.each[0].value is None
    sm.solve_model(model)
    model.t.set_values({0: 5, 1: 5, 2: 3})
    assert [pyo.value(part) for part in earned.each.values()] == pytest.approx([1, 2.5, 3.5])
    assert pyo.value(model.objective) == pytest.approx(7)


def test_a_block_that_release_0_2_0_pickled():
    model, _ = three()
    model.del_component(model.sigmoid_returns)
    block = model.sigmoid_returns = pyo.Block(concrete=True)
    block.earned = pyo.Var(range(3))
    block.total = pyo.Expression(expr=sum(block.earned.values()))
    block.total.each = dict(block.earned.items())
    block.sigmodel_amounts, block.sigmodel_items = list(model.t.values()), ITEMS
    model.objective.set_value(block.total)
    assert_best(model, Y.sum(axis=0))
    scale(model, [(model.t, 2)], rename=False)
    with pytest.raises(sm.InputError, match="Attach the returns again"):
        sm.solve_model(model)


def cuts(argument, rows=lambda t: [], bounds=(0, None), **columns):
    """Solve five logistics under Σt ≤ 26. Return the value and whom the warnings name."""
    model = pyo.ConcreteModel()
    model.t = pyo.Var(range(5), bounds=bounds)
    model.rows = pyo.ConstraintList(rule=[sum(model.t.values()) <= 26, *rows(model.t)])
    items = sm.Items("expit(t)", weight=np.ones(5), **columns).replace(max=30)
    earned = sm.attach_returns(model, [argument(model.t, i) for i in range(5)], items)
    model.objective = pyo.Objective(expr=earned, sense=pyo.maximize)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sm.InputWarning)
        best = sm.solve_model(model.clone(), gap=1e-4)
    assert all(str(warning.message) in best.notes for warning in caught)
    return best.value, [warning.message.args[0].subject for warning in caught]


def test_a_default_min_that_cuts_an_expression_is_warned_of():
    def shifted(t, i):
        return t[i] - 5

    assert cuts(shifted) == (pytest.approx(2.749, abs=1e-3), ["t[0] - 5"])
    assert cuts(shifted, min=0) == (pytest.approx(2.749, abs=1e-3), [])
    assert cuts(shifted, min=-5) == (pytest.approx(3.277, abs=1e-3), [])


@pytest.mark.parametrize(
    ("argument", "rows", "bounds", "named"),
    [
        (lambda t, i: t[i], lambda t: [], (-2, 9), ["t[0]"]),
        (lambda t, i: t[i], lambda t: [], (None, None), []),
        (lambda t, i: t[i], lambda t: [t[3] >= -1], (None, None), ["t[3]"]),
        (lambda t, i: t[i] - 1, lambda t: [], (None, None), ["t[0] - 1"]),
        (lambda t, i: t[i] - 6, lambda t: [], (0, None), ["t[0] - 6"]),  # which leaves no plan
        (lambda t, i: 5 - t[i], lambda t: [], (0, None), ["5 - t[0]"]),
        (lambda t, i: 26 - t[i], lambda t: [], (0, None), []),
        (lambda t, i: t[i] - 5, lambda t: [x >= 5 for x in t.values()], (0, None), []),
        (lambda t, i: t[i] - t[0], lambda t: [t[i] >= t[0] for i in (1, 2, 3, 4)], (0, 9), []),
        (
            lambda t, i: t[i] - t[0],
            lambda t: [t[i] >= t[0] for i in (1, 2, 4)],
            (0, 9),
            ["t[3] - t[0]"],
        ),
    ],
)
def test_the_warning_follows_the_range_that_the_model_allows(argument, rows, bounds, named):
    assert cuts(argument, rows, bounds)[1] == named
