"""The rows that tie an item's column to the user's expression, and what they mean for a plan."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.model.check import is_feasible
from sigmodel.model.model import Model

_NUDGES = 2.0 ** np.arange(-53, -43)  # shares of an expression's terms: a few roundings
_AGREES = 1e-12  # of a term: its values on two sides of a rounding differ by more only at a jump
_FOLLOWS = 1e-9  # of a term: what it may change by when a residual is removed


class Row(NamedTuple):
    """lower ≤ Σ coefficient·column + Σ coefficient·return ≤ upper."""

    label: str
    terms: dict[int, float]
    lower: float
    upper: float
    constraint: Any = None
    returns: tuple[tuple[int, float], ...] = ()  # each item in the row, and its coefficient


def expression_value(item: int, tie: Row, x: Floats) -> float:
    """Add up the expression of the row x[item] − expression = 0."""
    return float(tie.lower - sum(a * x[j] for j, a in tie.terms.items() if j != item))


def least_value(item: int, tie: Row, low: Floats, high: Floats) -> float:
    """Return the least that the expression can be within its variables' limits."""
    ends = {j: high[j] if a > 0 else low[j] for j, a in tie.terms.items() if j != item}
    return float(tie.lower - sum(tie.terms[j] * end for j, end in ends.items()))


def on_sides_of_jumps(model: Model, ties: dict[int, Row], plan: Floats) -> Floats:
    """Move variables a little where an expression, added up, earns other than its column does.

    That is across a jump, or at an infinite slope: √t turns a residual of 1e-12 into 1e-6.
    """
    x, summed, domain = plan, _summed(ties, plan), model.variables
    with np.errstate(all="ignore"):
        meant, got = model.terms.values(x), model.terms.values(summed)
    differs = ~np.isclose(got, meant, rtol=_AGREES, atol=0)
    for i, tie in (pair for pair in ties.items() if differs[pair[0]]):
        side, size = np.sign(x[i] - summed[i]), sum(abs(a * x[j]) for j, a in tie.terms.items())
        movable = [j for j in tie.terms if j != i and not domain.step[j]]
        for share, j in itertools.product(_NUDGES, movable):
            moved = x.copy()
            moved[j] -= side * share * size / tie.terms[j]
            reached = side * (expression_value(i, tie, moved) - x[i]) >= 0
            if reached and x[j] and is_feasible(model, moved) and _spares(model, ties, i, x, moved):
                x = moved
                break
        else:
            if abs(x[i] - summed[i]) > _NUDGES[-1] * size:
                x = _without_residual(model, ties, i, movable, x)
    return x


def _summed(ties: dict[int, Row], x: Floats) -> Floats:
    """Return the columns with each expression's as its variables add up."""
    summed = x.copy()
    summed[list(ties)] = [expression_value(i, tie, x) for i, tie in ties.items()]
    return summed


@np.errstate(all="ignore")
def _spares(model: Model, ties: dict[int, Row], item: int, x: Floats, moved: Floats) -> bool:
    """Say whether a move for one item carries no other away from what its column earns."""
    meant = model.terms.values(x)
    before, after = (np.abs(model.terms.values(_summed(ties, y)) - meant) for y in (x, moved))
    after[item] = 0.0
    return not (after > before + _FOLLOWS * np.abs(meant).sum()).any()


def _without_residual(
    model: Model, ties: dict[int, Row], item: int, movable: list[int], x: Floats
) -> Floats:
    """Move a variable until the expression equals its column, or else the column to it."""
    tie, domain = ties[item], model.variables
    summed = expression_value(item, tie, x)
    with np.errstate(all="ignore"):
        meant = model.terms.values(x)
    for j in movable:
        moved = x.copy()
        moved[j] -= (x[item] - summed) / tie.terms[j]
        for i, other in ties.items():
            if j in other.terms:
                moved[i] = expression_value(i, other, moved)
        with np.errstate(all="ignore"):
            same = np.allclose(model.terms.values(moved), meant, rtol=_FOLLOWS, atol=0)
        if same and is_feasible(model, moved):
            return moved
    x = x.copy()
    x[item] = np.clip(summed, domain.low[item], domain.high[item])
    return x
