"""A formula's limit at infinity, where SymPy finds it quickly."""

from __future__ import annotations

import sys
from functools import lru_cache
from typing import Any

import sympy

from sigmodel.curves.formula.expression import Expr, in_sympy_terms

_MOST_CALLS = 400_000  # Python calls, about a third of a second; unlike a clock, a count repeats
_PLAIN_EXPONENT = 64


class _OutOfCalls(BaseException):
    """Not an `Exception`, which SymPy would catch."""


def _is_costly(exponent: Expr) -> bool:
    """Say whether an exact power could take long in one call, which no count would stop."""
    return any(max(abs(x.p), x.q) > _PLAIN_EXPONENT for x in exponent.atoms(sympy.Rational))


@lru_cache(maxsize=256)
def limit_at_infinity(
    expression: Expr, variable: Expr, side: int, given: tuple[tuple[Expr, float], ...]
) -> float | None:
    """Return the finite limit at ``side``·∞ with the parameters as given, or None."""
    t = sympy.Dummy(positive=True)
    calls, profiler = iter(range(_MOST_CALLS)), sys.getprofile()

    def count(_frame: Any, event: str, _argument: Any) -> None:
        if event == "call" and next(calls, None) is None:
            raise _OutOfCalls

    if profiler is not None and not callable(profiler):
        return None  # a profiler written in C could not be put back
    sys.setprofile(count)
    try:
        values = {symbol: sympy.Rational(value) for symbol, value in given}
        exponents = (power.exp for power in expression.atoms(sympy.Pow))
        if any(_is_costly(exponent.xreplace(values)) for exponent in exponents):
            return None
        at_t = in_sympy_terms(expression).xreplace({**values, variable: side * t})
        limit = sympy.limit(at_t, t, sympy.oo)
        return float(limit) if limit.is_real and limit.is_comparable else None
    except (_OutOfCalls, Exception):  # SymPy fails in many ways, and each means "unknown"
        return None
    finally:
        sys.setprofile(profiler)
