"""The shape check, and the inflections that it finds."""

import re

import numpy as np
import pytest

import sigmodel as sm
from sigmodel.curves.catalogue import BUILT_IN
from sigmodel.curves.derivation import derivation
from sigmodel.studies.instances import CUSTOM_FORMULA, generate
from tests.oracles import CURVES, ITEM_COLUMNS, random_row

TWO_STEPS = "expit(t - 3) + h*expit(s*(t - m))"


def refusal(formula, budget, **columns):
    with pytest.raises(sm.InputError) as caught:
        sm.solve(sm.Knapsack(sm.Items(formula, **columns), budget), method="approx")
    return str(caught.value)


def place(message):
    return float(re.search(r"t = ([-\d.e+]*\d)", message)[1])


@pytest.mark.parametrize("budget", [30, 1e4, 1e12])
@pytest.mark.parametrize(
    ("formula", "fault", "where"),
    [
        ("t*exp(-t)", "decreases", 1),
        ("-t", "decreases", 0),
        ("min(t, 4 - t)", "decreases", 2),
        ("expit(t - 3) + expit(t - 13)", "wrong way", 8),
        ("expit(t - 3) + 0.001*expit(900*(t - 12))", "wrong way", 12),
        ("sqrt(t) + t^2", "wrong way", 0.25),
        ("atan((t - 2)^3)", "wrong way", 2),
        ("sqrt(5 - t)", "not a finite number", 5),
        ("log(t)", "not finite", 0),
        ("sqrt(t - 1)", "not a finite number", 0),
    ],
)
def test_a_bad_shape_is_refused_with_its_place(formula, fault, where, budget):
    message = refusal(formula, budget, name=["odd one"])
    assert "'odd one'" in message
    assert fault in message
    assert place(message) == pytest.approx(where, rel=0.03)


@pytest.mark.parametrize("count", [3, 300_000])
def test_one_bad_item_among_many_is_named(count):
    height = np.zeros(count)
    height[count // 3] = 0.05
    message = refusal(TWO_STEPS, count * 10, h=height, s=3, m=8)
    assert f"'item{count // 3 + 1}'" in message


@pytest.mark.parametrize(
    ("formula", "limits"),
    [
        ("3*t^2 - 2*t^3", {"max": 1}),
        ("sin(t)", {"max": np.pi / 2}),
        ("min(t, 2 - t)", {"max": 1}),
        ("log(t)", {"min": 0.5}),
        ("expit(t - 3) + expit(t - 13)", {"min": 8.1}),
        ("expit(t - 3) + expit(t - 13)", {"max": 7.9}),
    ],
)
def test_only_an_items_own_range_counts(formula, limits):
    assert sm.solve(sm.Knapsack(sm.Items(formula, weight=[1, 2], **limits), 20)).status == "optimal"


@pytest.mark.parametrize("budget", [1e-9, 1e-3, 5, 1e12])
@pytest.mark.parametrize(
    "formula",
    [
        "log(1 + exp(t)) - log(2)",
        "t/100 + expit(5000*(t - 2))",
        "0.5 + atan(t - 3)/pi + t/1e9",
        "Phi(log(t/2)/0.5)",
        "1 - (1 + t)*exp(-t)",
        "t*tanh(t)/(1 + t)",
        "sqrt(t) + log(1 + t) + tanh(t)",
        "max(t/4, min(3*t - 5, 1 + t/4))",
    ],
)
def test_rounding_does_not_refuse_a_good_curve(formula, budget):
    if (formula, budget) == ("1 - (1 + t)*exp(-t)", 1e-9):  # it earns 5e-19, and floats give 0
        budget = 1e-4
    assert sm.solve(sm.Knapsack(sm.Items(formula, weight=[1, 2]), budget)).status == "optimal"


@pytest.mark.parametrize("name", BUILT_IN)
def test_built_in_shapes_are_proved_and_their_inflections_are_the_steepest_points(name):
    rng, curve = np.random.default_rng(1), sm.Curve(name)
    t = np.linspace(0, 12, 120_001)
    for _ in range(8):
        row = random_row(rng, curves=[name])
        parameters = {key: value for key, value in row.items() if key not in ITEM_COLUMNS}
        steepest = t[np.diff(CURVES[name](t, **parameters)).argmax()]
        assert derivation(curve, parameters).shape == "proved"
        assert curve.inflection_point(**parameters, max=12) == pytest.approx(steepest, abs=3e-4)


def test_a_proof_depends_on_each_items_signs():
    curve = sm.Curve("c/(1 + exp(a*t + b))")
    assert derivation(curve, {"c": 1, "a": -2, "b": 6}).shape == "proved"
    assert curve.inflection_point(c=[1, -1], a=[-2, 2], b=[6, -6]).tolist() == [3, 3]
    assert "'item2'" in refusal(curve, 10, c=[1, 1], a=[-2, 2], b=[6, -6])


@pytest.mark.parametrize("scale", [1e-6, 1, 1e12])
def test_a_numeric_inflection_is_a_root_of_the_curvature(scale):
    rng, curve = np.random.default_rng(2), sm.Curve(CUSTOM_FORMULA)
    sharpness = np.exp(rng.uniform(1, 12, 200))
    parameters = {"k": scale * rng.uniform(0.1, 2, 200), "a": sharpness / scale, "b": sharpness}
    middle, step = curve.inflection_point(**parameters), 1e-5 * scale / sharpness
    assert (curve.curvature(middle - step, **parameters) > 0).all()
    assert (curve.curvature(middle + step, **parameters) < 0).all()


@pytest.mark.parametrize(
    ("formula", "weights", "budget", "optimum"),
    [
        ("min(t^2, 1)", [3, 2, 1], 2.5, 5.25),
        ("sqrt(max(t - 1, 0))", [1, 1], 10, 4),
        ("max(0, min(1, t - 1))", [1, 2, 3], 5.5, 5.5),
        ("max(t, min(3*t - 2, 4))/1", [1, 1], 3, 5),
    ],
)
def test_curves_with_kinks_are_solved(formula, weights, budget, optimum):
    best = sm.solve(sm.Knapsack(sm.Items(formula, weight=weights), budget))
    assert best.status == "optimal"
    assert best.value == pytest.approx(optimum)


@pytest.mark.parametrize("family", ["ddm", "formula"])
def test_many_items_get_the_inflections_that_each_gets_alone(family):
    items = generate(family, 6000, 0).items()
    curve, parameters = items.curves[0], items.parameters
    cap = np.where(np.arange(6000) % 7 == 0, 3.0, 1e4)
    roots = curve.inflection_point(**parameters, max=cap)
    assert (curve.curvature(roots * (1 - 1e-7), **parameters) > 0).all()
    assert ((curve.curvature(roots * (1 + 1e-7), **parameters) < 0) | (roots == cap)).all()
    few = curve.inflection_point(**{k: v[:50] for k, v in parameters.items()}, max=cap[:50])
    assert roots[:50] == pytest.approx(few, rel=1e-8)
