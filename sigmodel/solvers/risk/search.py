"""Maximise c·x + the mean of the worst share of the draws' totals, under linear rows.

Each box is bounded by the Lagrangian at its LP's duals. That bound is the best that a mixture of
amounts could earn, and so tends to the value of a plan as the box shrinks. The search takes the
box with the highest bound, and now and then dives for a plan.
"""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import replace

import numpy as np

from sigmodel._common.errors import InputError
from sigmodel.model.check import is_feasible
from sigmodel.model.model import Model
from sigmodel.problems.draws import worst_weights
from sigmodel.problems.implied_bounds import implied_limits
from sigmodel.problems.outcome import (
    GRACE,
    Halt,
    Outcome,
    Stop,
    StoppingCriteria,
    run_to_stop,
    stalled_notes,
)
from sigmodel.problems.steps import loosened
from sigmodel.solvers.risk.bound import Lagrangian, refutes
from sigmodel.solvers.risk.branching import (
    Box,
    by_amount,
    by_jump,
    by_service,
    extent,
    under_amount,
)
from sigmodel.solvers.risk.grid import Grid
from sigmodel.solvers.risk.incumbent import Incumbent
from sigmodel.solvers.risk.jumps import breaks_a_row
from sigmodel.solvers.risk.master import Duals, Master, Mixture

_MOST_ROUNDS = 200  # of one box's LP; it is divided with whatever bound it then has
_SETTLED = 0.3  # a box's LP is solved to this share of what its bound is above the threshold
_FINEST = 0.2  # and at most to this share of the gap
_FIRST_GAP = 0.01  # stands in for the distance to the threshold until there is a plan
_MOST_LIMITS = 5_000_000  # open boxes × (items + _BOX_OVERHEAD), which is about 200 MB
_BOX_OVERHEAD = 30  # a box's fixed memory, counted in items


def solve(model: Model, criteria: StoppingCriteria) -> Outcome:
    """Return the best plan found for a model with a risk, and a bound.

    Raises
    ------
    InputError
        If a term is in a row or is not of one variable, or nothing bounds a variable.
    """
    if model.terms_in_rows or not (
        model.terms.separable and len(model.terms) == len(model.variables)
    ):
        raise InputError("risk needs each item to earn from its own amount, under linear limits.")
    search = _Search(model, criteria)
    with np.errstate(all="ignore"):  # what overflows leaves its box's bound infinite
        stop = run_to_stop(search.run)
    plan, bound = search.best.plan, search.bound if search.bound < math.inf else None
    if plan is None:
        return Outcome(None, stop)
    return Outcome(plan, stop, bound, notes=stalled_notes(stop, bound))


class _Search:
    def __init__(self, model: Model, criteria: StoppingCriteria) -> None:
        assert model.objective.risk is not None
        self.model, self.criteria, self.risk = model, criteria, model.objective.risk
        self.domain = model.domain
        self.grid = Grid(model, criteria)
        self.best = Incumbent(model, criteria)
        self.items = np.arange(len(model.variables))
        self._open: list[tuple[float, int, Box]] = []
        self._serial = itertools.count()
        self._in_hand = math.inf  # the bound of the box that is being worked on
        self._closed = -math.inf  # the highest bound of anything set aside

    @property
    def bound(self) -> float:
        """No plan earns more."""
        waiting = -self._open[0][0] if self._open else -math.inf
        return max(self._in_hand, self._closed, waiting, self.best.value)

    def run(self) -> Stop:
        """Search until the gap is closed, or raise `Halt`."""
        self._push([self._root()])
        self._in_hand = -math.inf
        for taken in itertools.count(1):
            if not self._open or -self._open[0][0] <= self.best.threshold:
                break
            self._in_hand = -self._open[0][0]
            parts = [heapq.heappop(self._open)[2]]
            while parts := self._explore(parts[0]):
                if self.best.plan is not None and taken.bit_count() > 1:  # dive at each power of 2
                    break
                self._push(parts[1:])
            self._push(parts)
            self._in_hand = -math.inf
            if self.criteria.progress and self.best.plan is not None:
                self.criteria.progress(self.best.value, self.bound)
        if self.best.plan is None:
            return Stop.NO_PLAN if self._closed == -math.inf else Stop.STALLED
        closed = self.bound <= self.best.threshold
        closed |= self.criteria.proves(self.best.value, self.bound)
        return Stop.GAP_CLOSED if closed else Stop.STALLED

    def _root(self) -> Box:
        variables, every = self.model.variables, np.ones(len(self.items), bool)
        low, high = implied_limits(self.model.linear_rows, variables.low, variables.high, every)
        if (open_ended := ~np.isfinite(high - low)).any():
            cause = "nothing bounds this item: give a budget, a max, or a constraint."
            raise self.model.terms.error(int(np.argmax(open_ended)), None, cause)
        curves = self.model.terms.curves
        low, high = loosened(curves, low, variables.low), loosened(curves, high, variables.high)
        low, high = self.domain.above(low), self.domain.below(high)
        if (low <= high).all():
            for start in (low, np.clip(0.0, low, high), *self.model.starts):
                self.best.offer(np.clip(start, low, high))
            self.grid.cover(low, high)
        return Box(low, high, ~every)

    def _push(self, boxes: list[Box]) -> None:
        if len(self._open) * (len(self.items) + _BOX_OVERHEAD) > _MOST_LIMITS:
            raise Halt(Stop.MEMORY_LIMIT)
        for box in boxes:
            heapq.heappush(self._open, (-box.bound, next(self._serial), box))

    def _explore(self, box: Box) -> list[Box]:
        """Bound a box, and return its parts if it may hold a better plan."""
        if (box.low > box.high).any() or breaks_a_row(self.model, box.low, box.high):
            return []
        master, grid = self._master(box), self.grid
        for _ in range(_MOST_ROUNDS):
            if isinstance(found := self._solved(master), Stop):
                is_empty = found is Stop.NO_PLAN and self._is_empty(box, master)
                return [] if is_empty else self._set_aside(box.bound)
            mixture, duals = found
            mean = extent(grid, mixture, len(self.items))[1]
            self.best.offer(mean)
            totals = grid.values[:, mixture.points] @ mixture.shares
            mixed = self.best.objective(mean, totals)
            points = grid.within(box.low, box.high)
            dual = Lagrangian(self.model, grid, points, master.counts(points), duals)
            box = replace(box, bound=min(box.bound, dual.bound), mixture=mixture)
            self._in_hand = box.bound
            if box.bound <= self.best.threshold:
                return self._set_aside(box.bound)
            tolerance = self._tolerance(min(box.bound, dual.on_grid))
            if dual.bound - mixed <= tolerance:
                break
            grew = master.add_crossing_draws(totals) | master.add_points(dual.best_points())
            if not grew or dual.on_grid - mixed < dual.bound - dual.on_grid:
                known = len(grid.item)
                grid.split(dual.coarse_cells(tolerance / 2))
                if not grew and len(grid.item) == known:
                    break
        narrowed = False
        if dual.bound < math.inf:
            low, high, rest = dual.limits_above(self.best.threshold)
            narrowed = bool((high - low < (box.high - box.low) / 2).any())
            self._set_aside(rest)
            box = replace(box, low=low, high=high)
        box = replace(box, points=np.append(mixture.points, dual.best_points()))
        # A narrower box's LP has its own scale, and may see what a huge loss hid from this one.
        parts = self._divided(box, master, mixed) or [box] * narrowed
        return parts or self._set_aside(box.bound)

    def _is_empty(self, box: Box, master: Master) -> bool:
        """Say whether prices prove that no plan is in a box. HiGHS's word is not taken for it."""
        duals = master.conflicting_prices(self.criteria.deadline + GRACE)
        if duals is Stop.TIME_LIMIT or duals is Stop.INTERRUPTED:
            raise Halt(duals)
        if isinstance(duals, Stop):
            return False
        points = self.grid.within(box.low, box.high)
        return refutes(self.model, self.grid, points, master.counts(points), duals)

    def _tolerance(self, bound: float) -> float:
        if self.best.plan is None:
            return _FIRST_GAP * abs(bound)
        threshold = self.best.threshold
        return max(_SETTLED * (bound - threshold), _FINEST * (threshold - self.best.value))

    def _master(self, box: Box) -> Master:
        grid = self.grid
        points = grid.within(box.low, box.high)
        item, amount = grid.item[points], grid.amount[points]
        if box.mixture is None or box.points is None:
            totals = grid.values[:, points].mean(axis=1)
        else:
            totals = grid.values[:, box.mixture.points] @ box.mixture.shares
            ends = (amount == box.low[item]) | (amount == box.high[item]) | (amount == 0)
            points = points[ends | np.isin(points, box.points)]
        return Master(self.model, grid, points, box.on, totals, self.best.value)

    def _solved(self, master: Master) -> tuple[Mixture, Duals] | Stop:
        if self.criteria.overdue or (self.criteria.expired and self.bound < math.inf):
            raise Halt(Stop.TIME_LIMIT)
        found = master.solve(self.criteria.deadline + GRACE)
        if found is Stop.TIME_LIMIT or found is Stop.INTERRUPTED:
            raise Halt(found)
        return found

    def _set_aside(self, bound: float) -> list[Box]:
        self._closed = max(self._closed, bound)
        return []

    def _divided(self, box: Box, master: Master, mixed: float) -> list[Box]:
        """Return a box's parts; none if its mixture is a plan already."""
        assert box.mixture is not None
        grid, (points, shares), count = self.grid, box.mixture, len(self.items)
        least, mean, greatest = extent(grid, box.mixture, count)
        each = self.best.by_draw(mean)
        q, item = worst_weights(each.sum(axis=0), self.risk), grid.item[points]
        gain = np.bincount(item, shares * (q @ grid.values[:, points]), count) - each @ q
        if not (is_mixed := least < greatest).any():
            parts = by_jump(box, grid, self.domain, mean)
            if not (parts or is_feasible(self.model, mean, 0.0)):
                return under_amount(box, grid, self.domain, mean)
            return parts
        chosen = int(np.argmax(np.where(is_mixed, gain, -np.inf)))
        if 2 * self.best.objective(mean, each.sum(axis=0)) >= mixed + self.best.threshold:
            most = self.model.variables.max_nonzero
            served = np.bincount(item, shares * master.counts(points), count)
            split = np.bincount(item, ~master.counts(points), count) * served * (1 - served)
            if most is not None and np.count_nonzero(served) > most and split.max() > 0:
                return by_service(box, int(np.argmax(split)), served[np.argmax(split)])
            below, above = self.domain.below(mean), self.domain.above(mean)
            if (off := is_mixed & (below < above)).any():
                distance = np.minimum(mean - below, above - mean)[off] / (above - below)[off]
                chosen = int(self.items[off][np.argmax(distance)])
            elif parts := by_jump(box, grid, self.domain, mean):
                return parts
        return by_amount(box, grid, self.domain, chosen)
