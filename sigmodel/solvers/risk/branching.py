"""Boxes of amounts, and how one is divided so that its LP's mixture is in neither part.

With q the weights of the worst draws at the mixture's mean x, the LP's value passes that of x by at
most Σᵢ q·(mixture's yᵢ − yᵢ(xᵢ)). The item with the largest summand is divided, unless more is to
be gained from one whose mean is not allowed.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.problems.steps import Domain, just_past
from sigmodel.solvers.risk.grid import Grid, between
from sigmodel.solvers.risk.master import Mixture

_MARGIN = 0.2  # of the mixed range: a division keeps this far from its ends
_BARELY = 1e-8  # of an amount: the LP cannot tell it from a threshold this near
_REUSE = 0.1  # of the mixed range: a point this near to the division is used in its place


@dataclass(frozen=True, eq=False)
class Box:
    """Limits that are points of the grid, with what the box's parent learnt."""

    low: Floats
    high: Floats
    on: Bools  # these items count as served, whatever they get
    bound: float = np.inf
    mixture: Mixture | None = None
    points: Ints | None = None  # worth a column

    def limited(self, item: int, low: float, high: float) -> Box:
        """Return the part in which an item is within these limits too. It may be empty."""
        lows, highs = self.low.copy(), self.high.copy()
        lows[item], highs[item] = max(lows[item], low), min(highs[item], high)
        return replace(self, low=lows, high=highs)


def extent(grid: Grid, mixture: Mixture, count: int) -> tuple[Floats, Floats, Floats]:
    """Return the least, the mean and the greatest of each item's mixed amounts."""
    item, amount = grid.item[mixture.points], grid.amount[mixture.points]
    least, greatest = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(least, item, amount)
    np.maximum.at(greatest, item, amount)
    mean = np.bincount(item, mixture.shares * amount, count)
    return least, np.clip(mean, least, greatest), greatest


def by_amount(box: Box, grid: Grid, domain: Domain, item: int) -> list[Box]:
    """Divide an item's range near its mean. The part that looks better comes first."""
    assert box.mixture is not None
    least, mean, greatest = (ends[item] for ends in extent(grid, box.mixture, len(box.low)))
    width, one = greatest - least, np.array([item])
    own = domain.take(one)
    at = np.clip([mean], least + _MARGIN * width, greatest - _MARGIN * width)
    known = grid.amount[grid.item == item]
    nearest = known[np.argmin(np.abs(known - at))]
    if own.below(np.array([mean])) < mean:
        at[0] = mean
    elif abs(nearest - at[0]) <= _REUSE * width:
        at[0] = nearest
    below, above = own.below(at), own.above(at)
    if not (below[0] < greatest and above[0] > least):  # neighbouring floats, or steps
        below, above = between(own, np.array([least]), np.array([greatest])), below
        below[0], above[0] = (below[0],) * 2 if least < below[0] < greatest else (least, greatest)
    grid.add(np.append(one, one), np.append(below, above))
    parts = [box.limited(item, -np.inf, below[0]), box.limited(item, above[0], np.inf)]
    middle = least + width / 2 if below[0] == above[0] else (below[0] + above[0]) / 2
    return parts if mean < middle else parts[::-1]


def by_jump(box: Box, grid: Grid, domain: Domain, amounts: Floats) -> list[Box]:
    """Divide a box whose LP passes a strict threshold for nothing; [] if it does not."""
    if domain.curves is None:
        return []
    passed = just_past(domain.curves, amounts, _BARELY * np.abs(amounts)) * (domain.step == 0)
    if not passed.any():
        return []
    on = amounts - passed
    sides = np.sort([on, np.nextafter(on, amounts)], axis=0)
    parted = (passed != 0) & (box.low <= on) & (on <= box.high)
    return _apart(box, grid, domain, parted, sides) or under_amount(box, grid, domain, amounts)


def under_amount(box: Box, grid: Grid, domain: Domain, amounts: Floats) -> list[Box]:
    """Divide just under an amount that cannot fall a little; [] if there is none.

    It is for amounts that break a row by less than the LP can see.
    """
    lower = np.nextafter(amounts, -np.inf)
    held = domain.below(lower, 0.0) < lower
    if domain.curves is not None:
        held |= ~np.isnan(domain.curves.thresholds(amounts, lower, amounts))
    sides = np.array([np.minimum(lower, amounts - domain.step / 2), amounts])
    return _apart(box, grid, domain, (held | (domain.step > 0)) & (amounts > box.low), sides)


def _apart(box: Box, grid: Grid, domain: Domain, marked: Bools, sides: Floats) -> list[Box]:
    """Divide the first marked item's range between its two sides."""
    if not marked.any():
        return []
    item = int(np.argmax(marked))
    below, above = domain.below(sides[0], 0.0)[item], domain.above(sides[1])[item]
    grid.add(np.full(2, item), np.clip([below, above], box.low[item], box.high[item]))
    return [box.limited(item, -np.inf, below), box.limited(item, above, np.inf)]


def by_service(box: Box, item: int, share: float) -> list[Box]:
    """Leave an item out, or count it as served. ``share`` is how much of it the mixture serves."""
    served = replace(box, on=box.on | (np.arange(len(box.on)) == item))
    parts = [box.limited(item, 0.0, 0.0), served]
    return parts if 2 * share < 1 else parts[::-1]
