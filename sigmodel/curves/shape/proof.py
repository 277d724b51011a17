"""Prove the segments of any kernel that can enclose itself, with bounded work and memory."""

from __future__ import annotations

from functools import partial

import numpy as np

from sigmodel._common.arrays import Floats, Ints, blocks, distinct
from sigmodel.curves.kernel import CurveError, Kernel, Parameters, take
from sigmodel.curves.segments import Segments
from sigmodel.curves.shape.cells import CHEAP, TOLERANCE, Subdivision
from sigmodel.curves.shape.merge import merged
from sigmodel.curves.shape.reuse import reusing

# Enclosures: for a whole table, and the least and the most that this leaves to each item.
_WORK, _LEAST_SHARE, _MOST_SHARE = 8_000_000, 256, 50_000
_HELD = 2_000_000  # the enclosures of the items that are proved together, which bounds the memory
_MANY, _PILOTS = 2_000, 32  # among so many items, a few go first, and show the rest where to cut
_LARGEST_BLOCK = 16_384  # items
_MOST_CUTS = 64


def prove_segments(
    kernel: Kernel,
    low: Floats,
    high: Floats,
    parameters: Parameters,
    most_cells: int = _MOST_SHARE,
    cheap: int = CHEAP,
) -> Segments:
    """Return what `Kernel.segments` does. An item may take ``most_cells`` enclosures.

    A round of enclosures costs about the same for up to ``cheap`` cells, so it cuts that many.
    """
    return reusing(partial(_proved, kernel, most_cells, cheap), kernel, low, high, parameters)


def _proved(
    kernel: Kernel, most_cells: int, cheap: int, low: Floats, high: Floats, parameters: Parameters
) -> Segments:
    firsts, copy_of = _distinct_rows(low, high, *parameters)
    share = min(max(_WORK // max(len(firsts), 1), _LEAST_SHARE), most_cells)

    def prove(items: Ints, cuts: Floats) -> tuple[Segments, int]:
        some, allotted = take(parameters, items), min(share, _HELD // len(items))
        try:
            subdivision = Subdivision(kernel, low[items], high[items], some, allotted)
            cells = subdivision.run(cuts, cheap)
        except CurveError as error:
            raise CurveError(int(items[error.position]), error.reason) from None
        with np.errstate(all="ignore"):
            allowed = TOLERANCE * subdivision.size / (high[items] - low[items])
        return merged(cells, kernel, some, allowed), subdivision.spent

    cuts, size = np.empty(0), _MANY
    if len(firsts) > _MANY:
        pilots, spent = prove(firsts[:: len(firsts) // _PILOTS][:_PILOTS], cuts)
        cuts = _likely_cuts(pilots)
        size = min(_HELD // min(share, spent // _PILOTS + 1), _LARGEST_BLOCK)
    rows = np.arange(len(firsts))
    segments = Segments.joined(
        [(rows[i], prove(firsts[i], cuts)[0]) for i in blocks(len(rows), size)]
    )
    return segments if copy_of is None else segments.of_items(copy_of)


def _likely_cuts(pilots: Segments) -> Floats:
    """Spread cuts over the amounts where the pilots turn, and a little beyond."""
    turns: Floats = pilots.left[1:][pilots.item[1:] == pilots.item[:-1]]
    if not turns.size:
        return turns
    count = min(2 * len(turns) // _PILOTS + 3, _MOST_CUTS)
    cuts = np.quantile(turns, np.linspace(0, 1, count))
    return np.append(cuts, [cuts[0] - abs(cuts[0]) / 2, cuts[-1] + abs(cuts[-1]) / 2])


def _distinct_rows(*columns: Floats) -> tuple[Ints, Ints | None]:
    """Return the first of each set of equal rows and, if any repeats, each row's set."""
    count, varying = len(columns[0]), [c for c in columns if (distinct(c) != c[:1]).any()]
    key = np.zeros(count, np.uint64)
    for column in varying:
        bits = np.ascontiguousarray(column, dtype=float).view(np.uint64)
        key = (key ^ bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    ordered = np.sort(key)
    if (ordered[1:] == ordered[:-1]).any():
        _, firsts, copy_of = np.unique(key, return_index=True, return_inverse=True)
        if all((column[firsts][copy_of] == column).all() for column in varying):
            order = np.argsort(firsts)
            return firsts[order], np.argsort(order)[copy_of]
    return np.arange(count), None
