"""The interval rule of each operation in an instruction list. A new one is an entry of `RULES`.

A rule takes a `Jet` for each operand and returns one. For a smooth function g of one argument,
write a generator of enclosures of g, g', g'' and g''' and wrap it in `smooth`. An operation with no
rule is enclosed by the whole line, so nothing false is ever proved of it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from sigmodel.curves.formula.langevin import NAMES as LANGEVIN_NAMES
from sigmodel.curves.intervals import arithmetic as ia
from sigmodel.curves.intervals import conditionals, incomplete, jets, langevin, powers
from sigmodel.curves.intervals.arithmetic import ONE, SIX, TWO, ZERO, Interval
from sigmodel.curves.intervals.jets import Jet

_HALF, _MINUS_HALF, _MINUS_TWO = map(ia.point, (0.5, -0.5, -2))
_DENSITY_PEAK = ia.point((2 * np.pi) ** -0.5, 4)
_ROOT_TWO = ia.point(2**0.5, 1)
_NORMAL_ULPS = 8192  # Φ(x) loses about x² of them, and underflows past |x| = 38
_DEEPEST = -680.0  # exp of this is under `TINY`, and is still quick to compute


def smooth(derivatives: Callable[[Interval], Iterator[Interval]]) -> Callable[[Jet], Jet]:
    """Make the rule of a function that is smooth everywhere."""
    return lambda x: jets.compose(x, derivatives(ia.outward(x.value)))


def _exponential(x: Any) -> Any:
    return np.exp(np.maximum(x, _DEEPEST))


def _exp(x: Interval) -> Iterator[Interval]:
    yield from [ia.rising(_exponential, x, 1)] * 4


def _expm1(x: Interval) -> Iterator[Interval]:
    yield ia.rising(np.expm1, x, x.sign)
    yield from _exp(x)


def _logistic_density(minus_size: Any) -> Any:
    e = _exponential(minus_size)
    return e / np.square(1 + e)


def _expit(x: Interval) -> Iterator[Interval]:
    """σ' = s, σ'' = −s·tanh(x/2) and σ''' = s·(1 − 6s)."""
    yield ia.rising(lambda x: 1 / (1 + _exponential(-np.maximum(x, _DEEPEST))), x, 1)
    s = ia.rising(_logistic_density, ia.negative(ia.magnitude(x)), 1, 3 * ia.FUNCTION_ULPS)
    yield s
    yield ia.multiply(s, ia.rising(np.tanh, ia.multiply(_MINUS_HALF, x)._replace(ulps=0), -x.sign))
    yield ia.multiply(s, ia.subtract(ONE, ia.multiply(SIX, s)))


def _softplus(x: Interval) -> Iterator[Interval]:
    yield ia.rising(lambda x: np.logaddexp(0, x), x, 1)
    yield from _expit(x)


def _tanh(x: Interval) -> Iterator[Interval]:
    yield ia.rising(np.tanh, x, x.sign)
    logistic = _expit(ia.outward(ia.multiply(TWO, x)))
    next(logistic)
    for factor, term in zip((4, 8, 16), logistic, strict=True):
        yield ia.multiply(ia.point(factor), term)


def _normal(x: Interval) -> Iterator[Interval]:
    value = ia.rising(special.ndtr, x, 1, _NORMAL_ULPS if np.min(x.lower, initial=0) < -4 else 128)
    yield ia.both(value, Interval(ZERO.lower, ONE.upper, 1))
    squared = ia.square(x)
    density = ia.multiply(_DENSITY_PEAK, next(_exp(ia.multiply(_MINUS_HALF, squared))))
    yield density
    # Past 40, even x²·density is under the `TINY` that stands for the density there.
    near = Interval(np.clip(x.lower, -40, 40), np.clip(x.upper, -40, 40), x.sign)
    yield ia.negative(ia.multiply(density, near))
    yield ia.multiply(density, ia.subtract(ia.square(near), ONE))


def _erf(x: Interval) -> Iterator[Interval]:
    yield ia.rising(special.erf, x, x.sign, 32)
    normal, factor = _normal(ia.outward(ia.multiply(_ROOT_TWO, x))), TWO
    next(normal)
    for term in normal:
        factor = ia.multiply(factor, _ROOT_TWO)
        yield ia.multiply(factor, term)


@np.errstate(all="ignore")
def _wave(function: Callable[[Any], Any], peak: float, x: Interval) -> Interval:
    """Enclose sin or cos, which is 1 at ``peak`` turns and −1 half a turn later."""
    first, last = function(x.lower), function(x.upper)
    start, stop = x.lower / (2 * np.pi) - peak, x.upper / (2 * np.pi) - peak
    margin = 1e-15 * (np.maximum(-start, stop) + 1)
    start, stop = start - margin, stop + margin
    top, bottom = np.ceil(start) <= stop, np.ceil(start - 0.5) <= stop - 0.5
    lower = np.fmin(np.minimum(first, last), 1.0 - 2.0 * bottom)
    upper = np.fmax(np.maximum(first, last), 2.0 * top - 1.0)
    return Interval(lower, upper, 0, ia.FUNCTION_ULPS)


def _sin(x: Interval) -> Iterator[Interval]:
    yield (sine := _wave(np.sin, 0.25, x))
    yield (cosine := _wave(np.cos, 0.0, x))
    yield from map(ia.negative, (sine, cosine))


def _cos(x: Interval) -> Iterator[Interval]:
    yield (cosine := _wave(np.cos, 0.0, x))
    sine = _wave(np.sin, 0.25, x)
    yield from (ia.negative(sine), ia.negative(cosine), sine)


def _sinh(x: Interval) -> Iterator[Interval]:
    yield from [ia.rising(np.sinh, x, x.sign), ia.rising(np.cosh, ia.magnitude(x), 1)] * 2


def _cosh(x: Interval) -> Iterator[Interval]:
    yield from [ia.rising(np.cosh, ia.magnitude(x), 1), ia.rising(np.sinh, x, x.sign)] * 2


def _direction(x: Interval) -> tuple[Interval, Interval]:
    """Return 1/√(1 + x²) and x/√(1 + x²), which are bounded."""
    cosine = ia.rising(lambda x: 1 / np.hypot(1, x), ia.negative(ia.magnitude(x)), 1)
    return cosine, ia.rising(lambda x: np.sin(np.arctan(x)), x, x.sign, 2 * ia.FUNCTION_ULPS)


def _atan(x: Interval) -> Iterator[Interval]:
    yield ia.rising(np.arctan, x, x.sign)
    c, s = _direction(x)
    yield (slope := ia.square(c))
    yield ia.product(_MINUS_TWO, slope, c, s)
    yield ia.multiply(ia.square(slope), ia.subtract(ia.multiply(ia.point(8), ia.square(s)), TWO))


def _asinh(x: Interval) -> Iterator[Interval]:
    yield ia.rising(np.arcsinh, x, x.sign)
    c, s = _direction(x)
    yield c
    yield ia.negative(ia.product(c, c, s))
    yield ia.product(c, c, c, ia.subtract(ia.multiply(ia.THREE, ia.square(s)), ONE))


def _step(x: Jet) -> Jet:
    count = len(x.terms)
    return jets.switch(x, Jet.constant(ONE, count), Jet.constant(ZERO, count))


def _power(x: Jet, y: Jet) -> Jet:
    if y.is_constant:
        return powers.raised(x, y.value)
    logarithm = powers.log(x)
    return smooth(_exp)(jets.multiply(y, logarithm))._replace(rough=logarithm.rough)


def _divide(x: Jet, y: Jet) -> Jet:
    inverse = powers.inverse(y)
    return jets.multiply(x, inverse)._replace(rough=inverse.rough)


RULES: dict[str, Callable[..., Jet]] = {
    "add": jets.add,
    "subtract": jets.subtract,
    "negative": jets.negative,
    "multiply": jets.multiply,
    "divide": _divide,
    "power": _power,
    "sqrt": lambda x: powers.raised(x, _HALF),
    "log": powers.log,
    "log1p": powers.log1p,
    "exp": smooth(_exp),
    "expm1": smooth(_expm1),
    "tanh": smooth(_tanh),
    "Phi": smooth(_normal),
    "erf": smooth(_erf),
    "sin": smooth(_sin),
    "cos": smooth(_cos),
    "sinh": smooth(_sinh),
    "cosh": smooth(_cosh),
    "atan": smooth(_atan),
    "asinh": smooth(_asinh),
    "abs": jets.absolute,
    "min": jets.lesser,
    "max": jets.greater,
    "step": _step,
    "where": conditionals.where,
    "gammainc": incomplete.gammainc,
    "betainc": incomplete.betainc,
    "lgamma": incomplete.log_gamma,
    **{name: smooth(partial(langevin.derivatives, n)) for n, name in enumerate(LANGEVIN_NAMES)},
    # What `patterns` finds in a formula.
    "expit": smooth(_expit),
    "softplus": smooth(_softplus),
    "hill": powers.hill,
    "over_t": powers.over_t,
}

# The operations with kinks. One that is in neither set is taken to have jumps.
KINKED = frozenset({"abs", "min", "max"})
SMOOTH = frozenset(RULES) - KINKED - {"step", "where"}
