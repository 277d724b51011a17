"""From amounts to stocks: s[p] = Σₖ kernel[k]·amount[p−k] + kernel[p+1]·start."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sigmodel._common.arrays import Floats


@dataclass(frozen=True, eq=False)
class CarryOver:
    """Each item's geometric ``decay`` or its ``lags``, whichever is not None."""

    decay: Floats | None
    lags: Floats | None
    start: Floats
    periods: int
    horizon: int  # the periods and the tail

    @cached_property
    def kernel(self) -> Floats:
        """What one unit leaves in stock 0, 1, ..., horizon periods later."""
        if self.lags is None:
            assert self.decay is not None
            return self.decay[:, None] ** np.arange(self.horizon + 1)
        kernel = np.zeros((len(self.lags), self.horizon + 1))
        kernel[:, : self.lags.shape[1]] = self.lags[:, : self.horizon + 1]
        return kernel

    @cached_property
    def response(self) -> Floats:
        """∂stock[i, p]/∂amount[i, q], as items × horizon × periods."""
        lag = np.arange(self.horizon)[:, None] - np.arange(self.periods)
        return np.ascontiguousarray(np.where(lag >= 0, self.kernel[:, np.maximum(lag, 0)], 0.0))

    @cached_property
    def inherited(self) -> Floats:
        """What is left of the start in each period."""
        return self.start[:, None] * self.kernel[:, 1:]

    def stocks(self, amounts: Floats) -> Floats:
        """Return the stocks, as items × horizon."""
        return np.asarray((self.response @ amounts[:, :, None])[:, :, 0] + self.inherited)

    def by_amount(self, by_stock: Floats) -> Floats:
        """Turn a gradient in the stocks into one in the amounts."""
        return np.asarray((by_stock[:, None, :] @ self.response)[:, 0, :])

    def carried_out(self, amounts: Floats) -> Floats:
        """Return the stock that each item would have in the period after the horizon."""
        lag = self.horizon - np.arange(self.periods)
        if self.lags is None:
            return np.asarray(self.kernel[:, 1] * self.stocks(amounts)[:, -1])
        beyond = self.lags[:, self.horizon + 1 : self.horizon + 2].sum(axis=1)
        return np.asarray((self.kernel[:, lag] * amounts).sum(axis=1) + beyond * self.start)
