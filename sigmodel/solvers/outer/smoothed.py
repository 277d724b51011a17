"""Maximises `Lines` roughly and with no LP, for programs whose first LP would take seconds.

At a price π, a line of slope s is filled by the share clip(½ + (s − π)/τ, 0, 1), not by 0 or 1.
That makes the Lagrangian dual smooth, so L-BFGS-B finds the rows' prices, at one pass over the
lines for each step. The amounts at those prices nearly keep the rows, and are then moved onto them.
"""

from __future__ import annotations

import time

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, minimize
from scipy.sparse.linalg import lsqr

from sigmodel._common.arrays import Floats
from sigmodel.solvers.outer.lines import Lines, Step
from sigmodel.solvers.outer.polish import Limits
from sigmodel.solvers.outer.program import Program

# τ, as a share of an item's spread over its scale: at first, its fall in each solve, and at least.
_FIRST_SMOOTHING, _COOLING, _LEAST_SMOOTHING = 0.15, 0.7, 0.02
_EVALUATIONS = 25  # of the dual, in each solve; the next goes on from its prices
_STEEPEST = 1e6  # in units of τ
_PROJECTIONS, _PROJECTION_STEPS = 6, 60
_INSIDE = 1 - 1e-12  # of a row's residual, so that rounding does not break it


class Smoothed:
    """The program's columns are all items, with no links."""

    def __init__(self, program: Program) -> None:
        returns, rows = program.returns, program.rows
        self._program, self._smoothing = program, _FIRST_SMOOTHING
        usable = (returns.spread > 0) & (returns.scale > 0)
        scale = np.where(returns.scale > 0, returns.scale, 1.0)
        self._rate = np.where(usable, returns.spread, returns.spread.mean() or 1.0) / scale
        # Each price is measured so that the dual bends about alike along all of them.
        sizes = np.sqrt(rows.matrix.power(2) @ (scale / self._rate))
        self._sizes = np.where(sizes > 0, sizes, 1.0)
        # A row has a price ≥ 0 for each finite limit.
        above, below = np.flatnonzero(rows.upper < np.inf), np.flatnonzero(rows.lower > -np.inf)
        self._row = np.append(above, below)
        self._sign = np.append(np.ones(len(above)), -np.ones(len(below))) / self._sizes[self._row]
        self._limit = np.append(rows.upper[above], rows.lower[below])
        self._prices = np.zeros(len(self._row))

    def maximise(self, lines: Lines, limits: Limits, deadline: float) -> Step | None:
        """Return a plan near the best on the lines. It may break the rows a little."""
        program, row, sign = self._program, self._row, self._sign
        matrix, least, tau = program.rows.matrix, lines.knots[0], self._smoothing * self._rate
        self._smoothing = max(_COOLING * self._smoothing, _LEAST_SMOOTHING)
        # A long flat line would otherwise be half filled at a price of 0.
        heights = np.clip((lines.slopes + program.cost) / tau, -_STEEPEST, _STEEPEST)
        heights += np.clip(heights, 0.0, 0.5)
        widths = np.diff(lines.knots, axis=0)
        best: tuple[float, Floats, Floats] = np.inf, self._prices, least

        def dual(prices: Floats) -> tuple[float, Floats]:
            nonlocal best
            charge = np.bincount(row, sign * prices, len(program.rows)) @ matrix
            excess = heights - charge / tau
            share = np.clip(excess, 0.0, 1.0)
            filled = share * widths
            t = least + filled.sum(axis=0)
            excess -= share / 2
            value = np.einsum("ki,ki->i", filled, excess) @ tau - charge @ least
            value += prices @ (sign * self._limit)
            if value < best[0]:
                best = value, prices.copy(), t
            if time.perf_counter() >= deadline:
                raise TimeoutError
            return value, sign * (self._limit - (matrix @ t)[row])

        try:
            options = {"maxfun": _EVALUATIONS, "ftol": 1e-9, "gtol": 0.0, "maxcor": 5}
            if len(row):
                minimize(  # type: ignore[call-overload]
                    dual,
                    self._prices,
                    jac=True,
                    method="L-BFGS-B",
                    bounds=Bounds(0.0, np.inf),
                    options=options,
                )
            else:
                dual(self._prices)
        except TimeoutError:
            pass
        _, self._prices, t = best
        return Step(t, np.bincount(row, sign * self._prices, len(program.rows)).astype(float))


def onto_rows(program: Program, x: Floats, limits: Limits) -> Floats:
    """Move amounts toward the rows, and leave those at a limit there.

    Each item first shrinks by the factor that its most overfilled row needs, which is enough where
    all rows are capacities. What is still broken is mended by weighted least squares.
    """
    rows, (low, high) = program.rows, limits
    x = np.clip(x, low, high)
    used, residual = rows.matrix @ (x - low), np.maximum(rows.upper - rows.matrix @ low, 0.0)
    over = np.flatnonzero(used > residual)
    entries, factor = rows.matrix[over], np.ones(len(x))
    needed = np.repeat(_INSIDE * residual[over] / used[over], np.diff(entries.indptr))
    np.minimum.at(factor, entries.indices, needed)
    x, held = low + factor * (x - low), rows.lower == rows.upper
    for _ in range(_PROJECTIONS):
        if not (broken := rows.excess(x) > 0).any():
            break
        held |= broken
        weight = np.sqrt(np.minimum(x - low, high - x).clip(0.0))
        matrix = sparse.csr_array(rows.matrix[held] @ sparse.diags_array(weight))
        sizes = np.sqrt(matrix.power(2).sum(axis=1))
        sizes[sizes == 0] = 1.0
        total = rows.matrix @ x
        missing = (np.clip(total, rows.lower, rows.upper) - total)[held] / sizes
        matrix = sparse.csr_array(sparse.diags_array(1 / sizes) @ matrix)
        move = lsqr(matrix, missing, atol=1e-12, btol=1e-12, iter_lim=_PROJECTION_STEPS)[0]
        x = np.clip(x + weight * move, low, high)
    return x
