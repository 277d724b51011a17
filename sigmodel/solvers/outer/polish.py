"""Local ascent on the real curves, by successive linear programs in a shrinking trust region.

Each step maximises concave lines that lie under each g near the plan: the tangent where g is
convex, and secants where it is concave. A value that must equal its term follows one line instead,
and the objective is charged its price for how far the curve bends from that line.
Where a step leaves a row with terms broken, the least move that keeps the linearised rows is taken
until it holds, which is Newton's method. No bound rests on this, and each plan is checked.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Floats
from sigmodel.problems.implied_bounds import propagate
from sigmodel.problems.outcome import Stop
from sigmodel.solvers.highs import UnboundedError
from sigmodel.solvers.linear import LinearModel, LinearResult
from sigmodel.solvers.outer.program import Program

_OFFSETS = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1])[:, None]  # of the secants, in radii
_MAX_STEPS = 40
_SHRINK = 32  # the most that the radius falls in a step; the shortest secant is 1/64 of it
_SHRINK_IF_LINKED = 4  # a single line sees no curvature, so only the radius limits its step
_NO_GAIN = 1e-2  # times finest², a share of the value: a gain this small is no reason to go on
_EXACT = 1e-13  # a plan that keeps its rows this well owes nothing to the checker's tolerance
_NEAR = 1e-6  # the largest residual of a better plan that is worth repairing
_MOST_REPAIRS = 2  # after which a plan within the checker's tolerance counts as exact
_MOVE_PER_RESIDUAL = 1e3  # the radius that a repair is expected to need
_NEWTON_STEPS = 8
_LEAST_RADIUS = 1e-8  # of a Newton step: shorter secants are mostly rounding
# A row is measured against at least this share of its terms, in a step and in a Newton step.
_LEAST_SHARE, _LEAST_NEWTON_SHARE = 1e-4, 1e-6
_TOLERANCE = 1e-10  # on the rows of these LPs, the tightest that HiGHS takes
_BLUR = 1e-12  # of an amount and its moves: this near to a limit is on it

Limits = tuple[Floats, Floats]


def ascend(
    program: Program, start: Floats, deadline: float, *, finest: float, radius: float = 0.5
) -> Iterator[Floats]:
    """Yield ever better plans with the same whole numbers, the same items on, and no jump crossed.

    The start need not keep the rows. Radii are shares of each item's scale, from ``radius`` down
    to ``finest``.
    """
    limits, allows = limits_around(program, start, *program.limits), program.allows
    x = _restored(program, np.clip(start, *limits), limits, deadline)
    exact, value, repairs = allows(x, _EXACT), program.value(x), 0
    shrink = _SHRINK_IF_LINKED if len(program.links.item) else _SHRINK
    if exact:
        yield x
    for _ in range(_MAX_STEPS):
        if radius < finest or time.perf_counter() >= deadline:
            break
        far = not exact and _residual(program, x) > radius / _MOVE_PER_RESIDUAL
        moved, longest = _step(program, x, limits, radius, deadline, far=far)
        if moved is None:
            break
        moved = _restored(program, moved, limits, deadline)
        gain = program.value(moved) - value
        if exact and _residual(program, moved) > _NEAR:
            gain = 0.0
        if not exact or gain > 0:
            x, value = moved, value + gain
            repairs = 0 if allows(x, _EXACT) else repairs + 1
            exact = repairs == 0 or (repairs > _MOST_REPAIRS and allows(x))
            if exact:
                yield x
        if gain <= _NO_GAIN * finest**2 * abs(value):
            radius /= shrink if exact else 2
        elif longest < 0.99:  # the trust region did not bind
            radius *= min(max(2 * longest, 1 / shrink), 0.5)
    if not exact and allows(x):
        yield x


def _residual(program: Program, x: Floats) -> float:
    """Return about what share of itself each column must move by to keep every row."""
    return float(program.rows.residual(x).max(initial=0.0))


def limits_around(program: Program, x: Floats, low: Floats, high: Floats) -> Limits:
    """Fix the whole numbers, the items that are on and the sides of jumps at the nearest to x."""
    returns, count = program.returns, len(program.returns)
    amounts, least = x[:count], program.least_on
    on = ~program.switches | (least <= 0) | ((amounts >= least / 2) & (least <= returns.high))
    if program.max_on is not None:
        gains = np.where(amounts != 0, np.abs(returns.value(amounts) - returns.base), -1.0)
        priority = np.where(program.switches, np.where(on, gains, -2.0), np.inf)
        counted = np.flatnonzero(program.counted)
        on[counted[np.argsort(-priority[counted])[program.max_on :]]] = False
        on |= ~program.switches
    low, high = low.copy(), high.copy()
    left, right = program.between_jumps(np.maximum(amounts, least))
    low[:count] = np.where(on, np.maximum(least, left), 0.0)
    high[:count] = np.where(on, np.minimum(high[:count], right), 0.0)
    if program.integer.any():
        low, high = (np.where(program.integer, np.round(x) + 0.0, end) for end in (low, high))
        # A row such as t ≤ M·y with y = 0 has no size to be measured against: it must hold exactly.
        low, high = propagate(program.rows, low, high)
    low[program.links.column], high[program.links.column] = -np.inf, np.inf
    return low, high


def _restored(program: Program, x: Floats, limits: Limits, deadline: float) -> Floats:
    """Complete a plan, and take Newton steps toward the rows if terms stand in them."""
    x, far = program.completed(x), False
    for _ in range(_NEWTON_STEPS if len(program.links.item) else 0):
        if program.allows(x, _EXACT) or time.perf_counter() >= deadline:
            break
        radius = min(max(_MOVE_PER_RESIDUAL * _residual(program, x), _LEAST_RADIUS), 0.5)
        moved, _ = _step(program, x, limits, radius, deadline, far=far, least_move=True)
        if moved is None and far:
            break
        x, far = (x, True) if moved is None else (program.completed(moved), False)
    return x


def lines_under(program: Program, t: Floats, limits: Limits, offsets: Floats) -> list[Floats]:
    """Return lines' signed widths, their slopes under g, and the slopes that rows with terms use.

    Each runs over direction, offset and item.
    """
    returns, (low, high) = program.returns, limits
    points = np.clip(t + np.array([offsets, -offsets]), low[: len(t)], high[: len(t)])
    widths, slope = np.diff(points, axis=1), returns.slope(t)
    rises = np.diff(returns.value(points), axis=1)
    with np.errstate(over="ignore"):  # a jump within one float of 0
        secants = np.clip(rises / np.where(widths != 0, widths, 1.0), -1e300, 1e300)
    secants[0] = np.minimum.accumulate(np.minimum(secants[0], slope))
    secants[1] = np.maximum.accumulate(np.maximum(secants[1], np.minimum(slope, secants[0, 0])))
    return [widths, secants, _straightened(program, widths, rises, secants)]


def _straightened(program: Program, widths: Floats, rises: Floats, secants: Floats) -> Floats:
    """Give one slope to each term that a value must equal: lines under y and −y leave no move."""
    links, straight = program.links, secants.copy()
    equal = links.item[np.bincount(links.column)[links.column] > 1]
    # A central secant is finite, unlike a tangent.
    run, rise = (part[0, 0, equal] - part[1, 0, equal] for part in (widths, rises))
    straight[:, :, equal] = rise / np.where(run != 0, run, 1.0)
    return straight


def _step(
    program: Program,
    x: Floats,
    limits: Limits,
    radius: float,
    deadline: float,
    *,
    far: bool,
    least_move: bool = False,
) -> tuple[Floats | None, float]:
    """Keep the linearised rows within the radius, or anywhere if ``far``, and gain the most.

    Return the plan if the LP has one, and the longest move of an item as a share of its radius.
    """
    returns, rows, links, others = program.returns, program.rows, program.links, program.others
    (low, high), count = limits, len(returns)
    x = np.clip(x, low, high)  # an amount that was completed from its variables may be outside
    radii = radius * np.maximum(returns.scale, x[:count] - returns.low)
    offsets = np.vstack([_OFFSETS * radii, *([np.full(count, np.inf)] if far else [])])
    widths, under, secants = lines_under(program, x[:count], limits, offsets)

    moves = widths != 0
    item, free = np.nonzero(moves)[2], np.flatnonzero(low[others] < high[others]) + count
    units = radius * program.move_units[free]
    down, up = (low - x)[free] / units, (high - x)[free] / units
    if least_move:  # a column for each direction, so that each has a cost
        free, units, up = np.tile(free, 2), np.append(units, -units), np.append(up, -down).clip(0)
        down = np.zeros(len(free))
    column, size = np.append(item, free), np.append(widths[moves], units)
    steps = sparse.csr_array((size, (column, np.arange(len(size)))), (len(x), len(size)))
    rises = secants[moves] * widths[moves]
    cost = program.cost[column] * size
    cost[: len(item)] += rises * program.in_objective[item]
    matrix, total = rows.matrix @ steps, rows.matrix @ x
    lower, upper, sizes = rows.lower - total, rows.upper - total, abs(rows.matrix) @ np.abs(x)
    if len(links.item):  # one row for each value v, and an equality if it has two links
        _, one, which, sides = np.unique(
            links.column, return_index=True, return_inverse=True, return_counts=True
        )
        g = sparse.csr_array((rises, (item, np.arange(len(item)))), (count, len(size)))
        linked = links.matrix[one] @ steps - g[links.item[one]]
        matrix = sparse.vstack([matrix, linked], format="csr")
        lower = np.append(lower, np.where(sides > 1, 0.0, -np.inf))
        upper = np.append(upper, np.zeros(len(one)))
        sizes = np.append(sizes, np.abs(x[links.column[one]]))
    model = LinearModel(
        cost=-np.abs(size) / program.move_units[column] if least_move else cost,
        offset=0.0,
        matrix=matrix,
        lower=lower,
        upper=upper,
        low=np.append(np.zeros(len(item)), down),
        high=np.append(np.ones(len(item)), up),
        integer=np.zeros(len(size), bool),
        least_size=(_LEAST_NEWTON_SHARE if least_move else _LEAST_SHARE) * sizes,
        widens=column < count,  # a slack with a tiny range would keep an equality from holding
    )
    result = _solved(model, deadline)
    priced = len(links.item) > 0 and not least_move
    if priced and result.duals is not None and (under != secants).any():
        prices = result.duals[len(rows) :][which] * np.where(
            np.isin(links.item, links.item[one]), 1, -1
        )
        weight = np.bincount(links.item, np.maximum(prices, 0.0), count)
        cost[: len(item)] += np.minimum(((under - secants) * widths)[moves], 0.0) * weight[item]
        model = replace(model, cost=cost)
        result = _solved(model, deadline)
    if result.stop is Stop.INTERRUPTED:
        raise KeyboardInterrupt
    if result.stop is not Stop.GAP_CLOSED or result.x is None:
        return None, 0.0
    move = steps @ result.x
    # A move that ends on a limit must end exactly there: a row may have no other term.
    blur = _BLUR * (np.abs(x) + abs(steps) @ np.abs(result.x))
    moved = np.where(np.abs(x + move) <= blur, 0.0, x + move)
    moved = np.where((moved <= low + blur) & (move <= 0), low, moved)
    moved = np.where((moved >= high - blur) & (move >= 0), high, moved).clip(low, high)
    return moved, float((np.abs(move[:count]) / np.where(radii > 0, radii, 1.0)).max())


def _solved(model: LinearModel, deadline: float) -> LinearResult:
    """Solve a step's LP. Only a relaxation may call the model unbounded; here it is rounding."""
    try:
        return model.solve(deadline, presolve="off", primal_feasibility_tolerance=_TOLERANCE)
    except UnboundedError:
        return LinearResult(Stop.STALLED, None, np.inf)
