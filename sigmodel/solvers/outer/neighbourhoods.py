"""Neighbourhoods of a plan: a few items are decided afresh, and the rest stay where they are.

The items are those near a first one in the graph of rows and columns, and those with the least
reduced cost, that is, the least loss from moving to another peak of g(t) − π·t at the rows' prices.
A neighbourhood is solved by a dive on a small LP, or as a MILP with few nodes.
"""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats
from sigmodel.problems.outcome import Stop
from sigmodel.solvers.highs import NO_HEURISTICS
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.climb import Climber, Summit
from sigmodel.solvers.outer.lines_lp import LinesLp
from sigmodel.solvers.outer.pieces import Pieces
from sigmodel.solvers.outer.program import Program

_WALK = 6  # steps from column to row to column, in which nearness spreads
_ANOTHER_PEAK = 0.75  # of its scale: the least move that takes an item to another peak
_DIVE_SIZES = 4, 40  # the least and the most items that a dive relaxes
_MOVERS = 50  # further items, the nearest that are within their limits, may move in a dive
_FIRST_MILP_SIZE, _MILP_GROWTH = 20, 1.15  # free items; more after a quick MILP, else fewer
_MILP_SECONDS, _QUICK_SECONDS = 1.0, 0.3
_NEAR, _LEEWAY = 4, 0.15  # in a MILP, this many times more items may move by this share of a scale
_CONCAVE_ERROR, _CONVEX_ERROR = 3e-3, 3e-2  # of a spread, in a MILP's lines
_GAP = 3e-3  # of the mean spread, to which a MILP is solved
_OPTIONS = {
    **NO_HEURISTICS,
    "mip_max_nodes": 100,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_feasibility_tolerance": 1e-7,
}


class Neighbourhoods:
    """Draws neighbourhoods, from a fixed seed, and solves them."""

    def __init__(self, program: Program, whole: Cells) -> None:
        self._program, self._whole, links = program, whole, program.links
        self.random, self._milp_size = np.random.default_rng(0), float(_FIRST_MILP_SIZE)
        places = np.tile(np.arange(len(links.item)), 2), np.append(links.item, links.column)
        linked = sparse.csr_array((np.ones(len(places[0])), places), links.matrix.shape)
        units = sparse.diags_array(np.where(program.units > 0, program.units, 1.0))
        sizes = sparse.vstack([abs(program.rows.matrix) @ units, linked], format="csr")
        # Each row sums to 1, so a long one, such as a budget, says little about nearness.
        self._shares = sparse.diags_array(1 / np.maximum(sizes.sum(axis=1), 1e-300)) @ sizes
        self._back = self._shares.T.tocsr()

    def dive(self, climber: Climber, at: Summit, target: float, deadline: float) -> Summit | None:
        """Send one item to another peak, relax some near it, dive, and climb toward a target."""
        program, count = self._program, len(self._program.returns)
        peaks, loss = reduced_costs(climber, at)
        moved = int(self._promise(loss).argmax())
        nearness = self._nearness(moved)
        size = round(math.exp(self.random.uniform(*np.log(_DIVE_SIZES))))
        relaxed = _highest(self._promise(loss) + 2 * nearness, size)
        inside = (at.x[:count] > program.returns.low) & ~relaxed
        active = relaxed | (inside & _highest(np.where(inside, nearness, -np.inf), _MOVERS))
        start = at.x.copy()
        start[moved], relaxed[moved], active[moved] = peaks[moved], False, True
        climber = climber.using(LinesLp(program, active, at.x))
        lines = climber.envelope.where(relaxed, climber.lines_at(start))
        if (step := climber.maximiser.maximise(lines, program.limits, deadline)) is None:
            return None
        return climber.climb(climber.dive(step, lines, relaxed, deadline), deadline, target=target)

    def milp(self, x: Floats, loss: Floats | None, deadline: float) -> Floats | None:
        """Solve a sub-model around an item, favouring a low ``loss``. Its plan needs a polish."""
        program, count, began = self._program, len(self._program.returns), time.perf_counter()
        promise = self.random.gumbel(size=count) if loss is None else self._promise(loss)
        nearness, size = self._nearness(int(promise.argmax())), min(self._milp_size, count / 2)
        free, whole = np.zeros(len(x), bool), np.flatnonzero(program.integer)
        free[:count] = _highest(nearness + promise / 4, round(size))
        ties = self._beside(free.astype(float))[whole] * self.random.uniform(1, 2, len(whole))
        free[whole] = _highest(ties, round(2 * size))
        near = _highest(nearness, round(_NEAR * size))
        plan = self._resolved(x, free, near, min(began + _MILP_SECONDS, deadline))
        growth = _MILP_GROWTH if time.perf_counter() - began < _QUICK_SECONDS else 1 / _MILP_GROWTH
        self._milp_size = max(size * growth, _DIVE_SIZES[0])
        return plan

    def _promise(self, loss: Floats) -> Floats:
        """Return scores whose highest is drawn with a weight of 1 / (rank of loss + offset)²."""
        ranks = np.argsort(np.argsort(loss))
        weights: Floats = -2 * np.log(ranks + 5 + len(loss) / 20)
        return weights + self.random.gumbel(size=len(loss))

    def _beside(self, weights: Floats) -> Floats:
        return np.asarray(self._back @ (self._shares @ weights))

    def _nearness(self, item: int) -> Floats:
        """Return the logarithm of how much of a diffusion from one item reaches each."""
        reached = np.zeros(len(self._program.cost))
        reached[item] = 1.0
        for _ in range(_WALK):
            reached += self._beside(reached)
        return np.log(reached[: len(self._program.returns)] + 1e-300)

    def _resolved(self, x: Floats, free: Bools, near: Bools, deadline: float) -> Floats | None:
        """Solve the MILP in which any item or whole number that is not free or near is fixed."""
        program, whole = self._program, self._whole
        returns, count, item, t = program.returns, len(near), whole.item, x[whole.item]
        distance = np.maximum(np.maximum(whole.left - t, t - whole.right), 0.0)
        order, own = np.lexsort((distance, item)), np.zeros(len(whole), bool)
        own[order[np.diff(item[order], prepend=-1) > 0]] = True
        leeway = np.where(near, _LEEWAY * returns.scale, 0.0)[item] * whole.concave
        leeway[free[item]] = np.inf
        left, right = (np.clip(t + side * leeway, whole.left, whole.right) for side in (-1, 1))
        cells = Cells(returns, item, left, right, whole.segment).take(own | free[item])
        cells, _ = cells.split(np.arange(count), x[:count])
        errors = _CONCAVE_ERROR * returns.spread, _CONVEX_ERROR * returns.spread
        pieces = Pieces.over(program, cells.refined(*errors, deadline))
        model, start = pieces.model, pieces.choices(x)
        if not len(start):
            return None
        fixed = np.zeros(len(start), bool)
        fixed[len(start) - len(x) + count :] = (program.integer & ~free)[count:]
        low, high = (np.where(fixed, start, limit) for limit in (model.low, model.high))
        gap = _GAP * float((returns.spread * program.worth).mean())
        found = replace(model, low=low, high=high).solve(deadline, gap=gap, start=start, **_OPTIONS)
        if found.stop is Stop.INTERRUPTED:
            raise KeyboardInterrupt
        return None if found.x is None else pieces.plan(found.x)[0]


def reduced_costs(climber: Climber, at: Summit) -> tuple[Floats, Floats]:
    """Return each item's best other peak of g(t) − π·t, and the loss from moving there."""
    program, points = climber.program, climber.points
    returns, count = program.returns, len(program.returns)
    t, margin = at.x[:count], (program.cost - at.prices @ program.rows.matrix)[:count]
    surplus, edge = climber.values + margin * points, np.ones((1, count), bool)
    rises = np.diff(surplus, axis=0)
    peak = np.vstack([edge, rises > 0]) & np.vstack([rises <= 0, edge])
    far = np.abs(points - t) > _ANOTHER_PEAK * returns.scale
    # An item with no other peak ranks after those with one.
    surplus = np.where(far, surplus - returns.spread * ~peak, -np.inf)
    best = surplus.argmax(axis=0), np.arange(count)
    return points[best], returns.value(t) + margin * t - surplus[best]


def _highest(scores: Floats, count: int) -> Bools:
    chosen = np.zeros(len(scores), bool)
    chosen[np.argsort(-scores)[:count]] = True
    return chosen
