"""The hybrid knapsack problem."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from sigmodel._common.arrays import Floats, all_equal, distinct, frozen
from sigmodel._common.errors import InputError, non_negative
from sigmodel._common.keywords import known_options
from sigmodel._common.reading import recording
from sigmodel._common.summary import PREVIEW_ROWS, Displayed, Summary, summary_of
from sigmodel.problems.constraints import Constraint, flattened
from sigmodel.problems.gains import Gains
from sigmodel.problems.items import Items, for_constraints, item_error, with_notes
from sigmodel.problems.spend_costs import note_spend_as_cost
from sigmodel.problems.standard_form import Shapes, StandardForm, total_cost
from sigmodel.problems.steps import loosened
from sigmodel.problems.terms import Terms

if TYPE_CHECKING:
    from sigmodel.problems.rows import Rows


@known_options
@dataclass(frozen=True, eq=False, repr=False)
class Knapsack(Displayed):
    """Maximise Σ weight·f(t) subject to Σ cost·t ≤ budget, min ≤ t ≤ max and any constraints.

    The curves may have any shape. Each is examined here, on the range that its item can reach.

    Parameters
    ----------
    items
        What the budget can be spent on.
    budget
        The most that may be spent. It may be left out if maxes or constraints bound every item.
        It may be below 0 if some ``min`` is.
    constraints
        Further linear limits: `Constraint` objects, or what `Constraint.from_matrix` returns.
    max_served
        The most items that may get more than 0.
    risk
        For items with draws, a share in (0, 1]: the value of a plan is then its mean over that
        share of the draws in which it does worst. Without it, the value is the mean over all.

    Raises
    ------
    InputError
        If a curve is undefined, a constraint cannot be resolved, or nothing bounds an item.

    Examples
    --------
    >>> items = Items("logistic", a=[1, 2], b=[5, 10])
    >>> Knapsack(items, budget=10)
    <Knapsack: 2 items, budget 10>
    >>> Knapsack(items, constraints=[Constraint(coefficients=[1, 3], max=20)], max_served=1)
    <Knapsack: 2 items, no budget, 1 constraint, at most 1 served>
    """

    items: Items
    budget: float | None = None
    _: KW_ONLY
    constraints: Sequence[Constraint] = ()
    max_served: int | None = None
    risk: float | None = None
    _standard_form: StandardForm = field(init=False)

    def __post_init__(self) -> None:
        if not isinstance(self.items, Items):
            raise InputError(f"items must be sm.Items, not {type(self.items).__name__}.")
        validated = {
            "budget": _budget_or_none(self.budget, self.items),
            "constraints": tuple(flattened(self.constraints)),
            "max_served": _count_or_none("max_served", self.max_served),
            "risk": _share_or_none(self.risk, self.items),
        }
        for name, value in validated.items():
            object.__setattr__(self, name, value)
        used = [constraint.column for constraint in self.constraints]
        object.__setattr__(self, "items", for_constraints(self.items, used))
        with recording() as notes:  # on the costs, and on how labelled coefficients were paired
            note_spend_as_cost(self.items, self.budget)
            object.__setattr__(self, "_standard_form", _standardised(self))
        if new := [note for note in notes if note not in self.items.notes]:
            object.__setattr__(self, "items", with_notes(self.items, [*self.items.notes, *new]))

    def _summary(self, max_rows: int = PREVIEW_ROWS) -> Summary:
        items, count = summary_of(self.items, max_rows), len(self.constraints)
        parts = [
            items.headline,
            "no budget" if self.budget is None else f"budget {self.budget:,.10g}",
            f"{count:,} constraint{'s' * (count != 1)}" if count else "",
            "" if self.max_served is None else f"at most {self.max_served:,} served",
            "" if self.risk is None else f"the worst {100 * self.risk:.6g}%",
        ]
        return Summary(", ".join(filter(None, parts)), tables=items.tables)


def standard_form(problem: Knapsack) -> StandardForm:
    """Return a knapsack as its methods see it."""
    return problem._standard_form  # noqa: SLF001


def _standardised(problem: Knapsack) -> StandardForm:
    items = problem.items
    rows, high = _resolved_rows(problem) if _has_side_constraints(problem) else (None, items.max)
    return StandardForm.of(Terms.of(items), (items.min, high), items.cost, problem.budget, rows)


def _has_side_constraints(problem: Knapsack) -> bool:
    items = problem.items
    return (
        problem.budget is None
        or bool(problem.constraints)
        or not all_equal(items.step, 0)
        or (problem.max_served is not None and problem.max_served < len(items))
        or not (
            all_equal(items.min_active, 0)
            or ((items.min_active <= items.min) | (items.min_active == 0)).all()
        )
    )


def _resolved_rows(problem: Knapsack) -> tuple[Rows, Floats]:
    """Return the rows, and the maximums that they imply."""
    # SciPy's sparse matrices load only for a problem that needs them.
    from sigmodel.problems.implied_bounds import implied_limits
    from sigmodel.problems.rows import Rows

    items = problem.items
    rows = Rows.of(items, problem.constraints, problem.budget)
    _, high = implied_limits(rows, items.min, items.max, np.ones(len(items), bool))
    if high.max() == np.inf:
        cause = "give a budget, a max, or a constraint that limits it."
        if problem.budget is not None:
            cause = "an item that costs nothing needs a max, or a constraint that limits it."
        raise item_error(items, int(np.argmax(high)), None, f"nothing bounds this item: {cause}")
    return rows, frozen(loosened(Terms.of(items).curves, high, items.max))


def _budget_or_none(budget: float | None, items: Items) -> float | None:
    if budget is None:
        return None
    if isinstance(budget, numbers.Real) and -np.inf < budget < 0 and distinct(items.min).min() < 0:
        return -non_negative("budget", -budget)
    return non_negative("budget", budget)


def _share_or_none(risk: object, items: Items) -> float | None:
    if risk is None:
        return None
    if isinstance(risk, bool) or not isinstance(risk, numbers.Real) or not 0 < float(risk) <= 1:
        raise InputError(
            f"risk must be a share above 0 and at most 1, such as 0.1, not {risk!r:.60}."
        )
    if items.draws is None:
        raise InputError(
            "risk needs items with draws: use Items.from_draws, or a table with a 'draw' column."
        )
    return float(risk)


def binding_risk(problem: Knapsack | Items) -> float | None:
    """Return the share of draws that counts, or None where the value is just their mean."""
    if isinstance(problem, Items) or problem.risk == 1 or len(problem.items.draws or ()) < 2:
        return None
    return problem.risk


def _count_or_none(name: str, value: object) -> int | None:
    if value is None:
        return None
    whole = isinstance(value, numbers.Real) and not isinstance(value, bool) and value % 1 == 0
    if not whole or value < 0:  # type: ignore[operator]
        raise InputError(f"{name} must be a whole number, 0 or more, not {value!r:.60}.")
    return int(value)  # type: ignore[call-overload,no-any-return]


def spend(items: Items, amounts: Floats) -> float:
    """Return Σ cost·amount."""
    return total_cost(items.cost, amounts)


def unfit_item(problem: Knapsack, *, any_shape: bool = False) -> InputError | None:
    """Say which item, if any, has whole steps or, unless ``any_shape``, no rising S-curve."""
    items = problem.items
    if (whole := distinct(items.step) > 0).any():
        return item_error(items, int(np.argmax(whole)), "step", "the amounts are whole steps.")
    if any_shape and distinct(items.cost).all():  # only a rising curve settles a free item
        return None
    try:
        _ = standard_form(problem).gains
    except InputError as error:
        return error
    return None


def gains_within(items: Items, budget: float, high: Floats) -> Gains:
    """Return the items' gains up to ``high``, with ``budget`` to spend above their minimums."""
    return Shapes.within(Terms.of(items), items.min, high, items.cost, budget).gains
