"""Time limits for a call that runs many solves."""

from __future__ import annotations

import math
import time

from sigmodel._common.errors import non_negative
from sigmodel.problems.outcome import StoppingCriteria


class TimeLimits:
    """Time limits for a run of solves: one for each solve, and one for them all."""

    def __init__(self, each: float | None, total: float | None) -> None:
        self._each, seconds = (
            math.inf if limit is None else non_negative(name, limit, allow_infinite=True)
            for name, limit in (("time_limit", each), ("total_time_limit", total))
        )
        self._whole = StoppingCriteria(deadline=time.perf_counter() + seconds)

    @property
    def expired(self) -> bool:
        """Whether the time for them all is up."""
        return self._whole.expired

    def seconds(self, shares: int) -> float:
        """Return the next solve's limit: at most one of this many shares of the time left."""
        return min(self._each, self._whole.seconds_left / shares)
