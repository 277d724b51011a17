"""The conditions that an optimum meets, as seen at a plan.

A *move* raises or lowers one variable. It gains g for each unit, and uses u of the limits that
bind. At an optimum there are multipliers λ ≥ 0, one for each such limit, with

    g ≤ λ·u   for every move that is open.

If the limits loosen at the rates c, the optimum rises at the least λ·c among these multipliers.
That is the right-hand derivative, by the duality of the linear programme over the moves.

A plan is exact only to its gap, so it is seen at a *resolution*: a bound, a kink or a limit within
that share of an amount counts as met. The value is flat at an optimum, so where a curve is smooth
an amount may be off by about the square root of that. A move's *doubt* is what this explains of g.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.problems.prices.margin import Margin
from sigmodel.problems.prices.slopes import SIGNS, Slopes, one_sided_slopes

if TYPE_CHECKING:
    from sigmodel.problems.rows import Matrix

_ROUNDING = 1e-13  # of the terms of a sum
_CRUMB = 1e-11  # an amount that uses less than this share of every limit is what rounding left
_LEAST_DISTANCE = 4e-15  # of an amount: a few floats
_SMALL_AMOUNTS = 1e-7  # at a finer resolution, an amount far under the others keeps its own scale
_OFFSET = 3.0  # times the root of the resolution: the share by which a smooth amount may be off
_MOST_OFFSET = 0.1  # of a slope at a kink or a limit: the most that such an offset explains
_EQUAL = 1e-7  # relative: gains this close are equal
_LEAST_BEND = 1e-7  # of the largest gain: stands in for the curvature of a straight line


Loosening = tuple[Ints, Floats]  # some of the limits that bind, and the rate c of each


class Binding(NamedTuple):
    """The limits that bind: the rows' maxes, then their mins, then perhaps the budget."""

    row: Ints
    side: Floats  # 1 for a max, and −1 for a min
    budget: bool
    matrix: Matrix | None  # of all these, each written as a max; None if no row binds


@dataclass(frozen=True, eq=False)
class Moves:
    """Each variable's move up and down, in the two rows of an array, by one ``unit``."""

    at: Margin
    binding: Binding
    unit: Floats
    slopes: Slopes  # of the terms' curves
    gain: Floats
    doubt: Floats
    open: Bools
    steep: Bools  # the gain is in truth infinite
    free: Bools  # one row: it moves both ways at one slope
    tolerance: float  # for the sum of what the moves gain beyond their doubt

    def are_settled(self, charges: Floats) -> bool:
        """Say whether no move gains more than it is charged, λ·u."""
        excess = self.gain - self.doubt - charges
        return bool(excess[self.open & ~(excess <= 0)].sum() <= self.tolerance)

    def give(self, factors: Floats) -> Floats:
        """Return how far Newton's step moves each free variable for a unit of gain.

        That is −1 over the curvature of factors·y.
        """
        at, free = self.at, np.flatnonzero(self.free)
        bend = (at.by_variable(factors * at.weight * self.slopes.bend) * self.unit**2)[free]
        least = _LEAST_BEND * (np.abs(self.gain[0, free]).max(initial=0.0) or 1.0)
        return np.asarray(np.where(np.abs(bend) > least, -least / bend, 1.0))

    def one_way(self, variables: Ints, directions: Ints) -> Moves:
        """Return the moves with each of these variables going only in its direction."""
        is_open = self.open.copy()
        is_open[1 - directions, variables] = False
        return replace(self, open=is_open)


def moves_at(at: Margin, resolution: float) -> Moves:
    """Return the moves from a plan that has no risk."""
    x, k, weight = at.x, at.column, at.weight
    extent = np.where(at.low < at.high, np.clip(x - at.low, 0.0, np.abs(x)), 0.0)
    binding = binding_limits(at, extent, resolution)
    unit = _units(at, binding, extent, resolution)
    distance = np.maximum(resolution * unit, _LEAST_DISTANCE * np.abs(x))
    idle = weight == 0  # its curve is not examined past its min, so it is not read there
    high = np.where(idle, at.low[k], at.high[k])
    slopes = one_sided_slopes(at.curves, x[k], at.low[k], high, distance[k])
    if idle.any():
        limit, beside = np.where(idle, 0.0, [slopes.limit, slopes.beside])
        slopes = slopes._replace(limit=limit, beside=beside, smooth=slopes.smooth | idle)

    gain = at.by_variable(at.factors * weight * slopes.limit) + at.linear
    gain *= unit
    gain[1] *= -1
    is_open = np.array([at.high - x > distance, x - at.low > distance])
    is_open &= ~at.in_any_term(slopes.jumps)
    free = is_open[0] & is_open[1] & ~at.in_any_term(~slopes.smooth)

    size = np.abs(weight) * (np.abs(at.factors) + _in_rows(at, binding))
    doubt = _OFFSET * math.sqrt(resolution) * unit[k] * np.abs(slopes.bend)
    if slopes.beside is not slopes.limit:  # at a singular point the curvature says little
        most = _MOST_OFFSET * np.abs(slopes.beside) * ~slopes.steep
        doubt = np.where(slopes.smooth, doubt, np.minimum(doubt, most))
        doubt += np.abs(slopes.limit - slopes.beside)
    doubt = doubt + _EQUAL * np.abs(slopes.beside)
    doubt *= size * unit[k]
    tolerance = resolution * float(np.abs(gain[0, free]).sum())
    if resolution > _SMALL_AMOUNTS:  # on a curve that has all but levelled off, any amount will do
        start = np.clip(0.0, at.low, at.high)[k]
        earned = np.abs(at.curves.value(x[k]) - at.curves.value(start))
        earned = size * np.where(np.isfinite(earned), earned, 0.0)
        doubt += resolution * earned
        tolerance += _ROUNDING * float(earned.sum())
    doubt = at.by_variable(doubt) + _EQUAL * np.abs(at.linear) * unit
    steep = at.in_any_term(slopes.steep)
    return Moves(at, binding, unit, slopes, gain, doubt, is_open, steep, free, tolerance)


def binding_limits(at: Margin, extent: Floats, resolution: float) -> Binding:
    """Find the limits that the plan meets, if each variable may be off by a share of its extent."""
    blur = resolution * extent + _ROUNDING * np.abs(at.x)
    budget = False
    if at.budget is not None:
        cost, limit = at.budget
        budget = bool(limit - (cost * at.x).sum() <= (cost * blur).sum())
    if (rows := at.rows) is None:
        return Binding(np.arange(0), np.empty(0), budget, None)
    from scipy import sparse

    point = at.x
    if rows.matrix.shape[1] > len(point):
        y = at.values(at.x)
        point, blur = np.append(point, y), np.append(blur, resolution * np.abs(y))
    total, tolerance = rows.matrix @ point, abs(rows.matrix) @ blur
    which, row = np.nonzero(np.array([rows.upper - total, total - rows.lower]) <= tolerance)
    side = SIGNS[which, 0]
    if not row.size:
        return Binding(row, side, budget, None)
    parts = [sparse.diags_array(side) @ rows.matrix[row]]
    if budget:
        parts.append(sparse.csr_array(np.append(cost, np.zeros(len(point) - len(cost)))[None]))
    return Binding(row, side, budget, sparse.csr_array(sparse.vstack(parts)))


def _in_rows(at: Margin, binding: Binding) -> Floats | float:
    """Return each term's largest coefficient in the rows that bind."""
    if binding.matrix is None or binding.matrix.shape[1] == len(at.x):
        return 0.0
    return np.asarray(abs(binding.matrix[:, len(at.x) :]).max(axis=0).toarray().ravel())


def _matching(at: Margin, binding: Binding, amounts: Floats, *, mean: bool = False) -> Floats:
    """Return the least of each variable that uses as much of some limit as these amounts do.

    With ``mean``, that is as much as the average one of them that is not 0. Infinite with no limit.
    """
    least = np.full(len(amounts), np.inf)
    if binding.matrix is not None:
        sizes = abs(binding.matrix[:, : len(amounts)])
        used = (sizes @ amounts) / (sizes.sign() @ np.sign(amounts) if mean else 1)
        entries, known = sizes.tocoo(), np.where(used > 0, used, np.inf)
        np.minimum.at(least, entries.col, known[entries.row] / entries.data)
    elif at.budget is not None and (used := (at.budget[0] * amounts).sum()) > 0:
        least = used / (np.count_nonzero(amounts) if mean else 1) / at.budget[0]
    return least


def _units(at: Margin, binding: Binding, extent: Floats, resolution: float) -> Floats:
    """Return each variable's scale: its extent, or what is usual in its rows if that is more."""
    lost = _CRUMB * _matching(at, binding, np.abs(at.x))
    crumbs = np.where((extent <= lost) & (lost < np.inf), extent, 0.0)
    extent = extent - crumbs
    inside = (extent > 0) & (at.x < at.high)
    sample = inside if inside.any() else extent > 0
    usual = _matching(at, binding, extent * sample, mean=True)
    usual = np.where((usual > 0) & (usual < np.inf), usual, np.where(extent > 0, extent, 1.0))
    room = np.maximum(at.high - at.low, 0.0)
    usual = np.minimum(usual, room) * min(resolution / _SMALL_AMOUNTS, 1.0)
    if crumbs.any():  # in this unit, a crumb is well within the resolution
        usual = np.maximum(usual, np.minimum(10 * crumbs / resolution, room))
    return np.asarray(np.maximum(extent, usual))
