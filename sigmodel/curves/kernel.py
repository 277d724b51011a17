"""What the rest of the package knows of a curve: array functions, and no SymPy."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from sigmodel._common.arrays import Floats, Index
from sigmodel.curves.segments import Segments

# One array for each parameter, in the order of ``Curve.parameters``.
Parameters: TypeAlias = tuple[Floats, ...]


def take(parameters: Parameters, items: Index) -> Parameters:
    """Select the parameters of some items."""
    return tuple(column[items] for column in parameters)


def just_below(t: Floats) -> Floats:
    """Step back from the end of a range, where a kink would give the slope beyond it."""
    return t - (2e-15 * np.abs(t) + 1e-300)


def just_above(t: Floats) -> Floats:
    """Step in from the start of a range, by as little as floats reliably tell apart."""
    return t + (2e-15 * np.abs(t) + 1e-300)


class CurveError(Exception):
    """One item's curve is unusable. The caller knows the item's name and reports it."""

    def __init__(self, position: int, reason: str, parameter: str | None = None) -> None:
        super().__init__(position, reason, parameter)
        self.position = position
        self.reason = reason
        self.parameter = parameter


class Kernel(Protocol):
    """A compiled curve. Kernels pickle, and never emit floating-point warnings.

    Parameters have shape ``(n,)``. Amounts have shape ``(..., n)``, and each result is a new
    array of that shape. At a singular point such as t = 0 the result is the limit from the right,
    which for a slope may be infinite; where the domain ends, it is the limit from the left. A
    slope that peaks too near such a point for floats to tell them apart is infinite there.
    """

    def value(self, t: Floats, parameters: Parameters) -> Floats:
        """Return f(t)."""

    def slope(self, t: Floats, parameters: Parameters) -> Floats:
        """Return f'(t)."""

    def slope_and_curvature(self, t: Floats, parameters: Parameters) -> tuple[Floats, Floats]:
        """Return f'(t) and f''(t), sharing the work."""

    @property
    def inverse_slope(self) -> Callable[[Floats, Parameters], Floats] | None:
        """A closed form for the t past the inflection where f'(t) = y, if one is known.

        It gives the inflection (which may be negative) for y above the peak slope and infinity
        for y = 0. It never gives NaN for y >= 0.
        """

    def check_parameters(self, parameters: Parameters) -> None:
        """Raise `CurveError` for the first item with a parameter outside its domain."""

    @property
    def is_smooth(self) -> bool:
        """Whether the curve can have neither a kink nor a jump, but at an end of its domain."""

    @property
    def is_continuous(self) -> bool:
        """Whether the curve can have no jump."""

    def segments(self, low: Floats, high: Floats, parameters: Parameters) -> Segments:
        """Cut each finite range into convex and concave parts; see `prove_segments`.

        The outline may be left out. Raises `CurveError`, with the t where it happens, for an item
        whose curve is undefined or unbounded in its range.
        """

    def enclose(
        self, left: Floats, right: Floats, parameters: Parameters, order: int, thorough: bool
    ) -> Floats:
        """Bound f and its derivatives up to ``order``, at most 3, on the n cells [left, right].

        The result has shape ``(order + 1, 2, n)``: lower and upper bounds, infinite where nothing
        is known, and never NaN. An end may be infinite. f'' is infinite at a kink, with the sign of
        the change of slope, and f' at a jump. With ``thorough``, more time buys tighter bounds.
        """

    def guards(self, t: Floats, parameters: Parameters) -> Floats:
        """Return rows of numbers, perhaps none, that change sign at kinks and jumps: a hint."""
