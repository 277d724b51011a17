"""The best plan so far, its last digits, and the bound max(its value, closed and open bounds)."""

from __future__ import annotations

import time

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.problems.outcome import Halt, Stop, StoppingCriteria
from sigmodel.solvers.segmented.plans import Plans
from sigmodel.solvers.segmented.table import Market

_GAP_SHARE = 0.9  # the rest is for the rounding between the search's sums and the checker's
_NOISE = 1e-13  # of the summands; a smaller gap is lost in the rounding of the sums
_PROGRESS_INTERVAL = 0.2  # seconds
_POLISH_STEPS, _CONVERGED = 6, 1e-5  # a relative step this small leaves an error of its square
_UNSPENT = 1e5  # roundings of the budget; with more left, it does not bind
_FORGIVEN = 1e-10  # of the budget, by which a plan may pass it


class Incumbent:
    """What all parts of one search share. It starts from the items' least amounts."""

    def __init__(self, market: Market, criteria: StoppingCriteria, gross_gap: bool) -> None:
        self.market, self.criteria, self.gross_gap = market, criteria, gross_gap
        self.closed_bound, self.open_bound = -np.inf, np.inf
        self._reported = time.perf_counter()
        choices = market.choices
        assert choices.least is not None
        value = choices.pieces.left_value[choices.pieces.item_starts] * choices.copies
        self.keep(choices.least, float(value.sum()))

    @property
    def cutoff(self) -> float:
        """A bound at or under this leaves nothing worth finding."""
        return self.value + self.allowed

    @property
    def bound(self) -> float:
        """No plan earns more."""
        bound = max(self.closed_bound, self.open_bound)
        return bound if bound > self.value + self.noise else self.value

    def offer(self, plans: Plans) -> None:
        """Keep the best of some plans, if it is the best so far."""
        if len(plans.values):
            best = int(np.nan_to_num(plans.values, nan=-np.inf).argmax())
            if plans.values[best] > self.value:
                self.keep(plans.amounts[best], float(plans.values[best]), plans.limits[:, best])

    def close(self, bound: float) -> None:
        """Record that some plans will not be looked at again, and earn at most ``bound``."""
        self.closed_bound = max(self.closed_bound, float(bound))

    def checkpoint(self) -> None:
        """Report progress, and raise `Halt` once the time is up."""
        now = time.perf_counter()
        if now >= self.criteria.deadline:
            raise Halt(Stop.TIME_LIMIT)
        if self.criteria.progress is not None and now >= self._reported + _PROGRESS_INTERVAL:
            self._reported = now
            self.criteria.progress(self.value, self.bound if self.market.is_proved else np.inf)

    def polish(self) -> None:
        """Move the items that are inside a piece to one slope.

        Newton's step on the KKT conditions is (α·cost − h') / h'', with the α that fills the
        budget. The plan is kept only if it is no worse.
        """
        market, (low, high) = self.market, self.limits
        returns = market.choices.stated
        left = market.budget - float((returns.cost * self.amounts).sum())
        inside = np.flatnonzero((low < self.amounts) & (self.amounts < high) & (returns.cost > 0))
        if left > _UNSPENT * market.rounding or not inside.size:
            return
        moving, start = returns.take(inside), self.amounts[inside]
        t, cost = start, moving.cost
        for _ in range(_POLISH_STEPS):
            slope, curvature = moving.slope_and_curvature(t)
            if np.count_nonzero((curvature == 0) & (slope != 0)) > 1:
                return  # all but one of these are at kinks
            # A straight piece is given a trace of curvature, so that it takes up the slack.
            trace = -1e-12 * np.abs(slope) / (high - low)[inside]
            give = np.nan_to_num(-cost / np.where(curvature == 0, trace, curvature), posinf=0)
            missing = left - float((cost * (t - start)).sum())
            price = float(((give * slope).sum() - missing) / (give * cost).sum())
            step = give * (slope / cost - price)
            step += give * (missing - (cost * step).sum()) / (give * cost).sum()
            t = np.clip(t + step, low[inside], high[inside])
            if not (np.abs(step) > _CONVERGED * np.abs(t)).any():
                break
        gain = float((moving.value(t) - moving.value(start)).sum())
        if gain >= -self.noise and (cost * (t - start)).sum() <= left + market.rounding / 4:
            amounts = self.amounts.copy()
            amounts[inside] = t
            self.keep(amounts, self.value + gain, self.limits)

    def settle(self) -> None:
        """Take off what the plan overspends by rounding, where a budget near 0 allows none."""
        choices, t = self.market.choices, self.amounts
        returns, spends = choices.stated, choices.stated.cost * self.amounts
        excess = float(spends.sum()) - self.market.budget
        if excess <= _FORGIVEN * abs(self.market.budget):
            return
        assert choices.least is not None
        lower = t - (excess + _NOISE * float(np.abs(spends).sum())) / returns.cost
        allowed = (returns.step == 0) & (lower >= choices.least)
        allowed &= choices.domain.below(lower, 0.0) == lower
        loss = returns.value(t) - returns.value(np.where(allowed, lower, t))
        i = int(np.where(allowed, loss, np.inf).argmin())
        if allowed[i] and loss[i] <= self.allowed:
            self.close(self.value)
            self.keep(np.where(np.arange(len(t)) == i, lower, t), self.value - float(loss[i]))

    def keep(self, amounts: Floats, value: float, limits: Floats | None = None) -> None:
        """Take a feasible plan as the best. It is polished within ``limits``."""
        self.amounts, self.value = amounts, value
        self.limits = np.array([amounts, amounts]) if limits is None else limits
        linear = self.market.choices.stated.linear * amounts
        gross = value - float(linear.sum())
        self.noise = _NOISE * (abs(gross) + float(np.abs(linear).sum()))
        whole = (gross if self.gross_gap else value) + self.market.choices.constant
        share = _GAP_SHARE * min(self.criteria.gap, 1.0) * abs(whole)
        self.allowed = max(share, _GAP_SHARE * self.criteria.abs_gap, self.noise)
