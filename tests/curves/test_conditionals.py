import pickle

import mpmath
import numpy as np
import pytest
import sympy

import sigmodel as sm
from sigmodel.problems.items import curve_array

t, k, a, b = sympy.symbols("t k a b")
AROUND = [0, 1, 2, 3, 6]


@pytest.mark.parametrize(
    ("formula", "values"),
    [
        ("where(t < k, t, 9)", [0, 1, 9, 9, 9]),
        ("t if t <= k else 9", [0, 1, 2, 9, 9]),
        ("IF(t ≥ k, 9, t)", [0, 1, 9, 9, 9]),
        ("1 if t < 1 else 2 if (t < k) else 3", [1, 2, 3, 3, 3]),
        ("where(t > 0, k + sqrt(t^2), 0)", [0, 3, 4, 5, 8]),
        ("where(t == 0, 0, k + 1/t)", [0, 3, 2.5, 7 / 3, 13 / 6]),
        ("where(t >= k, sqrt(t - k), -1)", [-1, -1, 0, 1, 2]),
        ("where(t > k, exp(1/(t - k)^2) * 0 + 1/(t - k), 7)", [7, 7, 7, 1, 0.25]),
        ("where(t <= k, sqrt(k - t)*t*log(t), 5)", [0, 0, 0, 5, 5]),
        ("t * (1 <= t < 3 or t > 2*k)", [0, 1, 2, 0, 6]),
        ("Piecewise((1, (t > 0) & (t < k)), (2, t != 3), (3, True))", [2, 1, 2, 3, 2]),
        ("Piecewise((t, t < k), (5, t > k))", [0, 1, np.nan, 5, 5]),
        ("Heaviside(t - k) + Heaviside(t - 3, 1) + Heaviside(t, 0)", [0, 1, 1.5, 3, 3]),
        ("2*Heaviside(t - k)*sqrt(t - k)", [0, 0, 0, 2, 4]),
        (sympy.Piecewise((0, sympy.Eq(t, 0)), (k + t, t <= 3), (1, True)), [0, 3, 4, 5, 1]),
        (sympy.Piecewise((t, ~((t < 1) | (t > k))), (7, True)), [7, 1, 2, 7, 7]),
        (t * sympy.Heaviside(t - k), [0, 0, 1, 3, 6]),
    ],
)
def test_the_value_at_a_jump_is_the_stated_one(formula, values):
    curve = pickle.loads(pickle.dumps(sm.Curve(formula)))
    assert curve.parameters == ("k",)
    assert curve(AROUND, k=2) == pytest.approx(values, nan_ok=True)
    assert float(curve.expression.subs({t: 6, k: 2})) == pytest.approx(values[-1])
    slope = (curve(6 + 1e-6, k=2) - curve(6 - 1e-6, k=2)) / 2e-6
    assert curve.slope(6, k=2) == pytest.approx(slope, abs=1e-6)
    assert float(curve.derivative.subs({t: 6, k: 2})) == pytest.approx(slope, abs=1e-6)


def test_the_new_words_are_still_names_of_parameters():
    names = ("if", "else", "and", "or", "True", "where", "gamma", "gammainc", "Piecewise")
    curve = sm.Curve("t + " + " + ".join(names))
    assert curve.parameters == names
    assert curve(1, **dict.fromkeys(names, 2)) == 19


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("t if t < 1", "one 'else' for each 'if'"),
        ("where(t, 1, 2)", "no comparison"),
        ("where(t < 1, 1)", "takes 3"),
        ("Piecewise(t, t < 1)", "needs pairs"),
        ("Piecewise(1 + (t, t < 1))", "comma"),
        ("where(t = 1, 1, 2)", "write =="),
        ("gammainc(t, 2)", "only the last argument"),
    ],
)
def test_bad_conditionals_are_explained(formula, message):
    with pytest.raises(sm.InputError, match=message):
        sm.Curve(formula)


@pytest.mark.parametrize(
    ("formula", "budget", "value"),
    [
        ("where(t > 0, 2*sqrt(t) - 3, 0)", 2, 0),
        ("where(t > 0, 2*sqrt(t) - 3, 0)", 32, 10),
        ("t + where(t >= 0.1, 5, 0)", 0.2, 10.2),
        ("t + where(t > 1, 5, 0)", 1, 1),
        ("where(t <= 3, t, 0)", 10, 6),
        ("where(t > 1, sqrt(t - 1), 0)", 10, 4),
    ],
)
def test_two_items_with_jumps_are_solved(formula, budget, value):
    best = sm.solve(sm.Knapsack(sm.Items(formula, name=["a", "b"]), budget), time_limit=20)
    assert best.value == pytest.approx(value, rel=1e-6)
    assert best.status == "optimal"


def gamma_share(a, b, x):
    return mpmath.gammainc(a, 0, b * x, regularized=True)


def beta_share(a, b, x):
    return mpmath.betainc(a, b, 0, x, regularized=True)


@pytest.mark.parametrize(
    ("formula", "exact"),
    [
        ("gammainc(a, b*t)", gamma_share),
        (sympy.lowergamma(a, b * t) / sympy.gamma(a), gamma_share),
        ("betainc(a, b, t)", beta_share),
        (sympy.betainc_regularized(a, b, 0, t), beta_share),
    ],
)
@pytest.mark.parametrize(("a", "b"), [(0.4, 0.7), (1, 1), (2, 3), (7.3, 12.5), (180, 200)])
@mpmath.workdps(120)
def test_incomplete_functions_and_their_enclosures_match_mpmath(formula, exact, a, b):
    curves = curve_array(sm.Items(formula, a=a, b=b))
    for left, right in ((0.0, 0.1), (1e-9, 1e-9), (0.3, 0.30001), (0.2, 0.7), (0.55, 1.0)):
        bounds = curves.enclose(np.array([left]), np.array([right]))[..., 0]
        x = left + 0.4 * (right - left)
        true = [float(y) for y in mpmath.diffs(lambda x: exact(a, b, x), x, 2)]
        found = [curves.value(np.array([x])), *curves.slope_and_curvature(np.array([x]))]
        assert np.ravel(found) == pytest.approx(true, rel=1e-9, abs=1e-100)
        assert (bounds[:, 0] - 1e-100 <= true).all()
        assert (true <= bounds[:, 1] + 1e-100).all()
        if right - left < 1e-3:
            assert bounds[:2, 1] == pytest.approx(bounds[:2, 0], rel=0.02)


def test_a_ratio_of_incomplete_functions_survives_underflow():
    gamma, beta = sm.Curve("gammainc(a, t)/t^a"), sm.Curve("betainc(a, 1, t)/t^a")
    assert gamma([0, 1e-200], a=3) == pytest.approx(1 / 6, rel=1e-3)
    assert beta([0, 1e-200], a=3) == pytest.approx(1, rel=1e-3)
