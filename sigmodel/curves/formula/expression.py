"""Between a formula's text and its SymPy expression."""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any, TypeAlias

import sympy
from sympy.printing.str import StrPrinter

from sigmodel._common.errors import InputError
from sigmodel.curves.formula import conditionals, hyperbolic, langevin
from sigmodel.curves.formula.conditionals import Choice
from sigmodel.curves.formula.syntax import (
    FUNCTIONS,
    MAX_DECIMAL_EXPONENT,
    MAX_DEPTH,
    Syntax,
    formula_error,
    is_name,
)

Expr: TypeAlias = Any

# Inert, because SymPy would turn erfc(-x) into 2 - erfc(x), which has no digits in the tail, and
# because its Min, Max and Abs need symbols with assumptions.
Phi, Lesser, Greater, Absolute, Step = map(sympy.Function, ("Phi", "min", "max", "abs", "step"))
# The regularised incomplete functions P(a, x) and I(a, b, x), and log Γ(a) for a > 0.
GammaInc, BetaInc, LogGamma = map(sympy.Function, ("gammainc", "betainc", "lgamma"))
LANGEVIN = tuple(map(sympy.Function, langevin.NAMES))  # coth x − 1/x, and two derivatives

# SymPy computes with constants exactly, so these bound its time on any formula.
_EXACT_EXPONENT, _EXACT_ROOT = 64, 4  # a higher power, or root, is taken in floats
_EXACT_PARTS, _CONSTANT_DIGITS = 24, 40  # a constant with more parts is cut to so many digits
_LARGEST_EXPONENT = 1e6  # of a power, or of an exponential function of a constant
_MAX_BITS = 8_000  # of a numerator or a denominator
_LARGEST = sympy.Float(10) ** (MAX_DECIMAL_EXPONENT + 41)  # past any number that can be typed
# Written out, `==`, Heaviside and a chain of comparisons hold their argument twice, so each level
# of them doubles a formula. Every later step takes time in proportion to that size.
_MAX_PARTS = 20_000


def power(base: Expr, exponent: Expr) -> Expr:
    """Return base**exponent, in a time that is bounded."""
    if base is sympy.E:
        return _exp(exponent)
    if base == 0 and not exponent.is_number:
        return sympy.nan
    if exponent.is_number and abs(exponent) > _LARGEST_EXPONENT:
        raise OverflowError
    return base ** _tamed(exponent)


def _exp(argument: Expr) -> Expr:
    """SymPy turns exp(c·log x) into x**c, so c needs the care of an exponent."""
    if argument.is_number and abs(argument) > _LARGEST_EXPONENT:
        raise OverflowError
    terms = (term.as_coeff_Mul() for term in sympy.Add.make_args(argument))
    return sympy.exp(sympy.Add(*((_tamed(c) if x.has(sympy.log) else c) * x for c, x in terms)))


def _tamed(exponent: Expr) -> Expr:
    """Keep only simple exponents exact: SymPy can take for ever over 12**(123456789/10**9)."""
    if exponent.is_Rational and (exponent.q > _EXACT_ROOT or abs(exponent) > _EXACT_EXPONENT):
        return sympy.Float(float(exponent))
    return exponent


_OPERATORS: dict[type, Callable[[Expr, Expr], Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: conditionals.product,
    ast.Div: operator.truediv,
    ast.Pow: power,
}
_OF_ONE: dict[str, Callable[[Expr], Expr]] = {
    "exp": _exp,
    "expm1": lambda x: _exp(x) - 1,
    "log1p": lambda x: sympy.log(1 + x),
    "log2": lambda x: sympy.log(x) / sympy.log(2),
    "log10": lambda x: sympy.log(x) / sympy.log(10),
    "expit": lambda x: 1 / (1 + _exp(-x)),
    **{"sinh": hyperbolic.sinh, "cosh": hyperbolic.cosh, "tanh": hyperbolic.tanh},
    "Phi": Phi,
    "erfc": lambda x: 2 * Phi(-sympy.sqrt(2) * x),
    "abs": Absolute,
    "gamma": lambda a: sympy.exp(LogGamma(a)),
}
_OF_SEVERAL = {"min": Lesser, "max": Greater, "pow": power}
_OF_ALL = {"Heaviside": conditionals.heaviside, "gammainc": GammaInc, "betainc": BetaInc}
_ARGUMENTS = {"min": (2, 8), "max": (2, 8), "pow": (2, 2), "where": (3, 3), "Heaviside": (1, 2)}
_ARGUMENTS |= {"gammainc": (2, 2), "betainc": (3, 3), "Piecewise": (1, 50)}


def build(syntax: Syntax) -> Expr:
    """Turn a syntax tree into an expression in plain symbols."""
    try:
        return _Builder(syntax).build(syntax.tree, 0)
    except OverflowError:
        raise formula_error(syntax.text, "holds a number or an exponent too large.") from None


class _Builder:
    def __init__(self, syntax: Syntax) -> None:
        self.syntax = syntax
        self._sizes: dict[Expr, int] = {}

    def build(self, node: ast.expr, depth: int) -> Expr:
        expression = self._built(node, depth)
        if expression.is_number and self._size(expression) > _EXACT_PARTS:
            expression = expression.evalf(_CONSTANT_DIGITS)
        if self._size(expression) > _MAX_PARTS:
            cause = f"has over {_MAX_PARTS:,} parts once its conditions are written out."
            raise formula_error(self.syntax.text, cause)
        return expression

    def _size(self, expression: Expr) -> int:
        if expression not in self._sizes:
            self._sizes[expression] = 1 + sum(map(self._size, expression.args))
        return self._sizes[expression]

    def _built(self, node: ast.expr, depth: int) -> Expr:
        if depth > MAX_DEPTH:
            raise formula_error(self.syntax.text, f"is nested more than {MAX_DEPTH} deep.")
        if isinstance(node, ast.Name):
            return self._leaf(self.syntax.leaves[node.id])
        if isinstance(node, ast.UnaryOp):
            inner = self.build(node.operand, depth + isinstance(node.operand, ast.UnaryOp))
            return -inner if isinstance(node.op, ast.USub) else inner
        if isinstance(node, ast.BinOp):
            depth += isinstance(node.op, ast.Pow)
            sides = self.build(node.left, depth), self.build(node.right, depth)
            return self._real(_OPERATORS[type(node.op)](*sides))
        if isinstance(node, ast.IfExp):
            return self._cases([(node.body, node.test), (node.orelse, ast.Constant(True))], depth)
        if isinstance(node, ast.Compare | ast.BoolOp):  # as a number, it is 1 or 0
            return self._condition(node, depth)(sympy.S.One, sympy.S.Zero)
        if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
            raise formula_error(self.syntax.text, "has a pair that is no argument of Piecewise.")
        name, parts = node.func.id, node.args
        fewest, most = _ARGUMENTS.get(name, (1, 1))
        if not fewest <= len(parts) <= most:
            wanted = f"{fewest} to {most}" if fewest < most else fewest
            cause = f"gives {name} {len(parts)} argument(s), but it takes {wanted}."
            raise formula_error(self.syntax.text, cause)
        if name == "where":
            return self._cases([(parts[1], parts[0]), (parts[2], ast.Constant(True))], depth)
        if name == "Piecewise":
            pairs = [part.elts if isinstance(part, ast.Tuple) else [] for part in parts]
            if any(len(pair) != 2 for pair in pairs):
                cause = "needs pairs in Piecewise: Piecewise((a, t < k), (b, True))."
                raise formula_error(self.syntax.text, cause)
            return self._cases(pairs, depth)
        return self._real(self._call(name, [self.build(part, depth + 1) for part in parts]))

    def _cases(self, pairs: Sequence[Sequence[ast.expr]], depth: int) -> Expr:
        """Return the value of the first pair whose condition holds."""
        cases: list[tuple[Expr, Choice]] = []
        result = conditionals.UNDEFINED
        for value, test in pairs:
            choice = None if isinstance(test, ast.Constant) else self._condition(test, depth + 1)
            if choice is None or any(conditionals.are_opposite(choice, c) for _, c in cases):
                result = self.build(value, depth + 1)
                break
            cases.append((self.build(value, depth + 1), choice))
        for earned, choice in reversed(cases):
            result = choice(earned, result)
        return result

    def _condition(self, node: ast.expr, depth: int) -> Choice:
        if isinstance(node, ast.BoolOp):
            parts = [self._condition(part, depth + 1) for part in node.values]
            return conditionals.compound(parts, every=isinstance(node.op, ast.And))
        if not isinstance(node, ast.Compare):
            raise formula_error(
                self.syntax.text, "has a condition that is no comparison, like t < k."
            )
        sides = [self.build(side, depth + 1) for side in (node.left, *node.comparators)]
        links = map(conditionals.comparison, sides, node.ops, sides[1:])
        return conditionals.compound(list(links), every=True)

    def _leaf(self, leaf: Fraction | str) -> Expr:
        if isinstance(leaf, Fraction):
            return sympy.Rational(leaf.numerator, leaf.denominator)
        return {"#e": sympy.E, "#pi": sympy.pi}.get(leaf) or sympy.Symbol(leaf)

    def _call(self, name: str, arguments: list[Expr]) -> Expr:
        if name in _OF_ALL:
            return _OF_ALL[name](*arguments)
        if name in _OF_SEVERAL:
            return reduce(_OF_SEVERAL[name], arguments)
        if (
            name in ("sinh", "cosh", "erf")
            and arguments[0].is_number
            and abs(arguments[0]) > _LARGEST_EXPONENT
        ):
            raise OverflowError
        return (_OF_ONE.get(name) or getattr(sympy, name))(arguments[0])

    def _real(self, expression: Expr) -> Expr:
        """Refuse what is not a real number, and numbers that the next step could not work with."""
        value = expression.evalf() if expression.is_number else sympy.S.One
        if expression.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I) or not value.is_real:
            cause = "has a part that is no real number, such as 1/0, log(0) or sqrt(-1)."
            raise formula_error(self.syntax.text, cause)
        for number in (value, *expression.atoms(sympy.Number)):
            if number.is_Rational and max(abs(number.p), number.q).bit_length() > _MAX_BITS:
                raise OverflowError
            if number.is_Float and number and not 1 / _LARGEST < abs(number) < _LARGEST:
                raise OverflowError
        return expression


def in_sympy_terms(expression: Expr) -> Expr:
    """Replace our inert functions by SymPy's own, which it can evaluate and differentiate."""
    for inert, native in (
        (Phi, lambda x: (1 + sympy.erf(x / sympy.sqrt(2))) / 2),
        (Lesser, lambda *both: sympy.Min(*both, evaluate=False)),
        (Greater, lambda *both: sympy.Max(*both, evaluate=False)),
        (Absolute, lambda x: sympy.Abs(x, evaluate=False)),
        (Step, lambda x: sympy.Heaviside(x, evaluate=False)),
        (GammaInc, lambda a, x: sympy.lowergamma(a, x, evaluate=False) / _gamma(a)),
        (BetaInc, lambda a, b, x: sympy.betainc_regularized(a, b, 0, x)),
        (LogGamma, lambda a: sympy.log(_gamma(a))),
        (LANGEVIN[0], lambda x: 1 / hyperbolic.tanh(x) - 1 / x),
        (LANGEVIN[1], lambda x: 1 / x**2 - 1 / hyperbolic.sinh(x) ** 2),
        (LANGEVIN[2], lambda x: 2 * hyperbolic.cosh(x) / hyperbolic.sinh(x) ** 3 - 2 / x**3),
        (lambda x: isinstance(x, hyperbolic.Hyperbolic), hyperbolic.Hyperbolic.native),
    ):
        expression = expression.replace(inert, native)
    return conditionals.as_piecewise(expression)


def _gamma(a: Expr) -> Expr:
    return sympy.gamma(a, evaluate=False)  # SymPy would work out the factorial of 10**9


_SYMPY_KINDS = (
    *("Min", "Max", "Abs", "ExprCondPair", "BooleanTrue", "And", "Or", "Not", "ITE"),
    *("lowergamma", "uppergamma", "beta", "betainc_regularized"),
)


def formula_of(expression: Expr) -> str:
    """Write a user's SymPy expression as a formula, so that both take one path from here."""
    symbols = expression.free_symbols
    for symbol in symbols:
        if not is_name(str(symbol)):
            raise InputError(f"rename the symbol {str(symbol)!r}: use letters, digits and '_'.")
    names = [str(symbol) for symbol in symbols]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two different symbols are named {name!r}. Use the same one.")
    for part in sympy.preorder_traversal(expression):
        kind = type(part).__name__
        plain = part.is_Symbol or part.is_Add or part.is_Mul or part.is_Pow
        number = part.is_Atom and part.is_number and part.is_real
        if not (plain or number or kind in FUNCTIONS or kind in _SYMPY_KINDS or part.is_Relational):
            raise InputError(
                f"a curve cannot use {kind}. It can use arithmetic and {', '.join(FUNCTIONS)}."
            )
    return str(_FormulaPrinter().doprint(expression))


class _FormulaPrinter(StrPrinter):  # type: ignore[misc]
    def _print_Exp1(self, _: Expr) -> str:
        return "exp(1)"

    def _print_Relational(self, relation: Expr) -> str:
        return f"{self._print(relation.lhs)} {relation.rel_op} {self._print(relation.rhs)}"

    def _print_Not(self, condition: Expr) -> str:
        return f"({self._print(condition.to_nnf())})"

    _print_ITE = _print_Not

    def _print_lowergamma(self, call: Expr) -> str:
        a, x = map(self._print, call.args)
        return f"(gamma({a})*gammainc({a}, {x}))"

    def _print_uppergamma(self, call: Expr) -> str:
        a, x = map(self._print, call.args)
        return f"(gamma({a})*(1 - gammainc({a}, {x})))"

    def _print_beta(self, call: Expr) -> str:
        a, b = map(self._print, call.args[:2])
        return f"(gamma({a})*gamma({b})/gamma({a} + {b}))"

    def _print_betainc_regularized(self, call: Expr) -> str:
        a, b, start, end = map(self._print, call.args)
        before = f" - betainc({a}, {b}, {start})" * (call.args[2] != 0)
        return f"(betainc({a}, {b}, {end}){before})"

    def _print_betainc(self, call: Expr) -> str:
        return f"({self._print_beta(call)}*{self._print_betainc_regularized(call)})"

    def _print_Symbol(self, symbol: Expr) -> str:
        return "(e)" if symbol.name == "e" else str(symbol.name)  # e**x would be Euler's number

    def _print_Float(self, number: Expr) -> str:
        in_range = number == 0 or 1e-300 < abs(number) < 1e300
        return repr(float(number)) if in_range else str(sympy.Float(number, 17))

    def _print_NumberSymbol(self, number: Expr) -> str:
        return repr(float(number))

    _print_EulerGamma = _print_GoldenRatio = _print_Catalan = _print_NumberSymbol
