import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import sigmodel as sm

ITEMS = {
    "name": ["tv", "web"],
    "a": [1, 2],
    "b": [5.0, 3.0],
    "max": [None, 4],
    "group": ["x", None],
}
POINTS = {
    "name": ["tv"] * 7,
    "amount": list(range(7)),
    "value": [t * t / (4 + t * t) for t in range(7)],
}
DRAWS = {"name": ["tv", "tv"], "draw": [0, 1], "a": [1, 2], "b": [5, 5]}


@pytest.fixture(params=[pl.DataFrame, pl.LazyFrame, pa.table])
def frame(request):
    return request.param


def test_tables_read_as_pandas_reads_them(frame):
    for read, columns in (
        (sm.Items.from_frame, ITEMS),
        (sm.Items.from_points, POINTS),
        (sm.Items.from_draws, DRAWS),
        (lambda points: sm.fit(points, "hill").items, POINTS),
    ):
        ours, theirs = (read(kind(columns)).to_frame() for kind in (frame, pd.DataFrame))
        pd.testing.assert_frame_equal(ours, theirs)


def test_columns_are_paired_by_name(frame):
    items, swapped = sm.Items("t", name=["tv", "web"]), frame({"web": [1.0, 2.0], "tv": [3.0, 4.0]})
    assert items.values(swapped).tolist() == [[3, 1], [4, 2]]
    rows = sm.Constraint.from_matrix(swapped, max=6)
    assert sm.solve(sm.Knapsack(items, 9, constraints=rows)).amounts == pytest.approx([0, 3])
    seasonal = sm.solve(sm.Schedule(items, 1, periods=2, season=swapped))
    assert seasonal.amounts[0, 1] == pytest.approx(1)
    assert list(sm.Items.from_draws("t", weight=swapped, name=["tv", "web"]).weight) == [3.5, 1.5]


def test_a_frame_in_place_of_a_curve_names_from_frame(frame):
    for kind in (frame, pd.DataFrame):
        with pytest.raises(sm.InputError, match="from_frame"):
            sm.Items(kind(ITEMS))
