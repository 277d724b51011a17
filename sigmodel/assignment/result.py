"""A checked assignment, and the way from a method's claim through the checker to it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sigmodel._common.arrays import Bools, frozen
from sigmodel._common.notes import Kind, Note, as_notes
from sigmodel._common.summary import Cell, Table, cell_text
from sigmodel.assignment.problem import Assignment, standard_form
from sigmodel.model.check import evaluate
from sigmodel.model.model import Objective
from sigmodel.problems.checked_plan import CheckedPlan
from sigmodel.problems.items import item_name
from sigmodel.problems.outcome import SMALLEST_GAP, Outcome, Stop, StoppingCriteria

if TYPE_CHECKING:
    import pandas as pd

_NAMED_AT_MOST = 20  # tasks that no operator can take; the rest are counted


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AssignmentSolution(CheckedPlan):
    """Who takes each task and with what amount, checked on the real curves, and what is proved.

    Attributes
    ----------
    problem, method, status, stop, value, bound, seconds, notes
        As for a `Solution`.
    assigned
        For each row, whether it is chosen.
    amounts, values
        What each row gets and earns: 0 if it is not chosen, and NaN if there is no plan.
    conflict
        For an infeasible problem, the tasks that no operator can take, or else the budgets.
    """

    problem: Assignment
    assigned: Bools

    @property
    def spent(self) -> float:
        """Σ cost·amount, over all operators."""
        return float((self.problem.items.cost * self.amounts).sum())

    @property
    def served(self) -> int:
        """How many tasks get more than 0."""
        return int(np.count_nonzero(self.amounts > 0))

    def to_frame(self) -> pd.DataFrame:
        """Return the plan as a table.

        Returns
        -------
        pandas.DataFrame
            For each row of the items: name, task, operator, assigned, amount, spend and value.
        """
        import pandas as pd

        return pd.DataFrame(self._columns())

    def document(self) -> dict[str, Any]:
        """Return the result as plain data, as ``--json`` prints it.

        Returns
        -------
        dict
            Its ``items`` are the rows of `to_frame`, and its ``operators`` their totals.
        """
        keys = "status method value bound gap spent seconds served stop notes conflict"
        tables = {"operators": operator_columns(self), "items": self._columns()}
        return {key: getattr(self, key) for key in keys.split()} | {
            key: [dict(zip(table, row, strict=True)) for row in _rows(table) if self.has_plan]
            for key, table in tables.items()
        }

    def _columns(self) -> dict[str, Any]:
        problem = self.problem
        return {
            "name": problem.items.names,
            "task": problem.task,
            "operator": problem.operator,
            "assigned": self.assigned,
            "amount": self.amounts,
            "spend": problem.items.cost * self.amounts,
            "value": self.values,
        }

    def _facts(self) -> list[tuple[str, Cell]]:
        tasks = len(standard_form(self.problem).tasks)
        return self._among_common_facts({"served": f"{self.served:,} of {tasks:,} tasks"})

    def _tables(self, max_rows: int) -> list[Table]:
        form = standard_form(self.problem)
        plan, chosen = self._columns(), np.flatnonzero(self.assigned)
        del plan["name"], plan["assigned"]
        if np.array_equal(plan["spend"], plan["amount"]):
            del plan["spend"]
        shown = chosen[np.argsort(form.operator[chosen], kind="stable")][:max_rows]
        rows = [[column[i] for column in plan.values()] for i in shown.tolist()]
        operators = operator_columns(self)
        totals = _rows(operators)[:max_rows]
        return [
            Table(list(plan), rows, omitted=len(chosen) - len(rows)),
            Table(list(operators), totals, omitted=len(form.budget) - len(totals)),
        ]


def _rows(columns: dict[str, Any]) -> list[tuple[Any, ...]]:
    cells = (c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values())
    return list(zip(*cells, strict=True))


def operator_columns(solution: AssignmentSolution) -> dict[str, Any]:
    """Return each operator's number of tasks, spend, budget and value."""
    problem, form = solution.problem, standard_form(solution.problem)
    count = len(form.budget)
    return {
        "operator": list(problem.budgets),
        "tasks": np.bincount(form.operator[solution.assigned], minlength=count),
        "spent": np.bincount(form.operator, problem.items.cost * solution.amounts, count),
        "budget": form.budget,
        "value": np.bincount(form.operator, solution.values, count),
    }


def checked_assignment(
    problem: Assignment,
    outcome: Outcome,
    *,
    method: str,
    criteria: StoppingCriteria,
    started: float,
) -> AssignmentSolution:
    """Return a method's claim about `assignment_model` as a solution, with its verdict."""
    from sigmodel.assignment.model import assignment_model

    count = len(problem.items)
    amounts, assigned = np.full(count, np.nan), np.zeros(count, bool)
    model = assignment_model(problem)
    if outcome.amounts is not None:
        amounts, assigned = outcome.amounts[:count], outcome.amounts[count:] == 1
        # At this plan the objective is the sum of the chosen terms, in which nothing cancels.
        # Nor does the least amount, whose rounding could carry an argument across a jump.
        form = standard_form(problem)
        terms = replace(form.terms, offset=np.where(assigned, 0.0, form.least))
        objective = Objective(np.zeros(2 * count), assigned.astype(float))
        model = replace(model, terms=terms, objective=objective)
    verdict = evaluate(model, outcome, criteria, rounding=SMALLEST_GAP)
    return AssignmentSolution(
        **verdict.result_fields(outcome, method, started),
        problem=problem,
        assigned=frozen(assigned),
        amounts=frozen(amounts),
        values=frozen(np.where(assigned, verdict.values, amounts)),
        notes=(*problem.items.notes, *as_notes(outcome.notes), *verdict.notes),
    )


def unassignable_outcome(problem: Assignment) -> Outcome | None:
    """Name the tasks that no operator can take even alone, if there are any."""
    items, form = problem.items, standard_form(problem)
    lost = np.flatnonzero(np.bincount(form.task, form.usable) == 0)
    if not lost.size:
        return None
    least, most = form.domain.above(items.min), form.domain.below(items.max)
    excess = np.where(least <= most, items.cost * least - form.budget[form.operator], np.inf)
    conflict = []
    for task in lost[:_NAMED_AT_MOST].tolist():
        rows = np.flatnonzero(form.task == task)
        row = int(rows[excess[rows].argmin()])
        why = f"no amount keeps the limits of {item_name(items, row)!r}"
        if np.isfinite(excess[row]):
            need, budget = items.cost[row] * least[row], form.budget[form.operator[row]]
            why = (
                f"the nearest is {problem.operator[row]!r}, who would need {cell_text(need)} "
                f"and has {cell_text(budget)}"
            )
        name = form.tasks[task]
        conflict.append(Note(f"the task {name!r}: {why}", Kind.CONSTRAINT, name))
    names = ", ".join(repr(note.subject) for note in conflict)
    more = f" and {len(lost) - len(conflict):,} more" * (len(lost) > len(conflict))
    text = f"No operator can take the task{'s' * (len(lost) > 1)} {names}{more}."
    note = Note(text, Kind.NO_PLAN, conflict[0].subject)
    return Outcome(None, Stop.NO_PLAN, notes=(note,), conflict=tuple(conflict))
