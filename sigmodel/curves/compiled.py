"""One formula's derivatives, enclosures and segments, each derived on first use."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from sigmodel._common.arrays import Bools, Floats, blocks, distinct
from sigmodel.curves.catalogue import Entry
from sigmodel.curves.formula.algebra import Algebra, size
from sigmodel.curves.formula.evaluator import Evaluator
from sigmodel.curves.formula.expression import Expr
from sigmodel.curves.formula.identities import simplified
from sigmodel.curves.formula.rounding import Cancellation, Rounding, cancellation_in
from sigmodel.curves.intervals.enclosure import FormulaEnclosure
from sigmodel.curves.intervals.patterns import without_shift
from sigmodel.curves.kernel import CurveError, Parameters, just_above, take
from sigmodel.curves.segments import Segments
from sigmodel.curves.shape import peak
from sigmodel.curves.shape.outline import with_outline
from sigmodel.curves.shape.proof import prove_segments
from sigmodel.curves.shape.signs import Bend, Proof
from sigmodel.curves.thresholds import find_thresholds

_LOST = 1e-11, 3e-8  # a value, or a slope, that rounding moves by more than this share is redone
_SAME_SLOPE = 1e-6  # two slopes this near, relatively, may differ by rounding alone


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
        expression = simplified(expression, self.algebra.variable)
        self.lifted = self.algebra.lift(expression)
        self.inverse_slope = entry.inverse_slope if entry else None
        self._steepness = entry.steepness if entry else None
        self._symbols = [sympy.Symbol(name) for name in parameters]
        self._domains = entry.domains if entry else {}
        self._expression = expression
        self._rebuild = rebuild
        self._evaluators: dict[tuple[int, ...], Evaluator] = {}
        self._roundings: dict[tuple[int, ...], Rounding] = {}
        self._is_built_in = entry is not None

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
        return self._evaluated(t, parameters, 0)[0]

    def slope(self, t: Floats, parameters: Parameters) -> Floats:
        """Return f'(t)."""
        return self._evaluated(t, parameters, 1)[0]

    def slope_and_curvature(self, t: Floats, parameters: Parameters) -> tuple[Floats, Floats]:
        """Return f'(t) and f''(t)."""
        slope, curvature = self._evaluated(t, parameters, 1, 2)
        return slope, curvature

    @property
    def rounding(self) -> Rounding | None:
        """What rounding does to the values, if parts of the formula may cancel."""
        return None if self._cancellation is Cancellation.NONE else self._rounding(0)

    def needs_more_digits(self, t: Floats, parameters: Parameters) -> Bools:
        """Say where `value` has to leave floats, without doing so."""
        if self._cancellation is not Cancellation.MAGNIFIED:
            return np.zeros(t.shape, bool)
        values, bounds = (
            self._evaluator(0)(t, parameters)[0],
            self._enclosure.beside_gap(t, parameters),
        )
        known = None if bounds is None else bounds[0]
        return self._rounding(0).lost(values, t, parameters, known, _LOST[0])

    def check_parameters(self, parameters: Parameters) -> None:
        """Refuse a built-in curve's parameter outside its domain."""
        for (name, domain), column in zip(self._domains.items(), parameters, strict=False):
            cells = distinct(column)
            if domain and (outside := cells <= 0 if domain.strict else cells < 0).any():
                i = int(np.argmax(outside))
                need = "above 0" if domain.strict else "0 or more"
                effect = f": {domain.otherwise}" if domain.otherwise else ""
                raise CurveError(i, f"must be {need}, not {cells[i]:.10g}{effect}.", name)

    @property
    def is_smooth(self) -> bool:
        """Whether the formula has neither kinks nor jumps."""
        return self._enclosure.is_smooth

    @property
    def is_continuous(self) -> bool:
        """Whether the formula has no jumps."""
        return self._enclosure.is_continuous

    def enclose(
        self, left: Floats, right: Floats, parameters: Parameters, order: int, thorough: bool
    ) -> Floats:
        """Bound f and its derivatives on cells; see `Kernel`."""
        bounds = self._enclosure(left, right, parameters, order, thorough)
        if order > 1 and np.isinf(right).any():
            tail = np.isinf(right) & (left > 0) & self.is_proved(parameters)
            if (i := np.flatnonzero(tail)).size:  # an S-curve that has turned concave stays so
                start = self._enclosure(left[i], left[i], take(parameters, i), 2, True)
                turned = (start[2, 0] < 0) & (start[2, 1] <= 0)
                i, start = i[turned], start[..., turned]
                bounds[1, 1, i] = np.minimum(bounds[1, 1, i], start[1, 1])
                bounds[2, 1, i] = np.minimum(bounds[2, 1, i], 0.0)
        return bounds

    def guards(self, t: Floats, parameters: Parameters) -> Floats:
        """Return what changes sign at each kink or jump."""
        return self._enclosure.guards(t, parameters)

    def thresholds(self, t: Floats, left: Floats, right: Floats, parameters: Parameters) -> Floats:
        """Return where a condition changes in each cell; see `Conditional`."""
        return find_thresholds(self._evaluator(0).conditions, t, left, right, parameters)

    def is_proved(self, parameters: Parameters) -> Bools:
        """Say for each item, or for all at once, whether signs prove it S-shaped for all t > 0."""
        return self._proof.evaluate(parameters)[0]

    def segments(self, low: Floats, high: Floats, parameters: Parameters) -> Segments:
        """Prove each item's shape: by the signs of its derivatives' factors, or by enclosures."""
        roots = np.empty(len(low))
        for part in blocks(len(low)):
            roots[part] = self._inflection(low[part], high[part], take(parameters, part))
        if np.isnan(roots.sum()) and self._unshifted is not None:
            i = np.flatnonzero(np.isnan(roots))
            roots[i] = self._shifted_inflection(low[i], high[i], take(parameters, i))
        if not np.isnan(roots.sum()):
            return Segments.of_s_curves(low, roots, high)
        known, rest = np.flatnonzero(~np.isnan(roots)), np.flatnonzero(np.isnan(roots))
        if not known.size:
            return prove_segments(self, low, high, parameters)
        chosen = take(parameters, rest)
        try:
            found = prove_segments(self, low[rest], high[rest], chosen)
        except CurveError as error:
            raise CurveError(int(rest[error.position]), error.reason) from None
        found = with_outline(found, self, chosen)
        s_curves = Segments.of_s_curves(low[known], roots[known], high[known])
        return Segments.outlined([(known, s_curves), (rest, found)], low, high)

    def _inflection(self, low: Floats, high: Floats, parameters: Parameters) -> Floats:
        """Return the inflection of each item that signs prove S-shaped, and NaN for the others."""
        proved, convex, concave = self._proof.evaluate(parameters)
        if distinct(low).min() < 0:
            for_any_t = self._proof_for_any_t.evaluate(parameters)
            proved, convex, concave = (
                np.where(low < 0, *pair)
                for pair in zip(for_any_t, (proved, convex, concave), strict=True)
            )
        turning = proved & convex & concave
        if turning.all():
            return self._proved_inflection(low, high, parameters)
        roots = np.where(proved, np.where(convex, high, low), np.nan)
        if (i := np.flatnonzero(np.broadcast_to(turning, len(low)))).size:
            roots[i] = self._proved_inflection(low[i], high[i], take(parameters, i))
        return roots

    @np.errstate(all="ignore")
    def _shifted_inflection(self, low: Floats, high: Floats, parameters: Parameters) -> Floats:
        """Do as `_inflection` for a formula in t − c, whose signs may be known for t > c."""
        assert self._unshifted is not None
        find_centre, twin = self._unshifted
        centre, roots = find_centre(low, parameters)[0], np.full(len(low), np.nan)
        if (i := np.flatnonzero(np.isfinite(centre) & (low >= centre))).size:
            low, high, centre, chosen = low[i], high[i], centre[i], take(parameters, i)
            turns = twin._inflection(low - centre, high - centre, chosen)  # noqa: SLF001
            inside = peak.past_steps(self._evaluator(0), turns + centre, chosen)
            inside = np.where(turns <= low - centre, low, np.clip(inside, low, high))
            roots[i] = np.where(turns >= high - centre, high, inside)
        return roots

    @cached_property
    def _unshifted(self) -> tuple[Evaluator, Compiled] | None:
        t = self.algebra.variable
        if not self.is_smooth or (found := without_shift(self._expression, t)) is None:
            return None
        twin = Compiled(found[1], t.name, [s.name for s in self._symbols], None, self._rebuild)
        return self._compile(self.algebra.lift(found[0])), twin

    def _evaluated(self, t: Floats, parameters: Parameters, *orders: int) -> list[Floats]:
        outputs, singular = self._evaluator(*orders).evaluate(t, parameters)
        if not self._is_built_in and t.size:
            outputs = self._with_digits(outputs, t, parameters, orders)
        if singular is not None and orders[0] == 1 and self.is_smooth:
            self._show_hidden_peaks(outputs[0], singular & np.isfinite(outputs[0]), t, parameters)
        return outputs

    def _with_digits(
        self, outputs: list[Floats], t: Floats, parameters: Parameters, orders: tuple[int, ...]
    ) -> list[Floats]:
        """Replace what is only magnified rounding, which a search would seek out."""
        bounds = self._enclosure.beside_gap(t, parameters)
        if bounds is not None:
            outputs = [np.clip(x, *bounds[n]) for n, x in zip(orders, outputs, strict=True)]
        if self._cancellation is Cancellation.MAGNIFIED:
            known = None if bounds is None else bounds[orders[0]]
            rounding = self._rounding(*orders)
            lost = rounding.lost(outputs[0], t, parameters, known, _LOST[orders[0]])
            rounding.restore(outputs, lost, t, parameters)
        return outputs

    @np.errstate(all="ignore")
    def _show_hidden_peaks(
        self, slopes: Floats, singular: Bools, t: Floats, parameters: Parameters
    ) -> None:
        """Make a slope infinite where it leaves its limit and turns back before `just_above`.

        exp(−0.01/t^0.01) starts level, and is steepest at 1e-400. To floats it is concave from 0,
        and a tangent at 0 must lie above it.
        """
        if not singular.any():
            return
        chosen = tuple(np.broadcast_to(column, t.shape)[singular] for column in parameters)
        limit = slopes[singular]
        beside = just_above(t[singular])
        found = self._evaluator(1, 2)(beside, chosen)
        slope, curvature = self._with_digits(found, beside, chosen, (1, 2))
        change = slope - limit
        turned = (change * np.sign(curvature) < 0) & (np.abs(change) > _SAME_SLOPE * np.abs(limit))
        slopes[singular] = np.where(turned, np.copysign(np.inf, change), limit)

    @cached_property
    def _cancellation(self) -> Cancellation:
        return (
            Cancellation.NONE if self._is_built_in else cancellation_in(self.lifted, self.algebra)
        )

    def _rounding(self, *orders: int) -> Rounding:
        if orders not in self._roundings:
            outputs = [self.derivative(order) for order in orders]
            self._roundings[orders] = Rounding(outputs, self.algebra, self._symbols)
        return self._roundings[orders]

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
    def _proof_for_any_t(self) -> Proof:
        parts = self.algebra, self.lifted, self.derivative(1), self.bend, self._symbols
        return Proof(*parts, t_is_positive=False)

    @cached_property
    def _enclosure(self) -> FormulaEnclosure:
        return FormulaEnclosure(self._expression, self.algebra, self._symbols, self.derivative)

    @cached_property
    def _closed_form(self) -> Evaluator | None:
        # Through the logarithm, the root of a negative number is always NaN.
        root = self.bend.root(self.algebra, lambda x, n: sympy.Function("exp")(sympy.log(x) / n))
        return None if root is None else self._compile(root)

    def _proved_inflection(self, low: Floats, high: Floats, parameters: Parameters) -> Floats:
        """Find the inflections of items whose shape is proved."""
        if self._closed_form is not None:
            roots = self._closed_form(np.broadcast_to(1.0, len(low)), parameters)[0]
            np.minimum(np.maximum(roots, low, out=roots), high, out=roots)
        if self._closed_form is None or np.isnan(roots).any():
            roots = peak.by_curvature(self._evaluator(0, 1, 2), low, high, parameters)
        if self._steepness is None or self._steepness(parameters) > peak.RESOLVED:
            roots = np.minimum(peak.past_steps(self._evaluator(0), roots, parameters), high)
        return roots
