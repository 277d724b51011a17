"""The bounds on F over ranges of α, against F by enumeration along each range."""

import itertools
import math

import numpy as np
import pytest

import sigmodel as sm
from sigmodel.paper.alpha_items import AlphaItems
from sigmodel.paper.alpha_search import repaired_offer, turning_point
from sigmodel.paper.best_alpha import _Search
from sigmodel.problems.outcome import StoppingCriteria

COUNT = 5
SUBSETS = np.array(list(itertools.product([0, 1], repeat=COUNT)))


def highest(items, low, high):
    offers = map(items.at, np.geomspace(low, high, 8)[1:-1])
    return max(o.base + (SUBSETS @ o.values)[SUBSETS @ o.sizes <= o.capacity].max() for o in offers)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("form", ["repaired", "published"])
def test_each_range_is_bounded_when_it_is_queued_and_when_it_is_split(form, seed, monkeypatch):
    monkeypatch.setattr(_Search, "_is_beaten", lambda self, bound: False)
    rng, criteria = np.random.default_rng(seed), StoppingCriteria()
    a, b, weight = (rng.uniform(*ends, COUNT) for ends in [(0.5, 2), (0.2, 3), (1, 5)])
    items = AlphaItems.of(sm.Knapsack(sm.Items(a=a, b=b, weight=weight), 6), form)
    turn = (
        repaired_offer(items, criteria)[0] if form == "repaired" else turning_point(items, criteria)
    )
    search = _Search(items, criteria, turn)
    for low, high in itertools.pairwise(turn.alpha * np.array([0.05, 0.3, 0.9, 1.05, 1.5, 3, 10])):
        search._push(low, high, math.inf)
        search._explore(low, high)
    assert len(search.ranges) > 6
    for negated, low, high in search.ranges:
        assert -negated >= highest(items, low, high) * (1 - 1e-8)


def test_a_range_covers_the_jump_of_the_published_f_at_a_peak():
    # Only four fit. Past its peak slope of 1, the fifth has no size and earns what it does at 0.
    columns = {"a": [4, 4, 4, 4, 1], "b": [4, 4, 4, 4, 1], "weight": [40, 40, 40, 40, 4]}
    items, criteria = (
        AlphaItems.of(sm.Knapsack(sm.Items(**columns), 9.2), "published"),
        StoppingCriteria(),
    )
    search = _Search(items, criteria, items.at(0.9))
    search._push(0.99, 1.01, math.inf)
    assert -search.ranges[0][0] >= highest(items, 0.99, 1.01) * (1 - 1e-8)
