"""Exact identities that take the 0/0, ∞/∞ and ∞ − ∞ out of a formula.

Each keeps the value wherever the formula has one, and fills a removable gap with its limit.
"""

from __future__ import annotations

from itertools import product

import sympy

from sigmodel.curves.formula.algebra import multiplied_out
from sigmodel.curves.formula.expression import LANGEVIN, Absolute, Expr

# Bounds on the polynomials whose common factor is sought, which keep SymPy's time short.
_MAX_DEGREE, _MAX_SYMBOLS, _MAX_FACTORS = 40, 3, 6


def simplified(expression: Expr, t: Expr) -> Expr:
    """Apply the identities to each part that depends on t, from the inside out."""
    if expression.is_Atom or not expression.has(t):
        return expression
    parts = tuple(simplified(part, t) for part in expression.args)
    if parts != expression.args:
        expression = expression.func(*parts)
    if expression.is_Pow:
        return _root_of_square(expression)
    if expression.is_Mul:
        return _without_common_factor(_with_tanh(expression), t)
    return _without_opposite_poles(expression, t) if expression.is_Add else expression


def _root_of_square(power: Expr) -> Expr:
    """Write √(x²) as |x|, and likewise any fractional power of an even one."""
    base, exponent = power.args
    if base.is_Pow and base.exp.is_Integer and base.exp.is_even and exponent.is_Rational:
        return Absolute(base.base) ** (base.exp * exponent)
    return power


def _with_tanh(term: Expr) -> Expr:
    """Write sinh/cosh as tanh, and cosh/sinh as 1/tanh."""
    powers = dict(factor.as_base_exp() for factor in term.args)
    for base, n in powers.items():
        if base.func == sympy.sinh and n.is_Integer:
            cosh = sympy.cosh(*base.args)
            if powers.get(cosh) == -n:
                term *= (sympy.tanh(*base.args) * cosh / base) ** n
    return term


def _without_common_factor(term: Expr, t: Expr) -> Expr:
    """Cancel what a polynomial above the line shares with one below it."""
    powers = [factor.as_base_exp() for factor in sympy.Mul.make_args(term)]
    sums = [(b, n) for b, n in powers if n.is_Integer and b.is_Add and _is_small_polynomial(b, t)]
    for (above, m), (below, n) in product(sums[:_MAX_FACTORS], repeat=2):
        if m > 0 > n:
            common = sympy.gcd(*(x.as_numer_denom()[0] for x in (above, below)))
            if common.is_Add and common.has(t):
                top, bottom = (sympy.factor_terms(sympy.cancel(x / common)) for x in (above, below))
                rest = term / above**m / below**n
                return _without_common_factor(rest * top**m * bottom**n * common ** (m + n), t)
    return term


def _is_small_polynomial(total: Expr, t: Expr) -> bool:
    few = t in total.free_symbols and len(total.free_symbols) <= _MAX_SYMBOLS
    small = few and _degree(total) <= _MAX_DEGREE and multiplied_out(total) is not None
    return small and bool(total.is_polynomial(t))


def _degree(x: Expr) -> float:
    """Bound the degree in all symbols; infinite unless x is an exact Laurent polynomial."""
    if x.is_Symbol or x.is_Rational:
        return int(x.is_Symbol)
    if x.is_Add or x.is_Mul:
        degrees = [_degree(part) for part in x.args]
        return max(degrees) if x.is_Add else sum(degrees)
    if x.is_Pow and x.exp.is_Integer and (x.exp > 0 or x.base.is_Symbol):
        return abs(int(x.exp)) * _degree(x.base)
    return float("inf")


def _without_opposite_poles(total: Expr, t: Expr) -> Expr:
    """Take the pole 1/x out of each hyperbolic term, if all the sum's poles then cancel."""
    residues, rest, found = [], [], False
    for term in total.args:
        scale, moving = term.as_independent(t, as_Add=False)
        pole, regular = _pole_and_rest(moving)
        residue = pole * t
        if residue.has(t):
            rest.append(term)
        else:
            residues.append(scale * residue)
            rest.append(scale * regular)
            found = found or regular != 0
    return sympy.Add(*rest) if found and sympy.Add(*residues) == 0 else total


def _pole_and_rest(term: Expr) -> tuple[Expr, Expr]:
    """Split coth x, 1/sinh x or ±1/(eˣ − 1) into ±1/x and the rest; any other into itself and 0."""
    base, exponent = term.as_base_exp()
    langevin, (constant, call) = LANGEVIN[0], base.as_coeff_Add()
    if exponent == -1 and base.func in (sympy.tanh, sympy.sinh):
        (x,) = base.args
        return 1 / x, langevin(x) if base.func == sympy.tanh else langevin(x / 2) - langevin(x)
    if exponent == -1 and constant != 0 and (call / -constant).func == sympy.exp:
        (x,) = (call / -constant).args
        return -1 / (constant * x), (1 - langevin(x / 2)) / (2 * constant)
    return term, sympy.S.Zero
