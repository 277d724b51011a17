"""One formula's derivatives and shape check, as array functions. Each is derived on first use."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from sigmodel._common.arrays import BLOCK, Bools, Floats, Ints, blocks, distinct
from sigmodel.curves.catalogue import Entry
from sigmodel.curves.formula.algebra import Algebra, size
from sigmodel.curves.formula.evaluator import Evaluator
from sigmodel.curves.formula.expression import Absolute, Expr, Greater, Lesser
from sigmodel.curves.kernel import MOST_SAMPLES, CurveError, Parameters, take
from sigmodel.curves.shape import peak, sampling
from sigmodel.curves.shape.signs import Bend, Proof

_NOISE = 1e-12  # the rounding that a shape check forgives, as a share of a formula's terms
_DOUBTFUL_AT_ONCE = 256  # items searched by slope together, which bounds the samples held


class Compiled:
    """The `Kernel` of a formula. ``rebuild`` is a call that returns it, for pickling."""

    def __init__(
        self,
        expression: Expr,
        variable: str,
        parameters: Sequence[str],
        entry: Entry | None,
        rebuild: tuple[Callable[..., Any], tuple[Any, ...]],
    ) -> None:
        self.algebra = Algebra(sympy.Symbol(variable))
        self.lifted = self.algebra.lift(expression)
        self.inverse_slope = entry.inverse_slope if entry else None
        self._symbols = [sympy.Symbol(name) for name in parameters]
        self._domains = entry.domains if entry else {}
        self._kinked = expression.has(Lesser, Greater, Absolute)
        self._rebuild = rebuild
        self._evaluators: dict[tuple[int, ...], Evaluator] = {}

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[Any, ...]]:
        return self._rebuild

    def derivative(self, order: int) -> Expr:
        """Return f, f' or f'' in the algebra's atoms."""
        if order < 2:
            return self.algebra.derivative(self.lifted) if order else self.lifted
        return min(self.bend.product, self.algebra.derivative(self.derivative(1)), key=size)

    def shown_derivative(self, order: int) -> Expr:
        """Return f, f' or f'' in the formula's own symbols."""
        return self.algebra.lower(self.derivative(order))

    @cached_property
    def bend(self) -> Bend:
        """The factors of f''."""
        slope = self.derivative(1)
        return Bend.of(self.algebra, slope, self.algebra.derivative(slope))

    def value(self, t: Floats, parameters: Parameters) -> Floats:
        """Return f(t)."""
        return self._evaluator(0)(t, parameters)[0]

    def slope(self, t: Floats, parameters: Parameters) -> Floats:
        """Return f'(t)."""
        return self._evaluator(1)(t, parameters)[0]

    def slope_and_curvature(self, t: Floats, parameters: Parameters) -> tuple[Floats, Floats]:
        """Return f'(t) and f''(t)."""
        slope, curvature = self._evaluator(1, 2)(t, parameters)
        return slope, curvature

    def check_parameters(self, parameters: Parameters) -> None:
        """Refuse a built-in curve's parameter outside its domain."""
        for (name, domain), column in zip(self._domains.items(), parameters, strict=False):
            cells = distinct(column)
            if domain and (outside := cells <= 0 if domain.strict else cells < 0).any():
                i = int(np.argmax(outside))
                need = "above 0" if domain.strict else "0 or more"
                effect = f": {domain.otherwise}" if domain.otherwise else ""
                raise CurveError(i, f"must be {need}, not {cells[i]:.10g}{effect}.", name)

    def is_proved(self, parameters: Parameters) -> Bools:
        """Say for each item, or for all at once, whether its shape is proved for every t > 0."""
        return self._proof.evaluate(parameters)[0]

    def inflection(self, low: Floats, high: Floats, parameters: Parameters, samples: int) -> Floats:
        """Check each item's shape and return its inflection; see `Kernel`."""
        proved, convex, concave = self._proof.evaluate(parameters)
        turning = proved & convex & concave
        if turning.all():
            return self._proved_inflection(low, high, parameters)
        roots = np.where(convex, high, low)
        for chosen, find in ((turning, self._proved_inflection), (~proved, None)):
            items = np.flatnonzero(np.broadcast_to(chosen, len(low)))
            if items.size:
                part = low[items], high[items], take(parameters, items)
                roots[items] = find(*part) if find else self._sampled(*part, samples, items)
        return roots

    def _evaluator(self, *orders: int) -> Evaluator:
        if orders not in self._evaluators:
            self._evaluators[orders] = self._compile(*map(self.derivative, orders))
        return self._evaluators[orders]

    def _compile(self, *outputs: Expr) -> Evaluator:
        return Evaluator(outputs, self.algebra, self._symbols)

    @cached_property
    def _proof(self) -> Proof:
        return Proof(self.algebra, self.lifted, self.derivative(1), self.bend, self._symbols)

    @cached_property
    def _closed_form(self) -> Evaluator | None:
        # Through the logarithm, the root of a negative number is always NaN.
        root = self.bend.root(self.algebra, lambda x, n: sympy.Function("exp")(sympy.log(x) / n))
        return None if root is None else self._compile(root)

    @cached_property
    def _magnitude(self) -> Evaluator:
        return self._compile(_sum_of_sizes(self.lifted))

    def _proved_inflection(self, low: Floats, high: Floats, parameters: Parameters) -> Floats:
        """Find the inflections of items whose shape is proved."""
        if self._closed_form is not None:
            roots = self._closed_form(np.broadcast_to(1.0, len(low)), parameters)[0]
            if not np.isnan(roots).any():
                return np.minimum(np.maximum(roots, low, out=roots), high, out=roots)
        return peak.by_curvature(self._evaluator(0, 1, 2), low, high, parameters)

    def _sampled(
        self, low: Floats, high: Floats, parameters: Parameters, samples: int, positions: Ints
    ) -> Floats:
        """Find the inflections of items that have no proof, and check their shapes on samples."""
        evaluate = self._evaluator(0, 1)
        knots = np.array([low, low, high])
        noise = _NOISE * self._magnitude(knots[1:], parameters)[0].max(axis=0)

        def failing(items: Ints, count: int) -> Ints:
            parts = (items[part] for part in blocks(len(items), BLOCK // count))
            verdicts = [
                sampling.is_s_shaped(evaluate, knots[:, i], noise[i], count, take(parameters, i))
                for i in parts
            ]
            return items[~np.concatenate(verdicts)] if verdicts else items

        doubtful = np.arange(len(low))
        if not self._kinked:
            knots[1] = peak.by_curvature(self._evaluator(0, 1, 2), low, high, parameters)
            doubtful = failing(doubtful, samples)
            if samples < MOST_SAMPLES:  # among many items, the unusual ones get a closer look
                ends = [end(c) for c in (*parameters, knots[1]) for end in (np.argmin, np.argmax)]
                doubtful = np.union1d(doubtful, failing(np.unique(ends), MOST_SAMPLES))
        for part in blocks(len(doubtful), _DOUBTFUL_AT_ONCE):
            i = doubtful[part]
            knots[1, i] = peak.by_slope(evaluate, low[i], high[i], noise[i], take(parameters, i))
            if (bad := failing(i, samples if self._kinked else MOST_SAMPLES)[:1]).size:
                reason = sampling.fault(evaluate, knots[:, bad], noise[bad], take(parameters, bad))
                raise CurveError(int(positions[bad[0]]), reason)
        return np.asarray(knots[1])


def _sum_of_sizes(expression: Expr) -> Expr:
    """Return what an expression would be if no terms cancelled: the scale of its rounding."""
    if expression.is_Add or expression.is_Mul:
        return expression.func(*map(_sum_of_sizes, expression.args))
    return abs(expression) if expression.is_number else Absolute(expression)
