"""The fewest bins, by set partitioning over the patterns p, the sets that may share a bin.

    min Σ z_p  subject to  Σ a_kp z_p = d_k for each kind k of item,  z_p ≥ 0 and whole.

For prizes π ≥ 0 under which no pattern is worth more than w, a packing needs at least π·d / w bins
(Farley's bound). Column generation finds such prizes as the LP's duals, and diving on that LP
finds packings. Where the two do not meet, every pattern that a better packing could use is listed,
and HiGHS solves the partitioning over those.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np

from sigmodel._common.arrays import Ints
from sigmodel._common.notes import Kind, Note
from sigmodel.packing.bounding_tests import BoundingTests
from sigmodel.packing.completion import KnapsackRows
from sigmodel.packing.heuristics import first_fit_bins, next_fit_bins, run
from sigmodel.packing.master import Covering, Partitioning, Pattern
from sigmodel.packing.multiplier_grid import MultiplierGrid
from sigmodel.packing.oracle import FeasibilityOracle
from sigmodel.packing.pricing import PatternSearch, on_offer
from sigmodel.packing.problem import BinPacking
from sigmodel.packing.result import PackingOutcome, unservable_outcome
from sigmodel.problems.outcome import Halt, Stop, StoppingCriteria, run_to_stop

MOST_ITEMS = 2000  # that the search takes on; of identical ones, only a bin's worth counts
MOST_PATTERNS = 50_000  # in either model

_PATTERNS_A_SECOND = 4000  # a cautious rate for building that model, which cannot be cut short
_WIDTHS = (48, 384)  # of the beam searches for patterns, tried before an exhaustive one
_FEW_KINDS = 40  # up to which a round is so quick that extra work to save rounds does not pay
_MOST_RANKED = 400  # best patterns of a batch that get the bounding tests
_MOST_REFINED = 60  # of those that stay open, and get the tests again on a finer grid
_MOST_KINDS_REFINED = 256  # for more, tabulating that grid would keep the search from the clock
_MOST_DOUBTFUL = 4  # patterns of a batch that are taken at the cost of a global solve
# An exhaustive search goes on after its first find until it has tested so many sets. The number
# doubles when it cuts a search short, since each new search begins with the same sets.
_TESTED_FOR_MORE = 10_000
_DIVES = 4  # further dives, each from another pattern, before the partitioning
_SLACK = 1e-6  # covers the LP's tolerances
_TOO_LARGE = Note("The problem is too large to search to the end.", Kind.UNPROVED)

Prizes = Mapping[int, float]


def exact_packing(problem: BinPacking, criteria: StoppingCriteria) -> PackingOutcome:
    """Find the fewest bins, or the best packing and lower bound that the time allows."""
    if refusal := unservable_outcome(problem):
        return refusal
    oracle = FeasibilityOracle(problem, criteria)
    oracle.reserve_time_to_finish()
    search = _Search(oracle)
    stop = run_to_stop(search.run, Stop.STALLED)
    notes = (_TOO_LARGE,) * (stop is Stop.MEMORY_LIMIT)
    return PackingOutcome(search.bins, oracle.amounts(search.bins), search.lower, stop, notes)


class _Search:
    """The best packing and lower bound so far. `Halt` ends the search, also when they meet."""

    def __init__(self, oracle: FeasibilityOracle) -> None:
        self.oracle, self.kind = oracle, oracle.sizes.kind
        self.demand = Counter(self.kind.tolist())
        self.bins = oracle.sizes.ample_bins(np.arange(len(self.kind)))
        self.lower = oracle.sizes.lower_bound()
        self._tested_for_more = _TESTED_FOR_MORE

    def run(self) -> None:
        """Run the heuristics, column generation and dives, and then the partitioning."""
        self._record()
        for heuristic in (next_fit_bins, first_fit_bins):
            bins, stop = run(self.oracle, heuristic)
            self._record(bins=bins)
            if stop is not Stop.FINISHED:
                raise Halt(stop)
        if len(self._offer(self.demand)) > MOST_ITEMS:
            raise Halt(Stop.MEMORY_LIMIT)

        master = Covering(self.demand, (tuple(sorted(self.kind[b].tolist())) for b in self.bins))
        prizes = self._generate(master, _WIDTHS, enough=self.lower)
        self._dive(master, prizes, skip=0)
        # One bin at a time: a lower aim has a higher threshold, and so a shorter search.
        while (aim := self.lower + 1) <= _whole(_worth(master, prizes)):
            if self._extend(master, prizes, _worth_needed(master, prizes, aim - 1)):
                prizes = self._generate(master, _WIDTHS[:1], enough=self.lower)
            else:
                self._record(lower=aim)
        for skip in range(_DIVES):
            self._dive(master, master.solve(self.oracle.criteria), skip)
        while True:
            prizes = self._generate(master, _WIDTHS, enough=None)
            if not self._extend(master, prizes, 1 + _SLACK):
                break
        self._record(lower=_whole(_worth(master, prizes) / (1 + _SLACK)))
        self._partition(master, prizes)

    def _record(self, *, bins: list[Ints] | None = None, lower: int = 0) -> None:
        if bins and len(bins) < len(self.bins):
            self.bins = bins
        self.lower = max(self.lower, lower)
        if self.lower >= len(self.bins):
            raise Halt(Stop.GAP_CLOSED)
        if self.oracle.criteria.progress is not None:
            self.oracle.criteria.progress(len(self.bins), self.lower)

    def _record_patterns(self, patterns: Iterable[Pattern]) -> None:
        waiting: dict[int, list[int]] = {kind: [] for kind in self.demand}
        for position, kind in reversed(list(enumerate(self.kind.tolist()))):
            waiting[kind].append(position)
        self._record(bins=[np.array([waiting[kind].pop() for kind in p]) for p in patterns])

    def _offer(self, demand: Mapping[int, int]) -> Ints:
        kinds = np.array(list(demand))
        return np.repeat(kinds, on_offer(self.oracle, kinds, np.array(list(demand.values()))))

    @cached_property
    def _rows(self) -> KnapsackRows:
        return KnapsackRows(self.oracle.grid, self.kind)

    @cached_property
    def _finer(self) -> MultiplierGrid:
        grid = self.oracle.grid
        return grid.finer(self.kind) if len(self.demand) <= _MOST_KINDS_REFINED else grid

    def _search(self, demand: Mapping[int, int], prizes: Prizes) -> PatternSearch:
        items = self._offer(demand)
        worth = np.array([prizes[i] for i in items.tolist()])
        return PatternSearch(self.oracle, self._rows, items, worth)

    def _generate(self, master: Covering, widths: tuple[int, ...], enough: int | None) -> Prizes:
        """Add patterns until a quick search finds none.

        Given ``enough``, stop once the LP needs no more bins than that, and look only for patterns
        that could save a whole bin.
        """
        widths = widths[: 1 if len(self.demand) <= _FEW_KINDS else None]
        while True:
            prizes, threshold = master.solve(self.oracle.criteria), 1 + _SLACK
            if enough is not None:
                if (bins := _whole(_worth(master, prizes))) <= max(enough, 1):
                    return prizes
                threshold = _worth_needed(master, prizes, bins - 1)
            if not any(self._extend(master, prizes, threshold, width) for width in widths):
                return master.solve(self.oracle.criteria)

    def _extend(
        self, master: Covering, prizes: Prizes, threshold: float, width: int | None = None
    ) -> bool:
        """Add patterns, and say if one is worth ``threshold``. With no width, False is a proof."""
        demand = master.demand
        if not self.oracle.sizes.allows_interior:  # then a pattern fits without its worthless items
            demand = {kind: count for kind, count in demand.items() if prizes[kind] > 0}
        search = self._search(demand, prizes)
        if master.demand is self.demand:
            self._record(lower=_whole(_worth(master, prizes) / max(search.most_worth(), 1.0)))
        found: list[Pattern] = []
        # A full beam costs the same at any threshold, so it takes whatever improves the LP.
        takes_any = width is not None and len(self.demand) > _FEW_KINDS
        for patterns, worth in search.above(1 + _SLACK if takes_any else threshold, width):
            order = np.argsort(-worth, kind="stable")
            needed = int(np.count_nonzero(worth >= threshold))
            found += self._fitting(patterns[order], needed, insist=width is None and not found)
            if width is None and found and search.tested > self._tested_for_more:
                self._tested_for_more *= 2
                break
        known = len(master.rows)
        if known + len(found) > MOST_PATTERNS:
            raise Halt(Stop.MEMORY_LIMIT)
        self.oracle.checkpoint()
        master.add(found)
        self._record()
        if width is not None:
            found = [p for p in found if sum(prizes[kind] for kind in p) >= threshold]
        if found and len(master.rows) == known:
            raise Halt(Stop.STALLED)  # the LP's prizes break its own rows
        return bool(found)

    def _fitting(self, ranked: Ints, needed: int, insist: bool) -> list[Pattern]:
        """Pick a varied few of the best patterns that fit.

        Only the first ``needed`` are worth a global solve; to ``insist`` is to try all of those.
        """
        if not len(ranked):
            return []
        best = ranked[:_MOST_RANKED]
        is_sure = self.oracle.apply(best, BoundingTests.promising)
        # The best patterns are those that barely fit, which takes closer prices to show.
        unsure = np.flatnonzero(~is_sure[:needed])
        if len(self.demand) <= _FEW_KINDS and is_sure[:needed].any():
            unsure = unsure[:0]
        if unsure.size:
            unsure = unsure[~self.oracle.apply(best[unsure], BoundingTests.refuted)][:_MOST_REFINED]
        if unsure.size:
            is_sure[unsure] = self.oracle.apply(best[unsure], BoundingTests.promising, self._finer)
        _, first = np.unique(sure := best[is_sure], return_index=True)  # each kind's best pattern
        found = list(map(tuple, sure[np.unique(first // sure.shape[1])].tolist()))
        if is_sure[:needed].any() or not (needed if insist else unsure.size):
            return found
        doubtful = ranked[:needed] if insist else best[unsure]
        for grid in (self.oracle.grid, self._finer):
            if len(doubtful):
                doubtful = doubtful[~self.oracle.apply(doubtful, BoundingTests.refuted, grid)]
        doubtful = doubtful if insist else doubtful[:_MOST_DOUBTFUL]
        fitting = (tuple(row.tolist()) for row in doubtful if self.oracle.fits(row))
        return [*found, *itertools.islice(fitting, _MOST_DOUBTFUL)]

    def _dive(self, root: Covering, prizes: Prizes, skip: int) -> None:
        """Fix the patterns that the LP uses most, and solve again for the other items.

        The first step passes over the ``skip`` most used, so that each dive differs.
        """
        master, left, chosen = root, Counter(self.demand), list[Pattern]()
        aim = max(_whole(_worth(root, prizes)), self.lower)
        while len(chosen) + _whole(_worth(master, prizes)) < len(self.bins):
            uses = sorted(master.uses().items(), key=lambda pair: -pair[1])
            for rank, (pattern, use) in enumerate(uses[skip % len(uses) :]):
                for _ in range(max(math.floor(use + _SLACK), rank == 0)):
                    if Counter(pattern) <= left:
                        left -= Counter(pattern)
                        chosen.append(pattern)
            if not left:
                if all(self.oracle.fits(np.array(pattern)) for pattern in chosen):
                    self._record_patterns(chosen)
                return
            master, skip = Covering(left, self._remnants(master.rows, left)), 0
            prizes = self._generate(master, _WIDTHS[:1], enough=aim - len(chosen))

    def _remnants(self, patterns: Iterable[Pattern], left: Counter[int]) -> Iterator[Pattern]:
        """Yield the patterns that the items left can still fill."""
        return (p for p in patterns if all(p.count(kind) <= left[kind] for kind in p))

    def _partition(self, master: Covering, prizes: Prizes) -> None:
        """Look for a better packing among all the patterns that could be part of one."""
        most, criteria = len(self.bins) - 1, self.oracle.criteria
        # No pattern is worth more than 1, so each bin must make up what the others cannot hold.
        threshold = _worth(master, prizes) - (most - 1) * (1 + _SLACK) - _SLACK
        patterns, complete = dict.fromkeys(master.rows), True
        for found, _ in self._search(self.demand, prizes).above(threshold):
            allowed = int(min(MOST_PATTERNS, _PATTERNS_A_SECOND * criteria.seconds_left))
            found = found[~self.oracle.apply(found, BoundingTests.refuted)]
            patterns |= dict.fromkeys(map(tuple, found[: allowed + 1].tolist()))
            if len(patterns) > allowed:
                complete = False
                break
        model = Partitioning(self.demand, list(patterns)[: max(allowed, len(master.rows))], most)
        while True:
            self.oracle.checkpoint()
            result, chosen = model.solve(criteria.seconds_left)
            if complete and result.stop is Stop.NO_PLAN:
                self._record(lower=most + 1)
            if complete and result.bound is not None:
                self._record(lower=min(_whole(result.bound), most + 1))
            # Most patterns are only unrefuted so far; a solve is spent on those that get used.
            unfit = [pattern for pattern in chosen if not self.oracle.fits(np.array(pattern))]
            if not unfit:
                self._record_patterns(chosen)
            if result.stop not in (Stop.GAP_CLOSED, Stop.NO_PLAN):
                raise Halt(result.stop)
            if not unfit:
                raise Halt(Stop.MEMORY_LIMIT if allowed == MOST_PATTERNS else Stop.TIME_LIMIT)
            for pattern in unfit:
                model.forbid(pattern)


def _worth(master: Covering, prizes: Prizes) -> float:
    return math.fsum(count * prizes[kind] for kind, count in master.demand.items())


def _worth_needed(master: Covering, prizes: Prizes, bins: int) -> float:
    """Return what some pattern must be worth if so many bins are to hold all the prizes."""
    return (_worth(master, prizes) - _SLACK / 2) / bins


def _whole(bins: float) -> int:
    return math.ceil(bins - _SLACK)
