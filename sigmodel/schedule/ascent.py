"""A local maximum within the limits, the budget and period_max, by projected gradients.

The step is Barzilai and Borwein's, with a line search against the worst of the last few values.
The projection lowers every amount by one price, or by its period's where that is higher.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.problems.outcome import StoppingCriteria
from sigmodel.schedule.formulation import Formulation

_MOST_STEPS, _MOST_HALVINGS = 1_000, 20  # safeguards on the climb and on each line search
_MEMORY = 8  # values that the line search and the test for progress look back on
_SUFFICIENT = 1e-4  # the share of the predicted rise that a step must achieve
_FIRST_STEP, _LONGEST_STEP = 0.1, 10.0  # the most that an amount moves, in its item's units


@np.errstate(all="ignore")
def ascend(
    form: Formulation,
    start: Floats,
    limits: tuple[Floats, Floats],
    enough: float,
    criteria: StoppingCriteria,
) -> Floats:
    """Climb from a start, which may overspend, until a few steps gain less than ``enough``."""
    low, high = limits
    reach, span = (start - form.low).max(axis=1), (high - low).max(axis=1)
    usual = np.fmin((form.items.cost * reach).mean() / form.items.cost, span)
    unit = np.where(reach > 0, reach, np.where(usual > 0, usual, span))[:, None]
    metric = np.where(unit > 0, unit, 1.0) ** 2
    best = amounts = _projected(form, start, limits, metric)
    values = deque([form.value(amounts)], maxlen=_MEMORY)
    records, gradient, length = deque(values, maxlen=_MEMORY + 1), form.gradient(amounts), None
    for _ in range(_MOST_STEPS):
        free = ((gradient > 0) & (amounts < high)) | ((gradient < 0) & (amounts > low))
        steepest = float(np.abs(gradient * unit * free).max())
        stalled = len(records) > _MEMORY and records[-1] - records[0] <= enough
        if stalled or not steepest or criteria.expired:
            break
        length = min(length or _FIRST_STEP / steepest, _LONGEST_STEP / steepest)
        trial = _projected(form, amounts + length * metric * gradient, limits, metric)
        for _ in range(_MOST_HALVINGS):
            value, rise = form.value(trial), float((gradient * (trial - amounts)).sum())
            if value >= min(values) + _SUFFICIENT * rise:
                break
            trial = (amounts + trial) / 2
        if not (rise > 0 and value >= min(values)):
            break
        move, before = trial - amounts, gradient
        amounts, gradient = trial, form.gradient(trial)
        bend = float((move * (before - gradient)).sum())
        length = float((move**2 / metric).sum()) / bend if bend > 0 else np.inf
        best = amounts if value > records[-1] else best
        values.append(value)
        records.append(max(value, records[-1]))
    return best


def _projected(
    form: Formulation, point: Floats, limits: tuple[Floats, Floats], metric: Floats
) -> Floats:
    low, high = limits
    cost = np.broadcast_to(form.items.cost[:, None], low.shape)
    rate, budget = metric * cost, form.model.budget
    if form.period_max is not None:
        price = _price([table.T for table in (point, low, high, cost, rate)], form.period_max)
        high = np.clip(point - price * rate, low, high)
    if budget is not None:
        flat = [table.reshape(1, -1) for table in (point, low, high, cost, rate)]
        point = point - _price(flat, np.array([budget.limit])) * rate
    return np.clip(point, low, high)


def _price(tables: list[Floats], limit: Floats) -> Floats:
    """For each row, the least τ ≥ 0 at which Σ cost·clip(point − τ·rate, low, high) ≤ limit."""
    point, low, high, cost, rate = tables
    residual, safe = (
        np.maximum(limit - (cost * low).sum(axis=1), 0.0),
        np.where(rate > 0, rate, 1.0),
    )
    kinks = np.maximum(np.hstack([(point - low) / safe, (point - high) / safe]), 0.0)
    order = np.argsort(-kinks, axis=1)
    kinks = np.take_along_axis(kinks, order, axis=1)
    slope = np.take_along_axis(np.hstack([cost * rate, -cost * rate]), order, axis=1).cumsum(axis=1)
    lower = np.hstack([kinks[:, 1:], np.zeros((len(kinks), 1))])
    spend = (slope * (kinks - lower)).cumsum(axis=1)  # at the lower end of each piece
    over = spend > residual[:, None]
    piece = np.arange(len(kinks)), over.argmax(axis=1)
    excess = np.where(over.any(axis=1), spend[piece] - residual, 0.0)
    return np.where(excess > 0, lower[piece] + excess / np.where(excess > 0, slope[piece], 1), 0.0)
