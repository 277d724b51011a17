"""How far the numbers in a table may be from those that were rounded to give them."""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Floats

_MOST_DIGITS = 7  # what single precision keeps


def last_place(series: Floats) -> Floats:
    """Return the unit of each cell's last digit. Each row of finite numbers was rounded one way.

    That is to some number of decimals or of significant digits, whichever is coarser.

    Examples
    --------
    >>> last_place(np.array([[0.25, 3.0, 10.5], [990.0, 1200.0, 15000.0]])).tolist()
    [[0.01, 0.01, 0.1], [10.0, 100.0, 1000.0]]
    """
    size = np.abs(series)
    filled = size > 1e-290
    power = np.floor(np.log10(np.where(filled, size, 1.0)))
    leading = size / 10.0**power
    digits = np.full(series.shape, _MOST_DIGITS)
    for count in range(_MOST_DIGITS - 1, 0, -1):
        shifted = leading * 10.0 ** (count - 1)
        digits[np.abs(shifted - np.rint(shifted)) < 1e-8] = count
    finest = np.where(filled, power - digits + 1, np.inf).min(axis=-1, keepdims=True)
    significant = np.where(filled, power - digits.max(axis=-1, keepdims=True) + 1, -np.inf)
    place: Floats = 10.0 ** np.maximum(np.where(finest < np.inf, finest, -np.inf), significant)
    return place
