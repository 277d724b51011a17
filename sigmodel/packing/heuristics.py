"""Hybrid next fit and first fit decreasing."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from sigmodel._common.arrays import Ints
from sigmodel._common.notes import Kind, Note
from sigmodel.packing.bounding_tests import BoundingTests
from sigmodel.packing.oracle import FeasibilityOracle
from sigmodel.packing.problem import BinPacking, PackingOutcome, unservable_outcome
from sigmodel.problems.outcome import Stop, StoppingCriteria
from sigmodel.solvers.budget.incumbent import Halt

Heuristic = Callable[[FeasibilityOracle], Iterator[Ints]]

_MOST_CANDIDATES = 1024  # between two looks at the clock
_STOPPED_EARLY = Note(
    "It stopped early, and packed the remaining items loosely, by Lemma 7.", Kind.UNPROVED
)


def hybrid_next_fit(problem: BinPacking, limits: StoppingCriteria) -> PackingOutcome:
    """Add each item to the open bin if its optimal plan then serves all, as in Algorithm 4."""
    return _outcome(problem, limits, next_fit_bins)


def first_fit_decreasing(problem: BinPacking, limits: StoppingCriteria) -> PackingOutcome:
    """Put each item, largest first, into the first bin whose optimal plan then serves all."""
    return _outcome(problem, limits, first_fit_bins)


def run(judge: FeasibilityOracle, heuristic: Heuristic) -> tuple[list[Ints], Stop]:
    """Collect a heuristic's bins. If it is stopped, pack the other items by Lemma 7 alone."""
    bins: list[Ints] = []
    try:
        bins.extend(heuristic(judge))
    except (Halt, KeyboardInterrupt) as error:
        waiting = np.ones(len(judge.sizes), dtype=bool)
        if bins:
            waiting[np.concatenate(bins)] = False
        stop = error.stop if isinstance(error, Halt) else Stop.INTERRUPTED
        return bins + judge.sizes.ample_bins(np.flatnonzero(waiting)), stop
    return bins, Stop.FINISHED


def next_fit_bins(judge: FeasibilityOracle) -> Iterator[Ints]:
    """Yield the bins of Algorithm 4."""
    start, count = 0, len(judge.sizes)
    while start < count:
        judge.checkpoint()
        end = start + _ample_run(judge, np.arange(start, min(start + _MOST_CANDIDATES, count)))
        while end < count and judge.fits(np.arange(start, end + 1)):
            end += 1
        yield np.arange(start, end)
        start = end


def first_fit_bins(judge: FeasibilityOracle) -> Iterator[Ints]:
    """Yield the bins of first fit decreasing.

    Filling one bin at a time from all waiting items gives the same bins as placing one item at a
    time, and lets many candidates be screened at once.
    """
    sizes = judge.sizes
    waiting = np.lexsort((sizes.kind, -sizes.top, -sizes.usual))
    while waiting.size:
        judge.checkpoint()
        taken = list(range(_ample_run(judge, waiting[:_MOST_CANDIDATES])))
        while (
            found := _first_fitting(judge, waiting[taken], waiting[taken[-1] + 1 :])
        ) is not None:
            taken.append(taken[-1] + 1 + found)
        yield waiting[taken]
        waiting = np.delete(waiting, taken)


def _outcome(problem: BinPacking, limits: StoppingCriteria, heuristic: Heuristic) -> PackingOutcome:
    if refusal := unservable_outcome(problem):
        return refusal
    judge = FeasibilityOracle(problem, limits)
    judge.reserve_time_to_finish()
    bins, stop = run(judge, heuristic)
    notes = () if stop is Stop.FINISHED else (_STOPPED_EARLY,)
    return PackingOutcome(bins, judge.amounts(bins), judge.sizes.lower_bound(), stop, notes)


def _ample_run(judge: FeasibilityOracle, items: Ints) -> int:
    """Return how many of the first items Lemma 7 lets share a bin, and at least 1."""
    sizes, ladder = judge.sizes, judge.ladder
    items = items[: np.searchsorted(np.cumsum(sizes.usual[items]), sizes.capacity) + 1]
    rungs = ladder.rung(np.minimum.accumulate(sizes.critical_price[items]))
    demand = np.cumsum(ladder.spends[ladder.rows(items)], axis=0)[np.arange(len(items)), rungs]
    return max(
        int(np.count_nonzero(demand + np.cumsum(sizes.committed[items]) <= sizes.capacity)), 1
    )


def _first_fitting(judge: FeasibilityOracle, members: Ints, waiting: Ints) -> int | None:
    """Return the place of the first waiting item that can join the members."""
    sizes = judge.sizes
    relief = np.maximum(sizes.relief[waiting], sizes.relief[members].max())
    is_open = sizes.least[waiting] - relief <= sizes.capacity - sizes.least[members].sum()
    is_open[1:] &= np.diff(sizes.kind[waiting]) != 0  # a twin would get the same answer
    places, width = np.flatnonzero(is_open), 8
    while places.size:
        judge.checkpoint()
        tried, places = places[:width], places[width:]
        sets = np.column_stack([np.tile(members, (len(tried), 1)), waiting[tried]])
        for row in np.flatnonzero(~judge.screened(sets, BoundingTests.refuted)):
            if judge.fits(sets[row]):
                return int(tried[row])
        width = min(4 * width, _MOST_CANDIDATES)
    return None
