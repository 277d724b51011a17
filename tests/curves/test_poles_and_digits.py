"""Poles, digits lost by cancellation, equal curves in other spellings, and deep formulas."""

import mpmath
import numpy as np
import pytest
import sympy
from mpmath import mp

import sigmodel as sm
from sigmodel.curves import digits
from sigmodel.curves.curve import kernel_of
from sigmodel.curves.formula import evaluator, precise
from sigmodel.curves.shape import proof


@pytest.mark.parametrize(
    ("formula", "gap", "f"),
    [
        ("(t - sin(t))/t^3", 0, lambda t: (t - mp.sin(t)) / t**3),
        ("(1 - cos(t))/t^2", 0, lambda t: (1 - mp.cos(t)) / t**2),
        ("1/t - 1/(t + t^2)", 0, lambda t: 1 / (1 + t)),
        ("(exp(t) - 1 - t - t^2/2 - t^3/6)/t^4", 0, lambda t: mp.hyp1f1(1, 5, t) / 24),
        ("(t - sin(t))/(t - atan(t))", 0, lambda t: (t - mp.sin(t)) / (t - mp.atan(t))),
        ("(1 + t)^(1/t)", 0, lambda t: (1 + t) ** (1 / t)),
        ("log(cos(t))/t^2", 0, lambda t: mp.log(mp.cos(t)) / t**2),
        ("where(t > 0, (t - tanh(t))/t^3, 1/3)", 0, lambda t: (t - mp.tanh(t)) / t**3),
        ("(t - 1 - sin(t - 1))/(t - 1)^3", 1, lambda t: (t - 1 - mp.sin(t - 1)) / (t - 1) ** 3),
        ("(1 - t^2.5)/(1 - t^3.5)", 1, lambda t: (1 - t**2.5) / (1 - t**3.5)),
    ],
)
def test_values_and_slopes_keep_their_digits_beside_a_gap(formula, gap, f):
    t, curve = gap + np.append(0, np.logspace(-18, 0, 13)), sm.Curve(formula)
    with mp.workdps(300):
        h = mp.mpf(10) ** -40
        values = [float(f(x + h)) for x in t.tolist()]
        slopes = [float((f(x + 2 * h) - f(x + h)) / h) for x in t.tolist()]
    assert curve.value(t) == pytest.approx(values, rel=1e-10)
    assert curve.slope(t) == pytest.approx(slopes, abs=1e-7)


def test_rounding_that_nothing_magnifies_stays_in_floats():
    kernel = kernel_of(sm.Curve("sqrt(1 + exp(-1/t)) - 1"))
    assert not kernel.needs_more_digits(np.logspace(-9, -1, 9), ()).any()


def test_every_operation_can_be_run_in_more_digits():
    others = {"where", "sign_of", "sign_of_sum", "if_positive"}
    assert set(precise.OPERATIONS) == set(evaluator.OPERATIONS) - others
    for name, function in precise.OPERATIONS.items():
        count = {"gammainc": 2, "betainc": 3}.get(name, 1)
        count += name in ("add", "subtract", "multiply", "divide", "power", "min", "max")
        xs = [1.7, 0.6, 0.3][:count]
        found = function(*map(precise._MP.mpf, xs))
        assert float(found) == pytest.approx(evaluator.OPERATIONS[name](*np.array(xs)), rel=1e-12)


@pytest.fixture
def little_work(monkeypatch):
    monkeypatch.setattr(proof, "_WORK", 2_000)


@pytest.mark.usefixtures("little_work")
def test_no_plan_earns_magnified_rounding():
    best = sm.solve(sm.Knapsack(sm.Items("(t - sin(t))/t^3", weight=[1]), 2))
    assert best.value == pytest.approx(1 / 6, rel=1e-9)


def test_hundreds_of_items_whose_poles_cancel_are_proved():
    best = sm.solve(sm.Knapsack(sm.Items("1/t - 1/(t + t^2)", weight=np.linspace(1, 2, 600)), 1))
    assert (best.status, best.value) == ("optimal", pytest.approx(900))


def test_each_of_hundreds_of_values_gets_its_digits():
    k = np.linspace(1, 2, 600)
    assert sm.Curve("1/log(1 + t/k) - k/t").value(1e-17, k=k) == pytest.approx(np.full(600, 0.5))


def test_too_many_curves_that_need_more_digits_are_refused():
    k = np.linspace(1, 2, digits._MOST_REDONE + 1)
    with pytest.raises(sm.InputError, match="cancel at t = 0, in over 1,000 different curves"):
        sm.Knapsack(sm.Items("1/log(1 + t/k) - k/t", k=k), 1)


@pytest.mark.parametrize("draws", [False, True])
@pytest.mark.parametrize(
    ("formula", "k"),
    [("sqrt(t + k) - sqrt(k)", 1e16), ("1 - (1 - 1/k)^t", 1e17), ("(1 + t/k)^k", 1e15)],
)
def test_a_curve_that_is_mostly_rounding_is_refused_with_the_place(formula, k, draws):
    items = sm.Items.from_draws(formula, k=[[k], [2 * k]]) if draws else sm.Items(formula, k=[k])
    with pytest.raises(sm.InputError, match=r"item1.*cancel at t = \d"):
        sm.Knapsack(items, 10)


def test_rounding_is_weighed_against_the_other_items():
    formula, k = "sqrt(t + k) - sqrt(k)", [1, 1e16]
    best = sm.solve(sm.Knapsack(sm.Items(formula, k=k), 8))
    assert (best.status, best.value) == ("optimal", pytest.approx(2))
    with pytest.raises(sm.InputError, match=r"item2.*cancel"):
        sm.Knapsack(sm.Items(formula, k=k, weight=[1, 1e8]), 8)


def test_a_search_may_try_budgets_at_which_a_curve_is_only_rounding():
    best = sm.solve_target(sm.Items("1 - 1/(1 + t^4)", weight=[1, 2]), 1e-5)
    assert best.spent == pytest.approx((1e-5 / 2) ** 0.25, rel=1e-4)


@pytest.mark.usefixtures("little_work")
@pytest.mark.parametrize(
    ("formula", "columns", "place"),
    [
        ("t/(k + a*t)", {"k": [1], "a": 3}, r"item1.*t = -0\.333"),
        ("t/(k + a*t)", {"k": [5, 1, 7], "a": 3}, r"item2.*t = -0\.333"),
        ("hill", {"slope": [2, 3], "half": 0.7}, r"item2.*t = -0\.7"),
        ("tanh(t)/(0.5 + tanh(t))", {}, r"t = -0\.549"),
        ("1/(t^2 - 2*k*t + k^2)", {"k": 1.1}, r"t = 1\.1"),
        ("sin(9000*t) + 1/(t^2 - 2)", {}, r"t = 1\.414"),
        ("sin(9000*t) + log(abs(t^2 - 2))", {}, r"t = 1\.414"),
        ("(t - sin(t))/t^4", {}, r"t = 0\b"),
    ],
)
def test_a_pole_in_the_range_is_refused_with_its_place(formula, columns, place):
    with pytest.raises(sm.InputError, match=place):
        sm.Knapsack(sm.Items(formula, min=-1, **columns), 5)


@pytest.mark.parametrize(
    ("formula", "low", "high", "f"),
    [
        ("t^2/(1 + t^2)", -1, 2, lambda t: 1 - 1 / (1 + t * t)),
        ("t^3/(8 + t^3)", -1, 2, lambda t: 1 - 8 / (8 + t**3)),
        ("t/(1 + 3*t)", -0.3, 2, lambda t: t / (1 + 3 * t)),
        ("(exp(t) - exp(-t))/(exp(t) + exp(-t))", -3, 900, np.tanh),
        ("sqrt(t^2 + 2*t + 1)", -2, 2, lambda t: np.abs(t + 1)),
        ("sqrt(1 - (1 - t)^2)", 0, 2, lambda t: np.sqrt(t * (2 - t))),
        ("sin(t - 1)/(t - 1)", -5, 5, lambda t: np.sinc((t - 1) / np.pi)),
        ("sin(2*t - 1)/(4*t - 2)", -5, 5, lambda t: np.sinc((2 * t - 1) / np.pi) / 2),
        ("(1 - cos(t))/t^2", -2, 2, lambda t: np.sinc(t / 2 / np.pi) ** 2 / 2),
        ("-t*log(t) - (1 - t)*log(1 - t)", 0, 1, lambda t: -np.log(t**t * (1 - t) ** (1 - t))),
    ],
)
def test_a_curve_is_proved_however_it_is_written(formula, low, high, f):
    best = sm.solve_penalty(sm.Items(formula, min=low, max=high), 0.13)
    t = np.linspace(low, high, 2_000_001 if high > 100 else 200_001)
    known = (f(t) - 0.13 * t).max()
    assert (best.status, best.net_value) == ("optimal", pytest.approx(known, rel=2e-6))
    assert best.net_bound >= known - 1e-12
    assert sm.Curve(formula).value(t[::1000]) == pytest.approx(f(t[::1000]), abs=1e-12)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_hills_function_is_enclosed_below_0(n):
    left = np.linspace(-1.5, 0.5, 21)
    kernel = kernel_of(sm.Curve(f"t^{n}/(5 + t^{n})"))
    bounds = kernel.enclose(left, left + 0.15, (), 3, False)
    exact = [list(mp.diffs(lambda t: t**n / (5 + t**n), t, 3)) for t in left + 0.07]
    exact = np.array(exact, float).T
    assert np.isfinite(bounds).all()
    assert ((bounds[:, 0] <= exact + 1e-14) & (exact - 1e-14 <= bounds[:, 1])).all()


def nested(pattern, depth, core="t"):
    return nested(pattern, depth - 1, pattern.replace("@", core)) if depth else core


@pytest.mark.parametrize(
    ("pattern", "f"),
    [
        ("tanh(@)", mpmath.tanh),
        ("sinh(@)/3", lambda x: mpmath.sinh(x) / 3),
        ("cosh(@)/2", lambda x: mpmath.cosh(x) / 2),
    ],
)
def test_hyperbolic_functions_nest_as_deep_as_any_other(pattern, f):
    x = mpmath.mpf(1)
    for _ in range(20):
        x = f(x)
    formula = nested(pattern, 20)
    assert sm.solve(sm.Knapsack(sm.Items(formula), 1)).value == pytest.approx(float(x), rel=1e-9)
    assert sympy.lambdify("t", sm.Curve(formula).expression, "math")(1.0) == pytest.approx(float(x))


def test_a_deeply_nested_constant_is_worked_out():
    x = 2.0
    for _ in range(19):
        x = 1 / (1 + np.exp(-x))
    assert sm.Curve("t*" + nested("expit(@)", 19, "2")).value(1) == pytest.approx(x, rel=1e-14)


def test_a_shallow_hyperbolic_formula_is_shown_in_sympys_own_functions():
    t = sympy.Symbol("t")
    assert sm.Curve("tanh(2*t) + sinh(t)").expression == sympy.tanh(2 * t) + sympy.sinh(t)


@pytest.mark.parametrize("pattern", ["Heaviside(@ - 0.3)", "(@ == 1)", "(0 < @ < 1)"])
def test_a_formula_that_doubles_with_each_level_is_refused_by_its_size(pattern):
    sm.Curve(nested(pattern, 4))
    with pytest.raises(sm.InputError, match="over 20,000 parts"):
        sm.Curve(nested(pattern, 19))


def test_a_fractional_power_stays_in_a_quotient_that_is_0_over_0():
    t = np.array([1e-9, 0.5, 3])
    found = sm.Curve("t^a*sin(t)/t + sin(t)^a*sin(t)/t").value(t, a=0.5)
    assert found == pytest.approx((t**0.5 + np.sin(t) ** 0.5) * np.sin(t) / t)


def test_draws_whose_mean_is_0_are_not_taken_for_lost_digits():
    items = sm.Items.from_draws("2 - abs(t - 2)", weight=[[1.0], [-1.0]], min=0.5, max=0.55)
    assert sm.solve(sm.Knapsack(items, 3, risk=0.5)).value == pytest.approx(-0.5)


@pytest.mark.parametrize(
    ("formula", "start", "curve"),
    [
        ("(t^2 - 2)^0.25", 2**0.5, lambda t: (t * t - 2) ** 0.25),
        ("(0.1*t - 0.3)^0.1", 3, lambda t: (0.1 * t - 0.3) ** 0.1),
    ],
)
def test_a_root_whose_start_lies_between_floats_is_not_refused(formula, start, curve):
    best = sm.solve(sm.Knapsack(sm.Items([formula, "t"], min=[start, 0], weight=[1, 0.35]), 8))
    t = np.linspace(start, 8, 100_001)
    assert best.status == "optimal"
    assert best.value == pytest.approx((curve(t) + 0.35 * (8 - t)).max())


@pytest.mark.parametrize(
    "ask",
    [
        lambda items: sm.solve_penalty(items.replace(max=5), 1e-9),
        lambda items: sm.solve_ratio(items.replace(max=5), 1e-8),
        lambda items: sm.solve_target(items, 1e-8, time_limit=2),
        lambda items: sm.frontier(items, [1, 5]),
    ],
)
def test_no_question_takes_rounding_for_value(ask):
    with pytest.raises(sm.InputError, match=r"item1.*cancel at t = \d"):
        ask(sm.Items("sqrt(t + k) - sqrt(k)", k=[1e16]))
