"""Cut cells, and put them back in order."""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints

NEAR_ZERO = 1e-280  # cells are not cut closer to 0 than this
_WIDE = 4  # a cell whose ends are further apart than this ratio is cut evenly in log|t|


def cells_between(item: Ints, cuts: Floats) -> tuple[Ints, Floats, Floats]:
    """Return the cells that are not empty between rows of cuts, with their items."""
    left, right, item = cuts[:-1].ravel(), cuts[1:].ravel(), np.tile(item, len(cuts) - 1)
    exists = left < right
    return (item, left, right) if exists.all() else (item[exists], left[exists], right[exists])


def split(
    item: Ints, left: Floats, right: Floats, span: Floats, parts: int
) -> tuple[Ints, Floats, Floats]:
    """Cut cells, of which none holds 0 inside, into parts. ``span`` is each one's whole range."""
    shares = np.arange(parts + 1)[:, None] / parts
    cuts = left + shares * (right - left)
    near, far = np.maximum(left, -right), np.maximum(right, -left)
    if (i := np.flatnonzero(_WIDE * near < far)).size:
        near, far = near[i], far[i]
        # From 0, the first cut closes in ever faster, to reach any scale in a few rounds.
        first = far * np.minimum(2.0 ** -(parts + 1), np.sqrt(far / span[i]))
        first, last = np.log(np.maximum(first, NEAR_ZERO / 2)), np.log(far)
        start = np.where(near > 0, np.log(near), first - (last - first) / (parts - 1))
        sizes = np.exp(start + shares * (last - start))
        cuts[:, i] = np.where(right[i] > 0, sizes, -sizes[::-1])
    cuts[0], cuts[-1] = left, right
    return cells_between(item, cuts)


def is_narrowest(left: Floats, right: Floats) -> Bools:
    """Say which cells cannot be cut."""
    middle = 0.5 * left + 0.5 * right
    return np.asarray(
        (middle <= left) | (middle >= right) | (np.maximum(-left, right) <= NEAR_ZERO)
    )


def in_order(item: Ints, left: Floats, right: Floats) -> Ints:
    """Return the positions that sort cells by item and amount. An item's cells leave no gap.

    Sorting plain numbers is several times quicker than finding their order, so the item, the
    leading bits of the amount and the position are packed into one. Ties are then mended.
    """
    for_position = len(item).bit_length()
    for_amount = 63 - for_position - int(item.max(initial=0)).bit_length()
    bits = (left + 0.0).view(np.int64)
    rank = (bits ^ ((bits >> 63) | np.int64(-(2**63)))).view(np.uint64)  # rises with the float
    keys = (rank >> np.uint64(64 - for_amount)).view(np.int64) | (item << for_amount)
    order: Ints = np.sort((keys << for_position) | np.arange(len(item))) & (2**for_position - 1)
    owner = item[order]
    gaps = (left[order[1:]] != right[order[:-1]]) & (owner[1:] == owner[:-1])
    if gaps.any():
        places = np.flatnonzero(np.isin(owner, owner[1:][gaps]))
        i = order[places]
        order[places] = i[np.lexsort((right[i], left[i], item[i]))]
    return order
