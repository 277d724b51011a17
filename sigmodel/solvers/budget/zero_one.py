"""The 0/1 knapsack, by dynamic programming over a core that grows from the greedy solution.

A state can earn at most profit + (capacity − size)·r. If it fits, r is the best profit per size of
the items still to add; if not, the worst of those still to remove. Dominated states are dropped.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints

_MAX_STATES = 4_000_000  # over all steps, since each is kept to trace the solution
_MAX_CUTS = 30  # cutting planes for the count's multiplier; the bound is valid after any number


def solve_zero_one(
    profits: Floats, sizes: Floats, capacity: float, gap: float, checkpoint: Callable[[], None]
) -> tuple[Bools, float]:
    """Return the best set found and a bound on the optimum, within ``gap`` unless memory ran out.

    Profits and sizes are above 0.
    """
    order = np.argsort(-profits / sizes, kind="stable")
    profits, sizes = profits[order], sizes[order]
    rates = np.append(profits / sizes, 0.0)
    greedy = int(np.count_nonzero(np.cumsum(sizes) <= capacity))
    taken = np.arange(len(sizes)) < greedy
    size, profit = np.array([sizes[:greedy].sum()]), np.array([profits[:greedy].sum()])
    relaxed = profit[0] + (capacity - size[0]) * rates[greedy]
    upper = min(relaxed, _count_bound(profits, sizes, capacity))
    if_flipped = relaxed - np.abs(profits - rates[greedy] * sizes)

    best, best_at = float(profit[0]), (0, 0)
    history: list[tuple[int, int, Ints]] = []  # item, states before it, source of each state after
    dropped, open_bound, held = best, relaxed, 0
    inner, outer = greedy, greedy  # the items from inner up to outer are decided
    for item in _outward(greedy, len(sizes)).tolist():
        cutoff = best * (1 + gap)
        if min(upper, open_bound) <= cutoff or held > _MAX_STATES:
            break
        inner, outer = min(inner, item), max(outer, item + 1)
        if if_flipped[item] <= cutoff:
            dropped = max(dropped, if_flipped[item])
            continue
        checkpoint()
        sign, count = (-1 if taken[item] else 1), len(size)
        size = np.concatenate([size, size + sign * sizes[item]])
        profit = np.concatenate([profit, profit + sign * profits[item]])
        source = undominated(size, profit)
        size, profit = size[source], profit[source]
        fitting = int(size.searchsorted(capacity, side="right"))
        if fitting and profit[fitting - 1] > best:
            best, best_at = float(profit[fitting - 1]), (len(history) + 1, int(source[fitting - 1]))

        # Spare capacity is filled at the next rate down; excess is shed at the next rate up.
        bounds = profit + (capacity - size) * rates[outer]
        shed = (capacity - size[fitting:]) * rates[inner - 1]
        bounds[fitting:] = profit[fitting:] + shed if inner else -np.inf
        keep = bounds > best * (1 + gap)
        dropped = max(dropped, bounds.max(where=~keep, initial=0.0))
        open_bound = bounds.max(where=keep, initial=0.0)
        size, profit = size[keep], profit[keep]
        history.append((item, count, source[keep]))
        held += len(size)
    else:
        open_bound = best

    taken[_flipped(history, *best_at)] ^= True
    chosen = np.empty_like(taken)
    chosen[order] = taken
    return chosen, float(max(best, min(upper, max(dropped, open_bound))))


def _outward(start: int, count: int) -> Ints:
    distances: Floats = np.abs(np.arange(count) - start + 0.25)
    return distances.argsort()


def undominated(size: Floats, profit: Floats) -> Ints:
    """Return, by rising size, the states that no smaller state matches in profit."""
    order = size.argsort(kind="stable")  # a merge of two sorted runs
    rising = profit[order]
    order = order[np.append(True, rising[1:] > np.maximum.accumulate(rising)[:-1])]
    return np.asarray(order[np.append(size[order[1:]] > size[order[:-1]], True)])


def _flipped(history: list[tuple[int, int, Ints]], steps: int, source: int) -> list[int]:
    """Trace a state back, and return the items in which it differs from the greedy set."""
    items = []
    for step in reversed(range(steps)):
        item, count, _ = history[step]
        if source >= count:
            items.append(item)
        source = int(history[step - 1][2][source % count]) if step else 0
    return items


def _count_bound(profits: Floats, sizes: Floats, capacity: float) -> float:
    """Bound the optimum by the LP that also knows how many items fit at most."""
    most = np.count_nonzero(np.cumsum(np.sort(sizes)) <= capacity * (1 + 1e-12))

    def tangent(charge: float) -> tuple[float, float]:
        """Return the profit and the spare count of the LP that charges for each item."""
        paying = np.flatnonzero(profits > charge)
        paying = paying[np.argsort((charge - profits[paying]) / sizes[paying])]
        before = np.cumsum(sizes[paying]) - sizes[paying]
        shares = np.clip((capacity - before) / sizes[paying], 0.0, 1.0)
        return float(profits[paying] @ shares), float(most - shares.sum())

    low, high = tangent(0.0), (0.0, float(most))
    bound = low[0]
    for _ in range(_MAX_CUTS):
        if low[1] >= 0:
            break
        charge = (low[0] - high[0]) / (high[1] - low[1])
        profit, spare = tangent(charge)
        bound = min(bound, profit + charge * spare)
        if bound <= (low[0] + charge * low[1]) * (1 + 1e-13):
            break
        low, high = ((profit, spare), high) if spare < 0 else (low, (profit, spare))
    return bound
