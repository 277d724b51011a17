import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sigmodel as sm
from tests.oracles import case, grid_optimum, items_of, random_row


def test_corollary_5_as_published_forgets_what_unserved_items_earn():
    published = sm.solve_identical(case("identical-3"), form="published")
    assert (published.status, published.served) == ("feasible", 3)
    assert published.value == pytest.approx(0.8068, abs=5e-5)
    assert sm.solve_identical(case("identical-3")).value == pytest.approx(0.96946442)


def test_twenty_identical_items():
    best = sm.solve_identical(case("identical-20"))
    assert (best.status, best.served, best.value) == ("optimal", 6, pytest.approx(28.074399))


def test_one_item_may_take_what_the_others_cannot():
    best = sm.solve_identical(sm.Knapsack(sm.Items(a=[1, 1, 1], b=4, max=5), 7))
    assert best.amounts == pytest.approx([5, 2, 0])


@given(st.integers(0, 10**6), st.integers(1, 6), st.floats(0.1, 8), st.sampled_from([1e-6, 1, 1e9]))
def test_the_repaired_split_is_optimal(seed, count, each, scale):
    row = random_row(np.random.default_rng(seed), scale)
    budget = count * (row.get("cost", 1) * row.get("min", 0) + each * scale)
    best = sm.solve_identical(sm.Knapsack(items_of([row] * count), budget))
    assert best.status == "optimal"
    assert best.value >= grid_optimum([row] * count, budget, 180) * (1 - 1e-9)


def test_items_that_differ_are_named():
    with pytest.raises(sm.InputError, match=r"'item3'.*column 'weight'.*identical"):
        sm.solve_identical(sm.Knapsack(sm.Items(a=1, b=2, weight=[1, 1, 2]), 3))
