"""Rewrite a formula so that intervals enclose it tightly.

An interval overestimates wherever t appears twice, and the chain rule makes it appear many times.
So the logistic, the softplus and Hill's function become single operations, with rules of their own.
"""

from __future__ import annotations

from collections.abc import Callable

import sympy

from sigmodel.curves.formula import hyperbolic
from sigmodel.curves.formula.expression import Absolute, Expr, Greater, Lesser
from sigmodel.curves.formula.identities import is_zero_at

# Inert, so that neither SymPy nor `Listing` rearranges them.
_Expit, _Softplus, _Hill, _Power, _Tanh = map(
    sympy.Function, ("expit", "softplus", "hill", "power", "tanh")
)
_OverT = sympy.Function("over_t")
_MOST_CENTRES = 4  # points that are tried for a 0/0


def plain(expression: Expr) -> Expr:
    """Keep each power as one operation: a product of equal factors would forget they are equal."""
    if expression.is_Atom or expression.is_number:
        return expression
    parts = [plain(part) for part in expression.args]
    if expression.func in (Greater, Lesser) and parts[0] == parts[1]:
        return parts[0]  # or rounding would show a kink everywhere
    return {sympy.Pow: _Power, hyperbolic.tanh: _Tanh}.get(expression.func, expression.func)(*parts)


def without_zero_over_zero(expression: Expr, t: Expr) -> tuple[Expr, Expr] | None:
    """Find a point c where a quotient is 0/0, and return it with the formula that cancels t − c.

    The point is 0, or the root of a divisor's linear part.
    """
    divisors = [x.base for x in sympy.postorder_traversal(expression) if x.is_Pow]
    lines = (x for base in divisors for x in sympy.postorder_traversal(base) if x.is_Add)
    roots = dict.fromkeys([sympy.S.Zero, *(_root_of_line(x, t) for x in lines)])
    for centre in [root for root in roots if root is not None][:_MOST_CENTRES]:
        if (cancelled := _cancelled(expression, t, centre)) != expression:
            return centre, cancelled
    return None


def without_shift(expression: Expr, t: Expr) -> tuple[Expr, Expr] | None:
    """If all of a formula's linear parts have one root c, return c and the formula in t − c."""
    roots = {x: _root_of_line(x, t) for x in expression.atoms(sympy.Add)}
    lines = {x: root for x, root in roots.items() if root is not None}
    if len(centres := set(lines.values())) != 1:
        return None
    centre = centres.pop()
    moved = {x: x.as_independent(t, as_Add=True)[1] for x in lines}
    return centre, expression.xreplace({**moved, t: t + centre})


def _root_of_line(total: Expr, t: Expr) -> Expr | None:
    constant, moving = total.as_independent(t, as_Add=True)
    scale, part = moving.as_independent(t, as_Add=False)
    return -constant / scale if part == t else None


def _cancelled(expression: Expr, t: Expr, centre: Expr) -> Expr:
    """Write each u that is 0 at the centre as d·(u/d), with d = t − centre, where d cancels."""
    if expression.is_Atom or not expression.has(t):
        return expression
    if expression.is_Mul:
        powers = [factor.as_base_exp() for factor in expression.args]
        whole = [(b, e) for b, e in powers if e.is_Integer and b.has(t)]
        divides = any(e < 0 and is_zero_at(b, t, centre) for b, e in whole)
        zeros = {b: e for b, e in whole if divides and is_zero_at(b, t, centre)}
        if zeros and sum(zeros.values()) >= 0:
            d = t - centre
            quotients = (_OverT(b) ** e for b, e in zeros.items() if b != d)
            rest = (b**e for b, e in powers if zeros.get(b) != e)
            return sympy.Mul(d ** sum(zeros.values()), *quotients, *rest)
    parts = tuple(_cancelled(part, t, centre) for part in expression.args)
    return expression if parts == expression.args else expression.func(*parts)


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
        elif expression.func == sympy.log and expression.args[0].func == hyperbolic.cosh:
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
