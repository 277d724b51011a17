"""Formulas as people type them, and text that is no formula."""

import contextlib
import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import sigmodel as sm


@pytest.mark.parametrize(
    ("formula", "parameters", "at_two"),
    [
        ("t^3", {}, 8),
        ("-t^2 + 2^t^2", {}, 12),
        ("t² + t³", {}, 12),
        ("ln(t) + LOG10(50*t)", {}, math.log(2) + 2),
        ("1 − e^(−t)", {}, 1 - math.exp(-2)),
        ("e*t", {"e": 3}, 6),
        ("Phi(t - 2) + Φ(0) + erf(t)", {}, 1 + math.erf(2)),
        ("α·t ÷ β", {"α": 3, "β": 4}, 1.5),
        ("lambda*t + gamma + beta", {"lambda": 1, "gamma": 10, "beta": 100}, 112),
        ("S*N*E*I*t + O + Q", {"S": 2, "N": 3, "E": 5, "I": 7, "O": 1, "Q": 1}, 422),
        ("self*t + if", {"self": 2, "if": 1}, 5),
        ("[t + {1}] * pi", {}, 3 * math.pi),
        ("pow(t, 3) + min(t, 5, 1) + max(t, 1e1)", {}, 19),
        ("t * 12^0.123456789012345", {}, 2 * 12**0.123456789012345),
        ("exp(0.123456789012345*log(12*t))", {}, 24**0.123456789012345),
        ("  Logistic ", {"a": 1, "b": 2}, 0.5),
    ],
)
def test_typed_forms(formula, parameters, at_two):
    assert sm.Curve(formula).value(2, **parameters) == pytest.approx(at_two)


def test_another_variable():
    curve = sm.Curve("x/(t + x)", variable="x")
    assert (curve.parameters, curve.value(1, t=3)) == (("t",), 0.25)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("1 + 2t", r"character 6: an operator is missing. Write 2\*t.\n    1 \+ 2t\n         \^"),
        ("1/(1 + exp(-t)", r"character 3: the bracket '\(' is never closed"),
        ("1/1 + t)", r"character 8: the bracket '\)' was never opened"),
        ("t +", "a number or a name is missing"),
        ("epx(t)", "unknown function 'epx'.*Did you mean 'exp'"),
        ("a(t - 1)", r"write a\*"),
        ("0,5*t", "decimals with a point"),
        ("f = t", "right-hand side"),
        ("", "empty"),
        ("logistc", "Did you mean 'logistic'"),
        ("x/(1 + x)", "has no t"),
        ("exp(t, 2)", "takes 1"),
        ("t/0", "no real number"),
        ("t*sqrt(-1)", "no real number"),
        ("t + (-8)^(1/3)", "no real number"),
        ("t*9**9**9", "too large"),
        ("(9*t)**999999999", "too large"),
        ("t*exp(999999999*log(9))", "too large"),
        ("t + sin(exp(exp(exp(9))))", "too large"),
        ("(((((9*t)^60)^60)^60)^60)^60", "too large"),
        ("t*1e9999", "exponent up to"),
        ("t" + "+t" * 2000, "the limit is"),
        ("(" * 30 + "t" + ")" * 30, "nested"),
        ("t" + "^t" * 100, "nested"),
        ("-" * 300 + "t", "nested"),
        ("t.real", "no meaning"),
        ("__import__('os').getcwd()", "no meaning"),
        (3, "not int"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_bad_formulas_are_refused_with_the_place(formula, message):
    with pytest.raises(sm.InputError, match=message):
        sm.Curve(formula)


def test_a_sympy_expression_keeps_its_own_symbols():
    t, k = sympy.Symbol("t", real=True), sympy.Symbol("k", positive=True)
    expression = t**2 / (k**2 + t**2)
    curve = sm.Curve(expression)
    assert sympy.simplify(curve.derivative - expression.diff(t)) == 0
    assert sympy.simplify(curve.inflection - k / sympy.sqrt(3)) == 0
    assert curve.slope(1, k=1) == 0.5


def test_a_float_that_sympy_split_off_does_no_harm():
    x = sympy.Symbol("x")
    curve = sm.Curve(1 / (1 + sympy.exp(-2.0 * (x - 500.0))), variable=x)
    assert curve.value([0, 500, 1000]) == pytest.approx([0, 0.5, 1])
    assert curve.inflection_point() == pytest.approx(500)


def test_a_symbol_named_e_is_not_eulers_number():
    t, e = sympy.symbols("t e")
    assert sm.Curve(e**t + sympy.E).value(2, e=3) == pytest.approx(9 + math.e)


def test_expressions_that_no_formula_can_hold_are_refused():
    t = sympy.Symbol("t")
    with pytest.raises(sm.InputError, match="two different symbols are named 't'"):
        sm.Curve(t + sympy.Symbol("t", real=True))
    with pytest.raises(sm.InputError, match="cannot use floor"):
        sm.Curve(sympy.floor(t))


PIECES = ["t", "a", "e", "2", "0", ".5", "1e9", "^", "**", "*", "/", "+", "-", "(", ")", ",", " "]


@settings(max_examples=300)
@given(st.text(max_size=20) | st.lists(st.sampled_from([*PIECES, "exp(", "min("])).map("".join))
def test_any_text_gives_a_curve_or_an_input_error(text):
    try:
        curve = sm.Curve(text)
    except sm.InputError as error:
        curve, message = None, str(error)
    assert message if curve is None else isinstance(curve.expression, sympy.Expr)


CALLS = ["exp", "log", "sqrt", "tanh", "erf", "Phi", "atan", "expit", "abs", "cosh", "-"]
formulas = st.recursive(
    st.sampled_from(["t", "t", "t", "a", "2", "0.7", "(t - 1)", "(t/a)"]),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("{}({})".format, st.sampled_from(CALLS), inner)
        | st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner)
    ),
    max_leaves=7,
)


@settings(max_examples=80)
@given(formulas)
def test_any_formula_is_refused_or_is_s_shaped_on_a_fine_grid(text):
    t = np.linspace(0, 4, 801)
    with contextlib.suppress(sm.InputError):
        curve = sm.Curve(f"0*t*a + {text}")
        middle = curve.inflection_point(a=1.3, max=4)
        f = curve.value(t, a=1.3)
        noise = 1e-9 * (1 + np.abs(f).max())
        assert (np.diff(f) >= -noise).all()
        assert (np.diff(f[t <= middle], 2) >= -noise).all()
        assert (np.diff(f[t >= middle], 2) <= noise).all()
        secant = np.diff(curve.value([2.345 - 1e-6, 2.345 + 1e-6], a=1.3))[0] / 2e-6
        assert curve.slope(2.345, a=1.3) == pytest.approx(secant, rel=1e-5, abs=noise)
