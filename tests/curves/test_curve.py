import json
import pickle

import numpy as np
import pytest
import sympy

import sigmodel as sm
from sigmodel.curves.catalogue import BUILT_IN
from sigmodel.curves.derivation import derivation
from tests.oracles import CURVES, ITEM_COLUMNS, case_rows, random_row

T = sympy.Symbol("t")


def parameters_of(name, seed=0):
    row = random_row(np.random.default_rng(seed), curves=[name])
    return {key: float(value) for key, value in row.items() if key not in ITEM_COLUMNS}


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_symbolic_forms_agree_with_plain_differentiation(name):
    curve = sm.Curve(name)
    point = {sympy.Symbol(key): x for key, x in parameters_of(name, 3).items()}
    for order, form in enumerate([curve.derivative, curve.second_derivative], start=1):
        plain = curve.expression.diff(T, order).subs({**point, T: 1.7})
        assert float(form.subs({**point, T: 1.7})) == pytest.approx(float(plain), rel=1e-7)


@pytest.mark.parametrize(
    ("formula", "root"),
    [
        ("logistic", "b/a"),
        ("probit", "b/a"),
        ("gompertz", "log(b)/a"),
        ("hill", "half*((slope - 1)/(slope + 1))**(1/slope) - shift"),
        ("weibull", "scale*((shape - 1)/shape)**(1/shape)"),
        ("(1 + exp(-a*(t - m)))^(-1/v)", "m - log(v)/a"),
        ("exp(-k/t)", "k/2"),
        ("ddm", "None"),
        ("log(1 + t)", "None"),
        ("t^2 + t^3", "None"),
    ],
)
def test_closed_form_inflections(formula, root):
    assert str(sm.Curve(formula).inflection) == root


def test_the_critical_rates_of_example_6():
    rows = case_rows("example6")
    rates = sm.Curve("logistic").critical_rate(**{k: [row[k] for row in rows] for k in "ab"})
    assert rates.round(5).tolist() == [
        *(0.12522, 0.14787, 0.17174, 0.24127, 0.17646, 0.20060, 0.10981, 0.14488, 0.32943, 0.38254)
    ]


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("seed", range(3))
def test_lemma_1_beats_a_grid(name, seed):
    curve, parameters = sm.Curve(name), parameters_of(name, seed)
    t, rates = np.linspace(0, 60, 20_001), np.geomspace(0.01, 3, 25)
    best = curve.best_amount(rates, **parameters)
    on_grid = (CURVES[name](t, **parameters) - rates[:, None] * t).max(axis=1)
    assert (CURVES[name](best, **parameters) - rates * best >= on_grid - 1e-12).all()
    assert ((best > 0) == (rates < curve.critical_rate(**parameters))).all()


def test_the_pseudo_inverse_is_the_larger_root_or_zero():
    found = sm.Curve("logistic").pseudo_inverse([0, 0.1875, 0.25, 0.26], a=1, b=5)
    assert found == pytest.approx([np.inf, 5 + np.log(3), 5, 0])


def test_concave_convex_and_straight_curves():
    root, square, line = map(sm.Curve, ["sqrt(t)", "t^2", "2*t"])
    assert (root.inflection_point(), root.critical_rate()) == (0, np.inf)
    assert root.best_amount(0.25) == pytest.approx(4)
    assert (square.inflection_point(), square.critical_rate()) == (np.inf, np.inf)
    assert square.critical_rate(max=3) == 3
    assert square.best_amount([2, 4], max=3).tolist() == [3, 0]
    assert line.best_amount([1, 3]).tolist() == [np.inf, 0]


def test_arguments_broadcast():
    values = sm.Curve("t/(k + t)")([[1], [3]], k=[1, 3])
    assert values.tolist() == [[0.5, 0.25], [0.75, 0.5]]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"slope": 2}, "needs 'half'"),
        ({"slope": 2, "hlaf": 1}, "Did you mean 'half'"),
        ({"slope": 2, "half": [1, -1]}, "entry 2: half must be above 0"),
        ({"slope": "2", "half": 1}, "slope must be a number"),
        ({"slope": np.nan, "half": 1}, "slope must be finite"),
        ({"slope": [1, 2], "half": [1, 2, 3]}, "broadcast"),
    ],
)
def test_bad_parameters(parameters, message):
    with pytest.raises(sm.InputError, match=message):
        sm.Curve("hill").value(1, **parameters)


def test_curves_and_problems_pickle():
    curve = sm.Curve("x^2/(k + x^2)", variable="x", name="mine")
    problem = sm.Knapsack(sm.Items(curve, k=[1, 2]), 2)
    copy = pickle.loads(pickle.dumps(problem))
    assert copy.items.curves[0] == curve
    assert sm.solve(copy).value == sm.solve(problem).value


def test_a_notebook_gets_latex():
    latex = sm.Curve("probit")._repr_latex_()
    assert r"\Phi" in latex
    assert r"\frac{b}{a}" in latex


def test_the_derivation_as_text_and_as_json():
    shown = derivation(sm.Curve("logistic"), {"a": 1, "b": 5})
    assert "0.1252244" in str(shown)
    assert shown.document()["inflection"] == "b/a"
    convex = derivation(sm.Curve("t^2"), {}).document()
    assert json.loads(json.dumps(convex, allow_nan=False))["critical_rate"] is None
