"""What the many solves of one question share: the proofs of the curves' shapes, and the clock."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import ParamSpec, TypeVar

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.curves.digits import check_digits
from sigmodel.curves.kernel import CurveError, take
from sigmodel.curves.segments import Segments
from sigmodel.curves.shape.reuse import Proof, remembered_proofs, watched_proofs
from sigmodel.problems.items import Items, curve_array, item_error
from sigmodel.problems.knapsack import Knapsack, standard_form
from sigmodel.problems.outcome import Halt, Stop, StoppingCriteria

_Arguments = ParamSpec("_Arguments")
_Answer = TypeVar("_Answer")


def proves_shapes_once(question: Callable[_Arguments, _Answer]) -> Callable[_Arguments, _Answer]:
    """Make a question's trials share their proofs, and those that its subject holds."""

    @functools.wraps(question)
    def ask(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Answer:
        subject = arguments[0] if arguments else options.get("problem", options.get("solution"))
        with remembered_proofs(_proofs_of(getattr(subject, "problem", subject))):
            return question(*arguments, **options)

    return ask


def proving_in_time(
    criteria: StoppingCriteria, may_end: Callable[[], bool] = lambda: True
) -> AbstractContextManager[None]:
    """End a trial's proof of shapes with a `Halt` once it is overdue, and ``may_end`` agrees."""

    def watch() -> None:
        if criteria.overdue and may_end():
            raise Halt(Stop.TIME_LIMIT)

    return watched_proofs(watch)


def refuse_rounding(items: Items, high: Floats) -> None:
    """Test the curves' digits up to ``high``, if that is finite. A trial does not test them."""
    if np.isfinite(high).all():
        try:
            check_digits(curve_array(items), items.weight, items.min, high, stated=True)
        except CurveError as error:
            raise item_error(items, error.position, "curve", error.reason) from None


def _proofs_of(problem: object) -> Iterator[Proof]:
    if not isinstance(problem, Knapsack):
        return
    shapes = standard_form(problem).shapes
    if type(shapes.segments) is not Segments:  # S-curves by their signs, which need no enclosure
        return
    curves = shapes.terms.curves
    for kind, (kernel, count) in enumerate(curves.kernels):
        if (i := np.flatnonzero(curves.kind == kind)).size:
            ranges = shapes.low[i], shapes.high[i]
            yield Proof(
                kernel, take(curves.columns[:count], i), *ranges, shapes.segments.of_items(i)
            )
