"""Lemma 1 over all items: maximise Σ g(x) − rate·Σ x, with or without a budget that binds.

A bound here is on the value of any plan that spends no more than the one returned. Less the
penalty on that spend, it bounds the net value of every plan.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from sigmodel.curves.array import CurveArray
from sigmodel.curves.kernel import Kernel
from sigmodel.problems.gains import Gains
from sigmodel.problems.knapsack import Knapsack, spend, standard_form
from sigmodel.problems.outcome import Outcome, Stop, StoppingCriteria
from sigmodel.solvers.budget.driver import maximise


def each_alone(problem: Knapsack, rate: float) -> Outcome:
    """Give each item its own best amount, whatever the rows say. The bound holds under any rows.

    An item that nets the same either way stays at its minimum.
    """
    gains, items = standard_form(problem).gains, problem.items
    spends = gains.respond(rate)[0]
    amounts = np.maximum(gains.amounts(spends), items.min_active)
    spends = gains.spends(np.minimum(amounts, gains.high))
    selected = (gains.gain(spends) > rate * spends) & (amounts <= gains.high * (1 + 1e-12))
    amounts = np.where(selected, amounts, gains.low)
    return Outcome(amounts, Stop.GAP_CLOSED, float(items.values(amounts).sum()), engine="lemma-1")


def within_budget(
    problem: Knapsack, rate: float, line: Kernel, criteria: StoppingCriteria
) -> Outcome:
    """Solve under one budget, as a knapsack with one more item: money kept, which earns ``rate``.

    ``line`` is the curve f(t) = t.
    """
    gains, budget = standard_form(problem).gains, standard_form(problem).residual_budget
    offset = rate * (budget + spend(problem.items, gains.low))

    def report(value: float, bound: float) -> None:
        if criteria.progress is not None:
            criteria.progress(value - offset, bound - offset)

    # Where the budget binds the items earn over half of rate·budget, so gap / 4 is safe.
    inner = dataclasses.replace(criteria, gap=criteria.gap / 4, progress=report)
    optimum = maximise(_with_savings(gains, rate, budget, line), budget, inner)
    return Outcome(
        gains.amounts(optimum.spends[:-1]),
        optimum.stop,
        bound=float(gains.base.sum()) + optimum.bound - rate * (budget - optimum.spends[:-1].sum()),
        engine="branch-and-bound",
        notes=optimum.notes,
    )


def _with_savings(gains: Gains, rate: float, budget: float, line: Kernel) -> Gains:
    curves = gains.curves
    return dataclasses.replace(
        gains,
        curves=CurveArray(
            [*curves.kernels, (line, 0)],
            np.append(curves.kind, len(curves.kernels)),
            tuple(np.append(column, 0.0) for column in curves.columns),
        ),
        weight=np.append(gains.weight, rate),
        cost=np.append(gains.cost, 1.0),
        low=np.append(gains.low, 0.0),
        high=np.append(gains.high, budget),
        inflection=np.append(gains.inflection, 0.0),
        base=np.append(gains.base, 0.0),
    )
