"""Prove a curve's shape from the signs of the factors of f' and f'', and solve f'' = 0.

All factors of f'' but one must keep their sign for t > 0. That one must be a polynomial in a single
positive, monotone u(t). By Descartes's rule it changes sign no more often than its coefficients do.
Signs depend on the parameters, so the argument is built once and then evaluated for each item.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import sympy

from sigmodel._common.arrays import Bools
from sigmodel.curves.formula import hyperbolic
from sigmodel.curves.formula.algebra import Algebra, factored, multiplied_out
from sigmodel.curves.formula.evaluator import Evaluator
from sigmodel.curves.formula.expression import Expr, Phi
from sigmodel.curves.kernel import Parameters

_SignOf, _SignOfSum, _IfPositive = map(sympy.Function, ("sign_of", "sign_of_sum", "if_positive"))
_UNKNOWN = sympy.nan
_ODD = (sympy.atan, hyperbolic.tanh, hyperbolic.sinh, sympy.asinh, sympy.erf)
_SMOOTH = (*_ODD, sympy.exp, sympy.log, sympy.sin, sympy.cos, hyperbolic.cosh, Phi)


@dataclass(frozen=True)
class Bend:
    """f'' as ``rest`` times a sum of coefficient · u**power, in order of rising power."""

    rest: Expr
    u: Expr
    powers: Sequence[Expr]
    coefficients: Sequence[Expr]

    @classmethod
    def of(cls, algebra: Algebra, slope: Expr, curvature: Expr) -> Bend:
        """Find the factor that can change sign: one that f' does not have."""
        steady = {factor.as_base_exp()[0] for factor in sympy.Mul.make_args(slope)}
        factors = sympy.Mul.make_args(factored(curvature))
        turning = [f for f in factors if f.is_Add and algebra.moves(f) and f not in steady]
        expanded = multiplied_out(turning[0]) if len(turning) == 1 else None
        by_power: dict[Expr, Expr] = defaultdict(lambda: sympy.S.Zero)
        bases = set()
        for term in () if expanded is None else sympy.Add.make_args(expanded):
            coefficient, moving = term.as_independent(*algebra.moving, as_Add=False)
            base, power = (None, 0) if moving == 1 else moving.as_base_exp()
            by_power[power] += coefficient
            bases.add(base)
        if len(bases - {None}) != 1:
            return cls(curvature, algebra.variable, [0], [sympy.S.One])
        powers = sorted(by_power)
        rest = sympy.Mul(*(factor for factor in factors if factor != turning[0]))
        return cls(rest, (bases - {None}).pop(), powers, [factored(by_power[p]) for p in powers])

    @property
    def product(self) -> Expr:
        """f'' again, with like powers collected."""
        terms = zip(self.coefficients, self.powers, strict=True)
        return self.rest * sympy.Add(*(c * self.u**power for c, power in terms))

    def root(self, algebra: Algebra, nth_root: Callable[[Expr, Expr], Expr]) -> Expr | None:
        """Solve f'' = 0 where the polynomial has two terms and u can be undone step by step."""
        if len(self.powers) != 2:
            return None
        inner = self.u ** (self.powers[1] - self.powers[0])
        target = -self.coefficients[0] / self.coefficients[1]
        while inner != algebra.variable:
            inner = algebra.atoms.get(inner, inner)
            moving = [part for part in inner.args if algebra.moves(part)]
            if len(moving) != 1:
                return None
            fixed = [part for part in inner.args if not algebra.moves(part)]
            if inner.is_Add:
                target = target - sympy.Add(*fixed)
            elif inner.is_Mul:
                target = target / sympy.Mul(*fixed)
            elif inner.is_Pow and inner.base == moving[0]:
                target = nth_root(target, inner.exp)
            elif inner.is_Pow:
                target = sympy.log(target) / sympy.log(inner.base)
            elif inner.func in (sympy.exp, sympy.log):
                target = inner.inverse()(target)
            else:
                return None
            if target.has(sympy.I, sympy.zoo, sympy.nan) or (
                target.is_number and not target.is_real
            ):
                return None
            inner = moving[0]
        return target


class Proof:
    """The argument for one formula. Items that it leaves open are proved by enclosures."""

    def __init__(
        self,
        algebra: Algebra,
        value: Expr,
        slope: Expr,
        bend: Bend,
        parameters: Sequence[Expr],
        *,
        t_is_positive: bool = True,
    ) -> None:
        signs = _Signs(algebra, t_is_positive)
        rising = signs.of(slope) * signs.smooth(value)
        direction, rest = signs.of(algebra.derivative(bend.u)), signs.of(bend.rest)
        terms = [rest * signs.of(coefficient) for coefficient in bend.coefficients]
        if t_is_positive or bend.u != algebra.variable:
            rising *= _positive(signs.of(bend.u))
        elif list(bend.powers) == [0, 1]:  # a line in t has one root, whatever its constant
            rising, terms = rising * _positive(terms[1] ** 2), [-terms[1], terms[1]]
        elif list(bend.powers) != [0]:
            rising = _UNKNOWN
        claims = [rising, direction, *terms]
        hopeless = any(claim.has(_UNKNOWN) for claim in claims)
        self._evaluator = None if hopeless else Evaluator(claims, algebra, parameters)

    def evaluate(self, parameters: Parameters) -> tuple[Bools, Bools, Bools]:
        """Return for each item, or for all: proved S-shaped, may be convex, may be concave."""
        convex = concave = wrong_if_rising = wrong_if_falling = np.array(False)
        if self._evaluator is None:
            return convex, convex, convex
        rising, direction, *coefficients = self._evaluator.plainly(parameters)
        proved = rising >= 0
        for sign in coefficients:
            up, down = sign > 0, sign < 0
            wrong_if_rising = wrong_if_rising | (concave & up)
            wrong_if_falling = wrong_if_falling | (convex & down)
            convex, concave, proved = convex | up, concave | down, proved & (sign == sign)
        in_order = ((direction >= 0) & ~wrong_if_rising) | ((direction < 0) & ~wrong_if_falling)
        return proved & in_order, convex, concave


def _positive(sign: Expr) -> Expr:
    if sign.is_number:
        return sign if sign == 1 else _UNKNOWN
    return _IfPositive(sign)


def _of_sum(first: Expr, second: Expr) -> Expr:
    if first == second:
        return first
    return _UNKNOWN if first.is_number and second.is_number else _SignOfSum(first, second)


class _Signs:
    """Gives the sign that an expression keeps for all t > 0, as a function of the parameters."""

    def __init__(self, algebra: Algebra, t_is_positive: bool) -> None:
        self.algebra = algebra
        self._of_t = sympy.S.One if t_is_positive else _UNKNOWN

    def of(self, expression: Expr) -> Expr:
        algebra = self.algebra
        expression = algebra.atoms.get(expression, expression)
        if expression.is_number:
            return sympy.sign(expression)
        if expression == algebra.variable:
            return self._of_t
        if expression.func in (sympy.exp, hyperbolic.cosh, Phi):
            return sympy.S.One
        if expression.is_Mul:
            return sympy.Mul(*map(self.of, expression.args))
        if expression.is_Pow:
            return self._of_power(*expression.args)
        if not algebra.moves(expression):
            return _SignOf(expression)
        if expression.is_Add:
            return self._of_terms(expression)
        return self.of(expression.args[0]) if expression.func in _ODD else _UNKNOWN

    def smooth(self, expression: Expr) -> Expr:
        """Return 1 where the expression has no pole, branch point or kink for t > 0."""
        expression = self.algebra.atoms.get(expression, expression)
        is_call = expression.is_Function and expression.func not in _SMOOTH
        if is_call and self.algebra.moves(expression):
            return _UNKNOWN
        conditions = set(map(self.smooth, expression.args))
        if expression.func == sympy.log or (expression.is_Pow and not expression.exp.is_Integer):
            conditions.add(_positive(self.of(expression.args[0])))
        elif expression.is_Pow and expression.exp < 0:
            conditions.add(_positive(self.of(expression.base) ** 2))
        return sympy.Mul(*conditions)

    def _of_power(self, base: Expr, exponent: Expr) -> Expr:
        if not exponent.is_Integer:
            return _positive(self.of(base))
        if exponent % 2:
            return self.of(base)
        return sympy.S.One if self.algebra.moves(base) else self.of(base) ** 2

    def _of_terms(self, total: Expr) -> Expr:
        constant, rest = total.as_coeff_Add()
        number, atom = rest.as_coeff_Mul()
        call = self.algebra.atoms.get(atom, atom)
        if call.func == sympy.exp and number == -constant:
            return sympy.sign(number) * self.of(call.args[0])
        return reduce(_of_sum, map(self.of, total.args))
