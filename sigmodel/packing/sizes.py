"""What each item takes from a bin, at least and at most, and the bounds that follow.

A served item takes at least l_i, or l_i − r_i if it is its bin's one interior item. So K bins of
budget T need Σ l_i − (the K largest r_i) ≤ K·T. In the other direction, items with
Σ f†(ψ_min) ≤ T may always share a bin (Lemma 7).
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.packing.classical import consecutive_bins, fewest_bins
from sigmodel.packing.problem import ROUNDING, ROUNDING_MARGIN, BinPacking, standard_form

TIE = 1e-9  # two plans tie within this share of the least that one of their items gains alone
NOISE = 1e-13  # and within this share of all the values that are summed
HIGHEST_PRICE = 1e300  # stands for an infinite price


class Sizes:
    """Each item's part in a packing problem, in spends above its minimum.

    Attributes
    ----------
    capacity
        The budget, with an allowance for rounding.
    committed
        What the minimum takes.
    floor
        The least spend that counts as more than 0. It is 0 for an item with a minimum.
    excused
        The items that are served at their minimums although their inflections lie above.
    least
        What an item takes from its bin unless it is *interior*: the one item of an optimal plan
        inside its convex segment, which only the rule ``nonzero`` allows.
    relief
        How much less it may take as the interior item.
    floor_price
        Above this price a concave item falls under its floor.
    critical_price
        The ψ of Lemma 7: up to this price the item's best response serves it.
    slack
        What a bound on the gain adds, if the curve is S-shaped only to within a wiggle.
    """

    def __init__(self, problem: BinPacking) -> None:
        form = standard_form(problem)
        self.gains = gains = form.gains
        self.budget, self.capacity = problem.budget, problem.budget * (1 + ROUNDING)
        self.allows_interior = problem.served == "nonzero"
        self.committed = form.committed
        self.floor = np.clip(gains.spends(form.floor), 0.0, gains.span)
        self.excused = (self.floor == 0) & (gains.inflection_spend > 0) & self.allows_interior
        needed = np.where(self.excused, 0.0, np.maximum(self.floor, gains.inflection_spend))
        self.least = self.committed + needed
        self.relief = (needed - self.floor) * self.allows_interior
        self.slack = np.zeros(len(gains)) + form.slack
        self.top = gains.gain(gains.span)
        self.floor_price = np.where(
            self.floor > gains.inflection_spend, gains.slope(self.floor), np.inf
        )
        rate, self.tangent = gains.tangent()
        rate = np.where(gains.inflection_spend > 0, rate, HIGHEST_PRICE)
        self.critical_price = np.minimum(rate, self.floor_price)

    def __len__(self) -> int:
        return len(self.gains)

    @cached_property
    def kind(self) -> Ints:
        """For each item, the position of the first that is identical to it."""
        first = self.gains.first_identical()
        same = (self.committed == self.committed[first]) & (self.floor == self.floor[first])
        return np.where(same, first, np.arange(len(self)))

    @cached_property
    def usual(self) -> Floats:
        """What an item takes at its own critical price: the size that the heuristics go by."""
        return self.committed + np.maximum(self.tangent, self.floor)

    def residual(self, sets: Ints) -> Floats:
        """Return what is left of a bin after the minimums of each row of ``sets``."""
        residual: Floats = self.capacity - self.committed[sets].sum(axis=-1)
        return residual

    def tolerance(self, sets: Ints) -> Floats:
        """Return the difference in value up to which two plans of a set tie.

        It follows the smallest item, so that a heavy one cannot hide what the light ones lose.
        """
        top = self.top[sets]
        smallest = np.where(top > 0, top, top.max(axis=-1, keepdims=True)).min(axis=-1)
        summed = (top + np.abs(self.gains.base[sets])).sum(axis=-1)
        tolerance: Floats = TIE * smallest + NOISE * summed
        return tolerance

    def ample(self, members: Ints) -> Floats:
        """Return f†(ψ_min) as spends: by Lemma 7, any of these that fit may share a bin."""
        price = self.critical_price[members].min()
        spends, _ = self.gains.take(members).respond(np.full(len(members), price))
        return self.committed[members] + np.maximum(spends, self.floor[members])

    def ample_bins(self, members: Ints) -> list[Ints]:
        """Pack items with no solve, by plain next fit on their ample sizes."""
        if not len(members):
            return []
        return [members[part] for part in consecutive_bins(self.ample(members), self.budget)]

    def bins_by_volume(self) -> int:
        """Return Theorem 8 (i), repaired: the least sizes must fit, less one relief a bin."""
        relieved = np.cumsum(np.sort(self.relief)[::-1])
        available = np.arange(1, len(self) + 1) * self.capacity * (1 + ROUNDING_MARGIN)
        return int(np.argmax(self.least.sum() - relieved <= available)) + 1

    def lower_bound(self) -> int:
        """Return a number of bins that no packing goes under."""
        return max(self.bins_by_volume(), fewest_bins(self.least - self.relief, self.budget))
