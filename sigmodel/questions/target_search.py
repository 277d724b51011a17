"""The least budget that reaches a value, by a root search on certified solves.

The optimum never falls as the budget grows. So a plan that reaches the target bounds the least
budget from above, and a budget whose *bound* is under the target bounds it from below. Neither
depends on the curves' shapes.

Under side constraints each solve is a MILP. Once a plan gives the scale, one model does the rest:
minimise the spend, with the target as a row.
"""

from __future__ import annotations

import dataclasses
import math
import time
from dataclasses import dataclass

import numpy as np

from sigmodel._common.arrays import Bools, Floats
from sigmodel._common.notes import Note
from sigmodel.model.check import checked, violation
from sigmodel.model.model import Objective, model_of
from sigmodel.problems.items import Items, curve_array, derive
from sigmodel.problems.knapsack import Knapsack, binding_risk, spend
from sigmodel.problems.outcome import SMALLEST_GAP, Halt, Status, Stop, StoppingCriteria
from sigmodel.problems.solution import Solution
from sigmodel.questions.horizons import (
    FARTHEST,
    NEAREST,
    highest_value,
    saturating_caps,
    unproved_tails,
)
from sigmodel.questions.subjects import items_of, needs_milp, with_budget
from sigmodel.questions.trials import proving_in_time
from sigmodel.solve import solve
from sigmodel.solvers.engines import solve_exactly

_MAX_ROUNDS = 400  # of root finding; bisection alone needs far fewer
_MAX_GROWTH = 1e4  # the most that one step multiplies the budget by
_WIDE = 16  # a bracket with high/low above this is bisected on a log scale
_WIDEST = 1e3  # the most high/low at which the one model is well enough scaled
_FAR = 1e15  # past this budget, a solve that rounding stalls ends the search for a plan
_MAX_SHRINK = 1e3  # the most that such a step divides the budget by
_HALVED = 0.51  # a step makes progress if it leaves this share of the bracket,
_CLOSER = 0.25  # or this share of the distance to the target
_FIRST_STEP, _STEP_GROWTH = 4, 8  # in gaps below the plan: steps to a budget proved too small
_TIE = 1e-12  # spends within this share are equal
_TIME_SHARE = 0.25  # of the time left, for one solve: a hard budget must leave time for others
# Shares of the gap. The three leave the last plan and the last miss less than one gap apart.
_CLOSED = 0.95  # the bracket's width at which to stop
_LEAST_STEP = 0.9  # how far below the cheapest plan a probe must be
_OVERSHOOT = 0.05  # added to Newton's step, which on a concave segment always falls short
_ROUGH_GAP = 1e-3  # enough for a MILP to say on which side of the target most budgets lie


@dataclass(frozen=True, eq=False)
class Found:
    """The cheapest plan that reaches the target or, without one, the plan that earns most."""

    solution: Solution
    lower: float  # no smaller budget reaches the target; infinite if none does
    value_bound: float  # no budget earns more
    stop: Stop
    conflict: tuple[Note, ...] = ()  # limits that cannot all hold at any budget
    doubts: tuple[Note, ...] = ()  # why there is no bound on the value


def least_budget(problem: Knapsack | Items, target: float, criteria: StoppingCriteria) -> Found:
    """Search until the least budget is known to within the gap, or the target is out of reach."""
    search = _Search(problem, target, criteria)
    try:
        with proving_in_time(criteria, lambda: search.most_valuable is not None):
            stop = search.run()
    except Halt as halt:
        stop = halt.stop
    except KeyboardInterrupt:
        if search.most_valuable is None:
            raise
        stop = Stop.INTERRUPTED
    best = search.cheapest or search.most_valuable
    assert best is not None
    lower = min(search.lower, search.upper)
    return Found(best, lower, search.value_bound, stop, search.conflict, search.doubts)


class _Search:
    def __init__(
        self, problem: Knapsack | Items, target: float, criteria: StoppingCriteria
    ) -> None:
        self.problem, self.items = problem, items_of(problem)
        self.target, self.criteria = target, criteria
        self.lower = self.missed = spend(self.items, self.items.min)  # proved, and not proved
        self.origin = min(self.lower, 0.0)  # from which budgets are grown and shrunk by factors
        self.value_bound = self.relaxed_value = math.inf
        self.doubts: tuple[Note, ...] = ()
        self.cheapest: Solution | None = None
        self.most_valuable: Solution | None = None
        self.conflict: tuple[Note, ...] = ()

    @property
    def upper(self) -> float:
        return math.inf if self.cheapest is None else self.cheapest.spent

    def _is_narrow(self) -> bool:
        return self.missed >= self.upper - _CLOSED * self.criteria.allowed(self.upper)

    def run(self) -> Stop:
        least = self.lower
        last = first = self._probe(least)
        if not last.has_plan and self._find_conflict(last.problem):
            self.lower = math.inf
            return Stop.NO_PLAN
        own = self.problem.budget if isinstance(self.problem, Knapsack) else None
        if self.cheapest is None and own is not None and own > least:
            last = self._probe(own)
        if self.cheapest is None:
            self._find_value_bound(first.problem)
        if self.value_bound < self.target:
            self.lower = math.inf
            self._grow(_less(min(self.value_bound, self.relaxed_value), self.criteria.gap))
            return Stop.NO_PLAN
        if not self._grow(self.target):
            return Stop.NO_PLAN if self.lower == math.inf else Stop.STALLED
        if needs_milp(self.problem) and binding_risk(self.problem) is None:
            self._minimise_spend()
        self._narrow(last)
        self._prove()
        return Stop.GAP_CLOSED

    def _grow(self, enough: float) -> bool:
        """Raise the budget until some plan earns ``enough``. Return whether one does."""
        best, near = self.most_valuable, False
        budget, factor = self.missed - self.origin, 2.0
        if budget < NEAREST and best is not None and best.has_plan:
            budget = (best.spent - self.origin) / factor  # the only scale that is known
        budget = max(budget, NEAREST)
        while (best := self.most_valuable) is None or not best.value >= enough:
            if budget >= FARTHEST or self.value_bound == -math.inf:
                return False
            if not near and best is not None and 0 < enough < factor * best.value:
                # A far budget can cost much more to solve, so the steps start small again.
                near, factor = True, max(enough / best.value, 2.0)
            budget, factor = min(budget * factor, FARTHEST), min(factor * 2, _MAX_GROWTH)
            if self._probe(self.origin + budget).stop is Stop.STALLED and budget > _FAR:
                break
        return self.most_valuable is not None and self.most_valuable.value >= enough

    def _minimise_spend(self) -> None:
        """Close the bracket from both sides, by the model with the target as a row."""
        from sigmodel.questions.floors import with_floor

        while self.upper - self.origin > _WIDEST * max(self.missed - self.origin, NEAREST):
            self._probe(self._between(self.missed, self.upper))
        items, gap, started = self.items, self.criteria.gap, time.perf_counter()
        if self._is_narrow():
            return
        assert self.cheapest is not None
        nothing, problem = np.zeros(len(items)), with_budget(self.problem, self.upper)
        model = dataclasses.replace(
            with_floor(model_of(problem), nothing, self.target, "the target"),
            objective=Objective(-items.cost, nothing),
            starts=(self.cheapest.amounts,),
        )
        stage = StoppingCriteria(gap, self.criteria.share(0.5), abs_gap=self.criteria.abs_gap)
        outcome = solve_exactly(model, stage.finer(0.5))
        if outcome.amounts is not None and outcome.bound is not None:
            self.lower = max(self.lower, -outcome.bound)
            self.missed = max(self.missed, self.lower)
        if outcome.amounts is not None:
            claim = dataclasses.replace(outcome, bound=None)
            self._keep(checked(problem, claim, method="exact", criteria=stage, started=started))
        if outcome.stop is Stop.INTERRUPTED:
            raise Halt(Stop.INTERRUPTED)
        if outcome.amounts is not None and (spent := spend(items, outcome.amounts)) < self.upper:
            # The plan missed the target by rounding, which a little more budget makes up.
            self._solve(with_budget(self.problem, _less(spent, -gap / 4)), gap / 4)

    def _between(self, low: float, high: float) -> float:
        """Bisect a bracket, on a log scale if it is wide."""
        low, high = low - self.origin, high - self.origin
        if high <= _WIDE * low:
            return self.origin + (low + high) / 2
        return self.origin + max(math.sqrt(low) * math.sqrt(high), high / _MAX_SHRINK)

    def _narrow(self, last: Solution) -> None:
        """Newton steps on the shadow price, with bisection wherever they fail to make headway."""
        gap, stalls = self.criteria.gap, 0
        for _ in range(_MAX_ROUNDS):
            low, high = self.missed, self.upper
            if self._is_narrow():
                return
            budget, miss = self._newton(last), abs(last.value - self.target)
            if not low < budget <= _less(high, -gap) or stalls > 1:
                budget, stalls = self._between(low, high), 0
            budget = min(budget, _less(high, _LEAST_STEP * gap), math.nextafter(high, -math.inf))
            if high == 0:  # no share of 0 is a step
                budget = min(budget, low * SMALLEST_GAP)
            if budget <= low:
                return
            last = self._probe(budget)
            halved = self.upper - self.missed <= _HALVED * (high - low)
            stalls += not (halved or abs(last.value - self.target) < _CLOSER * miss)

    def _newton(self, last: Solution) -> float:
        budget, price, items = last.problem.budget, last.shadow_price, self.items
        if budget is None or not last.has_plan:
            return math.nan
        step = (self.target - last.value) / price if price else -math.inf
        guess = _less(last.spent + step, -_OVERSHOOT * self.criteria.gap)
        if last.value < self.target:
            return guess
        if last.spent < _less(budget, self.criteria.gap):
            return last.spent
        # The optimum jumps where the minimum buys of these items come within reach.
        buys = np.where(items.min_active * last.amounts > 0, items.min_active, -np.inf)
        buys = np.maximum(items.min, buys)
        return float(np.fmax(guess, spend(items, buys)))

    def _prove(self) -> None:
        """Step down to a budget that is proved too small, and tighten the plan's own bound."""
        step = _FIRST_STEP * self.criteria.gap
        while self.lower < self.missed and self.lower < (budget := _less(self.upper, step)) != 0:
            self._probe(budget)
            step *= _STEP_GROWTH
        best = self.cheapest
        if best is not None and (best.gap is None or best.gap > self.criteria.gap):
            again = self._solve(with_budget(self.problem, best.spent), self.criteria.gap / 4)
            if self.cheapest is best and again.bound is not None:  # its plan fell just short
                self.cheapest = dataclasses.replace(best, bound=max(again.bound, best.value))

    def _probe(self, budget: float) -> Solution:
        """Solve at one budget, finely enough to tell whether it reaches the target."""
        problem, gap = with_budget(self.problem, budget), self.criteria.gap
        if needs_milp(problem):
            gap = max(gap, _ROUGH_GAP)
        while True:
            solution = self._solve(problem, gap)
            if solution.value >= self.target:
                return solution
            bound = math.inf if solution.bound is None else solution.bound
            if solution.stop is Stop.NO_PLAN or bound < self.target:
                self.lower = max(self.lower, budget)
                break
            if solution.status is not Status.OPTIMAL or gap <= SMALLEST_GAP:
                break
            gap = min(gap / 10, (self.target - solution.value) / (2 * abs(solution.value) or 1))
        self.missed = max(self.missed, budget)
        return solution

    def _solve(self, problem: Knapsack, gap: float) -> Solution:
        solution = self._timed(problem, gap)
        self._keep(solution)
        if solution.stop is Stop.INTERRUPTED or self.criteria.expired:
            raise Halt(Stop.TIME_LIMIT if self.criteria.expired else Stop.INTERRUPTED)
        if solution.status is Status.INFEASIBLE and solution.has_plan:
            raise Halt(Stop.STALLED)  # a plan that the checker refused says nothing of its budget
        return solution

    def _timed(self, problem: Knapsack, gap: float) -> Solution:
        seconds = _TIME_SHARE * self.criteria.seconds_left
        return solve(problem, gap=gap, time_limit=seconds, progress=self.criteria.progress)

    def _keep(self, solution: Solution) -> None:
        if solution.status is Status.INFEASIBLE:
            if self.most_valuable is None or not self.most_valuable.has_plan:
                self.most_valuable = solution
            return
        if self.most_valuable is None or not self.most_valuable.value >= solution.value:
            self.most_valuable = solution
        if solution.value >= self.target and solution.spent <= _less(self.upper, -_TIE):
            self.cheapest = solution

    def _find_conflict(self, problem: Knapsack) -> bool:
        """Look for limits that conflict with the budget left out. Return whether some do."""
        from sigmodel.solvers.conflict import conflict_at_any_budget

        self.conflict = conflict_at_any_budget(model_of(problem), self.criteria.deadline)
        return bool(self.conflict)

    def _find_value_bound(self, free: Knapsack) -> None:
        """Bound what any budget can earn. Rows that hold an unlimited item are left out."""
        items, caps, kept = self.items, np.array(self.items.max), list(free.constraints)
        if kept:
            from sigmodel.problems.implied_bounds import propagate
            from sigmodel.problems.rows import Rows

            rows = Rows.of(items, kept, None)
            implied = propagate(rows, items.min, items.max)[1]
            unlimited = implied == np.inf
            holds_one = abs(rows.matrix) @ unlimited.astype(float) > 0
            kept = [row for row, left_out in zip(kept, holds_one, strict=True) if not left_out]
            caps = np.maximum(implied, np.where(caps > 0, items.min_active, items.min))
        # The tails take a quarter of the gap, and the relaxation half.
        tails = saturating_caps(items, caps == np.inf, self.criteria.gap / 4, self.criteria)
        if self.criteria.expired:
            raise Halt(Stop.TIME_LIMIT)
        self.value_bound = highest_value(items)
        if (left := float(tails.loss.sum())) == math.inf:
            self.doubts = unproved_tails(items, tails)
            return
        if risk := binding_risk(free):
            # No draw counts for more than 1/risk times its share of the mean.
            left = _rise_past(items, tails.amounts, (caps == np.inf) & (items.weight != 0)) / risk
        caps = np.where(caps == np.inf, tails.amounts, caps)
        budget = None if needs_milp(free) else spend(items, caps)
        relaxed = dataclasses.replace(
            free, items=derive(items, max=caps), budget=budget, constraints=kept
        )
        most = self._timed(relaxed, self.criteria.gap / 2)
        if most.stop is Stop.INTERRUPTED:
            raise Halt(Stop.INTERRUPTED)
        if most.stop is Stop.NO_PLAN:
            self.value_bound, self.most_valuable = -math.inf, most
        elif most.bound is not None:
            self.value_bound = min(self.value_bound, most.bound + left)
            self.relaxed_value = most.value
        if most.status is not Status.INFEASIBLE:
            problem = with_budget(self.problem, most.spent)
            if violation(problem, most.amounts) is None:
                bound = None if self.value_bound == math.inf else self.value_bound
                self._keep(dataclasses.replace(most, problem=problem, bound=bound))


def _rise_past(items: Items, caps: Floats, wanted: Bools) -> float:
    """Bound the mean over draws of what the wanted items can gain in each by passing their caps."""
    curves, weight, start = (
        curve_array(items).take(np.flatnonzero(wanted)),
        items.weight[wanted],
        caps[wanted],
    )
    if not len(curves):
        return 0.0
    lower, upper = curves.enclose(start, start + np.inf)[0]
    return max(float(weight @ (np.where(weight > 0, upper, lower) - curves.value(start))), 0.0)


def _less(number: float, share: float) -> float:
    """Return a number less this share of its size."""
    return number * (1 - share if number > 0 else 1 + share)
