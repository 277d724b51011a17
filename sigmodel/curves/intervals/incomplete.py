"""The interval rules of the regularised incomplete gamma and beta functions.

Both rise, so their ends enclose them. Each derivative is a polynomial times

    gₖ = x^(a−1−k)·e^(−x) / Γ(a)    or    gₖ = x^(a−1−k)·(1 − x)^(b−1−k) / B(a, b),

which has one stationary point, and so lies between its values there and at the cell's ends.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from sigmodel.curves.intervals import arithmetic as ia
from sigmodel.curves.intervals import jets
from sigmodel.curves.intervals.arithmetic import ONE, Interval
from sigmodel.curves.intervals.jets import Jet

# SciPy works through logarithms, so its relative error is a share of the sum of their sizes. The
# share is taken as 45 roundings, and the sum as at least _LEAST_SIZE.
_ERROR, _LEAST_SIZE = 1e-14, 100.0
_LARGEST_LOG = 750.0  # of a float, in size
_LINEAR = 1e-3  # a relative error up to this is bounded by its first-order estimate, doubled


@np.errstate(all="ignore")
def log_gamma(a: Jet) -> Jet:
    """Return log Γ(a) for a > 0, which does not depend on t."""
    p, share = _shape(a)
    value = special.gammaln(p)
    error = share * (np.abs(value) + p * (np.abs(np.log(p)) + 1) + 2)
    bounds = ia.from_ends(value - error, value + error)
    return Jet.constant(ia.unknown_where(~(share < _LINEAR), bounds), len(a.terms))


def gammainc(a: Jet, x: Jet) -> Jet:
    """Return P(a, x)."""
    p, share = _shape(a)
    cell, outside = _within(x, ia.HUGE)
    with np.errstate(all="ignore"):
        ends = np.array(np.broadcast_arrays(cell.lower, cell.upper, p)[:2])
        scale = np.abs(special.gammaln(p)) + p * (np.abs(np.log(p)) + 2) + _LEAST_SIZE
        near = np.minimum(ends, 2 * p + _LARGEST_LOG)  # further out, P rounds to 1
        value = _share(special.gammainc(p, ends), share * (scale + p * _log_size(near) + near))

    @np.errstate(all="ignore")
    def g(k: int) -> Interval:
        t = np.array([*ends, np.clip(p - 1 - k, *ends)])
        logs = special.xlogy(p - 1 - k, t) - t - special.gammaln(p)
        return _exponential(logs, share * (scale + (p + k + 1) * _log_size(t) + t))

    def derivatives() -> Iterator[Interval]:
        yield g(0)
        less = ia.subtract(a.value, ONE)
        lead = ia.subtract(less, cell)
        yield ia.multiply(g(1), lead)
        yield ia.multiply(g(2), ia.subtract(ia.square(lead), less))

    return _composed(x, value, derivatives(), share, outside, cell.lower <= 0)


def betainc(a: Jet, b: Jet, x: Jet) -> Jet:
    """Return I(a, b, x)."""
    (p, first), (q, second) = _shape(a), _shape(b)
    share = first + second
    cell, outside = _within(x, 1.0)
    with np.errstate(all="ignore"):
        ends = np.array(np.broadcast_arrays(cell.lower, cell.upper, p, q)[:2])
        sizes = (np.abs(special.gammaln(s)) + s * (np.abs(np.log(s)) + 2) for s in (p, q, p + q))
        scale = sum(sizes) + _LEAST_SIZE

    def error(t: Any) -> Any:
        return share * (scale + (p + 3) * _log_size(t) + (q + 3) * _log_size(1 - t))

    @np.errstate(all="ignore")
    def g(k: int) -> Interval:
        u, v = p - 1 - k, q - 1 - k
        t = np.array([*ends, np.fmin(np.fmax(u / (u + v), ends[0]), ends[1])])
        logs = special.xlogy(u, t) + special.xlog1py(v, -t) - special.betaln(p, q)
        return _exponential(logs, error(t))

    def derivatives() -> Iterator[Interval]:
        yield g(0)
        rest = ia.subtract(ONE, cell)
        left = ia.multiply(ia.subtract(a.value, ONE), rest)
        right = ia.multiply(ia.subtract(b.value, ONE), cell)
        lead = ia.subtract(left, right)
        yield ia.multiply(g(1), lead)
        squares = ia.add(ia.multiply(left, rest), ia.multiply(right, cell))
        yield ia.multiply(g(2), ia.subtract(ia.square(lead), squares))

    with np.errstate(all="ignore"):
        value = _share(special.betainc(p, q, ends), error(ends))
    return _composed(x, value, derivatives(), share, outside, (cell.lower <= 0) | (cell.upper >= 1))


@np.errstate(all="ignore")
def _shape(a: Jet) -> tuple[Any, Any]:
    """Return a shape parameter, and the relative error to allow for; infinite unless it is > 0."""
    lower, upper = ia.outward(a.value)[:2]
    valid = (lower > 0) & (upper < ia.HUGE)
    return np.where(valid, lower, 1.0), np.where(valid, _ERROR + (upper - lower) / lower, np.inf)


def _within(x: Jet, top: float) -> tuple[Interval, Any]:
    """Return the part of an argument that is in [0, top], and where more than rounding is not."""
    lower, upper = ia.outward(x.value)[:2]
    outside = (lower < -ia.TINY * 1e40) | (np.minimum(upper, ia.HUGE) > top * (1 + _ERROR))
    return Interval(np.clip(lower, 0.0, top), np.clip(upper, 0.0, top), 1), outside


def _log_size(x: Any) -> Any:
    return np.minimum(np.abs(np.log(x)), _LARGEST_LOG)


def _share(values: Any, errors: Any) -> Interval:
    """Enclose a function that rises from 0 to 1, from its values at both ends."""
    lower = np.where(errors[0] < _LINEAR, values[0] * (1 - 2 * errors[0]) - ia.TINY, 0.0)
    upper = np.where(errors[1] < _LINEAR, values[1] * (1 + 2 * errors[1]) + ia.TINY, 1.0)
    return Interval(np.fmax(lower, 0.0), np.fmin(upper, 1.0), 1)


def _exponential(logs: Any, errors: Any) -> Interval:
    least, most = (logs - errors).min(axis=0), (logs + errors).max(axis=0)
    return ia.from_ends(np.exp(least), np.exp(most), 1)


def _composed(
    x: Jet, value: Interval, derivatives: Iterator[Interval], share: Any, outside: Any, edge: Any
) -> Jet:
    invalid = ~(share < _LINEAR)

    def terms() -> Iterator[Interval]:
        yield ia.unknown_where(invalid, value)
        yield from (ia.unknown_where(invalid | outside, term) for term in derivatives)

    return jets.compose(x, terms(), edge | invalid)
