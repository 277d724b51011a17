"""The pricing search and its bounds, against a list of every set that may share a bin."""

import itertools

import numpy as np
import pytest

import sigmodel as sm
from sigmodel.packing import completion
from sigmodel.packing.bounding_tests import BoundingTests
from sigmodel.packing.completion import KnapsackRows
from sigmodel.packing.oracle import FeasibilityOracle
from sigmodel.packing.pricing import PatternSearch
from sigmodel.problems.outcome import StoppingCriteria
from sigmodel.studies.instances import generate
from tests.packing.test_packing import RULES, mixed


@pytest.fixture(autouse=True)
def all_rows(monkeypatch):
    """Give these few items the rows that many items get, which prune the most."""
    monkeypatch.setattr(completion, "_SMALL", 0)


def search_of(oracle, prizes):
    kinds = oracle.sizes.kind
    return PatternSearch(oracle, KnapsackRows(oracle.grid, kinds), kinds, prizes[kinds])


def every_pattern(oracle):
    patterns = set()
    for size in range(1, len(oracle.sizes) + 1):
        sets = np.array(list(itertools.combinations(np.sort(oracle.sizes.kind), size)))
        sets = sets[~oracle.apply(sets, BoundingTests.refuted)]
        patterns |= {tuple(members.tolist()) for members in sets if oracle.fits(members)}
    return patterns


def check_no_pattern_is_missed(problem, seed):
    oracle, rng = FeasibilityOracle(problem, StoppingCriteria()), np.random.default_rng(seed)
    patterns, usual = every_pattern(oracle), oracle.sizes.usual / problem.budget
    for prizes, share in itertools.product([usual, rng.random(len(usual))], [1.0, 0.8, 0.0]):
        worth = {pattern: prizes[list(pattern)].sum() for pattern in patterns}
        threshold, search = share * max(worth.values()) - 1e-12, search_of(oracle, prizes)
        found = {tuple(row) for rows, _ in search.above(threshold) for row in rows.tolist()}
        assert found >= {pattern for pattern in patterns if worth[pattern] >= threshold}
        assert search.most_worth() >= max(worth.values()) - 1e-12


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", [1, 2, 4])
def test_no_pattern_of_mixed_curves_and_limits_is_missed(seed, rule):
    check_no_pattern_is_missed(mixed(seed, 7, rule), seed)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(("family", "budget"), [("example9", 20), ("uncorrelated", 13)])
def test_no_pattern_of_logistics_is_missed(family, budget, rule):
    check_no_pattern_is_missed(
        sm.BinPacking(generate(family, 10, 1).items(), budget, served=rule), 0
    )


@pytest.mark.parametrize("rule", RULES)
def test_no_pattern_of_repeated_items_is_missed(rule):
    items = sm.Items(a=[1, 1, 1, 4, 4, 4, 2, 2], b=[3, 3, 3, 12, 12, 12, 5, 5])
    check_no_pattern_is_missed(sm.BinPacking(items, 12, served=rule), 0)


def test_places_that_share_a_table_miss_no_pattern(monkeypatch):
    monkeypatch.setattr(completion, "_MOST_CELLS", 200_000)
    check_no_pattern_is_missed(sm.BinPacking(generate("example9", 9, 2).items(), 20), 0)


def test_the_bound_counts_what_a_bin_would_drop():
    """Five inflections of 4 fit in 20, but four items are all that such a bin serves."""
    oracle = FeasibilityOracle(sm.BinPacking(sm.Items(a=0.8, b=[3.2] * 5), 20), StoppingCriteria())
    assert max(map(len, every_pattern(oracle))) == 4
    assert search_of(oracle, np.ones(5)).most_worth() == pytest.approx(4, rel=1e-5)
