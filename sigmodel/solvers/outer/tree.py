"""Spatial branch and bound on a warm LP, for costs and other curves that are not S-shaped.

A MILP needs a binary for each chord, wherever it might be needed. A tree, after Falk and Soland,
draws a chord only where its LP goes. Each box of amounts is bounded by `BoxLp`, and then

- its prices give the Lagrangian bound, which no tolerance of the LP can make false;
- each range shrinks to the points whose loss lets a plan beat the best, which tightens its lines;
- cuts on sums, or lines nearer to the LP's plan, are added if they would help enough;
- else a whole number or a range is split: that whose claim promises most, by its pseudo-costs.
"""

from __future__ import annotations

import heapq
import itertools
import math
import time
from typing import NamedTuple

import numpy as np

from sigmodel._common.arrays import Bools, Floats
from sigmodel.problems.duality import ROUNDING
from sigmodel.problems.outcome import Halt, Stop
from sigmodel.solvers.highs import TOLERANCE, CoefficientError
from sigmodel.solvers.outer.box_lp import BoxLp, Relaxed
from sigmodel.solvers.outer.envelopes import NARROWEST, Envelopes
from sigmodel.solvers.outer.program import Program
from sigmodel.solvers.outer.search import Search

_MOST_POINTS = 20_000  # items × the most segments of one, which every box may read
_MOST_ENTRIES = 10_000_000  # open boxes × items: 240 MB
_BURST = 0.05  # seconds between looks at Ctrl-C and reports of progress
# Each time the LPs double past this number, the gap must fall to this share, or MILPs take over.
_TRIAL_LPS, _PROGRESS = 500, 0.9
# Where a sum's curve has concave parts, the cuts close the gap soon or not at all.
_POOLED_TRIAL_LPS, _POOLED_PROGRESS = 60, 0.4
# With concave parts, MILPs often finish what a tree does not finish soon. It then has at most these
# seconds, or this share of the time left if that is more.
_CURVED_SECONDS, _CURVED_SHARE = 10.0, 0.2
_CUT_GAIN = 0.05  # of a box's open gap: a round of cuts that promises less is its last
_DENT_SHARE = 0.1  # of the claims: where chords explain less, whole ranges are split
_MOST_REPEATS = 50  # LPs for one box
_HARMLESS = 1e-3  # of the allowed gap: a smaller claim is no reason to cut or to branch
_NOISE = 1e-13  # of the objective's terms: no split closes a smaller gap
_ON_LIMIT = 1e-12  # of an item's largest amount: this near to a limit is on it


class _Box(NamedTuple):
    key: float  # −bound, for the heap
    serial: int
    ranges: Floats  # rows of lower limits, upper limits and centres
    whole: Floats  # rows of lower and upper limits on the whole numbers
    origin: tuple[int, int, float] | None = None  # the side, the place and the claim branched on
    repeats: int = 0


def fits_tree(program: Program) -> bool:
    """Say whether the tree can take a program: a small one, with no link and no cap on items."""
    returns = program.returns
    plain = not len(program.links.item) and program.max_on is None
    small = len(returns) * np.bincount(returns.segments.item).max() <= _MOST_POINTS
    return bool(plain and small and not program.margin)


def suits_tree(program: Program) -> bool:
    """Say whether the tree is likely to be quicker than the MILPs."""
    return fits_tree(program) and program.returns.s_shaped is None


def search_tree(search: Search, deadline: float, *, last_resort: bool = False) -> None:
    """Lower the bound and find plans, until the deadline or for as long as that pays."""
    lines = Envelopes(search.program.returns)
    if search.program.integer.any() and lines.lines > 1 and not last_resort:
        return  # few chords, which suits the MILPs
    if lines.curved:
        latest = max(time.perf_counter() + _CURVED_SECONDS, search.criteria.share(_CURVED_SHARE))
        deadline = min(deadline, latest)
    try:
        _Tree(search, lines, deadline).run()
    except CoefficientError:  # a slope too steep for HiGHS; the MILPs have no slopes
        return
    except Halt:  # the bound from before that LP stands
        return


class _Tree:
    """Takes the box with the best bound, and dives from it."""

    def __init__(self, search: Search, lines: Envelopes, deadline: float) -> None:
        self.search, self.program, self.deadline = search, search.program, deadline
        returns = self.program.returns
        self.lines = lines
        self.lp = BoxLp(self.program, self.lines)
        self.excess = float(returns.allowance.sum()) + lines.unseen_bulge
        self.noise = _NOISE * float(
            returns.spread.sum() + np.abs(self.program.cost) @ self.lp.units
        )
        self.serials, self.solved = itertools.count(1), 0
        self.open: list[_Box] = []
        ranges = np.array([returns.low, returns.high, returns.low])
        whole = np.array(self.program.limits)[:, self.lp.integers]
        self.next: _Box | None = _Box(-search.bound, 0, ranges, whole)
        self.closed = -math.inf  # the best bound among the boxes and ranges that were dropped
        self.found: tuple[float, Floats] | None = None  # a plan that the checker has yet to see
        self.items = np.arange(len(returns))
        # For each side, item and whole number, what branching took off the bound, for a unit claim.
        self.falls, self.trials = np.zeros((2, 2, len(returns) + whole.shape[1]))

    def run(self) -> None:
        search, review, progress, gap = self.search, _TRIAL_LPS, _PROGRESS, math.inf
        if self.lines.curved and len(self.lp.pools):
            review, progress = _POOLED_TRIAL_LPS, _POOLED_PROGRESS
        while (self.open or self.next) and time.perf_counter() < self.deadline:
            self.lp.session.run_many(self._burst)
            if self.found is not None:
                (value, plan), self.found = self.found, None
                search.offer(plan)
                if search.value < value - self._harmless or self.lines.curved:
                    search.polish(plan)
            waiting = [-box.key for box in (*self.open[:1], self.next) if box]
            search.tighten(max([self.closed, *waiting]))
            if search.is_closed or len(self.open) * len(self.items) > _MOST_ENTRIES:
                return
            if self.solved >= review:
                if search.bound - search.value >= progress * gap:
                    return
                review, gap = 2 * review, search.bound - search.value

    @property
    def _harmless(self) -> float:
        return _HARMLESS * self.search.allowance

    def _burst(self) -> None:
        pause = min(time.perf_counter() + _BURST, self.deadline)
        while (self.open or self.next) and self.found is None and time.perf_counter() < pause:
            box, self.next = self.next or heapq.heappop(self.open), None
            if -box.key <= self.search.cutoff:
                self.closed = max(self.closed, -box.key)
            else:
                self._explore(box)

    def _explore(self, box: _Box) -> None:
        """Bound a box, and drop it, tighten it or split it."""
        program, cutoff, harmless = self.program, self.search.cutoff, self._harmless
        self.solved += 1
        relaxed, bound = self.lp.solve(box.ranges, box.whole, self.deadline), -math.inf
        if relaxed is not None:
            surplus = self._surplus(relaxed)
            best = surplus.max(axis=0)
            lagrangian = relaxed.constant + self.excess + float((best + ROUNDING * abs(best)).sum())
            if not math.isfinite(lagrangian):
                raise Halt(Stop.STALLED)
            bound = min(lagrangian, -box.key)
        if box.origin is not None and cutoff > -math.inf:
            side, item, claim = box.origin
            self.falls[side, item] += (-box.key - max(bound, cutoff)) / claim
            self.trials[side, item] += 1
        if relaxed is None or bound <= cutoff + self.noise:
            self.closed = max(self.closed, bound)
            return
        t = relaxed.x[: len(self.items)]
        for limit in box.ranges[1::-1]:
            t[:] = np.where(np.abs(t - limit) <= _ON_LIMIT * self.lines.unit, limit, t)
        earned = program.returns.value(t)
        short = (t > 0) & (t < program.least_on) & (program.min_active > 0)
        value = float(earned.sum() + program.cost @ relaxed.x) + program.constant
        counts = relaxed.x[self.lp.integers]
        fractions = np.abs(counts - counts.round())
        is_whole = fractions.max(initial=0.0) <= TOLERANCE
        if value > self.search.value + harmless and is_whole and not short.any():
            self.found = value, relaxed.x

        claims = relaxed.claimed - earned
        ranges = self._shrunk(best - surplus < lagrangian - cutoff)
        ranges[2] = np.where((claims > harmless) & (self.lines.lines > 1), t, box.ranges[2])
        self.closed = max(self.closed, cutoff)
        left, right, dents = self._dents(relaxed, earned)
        dents = np.minimum(dents, claims) * (right - left > NARROWEST * self.lines.unit)
        dents[short] = program.returns.spread.max() or 1.0
        open_gap = max(min(bound - cutoff, claims.sum()), harmless)
        cut = self.lp.separate(relaxed, harmless) > _CUT_GAIN * open_gap
        moved = ((t < ranges[0]) | (t > ranges[1])).any()
        blurred = claims.sum() > 2 * max(dents.sum(), harmless) and (ranges != box.ranges).any()
        if (cut or moved or blurred) and box.repeats < _MOST_REPEATS:
            self.next = _Box(-bound, 0, ranges, box.whole, None, box.repeats + 1)
            return
        if dents.sum() < _DENT_SHARE * claims.sum():  # a cut's claim lies under no chord
            left, right = ranges[:2]
            dents = claims * (right - left > NARROWEST * self.lines.unit)
        node = _Box(-bound, 0, ranges, box.whole)
        if not is_whole:
            j = self._promising(np.where(fractions > TOLERANCE, fractions, 0.0), len(t))
            ends = np.floor(counts[j]), np.ceil(counts[j])
            self._branch(node, len(t) + j, ends, fractions[j])
        elif (dents > harmless).any():
            i = self._promising(np.where(dents > harmless, dents, 0.0), 0)
            ends = (0.0, program.least_on[i]) if short[i] else self._cut(i, left[i], t[i], right[i])
            self._branch(node, i, ends, dents[i])
        else:
            self.closed = max(self.closed, bound)

    def _promising(self, claims: Floats, first: int) -> int:
        """Return the claim whose two branches are expected to lower the bound most."""
        falls, trials = (
            table[:, first : first + len(claims)] for table in (self.falls, self.trials)
        )
        mean = (falls.sum(axis=1) + 1) / (trials.sum(axis=1) + 1)
        rates = (falls + mean[:, None]) / (trials + 1)
        return int(np.argmax(np.where(claims > 0, claims * np.sqrt(rates.prod(axis=0)), -1)))

    def _surplus(self, relaxed: Relaxed) -> Floats:
        """Return the most that each item keeps between two neighbouring points, rounded up."""

        def kept(t: Floats, g: Floats) -> Floats:
            rounding = ROUNDING * (np.abs(g) + relaxed.price_terms * np.abs(t))
            return relaxed.weight * g - relaxed.price * t + rounding

        lines = self.lines
        ends = kept(lines.points, lines.values)
        most = np.maximum(ends[:-1], ends[1:])
        if not lines.curved:
            return most
        return np.maximum(most, kept(lines.apexes, lines.heights)) + relaxed.weight * lines.missed

    def _shrunk(self, useful: Bools) -> Floats:
        """Return ranges that span the useful intervals between the points."""
        points, last = self.lines.points, len(useful) - useful[::-1].argmax(axis=0)
        return np.asarray(points[[useful.argmax(axis=0), last, last], self.items])

    def _dents(self, relaxed: Relaxed, earned: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the ends of a chord across each amount, and how far it is above the curve."""
        points, values, t = self.lines.points, self.lines.values, relaxed.x[: len(self.items)]
        if self.lines.lines == 1:
            return points[0], points[-1], relaxed.claimed - earned
        kept = relaxed.weight * values - relaxed.price * points
        a, b = (
            (np.where(side, kept, -np.inf).argmax(axis=0), self.items)
            for side in (points <= t, points >= t)
        )
        share = (t - points[a]) / np.maximum(points[b] - points[a], 1e-300)
        return points[a], points[b], values[a] + share * (values[b] - values[a]) - earned

    def _cut(self, item: int, left: float, t: float, right: float) -> tuple[float, float]:
        """Return the two sides of a split under a chord: at a jump, by a corner, or mid-way."""
        corners = self.lines.corners[:, item]
        corners = corners[(corners > left) & (corners <= right)]
        before = np.nextafter(corners, -np.inf)
        jumps = np.flatnonzero((before == left) | (before == np.roll(corners, 1)))
        if len(jumps):
            jump = jumps[np.abs(corners[jumps] - t).argmin()]
            return before[jump], corners[jump]
        at = (t + (left + right) / 2) / 2
        near = corners[np.abs(corners - at) < (right - left) / 8]
        at = near[np.abs(near - at).argmin()] if len(near) else at
        return at, at

    def _branch(self, box: _Box, place: int, ends: tuple[float, float], claim: float) -> None:
        """Split an item's range, or past the items a whole number's. The upper part comes next."""
        for side, end in enumerate(ends):
            ranges, whole, count = box.ranges.copy(), box.whole.copy(), len(self.items)
            limits = ranges[:2, place] if place < count else whole[:, place - count]
            limits[1 - side] = (min, max)[side](end, limits[1 - side])
            if limits[0] <= limits[1]:
                if self.next is not None:
                    heapq.heappush(self.open, self.next)
                self.next = _Box(box.key, -next(self.serials), ranges, whole, (side, place, claim))
