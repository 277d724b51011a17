"""A schedule as the one model: a variable for each item and period, and a term for each stock."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from sigmodel._common.arrays import Floats, broadcast
from sigmodel.curves.segments import Segments
from sigmodel.model.model import Budget, Model, Objective, Terms, Variables
from sigmodel.problems.constraints import Constraint, at_budget
from sigmodel.problems.implied_bounds import implied_limits
from sigmodel.problems.items import Items, item_error, item_name
from sigmodel.problems.steps import MOST_CANCELLED, onto_threshold
from sigmodel.schedule.carry_over import CarryOver
from sigmodel.schedule.rows import schedule_rows

Limits = tuple[float | None, Floats | None, Sequence[Constraint]]  # budget, period_max, constraints


@dataclass(frozen=True, eq=False)
class Formulation:
    """The model, and what validation proved of it. Tables have a row for each item."""

    items: Items
    carry_over: CarryOver
    model: Model
    period_max: Floats | None
    has_constraints: bool
    low: Floats  # the least that each amount can be
    high: Floats  # and the most, given the budget and the rows
    most_stock: Floats
    segments: Segments  # of each item's curve, over every stock that it can reach

    @classmethod
    def of(cls, items: Items, carry_over: CarryOver, season: Floats, limits: Limits) -> Formulation:
        """State the model. Refuse an amount that nothing bounds, or an undefined curve."""
        model, shape = _model(items, carry_over, season, limits), (len(items), carry_over.periods)
        low = np.minimum(model.domain.above(model.variables.low), model.variables.high)
        high = implied_limits(model.rows, low, model.variables.high, np.ones(len(low), bool))[1]
        high = np.maximum(np.minimum(model.domain.below(high), model.variables.high), low)
        low, high = low.reshape(shape), high.reshape(shape)
        if high.max() == np.inf:
            cause = "give a budget, a max, or a constraint that limits it."
            if model.budget is not None:
                cause = "an item that costs nothing needs a max, or a constraint that limits it."
            raise item_error(
                items, int(np.argmax(high.max(axis=1))), None, f"nothing bounds this item: {cause}"
            )
        least, most = carry_over.stocks(low), carry_over.stocks(high)
        if model.budget is not None:
            spare = max(model.budget.limit - model.budget.spend(low.ravel()), 0.0)
            with np.errstate(all="ignore"):
                bought = spare / items.cost * carry_over.kernel.max(axis=1)
            most = np.fmin(most, least + bought[:, None])
        curves, ends = Terms.of(items), (least.min(axis=1), most.max(axis=1))
        if not curves.curves.is_continuous:
            # A jump that only rounding puts out of reach must show in the segments.
            size = MOST_CANCELLED * np.abs(ends).max(axis=0)
            first, last = onto_threshold(curves.curves, np.array(ends), size)
            ends = np.minimum(first, ends[0]), np.maximum(last, ends[1])
        segments = curves.segments(*ends)
        curves.finite_values(*ends)
        return cls(items, carry_over, model, limits[1], bool(limits[2]), low, high, most, segments)

    @cached_property
    def weight(self) -> Floats:
        """weight·season, as items × horizon."""
        return self.model.terms.weight.reshape(len(self.items), -1)

    @cached_property
    def least_stock(self) -> Floats:
        """The stocks when every amount is at its least."""
        return self.carry_over.stocks(self.low)

    def started_at(self, amounts: Floats) -> Model:
        """Return the model with a start, and with finite limits on every amount.

        A lag too small for an LP is allowed for by its amount's limit, which must then be finite.
        """
        variables = replace(self.model.variables, high=self.high.ravel())
        return replace(self.model, variables=variables, starts=(amounts.ravel(),))

    def stocks(self, amounts: Floats) -> Floats:
        """Return a plan's stocks, on the side of each jump where the checker finds them."""
        if self.model.terms.curves.is_continuous:
            return self.carry_over.stocks(amounts)
        return self.model.terms.arguments(amounts.ravel()).reshape(len(amounts), -1)

    def earnings(self, stocks: Floats) -> Floats:
        """Return what each stock earns."""
        return self.weight * self.model.terms.curves.value(stocks.ravel()).reshape(stocks.shape)

    def value(self, amounts: Floats) -> float:
        """Return what a plan earns."""
        return float(self.earnings(self.stocks(amounts)).sum())

    def gradient(self, amounts: Floats) -> Floats:
        """Return ∂value/∂amount. A slope that is infinite at the least stock is read above it."""
        least = self.least_stock + _NEAR_LEAST * (self.most_stock - self.least_stock)
        stocks = np.maximum(self.carry_over.stocks(amounts), least)
        slopes = self.model.terms.curves.slope(stocks.ravel()).reshape(stocks.shape)
        slopes = np.nan_to_num(slopes, posinf=0.0, neginf=0.0)  # of stocks that cannot move
        return self.carry_over.by_amount(self.weight * slopes)


_NEAR_LEAST = 1e-12  # of a stock's range


def _model(items: Items, carry_over: CarryOver, season: Floats, limits: Limits) -> Model:
    budget, period_max, constraints = limits
    periods, horizon = carry_over.periods, carry_over.horizon
    low, high, step, min_active, cost = (
        np.repeat(column, periods)
        for column in (items.min, items.max, items.step, items.min_active, items.cost)
    )
    terms = Terms.of(items)
    terms = replace(
        terms,
        curves=terms.curves.take(np.repeat(np.arange(len(items)), horizon)),
        weight=(terms.weight[:, None] * season).ravel(),
        name=partial(_cell_name, items, horizon),
    )
    kernel = carry_over.kernel
    if horizon > periods or kernel[:, 1:].any() or (kernel[:, 0] != 1).any():
        offset = carry_over.inherited.ravel() if carry_over.inherited.any() else None
        terms = replace(terms, argument=carry_over.response, offset=offset)
    return Model(
        Variables(low, high, step, min_active, partial(_cell_name, items, periods)),
        terms,
        Objective(broadcast(0.0, len(low)), broadcast(1.0, len(terms))),
        schedule_rows(items, periods, [at_budget(c, budget) for c in constraints], period_max),
        None if budget is None else Budget(cost, budget),
        starts=() if items.current is None else (np.repeat(items.current, periods),),
    )


def _cell_name(items: Items, periods: int, cell: int) -> str:
    item, period = divmod(cell, periods)
    return f"{item_name(items, item)} in period {period + 1}"
