"""A checked plan over periods."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sigmodel._common.arrays import Floats, frozen
from sigmodel._common.errors import InputError, suggestion
from sigmodel._common.notes import Kind, Note, as_notes
from sigmodel._common.summary import Cell, Table, cell_text
from sigmodel.model.check import current_plan_notes, evaluate
from sigmodel.problems.checked_plan import CheckedPlan
from sigmodel.problems.draw_values import DrawValues
from sigmodel.problems.outcome import Outcome, Status, StoppingCriteria, is_best
from sigmodel.schedule.problem import Schedule, formulation

if TYPE_CHECKING:
    import pandas as pd

_NEGLIGIBLE = 1e-6  # of the budget: no note says that this much is left
_BLOCK = 8  # periods side by side in a printed table
_DIGITS = 4  # of the largest amount in a printed table


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScheduleSolution(CheckedPlan):
    """A plan for a `Schedule`, checked on the real curves, and what is proved about it.

    Attributes
    ----------
    problem, method, engine, status, stop, bound, seconds, notes, conflict
        As for a `Solution`.
    amounts
        What each item gets, as items × periods; NaN if there is no plan.
    stocks, values
        Each item's stock and what that earns, as items × (periods + tail).
    value
        The sum of the values.
    """

    problem: Schedule
    engine: str | None
    stocks: Floats

    @property
    def spends(self) -> Floats:
        """cost·amount, as items × periods."""
        return self.problem.items.cost[:, None] * self.amounts

    @property
    def spent(self) -> float:
        """The spend over all items and periods."""
        return float(self.spends.sum())

    @property
    def served(self) -> int:
        """How many items get more than 0 in some period."""
        return int(np.count_nonzero((self.amounts > 0).any(axis=1)))

    @property
    def stock_left(self) -> Floats:
        """Each item's stock in the first period that is not counted. It earns nothing."""
        return formulation(self.problem).carry_over.carried_out(self.amounts)

    @property
    def current_value(self) -> float | None:
        """What the items' ``current`` amounts earn if they are spent in every period."""
        form = formulation(self.problem)
        today = form.items.current
        return None if today is None else form.value(np.outer(today, np.ones(self.problem.periods)))

    @property
    def draws(self) -> DrawValues | None:
        """What the plan and today's earn in each draw; None without draws or a plan."""
        form = formulation(self.problem)
        today = form.items.current
        today = None if today is None else np.repeat(today, self.problem.periods)
        return DrawValues.of(form.items, form.model.terms, self.amounts.ravel(), today)

    def to_frame(self, what: str = "amounts") -> pd.DataFrame:
        """Return a table of items by periods.

        Parameters
        ----------
        what
            ``amounts``, ``spends``, ``stocks`` or ``values``.

        Returns
        -------
        pandas.DataFrame
            A row for each item: its name, and a column for each period, numbered from 1.

        Raises
        ------
        InputError
            If there is no such table.
        """
        import pandas as pd

        if what not in (known := ("amounts", "spends", "stocks", "values")):
            raise InputError(f"there is no table {what!r}. {suggestion(str(what), known)}")
        columns: dict[Any, Any] = dict(enumerate(getattr(self, what).T, 1))
        return pd.DataFrame({"name": self.problem.items.names, **columns})

    def document(self) -> dict[str, Any]:
        """Return the result as plain data, as ``--json`` prints it.

        Returns
        -------
        dict
            Each of its ``items`` has totals, and lists with an entry for each period.
        """
        problem, today = self.problem, self.current_value
        columns = {
            **self._totals(),
            "amounts": self.amounts,
            "stocks": self.stocks,
            "values": self.values,
        }
        items = [
            {"name": name} | {key: column[i].tolist() for key, column in columns.items()}
            for i, name in enumerate(problem.items.names if self.has_plan else ())
        ]
        own = "status", "method", "value", "bound", "gap", "spent", "seconds", "served", "stop"
        return {
            **{key: getattr(self, key) for key in (*own, "engine")},
            **{key: getattr(problem, key) for key in ("budget", "periods", "tail")},
            "period_spends": self.spends.sum(axis=0).tolist() if self.has_plan else [],
            "current_value": today,
            "gain": None if today is None else self.value - today,
            **({"draws": draws.document()} if (draws := self.draws) else {}),
            "notes": self.notes,
            "conflict": self.conflict,
            "items": items,
        }

    def _totals(self) -> dict[str, Floats]:
        tables = {"amount": self.amounts, "spend": self.spends, "value": self.values}
        totals = {key: table.sum(axis=1) for key, table in tables.items()}
        return totals | {"stock_left": self.stock_left}

    def _facts(self) -> list[tuple[str, Cell]]:
        budget, today = self.problem.budget, self.current_value
        own: dict[str, Cell] = {
            "spent": cell_text(self.spent) + ("" if budget is None else f" of {cell_text(budget)}"),
            "served": f"{self.served:,} of {len(self.amounts):,} items",
            "current plan": None if today is None else f"earns {cell_text(today)}",
        }
        return self._among_common_facts(own, self.draws, self.engine)

    def _tables(self, max_rows: int) -> list[Table]:
        names, periods, totals = self.problem.items.names, self.problem.periods, self._totals()
        shown = np.sort(np.argsort(-totals["spend"], kind="stable")[:max_rows]).tolist()
        omitted = len(names) - len(shown)
        if np.array_equal(totals["spend"], totals["amount"]):
            del totals["spend"]
        header = ["name", *(key.replace("_", " ") for key in totals)]
        rows = [[names[i], *(column[i] for column in totals.values())] for i in shown]
        tables = [Table(header, rows, "Totals" + " of the largest spends" * bool(omitted), omitted)]
        largest = np.abs(self.amounts).max(axis=1, keepdims=True)
        unit = 10 ** np.minimum(np.floor(np.log10(np.where(largest, largest, 1))) + 1 - _DIGITS, 0)
        amounts = np.round(self.amounts / unit) * unit
        for first in range(0, periods, _BLOCK):
            last = min(first + _BLOCK, periods)
            rows = [[names[i], *amounts[i, first:last]] for i in shown]
            header = ["name", *map(str, range(first + 1, last + 1))]
            span = f"periods {first + 1} to {last}" if last > first + 1 else f"period {last}"
            tables.append(Table(header, rows, f"Amounts in {span}", omitted))
        return tables


def checked_schedule(
    problem: Schedule, outcome: Outcome, *, method: str, criteria: StoppingCriteria, started: float
) -> ScheduleSolution:
    """Return a method's plan for a schedule as a solution, with the checker's verdict."""
    form = formulation(problem)
    model, verdict = form.model, evaluate(form.model, outcome, criteria)
    amounts = np.full(form.low.size, np.nan) if outcome.amounts is None else outcome.amounts
    amounts = np.array(amounts).reshape(form.low.shape)
    notes = [*problem.items.notes, *as_notes(outcome.notes), *verdict.notes]
    if verdict.status is not Status.INFEASIBLE:
        best = is_best(verdict.status, verdict.value, verdict.bound)
        notes += _unspent_notes(problem, amounts, best) + _end_notes(problem)
        for today in model.starts:
            notes += current_plan_notes(model, today)
    return ScheduleSolution(
        **verdict.result_fields(outcome, method, started),
        problem=problem,
        engine=outcome.engine,
        amounts=frozen(amounts),
        stocks=frozen(form.stocks(amounts)),
        values=frozen(verdict.values.reshape(len(amounts), -1)),
        notes=tuple(notes),
    )


def _unspent_notes(problem: Schedule, amounts: Floats, best: bool) -> list[Note]:
    if problem.budget is None:
        return []
    spends = problem.items.cost @ amounts
    if (left := problem.budget - float(spends.sum())) <= _NEGLIGIBLE * problem.budget:
        return []
    why = "this method found no use for it"
    if (amounts >= problem.items.max[:, None] - _NEGLIGIBLE * np.abs(amounts)).all():
        why = "every item is at its max in every period"
    elif (
        problem.period_max is not None and (spends >= problem.period_max * (1 - _NEGLIGIBLE)).all()
    ):
        why = "every period is at its period_max"
    elif best:
        why = "no plan within the limits earns more with it"
    return [Note(f"{cell_text(left)} of the budget is left: {why}.", Kind.UNSPENT)]


def _end_notes(problem: Schedule) -> list[Note]:
    """Say what becomes of the stock at the end, if any is carried over."""
    carry_over = formulation(problem).carry_over
    if not carry_over.kernel[:, 1:].any():
        return []
    if not problem.tail:
        text = (
            f"Stock left after period {problem.periods} earns nothing, so the best plan runs it "
            "down toward the end. To count what it would earn later, give a tail."
        )
    else:
        span = f"{problem.tail} further period{'s' * (problem.tail != 1)}"
        neutral = problem.season.shape[1] == problem.periods and (problem.season != 1).any()
        text = (
            f"Stock left after period {problem.periods} earns for {span}"
            f"{', at a seasonal factor of 1' * bool(neutral)}. After that it earns nothing."
        )
    return [Note(text, Kind.REMARK, "tail")]
