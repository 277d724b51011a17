"""The multipliers of several limits that bind, and the least λ·c among them."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sigmodel._common.arrays import Bools, Floats
from sigmodel.problems.prices.optimality import Loosening, Moves
from sigmodel.problems.prices.slopes import SIGNS
from sigmodel.problems.rows import Matrix

_RIDGE = 1e-13  # of each diagonal entry, since limits that bind may repeat each other
_REFINEMENTS = 3
_DETERMINED = 1e-6  # of c: the most that may lie outside the span of the free variables' uses
_EXACT = 1e-9  # of a move's gain and charge
_WITHIN_DOUBT = 1e-3  # what a gain left unpaid costs within its doubt, as against beyond it
_SPREAD = 1e9  # the most that a gain in an LP may be, in units of the usual one
_SECONDS = 5.0  # for all the LPs; a price that is not reached by then is not known
_INFEASIBLE = 2  # linprog's status


def least_rises(moves: Moves, loosening: list[Loosening]) -> Floats | None:
    """Return the least λ·c for each c, or None if there is no λ.

    It is −∞ where no plan follows c, +∞ where an infinite slope does, and NaN if not found.
    """
    uses, sizes = _uses(moves)
    is_open, free = moves.open.ravel(), np.flatnonzero(moves.free)
    if not np.isfinite(uses.data).all():
        return None
    multipliers = _after_newtons_step(moves, uses[free], sizes)
    gain = moves.gain.copy()
    gain[:, free] = SIGNS * (uses[free] @ multipliers)
    programme = _Programme(uses[np.flatnonzero(is_open)], gain[moves.open])
    multipliers = _without_signs(moves, multipliers)
    if not programme.allows(multipliers):
        multipliers = programme.nearest(np.where(moves.free, 0.0, moves.doubt)[moves.open])
    charges = (uses @ multipliers).reshape(2, -1)
    if not (np.isfinite(multipliers).all() and moves.are_settled(charges)):
        return None

    # These gains are within doubt of the plan's, and make it an exact optimum.
    steep = (moves.steep & (gain <= charges + moves.doubt / 2))[moves.open]
    programme.gain = np.where(moves.free, charges, np.minimum(gain, charges))[moves.open]
    nearest_in_span, rises = _least_squares(uses[free], np.ones(len(free))), []
    for limits, rates in loosening:
        c = np.zeros(len(sizes))
        c[limits] = rates / sizes[limits]
        rise, size = float(c @ multipliers), np.abs(c).max()
        outside = c - uses[free].T @ (uses[free] @ nearest_in_span(c))
        if not ((rise == 0 and c.min() >= 0) or np.abs(outside).max() <= _DETERMINED * size):
            stuck = rise / size if moves.at.any_multiplier else -np.inf
            rise = size * programme.rise(c / size, steep, stuck)
        rises.append(rise)
    return np.array(rises)


def _uses(moves: Moves) -> tuple[Matrix, Floats]:
    """Return a row of u for each move, up and then down, with each limit in a unit of its own."""
    at, matrix = moves.at, moves.binding.matrix
    assert matrix is not None
    count, parts = len(at.x), []
    for sign, slopes, is_open in zip(SIGNS[:, 0], moves.slopes.limit, moves.open, strict=True):
        use = matrix[:, :count]
        if matrix.shape[1] > count:
            rises = np.where(is_open[at.column], at.weight * slopes, 0.0)
            places = np.arange(len(rises)), at.variables
            use = use + matrix[:, count:] @ sparse.csr_array((rises, places), (len(rises), count))
        parts.append(sparse.diags_array(sign * moves.unit * is_open) @ use.T)
    uses = sparse.csr_array(sparse.vstack(parts))
    sizes = abs(uses).max(axis=0).toarray().ravel()
    sizes = np.where(sizes > 0, sizes, 1.0)
    return sparse.csr_array(uses @ sparse.diags_array(1 / sizes)), sizes


def _after_newtons_step(moves: Moves, uses: Matrix, sizes: Floats) -> Floats:
    """Return the λ, of any signs, at which the free variables settle with the limits kept."""
    at, matrix, gain = moves.at, moves.binding.matrix, moves.gain[0, moves.free]
    assert matrix is not None

    def fitted(factors: Floats) -> Floats:
        give = moves.give(factors)
        return _least_squares(uses, give)(uses.T @ (give * gain))

    over_y = matrix[:, len(at.x) :]
    if not over_y.nnz:
        return fitted(at.factors)
    # The curvature is the Lagrangian's, which depends on λ where the rows hold terms.
    multipliers = _least_squares(uses, np.ones(len(gain)))(uses.T @ gain)
    for _ in range(2):
        multipliers = fitted(at.factors - (multipliers / sizes) @ over_y)
    return multipliers


def _least_squares(uses: Matrix, weights: Floats) -> Callable[[Floats], Floats]:
    """Return a solver of (uᵀ·weights·u)·λ = b, for a matrix that may be singular."""
    gram = sparse.csc_array(uses.T @ sparse.diags_array(weights) @ uses)
    diagonal = uses.power(2).T @ np.abs(weights)
    ridge = sparse.diags_array(np.where(diagonal > 0, _RIDGE * diagonal, np.inf).clip(max=1e300))
    try:
        factors = splu(sparse.csc_array(gram + ridge))
    except RuntimeError:
        return np.zeros_like

    def solve(b: Floats) -> Floats:
        found = np.zeros(len(b))
        for _ in range(_REFINEMENTS):
            found += factors.solve(b - gram @ found)
        return np.where(diagonal > 0, found, 0.0)

    return solve


def _without_signs(moves: Moves, multipliers: Floats) -> Floats:
    """Give an equality's net multiplier to the side that it belongs to, and raise the rest to 0."""
    row, side = moves.binding.row, moves.binding.side
    net = side * np.bincount(row, side * multipliers[: len(row)])[row]
    return np.maximum(np.append(net, multipliers[len(row) :]), 0.0)


class _Programme:
    """max gain·d subject to usesᵀ·d ≤ c and d ≥ 0, over the open moves. Its duals are λ."""

    def __init__(self, uses: Matrix, gain: Floats) -> None:
        self.uses, self.gain = uses, gain
        self._deadline = time.perf_counter() + _SECONDS

    def allows(self, multipliers: Floats) -> bool:
        """Say whether no move gains more than these charge."""
        rounding = _EXACT * (abs(self.uses) @ multipliers)
        return bool((self.gain <= self.uses @ multipliers + rounding).all())

    def nearest(self, doubt: Floats) -> Floats:
        """Return the λ that leaves least of the gains unpaid, or NaNs."""
        count, limits = self.uses.shape
        gain, most = np.append(self.gain, self.gain - doubt), np.repeat([_WITHIN_DOUBT, 1], count)
        found, unit = self._solve(sparse.vstack([self.uses] * 2), gain, np.zeros(limits), most)
        if not found.success:
            return np.full(limits, np.nan)
        return np.asarray(np.maximum(-unit * found.ineqlin.marginals, 0.0))

    def rise(self, c: Floats, steep: Bools, stuck: float) -> float:
        """Return the optimum: infinite if it takes a ``steep`` move, ``stuck`` if there is none."""
        if not len(self.gain):
            return 0.0 if c.min() >= 0 else stuck
        found, unit = self._solve(self.uses, self.gain, c, np.full(len(steep), np.inf))
        if not found.success:
            return stuck if found.status == _INFEASIBLE else np.nan
        if (taken := steep & (found.x > _EXACT)).any():
            return float(np.copysign(np.inf, self.gain[taken].max()))
        return float(-unit * found.fun)

    def _solve(self, uses: Matrix, gain: Floats, c: Floats, most: Floats) -> tuple[Any, float]:
        """Return the result, in which each move's largest use is 1, and the unit of its gains."""
        from scipy.optimize import linprog

        lengths = abs(uses).max(axis=1).toarray().ravel()
        gain = np.where(lengths > 0, gain / lengths, 0.0)
        sizes = np.abs(gain[gain != 0])
        unit = max(float(np.median(sizes)), gain.max() / _SPREAD) if sizes.size else 1.0
        lengths = np.where(lengths > 0, lengths, 1.0)
        found = linprog(
            np.minimum(-gain / unit, _SPREAD),
            (sparse.diags_array(1 / lengths) @ uses).T,
            c,
            bounds=np.column_stack([np.zeros(len(most)), most * lengths]),
            options={"time_limit": max(self._deadline - time.perf_counter(), 0.0)},
        )  # type: ignore[call-overload]
        return found, unit
