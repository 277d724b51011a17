"""The optimum, its plan and its shadow price along a range of budgets."""

from __future__ import annotations

import contextlib
import dataclasses
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sigmodel._common.arrays import Bools, Floats, frozen
from sigmodel._common.errors import InputError, listed
from sigmodel._common.keywords import known_keywords
from sigmodel._common.notes import Kind, Note, as_bullets
from sigmodel._common.summary import PREVIEW_ROWS, Displayed, Summary, Table, cell_text
from sigmodel._pickles import Pickled
from sigmodel.model.check import checked
from sigmodel.paper.classical import number_list
from sigmodel.problems.items import Items, item_name
from sigmodel.problems.knapsack import Knapsack
from sigmodel.problems.outcome import (
    DEFAULT_GAP,
    DEFAULT_TIME_LIMIT,
    Outcome,
    Status,
    Stop,
    StoppingCriteria,
    stopping_criteria,
)
from sigmodel.problems.solution import Solution
from sigmodel.questions.horizons import item_ranges
from sigmodel.questions.subjects import items_of, with_budget
from sigmodel.questions.time_limits import TimeLimits
from sigmodel.questions.trials import proves_shapes_once, refuse_rounding
from sigmodel.solve import solve

if TYPE_CHECKING:
    import pandas as pd

_ACTIVE_TOLERANCE = 1e-9  # an item is on above this share of its range at that budget
_MOST_BUDGETS, _MOST_AMOUNTS = 1_000_000, 100_000_000  # the second is budgets × items
_NAMED_AT_MOST = 6  # items in one cell of the table of switches
_PLANS_AT_MOST = 12  # items for which the summary shows the amounts
_COLUMNS = ("value", "bound", "gap", "spent", "shadow_price", "served")


@dataclass(frozen=True)
class Switch(Pickled):
    """An item that is on at the budget ``at`` and was off at ``after``, or the other way round."""

    name: str
    position: int
    on: bool
    after: float
    at: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Frontier(Displayed):
    """What `frontier` found. Arrays have one entry for each budget, NaN where there is no plan.

    Attributes
    ----------
    items
        What the budgets are spent on.
    solutions
        One `Solution` for each budget, in rising order.
    notes
        What else a user should know.
    """

    items: Items
    solutions: tuple[Solution, ...]
    notes: tuple[str, ...] = ()

    @cached_property
    def budgets(self) -> Floats:
        """The budgets, in rising order."""
        return frozen(np.array([s.problem.budget for s in self.solutions], dtype=float))

    @property
    def values(self) -> Floats:
        """What each plan earns."""
        return self._column("value")

    @property
    def bounds(self) -> Floats:
        """No plan within that budget earns more."""
        return self._column("bound")

    @property
    def shadow_prices(self) -> Floats:
        """Each solution's ``shadow_price``; NaN where it has none."""
        return self._column("shadow_price")

    @cached_property
    def amounts(self) -> Floats:
        """The plans, one row for each budget."""
        return frozen(np.array([solution.amounts for solution in self.solutions]))

    @cached_property
    def active(self) -> Bools:
        """Whether each item is on, which means above its min; one row for each budget."""
        low, high = self.items.min, np.array([item_ranges(s.problem)[1] for s in self.solutions])
        return frozen(self.amounts - low > _ACTIVE_TOLERANCE * (high - low))

    @cached_property
    def switches(self) -> tuple[Switch, ...]:
        """Each change of `active` from one budget with a plan to the next."""
        planned = ~np.isnan(self.values)
        budgets, active = self.budgets[planned].tolist(), self.active[planned]
        return tuple(
            Switch(item_name(self.items, i), i, bool(active[k + 1, i]), budgets[k], budgets[k + 1])
            for k, i in np.argwhere(active[1:] != active[:-1]).tolist()
        )

    def to_frame(self) -> pd.DataFrame:
        """Return the frontier as a table.

        Returns
        -------
        pandas.DataFrame
            One row for each budget, with a column ``amount: NAME`` for each item.
        """
        import pandas as pd

        columns: dict[str, Any] = {"budget": self.budgets}
        columns["status"] = [str(solution.status) for solution in self.solutions]
        columns |= {key: self._column(key) for key in _COLUMNS}
        columns["served"] = columns["served"].astype(int)
        plans = pd.DataFrame(self.amounts, columns=[f"amount: {name}" for name in self.items.names])
        return pd.concat([pd.DataFrame(columns), plans], axis=1)

    def _column(self, name: str) -> Floats:
        return np.array([getattr(solution, name) for solution in self.solutions], dtype=float)

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        count, budgets, values = len(self.solutions), self.budgets, self.values
        shown = np.linspace(0, count - 1, min(count, max_rows)).round().astype(int)
        rows = [
            [s.problem.budget, str(s.status), s.value, s.spent, s.shadow_price, s.served]
            for s in (self.solutions[k] for k in shown)
        ]
        header = ["budget", "status", "value", "spent", "shadow price", "served"]
        tables = [Table(header, rows, omitted=count - len(rows))]
        if len(self.items) <= _PLANS_AT_MOST:
            plans = np.column_stack([budgets, self.amounts])[
                shown[~np.isnan(values[shown])]
            ].tolist()
            tables += [Table(["budget", *self.items.names], plans, "Amounts")] * bool(plans)
        tables += [self._switch_table(max_rows)] * bool(self.switches)
        headline = f"{count:,} budget{'s' * (count != 1)}, {_span(budgets)}: "
        headline += "no plan" if np.isnan(values).all() else f"value {_span(values)}"
        return Summary(headline, tables=tables, notes=self.notes)

    def _switch_table(self, max_rows: int) -> Table:
        steps: dict[tuple[float, float], tuple[list[str], list[str]]] = {}
        for switch in self.switches:
            steps.setdefault((switch.after, switch.at), ([], []))[not switch.on].append(switch.name)
        rows: list[list[Any]] = [
            [*step, *(listed(n, _NAMED_AT_MOST) for n in names)] for step, names in steps.items()
        ]
        header = ["from", "to", "switched on", "switched off"]
        return Table(header, rows[:max_rows], "Switches", max(len(rows) - max_rows, 0))


@known_keywords
@proves_shapes_once
def frontier(
    problem: Knapsack | Items,
    budgets: ArrayLike,
    *,
    gap: float = DEFAULT_GAP,
    abs_gap: float = 0.0,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    progress: Callable[[int, int], None] | None = None,
    total_time_limit: float | None = None,
) -> Frontier:
    """Solve a problem at each of several budgets, and find where items switch on and off.

    Ctrl-C returns the budgets solved so far.

    Parameters
    ----------
    problem
        A `Knapsack`, whose constraints are kept and whose budget is not, or `Items`.
    budgets
        In any order; each is solved once.
    gap, abs_gap, time_limit
        As for `solve`, at each budget.
    progress
        Called after each budget with how many are done and how many there are.
    total_time_limit
        In seconds, for the whole call. The budgets share it evenly, and what one leaves goes to
        the rest. Budgets not reached by then are left out, with a note.

    Returns
    -------
    Frontier
        One solution for each budget, in rising order.

    Raises
    ------
    InputError
        If there is no budget, one is not finite, one is negative while no min is, or a curve
        fails within the largest.

    Examples
    --------
    >>> import sigmodel as sm
    >>> items = sm.Items("logistic", a=[1, 2, 1], b=[5, 10, 3], weight=[2, 5, 7])
    >>> result = frontier(items, [5, 10, 20])
    >>> result.values.round(2)
    array([ 6.18,  9.56, 13.36])
    >>> [(switch.name, switch.on, switch.at) for switch in result.switches]
    [('item2', True, 10.0), ('item1', True, 20.0)]
    """
    items = items_of(problem, "a frontier")
    _refuse_size(budgets, len(items))
    grid = np.unique(_numbers(budgets, signed=bool(items.min.min() < 0))).tolist()
    if not grid:
        raise InputError("budgets must hold at least one number.")
    criteria = stopping_criteria(gap, time_limit, abs_gap=abs_gap)
    clock = TimeLimits(time_limit, total_time_limit)
    # A curve that fails far out is refused before any work.
    refuse_rounding(items, item_ranges(with_budget(problem, grid[-1]))[1])
    solutions: list[Solution] = []
    with contextlib.suppress(KeyboardInterrupt):
        for budget in grid:
            seconds = clock.seconds(len(grid) - len(solutions))
            solution = solve(
                with_budget(problem, budget), gap=gap, abs_gap=abs_gap, time_limit=seconds
            )
            solutions.append(
                _no_worse(solution, solutions[-1], criteria) if solutions else solution
            )
            if progress is not None:
                progress(len(solutions), len(grid))
            if solution.stop is Stop.INTERRUPTED or clock.expired:
                break
    if not solutions:
        raise KeyboardInterrupt
    notes = list(items.notes)
    if len(solutions) < len(grid):
        why = "Out of time" if clock.expired else "Interrupted"
        text = f"{why} after {len(solutions):,} of {len(grid):,} budgets."
        notes.append(Note(text, Kind.OMITTED))
    return Frontier(items=items, solutions=tuple(solutions), notes=(*notes, *_doubts(solutions)))


def _refuse_size(budgets: Any, count: int) -> None:
    """Refuse more plans than can be kept, before the budgets are read."""
    most = min(_MOST_BUDGETS, max(_MOST_AMOUNTS // count, 1))
    size = (
        len(budgets[: most + 1]) if isinstance(budgets, range | list | tuple) else np.size(budgets)
    )
    if size > most:
        raise InputError(f"a frontier of {count:,} items may have at most {most:,} budgets.")


def _numbers(budgets: ArrayLike, *, signed: bool) -> Floats:
    """Read the budgets, which may be below 0 only if ``signed``."""
    with contextlib.suppress(ValueError):
        if signed and (array := np.asarray(budgets)).dtype.kind in "if":
            return np.asarray(np.copysign(number_list("budgets", np.abs(array)), array) + 0.0)
    return number_list("budgets", budgets)


def _no_worse(solution: Solution, earlier: Solution, criteria: StoppingCriteria) -> Solution:
    """Keep the plan of a smaller budget where a solve that was cut short found none as good."""
    if earlier.status is Status.INFEASIBLE or solution.status is Status.OPTIMAL:
        return solution
    if solution.value >= earlier.value:
        return solution
    outcome = Outcome(earlier.amounts, solution.stop, solution.bound, engine=solution.engine)
    kept = checked(
        solution.problem, outcome, method="exact", criteria=criteria, started=time.perf_counter()
    )
    if kept.status is Status.INFEASIBLE:  # a min that is a share of the budget has risen
        return solution
    return dataclasses.replace(kept, seconds=solution.seconds)


def _doubts(solutions: list[Solution]) -> list[Note]:
    notes = []
    if gaps := [s.gap for s in solutions if s.status is Status.FEASIBLE]:
        widest = max(np.inf if gap is None else gap for gap in gaps)
        text = f"{len(gaps):,} of the plans are not proved optimal; the widest gap is {widest:.2g}."
        notes.append(Note(text, Kind.UNPROVED))
    if failed := [s for s in solutions if s.status is Status.INFEASIBLE]:
        last = failed[-1]
        why = (note for note in last.notes if note not in last.problem.items.notes)
        text = " ".join([f"No plan at {cell_text(last.problem.budget)}.", *why])
        notes += [Note(text, Kind.NO_PLAN), *as_bullets(last.conflict)]
    return notes


def _span(numbers: Floats) -> str:
    return " to ".join(dict.fromkeys(map(cell_text, (np.nanmin(numbers), np.nanmax(numbers)))))
