"""Bin packing with fixed sizes."""

from __future__ import annotations

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike

from sigmodel._common.arrays import Floats, Ints
from sigmodel._common.errors import InputError, non_negative
from sigmodel.packing.problem import ROUNDING, ROUNDING_MARGIN
from sigmodel.problems.columns import ColumnReader, as_array, spelled


def next_fit(sizes: ArrayLike, capacity: float) -> list[list[int]]:
    """Pack sizes in order, opening a new bin whenever the next one does not fit (Algorithm 2).

    It uses fewer than twice the fewest bins possible.

    Parameters
    ----------
    sizes
        Numbers from 0 to the capacity.
    capacity
        What a bin holds. A sum that passes it by rounding alone still fits.

    Returns
    -------
    bins
        The positions of each bin's sizes.

    Raises
    ------
    InputError
        If a size or the capacity is negative or no number, or a size is above the capacity.

    Examples
    --------
    >>> next_fit([5, 4, 3, 6, 2], capacity=10)
    [[0, 1], [2, 3], [4]]
    """
    capacity = non_negative("capacity", capacity)
    array = as_array("sizes", sizes)
    if array.ndim == 0:
        raise InputError(f"sizes must be a list of numbers, not {sizes!r:.60}.")
    if not len(array):
        return []
    reader = ColumnReader(len(array), None)
    numbers = reader.amounts("sizes", array, math.nan)
    if (too_large := numbers > capacity * (1 + ROUNDING)).any():
        i = int(np.argmax(too_large))
        cause = f"{spelled(numbers[i])} is above the capacity, {spelled(capacity)}."
        raise reader.error(i, "sizes", cause)
    return [members.tolist() for members in consecutive_bins(numbers, capacity)]


def consecutive_bins(sizes: Floats, capacity: float) -> list[Ints]:
    """Run Algorithm 2 on at least one size. A size above the capacity gets a bin of its own."""
    starts, filled, limit = [], 0.0, capacity * (1 + ROUNDING)
    for position, size in enumerate(sizes.tolist()):  # a running total would lose digits
        filled += size
        if filled > limit and position:
            starts.append(position)
            filled = size
    positions = np.arange(len(sizes))  # np.split takes several times as long as slicing
    return [positions[a:b] for a, b in itertools.pairwise([0, *starts, len(sizes)])]


def fewest_bins(sizes: Floats, capacity: float) -> int:
    """Return Martello and Toth's lower bound L2, or a bound by counting if that is higher."""
    if capacity == 0:
        return 1
    shares = np.sort(sizes / capacity * (1 - ROUNDING_MARGIN))
    totals = np.append(0.0, np.cumsum(shares))
    small = int(np.searchsorted(shares, 0.5, side="right"))
    # For each small size: those from it up, against the space beside the large ones it could join.
    joinable = np.maximum(np.searchsorted(shares, 1 - shares[:small], side="right"), small)
    overflow = totals[joinable] - totals[:small] - (joinable - small)
    by_volume = len(shares) - small + math.ceil(overflow.max(initial=0.0))
    first = np.arange(len(shares))
    most = np.searchsorted(totals, totals[:-1] + 1, side="right") - 1 - first
    by_count = np.ceil((len(shares) - first) / np.maximum(most, 1)).max()
    return max(by_volume, int(by_count))
