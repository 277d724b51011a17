"""What a packing must satisfy, evaluated on the items' own columns and curves.

A bin must hold its own optimal plan. To prove that again would be a second global solve, so the
checker tries to refute it: by moves that keep every limit, and are valued on the real curves.
"""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel._common.summary import cell_text
from sigmodel.model.check import FEASIBILITY_TOLERANCE, within_bounds
from sigmodel.problems.items import Items, item_name

_GIVEN_SHARES = (1.0, 0.01)  # of a spend: all finds an item to drop, a little finds unequal slopes
_MOST_RECEIVERS = 4  # for each giver: every pair of a bin of five, and linear time in any bin
_IMPROVEMENT = 1e-7  # of a bin's values, well above the 1e-9 within which plans tie


def packing_violation(
    items: Items, budget: float, least: Floats, bins: list[list[int]], amounts: Floats
) -> str | None:
    """Say what is wrong with a packing, if anything. An item is served from ``least`` on."""
    count = len(items)
    if not bins or not all(bins):
        return "gave no bin, or an empty one"
    order = np.concatenate(bins)
    if not np.array_equal(np.sort(order), np.arange(count)):
        return "did not put each item in exactly one bin"
    if amounts.shape != (count,) or not np.isfinite(amounts).all():
        return "did not give each item one finite amount"
    within = (amounts > 0) & within_bounds(np.maximum(least, items.min), items.max, amounts)
    if not within.all():
        i = int(np.argmin(within))
        return f"gave {item_name(items, i)!r} {cell_text(amounts[i])}: unserved, or past its max"
    lengths = np.array(list(map(len, bins)))
    spent = np.add.reduceat((items.cost * amounts)[order], np.cumsum(lengths) - lengths)
    if spent.max() > budget * (1 + FEASIBILITY_TOLERANCE):
        return f"spent {cell_text(spent.max())} of a budget of {cell_text(budget)}"
    improved = _improvable(items, amounts, order, lengths, np.maximum(budget - spent, 0.0))
    if improved.size:
        return (
            f"gave the bin of {item_name(items, int(improved[0]))!r} a plan that is not its optimum"
        )
    return None


def _improvable(items: Items, amounts: Floats, order: Ints, lengths: Ints, unspent: Floats) -> Ints:
    """Return items whose bin earns more if they get what is unspent, or some of another's spend.

    ``order`` lists the items bin by bin.
    """
    place = np.argsort(order)
    owner = np.repeat(np.arange(len(lengths)), lengths)[place]
    start, length, spare = (np.cumsum(lengths) - lengths)[owner], lengths[owner], unspent[owner]
    values = items.values(amounts)
    scale = np.bincount(owner, np.abs(values) + np.abs(items.values(items.min)))
    margin = _IMPROVEMENT * scale[owner]

    def gain_from(spends: Floats) -> Floats:
        more = np.divide(spends, items.cost, out=np.zeros(len(items)), where=items.cost > 0)
        # An item that costs nothing can have its max, if it has one.
        more[(items.cost == 0) & (items.max < np.inf)] = np.inf
        gain: Floats = items.values(np.minimum(amounts + more, items.max)) - values
        return gain

    with np.errstate(all="ignore"):
        better = gain_from(spare) > margin
        for share in _GIVEN_SHARES:
            given = share * np.maximum(amounts - items.min, 0.0)
            loss = values - items.values(np.maximum(amounts - given, items.min))
            for step in range(1, min(int(lengths.max()), _MOST_RECEIVERS + 1)):
                giver = order[start + (place - start + step) % length]
                net = gain_from(spare + (items.cost * given)[giver]) - loss[giver]
                better |= (step < length) & (net > margin)
    return np.flatnonzero(better)
