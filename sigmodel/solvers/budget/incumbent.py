"""The best plan so far, and the bound max(its gain, closed nodes' bounds, open nodes' bounds)."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.problems.gains import Gains
from sigmodel.problems.outcome import Halt, Stop, StoppingCriteria

# Part of the gap is kept back for the rounding between the search's sums and the checker's.
_GAP_SHARE = 0.9
_NOISE = 1e-14  # relative; a smaller gap is lost in the rounding of the sums
_PROGRESS_INTERVAL = 0.2  # seconds


class Incumbent:
    """What all parts of one search share. Gains are counted over the items' minimums."""

    def __init__(self, gains: Gains, budget: float, criteria: StoppingCriteria) -> None:
        self.gains, self.budget, self.criteria = gains, budget, criteria
        self.base = float(gains.base.sum())
        self.gain = 0.0
        self.closed_bound = 0.0
        self.open_bound = np.inf
        self._plan: Callable[[], Floats] = lambda: np.zeros(len(gains))
        self._reported = time.perf_counter()
        self._callers_errors = np.geterr()  # the search itself runs in `finite_arithmetic`

    @property
    def cutoff(self) -> float:
        """A bound at or under this leaves nothing worth finding."""
        return self.gain + self.allowed_at(self.gain)

    def allowed_at(self, gain: float) -> float:
        """Return the gap that a plan with this gain may leave."""
        allowed = _GAP_SHARE * min(self.criteria.gap, 1.0) * abs(self.base + gain)
        return max(allowed, _GAP_SHARE * self.criteria.abs_gap, _NOISE * (abs(self.base) + gain))

    @property
    def bound(self) -> float:
        """No plan gains more."""
        return max(self.gain, self.closed_bound, self.open_bound)

    def spends(self) -> Floats:
        """Return the best plan."""
        return self._plan()

    def offer(self, gain: float, plan: Callable[[], Floats]) -> None:
        """Keep a feasible plan that gains at least ``gain``. It is built only if it stays best."""
        if gain > self.gain:
            self._plan, self.gain = plan, float(gain)

    def close(self, bound: float) -> None:
        """Record that some plans will not be looked at again, and gain at most ``bound``."""
        self.closed_bound = math.inf if math.isnan(bound) else max(self.closed_bound, float(bound))

    def checkpoint(self) -> None:
        """Report progress, and raise `Halt` once the time is up. A first plan gets the grace."""
        now = time.perf_counter()
        if now >= self.criteria.deadline and (self.gain > 0 or self.criteria.overdue):
            raise Halt(Stop.TIME_LIMIT)
        if self.criteria.progress is not None and now >= self._reported + _PROGRESS_INTERVAL:
            self._reported = now
            with np.errstate(**self._callers_errors):
                self.criteria.progress(self.base + self.gain, self.base + self.bound)
