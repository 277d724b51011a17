"""What validation proves of terms under one budget: each amount's range, and the shape on it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sigmodel._common.arrays import Bools, Floats, all_equal, broadcast, distinct
from sigmodel._common.notes import Kind, Note
from sigmodel.curves.segments import Segments
from sigmodel.problems.gains import Gains
from sigmodel.problems.steps import FORGIVEN, affordable
from sigmodel.problems.terms import Terms

if TYPE_CHECKING:
    from sigmodel.problems.rows import Rows


@dataclass(frozen=True, eq=False)
class Shapes:
    """The range [low, high] that each term's argument can reach, and its segments there."""

    terms: Terms
    cost: Floats
    low: Floats
    high: Floats
    segments: Segments
    base: Floats  # weight·f(low)

    @classmethod
    def within(
        cls, terms: Terms, low: Floats, high: Floats, cost: Floats, residual_budget: float
    ) -> Shapes:
        """Prove the shapes up to min(high, low + residual_budget/cost); at low for weight 0."""
        least, top, price = distinct(low), distinct(high), distinct(cost)
        if (worthless := distinct(terms.weight) == 0).any():
            top = np.where(worthless, least, top)
        if (free := price == 0).any() and (unlimited := free & (top == np.inf)).any():
            cause = "an item that costs nothing needs a max."
            raise terms.error(int(np.argmax(unlimited)), "cost", cause)
        committed = 0.0 if terms.curves.is_continuous else total_cost(cost, np.abs(low))
        top = np.fmin(top, affordable(terms.curves, least, price, residual_budget, committed))
        if top.max() == np.inf:
            raise terms.error(int(np.argmax(top)), "cost", "too small beside the budget.")
        high = broadcast(top, len(terms))
        segments = terms.segments(low, high)
        return cls(terms, cost, low, high, segments, terms.finite_values(low, high))

    @cached_property
    def slack(self) -> float:
        """What a bound must add if it takes the curves to be rising S-curves."""
        outline = self.segments.outline
        if outline is None or all_equal(outline.slack, 0):
            return 0.0
        return float(self.slacks.sum())

    @property
    def slacks(self) -> Floats:
        """Each term's part of `slack`."""
        outline = self.segments.outline
        slacks: Floats = np.abs(self.terms.weight) * (0.0 if outline is None else outline.slack)
        return slacks

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        """On the first negative weight and the first curve that falls, since each may be a slip."""
        terms, outline, notes = self.terms, self.segments.outline, []

        def note(marked: Bools, fact: str) -> None:
            name, more = terms.name(int(marked.argmax())), int(marked.sum()) - 1
            also = f" The same goes for {more:,} more item{'s' * (more != 1)}." if more else ""
            notes.append(Note(f"{fact.replace('{}', repr(name))}{also}", Kind.SHAPE, name))

        if distinct(terms.weight).min() < 0:
            note(terms.weight < 0, "The weight of {} is negative, so it loses as its curve rises.")
        if outline is not None and not np.isnan(distinct(outline.falls_from)).all():
            falls = ~np.isnan(outline.falls_from)
            t = outline.falls_from[falls.argmax()]
            note(falls, f"The curve of {{}} falls in its range, as at t = {t:.6g}.")
        return tuple(notes)

    @cached_property
    def gains(self) -> Gains:
        """The terms as rising S-curves of the spend; `InputError` if one is anything else.

        As no curve falls, a term that costs nothing is fixed at its upper limit.
        """
        terms, cost, low, high, base = self.terms, self.cost, self.low, self.high, self.base
        if (negative := distinct(terms.weight) < 0).any():
            i = int(np.argmax(negative))
            raise terms.error(i, "weight", f"must be 0 or more, not {terms.weight[i]:.10g}.")
        if (inflection := self.segments.inflections()) is None:
            inflection = terms.inflections(low, high)
        if (free := distinct(cost) == 0).any():
            low, inflection = np.where(free, high, low), np.where(free, high, inflection)
            cost, base = np.where(free, 1.0, cost), terms.finite_values(low, high)
        plain = all_equal(cost, 1) and all_equal(low, 0)
        return Gains(terms.curves, terms.weight, cost, low, high, inflection, base, plain)


@dataclass(frozen=True, eq=False)
class StandardForm:
    """What the methods need of a knapsack, worked out once."""

    residual_budget: float  # what can be spent once every item has its minimum
    shortfall: float  # by how much the minimums pass the budget
    shapes: Shapes  # of the relaxation to the budget and the implied maximums
    rows: Rows | None  # with side constraints: all rows, the budget last
    implied_max: Floats  # each max, tightened by the rows

    @classmethod
    def of(
        cls,
        terms: Terms,
        limits: tuple[Floats, Floats],
        cost: Floats,
        budget: float | None,
        rows: Rows | None = None,
    ) -> StandardForm:
        """Take the lower limits' cost off the budget, and prove the shapes within what is left."""
        low, high = limits
        committed = 0.0 if all_equal(low, 0) else total_cost(cost, low)
        total = total_cost(cost, high) if budget is None else budget
        residual = max(total - committed, 0.0)
        shortfall = committed - total if committed > total + FORGIVEN * abs(total) else 0.0
        shapes = Shapes.within(terms, low, high, cost, np.inf if budget is None else residual)
        return cls(residual, shortfall, shapes, rows, high)

    @property
    def gains(self) -> Gains:
        """`Shapes.gains`, for the methods that need every curve to rise with one inflection."""
        return self.shapes.gains

    @property
    def has_side_constraints(self) -> bool:
        """Whether the problem is anything but one budget and the items' limits."""
        return self.rows is not None


def total_cost(cost: Floats, amounts: Floats) -> float:
    """Return Σ cost·amount."""
    return float(amounts.sum() if all_equal(cost, 1) else (cost * amounts).sum())
