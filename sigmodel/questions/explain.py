"""What it would take to serve each item that gets nothing, found by solving again.

Let V be the optimum. A plan that gives the item t, and earns V − L in all, would tie at the weight

    w + L / (f(t) − f(0)).

The least of these over all plans is the entry weight. Dinkelbach's iteration finds it: solve at
that weight, and if the item then earns more than a tie, take that plan's weight in turn. It can
start from any plan with f(t) > f(0), and if there is none, no higher weight serves the item.
Under a ratio the weight also decides which plans are allowed, so it is bisected.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError, ItemError
from sigmodel._common.keywords import known_keywords
from sigmodel._common.notes import Kind, Note
from sigmodel.curves.segments import Segments
from sigmodel.model.model import model_of
from sigmodel.problems.items import curve_array, derive, item_name
from sigmodel.problems.knapsack import standard_form
from sigmodel.problems.outcome import (
    DEFAULT_TIME_LIMIT,
    Halt,
    Status,
    Stop,
    StoppingCriteria,
    stopping_criteria,
)
from sigmodel.problems.reasons import Unserved
from sigmodel.problems.solution import Solution
from sigmodel.questions.goal_solutions import PenaltySolution, RatioSolution
from sigmodel.questions.horizons import item_ranges
from sigmodel.questions.penalty import solve_penalty
from sigmodel.questions.ratio import solve_ratio
from sigmodel.questions.subjects import summed_items
from sigmodel.questions.trials import proves_shapes_once, proving_in_time
from sigmodel.solve import solve

_Solution = TypeVar("_Solution", bound=Solution)

_GAP = 1e-8  # a loss is the difference of two optima, so each needs more digits than it
_SMALL_SHARE = 0.01  # of its range: what counts as serving an item whose curve starts concave
_ROUNDING = 1e-12  # of the values: a loss this small is not known to be one
_LAST_DIGITS = 4e-15  # of f(0): a smaller lift is rounding
_AMOUNTS = np.geomspace(1e-9, 1e15, 1000)  # at which an item with no limit is tried
_SAMPLES = 17  # amounts at which a concave part is tried for a gain
_SETTLED = 1e-5  # an entry weight is final once it moves by less than this share
_MOST_ROUNDS = 30  # an item that enters by an infinitesimal amount only halves its error in each
_BISECTED = 1e-3  # the share to which an entry weight is bisected
_GROWTH, _MOST_GROWTH = 4, 1e6  # of a weight, in each try for one that enters and in all
_SERVED = 1e-9  # of the amount that counts as serving it: an item with more has entered
_TIME_SHARE = 0.5  # of the time left, for one solve


@known_keywords
@proves_shapes_once
def explain(solution: _Solution, *, time_limit: float | None = DEFAULT_TIME_LIMIT) -> _Solution:
    """Say for each item that gets nothing what serving it would cost, and when it would enter.

    Serving an item means giving it at least its ``min_active``, or else enough to pass the convex
    start of its curve, or else one step or 1% of its range. A penalty is explained by its net
    value, a ratio with its floor kept, and a target by the value within the budget that it found.

    Parameters
    ----------
    solution
        A feasible plan from `solve`, `solve_penalty`, `solve_target` or `solve_ratio`.
    time_limit
        In seconds, for all the solves; None for no limit. Items not reached by then, or by Ctrl-C,
        are left out with a note.

    Returns
    -------
    Solution
        The same result, with an entry in ``unserved`` for each such item.

    Raises
    ------
    InputError
        If the argument is not the solution of a knapsack.

    Examples
    --------
    >>> import sigmodel as sm
    >>> items = sm.Items("logistic", a=[1, 2, 1], b=[5, 10, 3], weight=[2, 5, 7])
    >>> (entry,) = explain(sm.solve(sm.Knapsack(items, budget=10))).unserved
    >>> entry.name, entry.amount, round(entry.loss, 2), round(entry.entry_weight, 2)
    ('item1', 5.0, 2.39, 6.09)
    """
    if not isinstance(solution, Solution):
        raise InputError(
            f"explain takes the solution of a knapsack, not {type(solution).__name__}."
        )
    summed_items(solution.problem, "explain")
    criteria, entries = stopping_criteria(_GAP, time_limit), []
    if solution.status is Status.INFEASIBLE:
        return replace(solution, unserved=())
    idle = np.flatnonzero(solution.amounts == 0).tolist()
    with suppress(Halt, KeyboardInterrupt), proving_in_time(criteria):
        trials = _Trials(solution, criteria)
        for position in idle:
            entries.append(trials.unserved(position))
    notes = solution.notes
    if len(entries) < len(idle):
        why = "Out of time" if criteria.expired else "Interrupted"
        text = f"{why} after explaining {len(entries):,} of {len(idle):,} items that get nothing."
        notes = (*notes, Note(text, Kind.OMITTED))
    elif not idle and solution.unserved is None:
        notes = (*notes, Note("Every item gets something, so none needs explaining."))
    return replace(solution, unserved=tuple(entries), notes=notes)


class _Trials:
    """Solves of one problem with a limit or a weight changed."""

    def __init__(self, solution: Solution, criteria: StoppingCriteria) -> None:
        self.solution, self.criteria = solution, criteria
        self.problem, self.items = solution.problem, solution.problem.items
        self.rate = solution.rate if isinstance(solution, PenaltySolution) else None
        self.ratio = solution.ratio if isinstance(solution, RatioSolution) else None
        self.bare = isinstance(solution, RatioSolution) and not solution.budgeted
        if self.bare:  # what the plan spends limits nothing, so the ranges are a penalty's
            seconds = _TIME_SHARE * criteria.seconds_left
            self.problem = solve_penalty(self.items, self.ratio or 0.0, time_limit=seconds).problem
        elif isinstance(solution, PenaltySolution) and solution.capped:
            self.items = derive(self.items, max=self._wider_caps(solution))
            self.problem = replace(self.problem, items=self.items)
        self.reach = item_ranges(self.problem)[1]
        self.proved = True

    def _wider_caps(self, solution: PenaltySolution) -> Floats:
        """Return the maxes, with each idle item's cap moved past its best average return.

        A cap is proved only at the item's own weight, and at a higher one the item may pay later.
        """
        items, caps = self.items, np.array(self.items.max)
        for i in (i for i in solution.capped if solution.amounts[i] == 0 and items.cost[i] > 0):
            with np.errstate(all="ignore"):
                average = np.nan_to_num(self._lift(i, _AMOUNTS) / _AMOUNTS, posinf=0.0)
            if average.max() > 0:
                best = _AMOUNTS[np.argmax(average >= average.max() * (1 - _SETTLED))]
                usual = abs(solution.spent) / len(items) / items.cost[i]
                caps[i] = max(caps[i], 2 * best + items.step[i], usual)
        return caps

    def unserved(self, i: int) -> Unserved:
        items, self.proved = self.items, True
        name, weight, amount = item_name(items, i), float(items.weight[i]), self._least_served(i)
        if not 0 < amount <= items.max[i]:
            return Unserved(name, weight, amount, math.inf, None, proved=True)
        served = self._solve(i, min=amount)
        if served.status is Status.INFEASIBLE:
            loss = math.inf if served.stop is Stop.NO_PLAN else None
        else:
            loss = max(self._net(self.solution) - self._net(served), 0.0)
        entry = self._entry_weight(i, served) if self.ratio is None else self._bisected(i, amount)
        proved = self.proved and self.solution.status is Status.OPTIMAL
        return Unserved(name, weight, amount, loss, entry, proved)

    def _least_served(self, i: int) -> float:
        items, segments = self.items, standard_form(self.problem).shapes.segments
        if items.min_active[i] > 0:
            amount = float(items.min_active[i])
        else:
            reach = self.reach[i] if items.weight[i] else self._affordable(i)
            own = (segments.item == i) & (segments.right > 0)
            turn = self._end_of_convex_start(i, segments.take(own))
            amount = float(turn if turn > 0 else 0.0 if items.step[i] else _SMALL_SHARE * reach)
        if not (step := float(items.step[i])):
            return amount
        domain = model_of(items).domain.take(np.array([i]))
        most = math.inf if items.min_active[i] else domain.below(self.reach[[i]])[0]
        return float(domain.above(np.array([max(min(amount, most), step)]))[0])

    def _end_of_convex_start(self, i: int, own: Segments) -> float:
        """Return where the first concave part begins that earns more than no amount does."""
        if not (concave := own.take(own.concave)):
            return float(own.right.max(initial=0.0))
        inside = np.linspace(np.maximum(concave.left, 0.0), concave.right, _SAMPLES)
        earning = (self._lift(i, inside.ravel()).reshape(inside.shape) > 0).any(axis=0)
        start = float(concave.left[earning.argmax()])
        return start if start >= np.finfo(float).tiny else 0.0  # past a jump at 0 is one float on

    def _lift(self, i: int, amounts: Floats) -> Floats:
        """Return f(t) − f(0) for one item."""
        t = np.append(amounts, 0.0)
        values = curve_array(self.items).take(np.full(len(t), i)).value(t)
        lift = values[:-1] - values[-1]
        return np.where(np.abs(lift) <= _LAST_DIGITS * abs(values[-1]), 0.0, lift)

    def _affordable(self, i: int) -> float:
        form, cost = standard_form(self.problem), self.items.cost[i]
        return float(min(form.implied_max[i], form.residual_budget / cost if cost else math.inf))

    def _entry_weight(self, i: int, served: Solution) -> float | None:
        own, optimum = float(self.items.weight[i]), self._net(self.solution)
        optimum += _ROUNDING * np.abs(self.solution.values).sum()  # or a tiny lift ties too soon

        def tie(plan: Solution) -> float | None:
            """Return the weight at which a plan ties with the optimum."""
            if plan.status is Status.INFEASIBLE:
                return None
            lift = self._lift(i, plan.amounts[[i]])[0]
            return float(own + (optimum - self._net(plan)) / lift) if lift > 0 else None

        weight, weights = tie(served), np.abs(self.items.weight)
        if weight is None or weight > _MOST_GROWTH * weights.max():  # its lift may be rounding
            weight = tie(self._highest(i))
        if weight is None:
            return None
        weight = min(weight, self._marginal_weight(i))
        for _ in range(_MOST_ROUNDS):
            lower = tie(self._solve(i, weight=weight))
            if lower is None or lower >= weight - _SETTLED * abs(weight):
                break
            weight = lower
        return max(weight, own)

    def _bisected(self, i: int, amount: float) -> float | None:
        def enters(weight: float) -> bool:
            try:
                return bool(self._solve(i, weight=weight).amounts[i] > _SERVED * amount)
            except ItemError as error:
                if self.bare and error.position == i:  # it keeps the ratio at any amount
                    return True
                raise

        low = float(self.items.weight[i])
        rise = size = abs(low) or float(np.abs(self.items.weight).max()) or 1.0
        while not enters(high := low + rise):
            if rise > _MOST_GROWTH * size:
                return None
            low, rise = high, _GROWTH * rise
        while high - low > _BISECTED * max(abs(high), _BISECTED * size):
            middle = (low + high) / 2
            low, high = (low, middle) if enters(middle) else (middle, high)
        return high

    def _marginal_weight(self, i: int) -> float:
        """Return the weight at which the first unit pays the budget's price, if that decides."""
        items, price = self.items, self.solution.shadow_price
        curve = curve_array(items).take(np.array([i]))
        slope = curve.slope(np.zeros(1))[0]
        if not curve.is_continuous:  # the slope at 0 may lie beyond a jump
            return math.inf
        plain = not (standard_form(self.problem).has_side_constraints or items.step.any())
        if not (plain and type(self.solution) in (Solution, PenaltySolution) and slope > 0):
            return math.inf
        # A price holds as the budget falls too only if some item lies strictly within its limits.
        amounts = self.solution.amounts
        inside = (amounts > items.min) & (amounts < items.max)
        with np.errstate(all="ignore"):
            ahead = items.weight * curve_array(items).slope(amounts * (1 - 1e-6)) / items.cost
        paid = (price or 0.0) + (self.rate or 0.0)
        if not np.isclose(ahead[inside], paid, rtol=1e-4, atol=0).any():
            return math.inf
        return float(paid * items.cost[i] / slope)

    def _highest(self, i: int) -> Solution:
        """Return a plan in which the item's curve is as high as the limits allow."""
        alone = derive(self.items, weight=(np.arange(len(self.items)) == i) * 1.0)
        problem = replace(self.problem, items=alone)
        return self._noted(solve(problem, gap=_GAP, time_limit=self._seconds()))

    def _seconds(self) -> float:
        if self.criteria.expired:
            raise Halt(Stop.TIME_LIMIT)
        return _TIME_SHARE * self.criteria.seconds_left

    def _solve(self, i: int, **cells: float) -> Solution:
        columns = {key: np.array(getattr(self.items, key)) for key in cells}
        for key, cell in cells.items():
            columns[key][i] = cell
        items, seconds = derive(self.items, **columns), self._seconds()
        problem = replace(self.solution.problem if self.bare else self.problem, items=items)
        result: Solution
        if self.ratio is not None:
            result = solve_ratio(items if self.bare else problem, self.ratio, time_limit=seconds)
        elif self.rate is None:
            result = solve(problem, gap=_GAP, time_limit=seconds)
        else:
            result = solve_penalty(problem, self.rate, gap=_GAP, time_limit=seconds)
        return self._noted(result)

    def _noted(self, result: Solution) -> Solution:
        """Record whether a solve closed its gap."""
        if result.stop is Stop.INTERRUPTED:
            raise KeyboardInterrupt
        gap = result.gap
        self.proved &= result.stop is Stop.NO_PLAN or (gap is not None and gap <= _SETTLED / 10)
        return result

    def _net(self, plan: Solution) -> float:
        """Return what a plan nets at the stated weights."""
        return float(self.items.values(plan.amounts).sum()) - (self.rate or 0.0) * plan.spent
