"""Corollary 5 on arrays: how many of N identical items to serve."""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.problems.gains import Gains
from sigmodel.problems.knapsack import Knapsack, standard_form
from sigmodel.problems.outcome import Outcome, Stop

_TOLERANCE = 1e-10
_MAX_HALVINGS = 60
_MAX_INTERVALS = 1 << 21


def published_split(problem: Knapsack) -> Outcome:
    """Give T/m to each of m items, for the m that maximises m·f(T/m): eq. (17)."""
    gains, item = standard_form(problem).gains, standard_form(problem).gains.take(slice(1))
    counts = np.arange(1.0, len(gains) + 1)
    levels = np.minimum(standard_form(problem).residual_budget / counts, item.span)
    best = int(np.argmax(counts * (item.base + _gain(item, levels))))
    return Outcome(gains.amounts(np.where(counts <= counts[best], levels[best], 0.0)))


def best_split(problem: Knapsack) -> Outcome:
    """Give m items one amount past the knee, and at most one more a smaller amount, the stray.

    For every m at once, the stray's range is halved until a bound rules each part out. The m
    items' gain is concave in the stray and so lies below a tangent. The tangent plus the stray's
    own convex gain is greatest at an end.
    """
    gains, item, room = (
        standard_form(problem).gains,
        standard_form(problem).gains.take(slice(1)),
        standard_form(problem).residual_budget,
    )
    knee, span = float(item.inflection_spend[0]), float(item.span[0])
    counts = np.arange(len(gains) + 1.0)
    counts = counts[counts * knee <= room * (1 + 1e-14)]
    low = np.zeros(len(counts))
    high = np.where(counts < len(gains), np.clip(room - counts * knee, 0.0, knee), 0.0)

    def level(counts: Floats, stray: Floats) -> Floats:
        return np.minimum((room - stray) / np.maximum(counts, 1), span)

    best, best_count, best_stray, closed = -np.inf, 0, 0.0, -np.inf
    noise = 1e-12 * float(np.abs(gains.base).sum())
    for _ in range(_MAX_HALVINGS):
        strays = np.array([low, high, (low + high) / 2])
        levels = level(counts, strays)
        served, alone = counts * _gain(item, levels), _gain(item, strays)
        row, column = np.unravel_index(np.argmax(served + alone), strays.shape)
        if (served + alone)[row, column] > best:
            best = float((served + alone)[row, column])
            best_count, best_stray = int(counts[column]), float(strays[row, column])
        sloped = (counts > 0) & (levels[2] < span) & (high > low)
        rise = np.where(sloped, item.slope(levels[2][:, None])[:, 0], 0.0) * (high - low) / 2
        bounds = served[2] + np.maximum(alone[0] + rise, alone[1] - rise)
        unsettled = bounds > best * (1 + _TOLERANCE) + noise
        closed = max(closed, bounds.max(where=~unsettled, initial=best))
        if not unsettled.any() or np.count_nonzero(unsettled) > _MAX_INTERVALS:
            break
        low, high, middle = strays[:, unsettled]
        counts = np.tile(counts[unsettled], 2)
        low, high = np.append(low, middle), np.append(middle, high)

    spends = np.zeros(len(gains))
    spends[:best_count] = level(np.array(best_count), np.array(best_stray))
    spends[best_count : best_count + 1] = best_stray
    inside = 0 < spends[0] < span
    return Outcome(
        gains.amounts(spends),
        Stop.GAP_CLOSED,
        bound=float(gains.base.sum() + max(closed, bounds.max())),
        price=float(item.slope(spends[:1])[0]) if inside else None,
    )


def _gain(item: Gains, spends: Floats) -> Floats:
    """Return one item's gain at each of many spends."""
    return item.gain(spends[..., None])[..., 0]
