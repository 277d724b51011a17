"""The prices of the budget and of the rows, at the finest resolution where the plan is optimal."""

from __future__ import annotations

import itertools
import math

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.problems.prices.margin import Margin
from sigmodel.problems.prices.nearby import nearby_optimum
from sigmodel.problems.prices.optimality import Binding, Loosening, Moves, moves_at
from sigmodel.problems.prices.slopes import SIGNS
from sigmodel.problems.prices.worst_draws import without_risk

_RESOLUTIONS = (1e-10, 1e-8, 1e-6, 1e-5, 1e-4)
_MANY = 200_000  # variables: a plan of so many is seldom exact, so the finest two are skipped
_MOST_CONVEX_KINKS = 6  # each doubles the work


def budget_price(at: Margin, shares: Floats | None = None) -> float | None:
    """Return what a little more budget earns for each unit; None if not finite, or not known.

    ``shares`` has a line for each of the first rows: how fast its min and its max rise with it.
    """
    if at.budget is None:
        return None
    price = float(_prices(at, 0, shares)[0])
    if math.isnan(price) and at.optimal and (near := nearby_optimum(at)) is not None:
        price = float(_prices(near, 0, shares)[0])
    return price if math.isfinite(price) else None


def row_prices(at: Margin, count: int) -> Floats:
    """Return the rise in the objective with the limit of each of the first rows, or NaN.

    A max is raised, a min is lowered, and an equality is raised.
    """
    return _prices(at, count, None) if count else np.empty(0)


@np.errstate(all="ignore")
def _prices(at: Margin, count: int, shares: Floats | None) -> Floats:
    """Price the first ``count`` rows or, if that is 0, the budget."""
    for resolution in _RESOLUTIONS[2 * (len(at.x) >= _MANY) :]:
        moves = moves_at(at if at.risk is None else without_risk(at, resolution), resolution)
        asked, sign, loosening = _rows(moves, count) if count else _budget(moves.binding, shares)
        if (rises := _steepest_rises(moves, loosening)) is not None:
            prices = np.zeros(count or 1)
            prices[asked] = sign * rises
            return np.where(np.isfinite(prices), prices + 0.0, np.nan)
    prices = np.full(count or 1, 0.0 if at.optimal else np.nan)
    prices[asked] = np.nan
    return prices


def _budget(binding: Binding, shares: Floats | None) -> tuple[Ints, Floats, list[Loosening]]:
    """Return as `_rows` does, for the budget and the limits that are shares of it."""
    rates = np.zeros(len(binding.row) + binding.budget)
    if shares is not None:
        own = np.flatnonzero(binding.row < len(shares))
        rates[own] = binding.side[own] * shares[binding.row[own], (binding.side[own] > 0) * 1]
    rates[len(binding.row) :] = 1.0
    limits = np.flatnonzero(rates)
    asked = int(limits.size > 0)
    return np.arange(asked), np.ones(asked), [(limits, rates[limits])] * asked


def _rows(moves: Moves, count: int) -> tuple[Ints, Floats, list[Loosening]]:
    """Return the rows that bind, the sign of each one's price, and how its limits loosen."""
    at, binding = moves.at, moves.binding
    own_rows = binding.row < count
    if binding.matrix is not None:  # a row of held variables is no part of the problem that is left
        moving = at.low < at.high
        moving = np.append(moving, moving[at.column])[: binding.matrix.shape[1]]
        own_rows &= (abs(binding.matrix) @ moving)[: len(own_rows)] > 0
    limits: dict[int, list[int]] = {}
    for limit in np.flatnonzero(own_rows).tolist():
        limits.setdefault(int(binding.row[limit]), []).append(limit)
    sign = binding.side[[own[0] for own in limits.values()]]
    loosening = [(np.array(own), SIGNS[: len(own), 0]) for own in limits.values()]
    return np.array(list(limits), np.intp), sign, loosening


def _steepest_rises(moves: Moves, loosening: list[Loosening]) -> Floats | None:
    """Do as `_rises`. At a convex kink no λ suits both moves, so each is tried alone."""
    if (rises := _rises(moves, loosening)) is not None:
        return rises
    at, slopes = moves.at, moves.slopes
    turn = at.weight * np.where(at.factors < 0, -1, 1) * (slopes.limit[0] - slopes.limit[1])
    kinks = np.flatnonzero(moves.open.all(axis=0) & at.in_any_term(turn > 0))
    if not 0 < len(kinks) <= _MOST_CONVEX_KINKS:
        return None
    found = []
    for directions in itertools.product((0, 1), repeat=len(kinks)):
        if (rises := _rises(moves.one_way(kinks, np.array(directions)), loosening)) is None:
            return None
        found.append(rises)
    return np.asarray(np.max(found, axis=0))


def _rises(moves: Moves, loosening: list[Loosening]) -> Floats | None:
    """Return the least λ·c for each c, or None if there is no λ. It is −∞ if no plan follows c."""
    if not (np.isfinite(moves.gain) | ~moves.open).all():
        return None
    if moves.binding.matrix is not None:
        from sigmodel.problems.prices.multipliers import least_rises

        return least_rises(moves, loosening)
    price = _price_of_one_budget(moves)
    return None if price is None else np.full(len(loosening), price)


def _price_of_one_budget(moves: Moves) -> float | None:
    """Return the least λ where no row binds, which needs no linear programme.

    It is the slope that the free variables share after Newton's step or, with none, the best
    slope upward.
    """
    budget, gain, free = moves.at.budget, moves.gain, np.flatnonzero(moves.free)
    if budget is None or not moves.binding.budget:
        return 0.0 if moves.are_settled(np.zeros(1)) else None
    spend = budget[0] * moves.unit
    up, down = moves.open & (spend > 0)
    infinite = False
    if up[free].any():
        spends = spend[free]
        pull = moves.give(moves.at.factors) * (spends / spends.max())
        price = pull @ gain[0, free] / (pull @ spends)
    else:
        slopes = SIGNS * gain / spend
        best, worst = slopes[0].max(where=up, initial=0), slopes[1].min(where=down, initial=np.inf)
        price = min(best, worst)
        infinite = best <= worst and (up & moves.steep[0] & (slopes[0] == best)).any()
    price = float(np.maximum(price, 0.0))
    if not moves.are_settled(SIGNS * price * spend):
        return None
    return math.inf if infinite else price
