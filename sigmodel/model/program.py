"""What the outer approximation solves: S-shaped returns on some columns of a linear model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.model.check import FEASIBILITY_TOLERANCE, is_feasible
from sigmodel.model.model import Model, model_of
from sigmodel.model.scaling import column_units
from sigmodel.problems.gains import Gains
from sigmodel.problems.implied_bounds import one_sided, propagate
from sigmodel.problems.items import Items, item_name
from sigmodel.problems.knapsack import Knapsack, standard_form
from sigmodel.problems.rows import Rows


@dataclass(frozen=True, eq=False)
class Restrictions:
    """The plans that are allowed. The items' columns come first."""

    rows: Rows
    low: Floats
    high: Floats
    integer: Bools
    min_active: Floats  # one for each item
    max_served: int | None
    name: Callable[[int], str]  # of a column
    original: Restrictions | None = None  # before presolve; a plan must keep these too
    model: Model | None = None

    @classmethod
    def of(cls, problem: Knapsack) -> Restrictions:
        """Return a knapsack's restrictions, with the budget as the last row."""
        items, most = problem.items, problem.max_served
        rows = standard_form(problem).rows
        if rows is None:
            rows = Rows.of(items, (), problem.budget)
        return cls(
            rows,
            np.array(items.min),
            np.array(items.max),
            np.zeros(len(items), bool),
            np.array(items.min_active),
            most if most is not None and most < len(items) else None,
            partial(item_name, items),
            model=model_of(problem),
        )

    def allow(self, x: Floats, tolerance: float = FEASIBILITY_TOLERANCE) -> bool:
        """Say whether a plan keeps every restriction, to a relative tolerance."""
        assert self.model is not None
        return is_feasible(self.model, x, tolerance)


@dataclass(frozen=True, eq=False)
class Returns:
    """Functions weight·f(t) of the amounts, each convex up to its knee and concave past it."""

    gains: Gains  # with unit costs
    low: Floats
    high: Floats

    @classmethod
    def of(cls, items: Items, low: Floats, high: Floats) -> Returns:
        """Check each shape between the limits. A curve of weight 0 may have any shape."""
        checked = np.where(items.weight > 0, high, low)
        return cls(Gains.of(items, low, checked, np.ones(len(items))), low, high)

    def __len__(self) -> int:
        return len(self.low)

    @property
    def inflection(self) -> Floats:
        """The amount at the inflection."""
        return self.gains.inflection

    def value(self, t: Floats, item: Ints | None = None) -> Floats:
        """Return what the items, or those at the given positions, earn."""
        gains = self.gains if item is None else self.gains.take(item)
        return gains.weight * gains.curves.value(np.clip(t, gains.low, gains.high))

    def slope(self, t: Floats, item: Ints | None = None) -> Floats:
        """Return the slope of `value`, which is finite but may be huge."""
        gains = self.gains if item is None else self.gains.take(item)
        slope = np.minimum(gains.curves.slope(np.clip(t, gains.low, gains.high)), 1e150)
        return gains.weight * slope

    @cached_property
    def rise(self) -> Floats:
        """What each item can gain between its limits."""
        return np.maximum(self.value(self.high) - self.gains.base, 0.0)

    @cached_property
    def scale(self) -> Floats:
        """How far above its lower limit an item has half of its rise, to within a factor of 2."""
        span, halvings = self.high - self.low, np.zeros(len(self))
        for step in (32, 16, 8, 4, 2, 1):
            gain = self.value(self.low + span * 0.5 ** (halvings + step)) - self.gains.base
            halvings += step * (gain > self.rise / 2)
        return np.asarray(span * 0.5**halvings)


@dataclass(frozen=True, eq=False)
class Program:
    """Maximise the returns plus cost·x plus a constant, within the restrictions."""

    restrictions: Restrictions
    returns: Returns
    cost: Floats
    constant: float = 0.0
    gross_gap: bool = False  # the gap is a share of the returns alone, as under a penalty

    @classmethod
    def of(cls, problem: Knapsack, penalty: float = 0.0) -> Program:
        """State a knapsack, less ``penalty`` for each unit that it spends."""
        items, restrictions = problem.items, Restrictions.of(problem)
        rows, low = restrictions.rows, restrictions.low
        _, high = propagate(rows, low, np.array(standard_form(problem).implied_max))
        # An item that earns nothing stays at its minimum unless some row needs it.
        entries = rows.matrix.tocoo()
        limit = np.where(entries.data > 0, rows.lower[entries.row], rows.upper[entries.row])
        needed = np.bincount(entries.col, np.isfinite(limit), len(items)) > 0
        least = np.where(low > 0, np.maximum(low, items.min_active), low)
        high = np.where((items.weight > 0) | needed, high, np.minimum(least, high))
        cost = -penalty * np.array(items.cost)
        return cls(restrictions, Returns.of(items, low, high), cost, gross_gap=penalty > 0)

    @classmethod
    def of_model(cls, model: Model) -> Program:
        """State a model whose terms are separable."""
        v, count, rows, objective = model.variables, len(model.terms), model.rows, model.objective
        low, high = np.array(v.low), np.array(v.high)
        active = np.array(v.min_active[:count])
        stated = Restrictions(
            rows, low, high, v.integer, active, v.max_nonzero, v.name, None, model
        )
        terms = replace(model.terms, weight=model.terms.weight * objective.terms)
        if model.original is None:
            _, high = propagate(rows, low, np.array(model.implied_max))
            entries = rows.matrix.tocoo()
            limit = np.where(entries.data > 0, rows.lower[entries.row], rows.upper[entries.row])
            needed = np.bincount(entries.col, np.isfinite(limit), count) > 0
            least = np.where(low > 0, np.maximum(low, active), low)
            high = np.where((terms.weight > 0) | needed, high, np.minimum(least, high))
        low, high = low[:count], high[:count]
        gains = Gains.between(terms, low, np.where(terms.weight > 0, high, low), np.ones(count))
        returns, cost = Returns(gains, low, high), np.array(objective.linear)
        return cls(stated, returns, cost, objective.constant, objective.gross_gap)

    @property
    def rows(self) -> Rows:
        """The linear rows, over all columns."""
        return self.restrictions.rows

    @cached_property
    def least_served(self) -> Floats:
        """Where each item's amounts other than 0 begin; above its upper limit if it has none."""
        returns = self.returns
        least = np.maximum(self.restrictions.min_active, returns.low)
        return np.where(least <= returns.high * (1 + 1e-12), np.minimum(least, returns.high), least)

    @cached_property
    def switches(self) -> Bools:
        """The items for which 0 is a choice apart from being served."""
        apart = (self.least_served > 0) | (self.restrictions.max_served is not None)
        apart[self.gates[0]] = True
        return np.asarray((self.returns.low == 0) & apart)

    @cached_property
    def gates(self) -> tuple[Ints, Ints]:
        """Each item t and whole number y of a row such as t + u ≤ M·y, with no term under 0."""
        stated = self.restrictions
        matrix, limit = one_sided(self.rows)
        row, column, rising = matrix.row, matrix.col, matrix.data > 0
        is_gate = ~rising & stated.integer[column]
        spoils = (stated.low[column] < 0) | ~(rising | is_gate)
        gated = (limit == 0) & (np.bincount(row, is_gate + 2.0 * spoils, len(limit)) == 1)
        gate = np.zeros(len(limit), np.intp)
        gate[row[is_gate]] = column[is_gate]
        found = gated[row] & (column < len(self.returns))
        return column[found].astype(np.intp), gate[row[found]]

    @cached_property
    def others(self) -> slice:
        """The columns that are not items."""
        return slice(len(self.returns), len(self.cost))

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        """Each column's limits: an item's are those of its returns."""
        stated, returns = self.restrictions, self.returns
        low = np.append(returns.low, stated.low[self.others])
        return low, np.append(returns.high, stated.high[self.others])

    @cached_property
    def units(self) -> Floats:
        """A typical size for each column."""
        low, high = propagate(self.rows, *self.limits)
        units = column_units(self.rows, low, high, self.restrictions.integer)
        return np.append(self.returns.scale, units[self.others])

    def value(self, x: Floats) -> float:
        """Return the objective on the real curves."""
        earned = self.returns.value(x[: len(self.returns)]).sum()
        return float(earned + self.cost @ x + self.constant)

    def size(self, x: Floats) -> float:
        """Return what the gap at a plan is a share of."""
        return abs(self.value(x) - self.gross_gap * float(self.cost @ x))

    @cached_property
    def alike(self) -> Ints:
        """For each item, the first item with the same returns."""
        return self.returns.gains.first_identical()

    @cached_property
    def predecessor(self) -> Ints:
        """For each item, the last earlier one that it can swap amounts with, or −1."""
        before = np.full(len(self.returns), -1)
        columns = self.rows.matrix.tocsc()
        seen: dict[tuple[object, ...], int] = {}
        for i in np.flatnonzero(np.bincount(self.alike)[self.alike] > 1).tolist():
            part = slice(columns.indptr[i], columns.indptr[i + 1])
            column = columns.indices[part].tobytes(), columns.data[part].tobytes()
            key = self.alike[i], self.cost[i], self.least_served[i], self.returns.high[i], *column
            before[i], seen[key] = seen.get(key, -1), i
        return before
