"""The engine's normal form, in which no function needs lines anywhere but above it.

    maximise    Σ gᵢ(tᵢ) over the items with no link  +  cost·x  +  constant
    subject to  lower ≤ A·x ≤ upper           the rows
                ±v ≤ gᵢ(tᵢ)                   the links

The columns x are first the items' amounts t, which are continuous, and then the others, among them
the whole numbers and the values v. Raising any g enlarges the feasible set and the objective, so
lines above each g give a relaxation. `normal_form` writes any model in this way.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.model.check import FEASIBILITY_TOLERANCE, is_feasible
from sigmodel.model.model import Model
from sigmodel.model.scaling import column_units
from sigmodel.problems.implied_bounds import one_sided, propagate
from sigmodel.problems.rows import Matrix, Rows
from sigmodel.problems.steps import FORGIVEN, ROUNDING
from sigmodel.solvers.outer.jumps import Lattice, segment_ends
from sigmodel.solvers.outer.returns import Returns

# A plan counts as past a strict inequality from this share of its amount on. Up to the second
# share it must also keep its rows to the third, since their tolerance could have carried it there.
_PAST_JUMP, _NEAR_JUMP, _STRICT = 1e-9, 1e-4, 1e-13
_LOOSE = 1e4  # times what a column's rows ask of it: such a limit says nothing of its size


class Links(NamedTuple):
    """The rows matrix @ x ≤ g(t) of some items, each with one entry: ±1, in ``column``."""

    item: Ints
    column: Ints
    matrix: Matrix


@dataclass(frozen=True, eq=False)
class Program:
    """A model in normal form. Its plans have a value for each column."""

    model: Model
    returns: Returns
    rows: Rows  # the model's come first
    links: Links
    cost: Floats
    low: Floats  # as the model states them, or as `rescaled` cuts them; `limits` are tighter
    high: Floats
    integer: Bools
    min_active: Floats  # for each item
    counted: Bools  # the items that count toward `max_on`
    to_variables: Matrix  # the model's variables are to_variables @ x
    from_variables: tuple[Matrix, Floats]  # and x is matrix @ variables + offset, but for v
    margin: float = 0.0  # kept from open ends at jumps; above 0, some plans are left out

    def variables(self, x: Floats) -> Floats:
        """Return the model's variables at a plan."""
        variables, domain = np.asarray(self.to_variables @ x), self.model.domain
        if not domain.may_jump:
            return variables
        whole = domain.nearest(variables)
        return np.where(np.abs(whole - variables) <= 2 * ROUNDING * np.abs(whole), whole, variables)

    def columns(self, variables: Floats) -> Floats:
        """Return the plan that has these variables, with each value v on its real curve."""
        (matrix, offset), links = self.from_variables, self.links
        x: Floats = matrix @ variables + offset
        whole = np.round(x[self.integer])
        if (whole != x[self.integer]).any():  # the items' amounts must follow the rounding
            x[self.integer] = whole
            x = matrix @ self.variables(x) + offset
            x[self.integer] = whole
        x[: len(self.returns)] = self.lattice.nearest(x[: len(self.returns)])
        if len(links.item):
            x[links.column] = links.matrix.data * self.returns.value(x[links.item], links.item)
        return x

    def completed(self, x: Floats) -> Floats:
        """Recompute the columns that follow from the model's variables."""
        return self.columns(self.variables(x))

    def allows(self, x: Floats, tolerance: float = FEASIBILITY_TOLERANCE) -> bool:
        """Say whether the checker accepts a plan's variables."""
        if self.returns.open_ends.any():
            if self._by_open_end(x, self._slivers[0]):
                return False
            if self._by_open_end(x, self._slivers[1]):
                tolerance = min(tolerance, _STRICT)
        return is_feasible(self.model, self.variables(x), tolerance)

    def between_jumps(self, t: Floats) -> tuple[Floats, Floats]:
        """Return how far each item can move down and up from t without crossing a jump."""
        segments, (left, right) = self.returns.segments, self._slivers[2]
        after = np.flatnonzero(self.returns.jumps[0])
        item = segments.item[after]
        passed = segments.left[after] <= t[item]
        low, high = np.full(len(t), -np.inf), np.full(len(t), np.inf)
        np.maximum.at(low, item[passed], left[after[passed]])
        np.minimum.at(high, item[~passed], right[after[~passed] - 1])
        return low, high

    def _by_open_end(self, x: Floats, inner: Floats) -> bool:
        segments = self.returns.segments
        t = x[segments.item]
        within = (t >= segments.left) & (t <= segments.right)
        return bool((within & ((t < inner[0]) | (t > inner[1]))).any())

    @cached_property
    def _slivers(self) -> list[Floats]:
        """The segments' ends with both margins, and a polish's. Whole numbers need none."""
        segments, free = self.returns.segments, self.lattice._replace(pitch=0 * self.lattice.pitch)
        stepped, ends = self.lattice.discrete[segments.item], [segments.left, segments.right]
        return [
            np.where(stepped, ends, segment_ends(self.returns, free, margin))
            for margin in (_PAST_JUMP, _NEAR_JUMP, 2 * _PAST_JUMP)
        ]

    @cached_property
    def lattice(self) -> Lattice:
        """The amounts that whole numbers leave to the items, where a jump makes that matter."""
        jumping = np.zeros(len(self.returns), bool)
        jumping[self.returns.segments.item[self.returns.jumps[0]]] = True
        lattice = Lattice.of(self.rows, self.integer & jumping.any(), len(jumping))
        # A sum of the model's own is rounded, and so is a multiple of any step but 1.
        step, (argument, _) = self.model.variables.step, self.from_variables
        marked = (abs(argument) @ ((step > 0) & (step != 1)))[: len(jumping)] > 0
        marked = jumping & (marked | (self.model.terms.argument is not None))
        rounded = (self.returns.terms.curves, marked) if marked.any() else None
        return lattice._replace(pitch=lattice.pitch * jumping, rounded=rounded)

    def value(self, x: Floats) -> float:
        """Return the objective of a completed plan, on the real curves."""
        earned = self.returns.value(x[: len(self.returns)])[self.in_objective].sum()
        return float(earned + self.cost @ x + self.constant)

    def size(self, x: Floats) -> float:
        """Return what the gap at a plan is a share of."""
        objective = self.model.objective
        charged = float(objective.linear @ self.variables(x)) if objective.gross_gap else 0.0
        return abs(self.value(x) - charged)

    @property
    def constant(self) -> float:
        """The objective's constant."""
        return self.model.objective.constant

    @property
    def max_on(self) -> int | None:
        """How many counted items may be on, which an item is unless it is held at 0."""
        return self.model.variables.max_nonzero

    @cached_property
    def others(self) -> slice:
        """The columns that are not items."""
        return slice(len(self.returns), len(self.cost))

    @cached_property
    def in_objective(self) -> Bools:
        """The items with no link, whose g is a part of the objective."""
        return np.asarray(np.bincount(self.links.item, minlength=len(self.returns)) == 0)

    @cached_property
    def worth(self) -> Floats:
        """What a unit of each g adds to the objective: 1, or a rough guess if it has a link."""
        spread, direct = self.returns.spread, self.in_objective
        if not spread[~direct].any():
            return np.ones(len(spread))
        total = spread[direct].sum() + np.abs(self.cost) @ self.units
        return np.where(direct, 1.0, total / spread[~direct].sum() or 1.0)

    @cached_property
    def least_on(self) -> Floats:
        """Each item's least amount when it is on; above its upper limit if it cannot be."""
        low, high = self.returns.low, self.returns.high
        least = np.where(self.min_active > 0, np.maximum(self.min_active, low), low)
        return np.where(least <= high + FORGIVEN * np.abs(high), np.minimum(least, high), least)

    @cached_property
    def switches(self) -> Bools:
        """The items for which 0 is a choice apart from being on."""
        apart = (self.least_on > 0) | self.counted
        apart[self.variable_upper_bounds[0]] = True
        return np.asarray((self.returns.low <= 0) & (self.returns.high >= 0) & apart)

    @cached_property
    def variable_upper_bounds(self) -> tuple[Ints, Ints]:
        """Each item t and whole number y of a row such as t + u ≤ M·y, with no column under 0."""
        matrix, limit = one_sided(self.rows)
        row, column, rising = matrix.row, matrix.col, matrix.data > 0
        is_indicator = ~rising & self.integer[column]
        spoils = (self.limits[0][column] < 0) | ~(rising | is_indicator)
        fits = (limit == 0) & (np.bincount(row, is_indicator + 2.0 * spoils, len(limit)) == 1)
        indicator = np.zeros(len(limit), np.intp)
        indicator[row[is_indicator]] = column[is_indicator]
        found = fits[row] & (column < len(self.returns))
        return column[found].astype(np.intp), indicator[row[found]]

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        """Each column's limits: an item's are those of its returns."""
        low = np.append(self.returns.low, self.low[self.others])
        return low, np.append(self.returns.high, self.high[self.others])

    @cached_property
    def implied_limits(self) -> tuple[Floats, Floats]:
        """Each column's limits, tightened by the rows."""
        return propagate(self.rows, *self.limits)

    @cached_property
    def units(self) -> Floats:
        """A typical size for each column."""
        units = column_units(self.rows, *self.implied_limits, self.integer)
        sizes = self.returns.spread + np.abs(self.returns.base)
        units[self.links.column] = np.maximum(sizes, self.returns.allowance)[self.links.item]
        return np.append(self.returns.scale, np.where(units > 0, units, 1.0)[self.others])

    @cached_property
    def move_units(self) -> Floats:
        """The `units`, or the size of a column's rows or of its range where that is far less."""
        plain = ~self.integer
        plain[: len(self.returns)] = plain[self.links.column] = False
        sizes = np.where(plain, np.inf, self.units)
        sizes = column_units(self.rows, sizes, sizes, self.integer)
        low, high = self.implied_limits
        sizes = np.where(plain & (low < high), np.minimum(sizes, high - low), sizes)
        return np.where(self.units > _LOOSE * sizes, sizes, self.units)

    @cached_property
    def extents(self) -> Floats:
        """The size that each column can have. Unlike `units`, it is not 1 for a whole number."""
        return column_units(self.rows, *self.implied_limits, np.zeros(len(self.cost), bool))

    @cached_property
    def predecessor(self) -> Ints:
        """For each item, the last earlier one that it can swap amounts with, or −1."""
        before, alike = np.full(len(self.returns), -1), self.returns.alike
        columns = self.rows.matrix.tocsc()
        seen: dict[tuple[object, ...], int] = {}
        for i in np.flatnonzero((np.bincount(alike)[alike] > 1) & self.in_objective).tolist():
            part = slice(columns.indptr[i], columns.indptr[i + 1])
            column = columns.indices[part].tobytes(), columns.data[part].tobytes()
            key = alike[i], self.cost[i], self.least_on[i], self.counted[i], *column
            before[i], seen[key] = seen.get(key, -1), i
        return before
