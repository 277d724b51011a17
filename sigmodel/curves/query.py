"""One call of a `Curve`'s numeric methods: its arguments, checked and flattened into items."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError, suggestion
from sigmodel.curves.array import CurveArray
from sigmodel.curves.kernel import CurveError, Kernel

# Without a max, a curve is followed to the first of these at which it is still of a usable size.
_HORIZONS = 10.0 ** np.arange(20, -21, -1)[:, None]
_NEARER = 1e10  # or to here, if nothing is proved further out, where terms may cancel to no digits
_USABLE_SIZE = 1e250  # leaves a margin for the products in f' and f''
_STILL_RISING = 1.001  # a slope that grows by this factor over the last decade has no limit


class Signature(NamedTuple):
    """What a call needs to know of its curve."""

    name: str
    parameters: tuple[str, ...]
    defaults: Mapping[str, float]
    kernel: Kernel


class Query:
    """The parameters, an optional ``max`` and at most one argument, broadcast together."""

    def __init__(self, curve: Signature, given: Mapping[str, Any], **argument: ArrayLike) -> None:
        for key in given:
            if key not in (*curve.parameters, "max"):
                hint = suggestion(key, curve.parameters) if curve.parameters else ""
                raise InputError(f"the curve {curve.name!r} has no parameter {key!r}. {hint}")
        given = {**curve.defaults, **given}
        if missing := [key for key in curve.parameters if key not in given]:
            raise InputError(f"the curve {curve.name!r} needs {', '.join(map(repr, missing))}.")
        limit = np.inf if "max" in curve.parameters else given.get("max", np.inf)
        arrays = [
            _numbers(
                *next(iter(argument.items()), ("t", 0.0)), least=0 if "rate" in argument else None
            ),
            _numbers("max", limit, least=0),
            *(_numbers(key, given[key], finite=True) for key in curve.parameters),
        ]
        try:
            arrays = list(np.broadcast_arrays(*arrays))
        except ValueError:
            raise InputError("the arguments' shapes do not broadcast together.") from None
        self._shape = arrays[0].shape
        self.argument, self._limit, *columns = (array.ravel() for array in arrays)
        kind = np.zeros(len(self.argument), dtype=np.intp)
        self.curves = CurveArray([(curve.kernel, len(columns))], kind, tuple(columns))
        try:
            self.curves.check_parameters()
        except CurveError as error:
            raise self._error(error) from None

    @cached_property
    def inflection(self) -> Floats:
        """Each inflection, once the shapes are checked."""
        zeros = np.zeros(len(self.curves))
        try:
            if (undefined := ~np.isfinite(self.curves.value(zeros))).any():
                cause = "the curve is not a finite number at t = 0."
                raise CurveError(int(np.argmax(undefined)), cause)
            if (far := np.isinf(self._limit) & (self._high > _NEARER)).any():
                outline = self.curves.segments(zeros, self._high).outline
                assert outline is not None
                if not np.isnan(outline.inflection).any():
                    return outline.inflection
                unproved = (
                    np.isnan(outline.inflection) & ~outline.rising & np.isnan(outline.falls_from)
                )
                self._high[far & unproved] = _NEARER
            return self.curves.inflection(zeros, self._high)
        except CurveError as error:
            raise self._error(error) from None

    def response(self) -> Floats:
        """Return the best amount past the inflection, at the rate that is the argument."""
        return self.curves.invert_slope(self.argument, self.inflection, self._high)

    def tangent(self) -> tuple[Floats, Floats]:
        """Return ψ and where the tangent touches; with no max, ψ is infinite if it keeps rising."""
        inflection, high = self.inflection, self._high
        rate, touch = self.curves.tangent(0 * high, inflection, high)
        rising = self.curves.slope(high) > _STILL_RISING * self.curves.slope(high / 10)
        return np.where(np.isinf(self._limit) & (touch >= high) & rising, np.inf, rate), touch

    def amounts(self, t: Floats) -> Any:
        """Shape amounts like the arguments; one at the horizon stands for infinity."""
        return self.shaped(np.where(t >= self._high, self._limit, t))

    def shaped(self, flat: Floats) -> Any:
        """Give a result the shape of the arguments: a float if they were all scalars."""
        return flat.reshape(self._shape) if self._shape else float(flat[0])

    @cached_property
    def _high(self) -> Floats:
        high = self._limit.copy()
        for horizon in _HORIZONS:
            pending = np.flatnonzero(np.isinf(high))
            if not pending.size:
                break
            values = self.curves.take(pending).value(np.repeat(horizon, len(pending)))
            high[pending[~(values > _USABLE_SIZE) | (horizon == _HORIZONS[-1])]] = horizon
        return high

    def _error(self, error: CurveError) -> InputError:
        place = f"entry {error.position + 1}: " if self._shape else ""
        subject = f"{error.parameter} " if error.parameter else ""
        return InputError(f"{place}{subject}{error.reason}")


def _numbers(name: str, given: Any, *, least: float | None = None, finite: bool = False) -> Floats:
    try:
        array = np.asarray(given)
        if array.dtype.kind not in "fiuO":
            raise TypeError
        numbers = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name} must be a number or an array of them, not {given!r:.60}."
        ) from None
    if finite and not np.isfinite(numbers).all():
        raise InputError(f"{name} must be finite.")
    if least is not None and not (numbers >= least).all():
        raise InputError(f"{name} must be {least:g} or more.")
    return numbers
