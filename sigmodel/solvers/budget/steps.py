"""Bound very steep curves by a 0/1 knapsack. With m the spends at the inflections, for any d ≥ 0,

    gain ≤ max{Σ g(span)·z : Σ m·z ≤ budget + d, z binary} + max g(m − d).

A selected item spends at least m and gains at most g(span). An interior item within d of its m
counts as selected in the larger budget, and any other gains at most g(m − d).
"""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.solvers.budget.incumbent import Incumbent
from sigmodel.solvers.budget.zero_one import solve_zero_one

_STEEP = 0.02  # all the rises together, as a share of the mean inflection
_FOOT = 8  # a rise is taken to start this many of its widths before the inflection
_GAP_SHARE = 0.5  # for the 0/1 knapsack; the rest is for the curves' distance from steps
_FINEST_LATTICE = 1e-6  # of the largest size; rounding down to a finer unit gains nothing
_OFF_LATTICE = 1e-4  # of the unit; smaller remainders are added to the capacity instead


def bound_by_steps(search: Incumbent) -> None:
    """If every curve is nearly a step, lower the open bound and offer the steps' best plan."""
    gains = search.gains
    items = np.flatnonzero(gains.span > 0)
    if not gains.inflection_spend[items].all():
        return
    steps = gains.take(items)
    heights = steps.gain(steps.span)
    with np.errstate(divide="ignore", invalid="ignore"):
        widths = np.where(heights > 0, heights / steps.slope(steps.inflection_spend), 0.0)
    # An inflection at the span belongs to a step that lies past the item's implied bound.
    widths[steps.inflection_spend == steps.span] = 0.0
    if not 0 < widths.sum() <= _STEEP * steps.inflection_spend.mean():
        return

    foot = _FOOT * widths.max()
    early_gain = float(steps.gain(np.maximum(steps.inflection_spend - foot, 0.0)).max())
    useful = heights > max(early_gain, 0.0) / len(heights)
    if not useful.any():
        return
    sizes, capacity = _on_lattice(steps.inflection_spend[useful], search.budget + foot)
    allowed = _GAP_SHARE * min(search.criteria.gap, 1.0)
    taken, bound = solve_zero_one(heights[useful], sizes, capacity, allowed, search.checkpoint)
    search.open_bound = min(search.open_bound, bound + early_gain + heights[~useful].sum())

    selected = np.flatnonzero(useful)[taken]
    slack = search.budget * (1 - 1e-15) - steps.inflection_spend[selected].sum()
    if slack >= 0 and widths[selected].any():
        shares = widths[selected] / widths[selected].sum()
        spends = np.zeros(len(gains))
        spends[items[selected]] = np.minimum(
            steps.inflection_spend[selected] + slack * shares, steps.span[selected]
        )
        search.offer(gains.total(spends), spends.copy)


def _on_lattice(sizes: Floats, capacity: float) -> tuple[Floats, float]:
    """Where the sizes are multiples of one unit, count in that unit and round the capacity down."""
    unit = float(sizes.min())
    while unit >= _FINEST_LATTICE * sizes.max():  # Euclid's algorithm, on all sizes at once
        multiples = np.rint(sizes / unit)
        remainders = np.abs(sizes - multiples * unit)
        off_lattice = remainders > _OFF_LATTICE * unit
        if not off_lattice.any():
            unit = float(sizes.sum() / multiples.sum())
            error = np.abs(sizes - multiples * unit).sum()
            return multiples, float(np.floor((capacity + error) / unit * (1 + 1e-14)))
        unit = float(remainders[off_lattice].min())
    return sizes, capacity * (1 + 1e-14)
