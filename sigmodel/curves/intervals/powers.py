"""The interval rules of powers and logarithms, whose domains have ends.

Where an argument may leave the domain, the value is enclosed over the part inside it, and nothing
is known of the derivatives.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from sigmodel.curves.intervals import arithmetic as ia
from sigmodel.curves.intervals import jets
from sigmodel.curves.intervals.arithmetic import ONE, SIX, TWO, Interval
from sigmodel.curves.intervals.jets import Jet

_UNDERFLOW = -1e-250  # a lower end between this and 0 is a zero that was rounded outward
_LARGEST_LOG = 745  # x**p is off by up to this times the error in p
_MINUS_SIX = ia.point(-6)


def inverse(x: Jet) -> Jet:
    """Return 1/x."""

    def derivatives() -> Iterator[Interval]:
        yield (r := ia.reciprocal(x.value))
        squared = ia.unknown_where(np.isinf(r.lower) & np.isinf(r.upper), ia.square(r))
        yield ia.negative(squared)
        yield ia.product(TWO, squared, r)
        yield ia.product(_MINUS_SIX, squared, squared)

    return jets.compose(x, derivatives(), (x.value.lower <= 0) & (x.value.upper >= 0))


def over_t(u: Jet) -> Jet:
    """Return u/(t − c) for u(c) = 0, on a cell that holds c.

    Its n-th derivative is ∫₀¹ sⁿu⁽ⁿ⁺¹⁾(c + s(t − c)) ds.
    """
    shifted = (ia.multiply(ia.point(1 / n, 1), term) for n, term in enumerate(u.terms[1:], 1))
    return Jet((*shifted, ia.ANYTHING))


def log(x: Jet) -> Jet:
    """Return log x."""
    base = ia.outward(x.value)
    return _logarithm(x, base, ia.rising(np.log, base))


def log1p(x: Jet) -> Jet:
    """Return log(1 + x)."""
    return _logarithm(x, ia.add(ONE, x.value), ia.rising(np.log1p, x.value, x.value.sign))


def _logarithm(x: Jet, base: Interval, value: Interval) -> Jet:
    def derivatives() -> Iterator[Interval]:
        yield value
        r = ia.reciprocal(_not_negative(base))
        outside = (base.lower < _UNDERFLOW) | (base.upper <= 0)
        yield ia.unknown_where(outside, r)
        yield ia.unknown_where(outside, ia.negative(ia.square(r)))
        yield ia.unknown_where(outside, ia.product(TWO, r, r, r))

    return jets.compose(x, derivatives(), base.lower <= 0)


def _not_negative(x: Interval) -> Interval:
    if x.sign > 0:
        return x
    return Interval(np.maximum(x.lower, 0.0), np.maximum(x.upper, 0.0), 1, x.ulps)


def raised(x: Jet, exponent: Interval) -> Jet:
    """Return x**p for a p that does not depend on t. Only a whole p takes a negative x."""
    p = exponent.lower
    is_exact = p is exponent.upper and not exponent.ulps
    if is_exact and not np.ndim(p) and p in (-1, 2):
        return inverse(x) if p < 0 else jets.multiply(x, x)
    base = ia.outward(x.value)
    whole = (p == np.floor(p)) & (p == exponent.upper)
    outside = ~whole & (base.lower < _UNDERFLOW)
    rough = (base.lower <= 0) & (~whole | ((p < 0) & (base.upper >= 0)))
    base = ia.choose(whole & (base.lower < 0), base, _not_negative(base))

    def derivatives() -> Iterator[Interval]:
        yield _power(base, exponent, 0)
        factor = ONE
        for k in range(3):
            factor = ia.multiply(factor, ia.subtract(exponent, ia.point(k)) if k else exponent)
            term = ia.multiply(_signed(factor), _power(base, exponent, k + 1))
            yield ia.unknown_where(outside, term)

    return jets.compose(x, derivatives(), rough)


def _signed(x: Interval) -> Interval:
    return ia.between(np.asarray(x.lower), np.asarray(x.upper), x.ulps) if not x.sign else x


@np.errstate(all="ignore")
def _power(x: Interval, exponent: Interval, less: int) -> Interval:
    """Return x**(p − less) for an x that is rounded outward, and is negative only for a whole p."""
    if exponent.lower is not exponent.upper:  # the power is monotone in p
        ends = ia.outward(exponent)[:2]
        return ia.hull(*(_power(x, Interval(p, p), less) for p in ends))
    p: Any = exponent.lower - less
    error = exponent.ulps and exponent.ulps * np.abs(exponent.lower).max(initial=0)
    if np.min(exponent.lower, initial=less) < less / 2 and less:  # else the difference is exact
        error += np.abs(p).max()
    ulps = ia.FUNCTION_ULPS + _LARGEST_LOG * min(error, 1e9)
    if x.sign > 0:
        first, last = (x.lower + 0.0) ** p, (x.upper + 0.0) ** p
        return ia.from_ends(np.minimum(first, last), np.maximum(first, last), 1, ulps)
    upper = np.where(x.lower < 0, -(0.0 - x.upper), x.upper + 0.0)  # a zero, from inside
    first, last = (x.lower + 0.0) ** p, upper**p
    result = ia.from_ends(np.minimum(first, last), np.maximum(first, last), 0, ulps)
    across, never_negative = (x.lower < 0) & (x.upper > 0), (x.lower >= 0) | (p % 2 == 0)
    lower = np.where(across & (p > 0), np.minimum(result.lower, 0.0), result.lower)
    lower = np.where(never_negative, np.maximum(lower, 0.0), lower)
    return ia.unknown_where(across & (p < 0), Interval(lower, result.upper, 0, ulps))


def hill(x: Jet, exponent: Jet, half: Jet) -> Jet:
    """Return p = xⁿ/(c + xⁿ) for constants n and c > 0.

    For x ≥ 0, with q = 1 − p and Pₖ = p/xᵏ = 1/(c·xᵏ⁻ⁿ + xᵏ), which neither overflows nor is 0/0,

        p' = nq·P₁,    p'' = nq·((n − 1)P₂ − 2n·P₁²),
        p''' = nq·((n − 1)(n − 2)P₃ − 6n(n − 1)P₁P₂ + 6n²P₁³).
    """
    n, c = exponent.value, half.value
    outside = x.value.lower < _UNDERFLOW
    base = _not_negative(ia.outward(x.value))

    def share(k: int, base_to_k: Interval) -> Interval:
        falling = ia.reciprocal(_power(base, n, k))
        return ia.reciprocal(ia.add(ia.multiply(c, falling), base_to_k))

    def derivatives() -> Iterator[Interval]:
        ratio = ia.multiply(_power(base, n, 0), ia.reciprocal(c))
        yield (p := ia.reciprocal(ia.add(ONE, ia.reciprocal(ratio))))
        nq, first = ia.multiply(n, ia.reciprocal(ia.add(ONE, ratio))), share(1, base)
        yield ia.multiply(nq, first)
        second, less = share(2, ia.square(base)), _signed(ia.subtract(n, ONE))
        n_first = ia.multiply(n, first)
        bend = ia.subtract(ia.multiply(less, second), ia.product(TWO, n_first, first))
        bend = ia.both(bend, ia.multiply(second, ia.subtract(less, ia.product(TWO, n, p))))
        yield ia.multiply(nq, bend)
        third = ia.product(less, ia.subtract(n, TWO), share(3, ia.product(base, base, base)))
        rest = ia.subtract(ia.multiply(n_first, first), ia.multiply(less, second))
        yield ia.multiply(nq, ia.add(third, ia.product(SIX, n_first, rest)))

    found = jets.compose(x, derivatives(), base.lower <= 0)
    if not outside.any():
        return found
    power = raised(x, n)
    under = inverse(jets.add(half, power))
    whole = jets.subtract(Jet.constant(ONE, len(x.terms)), jets.multiply(half, under))
    below_zero = map(ia.both, whole.terms, jets.multiply(power, under).terms)
    terms = (ia.choose(outside, *pair) for pair in zip(below_zero, found.terms, strict=True))
    return Jet(tuple(terms), found.rough)
