"""Enclosures of f and its derivatives, against Arb's ball arithmetic."""

import numpy as np
import pytest
from flint import arb, arb_series, ctx

import sigmodel as sm
from sigmodel.curves.curve import kernel_of, query_of

FUNCTIONS = {
    **{name: getattr(arb_series, name) for name in ("exp", "log", "sqrt", "sin", "cos", "atan")},
    "erf": arb_series.erf,
    "expit": lambda x: 1 / (1 + (-x).exp()),
    "tanh": lambda x: 1 - 2 / (1 + (2 * x).exp()),
    "sinh": lambda x: (x.exp() - (-x).exp()) / 2,
    "cosh": lambda x: (x.exp() + (-x).exp()) / 2,
    "asinh": lambda x: (x + (1 + x * x).sqrt()).log(),
    "Phi": lambda x: (-x / arb(2).sqrt()).erfc() / 2,
    "pow": lambda x, y: (y * x.log()).exp(),
    "abs": lambda x: x if x[0] > 0 else -x,
    "max": lambda x, y: x if (x - y)[0] > 0 else y + 0 * x,
    "min": lambda x, y: y + 0 * x if (x - y)[0] > 0 else x,
}
ANYWHERE = [
    *(f"{name}(a*t - b)" for name in ("exp", "sin", "cos", "atan", "erf", "expit", "tanh", "Phi")),
    *("sinh(t/a) + cosh(t - b)", "asinh(a*t)", "log(1 + exp(a*t - b))", "(t - b)**3 - a*t**4"),
    *("1/(t - b)", "(t - b)**-2", "a/(b + a*exp(-t))", "exp(t)/(a + b*exp(t))", "t**2/(a + t**2)"),
    *("(t - b)/(a + abs(t - b))", "min(a*t, b)**2", "max(t*t, b - t)", "1 - (1 - exp(-a*t))/t"),
    "exp(-(t - b)**2/a) * sin(3*t)",
]
POSITIVE = [
    *(
        "sqrt(t)",
        "log(t)*t",
        "pow(t, a)",
        "pow(t, b)",
        "pow(t, 1/a)",
        "pow(t, t)",
        "pow(1 + t, -a)",
    ),
    *("pow(t, a)/(2 + pow(t, a))", "pow(t, b)/(a + pow(t, b))", "t/(a + b*t)", "log(1 + a*t)/t"),
    *(
        "Phi((t - a)/sqrt(t))",
        "1 - exp(-pow(t/2, a))",
        "sqrt(t**2 + 4*t) - t",
        "1/(1 + sqrt(3/t)**5)",
        "log(cosh(t))",
    ),
]


@pytest.fixture(autouse=True)
def precision():
    before, ctx.prec = ctx.prec, 400
    yield
    ctx.prec = before


def exactly(formula, t, **parameters):
    """Return balls around f, f', f'' and f''' at t."""
    names = {key: arb(float(value)) for key, value in parameters.items()}
    series = eval(formula, FUNCTIONS | names | {"t": arb_series([float(t), 1], prec=4)})
    return [series[n] * factorial for n, factorial in enumerate((1, 1, 2, 6))]


@pytest.mark.parametrize("formula", ANYWHERE + POSITIVE)
def test_enclosures_hold_the_true_values_and_are_tight_at_points(formula):
    rng, count = np.random.default_rng(5), 120
    left = np.exp(rng.uniform(-8, 5, count))
    left *= rng.choice([-1, 1], count) if formula in ANYWHERE else 1
    width = np.exp(rng.uniform(-12, 3, count)) * (np.arange(count) % 3 > 0)
    columns = {"a": rng.uniform(0.2, 4, count), "b": rng.uniform(-3, 3, count)}
    columns["a"][::7] = rng.integers(1, 4, len(columns["a"][::7]))
    curve = sm.Curve(formula)
    parameters = tuple(columns[name] for name in curve.parameters)
    quick, thorough = (
        kernel_of(curve).enclose(left, left + width, parameters, 3, effort) for effort in (0, 1)
    )
    for i in range(count):
        for share in (0, rng.random(), 1):
            row = {name: column[i] for name, column in columns.items()}
            balls = exactly(formula, left[i] + share * width[i], **row)
            for bounds in (quick, thorough):
                for ball, (lower, upper) in zip(balls, bounds[..., i], strict=True):
                    assert ball.is_finite()
                    assert not ball < float(lower)
                    assert not ball > float(upper)
    assert (thorough[:, 0] <= thorough[:, 1]).all()
    lower, upper = thorough[:3, 0, ::3], thorough[:3, 1, ::3]
    assert np.mean(upper - lower <= 1e-9 * np.abs(upper) + 1e-200) > 0.5


def enclose(formula, left, right, **parameters):
    curves = query_of(sm.Curve(formula), parameters).curves
    return curves.enclose(np.array([float(left)]), np.array([float(right)]))[..., 0]


@pytest.mark.parametrize(
    ("formula", "top", "steepest"),
    [
        ("1/(1 + exp(10 - t)) - 1/(1 + exp(10))", 1 - 1 / (1 + np.exp(10)), 3e-9),
        ("1 - (1 + t/3)*exp(-t/3)", 1, 2e-4),
        ("max(t - 2, 0) - max(t - 5, 0)", 3, 0),
        ("t - max(t - 5, 0)", 5, 0),
        ("sqrt(t^2 + 4*t) - t", 2, 2e-3),
        ("t^2/(1 + t + t^2)", 1, 2e-3),
        ("(t - 1)/(2 + abs(t - 1))", 1, 3e-3),
        ("Phi((t - 4)/sqrt(t))", 1, 2e-6),
        ("t*exp(-t)", 30 * np.exp(-30), 0),
        ("sqrt(t)", np.inf, 0.1),
    ],
)
def test_a_tail_is_bounded(formula, top, steepest):
    value, slope, _ = enclose(formula, 30, np.inf)
    assert value[1] == pytest.approx(top, rel=1e-12)
    assert sm.Curve(formula).slope(30) - 1e-16 <= slope[1] <= steepest + 1e-200


def test_a_tail_to_the_left_is_bounded():
    value, slope, _ = enclose("sqrt(t^2 - 4*t) + t", -np.inf, -30)
    assert value == pytest.approx([np.sqrt(1020) - 30, 2])
    assert -2e-3 < slope[0] < slope[1] <= 0


def test_a_rise_beyond_any_sample_is_not_missed():
    assert enclose("expit(t) + expit(t - 1e200)", 30, np.inf)[0, 1] >= 2


def test_a_kink_is_an_infinite_curvature_of_its_own_sign():
    assert enclose("min(t, 2)", 1, 3).tolist() == [[1, 2], [0, 1], [-np.inf, 0]]
    assert enclose("max(t, 2)", 1, 2)[2].tolist() == [0, np.inf]
