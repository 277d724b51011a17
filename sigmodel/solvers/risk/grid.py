"""Amounts at which every draw has been evaluated, and what can be earned between them.

On the cell from a point to its item's next, each draw's y is at most its chord plus an excess that
an enclosure proves. So for any q ≥ 0 and any price p,

    q·y(t) − p·t  ≤  the larger of its values at the cell's ends  +  q·excess.
"""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints, blocks
from sigmodel.curves.mean import draw_count, excess_by_draw, values_by_draw
from sigmodel.model.model import Model
from sigmodel.problems.outcome import Halt, Stop, StoppingCriteria
from sigmodel.problems.steps import Domain

MOST_VALUES = 25_000_000  # points × draws; with the excesses, 400 MB
_FIRST_CELLS, _FIRST_VALUES = 16, 1_000_000  # to an item, unless points × draws would pass this
_BETWEEN_CLOCKS = 100_000  # cells × draws enclosed between looks at the clock


class Grid:
    """Points, numbered as they are added. ``values`` and ``excess`` have a column for each."""

    def __init__(self, model: Model, criteria: StoppingCriteria) -> None:
        self._curves, self._weight = model.terms.curves, model.terms.weight * model.objective.terms
        self._domain, self._criteria = model.domain, criteria
        self.item: Ints = np.empty(0, np.intp)
        self.amount: Floats = np.empty(0)
        self.solid: Bools = np.empty(0, bool)  # the point's cell has an allowed amount inside
        self._order: Ints = np.empty(0, np.intp)  # by item, and then by amount
        self.values = self.excess = np.empty((draw_count(self._curves), 0))

    def cover(self, low: Floats, high: Floats) -> None:
        """Lay the first points: the limits, 0, each min_active, and even steps between."""
        cells = np.clip(_FIRST_VALUES // (len(low) * len(self.values)), 1, _FIRST_CELLS)
        even = np.linspace(low, high, cells + 1)
        amounts = np.clip([*even, 0 * low, self._domain.least_active], low, high)
        item = np.tile(np.arange(len(low)), len(amounts))
        self.add(item, self._domain.below(amounts).ravel())
        if self._domain.may_jump:
            self.add(*self._beside_jumps(np.arange(len(self.item))))

    def within(self, low: Floats, high: Floats) -> Ints:
        """Return the points within limits, by item and then by amount."""
        item, amount = self.item[self._order], self.amount[self._order]
        return self._order[(amount >= low[item]) & (amount <= high[item])]

    def split(self, points: Ints) -> None:
        """Halve the cells that begin at these points, and part them at a jump."""
        item, left = self.item[points], self.amount[points]
        middle = between(self._domain.take(item), left, self.amount[self._following(points)])
        jumping, sides = self._beside_jumps(points)
        self.add(np.append(item, jumping), np.append(middle, sides))

    def _beside_jumps(self, points: Ints) -> tuple[Ints, Floats]:
        """Return items and amounts on and beside a threshold in each cell that has one.

        A cell's excess stays as high as any jump in it, until it has no float inside.
        """
        following = self._following(points)
        item, left, right = self.item[points], self.amount[points], self.amount[following]
        cells = (self.item[following] == item) & (left < right) & (self._domain.step[item] == 0)
        cells &= self._domain.may_jump
        item, left, right = item[cells], left[cells], right[cells]
        on = self._curves.take(item).thresholds(left + (right - left) / 2, left, right)
        sides = np.array([np.nextafter(on, -np.inf), on, np.nextafter(on, np.inf)])
        new = (left < sides) & (sides < right) & (self._domain.take(item).below(sides) == sides)
        return np.broadcast_to(item, sides.shape)[new], sides[new]

    def add(self, item: Ints, amount: Floats) -> None:
        """Add the allowed amounts that are not yet points, and bound the cells that change."""
        known = len(self.item)
        item, amount = np.append(self.item, item), np.append(self.amount, amount)
        order = np.lexsort((amount, item))
        repeated = order[1:][(np.diff(item[order]) == 0) & (np.diff(amount[order]) == 0)]
        item, amount = np.delete(item, repeated), np.delete(amount, repeated)
        if len(item) == known:
            return
        self._reserve(len(item))
        self.item, self.amount, self._order = item, amount, np.lexsort((amount, item))
        self.solid = np.append(self.solid, np.ones(len(item) - known, bool))
        size, new = max(_BETWEEN_CLOCKS // len(self.values), 1), np.arange(known, len(item))
        for part in blocks(len(new), size):
            self._look_at_clock()
            points = new[part]
            each = values_by_draw(self._curves.take(item[points]), amount[points])
            self.values[:, points] = each.T * self._weight[item[points]]
            if not np.isfinite(self.values[:, points]).all():
                raise Halt(Stop.STALLED)
        changed = self._order[np.maximum(self._order, np.roll(self._order, -1)) >= known]
        for part in blocks(len(changed), size):
            self._look_at_clock()
            self._bound_cells(changed[part])

    def _bound_cells(self, points: Ints) -> None:
        following = self._following(points)
        item, left, right = self.item[points], self.amount[points], self.amount[following]
        inside = between(self._domain.take(item), left, right)
        solid = (self.item[following] == item) & (left < inside) & (inside < right)
        self.excess[:, points], self.solid[points] = 0.0, solid
        if solid.any():
            item = item[solid]
            curves, weight = self._curves.take(item), self._weight[item]
            self.excess[:, points[solid]] = excess_by_draw(
                curves, weight, left[solid], right[solid]
            ).T

    def _following(self, points: Ints) -> Ints:
        following = np.empty_like(self._order)
        following[self._order] = np.roll(self._order, -1)
        return following[points]

    def _reserve(self, count: int) -> None:
        draws, held = self.values.shape
        if count <= held:
            return
        if count * draws > MOST_VALUES:
            raise Halt(Stop.MEMORY_LIMIT)
        padding = ((0, 0), (0, min(2 * count, MOST_VALUES // draws) - held))
        self.values = np.pad(self.values, padding)
        self.excess = np.pad(self.excess, padding)

    def _look_at_clock(self) -> None:
        if self._criteria.overdue:
            raise Halt(Stop.TIME_LIMIT)


def between(domain: Domain, left: Floats, right: Floats) -> Floats:
    """Return an allowed amount near the middle of each range, or an end if none is inside."""
    middle = left + (right - left) / 2
    below = domain.below(middle)
    return np.where(below > left, below, domain.above(middle))
