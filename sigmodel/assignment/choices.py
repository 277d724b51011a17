"""All that the tasks can take, their pieces or parking, and the scales of the problem."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel._common.notes import Kind, Note
from sigmodel.assignment.pieces import Pieces, pieces_of
from sigmodel.assignment.problem import Assignment, standard_form
from sigmodel.problems.outcome import Outcome, Stop

_NEGLIGIBLE = 1e-9  # an allowance under this share of the largest value counts as none
_HEADROOM = 1e12  # prizes and charges reach this many times a typical task, and must stay finite
_LARGEST_WHOLE = 1e8  # the rounding of a larger total could take a bound under a whole number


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
    margin: float  # what the rules of `pieces` may lose to negligible allowances
    ceiling: float  # what the tasks would earn with no budgets
    shapes_proved: bool  # False if nothing is known of a curve on some segment

    @property
    def proved(self) -> bool:
        """Whether the bounds hold."""
        return self.shapes_proved and not self.pieces.doubts.met

    @cached_property
    def slices(self) -> list[slice]:
        """Each operator's pieces."""
        ends = np.searchsorted(self.pieces.operator, np.arange(len(self.budget) + 1)).tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    @cached_property
    def whole_values(self) -> bool:
        """Whether every plan earns a whole number, to which a bound may be rounded down."""
        values = np.append(self.pieces.end_values[0], self.parked[self.parked_row >= 0])
        exact = np.abs(values).max(initial=0.0) * len(self.parked) <= _LARGEST_WHOLE
        return bool(exact and self.pieces.is_point.all() and (values % 1 == 0).all())

    def claim(self, plan: Floats | None, stop: Stop, bound: float) -> Outcome:
        """Return a method's outcome, with its bound only if that is proved."""
        if self.proved and np.isfinite(bound):
            return Outcome(plan, stop, bound)
        if self.shapes_proved:
            return Outcome(plan, stop, notes=(self.pieces.doubts.NOTE,))
        text = "The shape of a curve could not be proved everywhere, so there is no bound."
        return Outcome(plan, stop, notes=(Note(text, Kind.UNPROVED),))

    @cached_property
    def typical_price(self) -> float:
        """The order of a budget's price."""
        return self.unit * len(self.parked) / (float(self.budget.sum()) or 1.0)


@np.errstate(all="ignore")
def choices_of(problem: Assignment) -> Choices:
    """Cut up a problem in which every task has a usable row."""
    form, items = standard_form(problem), problem.items
    tasks, zeros = len(form.tasks), np.zeros(len(items))
    rests = form.usable & (form.least <= 0) & (items.max >= 0)
    at_zero = np.where(rests, items.values(np.clip(zeros, form.least, form.most)), -np.inf)
    parked_row, parked = best_of_each(form.task, at_zero, tasks)

    small = _NEGLIGIBLE * float(np.abs([form.base, items.values(form.most)]).max())
    pieces = pieces_of(problem, small)
    top = pieces.respond([0.0])[1][0]
    useful = np.flatnonzero((top > parked[pieces.task]) | (pieces.least_spend < 0))
    pieces, top = pieces.take(useful), top[useful]

    best = np.maximum(best_of_each(pieces.task, top, tasks)[1], parked)
    worst = -best_of_each(form.task, np.where(form.usable, -form.base, -np.inf), tasks)[1]
    unit = float(np.abs(best - np.where(parked_row < 0, 0.0, parked)).mean())
    unit = unit or float(np.abs(best - worst).mean()) or 1.0
    penalty = float(worst.min() - (best - worst).sum() - unit)
    pieces.doubts.check(np.array([penalty, unit, best.sum()]) * _HEADROOM)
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
        shapes_proved=bool(np.isfinite(form.segments.allowance).all()),
    )


def best_of_each(group: Ints, scores: Floats, count: int) -> tuple[Ints, Floats]:
    """Return the position and the score of each group's best member; −1 and −∞ if it has none."""
    best, position = np.full(count, -np.inf), np.full(count, -1)
    np.maximum.at(best, group, scores)
    winners = np.flatnonzero((scores == best[group]) & (scores > -np.inf))[::-1]
    position[group[winners]] = winners
    return position, best
