"""Two other questions: what is worth buying at a price, and what a value costs."""

from __future__ import annotations

import dataclasses
import math
import numbers
import time
from dataclasses import dataclass
from typing import Any

from sigmodel._common.errors import InputError, non_negative
from sigmodel._common.summary import PREVIEW_ROWS, Cell, Summary, cell_text
from sigmodel.algorithms.penalty import each_alone, within_budget
from sigmodel.analysis.horizons import capped, items_of, paying_limits, with_budget
from sigmodel.analysis.target_search import Found, least_budget
from sigmodel.problems.check import checked, shortfall_outcome, violation
from sigmodel.problems.items import Items
from sigmodel.problems.knapsack import Knapsack, spend
from sigmodel.problems.outcome import Limits, Outcome, Status, Stop, relative_gap
from sigmodel.problems.solution import Solution
from sigmodel.solve import DEFAULT_GAP, DEFAULT_TIME_LIMIT, Progress, limits_from


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PenaltySolution(Solution):
    """A `Solution` that maximises the value less ``rate`` times the spend.

    ``value`` is before the penalty, and no plan that spends as much or less earns more than
    ``bound``. The two differ by as much as ``net_value`` and ``net_bound`` do. ``shadow_price`` is
    what one more unit of budget would add to the net value.

    Attributes
    ----------
    rate
        The penalty on each unit spent.
    """

    rate: float

    @property
    def net_value(self) -> float:
        """value − rate·spent."""
        return self.value - self.rate * self.spent

    @property
    def net_bound(self) -> float | None:
        """No plan has a higher net value."""
        if self.bound is None or not self._has_plan:
            return None
        return self.bound - self.rate * self.spent

    @property
    def _goal(self) -> dict[str, Any]:
        return {"rate": self.rate, "net_value": self.net_value, "net_bound": self.net_bound}

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        summary = super()._summary(max_rows)
        if not self._has_plan:
            return summary
        net, rate = cell_text(self.net_value), cell_text(self.rate)
        facts: list[tuple[str, Cell]] = [("net bound", self.net_bound), ("value", self.value)]
        return dataclasses.replace(
            summary,
            headline=f"{self.status}: net value {net} at a penalty of {rate} a unit",
            facts=[*facts, *(fact for fact in summary.facts if fact[0] != "bound")],
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TargetSolution(Solution):
    """The cheapest `Solution` that reaches a value, or else the one that earns most.

    ``optimal`` says that the plan reaches the target and that ``budget_gap`` is within the gap
    asked for. A plan that misses the target is ``infeasible``; with the stop ``no-plan`` it is
    proved that every plan does, and no budget earns more than ``bound``.

    Attributes
    ----------
    target
        The value asked for.
    reached
        Whether the plan earns at least that.
    budget_bound
        No smaller budget reaches the target; infinite if none does.
    """

    target: float
    reached: bool
    budget_bound: float

    @property
    def least_budget(self) -> float | None:
        """What the plan spends, if it reaches the target."""
        return self.spent if self.reached else None

    @property
    def budget_gap(self) -> float | None:
        """(least_budget − budget_bound) / least_budget."""
        return _budget_gap(self.spent, self.budget_bound) if self.reached else None

    @property
    def _goal(self) -> dict[str, Any]:
        names = ("target", "reached", "least_budget", "budget_bound", "budget_gap")
        return {name: getattr(self, name) for name in names}

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        summary = super()._summary(max_rows)
        if not self._has_plan:
            return summary
        target, value = cell_text(self.target), cell_text(self.value)
        facts: list[tuple[str, Cell]] = []
        hidden = {"spent", "shadow price"}
        if self.reached:
            answer = f"a budget of {cell_text(self.spent)} reaches {target}"
            facts = [("budget bound", self.budget_bound), ("budget gap", f"{self.budget_gap:.2g}")]
            facts.append(("value", self.value))
            hidden = {"spent", "bound", "gap"}
        elif self.stop is Stop.NO_PLAN:
            proved = self.gap is not None and self.gap <= DEFAULT_GAP
            answer = f"no budget reaches {target}; the most {'' if proved else 'found '}is {value}"
        else:
            answer = f"no plan was found that reaches {target}; the most found is {value}"
        facts += [fact for fact in summary.facts if fact[0] not in hidden]
        return dataclasses.replace(summary, headline=f"{self.status}: {answer}", facts=facts)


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
    limits = limits_from(gap, time_limit, progress)
    if isinstance(problem, Items):
        problem = Knapsack(capped(items, paying_limits(items, rate)))
    outcome = _penalised(problem, rate, limits)
    solution = checked(problem, outcome, method="exact", gap=limits.gap, started=started)
    notes = _own_notes(solution)
    if rate and solution.status is Status.OPTIMAL and len(notes) < len(solution.notes):
        assert problem.budget is not None
        left = cell_text(problem.budget - solution.spent)
        notes += (f"{left} of the budget is left: no use of it returns more than the penalty.",)
    elif not rate:
        notes = solution.notes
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
    limits = limits_from(gap, time_limit, progress)
    found = least_budget(problem, float(value), limits)
    changes = _verdict(problem, found, limits.gap)
    return TargetSolution(
        **_fields(found.solution, **changes, seconds=time.perf_counter() - started),
        target=float(value),
        reached=found.reached,
        budget_bound=found.lower,
    )


def _penalised(problem: Knapsack, rate: float, limits: Limits) -> Outcome:
    """Return the best plan under the penalty, with a bound as `PenaltySolution` means it."""
    if problem._shortfall:
        return shortfall_outcome(problem)
    alone = each_alone(problem, rate)
    assert alone.amounts is not None
    if violation(problem, alone.amounts) is None and _has_room(problem, alone):
        return alone
    if problem._has_side_constraints:
        from sigmodel.milp.outer import outer_approximation

        outcome = outer_approximation(problem, limits, penalty=rate)
        if outcome.amounts is None or outcome.bound is None:
            return dataclasses.replace(outcome, bound=None)
        charged = rate * spend(problem.items, outcome.amounts)
        return dataclasses.replace(outcome, bound=outcome.bound + charged)
    from sigmodel.curves.curve import as_curve

    return within_budget(problem, rate, as_curve("t")._kernel, limits)


def _has_room(problem: Knapsack, outcome: Outcome) -> bool:
    """Say whether a plan leaves budget, so that its shadow price is 0."""
    assert outcome.amounts is not None
    spent = spend(problem.items, outcome.amounts)
    return problem.budget is None or spent < problem.budget * (1 - 1e-12) or not problem._room


def _verdict(problem: Knapsack | Items, found: Found, gap: float) -> dict[str, Any]:
    """Return the fields in which the answer to a target differs from the plan's own solution."""
    plan, notes = found.solution, _own_notes(found.solution)
    if not plan._has_plan:
        return {"stop": found.stop}
    fields = {"problem": with_budget(problem, plan.spent), "stop": found.stop, "notes": notes}
    if not found.reached:
        bound = max(found.ceiling, plan.value) if found.ceiling < math.inf else None
        if found.stop is Stop.NO_PLAN:
            spent = cell_text(plan.spent)
            fields["notes"] = (
                *notes,
                f"This plan spends {spent}. Much less may earn nearly as much.",
            )
        return fields | {"status": Status.INFEASIBLE, "bound": bound}
    own = problem.budget if isinstance(problem, Knapsack) else None
    if own and plan.spent > own * (1 + gap):
        extra = cell_text(plan.spent - own)
        fields["notes"] = (*notes, f"That is {extra} more than the budget of {cell_text(own)}.")
    tight = plan.bound is not None and relative_gap(plan.value, plan.bound) <= gap
    if tight and _budget_gap(plan.spent, found.lower) <= gap:
        return fields | {"status": Status.OPTIMAL, "stop": Stop.GAP_CLOSED}
    stop = Stop.STALLED if found.stop is Stop.GAP_CLOSED else found.stop
    return fields | {"status": Status.FEASIBLE, "stop": stop}


def _budget_gap(spent: float, bound: float) -> float:
    return max(spent - bound, 0.0) / (spent or 1.0)


def _own_notes(solution: Solution) -> tuple[str, ...]:
    """Leave out the checker's reason for budget left over, which answers another question."""
    return tuple(note for note in solution.notes if "of the budget is left" not in note)


def _fields(solution: Solution, **changes: Any) -> dict[str, Any]:
    names = (field.name for field in dataclasses.fields(Solution))
    return {name: getattr(solution, name) for name in names} | changes
