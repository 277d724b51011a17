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

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Index, Ints
from sigmodel.assignment.problem import Assignment, on_steps, standard_form
from sigmodel.curves.array import CurveArray

_CONVEX_PARTS = 4  # of a convex segment; the chords' error falls with the square of this
_MANY_SEGMENTS = 200_000  # past which they are not cut up, to save memory
_LISTED_STEPS = 8  # a segment with no more whole steps becomes a piece for each
_NEGLIGIBLE = 1e-9  # an allowance under this share of the largest value leaves the two rules on
_BISECTIONS = 50  # for a slope that has no inverse to hand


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

    def __len__(self) -> int:
        return len(self.row)

    def take(self, index: Index) -> Pieces:
        """Select pieces by a slice or by positions."""
        columns = (getattr(self, column.name)[index] for column in fields(self)[1:])
        return Pieces(self.curves.take(index), *columns)

    def value(self, amounts: Floats) -> Floats:
        """Return h, for amounts of shape ``(..., n)``."""
        return self.weight * self.curves.value(amounts)

    @cached_property
    def end_values(self) -> Floats:
        """h at the left and at the right ends."""
        return self.value(np.array([self.left, self.right]))

    @cached_property
    def least_spend(self) -> Floats:
        """cost·left."""
        return self.cost * self.left

    @cached_property
    def is_point(self) -> Bools:
        """The pieces of one amount."""
        return self.left == self.right

    @cached_property
    def is_exact(self) -> Bools:
        """The pieces whose surplus leaves no duality gap."""
        return self.is_point | (self.concave & (self.step == 0))

    @cached_property
    def exit_price(self) -> Floats:
        """The price past which a covered piece rests at its left end; infinite for the others."""
        with np.errstate(all="ignore"):
            chord = np.diff(self.end_values, axis=0)[0] / (self.right - self.left)
            slope = np.where(self.concave, self.weight * self.curves.slope(self.left), chord)
            price = slope / self.cost
        return np.where(self.covered & np.isfinite(price), price, np.inf)

    def respond(self, price: Floats) -> tuple[Floats, Floats]:
        """Return the amounts that are best at prices of shape ``(..., n)``, and their surplus."""
        rate = price * self.cost
        low, high = self.end_values[0] - rate * self.left, self.end_values[1] - rate * self.right
        amounts, surplus = np.where(high > low, self.right, self.left), np.maximum(low, high)
        for index, part in self._concave_parts:
            amounts[..., index], surplus[..., index] = _concave_response(part, rate[..., index])
        return amounts, surplus + self.allowance

    @cached_property
    def _concave_parts(self) -> list[tuple[Ints, Pieces]]:
        groups = (np.flatnonzero(self.concave & (sign * self.weight > 0)) for sign in (1, -1))
        return [(index, self.take(index)) for index in groups if index.size]


def _concave_response(pieces: Pieces, rate: Floats) -> tuple[Floats, Floats]:
    left, right, curves = pieces.left, pieces.right, pieces.curves
    with np.errstate(over="ignore"):
        slope = rate / pieces.weight
    if pieces.weight[0] > 0:
        t = curves.invert_slope(slope, left, right)
    else:  # f is convex
        t, width = np.broadcast_to(left, rate.shape), right - left
        for _ in range(_BISECTIONS):
            width = width / 2
            t = np.where(curves.slope(t + width) < slope, t + width, t)
    # The ends guard against a slope that is taken on the wrong side of a kink.
    candidates = [t, *(np.broadcast_to(end, t.shape) for end in (left, right))]
    if (whole := pieces.step > 0).any():
        step = np.where(whole, pieces.step, 1.0)
        below, above = ((np.floor(t / step) + k) * step for k in (0, 1))
        candidates[:1] = [np.where(whole, np.clip(s, left, right), t) for s in (below, above)]
    values = [*map(pieces.value, candidates[:-2]), *pieces.end_values]
    best, surplus = candidates[0], values[0] - rate * candidates[0]
    for amounts, value in zip(candidates[1:], values[1:], strict=True):
        other = value - rate * amounts
        best, surplus = np.where(other > surplus, amounts, best), np.maximum(other, surplus)
    return best, surplus


@dataclass(frozen=True, eq=False)
class Choices:
    """All that the tasks can take."""

    pieces: Pieces
    budget: Floats  # of each operator
    parked_row: Ints  # of each task; −1 if none of its rows allows 0
    parked: Floats  # what it then earns; ``penalty`` if it cannot be parked
    floor: float  # if there is a plan, the best earns at least this
    penalty: float  # for leaving a task out: so low that no choice with it reaches the floor
    unit: float  # what a typical task adds, to which tolerances are relative
    regular: Bools  # the operators for whom exit prices hold
    margin: float  # what the two rules may lose to negligible allowances
    ceiling: float  # what the tasks would earn with no budgets

    @cached_property
    def slices(self) -> list[slice]:
        """Each operator's pieces."""
        ends = np.searchsorted(self.pieces.operator, np.arange(len(self.budget) + 1)).tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    @cached_property
    def whole_values(self) -> bool:
        """Whether every plan earns a whole number."""
        values = np.append(self.pieces.end_values[0], self.parked[self.parked_row >= 0])
        return bool(self.pieces.is_point.all() and (values % 1 == 0).all())

    @cached_property
    def typical_price(self) -> float:
        """The order of a budget's price."""
        return self.unit * len(self.parked) / (float(self.budget.sum()) or 1.0)


def choices_of(problem: Assignment) -> Choices:
    """Cut up a problem in which every task has a usable row."""
    form, items = standard_form(problem), problem.items
    tasks, zeros = len(form.tasks), np.zeros(len(items))
    rests = form.usable & (form.least <= 0) & (items.max >= 0)
    at_zero = np.where(rests, items.values(np.clip(zeros, form.least, form.most)), -np.inf)
    # A row of weight 0 is held at its least amount, which may be below 0.
    parked_row, parked = best_of_each(form.task, at_zero, tasks)

    small = _NEGLIGIBLE * float(np.abs([form.base, items.values(form.most)]).max())
    pieces = _pieces(problem, small)
    top = pieces.respond(np.zeros(len(pieces)))[1]
    useful = np.flatnonzero((top > parked[pieces.task]) | (pieces.least_spend < 0))
    pieces, top = pieces.take(useful), top[useful]

    best = np.maximum(best_of_each(pieces.task, top, tasks)[1], parked)
    worst = -best_of_each(form.task, np.where(form.usable, -form.base, -np.inf), tasks)[1]
    unit = float(np.abs(best - np.where(parked_row < 0, 0.0, parked)).mean())
    unit = unit or float(np.abs(best - worst).mean()) or 1.0
    penalty = float(np.floor((worst - (best - worst).sum()).min() - unit))
    if unit < 1:  # whole numbers matter only where the values are whole
        penalty = float((worst - (best - worst).sum()).min() - unit)
    loose = ~(pieces.is_exact | pieces.exclusive) | (pieces.allowance > small)
    irregular = np.bincount(pieces.operator, loose | (pieces.least_spend < 0), len(form.budget))
    excused = np.where(pieces.allowance <= small, pieces.allowance, 0.0)
    return Choices(
        pieces,
        form.budget,
        parked_row,
        np.where(parked_row < 0, penalty, parked),
        floor=float(worst.sum()),
        penalty=penalty,
        unit=unit,
        regular=irregular == 0,
        margin=2 * float(np.maximum(best_of_each(pieces.task, excused, tasks)[1], 0).sum()),
        ceiling=float(best.sum()),
    )


def best_of_each(group: Ints, scores: Floats, count: int) -> tuple[Ints, Floats]:
    """Return the position and the score of each group's best member; −1 and −∞ if it has none."""
    best, position = np.full(count, -np.inf), np.full(count, -1)
    np.maximum.at(best, group, scores)
    winners = np.flatnonzero((scores == best[group]) & (scores > -np.inf))[::-1]
    position[group[winners]] = winners
    return position, best


def _pieces(problem: Assignment, small: float) -> Pieces:
    form, items = standard_form(problem), problem.items
    segments, row = form.segments, form.segments.item
    active, step, weight = items.min_active[row], items.step[row], items.weight[row]
    left = np.where(active > 0, np.maximum(segments.left, active), segments.left)
    left, right = on_steps(left, segments.right, step)
    with np.errstate(invalid="ignore"):
        allowance = np.where((left < right) & (weight != 0), segments.allowance * abs(weight), 0.0)
    kept = form.usable[row] & (left <= right)
    concave = segments.concave == (weight > 0)
    row, step, left, right, concave, allowance = (
        column[kept] for column in (row, step, left, right, concave, allowance)
    )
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
    width = np.where(listed, step, (right - left) / parts)[of]
    starts = left[of] + k * width
    ends = np.where(k + 1 == parts[of], right[of], left[of] + (k + 1) * width)
    starts, ends = on_steps(starts, np.where(listed[of], starts, ends), step[of])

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
    )
