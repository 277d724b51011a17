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
    total, lag = kernel.sum(axis=1), np.arange(kernel.shape[1])
    delays = np.arange(kernel.argmax(axis=1).max() + 1)
    since = lag - delays[:, None, None]
    shapes = ((since >= 0) * _DECAYS[:, None] ** np.maximum(since, 0)).reshape(-1, len(lag))
    first = 1 / shapes.sum(axis=1)
    shapes *= first[:, None]
    best = np.argmin(total[:, None] * (shapes**2).sum(axis=1) - 2 * kernel @ shapes.T, axis=1)
    delay, decay = np.divmod(best, len(_DECAYS))
    return np.where(total > 0, total * first[best], 1.0), _DECAYS[decay], delay
