"""Derivatives in factored form.

A plain derivative is a sum whose terms cancel in the tails and leave no digits. Here each
exponential, power and function call becomes a symbol, an *atom*, which makes the formula a rational
function. Common factors are then pulled out, and what cancels does so exactly.
"""

from __future__ import annotations

import math
from functools import cache

import sympy

from sigmodel._common.errors import InputError
from sigmodel.curves.formula import hyperbolic
from sigmodel.curves.formula.conditionals import where
from sigmodel.curves.formula.expression import (
    LANGEVIN,
    Absolute,
    BetaInc,
    Expr,
    GammaInc,
    Greater,
    Lesser,
    LogGamma,
    Phi,
    Step,
    power,
)

# These keep the work for any formula within bounds; past them a part is left as it is.
_MAX_TERMS = 80
_MAX_SIZE = 60
_MAX_FACTORS = 6


class Algebra:
    """The atoms of one formula. ``atoms`` gives each one's meaning, in terms of earlier ones."""

    def __init__(self, variable: Expr) -> None:
        self.variable = variable
        self.atoms: dict[Expr, Expr] = {}
        self.moving = {variable}  # the symbols that depend on the variable
        self._by_meaning: dict[Expr, Expr] = {}
        self.derivative = cache(self._derivative)

    def moves(self, expression: Expr) -> bool:
        """Say whether an expression depends on the variable."""
        return not self.moving.isdisjoint(expression.free_symbols)

    def lift(self, expression: Expr) -> Expr:
        """Rewrite an expression in atoms."""
        if expression.is_Symbol or expression.is_Rational:
            return expression
        if expression.is_Atom:
            return self._atom(expression)
        parts = [self.lift(part) for part in expression.args]
        shapes = {GammaInc: parts[:1], BetaInc: parts[:2], LogGamma: parts}.get(expression.func, ())
        if any(map(self.moves, shapes)):
            raise InputError(
                f"only the last argument of gammainc and betainc may depend on {self.variable}, "
                "and that of gamma may not. To multiply, write gamma*(...)."
            )
        if expression.is_Mul:
            while len(parts) > _MAX_FACTORS:
                parts = [*parts[_MAX_FACTORS:], self._atom(sympy.Mul(*parts[:_MAX_FACTORS]))]
        lifted = expression.func(*parts)
        if expression.is_Function and lifted.func != expression.func:
            return self.lift(lifted)  # SymPy took a sign out, as in sin(−x) = −sin(x)
        if lifted.is_Symbol:  # two signs cancelled
            return lifted
        algebraic = lifted.is_Add or lifted.is_Mul or (lifted.is_Pow and lifted.exp.is_Rational)
        return lifted if algebraic and size(lifted) <= _MAX_SIZE else self._atom(lifted)

    def lower(self, expression: Expr) -> Expr:
        """Put each atom's meaning back."""
        meanings: dict[Expr, Expr] = {}
        for atom, meaning in self.atoms.items():
            meanings[atom] = meaning.xreplace(meanings)
        return expression.xreplace(meanings)

    def _atom(self, meaning: Expr) -> Expr:
        if meaning not in self._by_meaning:
            # The dot keeps it apart from any name of the user's.
            atom = self._by_meaning[meaning] = sympy.Symbol(f"atom.{len(self.atoms)}")
            self.atoms[atom] = meaning
            if self.moves(meaning):
                self.moving.add(atom)
        return self._by_meaning[meaning]

    def _derivative(self, expression: Expr) -> Expr:
        if not self.moves(expression):
            return sympy.S.Zero
        if expression == self.variable:
            return sympy.S.One
        if expression.is_Symbol:
            rate = self._rate(expression)
            return self._atom(rate) if size(rate) > _MAX_SIZE else rate
        if expression.is_Pow:
            base, exponent = expression.args
            return sympy.Mul(exponent, base ** (exponent - 1), self.derivative(base))
        parts = expression.args
        if expression.is_Add:
            return factored(sympy.Add(*map(self.derivative, parts)))
        products = (
            sympy.Mul(*parts[:i], self.derivative(part), *parts[i + 1 :])
            for i, part in enumerate(parts)
        )
        return factored(sympy.Add(*products))

    def _rate(self, atom: Expr) -> Expr:
        """Differentiate an atom by the chain rule."""
        meaning = self.atoms[atom]
        if meaning.is_Add or meaning.is_Mul or (meaning.is_Pow and meaning.exp.is_Rational):
            return self.derivative(meaning)
        x, *others = meaning.args
        if meaning.is_Pow:
            (y,) = others
            by_exponent = self.lift(sympy.log(x)) * self.derivative(y) if self.moves(y) else 0
            return atom * factored(y * self.derivative(x) / x + by_exponent)
        if meaning.func == where:
            # The slope of the branch that is taken, which hides a NaN in the other.
            rate = where(x, *map(self.derivative, others))
            return self._atom(rate) if rate.func == where else rate
        if meaning.func in (GammaInc, BetaInc):
            return sympy.Mul(self.lift(_density(*meaning.args)), self.derivative(others[-1]))
        if meaning.func in (Lesser, Greater):
            (y,) = others
            lead = x - y if meaning.func == Greater else y - x
            first, second = self._atom(Step(lead)), self._atom(Step(-lead))
            return first * self.derivative(x) + second * self.derivative(y)
        return sympy.Mul(self.lift(_outer_derivative(meaning)), self.derivative(x))


def _density(a: Expr, *rest: Expr) -> Expr:
    """Return the derivative in x of gammainc(a, x) or of betainc(a, b, x)."""
    if len(rest) == 1:
        (x,) = rest
        return power(x, a - 1) * sympy.exp(-x - LogGamma(a))
    b, x = rest
    scale = sympy.exp(LogGamma(a + b) - LogGamma(a) - LogGamma(b))
    return scale * power(x, a - 1) * power(1 - x, b - 1)


def _outer_derivative(call: Expr) -> Expr:
    (x,) = call.args
    if call.func == Phi:
        return sympy.exp(-(x**2) / 2) / sympy.sqrt(2 * sympy.pi)
    if call.func == Absolute:
        return Step(x) - Step(-x)
    if call.func in LANGEVIN[:-1]:
        return LANGEVIN[LANGEVIN.index(call.func) + 1](x)
    if call.func == Step:
        return sympy.S.Zero
    if call.func == hyperbolic.tanh:  # 1 − tanh² rounds to 0
        return 4 * sympy.exp(-2 * x) / (1 + sympy.exp(-2 * x)) ** 2
    return call.fdiff()


def size(expression: Expr) -> int:
    """Count the leaves of an expression."""
    return sum(map(size, expression.args)) or 1


def factored(expression: Expr) -> Expr:
    """Pull the common factors out of a sum, and multiply the rest out if that shortens it."""
    if not expression.is_Add:
        return expression
    common, rest = _pulled(expression, clear_denominators=False)
    choices = [sympy.Mul(common, rest)]
    common, rest = _pulled(expression, clear_denominators=True)
    if (expanded := multiplied_out(rest)) is not None:
        more, rest = _pulled(expanded, clear_denominators=False)
        choices.insert(0, sympy.Mul(common, more, rest))
    return min(choices, key=size)


def multiplied_out(expression: Expr) -> Expr | None:
    """Expand products and whole powers of sums; None if that gives too many terms."""
    return _expanded(expression) if _term_count(expression) <= _MAX_TERMS else None


def _is_whole_power(expression: Expr) -> bool:
    return bool(expression.is_Pow and expression.exp.is_Integer and expression.exp > 0)


def _term_count(expression: Expr) -> int:
    if expression.is_Add:
        return sum(map(_term_count, expression.args))
    if expression.is_Mul:
        return math.prod(map(_term_count, expression.args))
    if _is_whole_power(expression):
        return int(_term_count(expression.base) ** min(int(expression.exp), 8))
    return 1


def _expanded(expression: Expr) -> Expr:
    if expression.is_Add:
        return sympy.Add(*map(_expanded, expression.args))
    if _term_count(expression) == 1:
        return expression
    parts = expression.args if expression.is_Mul else [expression.base] * int(expression.exp)
    terms = [sympy.S.One]
    for part in parts:
        others = sympy.Add.make_args(_expanded(part))
        terms = [term * other for term in terms for other in others]
    return sympy.Add(*terms)


def _exponents(product: Expr) -> dict[Expr, Expr]:
    """Map each base to its exponent. SymPy may leave one base in two factors, as of √(1/t)⁴·t."""
    exponents: dict[Expr, Expr] = {}
    for factor in sympy.Mul.make_args(product):
        base, exponent = factor.as_base_exp()
        exponents[base] = exponents.get(base, 0) + exponent
    return exponents


def _pulled(total: Expr, *, clear_denominators: bool) -> tuple[Expr, Expr]:
    """Split a sum into the lowest power of each factor that its terms share, and the rest."""
    if not total.is_Add:
        return total, sympy.S.One
    content, total = total.primitive()
    terms = [term.as_coeff_Mul() for term in sympy.Add.make_args(total)]
    powers = [_exponents(rest) for _, rest in terms]
    lowest = {}
    for base in dict.fromkeys(base for term in powers for base in term):
        if clear_denominators or all(base in term for term in powers):
            lowest[base] = min(term.get(base, 0) for term in powers)
    rest = (
        sympy.Mul(number, *(b ** (term.get(b, 0) - lowest.get(b, 0)) for b in lowest | term))
        for (number, _), term in zip(terms, powers, strict=True)
    )
    return sympy.Mul(content, *(b**e for b, e in lowest.items())), sympy.Add(*rest)
