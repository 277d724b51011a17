"""The shadow prices of a model's rows at a plan."""

from __future__ import annotations

from sigmodel._common.arrays import Floats
from sigmodel.model.model import Model
from sigmodel.problems.prices import Margin, room_to_move, row_prices


def row_duals(model: Model, x: Floats) -> Floats:
    """Return the shadow price of each of ``model.rows``, or NaN. The terms must be separable."""
    variables, terms, objective = model.variables, model.terms, model.objective
    assert terms.separable
    discrete = variables.step, variables.min_active, variables.max_nonzero, variables.counted
    low, high = room_to_move(x, (variables.low, variables.high), *discrete)
    at = Margin(
        x=x,
        low=low,
        high=high,
        curves=terms.curves,
        weight=terms.weight,
        column=slice(len(terms)),
        linear=objective.linear,
        factors=objective.terms,
        rows=model.rows,
        any_multiplier=True,
    )
    return row_prices(at, len(model.rows))
