"""Rewrite a formula so that intervals enclose it tightly.

An interval overestimates wherever t appears twice, and the chain rule makes it appear many times.
So the logistic, the softplus and Hill's function become single operations, with rules of their own.
"""

from __future__ import annotations

from collections.abc import Callable

import sympy

from sigmodel.curves.formula.expression import Absolute, Expr, Greater, Lesser

# Inert, so that neither SymPy nor `Listing` rearranges them.
_Expit, _Softplus, _Hill, _Power, _Tanh = map(
    sympy.Function, ("expit", "softplus", "hill", "power", "tanh")
)
_OverT = sympy.Function("over_t")


def plain(expression: Expr) -> Expr:
    """Keep each power as one operation: a product of equal factors would forget they are equal."""
    if expression.is_Atom or expression.is_number:
        return expression
    parts = [plain(part) for part in expression.args]
    if expression.func in (Greater, Lesser) and parts[0] == parts[1]:
        return parts[0]  # or rounding would show a kink everywhere
    return {sympy.Pow: _Power, sympy.tanh: _Tanh}.get(expression.func, expression.func)(*parts)


def without_zero_over_zero(expression: Expr, t: Expr) -> Expr:
    """Cancel t from each quotient that is 0/0 at t = 0, by writing u as t·(u/t)."""
    if expression.is_Atom or not expression.has(t):
        return expression
    if expression.is_Mul:
        powers = [factor.as_base_exp() for factor in expression.args]
        whole = [(b, e) for b, e in powers if e.is_Integer and b.has(t)]
        divides = any(e < 0 and _is_zero_at_zero(b, t) for b, e in whole)
        zeros = {b: e for b, e in whole if divides and _is_zero_at_zero(b, t)}
        if zeros and sum(zeros.values()) >= 0:
            return sympy.Mul(
                *((t * _OverT(b) if b in zeros and b != t else b) ** e for b, e in powers)
            )
    return expression.func(*(without_zero_over_zero(part, t) for part in expression.args))


def has_poles_in_a_sum(expression: Expr, t: Expr) -> bool:
    """Say whether two terms of a sum divide by what is 0 at t = 0, so that they may be ∞ − ∞."""

    def divides(term: Expr) -> bool:
        powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(term))
        return any(e.is_negative and b.has(t) and _is_zero_at_zero(b, t) for b, e in powers)

    return any(sum(map(divides, total.args)) > 1 for total in expression.atoms(sympy.Add))


def _is_zero_at_zero(expression: Expr, t: Expr) -> bool:
    at_zero = expression.subs(t, 0)
    for inert, pick in ((Greater, max), (Lesser, min), (Absolute, lambda xs: abs(xs[0]))):
        for call in sorted(at_zero.atoms(inert), key=sympy.count_ops):
            if all(x.is_comparable for x in call.args):
                at_zero = at_zero.xreplace({call: pick(call.args)})
    return bool(at_zero == 0)


def branch_points(expression: Expr, moves: Callable[[Expr], bool]) -> dict[Expr, tuple[Expr, ...]]:
    """Map each min, max and abs to a guard, its value where that is positive, and its other."""
    found: dict[Expr, tuple[Expr, ...]] = {}
    for call in sympy.postorder_traversal(expression):
        if call.func in (Greater, Lesser, Absolute) and moves(call):
            x, y = call.args if len(call.args) == 2 else (call.args[0], -call.args[0])
            found[call] = (x - y, y, x) if call.func == Lesser else (x - y, x, y)
    return found


class Patterns:
    """A formula's rewritten form, which equals it wherever all of ``positive`` are above 0."""

    def __init__(self, expression: Expr, moves: Callable[[Expr], bool]) -> None:
        self._moves = moves
        self.positive: list[Expr] = []
        self.expression = self._rewritten(expression)

    def _rewritten(self, expression: Expr) -> Expr:
        if expression.is_Atom or not self._moves(expression):
            return expression
        if expression.is_Mul or expression.is_Pow:
            expression = self._in_product(expression)
        elif expression.func == sympy.log and expression.args[0].func == sympy.cosh:
            (x,) = expression.args[0].args
            expression = _Softplus(2 * x) - x - sympy.log(2)
        elif expression.func == sympy.log and (found := self._exponential(expression.args[0])):
            expression = sympy.log(found[0]) + _Softplus(found[1])
        return expression.func(*map(self._rewritten, expression.args))

    def _in_product(self, product: Expr) -> Expr:
        factors = list(sympy.Mul.make_args(product))
        for divisor in [f for f in factors if f.is_Pow and not self._moves(f.exp)]:
            if divisor not in factors or not (split := self._affine(divisor.base)):
                continue
            constant, scale, part = split
            shared = divisor.exp == -1 and part in factors
            if divisor.exp.could_extract_minus_sign() and (
                found := self._exponential(divisor.base)
            ):
                if shared:
                    replacement = _Expit(found[1]) / scale
                else:
                    replacement = _Expit(-found[1]) ** -divisor.exp * constant**divisor.exp
            elif shared and self._assume(constant / scale):
                is_power = part.is_Pow and not self._moves(part.exp)
                replacement = (
                    _Hill(*(part.args if is_power else (part, 1)), constant / scale) / scale
                )
            else:
                continue
            factors[factors.index(divisor)] = replacement
            if shared:
                factors.remove(part)
        return sympy.Mul(*factors)

    def _affine(self, total: Expr) -> tuple[Expr, Expr, Expr] | None:
        """Read a sum as constant + scale·part, where only the part depends on t."""
        moving = [term for term in sympy.Add.make_args(total) if self._moves(term)]
        if not total.is_Add or len(moving) != 1:
            return None
        factors = sympy.Mul.make_args(moving[0])
        scale = sympy.Mul(*(factor for factor in factors if not self._moves(factor)))
        return total - moving[0], scale, sympy.Mul(*filter(self._moves, factors))

    def _exponential(self, total: Expr) -> tuple[Expr, Expr] | None:
        """Read a sum as c·(1 + exp(x)) with c > 0, and return c and x."""
        if not (split := self._affine(total)):
            return None
        constant, scale, part = split
        if part.func == sympy.exp:
            exponent = part.args[0]
        elif part.is_Pow and not self._moves(part.base) and self._assume(part.base):
            exponent = part.exp * sympy.log(part.base)
        else:
            return None
        if not (self._assume(constant) and self._assume(scale)):
            return None
        return constant, exponent + sympy.log(scale / constant)

    def _assume(self, constant: Expr) -> bool:
        """Say whether a constant may be positive, and make that a condition if it may not be."""
        if constant.is_number:
            return bool(constant > 0)
        self.positive.append(constant)
        return True
