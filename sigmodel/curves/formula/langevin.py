"""Langevin's function L(x) = coth x − 1/x and its derivatives, with all their digits near 0.

For |x| ≤ 1 it is the series Σ 4ⁿB₂ₙ/(2n)!·x²ⁿ⁻¹, with Bernoulli's numbers B. Further out, with
q = coth x − 1 and s = 1/sinh²x = q(q + 2),

    L' = 1/x² − s,    L'' = 2(1 + q)s − 2/x³,    L''' = 6/x⁴ − 2s(2 + 3s).
"""

from __future__ import annotations

from functools import cache
from math import factorial, perm

import numpy as np
import sympy

from sigmodel._common.arrays import Floats

NAMES = ("langevin", "langevin_1", "langevin_2")  # of L, L' and L'' as operations
_TERMS = 24  # each is about x²/π² of the one before, so the last is under a rounding


@cache
def series(order: int) -> tuple[float, ...]:
    """Return a derivative's coefficients in x², highest first. An even order has a factor x."""
    return tuple(
        float(4**n * sympy.bernoulli(2 * n) * perm(2 * n - 1, order) / factorial(2 * n))
        for n in range(_TERMS, order // 2, -1)
    )


def derivative(order: int, x: Floats) -> Floats:
    """Return L, L' or L''."""
    near, far = np.clip(x, -1, 1), np.maximum(np.abs(x), 1)
    by_series = np.polyval(series(order), near * near) * (1 if order % 2 else near)
    q, r = 2 / np.expm1(2 * far), 1 / far
    s = q * (q + 2)
    closed = (1 + q - r, r * r - s, 2 * ((1 + q) * s - r**3))[order]
    return np.where(np.abs(x) <= 1, by_series, closed * (1 if order % 2 else np.sign(x)))
