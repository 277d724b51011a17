"""The exact engines. The first that accepts a model solves it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from sigmodel._common.errors import InputError
from sigmodel.model.check import shortfall_outcome
from sigmodel.model.model import Model
from sigmodel.problems.outcome import Outcome, Stop, StoppingCriteria
from sigmodel.solvers import budget, segmented


class Engine(NamedTuple):
    """``solve`` returns a plan over the model's variables, or None, and a valid bound, or None."""

    name: str
    accepts: Callable[[Model], bool]
    solve: Callable[[Model, StoppingCriteria], Outcome]


# SciPy's sparse matrices and HiGHS load only for a model that gets as far as these.
def _outer_accepts(model: Model) -> bool:
    from sigmodel.solvers import outer

    return outer.accepts(model)


def _outer_solve(model: Model, criteria: StoppingCriteria) -> Outcome:
    from sigmodel.solvers import outer

    return outer.solve(model, criteria)


def _risk_solve(model: Model, criteria: StoppingCriteria) -> Outcome:
    from sigmodel.solvers import risk

    return risk.solve(model, criteria)


ENGINES = (
    Engine("worst-draws", lambda model: model.objective.risk is not None, _risk_solve),
    Engine("branch-and-bound", budget.accepts, budget.branch_and_bound),
    Engine("segments", segmented.accepts, segmented.solve),
    Engine("outer-approximation", _outer_accepts, _outer_solve),
)


def solve_exactly(model: Model, criteria: StoppingCriteria) -> Outcome:
    """Return an engine's plan and bound, for the checker; or why there is no plan.

    Raises
    ------
    InputError
        If no engine accepts the model.
    """
    form = model.standard_form or model.one_budget_form
    if form is not None and form.shortfall:
        return shortfall_outcome(model)
    engine = next((engine for engine in ENGINES if engine.accepts(model)), None)
    if engine is None:
        raise InputError("no exact engine can solve this problem.")
    outcome = engine.solve(model, criteria)
    name = outcome.engine or engine.name
    if outcome.amounts is None or model.constraints is not None:
        from sigmodel.solvers.conflict import explain, hidden_conflict, no_plan

        if outcome.amounts is None:
            outcome = explain(model, outcome.stop, criteria)
        elif conflict := hidden_conflict(model, outcome.amounts, criteria.deadline):
            outcome = no_plan(Stop.NO_PLAN, conflict)
    return replace(outcome, engine=name)
