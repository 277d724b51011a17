import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit
from scipy.special import expit, ndtr

import sigmodel as sm
from sigmodel.fitting.selection import fit

T = np.linspace(0.02, 1, 50)

# Each curve written out again, with parameters for amounts up to s.
CURVES = {
    "logistic": (lambda t, a, b: expit(a * t - b), lambda s: {"a": 12 / s, "b": 5}),
    "pew": (lambda t, p0, a, b: p0 * expit(a * t - b), lambda s: {"p0": 0.8, "a": 9 / s, "b": 4}),
    "probit": (lambda t, a, b: ndtr(a * t - b), lambda s: {"a": 7 / s, "b": 3}),
    "gompertz": (lambda t, a, b: np.exp(-b * np.exp(-a * t)), lambda s: {"a": 7 / s, "b": 9}),
    "hill": (
        lambda t, slope, half: 1 / (1 + (half / t) ** slope),
        lambda s: {"slope": 2.5, "half": 0.3 * s},
    ),
    "weibull": (
        lambda t, scale, shape: 1 - np.exp(-((t / scale) ** shape)),
        lambda s: {"scale": 0.45 * s, "shape": 2.5},
    ),
    "ddm": (
        lambda t, beta, nu, sigma: ndtr((beta * t - nu) / (sigma * np.sqrt(t))),
        lambda s: {"beta": 3 / s**0.5, "nu": s**0.5, "sigma": 1},
    ),
    "t^n / (k + t^n)": (lambda t, n, k: t**n / (k + t**n), lambda s: {"n": 3, "k": (s / 3) ** 3}),
    "c + top / (1 + exp(u*t + v))": (
        lambda t, c, top, u, v: c + top * expit(-u * t - v),
        lambda s: {"c": 0.4, "top": 0.7, "u": -14 / s, "v": 6},
    ),
}


def noisy(values, noise=0.01, seed=0):
    return values + np.random.default_rng(seed).normal(0, noise * np.max(values), len(values))


def one(amounts, values, curve="auto", **options):
    (found,) = fit({"amount": amounts, "value": values}, curve, **options).fits.values()
    return found


@pytest.mark.parametrize("scale", [1e-6, 1, 1e7])
@pytest.mark.parametrize("curve", CURVES)
def test_known_parameters_are_recovered(curve, scale):
    function, truth = CURVES[curve][0], CURVES[curve][1](scale)
    values = noisy(3 * scale * function(T * scale, **truth))
    found = one(T * scale, values, curve)
    heights = [key for key in truth if key in ("p0", "c", "top")]
    expected = {**truth, **{key: 3 * scale * truth[key] for key in heights}}
    expected["weight"] = 1 if heights else 3 * scale
    if "k" in truth:  # k is a power of the scale, so compare its root
        root = found.parameters["k"] ** (1 / found.parameters["n"])
        assert root == pytest.approx(expected.pop("k") ** (1 / 3), rel=0.05)
    for key, value in expected.items():
        assert found.parameters[key] == pytest.approx(value, rel=0.08)
        assert abs(found.parameters[key] - value) <= 4 * found.standard_errors.get(key, 0)
    assert found.r_squared > 0.99
    assert not found.warnings


def test_errors_and_quality_agree_with_curve_fit_on_repeated_amounts():
    t = np.repeat(T[::5], [1, 2, 3, 4, 5] * 2)
    model = lambda t, weight, a, b: weight * expit(a * t - b)  # noqa: E731
    values = noisy(model(t, 3, 12, 5), 0.05)
    best, covariance = curve_fit(model, t, values, [3, 12, 5])
    squares, n = ((model(t, *best) - values) ** 2).sum(), len(t)
    found = one(t, values, "logistic")
    assert list(found.parameters.values()) == pytest.approx(best, rel=1e-4)
    errors = np.sqrt(np.diag(covariance))
    assert list(found.standard_errors.values()) == pytest.approx(errors, rel=1e-3)
    assert found.rmse == pytest.approx(np.sqrt(squares / n))
    assert found.r_squared == pytest.approx(1 - squares / (n * values.var()))
    assert found.aicc == pytest.approx(n * np.log(squares / n) + 2 * 4 + 2 * 4 * 5 / (n - 5))
    assert found.predict(t) == pytest.approx(model(t, *best), rel=1e-3)


def test_aicc_chooses_each_items_curve_whatever_the_order_of_rows():
    names = ["logistic", "probit", "gompertz", "hill", "weibull", "ddm"]
    table = pd.concat(
        pd.DataFrame(
            {"name": n, "amount": T, "value": noisy(CURVES[n][0](T, **CURVES[n][1](1)), 1e-3)}
        )
        for n in names
    )
    result = fit(table.sample(frac=1, random_state=0))
    assert {name: found.curve.name for name, found in result.fits.items()} == {n: n for n in names}
    for position, found in enumerate(result.fits.values()):
        assert list(found.candidates.values()) == sorted(found.candidates.values())
        assert result.items.values(0.4)[position] == pytest.approx(found.predict(0.4))
    frame = result.to_frame().set_index("name")
    assert frame.loc["hill", "half_se"] == result.fits["hill"].standard_errors["half"]
    assert np.isnan(frame.loc["hill", "a"])


def test_hills_shift_is_fitted_only_on_strong_evidence():
    shifted = one(T, 5 / (1 + (0.4 / (T + 0.15)) ** 3), "hill")
    assert shifted.parameters == pytest.approx(
        {"weight": 5, "slope": 3, "half": 0.4, "shift": 0.15}
    )
    assert "shift" not in one(T, noisy(5 / (1 + (0.4 / T) ** 3)), "hill").standard_errors


def test_right_and_wrong_trials_with_parameters_held():
    t = np.repeat(np.linspace(1, 20, 10), 2000)
    correct = np.random.default_rng(0).random(len(t)) < ndtr((0.5 * t - 4) / (1.2 * np.sqrt(t)))
    found = one(t, correct.astype(int), "ddm", fixed={"weight": 1, "sigma": 1.2})
    truth = {"weight": 1, "beta": 0.5, "nu": 4, "sigma": 1.2}
    assert found.parameters == pytest.approx(truth, rel=0.05)
    assert set(found.standard_errors) == {"beta", "nu"}
    assert not found.warnings


def test_a_formula_with_its_scale_written_in_or_with_no_parameter():
    t = T * 2e6
    found = one(t, 4 * expit((t - 9e5) / 1e5), "1 / (1 + exp(-(t - m)/100000))")
    assert found.parameters == pytest.approx({"weight": 4, "m": 9e5})
    assert one(T, 7 * np.sqrt(T), "sqrt(t)").parameters == pytest.approx({"weight": 7})


def test_max_is_the_largest_amount_unless_lifted():
    points = {"name": "x", "amount": T * 8, "value": T / (0.1 + T)}
    assert fit(points, "hill").items.max.tolist() == [8]
    lifted = fit(points, "hill", extrapolate=True)
    assert lifted.items.max.tolist() == [np.inf]
    assert "may extrapolate" in str(lifted)


@pytest.mark.parametrize(
    ("amounts", "values", "curve", "doubt"),
    [
        ([1], [2], "auto", "too few points"),
        ([1, 2, 3, 4], [1, 3, 4, 4.2], "auto", "too few points"),
        ([1, 2] * 9, noisy(np.array([1, 2] * 9)), "hill", "at 2 different amounts"),
        (T, noisy(T), "auto", "no sign of saturation"),
        (T, noisy(T), "logistic", "no sign of saturation"),
        (T, T**2, "auto", "no sign of saturation"),
        (T, noisy(expit(6 * T - 8)), "logistic", "no sign of saturation"),
        (T, noisy(T**0), "hill", "do not clearly rise"),
        (T, 0 * T, "auto", "do not clearly rise"),
        (T, -1 - T, "pew", "do not clearly rise"),
        (
            T,
            noisy(expit(40 * T - 8) + expit(40 * T - 32)),
            "hill",
            "misses the points in a pattern",
        ),
        (T, noisy(T / (0.1 + T)), "t / (p*q + t)", "do not pin down p, q"),
    ],
)
def test_doubts(amounts, values, curve, doubt):
    result = fit({"name": "[x]", "amount": amounts, "value": values}, curve)
    assert any(text.startswith("[x]: ") and doubt in text for text in result.warnings)
    assert {(note.kind, note.subject) for note in result.warnings} == {("shape", "[x]")}
    assert doubt in str(result)
    assert sm.solve(sm.Knapsack(result.items, budget=0.5)).status == "optimal"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"curve": "hil"}, "Did you mean 'hill'"),
        ({"curve": []}, "at least one curve"),
        ({"curve": "t / (cost + t)"}, "rename the parameter 'cost'"),
        ({"curve": "ln(-1 - t - k^2)"}, "item 'item1': .* cannot be fitted"),
        ({"curve": "hill", "fixed": {"slop": 1}}, "Did you mean 'slope'"),
        ({"curve": "hill", "fixed": {"half": np.nan}}, "must be a finite number"),
        ({"curve": "hill", "fixed": {"half": -1}}, "cannot be fitted"),
        ({"points": [1, 2]}, "a data frame, or a dictionary"),
        ({"points": {"amount": [1, 2], "value": [1, 2, 3]}}, "has 3 values"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(sm.InputError, match=message):
        fit(**{"points": {"amount": T, "value": T}, **options})
