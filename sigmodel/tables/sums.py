"""Find, among series of numbers, those that are the sum or the mean of others."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.tables.rounding import last_place

_COMPARED = 200  # cells of each series
# The most series among which any few may have a subtotal, and among which neighbours may.
_ANY_PARTS, _ADJACENT_PARTS = 8, 60
# Rounding may explain a miss of this share of the largest sum; of more, in small whole numbers.
_MISS, _COARSE_MISS = 0.02, 0.1
# The chance of a coincidence below which a subtotal is taken for one, and is pointed out.
_SURE, _SUSPECT = 1e-4, 1e-2


class Derived(NamedTuple):
    """A series that adds up or averages others. If it is not ``sure``, that may be by chance."""

    position: int
    parts: list[int]
    what: str  # "sum" or "mean"
    sure: bool
    baseline: bool = False  # whether a constant was added to the sum


@np.errstate(all="ignore")
def derived_series(series: Floats, called: Sequence[bool]) -> list[Derived]:
    """Return the rows of a matrix that are sums or the mean of other rows, to within rounding.

    NaN is an empty cell, which adds nothing. A row that is ``called`` a total needs less evidence.

    Examples
    --------
    >>> derived_series(np.array([[5.0, 14], [1, 9], [4, 5]]), [False] * 3)
    [Derived(position=0, parts=[1, 2], what='sum', sure=True, baseline=False)]
    """
    series = series[:, :: -(-series.shape[1] // _COMPARED) or 1]
    cells = np.nan_to_num(series, posinf=0.0, neginf=0.0)
    order = np.argsort(np.abs(cells).sum(axis=1), kind="stable").tolist()  # subtotals first
    if len(order) > _ADJACENT_PARTS:
        order = order[-1:]
    left, found = list(range(len(series))), []
    for what in ("sum", "mean"):
        for position in order:
            others = [k for k in left if k != position]
            if position in left and others:
                given = np.isfinite(series[position])
                one = _derived(cells[:, given], position, others, what, called=called[position])
                found += [one] if one else []
                left = others if one and one.sure else left
    return found


def _derived(
    cells: Floats, position: int, others: list[int], what: str, *, called: bool
) -> Derived | None:
    total = cells[position]
    if not total.any():
        return None
    shares = _choices(len(others)) if what == "sum" else np.full((1, len(others)), 1 / len(others))
    trials, top = len(shares) * len(cells), int(np.abs(total).argmax())
    misses = np.abs(shares @ cells[others, top] / total[top] - 1)
    shares = shares[misses <= _COARSE_MISS]
    shares = shares[
        np.abs(shares @ cells[others] - total).max(axis=1) <= _COARSE_MISS * abs(total[top])
    ]
    if not len(shares):
        return None
    places, doubtful = last_place(cells), None
    for share in shares:
        parts = np.compress(share > 0, others).tolist()
        rows = [position, *parts]
        factor = np.r_[1.0, share[share > 0]][:, None]
        terms, units = factor * cells[rows], factor * places[rows]
        slack = _slack(terms, units, called=called)
        if (np.abs(terms[1:].sum(axis=0) - total) > slack).any():
            continue
        # A copy of one series is the sum of that and of any that are next to nothing.
        several = (np.abs(terms[1:]) > slack).any(axis=1).sum() > 1
        if called and (several or len(parts) == len(others)):
            return Derived(position, parts, what, True)
        if several and what == "sum" and len(parts) == len(others):
            close = np.abs(terms[1:].sum(axis=0) - total).max() <= _MISS * abs(total[top])
            sure = (close or len(np.unique(total)) > 7) and not _in_simple_ratios(terms, slack)
            return Derived(position, parts, what, bool(sure))
        if several and not _in_proportion(terms, slack):
            if (chance := trials * _chance(terms, units[0])) < _SURE and what == "sum":
                return Derived(position, parts, what, True)
            if chance < (_SUSPECT if what == "sum" else _SURE):
                # The middle one of three evenly spaced items is their mean.
                sure = what == "mean" and len(parts) > 2
                doubtful = doubtful or Derived(position, parts, what, sure)
    return doubtful


def _choices(count: int) -> Floats:
    """Return a row of 0 and 1 for each set of series that may have been added up, all first."""
    if count > _ADJACENT_PARTS or count < 3:
        return np.ones((1, count))
    each = np.arange(count)
    if count <= _ANY_PARTS:
        chosen = (np.arange(2**count)[:, None] >> each) & 1 == 1
    else:
        first, last = np.triu_indices(count, 1)
        chosen = (first[:, None] <= each) & (each <= last[:, None])
    sizes = chosen.sum(axis=1)
    choices: Floats = chosen[np.argsort(-sizes, kind="stable")[: (sizes > 1).sum()]].astype(float)
    return choices


def _slack(terms: Floats, units: Floats, *, called: bool) -> Floats:
    """Return by how much each sum, the first row, may miss. Zeros may be digits or rounding."""
    top = np.abs(terms[0]).max()
    slack = np.minimum(units.sum(axis=0) / 2, (_COARSE_MISS if called else _MISS) * top)
    coarse = np.minimum(np.minimum(units, 1.0).sum(axis=0) / 2, _COARSE_MISS * top)
    return np.asarray(np.maximum(slack, coarse) + 1e-6 * np.abs(terms).sum(axis=0))


def _ratios(terms: Floats) -> Floats:
    top = np.abs(terms[0]).argmax()
    ratios: Floats = terms[1:, [top]] / terms[0, top]
    return ratios


def _in_proportion(terms: Floats, slack: Floats) -> bool:
    """Say whether the series have one shape, so that all their cells agree if one does."""
    return bool((np.abs(terms[1:] - _ratios(terms) * terms[0]) <= slack).all())


def _in_simple_ratios(terms: Floats, slack: Floats) -> bool:
    """Say whether the series are one curve times weights such as 1, 2 and 3, or one point each."""
    if np.count_nonzero(np.unique(terms[0])) < 2:
        return True
    multiples = _ratios(terms) * np.arange(2, 11)
    whole = (np.abs(multiples - np.rint(multiples)) < 0.05) & (np.rint(multiples) != 0)
    return bool(whole.all(axis=0).any()) and _in_proportion(terms, slack)


def _chance(terms: Floats, unit: Floats) -> float:
    """Estimate how often unrelated curves would agree so well with the first.

    Curves are smooth, so that a cell after the first says less, and one after the third nothing
    unless it agrees exactly.
    """
    _, cells = np.unique(terms[0], return_index=True)
    cells = cells[terms[0, cells] != 0]
    total, miss = np.abs(terms[0]), np.abs(terms[1:].sum(axis=0) - terms[0])
    each = np.sort((unit + 2 * miss.max())[cells] / total[cells])
    exact = (miss <= 1e-9 * total).all()
    return float(each[0] * np.minimum(10 * each[1:3], 1).prod() * 0.3 ** (exact * len(each[1:])))
