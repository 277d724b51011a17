"""Water-filling: the best plan that has every item at or past its knee, for many bins at once."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.packing.sizes import HIGHEST_PRICE, Sizes

_LOG_PRECISION = 1e-10


def water_fill(sizes: Sizes, bins: Sequence[Ints]) -> Floats:
    """Return the spends of the bins' items, end to end. If knees do not fit, return those.

    Past the knees the problem is concave, so each bin has one price. It is bracketed, and the
    responses at the two ends are mixed to fill the bin, which also shares out straight pieces.
    """
    members, lengths = np.concatenate(bins), np.array([len(members) for members in bins])
    starts, owner = np.cumsum(lengths) - lengths, np.repeat(np.arange(len(bins)), lengths)
    gains = sizes.gains.take(members)
    rooms = sizes.budget - np.add.reduceat(sizes.committed[members], starts)

    parts = min(max(2048 // len(members), 2), 32)
    lowest = -math.log(HIGHEST_PRICE)
    low, width = np.full(len(bins), lowest), -2 * lowest
    while width > _LOG_PRECISION:
        width /= parts
        spends, _ = gains.respond(np.exp(low + width * np.arange(1, parts)[:, None])[:, owner])
        low += width * (np.add.reduceat(spends, starts, axis=1) > rooms).sum(axis=0)

    # Steep curves saturate at prices too small for a float, and share what is left at price 0.
    prices = np.array([np.where(low > lowest, np.exp(low), 0.0), np.exp(low + width)])
    over, under = spends = gains.respond(prices[:, owner])[0]
    most, least = np.add.reduceat(spends, starts, axis=1)
    share = np.divide(rooms - least, most - least, out=np.ones(len(bins)), where=most > least)
    mixed: Floats = under + np.clip(share, 0.0, 1.0)[owner] * (over - under)
    return np.where((most <= rooms)[owner], over, mixed)
