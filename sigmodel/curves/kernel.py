"""What the rest of the package knows of a curve: array functions, and no SymPy."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol, TypeAlias

from sigmodel._common.arrays import Floats, Index

# One array for each parameter, in the order of ``Curve.parameters``.
Parameters: TypeAlias = tuple[Floats, ...]

# How many samples check an item's shape where there is no proof: its share of the total.
FEWEST_SAMPLES, MOST_SAMPLES, TOTAL_SAMPLES = 12, 512, 1_000_000


def take(parameters: Parameters, items: Index) -> Parameters:
    """Select the parameters of some items."""
    return tuple(column[items] for column in parameters)


def just_below(t: Floats) -> Floats:
    """Step back from the end of a range, where a kink would give the slope beyond it."""
    return t * (1 - 2e-15)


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
    which for a slope may be infinite.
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

    def inflection(self, low: Floats, high: Floats, parameters: Parameters, samples: int) -> Floats:
        """Return m in [low, high] with f convex on [low, m] and concave on [m, high].

        The limits are finite. Raises `CurveError`, with the t where it happens, for the first item
        whose curve is undefined, decreases or bends the wrong way in its range.
        """
