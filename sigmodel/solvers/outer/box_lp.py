"""The LP of one box of amounts, in which each g is replaced by its lines.

An item's amount is the sum of a column for each line, whose cost is that line's slope. Only costs,
limits and a few entries differ between boxes, so HiGHS starts each from the last basis.

If the rows charge π for a unit of an item and μ is the weight of its g, no plan with that item at t
is worth more than the LP's optimum less the loss μ·(lines(t*) − g(t)) + π·(t − t*).
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Floats, Ints
from sigmodel.problems.outcome import Halt, Stop
from sigmodel.problems.rows import Matrix
from sigmodel.solvers.highs import VISIBLE, HighsSession
from sigmodel.solvers.linear import LinearModel
from sigmodel.solvers.outer.envelopes import Envelopes
from sigmodel.solvers.outer.pools import Pools
from sigmodel.solvers.outer.program import Program

_COST_SCALE = 100.0  # of the largest spread, so that HiGHS's tolerance on reduced costs is small
_BINDING = 1e-8  # of a spread: a cut this near to its limit binds
_CUTS_PER_POOL = 8  # with more in the LP, those that do not bind are dropped


class Relaxed(NamedTuple):
    """The optimum of a box's LP."""

    bound: float
    x: Floats
    claimed: Floats  # what the LP says each item earns
    weight: Floats  # μ
    price: Floats  # π


class BoxLp:
    """Columns are the program's, the items' further lines, and what each pooled item earns."""

    def __init__(self, program: Program, envelopes: Envelopes) -> None:
        self.program, self.envelopes, self.pools = program, envelopes, Pools.of(program)
        returns, rows, pooled = program.returns, program.rows, self.pools.item
        count, width, size = len(returns), len(program.cost), len(pooled)
        self.units = np.append(envelopes.unit, program.units[count:])
        self._spread = np.where(returns.spread > 0, returns.spread, 1.0)[pooled]
        cost = program.cost * self.units
        self._unit = max(float(returns.spread.max()), np.abs(cost).max()) / _COST_SCALE or 1.0
        low, high = (limit / self.units for limit in program.limits)
        matrix = sparse.csr_array(rows.matrix @ sparse.diags_array(self.units))
        whole = np.zeros(width, bool)
        self._model = LinearModel(cost, 0.0, matrix, rows.lower, rows.upper, low, high, whole)
        further = np.tile(np.arange(count), envelopes.lines - 1)
        self._source = source = np.append(np.arange(width), further)
        self._columns = np.append(np.arange(count), np.arange(width, len(source))).reshape(
            -1, count
        )
        self.session = session = HighsSession()
        session.add_columns(-cost[source] / self._unit, low[source], high[source])
        scaled = self._model.scaled_rows
        session.add_rows(scaled.matrix[:, source], scaled.lower, scaled.upper)
        # A pooled item's earnings count from g(low), which may dwarf the spread.
        session.add_columns(-self._spread / self._unit, -np.inf, np.inf)
        session.add_rows(sparse.eye_array(size, len(source) + size, k=len(source)), -np.inf, 0.0)
        self.integers = np.flatnonzero(program.integer)  # whose unit is 1
        self._line_rows = len(rows) + np.arange(size)
        self._direct = np.bincount(pooled, minlength=count) == 0
        self._offsets = returns.base.copy()  # of each item's part of the objective
        self._cuts: Matrix = sparse.csr_array((0, len(source) + size))
        self._cut_limits, self._solution = np.zeros(0), np.zeros(0)

    def solve(self, ranges: Floats, whole: Floats, deadline: float) -> Relaxed | None:
        """Solve for the items' ranges and the whole numbers' limits; None if no plan keeps them.

        Raises
        ------
        Halt
            If HiGHS stops short of an answer.
        """
        lines, pooled, count = self.envelopes, self.pools.item, ranges.shape[1]
        self._write(lines.update(ranges))
        if whole.size:
            self.session.set_bounds(self.integers, *whole)
        found = self.session.solve(deadline, presolve="off")
        if found.stop is Stop.NO_PLAN:
            return None
        if found.x is None or found.objective is None or found.duals is None:
            raise Halt(found.stop)
        assert found.reduced_costs is not None
        self._solution, used = found.x, len(self._source)
        x = np.bincount(self._source, found.x[:used]) * self.units
        x[:count] = np.minimum(np.maximum(x[:count], ranges[0]), ranges[1])
        claimed, weight = lines.at(x[:count]), np.ones(count)
        if len(pooled):
            claimed[pooled] = found.x[used:] * self._spread + self.program.returns.base[pooled]
            weight[pooled] = (
                np.maximum(-found.duals[self._line_rows], 0) * self._unit / self._spread
            )
        # The basic or nearest line gives π with the least cancellation.
        reduced = found.reduced_costs[self._columns]
        nearest = np.abs(reduced).argmin(axis=0), np.arange(count)
        price = weight * lines.slopes[nearest] + reduced[nearest] * self._unit / lines.unit
        bound = self.program.constant + self._offsets.sum() - found.objective * self._unit
        return Relaxed(float(bound), x, claimed, weight, price)

    def separate(self, relaxed: Relaxed, least: float) -> float:
        """Add the cuts that lower a claim by over ``least``. Return by how much in all."""
        pooled, returns = self.pools.item, self.program.returns
        if not len(pooled):
            return 0.0
        matrix, constant = self.pools.cuts(relaxed.x)
        excess = relaxed.claimed[pooled] - matrix @ relaxed.x - constant
        if not len(new := np.flatnonzero(excess > np.maximum(least, _BINDING * self._spread))):
            return 0.0
        if len(self._cut_limits) > _CUTS_PER_POOL * len(pooled):
            idle = self._cut_limits - self._cuts @ self._solution > _BINDING
            self.session.delete_rows(self._line_rows[-1] + 1 + np.flatnonzero(idle))
            self._cuts, self._cut_limits = self._cuts[~idle], self._cut_limits[~idle]
        matrix.data *= -self.units[matrix.indices]
        matrix.resize(len(pooled), len(self._source))  # a cut holds no item
        ones = np.ones(len(pooled))
        cuts = replace(
            self._model,
            matrix=sparse.hstack([matrix, sparse.diags_array(self._spread)], format="csr")[new],
            lower=np.full(len(new), -np.inf),
            upper=(constant - returns.base[pooled])[new],
            low=np.append(self._model.low[self._source], -ones),
            high=np.append(self._model.high[self._source], ones),
        ).scaled_rows
        self.session.add_rows(cuts.matrix, cuts.lower, cuts.upper)
        self._cuts = sparse.vstack([self._cuts, cuts.matrix], format="csr")
        self._cut_limits = np.append(self._cut_limits, cuts.upper)
        return float(excess[new].sum())

    def _write(self, item: Ints) -> None:
        """Give HiGHS the lines of some items."""
        lines, session, direct = self.envelopes, self.session, self._direct[item]
        columns, unit = self._columns[:, item], lines.unit[item]
        slopes, knots = lines.slopes[:, item], lines.knots[:, item]
        low, high = np.zeros(slopes.shape), knots[1:] - knots[:-1]
        low[0], high[0] = knots[0], knots[1]
        # Rounding may have moved a knot, so the joined lines are lifted to clear each of their own.
        reached = (slopes * high).cumsum(axis=0)
        offset = (lines.intercepts[:, item] + slopes * knots[1:] - reached).max(axis=0)
        self._offsets[item[direct]] = offset[direct]
        cost = (slopes * direct + self.program.cost[item]) * unit / self._unit
        session.set_costs(columns.ravel(), -cost.ravel())
        session.set_bounds(columns.ravel(), (low / unit).ravel(), (high / unit).ravel())
        if not direct.all():
            pool = np.searchsorted(self.pools.item, item[~direct])
            rows, spread = self._line_rows[pool], self._spread[pool]
            entries = -(slopes * unit)[:, ~direct] / spread
            lost = np.where(np.abs(entries) > VISIBLE, 0.0, entries)
            places = np.tile(rows, lines.lines), columns[:, ~direct].ravel()
            session.set_entries(*places, (entries - lost).ravel())
            limits = (offset - self.program.returns.base[item])[~direct] / spread
            session.set_row_bounds(rows, -np.inf, limits + 2 * np.abs(lost).sum(axis=0))
