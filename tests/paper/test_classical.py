import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import sigmodel as sm
from sigmodel.paper.classical import greedy

pairs = st.lists(st.tuples(st.integers(0, 20), st.integers(0, 20)), min_size=1, max_size=8)


@given(pairs, st.integers(0, 50))
def test_algorithm_1_fits_and_earns_half_of_the_enumerated_optimum(items, capacity):
    values, sizes = np.array(items).T
    subsets = np.array(list(itertools.product([0, 1], repeat=len(items))))
    optimum = (subsets @ values)[subsets @ sizes <= capacity].max()
    chosen = sm.greedy_knapsack(values, sizes, capacity)
    assert sizes[chosen].sum() <= capacity
    assert 2 * values[chosen].sum() >= optimum


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99, 1.5])
@pytest.mark.parametrize("kinds", [3, 10**6])
def test_halving_at_the_median_agrees_with_sorting_and_with_an_lp(share, kinds):
    values, sizes = np.random.default_rng(kinds).integers(1, kinds + 1, (2, 1500)).astype(float)
    capacity = share * sizes.sum()
    order = np.argsort(-values / sizes, kind="stable")
    result = greedy(values, sizes, capacity)
    assert set(np.flatnonzero(result.taken)) == set(order[np.cumsum(sizes[order]) <= capacity])
    lp = linprog(-values, A_ub=[sizes], b_ub=[capacity], bounds=(0, 1))
    assert result.fractional_value == pytest.approx(-lp.fun)


def test_the_first_item_that_does_not_fit_can_win_alone():
    assert sm.greedy_knapsack([2, 10], [1, 10], 10).tolist() == [1]


def test_an_item_too_large_hides_nothing_behind_it():
    assert sm.greedy_knapsack([100, 1, 1], [11, 5, 5], 10).tolist() == [1, 2]


def test_sizes_fit_in_spite_of_rounding():
    assert sm.greedy_knapsack([1, 1], [0.1, 0.2], 0.3).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("values", "sizes", "capacity", "message"),
    [
        ([1, 2], [1], 1, "2 values but 1 sizes"),
        ([1, -2], [1, 1], 1, r"values\[1\]"),
        ([1], ["x"], 1, r"sizes\[0\]"),
        ([[1], [1, 2]], [1], 1, "flat list"),
        ([1], [1], float("nan"), "capacity"),
    ],
)
def test_bad_input_is_named(values, sizes, capacity, message):
    with pytest.raises(sm.InputError, match=message):
        sm.greedy_knapsack(values, sizes, capacity)
