"""Hybrid next fit (Algorithm 4) and first fit decreasing.

They are the classical rules, with the feasibility oracle in place of Σ sizes ≤ T, so every bin is
feasible. The lower bound that they report is that of `Sizes`, which holds for any packing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from sigmodel._common.arrays import Ints
from sigmodel._common.notes import Kind, Note
from sigmodel.packing.bounding_tests import BoundingTests
from sigmodel.packing.oracle import FeasibilityOracle
from sigmodel.packing.problem import BinPacking
from sigmodel.packing.result import PackingOutcome, unservable_outcome
from sigmodel.problems.outcome import Halt, Stop, StoppingCriteria

Heuristic = Callable[[FeasibilityOracle], Iterator[Ints]]

_MOST_CANDIDATES = 1024  # between two looks at the clock
_FIRST_CANDIDATES, _GROWTH = 8, 4  # batches start small, since an early candidate often fits
_STOPPED_EARLY = Note(
    "It stopped early, and packed the remaining items loosely, by Lemma 7.", Kind.UNPROVED
)


def hybrid_next_fit(problem: BinPacking, criteria: StoppingCriteria) -> PackingOutcome:
    """Add each item to the open bin if its optimal plan then serves all, as in Algorithm 4."""
    return _outcome(problem, criteria, next_fit_bins)


def first_fit_decreasing(problem: BinPacking, criteria: StoppingCriteria) -> PackingOutcome:
    """Put each item, largest first, into the first bin whose optimal plan then serves all."""
    return _outcome(problem, criteria, first_fit_bins)


def run(oracle: FeasibilityOracle, heuristic: Heuristic) -> tuple[list[Ints], Stop]:
    """Collect a heuristic's bins. If it is stopped, pack the other items by Lemma 7 alone."""
    bins: list[Ints] = []
    try:
        bins.extend(heuristic(oracle))
    except (Halt, KeyboardInterrupt) as error:
        waiting = np.ones(len(oracle.sizes), dtype=bool)
        if bins:
            waiting[np.concatenate(bins)] = False
        stop = error.stop if isinstance(error, Halt) else Stop.INTERRUPTED
        return bins + oracle.sizes.ample_bins(np.flatnonzero(waiting)), stop
    return bins, Stop.FINISHED


def next_fit_bins(oracle: FeasibilityOracle) -> Iterator[Ints]:
    """Yield the bins of Algorithm 4."""
    start, count = 0, len(oracle.sizes)
    while start < count:
        oracle.checkpoint()
        end = start + _ample_run(oracle, np.arange(start, min(start + _MOST_CANDIDATES, count)))
        while end < count and oracle.fits(np.arange(start, end + 1)):
            end += 1
        yield np.arange(start, end)
        start = end


def first_fit_bins(oracle: FeasibilityOracle) -> Iterator[Ints]:
    """Yield the bins of first fit decreasing.

    Filling one bin at a time from all waiting items gives the same bins as placing one item at a
    time, and lets many candidates be bounded at once.
    """
    sizes = oracle.sizes
    waiting = np.lexsort((sizes.kind, -sizes.top, -sizes.usual))
    while waiting.size:
        oracle.checkpoint()
        taken = list(range(_ample_run(oracle, waiting[:_MOST_CANDIDATES])))
        while (
            found := _first_fitting(oracle, waiting[taken], waiting[taken[-1] + 1 :])
        ) is not None:
            taken.append(taken[-1] + 1 + found)
        yield waiting[taken]
        waiting = np.delete(waiting, taken)


def _outcome(
    problem: BinPacking, criteria: StoppingCriteria, heuristic: Heuristic
) -> PackingOutcome:
    if refusal := unservable_outcome(problem):
        return refusal
    oracle = FeasibilityOracle(problem, criteria)
    oracle.reserve_time_to_finish()
    bins, stop = run(oracle, heuristic)
    notes = () if stop is Stop.FINISHED else (_STOPPED_EARLY,)
    return PackingOutcome(bins, oracle.amounts(bins), oracle.sizes.lower_bound(), stop, notes)


def _ample_run(oracle: FeasibilityOracle, items: Ints) -> int:
    """Return how many of the first items Lemma 7 lets share a bin, and at least 1."""
    sizes, grid = oracle.sizes, oracle.grid
    items = items[: np.searchsorted(np.cumsum(sizes.usual[items]), sizes.capacity) + 1]
    indices = grid.index(np.minimum.accumulate(sizes.critical_price[items]))
    demand = np.cumsum(grid.spends[grid.rows(items)], axis=0)[np.arange(len(items)), indices]
    fitting = demand + np.cumsum(sizes.committed[items]) <= sizes.capacity
    return max(int(np.count_nonzero(fitting)), 1)


def _first_fitting(oracle: FeasibilityOracle, members: Ints, waiting: Ints) -> int | None:
    """Return the place of the first waiting item that can join the members."""
    sizes = oracle.sizes
    relief = np.maximum(sizes.relief[waiting], sizes.relief[members].max())
    is_open = sizes.least[waiting] - relief <= sizes.capacity - sizes.least[members].sum()
    is_open[1:] &= np.diff(sizes.kind[waiting]) != 0  # identical items get one answer
    places, width = np.flatnonzero(is_open), _FIRST_CANDIDATES
    while places.size:
        oracle.checkpoint()
        tried, places = places[:width], places[width:]
        sets = np.column_stack([np.tile(members, (len(tried), 1)), waiting[tried]])
        for row in np.flatnonzero(~oracle.apply(sets, BoundingTests.refuted)):
            if oracle.fits(sets[row]):
                return int(tried[row])
        width = min(_GROWTH * width, _MOST_CANDIDATES)
    return None
