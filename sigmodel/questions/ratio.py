"""The most value at a floor on the return: maximise Σ weight·f(t), at least ratio·Σ cost·t."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any

import numpy as np

from sigmodel._common.errors import ItemError, non_negative
from sigmodel._common.keywords import known_keywords
from sigmodel._common.notes import Kind, Note, as_notes, without
from sigmodel._common.summary import cell_text
from sigmodel.model.check import checked, violation
from sigmodel.model.model import model_of
from sigmodel.problems.constraints import at_budget, is_share
from sigmodel.problems.items import Items
from sigmodel.problems.knapsack import Knapsack, spend, standard_form
from sigmodel.problems.outcome import (
    DEFAULT_GAP,
    DEFAULT_TIME_LIMIT,
    Halt,
    Outcome,
    Progress,
    Status,
    Stop,
    StoppingCriteria,
    is_best,
    stopping_criteria,
)
from sigmodel.problems.solution import Solution
from sigmodel.questions.goal_solutions import RatioSolution, fields_of
from sigmodel.questions.penalty import best_at_rate
from sigmodel.questions.ratio_search import most_value, ratio_label, ratio_model
from sigmodel.questions.subjects import summed_items, with_budget
from sigmodel.questions.trials import proves_shapes_once, proving_in_time, refuse_rounding

_RATES = (0.5, 0.9, 0.999)  # shares of the ratio, tried in turn as a penalty that limits the spend
_TIME_SHARE = 0.75  # of the time left, for each of those penalties
_MARGIN = 1e-9  # relative, on that limit


@known_keywords
@proves_shapes_once
def solve_ratio(
    problem: Knapsack | Items,
    ratio: float,
    *,
    gap: float = DEFAULT_GAP,
    abs_gap: float = 0.0,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    progress: Progress | None = None,
) -> RatioSolution:
    """Find the most value among the plans that earn at least ``ratio`` for each unit spent.

    The floor is on the plan as a whole, as a target for the return on advertising spend is. For a
    floor on what the last unit returns, use `solve_penalty`.

    Parameters
    ----------
    problem
        A `Knapsack`, whose budget and constraints are kept, or `Items` where there is no budget.
    ratio
        The plan keeps value ≥ ratio·spend.
    gap, abs_gap, time_limit, progress
        As for `solve`.

    Returns
    -------
    RatioSolution
        The plan, with a bound on the value of every plan that keeps the ratio.

    Raises
    ------
    InputError
        If the ratio is negative or not finite, or neither it nor anything else limits an item.

    Examples
    --------
    >>> import sigmodel as sm
    >>> items = sm.Items("logistic", a=[1, 2, 1], b=[5, 10, 3], weight=[2, 5, 7])
    >>> best = solve_ratio(items, 0.9)
    >>> print(best.status, round(best.value, 3), round(best.achieved_ratio, 3))
    optimal 11.565 0.9
    """
    started = time.perf_counter()
    items, ratio = summed_items(problem, "a ratio"), non_negative("the ratio", ratio)
    criteria = stopping_criteria(gap, time_limit, progress, abs_gap)
    if isinstance(problem, Items):
        refuse_rounding(items, items.max)
    searched = problem
    if isinstance(problem, Knapsack) and any(map(is_share, problem.constraints)):
        # The shares are of the stated budget, and must not follow the search's trial budgets.
        fixed = [at_budget(constraint, problem.budget) for constraint in problem.constraints]
        searched = replace(problem, constraints=fixed)
    outcome = _outcome(searched, items, ratio, criteria)
    if isinstance(problem, Knapsack):
        solved = problem
    else:
        spent = spend(items, items.min if outcome.amounts is None else outcome.amounts)
        solved = with_budget(items, spent)
    plan = checked(
        solved, outcome, method="exact", criteria=criteria, started=started, stated=problem
    )
    changes = _held_to_ratio(plan, problem, ratio)
    fields = fields_of(plan, **changes, seconds=time.perf_counter() - started)
    return RatioSolution(**fields, ratio=ratio, budgeted=isinstance(problem, Knapsack))


def _outcome(
    problem: Knapsack | Items, items: Items, ratio: float, criteria: StoppingCriteria
) -> Outcome:
    doubts: tuple[Note, ...] = ()
    if isinstance(problem, Knapsack) and problem.budget is not None:
        return _explained(most_value(problem, ratio, problem.budget, criteria), ratio)
    high = items.max if isinstance(problem, Items) else standard_form(problem).implied_max
    if high.max() < np.inf:
        budget = spend(items, high)
    else:
        budget, doubts = _most_spend(items, ratio, criteria)
    budget = max(budget, spend(items, items.min))
    outcome = most_value(problem, ratio, budget + _MARGIN * abs(budget), criteria)
    if doubts:
        ended = Stop.TIME_LIMIT if criteria.expired else Stop.FINISHED
        stop = ended if outcome.stop in (Stop.GAP_CLOSED, Stop.NO_PLAN) else outcome.stop
        return Outcome(outcome.amounts, stop, engine=outcome.engine, notes=doubts)
    if Kind.BUDGET in (note.kind for note in as_notes(outcome.conflict)):  # the search's own
        rest = without(outcome.conflict, Kind.BUDGET)
        conflict = tuple(dict.fromkeys([ratio_label(ratio), *rest]))
        outcome = replace(outcome, notes=(), conflict=conflict)
    return _explained(outcome, ratio)


def _most_spend(
    items: Items, ratio: float, criteria: StoppingCriteria
) -> tuple[float, tuple[Note, ...]]:
    """Return a spend past which no plan keeps the ratio, and why that is not proved, if not.

    From ratio·spend ≤ value ≤ N + ρ·spend, it is N / (ratio − ρ).
    """
    guess = None
    for share in _RATES:
        stage = StoppingCriteria(DEFAULT_GAP, criteria.share(_TIME_SHARE))
        try:
            with proving_in_time(criteria):
                net = best_at_rate(items, share * ratio, stage, f"about {ratio:g}")
        except Halt:
            text = "The time ran out before a limit on the spend was proved."
            return guess or (-np.inf, (Note(text, Kind.UNPROVED),))
        except ItemError:
            if share < _RATES[-1] or guess:
                continue
            raise
        if not net.has_plan:
            return 0.0, ()  # some item has no allowed amount, as the search will find
        if net.net_bound is not None:
            return net.net_bound / (ratio - net.rate), ()
        why = tuple(note for note in as_notes(net.notes) if note.kind is Kind.UNPROVED)
        why = why or (Note("No limit on the spend was proved. Give a budget.", Kind.UNPROVED),)
        guess = guess or (net.net_value / (ratio - net.rate), why)
        if net.stop is not Stop.FINISHED:
            break
    assert guess is not None
    return guess


def _explained(outcome: Outcome, ratio: float) -> Outcome:
    if outcome.stop is not Stop.NO_PLAN or outcome.notes:
        return outcome
    text = f"No plan earns {cell_text(ratio)} for each unit spent. These cannot all hold:"
    return replace(outcome, notes=(Note(text, Kind.NO_PLAN),))


def _held_to_ratio(plan: Solution, stated: Knapsack | Items, ratio: float) -> dict[str, Any]:
    """Check the ratio's own row and say why budget is left. Return the fields that change."""
    if plan.status is Status.INFEASIBLE:
        return {}
    model, notes = ratio_model(model_of(stated), plan.problem.items, ratio), plan.notes
    if broken := violation(model, plan.amounts):
        notes = (*notes, Note(f"This plan {broken}.", Kind.VIOLATION, broken.subject))
        return {"status": Status.INFEASIBLE, "stop": Stop.STALLED, "bound": None, "notes": notes}
    others = without(notes, Kind.UNSPENT)
    best = is_best(plan.status, plan.value, plan.bound)
    if model.budget is None or not best or len(others) == len(notes):
        return {}
    left = cell_text(model.budget.limit - plan.spent)
    text = f"{left} of the budget is left: no plan that keeps the ratio earns more."
    return {"notes": (*others, Note(text, Kind.UNSPENT))}
