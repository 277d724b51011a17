"""The plain 0/1 knapsack: Algorithm 1 of the paper, and its fractional relaxation.

With items in falling order of v/s, and k the first that does not fit (the critical item),

    optimum ≤ LP optimum ≤ (v_1 + … + v_{k−1}) + v_k ≤ 2·max(v_1 + … + v_{k−1}, v_k).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel._common.errors import InputError, non_negative
from sigmodel.tables import limits

# Sizes of 0.1 and 0.2 fit a capacity of 0.3, though their floating-point sum is above it.
ROUNDING = 1e-14
CANCELLATION = 1e-12  # the error of a sum with terms of both signs, as a share of Σ |term|
_SORTED_BELOW = 256  # items, for which a sort is quicker than more halving


@dataclass(frozen=True, eq=False)
class Greedy:
    """Items taken in order of value over size, up to the first that does not fit."""

    values: Floats
    taken: Bools  # the set {1, ..., k − 1} of Algorithm 1
    critical: int | None  # item k; None if everything fits
    share: float  # how much of item k would still fit

    @property
    def fractional_value(self) -> float:
        """The optimum with each x in [0, 1]."""
        part = 0.0 if self.critical is None else self.share * self.values[self.critical]
        return float(self.values[self.taken].sum() + part)

    @property
    def chosen(self) -> Bools:
        """Step 4 of Algorithm 1: the better of the items before k, and k alone."""
        if self.critical is None or self.values[self.taken].sum() >= self.values[self.critical]:
            return self.taken
        return np.equal(np.arange(len(self.values)), self.critical)

    @property
    def value(self) -> float:
        """The value of the chosen items."""
        return float(self.values[self.chosen].sum())


def greedy(values: Floats, sizes: Floats, capacity: float) -> Greedy:
    """Find the critical item in linear time, by halving at the median ratio. Ties go by position.

    Item k may be larger than the capacity, as in the paper. Items of no value are never taken.
    """
    taken = (sizes == 0) & (values > 0)
    pending = np.flatnonzero((sizes > 0) & (values > 0))
    with np.errstate(over="ignore"):
        ratios = values[pending] / sizes[pending]
    left, slack = capacity, capacity * ROUNDING
    while pending.size > _SORTED_BELOW:
        first = _better_half(ratios)
        needed = sizes[pending[first]].sum()
        if needed <= left + slack:
            taken[pending[first]] = True
            left -= needed
            first = ~first
        pending, ratios = pending[first], ratios[first]

    order = pending[np.argsort(-ratios, kind="stable")]
    count = int(np.searchsorted(np.cumsum(sizes[order]), left + slack, side="right"))
    taken[order[:count]] = True
    left = max(left - sizes[order[:count]].sum(), 0.0)
    if count == order.size:
        return Greedy(values, taken, None, 0.0)
    return Greedy(values, taken, int(order[count]), float(left / sizes[order[count]]))


def _better_half(ratios: Floats) -> Bools:
    half = ratios.size // 2
    median = np.partition(ratios, -half)[-half]
    better: Bools = ratios > median
    better[np.flatnonzero(ratios == median)[: half - np.count_nonzero(better)]] = True
    return better


def greedy_knapsack(values: ArrayLike, sizes: ArrayLike, capacity: float) -> Ints:
    """Pick items worth at least half the 0/1 knapsack's optimum, in linear time (Algorithm 1).

    Items that do not fit alone are set aside first, which the factor 2 needs.

    Parameters
    ----------
    values, sizes
        One number for each item, 0 or more.
    capacity
        The most that the sizes may add up to.

    Returns
    -------
    The positions of the chosen items, in rising order.

    Raises
    ------
    InputError
        If a number is negative or not finite, or the lists differ in length.

    Examples
    --------
    >>> greedy_knapsack(values=[6, 10, 12], sizes=[1, 2, 3], capacity=5).tolist()
    [0, 1]
    """
    worth, size = number_list("values", values), number_list("sizes", sizes)
    if len(worth) != len(size):
        raise InputError(f"there are {len(worth)} values but {len(size)} sizes.")
    capacity = non_negative("capacity", capacity)
    fits = size <= capacity * (1 + ROUNDING)
    return np.flatnonzero(greedy(np.where(fits, worth, 0.0), size, capacity).chosen)


def number_list(name: str, cells: ArrayLike) -> Floats:
    """Return an argument as a new flat array, refusing text, NaN, infinity and negative numbers."""
    if isinstance(cells, range) and cells[limits.ROWS :]:  # it takes no memory until it is read
        raise InputError(f"{name} may have at most {limits.ROWS:,} numbers.")
    try:
        array = np.asarray(cells)
    except ValueError:
        array = np.array(None)
    if array.ndim != 1:
        raise InputError(f"{name} must be a flat list of numbers.")
    if array.dtype.kind in "iuf" and (np.isfinite(array) & (array >= 0)).all():
        return array.astype(float)
    given = np.asarray(cells, dtype=object)
    return np.array([non_negative(f"{name}[{i}]", cell) for i, cell in enumerate(given)])
