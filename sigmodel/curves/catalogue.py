"""The built-in curves. A new one is one entry of `BUILT_IN`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.curves.kernel import Parameters


@dataclass(frozen=True)
class Domain:
    """A parameter is 0 or more, or with ``strict`` above 0. ``otherwise`` says what goes wrong."""

    strict: bool = False
    otherwise: str = ""


@dataclass(frozen=True)
class Entry:
    """A formula in t, with its parameters in order and the domain of each (None for any number)."""

    formula: str
    domains: Mapping[str, Domain | None]
    defaults: Mapping[str, float] = field(default_factory=dict)
    inverse_slope: Callable[[Floats, Parameters], Floats] | None = None
    # The largest |inflection| over the width of the rise. It saves a look at each inflection.
    steepness: Callable[[Parameters], float] | None = None


def _largest_offset(parameters: Parameters) -> float:
    """In a function of a·t − b, the inflection is b widths from 0."""
    b = parameters[-1]
    return float(max(b.max(initial=0.0), -b.min(initial=0.0)))


def _past_inflection(excess: Floats, rate: Floats, a: Floats, b: Floats) -> Floats:
    """Return the t with a·t - b = excess. A flat curve wants everything at rate 0, else nothing."""
    excess += b
    excess /= a
    if not a.all():
        return np.where(a == 0, np.where(rate == 0, np.inf, -np.inf), excess)
    return excess


def _scaled_logistic_inverse(rate: Floats, height: Floats, a: Floats, b: Floats) -> Floats:
    # The slope is height / (4 cosh²(x/2)) at x = a·t - b.
    ratio = np.fmin(rate / height, 0.25)
    root = np.sqrt(0.25 - ratio)
    root += 0.5
    root *= root
    if not height.all():
        ratio = np.where(rate == 0, 0.0, ratio)
    root /= ratio
    return _past_inflection(np.log(root, out=root), rate, a, b)


@np.errstate(all="ignore")
def _logistic_inverse(rate: Floats, parameters: Parameters) -> Floats:
    a, b = parameters
    return _scaled_logistic_inverse(rate, a, a, b)


@np.errstate(all="ignore")
def _pew_inverse(rate: Floats, parameters: Parameters) -> Floats:
    p0, a, b = parameters
    return _scaled_logistic_inverse(rate, p0 * a, a, b)


@np.errstate(all="ignore")
def _probit_inverse(rate: Floats, parameters: Parameters) -> Floats:
    a, b = parameters
    square = -2 * np.log(rate / a * np.sqrt(2 * np.pi))
    return _past_inflection(np.sqrt(np.fmax(square, 0.0)), rate, a, b)


_RISING = Domain(otherwise="the curve decreases from t = 0")
_POSITIVE = Domain(strict=True)

BUILT_IN: Mapping[str, Entry] = MappingProxyType(
    {
        "logistic": Entry(
            "1 / (1 + exp(-(a*t - b)))",
            {"a": _RISING, "b": None},
            inverse_slope=_logistic_inverse,
            steepness=_largest_offset,
        ),
        "pew": Entry(
            "p0 / (1 + exp(-(a*t - b)))",
            {"p0": _RISING, "a": _RISING, "b": None},
            inverse_slope=_pew_inverse,
            steepness=_largest_offset,
        ),
        "ddm": Entry(
            "Phi((beta*t - nu) / (sigma*sqrt(t)))",
            {"beta": Domain(), "nu": _RISING, "sigma": _POSITIVE},
        ),
        "hill": Entry(
            "(t + shift)**slope / (half**slope + (t + shift)**slope)",
            {"slope": _RISING, "half": _POSITIVE, "shift": Domain()},
            defaults={"shift": 0.0},
        ),
        "probit": Entry(
            "Phi(a*t - b)",
            {"a": _RISING, "b": None},
            inverse_slope=_probit_inverse,
            steepness=_largest_offset,
        ),
        "gompertz": Entry("exp(-b*exp(-a*t))", {"a": _RISING, "b": _RISING}),
        "weibull": Entry("1 - exp(-(t/scale)**shape)", {"scale": _POSITIVE, "shape": _RISING}),
    }
)
