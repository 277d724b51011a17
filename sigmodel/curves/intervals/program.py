"""Run an instruction list on intervals."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy

from sigmodel._common.arrays import Floats
from sigmodel.curves.formula.algebra import Algebra
from sigmodel.curves.formula.expression import Expr
from sigmodel.curves.formula.instructions import Listing
from sigmodel.curves.intervals import arithmetic as ia
from sigmodel.curves.intervals.jets import Jet
from sigmodel.curves.intervals.rules import KINKED, RULES, SMOOTH
from sigmodel.curves.kernel import Parameters


class Run(NamedTuple):
    """What a program found on some cells."""

    outputs: list[Floats]  # each of shape (order + 1, 2, cells): lower and upper bounds
    rough: Any  # where any operation may meet a kink, a jump or the end of its domain
    guards: list[ia.Interval]  # what changes sign at each kink or jump
    switched: dict[int, ia.Interval]  # by place, the operands of those operations


class Program:
    """Some expressions in an algebra's symbols, to be enclosed with their derivatives."""

    def __init__(self, outputs: Sequence[Expr], algebra: Algebra, parameters: Sequence[Expr]):
        listing = Listing(algebra, parameters)
        self._outputs = [listing.place(output) for output in outputs]
        self._instructions = instructions = listing.instructions
        self._constants = {
            place: _enclosed(constant)
            for place, (_, _, constant) in enumerate(instructions)
            if constant is not None
        }
        self._last_use = {x: i for i, step in enumerate(instructions) for x in step.operands}
        self._last_use |= dict.fromkeys(self._outputs, -1)
        self._moving = {0}
        for place, step in enumerate(instructions):
            if not self._moving.isdisjoint(step.operands):
                self._moving.add(place)
        used = {instructions[place].operation for place in self._moving - {0}}
        self.is_smooth, self.is_continuous = used <= SMOOTH, used <= SMOOTH | KINKED

    def __call__(self, left: Floats, right: Floats, parameters: Parameters, order: int) -> Run:
        """Enclose each output and its derivatives up to ``order`` on the cells [left, right]."""
        ends: dict[int, ia.Interval] = {}
        if order and not self.is_smooth and np.isfinite(right - left).all():
            both = np.array([left, right])
            ends = self._run(both, both, parameters, 0, {}).switched
        return self._run(left, right, parameters, order, ends)

    def _run(
        self,
        left: Floats,
        right: Floats,
        parameters: Parameters,
        order: int,
        ends: dict[int, ia.Interval],
    ) -> Run:
        count = order + 1
        results: list[Any] = [Jet((ia.between(left, right), ia.ONE, ia.ZERO, ia.ZERO)[:count])]
        results += [Jet.constant(ia.point(column), count) for column in parameters]
        rough, guards, switched = np.False_, [], {}
        with np.errstate(**ia.STRICT):
            for place in range(len(results), len(self._instructions)):
                operation, operands, _ = self._instructions[place]
                if operation not in SMOOTH:
                    for x in operands:
                        switched[x] = results[x].value
                        results[x] = results[x]._replace(ends=ends.get(x))
                if not operands:
                    jet = Jet.constant(self._constants[place], count)
                elif operation in RULES:
                    jet = RULES[operation](*(results[x] for x in operands))
                else:
                    jet = Jet((ia.ANYTHING,) * count, np.True_)
                if place not in self._moving:
                    jet = Jet.constant(jet.value, count)
                if jet.rough is not False:
                    rough = rough | jet.rough
                if jet.guard is not None:
                    guards.append(jet.guard)
                results.append(jet)
                for x in operands:
                    if self._last_use[x] == place:  # freeing it keeps the working set in the cache
                        results[x] = None
            outputs = [np.empty((count, 2, *left.shape)) for _ in self._outputs]
            for bounds, place in zip(outputs, self._outputs, strict=True):
                for n, term in enumerate(results[place].terms):
                    bounds[n, 0], bounds[n, 1] = ia.outward(term)[:2]
        return Run(outputs, rough, guards, switched)


def _enclosed(constant: Expr) -> ia.Interval:
    """Enclose a constant that is given to 20 digits."""
    nearest = np.float64(float(constant))
    if constant != 0 and not constant.is_zero and not ia.TINY < abs(nearest) < ia.HUGE:
        return ia.from_ends(nearest, nearest, 1 if constant > 0 else -1)
    if nearest in (0, 1) and sympy.Rational(constant) == int(nearest):
        return ia.ONE if nearest else ia.ZERO
    return ia.point(nearest, int(sympy.Rational(constant) != sympy.Rational(float(nearest))))
