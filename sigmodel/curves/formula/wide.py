"""Arrays of numbers whose exponent has no practical limit, for where floats overflow."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from sigmodel._common.arrays import Floats
from sigmodel.curves.formula import langevin

_LOG_2 = np.log(2.0)
_OF_ZERO = -1e300  # the exponent of 0, so that it loses every comparison
_FURTHEST = 1e280  # the largest exponent, which keeps sums of them clear of _OF_ZERO
_VANISHING = -(2.0**40)  # the exponent of the t at which a limit at 0 is taken


class Wide(NamedTuple):
    """mantissa · 2**exponent, with the mantissa's size in [1, 2) and the exponent whole."""

    mantissa: Floats
    exponent: Floats


def widen(mantissa: Any, exponent: Any = 0.0) -> Wide:
    """Return mantissa · 2**exponent in normal form."""
    half, shift = np.frexp(mantissa)
    return Wide(2 * half, np.where(half == 0, _OF_ZERO, exponent + (shift - 1.0)))


def narrow(x: Wide) -> Floats:
    """Round to floats, which may be 0 or infinite."""
    exponent = np.fmin(np.fmax(x.exponent, -1100), 1100)
    return np.asarray(np.ldexp(x.mantissa, exponent.astype(np.intc)))


def off_zero(x: Wide) -> Wide:
    """Replace 0 by a positive number so small that a formula there is at its limit."""
    return _choose(x.mantissa == 0, widen(1.0, _VANISHING), x)


def vanishing(x: Wide, beside: Wide, step: Floats) -> Wide:
    """Replace 0 by what x is a vanishing distance away, if it is ``beside`` at a ``step`` away."""
    rate = _divide(beside, widen(step))
    moves = (x.mantissa == 0) & (rate.mantissa != 0) & np.isfinite(rate.mantissa)
    return _choose(moves, Wide(rate.mantissa, rate.exponent + _VANISHING), x)


def log1p_limit(x: Wide, beside: Wide, step: Floats) -> Wide:
    """Return log(1 + x), with a sum of 0 replaced as in `vanishing`."""
    total, near = _add(widen(1.0), x), _add(widen(1.0), beside)
    at_the_pole = _log(vanishing(total, near, step))
    return _choose(total.mantissa == 0, at_the_pole, OPERATIONS["log1p"](x))


def _choose(condition: Any, first: Wide, second: Wide) -> Wide:
    return Wide(*(np.where(condition, *pair) for pair in zip(first, second, strict=True)))


def _add(x: Wide, y: Wide) -> Wide:
    top = np.maximum(x.exponent, y.exponent)
    total = x.mantissa * np.exp2(x.exponent - top) + y.mantissa * np.exp2(y.exponent - top)
    return widen(total, top)


def _negative(x: Wide) -> Wide:
    return Wide(-x.mantissa, x.exponent)


def _subtract(x: Wide, y: Wide) -> Wide:
    return _add(x, _negative(y))


def _divide(x: Wide, y: Wide) -> Wide:
    return widen(x.mantissa / y.mantissa, x.exponent - y.exponent)


def _exp2(*logarithms: Floats) -> Wide:
    """Return 2 to a sum, whose parts are split first so that a large one costs no digits."""
    parts = [np.modf(np.clip(part, -_FURTHEST, _FURTHEST)) for part in logarithms]
    return widen(np.exp2(sum(part[0] for part in parts)), sum(part[1] for part in parts))


def _power(x: Wide, y: Wide) -> Wide:
    times, special_base = narrow(y), (x.mantissa == 0) | ~np.isfinite(x.mantissa)
    size = _exp2(times * x.exponent, times * np.log2(np.abs(x.mantissa)))
    signed = Wide(size.mantissa * np.sign(x.mantissa) ** times, size.exponent)
    return _choose(special_base, widen(x.mantissa**times), signed)


def _exp(x: Wide) -> Wide:
    return _exp2(narrow(x) / _LOG_2)


def _log(x: Wide) -> Wide:
    far = np.log(x.mantissa) + x.exponent * _LOG_2
    return widen(np.where(np.abs(x.exponent) < 1000, np.log(narrow(x)), far))


def _odd(
    function: Callable[[Floats], Floats],
    when_large: Callable[[Wide], Wide] | None = None,
    slope: float = 1.0,
) -> Callable[[Wide], Wide]:
    """Extend a function that passes through 0 with this slope, and is ``when_large`` far out."""

    def extended(x: Wide) -> Wide:
        plain = widen(function(narrow(x)))
        if when_large is not None:
            plain = _choose(np.isinf(plain.mantissa), when_large(x), plain)
        return _choose(x.exponent < -60, widen(slope * x.mantissa, x.exponent), plain)

    return extended


def _absolute(x: Wide) -> Wide:
    return Wide(np.abs(x.mantissa), x.exponent)


def _signed(like: Wide, size: Wide) -> Wide:
    return Wide(np.copysign(size.mantissa, like.mantissa), size.exponent)


def _half_exp(x: Wide) -> Wide:
    return _exp2(np.abs(narrow(x)) / _LOG_2, np.array(-1.0))


def _extreme(x: Wide, y: Wide, side: int) -> Wide:
    take_x = (side * _subtract(x, y).mantissa >= 0) | np.isnan(x.mantissa)
    return _choose(take_x, x, y)


def where(x: Floats, above: Wide, otherwise: Wide) -> Wide:
    """Choose by the sign of x; NaN if it has none."""
    return _choose(x > 0, above, _choose(x <= 0, otherwise, widen(np.nan)))


def log_gamma(a: Floats) -> Floats:
    """Return log Γ(a) in floats, for a > 0 only."""
    return np.where(a > 0, special.gammaln(a), np.nan)


def _incomplete(plain: Any, a: Wide, x: Wide, log_rest: Floats) -> Wide:
    """Where an incomplete function underflows, write it as x**a times the rest of its series."""
    power, rest = _power(x, a), _exp(widen(log_rest))
    small = widen(power.mantissa * rest.mantissa, power.exponent + rest.exponent)
    return _choose((plain < 1e-280) & (x.mantissa > 0), small, widen(plain))


def _gammainc(a: Wide, x: Wide) -> Wide:
    p, t = narrow(a), narrow(x)
    plain = special.gammainc(p, t)
    series = special.hyp1f1(1, p + 1, np.where(plain < 1e-280, t, 0.0))
    return _incomplete(plain, a, x, np.log(series) - t - special.gammaln(p + 1))


def _betainc(a: Wide, b: Wide, x: Wide) -> Wide:
    p, q, t = narrow(a), narrow(b), narrow(x)
    plain = special.betainc(p, q, t)
    series = special.hyp2f1(p + q, 1, p + 1, np.where(plain < 1e-280, t, 0.0))
    return _incomplete(plain, a, x, np.log(series / p) + q * np.log1p(-t) - special.betaln(p, q))


OPERATIONS: dict[str, Callable[..., Wide]] = {
    "add": _add,
    "subtract": _subtract,
    "negative": _negative,
    "multiply": lambda x, y: widen(x.mantissa * y.mantissa, x.exponent + y.exponent),
    "divide": _divide,
    # Beside a kink, a branch that is not taken may be 0/0.
    "divide_flat": lambda x, y: _divide(x, off_zero(y)),
    "power": _power,
    "sqrt": lambda x: _power(x, widen(0.5)),
    "exp": _exp,
    "log": _log,
    "expm1": _odd(np.expm1, _exp),
    "log1p": _odd(np.log1p, _log),
    "Phi": lambda x: _exp(widen(special.log_ndtr(narrow(x)))),
    "erf": _odd(special.erf, slope=2 / np.sqrt(np.pi)),
    "sin": _odd(np.sin),
    "cos": lambda x: widen(np.cos(narrow(x))),
    "atan": _odd(np.arctan),
    "tanh": _odd(np.tanh),
    "sinh": _odd(np.sinh, lambda x: _signed(x, _half_exp(x))),
    "cosh": lambda x: _choose(x.exponent > 6, _half_exp(x), widen(np.cosh(narrow(x)))),
    "asinh": _odd(np.arcsinh, lambda x: _signed(x, _log(_absolute(_add(x, x))))),
    "gammainc": _gammainc,
    "betainc": _betainc,
    "lgamma": lambda a: widen(log_gamma(narrow(a))),
    "langevin": _odd(lambda x: langevin.derivative(0, x), slope=1 / 3),
    "langevin_1": lambda x: widen(langevin.derivative(1, narrow(x))),
    "langevin_2": _odd(lambda x: langevin.derivative(2, x), slope=-2 / 15),
    "abs": _absolute,
    "min": lambda x, y: _extreme(x, y, -1),
    "max": lambda x, y: _extreme(x, y, 1),
    "step": lambda x: widen(np.heaviside(x.mantissa, 0.5)),
}
