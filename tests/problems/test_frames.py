import numpy as np
import pandas as pd
import pytest

import sigmodel as sm

pytestmark = pytest.mark.filterwarnings("error::sigmodel.InputWarning")


def frame(**columns):
    return pd.DataFrame({"name": ["x", "y"], "a": [1, 2], "b": [3.0, 4.0], **columns})


def test_mixed_curves_with_missing_cells():
    table = pd.DataFrame(
        [
            {"name": "x", "a": 1, "b": 2},
            {"name": "y", "curve": "Hill", "slope": 2, "half": 2, "weight": 6},
            {"name": "z", "curve": "mine", "k": 6, "max": 9},
        ]
    )
    for version in (table, table.convert_dtypes(), table.astype(object), table.set_index("name")):
        items = sm.Items.from_frame(version, curves={"mine": "t / (k + t)"})
        assert items.names == ("x", "y", "z")
        assert items.values([2, 2, 2]) == pytest.approx([0.5, 3, 0.25])
        assert items.max.tolist() == [np.inf, np.inf, 9]


def test_to_frame_reads_back():
    items = sm.Items(
        ["hill", "t/(k+t)"], slope=[2, None], half=[3, None], k=[None, 1], max=[4, None]
    )
    pd.testing.assert_frame_equal(
        sm.Items.from_frame(items.to_frame()).to_frame(), items.to_frame()
    )


def test_the_frame_is_neither_changed_nor_shared():
    table = frame()
    items = sm.Items.from_frame(table)
    pd.testing.assert_frame_equal(table, frame())
    table.loc[0, "b"] = 99
    assert items.parameters["b"][0] == 3


def test_numbers_as_text_and_numbers_as_names():
    items = sm.Items.from_frame(frame(name=[7, 2**60 + 1], weight=["$1,200.50", "5%"]))
    assert items.names == ("7", str(2**60 + 1))
    assert items.weight.tolist() == [1200.5, 0.05]


@pytest.mark.parametrize(
    ("header", "meant"),
    [
        ("wieght", "weight"),
        ("Weights", "weight"),
        ("weight (kg)", "weight"),
        ("cots", "cost"),
        ("max (kg)", "max"),
        ("mx", "max"),
        ("minactive", "min_active"),
        ("curent", "current"),
        ("grop", "group"),
        ("curves", "curve"),
    ],
)
def test_a_misspelt_column_is_refused(header, meant):
    with pytest.raises(sm.InputError, match=f"Did you mean '{meant}'"):
        sm.Items.from_frame(frame(**{header: [1, 2]}))


@pytest.mark.parametrize("header", ["notes", "id", "date", "tax", "owner", "co2", "currency"])
def test_an_unrelated_column_is_reported(header):
    with pytest.warns(sm.InputWarning, match=f"not used.*'{header}'"):
        assert len(sm.Items.from_frame(frame(**{header: [1, 5]}))) == 2


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (frame(cost=[1, -2]), r"row 2 .*column 'cost': must be 0 or more"),
        (frame(a=[1, np.nan]), r"row 2 .*column 'a': missing"),
        (frame(weight=[True, False]), r"row 1, column 'weight': must be a number"),
        (frame(max=pd.to_datetime(["2024-01-01"] * 2)), r"column 'max': must be a number"),
        (frame(name=["x", "x "]), "same name"),
        (frame(Weight=[1, 2], WEIGHT=[1, 2]), "appears twice"),
        (frame(curve=[["hill"], ["hill"]]), "must hold names or formulas"),
        (frame().iloc[:0], "no items"),
        ({"a": [1]}, "expected a data frame"),
    ],
)
def test_bad_frames(table, message):
    with pytest.raises(sm.InputError, match=message):
        sm.Items.from_frame(table)
