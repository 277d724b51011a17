"""Exact identities that take the 0/0, ∞/∞ and ∞ − ∞ out of a formula.

Each keeps the value wherever the formula has one, and fills a removable gap with its limit.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import product

import sympy

from sigmodel.curves.formula import hyperbolic
from sigmodel.curves.formula.algebra import multiplied_out
from sigmodel.curves.formula.expression import LANGEVIN, Absolute, Expr, Greater, Lesser

# Bounds on the polynomials whose common factor is sought, which keep SymPy's time short.
_MAX_DEGREE, _MAX_SYMBOLS, _MAX_FACTORS = 40, 3, 6
_MAX_CALLS = 6  # in a part whose value at a point is asked for: nested, they cost SymPy much more


def simplified(expression: Expr, t: Expr) -> Expr:
    """Apply the identities to each part that depends on t, from the inside out."""
    if expression.is_Atom or not expression.has(t):
        return expression
    parts = tuple(simplified(part, t) for part in expression.args)
    if parts != expression.args:
        expression = expression.func(*parts)
    if expression.is_Pow:
        return _root_of_square(_with_factored_base(expression, t))
    if expression.is_Mul:
        return _without_common_factor(_with_tanh(_with_half_angles(expression, t)), t)
    if expression.is_Add:
        return _over_one_divisor(_without_opposite_poles(expression, t), t)
    return expression


@lru_cache(maxsize=4096)
def is_zero_at(expression: Expr, t: Expr, point: Expr) -> bool:
    """Say whether an expression is plainly 0 where t is the point."""
    if len(expression.atoms(sympy.Function)) > _MAX_CALLS:
        return False
    there = expression.xreplace({t: point})
    for inert, pick in ((Greater, max), (Lesser, min), (Absolute, lambda xs: abs(xs[0]))):
        for call in sorted(there.atoms(inert), key=sympy.count_ops):
            if all(x.is_comparable for x in call.args):
                there = there.xreplace({call: pick(call.args)})
    return bool(there == 0)


def _with_factored_base(power: Expr, t: Expr) -> Expr:
    """Factor a polynomial under a root or a line, if it is a power or its constant terms cancel."""
    base, exponent = power.args
    if (exponent.is_Integer and exponent > 0) or not base.is_Add:
        return power
    if not _is_small_polynomial(base, t):
        return power
    scale, factors = sympy.factor(base).as_independent(t, as_Add=False)
    cancels = base.as_independent(t)[0] != 0 and is_zero_at(base, t, sympy.S.Zero)
    return (scale * factors) ** exponent if factors.is_Pow or cancels else power


def _with_half_angles(term: Expr, t: Expr) -> Expr:
    """In a quotient, write 1 − cos x as 2 sin²(x/2), cosh x − 1 likewise, and eˣ ± e⁻ˣ as one."""
    powers = [factor.as_base_exp() for factor in term.args]
    if not any(n.is_Integer and n < 0 and base.has(t) for base, n in powers):
        return term
    forms = [_as_one_call(base) if n.is_Integer else base for base, n in powers]
    pairs = {type(x) for form in forms for x in sympy.Mul.make_args(form)}
    if not pairs >= {hyperbolic.sinh, hyperbolic.cosh}:  # alone, the exponentials have more rules
        forms = [
            b if b.has(sympy.exp) else form for form, (b, _) in zip(forms, powers, strict=True)
        ]
    if all(form == base for form, (base, _) in zip(forms, powers, strict=True)):
        return term
    return sympy.Mul(*(form**n for form, (_, n) in zip(forms, powers, strict=True)))


def _as_one_call(total: Expr) -> Expr:
    if not total.is_Add or len(total.args) != 2:
        return total
    (a, first), (b, second) = (term.as_coeff_Mul() for term in total.args)
    if first == 1 and a == -b and second.func == sympy.cos:
        return 2 * a * sympy.sin(second.args[0] / 2) ** 2
    if first == 1 and a == -b and second.func == hyperbolic.cosh:
        return 2 * b * hyperbolic.sinh(second.args[0] / 2) ** 2
    if first.func == second.func == sympy.exp and abs(a) == abs(b) and first * second == 1:
        return 2 * a * (hyperbolic.cosh if a == b else hyperbolic.sinh)(first.args[0])
    return total


def _over_one_divisor(total: Expr, t: Expr) -> Expr:
    """Add up the quotients of polynomials that have a pole at t = 0, if their poles cancel."""
    poles = []
    for term in sympy.Add.make_args(total):
        powers = [f.as_base_exp() for f in sympy.Mul.make_args(term.as_independent(t)[1])]
        if all(n.is_Integer and _is_small_polynomial(b, t) for b, n in powers) and any(
            n < 0 and is_zero_at(b, t, sympy.S.Zero) for b, n in powers
        ):
            poles.append((term, sum(abs(n) * _degree(b) for b, n in powers)))
    added = sympy.Add(*(term for term, _ in poles))
    small = sum(degree for _, degree in poles) <= _MAX_DEGREE / 2
    if len(poles) < 2 or not small or len(added.free_symbols) > _MAX_SYMBOLS:
        return total
    if _degree(sympy.Add(*(term.as_independent(t)[0] for term, _ in poles))) > _MAX_DEGREE / 2:
        return total
    above, below = sympy.cancel(added).as_numer_denom()
    return total if is_zero_at(below, t, sympy.S.Zero) else total - added + above / below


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
        if base.func == hyperbolic.sinh and n.is_Integer:
            cosh = hyperbolic.cosh(*base.args)
            if powers.get(cosh) == -n:
                term *= (hyperbolic.tanh(*base.args) * cosh / base) ** n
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
    if exponent == -1 and base.func in (hyperbolic.tanh, hyperbolic.sinh):
        (x,) = base.args
        return 1 / x, langevin(x) if base.func == hyperbolic.tanh else langevin(x / 2) - langevin(x)
    if exponent == -1 and constant != 0 and (call / -constant).func == sympy.exp:
        (x,) = (call / -constant).args
        return -1 / (constant * x), (1 - langevin(x / 2)) / (2 * constant)
    return term, sympy.S.Zero
