"""The curves that instances are drawn from, each written again in plain NumPy.

To add one, add a `Family` to `FAMILIES` if it rises in an S-shape, and otherwise to `SHAPES`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit, ndtr


@dataclass(frozen=True)
class Family:
    """A curve and the ranges of its parameters, for amounts of about 1.

    ``powers`` gives each parameter's dimension: with amounts s times as large, the same curve has
    that parameter times s**power. ``inflection`` is given where there is a single one above 0.
    """

    curve: str
    value: Callable[..., np.ndarray] = field(repr=False)
    ranges: Mapping[str, tuple[float, float]]
    powers: Mapping[str, float]
    inflection: Callable[..., float] | None = None
    bounded: bool = True
    signed: bool = False  # It is defined below 0.


def _ddm(t, beta, nu, sigma):
    with np.errstate(divide="ignore"):
        return ndtr((beta * t - nu) / (sigma * np.sqrt(np.abs(t))))


FAMILIES = {
    "logistic": Family(
        "logistic",
        lambda t, a, b: expit(a * t - b),
        {"a": (2, 20), "b": (1, 15)},
        {"a": -1},
        inflection=lambda a, b: b / a,
        signed=True,
    ),
    "steep": Family(
        "logistic",
        lambda t, a, b: expit(a * t - b),
        {"a": (100, 200), "b": (40, 200)},
        {"a": -1},
        inflection=lambda a, b: b / a,
    ),
    "pew": Family(
        "pew",
        lambda t, p0, a, b: p0 * expit(a * t - b),
        {"p0": (0.3, 1), "a": (2, 10), "b": (1, 8)},
        {"a": -1},
        inflection=lambda p0, a, b: b / a,
    ),
    "ddm": Family(
        "ddm",
        _ddm,
        {"beta": (1, 6), "nu": (1, 5), "sigma": (0.5, 2)},
        {"beta": -1, "sigma": -0.5},
    ),
    "hill": Family(
        "hill",
        lambda t, slope, half: t**slope / (half**slope + t**slope),
        {"slope": (1.2, 6), "half": (0.3, 2)},
        {"half": 1},
        inflection=lambda slope, half: half * ((slope - 1) / (slope + 1)) ** (1 / slope),
    ),
    "shifted": Family(
        "hill",
        lambda t, slope, half, shift: 1 / (1 + (half / (t + shift)) ** slope),
        {"slope": (0.5, 4), "half": (0.3, 2), "shift": (0.01, 1)},
        {"half": 1, "shift": 1},
    ),
    "probit": Family(
        "probit",
        lambda t, a, b: ndtr(a * t - b),
        {"a": (2, 8), "b": (1, 5)},
        {"a": -1},
        inflection=lambda a, b: b / a,
    ),
    "gompertz": Family(
        "gompertz",
        lambda t, a, b: np.exp(-b * np.exp(-a * t)),
        {"a": (1, 6), "b": (2, 20)},
        {"a": -1},
        inflection=lambda a, b: np.log(b) / a,
    ),
    "weibull": Family(
        "weibull",
        lambda t, scale, shape: -np.expm1(-((t / scale) ** shape)),
        {"scale": (0.3, 2), "shape": (0.6, 5)},
        {"scale": 1},
    ),
    "softsign": Family(
        "1 + (t - k)/(u + abs(t - k))",
        lambda t, k, u: 1 + (t - k) / (u + np.abs(t - k)),
        {"k": (0.3, 2), "u": (0.1, 2)},
        {"k": 1, "u": 1},
        inflection=lambda k, u: k,
    ),
    "raised": Family(
        "0.1 + 1/(1 + exp(b - t/u))",
        lambda t, b, u: 0.1 + expit(t / u - b),
        {"b": (2, 80), "u": (0.05, 0.3)},
        {"u": 1},
    ),
    "ramp": Family(
        "min(max((t - k)/u, 0), 1)",
        lambda t, k, u: np.clip((t - k) / u, 0, 1),
        {"k": (0.1, 1.5), "u": (0.05, 2)},
        {"k": 1, "u": 1},
    ),
    "capped": Family("min(t/k, 1)", lambda t, k: np.minimum(t / k, 1), {"k": (0.3, 2)}, {"k": 1}),
    "tanh": Family("tanh(t/k)", lambda t, k: np.tanh(t / k), {"k": (0.3, 2)}, {"k": 1}),
    "root": Family(
        "sqrt(t/k)", lambda t, k: np.sqrt(t / k), {"k": (0.5, 4)}, {"k": 1}, bounded=False
    ),
    "line": Family("t/k", lambda t, k: t / k, {"k": (1, 5)}, {"k": 1}, bounded=False),
    "square": Family("(t/k)^2", lambda t, k: (t / k) ** 2, {"k": (1, 5)}, {"k": 1}, bounded=False),
}

SHAPES = {
    "two-steps": Family(
        "expit(a*t - b) + expit(a*t - b - c)",
        lambda t, a, b, c: expit(a * t - b) + expit(a * t - b - c),
        {"a": (4, 40), "b": (1, 12), "c": (3, 30)},
        {"a": -1},
        signed=True,
    ),
    "two-hills": Family(
        "t^3/(k^3 + t^3) + 0.5*t^n/(u^n + t^n)",
        lambda t, k, n, u: t**3 / (k**3 + t**3) + 0.5 * t**n / (u**n + t**n),
        {"k": (0.8, 3), "n": (0.5, 3), "u": (0.05, 0.5)},
        {"k": 1, "u": 1},
    ),
    "wear-out": Family(
        "expit(a*t - b)*exp(-t/k)",
        lambda t, a, b, k: expit(a * t - b) * np.exp(-t / k),
        {"a": (2, 20), "b": (1, 10), "k": (0.8, 6)},
        {"a": -1, "k": 1},
        signed=True,
    ),
    "wavy": Family(
        "1 - exp(-t/k)*(1 + 0.4*sin(a*t))",
        lambda t, k, a: 1 - np.exp(-t / k) * (1 + 0.4 * np.sin(a * t)),
        {"k": (0.5, 2), "a": (2, 9)},
        {"k": 1, "a": -1},
        signed=True,
    ),
    "bid": Family(
        "(1 - t/v)*expit(a*t - b)",
        lambda t, v, a, b: (1 - t / v) * expit(a * t - b),
        {"v": (1, 5), "a": (2, 10), "b": (1, 6)},
        {"v": 1, "a": -1},
        bounded=False,
        signed=True,
    ),
    "tiered": Family(
        "tanh((min(t, k + (t - k)/3)/u)^2)",
        lambda t, k, u: np.tanh((np.minimum(t, k + (t - k) / 3) / u) ** 2),
        {"k": (0.1, 1), "u": (0.4, 2)},
        {"k": 1, "u": 1},
    ),
    "tent": Family(
        "max(1 - abs(t - k)/u, 0)",
        lambda t, k, u: np.maximum(1 - np.abs(t - k) / u, 0),
        {"k": (0.3, 2), "u": (0.1, 2)},
        {"k": 1, "u": 1},
        signed=True,
    ),
    # The odd factor keeps the jump off the round numbers, where a change of units would move it.
    "bonus": Family(
        "tanh(t/u) + 0.5*Heaviside(t - 1.01379*k)",
        lambda t, k, u: np.tanh(t / u) + 0.5 * np.heaviside(t - 1.01379 * k, 0.5),
        {"k": (0.3, 2), "u": (0.3, 2)},
        {"k": 1, "u": 1},
        signed=True,
    ),
}
