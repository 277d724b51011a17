"""Where a formula's conditions change: the floats on both sides of a jump.

Every condition is x > 0 for some x, its guard. The side with x ≤ 0 holds the threshold itself,
and the other is the open side of a strict inequality.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from sigmodel._common.arrays import Floats
from sigmodel.curves.kernel import Parameters, take

_MAGNITUDE = np.int64(2**63 - 1)  # all the bits of a float but its sign


class Conditional(Protocol):
    """A `Kernel` that is not continuous."""

    def thresholds(self, t: Floats, left: Floats, right: Floats, parameters: Parameters) -> Floats:
        """Return a threshold in each of n cells [left, right] around t; NaN where none shows.

        It is a float with x = 0, by preference t. If there is none, it is the last with x < 0.
        """


def find_thresholds(
    guards: Callable[[Floats, Parameters], Floats],
    t: Floats,
    left: Floats,
    right: Floats,
    parameters: Parameters,
) -> Floats:
    """Do `Conditional.thresholds` by bisection, given a row of x for each condition."""
    found = np.full(len(t), np.nan)
    first, last = guards(left, parameters), guards(right, parameters)
    crosses = ((first > 0) & (last <= 0)) | ((first <= 0) & (last > 0))
    if not (i := np.flatnonzero(crosses.any(axis=0))).size:
        return found
    # The parts of a compound condition come before the whole.
    row, own = crosses[:, i].argmax(axis=0), take(parameters, i)

    def guard(at: Floats) -> Floats:
        return np.asarray(guards(at, own)[row, np.arange(len(i))])

    ends = _ranks(np.array([left[i], right[i]]).view(np.int64))
    closed, strict = np.where(first[row, i] > 0, ends[::-1], ends)
    for likely in (np.clip(0.0, left[i], right[i]), t[i]):
        closed = np.where(guard(likely) == 0, _ranks(likely.view(np.int64)), closed)
    settled = guard(_ranks(closed).view(float)) == 0
    while True:
        middle = (closed >> 1) + (strict >> 1) + (closed & strict & 1)
        if not (going := ~settled & (middle != closed) & (middle != strict)).any():
            break
        x = guard(_ranks(middle).view(float))
        closed = np.where(going & ~(x > 0), middle, closed)
        strict = np.where(going & (x > 0), middle, strict)
        settled |= x == 0
    found[i] = _ranks(closed).view(float) + 0.0
    return found


def _ranks(bits: NDArray[np.int64]) -> NDArray[np.int64]:
    """Turn the bits of floats into integers in the same order, or those back into the bits."""
    return np.where(bits < 0, bits ^ _MAGNITUDE, bits)
