"""The least budget that reaches a value, by a root search on certified solves.

The optimum never falls as the budget grows. So a plan that reaches the target bounds the least
budget from above, and a budget whose *bound* is under the target bounds it from below.
"""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from sigmodel._common.notes import Note
from sigmodel.model.check import violation
from sigmodel.model.model import model_of
from sigmodel.problems.items import Items, derive
from sigmodel.problems.knapsack import Knapsack, spend, standard_form
from sigmodel.problems.outcome import SMALLEST_GAP, Status, Stop, StoppingCriteria
from sigmodel.problems.solution import Solution
from sigmodel.questions.horizons import FARTHEST, NEAREST, items_of, saturation, with_budget
from sigmodel.solve import solve

_MAX_ROUNDS = 400  # of root finding; bisection alone needs far fewer
_MAX_GROWTH = 1e4  # the most that one step multiplies the budget by
_WIDE = 16  # a bracket with high/low above this is bisected on a log scale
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


class _Halt(Exception):
    def __init__(self, stop: Stop) -> None:
        self.stop = stop


def least_budget(problem: Knapsack | Items, target: float, limits: StoppingCriteria) -> Found:
    """Search until the least budget is known to within the gap, or the target is out of reach."""
    search = _Search(problem, target, limits)
    try:
        stop = search.run()
    except _Halt as halt:
        stop = halt.stop
    except KeyboardInterrupt:
        if search.most_valuable is None:
            raise
        stop = Stop.INTERRUPTED
    best = search.cheapest or search.most_valuable
    assert best is not None
    lower = min(search.lower, search.upper)
    return Found(best, lower, search.value_bound, stop, search.conflict)


class _Search:
    def __init__(self, problem: Knapsack | Items, target: float, limits: StoppingCriteria) -> None:
        self.problem, self.items = problem, items_of(problem)
        self.target, self.limits = target, limits
        self.lower = self.missed = spend(self.items, self.items.min)  # proved, and not proved
        self.value_bound = math.inf
        self.cheapest: Solution | None = None
        self.most_valuable: Solution | None = None
        self.conflict: tuple[Note, ...] = ()

    @property
    def upper(self) -> float:
        return math.inf if self.cheapest is None else self.cheapest.spent

    def run(self) -> Stop:
        least = self.lower
        last = self._probe(least)
        if not last.has_plan and self._find_conflict(last.problem):
            self.lower = math.inf
            return Stop.NO_PLAN
        own = self.problem.budget if isinstance(self.problem, Knapsack) else None
        if self.cheapest is None and own is not None and own > least:
            last = self._probe(own)
        if self.cheapest is None:
            self._find_value_bound()
        if self.value_bound < self.target:
            self.lower = math.inf
            self._grow(self.value_bound - self.limits.gap * abs(self.value_bound))
            return Stop.NO_PLAN
        if not self._grow(self.target):
            return Stop.NO_PLAN if self.lower == math.inf else Stop.STALLED
        self._narrow(last)
        self._prove()
        return Stop.GAP_CLOSED

    def _grow(self, enough: float) -> bool:
        """Raise the budget until some plan earns ``enough``. Return whether one does."""
        budget, factor = max(self.missed, NEAREST), 2.0
        while self.most_valuable is None or not self.most_valuable.value >= enough:
            if budget >= FARTHEST or self.value_bound == -math.inf:
                return False
            budget, factor = min(budget * factor, FARTHEST), min(factor * 2, _MAX_GROWTH)
            self._probe(budget)
        return True

    def _narrow(self, last: Solution) -> None:
        """Newton steps on the shadow price, with bisection wherever they fail to make headway."""
        gap, stalls = self.limits.gap, 0
        for _ in range(_MAX_ROUNDS):
            low, high = self.missed, self.upper
            if low >= high * (1 - _CLOSED * gap):
                return
            budget, miss = self._newton(last), abs(last.value - self.target)
            if not low < budget <= high * (1 + gap) or stalls > 1:
                budget, stalls = (low + high) / 2, 0
                if high > _WIDE * low:
                    budget = max(math.sqrt(low) * math.sqrt(high), high / _MAX_SHRINK)
            last = self._probe(min(budget, high * (1 - _LEAST_STEP * gap)))
            halved = self.upper - self.missed <= _HALVED * (high - low)
            stalls += not (halved or abs(last.value - self.target) < _CLOSER * miss)

    def _newton(self, last: Solution) -> float:
        budget, price, items = last.problem.budget, last.shadow_price, self.items
        if budget is None or not last.has_plan:
            return math.nan
        step = (self.target - last.value) / price if price else -math.inf
        guess = (last.spent + step) * (1 + _OVERSHOOT * self.limits.gap)
        if last.value < self.target:
            return guess
        if last.spent < budget * (1 - self.limits.gap):
            return last.spent
        # The optimum jumps where the minimum buys of these items come within reach.
        buys = np.maximum(items.min, items.min_active * (last.amounts > 0))
        return max(guess, spend(items, buys))

    def _prove(self) -> None:
        """Step down to a budget that is proved too small, and tighten the plan's own bound."""
        step = _FIRST_STEP * self.limits.gap
        while (budget := self.upper * (1 - step)) > self.lower and self.lower < self.missed:
            self._probe(budget)
            step *= _STEP_GROWTH
        best = self.cheapest
        if best is not None and (best.gap is None or best.gap > self.limits.gap):
            bound = self._solve(with_budget(self.problem, best.spent), self.limits.gap / 4).bound
            if self.cheapest is best and bound is not None:  # its plan fell just short
                self.cheapest = dataclasses.replace(best, bound=max(bound, best.value))

    def _probe(self, budget: float) -> Solution:
        """Solve at one budget, finely enough to tell whether it reaches the target."""
        problem, gap = with_budget(self.problem, budget), self.limits.gap
        if standard_form(problem).has_side_constraints:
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
        if solution.stop is Stop.INTERRUPTED or self.limits.expired:
            raise _Halt(Stop.TIME_LIMIT if self.limits.expired else Stop.INTERRUPTED)
        if solution.status is Status.INFEASIBLE and solution.has_plan:
            raise _Halt(Stop.STALLED)  # a plan that the checker refused says nothing of its budget
        return solution

    def _timed(self, problem: Knapsack, gap: float) -> Solution:
        seconds = _TIME_SHARE * self.limits.seconds_left
        return solve(problem, gap=gap, time_limit=seconds, progress=self.limits.progress)

    def _keep(self, solution: Solution) -> None:
        if solution.status is Status.INFEASIBLE:
            if self.most_valuable is None or not self.most_valuable.has_plan:
                self.most_valuable = solution
            return
        if self.most_valuable is None or not self.most_valuable.value >= solution.value:
            self.most_valuable = solution
        if solution.value >= self.target and solution.spent <= self.upper * (1 + _TIE):
            self.cheapest = solution

    def _find_conflict(self, problem: Knapsack) -> bool:
        """Look for limits that conflict with the budget left out. Return whether some do."""
        from sigmodel.solvers.conflict import conflict_at_any_budget

        self.conflict = conflict_at_any_budget(model_of(problem), self.limits.deadline)
        return bool(self.conflict)

    def _find_value_bound(self) -> None:
        """Bound what any budget can earn. Rows that hold an unlimited item are left out."""
        free = with_budget(self.problem, self.lower)
        items, caps, kept = self.items, np.array(self.items.max), list(free.constraints)
        if kept:
            from sigmodel.problems.implied_bounds import propagate
            from sigmodel.problems.rows import Rows

            rows = Rows.of(items, kept, None)
            implied = propagate(rows, items.min, items.max)[1]
            unlimited = implied == np.inf
            holds_one = abs(rows.matrix) @ unlimited.astype(float) > 0
            kept = [row for row, left_out in zip(kept, holds_one, strict=True) if not left_out]
            caps = np.maximum(implied, np.where(caps > 0, items.min_active, 0.0))
        # The tails take a quarter of the gap, and the relaxation half.
        amounts, left = saturation(items, caps == np.inf, self.limits.gap / 4)
        if left == math.inf:
            return
        if self.limits.expired:
            raise _Halt(Stop.TIME_LIMIT)
        caps = np.where(caps == np.inf, amounts, caps)
        budget = None if standard_form(free).has_side_constraints else spend(items, caps)
        relaxed = Knapsack(
            derive(items, max=caps), budget, constraints=kept, max_served=free.max_served
        )
        most = self._timed(relaxed, self.limits.gap / 2)
        if most.stop is Stop.INTERRUPTED:
            raise _Halt(Stop.INTERRUPTED)
        if most.stop is Stop.NO_PLAN:
            self.value_bound, self.most_valuable = -math.inf, most
        elif most.bound is not None:
            self.value_bound = most.bound + left
        if most.status is not Status.INFEASIBLE:
            problem = with_budget(self.problem, most.spent)
            if violation(problem, most.amounts) is None:
                bound = None if self.value_bound == math.inf else self.value_bound
                self._keep(dataclasses.replace(most, problem=problem, bound=bound))
