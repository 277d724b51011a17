"""From a curve's segments to the ranges of amounts on which h is convex or concave."""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.curves.segments import Segments
from sigmodel.problems.steps import Domain, open_ends, past_threshold
from sigmodel.solvers.segmented.returns import Returns

_MOST_LOST = 1e-9  # of the jump: a curve that falls further on the way is not moved along


@np.errstate(all="ignore")
def allowed_ranges(
    returns: Returns, domain: Domain, segments: Segments, unnoticed: Floats
) -> Segments:
    """Return the segments of h between allowed amounts. Those of f must have finite allowances.

    ``unnoticed`` is, for each item, a spend that the budget's rounding is sure not to pay for.
    """
    weight = returns.weight[segments.item]
    concave = (segments.concave == (weight > 0)) & (weight != 0)
    # Rounding a peak to a step compares two values, each of which may be off by the allowance.
    allowance = np.abs(weight) * segments.allowance * (1 + (returns.step[segments.item] > 0))
    ranges = Segments(segments.item, segments.left, segments.right, concave, allowance)
    if not returns.curves.is_continuous:
        ranges = _past_strict_jumps(ranges, returns, unnoticed)
    return domain.cut(ranges)


def _past_strict_jumps(ranges: Segments, returns: Returns, unnoticed: Floats) -> Segments:
    """Start what t > k earns more than one float past k, or the budget's rounding would pay for it.

    The allowance takes in what h can be higher on the part that is left out.
    """
    item, left, right = ranges.item, ranges.left, ranges.right
    paid = (returns.cost > 0) & (returns.step == 0)
    i = np.flatnonzero(open_ends(returns.curves, ranges)[0] & paid[item])
    some, start = returns.take(item[i]), left[i]
    before, after = some.value(np.array([right[i - 1], start]))
    moved = start + past_threshold(start, unnoticed[item[i]] / some.cost, (right - left)[i])
    by_tangent = -some.slope(moved) * (moved - start)
    lost = np.fmax(np.fmax(after - some.value(moved), by_tangent), 0.0)
    moves = (after > before) & (lost <= _MOST_LOST * (after - before))
    left, allowance = left.copy(), ranges.allowance.copy()
    left[i[moves]] = moved[moves]
    allowance[i[moves]] += lost[moves]
    return Segments(item, left, right, ranges.concave, allowance)
