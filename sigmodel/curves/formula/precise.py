"""Run expressions at one point in as many digits as their cancellation takes."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import mpmath

from sigmodel.curves.formula.algebra import Algebra
from sigmodel.curves.formula.expression import Expr
from sigmodel.curves.formula.instructions import Listing

# A formula is read 2^−_NEAR of t to one side, which gives its limit where it has a gap. What is
# _GROWTH times larger there than at 2^−_FAR has no finite limit.
_NEAR, _FAR, _GROWTH = 200, 100, 1.5
_NEAR_ZERO = 1074  # at 0, it is read at the least float
_DEEP = 1e-30  # a formula that is at its limit this near to 0 is taken to stay there
_SPARE_BITS, _ATTEMPTS = 100, 4
_LARGEST_BITS = 1100  # a larger argument of exp counts as infinite, or the work has no bound
_REMEMBERED = 65_536  # points

# The precision is the context's state, so one thread works at a time.
_MP, _LOCK = mpmath.MPContext(), threading.Lock()


def _bounded(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda x: function(x * _MP.inf if _MP.mag(x) > _LARGEST_BITS else x)


def _power(x: Any, y: Any) -> Any:
    if x <= 0 or _MP.mag(y) < 20:
        return x**y
    return _bounded(_MP.exp)(y * _MP.log(x))


def _normal(x: Any) -> Any:
    return _MP.ncdf(x) if abs(x) < 1e6 else _MP.mpf(x > 0)


def _langevin(order: int) -> Callable[[Any], Any]:
    def derivative(x: Any) -> Any:
        with _MP.extraprec(4 * max(-_MP.mag(x), 0)):
            coth = 1 / _MP.tanh(x)
            return (coth - 1 / x, 1 - coth**2 + x**-2, 2 * (coth**3 - coth - x**-3))[order]

    return _bounded(derivative)


OPERATIONS: dict[str, Callable[..., Any]] = {
    **{"add": _MP.fadd, "subtract": _MP.fsub, "negative": _MP.fneg, "multiply": _MP.fmul},
    "divide": lambda x, y: x / y if x else x,  # beside a kink, a branch not taken may be 0/0
    **{"power": _power, "abs": abs, "min": min, "max": max},
    **{name: getattr(_MP, name) for name in ("sqrt", "log", "atan", "asinh")},
    "log1p": lambda x: _MP.log(1 + x) if _MP.mag(x) > -8 else _MP.log1p(x),
    **{
        name: _bounded(getattr(_MP, name))
        for name in ("exp", "expm1", "sin", "cos", "sinh", "cosh", "tanh", "erf")
    },
    "Phi": _normal,
    "step": lambda x: (_MP.sign(x) + 1) / 2,
    "gammainc": lambda a, x: _MP.gammainc(a, 0, x, regularized=True),
    "betainc": lambda a, b, x: _MP.betainc(a, b, 0, x, regularized=True),
    "lgamma": _MP.loggamma,
    **{"langevin": _langevin(0), "langevin_1": _langevin(1), "langevin_2": _langevin(2)},
}


class Precise:
    """Some expressions in an algebra's atoms. ``at`` takes about a millisecond for each point."""

    def __init__(self, outputs: Sequence[Expr], algebra: Algebra, parameters: Sequence[Expr]):
        self._listing = Listing(algebra, parameters)
        self._outputs = [self._listing.place(output) for output in outputs]
        self.at = lru_cache(maxsize=_REMEMBERED)(self._at)

    def _at(self, row: tuple[float, ...], taken: tuple[bool, ...]) -> list[float]:
        """Return the outputs at a row of t and the parameters; NaN where one is no real number.

        ``taken`` says which conditions hold, in the order of `Evaluator.conditions`.
        """
        t, *rest = row
        if 0 < abs(t) < _DEEP:  # each decade costs more digits, and seldom shows anything new
            limit, edge = (self.at((x, *rest), taken) for x in (0.0, math.copysign(_DEEP, t)))
            if all(
                math.isclose(x, y, rel_tol=1e-14, abs_tol=1e6 * _DEEP)
                for x, y in zip(limit, edge, strict=True)
            ):
                return limit
        with _LOCK:
            for side in (1, -1):
                near, lost = self._beside(row, taken, side, _NEAR if row[0] else _NEAR_ZERO)
                if not _MP.isnan(near[0]):
                    break
            if row[0] == 0 or lost > _FAR:
                far = self._beside(row, taken, side, _FAR if row[0] else _NEAR_ZERO // 2)[0]
                pairs = zip(near, far, strict=True)
                near = [x * _MP.inf if abs(x) > _GROWTH * abs(y) > 0 else x for x, y in pairs]
            return [float(x) for x in near]

    def _beside(
        self, row: tuple[float, ...], taken: tuple[bool, ...], side: int, distance: int
    ) -> tuple[list[Any], int]:
        """Return the outputs 2^−distance of t away, and how many bits cancel on the way."""
        t = row[0]
        bits = 2 * _SPARE_BITS + distance + abs(math.frexp(t)[1])
        for _ in range(_ATTEMPTS):
            _MP.prec = bits
            inputs = [t + side * _MP.ldexp(abs(t) or 1.0, -distance), *map(_MP.mpf, row[1:])]
            outputs, lost = self._run(inputs, taken)
            if lost < bits - _SPARE_BITS:
                break
            bits *= 2
        return outputs, lost

    def _run(self, results: list[Any], taken: tuple[bool, ...]) -> tuple[list[Any], int]:
        """Return the outputs, and the most bits that any of them lost in its sums."""
        instructions = self._listing.instructions
        conditions = sorted({xs[0] for operation, xs, _ in instructions if operation == "where"})
        lost = [0] * len(results)
        for place in range(len(results), len(instructions)):
            operation, operands, _ = instructions[place]
            if operation == "where":
                operands = (operands[1 if taken[conditions.index(operands[0])] else 2],)
            xs = [results[x] for x in operands]
            if operation == "constant":
                result = _constant(self._listing.exact[place], _MP.prec)
            else:
                result = xs[0] if operation == "where" else _real(OPERATIONS[operation], xs)
            results.append(result)
            lost.append(max((lost[x] for x in operands), default=0))
            if operation in ("add", "subtract", "log") and all(map(_MP.isnormal, xs)):
                largest = 1 if operation == "log" else max(map(_MP.mag, xs))
                lost[-1] += max(min(largest - _MP.mag(result), _MP.prec), 0)
        return [results[x] for x in self._outputs], max(lost[x] for x in self._outputs)


def _real(function: Callable[..., Any], operands: list[Any]) -> Any:
    if any(map(_MP.isnan, operands)):
        return _MP.nan
    try:
        result = function(*operands)
    except (ArithmeticError, ValueError, mpmath.libmp.NoConvergence):
        return _MP.nan
    return result if isinstance(result, _MP.mpf) else _MP.nan


@lru_cache(maxsize=1024)
def _constant(number: Expr, bits: int) -> Any:
    return _MP.mpf(number.evalf(bits // 3))
