import itertools
import runpy
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import sigmodel as sm
from tests.oracles import KNOWN_OPTIMA, case, items_of, random_instance

EXAMPLE = Path(__file__).parents[3] / "models" / "assignment.py"
COLUMNS = {"a": [1, 2, 1], "b": [5, 10, 3], "weight": [2, 5, 7]}
ITEMS = sm.Items(**COLUMNS)


def three(domain=pyo.NonNegativeReals, items=ITEMS):
    model = pyo.ConcreteModel()
    model.t = pyo.Var(range(3), domain=domain)
    model.time = pyo.Constraint(expr=sum(model.t.values()) <= 10)
    earned = sm.attach_returns(model, model.t, items)
    model.objective = pyo.Objective(expr=earned, sense=pyo.maximize)
    return model, earned


def amounts(model):
    return np.array([variable.value for variable in model.t.values()])


def test_the_assignment_matches_every_way_of_dealing_out_the_tasks():
    example = runpy.run_path(str(EXAMPLE))
    tasks, minutes = list(example["TASKS"].values()), example["MINUTES"]
    worth = {(operator, ()): 0.0 for operator in minutes}
    for operator, count in itertools.product(minutes, range(1, len(tasks) + 1)):
        for chosen in itertools.combinations(range(len(tasks)), count):
            weight, half = np.array([tasks[i] for i in chosen]).T
            items = sm.Items("hill", slope=4, half=half / example["PACE"][operator], weight=weight)
            value = sm.solve(sm.Knapsack(items, minutes[operator])).value
            worth[operator, chosen] = value - 0.2 * count
    optimum = max(
        sum(worth[o, tuple(i for i, owner in enumerate(deal) if owner == o)] for o in minutes)
        for deal in itertools.product([*minutes, None], repeat=len(tasks))
    )
    model = example["build"]()
    best = sm.solve_model(model)
    assert (best.status, best.value) == ("optimal", pytest.approx(optimum, rel=2e-6))
    assert pyo.value(model.objective) == pytest.approx(best.value, rel=1e-12)
    for row in model.component_data_objects(pyo.Constraint):
        assert row.slack() >= -1e-8


@pytest.mark.parametrize("name", ["example6", "money-scale", "pinned", "operator"])
def test_a_knapsack_written_by_hand(name):
    problem = case(name)
    model = pyo.ConcreteModel()
    model.t = pyo.Var(range(len(problem.items)), bounds=(0, None))
    model.budget = pyo.Constraint(expr=sum(model.t.values()) <= problem.budget)
    model.objective = pyo.Objective(expr=-sm.attach_returns(model, model.t, problem.items))
    best = sm.solve_model(model)
    assert (best.status, -best.value) == ("optimal", pytest.approx(KNOWN_OPTIMA[name][1], rel=2e-6))
    assert best.bound <= best.value


def test_whole_amounts_a_scaled_expression_and_two_returns_on_one_variable():
    model, earned = three(pyo.NonNegativeIntegers)
    extra = sm.attach_returns(model, [model.t[0]], sm.Items("hill", slope=2, half=3, weight=[9]))
    model.objective.set_value(2 * earned + extra - 0.3 * model.t[2] + 1)
    plans = np.array([t for t in itertools.product(range(11), repeat=3) if sum(t) <= 10])
    values = 2 * ITEMS.values(plans).sum(axis=1) - 0.3 * plans[:, 2] + 1
    values += 9 * plans[:, 0] ** 2 / (9 + plans[:, 0] ** 2)
    best = sm.solve_model(model)
    assert (best.status, best.value) == ("optimal", pytest.approx(values.max()))
    assert amounts(model).tolist() == plans[values.argmax()].tolist()


def check_fixed_charges(seed):
    rows, budget = random_instance(seed, 4, [1e-5, 1, 1e8][seed % 3], limits=False)
    charges, big = np.random.default_rng(seed).uniform(0, 2, 3), budget * [1, 1e3][seed % 2]
    sites = [0, 1, 2, 2]
    model = pyo.ConcreteModel()
    model.t = pyo.Var(range(4), domain=pyo.NonNegativeReals)
    model.open = pyo.Var(range(3), domain=pyo.Binary)
    model.left = pyo.Var(domain=pyo.NonNegativeReals)
    model.budget = pyo.Constraint(expr=sum(model.t.values()) + model.left == budget)
    model.needs = pyo.Constraint(
        range(3), rule=lambda m, j: big * m.open[j] >= sum(m.t[i] for i in m.t if sites[i] == j)
    )
    earned = sm.attach_returns(model, model.t, items_of(rows))
    paid = sum(float(charge) * model.open[j] for j, charge in enumerate(charges))
    model.objective = pyo.Objective(expr=earned - paid, sense=pyo.maximize)

    def value(on):
        capped = [row | {"max": budget * on[j]} for row, j in zip(rows, sites, strict=True)]
        return sm.solve(sm.Knapsack(items_of(capped), budget), gap=1e-9).value - charges @ on

    optimum = max(map(value, itertools.product([0, 1], repeat=3)))
    best = sm.solve_model(model)
    assert (best.status, best.value) == ("optimal", pytest.approx(optimum, rel=2e-6))
    assert best.bound >= optimum * (1 - 1e-9)


@pytest.mark.parametrize("seed", [1, 13, 14, 18, 21, 22, 40, 43, 80, 146])
def test_fixed_charges_with_a_big_m_match_every_choice_of_sites(seed):
    check_fixed_charges(seed)


def test_a_free_variable_and_a_fixed_one():
    model, earned = three()
    model.t[0].fix(2)
    model.overtime = pyo.Var()
    model.time.set_value(sum(model.t.values()) == 10 + model.overtime)
    model.most = pyo.Constraint(expr=model.overtime <= 30)
    model.objective.set_value(earned - 0.5 * model.overtime)
    t = np.linspace(0, 20, 200_001)[:, None]
    surplus = (ITEMS.values(t) - 0.5 * t).max(axis=0)
    best = sm.solve_model(model)
    assert best.status == "optimal"
    assert best.value == pytest.approx(surplus[1:].sum() + ITEMS.values(2)[0] + 4, rel=2e-6)
    assert model.t[0].value == 2


def test_the_items_limits_hold_and_the_model_can_be_changed_and_solved_again():
    limited = sm.Items(**COLUMNS, min=[1, 0, 0], max=[9, 9, 4], min_active=[0, 6, 0])
    model, _ = three(items=limited)
    assert sm.solve_model(model).value == pytest.approx(sm.solve(sm.Knapsack(limited, 10)).value)
    model.time.set_value(sum(model.t.values()) <= 6)
    assert sm.solve_model(model).value == pytest.approx(sm.solve(sm.Knapsack(limited, 6)).value)


def test_a_conflict_is_named_and_the_variables_keep_their_values():
    model, _ = three()
    model.need = pyo.Constraint(expr=model.t[0] + model.t[1] >= 11)
    model.innocent = pyo.Constraint(expr=model.t[2] <= 4)
    best = sm.solve_model(model)
    assert (best.status, best.stop, model.t[0].value) == ("infeasible", "no-plan", None)
    assert set(best.conflict) == {"constraint time: at most 10", "constraint need: at least 11"}


def add(model, name, component):
    model.add_component(name, component)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m, e: m.objective.set_value(m.t[0]), "lacks the expression"),
        (lambda m, e: m.objective.set_value(e * m.t[0]), "objective objective is not linear"),
        (lambda m, e: m.objective.deactivate(), "one active objective, not 0"),
        (lambda m, e: m.time.deactivate(), r"nothing bounds the variable t\[0\]"),
        (lambda m, e: add(m, "c", pyo.Constraint(expr=m.t[0] ** 2 <= 4)), "c is not linear"),
        (lambda m, e: add(m, "c", pyo.Constraint(expr=np.nan * m.t[0] <= 4)), "constraint c"),
        (lambda m, e: add(m, "c", pyo.SOSConstraint(var=m.t, sos=1)), "c is a SOSConstraint"),
        (lambda m, e: add(m, "y", pyo.Var()) or m.objective.set_value(e + m.y), "no limit"),
        (lambda m, e: sm.attach_returns(m, [m.t[0]], ITEMS), "1 variables for 3 items"),
        (lambda m, e: sm.attach_returns(m, ["t"] * 3, ITEMS), "1 is not a Pyomo variable"),
        (lambda m, e: sm.attach_returns(m, items=ITEMS), "needs variables or expressions"),
        (
            lambda m, e: m.objective.set_value(sm.attach_returns(m, [m.t[0] ** 2] * 3, ITEMS)),
            r"t\[0\]\*\*2 is not linear",
        ),
        (
            lambda m, e: m.objective.set_value(sm.attach_returns(m, [e] * 3, ITEMS)),
            "holds returns itself",
        ),
        (lambda m, e: sm.attach_returns(m, three()[0].t, ITEMS), "another model"),
        (lambda m, e: sm.attach_returns(m, m.t, sm.Items(**COLUMNS, cost=2)), "column 'cost'"),
        (lambda m, e: sm.solve_model(pyo.AbstractModel()), "must be a Pyomo ConcreteModel"),
        (lambda m, e: sm.solve_model(pyo.ConcreteModel()), "call sm.attach_returns first"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(change, message):
    model, earned = three()
    with pytest.raises(sm.InputError, match=message):  # noqa: PT012
        change(model, earned)
        sm.solve_model(model)


def test_a_clone_is_solved_on_its_own_variables():
    model, _ = three()
    clone = model.clone()
    assert sm.solve_model(clone).value == pytest.approx(9.5578, abs=1e-4)
    assert (model.t[1].value, round(clone.t[1].value, 2)) == (None, 5.86)
