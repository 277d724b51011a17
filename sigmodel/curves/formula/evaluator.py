"""Run expressions on arrays: in floats, and again in wide numbers wherever floats fail."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import mpmath
import numpy as np
from scipy import special

from sigmodel._common.arrays import Bools, Floats
from sigmodel.curves.formula import langevin, wide
from sigmodel.curves.formula.algebra import Algebra
from sigmodel.curves.formula.expression import Expr
from sigmodel.curves.formula.instructions import Listing
from sigmodel.curves.kernel import Parameters, take

_TINY, _HUGE = 1e-200, 1e300  # a watched value outside these is redone in wide numbers
_PAST_A_KINK = 4e-16  # a relative step of two floats, which gives the limit from the right
_BESIDE = 2.0**-30  # a relative step that shows which way, and how fast, a result leaves 0
_least, _most, _total = np.minimum.reduce, np.maximum.reduce, np.add.reduce

OPERATIONS: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(np, name)
        for name in "add subtract negative multiply divide power sqrt exp log expm1 log1p".split()  # noqa: SIM905
    },
    **{"sin": np.sin, "cos": np.cos, "atan": np.arctan, "asinh": np.arcsinh},
    **{"sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh, "Phi": special.ndtr, "erf": special.erf},
    **{"abs": np.abs, "min": np.minimum, "max": np.maximum},
    "step": lambda x: np.heaviside(x, np.nan),  # NaN sends a kink on to its limit from the right
    "where": lambda x, a, b: np.where(x > 0, a, np.where(x <= 0, b, np.nan)),
    **{"gammainc": special.gammainc, "betainc": special.betainc, "lgamma": wide.log_gamma},
    **{name: partial(langevin.derivative, n) for n, name in enumerate(langevin.NAMES)},
    # On signs, where NaN stands for an unknown one.
    "sign_of": np.sign,
    "sign_of_sum": lambda x, y: np.where(x * y < 0, np.nan, np.sign(x + y)),
    "if_positive": lambda x: np.where(x > 0, 1.0, np.nan),
}


class Evaluation(NamedTuple):
    """Some expressions' values, and where floats alone gave the first one none."""

    outputs: list[Floats]
    singular: Bools | None  # None for nowhere


class Evaluator:
    """Some expressions in an algebra's atoms, as functions of (t, parameters).

    With ``jittered``, every operation is a little off, which shows what rounding does.
    """

    def __init__(
        self,
        outputs: Sequence[Expr],
        algebra: Algebra,
        parameters: Sequence[Expr],
        *,
        jittered: bool = False,
    ) -> None:
        listing = Listing(algebra, parameters)
        self._outputs = [listing.place(output) for output in outputs]
        if jittered:
            self._outputs = listing.jittered(self._outputs)
        self._instructions = instructions = listing.instructions
        self._watched = sorted(listing.watched)
        self._kinked = any(instruction.operation == "step" for instruction in instructions)

        constants = {i: c for i, (_, _, c) in enumerate(instructions) if c is not None}
        self._wide_constants = {i: mpmath.frexp(number) for i, number in constants.items()}
        self._floats_suffice = all(c == 0 or 1 / _HUGE < abs(c) < _HUGE for c in constants.values())
        self._start = [
            np.array(float(constants[i])) if i in constants else None
            for i in range(len(parameters) + 1, len(instructions))
        ]
        last_use = {x: i for i, step in enumerate(instructions) for x in step.operands}
        self._conditions = {step.operands[0] for step in instructions if step.operation == "where"}
        kept = {*self._outputs, *self._watched, *self._conditions}
        spent = {x: i for x, i in last_use.items() if x not in kept}
        self._steps = [
            (
                OPERATIONS[operation],
                i,
                xs,
                [x for x in xs if spent.get(x) == i],
            )
            for i, (operation, xs, _) in enumerate(instructions)
            if xs
        ]
        self._is_new = [
            bool(instructions[place].operands) and place not in self._outputs[:k]
            for k, place in enumerate(self._outputs)
        ]

    def __call__(self, t: Floats, parameters: Parameters) -> list[Floats]:
        """Return each output as a new array shaped like t; at a singular t, its limit."""
        return self.evaluate(t, parameters).outputs

    @np.errstate(all="ignore")
    def evaluate(self, t: Floats, parameters: Parameters) -> Evaluation:
        """Return the outputs, and where they are only limits."""
        if not t.size:
            return Evaluation([np.empty(t.shape) for _ in self._outputs], None)
        t = np.asarray(t + 0.0)  # −0.0 becomes 0.0, or 1/t would give the limit from the left
        results = self._run(t, parameters)
        outputs = []
        sound = self._floats_suffice
        for place, is_new in zip(self._outputs, self._is_new, strict=True):
            output = results[place]
            if not is_new or output.shape != t.shape:
                output = np.array(np.broadcast_to(output, t.shape), dtype=float)
            sound = sound and math.isfinite(_total(output, None))
            outputs.append(output)
        for place in self._watched:
            x = results[place]
            sound = sound and _least(x, None) > _TINY and _most(x, None) < _HUGE
        singular = None
        if not sound and (doubtful := self._doubtful(t, outputs, results)).any():
            singular = np.isnan(outputs[0])
            chosen = tuple(np.broadcast_to(column, t.shape)[doubtful] for column in parameters)
            for output, better in zip(outputs, self._run_wide(t[doubtful], chosen), strict=True):
                output[doubtful] = better
        return Evaluation(outputs, singular)

    @np.errstate(all="ignore")
    def plainly(self, parameters: Parameters) -> list[Floats]:
        """Evaluate outputs that have no t in floats alone; each may be a scalar."""
        results = self._run(np.array(np.nan), parameters)
        return [results[place] for place in self._outputs]

    @np.errstate(all="ignore")
    def conditions(self, t: Floats, parameters: Parameters) -> Floats:
        """Return a row for the x of each condition x > 0, inner ones first, as floats decide it."""
        results = self._run(np.asarray(t + 0.0), parameters)
        rows = [np.broadcast_to(results[place], t.shape) for place in sorted(self._conditions)]
        return np.array(rows).reshape(len(rows), len(t))

    def _run(self, t: Floats, parameters: Parameters) -> list[Any]:
        results: list[Any] = [t, *parameters, *self._start]
        for function, place, operands, spent in self._steps:
            results[place] = function(*map(results.__getitem__, operands))
            for done in spent:  # freeing it keeps the working set in the cache
                results[done] = None
        return results

    def _doubtful(self, t: Floats, outputs: list[Floats], results: list[Any]) -> Bools:
        """At t = 0, a zero divisor or an infinite result is the true limit, and only NaN is not."""
        always = np.full(t.shape, not self._floats_suffice)
        unless_at_zero = np.zeros(t.shape, dtype=bool)
        for output in outputs:
            always |= np.isnan(output)
            unless_at_zero |= np.isinf(output)
        for place in self._watched:
            size = np.abs(results[place])
            always |= size >= _HUGE
            unless_at_zero |= size <= _TINY
        doubtful: Bools = always | (unless_at_zero & (t != 0))
        return doubtful

    def _run_wide(self, t: Floats, parameters: Parameters) -> list[Floats]:
        moved = t + _PAST_A_KINK * np.abs(t) if self._kinked else t
        results = self._widely(t, wide.off_zero(wide.widen(moved)), parameters)
        outputs = [np.array(np.broadcast_to(x, t.shape)) for x in self._narrowed(results)]
        # k − t is +0 at k, so an infinite result may be the limit from the wrong side.
        pending = np.isnan(outputs) | (np.isinf(outputs) & (t != 0))
        if not pending.any():
            return outputs
        singular = (t == 0) | self._kinked
        for mantissa, _ in results:
            singular |= (mantissa == 0) | np.isinf(mantissa)
        for side in (1, -1):  # √(k − t) has no limit from the right at k
            if not (i := np.flatnonzero(pending.any(axis=0) & singular)).size:
                break
            limits = self._limits(t[i], take(parameters, i), side)
            for output, limit, unsettled in zip(outputs, limits, pending, strict=True):
                found = unsettled[i] & ~np.isnan(limit)
                output[i], unsettled[i] = np.where(found, limit, output[i]), unsettled[i] & ~found
        return outputs

    def _limits(self, t: Floats, parameters: Parameters, side: int) -> list[Floats]:
        """Return the limits from one side, where a part such as t − k is exactly 0."""
        step = np.where(t == 0, _TINY, _BESIDE * np.abs(t))
        beside = self._widely(t, wide.widen(t + side * step), parameters)
        return self._narrowed(self._widely(t, wide.widen(t), parameters, (beside, step)))

    def _widely(
        self,
        t: Floats,
        moved: wide.Wide,
        parameters: Parameters,
        beside: tuple[list[wide.Wide], Floats] | None = None,
    ) -> list[wide.Wide]:
        """Work out every result at ``moved``. With those ``beside``, move each 0 toward them."""
        # Floats choose each branch, since t has moved off any jump that it stands on.
        floats = self._run(t, parameters) if self._conditions else []
        results: list[wide.Wide] = []
        for place, (operation, operands, _) in enumerate(self._instructions):
            if operation == "input":
                result = wide.widen(parameters[place - 1]) if place else moved
            elif operation == "constant":
                result = wide.widen(*map(float, self._wide_constants[place]))
            elif operation == "where":
                condition, *branches = (results[x] for x in operands)
                x = np.where(np.isnan(floats[operands[0]]), condition.mantissa, floats[operands[0]])
                result = wide.where(x, *branches)
            elif operation == "log1p" and beside is not None:
                (inner,) = operands
                result = wide.log1p_limit(results[inner], beside[0][inner], beside[1])
            else:
                name = "divide_flat" if operation == "divide" and self._kinked else operation
                result = wide.OPERATIONS[name](*(results[x] for x in operands))
            if beside is not None:
                result = wide.vanishing(result, beside[0][place], beside[1])
            results.append(result)
        return results

    def _narrowed(self, results: list[wide.Wide]) -> list[Floats]:
        return [wide.narrow(results[place]) for place in self._outputs]
