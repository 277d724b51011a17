"""A packing, and the way from a method's claim through the checker to it."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sigmodel._common.arrays import Floats, Ints, frozen
from sigmodel._common.notes import Kind, Note, as_notes
from sigmodel._common.summary import (
    PREVIEW_ROWS,
    Cell,
    Displayed,
    Summary,
    Table,
    cell_text,
    duration_text,
)
from sigmodel.packing.check import packing_violation
from sigmodel.packing.problem import ROUNDING, BinPacking, standard_form
from sigmodel.problems.items import item_name
from sigmodel.problems.outcome import Status, Stop

if TYPE_CHECKING:
    import pandas as pd

_NAMED_AT_MOST = 20  # items that cannot be served; the rest are counted


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Packing(Displayed):
    """Items in bins, each bin's optimal plan, and what is proved about the number of bins.

    Attributes
    ----------
    problem, method
        The problem that was solved, and the method asked for.
    status, stop
        What is known of the packing, and why the method stopped.
    bins
        The positions of each bin's items; empty if there is no packing.
    lower_bound
        No packing has fewer bins. None if there is no packing.
    amounts
        What each item gets in its bin's optimal plan, in input order; NaN if there is no packing.
    seconds
        The time that the solve took.
    notes
        What else a user should know, such as which items cannot be served.

    Examples
    --------
    >>> import sigmodel as sm
    >>> items = sm.Items("logistic", a=[1, 2, 1], b=[5, 10, 9])
    >>> packing = sm.solve(BinPacking(items, budget=15))
    >>> packing, packing.bins, packing.amounts.round(2)
    (<Packing: optimal: 2 bins>, [[0, 1], [2]], array([ 8.09,  6.91, 15.  ]))
    """

    problem: BinPacking
    method: str
    status: Status
    stop: Stop
    bins: list[list[int]]
    lower_bound: int | None
    amounts: Floats
    seconds: float
    notes: tuple[str, ...] = ()

    @property
    def count(self) -> int:
        """The number of bins."""
        return len(self.bins)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each item.

        Returns
        -------
        frame
            ``name``, ``bin``, ``amount``, ``spend``, ``value`` and ``bin_number``. ``bin`` is the
            place in ``bins``, from 0. ``bin_number`` counts from 1, as summaries and plots do.
        """
        import pandas as pd

        count = len(self.amounts)
        bins = pd.array(bin_of(self.bins, count) if self.bins else [None] * count, dtype="Int64")
        columns = {"name": self.problem.items.names, "bin": bins, **plan_columns(self)}
        return pd.DataFrame({**columns, "bin_number": pd.Series(bins) + 1})

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        if not self.bins:
            return Summary(f"{self.status}: no packing", [("stop", self.stop)], notes=self.notes)
        facts: list[tuple[str, Cell]] = [
            ("lower bound", self.lower_bound),
            ("budget a bin", self.problem.budget),
            ("served", self.problem.served),
            ("method", self.method),
            ("stop", f"{self.stop}, after {duration_text(self.seconds)}"),
        ]
        columns, places = plan_columns(self), bin_of(self.bins, len(self.amounts))
        if np.array_equal(columns["spend"], columns["amount"]):
            del columns["spend"]
        rows = [
            [
                str(places[i] + 1),
                item_name(self.problem.items, i),
                *(c[i] for c in columns.values()),
            ]
            for i in np.argsort(places, kind="stable")[:max_rows]
        ]
        table = Table(["bin number", "name", *columns], rows, omitted=len(places) - len(rows))
        headline = f"{self.status}: {self.count:,} bin{'s' * (self.count != 1)}"
        return Summary(headline, facts, [table], self.notes)


@dataclass(frozen=True, eq=False)
class PackingOutcome:
    """A method's claim about a packing, before the checker has seen it."""

    bins: Sequence[Ints]
    amounts: Floats | None  # None if there is no packing
    lower_bound: int | None = None
    stop: Stop = Stop.FINISHED
    notes: tuple[str, ...] = ()


def plan_columns(packing: Packing) -> dict[str, Floats]:
    """Return each item's amount, spend and value."""
    items, amounts = packing.problem.items, packing.amounts
    values = items.values(amounts) if packing.bins else amounts
    return {"amount": amounts, "spend": items.cost * amounts, "value": values}


def bin_of(bins: Sequence[Ints] | Sequence[list[int]], count: int) -> Ints:
    """Return the place of each item's bin."""
    places = np.empty(count, dtype=np.intp)
    places[np.concatenate(bins)] = np.repeat(np.arange(len(bins)), list(map(len, bins)))
    return places


def unservable_outcome(problem: BinPacking) -> PackingOutcome | None:
    """Name the items that no bin can serve, if there are any."""
    items, form = problem.items, standard_form(problem)
    alone = form.gains.high
    too_costly = form.committed > problem.budget * (1 + ROUNDING)
    positions = np.flatnonzero(too_costly | (alone <= 0) | (alone < form.least))
    notes = []
    for i in positions[:_NAMED_AT_MOST]:
        if too_costly[i]:
            cost, budget = cell_text(form.committed[i]), cell_text(problem.budget)
            why = f"its min costs {cost} and the budget is {budget}"
        elif items.max[i] == 0:
            why = "its max is 0"
        elif items.weight[i] == 0:
            why = f"its weight is 0, so it gets only its min, {cell_text(items.min[i])}"
        else:
            why = "the budget buys none of it"
        name = item_name(items, i)
        notes.append(Note(f"{name!r} cannot be served even alone: {why}.", Kind.NO_PLAN, name))
    if len(positions) > len(notes):
        notes.append(Note(f"Nor can {len(positions) - len(notes):,} more items.", Kind.NO_PLAN))
    return PackingOutcome([], None, None, Stop.NO_PLAN, tuple(notes)) if notes else None


def checked_packing(
    problem: BinPacking, outcome: PackingOutcome, *, method: str, started: float
) -> Packing:
    """Check a method's packing, and give it the status that the evidence supports."""
    bins = sorted(sorted(members.tolist()) for members in outcome.bins)
    if broken := _violation(problem, outcome, bins):
        raise RuntimeError(f"the method {method!r} {broken}. This is a fault in sigmodel.")
    if (amounts := outcome.amounts) is None:
        amounts, status = np.full(len(problem.items), np.nan), Status.INFEASIBLE
    else:
        status = Status.OPTIMAL if outcome.lower_bound == len(bins) else Status.FEASIBLE
    return Packing(
        problem=problem,
        method=method,
        status=status,
        stop=outcome.stop,
        bins=bins,
        lower_bound=outcome.lower_bound,
        amounts=frozen(amounts),
        seconds=time.perf_counter() - started,
        notes=as_notes((*outcome.notes, *problem.items.notes)),
    )


def _violation(problem: BinPacking, outcome: PackingOutcome, bins: list[list[int]]) -> str | None:
    if outcome.amounts is None:
        is_true = not bins and unservable_outcome(problem) is not None
        return None if is_true else "gave no plan, though each item can be served alone"
    if outcome.lower_bound is not None and outcome.lower_bound > len(bins) > 0:
        return f"used {len(bins):,} bins, under its own lower bound of {outcome.lower_bound:,}"
    least = standard_form(problem).least
    return packing_violation(problem.items, problem.budget, least, bins, outcome.amounts)
