"""The stages of the exact method, cheapest first: relax, round, fix by reduced costs, branch.

With L(α) the envelope bound and s an item's surplus, a plan that selects it gains at most L + s.
One that does not gains at most L − s plus its surplus as the interior item, if s > 0.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sigmodel._common.arrays import Floats, distinct
from sigmodel._common.notes import Kind, Note
from sigmodel.model.model import Budget, Model, Variables
from sigmodel.problems.gains import Gains, NotFinite, finite_arithmetic
from sigmodel.problems.outcome import Halt, Outcome, Stop, StoppingCriteria
from sigmodel.solvers.budget.envelope import relax
from sigmodel.solvers.budget.incumbent import Incumbent
from sigmodel.solvers.budget.node import Node
from sigmodel.solvers.budget.polish import Polished, polish
from sigmodel.solvers.budget.steps import bound_by_steps
from sigmodel.solvers.budget.sweep import sweep
from sigmodel.solvers.budget.tree import search_tree

# Below this many items, rounding the relaxation rarely closes the gap and the tree starts at once.
_MANY_ITEMS = 300
_RELAXATION_SHARE = 0.5  # of the gap, for the relaxation's own error; the rest is for rounding it
_CLOSE_TO_RELAXATION = 0.999  # a polished plan under this share of it is compared with its start
_SPARE_OVER_EXCESS = 1e3  # an item absorbs a rounding error only if it spends this many times more


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best plan found, and a bound on Σ g."""

    spends: Floats
    gain: float
    bound: float
    stop: Stop
    notes: tuple[Note, ...] = ()


def accepts(model: Model) -> bool:
    """Say whether a model has one budget and no other row, and terms that rise in an S-shape."""
    form = model.one_budget_form
    return (
        form is not None
        and distinct(model.terms.weight).min() >= 0
        and form.shapes.segments.inflections() is not None
    )


def branch_and_bound(model: Model, criteria: StoppingCriteria) -> Outcome:
    """Solve a model that this engine `accepts`."""
    form, budget = model.one_budget_form, model.budget
    assert form is not None
    assert budget is not None
    gains = form.gains
    optimum = maximise(gains, form.residual_budget, criteria)
    amounts = _within_budget(model.variables, budget, gains.amounts(optimum.spends))
    return Outcome(
        amounts,
        optimum.stop,
        bound=float(gains.base.sum()) + optimum.bound + form.shapes.slack,
        engine="branch-and-bound",
        notes=optimum.notes,
    )


def maximise(gains: Gains, budget: float, criteria: StoppingCriteria) -> Optimum:
    """Maximise Σ g(x) subject to Σ x ≤ budget, to the looser of the relative and absolute gaps."""
    if budget <= 0 or gains.span.sum() <= budget:
        everything = relax(gains, budget).under
        return Optimum(everything.spends, everything.gain, everything.gain, Stop.GAP_CLOSED)

    search = Incumbent(gains, budget, criteria)
    stop, finished, failure = Stop.GAP_CLOSED, None, None
    try:
        with finite_arithmetic():
            root = Node.whole(gains) if len(gains) < _MANY_ITEMS else None
            if root is None and (finished := sweep(search)) is None:
                root, finished = _round_relaxation(search)
            if root is not None:
                bound_by_steps(search)
                search_tree(search, root.without_spare_copies(gains, budget))
    except NotFinite as error:
        failure = error
    except Halt as halt:
        stop = halt.stop
    except KeyboardInterrupt:
        stop = Stop.INTERRUPTED

    if finished is None or finished.gain < search.gain:
        try:
            spends = search.spends()
            if criteria.overdue:
                finished = Polished(spends, gains.total(spends))
            else:
                finished = _finish(gains, budget, spends)
        except NotFinite as error:
            finished, failure = finished or Polished(np.zeros(len(gains)), 0.0), error
    bound = search.bound if np.isfinite(search.bound) else gains.total(gains.span)
    notes: tuple[Note, ...] = ()
    if failure is not None:
        stop, notes = Stop.STALLED, (Note(f"The search ended early: {failure}", Kind.UNPROVED),)
    return Optimum(finished.spends, finished.gain, max(bound, finished.gain), stop, notes)


def _round_relaxation(search: Incumbent) -> tuple[Node | None, Polished | None]:
    """Round the envelope relaxation. Return the node that this leaves open, and the best plan."""
    gains, budget = search.gains, search.budget
    relaxation = relax(gains, budget, _RELAXATION_SHARE * search.criteria.gap, search.criteria)
    search.open_bound = min(search.open_bound, relaxation.bound)
    under = relaxation.under
    search.offer(under.gain, lambda: under.spends * under.selected)
    best = None
    for start in relaxation.roundings():
        if search.criteria.overdue:
            raise Halt(Stop.TIME_LIMIT)
        plan = polish(gains, budget, start)
        poor = plan is None or plan.gain < relaxation.mixed_gain * _CLOSE_TO_RELAXATION
        if poor and start.sum() <= budget:
            plan = _finish(gains, budget, start)
        if plan is not None and plan.gain > search.gain:
            best = plan
            search.offer(plan.gain, plan.spends.copy)
        if search.bound <= search.cutoff:
            return None, best

    # Reduced-cost fixing. An item that is left out may still be the interior item.
    root, response = Node.whole(gains), relaxation.best
    surplus = response.surplus[root.free]
    ends = gains.inflection_spend[root.free]
    as_interior = np.maximum(gains.take(root.free).gain(ends) - response.price * ends, 0.0)
    if_left, if_selected = relaxation.bound - surplus + as_interior, relaxation.bound + surplus
    select, drop = if_left <= search.cutoff, if_selected <= search.cutoff
    search.close(max(if_left.max(where=select, initial=0), if_selected.max(where=drop, initial=0)))
    return root.decided(select, drop), best


def _finish(gains: Gains, budget: float, spends: Floats) -> Polished:
    """Polish a feasible plan, unless that makes it worse."""
    gain = gains.total(spends)
    polished = polish(gains, budget, spends)
    if polished is not None and polished.gain >= gain * (1 - 1e-15):
        return polished
    return Polished(spends, gain)


def _within_budget(variables: Variables, budget: Budget, amounts: Floats) -> Floats:
    """Take a rounding error off the item with most to spare, so that the budget holds exactly."""
    if (excess := budget.spend(amounts) - budget.limit) <= 0:
        return amounts
    spare = amounts - variables.low
    spare *= budget.cost
    spare *= amounts < variables.high
    i, excess = int(spare.argmax()), excess + 4 * np.spacing(budget.limit)
    if spare[i] < _SPARE_OVER_EXCESS * excess:
        return amounts
    amounts = amounts.copy()
    amounts[i] -= excess / budget.cost[i]
    return amounts
