"""Bounds from prices on linear rows. They hold for any prices, so a solver need only suggest some.

For lower ≤ A·x ≤ upper and prices y:  c·x ≤ max y·(A·x) + max (c − Aᵀy)·x, each over its limits.
"""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Floats

ROUNDING = 4e-16  # of a sum's terms
NEGLIGIBLE = 1e-9  # a reduced cost below this share of its terms is an LP's rounding of 0


def supported(prices: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return the prices, with 0 for any whose sign no finite limit supports."""
    return np.where(np.isfinite(np.where(prices > 0, upper, lower)), prices, 0.0)


def most_charged(prices: Floats, lower: Floats, upper: Floats) -> float:
    """Return the most that prices take for rows within their limits, rounded up."""
    charged = prices * np.where(prices > 0, upper, np.where(prices < 0, lower, 0.0))
    return float(charged.sum() + ROUNDING * np.abs(charged).sum())


def most_earned(margins: Floats, terms: Floats, low: Floats, high: Floats) -> float:
    """Return the most that columns earn within their limits, rounded up.

    Each margin is a sum, and ``terms`` is the sum of the sizes of its parts.
    """
    ends = np.where(margins > 0, high, low)
    ends[(np.abs(margins) <= NEGLIGIBLE * terms) & np.isinf(ends)] = 0.0
    if np.isinf(ends).any():
        return np.inf
    return float((margins * ends + ROUNDING * terms * np.abs(ends)).sum())
