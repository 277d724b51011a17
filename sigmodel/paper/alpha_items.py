"""The data of problems (4) and (5): the 0/1 knapsack that a multiplier α makes of a sigmoid one.

    size_i(α) = f_i†(α/w_i), the largest amount at which w_i·f_i' = α, or 0 if there is none
    F(α) = base + max { Σ value_i·x_i : Σ size_i·x_i ≤ T, x_i ∈ {0, 1} }

F_LP has 0 ≤ x_i ≤ 1. Repaired, each choice is a feasible plan, so F(α) ≤ optimum at every α.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from sigmodel._common.arrays import Bools, Floats
from sigmodel._common.errors import InputError, suggestion
from sigmodel.curves.kernel import CurveError
from sigmodel.paper.classical import Greedy, greedy
from sigmodel.problems.gains import Gains
from sigmodel.problems.knapsack import Knapsack, binding_risk, standard_form, unfit_item

Form: TypeAlias = Literal["repaired", "published"]

# A price this many times a peak slope is past the jump there.
JUST_ABOVE = 1 + 1e-12

# How many budgets out a curve is followed: the first of these at which it is still S-shaped.
_RANGE_MULTIPLES = (1e6, 1e3, 16.0, 2.0)


@dataclass(frozen=True, eq=False)
class Offer:
    """The 0/1 knapsack at one α. F is ``base`` plus the values of the items chosen."""

    alpha: float
    sizes: Floats
    values: Floats
    base: float
    capacity: float

    def greedy(self) -> Greedy:
        """Run Algorithm 1."""
        return greedy(self.values, self.sizes, self.capacity)

    def total(self, chosen: Bools) -> float:
        """Return the objective of (4) for a choice of items."""
        return self.base + float(self.values[chosen].sum())

    @property
    def lp_value(self) -> float:
        """F_LP(α)."""
        return self.base + self.greedy().fractional_value

    @property
    def approx_value(self) -> float:
        """F_approx(α)."""
        return self.base + self.greedy().value


@dataclass(frozen=True, eq=False)
class AlphaItems:
    """A knapsack's items as functions of α.

    Repaired, sizes stop at the budget and values are gains over what an item earns anyway.
    As published, sizes may pass the budget and an item left out earns nothing.
    """

    form: Form
    gains: Gains  # over the range that sizes may take
    capacity: float  # the residual budget, after the minimums
    peaks: Floats  # α_ℓ of Lemma 3: past it the size is 0
    inconsistent: Bools  # convex all the way to the most that the item can get

    @classmethod
    def of(cls, problem: Knapsack, form: Form = "repaired") -> AlphaItems:
        """Prepare a single-budget problem, and refuse any other."""
        require_one_budget(problem, form)
        standard = standard_form(problem)
        gains, capacity = standard.gains, standard.residual_budget
        convex = (gains.inflection_spend >= gains.span) & (gains.span > 0)
        followed = (gains.span > 0) if form == "published" else convex
        wide, endless = past_the_budget(gains, problem.items.max, followed)
        with np.errstate(invalid="ignore"):
            peaks = np.where(gains.span > 0, wide.slope(wide.inflection_spend), 0.0)
        peaks[(endless & convex) | np.isnan(peaks)] = np.inf  # an unknown peak rules out no α
        inconsistent = convex & (
            (wide.inflection_spend > gains.span) | (wide.inflection_spend >= wide.span)
        )
        return cls(form, wide if form == "published" else gains, capacity, peaks, inconsistent)

    @property
    def base(self) -> float:
        """What F counts whichever items are chosen."""
        return float(self.gains.base.sum()) if self.form == "repaired" else 0.0

    @property
    def jumps(self) -> Bools:
        """The items whose size falls to 0 at once as α passes their peak."""
        gains = self.gains
        return (gains.inflection_spend > 0) & (self.peaks > 0) & np.isfinite(self.peaks)

    def at(self, alpha: float) -> Offer:
        """Return the sizes f†(α/w) and their values."""
        return Offer(alpha, *self.along(np.array(alpha)), self.base, self.capacity)

    def along(self, alphas: Floats) -> tuple[Floats, Floats]:
        """Return the sizes and the values at several α, one row for each."""
        sizes, earned = self.gains.respond(alphas[..., None])
        active = alphas[..., None] <= self.peaks
        return np.where(active, sizes, 0.0), self._values(np.where(active, earned, 0.0))

    def sized(self, alpha: float, sizes: Floats) -> Offer:
        """Return the values of given sizes, for an α at which f† leaves a choice."""
        values = self._values(np.where(sizes > 0, self.gains.gain(sizes), 0.0))
        return Offer(alpha, sizes, values, self.base, self.capacity)

    def _values(self, earned: Floats) -> Floats:
        return np.maximum(earned + self.gains.base if self.form == "published" else earned, 0.0)


def require_one_budget(problem: object, form: object) -> None:
    """Refuse an unknown form, and a problem that the paper does not treat."""
    if not isinstance(form, str) or form not in ("repaired", "published"):
        hint = suggestion(str(form), ("repaired", "published"))
        raise InputError(f"unknown form {form!r}. {hint}")
    if not isinstance(problem, Knapsack):
        kind = type(problem).__name__
        raise InputError(f"for the paper's knapsack, the problem must be sm.Knapsack, not {kind}.")
    if binding_risk(problem) is not None:
        raise InputError("the paper's knapsack values each item alone, and cannot honour risk.")
    if unfit := unfit_item(problem):
        raise InputError(f"the paper's knapsack has rising S-curves of continuous amounts: {unfit}")
    if standard_form(problem).has_side_constraints:
        raise InputError(
            "the paper's knapsack has one budget, and no side constraints, min_active or "
            "max_served."
        )


def require_feasible(problem: Knapsack) -> None:
    """Refuse a problem with no plan, for which F is not defined."""
    if shortfall := standard_form(problem).shortfall:
        raise InputError(
            f"the items' minimums pass the budget by {shortfall:g}, so there is no α-knapsack."
        )


def past_the_budget(gains: Gains, cap: Floats, wanted: Bools) -> tuple[Gains, Bools]:
    """Extend the range of some items beyond the budget, where f† and the peak slope may lie.

    Also return the items that never turn concave, whose range stays as it was.
    """
    wanted = wanted & (gains.high < cap)
    endless = np.zeros(len(gains), dtype=bool)
    if not wanted.any():
        return gains, endless
    high, inflection = gains.high.copy(), gains.inflection.copy()
    for kind in np.unique(gains.curves.kind[wanted]):
        positions = np.flatnonzero(wanted & (gains.curves.kind == kind))
        part = gains.take(positions)
        far, turn = _follow(part, cap[positions])
        turn = np.where(part.inflection < part.high, part.inflection, np.maximum(turn, part.high))
        bends = (part.curves.slope(far) < part.curves.slope(turn)) | (far >= cap[positions])
        endless[positions] = ~bends & (far > part.high)
        high[positions[bends]], inflection[positions[bends]] = far[bends], turn[bends]
    return dataclasses.replace(gains, high=high, inflection=inflection), endless


def _follow(gains: Gains, cap: Floats) -> tuple[Floats, Floats]:
    """Return far limits within which the curves keep their shape, and the inflections there."""
    for multiple in _RANGE_MULTIPLES:
        with np.errstate(over="ignore"):
            far = np.minimum(gains.low + multiple * (gains.high - gains.low), cap.clip(max=1e300))
        try:
            return far, gains.curves.inflection(gains.low, far)
        except CurveError:
            continue
    return gains.high, gains.inflection
