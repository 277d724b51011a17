"""Slopes and values that are NaN, infinite, underflowed or overflowed, in every engine."""

import mpmath
import numpy as np
import pytest
from scipy import special

import sigmodel as sm
from sigmodel.curves.curve import query_of

pytestmark = pytest.mark.filterwarnings("ignore::sigmodel.InputWarning")  # `t` has no parameters


def _hill(t, slope, half, shift=0):
    return 1 / (1 + (half / (t + shift)) ** slope)


# Formula, parameters, min, and the same in NumPy.
SHIFTED_ROOT = "(t - k)^a", {"k": 1, "a": 0.5}, 1, lambda t: np.sqrt(t - 1)
DELAYED = (
    "where(t < k, 0, 1 - exp(-(t - k)^a))",
    {"k": 1, "a": 0.5},
    0,
    lambda t: -np.expm1(-np.sqrt(np.maximum(t - 1, 0))),
)
SHIFTED_HILL = "hill", {"slope": 0.5, "half": 1, "shift": 1}, -1, lambda t: _hill(t, 0.5, 1, 1)
HIDDEN_PEAK = "exp(-0.01/t^0.01)", {}, 0, lambda t: np.exp(-0.01 / t**0.01)
OTHERS = [
    ("(t - k)^a", {"k": 1, "a": 0.01}, 1, lambda t: (t - 1) ** 0.01),
    ("log(t)^a", {"a": 0.5}, 1, lambda t: np.sqrt(np.log(t))),
    ("(t^2 - 1)^0.2", {}, 1, lambda t: (t * t - 1) ** 0.2),
    ("gammainc(a, t - k)", {"a": 0.5, "k": 1}, 1, lambda t: special.erf(np.sqrt(t - 1))),
    ("(k - t)^a + t/2", {"k": 6, "a": 0.5}, 0, lambda t: np.sqrt(6 - t) + t / 2),
    ("-(t - 1)*log(t - 1)", {}, 1, lambda t: special.entr(t - 1)),
    ("hill", {"slope": 1, "half": 1, "shift": 1}, -1, lambda t: _hill(t, 1, 1, 1)),
    ("hill", {"slope": 2, "half": 1e-60}, 0, lambda t: _hill(t, 2, 1e-60)),
    ("exp(-0.01/(t - 1)^0.1)", {}, 1, lambda t: np.exp(-0.01 / (t - 1) ** 0.1)),
    ("exp(-1/t^0.001) + t/1000", {}, 0, lambda t: np.exp(-1 / t**0.001) + t / 1000),
    ("1/(1 + 1/(t - k))", {"k": 0.3}, 0.3, lambda t: (t - 0.3) / (t + 0.7)),
    ("exp(-0.1/(2*t - k))", {"k": 2}, 1, lambda t: np.exp(-0.05 / (t - 1))),
    ("exp(0.1/(k - t))", {"k": 1}, 1, lambda t: np.exp(-0.1 / (t - 1))),
    ("Phi(log(t)/30)", {}, 0, lambda t: special.ndtr(np.log(t) / 30)),
    ("ddm", {"beta": 1, "nu": 1e-20, "sigma": 1}, 0, lambda t: special.ndtr((t - 1e-20) / t**0.5)),
    ("ddm", {"beta": 1, "nu": 1e-200, "sigma": 1}, 0, lambda t: special.ndtr(t**0.5)),
]
BUDGET, RATE = 6, 0.35


@np.errstate(all="ignore")
def on_a_grid(f, low, step=None):
    """Return the most that f and a line of slope RATE earn together."""
    shares = np.append(np.linspace(0, 1, 400_001), np.logspace(-40, 0, 40_001))
    t = np.arange(low, BUDGET + step / 2, step) if step else low + shares * (BUDGET - low)
    return np.nanmax(f(t) + RATE * (BUDGET - t))


def solved(engine, formula, parameters, low):
    """Return the status, value and bound of the curve beside the line, stated for one engine."""
    columns = {"min": [low, 0], "weight": [1, RATE], **parameters}
    items = sm.Items([formula, "t"], **columns)
    if engine == "penalty":
        best = sm.solve_penalty(sm.Items(formula, min=low, max=BUDGET, **parameters), RATE)
        return best.status, best.net_value + RATE * BUDGET, best.net_bound + RATE * BUDGET
    if engine == "draws":
        items = sm.Items.from_draws(
            [formula, "t"], **columns | {"weight": [[0.5, RATE], [1.5, RATE]]}
        )
    if engine == "steps":
        items = sm.Items([formula, "t"], **columns, step=[0.25, 0])
    problem = sm.Knapsack(items, BUDGET)
    if engine == "rows":
        rows = sm.Constraint.from_matrix([[1, 1], [1, -1]], max=[BUDGET, 5.99])
        problem = sm.Knapsack(items, BUDGET + 1, constraints=rows)
    if engine == "schedule":
        problem = sm.Schedule(items, BUDGET, periods=1)
    if engine == "assignment":
        problem = sm.Assignment(items, task=["a", "b"], operator=["x"] * 2, budgets={"x": BUDGET})
    best = sm.solve(problem)
    return best.status, best.value, best.bound


def assert_proved(engine, formula, parameters, low, f):
    status, value, bound = solved(engine, formula, parameters, low)
    known = on_a_grid(f, low, 0.25 if engine == "steps" else None)
    assert status == "optimal"
    assert value == pytest.approx(known, rel=2e-6)
    assert bound >= known * (1 - 1e-12)


@pytest.mark.parametrize(
    "engine", ["plain", "rows", "draws", "penalty", "steps", "schedule", "assignment"]
)
@pytest.mark.parametrize("case", [SHIFTED_ROOT, DELAYED, SHIFTED_HILL, HIDDEN_PEAK])
def test_a_singular_start_is_solved_in_every_engine(case, engine):
    assert_proved(engine, *case)


@pytest.mark.parametrize("engine", ["plain", "assignment"])
@pytest.mark.parametrize("case", OTHERS, ids=lambda case: case[0])
def test_other_singular_ends_and_hidden_inflections_are_solved(case, engine):
    assert_proved(engine, *case)


def test_a_shifted_root_has_its_optimum_in_closed_form():
    assert solved("plain", *SHIFTED_ROOT[:3])[1] == pytest.approx(1.75 + 1 / 1.4, rel=1e-9)


def test_an_inflection_under_the_least_float_does_not_hide_the_rise():
    best = sm.solve(sm.Knapsack(sm.Items([HIDDEN_PEAK[0], "t"], weight=[1, 0.01]), 2))
    assert (best.status, best.value) == ("optimal", pytest.approx(1.0094834, rel=1e-6))


@pytest.mark.parametrize(
    ("formula", "slopes"),
    [
        ("(t - 2)^a", [np.inf, 1, 0]),
        ("(t/2 - 1)^a", [np.inf, 0.5, 0]),
        ("(2 - t)^a", [-np.inf, -1, 0]),
        ("t - (t - 2)^a", [-np.inf, 0, 1]),
    ],
)
def test_the_slope_where_a_base_is_0_is_its_limit(formula, slopes):
    a = [0.999, 1, 1.001]
    assert sm.Curve(formula).slope(2, a=a) == pytest.approx(slopes, abs=1e-12)


def test_a_slope_that_peaks_nearer_than_floats_reach_is_infinite_at_the_start():
    assert sm.Curve("exp(-c/t^0.01)").slope(0, c=[0.01, 100]).tolist() == [np.inf, 0]


def test_an_inflection_far_below_the_range_is_found():
    assert sm.Curve("Phi(log(t)/10) + t").inflection_point(max=2) == pytest.approx(
        np.exp(-100), rel=1e-6, abs=0
    )
    assert sm.Curve("ddm").inflection_point(beta=1, nu=1e-30, sigma=1) == pytest.approx(
        1e-60 / 3, rel=1e-6, abs=0
    )


@pytest.mark.parametrize("steepness", [1e12, 1e14, 1e16, 1e18])
@pytest.mark.parametrize("curve", ["logistic", "hill", "ddm"])
def test_a_rise_that_is_a_few_floats_wide_is_taken(curve, steepness):
    parameters = {
        "logistic": {"a": steepness, "b": 1.3 * steepness},
        "hill": {"slope": steepness, "half": 1.3},
        "ddm": {"beta": 1, "nu": 1.3, "sigma": 1 / steepness},
    }[curve]
    status, value, _ = solved("plain", curve, parameters, 0)
    assert (status, value) == ("optimal", pytest.approx(1 + RATE * 4.7, rel=1e-6))


@pytest.mark.parametrize("scale", [1e-170, 1e170])
def test_a_curvature_that_overflows_or_underflows_does_not_move_the_root(scale):
    curves, one = query_of(sm.Curve("hill"), {"slope": 2, "half": scale}).curves, np.ones(1)
    root = mpmath.findroot(lambda x: 2 * x / (1 + x * x) ** 2 - 0.1, 2.5)
    found = curves.invert_slope(0.1 / scale * one, scale / 3**0.5 * one, 9 * scale * one)
    assert found[0] / scale == pytest.approx(float(root), rel=1e-7)


def test_a_slope_that_underflows_is_not_taken_for_a_level_curve():
    items = sm.Items("1e-200*tanh(t/k)", k=[1e150, 1e150], weight=1e200)
    with pytest.raises(sm.InputError, match=r"item1.*slope is too small"):
        sm.Knapsack(items, 2e150)
