"""Find where rounding takes a formula's digits, and work those points out again.

Rounding is measured by a second run in which every operation is off by 512 roundings.
"""

from __future__ import annotations

import enum
from collections.abc import Sequence

import numpy as np
import sympy

from sigmodel._common.arrays import Bools, Floats
from sigmodel.curves.formula import hyperbolic
from sigmodel.curves.formula.algebra import Algebra
from sigmodel.curves.formula.evaluator import Evaluator
from sigmodel.curves.formula.expression import Expr
from sigmodel.curves.formula.instructions import JITTER
from sigmodel.curves.formula.precise import Precise
from sigmodel.curves.kernel import Parameters

_ROUNDING = 2.0**-53
_WAVES = (sympy.sin, sympy.cos, sympy.log)  # negative without a minus sign
_SIZES = 1.37 * np.logspace(-8, 16, 13)
_MAGNIFIED = 16  # times the least rounding: less than that, and more digits show nothing
_FURTHER = 1.0625  # times t: a result that is larger there is only passing through 0


class Cancellation(enum.Enum):
    """What rounding may do to a formula, going by its form and taking parameters to be positive."""

    NONE = enum.auto()
    PLAIN = enum.auto()  # the error is that of the largest part, as in √(t + k) − √k
    MAGNIFIED = enum.auto()  # a divisor near 0 magnifies it, as in (t − sin t)/t³


def cancellation_in(lifted: Expr, algebra: Algebra) -> Cancellation:
    """Classify a formula that is written in an algebra's atoms."""

    def meaning(x: Expr) -> Expr:
        return algebra.atoms.get(x, x)

    parts, unseen = set(), [lifted]
    while unseen:
        part = meaning(unseen.pop())
        if part not in parts:
            parts.add(part)
            unseen += part.args

    def is_positive(x: Expr) -> bool:
        x = meaning(x)
        if x.is_Add:
            return any(map(is_positive, x.args)) and not any(map(_is_negated, x.args))
        if x.is_Mul or x.is_Pow:
            return all(map(is_positive, x.args[: 1 if x.is_Pow else None]))
        return not algebra.moves(x) or x.func in (sympy.exp, hyperbolic.cosh)

    def cancels(x: Expr) -> bool:
        if x.is_Add:
            constant, rest = x.as_coeff_Add()
            if constant and meaning(rest / -constant).func == sympy.exp:
                return False  # it is run as expm1
            terms = filter(algebra.moves, x.args)
            curved = any(algebra.moves(term / algebra.variable) for term in terms)
            waves = any(meaning(s).func in _WAVES for s in x.free_symbols)
            return curved and (waves or any(map(_is_negated, x.args)))
        # The logarithm or a high power of a sum near 1 has only the digits that the sum kept.
        if x.func == sympy.log:
            return bool(x.args[0] != algebra.variable and x.args[0].as_coeff_Add()[0] != 1)
        return bool(x.is_Pow and x.base.is_Add and not x.exp.is_Rational)

    moving = list(filter(algebra.moves, parts))
    divisors = [x.base for x in moving if x.is_Pow and _is_negated(x.exp) and algebra.moves(x.base)]
    vanishing = [x for x in divisors if not is_positive(x)]
    if not any(map(cancels, moving)):
        return Cancellation.NONE
    return Cancellation.MAGNIFIED if vanishing else Cancellation.PLAIN


def _is_negated(term: Expr) -> bool:
    return bool(term.as_coeff_Mul()[0] < 0)


class Rounding:
    """The rounding in the first of some expressions, and all their values without it."""

    def __init__(self, outputs: Sequence[Expr], algebra: Algebra, parameters: Sequence[Expr]):
        self._plain = Evaluator(outputs[:1], algebra, parameters)
        self._jittered = Evaluator(outputs[:1], algebra, parameters, jittered=True)
        self._branches = Evaluator(outputs, algebra, parameters)
        self._precise = Precise(outputs, algebra, parameters)

    @np.errstate(all="ignore")
    def estimate(self, values: Floats, t: Floats, parameters: Parameters) -> Floats:
        """Return about how far floats may be off, where they give these values; NaN for far."""
        return np.abs(self._jittered(t, parameters)[0] - values) * (_ROUNDING / JITTER)

    @np.errstate(all="ignore")
    def lost(
        self, values: Floats, t: Floats, parameters: Parameters, known: Floats | None, share: float
    ) -> Bools:
        """Say which values may be off by more than a share. They keep the ``known`` bounds."""
        error = self.estimate(values, t, parameters)
        if known is not None:
            error = np.fmin(error, known[1] - known[0])
        size = np.where(np.isinf(values), 0.0, np.abs(values))
        lost: Bools = ~(error <= share * size) & np.isfinite(t)
        if lost.any():
            further = self._plain(t[lost] * _FURTHER, _at(lost, parameters))[0]
            lost[lost] = ~(error[lost] <= share * np.abs(further)) | np.isinf(further)
        if lost.any():
            lost[lost] = ~(error[lost] <= _MAGNIFIED * self._floor(t[lost], _at(lost, parameters)))
        return lost

    def _floor(self, t: Floats, parameters: Parameters) -> Floats:
        """Return the least rounding at amounts of many sizes, where no divisor magnifies it."""
        far = np.vstack([t * _FURTHER, np.outer(_SIZES, np.where(t < 0, -1.0, 1.0))])
        errors = self.estimate(self._plain(far, parameters)[0], far, parameters)
        floor: Floats = np.fmin.reduce(errors, axis=0)
        return np.where(np.isfinite(errors).sum(axis=0) > 1, floor, 0.0)

    def restore(
        self, outputs: list[Floats], lost: Bools, t: Floats, parameters: Parameters
    ) -> None:
        """Work the outputs out again, in place, where they are lost."""
        if lost.any():
            exact = self.exactly(t[lost], _at(lost, parameters))
            for output, row in zip(outputs, exact, strict=True):
                output[lost] = np.where(np.isnan(row), output[lost], row)

    def exactly(self, t: Floats, parameters: Parameters) -> Floats:
        """Return a row for each output, with all its digits."""
        rows = np.array([t, *parameters]).T.tolist()
        taken = (self._branches.conditions(t, parameters) > 0).T.tolist()
        return np.array(list(map(self._precise.at, map(tuple, rows), map(tuple, taken)))).T


def _at(chosen: Bools, parameters: Parameters) -> Parameters:
    return tuple(np.broadcast_to(column, chosen.shape)[chosen] for column in parameters)
