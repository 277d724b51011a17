import pickle

import numpy as np
import pandas as pd

import sigmodel as sm
from sigmodel.problems.items import derive

TABLE = pd.DataFrame(
    {
        "curve": ["logistic", "hill", "probit"],
        "group": ["air", None, "on"],
        "a": [1, None, 2],
        "b": [5, None, 3],
        "slope": [None, 3, None],
        "half": [None, 4, None],
        "weight": [2, 5, 7],
        "current": [1, 2, 3],
    }
)


def test_derived_items_leave_the_original_alone():
    items = sm.Items(a=[1, 2], b=3, extra={"hours": [4, 5]})
    other = derive(items, max=np.array([6.0, 7.0]), extra={})
    assert (other.max.tolist(), dict(other.extra)) == ([6, 7], {})
    assert (items.max.tolist(), list(items.extra)) == ([np.inf] * 2, ["hours"])
    assert not other.max.flags.writeable


def test_a_subset_is_the_items_of_those_rows():
    subset = derive(sm.Items.from_frame(TABLE), np.array([2, 0]))
    rows = TABLE.iloc[[2, 0]].drop(columns=["slope", "half"]).assign(name=["item3", "item1"])
    expected = sm.Items.from_frame(rows)
    for items in (subset, pickle.loads(pickle.dumps(subset))):
        assert items.to_frame().equals(expected.to_frame())
        assert items.values([1, 4]).tolist() == expected.values([1, 4]).tolist()
