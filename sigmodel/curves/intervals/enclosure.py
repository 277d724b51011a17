"""A formula's enclosures: the quick one, and what other forms of the formula add to it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import sympy

from sigmodel._common.arrays import Floats
from sigmodel.curves.formula.algebra import Algebra
from sigmodel.curves.formula.expression import Expr
from sigmodel.curves.intervals.limits import limit_at_infinity
from sigmodel.curves.intervals.patterns import (
    Patterns,
    branch_points,
    plain,
    without_zero_over_zero,
)
from sigmodel.curves.intervals.program import Program
from sigmodel.curves.kernel import Parameters, take

_MOST_BRANCHES = 8  # of one formula that are derived on their own
_MOST_LIMITS = 16  # distinct rows of parameters whose limits are sought in one call
_FAR = np.array([[1.0], [1e3], [1e6]])  # values this many times further out hint at a limit


class FormulaEnclosure:
    """Encloses one formula. ``derivative(order)`` gives its derivatives in the algebra's atoms."""

    def __init__(
        self,
        expression: Expr,
        algebra: Algebra,
        parameters: Sequence[Expr],
        derivative: Callable[[int], Expr],
    ) -> None:
        self._expression, self._algebra = expression, algebra
        self._parameters, self._derivative = parameters, derivative
        patterns = Patterns(expression, algebra.moves)
        self._quick = self._plain = self._compile(plain(expression))
        if patterns.expression != expression:
            self._quick = self._compile(*map(plain, (patterns.expression, *patterns.positive)))
        self.is_smooth, self.is_continuous = self._plain.is_smooth, self._plain.is_continuous
        self._branches: dict[bytes, FormulaEnclosure | None] = {}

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
        if self._through_gap is not None:
            intersect(bounds, self._from_gap(left, right, parameters)[: order + 1])
        if not thorough:
            return bounds
        if self._quick is not self._plain:
            run = self._plain(left, right, parameters, order)
            intersect(bounds, run.outputs[0])
        if order > 1:
            # The factored derivatives cancel what they can exactly, but know nothing of kinks.
            factored = np.concatenate(self._factored(left, right, parameters, 0).outputs)
            intersect(bounds[1:3], np.where(run.rough, [[-np.inf], [np.inf]], factored))
            if not self.is_smooth:
                self._by_branch(bounds, left, right, parameters, ~run.rough)
            for side, end, other in ((1, left, right), (-1, right, left)):
                if (i := np.flatnonzero(np.isinf(other) & np.isfinite(end))).size:
                    bounds[..., i] = self._tail(bounds[..., i], end[i], side, take(parameters, i))
        return bounds

    def beside_gap(self, t: Floats, parameters: Parameters) -> Floats | None:
        """Enclose a formula that is 0/0 at some point, tightly for a t near it; else None."""
        if self._through_gap is None:
            return None
        flat = tuple(np.broadcast_to(column, t.shape).ravel() for column in parameters)
        return self._from_gap(t.ravel(), t.ravel(), flat).reshape(4, 2, *t.shape)

    def guards(self, t: Floats, parameters: Parameters) -> Floats:
        """Return what `Kernel.guards` does."""
        found = [] if self.is_smooth else self._plain(t, t, parameters, 0).guards
        with np.errstate(all="ignore"):
            middles = [np.broadcast_to(0.5 * (g.lower + g.upper), t.shape) for g in found]
        return np.array(middles).reshape(len(found), len(t))

    def _from_gap(self, left: Floats, right: Floats, parameters: Parameters) -> Floats:
        """Enclose a formula that is 0/0 at a point to the third order, on cells stretched to it."""
        assert self._through_gap is not None
        centre, cancelled = self._through_gap
        lower, upper = centre(left, left, parameters, 0).outputs[0][0]
        return cancelled(np.fmin(left, lower), np.fmax(right, upper), parameters, 3).outputs[0]

    def _by_branch(
        self,
        bounds: Floats,
        left: Floats,
        right: Floats,
        parameters: Parameters,
        smooth: np.ndarray,
    ) -> None:
        """Between kinks, enclose the formula that holds there, in which more may cancel."""
        doubtful = ((bounds[2, 0] < 0) & (bounds[2, 1] > 0)) | np.isinf(left) | np.isinf(right)
        i = np.flatnonzero(doubtful & smooth)
        if not i.size or not self._branch_points:
            return
        guards = np.array(self._guards(left[i], right[i], take(parameters, i), 0).outputs)[:, 0]
        positive = guards[:, 0] > 0
        decided = (positive | (guards[:, 1] < 0)).all(axis=0)
        i, positive = i[decided], positive[:, decided]
        for signs in np.unique(positive, axis=1).T[:_MOST_BRANCHES]:
            if (branch := self._branch(signs)) is not None:
                j = i[(signs == positive.T).all(axis=1)]
                tighter = branch(left[j], right[j], take(parameters, j), len(bounds) - 1, True)
                intersect(tighter, bounds[..., j])
                bounds[..., j] = tighter

    def _branch(self, signs: np.ndarray) -> FormulaEnclosure | None:
        key, algebra = signs.tobytes(), self._algebra
        if key not in self._branches and len(self._branches) < _MOST_BRANCHES:
            taken: dict[Expr, Expr] = {}
            for (call, (_, *sides)), sign in zip(self._branch_points.items(), signs, strict=True):
                taken[call] = sides[0 if sign else 1].xreplace(taken)
            formula = self._expression.xreplace(taken)

            def derivative(order: int) -> Expr:
                return algebra.derivative(derivative(order - 1)) if order else algebra.lift(formula)

            self._branches[key] = None
            numbers = (part for part in sympy.preorder_traversal(formula) if part.is_number)
            if all(number.is_real for number in numbers):
                self._branches[key] = FormulaEnclosure(
                    formula, algebra, self._parameters, derivative
                )
        return self._branches.get(key)

    @np.errstate(all="ignore")
    def _tail(self, bounds: Floats, start: Floats, side: int, parameters: Parameters) -> Floats:
        """Tighten bounds on the cells from ``start`` to ``side``·∞, where f or f' is monotone."""
        at_start = self(start, start, parameters, 1, True)

        def follow(n: int) -> None:
            """Bound the n-th derivative by its start, on the side that it moves away from."""
            up, down = (
                (side * bounds[n + 1]).min(axis=0) >= 0,
                (side * bounds[n + 1]).max(axis=0) <= 0,
            )
            intersect(bounds[n], np.where([up, down], at_start[n], np.nan))

        follow(1)
        follow(0)
        # A curve that is convex or concave, and has a finite limit, is monotone on its way there.
        steady = (bounds[1:3, 0] >= 0).any(axis=0) | (bounds[1:3, 1] <= 0).any(axis=0)
        if (i := np.flatnonzero(steady & np.isinf(bounds[0]).any(axis=0))).size:
            limit = np.full(len(start), np.nan)
            limit[i] = self._limits(start[i], side, take(parameters, i))
            limit[(limit < bounds[0, 0]) | (limit > bounds[0, 1])] = np.nan
            near = limit + [[-4e-16], [4e-16]] * np.abs(limit)
            ends = np.minimum(near[0], at_start[0, 0]), np.maximum(near[1], at_start[0, 1])
            intersect(bounds[0], np.array(ends))
            rises = np.array([near[0] >= at_start[0, 1], near[1] <= at_start[0, 0]])[::side]
            intersect(bounds[1], np.where(rises, 0.0, np.nan))
        return bounds

    def _limits(self, start: Floats, side: int, parameters: Parameters) -> Floats:
        """Return f's finite limits at ``side``·∞, or NaN. Values only choose where to ask."""
        limits, far = np.full(len(start), np.nan), side * np.clip(np.abs(start), 1, 1e3) * _FAR
        values = [self(t, t, parameters, 0, False)[0].mean(axis=0) for t in far]
        first, second = np.abs(np.diff(values, axis=0))
        i = np.flatnonzero(~(second > first / 2))
        rows = np.array([np.zeros(len(i)), *take(parameters, i)]).T
        for row in np.unique(rows, axis=0)[:_MOST_LIMITS]:
            given = tuple(zip(self._parameters, row[1:].tolist(), strict=True))
            found = limit_at_infinity(self._expression, self._algebra.variable, side, given)
            limits[i[(rows == row).all(axis=1)]] = np.nan if found is None else found
        return limits

    @cached_property
    def _factored(self) -> Program:
        return self._compile(self._derivative(1), self._derivative(2))

    @cached_property
    def _through_gap(self) -> list[Program] | None:
        """A point where the formula is 0/0, and a form that holds on cells that reach to it."""
        found = without_zero_over_zero(self._expression, self._algebra.variable)
        return None if found is None else [self._compile(plain(part)) for part in found]

    @cached_property
    def _branch_points(self) -> dict[Expr, tuple[Expr, ...]]:
        return branch_points(self._expression, self._algebra.moves)

    @cached_property
    def _guards(self) -> Program:
        return self._compile(*(plain(guard) for guard, _, _ in self._branch_points.values()))

    def _compile(self, *outputs: Expr) -> Program:
        return Program(outputs, self._algebra, self._parameters)


def intersect(bounds: Floats, others: Floats) -> None:
    """Tighten bounds of shape (..., 2, cells), in place, by others. NaN says nothing."""
    np.fmax(bounds[..., 0, :], others[..., 0, :], out=bounds[..., 0, :])
    np.fmin(bounds[..., 1, :], others[..., 1, :], out=bounds[..., 1, :])
