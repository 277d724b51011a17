"""A curve: a formula, and all that is derived from it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, lru_cache
from numbers import Real
from types import MappingProxyType
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from sigmodel._common.errors import InputError, suggestion
from sigmodel._pickles import Pickled
from sigmodel._pickles.first_release import serve_former_names
from sigmodel.curves.array import CurveArray
from sigmodel.curves.catalogue import BUILT_IN
from sigmodel.curves.compiled import Compiled
from sigmodel.curves.formula.expression import Expr, build, formula_of, in_sympy_terms
from sigmodel.curves.formula.syntax import formula_error, is_name, read_syntax
from sigmodel.curves.query import Query, Signature
from sigmodel.curves.survey import Segment, survey

serve_former_names(__name__)


class Curve(Pickled):
    """A return curve f(t), with all that SymPy derives from its formula.

    The numeric methods take the parameters as keywords and broadcast over arrays. Those that
    depend on the curve's shape check it, on 0 ≤ t ≤ ``max`` if that keyword is given.

    Parameters
    ----------
    formula
        A built-in curve's name, a formula as text, or a SymPy expression. Text is parsed, and
        never run as Python.
    variable
        The name of the amount in the formula. Every other name is a parameter.
    name
        What tables and messages call the curve. The default is the formula.

    Raises
    ------
    InputError
        If the formula cannot be read.

    Examples
    --------
    >>> curve = Curve("t^n / (k^n + t^n)")
    >>> curve.parameters, curve.inflection
    (('n', 'k'), k*((n - 1)/(n + 1))**(1/n))
    >>> curve.value([0, 4, 8], n=2, k=4)
    array([0. , 0.5, 0.8])
    >>> curve.critical_rate(n=2, k=[4, 5])
    array([0.125, 0.1  ])
    """

    _source: Any
    _kernel: Compiled

    def __init__(self, formula: Any, *, variable: Any = "t", name: str | None = None) -> None:
        if isinstance(formula, Curve):
            formula, variable = formula._source, formula.variable  # noqa: SLF001
        variable = str(variable)
        if not is_name(variable):
            raise InputError(f"{variable!r:.60} cannot name the variable. Use a name such as 'x'.")
        self._source = formula
        self._own_symbols: dict[Expr, Expr] = {}
        if isinstance(formula, sympy.Expr):
            self._own_symbols = {sympy.Symbol(str(s)): s for s in formula.free_symbols}
            text = formula_of(formula)
        elif isinstance(formula, str):
            text = formula.strip()
            text = text.lower() if text.lower() in BUILT_IN else text
        else:
            kind = type(formula).__name__
            raise InputError(f"a curve is a name, a formula or a SymPy expression, not {kind}.")
        if text not in BUILT_IN and is_name(text) and text != variable:
            raise InputError(f"unknown curve {text!r:.60}. {suggestion(text, BUILT_IN)}")
        self._text, self._name = text, text if name is None else str(name)
        self._variable = "t" if text in BUILT_IN else variable
        self._parameters, self._expression, self._kernel = _derive(text, self._variable)

    @property
    def name(self) -> str:
        """What tables and messages call the curve."""
        return self._name

    @property
    def formula(self) -> str:
        """The formula as text."""
        return BUILT_IN[self._text].formula if self._text in BUILT_IN else self._text

    @property
    def variable(self) -> str:
        """The name of the amount."""
        return str(self._variable)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters."""
        return self._parameters

    @property
    def defaults(self) -> Mapping[str, float]:
        """The values of the parameters that may be left out."""
        return MappingProxyType(BUILT_IN[self._text].defaults if self._text in BUILT_IN else {})

    @cached_property
    def expression(self) -> Expr:
        """f as a SymPy expression: in the user's own symbols, or else in plain ones."""
        return self._public(self._expression)

    @cached_property
    def derivative(self) -> Expr:
        """f' as a SymPy expression."""
        return self._public(self._kernel.shown_derivative(1))

    @cached_property
    def second_derivative(self) -> Expr:
        """f'' as a SymPy expression, away from any kinks."""
        return self._public(self._kernel.shown_derivative(2))

    @cached_property
    def inflection(self) -> Expr | None:
        """The root of f'' as a SymPy expression, or None if no closed form is found."""
        algebra = self._kernel.algebra
        root = self._kernel.bend.root(algebra, lambda x, n: x ** (1 / n))
        if root is None:
            return None
        root = algebra.lower(root).replace(lambda part: part.is_Pow, _with_powers_undone)
        root = sympy.expand_log(root, force=True) if root.count(sympy.log) == 1 else root
        return None if root.is_number and not root.is_nonnegative else self._public(root)

    def value(self, t: ArrayLike, /, **parameters: ArrayLike) -> Any:
        """Evaluate the curve.

        Returns
        -------
        float or numpy.ndarray
            f(t). At a singular point such as t = 0, the limit from the right.

        Raises
        ------
        InputError
            If a parameter is missing, unknown or outside its domain.
        """
        query = query_of(self, parameters, t=t)
        return query.shaped(query.curves.value(query.argument))

    __call__ = value

    def slope(self, t: ArrayLike, /, **parameters: ArrayLike) -> Any:
        """Evaluate the first derivative.

        Returns
        -------
        float or numpy.ndarray
            f'(t), from the right at a kink.

        Raises
        ------
        InputError
            If a parameter is missing, unknown or outside its domain.
        """
        query = query_of(self, parameters, t=t)
        return query.shaped(query.curves.slope(query.argument))

    def curvature(self, t: ArrayLike, /, **parameters: ArrayLike) -> Any:
        """Evaluate the second derivative.

        Returns
        -------
        float or numpy.ndarray
            f''(t).

        Raises
        ------
        InputError
            If a parameter is missing, unknown or outside its domain.
        """
        query = query_of(self, parameters, t=t)
        return query.shaped(query.curves.slope_and_curvature(query.argument)[1])

    def inflection_point(self, /, **parameters: ArrayLike) -> Any:
        """Find where f turns concave.

        Returns
        -------
        float or numpy.ndarray
            The inflection: 0 if f is always concave, and ``max`` or infinity if never.

        Raises
        ------
        InputError
            If an argument is invalid, or the curve is not S-shaped.
        """
        query = query_of(self, parameters)
        return query.amounts(query.inflection)

    def pseudo_inverse(self, rate: ArrayLike, /, **parameters: ArrayLike) -> Any:
        """Find f†(rate) of eq. (2), the largest t with f'(t) = rate.

        Returns
        -------
        float or numpy.ndarray
            That t; 0 if f' is always less, and ``max`` or infinity if it never falls to the rate.

        Raises
        ------
        InputError
            If an argument is invalid, or the curve is not S-shaped.
        """
        query = query_of(self, parameters, rate=rate)
        attained = query.argument <= query.curves.slope(query.inflection)
        return query.amounts(np.where(attained, query.response(), 0.0))

    def critical_rate(self, /, **parameters: ArrayLike) -> Any:
        """Find ψ of Definition 2.

        Returns
        -------
        float or numpy.ndarray
            The slope of the tangent drawn from (0, f(0)).

        Raises
        ------
        InputError
            If an argument is invalid, or the curve is not S-shaped.
        """
        query = query_of(self, parameters)
        return query.shaped(query.tangent()[0])

    def best_amount(self, rate: ArrayLike, /, **parameters: ArrayLike) -> Any:
        """Maximise f(t) − rate·t, by Lemma 1.

        Returns
        -------
        float or numpy.ndarray
            f†(rate) for a rate up to ψ, and 0 above it.

        Raises
        ------
        InputError
            If an argument is invalid, or the curve is not S-shaped.
        """
        query = query_of(self, parameters, rate=rate)
        pays = query.argument <= query.tangent()[0]
        return query.amounts(np.where(pays, query.response(), 0.0))

    def segments(self, /, **parameters: float) -> tuple[Segment, ...]:
        """Prove where a curve of any shape is convex, concave or straight, from ``min`` to ``max``.

        Without ``max``, the range is one that shows the curve's bends.

        Returns
        -------
        tuple
            Named tuples of ``start``, ``end`` and ``shape``, in order.

        Raises
        ------
        InputError
            If a parameter is not one number, or the curve is undefined in the range.
        """
        return survey(*single_curve(self, parameters)).segments

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Curve) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def _arguments(self) -> dict[str, Any]:
        return {"formula": self._source, "variable": self.variable, "name": self.name}

    def __repr__(self) -> str:
        variable = "" if self.variable == "t" else f", variable={self.variable!r}"
        name = "" if self.name == self._text else f", name={self.name!r}"
        return f"Curve({self._text!r}{variable}{name})"

    def _repr_latex_(self) -> str:
        t = sympy.latex(sympy.Symbol(self.variable))
        lines = [
            (f"f({t})", self._expression),
            (f"f'({t})", self._kernel.shown_derivative(1)),
            (f"f''({t})", self._kernel.shown_derivative(2)),
            (rf"{{{t}}}_{{\mathrm{{inflection}}}}", self.inflection),
        ]
        rows = (f"{left} &= {sympy.latex(right)}" for left, right in lines if right is not None)
        return r"$$\begin{aligned}" + r" \\ ".join(rows) + r"\end{aligned}$$"

    @property
    def _key(self) -> tuple[str, str, str]:
        return self._text, self.variable, self.name

    def _public(self, expression: Expr) -> Expr:
        return in_sympy_terms(expression).xreplace(self._own_symbols)


def kernel_of(curve: Curve) -> Compiled:
    """Return a curve as the algorithms see it: array functions that check nothing."""
    return curve._kernel  # noqa: SLF001


def query_of(curve: Curve, parameters: Mapping[str, ArrayLike], **argument: ArrayLike) -> Query:
    """Check the arguments of a numeric method, and flatten them into items."""
    signature = Signature(curve.name, curve.parameters, curve.defaults, kernel_of(curve))
    return Query(signature, parameters, **argument)


def single_curve(curve: Curve, given: Mapping[str, float]) -> tuple[CurveArray, float, float]:
    """Return the curve with one number for each parameter, and the range from min to max."""
    own = dict(given)
    low, high = (
        default if key in curve.parameters else own.pop(key, default)
        for key, default in (("min", 0.0), ("max", np.inf))
    )
    curves = query_of(curve, own).curves
    if len(curves) != 1 or not (isinstance(low, Real) and isinstance(high, Real)):
        raise InputError("give one number for each parameter, and for min and max.")
    if not (np.isfinite(low) and low <= high):
        raise InputError(f"max must be {low:g} or more, and min must be finite.")
    return curves, float(low), float(high)


@lru_cache(maxsize=1024)
def _derive(text: str, variable: str) -> tuple[tuple[str, ...], Expr, Compiled]:
    entry = BUILT_IN.get(text)
    syntax = read_syntax(entry.formula if entry else text)
    if syntax.names and variable not in syntax.names:
        cause = f"has no {variable}. Write the amount as {variable}, or name the variable."
        raise formula_error(text, cause)
    names = tuple(entry.domains if entry else (n for n in syntax.names if n != variable))
    expression = build(syntax)
    rebuild = _compiled, (text, variable)
    return names, expression, Compiled(expression, variable, names, entry, rebuild)


def _compiled(text: str, variable: str) -> Compiled:
    return _derive(text, variable)[2]


def _with_powers_undone(power: Expr) -> Expr:
    """Write (c·k**n)**(1/n) as k·c**(1/n), which holds for the positive k of a curve."""
    outside, inside = [], []
    for factor in sympy.Mul.make_args(power.base):
        base, exponent = factor.as_base_exp()
        if exponent != 1 and (exponent * power.exp).is_Integer and not exponent == -1 != power.exp:
            outside.append(base ** (exponent * power.exp))
        else:
            inside.append(factor)
    return sympy.Mul(*outside) * sympy.signsimp(sympy.Mul(*inside)) ** power.exp


def as_curve(spec: Any, named: Mapping[str, Curve] | None = None) -> Curve:
    """Return the curve that a name, a formula or an expression stands for."""
    if isinstance(spec, Curve):
        return spec
    return named[spec] if named and isinstance(spec, str) and spec in named else Curve(spec)
