"""Each row's amounts cut into pieces, on which h = weight·f is concave or lies under its chord.

A task takes one piece, or is *parked*: it gets 0 from the row that earns most at 0. A piece's
surplus at a price α is max h(t) − α·cost·t over it. For any set of pieces and any α ≥ 0,

    what the set earns within a budget T  ≤  α·T + Σ surplus(α),

with equality at the best α if every piece is concave and continuous.

Two rules leave out sets that some optimum does not use. An operator needs at most one amount
strictly inside a convex segment, so those pieces are *exclusive*, and their ends belong to other
pieces too. And past its *exit price* a piece rests at a left end that another choice covers.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from sigmodel._common.arrays import Bools, Floats, Index, Ints
from sigmodel.assignment.problem import Assignment, standard_form
from sigmodel.curves.array import CurveArray
from sigmodel.curves.segments import Segments
from sigmodel.problems.steps import FORGIVEN, multiples
from sigmodel.solvers.segmented.pieces import Pieces as Measured
from sigmodel.solvers.segmented.ranges import allowed_ranges
from sigmodel.solvers.segmented.response import Doubts, respond
from sigmodel.solvers.segmented.returns import Returns

_CONVEX_PARTS = 4  # of a convex segment; the chords' error falls with the square of this
_MANY_SEGMENTS = 200_000  # past which they are not cut up, to save memory
_LISTED_STEPS = 8  # a segment with no more whole steps becomes a piece for each
_PRECISION = 1e-13  # of a piece's values, by which the bound on its surplus may be high


@dataclass(frozen=True, eq=False)
class Pieces:
    """Ranges [left, right] of the rows' amounts, in order by operator and task."""

    curves: CurveArray
    row: Ints
    task: Ints
    operator: Ints
    weight: Floats
    cost: Floats
    step: Floats
    left: Floats
    right: Floats
    concave: Bools  # False for a single point
    allowance: Floats  # by which h may pass its tangents or its chord
    exclusive: Bools
    covered: Bools  # another choice offers the left end
    doubts: Doubts  # shared by all selections of the pieces

    def __len__(self) -> int:
        return len(self.row)

    def take(self, index: Index) -> Pieces:
        """Select pieces by a slice or by positions."""
        columns = {f.name: getattr(self, f.name)[index] for f in fields(self)[1:-1]}
        return Pieces(self.curves.take(index), **columns, doubts=self.doubts)

    def value(self, amounts: Floats) -> Floats:
        """Return h, for amounts of shape ``(..., n)``."""
        return self.weight * self.curves.value(amounts)

    @cached_property
    def end_values(self) -> Floats:
        """h at the left and at the right ends."""
        return np.array([self._measured.left_value, self._measured.right_value])

    @cached_property
    def least_spend(self) -> Floats:
        """cost·left."""
        return self.cost * self.left

    @cached_property
    def is_point(self) -> Bools:
        """The pieces of one amount."""
        return np.asarray(self.left == self.right)

    @cached_property
    def is_exact(self) -> Bools:
        """The pieces whose surplus leaves no duality gap."""
        return np.asarray(self.is_point | (self.concave & (self.step == 0)))

    @cached_property
    @np.errstate(all="ignore")
    def exit_price(self) -> Floats:
        """The price past which a covered piece rests at its left end; infinite for the others."""
        price = self._measured.left_rate / self.cost
        return np.where(self.covered & np.isfinite(price), price, np.inf)

    @np.errstate(all="ignore")
    def respond(self, prices: ArrayLike, factors: Floats | float = 1.0) -> tuple[Floats, Floats]:
        """Return the best amounts and a bound on the surplus, with a row for each price.

        Each piece pays the price times its factor.
        """
        returns = replace(self._returns, cost=self.cost * factors)
        prices = np.array(prices, float)
        amounts, _, surplus = respond(returns, self._measured, prices, _PRECISION, self.doubts)
        return amounts, surplus

    @cached_property
    def _returns(self) -> Returns:
        zeros = np.zeros(len(self))
        return Returns(self.curves, self.weight, zeros, self.cost, self.step)

    @cached_property
    @np.errstate(all="ignore")
    def _measured(self) -> Measured:
        ranges = self.left, self.right, self.concave, self.allowance
        return Measured.measured(self._returns, np.arange(len(self)), *ranges)


def pieces_of(problem: Assignment, small: float) -> Pieces:
    """Cut up the usable rows. A segment with an allowance up to ``small`` may be exclusive."""
    form, items = standard_form(problem), problem.items
    ranges = _ranges(problem)
    row, left, right, concave = ranges.item, ranges.left, ranges.right, ranges.concave
    step, allowance = items.step[row], np.where(left < right, ranges.allowance, 0.0)
    exclusive = ~concave & (step == 0) & (left < right) & (allowance <= small)

    # The ends of an exclusive segment become points, unless a neighbour holds them.
    joined = (row[1:] == row[:-1]) & (left[1:] == right[:-1])
    first = np.flatnonzero(exclusive & ~np.append(False, joined))
    last = np.flatnonzero(exclusive & ~np.append(joined & ~exclusive[1:], False))

    steps = np.round((right - left) / np.where(step > 0, step, 1.0))
    listed = (step > 0) & (steps < _LISTED_STEPS)
    cut = ~concave & (left < right) & (len(row) <= _MANY_SEGMENTS)
    parts = np.where(listed, steps + 1, np.where(cut, _CONVEX_PARTS, 1)).astype(np.intp)
    of = np.repeat(np.arange(len(row)), parts)
    k = np.arange(len(of)) - np.repeat(np.cumsum(parts) - parts, parts)
    shares = np.array([k, k + 1]) / parts[of]
    starts, ends = np.where(shares < 1, left[of] + shares * (right - left)[of], right[of])
    if step.any():
        counts = np.array([k, k + 1]) * (steps[of] + 1) // parts[of] - [[0], [1]]
        counts += np.rint(left / np.where(step > 0, step, 1.0))[of]
        whole = multiples(counts, step[of], left[of], right[of])
        starts, ends = np.where(step[of] > 0, whole, [starts, ends])

    points = np.append(left[first], right[last])
    of, starts, ends = (
        np.concatenate([of, first, last]),
        *(np.append(e, points) for e in (starts, ends)),
    )
    order = np.lexsort((form.task[row[of]], form.operator[row[of]]))
    order = order[(starts <= ends)[order]]
    of, starts, ends = of[order], starts[order], ends[order]
    row, wide = row[of], starts < ends
    return Pieces(
        form.terms.curves.take(row),
        row,
        form.task[row],
        form.operator[row],
        items.weight[row],
        items.cost[row],
        items.step[row],
        starts,
        ends,
        concave=concave[of] & wide,
        allowance=np.where(wide, allowance[of], 0.0),
        exclusive=exclusive[of] & wide,
        covered=wide & (exclusive[of] | (starts == 0)),
        doubts=Doubts(),
    )


def _ranges(problem: Assignment) -> Segments:
    """Return the segments of h between the amounts that the usable rows allow."""
    form, items = standard_form(problem), problem.items
    segments, zeros = form.segments, np.zeros(len(items))
    known = np.isfinite(segments.allowance)  # see `Choices.proved`
    columns = segments.item, segments.left, segments.right, segments.concave
    segments = Segments(*columns, np.where(known, segments.allowance, 0.0))
    returns = Returns(form.terms.curves, items.weight, zeros, items.cost, items.step)
    ranges = allowed_ranges(
        returns, form.domain, segments, 2 * FORGIVEN * form.budget[form.operator]
    )
    return ranges.take(form.usable[ranges.item])
