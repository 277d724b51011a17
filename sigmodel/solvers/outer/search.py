"""The best plan and the best bound so far, and the stages that bring them together."""

from __future__ import annotations

import itertools
import math
import time
from collections import deque
from contextlib import suppress

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.notes import Kind, Note
from sigmodel.problems.outcome import SMALLEST_GAP, Halt, Stop, StoppingCriteria
from sigmodel.solvers.highs import TOLERANCE
from sigmodel.solvers.outer.cells import MOST_CUTS, Cells
from sigmodel.solvers.outer.decomposition import improving_bounds
from sigmodel.solvers.outer.polish import ascend
from sigmodel.solvers.outer.prices import LagrangianBound, Prices, solve_envelope
from sigmodel.solvers.outer.program import Program
from sigmodel.solvers.outer.ranges import rescaled, sizes, uneven_rows
from sigmodel.solvers.outer.short_rows import ShortRows

# The errors allowed in the lines above an item, as shares of its spread.
_ENVELOPE_ERROR = 3e-3
_DUAL_ERROR = 1e-4
# Of the time left, for cutting cells. Writing a model over them cannot be stopped, and takes
# several times as long.
_CUTTING_SHARE = 0.05
_CONVEX_SLACK = 10  # times the error: a chord is exact at its ends, where the maxima are
_GAP_SHARE = 0.95  # that the search closes to, so that rounding cannot take a result past the gap
# The polish stops at a radius of √gap, since the loss is about its square; but within these.
_FINEST_RADIUS, _COARSEST_RADIUS = 1e-6, 1e-2
_SHORT = 1e-9  # of an amount: a relaxation this near to the end of a segment is at it
# The decomposition has this share of the time left. It stops once its last two bounds have closed
# under _SETTLED of the gap, which counts as at most _WIDEST_GAP of the spreads.
_DECOMPOSITION_SHARE, _SETTLED, _WIDEST_GAP = 0.5, 0.03, 0.1
_BOUNDS_PER_POLISH = 3
_NEARLY = 1e-3  # a gap that polishing a climbed plan may close
_ERROR_SHARE = 0.1  # of the allowed gap: if HiGHS's tolerances cost more, the ranges are shrunk
_MOST_RESCALINGS, _RESCALING_SHARE = 12, 0.25  # each with this share of the time left
_FACTOR, _ROW_FACTOR = 4, 100  # by which a size must fall to repay a fresh start
_HUGE_ERROR = 1e-3  # of the value: no gap that a user would ask for is wider
_NEW_VALUE = 0.1  # relative: a plan that is this much better may shrink the ranges further


class Rescaled(Exception):
    """The search has a new program, so its stages start again."""


class Search:
    """One solve of a program. Its bound is valid, and its plan feasible, at every moment.

    ``program`` may give way to a part of the ``stated`` one that holds every better plan.
    """

    def __init__(self, program: Program, criteria: StoppingCriteria) -> None:
        self.stated, self.program, self.criteria = program, program, criteria
        self.prices = Prices.none(program)  # of the last LP relaxation
        self.error = 0.0  # what HiGHS's tolerances added to the last MILP's bound
        self.met_nan = False
        self.is_trial = False  # the program may leave out better plans, so no bound holds
        self._rescalings = 0
        self._tried: dict[tuple[bool, bool], float] = {}  # the value at which it last did not help
        self.plan: Floats | None = None
        self.value, self.bound = -math.inf, math.inf
        self.allowance = 0.0  # the gap, in the objective's units
        self.polish_seconds = 0.0  # the longest that a polish has taken
        self.rounded = False  # a plan has been made of the relaxation

    @property
    def cutoff(self) -> float:
        """A plan worth no more than this is of no interest."""
        return self.value + _GAP_SHARE * self.allowance

    @property
    def is_closed(self) -> bool:
        """Whether the plan is proved optimal, or it is proved that there is none."""
        return self.bound <= self.cutoff

    @property
    def is_within_error(self) -> bool:
        """Whether HiGHS's tolerances may be all that keeps the gap open."""
        return self.plan is not None and 0 < self.bound - self.cutoff <= 2 * self.error

    def offer(self, x: Floats) -> None:
        """Keep a plan if it is feasible and the best so far."""
        x = self.stated.completed(x)
        if self.stated.allows(x) and self.value < (value := self.stated.value(x)) < math.inf:
            self.plan, self.value = x, value
            self.allowance = self.criteria.allowed(self.stated.size(x))
            self._report()

    def tighten(self, bound: float) -> None:
        """Keep a bound if it is the best so far."""
        if bound < self.bound:
            self.bound = bound
            self._report()

    def rescale(self, *, stalled: bool = False) -> None:
        """Shrink the ranges and raise `Rescaled`, if HiGHS would then see the model better."""
        program, value = self.program, self.value
        if self.is_closed or self._rescalings == _MOST_RESCALINGS or not program.returns.proved:
            return
        spreads = self.stated.returns.spread
        if value == 0 and self.bound <= SMALLEST_GAP * spreads.min(
            where=spreads > 0, initial=1e300
        ):
            return  # the gap is rounding, and the ranges would only close in on 0
        known = [abs(number) for number in (value, self.bound) if math.isfinite(number)]
        now = sizes(program)
        error = max(self.error, TOLERANCE * now[-1])
        coarse = error > _ERROR_SHARE * self.criteria.allowed(max(known, default=0.0))
        # Each size that is to blame must fall under this.
        wanted = now / np.append(np.full(len(now) - 1, _ROW_FACTOR), _FACTOR)
        wanted = now / _FACTOR if stalled else wanted * np.append(uneven_rows(program), coarse)
        before = self._tried.get((coarse, stalled), math.nan)
        if not wanted.any() or math.isclose(before, value, rel_tol=_NEW_VALUE):
            return
        self._tried[coarse, stalled] = value
        deadline = self.criteria.share(_RESCALING_SHARE)
        if narrower := rescaled(self.prices, self.plan, value, wanted, deadline):
            self.program, self.prices, self.error = narrower, Prices.none(narrower), 0.0
            self._rescalings, self._tried, self.rounded = self._rescalings + 1, {}, False
            raise Rescaled

    def polish(self, start: Floats, *, grace: float = 0.0) -> Floats | None:
        """Climb from a start that need not be feasible. Offer the plans, and return the last."""
        started, last = time.perf_counter(), None
        finest = min(max(math.sqrt(self.criteria.gap), _FINEST_RADIUS), _COARSEST_RADIUS)
        for last in ascend(self.program, start, self.criteria.deadline + grace, finest=finest):
            self.offer(last)
        self.polish_seconds = max(self.polish_seconds, time.perf_counter() - started)
        return last

    def finish(self) -> None:
        """Polish the plan until its slopes agree, so that the amounts and prices are accurate."""
        if self.plan is not None and not self.criteria.expired:
            plans = ascend(
                self.program,
                self.plan,
                self.criteria.deadline,
                finest=_FINEST_RADIUS,
                radius=_COARSEST_RADIUS,
            )
            with suppress(KeyboardInterrupt):
                for plan in plans:
                    self.offer(plan)

    def refined(self, cells: Cells, concave_error: Floats, convex_error: Floats) -> Cells:
        """Cut cells to these errors, but into no more than there is time to use."""
        return cells.refined(concave_error, convex_error, self.criteria.share(_CUTTING_SHARE))

    def check_clock(self) -> None:
        """Raise `Halt` once the time is up."""
        if self.criteria.expired:
            raise Halt(Stop.TIME_LIMIT)

    def doubts(self) -> tuple[Note, ...]:
        """Say what keeps the gap open in a search that has stalled, if that is known."""
        if self.met_nan:
            text = "The gap is open because a curve's value is not a finite number at some amount."
        elif self.bound == math.inf or not self.stated.returns.proved:
            text = "No bound is proved: a curve's shape or slope is not known closely enough."
        elif not self.is_within_error:
            return ()
        elif self.error > _HUGE_ERROR * abs(self.value) > 0:
            text = "Some cost or limit is so large that HiGHS cannot see the rest. Make it smaller."
        elif self.value == 0:
            text = "No relative gap can prove a value of 0. Give abs_gap."
        else:
            text = "The gap is open by no more than HiGHS's tolerances. Ask for a wider one."
        return (Note(text, Kind.UNPROVED),)

    def _report(self) -> None:
        bounded = self.bound < math.inf and self.program.returns.proved
        if self.criteria.progress and self.plan is not None and bounded:
            self.criteria.progress(self.value, max(self.bound, self.value))


def price_rows(search: Search) -> LagrangianBound:
    """Bound the program by prices on its rows. Round the relaxation, unless that is done."""
    program, returns = search.program, search.program.returns
    whole, unlimited = Cells.whole(program), np.full(len(returns), np.inf)
    if not whole.cover_all_items:
        search.tighten(-math.inf)
        return LagrangianBound(-math.inf, whole, np.zeros(len(whole)))
    prices = Prices.none(program)
    search.tighten(prices.dual(whole).bound)
    search.check_clock()

    coarse = search.refined(whole, _ENVELOPE_ERROR * returns.spread, unlimited)
    search.check_clock()
    result, pieces = solve_envelope(program, coarse, search.criteria.deadline)
    if result.stop is Stop.INTERRUPTED:
        raise KeyboardInterrupt
    if result.stop is Stop.NO_PLAN and search.plan is None:
        search.tighten(-math.inf)
    if result.duals is not None:
        prices = search.prices = Prices.from_duals(program, result.duals)
        search.tighten(prices.dual(whole).bound)
    if search.rounded:
        if search.plan is not None and search.bound - search.value < _NEARLY * abs(search.value):
            search.polish(search.plan)
    elif result.x is not None and not search.is_closed:
        mixed = pieces.mixed_plan(result.x)
        search.polish(mixed)
        search.polish(_rounded_down(program, mixed))
    if search.is_closed:
        return prices.dual(whole)
    search.check_clock()
    search.rescale()

    error = max(_DUAL_ERROR, (len(returns) / MOST_CUTS) ** 2) * returns.spread
    dual = prices.dual(search.refined(whole, error, _CONVEX_SLACK * error))
    search.tighten(dual.bound)
    search.check_clock()
    short_rows = ShortRows.of(program)
    return dual if short_rows is None else _decompose(search, short_rows, prices, dual)


def _rounded_down(program: Program, x: Floats) -> Floats:
    """Move the items inside a convex segment to its start, and drop those under min_active."""
    returns, segments, x = program.returns, program.returns.segments, x.copy()
    amounts, t = x[: len(returns)], x[segments.item]
    inside = (t >= segments.left) & (t < segments.right - _SHORT * np.abs(segments.right))
    convex = segments.take(inside & ~segments.concave)
    amounts[convex.item] = convex.left
    short = amounts < program.least_on * (1 - _SHORT)
    amounts[short] = returns.low[short]
    return x


def _decompose(
    search: Search, rows: ShortRows, prices: Prices, linear: LagrangianBound
) -> LagrangianBound:
    """Improve the Lagrangian decomposition while that pays."""
    deadline = search.criteria.share(_DECOMPOSITION_SHARE)
    best, recent, turns = linear, deque([math.inf], maxlen=3), itertools.count(1)
    for dual in improving_bounds(rows, prices, linear.cells):
        if search.is_closed or time.perf_counter() > deadline:
            break
        if dual is None:
            continue
        best = min(best, dual, key=lambda candidate: candidate.bound)
        search.tighten(dual.bound)
        recent.append(min(recent[-1], dual.bound))
        left = min(dual.bound - search.value, _WIDEST_GAP * search.program.returns.spread.sum())
        settled = recent[0] - recent[-1] <= _SETTLED * left
        if settled or next(turns) % _BOUNDS_PER_POLISH == 0:
            others = search.program.others
            rest = np.zeros(others.stop) if search.plan is None else search.plan
            search.polish(np.append(dual.best_amounts(), rest[others]))
        if settled:
            break
    return best
