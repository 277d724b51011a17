import numpy as np
import pandas as pd
import pytest

import sigmodel as sm

ITEMS = sm.Items(name=["tv", "web"], a=[1, 2], b=[5, 3], max=9, extra={"co2": [1, 2]})


def test_one_column_changes_and_the_rest_stay():
    changed = ITEMS.replace(weight=pd.Series({"web": 7, "tv": 2}), max=None, co2=5)
    expected = sm.Items(name=["tv", "web"], a=[1, 2], b=[5, 3], weight=[2, 7], extra={"co2": 5})
    pd.testing.assert_frame_equal(changed.to_frame(), expected.to_frame())
    assert list(ITEMS.max) == [9, 9]


def test_a_scalar_keeps_the_number_of_items():
    assert list(sm.Items(a=1, b=5, weight=[1, 2]).replace(weight=3).weight) == [3, 3]


def test_default_names_pair_too():
    assert list(sm.Items(a=1, b=[1, 2]).replace(max={"item2": 4, "item1": 3}).max) == [3, 4]


def test_another_curve_drops_the_parameters_that_it_lacks():
    assert list(ITEMS.replace(curve="a*t + c", c=1).values(2)) == [3, 5]


def test_points_and_draws_are_kept():
    points = sm.Items.from_points({"name": "tv", "amount": [0, 10], "value": [0, 5]})
    assert points.replace(cost=2).values(4) == 2
    weights = np.array([[1.0, 2.0], [3.0, 6.0], [5.0, 7.0]])
    drawn = sm.Items.from_draws("k*t", weight=weights, k=weights)
    assert drawn.replace(max=[1, 2]).values_by_draw([1, 1]) == pytest.approx(weights**2)
    assert drawn.replace(k=2).values_by_draw([1, 1]) == pytest.approx(2 * weights)


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"wieght": 1}, "Did you mean 'weight'"),
        ({"min": 10}, "above max"),
        ({"max": {"tv": 1}}, "web"),
        ({"max": [1, 2, 3]}, "3"),
    ],
)
def test_the_new_columns_are_validated(columns, cause):
    with pytest.raises(sm.InputError, match=cause):
        ITEMS.replace(**columns)
