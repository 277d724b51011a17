"""A curve: a formula, and all that is derived from it."""

from __future__ import annotations

import ast
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from sigmodel._common.errors import InputError, suggestion
from sigmodel.curves.catalogue import BUILT_IN
from sigmodel.curves.inverse import invert_slope
from sigmodel.curves.kernel import CurveError
from sigmodel.curves.syntax import is_name, read_syntax


def _build(node, leaves):
    if isinstance(node, ast.Name):
        leaf = leaves[node.id]
        if isinstance(leaf, str):
            return {"#e": sympy.E, "#pi": sympy.pi}.get(leaf) or sympy.Symbol(leaf)
        return sympy.Rational(leaf)
    if isinstance(node, ast.UnaryOp):
        return _build(node.operand, leaves) * (-1 if isinstance(node.op, ast.USub) else 1)
    if isinstance(node, ast.Call):
        own = {"Phi": lambda x: sympy.erfc(-x / sympy.sqrt(2)) / 2, "min": sympy.Min, "max": sympy.Max}
        return (own.get(node.func.id) or getattr(sympy, node.func.id))(*(_build(a, leaves) for a in node.args))
    a, b = _build(node.left, leaves), _build(node.right, leaves)
    return {ast.Add: a.__add__, ast.Sub: a.__sub__, ast.Mult: a.__mul__, ast.Div: a.__truediv__, ast.Pow: a.__pow__}[type(node.op)](b)


class _Compiled:
    def __init__(self, curve):
        self.curve = curve
        self.entry = BUILT_IN.get(curve.name)
        self.inverse_slope = self.entry and self.entry.inverse_slope
        symbols = [sympy.Symbol(n) for n in (curve.variable, *curve.parameters)]
        forms = (curve.expression, curve.derivative, curve.second_derivative)
        self.functions = [sympy.lambdify(symbols, e.replace(sympy.DiracDelta, lambda *_: 0), ["scipy", "numpy"], cse=True, dummify=True) for e in forms]

    def __reduce__(self):
        return getattr, (self.curve, "_kernel")

    @np.errstate(all="ignore")
    def _run(self, order, t, parameters):
        result = self.functions[order](np.maximum(t, 1e-100), *parameters) + np.zeros(t.shape)
        return np.where(np.isnan(result), 0.0, result)

    def value(self, t, parameters):
        return self._run(0, t, parameters)

    def slope(self, t, parameters):
        return self._run(1, t, parameters)

    def slope_and_curvature(self, t, parameters):
        return self._run(1, t, parameters), self._run(2, t, parameters)

    def check_parameters(self, parameters):
        for (name, domain), column in zip(self.entry.domains.items() if self.entry else (), parameters):
            if domain and (bad := column <= 0 if domain.strict else column < 0).any():
                raise CurveError(int(bad.argmax()), "is outside its domain.", name)

    def inflection(self, low, high, parameters):
        left, right = low, high
        middle = 0.5 * (self.value(low, parameters) + self.value(high, parameters))
        for _ in range(64):
            t = 0.5 * (left + right)
            bend = self._run(2, t, parameters)
            convex = np.where(bend == 0, self.value(t, parameters) < middle, bend > 0)
            left, right = np.where(convex, t, left), np.where(convex, right, t)
        return np.where(right == high, high, left)


class Curve:
    """A return curve f(t), given by a built-in name, a formula or a SymPy expression."""

    def __init__(self, formula: Any, *, variable: str = "t", name: str | None = None) -> None:
        text = str(formula).strip()
        entry = BUILT_IN.get(text)
        if not entry and is_name(text) and text != variable:
            raise InputError(f"unknown curve {text!r}. {suggestion(text, BUILT_IN)}")
        self.name, self.variable = name or text, variable
        self.formula = entry.formula if entry else text
        syntax = read_syntax(self.formula)
        self.parameters = tuple(entry.domains if entry else (n for n in syntax.names if n != variable))
        self.defaults = entry.defaults if entry else {}
        self.expression = _build(syntax.tree, syntax.leaves)
        self.derivative = self.expression.diff(sympy.Symbol(variable))
        self.second_derivative = self.derivative.diff(sympy.Symbol(variable))
        self.inflection = None
        self._kernel = _Compiled(self)

    def __reduce__(self):
        return as_curve, (self.name if self.name in BUILT_IN else self.formula,)

    def __eq__(self, other):
        return isinstance(other, Curve) and self.formula == other.formula

    def __hash__(self):
        return hash(self.formula)

    def _apply(self, function, t, given):
        given = {**self.defaults, **given}
        arrays = np.broadcast_arrays(*(np.asarray(x, float) for x in (t, *(given[n] for n in self.parameters))))
        return function(arrays[0].ravel(), tuple(a.ravel() for a in arrays[1:])).reshape(arrays[0].shape)[()]

    def value(self, t, /, **parameters):
        return self._apply(self._kernel.value, t, parameters)

    __call__ = value

    def slope(self, t, /, **parameters):
        return self._apply(self._kernel.slope, t, parameters)

    def curvature(self, t, /, **parameters):
        return self._apply(lambda t, p: self._kernel.slope_and_curvature(t, p)[1], t, parameters)

    def inflection_point(self, /, **parameters):
        return self._apply(lambda t, p: self._kernel.inflection(t, t + 1e9, p), 0, parameters)

    def pseudo_inverse(self, y, /, **parameters):
        def inverse(y, p):
            m = self._kernel.inflection(0 * y, 0 * y + 1e9, p)
            return np.where(y > self._kernel.slope(m, p), 0, invert_slope(self._kernel, p, y, m, m + 1e9))

        return self._apply(inverse, y, parameters)


_cached = lru_cache(maxsize=256)(Curve)


def as_curve(spec: Any, named: Any = None) -> Curve:
    """Return the curve that a name, a formula or an expression stands for."""
    if isinstance(spec, Curve):
        return spec
    return (named or {}).get(spec) or _cached(spec)
