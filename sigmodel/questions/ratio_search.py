"""The most value with value ≥ R·spend.

Let no such plan spend more than B, and let U bound the value of every plan within B. Then no such
plan earns more than U, or spends more than

    U / R,    or    N / (R − ρ)   if value − ρ·spend ≤ N within B, for some ρ < R.

So B falls until the best plan within it keeps the ratio. No spend that could keep it is passed
over, though those spends need not be an interval. With ρ the shadow price, the second step is
Newton's wherever the optimum is concave in the budget.

Under side constraints each solve is a MILP, and one model with the ratio as a row is quicker.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from sigmodel._common.arrays import Floats
from sigmodel._common.notes import Kind, Note, as_notes
from sigmodel._common.summary import cell_text
from sigmodel.model.check import is_feasible
from sigmodel.model.model import Model, model_of
from sigmodel.problems.items import Items
from sigmodel.problems.knapsack import Knapsack, spend
from sigmodel.problems.outcome import (
    Halt,
    Outcome,
    Status,
    Stop,
    StoppingCriteria,
    run_to_stop,
)
from sigmodel.problems.solution import Solution
from sigmodel.questions.floors import with_floor
from sigmodel.questions.penalty import solve_penalty
from sigmodel.questions.subjects import items_of, needs_milp, with_budget
from sigmodel.questions.trials import proving_in_time
from sigmodel.solve import solve
from sigmodel.solvers.engines import solve_exactly

_MOST_ROUNDS = 60  # after which the one model takes over
_GAP_SHARE = 0.05  # for each solve: B settles above its limit by several times that
_TIME_SHARE = 0.25  # of the time left, for each solve after the first
_NEAR = 0.05  # of B: from this close, Newton's estimate is tried for a plan
_ROUNDING = 1e-13  # relative, on each new B


def ratio_label(ratio: float) -> Note:
    """Return what messages call the floor on the ratio."""
    return Note(f"the ratio of {cell_text(ratio)}", Kind.CONSTRAINT, "ratio")


def ratio_model(model: Model, items: Items, ratio: float) -> Model:
    """Add value − ratio·spend ≥ 0 to a knapsack's model."""
    return with_floor(model, ratio * items.cost, 0.0, ratio_label(ratio))


def most_value(
    problem: Knapsack | Items, ratio: float, budget: float, criteria: StoppingCriteria
) -> Outcome:
    """Return the best plan within ``budget`` that keeps the ratio, and a bound."""
    search = _Search(problem, ratio, budget, criteria)
    with proving_in_time(criteria):
        stop = run_to_stop(search.run)
    if search.best is None:
        return search.failure or Outcome(None, stop)
    bound = max(search.bound, search.value) if search.bound < math.inf else None
    stop = Stop.GAP_CLOSED if search.is_closed else stop
    return replace(search.best, stop=stop, bound=bound, notes=search.doubts)


class _Search:
    def __init__(
        self, problem: Knapsack | Items, ratio: float, budget: float, criteria: StoppingCriteria
    ) -> None:
        self.problem, self.items = problem, items_of(problem)
        self.ratio, self.criteria = ratio, criteria
        self.budget, self.bound, self.value = budget, math.inf, -math.inf
        self.least = spend(self.items, self.items.min)
        self.rivals: list[tuple[float, float]] = []  # value and spend of penalties' cheaper plans
        self.best: Outcome | None = None
        self.failure: Outcome | None = None
        self.doubts: tuple[Note, ...] = ()

    @property
    def is_closed(self) -> bool:
        return self.best is not None and self.criteria.proves(self.value, self.bound)

    def run(self) -> Stop:
        model = model_of(self.problem)
        for start in (self.items.min, *model.starts):
            if is_feasible(model, start) and spend(self.items, start) <= self.budget:
                self._offer(start, None)
        if not needs_milp(self.problem):
            self._descend()
        return Stop.GAP_CLOSED if self.is_closed else self._solve_as_one_model()

    def _descend(self) -> None:
        ratio, gap = self.ratio, self.criteria.gap
        for turn in range(_MOST_ROUNDS):
            budget = self.budget
            top = self._solve(budget, *((_GAP_SHARE, _TIME_SHARE) if turn else (0.5, 0.5)))
            if top.stop is Stop.NO_PLAN and self.best is None:
                self._refuse(top, by_itself=not turn)
            if top.status is Status.INFEASIBLE or top.bound is None:
                return
            self._tighten(top.bound)
            if self.is_closed or not ratio or not (turn == 0 or top.status is Status.OPTIMAL):
                return
            if self.best is None and top.bound < ratio * self.least:
                self._refuse(top, by_itself=False)
            self._lower_budget(top.bound / ratio)
            price = top.shadow_price
            if price is not None and price < ratio:
                guess = (top.value - price * top.spent) / (ratio - price)
                guess -= gap / 4 * abs(guess)
                if 0 < budget - guess <= _NEAR * abs(budget) and guess >= self.least:
                    self._solve(guess, _GAP_SHARE, _TIME_SHARE)
            if self.is_closed:
                return
            if self.budget > 0:
                self._newton_step(top)
            if self.budget >= budget:
                return

    def _newton_step(self, top: Solution) -> None:
        """Lower B by a penalty's bound, at the slope that the optimum's concave hull has at B."""
        ratio, before = self.ratio, self.budget
        chords = [(top.value - v) / (top.spent - s) for v, s in self.rivals if s < top.spent]
        rate = min([math.inf if top.shadow_price is None else top.shadow_price, *chords])
        average = top.value / top.spent if top.spent > 0 else 0.0
        if rate >= average:  # convex so far: a rate above the chord may clear it all
            rate = (average + ratio) / 2
        if not 0 < rate < ratio:
            return
        limits = self._limits(_GAP_SHARE, _TIME_SHARE)
        net = solve_penalty(with_budget(self.problem, before), rate, **limits)
        if net.status is not Status.INFEASIBLE and net.net_bound is not None:
            self._lower_budget(net.net_bound / (ratio - rate))
            if net.spent < before * (1 - _NEAR):
                self.rivals.append((net.value, net.spent))
        self._take(net)

    def _solve_as_one_model(self) -> Stop:
        problem = with_budget(self.problem, self.budget)
        model = ratio_model(model_of(problem), self.items, self.ratio)
        if self.best is not None and self.best.amounts is not None:
            model = replace(model, starts=(self.best.amounts, *model.starts))
        outcome = solve_exactly(model, self.criteria)
        if outcome.amounts is None:
            self.failure = outcome
            return Stop.STALLED if outcome.stop is Stop.NO_PLAN else outcome.stop
        value = float(self.items.values(outcome.amounts).sum())
        if self.best is None or (value > self.value and is_feasible(model, outcome.amounts)):
            self.best, self.value = outcome, value
        self.doubts = as_notes(outcome.notes)
        self._tighten(math.inf if outcome.bound is None else outcome.bound)
        return outcome.stop

    def _limits(self, gap_share: float, time_share: float) -> dict[str, Any]:
        finer, seconds = self.criteria.finer(gap_share), time_share * self.criteria.seconds_left
        return {"gap": finer.gap, "abs_gap": finer.abs_gap, "time_limit": seconds}

    def _solve(self, budget: float, gap_share: float, time_share: float) -> Solution:
        limits = self._limits(gap_share, time_share)
        solution: Solution = solve(with_budget(self.problem, budget), **limits)
        if budget == self.budget and solution.bound is not None:
            self.bound = min(self.bound, solution.bound)
        self._take(solution)
        return solution

    def _take(self, solution: Solution) -> None:
        if solution.status is not Status.INFEASIBLE:
            self._offer(solution.amounts, solution.engine)
        if solution.stop is Stop.INTERRUPTED or self.criteria.expired:
            raise Halt(Stop.TIME_LIMIT if self.criteria.expired else Stop.INTERRUPTED)

    def _offer(self, amounts: Floats, engine: str | None) -> None:
        value = float(self.items.values(amounts).sum())
        if value >= self.ratio * spend(self.items, amounts) and value >= self.value:
            self.best, self.value = Outcome(amounts, engine=engine), value

    def _tighten(self, bound: float) -> None:
        self.bound = min(self.bound, bound)
        if self.criteria.progress is not None and self.best is not None and self.bound < math.inf:
            self.criteria.progress(self.value, max(self.bound, self.value))

    def _lower_budget(self, budget: float) -> None:
        self.budget = min(self.budget, max(budget + _ROUNDING * abs(budget), self.least))

    def _refuse(self, empty: Solution, *, by_itself: bool) -> None:
        """End with no plan. The budget is to blame ``by_itself`` if the ratio has not cut it."""
        notes = tuple(note for note in as_notes(empty.notes) if note.kind is Kind.NO_PLAN)
        conflict = empty.conflict
        if not by_itself:
            notes, conflict = (), (ratio_label(self.ratio), Note("the items' limits", Kind.LIMIT))
            if isinstance(self.problem, Knapsack) and self.problem.budget is not None:
                conflict = (*conflict, Note("budget", Kind.BUDGET))
        self.failure = Outcome(None, Stop.NO_PLAN, notes=notes, conflict=conflict)
        raise Halt(Stop.NO_PLAN)
