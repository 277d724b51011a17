"""The schedule with geometric decay that is most like one with lag weights.

An item's lags are fitted by a·dᵏ after a delay, with the same sum. The factor a becomes the unit
of its amounts, and the delay moves its season. The result gives a start, and never a bound.
"""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.problems.items import derive
from sigmodel.schedule.carry_over import CarryOver
from sigmodel.schedule.formulation import Formulation

_DECAYS = np.linspace(0.0, 0.99, 100)


def nearest_decay(form: Formulation) -> tuple[Formulation, Floats]:
    """Return that schedule, without the constraints, and its amounts for one of the real ones."""
    items, carry_over = form.items, form.carry_over
    scale, decay, delay = _fitted(carry_over.kernel[:, :-1])
    horizon, nothing = carry_over.horizon, np.zeros(len(items))
    weight = np.hstack([form.weight, np.zeros(form.weight.shape)])
    weight = np.take_along_axis(weight, np.arange(horizon) + delay[:, None], axis=1)
    scaled = derive(
        items,
        weight=nothing + 1,
        cost=items.cost / scale,
        min=form.low[:, 0] * scale,
        max=form.high.max(axis=1) * scale,
        min_active=np.maximum(items.min_active, items.step) * scale,
        step=nothing,
        current=None,
    )
    near = CarryOver(decay, None, carry_over.start * scale, carry_over.periods, horizon)
    budget = None if form.model.budget is None else form.model.budget.limit
    return Formulation.of(scaled, near, weight, (budget, form.period_max, ())), scale[:, None]


def _fitted(kernel: Floats) -> tuple[Floats, Floats, Ints]:
    """Return the a, d and delay of least squares. A delay is at most the lag of the peak."""
    count, length = kernel.shape
    total, latest = kernel.sum(axis=1), kernel.argmax(axis=1).max()
    least, first = np.full(count, np.inf), np.ones(count)
    decay, delay = np.zeros(count), np.zeros(count, np.intp)
    # From each lag on: Σ kernel[lag + k]·dᵏ, Σ dᵏ and Σ d²ᵏ.
    products, sums, squares = np.zeros((count, len(_DECAYS))), 0 * _DECAYS, 0 * _DECAYS
    for lag in reversed(range(length)):
        products = kernel[:, lag, None] + _DECAYS * products
        sums, squares = 1 + _DECAYS * sums, 1 + _DECAYS**2 * squares
        if lag <= latest:
            errors = total[:, None] * squares / sums**2 - 2 * products / sums
            better, best = errors.min(axis=1) <= least, errors.argmin(axis=1)
            least[better], delay[better] = errors.min(axis=1)[better], lag
            first[better], decay[better] = 1 / sums[best[better]], _DECAYS[best[better]]
    return np.where(total > 0, total * first, 1.0), decay, delay
