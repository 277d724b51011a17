"""From amounts to stocks: s[p] = Σₖ kernel[k]·amount[p−k] + kernel[p+1]·start."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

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
    def entry_count(self) -> int:
        """How many pairs of an amount and a stock there are in which the one adds to the other."""
        reached = np.minimum(self.horizon - np.arange(self.horizon), self.periods)
        return int(np.count_nonzero(self.kernel[:, :-1], axis=0) @ reached)

    @cached_property
    def response(self) -> Any:
        """∂stock/∂amount, as a sparse matrix. Both are in order of item, and then of period."""
        from scipy import sparse

        count, kernel = len(self.kernel), self.kernel[:, :-1]
        item, lag = np.nonzero(kernel)
        # A weight is a diagonal of its item's block.
        lengths = np.minimum(self.horizon - lag, self.periods)
        source = np.arange(lengths.sum(), dtype=np.int32)
        source -= np.repeat((lengths.cumsum() - lengths).astype(np.int32), lengths)
        rows = np.repeat((item * self.horizon + lag).astype(np.int32), lengths) + source
        source += np.repeat((item * self.periods).astype(np.int32), lengths)
        entries = np.repeat(kernel[item, lag], lengths), (rows, source)
        return sparse.csr_array(entries, shape=(count * self.horizon, count * self.periods))

    @cached_property
    def inherited(self) -> Floats:
        """What is left of the start in each period."""
        return self.start[:, None] * self.kernel[:, 1:]

    @cached_property
    def _transposed(self) -> Any:
        return self.response.T

    def stocks(self, amounts: Floats) -> Floats:
        """Return the stocks, as items × horizon."""
        return np.asarray(
            (self.response @ amounts.ravel()).reshape(len(amounts), -1) + self.inherited
        )

    def by_amount(self, by_stock: Floats) -> Floats:
        """Turn a gradient in the stocks into one in the amounts."""
        return np.asarray(self._transposed @ by_stock.ravel()).reshape(len(by_stock), -1)

    def carried_out(self, amounts: Floats) -> Floats:
        """Return the stock that each item would have in the period after the horizon."""
        lag = self.horizon - np.arange(self.periods)
        if self.lags is None:
            return np.asarray(self.kernel[:, 1] * self.stocks(amounts)[:, -1])
        beyond = self.lags[:, self.horizon + 1 : self.horizon + 2].sum(axis=1)
        return np.asarray((self.kernel[:, lag] * amounts).sum(axis=1) + beyond * self.start)
