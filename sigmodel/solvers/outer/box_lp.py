"""The LP of one box of amounts, in which each g is replaced by its lines.

An item's amount is the sum of a column for each line, whose cost is that line's slope. Only costs,
limits and a few entries differ between boxes, so HiGHS starts each from the last basis.

The LP only suggests prices. If they charge π for a unit of an item and leave the weight μ on its g,
no plan in the box beats a constant plus Σ max (μ·g(t) − π·t). A box is empty only if a ray of
prices proves it in the same way.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Floats, Ints
from sigmodel.problems.duality import most_charged, most_earned, supported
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
    """The optimum of a box's LP, and its prices."""

    constant: float  # the part of the bound that does not depend on the items' amounts
    x: Floats
    claimed: Floats  # what the LP says each item earns
    weight: Floats  # μ
    price: Floats  # π
    price_terms: Floats  # the sum of the sizes of its parts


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
        self._by_column = sparse.csr_array(rows.matrix.T)
        self._sizes_by_column = abs(self._by_column)
        self._cuts: Matrix = sparse.csr_array((0, len(source) + size))
        self._cut_limits, self._solution = np.zeros(0), np.zeros(0)

    def solve(self, ranges: Floats, whole: Floats, deadline: float) -> Relaxed | None:
        """Solve for the items' ranges and the whole numbers' limits; None if no plan keeps them.

        Raises
        ------
        Halt
            If HiGHS stops short of an answer, or calls the box empty without a proof.
        """
        lines, pooled, count = self.envelopes, self.pools.item, ranges.shape[1]
        self._write(lines.update(ranges))
        if whole.size:
            self.session.set_bounds(self.integers, *whole)
        found = self.session.solve(deadline, presolve="off")
        low, high = (limit.copy() for limit in self.program.implied_limits)
        low[:count], high[:count] = ranges[:2]
        low[self.integers], high[self.integers] = whole
        if found.stop is Stop.NO_PLAN and self._is_empty(low, high):
            return None
        if found.x is None or found.duals is None:
            raise Halt(found.stop)
        self._solution, used = found.x, len(self._source)
        x = np.bincount(self._source, found.x[:used]) * self.units
        x[:count] = np.minimum(np.maximum(x[:count], ranges[0]), ranges[1])
        claimed, weight, duals = lines.at(x[:count]), np.ones(count), -found.duals * self._unit
        constant, paid, terms = self._charges(duals)
        margins = self.program.cost - paid
        terms += np.abs(self.program.cost)
        base = self.program.returns.base[pooled]
        claimed[pooled] = found.x[used:] * self._spread + base
        if len(self._cut_limits):
            prices = np.maximum(duals[-len(self._cut_limits) :], 0.0)
            paid = prices @ self._cuts
            margins -= paid[: len(x)] / self.units
            terms += np.abs(paid[: len(x)]) / self.units
            shares = paid[used:] / self._spread  # of each g, that the cuts bound in its place
            weight[pooled] = np.maximum(1 - shares, 0.0)
            rest = (1 - weight[pooled]) * base + np.maximum(shares - 1, 0.0) * self._spread
            constant += float(prices @ self._cut_limits + rest.sum())
        constant += most_earned(margins[count:], terms[count:], low[count:], high[count:])
        constant += self.program.constant
        return Relaxed(constant, x, claimed, weight, -margins[:count], terms[:count])

    def _charges(self, duals: Floats) -> tuple[float, Floats, Floats]:
        """Return the most that the rows' prices take, each column's price, and its terms' size."""
        rows = self.program.rows
        prices = duals[: len(rows)] / self._model.row_sizes
        prices = supported(prices, rows.lower, rows.upper)
        terms = self._sizes_by_column @ np.abs(prices)
        return most_charged(prices, rows.lower, rows.upper), self._by_column @ prices, terms

    def _is_empty(self, low: Floats, high: Floats) -> bool:
        """Say whether at HiGHS's ray every point within the limits pays more than the rows take."""
        if (ray := self.session.dual_ray()) is None:
            return False
        charged, paid, terms = self._charges(-ray)
        return charged + most_earned(-paid, terms, low, high) < 0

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
        cost = (slopes * direct + self.program.cost[item]) * unit / self._unit
        session.set_costs(columns.ravel(), -cost.ravel())
        session.set_bounds(columns.ravel(), (low / unit).ravel(), (high / unit).ravel())
        if not direct.all():
            # Rounding may have moved a knot, so the joined lines are lifted to clear their own.
            reached = (slopes * high).cumsum(axis=0)
            offset = (lines.intercepts[:, item] + slopes * knots[1:] - reached).max(axis=0)
            pool = np.searchsorted(self.pools.item, item[~direct])
            rows, spread = self._line_rows[pool], self._spread[pool]
            entries = -(slopes * unit)[:, ~direct] / spread
            lost = np.where(np.abs(entries) > VISIBLE, 0.0, entries)
            places = np.tile(rows, lines.lines), columns[:, ~direct].ravel()
            session.set_entries(*places, (entries - lost).ravel())
            limits = (offset - self.program.returns.base[item])[~direct] / spread
            session.set_row_bounds(rows, -np.inf, limits + 2 * np.abs(lost).sum(axis=0))
