"""The mean of the worst draws, restated near a plan as an objective and rows.

With z the draws' totals and K of them counting, that mean is the most of η − Σ (η − z)₊ / K.
Near the plan only the draws that tie with the K-th worst need a row, η − s − z ≤ 0 with s ≥ 0.
Those below it count in full, and those above it not at all.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.curves.array import CurveArray
from sigmodel.curves.mean import by_kernel, values_by_draw
from sigmodel.problems.prices.margin import Margin


def without_risk(at: Margin, resolution: float) -> Margin:
    """Return the same problem with a term for each item in each draw that may count.

    Draws tie if they differ by ``resolution`` of their size. Any new rows follow the others.
    """
    assert at.risk is not None
    each = values_by_draw(at.curves, at.x[at.column]) * (at.weight * at.factors)[:, None]
    totals, count = each.sum(axis=0), max(at.risk * each.shape[1], 1.0)
    threshold = np.sort(totals)[math.ceil(count - 1e-9) - 1]
    tolerance = resolution * np.abs(each).sum(axis=0)
    below = np.flatnonzero(totals < threshold - tolerance)
    tied = np.flatnonzero(np.abs(totals - threshold) <= tolerance)
    draws, rest = np.append(below, tied), count - len(below)
    term, draw = np.tile(np.arange(len(each)), len(draws)), np.repeat(draws, len(each))
    curves, shares = _single_draws(at.curves, term, draw)
    weight = (at.weight * at.factors)[term] * shares / count
    at = replace(at, curves=curves, weight=weight, column=at.variables[term], risk=None)
    in_full = np.arange(len(term)) < len(below) * len(each)
    facts = np.array([weight, *curves.columns])[:, ~in_full].reshape(-1, len(tied), len(each))
    if rest >= len(tied) or (facts == facts[:, :1]).all():  # it matters not which of them count
        return replace(at, factors=np.where(in_full, 1.0, rest / len(tied)))
    return _with_ties(replace(at, factors=in_full.astype(float)), len(tied), rest)


def _single_draws(means: CurveArray, item: Ints, draw: Ints) -> tuple[CurveArray, Floats]:
    """Return these items' curves in these draws, and their shares of the items' weights."""
    kind, row = means.kind[item], means.columns[0][item].astype(np.intp)
    kernels = [mean for mean, _, _ in by_kernel(means)]
    columns = np.zeros((max(len(mean.parameters) for mean in kernels), len(item)))
    shares = np.zeros(len(item))
    for k, mean in enumerate(kernels):
        own = kind == k
        shares[own] = mean.shares[row[own], draw[own]]
        for column, parameter in zip(columns, mean.parameters, strict=False):
            column[own] = parameter[row[own], draw[own]]
    single = [(mean.kernel, len(mean.parameters)) for mean in kernels]
    return CurveArray(single, kind, tuple(columns)), shares


def _with_ties(at: Margin, ties: int, rest: float) -> Margin:
    """Add η and each s, and a row for each tied draw. The terms of those draws come last."""
    from scipy import sparse

    from sigmodel.problems.rows import Matrix, Rows

    count, terms, tied = len(at.x), len(at.weight), np.flatnonzero(at.factors == 0)
    row = np.repeat(np.arange(ties), len(tied) // ties)
    over_y: Matrix = sparse.csr_array((-np.ones(len(tied)), (row, tied)), (ties, terms))
    own = Rows.empty(count) if at.rows is None else at.rows
    eta = sparse.csr_array(np.ones((ties, 1)))
    new: list[Matrix] = [sparse.csr_array((ties, count)), eta, -sparse.eye_array(ties), over_y]
    old = [own.matrix, sparse.csr_array((len(own), 1 + ties + terms))]
    matrix = sparse.csr_array(sparse.vstack([sparse.hstack(old), sparse.hstack(new)]))
    # Only changes matter, so η stands at the size of a total's change, and each limit binds.
    y, reach = at.values(at.x), np.where(at.x != 0, np.abs(at.x), 1.0) / 2
    moved = [at.values(np.clip(at.x + by, at.low, at.high)) - y for by in (reach, -reach)]
    size = float((abs(over_y) @ np.abs(np.where(np.isfinite(moved), moved, 0)).max(0)).max()) or 1.0
    x = np.concatenate([at.x, [size], np.zeros(ties)])
    lower = np.append(own.lower, np.full(ties, -np.inf))
    upper = np.append(own.upper, size + over_y @ y)
    return replace(
        at,
        x=x,
        low=np.concatenate([at.low, [-np.inf], np.zeros(ties)]),
        high=np.append(at.high, np.full(1 + ties, np.inf)),
        linear=np.concatenate([at.linear, [rest], -np.ones(ties)]),
        rows=Rows(matrix, lower, upper, (*own.labels, *("a tied draw",) * ties)),
        budget=at.budget and (np.append(at.budget[0], np.zeros(1 + ties)), at.budget[1]),
    )
