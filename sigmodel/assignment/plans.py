"""From a choice of pieces or of rows to amounts, and the best plan so far."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.assignment.choices import Choices
from sigmodel.assignment.problem import FIT, Assignment, standard_form
from sigmodel.model.check import is_feasible
from sigmodel.model.model import Budget, Model, Objective, Terms, Variables
from sigmodel.problems.outcome import SMALLEST_GAP, Halt, Stop, StoppingCriteria
from sigmodel.solvers.engines import solve_exactly

_GAP_SHARE = 0.01  # of the requested gap, for each operator's own optimum
_MOST_REMEMBERED = 100_000  # sets of rows
_LOG_RANGE = 45.0  # water-filling looks for a price within e^±45 of the typical one
_PRICES_A_ROUND, _ROUNDS = 11, 7  # which narrow that range to 3e-6; the error is about its square


class Division(NamedTuple):
    """One operator's budget divided among some rows."""

    amounts: Floats | None
    value: float  # −∞ without amounts
    bound: float


class Knapsacks:
    """The one-budget engine on sets of an operator's rows, each solved once."""

    def __init__(self, problem: Assignment, criteria: StoppingCriteria) -> None:
        self.problem, self.form = problem, standard_form(problem)
        gap = max(_GAP_SHARE * min(criteria.gap, 1e-6), SMALLEST_GAP)
        self.criteria = replace(criteria, gap=gap, abs_gap=0.0, progress=None)
        self._solved: dict[bytes, Division] = {}

    def divide(self, rows: Ints) -> Division:
        """Return the best amounts for rows that are sorted, and whose least amounts fit."""
        if (key := rows.tobytes()) not in self._solved:
            if len(self._solved) >= _MOST_REMEMBERED:
                self._solved.clear()
            self._solved[key] = self._solve(rows)
        return self._solved[key]

    def _solve(self, rows: Ints) -> Division:
        form, items = self.form, self.problem.items
        least, most = form.least[rows], form.most[rows]
        if (least == most).all():
            return Division(least, total := float(form.base[rows].sum()), total)
        if self.criteria.expired:
            raise Halt(Stop.TIME_LIMIT)

        def name(i: int) -> str:
            return form.terms.name(int(rows[i]))

        model = Model(
            Variables(least, most, items.step[rows], items.min_active[rows], name),
            Terms(form.terms.curves.take(rows), items.weight[rows], name),
            Objective(np.zeros(len(rows)), np.ones(len(rows))),
            budget=Budget(items.cost[rows], float(form.budget[form.operator[rows[0]]])),
        )
        outcome = solve_exactly(model, self.criteria)
        if outcome.stop is Stop.INTERRUPTED:
            raise KeyboardInterrupt
        bound = np.inf if outcome.bound is None else outcome.bound
        if outcome.amounts is None or not is_feasible(model, outcome.amounts):
            return Division(None, -np.inf, bound)
        amounts = np.clip(outcome.amounts, least, most)
        return Division(amounts, float(model.terms.values(amounts).sum()), bound)


class Incumbent:
    """The best plan so far, as a row and an amount for each task."""

    def __init__(self, problem: Assignment, choices: Choices, criteria: StoppingCriteria) -> None:
        self.problem, self.choices, self.form = problem, choices, standard_form(problem)
        self.knapsacks = Knapsacks(problem, criteria)
        self.value = -np.inf
        self.plan: tuple[Ints, Floats] | None = None

    def offer(self, rows: Ints, amounts: Floats) -> None:
        """Keep a plan if it is better. It must keep every limit, or leave a task out as −1."""
        if rows.min() >= 0:
            terms = self.form.terms
            value = float((terms.weight[rows] * terms.curves.take(rows).value(amounts)).sum())
            if value > self.value:
                self.plan, self.value = (rows, amounts), value

    def offer_filled(self, chosen: Ints) -> None:
        """Offer a piece for each task, or −1 to park it, with amounts by water-filling."""
        rows, amounts = self._rows(chosen), np.zeros(len(chosen))
        if rows.min() >= 0:
            amounts[chosen >= 0] = water_filled(self.choices, chosen[chosen >= 0])
            self.offer(rows, amounts)

    def offer_solved(self, chosen: Ints) -> None:
        """Offer the rows of such a choice, with amounts by the one-budget engine."""
        rows, amounts = self._rows(chosen), np.zeros(len(chosen))
        if rows.min() < 0:
            return
        served = np.sort(rows[chosen >= 0])
        for operator in np.unique(self.form.operator[served]):
            own = served[self.form.operator[served] == operator]
            if (divided := self.knapsacks.divide(own).amounts) is None:
                return
            amounts[self.form.task[own]] = divided
        self.offer(rows, amounts)

    def variables(self) -> Floats | None:
        """Return the plan over the variables of `assignment_model`."""
        if self.plan is None:
            return None
        (rows, amounts), x = self.plan, np.zeros((2, len(self.problem.items)))
        x[0, rows], x[1, rows] = amounts, 1.0
        return x.ravel()

    def _rows(self, chosen: Ints) -> Ints:
        rows = self.choices.parked_row.copy()
        rows[chosen >= 0] = self.choices.pieces.row[chosen[chosen >= 0]]
        return rows


@np.errstate(over="ignore")
def fitted(choices: Choices, chosen: Ints) -> Ints:
    """Park tasks until each operator's least spends fit, those that gain least for them first."""
    pieces, tasks = choices.pieces, np.flatnonzero(chosen >= 0)
    taken = chosen[tasks]
    spend, operator = pieces.least_spend[taken], pieces.operator[taken]
    gain = pieces.end_values[:, taken].max(axis=0) - choices.parked[tasks]
    merit = np.divide(gain, spend, out=np.full(len(tasks), np.inf), where=spend > 0)
    order, chosen = np.lexsort((-merit, operator)), chosen.copy()
    for own in np.split(order, np.flatnonzero(np.diff(operator[order])) + 1):
        over = np.cumsum(spend[own]) > choices.budget[operator[own]] * FIT
        chosen[tasks[own[over]]] = -1
    return chosen


def water_filled(choices: Choices, taken: Ints) -> Floats:
    """Return amounts for pieces whose left ends fit. They are the best if all pieces are exact."""
    pieces, budget = choices.pieces.take(taken), choices.budget
    if pieces.is_point.all():
        return pieces.left
    operator, count = pieces.operator, len(budget)

    def demand(amounts: Floats) -> Floats:
        return np.asarray(np.bincount(operator, pieces.cost * amounts, count), dtype=float)

    over, under = pieces.respond([0.0])[0][0], pieces.left
    low, width = np.full(count, -_LOG_RANGE), 2 * _LOG_RANGE
    each = np.arange(len(pieces))
    for _ in range(_ROUNDS):
        width /= _PRICES_A_ROUND + 1
        prices = choices.typical_price * np.exp(width * np.arange(1, _PRICES_A_ROUND + 1))
        amounts = pieces.respond(prices, np.exp(low)[operator])[0]
        fits = np.array([*(demand(row) <= budget for row in amounts), np.ones(count, bool)])
        first, amounts = fits.argmax(axis=0), np.vstack([over, amounts, under])
        over, under = amounts[first[operator], each], amounts[first[operator] + 1, each]
        low += width * first
    over = np.where(pieces.step > 0, under, over)
    excess, left = demand(over) - demand(under), np.maximum(budget - demand(under), 0.0)
    share = np.divide(left, excess, out=np.ones(count), where=excess > left)
    return np.clip(under + share[operator] * (over - under), pieces.left, pieces.right)
