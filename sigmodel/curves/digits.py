"""Refuse a curve whose parts cancel so far that rounding would pass for value."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sigmodel._common.arrays import Floats, Ints, blocks, distinct
from sigmodel.curves.array import CurveArray
from sigmodel.curves.kernel import CurveError, Parameters, take
from sigmodel.curves.mean import Mean
from sigmodel.curves.shape.reuse import is_a_trial

_MOST_ERROR = 1e-6  # of the largest weighted value among the items
_UNDERFLOW = 1e-150  # what a root of t earns at the least float
_PROBES = np.array([[0.0], [0.0137], [0.283], [0.719], [1.0]])  # shares of the range
_HUGE_WEIGHT, _LEAST_SLOPE = 1e30, 1e-290  # only such a weight makes such a slope count
_FIXED = 1e-9  # relative: a narrower range leaves a search nothing to choose
_FEW_FLOATS = 1e-15  # relative
_CHECKED = 8  # estimates, the largest first, that are tested in more digits
_MOST_REDONE = 1_000  # distinct curves that need more digits; each takes up to a tenth of a second


class _Formulas(NamedTuple):
    """The items of one formula whose parts may cancel, with an entry for each draw."""

    kernel: Any  # a `Compiled`, which is not imported because it needs SymPy
    parameters: Parameters
    item: Ints
    weight: Floats


@np.errstate(all="ignore")
def check_digits(
    curves: CurveArray, weight: Floats, low: Floats, high: Floats, *, stated: bool = False
) -> None:
    """Raise `CurveError` where rounding moves a weighted value by more than the default gap.

    A search may try budgets so small that all their values are rounding, and comes to no harm.
    So within one, only a range that is ``stated`` is tested.
    """
    if np.abs(distinct(weight)).max(initial=0.0) > _HUGE_WEIGHT:
        _check_slopes(curves, np.abs(weight), low, high)
    if not (groups := list(_cancelling(curves, weight, low, high))):
        return
    t = low + _PROBES * (high - low)
    t = np.vstack([t, np.clip(0.0, low, high)]) if (low < 0).any() else t
    for group in groups:
        _check_work(group, t)
    if is_a_trial() and not stated:
        return
    # A mean may be 0 where its draws are not.
    values = [g.weight * g.kernel.value(t[:, g.item], g.parameters) for g in groups]
    largest = max(np.abs(some).max(initial=0.0) for some in (weight * curves.value(t), *values))
    allowed = _MOST_ERROR * largest + _UNDERFLOW
    for group in groups:
        for part in blocks(len(group.item)):
            columns = take(group.parameters, part), group.item[part], group.weight[part]
            _check_error(_Formulas(group.kernel, *columns), t, allowed)


def _check_slopes(curves: CurveArray, weight: Floats, low: Floats, high: Floats) -> None:
    rise = np.ptp(curves.value(low + _PROBES * (high - low)), axis=0)
    counts = (weight > _HUGE_WEIGHT) & (weight * rise > _MOST_ERROR * (weight * rise).max())
    if (level := counts & (rise / (high - low) < _LEAST_SLOPE)).any():
        cause = "the curve's slope is too small for floating point. Choose other units."
        raise CurveError(int(np.argmax(level)), cause)


def _cancelling(
    curves: CurveArray, weight: Floats, low: Floats, high: Floats
) -> Iterator[_Formulas]:
    for kind, (kernel, count) in enumerate(curves.kernels):
        formula = kernel.kernel if isinstance(kernel, Mean) else kernel
        if getattr(formula, "rounding", None) is None:
            continue
        item = np.flatnonzero((curves.kind == kind) & (high - low > _FIXED * np.abs(low)))
        parameters, share = take(curves.columns[:count], item), weight[item]
        if isinstance(kernel, Mean):
            rows = parameters[0].astype(np.intp)
            parameters = tuple(column[rows].ravel() for column in kernel.parameters)
            share = (share[:, None] * kernel.shares[rows]).ravel()
            item = np.repeat(item, kernel.count)
        yield _Formulas(formula, parameters, item, np.abs(share))


def _check_work(group: _Formulas, probes: Floats) -> None:
    if len(group.item) <= _MOST_REDONE:
        return
    t = probes[:, group.item]
    lost = group.kernel.needs_more_digits(t, group.parameters)
    i = np.flatnonzero(lost.any(axis=0))
    places = t[lost[:, i].argmax(axis=0), i]
    if np.unique([places, *take(group.parameters, i)], axis=1).shape[1] > _MOST_REDONE:
        raise CurveError(
            int(group.item[i[0]]),
            f"parts of the formula cancel at t = {places[0]:.6g}, in over {_MOST_REDONE:,} "
            "different curves. Rewrite it, or keep the range away from there.",
        )


def _check_error(group: _Formulas, probes: Floats, allowed: float) -> None:
    kernel, parameters, item, weight = group
    t = probes[:, item]
    values = kernel.value(t, parameters)
    estimate = np.nan_to_num(weight * kernel.rounding.estimate(values, t, parameters)).ravel()
    doubtful = np.flatnonzero(estimate > allowed / 10)
    for place in doubtful[np.argsort(-estimate[doubtful], kind="stable")[:_CHECKED]]:
        probe, i = divmod(int(place), len(item))
        exact = kernel.rounding.exactly(t[probe, [i]], take(parameters, np.array([i])))[0, 0]
        error = weight[i] * abs(exact - values[probe, i])
        if error > allowed and not _is_reached_beside(group, i, t[probe, i], values[probe, i]):
            raise CurveError(
                int(item[i]),
                f"parts of the formula cancel at t = {t[probe, i]:.6g}, where rounding gives "
                f"{values[probe, i]:.7g} for {exact:.7g}. Rewrite it, or narrow the range.",
            )


def _is_reached_beside(group: _Formulas, i: int, t: float, value: float) -> bool:
    """Say whether the curve has this value within a few floats, as a root has at its start."""
    near = t + _FEW_FLOATS * abs(t) * np.array([-1.0, 0.0, 1.0])
    exact = group.kernel.rounding.exactly(near, take(group.parameters, np.full(3, i)))[0]
    return bool(np.fmin.reduce(exact) <= value <= np.fmax.reduce(exact))
