"""A local maximum of Σ g(x) subject to Σ x ≤ budget, from the equal split. It gives no bound."""

from __future__ import annotations

import math
import sys
from typing import TYPE_CHECKING

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError
from sigmodel.problems.gains import Gains
from sigmodel.problems.knapsack import Knapsack, standard_form, unfit_item
from sigmodel.problems.outcome import Outcome, Stop, StoppingCriteria
from sigmodel.solvers.slsqp import descend, descend_in_child

if TYPE_CHECKING:
    from sigmodel.solvers.slsqp import Loss, Rows, Visit

# SLSQP holds dense matrices: about 70·n² bytes, and n³ work in each step.
MOST_ITEMS = 2_000
# Up to here a step is over in a fraction of a second; at 2,000 items one can take over ten.
_MOST_IN_PROCESS = 500
# Gains are scaled by their mean at this many equal shares, but by at least a share of their range.
_TYPICAL_SHARES, _LEAST_SCALE = 4, 1e-6
_STEEPEST = 1e9  # a slope may be infinite at 0: it is capped, and read 1 / this from there


def local(problem: Knapsack, criteria: StoppingCriteria) -> Outcome:
    """Run SciPy's SLSQP from the equal split, with spends and gains scaled to order 1."""
    s_shaped, budget = unfit_item(problem) is None, standard_form(problem).residual_budget
    gains = standard_form(problem).gains if s_shaped else _any_gains(problem)
    movable = np.flatnonzero(gains.span > 0)
    if movable.size > MOST_ITEMS:
        raise InputError(
            f"the method 'local' takes at most {MOST_ITEMS:,} items, not {movable.size:,}: SLSQP "
            "needs memory that grows with their square. Use 'exact' or 'approx'."
        )
    if gains.span.sum() <= (budget if s_shaped else 0.0):
        return Outcome(gains.amounts(np.array(gains.span)))
    spends = np.zeros(len(gains))
    spends[movable], stop = _ascend(gains.take(movable), budget, criteria)
    return Outcome(gains.amounts(spends), stop)


def _any_gains(problem: Knapsack) -> Gains:
    """Change variable as for S-curves. The ascent reads values and slopes, and no inflection."""
    shapes = standard_form(problem).shapes
    terms, cost, ends = shapes.terms, shapes.cost, (shapes.low, shapes.high)
    return Gains(terms.curves, terms.weight, cost, *ends, shapes.high, shapes.base, plain=False)


def equal_split(spans: Floats, budget: float) -> Floats:
    """Give every item the same spend, but none more than its span."""
    rising = np.sort(spans)
    levels = (budget - (np.cumsum(rising) - rising)) / np.arange(len(spans), 0, -1)
    return np.minimum(spans, float(levels.max()))


def _ascend(gains: Gains, budget: float, criteria: StoppingCriteria) -> tuple[Floats, Stop]:
    unit = budget / len(gains)
    best = start = equal_split(gains.span, budget)
    scale = float(np.abs(gains.gain(np.minimum(gains.span, _TYPICAL_SHARES * unit))).mean())
    scale = max(scale, _LEAST_SCALE * float(np.abs(gains.gain(gains.span)).mean())) or 1.0

    def loss(x: Floats) -> tuple[float, Floats]:
        spends = np.clip(x * unit, 0.0, gains.span)
        slopes = gains.slope(np.maximum(spends, 1 / _STEEPEST * np.minimum(unit, gains.span)))
        return -gains.total(spends) / scale, -np.clip(
            slopes * (unit / scale), -_STEEPEST, _STEEPEST
        )

    def keep_if_better(x: Floats) -> None:
        nonlocal best
        spends = np.clip(x * unit, 0.0, gains.span)
        spends[spends < 1e-12 * np.minimum(unit, gains.span)] = 0.0
        spends *= budget / max(spends.sum(), budget)
        if gains.gain(spends).sum() >= gains.gain(best).sum():
            best = spends

    large = len(gains) > _MOST_IN_PROCESS
    stop = run_slsqp(loss, keep_if_better, start / unit, gains.span / unit, criteria, large=large)
    return best, stop


def run_slsqp(
    loss: Loss,
    offer: Visit,
    start: Floats,
    high: Floats,
    criteria: StoppingCriteria,
    rows: Rows | None = None,
    *,
    large: bool,
) -> Stop:
    """Descend until the deadline, ``offer`` each point on the way, and say why it stopped.

    One step of a ``large`` problem can overrun the deadline, so it runs in a child process.
    """

    def after_step(x: Floats, /) -> None:
        offer(x)
        if criteria.expired:
            raise TimeoutError

    can_spawn = bool(sys.executable) and not getattr(sys, "frozen", False)
    try:
        if large and criteria.deadline < math.inf and can_spawn:
            offer(descend_in_child(loss, after_step, start, high, criteria.seconds_left, rows))
        else:
            offer(descend(loss, after_step, start, high, rows))
    except TimeoutError:
        return Stop.TIME_LIMIT
    except KeyboardInterrupt:
        return Stop.INTERRUPTED
    return Stop.FINISHED
