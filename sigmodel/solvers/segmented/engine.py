"""The engine's row of `ENGINES`: models of separable terms under one budget, or under none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sigmodel._common.arrays import Floats, all_equal, broadcast, distinct
from sigmodel._common.notes import Kind, Note
from sigmodel.curves.segments import Segments
from sigmodel.model.model import Model
from sigmodel.problems.outcome import Outcome, Stop, StoppingCriteria
from sigmodel.problems.steps import affordable
from sigmodel.solvers.segmented.choices import Choices
from sigmodel.solvers.segmented.response import Doubts
from sigmodel.solvers.segmented.search import Optimum, maximise, spend_rounding

_MISLEADING = 1e-6  # of the largest value: allowances that add up to more may hide the best plan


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
    committed = cost * model.domain.above(variables.low)
    choices = Choices.of(
        terms.curves,
        terms.weight * objective.terms,
        cost,
        _segments(model),
        linear=objective.linear,
        domain=model.domain,
        rounding=spend_rounding(budget, committed) if budget < np.inf else 0.0,
    )
    constant, report = objective.constant, criteria.progress
    if constant and report is not None:
        criteria = replace(criteria, progress=lambda v, b: report(v + constant, b + constant))
    choices = replace(choices, constant=constant)
    best = _search(choices, budget, criteria, objective.gross_gap)
    notes = []
    if best.amounts is not None and choices.unproved is not None:
        name = terms.name(choices.unproved)
        text = f"The shape of {name!r} is not proved on all of its range, so there is no bound."
        notes.append(Note(text, Kind.UNPROVED, name))
    elif best.amounts is not None and best.bound is None and best.stop is Stop.STALLED:
        notes.append(Doubts.NOTE)
    elif best.stop is Stop.STALLED:
        text = "The gap is open because the curves' shapes and values are known no more closely."
        notes.append(Note(text, Kind.UNPROVED))
    bound = None if best.bound is None else best.bound + constant
    return Outcome(best.amounts, best.stop, bound, notes=tuple(notes))


def _search(
    choices: Choices, budget: float, criteria: StoppingCriteria, gross_gap: bool
) -> Optimum:
    """Maximise. A large allowance draws the search to its piece, so first seek a plan with none."""
    pieces = choices.pieces
    size = np.abs([pieces.left_value, pieces.right_value]).max(initial=0.0)
    if not pieces.allowance.sum() > _MISLEADING * size:
        return maximise(choices, budget, criteria, gross_gap=gross_gap)
    # It counts as unproved, so that it reports no bound.
    exact = replace(pieces, allowance=np.zeros(len(pieces)))
    trusting = replace(choices, pieces=exact, unproved=choices.unproved or 0)
    plan = maximise(trusting, budget, criteria, gross_gap=gross_gap)
    if choices.unproved is not None or plan.amounts is None or plan.stop is Stop.INTERRUPTED:
        return plan
    proof = maximise(choices, budget, replace(criteria, progress=None), gross_gap=gross_gap)
    if proof.value >= plan.value:
        return proof
    bound = None if proof.bound is None else max(proof.bound, plan.value)
    return replace(plan, bound=bound, stop=proof.stop)


def _reach(model: Model) -> Floats:
    """Return the most that each variable can take, with the others at their lower bounds."""
    low, high = model.variables.low, model.variables.high
    if model.budget is None:
        return high
    budget, curves = model.budget, model.terms.curves
    residual, committed = max(budget.limit - budget.spend(low), 0.0), budget.spend(np.abs(low))
    return np.fmin(high, affordable(curves, low, budget.cost, residual, committed))


def _segments(model: Model) -> Segments:
    """Return the segments that validation proved, unless it pinned an item that may move."""
    form = model.standard_form or model.one_budget_form
    rewarded = not all_equal(np.maximum(distinct(model.objective.linear), 0.0), 0)
    if form is not None and (
        distinct(model.terms.weight).all() or (model.variables.is_box and not rewarded)
    ):
        return form.shapes.segments
    return model.terms.segments(model.variables.low, broadcast(_reach(model), len(model.terms)))
