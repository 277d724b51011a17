"""The one model that every problem builds, and that every engine and the checker read.

    maximise    c·x + d·y + constant
    subject to  yₖ = wₖ·fₖ(aₖᵀx + bₖ)          the terms
                lower ≤ A·x + B·y ≤ upper      the constraints
                cost·x ≤ limit                 the budget, if there is one
                low ≤ x ≤ high,  xⱼ ∈ stepⱼ·ℤ,  xⱼ = 0 or xⱼ ≥ min_activeⱼ,  ‖x‖₀ ≤ max_nonzero

A term with draws is their mean. With a risk β, it is instead their mean over the share β of draws
in which d·y is least.

Any column may be one broadcast scalar, and nothing is copied, so a model of one budget costs the
same to build for any number of items.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sigmodel._common.arrays import Bools, Floats, all_equal, broadcast, distinct
from sigmodel.problems.draws import worst_weights
from sigmodel.problems.items import Items
from sigmodel.problems.knapsack import Knapsack, binding_risk, standard_form
from sigmodel.problems.standard_form import StandardForm, total_cost
from sigmodel.problems.steps import Domain
from sigmodel.problems.terms import Terms

if TYPE_CHECKING:
    from sigmodel.problems.rows import Rows

__all__ = ["Budget", "Model", "Objective", "Terms", "Variables", "model_of"]


@dataclass(frozen=True, eq=False)
class Variables:
    """The domain of x."""

    low: Floats
    high: Floats
    step: Floats  # x is a whole multiple of it: 0 for a continuous variable, 1 for an integer
    min_active: Floats  # above 0 for a semi-continuous variable
    name: Callable[[int], str]
    max_nonzero: int | None = None
    counted: Bools | None = None  # the variables that max_nonzero counts; None for all

    def __len__(self) -> int:
        return len(self.low)

    @cached_property
    def integer(self) -> Bools:
        """The variables whose step is 1."""
        return np.asarray(self.step == 1)

    @property
    def is_box(self) -> bool:
        """Whether the bounds are all that restricts the variables."""
        least = distinct(self.min_active)
        return (
            self.max_nonzero is None
            and all_equal(self.step, 0)
            and (not least.any() or bool(((least == 0) | (least <= distinct(self.low))).all()))
        )


class Budget(NamedTuple):
    """The row cost·x ≤ limit, with no cost under 0. It is dense."""

    cost: Floats
    limit: float

    def spend(self, x: Floats) -> float:
        """Return cost·x."""
        return total_cost(self.cost, x)


@dataclass(frozen=True, eq=False)
class Objective:
    """linear·x + terms·y + constant, to be maximised."""

    linear: Floats
    terms: Floats
    constant: float = 0.0
    gross_gap: bool = False  # the gap is a share of the value without linear·x, as under a penalty
    risk: float | None = None  # the share of the draws that counts, if not all

    def summands(self, x: Floats, y: Floats) -> Floats:
        """Return numbers whose sum is the objective."""
        if all_equal(self.terms, 1) and all_equal(self.linear, 0) and not self.constant:
            return y
        return np.concatenate([self.terms * y, self.linear * x, [self.constant]])


@dataclass(frozen=True, eq=False)
class Model:
    """A problem as the engines and the checker see it."""

    variables: Variables
    terms: Terms
    objective: Objective
    constraints: Rows | None = None  # over x, or over x and then y
    budget: Budget | None = None
    starts: tuple[Floats, ...] = ()  # plans worth trying, which need not be feasible
    # What this model reformulates, over the first of its variables. A plan must keep that too.
    original: Model | None = None
    # Bounds and shapes that validation has proved. Drop it if a bound, row or term is changed.
    standard_form: StandardForm | None = None

    def term_values(self, x: Floats) -> Floats:
        """Return y, on the real curves."""
        if self.objective.risk is None:
            return self.terms.values(x)
        each = self.terms.values_by_draw(x)
        with np.errstate(invalid="ignore", over="ignore"):
            return each @ worst_weights(self.objective.terms @ each, self.objective.risk)

    @cached_property
    def domain(self) -> Domain:
        """The amounts that steps and min_active allow, each with the first curve that takes it."""
        variables, terms, curves = self.variables, self.terms, None
        if len(terms) and not terms.curves.is_continuous:
            first, term = np.full(len(variables), len(terms) - 1), np.arange(len(terms))
            if terms.argument is None:
                first[term] = term
            else:
                entries = terms.argument.tocoo()
                np.minimum.at(first, entries.col, entries.row)
            curves = terms.curves.take(first)
        return Domain(curves, variables.low, variables.high, variables.step, variables.min_active)

    @property
    def terms_in_rows(self) -> bool:
        """Whether the constraints have columns for y."""
        rows = self.constraints
        return rows is not None and rows.matrix.shape[1] > len(self.variables)

    @cached_property
    def rows(self) -> Rows:
        """The constraints and then the budget, as one sparse matrix."""
        from sigmodel.problems.rows import Rows

        rows = Rows.empty(len(self.variables)) if self.constraints is None else self.constraints
        return rows if self.budget is None else rows.with_budget(*self.budget)

    @cached_property
    def linear_rows(self) -> Rows:
        """The rows that hold no term, over x alone."""
        return self.rows.within(len(self.variables))

    @cached_property
    def implied_max(self) -> Floats:
        """Each variable's upper bound, tightened by the linear rows."""
        if self.standard_form is not None:
            return self.standard_form.implied_max
        from sigmodel.problems.implied_bounds import implied_limits

        variables, argument = self.variables, self.terms.argument
        needed = np.zeros(len(variables), bool)
        needed[slice(len(self.terms)) if argument is None else argument.indices] = True
        return implied_limits(self.linear_rows, variables.low, variables.high, needed)[1]

    @cached_property
    def one_budget_form(self) -> StandardForm | None:
        """The standard form, if the model is max Σ wₖ·fₖ(xₖ) under a budget and bounds alone.

        The curves may have any shape.
        """
        variables, terms, objective = self.variables, self.terms, self.objective
        if (
            self.budget is None
            or self.constraints is not None
            or not (variables.is_box and terms.separable and len(terms) == len(variables))
            or not (all_equal(objective.linear, 0) and all_equal(objective.terms, 1))
            or objective.constant
            or objective.risk is not None
        ):
            return None
        limits = variables.low, variables.high
        return self.standard_form or StandardForm.of(terms, limits, *self.budget)

    @property
    def as_stated(self) -> Model:
        """The model before any reformulation."""
        return self if self.original is None else self.original.as_stated

    def without_budget(self) -> Model:
        """Return the model with its budget left out."""
        return replace(self, budget=None, standard_form=None)


def model_of(problem: Knapsack | Items, penalty: float = 0.0) -> Model:
    """State a knapsack, less ``penalty`` for each unit spent. Bare items have only their limits."""
    items = problem if isinstance(problem, Items) else problem.items
    terms, count = Terms.of(items), len(items)
    zeros, ones = broadcast(0.0, count), broadcast(1.0, count)
    variables = Variables(items.min, items.max, items.step, items.min_active, terms.name)
    objective = Objective(
        -penalty * items.cost if penalty else zeros,
        ones,
        gross_gap=penalty > 0,
        risk=binding_risk(problem),
    )
    if isinstance(problem, Items):
        return Model(variables, terms, objective)
    if problem.max_served is not None and problem.max_served < count:
        variables = replace(variables, max_nonzero=problem.max_served)
    form = standard_form(problem)
    return Model(
        variables,
        terms,
        objective,
        form.rows.without_budget() if form.rows is not None and problem.constraints else None,
        None if problem.budget is None else Budget(items.cost, problem.budget),
        starts=() if items.current is None else (items.current,),
        standard_form=form,
    )
