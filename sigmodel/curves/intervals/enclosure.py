"""A formula's enclosures: the quick one, and what other forms of the formula add to it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.curves.formula.algebra import Algebra
from sigmodel.curves.formula.expression import Expr
from sigmodel.curves.intervals.patterns import Patterns, plain
from sigmodel.curves.intervals.program import Program
from sigmodel.curves.kernel import Parameters, take


class FormulaEnclosure:
    """Encloses one formula. ``derivative(order)`` gives its derivatives in the algebra's atoms."""

    def __init__(
        self,
        expression: Expr,
        algebra: Algebra,
        parameters: Sequence[Expr],
        derivative: Callable[[int], Expr],
    ) -> None:
        self._algebra, self._parameters, self._derivative = algebra, parameters, derivative
        patterns = Patterns(expression, algebra.moves)
        self._quick = self._plain = self._compile(plain(expression))
        if patterns.expression != expression:
            self._quick = self._compile(*map(plain, (patterns.expression, *patterns.positive)))
        self.is_smooth, self.is_continuous = self._plain.is_smooth, self._plain.is_continuous

    def __call__(
        self, left: Floats, right: Floats, parameters: Parameters, order: int, thorough: bool
    ) -> Floats:
        """Return what `Kernel.enclose` does."""
        run = self._quick(left, right, parameters, order)
        bounds, *conditions = run.outputs
        if conditions:
            unmet = np.flatnonzero(np.min([c[0, 0] for c in conditions], axis=0) <= 0)
            if unmet.size:
                cells = left[unmet], right[unmet], take(parameters, unmet)
                bounds[..., unmet] = self._plain(*cells, order).outputs[0]
        if not thorough:
            return bounds
        if self._quick is not self._plain:
            run = self._plain(left, right, parameters, order)
            intersect(bounds, run.outputs[0])
        if order:
            # The factored derivatives cancel what they can exactly, but know nothing of kinks.
            factored = np.concatenate(self._factored(left, right, parameters, 0).outputs)
            factored = np.where(run.rough, [[-np.inf], [np.inf]], factored)
            intersect(bounds[1:3], factored[:order])
        return bounds

    def guards(self, t: Floats, parameters: Parameters) -> Floats:
        """Return what `Kernel.guards` does."""
        found = [] if self.is_smooth else self._plain(t, t, parameters, 0).guards
        with np.errstate(all="ignore"):
            middles = [np.broadcast_to(0.5 * (g.lower + g.upper), t.shape) for g in found]
        return np.array(middles).reshape(len(found), len(t))

    @cached_property
    def _factored(self) -> Program:
        return self._compile(self._derivative(1), self._derivative(2))

    def _compile(self, *outputs: Expr) -> Program:
        return Program(outputs, self._algebra, self._parameters)


def intersect(bounds: Floats, others: Floats) -> None:
    """Tighten bounds of shape (..., 2, cells), in place, by others on the same numbers."""
    np.fmax(bounds[..., 0, :], others[..., 0, :], out=bounds[..., 0, :])
    np.fmin(bounds[..., 1, :], others[..., 1, :], out=bounds[..., 1, :])
