"""Users' Pyomo models at their edges: big Ms, rounded bounds, leftovers and labels."""

import itertools

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunction
from pyomo.network import Arc, Port

import sigmodel as sm
from sigmodel._common.notes import Kind
from sigmodel.problems.outcome import Outcome
from sigmodel.solvers.bridge import attach

NAMES = ["tv", "radio", "web"]
COLUMNS = {"a": [1, 2, 1], "b": [5, 10, 3], "weight": [2, 5, 7]}
THREE = sm.Items(name=NAMES, **COLUMNS)
BEST = 9.557789


def budgeted(index=range(3), domain=pyo.NonNegativeReals):
    model = pyo.ConcreteModel()
    model.t = pyo.Var(index, domain=domain, bounds=(0, 10))
    model.time = pyo.Constraint(expr=sum(model.t.values()) <= 10)
    model.rows = pyo.ConstraintList()
    return model


def maximise(model, items=THREE, plus=0, variables=None):
    earned = sm.attach_returns(model, model.t if variables is None else variables, items)
    model.objective = pyo.Objective(expr=earned + plus, sense=pyo.maximize)
    return model


def assert_optimum(model, value):
    best = sm.solve_model(model, time_limit=60)
    assert (best.status, best.value) == ("optimal", pytest.approx(value, rel=2e-6))
    assert pyo.value(model.objective) == pytest.approx(best.value)
    for row in model.component_data_objects(pyo.Constraint, active=True):
        assert row.slack() >= -1e-8
    return best


def capped(*caps):
    return sm.solve(sm.Knapsack(sm.Items(**COLUMNS, max=caps), 10), gap=1e-9).value


@pytest.mark.parametrize(
    "items",
    [
        sm.Items("ddm", beta=1, nu=4, sigma=1),
        sm.Items("exp(-1/t)"),
        sm.Items("1/(1 + 1/t^3)"),
        sm.Items("atan(t) + 2 - atan(1/t)"),
    ],
)
def test_a_curve_at_negative_zero_is_the_curve_at_zero(items):
    assert items.values([-0.0]).tolist() == items.values([0.0]).tolist()
    assert items.values([0.0]) == pytest.approx(items.values([1e-12]), abs=1e-9)


def test_an_integer_held_at_zero_earns_what_zero_earns():
    model = pyo.ConcreteModel()
    model.t = pyo.Var(range(2), domain=pyo.NonNegativeIntegers)
    model.time = pyo.Constraint(expr=model.t[0] + model.t[1] <= 4)
    model.off = pyo.Constraint(expr=model.t[1] <= 0)
    assert_optimum(maximise(model, sm.Items("ddm", beta=[1, 1], nu=4, sigma=1)), 0.5)
    assert str(model.t[1].value) == "0.0"


@pytest.mark.parametrize("big", [1e9, 1e20])
@pytest.mark.parametrize("domain", [pyo.NonNegativeIntegers, pyo.NonNegativeReals])
def test_a_big_m_is_cut_to_the_variables_bound(big, domain):
    model = budgeted([0], domain)
    model.y = pyo.Var(domain=pyo.Binary)
    model.rows.add(model.t[0] <= big * model.y)
    model.rows.add(model.t[0] >= 3)
    assert_optimum(maximise(model, sm.Items(a=1, b=5, weight=10), -model.y), 8.93307)


@pytest.mark.parametrize("big", [1e2, 1e20])
@pytest.mark.parametrize("form", ["direct", "complement", "reversed", "chain", "integer"])
def test_every_way_of_writing_a_big_m(big, form):
    model = budgeted()
    model.y = pyo.Var(domain=pyo.NonNegativeIntegers if form == "integer" else pyo.Binary)
    model.z = pyo.Var(domain=pyo.NonNegativeReals)
    t, bought = model.t[1], 1 - model.y if form in ("complement", "reversed") else model.y
    if form == "chain":
        model.rows.add(t <= 3.3 + model.z)
        model.rows.add(model.z <= big * bought)
    else:
        model.rows.add(big * bought - t >= -3.3 if form == "reversed" else t <= 3.3 + big * bought)
    model.rows.add(model.t[2] <= 1)
    options = capped(10, 3.3, 1), capped(10, 10, 1)
    for price in (0.5, 5):
        model.del_component("objective")
        assert_optimum(maximise(model, plus=-price * bought), max(options[0], options[1] - price))


def test_a_limit_beside_a_big_m_keeps_its_digits():
    model = budgeted()
    model.y = pyo.Var(domain=pyo.Binary)
    model.rows.add(model.t[2] <= 3.3 + 1e17 * (1 - model.y))
    assert_optimum(maximise(model, plus=5 * model.y), 5 + capped(10, 10, 3.3))
    assert model.t[2].value == pytest.approx(3.3, rel=1e-12)


@pytest.mark.parametrize("top", [10, 0.1 * 101])
def test_a_variable_that_a_binary_switches_off_is_exactly_zero(top):
    model = budgeted()
    model.y, model.b = pyo.Var(domain=pyo.NonNegativeReals), pyo.Var(domain=pyo.Binary)
    model.rows.add(model.t[1] == model.y)
    model.rows.add(model.y <= top * (1 - model.b))
    model.rows.add(model.t[2] <= top * model.b)
    assert_optimum(maximise(model), 7.225042)
    assert (model.t[1].value, model.y.value) == (0, 0)


@pytest.mark.parametrize("where", ["bound", "row", "item"])
def test_an_integer_bound_is_rounded_with_a_tolerance(where):
    model = budgeted()
    model.y = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.rows.add(model.t[2] <= model.y)
    plus = 0
    if where == "bound":
        model.y.setub(0.3 / 0.1)
    elif where == "row":
        model.rows.add(0.1 * model.y <= 0.3)
    else:
        plus = sm.attach_returns(model, model.y, sm.Items(a=1, b=1, weight=0, max=0.3 / 0.1))
    assert_optimum(maximise(model, plus=plus), 8.423455)
    assert model.y.value == 3


def test_a_lower_integer_bound_is_rounded_with_a_tolerance():
    model = budgeted(domain=pyo.NonNegativeIntegers)
    model.t[0].setlb(0.1 * 3 / 0.1)
    plans = [t for t in itertools.product(range(3, 11), range(8), range(8)) if sum(t) <= 10]
    assert_optimum(maximise(model), THREE.values(plans).sum(axis=1).max())


def test_limits_with_no_whole_number_between_them_are_a_conflict():
    model = budgeted(domain=pyo.NonNegativeIntegers)
    best = sm.solve_model(maximise(model, sm.Items(**COLUMNS, min=[2.2, 0, 0], max=[2.8, 9, 9])))
    assert (best.stop, "max of 't[0]': 2.8" in best.conflict) == ("no-plan", True)


def test_returns_that_left_the_objective_do_not_bind():
    model = budgeted()
    old = sm.attach_returns(model, model.t, sm.Items(**COLUMNS, max=3))
    best = assert_optimum(maximise(model), BEST)
    assert [note.kind for note in best.notes] == [Kind.OMITTED]
    assert pyo.value(old) == pytest.approx(BEST)
    model.objective.set_value(old)
    assert_optimum(model, capped(3, 3, 3))


@pytest.mark.parametrize(
    ("transformation", "options"), [("gdp.bigm", {}), ("gdp.bigm", {"bigM": 1e9}), ("gdp.hull", {})]
)
def test_transformed_disjunctions(transformation, options):
    model = maximise(budgeted())
    model.either = Disjunction(expr=[[model.t[1] == 0], [model.t[2] <= 1.7, model.t[1] >= 2]])
    model.or_else = Disjunction(expr=[[model.t[0] <= 0], [model.t[0] >= 6]])
    with pytest.raises(sm.InputError, match=r"Apply gdp\.bigm or gdp\.hull"):
        sm.solve_model(model)
    pyo.TransformationFactory(transformation).apply_to(model, **options)
    cases = [
        sm.Items(**COLUMNS, min=[0, least, 0], max=[10, *caps], min_active=[6, 0, 0])
        for least, caps in ((0, (0, 10)), (2, (10, 1.7)))
    ]
    assert_optimum(model, max(sm.solve(sm.Knapsack(items, 10)).value for items in cases))
    assert [part.indicator_var.value for part in model.either.disjuncts] == [True, False]


def test_components_that_restrict_nothing_are_no_reason_to_refuse():
    model = maximise(budgeted())
    model.flag, model.clock = pyo.BooleanVar(), ContinuousSet(bounds=(0, 1))
    model.a, model.b = Port(initialize={"x": model.t[0]}), Port(initialize={"x": model.t[1]})
    model.none = pyo.LogicalConstraintList()
    assert_optimum(model, BEST)
    model.level = pyo.Var(model.clock)
    for name, part in {
        "arc": Arc(ports=(model.a, model.b)),
        "logic": pyo.LogicalConstraint(expr=~model.flag),
        "rate": DerivativeVar(model.level),
    }.items():
        model.add_component(name, part)
        with pytest.raises(sm.InputError, match=f"{name} is a"):
            sm.solve_model(model)
        model.del_component(name)


def test_booleans_get_the_values_of_their_binaries():
    model = maximise(budgeted())
    model.on = pyo.BooleanVar([1, 2])
    model.one = pyo.LogicalConstraint(expr=pyo.exactly(1, model.on[1], model.on[2]))
    pyo.TransformationFactory("core.logical_to_linear").apply_to(model)
    for i in model.on:
        model.rows.add(model.t[i] <= 10 * model.on[i].get_associated_binary())
    assert_optimum(model, 7.225042)
    assert (model.on[1].value, model.on[2].value) == (False, True)


@pytest.mark.parametrize("kind", ["var", "set", "dict", "series", "case"])
def test_labels_pair_variables_with_items(kind):
    labels = ["Web", "TV", "Radio"] if kind == "case" else ["web", "tv", "radio"]
    model = budgeted(pyo.SetOf(set(labels)) if kind == "set" else labels)
    by_label = {label: model.t[label] for label in labels}
    variables = {"dict": by_label, "series": pd.Series(by_label)}.get(kind)
    assert assert_optimum(maximise(model, variables=variables), BEST).notes == ()
    amounts = [model.t[labels[i]].value for i in (1, 2, 0)]
    assert THREE.values(amounts).sum() == pytest.approx(BEST)


@pytest.mark.parametrize(
    ("index", "names", "radio", "noted"),
    [
        (range(3), NAMES, 1, False),
        (range(3), ["1", "2", "3"], 1, False),
        ([30, 10, 20], ["10", "20", "30"], 20, False),
        ([("b", 1), ("c", 1), ("a", 1)], ["a,1", "b,1", "c,1"], ("b", 1), False),
        (["z", "x", "y"], None, "x", False),
        ([30, 10, 20], NAMES, 10, True),
        (["z", "x", "y"], NAMES, "x", True),
    ],
)
def test_what_counts_as_a_label(index, names, radio, noted):
    model = maximise(budgeted(index), sm.Items(name=names, **COLUMNS))
    best = assert_optimum(model, BEST)
    assert model.t[radio].value == pytest.approx(5.86, abs=0.01)
    assert [note.kind for note in best.notes] == [Kind.READING] * noted


def test_a_list_is_taken_in_order_with_a_note_if_its_indices_disagree():
    model = budgeted(["web", "tv", "radio"])
    best = assert_optimum(maximise(model, variables=list(model.t.values())), BEST)
    assert "t[web] with 'tv'" in best.notes[0]


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (["web", "tv", "print"], "'print'.*'radio'"),
        (["web", "tv"], "'radio'"),
        ([*NAMES, "print"], "'print'"),
        (["x", "y", "T V"], "'x'.*'radio'"),
    ],
)
def test_labels_that_cannot_be_paired_are_named(index, message):
    with pytest.raises(sm.InputError, match=message):
        maximise(budgeted(index))


def test_an_unordered_index_has_no_positions():
    with pytest.raises(sm.InputError, match="has no order"):
        maximise(budgeted(pyo.SetOf({"x", "y", "z"})), sm.Items(**COLUMNS))


def test_a_steep_start_earns_nothing_in_a_hull_that_switches_it_off():
    model = maximise(budgeted(), sm.Items("t^p", p=[0.1, 0.2, 0.1], weight=[1, 9, 1]))
    model.either = Disjunction(expr=[[model.t[0] + model.t[2] <= 0], [model.t[1] <= 1]])
    pyo.TransformationFactory("gdp.hull").apply_to(model)
    assert_optimum(model, 9 * 10**0.2)


def checked_model():
    model = budgeted()
    model.y = pyo.Var(domain=pyo.Binary)
    model.u, model.v = pyo.Var(), pyo.Var()
    model.gate = pyo.Constraint(expr=model.t[2] <= 4 + 1e12 * (1 - model.y))
    model.apart = pyo.Constraint(expr=model.u - model.v >= 3)
    return maximise(model, sm.Items(**COLUMNS, min_active=[2, 0, 0]))


@pytest.mark.parametrize(
    ("plan", "subject"),
    [
        ([0, 7, 4, 1, 3, 0], "constraint time"),
        ([0, 5, 4.001, 1, 3, 0], "constraint gate"),
        ([0, 5, 4, 1, 1e10 + 2, 1e10], "constraint apart"),
        ([0, -1e-3, 4, 1, 3, 0], "t[1]"),
        ([0, np.nan, 4, 1, 3, 0], "t[1]"),
        ([1, 5, 4, 1, 3, 0], "t[0]"),
        ([0, 5, 4, 0.5, 3, 0], "y"),
    ],
)
def test_the_checker_refuses_a_bad_plan(monkeypatch, plan, subject):
    claim = Outcome(np.array([*plan, 0.0]), bound=100.0)
    monkeypatch.setattr(attach, "solve_exactly", lambda *_: claim)
    verdict = sm.solve_model(checked_model())
    assert (np.isnan(verdict.value), verdict.bound) == (True, None)
    assert [(note.kind, note.subject) for note in verdict.notes] == [(Kind.VIOLATION, subject)]


@pytest.mark.parametrize(
    ("radio", "bound", "status", "loaded"),
    [(7, 50, "infeasible", None), (5, 50, "feasible", 5), (5, 1, "feasible", 5)],
)
def test_solve_model_does_not_take_the_searchs_word(monkeypatch, radio, bound, status, loaded):
    claim = Outcome(np.array([0, radio, 4, 1, 3, 0, 0], float), sm.Stop.GAP_CLOSED, bound)
    monkeypatch.setattr(attach, "solve_exactly", lambda *_: claim)
    model = checked_model()
    best = sm.solve_model(model)
    assert (best.status, best.stop, model.t[1].value) == (status, "stalled", loaded)
    if loaded:
        assert best.value == pytest.approx(THREE.values([0, 5, 4]).sum())
        assert best.bound == (50 if bound == 50 else None)


def check_against_enumeration(seed):
    """Random rows with big Ms, over so few whole numbers that every plan can be tried."""
    rng = np.random.default_rng(seed)
    model = budgeted(domain=pyo.NonNegativeIntegers)
    model.y = pyo.Var(range(3), domain=pyo.Binary)
    plans = np.array(list(itertools.product(*[range(11)] * 3, *[range(2)] * 3)), float)
    t, y = plans[:, :3], plans[:, 3:]
    allowed = t.sum(axis=1) <= 10
    for _ in range(4):
        a, limit = rng.integers(-2, 4, 3) * 0.1, int(rng.integers(-4, 8)) * 0.1
        big, j, flip = 10.0 ** int(rng.integers(0, 16)), int(rng.integers(3)), int(rng.integers(2))
        used = sum(float(a[i]) * model.t[i] for i in range(3))
        model.rows.add(used <= limit + big * (1 - model.y[j] if flip else model.y[j]))
        allowed &= t @ a <= limit + big * np.abs(flip - y[:, j]) + 1e-9
    prices = rng.uniform(-2, 2, 3)
    maximise(model, plus=sum(float(prices[j]) * model.y[j] for j in range(3)))
    if allowed.any():
        assert_optimum(model, (THREE.values(t).sum(axis=1) + y @ prices)[allowed].max())
    else:
        assert sm.solve_model(model).stop == "no-plan"


@pytest.mark.parametrize("seed", range(6))
def test_random_big_ms_match_enumeration(seed):
    check_against_enumeration(seed)
