"""A formula's value near t = 0 in many digits, for where poles cancel and floats have none left."""

from __future__ import annotations

import math
from functools import lru_cache

import sympy

from sigmodel.curves.formula.expression import Expr, in_sympy_terms

_NEAR_ZERO = 1e-100, 1e-50  # the limit at 0 is read at the first
_GROWTH = 1.5  # a value that is so many times that at the second has no finite limit
_DIGITS, _LOST = 30, 5  # to keep, and for each decade of t: enough for poles of the fourth order


@lru_cache(maxsize=65_536)
def precise_value(expression: Expr, symbols: tuple[Expr, ...], row: tuple[float, ...]) -> float:
    """Return the value at a row of t and the parameters, or NaN if it is no real number."""
    t, *rest = row
    if t == 0:
        near, far = (precise_value(expression, symbols, (x, *rest)) for x in _NEAR_ZERO)
        return math.copysign(math.inf, near) if abs(near) > _GROWTH * abs(far) > 0 else near
    digits = _DIGITS + _LOST * math.ceil(abs(math.log10(abs(t))))
    given = {s: sympy.Float(x, digits) for s, x in zip(symbols, row, strict=True)}
    try:
        return float(in_sympy_terms(expression.xreplace(given)).evalf(_DIGITS))
    except (TypeError, ValueError, ArithmeticError):
        return math.nan
