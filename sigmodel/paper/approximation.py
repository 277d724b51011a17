"""Algorithm 3 of the paper, repaired and as published: Algorithm 1 at the α that maximises F_LP.

Repaired, and in gains above the base,  optimum ≤ F_LP(α) ≤ 2·F_approx(α).  The first is weak
duality. The second holds because F_LP adds part of one critical item to the items before it, and
Algorithm 1 takes the better of the two, each of which fits.
"""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.paper.alpha_items import AlphaItems, Offer
from sigmodel.paper.alpha_search import published_offer, repaired_offer
from sigmodel.problems.gains import Gains
from sigmodel.problems.knapsack import Knapsack, standard_form
from sigmodel.problems.outcome import Outcome, Stop, StoppingCriteria

# A remainder below this share of the budget is rounding, not something to serve an item with.
_NEGLIGIBLE = 1e-11


def approx_bare(problem: Knapsack, criteria: StoppingCriteria) -> Outcome:
    """Run steps 1–7, repaired: the plan gains at least half of what the optimum gains.

    Sizes stop at the budget, so step 4 already weighs the inconsistent items of steps 5 and 6.
    """
    offer, bound = repaired_offer(AlphaItems.of(problem), criteria)
    amounts = standard_form(problem).gains.amounts(_greedy_spends(offer))
    return Outcome(amounts, _stop(criteria), bound, alpha=offer.alpha)


def approx(problem: Knapsack, criteria: StoppingCriteria) -> Outcome:
    """Run Algorithm 3, repaired, with steps 8–9."""
    gains = standard_form(problem).gains
    offer, bound = repaired_offer(AlphaItems.of(problem), criteria)
    spends = _with_remainder(gains, _greedy_spends(offer), offer.capacity, counting_base=False)
    return Outcome(gains.amounts(spends), _stop(criteria), bound, alpha=offer.alpha)


def published(problem: Knapsack, criteria: StoppingCriteria) -> Outcome:
    """Run Algorithm 3 as published. Its plan may overspend, and it proves no bound."""
    items = AlphaItems.of(problem, "published")
    offer, finished = published_offer(items, criteria)
    amounts = items.gains.amounts(published_spends(standard_form(problem).gains, items, offer))
    return Outcome(amounts, Stop.FINISHED if finished else Stop.TIME_LIMIT, alpha=offer.alpha)


def published_spends(gains: Gains, items: AlphaItems, offer: Offer) -> Floats:
    """Run steps 4–9 as published; ``gains`` are the problem's own, which stop at the budget."""
    spends = _greedy_spends(offer)
    if items.inconsistent.any():
        alone = np.where(items.inconsistent, gains.base + gains.gain(gains.span), -np.inf)
        if alone.max() > offer.approx_value:
            spends = np.where(np.arange(len(gains)) == alone.argmax(), gains.span, 0.0)
    return _with_remainder(gains, spends, offer.capacity, counting_base=True)


def _stop(criteria: StoppingCriteria) -> Stop:
    """An overdue search for α* may have been cut short, and its plan then has no guarantee."""
    return Stop.TIME_LIMIT if criteria.overdue else Stop.FINISHED


def _greedy_spends(offer: Offer) -> Floats:
    return np.where(offer.greedy().chosen, offer.sizes, 0.0)


def _with_remainder(
    gains: Gains, spends: Floats, capacity: float, *, counting_base: bool
) -> Floats:
    """Steps 8–9: give what is left to the unserved item that makes the most of it."""
    left = capacity - spends.sum()
    if left <= _NEGLIGIBLE * capacity:
        return spends
    offered = np.minimum(gains.span, left)
    worth = gains.gain(offered) + (gains.base if counting_base else 0.0)
    worth[(spends > 0) | (offered == 0)] = 0.0
    if worth.max() <= 0:
        return spends
    return np.where(np.arange(len(gains)) == worth.argmax(), offered, spends)
