"""Runs the stages of the exact method, cheapest first, and stops when the gap is closed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.problems.gains import Gains
from sigmodel.problems.knapsack import Knapsack, spend, standard_form
from sigmodel.problems.outcome import Outcome, Stop, StoppingCriteria
from sigmodel.solvers.budget.envelope import relax
from sigmodel.solvers.budget.incumbent import Halt, Incumbent
from sigmodel.solvers.budget.node import Node
from sigmodel.solvers.budget.polish import Polished, polish
from sigmodel.solvers.budget.steps import bound_by_steps
from sigmodel.solvers.budget.tree import search_tree

# Below this many items, rounding the relaxation rarely closes the gap and the tree starts at once.
_MANY_ITEMS = 300


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best plan found, and a bound on Σ g. ``price`` is None if no slope is shared."""

    spends: Floats
    gain: float
    bound: float
    price: float | None
    stop: Stop


def branch_and_bound(problem: Knapsack, limits: StoppingCriteria) -> Outcome:
    """Solve a knapsack under its budget and its items' limits alone."""
    gains = standard_form(problem).gains
    optimum = maximise(gains, standard_form(problem).residual_budget, limits)
    amounts = _within_budget(problem, gains.amounts(optimum.spends))
    price = optimum.price
    if price is None:  # one more unit would go to the steepest item that can take it
        can_rise = amounts < problem.items.max
        price = float(gains.slope(optimum.spends).max(where=can_rise, initial=0.0))
    return Outcome(
        amounts,
        optimum.stop,
        bound=float(gains.base.sum()) + optimum.bound,
        price=price if np.isfinite(price) else None,
        engine="branch-and-bound",
    )


def maximise(
    gains: Gains, room: float, limits: StoppingCriteria, absolute_gap: float = 0.0
) -> Optimum:
    """Maximise Σ g(x) subject to Σ x ≤ room, to the looser of the relative and absolute gaps."""
    if room <= 0 or gains.span.sum() <= room:
        everything = relax(gains, room).under
        return Optimum(everything.spends, everything.gain, everything.gain, None, Stop.GAP_CLOSED)

    search = Incumbent(gains, room, limits, absolute_gap)
    stop, finished = Stop.GAP_CLOSED, None
    try:
        root = Node.whole(gains) if len(gains) < _MANY_ITEMS else None
        if root is None:
            root, finished = _round_relaxation(search)
        if root is not None:
            bound_by_steps(search)
            search_tree(search, root.without_spare_twins(gains, room))
    except Halt as halt:
        stop = halt.stop
    except KeyboardInterrupt:
        stop = Stop.INTERRUPTED

    if finished is None or finished.gain < search.gain:
        spends = search.spends()
        if limits.overdue:
            finished = Polished(spends, gains.total(spends), None)
        else:
            finished = _finish(gains, room, spends)
    bound = search.bound if np.isfinite(search.bound) else gains.total(gains.span)
    return Optimum(finished.spends, finished.gain, max(bound, finished.gain), finished.price, stop)


def _round_relaxation(search: Incumbent) -> tuple[Node | None, Polished | None]:
    """Round the envelope relaxation. Return the region that this leaves open, and the best plan."""
    gains, room = search.gains, search.room
    relaxation = relax(gains, room, 0.5 * search.limits.gap, search.limits)
    search.open_bound = relaxation.bound
    under = relaxation.under
    search.offer(under.gain, lambda: under.spends * under.served)
    best = None
    for start in relaxation.roundings():
        if search.limits.overdue:
            raise Halt(Stop.TIME_LIMIT)
        plan = polish(gains, room, start)
        if start.sum() <= room and (plan is None or plan.gain < relaxation.mixed_gain * 0.999):
            plan = _finish(gains, room, start)
        if plan is not None and plan.gain > search.gain:
            best = plan
            search.offer(plan.gain, plan.spends.copy)
        if search.bound <= search.cutoff:
            return None, best

    # An item with more surplus or deficit than the gap keeps its side, unless it is the stray.
    root, response = Node.whole(gains), relaxation.best
    surplus = response.surplus[root.free]
    knees = gains.inflection_spend[root.free]
    as_stray = np.maximum(gains.take(root.free).gain(knees) - response.price * knees, 0.0)
    if_left, if_served = relaxation.bound - surplus + as_stray, relaxation.bound + surplus
    serve, drop = if_left <= search.cutoff, if_served <= search.cutoff
    search.close(max(if_left.max(where=serve, initial=0), if_served.max(where=drop, initial=0)))
    return root.decided(serve, drop), best


def _finish(gains: Gains, room: float, spends: Floats) -> Polished:
    """Polish a feasible plan, unless that makes it worse."""
    gain = gains.total(spends)
    polished = polish(gains, room, spends)
    if polished is not None and polished.gain >= gain * (1 - 1e-15):
        return polished
    return Polished(spends, gain, None)


def _within_budget(problem: Knapsack, amounts: Floats) -> Floats:
    """Take a rounding error off the item with most to spare, so that the budget holds exactly."""
    items = problem.items
    excess = 0.0 if problem.budget is None else spend(items, amounts) - problem.budget
    if excess <= 0 or problem.budget is None:
        return amounts
    spare = amounts - items.min
    spare *= items.cost
    spare *= amounts < items.max
    i, excess = int(spare.argmax()), excess + 4 * np.spacing(problem.budget)
    if spare[i] < 1e3 * excess:
        return amounts
    amounts = amounts.copy()
    amounts[i] -= excess / items.cost[i]
    return amounts
