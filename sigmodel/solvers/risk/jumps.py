"""Strict thresholds under rows, whose rounding must not pay for passing one."""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Bools, Floats
from sigmodel.model.model import Model
from sigmodel.problems.steps import FORGIVEN, ROUNDING, just_past, past_threshold

_UNNOTICED = 1.2e-13  # of a row's terms and limit: several times what the checker forgives
_FILLED = 1e-14  # of the same: a row with no more slack is full
_TIGHT = 1e-8  # of the same: a row with more slack pays for any such passage
_HELD = 1e-9  # of an item's amount or range: a repair leaves alone an amount this near a threshold


@np.errstate(all="ignore")
def clear_of_jumps(model: Model, x: Floats) -> Floats:
    """Move each continuous amount that is just past a strict threshold to well past it."""
    if not model.domain.may_jump:
        return x
    rows, domain = model.linear_rows, model.domain
    matrix, total = np.abs(rows.matrix.toarray()), rows.matrix @ x
    size = matrix @ np.abs(x) + np.abs(total)
    tight = np.minimum(rows.upper - total, total - rows.lower) <= _TIGHT * size
    amounts = np.where(tight[:, None] & (matrix > 0), size[:, None] / matrix, 0.0)
    unnoticed = _UNNOTICED * amounts.max(axis=0, initial=0.0)
    depth = past_threshold(x, unnoticed, model.implied_max - domain.low)
    passed = just_past(model.terms.curves, x, depth) * (domain.step == 0)
    moved = np.clip(x - passed + np.sign(passed) * depth, domain.low, domain.high)
    return np.where((passed != 0) & (depth > np.abs(passed)), moved, x)


def beside_jumps(model: Model, x: Floats) -> Bools:
    """Mark, as two rows, the amounts that a small move down or up would carry across a jump."""
    if not model.domain.may_jump:
        return np.zeros((2, len(x)), bool)
    near = 2 * _HELD * np.maximum(np.abs(x), model.implied_max - model.variables.low)
    cells = np.array([x, x]), np.array([x - near, x]), np.array([x, x + near])
    return ~np.isnan(model.terms.curves.thresholds(*cells))


def breaks_a_row(model: Model, low: Floats, high: Floats) -> bool:
    """Say whether a box cannot keep some row, if only because it must pass a strict threshold."""
    ends, rows = np.array([low, high]), model.linear_rows
    passed = np.zeros(ends.shape)
    if model.domain.may_jump:
        passed = just_past(model.terms.curves, ends, ROUNDING * np.abs(ends))
    is_open = (passed * [[1], [-1]] > 0) & (model.domain.step == 0)
    matrix = rows.matrix.toarray()
    matrix, limit = np.vstack([matrix, -matrix]), np.append(rows.upper, -rows.lower)
    least = matrix * np.where(matrix > 0, low, high)
    slack, size = limit - least.sum(axis=1), np.abs(least).sum(axis=1) + np.abs(limit)
    strict = (np.where(matrix > 0, *is_open) & (matrix != 0)).any(axis=1)
    broken = np.where(strict, slack <= _FILLED * size, slack < -FORGIVEN * size)
    return bool((broken & np.isfinite(size)).any())
