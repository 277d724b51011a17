"""Corollary 5: the knapsack whose N items are identical, with gain g and residual budget T.

An optimum gives m items one amount past the inflection, and at most one more a spend s below it:

    max over m and s of  m·g((T − s)/m) + g(s)

On an interval of s the first term is concave, so it lies below its tangent at the midpoint. That
tangent plus the convex g(s) is greatest at an end, which bounds the interval.
"""

from __future__ import annotations

import time

import numpy as np

from sigmodel._common.arrays import Floats, distinct
from sigmodel._common.keywords import known_keywords
from sigmodel.model.check import checked, shortfall_outcome
from sigmodel.paper.alpha_items import Form, require_one_budget
from sigmodel.paper.classical import CANCELLATION, ROUNDING
from sigmodel.problems.gains import Gains
from sigmodel.problems.items import Items, curve_array, distinct_curves, item_error, item_name
from sigmodel.problems.knapsack import Knapsack, standard_form
from sigmodel.problems.outcome import Outcome, Stop, StoppingCriteria
from sigmodel.problems.solution import Solution

_TOLERANCE = 1e-10  # the relative gap at which an interval is pruned
_MAX_HALVINGS = 60  # after which an interval is narrower than a float can tell
_MAX_INTERVALS = 1 << 21  # held at once, which bounds the memory


@known_keywords
def solve_identical(problem: Knapsack, *, form: Form = "repaired") -> Solution:
    """Solve a knapsack of identical items by Corollary 5: share the budget evenly among some.

    Parameters
    ----------
    problem
        A knapsack with one budget, whose items have the same curve, parameters, weight, cost and
        limits.
    form
        ``repaired`` counts what unserved items earn, lets one more item take a smaller amount,
        and proves its plan optimal. ``published`` maximises m·f(T/m), and proves nothing.

    Returns
    -------
    The checked plan, whose status is ``infeasible`` if the minimums pass the budget.

    Raises
    ------
    InputError
        If the items differ, the problem has side constraints, or the form is unknown.

    Examples
    --------
    >>> import sigmodel as sm
    >>> problem = sm.Knapsack(sm.Items("logistic", a=[1, 1, 1], b=2), budget=3)
    >>> solve_identical(problem).amounts
    array([3., 0., 0.])
    >>> solve_identical(problem, form="published").amounts
    array([1., 1., 1.])
    """
    started = time.perf_counter()
    require_one_budget(problem, form)
    _require_identical(problem.items)
    split = _best_split if form == "repaired" else _published_split
    outcome = shortfall_outcome(problem) if standard_form(problem).shortfall else split(problem)
    method = "identical" if form == "repaired" else "identical-published"
    return checked(problem, outcome, method=method, criteria=StoppingCriteria(), started=started)


def _require_identical(items: Items) -> None:
    formulas = [curve.formula for curve in distinct_curves(items)]
    kinds = np.array([formulas.index(formula) for formula in formulas], dtype=float)
    columns: dict[str, Floats] = {
        "curve": kinds[distinct(curve_array(items).kind)],
        **items.parameters,
    }
    if len(items.draws or ()) > 1:
        columns["draw"] = curve_array(items).columns[0]
    columns |= {"weight": items.weight, "cost": items.cost, "min": items.min, "max": items.max}
    for column, cells in columns.items():
        differs = distinct(cells) != cells[0]
        if differs.any():
            cause = f"differs from {item_name(items, 0)!r}, and Corollary 5 needs identical items."
            raise item_error(items, int(np.argmax(differs)), column, cause)


def _published_split(problem: Knapsack) -> Outcome:
    """Give T/m to each of m items, for the m that maximises m·f(T/m): eq. (17)."""
    standard = standard_form(problem)
    gains, item = standard.gains, standard.gains.take(slice(1))
    counts = np.arange(1.0, len(gains) + 1)
    levels = np.minimum(standard.residual_budget / counts, item.span)
    best = int(np.argmax(counts * (item.base + _gain(item, levels))))
    return Outcome(gains.amounts(np.where(counts <= counts[best], levels[best], 0.0)))


def _best_split(problem: Knapsack) -> Outcome:
    """Solve the repaired form by branch and bound on s, the ``partial`` spend, for every m."""
    standard = standard_form(problem)
    gains, item, capacity = standard.gains, standard.gains.take(slice(1)), standard.residual_budget
    inflection, span = float(item.inflection_spend[0]), float(item.span[0])
    counts = np.arange(len(gains) + 1.0)
    counts = counts[counts * inflection <= capacity * (1 + ROUNDING)]
    low = np.zeros(len(counts))
    high = np.where(
        counts < len(gains), np.clip(capacity - counts * inflection, 0.0, inflection), 0.0
    )

    def level(counts: Floats, partial: Floats) -> Floats:
        return np.minimum((capacity - partial) / np.maximum(counts, 1), span)

    best, best_count, best_partial, closed = -np.inf, 0, 0.0, -np.inf
    noise = CANCELLATION * float(np.abs(gains.base).sum())
    for _ in range(_MAX_HALVINGS):
        partials = np.array([low, high, (low + high) / 2])
        levels = level(counts, partials)
        served, alone = counts * _gain(item, levels), _gain(item, partials)
        row, column = np.unravel_index(np.argmax(served + alone), partials.shape)
        if (served + alone)[row, column] > best:
            best = float((served + alone)[row, column])
            best_count, best_partial = int(counts[column]), float(partials[row, column])
        sloped = (counts > 0) & (levels[2] < span) & (high > low)
        rise = np.where(sloped, item.slope(levels[2][:, None])[:, 0], 0.0) * (high - low) / 2
        bounds = served[2] + np.maximum(alone[0] + rise, alone[1] - rise)
        unsettled = bounds > best * (1 + _TOLERANCE) + noise
        closed = max(closed, bounds.max(where=~unsettled, initial=best))
        if not unsettled.any() or np.count_nonzero(unsettled) > _MAX_INTERVALS:
            break
        low, high, middle = partials[:, unsettled]
        counts = np.tile(counts[unsettled], 2)
        low, high = np.append(low, middle), np.append(middle, high)

    spends = np.zeros(len(gains))
    spends[:best_count] = level(np.array(best_count), np.array(best_partial))
    spends[best_count : best_count + 1] = best_partial
    return Outcome(
        gains.amounts(spends),
        Stop.GAP_CLOSED,
        bound=float(gains.base.sum() + max(closed, bounds.max())) + standard.shapes.slack,
    )


def _gain(item: Gains, spends: Floats) -> Floats:
    """Return one item's gain at each of many spends."""
    return item.gain(spends[..., None])[..., 0]
