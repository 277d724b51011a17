"""Problems (4) and (5) in HiGHS: as a Pyomo model at one α, and as arrays over a range of α."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo  # pyomo.environ would load every plugin too

from sigmodel._common.arrays import Bools, Floats
from sigmodel.paper.alpha_items import Offer
from sigmodel.paper.classical import ROUNDING
from sigmodel.problems.outcome import Stop
from sigmodel.solvers.bridge.arrays import solve_pyomo
from sigmodel.solvers.highs import (
    MOST_NODES,
    NO_HEURISTICS,
    TOLERANCE,
    VISIBLE,
    HighsSession,
)

VALUE_GAP = 1e-9  # the relative gap to which a reported F(α) is solved
_MARGIN = 4 * TOLERANCE  # taken off the capacity, so that HiGHS's tolerance cannot overspend
_MOST_RATE = 1e6  # in units of value; more matters only if the spare is within tolerance of 0


@dataclass(frozen=True, eq=False)
class Selection:
    """A solve's result, in the offer's units and with its base."""

    shares: Floats  # each x; all 0 without an incumbent
    bound: float  # infinite if none is proved
    stop: Stop

    @property
    def chosen(self) -> Bools:
        """The items with x = 1."""
        return self.shares > 0.5


def knapsack_model(count: int, *, integer: bool) -> Any:
    """Build problem (4), or (5), with mutable values, sizes, base and capacity."""
    model = pyo.ConcreteModel(name="alpha_knapsack")
    model.positions = pyo.RangeSet(0, count - 1)
    model.worth = pyo.Param(model.positions, mutable=True, initialize=0.0)
    model.size = pyo.Param(model.positions, mutable=True, initialize=0.0)
    model.base = pyo.Param(mutable=True, initialize=0.0)
    model.capacity = pyo.Param(mutable=True, initialize=1.0)
    model.x = pyo.Var(model.positions, domain=pyo.Binary if integer else pyo.UnitInterval)
    model.budget = pyo.Constraint(expr=_dot(model.size, model.x) <= model.capacity)
    earned = model.base + _dot(model.worth, model.x)
    model.objective = pyo.Objective(expr=earned, sense=pyo.maximize)
    return model


def set_offer(model: Any, offer: Offer, *, integer: bool, unit: float | None = None) -> float:
    """Write an offer into a model, with sizes as shares of the budget. Return the unit of value."""
    sizes, values = _shares(offer, integer=integer)
    unit = unit or float((values / np.maximum(sizes, 1.0)).max()) or 1.0
    _store(model.size, sizes)
    _store(model.worth, values / unit)
    model.capacity.set_value(1.0)
    return unit


def _shares(offer: Offer, *, integer: bool) -> tuple[Floats, Floats]:
    """Return the sizes as shares of the budget, and the values.

    A size too small for HiGHS to see becomes 0, so a model's optimum is never too low.
    """
    sizes = offer.sizes / (offer.capacity or 1.0)
    values = offer.values
    if integer:
        too_large = sizes > 1 + ROUNDING
        sizes, values = np.where(too_large, 2.0, sizes), np.where(too_large, 0.0, values)
    return np.where(sizes < VISIBLE, 0.0, sizes), values


class Selector:
    """Solves the 0/1 or the fractional knapsack of one offer after another."""

    def __init__(self, count: int, *, integer: bool = True) -> None:
        self.model = knapsack_model(count, integer=integer)
        self._integer = integer

    def solve(
        self, offer: Offer, gap: float = 0.0, deadline: float = math.inf, *, may_drop: bool = True
    ) -> Selection:
        """Solve; a 0/1 selection fits the budget at its real sizes, not just to a tolerance.

        Under further constraints an item may not simply be dropped to make it fit.
        """
        unit = set_offer(self.model, offer, integer=self._integer)
        first = self._run(offer, unit, gap, deadline)
        if not self._integer or first.stop is Stop.INTERRUPTED or fits(offer, first.chosen):
            return first
        sizes = np.minimum(offer.sizes / offer.capacity, 2.0)
        _store(self.model.size, np.where(sizes > 0, np.maximum(sizes, VISIBLE), 0.0))
        self.model.capacity.set_value(1 - _MARGIN)
        second = self._run(offer, unit, gap, deadline)
        if not may_drop:
            return Selection(second.shares, first.bound, second.stop)
        # The margin shuts out a choice that fills the budget exactly, so trim the first one too.
        options = (_trimmed(offer, first.chosen), _trimmed(offer, second.chosen))
        return Selection(max(options, key=offer.total).astype(float), first.bound, second.stop)

    def _run(self, offer: Offer, unit: float, gap: float, deadline: float) -> Selection:
        x = list(self.model.x.values())
        # A knapsack is never short of feasible points.
        result = solve_pyomo(self.model, deadline, variables=x, mip_rel_gap=gap, **NO_HEURISTICS)
        shares = np.zeros(len(offer.sizes))
        if result.objective is not None:
            shares[:] = [variable.value or 0.0 for variable in x]
        bound = math.inf if result.bound is None else offer.base + unit * (result.bound + TOLERANCE)
        return Selection(shares, bound, result.stop)


def bound_over_range(top: Offer, further: Floats, gap: float, deadline: float) -> Selection:
    """Bound F over a range of α by one MILP, whose data are those at the ``top`` of the range.

        max Σ value_i·x_i + α·s  with  Σ size_i·x_i + s ≤ T  and  α·s ≤ Σ further_i·x_i

    At a lower α an item is larger. By concavity each unit added earns at most the top α, and all
    of them at most ``further``, the gain from the top of the range to its bottom.
    """
    count, rate = len(further), top.alpha * top.capacity
    sizes, values = _shares(top, integer=True)
    further = np.where(sizes > 1 + ROUNDING, 0.0, further)  # what does not fit sets no scale
    unit = float(np.maximum(values, np.minimum(further, rate)).max()) or 1.0
    rate = min(rate, _MOST_RATE * unit)
    growth = np.minimum(further, rate) / (rate or 1.0)
    growth = np.where(growth > 0, np.maximum(growth, VISIBLE), 0.0)
    # The last column is the spare budget: sizes·x + spare ≤ 1 and spare ≤ growth·x.
    session = HighsSession()
    session.add_columns(-np.append(values, rate) / unit, 0, 1, integer=np.arange(count + 1) < count)
    session.add_rows(np.array([np.append(sizes, 1.0), np.append(-growth, 1.0)]), -np.inf, [1, 0])
    result = session.solve(deadline, mip_rel_gap=gap, mip_max_nodes=MOST_NODES, **NO_HEURISTICS)
    shares = np.zeros(count) if result.x is None else result.x[:count]
    bound = math.inf if result.bound is None else top.base + unit * (TOLERANCE - result.bound)
    stop = Stop.MEMORY_LIMIT if result.stop is Stop.FINISHED else result.stop
    return Selection(shares, bound, stop)


def fits(offer: Offer, chosen: Bools) -> bool:
    """Say whether the chosen sizes keep the budget."""
    return bool(offer.sizes[chosen].sum() <= offer.capacity * (1 + ROUNDING))


def _trimmed(offer: Offer, chosen: Bools) -> Bools:
    """Drop the least valuable of the chosen items until the rest fit."""
    order = np.flatnonzero(chosen & (offer.sizes > 0))
    order = order[np.argsort(-offer.values[order], kind="stable")]
    kept = chosen.copy()
    kept[order[np.cumsum(offer.sizes[order]) > offer.capacity * (1 + ROUNDING)]] = False
    return kept


def _dot(coefficients: Any, variables: Any) -> Any:
    return pyo.quicksum(coefficients[i] * variables[i] for i in variables)


def _store(parameter: Any, values: Floats) -> None:
    parameter.store_values(dict(enumerate(values.tolist())), check=False)
