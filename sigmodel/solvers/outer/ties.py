"""Bounds a MILP whose optimum ties with the best plan, to within HiGHS's tolerances.

The charge for those would keep a value of 0 from ever being proved. So each choice of whole numbers
that ties is bounded by an LP's prices, which cost only rounding, and is then cut off. The other
choices are worse by more than the charge.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats
from sigmodel.problems.duality import most_charged, most_earned, supported
from sigmodel.problems.outcome import Stop
from sigmodel.solvers.highs import TOLERANCE
from sigmodel.solvers.linear import LinearModel, LinearResult

_MOST_TIES = 20
_BALANCED = 1e-13  # at a value of 0, a column breaks even if it does to this share of its terms


def bound_past_ties(
    model: LinearModel, x: Floats, cutoff: float, deadline: float, **options: object
) -> float:
    """Bound a MILP that has an optimum at ``x``. Return infinity if too many choices tie."""
    # Whole numbers that earn nothing between two jumps tie in great numbers, and need no choice.
    binary = model.integer & (model.high - model.low <= 1)
    if (binary != model.integer).any():
        bound = _bound_by_choices(model, binary, x, cutoff, deadline, options)
        if bound <= cutoff:
            return bound
    return _bound_by_choices(model, model.integer, x, cutoff, deadline, options)


def _bound_by_choices(
    model: LinearModel,
    chosen: Bools,
    x: Floats,
    cutoff: float,
    deadline: float,
    options: dict[str, object],
) -> float:
    """Cut off the tying values of the ``chosen`` columns. In the LPs the others are continuous."""
    bound, free = -math.inf, chosen & (model.low < model.high)
    for _ in range(_MOST_TIES):
        choice = np.round(x)
        bound = max(bound, _bound_at(model, chosen, choice, cutoff == 0, deadline))
        if not free.any() or bound == math.inf:
            return bound
        # Σ distance from the choice ≥ 1 is a row only if each is at one of its limits.
        away = free * ((choice <= model.low).astype(float) - (choice >= model.high))
        if (free & (away == 0)).any():
            break
        model = _with_row(model, away, 1 + float(away @ choice))
        found = _solved(model, deadline, **options)
        if found.bound <= max(cutoff, bound):
            return max(bound, found.bound)
        if found.stop is not Stop.GAP_CLOSED or found.x is None:
            break
        x = found.x
    return math.inf


def _bound_at(
    model: LinearModel, chosen: Bools, choice: Floats, at_zero: bool, deadline: float
) -> float:
    """Bound the LP that is left with the ``chosen`` columns at a choice."""
    low, high = (np.where(chosen, choice, end) for end in (model.low, model.high))
    found = _solved(replace(model, low=low, high=high, integer=model.integer & False), deadline)
    if found.duals is None:
        return -math.inf if found.stop is Stop.NO_PLAN else math.inf
    prices = supported(found.duals, model.lower, model.upper)
    margins = model.cost - prices @ model.matrix
    terms = np.abs(model.cost) + np.abs(prices) @ abs(model.matrix)
    if at_zero:
        even = np.abs(margins) <= _BALANCED * terms
        margins, terms = margins * ~even, terms * ~even
    charged = most_charged(prices, model.lower, model.upper)
    bound = model.offset + model.offset_error + charged + most_earned(margins, terms, low, high)
    return math.inf if math.isnan(bound) else bound


def _with_row(model: LinearModel, row: Floats, least: float) -> LinearModel:
    count = len(model.lower)
    return replace(
        model,
        matrix=sparse.csr_array(sparse.vstack([model.matrix, sparse.csr_array(row[None])])),
        lower=np.append(model.lower, least),
        upper=np.append(model.upper, np.inf),
        least_size=np.append(np.zeros(count) + model.least_size, 0.0),
        leeway=np.append(np.zeros(count) + model.leeway, 0.0),
    )


def _solved(model: LinearModel, deadline: float, **options: object) -> LinearResult:
    found = model.solve(deadline, gap=0.0, start=None, tolerance=TOLERANCE, **options)
    if found.stop is Stop.INTERRUPTED:
        raise KeyboardInterrupt
    return found
