"""A checked plan for a knapsack."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.digits import DIGITS, Rounded, rounded
from sigmodel._common.errors import suggestion
from sigmodel._common.summary import LINE_WIDTH, Cell, Table, cell_text
from sigmodel.problems.checked_plan import CheckedPlan
from sigmodel.problems.draw_values import DrawValues, as_counted
from sigmodel.problems.items import item_name, item_table
from sigmodel.problems.knapsack import Knapsack, spend, standard_form
from sigmodel.problems.outcome import Status, is_best
from sigmodel.problems.prices import Margin, budget_price, row_prices
from sigmodel.problems.reasons import (
    ConstraintUse,
    Unserved,
    budget_shares,
    constraint_uses,
    constraints_table,
    margin_of,
    return_columns,
    unserved_table,
)
from sigmodel.problems.terms import Terms

if TYPE_CHECKING:
    import pandas as pd

_RETURN_DIGITS = 4  # of the average and marginal returns in a printed table
_NOISE = 1e-9  # of an amount: a smaller change is rounding error


class _WhenRead:
    """The field ``shadow_price``: unless it is given, it is worked out when it is first read."""

    def __get__(self, solution: Solution | None, owner: type | None = None) -> float | None:
        if solution is None:  # the dataclass asks for its default
            return ...  # type: ignore[return-value]
        known = vars(solution)
        if known["shadow_price"] is ... and solution.alpha is not None:
            known["shadow_price"] = solution.alpha  # the price on which the paper's methods stop
        if known["shadow_price"] is ...:
            at = solution._margin()  # noqa: SLF001
            known["shadow_price"] = at and budget_price(at, budget_shares(solution.problem))
        price: float | None = known["shadow_price"]
        return price

    def __set__(self, solution: Solution, price: float | None) -> None:
        vars(solution)["shadow_price"] = price


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution(CheckedPlan):
    """A plan, checked on the real curves, and what is proved about it.

    ``solution["tv"]`` is that item's row of `to_frame`, so ``solution["tv"].amount`` its amount.

    Attributes
    ----------
    problem
        The problem that was solved.
    method, engine
        The method asked for, and the engine that ``exact`` chose.
    status, stop
        What is known of the plan, and why the method stopped.
    amounts, values
        What each item gets and earns, in input order; NaN if there is no plan. With draws,
        ``values`` are means: over the plan's worst draws, if the problem has a risk.
    value
        The sum of the values.
    bound
        No plan earns more. None if the method proves no bound.
    shadow_price
        What a little more budget would earn for each unit, with the discrete choices held and
        with limits that are shares of the budget moving too. None if it is infinite or not known.
        A method of the paper gives its own estimate, ``alpha``.
    alpha
        The α at which a method of the paper sized the items. None for any other method.
    seconds
        The time that the solve took.
    notes
        What else a user should know, such as why budget is left.
    conflict
        For an infeasible problem, constraints and limits that cannot all hold.
    unserved
        What it would take to serve each item that gets nothing. None until `explain` is called.
    """

    problem: Knapsack
    engine: str | None
    shadow_price: _WhenRead = _WhenRead()
    alpha: float | None = None
    unserved: tuple[Unserved, ...] | None = None

    __iter__ = None  # or Python would iterate through __getitem__

    def __getitem__(self, name: str) -> pd.Series[float]:
        import pandas as pd

        if name not in self:
            hint = suggestion(str(name), self._positions)
            raise KeyError(f"no item is named {name!r}. {hint}".strip())
        position = self._positions[name]
        return pd.Series({key: cells[position] for key, cells in self._columns.items()}, name=name)

    def __contains__(self, name: object) -> bool:
        return name in self._positions

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.problem.items.names)}

    @cached_property
    def _columns(self) -> dict[str, Floats]:
        return number_columns(self)

    @property
    def constraints(self) -> Mapping[str, ConstraintUse]:
        """Each side constraint's use and shadow price, by name; empty if there is no plan."""
        return MappingProxyType(self._constraints)

    @cached_property
    def _constraints(self) -> dict[str, ConstraintUse]:
        rows = standard_form(self.problem).rows
        if rows is None or not (self.problem.constraints and self.has_plan):
            return {}
        count, at = len(self.problem.constraints), self._margin()
        prices = np.full(count, np.nan) if at is None else row_prices(at, count)
        return constraint_uses(rows.without_budget(), self.amounts, prices)

    def _margin(self) -> Margin | None:
        """Return what the shadow prices depend on, or None if the plan can have none."""
        if self.status is Status.INFEASIBLE:
            return None
        best = is_best(self.status, self.value, self.bound)
        return margin_of(self.problem, self.amounts, optimal=best)

    @property
    def spent(self) -> float:
        """Σ cost·amount."""
        return spend(self.problem.items, self.amounts)

    @property
    def served(self) -> int:
        """How many items get more than 0."""
        return int(np.count_nonzero(self.amounts > 0))

    @property
    def shortfall(self) -> float:
        """By how much the items' minimums pass the budget; 0 if they fit."""
        return standard_form(self.problem).shortfall

    @property
    def current_value(self) -> float | None:
        """What today's plan earns, if the items have a ``current`` column."""
        items = self.problem.items
        if (today := items.current) is None:
            return None
        return float(as_counted(self.problem, today).values(today).sum())

    @property
    def draws(self) -> DrawValues | None:
        """What the plan and today's earn in each draw; None without draws or a plan."""
        return self._draws

    @cached_property
    def _draws(self) -> DrawValues | None:
        items, risk = self.problem.items, self.problem.risk
        return DrawValues.of(items, Terms.of(items), self.amounts, items.current, risk)

    def to_frame(self) -> pd.DataFrame:
        """Return the plan as a table.

        Returns
        -------
        pandas.DataFrame
            One row for each item: its name, amount, spend and value; today's and the change from
            it, if known; and its average and marginal return on a unit spent.
        """
        import pandas as pd

        return pd.DataFrame({"name": self.problem.items.names, **number_columns(self)})

    def _tables(self, max_rows: int) -> list[Table]:
        tables = [self._plan_table(max_rows)]
        if max_rows and self.constraints:
            tables.append(constraints_table(list(self.constraints.values()), max_rows))
        if self.unserved:
            tables.append(unserved_table(self.unserved, max_rows))
        return tables

    def _facts(self) -> list[tuple[str, Cell]]:
        budget = self.problem.budget
        others = other_values(self)
        own: dict[str, Cell] = {
            "spent": cell_text(self.spent) + ("" if budget is None else f" of {cell_text(budget)}"),
            "served": f"{self.served:,} of {len(self.amounts):,} items",
            "shadow price": self.shadow_price,
            "gain over current": self._gain_text(self.current_value),
            **{f"gain over {key}": self._gain_text(value) for key, value in others.items()},
        }
        return self._among_common_facts(own, self.draws, self.engine)

    def _gain_text(self, today: float | None) -> str | None:
        if today is None or not math.isfinite(today):
            return None
        gain = self.value - today
        share = f" ({gain / abs(today):+.1%})" if today else ""
        return f"{'+' * (gain >= 0)}{cell_text(gain)}{share}, from {cell_text(today)}"

    def _plan_table(self, max_rows: int) -> Table:
        items = self.problem.items
        shown, columns = shown_columns(self, max_rows)
        names = [item_name(items, i) for i in shown]
        title = "The largest spends" * (len(shown) < len(items))
        # What the other plans' items earn gives way first: the facts have their totals.
        # Then today's amounts do, which follow from the change.
        spare = [key for key in columns if key == "current" or key.endswith("_value")]
        tables = []
        for kept in range(len(spare), -1, -1):
            keys = [key for key in columns if key not in spare[kept:]]
            header = ["name", *(key.replace("_", " ") for key in keys)]
            rows = [list(row) for row in zip(names, *map(columns.__getitem__, keys), strict=True)]
            tables.append(table := Table(header, rows, title, omitted=len(items) - len(shown)))
            if table.width(table.header_lines()) <= LINE_WIDTH:
                return table
        return tables[0]  # no loss would make it fit


def shown_columns(solution: Solution, most: int) -> tuple[list[int], dict[str, list[Rounded]]]:
    """Return the items that a table shows, at most the largest spends, and their numbers."""
    columns, shown = number_columns(solution), np.arange(len(solution.amounts))
    if len(shown) > most:
        shown = np.argsort(-columns["spend"], kind="stable")[:most]
    if np.array_equal(columns["spend"], columns["amount"]):
        del columns["spend"]
    if "change" in columns:
        columns["change"] = change_from(columns["current"], solution.amounts)
    return shown.tolist(), {
        key: rounded(
            column[shown],
            _RETURN_DIGITS if key.endswith("_return") else DIGITS,
            "+" * (key == "change"),
        )
        for key, column in columns.items()
    }


def change_from(today: Floats, amounts: Floats) -> Floats:
    """Return amounts − today, without rounding error."""
    return np.where(np.abs(amounts - today) > _NOISE * np.abs(today), amounts - today, 0.0)


def number_columns(solution: Solution) -> dict[str, Floats]:
    """Return the numeric columns of `Solution.to_frame`."""
    items, amounts = solution.problem.items, solution.amounts
    columns = {"amount": amounts, "spend": items.cost * amounts, "value": solution.values}
    if items.current is not None:
        earned = as_counted(solution.problem, items.current).values(items.current)
        columns |= {"current": items.current, "current_value": earned}
        columns["change"] = amounts - items.current
    for key, plan in item_table(items).other_plans.items():
        columns |= {key: plan, f"{key}_value": items.values(plan)}
    counted = as_counted(solution.problem, amounts) if solution.has_plan else items
    return columns | return_columns(counted, amounts, solution.values)


def other_values(solution: Solution) -> dict[str, float]:
    """Return what each other tool's plan earns, by the tool's name."""
    items = solution.problem.items
    plans = item_table(items).other_plans
    return {key: float(items.values(plan).sum()) for key, plan in plans.items()}
