"""What planners use today: an even spend, and SLSQP from there. Neither gives a bound."""

from __future__ import annotations

import math

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.model.check import is_feasible
from sigmodel.problems.outcome import Outcome, Stop, StoppingCriteria
from sigmodel.problems.steps import onto_threshold
from sigmodel.schedule.formulation import Formulation
from sigmodel.schedule.problem import Schedule, formulation
from sigmodel.solvers.local import MOST_ITEMS, equal_split, run_slsqp

_MOST_IN_PROCESS = 300  # amounts; past this, one step of SLSQP can overrun a time limit
_NEARLY = 1e-9  # of a step or a min_active: a climb that ends this far under one means to reach it
_ZERO = 1e-10  # of the mean amount: SLSQP leaves this much where it means none


def even(problem: Schedule, criteria: StoppingCriteria) -> Outcome:
    """Spend the same on every item in every period, as far as the limits allow."""
    form = formulation(problem)
    return Outcome(rounded_down(form, even_amounts(form)).ravel())


def even_amounts(form: Formulation) -> Floats:
    """Split each period's cap, and then the budget, equally above the minimums."""
    cost, budget = form.items.cost[:, None], form.model.budget
    spends = cost * (form.high - form.low)
    if form.period_max is not None:
        for period, residual in enumerate(form.period_max - (cost * form.low).sum(axis=0)):
            spends[:, period] = equal_split(spends[:, period], max(residual, 0.0))
    if budget is not None:
        residual = max(budget.limit - budget.spend(form.low.ravel()), 0.0)
        spends = equal_split(spends.ravel(), residual).reshape(spends.shape)
    above = np.divide(spends, cost, out=form.high - form.low, where=cost > 0)
    return np.minimum(form.low + above, form.high)


def rounded_down(form: Formulation, amounts: Floats) -> Floats:
    """Round amounts down to whole steps, and drop those under their min_active."""
    flat, domain = amounts.ravel(), form.model.domain
    if domain.curves is not None:
        flat = np.clip(onto_threshold(domain.curves, flat), domain.low, domain.high)
    unit = np.where(domain.step > 0, domain.step, domain.min_active)
    raised = domain.below(flat + _NEARLY * unit)
    most = np.where(domain.step > 0, np.inf, np.maximum(flat, unit))
    return np.minimum(raised, most).reshape(amounts.shape)


def why_not_local(problem: Schedule) -> str | None:
    """Say what keeps SLSQP from a schedule, if anything does."""
    items = problem.items
    if items.step.any() or ((items.min_active > 0) & (items.min <= 0)).any():
        return "needs continuous amounts, and cannot honour step or min_active"
    if len(items) * problem.periods > MOST_ITEMS:
        return f"takes at most {MOST_ITEMS:,} amounts, as SLSQP's memory grows with their square"
    return None


def local(problem: Schedule, criteria: StoppingCriteria) -> Outcome:
    """Run SLSQP from the even spend."""
    form = formulation(problem)
    amounts, stop = slsqp_from(form, even_amounts(form), criteria)
    return Outcome(amounts.ravel(), stop)


def slsqp_from(form: Formulation, start: Floats, criteria: StoppingCriteria) -> tuple[Floats, Stop]:
    """Return the best feasible point that SLSQP visits, with exact gradients; else the start."""
    model, low, high, cost = form.model, form.low, form.high, form.items.cost[:, None]
    spend = float((cost * (start - low)).mean())
    span = (high - low).max(axis=1, keepdims=True)
    unit = np.divide(spend, cost, out=np.where(span > 0, span, 1.0), where=cost * spend > 0)
    unit = np.broadcast_to(unit, low.shape)
    scale = abs(form.value(np.minimum(low + 4 * unit, high)) - form.value(low)) / low.size or 1.0
    best, most = start, -math.inf

    def amounts_at(x: Floats) -> Floats:
        return np.clip(low + unit * x.reshape(low.shape), low, high)

    def loss(x: Floats) -> tuple[float, Floats]:
        amounts = amounts_at(x)
        return -form.value(amounts) / scale, -(form.gradient(amounts) * unit).ravel() / scale

    def keep_if_better(x: Floats) -> None:
        nonlocal best, most
        amounts = amounts_at(np.where(x < _ZERO, 0.0, x))
        if is_feasible(model, amounts.ravel()) and (value := form.value(amounts)) >= most:
            best, most = amounts, value

    matrix, used = model.rows.matrix.toarray() * unit.ravel(), model.rows.matrix @ low.ravel()
    size = np.abs(matrix).max(axis=1, initial=0.0)
    size[size == 0] = 1.0
    rows = (
        matrix / size[:, None],
        (model.rows.lower - used) / size,
        (model.rows.upper - used) / size,
    )
    first, top = ((start - low) / unit).ravel(), ((high - low) / unit).ravel()
    keep_if_better(first)
    if criteria.expired:
        return best, Stop.TIME_LIMIT
    large = low.size > _MOST_IN_PROCESS
    stop = run_slsqp(loss, keep_if_better, first, top, criteria, rows, large=large)
    return best, stop
