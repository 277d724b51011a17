"""The MILP that lies above the returns: corners as columns, and binaries that choose a piece.

In a piece with corners (tⱼ, hⱼ), an item is (t, h) = Σ λⱼ·(tⱼ, hⱼ) for λ ≥ 0 with Σ λⱼ = 1, and h
stands for g(t) in the objective and the links. The lines between the corners lie above g, so each
plan is a solution of at least the same value, and the MILP's dual bound is a bound on the program.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.problems.duality import ROUNDING
from sigmodel.problems.rows import Matrix
from sigmodel.solvers.linear import LinearModel
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.program import Program
from sigmodel.solvers.outer.short_rows import Decomposition

# A row is measured against at least this share of its terms, whose rounding blurs its limits.
_LEAST_SHARE = 1e-3
# At a steep end such as that of √(2 − t), corners this close, as a share of the range, are so many
# times steeper than the item as a whole. Their columns are all but equal, and HiGHS takes a row
# that only the last one keeps for infeasible, unless the row is widened by the leeway.
_CROWDED, _STEEP, _LEEWAY = 1e-7, 10.0, 1e-9


@dataclass(frozen=True, eq=False)
class Pieces:
    """Corners of lines above the returns, in order by item and amount, and grouped in pieces.

    A piece is one convex cell, or a run of concave ones. Within it any mix of corners is allowed.
    Each corner but an item's first is a column. That of a piece's first corner is binary: the item
    has come this far. The others move the item on from the first corner of their piece.
    """

    program: Program
    item: Ints
    amount: Floats
    height: Floats
    on: Bools
    opens: Bools  # the corner is the first of its piece
    decomposition: Decomposition | None = None
    variable_bounds: bool = True  # with the rows on ≤ y of the variable upper bounds

    @classmethod
    def over(
        cls, program: Program, cells: Cells, decomposition: Decomposition | None = None
    ) -> Pieces:
        """Cover the cells. With a decomposition, each of its rows gives a cut."""
        opens = ~(cells.continues & cells.concave)
        if decomposition is not None:  # a cut is linear only between the curves' own points
            cells, parent = cells.split(*decomposition.points)
            opens = opens[parent] & (np.diff(parent, prepend=-1) > 0)
        wide = cells.left < cells.right
        closes = np.append(opens[1:], True)
        used = np.array([opens | (decomposition is not None), cells.concave & wide, closes & wide])
        cell, corner = np.nonzero(used.T)
        amount, height = (rows[corner, cell] for rows in cells.corners)
        opens = opens[cell] & (corner == 0)
        return cls(program, cells.item[cell], amount, height, cells.on[cell], opens, decomposition)

    @cached_property
    def model(self) -> LinearModel:
        """The MILP. The program's rows come first, then its links, then any cap on items on."""
        program, links = self.program, self.program.links
        others, count = program.others, len(self._columns)
        units = program.units[others]
        start, moves = self.amounts
        on_items = program.rows.matrix[:, : len(start)]
        taken = on_items @ start
        blocks = [(on_items @ moves, program.rows.upper - taken)]
        first_height, heights = self._linear(self.height)
        blocks.append((-heights[links.item], first_height[links.item]))
        if program.max_on is not None:
            always, switched = self._linear((self.on & program.counted[self.item]).astype(float))
            total = sparse.csr_array(switched.sum(axis=0)[None])
            blocks.append((total, np.array([program.max_on - always.sum()])))
        if self.decomposition is not None:
            blocks.append(self._cuts(self.decomposition))
        on_items_side, bound_limits, on_indicators = self._variable_bound_rows()
        blocks += [self._piece_rows(), self._symmetry_rows(), (on_items_side, bound_limits)]
        upper = np.concatenate([limit for _, limit in blocks])
        added = len(upper) - len(taken)
        rest = sparse.vstack([program.rows.matrix, links.matrix], format="csr")[:, others]
        rest = rest @ sparse.diags_array(units)
        between = sparse.csr_array((added - len(links.item) - len(bound_limits), len(units)))
        rest = sparse.vstack([rest, between, on_indicators])
        earned = self.height * program.in_objective[self.item]
        base, rises = self._linear(earned + program.cost[self.item] * self.amount)
        low, high = (limit[others] / units for limit in program.implied_limits)
        unlimited = program.integer[others] & (high - low == np.inf)
        spans = np.where(unlimited, np.maximum(program.extents[others], 1.0), high - low)
        # The moves from one corner add up to at most 1.
        travel = 1 / np.bincount(self._origins)[self._origins]
        return LinearModel(
            cost=np.append(rises.sum(axis=0), program.cost[others] * units),
            offset=float(base.sum()) + program.constant,
            offset_error=ROUNDING * float(np.abs(base).sum()),
            matrix=sparse.csr_array(sparse.hstack([sparse.vstack([b for b, _ in blocks]), rest])),
            lower=np.append(program.rows.lower - taken, np.full(added, -np.inf)),
            upper=upper,
            low=np.append(np.zeros(count), program.low[others] / units),
            high=np.append(np.ones(count), program.high[others] / units),
            integer=np.append(self.opens[self._columns], program.integer[others]),
            least_size=np.append(_LEAST_SHARE * (abs(on_items) @ abs(start)), np.zeros(added)),
            leeway=np.append(_LEEWAY * (abs(on_items) @ self._crowded > 0), np.zeros(added)),
            travel=np.append(travel, spans),
        )

    @cached_property
    def amounts(self) -> tuple[Floats, Matrix]:
        """The amounts as a vector plus a matrix times the corners' columns."""
        return self._linear(self.amount)

    def mixed_plan(self, solution: Floats) -> Floats:
        """Return the program's columns at a solution of the model's LP relaxation."""
        start, moves = self.amounts
        count, program = len(self._columns), self.program
        rest = solution[count:] * program.units[program.others]
        return np.append(start + moves @ solution[:count], rest)

    def plan(self, solution: Floats) -> tuple[Floats, Floats]:
        """Return the program's columns at a solution, and what the model says each item earns.

        What HiGHS's tolerances let into pieces that were not chosen is left out.
        """
        weights = np.ones(len(self.item))
        weights[self._columns] = solution[: len(self._columns)]
        chosen = np.zeros(len(self.program.returns), np.intp)
        reached = np.flatnonzero(self.opens & (weights > 0.5))
        np.maximum.at(chosen, self.item[reached], reached)
        within = self._opener == chosen[self.item]
        cleaned = solution.copy()
        cleaned[: len(self._columns)] = np.where(self.opens, 0, weights * within)[self._columns]
        x, count = self.mixed_plan(cleaned), len(chosen)
        left, right = self.amount[chosen], self.amount[chosen]
        np.maximum.at(right, self.item[within], self.amount[within])
        # Rounding must not carry an amount out of its piece, and perhaps across a jump.
        x[:count] = np.clip(left + self.amounts[1] @ cleaned[: len(self._columns)], left, right)
        heights = self._linear(self.height)[1] @ cleaned[: len(self._columns)]
        return x, heights + self.height[chosen]

    def choices(self, x: Floats) -> Floats:
        """Return columns whose integer ones choose the pieces, and whole numbers, of a plan."""
        amounts = x[self.item]
        reached = (amounts >= self.amount) & ~((amounts == 0) & (self.amount == 0) & self.on)
        return np.append(reached[self._columns], x[self.program.others])

    @property
    def _crowded(self) -> Floats:
        """1 for each item whose corners crowd at a steep place that is not its start; else 0."""
        returns, item = self.program.returns, self.item[self._columns]
        span, along = (returns.high - returns.low)[item], self.amount[self._columns]
        run, rise = (np.diff(column)[self._columns - 1] for column in (self.amount, self.height))
        crowded = (run < _CROWDED * span) & (along - returns.low[item] > _CROWDED * span)
        crowded &= (
            np.abs(rise) > _STEEP * run / np.where(span > 0, span, 1.0) * returns.spread[item]
        )
        crowded &= run > 2 * np.spacing(np.abs(along))  # not a jump
        return np.minimum(np.bincount(item, crowded, len(returns)), 1.0)

    @cached_property
    def _first(self) -> Bools:
        return np.diff(self.item, prepend=-1) > 0

    @cached_property
    def _columns(self) -> Ints:
        return np.flatnonzero(~self._first)

    @cached_property
    def _opener(self) -> Ints:
        """For each corner, the first corner of its piece."""
        return np.maximum.accumulate(np.where(self.opens, np.arange(len(self.item)), 0))

    @cached_property
    def _origins(self) -> Ints:
        """For each column, the corner that it moves from."""
        return self._opener[self._columns - 1]

    def _linear(self, quantity: Floats) -> tuple[Floats, Matrix]:
        """Write a quantity known at each corner as a vector plus a matrix times the columns."""
        columns, count = self._columns, len(self.program.returns)
        steps = quantity[columns] - quantity[self._origins]
        places = self.item[columns], np.arange(len(columns))
        return quantity[self._first], sparse.csr_array((steps, places), (count, len(columns)))

    def _piece_rows(self) -> tuple[Matrix, Floats]:
        """The moves from a piece's first corner add up to no more than reached it."""
        origins, row = np.unique(self._origins, return_inverse=True)
        count, later = len(row), np.flatnonzero(~self._first[origins])
        places = (
            np.append(row, later),
            np.append(np.arange(count), np.searchsorted(self._columns, origins[later])),
        )
        entries = np.append(np.ones(count), -np.ones(len(later)))
        matrix = sparse.csr_array((entries, places), (len(origins), count))
        return matrix, self._first[origins].astype(float)

    def _symmetry_rows(self) -> tuple[Matrix, Floats]:
        """Of two items that could swap amounts, the earlier comes at least as far."""
        before, columns = self.program.predecessor, self._columns
        paired = before >= 0
        paired[before[paired]] = True
        binaries = np.flatnonzero((self.opens & self.on & paired[self.item])[columns])
        corners = columns[binaries]
        keys = zip(self.item[corners].tolist(), self.amount[corners].tolist(), strict=True)
        known = dict(zip(keys, binaries.tolist(), strict=True))
        pairs = [
            (column, known[before[item], amount])
            for (item, amount), column in known.items()
            if (before[item], amount) in known
        ]
        places = np.repeat(np.arange(len(pairs)), 2), np.array(pairs, np.intp).ravel()
        entries = np.tile([1.0, -1.0], len(pairs))
        return sparse.csr_array((entries, places), (len(pairs), len(columns))), np.zeros(len(pairs))

    def _variable_bound_rows(self) -> tuple[Matrix, Floats, Matrix]:
        """Return the corners' side, the limits and the other columns' side of on ≤ y.

        Under t ≤ M·y alone, a y within HiGHS's tolerance of 0 buys real returns on a steep start.
        """
        items, indicators = (
            part if self.variable_bounds else part[:0]
            for part in self.program.variable_upper_bounds
        )
        always, switched = self._linear(self.on.astype(float))
        others = self.program.others
        places = np.arange(len(indicators)), indicators - others.start
        shape = len(indicators), others.stop - others.start
        return (
            switched[items],
            -always[items],
            sparse.csr_array((-np.ones(len(indicators)), places), shape),
        )

    def _cuts(self, decomposition: Decomposition) -> tuple[Matrix, Floats]:
        """No plan that keeps a row pays more along its curves than the row can collect."""
        charges = decomposition.charges(self.item, self.amount)
        matrix = sparse.csr_array(charges[:, self._columns] - charges[:, self._origins])
        return matrix, decomposition.row_maxima - charges @ self._first.astype(float)
