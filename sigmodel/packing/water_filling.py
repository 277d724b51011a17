"""Water-filling: the best plan with every item at or past its inflection m, for many bins at once.

    max Σ g_i(s_i)  subject to  Σ s_i ≤ R,  s_i ≥ m_i.

This is concave, so responses s_i(λ) = argmax g_i(s) − λs that spend R at one price λ are optimal.
The price is bracketed, and the responses at the two ends are interpolated to fill the bin, which
also shares out straight pieces.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.packing.sizes import HIGHEST_PRICE, Sizes

_LOG_PRECISION = 1e-10  # the width of the last bracket on log λ
_RESPONSES_A_STEP, _MOST_PARTS = 2048, 32  # for few items, many prices cost no more than one


def water_fill(sizes: Sizes, bins: Sequence[Ints]) -> Floats:
    """Return the spends of the bins' items, end to end. A bin too small for its m gets those."""
    members, lengths = np.concatenate(bins), np.array([len(members) for members in bins])
    starts, owner = np.cumsum(lengths) - lengths, np.repeat(np.arange(len(bins)), lengths)
    gains = sizes.gains.take(members)
    residuals = sizes.budget - np.add.reduceat(sizes.committed[members], starts)

    parts = min(max(_RESPONSES_A_STEP // len(members), 2), _MOST_PARTS)
    lowest = -math.log(HIGHEST_PRICE)
    low, width = np.full(len(bins), lowest), -2 * lowest
    while width > _LOG_PRECISION:
        width /= parts
        spends, _ = gains.respond(np.exp(low + width * np.arange(1, parts)[:, None])[:, owner])
        low += width * (np.add.reduceat(spends, starts, axis=1) > residuals).sum(axis=0)

    # Steep curves saturate at prices too small for a float, and share what is left at price 0.
    prices = np.array([np.where(low > lowest, np.exp(low), 0.0), np.exp(low + width)])
    over, under = spends = gains.respond(prices[:, owner])[0]
    most, least = np.add.reduceat(spends, starts, axis=1)
    share = np.divide(residuals - least, most - least, out=np.ones(len(bins)), where=most > least)
    mixed: Floats = under + np.clip(share, 0.0, 1.0)[owner] * (over - under)
    return np.where((most <= residuals)[owner], over, mixed)
