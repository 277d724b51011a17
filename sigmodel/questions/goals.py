"""Two other questions: what is worth buying at a price, and what a value costs."""

from __future__ import annotations

import dataclasses
import math
import numbers
import time
from typing import Any

from sigmodel._common.errors import InputError, non_negative
from sigmodel._common.notes import Kind, Note, as_notes, without
from sigmodel._common.summary import cell_text
from sigmodel.model.check import checked, shortfall_outcome, violation
from sigmodel.problems.items import Items
from sigmodel.problems.knapsack import Knapsack, spend, standard_form
from sigmodel.problems.outcome import (
    DEFAULT_GAP,
    DEFAULT_TIME_LIMIT,
    SMALLEST_GAP,
    Outcome,
    Progress,
    Status,
    Stop,
    StoppingCriteria,
    relative_gap,
    stopping_criteria,
)
from sigmodel.problems.solution import Solution
from sigmodel.questions.goal_solutions import PenaltySolution, TargetSolution, relative_excess
from sigmodel.questions.horizons import capped, items_of, paying_limits, with_budget
from sigmodel.questions.target_search import Found, least_budget
from sigmodel.solvers.budget.penalty import each_alone, within_budget


def solve_penalty(
    problem: Knapsack | Items,
    rate: float,
    *,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    progress: Progress | None = None,
) -> PenaltySolution:
    """Spend only where it returns more than ``rate`` a unit: maximise value − rate·spend.

    This is Lemma 1 for each item. Where that plan breaks the budget or a constraint, the exact
    method finds the best one that keeps them.

    Parameters
    ----------
    problem
        A `Knapsack`, or `Items` where there is no budget.
    rate
        The penalty on each unit of Σ cost·amount.
    gap, time_limit, progress
        As for `solve`. ``progress`` is told of net values.

    Examples
    --------
    >>> import sigmodel as sm
    >>> items = sm.Items("logistic", a=[1, 2, 1], b=[5, 10, 3], weight=[2, 5, 7])
    >>> best = solve_penalty(items, 0.5)
    >>> print(best.status, round(best.net_value, 4), best.amounts.round(2))
    optimal 5.2467 [0.   6.44 5.48]
    """
    started = time.perf_counter()
    items, rate = items_of(problem), non_negative("the penalty rate", rate)
    limits = stopping_criteria(gap, time_limit, progress)
    stated = problem
    if isinstance(problem, Items):
        problem = Knapsack(capped(items, paying_limits(items, rate)))
    outcome = _penalised(problem, rate, limits)
    solution = checked(
        problem, outcome, method="exact", gap=limits.gap, started=started, stated=stated
    )
    # Under a penalty, the checker's reason for budget left over answers another question.
    notes = without(solution.notes, Kind.UNSPENT) if rate else solution.notes
    if solution.status is Status.OPTIMAL and len(notes) < len(solution.notes):
        assert problem.budget is not None
        left = cell_text(problem.budget - solution.spent)
        text = f"{left} of the budget is left: no use of it returns more than the penalty."
        notes = (*notes, Note(text, Kind.UNSPENT))
    return PenaltySolution(**_fields(solution, notes=notes), rate=rate)


def solve_target(
    problem: Knapsack | Items,
    value: float,
    *,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    progress: Progress | None = None,
) -> TargetSolution:
    """Find the least budget that reaches a value or, if none does, the most that can be reached.

    Parameters
    ----------
    problem
        A `Knapsack`, whose constraints are kept and whose budget is not, or `Items`.
    value
        What the plan must earn.
    gap
        How far above the least budget the answer may be, as a share of it.
    time_limit
        In seconds, for the whole search; None for no limit.
    progress
        As for `solve`, at each budget tried.

    Examples
    --------
    >>> import sigmodel as sm
    >>> items = sm.Items("logistic", a=[1, 2, 1], b=[5, 10, 3], weight=[2, 5, 7])
    >>> best = solve_target(items, 12)
    >>> print(best.status, round(best.least_budget, 3))
    optimal 16.526
    >>> solve_target(items, 20)
    <TargetSolution: infeasible: no budget reaches 20; the most is 14>
    """
    started = time.perf_counter()
    items_of(problem)
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and abs(value) <= 1e308):
        raise InputError(f"the target must be a finite number, not {value!r:.60}.")
    limits = stopping_criteria(gap, time_limit, progress)
    found = least_budget(problem, float(value), limits)
    plan = _checked_as_stated(problem, found, limits.gap, started)
    reached = plan.status is not Status.INFEASIBLE and plan.value >= value
    changes = _verdict(problem, plan, found, limits.gap) if reached else _miss(plan, found)
    return TargetSolution(
        **_fields(plan, **changes), target=float(value), reached=reached, budget_bound=found.lower
    )


def _penalised(problem: Knapsack, rate: float, limits: StoppingCriteria) -> Outcome:
    """Return the best plan under the penalty, with a bound as `PenaltySolution` means it."""
    if standard_form(problem).shortfall:
        return shortfall_outcome(problem)
    alone = each_alone(problem, rate)
    assert alone.amounts is not None
    if violation(problem, alone.amounts) is None and _has_room(problem, alone):
        return alone
    if standard_form(problem).has_side_constraints:
        return _constrained(problem, rate, limits)
    from sigmodel.curves.curve import as_curve

    return within_budget(problem, rate, as_curve("t")._kernel, limits)


def _constrained(problem: Knapsack, rate: float, limits: StoppingCriteria) -> Outcome:
    from sigmodel.solvers.outer import outer_approximation

    def attempt(gap: float) -> tuple[Outcome, float, float]:
        """Return the outcome, its value and its net value."""
        outcome = outer_approximation(problem, dataclasses.replace(limits, gap=gap), penalty=rate)
        if outcome.amounts is None or outcome.bound is None:
            return dataclasses.replace(outcome, bound=None), math.nan, math.nan
        value = float(problem.items.values(outcome.amounts).sum())
        charged = rate * spend(problem.items, outcome.amounts)
        return dataclasses.replace(outcome, bound=outcome.bound + charged), value, value - charged

    outcome, value, net = attempt(limits.gap)
    if outcome.bound is None:
        return outcome
    if relative_gap(value, outcome.bound) <= limits.gap:
        return dataclasses.replace(outcome, stop=Stop.GAP_CLOSED)
    # The engine's gap is a share of the net value, which a forced spend can make the larger.
    if outcome.stop is Stop.GAP_CLOSED and abs(net) > abs(value) and not limits.expired:
        finer, _, finer_net = attempt(max(0.9 * limits.gap * abs(value / net), SMALLEST_GAP))
        if finer.stop is Stop.GAP_CLOSED or finer_net > net:
            return finer
    return outcome


def _has_room(problem: Knapsack, outcome: Outcome) -> bool:
    """Say whether a plan leaves budget, so that its shadow price is 0."""
    assert outcome.amounts is not None
    spent = spend(problem.items, outcome.amounts)
    return (
        problem.budget is None
        or spent < problem.budget * (1 - 1e-12)
        or not standard_form(problem).residual_budget
    )


def _checked_as_stated(
    stated: Knapsack | Items, found: Found, gap: float, started: float
) -> Solution:
    """Judge the search's plan anew, since its notes and conflict speak of the search's own caps."""
    plan = found.solution
    if plan.has_plan:
        notes = tuple(note for note in as_notes(plan.notes) if note.kind is Kind.UNPROVED)
        outcome = Outcome(plan.amounts, found.stop, plan.bound, plan.shadow_price, notes=notes)
        budget = max(plan.spent, 0.0)
    else:
        from sigmodel.solvers.conflict import no_plan

        outcome, budget = no_plan(found.stop, found.conflict), plan.problem.budget or 0.0
    return checked(
        with_budget(stated, budget),
        dataclasses.replace(outcome, engine=plan.engine),
        method="exact",
        gap=gap,
        started=started,
        budgeted=False,
    )


def _miss(plan: Solution, found: Found) -> dict[str, Any]:
    """Return the fields in which a missed target differs from the plan's own solution."""
    if plan.status is Status.INFEASIBLE:
        return {}
    bound = max(found.ceiling, plan.value) if found.ceiling < math.inf else None
    stop = Stop.STALLED if found.stop is Stop.GAP_CLOSED else found.stop
    text = f"This plan spends {cell_text(plan.spent)}. Much less may earn nearly as much."
    notes = (*plan.notes, Note(text)) if stop is Stop.NO_PLAN else plan.notes
    return {"status": Status.INFEASIBLE, "stop": stop, "bound": bound, "notes": notes}


def _verdict(problem: Knapsack | Items, plan: Solution, found: Found, gap: float) -> dict[str, Any]:
    """Return the fields in which a reached target differs from the plan's own solution."""
    notes, own = plan.notes, problem.budget if isinstance(problem, Knapsack) else None
    if own and plan.spent > own * (1 + gap):
        extra = cell_text(plan.spent - own)
        notes = (*notes, Note(f"That is {extra} more than the budget of {cell_text(own)}."))
    if plan.status is Status.OPTIMAL and relative_excess(plan.spent, found.lower) <= gap:
        return {"stop": Stop.GAP_CLOSED, "notes": notes}
    stop = Stop.STALLED if found.stop is Stop.GAP_CLOSED else found.stop
    return {"status": Status.FEASIBLE, "stop": stop, "notes": notes}


def _fields(solution: Solution, **changes: Any) -> dict[str, Any]:
    names = (field.name for field in dataclasses.fields(Solution))
    return {name: getattr(solution, name) for name in names} | changes
