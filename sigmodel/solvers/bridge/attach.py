"""Nonlinear returns and costs inside a user's own Pyomo model."""

from __future__ import annotations

import math
import time
import warnings
from dataclasses import dataclass, replace
from typing import Any

from pyomo.core.base.block import BlockData

from sigmodel._common.arrays import all_equal
from sigmodel._common.errors import InputError, InputWarning
from sigmodel._common.keywords import known_keywords
from sigmodel._common.notes import Kind, Note, as_notes
from sigmodel._common.summary import (
    PREVIEW_ROWS,
    Cell,
    Displayed,
    Summary,
    bullets,
    cell_text,
    duration_text,
)
from sigmodel.model.check import Verdict, evaluate
from sigmodel.problems.items import Items
from sigmodel.problems.outcome import (
    DEFAULT_GAP,
    DEFAULT_TIME_LIMIT,
    Progress,
    Status,
    Stop,
    relative_gap,
    stopping_criteria,
)
from sigmodel.solvers.bridge.pairing import paired
from sigmodel.solvers.bridge.returns import Attachment, add_returns
from sigmodel.solvers.bridge.user_model import UserModel
from sigmodel.solvers.engines import solve_exactly

_SUMMING = 1e-14  # of the objective's summands: how far two orders of adding them may differ
_RANGE_SHARE = 0.05  # of the time limit, to find out whether a default min cuts a range


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelSolution(Displayed):
    """What is proved about the values that `solve_model` loaded.

    Attributes
    ----------
    status, stop, seconds, notes, conflict
        As in `Solution`.
    value
        The objective, on the real curves; NaN if there is no plan.
    bound, gap
        No plan has a better objective than the bound. None if none is proved.
    """

    status: Status
    stop: Stop
    value: float
    bound: float | None
    gap: float | None
    seconds: float
    notes: tuple[str, ...] = ()
    conflict: tuple[str, ...] = ()

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        answer = "no plan" if math.isnan(self.value) else f"value {cell_text(self.value)}"
        facts: list[tuple[str, Cell]] = []
        if self.bound is not None:
            facts += [("bound", self.bound), ("gap", f"{self.gap:.2g}")]
        facts.append(("stop", f"{self.stop}, after {duration_text(self.seconds)}"))
        notes = [*self.notes, *bullets(self.conflict)]
        return Summary(f"{self.status}: {answer}", facts, notes=notes)


def attach_returns(
    model: Any, variables: Any = None, items: Items | None = None, *, expressions: Any = None
) -> Any:
    """Put curves on variables or linear expressions of a Pyomo model. Return Σ weight·f(each).

    The sum may be maximised as a return or minimised as a cost, and may stand in constraints on
    either side. Only `solve_model` can optimise it, but Pyomo can evaluate it, and its
    transformations rewrite the variables in it. A model may have several.

    Parameters
    ----------
    model
        A linear or mixed-integer ``ConcreteModel``.
    variables, expressions
        Two names for one argument. An indexed ``Var`` or ``Expression``, a dict or a Series, whose
        labels are paired with the items' names; or a list, taken in order. Bounds or linear
        constraints must limit each.
    items
        One item for each. Its ``min`` (0 unless given), ``max``, ``min_active`` and ``step`` hold
        for its expression while the model uses any of these returns.

    Returns
    -------
    pyomo.environ.Expression
        The sum of what the items earn. Its attribute ``each`` is a dict of the single returns,
        under the labels of the expressions, or their positions in a list.

    Raises
    ------
    InputError
        If the labels do not match the names, or the variables and items differ in number.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> model = pyo.ConcreteModel()
    >>> model.t = pyo.Var(range(3), domain=pyo.NonNegativeReals)
    >>> model.time = pyo.Constraint(expr=sum(model.t.values()) <= 10)
    >>> items = Items("logistic", a=[1, 2, 1], b=[5, 10, 3], weight=[2, 5, 7])
    >>> earned = attach_returns(model, model.t, items)
    >>> model.objective = pyo.Objective(expr=earned, sense=pyo.maximize)
    >>> best = solve_model(model)
    >>> print(best.status, round(best.value, 4), round(model.t[1].value, 2))
    optimal 9.5578 5.86
    """
    _require_concrete(model)
    if (variables is None) == (expressions is None):
        raise InputError("attach_returns needs variables or expressions, and not both.")
    if not isinstance(items, Items):
        raise InputError(f"items must be sm.Items, not {type(items).__name__}.")
    if not all_equal(items.cost, 1):
        raise InputError("column 'cost' has no budget to act on: put costs in your constraints.")
    amounts, labels, notes = paired(expressions if variables is None else variables, items, model)
    return add_returns(model, Attachment(items, notes), amounts, labels)


@known_keywords
def solve_model(
    model: Any,
    *,
    gap: float = DEFAULT_GAP,
    abs_gap: float = 0.0,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    progress: Progress | None = None,
) -> ModelSolution:
    """Solve a model that uses `attach_returns`, and load its variables.

    The plan is checked against the model's own rows, bounds and domains before it is loaded.
    With no plan, the variables keep their values. If the model has a suffix ``dual`` that
    imports, it gets each constraint's shadow price, with the whole numbers held. Nothing else in
    the model changes.

    Parameters
    ----------
    model
        A ``ConcreteModel`` with linear constraints and one active objective.
    gap, abs_gap, time_limit, progress
        As for `solve`.

    Returns
    -------
    ModelSolution
        The status, the objective's value and its bound.

    Raises
    ------
    InputError
        If the model is not linear apart from its returns, or one of their variables is unbounded.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> model = pyo.ConcreteModel()
    >>> model.t = pyo.Var(range(2), domain=pyo.NonNegativeReals)
    >>> model.demand = pyo.Constraint(expr=sum(model.t.values()) == 16)
    >>> cost = attach_returns(model, model.t, Items("sqrt(t)", weight=[3, 4]))
    >>> model.objective = pyo.Objective(expr=cost)
    >>> best = solve_model(model)
    >>> print(best.status, round(best.value, 3), round(model.t[0].value, 3))
    optimal 12.0 16.0
    """
    started = time.perf_counter()
    criteria = stopping_criteria(gap, time_limit, abs_gap=abs_gap)
    _require_concrete(model)
    read = UserModel(model)
    sign, cut = read.sign, read.cut_by_default_min(criteria.share(_RANGE_SHARE))
    for note in cut:
        warnings.warn(note, InputWarning, stacklevel=3)
    if progress is not None:
        criteria = replace(criteria, progress=lambda v, b: progress(sign * v, sign * b))
    outcome = solve_exactly(read.model, criteria)
    if outcome.amounts is not None:
        plan = read.on_sides_of_jumps(read.variable_values(outcome.amounts))
        outcome = replace(outcome, amounts=plan)
    verdict = evaluate(read.stated, outcome, criteria, terse=True, rounding=_SUMMING)
    value, bound, notes = math.nan, None, [*read.notes, *cut]
    if outcome.amounts is not None and verdict.status is not Status.INFEASIBLE:
        value, bound = verdict.value, verdict.bound
        read.load(outcome.amounts)
        read.load_duals(outcome.amounts)
        notes += read.doubts(outcome.amounts)
        notes += () if verdict.status is Status.OPTIMAL else as_notes(outcome.notes)
    return ModelSolution(
        status=verdict.status,
        stop=Stop.GAP_CLOSED if verdict.status is Status.OPTIMAL else verdict.stop,
        value=sign * value,
        bound=None if bound is None else sign * bound,
        gap=None if bound is None else relative_gap(value, bound),
        seconds=time.perf_counter() - started,
        notes=(*notes, *(outcome.notes if outcome.amounts is None else _objections(verdict))),
        conflict=outcome.conflict,
    )


def _objections(verdict: Verdict) -> list[Note]:
    """Say why the checker did not take a plan or its bound."""
    if broken := verdict.broken:
        text = f"The plan that was found {broken}, so it was not loaded."
        return [Note(text, Kind.VIOLATION, broken.subject)]
    if verdict.status is Status.INFEASIBLE:
        text = "The objective is not a finite number at the plan, so it was not loaded."
        return [Note(text, Kind.VIOLATION)]
    text = "The plan beats the bound, so the bound is not valid and is left out."
    return [Note(text, Kind.UNPROVED)] if verdict.refuted else []


def _require_concrete(model: Any) -> None:
    if not isinstance(model, BlockData) or not model.is_constructed():
        raise InputError(f"the model must be a Pyomo ConcreteModel, not {type(model).__name__}.")
