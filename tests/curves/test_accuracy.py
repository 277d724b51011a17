"""Values and derivatives against mpmath, far into both tails."""

import mpmath as mp
import numpy as np
import pytest

import sigmodel as sm
from sigmodel.curves.catalogue import BUILT_IN
from sigmodel.curves.curve import kernel_of


def logistic(t, a, b):
    return 1 / (1 + mp.exp(b - a * t))


def hill(t, slope, half, shift=0):
    return (t + shift) ** slope / (half**slope + (t + shift) ** slope)


CASES = [
    ("logistic", logistic, {"a": 2, "b": 600}, 300),
    ("logistic", logistic, {"a": 3e-9, "b": 4}, 1e9),
    ("pew", lambda t, p0, a, b: p0 * logistic(t, a, b), {"p0": 0.9, "a": 1, "b": 400}, 400),
    (
        "ddm",
        lambda t, beta, nu, sigma: mp.ncdf((beta * t - nu) / (sigma * mp.sqrt(t))),
        {"beta": 1, "nu": 3, "sigma": 0.7},
        3,
    ),
    ("hill", hill, {"slope": 2.5, "half": 4}, 4),
    ("hill", hill, {"slope": 0.4, "half": 4, "shift": 1}, 4),
    ("hill", hill, {"slope": 40, "half": 1e12}, 1e12),
    ("hill", hill, {"slope": 60, "half": 1e-6}, 1e-6),
    ("probit", lambda t, a, b: mp.ncdf(a * t - b), {"a": 1, "b": 30}, 30),
    ("gompertz", lambda t, a, b: mp.exp(-b * mp.exp(-a * t)), {"a": 1, "b": 500}, 6),
    (
        "weibull",
        lambda t, scale, shape: -mp.expm1(-((t / scale) ** shape)),
        {"scale": 2, "shape": 3},
        2,
    ),
    ("1/(1 + exp(-2.0*(t - 500.0)))", lambda t: logistic(t, 2, 1000), {}, 500),
    ("exp(a*t)/(exp(b) + exp(a*t))", logistic, {"a": 1, "b": 900}, 900),
    ("(1 + tanh(t - 200))/2", lambda t: logistic(t, 2, 400), {}, 200),
    ("0.5 + 0.5*erf(t - 20)", lambda t: mp.erfc(20 - t) / 2, {}, 20),
    ("erfc(20 - t)", lambda t: mp.erfc(20 - t), {}, 20),
    ("(1 + exp(900 - t))^(-1/v)", lambda t, v: logistic(t, 1, 900) ** (1 / v), {"v": 100}, 900),
    ("ln(1 + e^(t - 500))", lambda t: mp.log1p(mp.exp(t - 500)), {}, 500),
    ("(1 - exp(-t))^n", lambda t, n: (-mp.expm1(-t)) ** n, {"n": 2.5}, 1),
    ("t/sqrt(1 + t^2)", lambda t: t / mp.sqrt(1 + t * t), {}, 1),
    ("1/(1 + (k/t)^n)", lambda t, k, n: hill(t, n, k), {"k": 3, "n": 25}, 3),
    ("t^1.11/(2 + t^1.11)", lambda t: 1 - 2 / (2 + t ** mp.mpf(1.11)), {}, 1),
    (
        "asinh(t) + atan(t) + log2(1 + t)",
        lambda t: mp.asinh(t) + mp.atan(t) + mp.log(1 + t, 2),
        {},
        1,
    ),
    ("sinh(t)/cosh(t)", mp.tanh, {}, 1e-6),
]
SHARES = [1e-12, 1e-6, 0.01, 0.1, 0.37, 0.93, 1.1, 1.9, 3, 10, 100, 1e6]


@pytest.mark.parametrize(("formula", "exact", "parameters", "scale"), CASES)
def test_values_and_derivatives_keep_their_digits(formula, exact, parameters, scale):
    curve, t = sm.Curve(formula), scale * np.array(SHARES)
    found = [method(t, **parameters) for method in (curve.value, curve.slope, curve.curvature)]
    with mp.workdps(420):
        given = {key: mp.mpf(value) for key, value in parameters.items()}
        for i, point in enumerate(map(mp.mpf, t)):
            step = point * mp.mpf(10) ** -40
            below, at, above = (exact(point + k * step, **given) for k in (-1, 0, 1))
            expected = at, (above - below) / (2 * step), (above - 2 * at + below) / step**2
            for order in range(3):
                wanted = pytest.approx(float(expected[order]), rel=1e-9, abs=1e-290)
                assert found[order][i] == wanted, (order, t[i])


@pytest.mark.parametrize(
    ("formula", "parameters", "value", "slope"),
    [
        ("hill", {"slope": 2, "half": 4}, 0, 0),
        ("hill", {"slope": 1.001, "half": 4}, 0, 0),
        ("hill", {"slope": 1, "half": 4}, 0, 0.25),
        ("hill", {"slope": 0.5, "half": 4}, 0, np.inf),
        ("hill", {"slope": 0, "half": 4}, 0.5, 0),
        ("ddm", {"beta": 1, "nu": 3, "sigma": 1}, 0, 0),
        ("ddm", {"beta": 1, "nu": 0, "sigma": 1}, 0.5, np.inf),
        ("weibull", {"scale": 2, "shape": 1}, 0, 0.5),
        ("exp(-1/t)", {}, 0, 0),
        ("1/(1 + (k/t)^n)", {"k": 4, "n": 1}, 0, 0.25),
        ("Phi(log(t))", {}, 0, 0),
        ("abs(t)", {}, 0, 1),
        ("min(t, 1)", {}, 0, 1),
        ("max(0, t - 1)^1.5", {}, 0, 0),
    ],
)
def test_zero_gives_the_limit_from_the_right(formula, parameters, value, slope):
    curve = sm.Curve(formula)
    assert curve.value(0, **parameters) == value
    assert curve.slope(0, **parameters) == pytest.approx(slope, abs=0)


@pytest.mark.parametrize("name", [n for n, entry in BUILT_IN.items() if entry.inverse_slope])
def test_a_closed_form_inverse_matches_what_sympy_derives(name):
    built_in, typed = sm.Curve(name), sm.Curve(BUILT_IN[name].formula)
    assert kernel_of(typed).inverse_slope is None
    rng = np.random.default_rng(0)
    ranges = {"p0": (0.1, 1), "a": (0.1, 50), "b": (-3, 200)}
    parameters = {key: rng.uniform(*ranges[key], 300) for key in built_in.parameters}
    rate = np.exp(rng.uniform(-200, 3, 300) * rng.random(300) ** 4)
    found = built_in.pseudo_inverse(rate, **parameters)
    assert found == pytest.approx(typed.pseudo_inverse(rate, **parameters), rel=1e-8)
    assert built_in.slope(found, **parameters)[found > 0] == pytest.approx(
        rate[found > 0], abs=0, rel=1e-9
    )


def test_a_constant_gives_an_array():
    assert sm.Curve("0.5").value([1, 2, 3]).tolist() == [0.5] * 3
    assert sm.Curve("2*t").slope(np.ones((2, 2))).tolist() == [[2, 2], [2, 2]]
