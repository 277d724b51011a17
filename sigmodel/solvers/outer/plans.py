"""Finds good plans before the work on the bound, and better ones between its stages.

First the relaxation is rounded and climbed, and so is the even split. After that, neighbourhoods of
the best plan are solved again, by dives or by small MILPs, whichever has gained more for its time.
That goes on while it pays, and otherwise has a fixed share of the time, so easy cases lose little.
"""

from __future__ import annotations

import math
import time
from contextlib import suppress
from functools import cached_property

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.solvers.highs import CoefficientError, UnboundedError
from sigmodel.solvers.outer.balances import Balances
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.climb import Climber, Summit
from sigmodel.solvers.outer.lines import LINES, Step, telling_points
from sigmodel.solvers.outer.lines_lp import LinesLp
from sigmodel.solvers.outer.neighbourhoods import Graph, first, resolved
from sigmodel.solvers.outer.polish import Limits, limits_around
from sigmodel.solvers.outer.prices import Prices
from sigmodel.solvers.outer.search import Search
from sigmodel.solvers.outer.smoothed import Smoothed, onto_rows

_FEW_ITEMS = 24  # up to here the first MILP is as quick as any of this
# From this many items or entries, a first plan is found without an LP. Past the last, no warm LP is
# built: it has each entry once for each line.
_MANY_ITEMS, _MANY_ENTRIES, _MOST_LP_ENTRIES = 1_500, 50_000, 10_000_000
_SMOOTHED_STEPS_SHARE = 0.9  # of the time left, for the plan without an LP
_FIRST_SHARE = 0.8  # of the time left, for the first plans by LPs
_POINTS_SHARE = 0.2  # of the time left, for choosing each item's points
_DIVE_SHARE = 0.34  # of the false claims, settled in each round of a dive
_IDLE_SHARE = 0.15  # of the time so far, that may go to neighbourhoods that gain nothing
_CREDIT = 3.0  # a gain of the whole open gap earns this many times the time so far
_TURN_SHARE = 0.5  # of the time left: the most for one turn, unless the bound is done with
_LAST_SHARE = 0.95  # of the time left, for the last turn; the rest is for the final polish
_LEAST_GAIN = 1e-5  # of the mean spread
_DIVE_SIZES = 4, 40  # the least and the most items that a dive relaxes
_FIRST_MILP_SIZE, _MILP_GROWTH, _NEAR = 20, 1.15, 3  # _NEAR times as many items may move a little
_LEAST_NEAR = 200
_MILP_SECONDS = 1.0  # a sub-model that needs a third of this is followed by a smaller one


class PlanFinder:
    """Offers plans to a search. It changes the bound only by prices, any of which are valid."""

    def __init__(self, search: Search) -> None:
        self._search, self._program = search, search.program
        self._started, self._spent, self._credit = time.perf_counter(), 0.0, 0.0
        self._random = np.random.default_rng(0)
        self._climber: Climber | None = None
        self._summit: Summit | None = None  # of the best plan
        self._seen = -math.inf  # the search's value when that was climbed to
        self._milp_size = float(_FIRST_MILP_SIZE)
        self._gains, self._seconds = np.zeros((2, 2))  # of dives, and of MILPs
        self.applies = len(self._program.returns) > _FEW_ITEMS and self._whole.cover_all_items

    def start(self) -> None:
        """Find the first plans."""
        search, program = self._search, self._program
        if not self.applies or len(program.links.item) or search.is_closed:
            return
        count, entries = len(program.returns), program.rows.matrix.nnz
        points = telling_points(self._whole, search.limits.share(_POINTS_SHARE))
        if (count >= _MANY_ITEMS or entries >= _MANY_ENTRIES) and len(program.cost) == count:
            rough = Climber(program, Smoothed(program), points)
            self._start_roughly(rough, search.limits.share(_SMOOTHED_STEPS_SHARE))
        if LINES * entries > _MOST_LP_ENTRIES or search.is_closed or search.limits.expired:
            return
        with suppress(CoefficientError, UnboundedError):  # the bound's own LP reports these
            climber = Climber(program, LinesLp(program), points)
            self._start_by_lps(climber, search.limits.share(_FIRST_SHARE))
            self._climber, search.rounded = climber, self._summit is not None

    def improve(self, *, to_the_end: bool = False) -> None:
        """Search neighbourhoods of the best plan for the time that is due, or all that is left."""
        search = self._search
        deadline = search.limits.share(_LAST_SHARE if to_the_end else _TURN_SHARE)
        while self.applies and search.plan is not None and not search.is_closed:
            began, value = time.perf_counter(), search.value
            due = _IDLE_SHARE * (began - self._started) + self._credit - self._spent
            if began >= deadline or (due <= 0 and not to_the_end):
                return
            method = self._next_method()
            try:
                (self._dive, self._solve_milp)[method](search.plan, deadline)
            except CoefficientError:
                self.applies = False
            seconds, gain = time.perf_counter() - began, search.value - value
            self._spent += seconds
            self._gains[method] += gain
            self._seconds[method] += seconds
            share = gain / max(search.bound - value, gain, 1e-300)
            self._credit += _CREDIT * share * (began - self._started)

    @cached_property
    def _whole(self) -> Cells:
        return Cells.whole(self._program)

    @cached_property
    def _graph(self) -> Graph:
        return Graph(self._program)

    @cached_property
    def _balances(self) -> Balances:
        return Balances(self._program)

    @cached_property
    def _least_gain(self) -> float:
        return _LEAST_GAIN * float(self._program.returns.spread.mean())

    def _offer(self, x: Floats, _: Limits | None = None) -> None:
        search, before = self._search, self._search.value
        if self._program.value(x) > before:
            search.offer(x)
            if search.value == before:
                search.offer(self._balances.restored(x))

    def _price(self, step: Step) -> None:
        prices = Prices.from_duals(self._program, np.append(step.prices, 0.0))
        self._search.tighten(prices.dual(self._whole).bound)

    def _start_roughly(self, climber: Climber, deadline: float) -> None:
        program = self._program

        def offer(x: Floats, limits: Limits) -> None:
            self._offer(onto_rows(program, x, limits))

        climber.relax(deadline)
        if (step := climber.relax(deadline)) is not None:
            offer(step.x, limits_around(program, step.x, *program.limits))
            self._price(step)
            climber.climb(step.x, deadline, offer)

    def _start_by_lps(self, climber: Climber, deadline: float) -> None:
        search, program = self._search, self._program
        if (step := climber.relax(deadline)) is None:
            return
        self._offer(step.x)
        self._price(step)
        everything = np.ones(len(program.returns), bool)
        starts = (
            lambda: step.x,
            lambda: climber.dive(step, climber.envelope, everything, _DIVE_SHARE, deadline),
            self._even_split,
            *(lambda start=start: program.columns(start) for start in program.model.starts),
        )
        for start in starts:
            if search.is_closed or time.perf_counter() >= deadline:
                return
            self._keep(climber.climb(start(), deadline, self._offer))

    def _even_split(self) -> Floats:
        """Give each variable the same share of its tightest capacity, as a local solver's start."""
        model = self._program.model
        rows, low = model.linear_rows, np.clip(0.0, model.variables.low, model.variables.high)
        entries, room = rows.matrix.tocoo(), rows.upper - rows.matrix @ low
        total = rows.matrix.sum(axis=1)
        level = np.divide(
            room, total, out=np.full(len(room), np.inf), where=(total > 0) & (room > 0)
        )
        rise = np.full(len(low), np.inf)
        np.minimum.at(rise, entries.col, level[entries.row])
        x = self._program.columns(low + np.where(rise < np.inf, rise, 0.0))
        return np.clip(self._balances.restored(x), *self._program.limits)

    def _keep(self, summit: Summit | None) -> None:
        """Remember a summit if it is as good as the best plan, which a polish may have refined."""
        if summit is not None and summit.value >= self._search.value - self._least_gain:
            self._offer(summit.x)
            if self._search.value < summit.value - self._least_gain:  # the checker refused it
                self._search.polish(summit.x)
            self._summit, self._seen = summit, self._search.value

    def _next_method(self) -> int:
        """Share the time by the gain for each second so far. No method is left out for good."""
        can_dive = self._climber is not None and not self._program.integer.any()
        if not can_dive:
            return 1
        rates = self._gains / np.maximum(self._seconds, 1e-9)
        weights = rates + 0.15 * rates.sum() if rates.any() else np.ones(2)
        if not self._seconds[1] and self._seconds[0] < _MILP_SECONDS / 2:
            return 0
        return int(np.argmin(self._seconds / weights))

    def _reduced_costs(self, x: Floats) -> tuple[Floats, Floats] | None:
        """Return each item's best point beyond a valley of g(t) − π·t, and the loss from it."""
        climber, summit, program = self._climber, self._summit, self._program
        if climber is None or summit is None:
            return None
        returns, count = program.returns, len(program.returns)
        t, margin = x[:count], (program.cost - summit.prices @ program.rows.matrix)[:count]
        surplus = climber.values + margin * climber.points
        rises = np.diff(surplus, axis=0)
        edge = np.ones((1, count), bool)
        peak = np.vstack([edge, rises > 0]) & np.vstack([rises <= 0, edge])
        # Repeated points make false peaks, but those lie lower than the true one beside them.
        far = np.abs(climber.points - t) > returns.scale * 0.75
        surplus = np.where(far & peak, surplus, np.where(far, surplus - returns.spread, -np.inf))
        best = surplus.argmax(axis=0), np.arange(count)
        return climber.points[best], returns.value(t) + margin * t - surplus[best]

    def _noisy_ranks(self, loss: Floats) -> Floats:
        """Return scores that favour a low loss, by a Gumbel draw on the logarithm of its rank."""
        ranks = np.argsort(np.argsort(loss))
        return self._random.gumbel(size=len(loss)) - 2 * np.log(ranks + 5 + len(loss) / 20)

    def _dive(self, x: Floats, deadline: float) -> None:
        """Send one item to another peak, relax some around it, dive and climb."""
        search, climber, program = self._search, self._climber, self._program
        assert climber is not None
        if self._summit is None or self._seen < search.value - self._least_gain:
            self._summit = climber.climb(x, deadline, self._offer)
            self._seen = search.value
        if (reduced := self._reduced_costs(x)) is None or self._summit is None:
            self._climber = None
            return
        (peaks, loss), count = reduced, len(program.returns)
        moved = int(self._noisy_ranks(loss).argmax())
        scores = self._noisy_ranks(loss) + 2 * np.log(self._graph.nearness(moved)[:count] + 1e-300)
        relaxed = first(scores, round(math.exp(self._random.uniform(*np.log(_DIVE_SIZES)))))
        start, relaxed[moved] = self._summit.x.copy(), False
        start[moved] = peaks[moved]
        lines = climber.envelope.where(relaxed, climber.lines_at(start))
        if (step := climber.maximiser.maximise(lines, program.limits, deadline)) is not None:
            start = climber.dive(step, lines, relaxed, _DIVE_SHARE, deadline)
            self._keep(climber.climb(start, deadline, target=search.value))

    def _solve_milp(self, x: Floats, deadline: float) -> None:
        """Solve a sub-model around a random item, and climb from its plan."""
        search, program, count = self._search, self._program, len(self._program.returns)
        began, reduced = time.perf_counter(), self._reduced_costs(x)
        scores = (
            self._random.gumbel(size=count) if reduced is None else self._noisy_ranks(reduced[1])
        )
        nearness = np.log(self._graph.nearness(int(scores.argmax())) + 1e-300)
        size = min(round(self._milp_size), count // 2)
        free = np.zeros(len(x), bool)
        free[:count] = first(nearness[:count] + scores / 4, size)
        whole = np.flatnonzero(program.integer)
        ties = self._graph.beside(free.astype(float))[whole] * self._random.uniform(
            1, 2, len(whole)
        )
        free[whole] = first(ties, 2 * size)
        near = first(nearness[:count], max(_NEAR * size, _LEAST_NEAR))
        plan = resolved(self._whole, program, x, free, near, min(began + _MILP_SECONDS, deadline))
        quick = time.perf_counter() - began < _MILP_SECONDS / 3
        self._milp_size = max(size * _MILP_GROWTH ** (1 if quick else -1), _DIVE_SIZES[0])
        if plan is None:
            return
        self._offer(plan)
        if self._climber is None:
            search.polish(plan)
        else:
            self._keep(self._climber.climb(plan, deadline, target=search.value))
