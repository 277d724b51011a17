"""Neighbourhoods of a plan: a few items are decided afresh, and the rest stay where they are.

The items are those near a first one in the graph of rows and columns, or those with the least
reduced cost, that is, the least loss from moving to another peak of g(t) − π·t at the rows' prices.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats
from sigmodel.problems.outcome import Stop
from sigmodel.solvers.highs import NO_HEURISTICS
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.pieces import Pieces
from sigmodel.solvers.outer.program import Program

_WALK = 6  # steps from column to row to column, in which nearness spreads
_CONCAVE_ERROR, _CONVEX_ERROR = 3e-3, 3e-2  # of a spread, in a sub-model's lines
_LEEWAY = 0.15  # of its scale, by which an item next to the neighbourhood may move
_MOST_NODES = 100
_GAP = 3e-3  # of the mean spread, to which a sub-model is solved
_OPTIONS = {
    **NO_HEURISTICS,
    "mip_max_nodes": _MOST_NODES,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_feasibility_tolerance": 1e-7,
}


class Graph:
    """Columns that share a row. A long row, such as a budget, says little about nearness."""

    def __init__(self, program: Program) -> None:
        matrix, links = program.rows.matrix, program.links
        places = np.tile(np.arange(len(links.item)), 2), np.append(links.item, links.column)
        linked = sparse.csr_array((np.ones(len(places[0])), places), links.matrix.shape)
        units = sparse.diags_array(np.where(program.units > 0, program.units, 1.0))
        sizes = sparse.vstack([abs(matrix) @ units, linked], format="csr")
        self._shares = sparse.diags_array(1 / np.maximum(sizes.sum(axis=1), 1e-300)) @ sizes
        self._back = self._shares.T.tocsr()

    def nearness(self, column: int) -> Floats:
        """Return how much of a diffusion from one column reaches each."""
        reached = np.zeros(self._shares.shape[1])
        reached[column] = 1.0
        for _ in range(_WALK):
            reached += self.beside(reached)
        return reached

    def beside(self, weights: Floats) -> Floats:
        """Return what one step of the diffusion brings to each column."""
        return np.asarray(self._back @ (self._shares @ weights))


def first(scores: Floats, count: int) -> Bools:
    """Mark the entries with the highest scores."""
    chosen = np.zeros(len(scores), bool)
    chosen[np.argsort(-scores)[:count]] = True
    return chosen


def resolved(
    whole: Cells, program: Program, x: Floats, free: Bools, near: Bools, deadline: float
) -> Floats | None:
    """Solve the MILP in which some columns are free, and items ``near`` them may move a little.

    Any other item or whole number is fixed. Return its plan, which needs a polish.
    """
    returns, count = program.returns, len(program.returns)
    t, item = x[whole.item], whole.item
    distance = np.maximum(np.maximum(whole.left - t, t - whole.right), 0.0)
    order = np.lexsort((distance, item))
    own = np.zeros(len(whole), bool)
    own[order[np.diff(item[order], prepend=-1) > 0]] = True
    leeway = np.where(near, _LEEWAY * returns.scale, 0.0)[item] * whole.concave
    leeway[free[item]] = np.inf
    left, right = (np.clip(t + side * leeway, whole.left, whole.right) for side in (-1, 1))
    cells = Cells(returns, item, left, right, whole.segment).take(own | free[item])
    cells, _ = cells.split(np.arange(count), x[:count])
    cells = cells.refined(_CONCAVE_ERROR * returns.spread, _CONVEX_ERROR * returns.spread, deadline)
    pieces = Pieces.over(program, cells)
    model, start = pieces.model, pieces.choices(x)
    fixed = np.zeros(len(start), bool)
    fixed[len(start) - len(x) + count :] = (program.integer & ~free)[count:]
    low, high = np.where(fixed, start, model.low), np.where(fixed, start, model.high)
    gap = _GAP * float((returns.spread * program.worth).mean())
    result = replace(model, low=low, high=high).solve(deadline, gap=gap, start=start, **_OPTIONS)
    if result.stop is Stop.INTERRUPTED:
        raise KeyboardInterrupt
    return None if result.x is None else pieces.plan(result.x)[0]
