"""Interval arithmetic on arrays, rounded outward.

A relative error cannot change a sign, so it is only counted through products, and the ends move
outward when a sum or a function could magnify it. The functions here must run under `STRICT`: an
overflow, an underflow or 0·∞ then raises, and only that operation is redone with care.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

STRICT: dict[str, Any] = {"all": "raise"}
TINY, HUGE = 1e-290, 1e300  # past these, an end stands for an underflow or an overflow
FUNCTION_ULPS = 8  # NumPy's elementary functions are documented to be within 4
_ULP = 2.0**-52


class Interval(NamedTuple):
    """Real numbers between two ends, which are never NaN; lower < ∞ and upper > −∞.

    The ends are arrays or scalars that broadcast together, and one object for a point.
    """

    lower: Any
    upper: Any
    sign: int = 0  # 1 if no number is negative, −1 if none is positive, 0 if that is not known
    ulps: float = 0  # each end may be off by this many times 2⁻⁵² of itself


def point(values: Any, ulps: float = 0) -> Interval:
    """Return the interval that holds just these finite values."""
    values = np.asarray(values, dtype=float)
    return between(values, values, ulps)


def between(lower: Any, upper: Any, ulps: float = 0) -> Interval:
    """Return an interval, with the sign that all its numbers share."""
    sign = 1 if lower.min(initial=0) >= 0 else -1 if upper.max(initial=0) <= 0 else 0
    return Interval(lower, upper, sign, ulps)


ZERO, ONE, TWO, THREE, SIX = map(point, (0, 1, 2, 3, 6))
ANYTHING = Interval(np.float64(-np.inf), np.float64(np.inf))
NOT_NEGATIVE = Interval(np.float64(0), np.float64(np.inf), 1)


def outward(x: Interval) -> Interval:
    """Move the ends out by their rounding error, so that they are bounds."""
    if not x.ulps:
        return x
    less, more = 1 - (x.ulps + 2) * _ULP, 1 + (x.ulps + 2) * _ULP

    def moved() -> Interval:
        if x.sign > 0:
            return Interval(x.lower * less, x.upper * more, 1)
        if x.sign < 0:
            return Interval(x.lower * more, x.upper * less, -1)
        lower = np.minimum(x.lower * less, x.lower * more)
        return Interval(lower, np.maximum(x.upper * less, x.upper * more))

    try:
        return moved()
    except FloatingPointError:
        with np.errstate(all="ignore"):
            return moved()


def negative(x: Interval) -> Interval:
    """Return −x."""
    lower = -x.upper
    return Interval(lower, lower if x.lower is x.upper else -x.lower, -x.sign, x.ulps)


def add(x: Interval, y: Interval) -> Interval:
    """Return x + y."""
    if x is ZERO or y is ZERO:
        return y if x is ZERO else x
    sign = x.sign if x.sign == y.sign else 0
    if not sign:
        x, y = outward(x), outward(y)
    ulps = max(x.ulps, y.ulps) + 1
    try:
        lower = x.lower + y.lower
        is_point = x.lower is x.upper and y.lower is y.upper
        return Interval(lower, lower if is_point else x.upper + y.upper, sign, ulps)
    except FloatingPointError:
        with np.errstate(all="ignore"):
            lower, upper = np.minimum(x.lower + y.lower, HUGE), np.maximum(x.upper + y.upper, -HUGE)
        return Interval(lower, upper, sign, ulps)


def subtract(x: Interval, y: Interval) -> Interval:
    """Return x − y."""
    return x if y is ZERO else add(x, negative(y))


def multiply(x: Interval, y: Interval) -> Interval:
    """Return x·y. Zero times an infinite end is zero, as the end itself is not in the interval."""
    if x is ZERO or y is ZERO:
        return ZERO
    if x is ONE or y is ONE:
        return y if x is ONE else x
    try:
        lower, upper = _product_ends(x, y, np.multiply)
    except FloatingPointError:
        with np.errstate(all="ignore"):
            lower, upper = _product_ends(x, y, _times)
            x_up, x_down, y_up, y_down = x.upper > 0, x.lower < 0, y.upper > 0, y.lower < 0
            lower = np.minimum(lower, HUGE) - TINY
            upper = np.maximum(upper, -HUGE) + TINY
            lower = lower * ((lower > 0) | (x_up & y_down) | (x_down & y_up))
            upper = upper * ((upper < 0) | (x_up & y_up) | (x_down & y_down))
    return Interval(lower, upper, x.sign * y.sign, x.ulps + y.ulps + 1)


def product(*factors: Interval) -> Interval:
    """Multiply from left to right."""
    return reduce(multiply, factors)


def _times(a: Any, b: Any) -> Any:
    result = a * b
    unset = np.isnan(result)
    return np.where(unset, 0.0, result) if unset.any() else result


def _product_ends(x: Interval, y: Interval, times: Callable[[Any, Any], Any]) -> tuple[Any, Any]:
    if y.lower is y.upper or (y.sign and not x.sign and x.lower is not x.upper):
        x, y = y, x
    if x.lower is x.upper:
        first = times(x.lower, y.lower)
        if y.lower is y.upper:
            return first, first
        second = times(x.lower, y.upper)
        if x.sign:
            return (first, second) if x.sign > 0 else (second, first)
        return np.minimum(first, second), np.maximum(first, second)
    if x.sign and y.sign:
        near = times(x[x.sign < 0], y[y.sign < 0])
        far = times(x[x.sign > 0], y[y.sign > 0])
        return (near, far) if x.sign == y.sign else (far, near)
    with_lower = times(x.lower, y.lower), times(x.upper, y.lower)
    with_upper = times(x.lower, y.upper), times(x.upper, y.upper)
    if x.sign > 0:
        return np.minimum(*with_lower), np.maximum(*with_upper)
    if x.sign < 0:
        return np.minimum(*with_upper), np.maximum(*with_lower)
    corners = (*with_lower, *with_upper)
    return reduce(np.minimum, corners), reduce(np.maximum, corners)


def magnitude(x: Interval) -> Interval:
    """Return |x|."""
    if x.sign:
        return x if x.sign > 0 else negative(x)
    flipped = negative(x)
    lower = np.maximum(np.maximum(x.lower, flipped.lower), 0.0)
    upper = lower if x.lower is x.upper else np.maximum(x.upper, flipped.upper)
    return Interval(lower, upper, 1, x.ulps)


def square(x: Interval) -> Interval:
    """Return x², which unlike x·x is never negative."""
    size = magnitude(x)
    return multiply(size, size)


@np.errstate(all="ignore")
def reciprocal(x: Interval) -> Interval:
    """Return 1/x: anything, if x has both signs or is just 0."""
    lower, upper = 1 / (-(0.0 - x.upper)), 1 / (x.lower + 0.0)  # a zero end is seen from inside
    least, most = np.abs(lower).min(initial=1), np.abs(upper).max(initial=1)
    if x.lower is x.upper and least > TINY and most < HUGE:
        return Interval(lower, lower, x.sign, x.ulps + 1)
    lower, upper = np.minimum(lower, HUGE), np.maximum(upper, -HUGE)
    pole = ((x.lower < 0) & (x.upper > 0)) | ((x.lower == 0) & (x.upper == 0))
    return unknown_where(pole, Interval(lower, upper, x.sign, x.ulps + 4))


def from_ends(lower: Any, upper: Any, sign: int = 0, ulps: float = FUNCTION_ULPS) -> Interval:
    """Return the interval between a function's computed values, which may be NaN or overflow."""
    lower = np.fmax(np.minimum(lower, HUGE) - TINY, 0.0 if sign > 0 else -np.inf)
    upper = np.fmin(np.maximum(upper, -HUGE) + TINY, 0.0 if sign < 0 else np.inf)
    return Interval(lower, upper, sign, ulps)


@np.errstate(all="ignore")
def rising(
    function: Callable[[Any], Any], x: Interval, sign: int = 0, ulps: float = FUNCTION_ULPS
) -> Interval:
    """Apply a function that never falls, has this sign and is computed to within ``ulps``."""
    x = outward(x)
    lower = function(x.lower)
    return from_ends(lower, lower if x.lower is x.upper else function(x.upper), sign, ulps)


def choose(condition: Any, x: Interval, y: Interval) -> Interval:
    """Return x where the condition holds, and y elsewhere."""
    if x is y or not condition.any():
        return y
    if condition.all():
        return x
    lower, upper = np.where(condition, x.lower, y.lower), np.where(condition, x.upper, y.upper)
    return Interval(lower, upper, x.sign if x.sign == y.sign else 0, max(x.ulps, y.ulps))


def unknown_where(condition: Any, x: Interval) -> Interval:
    """Return x, with nothing known where the condition holds."""
    return choose(condition, ANYTHING, x)


def hull(x: Interval, y: Interval) -> Interval:
    """Return the least interval that holds both."""
    if x is y:
        return x
    lower, upper = np.minimum(x.lower, y.lower), np.maximum(x.upper, y.upper)
    return Interval(lower, upper, x.sign if x.sign == y.sign else 0, max(x.ulps, y.ulps))


def both(x: Interval, y: Interval) -> Interval:
    """Return what two enclosures of the same numbers have in common."""
    x, y = outward(x), outward(y)
    return Interval(np.maximum(x.lower, y.lower), np.minimum(x.upper, y.upper), x.sign or y.sign)
