"""Formulas whose terms cancel: a good plan always, and a proof where an identity gives one."""

import mpmath
import numpy as np
import pytest

import sigmodel as sm
from sigmodel.curves.curve import kernel_of


def solved(formula, budget, **options):
    items = sm.Items(formula, k=[2, 3], weight=[1, 2])
    return sm.solve(sm.Knapsack(items, budget), **options)


def best_on_a_grid(f, budget):
    t = np.linspace(0.0123, budget - 0.0123, 200_000)
    return (f(t, 2) + 2 * f(budget - t, 3)).max()


@pytest.mark.parametrize(
    ("formula", "f"),
    [
        ("1/log(1 + t/k) - k/t + sqrt(t)", lambda t, k: 1 / np.log1p(t / k) - k / t + t**0.5),
        (
            "t*(1 - (t/k)^2.5)/(1 - (t/k)^3.5)",
            lambda t, k: t * (1 - (t / k) ** 2.5) / (1 - (t / k) ** 3.5),
        ),
    ],
)
def test_an_unproved_shape_does_not_cost_the_plan(formula, f):
    best, known = solved(formula, 10), best_on_a_grid(f, 10)
    assert best.value == pytest.approx(known, rel=1e-3)
    assert best.bound is None or best.bound >= known - 1e-9


@pytest.mark.parametrize(
    ("formula", "budget", "f"),
    [
        ("cosh(t/k)/sinh(t/k) - k/t", 10, lambda t, k: 1 / np.tanh(t / k) - k / t),
        ("(1/tanh(t/k) - k/t)^2", 10, lambda t, k: (1 / np.tanh(t / k) - k / t) ** 2),
        ("2/tanh(2*t/k) - 1/tanh(t/k)", 10, lambda t, k: np.tanh(t / k)),
        ("k/t - 1/sinh(t/k)", 10, lambda t, k: k / t - 1 / np.sinh(t / k)),
        ("1/(1 - exp(-t/k)) - k/t", 10, lambda t, k: -1 / np.expm1(-t / k) - k / t),
        ("k/t - 1/(exp(t/k) - 1) + t/9", 10, lambda t, k: k / t - 1 / np.expm1(t / k) + t / 9),
        ("(t + k - sqrt((t - k)^2))/2", 3000, np.minimum),
        ("(1 - (t/k)^5)/(1 - (t/k)^6)*t", 10, lambda t, k: t * k * (k**5 - t**5) / (k**6 - t**6)),
        ("(t^2 - k^2)^2/(t - k)/(t + k)^2", 10, lambda t, k: t - k),
        ("sinh(t/k)/cosh(t/k)", 4000, lambda t, k: np.tanh(t / k)),
    ],
)
def test_an_identity_gives_the_proof(formula, budget, f):
    best, known = solved(formula, budget), best_on_a_grid(f, budget)
    assert best.status == "optimal"
    assert best.bound >= known - 1e-9
    assert best.value == pytest.approx(known, rel=2e-3)
    t = np.array([0.3, 1.7, 9.0])
    assert sm.Curve(formula).value(t, k=2) == pytest.approx(f(t, 2), rel=1e-11)


@pytest.mark.parametrize("formula", ["1/tanh(t/k) - 1/t", "k/log(1 + t)^2 - k/t^2"])
def test_poles_that_do_not_cancel_are_refused(formula):
    with pytest.raises(sm.InputError, match="finite"):
        solved(formula, 10)


@pytest.mark.parametrize("t", [-30, -1.2, -1, -0.4, 1e-9, 0.01, 0.95, 1, 1.001, 3, 800])
def test_langevins_function_and_its_enclosures_agree_with_mpmath(t):
    kernel, at = kernel_of(sm.Curve("1/tanh(t) - 1/t")), np.array([float(t)])
    with mpmath.workdps(80):
        exact = list(mpmath.diffs(lambda x: mpmath.coth(x) - 1 / x, mpmath.mpf(t), 3))
    found = np.ravel([kernel.value(at, ()), *kernel.slope_and_curvature(at, ())])
    assert found == pytest.approx([float(x) for x in exact[:3]], rel=1e-13, abs=0)
    before, after = np.array([[0, 0.1, 0, 2], [0, 0, 0.1, 2]])
    bounds = kernel.enclose(t - before, t + after, (), 3, True)
    for (lower, upper), x in zip(bounds, exact, strict=True):
        assert float(lower.max()) <= x <= float(upper.min())
        assert upper[0] - lower[0] < 1e-11


def test_the_shown_derivative_has_only_sympys_functions():
    slope = sm.Curve("1/tanh(t) - 1/t").derivative
    assert float(slope.subs("t", 2)) == pytest.approx(1 / 4 - 1 / np.sinh(2) ** 2)


def test_no_plan_earns_the_rounding_of_two_poles():
    formula = "1/log(1 + t/k) - k/t + sqrt(t)"
    assert sm.Curve(formula).value([0, 1e-66, 1e-18], k=3) == pytest.approx(0.5)
    items = sm.Items(formula, k=[2, 3, 4], weight=[1, 2, 0.1])
    links = sm.Constraint.from_matrix([[1, 1, 0], [0, 1, 1]], max=[9.99, 9.99])
    assert sm.solve(sm.Knapsack(items, 10, constraints=links), time_limit=1).value < 8.37
