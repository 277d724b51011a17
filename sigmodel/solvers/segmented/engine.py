"""The engine's row of `ENGINES`: models of separable terms under one budget, or under none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sigmodel._common.arrays import Floats, all_equal, broadcast, distinct
from sigmodel._common.notes import Kind, Note
from sigmodel.curves.segments import Segments
from sigmodel.model.model import Model
from sigmodel.problems.outcome import Outcome, Stop, StoppingCriteria
from sigmodel.solvers.segmented.choices import Choices
from sigmodel.solvers.segmented.search import maximise, spend_rounding


def accepts(model: Model) -> bool:
    """Say whether each variable has one term and a finite range, and no row but a budget."""
    variables, terms = model.variables, model.terms
    return (
        model.constraints is None
        and model.objective.risk is None
        and variables.max_nonzero is None
        and terms.separable
        and len(terms) == len(variables) > 0
        and bool(np.isfinite(distinct(variables.low)).all() and np.isfinite(_reach(model)).all())
    )


def solve(model: Model, criteria: StoppingCriteria) -> Outcome:
    """Solve a model that this engine `accepts`."""
    variables, terms, objective = model.variables, model.terms, model.objective
    cost, budget = model.budget or (np.zeros(len(terms)), np.inf)
    choices = Choices.of(
        terms.curves,
        terms.weight * objective.terms,
        cost,
        _segments(model),
        linear=objective.linear,
        step=variables.step,
        min_active=variables.min_active,
        rounding=spend_rounding(budget, cost * variables.low) if budget < np.inf else 0.0,
    )
    constant, report = objective.constant, criteria.progress
    if constant and report is not None:
        criteria = replace(criteria, progress=lambda v, b: report(v + constant, b + constant))
    best = maximise(
        replace(choices, limit=variables.high, constant=constant),
        budget,
        criteria,
        gross_gap=objective.gross_gap,
    )
    notes = []
    if best.amounts is not None and choices.unproved is not None:
        name = terms.name(choices.unproved)
        text = f"The shape of {name!r} is not proved on all of its range, so there is no bound."
        notes.append(Note(text, Kind.UNPROVED, name))
    elif best.stop is Stop.STALLED:
        text = "The gap is open because the curves' shapes and values are known no more closely."
        notes.append(Note(text, Kind.UNPROVED))
    bound = None if best.bound is None else best.bound + constant
    price = best.price if model.budget is not None else None
    return Outcome(best.amounts, best.stop, bound, price, notes=tuple(notes))


def _reach(model: Model) -> Floats:
    """Return the most that each variable can take, with the others at their lower bounds."""
    low, high = model.variables.low, model.variables.high
    if model.budget is None:
        return high
    residual = max(model.budget.limit - model.budget.spend(low), 0.0)
    with np.errstate(all="ignore"):
        return np.fmin(high, low + residual / model.budget.cost)


def _segments(model: Model) -> Segments:
    """Return the segments that validation proved, unless it pinned an item that may move."""
    form = model.standard_form or model.one_budget_form
    rewarded = not all_equal(np.maximum(distinct(model.objective.linear), 0.0), 0)
    if form is not None and (
        distinct(model.terms.weight).all() or (model.variables.is_box and not rewarded)
    ):
        return form.shapes.segments
    return model.terms.segments(model.variables.low, broadcast(_reach(model), len(model.terms)))
