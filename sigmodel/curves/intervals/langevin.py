"""The interval rule of Langevin's function, by the formulas of `formula.langevin`.

For |x| ≤ 1 the series' terms alternate and, far along, shrink. So all from the last one on add up
to something between 0 and that term.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sigmodel.curves.formula.langevin import series
from sigmodel.curves.intervals import arithmetic as ia
from sigmodel.curves.intervals.arithmetic import ONE, SIX, THREE, TWO, ZERO, Interval


def derivatives(first: int, x: Interval) -> Iterator[Interval]:
    """Enclose the derivatives of L from the order ``first`` to the third."""
    size = ia.magnitude(x)
    near = Interval(np.minimum(size.lower, 1.0), np.minimum(size.upper, 1.0), 1)
    far = _closed_forms(Interval(np.maximum(size.lower, 1.0), np.maximum(size.upper, 1.0), 1))
    for order in range(first, 4):
        inner, outer = _by_series(order, near), far[order]
        term = ia.choose(size.lower >= 1, outer, ia.hull(inner, outer))
        term = ia.choose(size.upper <= 1, inner, term)
        if order % 2 == 0:  # an odd function
            mirrored = ia.negative(term)
            either = ia.choose(x.upper <= 0, mirrored, ia.hull(term, mirrored))
            term = ia.choose(x.lower >= 0, term, either)
        yield term


def _by_series(order: int, x: Interval) -> Interval:
    last, *rest = (ia.point(c, 1) for c in series(order))
    total, squared = ia.hull(ZERO, last), ia.square(x)
    for coefficient in rest:
        total = ia.add(coefficient, ia.multiply(total, squared))
    return total if order % 2 else ia.multiply(total, x)


def _closed_forms(x: Interval) -> tuple[Interval, ...]:
    q = ia.multiply(TWO, ia.reciprocal(ia.rising(np.expm1, ia.multiply(TWO, x), 1)))
    coth, r, s = ia.add(ONE, q), ia.reciprocal(x), ia.multiply(q, ia.add(q, TWO))
    return (
        ia.subtract(coth, r),
        ia.subtract(ia.square(r), s),
        ia.multiply(TWO, ia.subtract(ia.multiply(coth, s), ia.product(r, r, r))),
        ia.subtract(
            ia.product(SIX, r, r, r, r), ia.product(TWO, s, ia.add(TWO, ia.multiply(THREE, s)))
        ),
    )
