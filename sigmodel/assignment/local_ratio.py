"""The local-ratio method of Cohen, Katzir and Raz, with curves in place of sizes and profits.

Every task starts parked, and its *prize* p is what it earns where it is. Each operator in turn
solves a knapsack on the gains max(0, h(t) − p), and takes the tasks that it serves. Prizes only
rise and end as the plan's values, so with K the optimum of an operator's knapsack,

    optimum ≤ value + Σ K.

If each knapsack earns at least K/ρ, then Σ K ≤ ρ·(value − base), where
base is what the parked tasks earn. So the factor on gains is 1 + ρ: 2 if the knapsacks are exact,
and 3 with Algorithm 3.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel._common.errors import InputError
from sigmodel.assignment.choices import choices_of
from sigmodel.assignment.envelope import priced
from sigmodel.assignment.plans import Incumbent
from sigmodel.assignment.pricing import NARROW, WIDENING, WIDEST, Discounts, SurplusTable
from sigmodel.assignment.problem import Assignment, standard_form
from sigmodel.paper.alpha_items import AlphaItems
from sigmodel.paper.alpha_search import repaired_offer
from sigmodel.problems.gains import Gains
from sigmodel.problems.items import item_error
from sigmodel.problems.knapsack import gains_within
from sigmodel.problems.outcome import Halt, Outcome, Stop, StoppingCriteria

_TOLERANCE = 1e-8  # of a set's value: an exact knapsack is solved to this, or to the gap if less


class _Turn(NamedTuple):
    """The rows that an operator serves, their amounts, and a bound on its knapsack's gain."""

    rows: Ints
    amounts: Floats
    bound: float
    stop: Stop = Stop.FINISHED


def local_ratio(problem: Assignment, criteria: StoppingCriteria) -> Outcome:
    """Take turns with exact knapsacks: the plan gains at least half of what the optimum gains."""
    best = Incumbent(problem, choices_of(problem), criteria)

    def respend(rows: Ints) -> Floats | None:
        return best.knapsacks.divide(rows).amounts

    return _take_turns(
        best, lambda i, prizes: _exact_turn(best, i, prizes, criteria), respend, criteria
    )


def approx(problem: Assignment, criteria: StoppingCriteria) -> Outcome:
    """Take turns with Algorithm 3: the plan gains at least a third of what the optimum gains."""
    best, form = Incumbent(problem, choices_of(problem), criteria), standard_form(problem)
    gains = rising_gains(problem)

    def turn(operator: int, prizes: Floats) -> _Turn:
        rows = np.flatnonzero(form.operator == operator)
        own = replace(gains.take(rows), base=prizes[form.task[rows]])
        own, rows = own.take(useful := np.flatnonzero(own.gain(own.span) > 0)), rows[useful]
        spends, bound = _algorithm_3(own, form.budget[operator], criteria)
        amounts = own.amounts(spends)
        served = (spends > 0) | (own.span == 0)  # a row that costs nothing is at its max
        return _Turn(rows[served], amounts[served], bound)

    def respend(rows: Ints) -> Floats:
        own = gains.take(rows)
        return own.amounts(_algorithm_3(own, form.budget[form.operator[rows[0]]], criteria)[0])

    return _take_turns(best, turn, respend, criteria)


def rising_gains(problem: Assignment) -> Gains:
    """Return the rows' gains; `InputError` if they are not what Algorithm 3 takes."""
    items, form = problem.items, standard_form(problem)
    for column, values in (("step", items.step), ("min_active", items.min_active)):
        if values.any():
            raise item_error(items, int(np.argmax(values)), column, "must be 0 for this method.")
    pairs = form.task * len(form.budget) + form.operator
    repeated = np.setdiff1d(np.arange(len(items)), np.unique(pairs, return_index=True)[1])
    if repeated.size:
        cause = "an earlier row has the same task and operator."
        raise item_error(items, int(repeated[0]), None, cause)
    return gains_within(items, np.inf, form.most)


def unfit_row(problem: Assignment, *, exact_knapsacks: bool) -> InputError | None:
    """Say which row, if any, keeps the method from its guarantee."""
    items = problem.items
    if items.min.any():
        cause = "not 0, so its task could not wait with an operator for nothing."
        return item_error(items, int(np.argmax(items.min != 0)), "min", cause)
    try:
        if not exact_knapsacks:
            rising_gains(problem)
    except InputError as error:
        return error
    return None


def _take_turns(
    best: Incumbent,
    turn: Callable[[int, Floats], _Turn],
    respend: Callable[[Ints], Floats | None],
    criteria: StoppingCriteria,
) -> Outcome:
    form, choices = best.form, best.choices
    rows, prizes = choices.parked_row.copy(), choices.parked.copy()
    amounts, knapsacks = np.zeros(len(rows)), 0.0
    stop, bound = Stop.FINISHED, min(choices.ceiling, priced(choices).bound)
    try:
        for operator in range(len(form.budget)):
            if criteria.overdue:
                raise Halt(Stop.TIME_LIMIT)
            taken = turn(operator, prizes)
            values = form.terms.weight[taken.rows] * form.terms.curves.take(taken.rows).value(
                taken.amounts
            )
            better = values > prizes[form.task[taken.rows]]
            tasks = form.task[taken.rows[better]]
            rows[tasks], amounts[tasks] = taken.rows[better], taken.amounts[better]
            prizes[tasks], knapsacks = values[better], knapsacks + taken.bound
            stop = taken.stop if stop is Stop.FINISHED else stop
        bound = min(float(prizes.sum()) + knapsacks, bound)
        # An operator who lost tasks has budget to spare. Spending it again can only help.
        for operator in np.unique(form.operator[rows]).tolist():
            best.offer(rows.copy(), amounts.copy())
            assert best.plan is not None
            own, amounts = np.sort(rows[form.operator[rows] == operator]), best.plan[1].copy()
            if not criteria.expired and (divided := respend(own)) is not None:
                amounts[form.task[own]] = divided
    except Halt as halt:
        stop = halt.stop
    except KeyboardInterrupt:
        stop = Stop.INTERRUPTED
    best.offer(rows, amounts)
    return choices.claim(
        best.variables(), Stop.TIME_LIMIT if criteria.overdue else stop, bound + choices.margin
    )


def _exact_turn(
    best: Incumbent, operator: int, prizes: Floats, criteria: StoppingCriteria
) -> _Turn:
    """Have the engine value the most promising set, until no other promises more."""
    choices, discounts = best.choices, Discounts()
    table = SurplusTable.around(choices, operator, choices.typical_price)
    if len(table.pieces):  # once more, around the price that this knapsack has
        profit = table.surplus - prizes[table.pieces.task, None]
        totals = table.best_by_task(np.arange(len(profit)), profit)[1].sum(axis=0)
        pivot = max(int((table.prices * table.budget + totals).argmin()), 1)
        table = SurplusTable.around(choices, operator, table.prices[pivot])
    turn, gain, width = _Turn(np.empty(0, np.intp), np.empty(0), 0.0), 0.0, NARROW
    while True:
        found = table.search(prizes, gain, discounts, criteria, width=width)
        bound, slack = gain, 0.0
        for members, value, key, profit in zip(*found.sets[1:], found.profits, strict=True):
            slack = min(criteria.gap, _TOLERANCE) * abs(value)
            if profit <= gain + slack:
                bound = max(bound, profit)
                break
            rows = np.sort(choices.pieces.row[members[members >= 0]])
            divided, paid = best.knapsacks.divide(rows), prizes[best.form.task[rows]].sum()
            discounts.record(key, value - divided.bound)
            bound = max(bound, min(profit, divided.bound - paid))
            if divided.amounts is not None and divided.value - paid > gain:
                turn, gain = _Turn(rows, divided.amounts, 0.0), divided.value - paid
        turn = turn._replace(bound=max(bound, gain, found.dropped))
        if found.dropped <= gain + slack:
            return turn
        if width >= WIDEST:
            return turn._replace(stop=Stop.MEMORY_LIMIT)
        width *= WIDENING


def _algorithm_3(gains: Gains, budget: float, criteria: StoppingCriteria) -> tuple[Floats, float]:
    """Return the spends of Algorithm 3, repaired, on max(0, g), and its bound on their gain.

    Each g rises from g(0) ≤ 0. Cutting it off at 0 changes neither a size that is past the
    inflection and has a gain, nor the Lagrangian bound.
    """
    if not len(gains):
        return np.empty(0), 0.0
    peaks = np.where(gains.span > 0, gains.slope(gains.inflection_spend), 0.0)
    items = AlphaItems("repaired", gains, budget, peaks, np.zeros(len(gains), bool))
    offer, bound = repaired_offer(items, criteria)
    spends = np.where(offer.greedy().chosen & (offer.values > 0), offer.sizes, 0.0)
    # Steps 8–9, with the items that are served already among those that may get the remainder.
    more = np.minimum(gains.span, spends + max(budget - spends.sum(), 0.0))
    added = gains.gain(more) - np.maximum(gains.gain(spends), 0.0)
    if added.max() > 0:
        spends[added.argmax()] = more[added.argmax()]
    return spends, bound - items.base
