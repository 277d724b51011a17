"""Local ascent on the real curves, by linear programs over ever shorter steps."""

from __future__ import annotations

import time
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Floats
from sigmodel.model.program import Program
from sigmodel.problems.implied_bounds import propagate
from sigmodel.problems.outcome import Stop
from sigmodel.solvers.linear import LinearModel, LinearResult

_OFFSETS = np.array([0, 1 / 64, 1 / 16, 1 / 4, 1])[:, None]
_MAX_STEPS = 40
_EXACT = 1e-13  # a plan that keeps its rows this well owes nothing to the checker's tolerance
_OPTIONS = {"presolve": "off", "primal_feasibility_tolerance": 1e-10}


def ascend(
    program: Program, start: Floats, deadline: float, *, finest: float, radius: float = 0.5
) -> Iterator[Floats]:
    """Yield ever better plans with the same whole numbers and the same items switched on.

    The start need not keep the rows. Radii are shares of each item's scale, from ``radius`` down
    to ``finest``.
    """
    low, high = _limits_around(program, start, *program.limits)
    x = np.clip(start, low, high)
    allow = program.restrictions.allow
    exact, value, repairs = allow(x, _EXACT), program.value(x), 0
    if exact:
        yield x
    for _ in range(_MAX_STEPS):
        if radius < finest or time.perf_counter() >= deadline:
            break
        far = not exact and not _near(program, x, 1e-3 * radius)
        result, moved, longest = _step(program, x, (low, high), radius, deadline, far=far)
        if result.stop is Stop.INTERRUPTED:
            raise KeyboardInterrupt
        if result.stop is not Stop.GAP_CLOSED:
            break
        gain = program.value(moved) - value
        if not exact or (gain > 0 and _near(program, moved, 1e-6)):
            x, value = moved, value + gain
            repairs = 0 if allow(x, _EXACT) else repairs + 1
            exact = repairs == 0 or (repairs > 2 and allow(x))
            if exact:
                yield x
        if gain <= 1e-2 * finest**2 * abs(value):
            radius /= 32 if exact else 2
        elif longest < 0.99:
            radius *= min(max(2 * longest, 1 / 32), 0.5)
    if not exact and allow(x):
        yield x


def row_price(program: Program, x: Floats, row: int, deadline: float) -> float | None:
    """Return what a little more of a row's upper limit earns for each unit, at a polished plan."""
    stated, rows = program.restrictions, program.rows
    low, high = _limits_around(program, x, stated.low, stated.high)
    slopes = program.returns.slope(x) + program.cost
    units = 1e-6 * np.where(x > 0, x, np.where(program.units > 0, program.units, x.max() or 1.0))
    matrix = sparse.csr_array(rows.matrix @ sparse.diags_array(units))
    total, steps = rows.matrix @ x, matrix[[row]].data
    lower, upper = np.minimum(rows.lower - total, 0.0), np.maximum(rows.upper - total, 0.0)
    upper[row] += 1e-2 * max(steps.min(initial=np.inf), 1e-4 * steps.max(initial=0.0))
    down, up = np.clip((low - x) / units, -1, 0), np.clip((high - x) / units, 0, 1)
    rises = np.where(up > down, slopes * units, 0.0)
    model = LinearModel(rises, 0.0, matrix, lower, upper, down, up, np.zeros(len(x), bool))
    duals = model.solve(deadline, **_OPTIONS).duals
    return None if duals is None or duals[row] > 1e100 else max(float(duals[row]), 0.0) + 0.0


def _near(program: Program, x: Floats, share: float) -> bool:
    """Say whether moving each term by about this share of itself would keep every row."""
    return bool((program.rows.residual(x) <= share).all())


def _limits_around(program: Program, x: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Fix the whole numbers, and the choice between 0 and being served, at the nearest to x."""
    stated, returns, count = program.restrictions, program.returns, len(program.returns)
    amounts, least = x[:count], program.least_served
    on = ~program.switches | ((amounts >= least / 2) & (least <= returns.high))
    if stated.max_served is not None:
        gains = np.where(amounts > 0, returns.value(amounts) - returns.gains.base, -1.0)
        ranks = np.argsort(-np.where(program.switches, np.where(on, gains, -2.0), np.inf))
        on[ranks[stated.max_served :]] = False
        on |= ~program.switches
    low, high = low.copy(), high.copy()
    low[:count], high[:count] = np.where(on, least, 0.0), np.where(on, high[:count], 0.0)
    whole = np.round(x) + 0.0
    low, high = np.where(stated.integer, whole, low), np.where(stated.integer, whole, high)
    # A row such as t ≤ M·y with y = 0 has no size to be measured against, and must hold exactly.
    return propagate(program.rows, low, high) if stated.integer.any() else (low, high)


def _step(
    program: Program,
    x: Floats,
    limits: tuple[Floats, Floats],
    radius: float,
    deadline: float,
    *,
    far: bool,
) -> tuple[LinearResult, Floats, float]:
    """Maximise concave lines that lie under the returns near x, or all the way if ``far``.

    Return the LP's result, the plan, and the longest move of an item as a share of its radius.
    """
    returns, rows, others = program.returns, program.rows, program.others
    (low, high), count = limits, len(returns)
    t = x[:count]
    radii = radius * np.maximum(returns.scale, t - returns.low)
    offsets = np.vstack([_OFFSETS * radii, *([np.full(count, np.inf)] if far else [])])
    points = np.clip(t + np.array([offsets, -offsets]), low[:count], high[:count])
    widths = np.diff(points, axis=1)
    slope = returns.slope(t)
    secants = np.diff(returns.value(points), axis=1) / np.where(widths != 0, widths, 1.0)
    # Where the curve is convex the tangent lies under it, and where concave the secants.
    secants[0] = np.minimum.accumulate(np.minimum(secants[0], slope))
    secants[1] = np.maximum.accumulate(np.maximum(secants[1], np.minimum(slope, secants[0, 0])))

    moves = widths != 0
    free = np.flatnonzero(low[others] < high[others]) + count
    units = radius * program.units[free]
    column, size = np.append(np.nonzero(moves)[2], free), np.append(widths[moves], units)
    steps = sparse.csr_array((size, (column, np.arange(len(size)))), (len(x), len(size)))
    total, segments = rows.matrix @ x, np.count_nonzero(moves)
    model = LinearModel(
        cost=(np.append(secants[moves], np.zeros(len(free))) + program.cost[column]) * size,
        offset=0.0,
        matrix=rows.matrix @ steps,
        lower=rows.lower - total,
        upper=rows.upper - total,
        low=np.append(np.zeros(segments), (low - x)[free] / units),
        high=np.append(np.ones(segments), (high - x)[free] / units),
        integer=np.zeros(len(size), bool),
        least_size=1e-4 * (abs(rows.matrix) @ np.abs(x)),
    )
    result = model.solve(deadline, **_OPTIONS)
    if result.x is None:
        return result, x, 0.0
    move = steps @ result.x
    # A move that ends on a limit must end exactly there: a row may have no other term.
    blur = 1e-12 * (np.abs(x) + abs(steps) @ np.abs(result.x))
    moved = np.where(np.abs(x + move) <= blur, 0.0, x + move)
    moved = np.where(moved <= low + blur, low, np.where(moved >= high - blur, high, moved))
    return result, moved, float((np.abs(move[:count]) / np.where(radii > 0, radii, 1.0)).max())
