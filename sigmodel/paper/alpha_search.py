"""Step 3 of Algorithm 3: the α that maximises F_LP.

Call an item wanted at α if value_i(α) > α·size_i(α). The wanted items' total size falls as α rises.
F_LP rises while that total is above the budget T, and falls afterwards, jumps apart. Repaired,

    max F_LP = base + min over α ≥ 0 of  α·T + Σ max_s (gain_i(s) − α·s)

which is the Lagrangian dual of the budget row, and so an upper bound on the optimum.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable

import numpy as np

from sigmodel._common.arrays import Bools, Floats
from sigmodel.paper.alpha_items import JUST_ABOVE, AlphaItems, Offer
from sigmodel.problems.outcome import StoppingCriteria
from sigmodel.solvers.budget.envelope import relax

LOWEST, _HIGHEST = 1e-300, 1e300  # the range of α that is searched
_TIE = 1e-12  # two values of F_LP this close, relatively, are equal
_JUMP = 1e-10  # a larger relative change of F_LP across the turning point is a discontinuity
_PRECISION = 1e-13  # the relative width at which a bracket on α is closed
_BATCH, _MOST_PRICES = 512, 48  # items × prices that cost no more than one evaluation, and prices


def repaired_offer(
    items: AlphaItems, criteria: StoppingCriteria | None = None
) -> tuple[Offer, float]:
    """Return the α*-knapsack, and max F_LP as a proved bound on the optimum.

    On a straight stretch of slope α* every size is as good as f†. The size taken is the one that
    fills the budget: with the stretch's far end, F_LP can stay below the optimum at every α.
    """
    relaxation = relax(items.gains, items.capacity, criteria=criteria)
    over, under, best = relaxation.over, relaxation.under, relaxation.best
    sizes = np.where(best.price <= items.peaks, best.spends, 0.0)
    sizes = np.where(over.selected, over.spends, sizes)
    mixed = under.spends + relaxation.share * (over.spends - under.spends)
    sizes = np.where(under.selected, mixed, sizes)
    return items.sized(best.price, sizes), items.base + relaxation.bound


def turning_point(items: AlphaItems, criteria: StoppingCriteria | None = None) -> Offer:
    """Return the offer at the α where the wanted items start to fit, on its better side."""

    def fit(alphas: Floats) -> Bools:
        sizes, values = items.along(alphas)
        with np.errstate(over="ignore"):
            wanted = values > alphas[:, None] * sizes
        return np.asarray(sizes.sum(axis=1, where=wanted) <= items.capacity)

    if fit(np.zeros(1))[0]:
        return items.at(0.0)
    over, under = map(items.at, narrow(fit, LOWEST, _HIGHEST, len(items.gains), criteria))
    return over if over.lp_value > under.lp_value * (1 + _JUMP) else under


def published_offer(items: AlphaItems, criteria: StoppingCriteria) -> tuple[Offer, bool]:
    """Return the offer that maximises the published F_LP, and whether the search was finished.

    The maximum is at the turning point or just past a later jump. A jump adds at most the item's
    w·f(0), which rules out most stretches of jumps unseen. No concavity is assumed.
    """
    best = turning_point(items, criteria)
    if criteria.overdue:
        return best, False
    best_value = best.lp_value
    later = np.flatnonzero(items.jumps & (items.peaks >= best.alpha))
    later = later[np.argsort(items.peaks[later])]
    alphas = np.append(best.alpha, items.peaks[later] * JUST_ABOVE)
    jump = np.cumsum(np.append(0.0, np.maximum(items.gains.base[later], 0.0)))

    # Each entry: minus a bound on F_LP at alphas[first + 1 : end], first, end, F_LP at first.
    stretches = [(-(best_value + jump[-1]), 0, len(alphas), best_value)]
    while stretches and -stretches[0][0] > best_value * (1 + _TIE):
        if criteria.expired:
            return best, False
        _, first, end, first_value = heapq.heappop(stretches)
        middle = (first + end) // 2
        offer = items.at(float(alphas[middle]))
        value = offer.lp_value
        if value > best_value * (1 + _TIE):
            best, best_value = offer, value
        for start, stop, known in ((first, middle, first_value), (middle, end, value)):
            if stop > start + 1:
                bound = known + jump[stop - 1] - jump[start]
                heapq.heappush(stretches, (-bound, start, stop, known))
    return best, True


def narrow(
    fit: Callable[[Floats], Bools],
    low: float,
    high: float,
    count: int,
    criteria: StoppingCriteria | None = None,
) -> tuple[float, float]:
    """Narrow positive prices, of which ``high`` fits and ``low`` does not, to 13 digits.

    With a small ``count`` of items, many prices cost no more to try than one. The range is left
    wider if ``criteria`` fall overdue.
    """
    shares = np.linspace(0, 1, min(max(_BATCH // count, 1), _MOST_PRICES) + 2)[1:-1]
    while high > low * (1 + _PRECISION) and not (criteria is not None and criteria.overdue):
        prices = np.clip(low ** (1 - shares) * high**shares, low, high)
        if high < 2 * low:  # powers lose the last digits
            prices = low + shares * (high - low)
        first = int(np.argmax(np.append(fit(prices), True)))
        low, high = np.concatenate([[low], prices, [high]])[first : first + 2].tolist()
    return low, high
