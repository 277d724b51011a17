"""The answers to a penalty, a target and a ratio."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

from sigmodel._common.summary import PREVIEW_ROWS, Cell, Summary, cell_text
from sigmodel.problems.outcome import DEFAULT_GAP, Stop
from sigmodel.problems.prices import Margin
from sigmodel.problems.solution import Solution


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PenaltySolution(Solution):
    """A `Solution` that maximises the value less ``rate`` times the spend.

    ``value`` is before the penalty, and no plan that spends as much or less earns more than
    ``bound``. The two differ by as much as ``net_value`` and ``net_bound`` do. ``shadow_price`` is
    what a little more budget would add to the net value.

    Attributes
    ----------
    rate
        The penalty on each unit spent.
    capped
        The positions of the items whose ``max`` in ``problem`` is a cap that the solve set.
    """

    rate: float
    capped: tuple[int, ...] = ()

    @property
    def net_value(self) -> float:
        """value − rate·spent."""
        return self.value - self.rate * self.spent

    @property
    def net_bound(self) -> float | None:
        """No plan has a higher net value."""
        if self.bound is None or not self.has_plan:
            return None
        return self.bound - self.rate * self.spent

    def _margin(self) -> Margin | None:
        at = super()._margin()
        return at and dataclasses.replace(at, linear=-self.rate * self.problem.items.cost)

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        summary = super()._summary(max_rows)
        if not self.has_plan:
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
        return relative_excess(self.spent, self.budget_bound) if self.reached else None

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        summary = super()._summary(max_rows)
        if not self.has_plan:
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


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RatioSolution(Solution):
    """The `Solution` that earns most among those with value ≥ ratio·spent.

    No plan that keeps the ratio earns more than ``bound``. ``shadow_price`` is what a little more
    budget would earn with the ratio kept.

    Attributes
    ----------
    ratio
        The least value asked for each unit spent.
    budgeted
        False if bare items were given. The budget of ``problem`` is then what the plan spends.
    """

    ratio: float
    budgeted: bool = True

    @property
    def achieved_ratio(self) -> float | None:
        """value / spent, or None if nothing is spent."""
        return self.value / self.spent if self.spent > 0 else None

    def _margin(self) -> Margin | None:
        if not self.budgeted or (at := super()._margin()) is None:
            return None
        from sigmodel.questions.floors import rows_with_floor

        charge = self.ratio * self.problem.items.cost
        return dataclasses.replace(at, rows=rows_with_floor(at.rows, charge, 0.0, "the ratio"))

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        summary = super()._summary(max_rows)
        if not self.has_plan:
            return summary
        facts: list[tuple[str, Cell]] = []
        for label, fact in summary.facts:
            facts.append((label, self.spent if label == "spent" and not self.budgeted else fact))
            if label == "spent" and self.achieved_ratio is not None:
                facts.append(("value / spent", self.achieved_ratio))
        headline = f"{summary.headline} at a ratio of at least {cell_text(self.ratio)}"
        return dataclasses.replace(summary, headline=headline, facts=facts)


def goal_fields(solution: Solution) -> dict[str, Any]:
    """Return what a penalty, a target or a ratio adds to a solution's document."""
    names: tuple[str, ...] = ()
    if isinstance(solution, PenaltySolution):
        names = ("rate", "net_value", "net_bound")
    elif isinstance(solution, TargetSolution):
        names = ("target", "reached", "least_budget", "budget_bound", "budget_gap")
    elif isinstance(solution, RatioSolution):
        names = ("ratio", "achieved_ratio")
    return {name: getattr(solution, name) for name in names}


def fields_of(solution: Solution, **changes: Any) -> dict[str, Any]:
    """Return this `Solution`'s arguments, with some changed. A goal has a price of its own."""
    names = (field.name for field in dataclasses.fields(Solution) if field.name != "shadow_price")
    return {name: getattr(solution, name) for name in names} | changes


def relative_excess(spent: float, bound: float) -> float:
    """Return by what share of itself a spend is above a lower bound on it."""
    return max(spent - bound, 0.0) / (abs(spent) or 1.0)
