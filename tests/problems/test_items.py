import pickle

import numpy as np
import pytest

import sigmodel as sm


def test_scalars_broadcast_and_defaults_apply():
    items = sm.Items("hill", slope=[2, 3], half=4, max=[None, 9])
    assert items.parameters["half"].tolist() == [4, 4]
    assert items.parameters["shift"].tolist() == [0, 0]
    assert items.max.tolist() == [np.inf, 9]
    assert items.values([4, 4]).tolist() == pytest.approx([0.5, 0.5])


def test_curves_mix_and_each_reads_its_own_parameters():
    items = sm.Items(
        ["logistic", "b*sqrt(t)", "t/k"], a=[2, None, None], b=[8, 3, None], k=[None, None, 8]
    )
    assert items.values(4).tolist() == pytest.approx([0.5, 6, 0.5])


def test_items_keep_their_own_read_only_copy():
    weight = np.array([1.0, 2.0])
    items = sm.Items(a=1, b=2, weight=weight)
    weight[0] = -5
    assert items.weight[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        items.weight[0] = 3


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (
            {"cost": [1, -2]},
            r"row 2 \(item 'item2'\), column 'cost': must be 0 or more, not -2",
        ),
        ({"weight": [np.nan, 1]}, "row 1 .*'weight': must be a finite number, not NaN"),
        ({"cost": [1, np.inf]}, "row 2 .*'cost': must be a finite number"),
        ({"max": [1, np.nan]}, "row 2 .*'max': must be a number, not NaN"),
        ({"a": [1, np.nan]}, "row 2 .*'a': must be a finite number"),
        ({"a": [1, "x"]}, "row 2 .*'a': must be a number, not 'x'"),
        ({"a": [1, True]}, "row 2 .*'a': must be a number, not True"),
        ({"a": [1, 2j]}, "row 2 .*'a': must be a number"),
        ({"a": [[1, 2], [3, 4]]}, "'a': must be a number"),
        ({"a": np.ones((2, 2))}, "'a' must be flat"),
        ({"b": None}, "row 1 .*'b': missing"),
        ({"b": [1, None]}, "row 2 .*'b': missing"),
        ({"b": [1, 2, 3], "weight": [1, 2]}, "'b' has 3 values, but .* has 2"),
        ({"a": []}, "no items"),
        ({"wieght": 2}, "unknown column 'wieght'. Did you mean 'weight'"),
        ({"name": ["tv", "tv"]}, r"row 2 \(item 'tv'\), column 'name'.*same name"),
        ({"min": [0, 5], "max": 4}, "row 2 .*'min': 5 is above max, 4"),
        ({"curve": ["logistic", "logistc"]}, "row 2 .*'curve'.*'logistic'"),
        ({"curve": "a*t + b*cost"}, "rename the parameter 'cost'"),
    ],
)
def test_bad_input_names_the_place_and_the_cause(columns, message):
    with pytest.raises(sm.InputError, match=message):
        sm.Items(**{"a": [1, 2], "b": 3} | columns)


def test_a_parameter_that_a_row_cannot_use_is_reported():
    with pytest.warns(sm.InputWarning, match="row 1 .*'p0': ignored"):
        sm.Items(["logistic", "pew"], a=1, b=2, p0=[0.9, 0.9])


def test_a_bad_shape_names_its_item_among_many_of_mixed_kinds():
    count = 40_000
    curve = np.where(np.arange(count) % 2, "t - k*t**2", "k*t")
    k = np.where(np.arange(count) == 33_333, 1.0, 0.01)
    with pytest.raises(sm.InputError, match=r"row 33334 \(item 'item33334'\).*decreases"):
        sm.solve(sm.Knapsack(sm.Items(curve, k=k), budget=2), "approx")


def test_items_and_their_errors_pickle():
    items = pickle.loads(pickle.dumps(sm.Items("t/(k + t)", k=[1, 3])))
    assert items.values(1).tolist() == pytest.approx([0.5, 0.25])
    with pytest.raises(sm.InputError) as caught:
        sm.Items(a=1, b=1, cost=-1)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_frame_round_trips():
    items = sm.Items(["hill", "t/k"], name=["x", "y"], slope=[2, None], half=[3, None], k=[None, 2])
    again = sm.Items.from_frame(items.to_frame())
    assert (again.names, again.values(3).tolist()) == (("x", "y"), [0.5, 1.5])
