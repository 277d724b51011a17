"""Amounts that are whole multiples of a step."""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Floats

_ROUNDING = 1e-12  # relative: a limit of 0.3 holds three steps of 0.1


def step_counts(low: Floats, high: Floats, step: Floats) -> tuple[Floats, Floats]:
    """Return the least and the greatest k with low ≤ k·step ≤ high; ∓∞ where the step is 0."""
    whole = step > 0
    with np.errstate(all="ignore"):
        first, last = low / step, high / step
        first = np.ceil(first - np.minimum(_ROUNDING * np.abs(first), 1e-3))
        last = np.floor(last + np.minimum(_ROUNDING * np.abs(last), 1e-3))
    return np.where(whole, first + 0.0, -np.inf), np.where(whole, last + 0.0, np.inf)
