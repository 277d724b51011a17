"""Flatten expressions into a list of array operations, each worked out once."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import sympy

from sigmodel.curves.formula import hyperbolic
from sigmodel.curves.formula.algebra import Algebra
from sigmodel.curves.formula.expression import Expr, Phi, Step

JITTER = 2.0**-44  # relative: 512 roundings, so that no rounding takes it away again
_GOLDEN = 0.6180339887498949  # its multiples give each result a jitter of its own


class Instruction(NamedTuple):
    """An operation on the results at earlier places in the list."""

    operation: str  # "input" and "constant" have no operands
    operands: tuple[int, ...] = ()
    constant: Expr = None


class Listing:
    """Instructions that start with the variable and the parameters.

    ``watched`` holds the results whose overflow or underflow would spoil an answer unnoticed.
    """

    def __init__(self, algebra: Algebra, parameters: Sequence[Expr]) -> None:
        inputs = [algebra.variable, *parameters]
        self.instructions = [Instruction("input") for _ in inputs]
        self.watched: set[int] = set()
        self.exact: dict[int, Expr] = {}  # each constant, before it was cut to 20 digits
        self._algebra = algebra
        self._places: dict[object, int] = {symbol: i for i, symbol in enumerate(inputs)}

    def place(self, expression: Expr) -> int:
        """Add what an expression needs, and return the place of its result."""
        if expression not in self._places:
            self._places[expression] = self._compile(expression)
        return self._places[expression]

    def jittered(self, outputs: Sequence[int]) -> list[int]:
        """Add a copy that is off by about `JITTER` in each result, and return its outputs' places.

        The copy takes the same branches as the original.
        """
        copies: list[int] = []
        for place, (operation, operands, _) in enumerate(list(self.instructions)):
            copy = place
            if operands and operation != "step":
                kept = operation == "where"
                copy = self._emit(
                    operation, *operands[:kept], *(copies[x] for x in operands[kept:])
                )
                if place in self.watched:
                    self.watched.add(copy)
                if operation not in ("negative", "where", "abs", "min", "max"):
                    factor = sympy.Float(1 + JITTER * (0.5 + place * place * _GOLDEN % 1))
                    copy = self._emit("multiply", copy, self._emit("constant", constant=factor))
            copies.append(copy)
        return [copies[place] for place in outputs]

    def _emit(self, operation: str, *operands: int, constant: Expr = None) -> int:
        instruction = Instruction(operation, operands, constant)
        if instruction not in self._places:
            self._places[instruction] = len(self.instructions)
            self.instructions.append(instruction)
        return self._places[instruction]

    def _watch(self, place: int) -> int:
        if self.instructions[place].operands:
            self.watched.add(place)
        return place

    def _chain(self, operation: str, places: Sequence[int]) -> int:
        return reduce(lambda x, y: self._emit(operation, x, y), places)

    def _in_order(self, parts: Sequence[Expr]) -> list[Expr]:
        """Put the parts without the variable first: their arrays are the smaller ones."""
        return sorted(parts, key=self._algebra.moves)

    def _compile(self, expression: Expr) -> int:
        if expression.is_number:
            place = self._emit("constant", constant=expression.evalf(20))
            self.exact.setdefault(place, expression)
            return place
        if expression.is_Symbol:
            return self.place(self._algebra.atoms[expression])
        if expression.is_Add:
            return self._sum(expression)
        if expression.is_Mul or (expression.is_Pow and _is_divisor(expression)):
            return self._product(expression)
        if expression.is_Pow:
            return self._power(*expression.args)
        if expression.func == sympy.log:
            (x,) = expression.args
            if x.is_Add and x.as_coeff_Add()[0] == 1:
                return self._emit("log1p", self.place(x - 1))
            return self._emit("log", self._watch(self.place(x)))
        if expression.func == Step and expression.args[0].could_extract_minus_sign():
            # Rounded alike, step(x) and step(−x) are never both 1, nor both 0.
            return self._emit("step", self._emit("negative", self.place(-expression.args[0])))
        return self._emit(expression.func.__name__, *map(self.place, expression.args))

    def _sum(self, total: Expr) -> int:
        terms = self._in_order(self._without_cancellation(total))
        added = [self.place(term) for term in terms if term.as_coeff_Mul()[0] > 0]
        taken = [self.place(-term) for term in terms if term.as_coeff_Mul()[0] < 0]
        if not added:
            return self._emit("negative", self._chain("add", taken))
        return self._chain("subtract", [self._chain("add", added), *taken])

    def _without_cancellation(self, total: Expr) -> list[Expr]:
        """Rewrite 1 − exp(x), 1 ± tanh(x), 1 ± erf(x) and 1 − Φ(x), which cancel in one tail."""
        constant, rest = total.as_coeff_Add()
        terms = list(sympy.Add.make_args(rest))
        for i, term in enumerate(terms):
            number, atom = term.as_coeff_Mul()
            call = self._algebra.atoms.get(atom, atom)
            if abs(number) != abs(constant) or len(call.args) != 1:
                continue
            side, x = number / constant, call.args[0]
            rewritten = {
                (sympy.exp, -1): -sympy.Function("expm1")(x),
                (Phi, -1): Phi(-x),
                (hyperbolic.tanh, side): 2 / (1 + sympy.exp(-2 * side * x)),
                (sympy.erf, side): 2 * Phi(side * sympy.sqrt(2) * x),
            }.get((call.func, side))
            if rewritten is not None:
                return [*terms[:i], constant * rewritten, *terms[i + 1 :]]
        return list(total.args)

    def _product(self, product: Expr) -> int:
        factors = self._in_order(sympy.Mul.make_args(product))
        above = [f for f in factors if not _is_divisor(f)] or [sympy.S.One]
        below = [f for f in factors if _is_divisor(f)]
        numerator = self._chain("multiply", [self.place(factor) for factor in above])
        if not below:
            return numerator
        denominator = self._chain("multiply", [self._power(f.base, -f.exp) for f in below])
        # c / (1 + exp(x)) is right to be 0 where the exponential overflows.
        saturates = len(below) == 1 and below[0].exp == -1 and below[0].base.as_coeff_Add()[0] == 1
        if not saturates or self.instructions[numerator].operands:
            self._watch(denominator)
        return self._emit("divide", numerator, denominator)

    def _power(self, base: Expr, exponent: Expr) -> int:
        x = self.place(base)
        if exponent.is_Integer:
            return self._whole_power(x, int(exponent))
        if exponent.is_Rational and exponent.q == 2:
            return self._whole_power(self._emit("sqrt", self._watch(x)), exponent.p)
        return self._emit("power", self._watch(x), self.place(exponent))

    def _whole_power(self, x: int, times: int) -> int:
        if times == 1:
            return x
        if times % 2:
            return self._emit("multiply", self._whole_power(x, times - 1), x)
        half = self._whole_power(x, times // 2)
        return self._emit("multiply", half, half)


def _is_divisor(factor: Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Rational and factor.exp < 0)
