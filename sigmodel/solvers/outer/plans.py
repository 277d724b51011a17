"""Finds good plans before the work on the bound, and better ones between its stages.

First the relaxation is rounded and climbed. Then come climbs from the even split and the model's
own starts, and then neighbourhoods, by dives or by MILPs, whichever has gained more for its time.
That goes on while it pays, and otherwise has a fixed share of the time, so easy cases lose little.
"""

from __future__ import annotations

import math
import time
from contextlib import suppress
from functools import cached_property

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.problems.outcome import Halt, Stop
from sigmodel.solvers.highs import TOLERANCE, CoefficientError, UnboundedError
from sigmodel.solvers.outer.balances import Balances
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.climb import Climber, Summit
from sigmodel.solvers.outer.lines import LINES, Step, telling_points
from sigmodel.solvers.outer.lines_lp import LinesLp
from sigmodel.solvers.outer.neighbourhoods import Neighbourhoods, reduced_costs
from sigmodel.solvers.outer.polish import Limits, limits_around
from sigmodel.solvers.outer.prices import Prices
from sigmodel.solvers.outer.program import Program
from sigmodel.solvers.outer.search import Search
from sigmodel.solvers.outer.smoothed import Smoothed, onto_rows

_FEW_ITEMS = 24  # up to here the first MILP is as quick as any of this
_MANY_ITEMS, _MANY_ENTRIES = 1_500, 50_000  # from either, a first plan is found without an LP
# An LP has each entry once for each line. Writing a large one cannot be stopped, so it needs this
# many times as long as the first plan took; and past the last size, this module builds none.
_LARGE_LP, _LP_TIME, _LARGEST_LP = 1_000_000, 5, 10_000_000
# The most of the time left for choosing points, for first plans, for a turn, and for the last turn.
_POINTS_SHARE, _FIRST_SHARE, _TURN_SHARE, _LAST_SHARE = 0.2, 0.9, 0.5, 0.95
_IDLE_SHARE = 0.15  # of the time so far, that may go to turns that gain nothing
# A gap that is still this wide after these seconds may well hide better plans: they get this share.
_WIDE_GAP, _SETTLED, _WIDE_SHARE = 0.03, 1.0, 0.5
_CREDIT = 5.0  # closing a share of the open gap earns that share of this many times the time so far
_WORTH_A_DIVE = 1e-3  # the least gap at which the whole relaxation is rounded by a dive
_LEAST_GAIN = 1e-5  # of the mean spread
_MOVED = 1e-3  # of the mean spread: a dive that changes the value by less has come back
_HEAT = 0.15  # of the mean spread: the mean loss that a dive may make and still be followed
_LONGEST_WALK = 60  # dives
_DIVES, _MILPS = 0, 1
_FIRST_DIVES = 0.5  # seconds of dives before the first MILP, which takes longer
_FIRST_WEIGHTS = np.array([4.0, 1.0])  # of the two methods in the time, until one gains
_LEAST_WEIGHT = 0.15  # of both methods' gains for a second, so that neither is left out for good


class PlanFinder:
    """Offers plans to a search. It changes the bound only by prices, any of which are valid."""

    def __init__(self, search: Search) -> None:
        self._search, self._program = search, search.program
        self._started, self._spent, self._credit = time.perf_counter(), 0.0, 0.0
        self._climber: Climber | None = None
        self._starts: list[Floats] = []  # yet to be climbed from
        self._summit: Summit | None = None  # where the dives are
        self._seen = -math.inf  # the best value that they know of
        self._walked = 0  # dives since the last gain
        self._gains, self._seconds = np.zeros((2, 2))  # of the dives, and of the MILPs
        self.applies = len(self._program.returns) > _FEW_ITEMS and self._whole.cover_all_items

    def start(self) -> None:
        """Find the first plans. Raise `Halt` if there is no time for any LP of this size."""
        search, program, criteria = self._search, self._program, self._search.criteria
        if not self.applies or len(program.links.item) or search.is_closed or criteria.overdue:
            return
        count, entries = len(program.returns), program.rows.matrix.nnz
        points = telling_points(self._whole, criteria.share(_POINTS_SHARE))
        if (count >= _MANY_ITEMS or entries >= _MANY_ENTRIES) and len(program.cost) == count:
            self._start_roughly(Climber(program, Smoothed(program), points))
            needed = _LP_TIME * self._age
            if self._is_large and criteria.seconds_left < needed:
                raise Halt(Stop.TIME_LIMIT)
        if LINES * entries > _LARGEST_LP or search.is_closed or criteria.expired:
            return
        with suppress(CoefficientError, UnboundedError):  # the bound's own LP reports these
            self._start_by_lps(Climber(program, LinesLp(program), points))

    def improve(self, *, to_the_end: bool = False) -> None:
        """Look for better plans for the time that is due to that, or for all that is left."""
        search = self._search
        deadline = search.criteria.share(_LAST_SHARE if to_the_end else _TURN_SHARE)
        while self.applies and search.plan is not None and not search.is_closed:
            began, value = time.perf_counter(), search.value
            wide = self._age > _SETTLED and search.bound - value > _WIDE_GAP * abs(value)
            due = (_WIDE_SHARE if wide else _IDLE_SHARE) * self._age + self._credit - self._spent
            if began >= deadline or (due <= 0 and not to_the_end):
                return
            try:
                self._move(search.plan, deadline)
            except (CoefficientError, UnboundedError):
                self.applies = False
            self._spent += time.perf_counter() - began
            if (gain := search.value - value) > 0:
                self._credit += _CREDIT * gain / max(search.bound - value, gain) * self._age

    @property
    def _age(self) -> float:
        return time.perf_counter() - self._started

    @cached_property
    def _whole(self) -> Cells:
        return Cells.whole(self._program)

    @cached_property
    def _neighbourhoods(self) -> Neighbourhoods:
        return Neighbourhoods(self._program, self._whole)

    @cached_property
    def _balances(self) -> Balances:
        return Balances(self._program)

    @cached_property
    def _mean_spread(self) -> float:
        return float(self._program.returns.spread.mean())

    def _offer(self, x: Floats, _: Limits | None = None) -> None:
        search, before = self._search, self._search.value
        if self._program.value(x) > before:
            search.offer(x)
            if search.value == before:
                search.offer(self._balances.restored(x))

    def _price(self, step: Step) -> None:
        prices = Prices.from_duals(self._program, np.append(step.prices, 0.0))
        self._search.tighten(prices.dual(self._whole).bound)

    def _start_roughly(self, climber: Climber) -> None:
        program, deadline = self._program, self._search.criteria.share(_FIRST_SHARE)

        def offer(x: Floats, limits: Limits) -> None:
            self._offer(onto_rows(program, x, limits))

        climber.relax(deadline)  # more smoothly, which brings the prices near
        if (step := climber.relax(deadline)) is not None:
            offer(step.x, limits_around(program, step.x, *program.limits))
            self._price(step)
            climber.climb(step.x, deadline, offer)

    def _start_by_lps(self, climber: Climber) -> None:
        search, program = self._search, self._program
        deadline = search.criteria.share(_FIRST_SHARE)
        if (step := climber.relax(deadline)) is None:
            return
        self._climber = climber
        self._offer(step.x)
        self._offer(_floored(program, step.x))
        self._price(step)
        if not search.is_closed:
            self._keep(climber.climb(step.x, deadline, self._offer))
        size = 0.0 if search.plan is None else abs(search.value)
        if not search.is_closed and search.bound - search.value > _WORTH_A_DIVE * size:
            everything = np.ones(len(program.returns), bool)
            rounded = climber.dive(step, climber.envelope, everything, deadline)
            self._keep(climber.climb(rounded, deadline, self._offer))
        self._starts = [*map(program.columns, program.model.starts), _even_split(program)]
        search.rounded = self._summit is not None

    def _keep(self, summit: Summit | None) -> None:
        """Offer a summit that is as good as the best plan, and let the dives go on from it."""
        search, slight = self._search, _LEAST_GAIN * self._mean_spread
        if summit is not None and summit.value >= search.value - slight:
            self._offer(summit.x)
            if search.value < summit.value - slight:  # the checker has refused it
                search.polish(summit.x)
            if search.value >= summit.value - slight:
                self._summit, self._seen = summit, search.value

    def _move(self, plan: Floats, deadline: float) -> None:
        """Climb from a start, or else solve one neighbourhood."""
        search, climber, began = self._search, self._climber, time.perf_counter()
        if climber is not None and self._starts:
            self._keep(climber.climb(self._starts.pop(), deadline, self._offer))
            return
        value, method = search.value, self._next_method()
        if climber is not None and self._seen < value - _LEAST_GAIN * self._mean_spread:
            self._summit, self._seen = climber.climb(plan, deadline, self._offer, math.inf), value
        if method == _DIVES and climber is not None and self._summit is not None:
            self._dive(climber, self._summit, deadline)
        else:
            self._solve_milp(search.plan if search.plan is not None else plan, deadline)
        self._gains[method] += search.value - value
        self._seconds[method] += time.perf_counter() - began

    def _next_method(self) -> int:
        if self._summit is None:
            return _MILPS
        if self._seconds[_DIVES] < _FIRST_DIVES:
            return _DIVES
        gained = self._gains.sum() > _MOVED * self._mean_spread
        rates = self._gains / np.maximum(self._seconds, 1e-9)
        weights = rates + _LEAST_WEIGHT * rates.sum() if gained else _FIRST_WEIGHTS
        return int(np.argmin(self._seconds / weights))

    def _dive(self, climber: Climber, at: Summit, deadline: float) -> None:
        """Take a step of annealing, hotter the longer nothing is gained. After a walk, go back."""
        value = self._search.value
        heat = _HEAT * self._mean_spread * min(self._walked / _LONGEST_WALK, 1.0) ** 2
        least = at.value - heat * self._neighbourhoods.random.exponential()
        found = self._neighbourhoods.dive(climber, at, least, deadline)
        moved = found is not None and abs(found.value - at.value) > _MOVED * self._mean_spread
        if found is not None and moved and found.value >= least:
            found = climber.climb(found.x, deadline, target=math.inf)  # one step, for the prices
            if found is not None and found.value > value:
                found = climber.climb(found.x, deadline) or found
            self._summit = found or at
            self._keep(found)
        gained = self._search.value > value + _MOVED * self._mean_spread
        self._walked = 0 if gained else self._walked + 1
        if self._walked and self._walked % _LONGEST_WALK == 0:
            self._seen = -math.inf

    def _solve_milp(self, x: Floats, deadline: float) -> None:
        climber, at = self._climber, self._summit
        loss = None if climber is None or at is None else reduced_costs(climber, at)[1]
        if (plan := self._neighbourhoods.milp(x, loss, deadline)) is None:
            return
        self._offer(plan)
        if climber is not None:
            self._keep(climber.climb(plan, deadline, target=self._search.value))
        elif not self._is_large:
            self._search.polish(plan)

    @property
    def _is_large(self) -> bool:
        return LINES * int(self._program.rows.matrix.nnz) > _LARGE_LP


def _floored(program: Program, x: Floats) -> Floats:
    """Round whole numbers down and drop what is under its min_active, which keeps any capacity."""
    x, count = np.where(program.integer, np.floor(x + TOLERANCE), x), len(program.returns)
    x[:count] = np.where(x[:count] < program.least_on, program.returns.low, x[:count])
    return program.completed(x)


def _even_split(program: Program) -> Floats:
    """Give each variable an equal share of its tightest capacity, as local solvers are started."""
    variables, rows = program.model.variables, program.model.linear_rows
    least, entries = np.clip(0.0, variables.low, variables.high), rows.matrix.tocoo()
    residual, total = rows.upper - rows.matrix @ least, rows.matrix.sum(axis=1)
    level = np.divide(
        residual, total, out=np.full(len(residual), np.inf), where=(total > 0) & (residual > 0)
    )
    rise = np.full(len(least), np.inf)
    np.minimum.at(rise, entries.col, level[entries.row])
    x = program.columns(least + np.where(rise < np.inf, rise, 0.0))
    return np.clip(Balances(program).restored(x), *program.limits)
