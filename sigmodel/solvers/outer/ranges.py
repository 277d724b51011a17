"""Shrinks each column's range to what a plan as good as the best one can use.

HiGHS's tolerances are shares of a model's largest numbers, so a penalty of 1e10 or a cost u⁴ up to
1e4 hides every ordinary item. But no good plan pays much of either. With a plan worth z and a
Lagrangian bound L, a plan worth z or more loses at most L − z in any one column. The rows and the
links carry those limits to the other columns, and the program is then written and scaled anew.
"""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.problems.duality import ROUNDING
from sigmodel.problems.implied_bounds import largest_value, limits_by_lps, propagate
from sigmodel.problems.rows import Rows
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.normal_form import normal_form
from sigmodel.solvers.outer.polish import Limits
from sigmodel.solvers.outer.prices import Prices
from sigmodel.solvers.outer.program import Program

_MOST_PASSES = 40
_PARTS, _MOST_CELLS = 16, 200_000  # a pass cuts each cell into parts, or fewer to keep to the cells
_NARROWEST = 1e-25  # of a range: one that closes in on 0 stops here, well short of underflow
_PADDING = 0.1  # of an item's range, on each side: no range then ends just at the best plan
_LEAST_WIDTH = 1e-9  # of a continuous column's size, on each side
_BESIDE_JUMP = 1e-3  # of an amount: so much of a jump's other side stays, to mark the open end
_UNEVEN = 1e5  # a row's largest term over its smallest, past which HiGHS may misjudge it
_MOST_LPS = 20  # columns whose limits are sought by LPs


def sizes(program: Program) -> Floats:
    """Return the largest term of each of the model's rows, and last that of the objective."""
    returns, terms = program.returns, _row_terms(program)
    largest = np.zeros(len(program.model.rows))
    np.maximum.at(largest, terms.row, terms.data)
    earned = returns.spread[program.in_objective].max(initial=0.0)
    return np.append(largest, max(earned, (np.abs(program.cost) * _moves(program)).max()))


def uneven_rows(program: Program) -> Bools:
    """Mark the model's rows whose terms differ greatly in size."""
    return np.asarray(sizes(program)[:-1] > _UNEVEN * _smallest(program))


def rescaled(
    prices: Prices, plan: Floats | None, value: float, wanted: Floats, deadline: float
) -> Program | None:
    """Return a program that holds every plan worth ``value``, if any size falls under ``wanted``.

    That has a number for each of the `sizes`. The ``plan`` is worth ``value``, and stays in range.
    """
    program = prices.program
    low, high = _useful_limits(prices, program.limits, value, deadline)
    if (loose := _still_large(program, low, high)).size:
        low, high = limits_by_lps(program.rows, loose[:_MOST_LPS], low, high, deadline)
        low, high = _useful_limits(prices, (low, high), value, deadline)
    if plan is not None:
        low, high = np.minimum(low, plan), np.maximum(high, plan)
    low, high = _padded(program, low, high)
    if not _shrunk(program.limits, (low, high)).any() or time.perf_counter() >= deadline:
        return None
    narrower = replace(normal_form(program.model, (low, high)), margin=program.margin)
    return narrower if narrower.returns.proved and (sizes(narrower) < wanted).any() else None


def has_bounded_objective(program: Program) -> bool:
    """Say whether the rows, in the user's own units, are proved to bound the linear part."""
    rows, (low, high) = program.rows, program.limits
    blocks: Any = [[rows.matrix, None], [sparse.csr_array(-program.cost[None]), np.ones((1, 1))]]
    limits = np.append(rows.lower, -np.inf), np.append(rows.upper, 0.0)
    with_objective = Rows(sparse.csr_array(sparse.block_array(blocks)), *limits, ())
    low, high = np.append(low, -np.inf), np.append(high, np.inf)
    return largest_value(with_objective, low, high, len(program.cost)) < np.inf


def _moves(program: Program) -> Floats:
    """Return each column's size as HiGHS sees it, which is 0 if it is fixed."""
    (low, high), count = program.implied_limits, len(program.returns)
    moves = np.where(program.integer & (high - low < np.inf), high - low, program.units)
    moves[:count] = program.returns.high - program.returns.low
    return np.where(low < high, moves, 0.0)


def _smallest(program: Program) -> Floats:
    """Return the smallest term that is not 0 in each of the model's rows."""
    terms, smallest = _row_terms(program), np.full(len(program.model.rows), np.inf)
    np.minimum.at(smallest, terms.row, np.where(terms.data > 0, terms.data, np.inf))
    return smallest


def _row_terms(program: Program) -> sparse.coo_array[np.float64, tuple[int, int]]:
    matrix = abs(program.rows.matrix[: len(program.model.rows)])
    return sparse.coo_array(matrix @ sparse.diags_array(_moves(program)))


@np.errstate(invalid="ignore")
def _shrunk(before: Limits, after: Limits) -> Bools:
    return np.asarray(2 * (after[1] - after[0]) < before[1] - before[0])


def _still_large(program: Program, low: Floats, high: Floats) -> Ints:
    """Return the columns whose limits dwarf some other term of a row, the largest first."""
    entries = program.rows.matrix[: len(program.model.rows)].tocoo()
    with np.errstate(invalid="ignore"):
        reach = np.abs(entries.data) * np.maximum(np.abs(low), np.abs(high))[entries.col]
    excess = np.zeros(len(low))
    np.fmax.at(excess, entries.col, reach / _smallest(program)[entries.row])
    order = np.argsort(-excess, kind="stable")
    return order[excess[order] > _UNEVEN]


def _useful_limits(prices: Prices, limits: Limits, value: float, deadline: float) -> Limits:
    """Return the part of some limits that every plan worth ``value`` keeps."""
    program = prices.program
    cells = Cells.whole(program)
    for _ in range(_MOST_PASSES):
        low, high = propagate(program.rows, *limits, program.integer)
        cells = _linked(program, _parts_within(cells, low, high), low, high)
        # Prices from an LP of the wrong scale can be worse than none.
        for some in (Prices.none(program), prices):
            if cells.cover_all_items:
                cells = _affordable(some, cells, low, high, value)
        if not cells.cover_all_items:  # no plan is worth that, so any limits hold
            break
        low[: len(program.returns)], high[: len(program.returns)] = cells.hull
        before, limits = limits, (low, high)
        wide = before[1] - before[0] > _NARROWEST * program.units
        if not (_shrunk(before, limits) & wide).any() or time.perf_counter() >= deadline:
            break
    return limits


def _parts_within(cells: Cells, low: Floats, high: Floats) -> Cells:
    """Clip the cells to the limits, and cut each into equal parts."""
    cells = cells.merged()
    left, right = np.maximum(cells.left, low[cells.item]), np.minimum(cells.right, high[cells.item])
    cells = replace(cells, left=left, right=right).take(left <= right)
    if not len(cells):
        return cells
    parts = min(max(_MOST_CELLS // len(cells), 2), _PARTS)
    at = cells.left + np.arange(1, parts)[:, None] / parts * (cells.right - cells.left)
    return cells.split(np.tile(cells.item, parts - 1), at.ravel())[0]


def _linked(program: Program, cells: Cells, low: Floats, high: Floats) -> Cells:
    """Keep the cells that can reach their link's ±v ≤ g, and cut the limits of v in place."""
    links, count = program.links, len(program.returns)
    if not len(links.item):
        return cells
    rising, heights = links.matrix.data > 0, cells.corners[1].max(axis=0)
    needed, most = np.full((2, count), -np.inf)
    needed[links.item] = np.where(rising, low[links.column], -high[links.column])
    np.maximum.at(most, cells.item, heights)
    up, down = links.column[rising], links.column[~rising]
    high[up] = np.maximum(np.fmin(high[up], most[links.item[rising]]), low[up])
    low[down] = np.minimum(np.fmax(low[down], -most[links.item[~rising]]), high[down])
    return cells.take(~(heights < needed[cells.item]))


def _affordable(prices: Prices, cells: Cells, low: Floats, high: Floats, value: float) -> Cells:
    """Keep the cells whose loss leaves ``value``, and cut the other columns' limits in place."""
    prices = replace(prices, limits=(low, high))
    dual, others = prices.dual(cells), prices.program.others
    if not 0 <= (room := dual.room(value)) < np.inf:
        return cells
    margins, blur = prices.margins[others], ROUNDING * prices.margin_terms[others]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        reach = room / (np.abs(margins) - blur)
        ends = np.array([low[others] + reach, high[others] - reach])
        # A sum of 0 is exact, and a limit of 5e-324 would give its column a unit that underflows.
        most, least = np.where(ends == 0, 0.0, np.nextafter(ends, [[1e308], [-1e308]]))
    high[others] = np.where(margins < -blur, np.fmin(high[others], most), high[others])
    low[others] = np.where(margins > blur, np.fmax(low[others], least), low[others])
    return dual.cells_above(value)


def _padded(program: Program, low: Floats, high: Floats) -> Limits:
    """Widen the items' limits a little, within those that the program has."""
    returns, count = program.returns, len(program.returns)
    jumps = np.bincount(returns.segments.item, returns.jumps[0], count) > 0
    size = np.maximum(np.abs(low), np.abs(high))[:count]
    size = np.where(size > 1e-300, size, _BESIDE_JUMP * (returns.high - returns.low))
    padding = np.zeros(len(low))
    padding[:count] = _PADDING * (high - low)[:count] + _BESIDE_JUMP * size * jumps
    # HiGHS takes a column for fixed if its range is within its tolerance of its size.
    narrow = (low < high) & (high - low < np.inf) & ~program.integer
    padding[narrow] += _LEAST_WIDTH * np.abs(high[narrow])
    return np.clip(low - padding, *program.limits), np.clip(high + padding, *program.limits)
