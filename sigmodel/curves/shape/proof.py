"""Prove the segments of any kernel that can enclose itself, with bounded work and memory."""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Floats, Ints, blocks, distinct
from sigmodel.curves.kernel import CurveError, Kernel, Parameters, take
from sigmodel.curves.segments import Segments
from sigmodel.curves.shape.cells import TOLERANCE, Subdivision
from sigmodel.curves.shape.merge import merged

# Enclosures: for a whole table, and the least and the most that this leaves to each item.
_WORK, _LEAST_SHARE, _MOST_SHARE = 8_000_000, 256, 50_000
_HELD = 2_000_000  # the enclosures of the items that are proved together, which bounds the memory


def prove_segments(
    kernel: Kernel, low: Floats, high: Floats, parameters: Parameters, most_cells: int = _MOST_SHARE
) -> Segments:
    """Return what `Kernel.segments` does. An item may take ``most_cells`` enclosures."""
    firsts, copy_of = _distinct_rows(low, high, *parameters)
    share = min(max(_WORK // max(len(firsts), 1), _LEAST_SHARE), most_cells)
    parts = []
    for block in blocks(len(firsts), min(_HELD // share, 2**15)):
        items = firsts[block]
        some, span = take(parameters, items), high[items] - low[items]
        try:
            subdivision = Subdivision(kernel, low[items], high[items], some, share)
            cells = subdivision.run()
        except CurveError as error:
            raise CurveError(int(items[error.position]), error.reason) from None
        with np.errstate(all="ignore"):
            allowed = TOLERANCE * subdivision.size / span
        parts.append((np.arange(len(firsts))[block], merged(cells, kernel, some, allowed)))
    segments = Segments.joined(parts)
    return segments if copy_of is None else segments.of_items(copy_of)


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
