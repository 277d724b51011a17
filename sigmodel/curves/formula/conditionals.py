"""Conditionals, all written with one function: where(x, a, b) is a if x > 0, and otherwise b.

So t ≤ k swaps the branches of t − k > 0, and the value at a jump is the one that was stated. A
compound condition is an x made of further calls, which is 1 where it holds and −1 elsewhere.
"""

from __future__ import annotations

import ast
from collections.abc import Callable
from typing import Any, TypeAlias

import sympy

Expr: TypeAlias = Any
# A condition, as the function that chooses between a value where it holds and one elsewhere.
Choice: TypeAlias = Callable[[Expr, Expr], Expr]

# What a Piecewise is where none of its conditions holds. Inert, so it is NaN on arrays.
UNDEFINED = sympy.Function("sqrt")(-1)
_HOLDS, _FAILS = sympy.S.One, sympy.S.NegativeOne


class where(sympy.Function):  # type: ignore[misc]
    """``a`` if ``x > 0``, and otherwise ``b``. The other branch may be undefined."""

    @classmethod
    def eval(cls, x: Expr, a: Expr, b: Expr) -> Expr:
        """Choose at once where the condition is a number."""
        if x.is_number:
            return a if x.evalf() > 0 else b
        return a if a == b else None

    def _sympystr(self, printer: Any) -> str:
        x, a, b = map(printer.doprint, self.args)
        return f"where({x} > 0, {a}, {b})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        x, a, b = map(printer.doprint, self.args)
        cases = rf"\begin{{cases}} {a} & {x} > 0 \\ {b} & \text{{otherwise}} \end{{cases}}"
        return cases if exp is None else rf"\left({cases}\right)^{{{exp}}}"


def comparison(left: Expr, relation: ast.cmpop, right: Expr) -> Choice:
    """Return the condition that two expressions stand in a relation."""
    # A threshold such as 0.1 is the nearest float, so that intervals can tell t's side exactly.
    left, right = (
        sympy.Float(float(side))
        if side.is_number and not side.is_Integer and abs(side) < 1e300
        else side
        for side in (left, right)
    )
    x = left - right
    choices: dict[type, Choice] = {
        ast.Gt: lambda a, b: where(x, a, b),
        ast.Lt: lambda a, b: where(-x, a, b),
        ast.GtE: lambda a, b: where(-x, b, a),
        ast.LtE: lambda a, b: where(x, b, a),
        ast.Eq: lambda a, b: where(where(x, _HOLDS, where(-x, _HOLDS, _FAILS)), b, a),
        ast.NotEq: lambda a, b: where(where(x, _HOLDS, where(-x, _HOLDS, _FAILS)), a, b),
    }
    return choices[type(relation)]


def compound(conditions: list[Choice], *, every: bool) -> Choice:
    """Return the condition that every one of these holds, or that any does."""
    if len(conditions) == 1:
        return conditions[0]
    x = _HOLDS if every else _FAILS
    for condition in reversed(conditions):
        x = condition(x, _FAILS) if every else condition(_HOLDS, x)
    return lambda a, b: where(x, a, b)


def are_opposite(first: Choice, second: Choice) -> bool:
    """Say whether one condition is plainly the negation of the other."""
    return bool(first(_HOLDS, _FAILS) == second(_FAILS, _HOLDS))


def heaviside(x: Expr, at_zero: Expr = sympy.S.Half) -> Expr:
    """Return 0 for x < 0 and 1 for x > 0."""
    if at_zero == 0:
        return where(x, 1, 0)
    return where(-x, 0, where(x, 1, at_zero))


def product(first: Expr, second: Expr) -> Expr:
    """Multiply. Where one factor is switched to 0, the other may be undefined."""
    for switch, other in ((first, second), (second, first)):
        if switch.func == where and 0 in switch.args[1:]:
            x, a, b = switch.args
            return where(x, a * other, b * other)
    return first * second


def as_piecewise(expression: Expr) -> Expr:
    """Replace each `where` by SymPy's own Piecewise."""
    if expression == UNDEFINED:
        return sympy.nan
    if not expression.has(where):
        return expression
    if expression.func != where:
        return expression.func(*map(as_piecewise, expression.args))
    x, a, b = expression.args
    return sympy.Piecewise((as_piecewise(a), _positive(x)), (as_piecewise(b), True), evaluate=False)


def _positive(x: Expr) -> Expr:
    if x.func != where:
        return sympy.Gt(as_piecewise(x), 0, evaluate=bool(x.is_number))
    holds, if_so, if_not = map(_positive, x.args)
    return (holds & if_so) | (~holds & if_not)
