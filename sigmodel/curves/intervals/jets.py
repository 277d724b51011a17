"""Enclosures of a function and its first derivatives, and the rules of calculus on them.

Derivatives are meant as distributions: a kink puts an infinite f'' in its cell, with the sign of
the change of slope, and a jump an infinite f'. So f'' ≤ 0 proves concavity on any cell.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from itertools import islice
from math import comb
from typing import Any, NamedTuple

import numpy as np

from sigmodel.curves.intervals import arithmetic as ia
from sigmodel.curves.intervals.arithmetic import ZERO, Interval

_BINOMIAL = {1: ia.ONE, 2: ia.TWO, 3: ia.THREE}


class Jet(NamedTuple):
    """Enclosures of f, f', … up to the third derivative at most."""

    terms: tuple[Interval, ...]
    rough: Any = False  # where the last operation may meet a kink, a jump or its domain's end
    guard: Interval | None = None  # what changes sign where the last operation changes branch
    ends: Interval | None = None  # f at the cells' two ends, in two rows, where that is known

    @classmethod
    def constant(cls, value: Interval, count: int) -> Jet:
        """Return the jet, with ``count`` terms, of something that does not depend on t."""
        return cls((value, *[ZERO] * (count - 1)))

    @property
    def value(self) -> Interval:
        """The enclosure of f."""
        return self.terms[0]

    @property
    def is_constant(self) -> bool:
        """Whether no derivative is held that is not known to be 0."""
        return all(term is ZERO for term in self.terms[1:])


def add(x: Jet, y: Jet) -> Jet:
    """Return x + y."""
    return Jet(tuple(map(ia.add, x.terms, y.terms)))


def subtract(x: Jet, y: Jet) -> Jet:
    """Return x − y."""
    return Jet(tuple(map(ia.subtract, x.terms, y.terms)))


def negative(x: Jet) -> Jet:
    """Return −x."""
    terms = tuple(ia.subtract(ZERO, term) for term in x.terms)
    return Jet(terms, ends=None if x.ends is None else ia.negative(x.ends))


def multiply(x: Jet, y: Jet) -> Jet:
    """Return x·y, by Leibniz's rule."""
    if x is y:
        return compose(x, (ia.square(x.value), ia.multiply(ia.TWO, x.value), ia.TWO, ZERO))

    def derivative(n: int) -> Interval:
        parts = (
            ia.product(x.terms[k], y.terms[n - k], _BINOMIAL[comb(n, k)]) for k in range(n + 1)
        )
        return reduce(ia.add, parts)

    return Jet(tuple(map(derivative, range(len(x.terms)))))


def compose(x: Jet, outer: Iterable[Interval], rough: Any = False) -> Jet:
    """Return g(x) by the chain rule. ``outer`` yields g, g', g'' and g''' over x's values.

    No more of them are asked for than are needed, and any that it does not yield are unknown.
    """
    count = len(x.terms)
    g = list(islice(outer, 1 if x.is_constant else count))
    if x.is_constant:
        return Jet((g[0], *x.terms[1:]), rough)
    g += [ia.ANYTHING] * (count - len(g))
    d = x.terms
    terms = [g[0], ia.multiply(g[1], d[1])]
    if count > 2:
        squared = ia.square(d[1])
        terms.append(ia.add(ia.multiply(g[2], squared), ia.multiply(g[1], d[2])))
    if count > 3:
        third = ia.multiply(g[3], ia.multiply(squared, d[1]))
        third = ia.add(third, ia.product(d[2], d[1], ia.THREE, g[2]))
        terms.append(ia.add(third, ia.multiply(g[1], d[3])))
    return Jet(tuple(terms), rough)


def _tight_value(x: Jet) -> Interval:
    """Enclose a value by its ends where it is monotone, so that a kink does not spread."""
    value = ia.outward(x.value)
    if x.ends is None or np.ndim(x.ends.lower) < 2 or np.ndim(x.ends.upper) < 2:
        return value
    ends, slope = ia.outward(x.ends), x.terms[1]
    by_ends = ia.both(value, Interval(ends.lower.min(axis=0), ends.upper.max(axis=0)))
    return ia.choose((slope.lower >= 0) | (slope.upper <= 0), by_ends, value)


def greater(x: Jet, y: Jet) -> Jet:
    """Return max(x, y). Where they may cross, the slope may rise at once, and never falls so."""
    lead = subtract(x, y)
    if x.ends is not None and y.ends is not None:
        lead = lead._replace(ends=ia.subtract(x.ends, y.ends))
    guard = _tight_value(lead)
    first, second = guard.lower > 0, guard.upper < 0
    crossing = ~(first | second)
    a, b = x.value, y.value
    sign = 1 if max(a.sign, b.sign) > 0 else a.sign if a.sign == b.sign else 0
    ends = np.maximum(a.lower, b.lower), np.maximum(a.upper, b.upper)
    terms = [Interval(*ends, sign, max(a.ulps, b.ulps))]
    for n in range(1, len(x.terms)):
        term = ia.choose(first, x.terms[n], y.terms[n])
        if crossing.any():
            either = ia.hull(x.terms[n], y.terms[n])
            if n > 1:
                spike = ia.NOT_NEGATIVE if n == 2 else ia.ANYTHING
                either = ia.add(either, ia.multiply(spike, ia.magnitude(lead.terms[1])))
            term = ia.choose(crossing, either, term)
        terms.append(term)
    return Jet(tuple(terms), crossing, guard)


def lesser(x: Jet, y: Jet) -> Jet:
    """Return min(x, y)."""
    flipped = greater(negative(x), negative(y))
    return flipped._replace(terms=negative(flipped).terms)


def absolute(x: Jet) -> Jet:
    """Return |x|."""
    result = greater(x, negative(x))
    return result._replace(terms=(ia.magnitude(x.value), *result.terms[1:]))


def switch(guard: Jet, above: Jet, below: Jet, at_zero: Jet | None = None) -> Jet:
    """Return ``above`` where guard > 0 and ``below`` where guard < 0, with a jump between.

    Where the guard is 0 the result is ``at_zero``; without that, anything between the two.
    """
    lead = _tight_value(guard)
    first, second = lead.lower > 0, lead.upper < 0
    crossing = ~(first | second)
    terms = [ia.choose(first, *pair) for pair in zip(above.terms, below.terms, strict=True)]
    if crossing.any():
        fixed = True  # a guard that is constant on the cell picks one branch for all of it
        if len(terms) > 1:
            fixed = (guard.terms[1].lower == 0) & (guard.terms[1].upper == 0)
        for n, term in enumerate(terms):
            either = ia.hull(above.terms[n], below.terms[n])
            if at_zero is not None:
                either = ia.hull(either, at_zero.terms[n])
                either = ia.choose((lead.lower == 0) & (lead.upper == 0), at_zero.terms[n], either)
            if n:
                either = ia.unknown_where(np.logical_not(fixed), either)
            terms[n] = ia.choose(crossing, either, term)
    return Jet(tuple(terms), crossing, lead)
