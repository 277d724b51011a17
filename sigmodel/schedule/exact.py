"""The certified optimum of a schedule: by branch and price if that applies, else in general.

Whatever branch and price leaves open goes to the general engine, with the best plan so far. For
lag weights, that plan is the optimum under the nearest geometric decay, after a local climb.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

from sigmodel._common.errors import InputError
from sigmodel.problems.outcome import Outcome, Stop, StoppingCriteria, stalled_notes
from sigmodel.schedule import geometric
from sigmodel.schedule.baselines import even_amounts
from sigmodel.schedule.incumbent import Incumbent
from sigmodel.schedule.nearest_decay import nearest_decay
from sigmodel.schedule.problem import Schedule, formulation
from sigmodel.solvers.engines import solve_exactly

ENGINE = "branch-and-price"

# A search that is only to give a start has this share of the time left, gap and number of nodes.
_START_SHARE, _START_GAP, _START_NODES = 0.25, 1e-4, 10
_ANY_PLAN = 1e3  # a gap that the first plan closes
_FINAL_GAP = 1e-8  # a proved plan is climbed as for this gap, so that its amounts are accurate


def exact(problem: Schedule, criteria: StoppingCriteria) -> Outcome:
    """Return the best plan and a valid bound."""
    form = formulation(problem)
    if form.model.terms.separable:  # nothing carries over, so this is a knapsack
        return solve_exactly(form.model, criteria)
    best, engine = Incumbent(form, criteria.progress), ENGINE
    try:
        for start in (form.low, even_amounts(form), *form.model.starts):
            best.offer(start.reshape(form.low.shape))
        if best.amounts is None:  # prices cannot prove that there is no plan
            outcome = _in_general(best, replace(criteria, gap=_ANY_PLAN))
            if best.amounts is None:
                return outcome
        stop = _by_prices(best, criteria)
        if stop in (Stop.FINISHED, Stop.STALLED, Stop.MEMORY_LIMIT):
            outcome = _in_general(best, criteria)
            stop = Stop.STALLED if outcome.stop is Stop.NO_PLAN else outcome.stop
            engine = outcome.engine or engine
        elif stop is Stop.GAP_CLOSED:
            best.climb(best.amounts, replace(criteria, gap=_FINAL_GAP), best.value)
    except KeyboardInterrupt:
        stop = Stop.INTERRUPTED
    if best.amounts is None:
        return Outcome(None, stop, engine=engine)
    if best.bound <= best.cutoff(criteria):
        stop = Stop.GAP_CLOSED
    bound = max(best.bound, best.value) if best.bound < math.inf else None
    notes = stalled_notes(stop, bound)
    return Outcome(best.amounts.ravel(), stop, bound, engine=engine, notes=notes)


def _by_prices(best: Incumbent, criteria: StoppingCriteria) -> Stop:
    """Run branch and price. FINISHED says that it has done what it can for this problem."""
    form = best.form
    if geometric.accepts(form) and not form.items.step.any():
        return geometric.branch_and_price(best, criteria, math.inf)
    brief = StoppingCriteria(max(criteria.gap, _START_GAP), criteria.share(_START_SHARE))
    if geometric.accepts(form):  # with each step relaxed to a min_active, the bound is valid
        geometric.branch_and_price(best, brief, _START_NODES)
    elif form.carry_over.lags is not None:
        with suppress(InputError):  # a curve may be undefined at the stocks of the other schedule
            near, scale = nearest_decay(form)
            guide = Incumbent(near)
            if geometric.accepts(near):
                geometric.branch_and_price(guide, brief, _START_NODES)
            if guide.amounts is not None:
                best.climb(guide.amounts / scale, criteria)
    best.climb(even_amounts(form), criteria)
    return Stop.FINISHED


def _in_general(best: Incumbent, criteria: StoppingCriteria) -> Outcome:
    def progress(value: float, bound: float) -> None:
        if criteria.progress is not None:
            value = max(value, best.value)
            criteria.progress(value, max(min(bound, best.bound), value))

    model = best.form.model if best.amounts is None else best.form.started_at(best.amounts)
    outcome = solve_exactly(model, replace(criteria, progress=progress))
    if outcome.amounts is not None:
        best.offer(outcome.amounts.reshape(best.form.low.shape))
    if outcome.bound is not None:
        best.tighten(outcome.bound)
    if outcome.stop is Stop.INTERRUPTED:
        raise KeyboardInterrupt
    return outcome
