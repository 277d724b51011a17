"""sinh, cosh and tanh as functions that SymPy knows nothing of.

Asked whether one of its own is 0 or real, SymPy splits the argument into a real and an imaginary
part, which takes four times as long for each level of nesting.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import sympy

Expr: TypeAlias = Any

_MOST_CALLS, _HIGHEST_POWER = 3, 8  # in an argument that SymPy still splits quickly


class Hyperbolic(sympy.Function):  # type: ignore[misc]
    """A function with the name of SymPy's own, by which it is printed and evaluated."""

    is_even_function = False

    @classmethod
    def eval(cls, x: Expr) -> Expr:
        """Take a sign out, and leave a plain number to SymPy."""
        if x.is_Number:
            return getattr(sympy, cls.__name__)(x)
        if x.could_extract_minus_sign():
            return cls(-x) if cls.is_even_function else -cls(-x)
        return None

    def native(self) -> Expr:
        """Return SymPy's own function of the argument, unless that would be slow."""
        (x,) = self.args
        powers = (power.exp for power in x.atoms(sympy.Pow) if power.exp.is_Number)
        if len(x.atoms(sympy.Function)) > _MOST_CALLS or sum(map(abs, powers)) > _HIGHEST_POWER:
            return self
        return getattr(sympy, type(self).__name__)(x)


class sinh(Hyperbolic):
    """(eˣ − e⁻ˣ)/2."""

    def fdiff(self, _argindex: int = 1) -> Expr:
        """Return the derivative."""
        return cosh(*self.args)


class cosh(Hyperbolic):
    """(eˣ + e⁻ˣ)/2."""

    is_even_function = True

    def fdiff(self, _argindex: int = 1) -> Expr:
        """Return the derivative."""
        return sinh(*self.args)


class tanh(Hyperbolic):
    """sinh x / cosh x."""

    def fdiff(self, _argindex: int = 1) -> Expr:
        """Return the derivative."""
        return 1 - self**2
