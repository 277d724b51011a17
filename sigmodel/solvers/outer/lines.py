"""Concave piecewise-linear stand-ins for the returns, which the searches for plans maximise.

They are either an item's concave envelope over a few points of its curve, or lines under the curve
that touch it at a plan. Maximising the first relaxes the item, and the second cannot lose.
No bound rests on either.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from sigmodel._common.arrays import Bools, Floats
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.polish import Limits, lines_under
from sigmodel.solvers.outer.program import Program

_OFFSETS = np.array([0, 1 / 27, 1 / 9, 1 / 3, 1, np.inf])[:, None]  # of the knots, in radii
LINES = 2 * (len(_OFFSETS) - 1)  # for each item
_POINT_ERROR = 1e-2  # of a spread, between the points of a concave segment


class Lines(NamedTuple):
    """Rising knots, and the falling slopes between them. Each item has a column."""

    knots: Floats
    slopes: Floats

    @classmethod
    def under(cls, program: Program, x: Floats, limits: Limits, radius: float) -> Lines:
        """Return lines that touch the curves at x, and are finest within a radius, in scales."""
        returns, count = program.returns, len(program.returns)
        low, high = limits[0][:count], limits[1][:count]
        t = np.clip(x[:count], low, high)
        radii = radius * np.maximum(returns.scale, t - returns.low)
        offsets = _OFFSETS * np.where(radii > 0, radii, 1.0)
        _, (right, left), _ = lines_under(program, t, limits, offsets)
        knots = np.clip(t + np.vstack([-offsets[:0:-1], offsets]), low, high)
        return cls(knots, np.vstack([left[::-1], right]))

    @classmethod
    def envelope(cls, knots: Floats, values: Floats) -> Lines:
        """Return the envelope of points: slope k is min over i ≤ k of max over j > k of chords."""
        slopes = np.full((LINES, knots.shape[1]), np.inf)
        for i in range(LINES):
            run = knots[i + 1 :] - knots[i]
            chords = np.full(run.shape, -np.inf)
            with np.errstate(over="ignore"):
                np.divide(values[i + 1 :] - values[i], run, out=chords, where=run > 0)
            slopes[i:] = np.minimum(slopes[i:], np.maximum.accumulate(chords[::-1])[::-1])
        return cls(knots, np.where(np.isfinite(slopes), slopes, 0.0))

    def where(self, chosen: Bools, other: Lines) -> Lines:
        """Return these lines for the chosen items, and the other's for the rest."""
        return Lines(*(np.where(chosen, *pair) for pair in zip(self, other, strict=True)))

    def rise(self, t: Floats) -> Floats:
        """Return how much the lines rise from the first knot to t."""
        return np.asarray((self.slopes * np.diff(np.minimum(self.knots, t), axis=0)).sum(axis=0))


class Step(NamedTuple):
    """The plan that is best on some lines, and what a unit of each row's limit is worth there."""

    x: Floats
    prices: Floats


class Maximiser(Protocol):
    """Maximises lines under a program's rows."""

    def maximise(self, lines: Lines, limits: Limits, deadline: float) -> Step | None:
        """Return the best plan, if one is found. Limits count for the columns that are no items."""


def telling_points(cells: Cells, deadline: float) -> Floats:
    """Return `LINES` + 1 amounts for each item: the ends of its cells, and where it bends most."""
    returns = cells.returns
    cells = cells.refined(_POINT_ERROR * returns.spread, np.full(len(returns), np.inf), deadline)
    item, amount = np.repeat(cells.item, 2), np.column_stack([cells.left, cells.right]).ravel()
    new = np.append(True, (item[1:] != item[:-1]) | (amount[1:] > amount[:-1]))
    counts = np.bincount(item[new])
    places = np.round(np.linspace(0, 1, LINES + 1)[:, None] * (counts - 1)).astype(np.intp)
    return np.asarray(amount[new][np.cumsum(counts) - counts + places])
