"""Shrinks a user's limits and big-M coefficients, and keeps an optimal plan.

For a row a·x ≤ u, let E = max a·x − u over the columns' limits.

- If E ≤ 0, the limits keep the row, and it goes.
- A whole number with |a| > E makes the row slack one step from the end at which it is tightest. So
  does the coefficient ±E, with u moved to leave the row as it was at that end.
- A column that earns nothing by rising need never be more than E/|a| above its lower limit, taking
  the largest over the rows that it loosens. Likewise for falling. That holds too for the
  variable of a cost that is proved never to fall.

Left alone, t ≤ 1e9·y lets a y within a solver's tolerance of 0 buy a real amount.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.model.model import Model
from sigmodel.problems.duality import ROUNDING
from sigmodel.problems.implied_bounds import implied_limits, one_sided, propagate, whole_limits
from sigmodel.problems.rows import Rows
from sigmodel.problems.steps import loosened

_ROUNDS = 8  # each carries a bound one big-M row further; the result is valid after any
_SETTLED = 1e-3  # a round that moves nothing by more than this share is the last
_BLURRED = 1e-4  # a difference under this share of its terms has lost digits that matter


def presolve(model: Model, whole: Bools) -> Model:
    """Return a model with the same optimum. Rows that hold a term stay as they are.

    ``whole`` marks the integer variables, and the terms' variables that rows tie to one.
    """
    stated, argument = model.variables, model.terms.argument
    has_term = np.zeros(len(stated), bool)
    has_term[slice(len(model.terms)) if argument is None else argument.indices] = True
    nonlinear = model.rows.take(np.flatnonzero(np.diff(model.rows.matrix[:, len(stated) :].indptr)))
    # Moving a variable toward a bound is safe only where its domain is an interval or the integers.
    fixed = has_term | (stated.min_active > 0) | ~(stated.integer | (stated.step == 0))
    fixed[nonlinear.matrix[:, : len(stated)].indices] = True
    cost = np.where(fixed | (stated.max_nonzero is not None), np.nan, model.objective.linear)
    rows = _split_ranges(model.linear_rows.without_budget(), stated.integer)
    # An item's limits with no whole number between them stay, for its row to prove the conflict.
    whole = whole | stated.integer  # a coefficient is cut at a whole limit
    whole = whole & np.less_equal(*whole_limits(stated.low, stated.high, whole))
    low, high = whole_limits(stated.low, stated.high, whole)
    low, high = implied_limits(rows, low, high, has_term)
    if model.terms.separable and not model.terms_in_rows and stated.max_nonzero is None:
        cost[_unlimited_costs(model, low, high)] = -1.0
    if model.budget is not None:
        cost[model.budget.cost > 0] = np.nan
    for _ in range(_ROUNDS):
        before = np.concatenate([low, high, rows.matrix.data])
        low, high = propagate(rows, low, high, whole)
        low, high = _useful_limits(rows, low, high, cost, whole)
        rows, can_bind = without_big_m(rows, low, high, stated.integer)
        rows = rows.take(np.flatnonzero(can_bind))
        after = np.concatenate([low, high, rows.matrix.data])
        if len(before) == len(after) and np.allclose(before, after, rtol=_SETTLED, atol=0):
            break
    if len(nonlinear):
        rows = _stacked(rows, nonlinear)
    least, _ = whole_limits(stated.min_active, stated.min_active, whole)
    if (curves := model.domain.curves) is not None:
        ends = loosened(curves, np.array([low, high]), np.array([stated.low, stated.high]))
        low, high = np.where(whole, [low, high], ends)
    variables = replace(stated, low=low, high=high, min_active=least)
    return replace(model, variables=variables, constraints=rows, original=model, standard_form=None)


def _unlimited_costs(model: Model, low: Floats, high: Floats) -> Ints:
    """Return the terms' continuous variables with no upper limit, where rising never pays."""
    stated, terms, count = model.variables, model.terms, len(model.terms)
    plain = (stated.step == 0) & (stated.min_active == 0) & (model.objective.linear <= 0)
    factor = model.objective.terms * terms.weight
    found = np.flatnonzero((plain & (high == np.inf) & (low > -np.inf))[:count] & (factor < 0))
    if not len(found):
        return found
    least_slope = terms.curves.take(found).enclose(low[found], high[found])[1, 0]
    return np.asarray(found[least_slope >= 0])


def _stacked(linear: Rows, nonlinear: Rows) -> Rows:
    """Return the rows over x, and then those over x and y."""
    padding = sparse.csr_array((len(linear), nonlinear.matrix.shape[1] - linear.matrix.shape[1]))
    matrix = sparse.vstack([sparse.hstack([linear.matrix, padding]), nonlinear.matrix])
    limits = np.append(linear.lower, nonlinear.lower), np.append(linear.upper, nonlinear.upper)
    return Rows(sparse.csr_array(matrix), *limits, linear.labels + nonlinear.labels)


def _split_ranges(rows: Rows, integer: Bools) -> Rows:
    """Give each side of a range over whole numbers its own row, as each has its own E."""
    ranged = np.isfinite(rows.upper - rows.lower) & (rows.lower < rows.upper)
    ranged &= abs(rows.matrix) @ integer.astype(float) > 0
    both = rows.take(np.append(np.arange(len(rows)), np.flatnonzero(ranged)))
    lower = np.append(np.where(ranged, -np.inf, rows.lower), rows.lower[ranged])
    upper = np.append(rows.upper, np.full(np.count_nonzero(ranged), np.inf))
    return Rows(both.matrix, lower, upper, both.labels)


def _overshoot(row: NDArray[np.integer], terms: Floats, limit: Floats) -> Floats:
    """Return each row's E from its largest terms: rounded up, or 0 if it is only rounding."""
    blur = ROUNDING * np.bincount(row, np.abs(terms), len(limit))
    over = np.bincount(row, terms, len(limit)) - limit
    return np.where(np.isfinite(over), np.where(over > blur, over + blur, 0.0), np.inf)


@np.errstate(over="ignore", invalid="ignore")
def _useful_limits(
    rows: Rows, low: Floats, high: Floats, cost: Floats, whole: Bools
) -> tuple[Floats, Floats]:
    """Cut off what no row needs and the objective does not reward. A cost of NaN keeps all."""
    matrix, limit = one_sided(rows)
    row, column = matrix.row, matrix.col
    for _ in range(2):  # the upper limits, then those of −x
        a = matrix.data
        over = _overshoot(row, a * np.where(a > 0, high[column], low[column]), limit)
        needed = np.zeros(len(low))
        np.maximum.at(needed, column[a < 0], (over[row] / -a)[a < 0])
        enough = low + np.where(whole, np.ceil(needed), needed)
        enough += np.where(whole | (needed == 0), 0.0, ROUNDING * (np.abs(low) + needed))
        high = np.where((cost <= 0) & np.isfinite(enough), np.minimum(high, enough), high)
        matrix, low, high, cost = -matrix, -high, -low, -cost
    return low + 0.0, high + 0.0


@np.errstate(over="ignore", invalid="ignore")
def without_big_m(rows: Rows, low: Floats, high: Floats, integer: Bools) -> tuple[Rows, Bools]:
    """Cut the whole numbers' coefficients down to E, and mark the rows that may still bind."""
    entries, count = rows.matrix.tocoo(), len(rows)
    row, column = entries.row, entries.col
    sign = np.where(rows.upper < np.inf, 1.0, -1.0)
    a, limit = sign[row] * entries.data, np.where(sign > 0, rows.upper, -rows.lower)
    end = np.where(a > 0, high[column], low[column])
    eligible = np.isfinite(rows.lower) != np.isfinite(rows.upper)
    eligible &= np.bincount(row, integer[column], count) > 0
    over = np.where(eligible, _overshoot(row, a * end, limit), np.inf)

    cut = integer[column] & (np.abs(a) > over[row])
    smaller = np.where(cut, np.sign(a) * over[row], a)
    removed = np.where(cut, a * end, 0.0)
    size = np.bincount(row, np.abs(removed), count)
    rest = limit - np.bincount(row, removed, count)
    blur = ROUNDING * size
    rest = np.where(np.abs(rest) <= blur, 0.0, rest + blur * (np.abs(rest) < _BLURRED * size))
    limit = rest + np.bincount(row, np.where(cut, smaller * end, 0.0), count)

    matrix = sparse.csr_array((sign[row] * smaller, (row, column)), rows.matrix.shape)
    lower, upper = np.where(sign > 0, rows.lower, -limit), np.where(sign > 0, limit, rows.upper)
    return Rows(matrix, lower, upper, rows.labels), over > 0
