"""What is worth buying at a price: maximise Σ weight·f(t) − rate·Σ cost·t.

Without the budget and the constraints this separates by item. That is a relaxation, so its
optimum is the answer whenever it is feasible. For rising S-curves it is Lemma 1. Any other problem
goes to the exact engines with the penalty in its objective.
"""

from __future__ import annotations

import dataclasses
import math
import time

from sigmodel._common.arrays import all_equal
from sigmodel._common.errors import non_negative
from sigmodel._common.keywords import known_keywords
from sigmodel._common.notes import Kind, Note, without
from sigmodel._common.summary import cell_text
from sigmodel.model.check import checked, shortfall_outcome, violation
from sigmodel.model.model import model_of
from sigmodel.problems.items import Items, derive
from sigmodel.problems.knapsack import Knapsack, binding_risk, spend, standard_form
from sigmodel.problems.outcome import (
    DEFAULT_GAP,
    DEFAULT_TIME_LIMIT,
    SMALLEST_GAP,
    Outcome,
    Progress,
    Stop,
    StoppingCriteria,
    is_best,
    stopping_criteria,
)
from sigmodel.questions.goal_solutions import (
    PenaltySolution,
    fields_of,
)
from sigmodel.questions.horizons import paying_caps, unproved_tails
from sigmodel.questions.subjects import items_of
from sigmodel.questions.trials import proves_shapes_once, refuse_rounding
from sigmodel.solvers.budget.penalty import each_alone, within_budget
from sigmodel.solvers.engines import solve_exactly

_BINDING = 1e-12  # a budget is binding if less than this share of it is left
_MARGIN = 0.9  # a second solve asks for this share of the gap that it needs


@known_keywords
@proves_shapes_once
def solve_penalty(
    problem: Knapsack | Items,
    rate: float,
    *,
    gap: float = DEFAULT_GAP,
    abs_gap: float = 0.0,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    progress: Progress | None = None,
) -> PenaltySolution:
    """Spend only where it returns more than ``rate`` a unit: maximise value − rate·spend.

    The curves may have any shape. An item with no max and no budget is capped where it is proved
    to stop paying. Without that proof the plan is ``feasible``, and a note asks for a max.

    Parameters
    ----------
    problem
        A `Knapsack`, or `Items` where there is no budget.
    rate
        The penalty on each unit of Σ cost·amount.
    gap, abs_gap, time_limit, progress
        As for `solve`. ``progress`` is told of net values.

    Returns
    -------
    PenaltySolution
        The plan, with its net value and a bound on every plan's.

    Raises
    ------
    InputError
        If the rate is negative or not finite, or nothing limits an item that always pays.

    Examples
    --------
    >>> import sigmodel as sm
    >>> items = sm.Items("logistic", a=[1, 2, 1], b=[5, 10, 3], weight=[2, 5, 7])
    >>> best = solve_penalty(items, 0.5)
    >>> print(best.status, round(best.net_value, 4), best.amounts.round(2))
    optimal 5.2467 [0.   6.44 5.48]
    """
    items_of(problem, "a penalty")
    rate = non_negative("the penalty rate", rate)
    if isinstance(problem, Items):
        refuse_rounding(problem, problem.max)
    return best_at_rate(problem, rate, stopping_criteria(gap, time_limit, progress, abs_gap))


def best_at_rate(
    problem: Knapsack | Items, rate: float, criteria: StoppingCriteria, rate_text: str = ""
) -> PenaltySolution:
    """Do as `solve_penalty`, with valid arguments. ``rate_text`` is as for `paying_caps`."""
    started, items = time.perf_counter(), items_of(problem)
    stated, doubts = problem, None
    if isinstance(problem, Items):
        caps = paying_caps(items, rate, criteria, rate_text)
        problem, doubts = Knapsack(derive(items, max=caps.amounts)), unproved_tails(items, caps)
    outcome = _penalised(problem, rate, criteria)
    if doubts and outcome.amounts is not None:
        ended = Stop.TIME_LIMIT if criteria.expired else Stop.FINISHED
        if criteria.overdue:
            text = "The time ran out before each item was proved to stop paying."
            doubts = (Note(text, Kind.UNPROVED),)
        stop = ended if outcome.stop is Stop.GAP_CLOSED else outcome.stop
        outcome = dataclasses.replace(outcome, stop=stop, bound=None, notes=doubts)
    solution = checked(
        problem, outcome, method="exact", criteria=criteria, started=started, stated=stated
    )
    # Under a penalty, the checker's reason for budget left over answers another question.
    notes = without(solution.notes, Kind.UNSPENT) if rate else solution.notes
    if is_best(solution.status, solution.value, solution.bound) and len(notes) < len(
        solution.notes
    ):
        assert problem.budget is not None
        left = cell_text(problem.budget - solution.spent)
        text = f"{left} of the budget is left: no use of it returns more than the penalty."
        notes = (*notes, Note(text, Kind.UNSPENT))
    capped = tuple((problem.items.max < items.max).nonzero()[0].tolist())
    return PenaltySolution(**fields_of(solution, notes=notes), rate=rate, capped=capped)


def _penalised(problem: Knapsack, rate: float, criteria: StoppingCriteria) -> Outcome:
    """Return the best plan under the penalty, with a bound as `PenaltySolution` means it."""
    if standard_form(problem).shortfall:
        return shortfall_outcome(problem)
    if binding_risk(problem) is None and _has_rising_s_curves(problem):
        alone = _with_slack(problem, each_alone(problem, rate))
        assert alone.amounts is not None
        fits = violation(problem, alone.amounts) is None and _leaves_budget(problem, alone)
        if fits and (criteria.expired or _is_closed(problem, alone, criteria)):
            return alone
        if not standard_form(problem).has_side_constraints:
            from sigmodel.curves.curve import as_curve, kernel_of

            line = kernel_of(as_curve("t"))
            outcome = _with_slack(problem, within_budget(problem, rate, line, criteria))
            if outcome.stop is not Stop.GAP_CLOSED or _is_closed(problem, outcome, criteria):
                return outcome
    return _by_engines(problem, rate, criteria)


def _has_rising_s_curves(problem: Knapsack) -> bool:
    items, segments = problem.items, standard_form(problem).shapes.segments
    plain = all_equal(items.step, 0) and min(items.weight.min(), items.min.min()) >= 0
    return plain and segments.inflections() is not None


def _with_slack(problem: Knapsack, outcome: Outcome) -> Outcome:
    """Widen a bound by as much as the curves may depart from the S-curves that it took them for."""
    if outcome.bound is None:
        return outcome
    return dataclasses.replace(outcome, bound=outcome.bound + standard_form(problem).shapes.slack)


def _by_engines(problem: Knapsack, rate: float, criteria: StoppingCriteria) -> Outcome:
    model, items = model_of(problem, rate), problem.items

    def attempt(gap: float) -> tuple[Outcome, float, float]:
        """Return the outcome, its value and its net value."""
        outcome = solve_exactly(model, dataclasses.replace(criteria, gap=gap))
        if outcome.amounts is None or outcome.bound is None:
            return dataclasses.replace(outcome, bound=None), math.nan, math.nan
        value = float(model.term_values(outcome.amounts).sum())
        net = value - rate * spend(items, outcome.amounts)
        # Added to the value, the gap keeps the digits that a large charge would take from it.
        excess = outcome.bound - net
        bound = value if -SMALLEST_GAP * abs(net) <= excess < 0 else value + excess
        return dataclasses.replace(outcome, bound=bound), value, net

    outcome, value, net = attempt(criteria.gap)
    if outcome.bound is None:
        return outcome
    if criteria.proves(value, outcome.bound):
        return dataclasses.replace(outcome, stop=Stop.GAP_CLOSED)
    # The engine's gap is a share of the net value, which a forced spend can make the larger.
    if outcome.stop is Stop.GAP_CLOSED and abs(net) > abs(value) and not criteria.expired:
        finer, _, finer_net = attempt(max(_MARGIN * criteria.gap * abs(value / net), SMALLEST_GAP))
        if finer.stop is Stop.GAP_CLOSED or finer_net > net:
            return finer
    return outcome


def _is_closed(problem: Knapsack, outcome: Outcome, criteria: StoppingCriteria) -> bool:
    assert outcome.amounts is not None
    assert outcome.bound is not None
    return criteria.proves(float(problem.items.values(outcome.amounts).sum()), outcome.bound)


def _leaves_budget(problem: Knapsack, outcome: Outcome) -> bool:
    """Say whether a plan leaves budget, or there is none to spend."""
    assert outcome.amounts is not None
    spent = spend(problem.items, outcome.amounts)
    return (
        problem.budget is None
        or spent < problem.budget * (1 - _BINDING)
        or not standard_form(problem).residual_budget
    )
