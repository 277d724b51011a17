"""The α that maximises F, by best-first branch and bound on ranges of α.

F jumps wherever another set of items starts to fit, so a grid misses its peaks. On a range,

    max F ≤ min( F_LP at the end nearer its maximiser, the MILP of `bound_over_range` )

because F ≤ F_LP, which is monotone on each side of its maximiser but for the published form's
jumps, and those are added. Lowering α until the MILP's items fill the budget gives an incumbent.
"""

from __future__ import annotations

import contextlib
import heapq
import math
from dataclasses import dataclass, replace

import numpy as np

from sigmodel._common.arrays import Bools, Floats
from sigmodel.paper.alpha_items import JUST_ABOVE, AlphaItems, Offer
from sigmodel.paper.alpha_search import LOWEST, narrow, repaired_offer, turning_point
from sigmodel.paper.selection import bound_over_range, fits
from sigmodel.problems.outcome import Stop, StoppingCriteria

FINEST_GAP = 1e-8  # HiGHS's tolerances support no finer claim
_MAX_RANGES = 500  # MILPs, after which the search has stalled
_MILP_GAP_SHARE = 0.25  # of the gap, left to each MILP; the rest is for the width of its range
_INTERIOR = 1e-9  # a branching point relatively nearer to an end than this makes no progress


@dataclass(frozen=True, eq=False)
class Peak:
    """The best choice of items found. With the stop FINISHED, no α gives more, to the gap."""

    offer: Offer
    chosen: Bools
    stop: Stop

    @property
    def value(self) -> float:
        """F at this α."""
        return self.offer.total(self.chosen)


def maximise_over_alpha(
    items: AlphaItems, criteria: StoppingCriteria, turn: Offer | None = None
) -> Peak:
    """Return the highest peak of F, or the highest found before the time limit or Ctrl-C.

    ``turn`` is the offer at the turning point of F_LP, if the caller has it.
    """
    if turn is None:
        repaired = items.form == "repaired"
        turn = repaired_offer(items, criteria)[0] if repaired else turning_point(items, criteria)
    search = _Search(items, criteria, turn)
    stop = Stop.INTERRUPTED
    with contextlib.suppress(KeyboardInterrupt):
        stop = search.run()
    return Peak(*search.best, stop)


class _Search:
    def __init__(self, items: AlphaItems, criteria: StoppingCriteria, turn: Offer) -> None:
        self.items, self.criteria, self.turn = items, criteria, turn
        self.gap = max(criteria.gap, FINEST_GAP)
        greedy = self.turn.greedy()
        self.best = self.turn, greedy.chosen if fits(self.turn, greedy.chosen) else greedy.taken
        # What an item adds to the published F by passing its peak, where its size becomes 0.
        self.jump = np.maximum(items.gains.base, 0.0) * (items.form == "published")
        self.ranges: list[tuple[float, float, float]] = []

    def run(self) -> Stop:
        items, turn = self.items, self.turn.alpha
        top = max(items.peaks[np.isfinite(items.peaks)].max(initial=0.0), turn) * JUST_ABOVE
        self._push(0.0, turn, math.inf)
        self._push(turn, top, math.inf)
        for _ in range(_MAX_RANGES):
            if not self.ranges or self._is_beaten(-self.ranges[0][0]):
                return Stop.FINISHED
            if self.criteria.expired:
                return Stop.TIME_LIMIT
            _, low, high = heapq.heappop(self.ranges)
            stop = self._explore(low, high)
            if stop in (Stop.TIME_LIMIT, Stop.INTERRUPTED, Stop.MEMORY_LIMIT):
                return stop
        return Stop.STALLED

    def _explore(self, low: float, high: float) -> Stop:
        bottom, top = self.items.at(low), self.items.at(high)
        # An item that peaks inside the range is sized at its inflection, and its jump is free.
        passing = (bottom.sizes > 0) & (self.items.peaks < high)
        held = self.items.sized(
            high, np.where(passing, self.items.gains.inflection_spend, top.sizes)
        )
        free = np.where(passing, self.jump, 0.0)
        relaxed = replace(held, values=held.values - free, base=held.base + free.sum())
        further = np.maximum(bottom.values - held.values, 0.0)
        gap = self.gap * _MILP_GAP_SHARE
        selection = bound_over_range(relaxed, further, gap, self.criteria.deadline)

        self._consider(top, selection.chosen)
        if self.criteria.overdue:
            return Stop.TIME_LIMIT
        split = self._fill(selection.chosen, bottom, top)
        if not self._is_beaten(selection.bound) and high > max(low * JUST_ABOVE, LOWEST):
            if not low * (1 + _INTERIOR) < split < high * (1 - _INTERIOR):
                split = math.sqrt(low) * math.sqrt(high) if low else min(high / 4, self._far(high))
            self._push(low, split, selection.bound)
            self._push(split, high, selection.bound)
        return selection.stop

    def _far(self, high: float) -> float:
        """Step towards α = 0 in strides that grow, to cross a flat tail in a few."""
        return max(high * (high / self.turn.alpha), LOWEST)

    def _fill(self, chosen: Bools, bottom: Offer, top: Offer) -> float:
        """Lower α within a range until the chosen items fill the budget, and return it."""
        items = self.items

        def fit(alphas: Floats) -> Bools:
            return np.asarray(items.along(alphas)[0].sum(axis=1, where=chosen) <= items.capacity)

        if fits(bottom, chosen):
            self._consider(bottom, chosen)
            return bottom.alpha
        if not fits(top, chosen):
            return top.alpha
        low = max(bottom.alpha, LOWEST)
        low, high = narrow(fit, low, max(top.alpha, low), len(chosen), self.criteria)
        over, under = items.at(low if low > LOWEST else bottom.alpha), items.at(high)
        if items.form == "published":
            self._consider(under, chosen)
            return high
        # Along a straight stretch of a curve the size is a choice: take what fills the budget.
        stretch = np.where(
            chosen & (under.sizes >= items.gains.inflection_spend), over.sizes - under.sizes, 0
        )
        left = max(items.capacity - under.sizes[chosen].sum(), 0.0)
        share = 1.0 if stretch.sum() <= left else left / stretch.sum()
        self._consider(items.sized(high, under.sizes + share * stretch), chosen)
        return high

    def _consider(self, offer: Offer, chosen: Bools) -> None:
        chosen = (chosen & (offer.values > 0)) | (offer.sizes == 0)
        if fits(offer, chosen) and offer.total(chosen) > self.best[0].total(self.best[1]):
            self.best = offer, chosen

    def _push(self, low: float, high: float, bound: float) -> None:
        """Queue a range. F_LP bounds F, and is greatest at the end nearer its turning point."""
        if high * JUST_ABOVE < self.turn.alpha:
            bound = min(bound, self.items.at(high).lp_value)
        elif low > self.turn.alpha:
            passing = (self.items.peaks >= low) & (self.items.peaks < high)
            bound = min(bound, self.items.at(low).lp_value + self.jump[passing].sum())
        if low < high:
            heapq.heappush(self.ranges, (-bound, low, high))

    def _is_beaten(self, bound: float) -> bool:
        value = self.best[0].total(self.best[1])
        size = max(abs(value), value - self.items.base)
        return bound <= value + max(self.gap * size, self.criteria.abs_gap)
