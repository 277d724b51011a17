import os
import tracemalloc

import pytest

import sigmodel as sm
from sigmodel.tables import limits


@pytest.mark.parametrize(
    ("name", "limit"), [("items.csv", limits.TABLE_BYTES), ("model.toml", limits.MODEL_BYTES)]
)
def test_a_large_file_is_refused_unread(write, name, limit):
    path, load = write("a,b\n", name), sm.load
    os.truncate(path, limit + 1)
    tracemalloc.start()
    try:
        with pytest.raises(sm.InputError, match=f"larger than the limit of {limit // 10**6} MB"):
            load(path, budget=1)
        assert tracemalloc.get_traced_memory()[1] < limits.MEGABYTE
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("head", "piece", "count", "message"),
    [
        ("a,b\n", "1,2\n", limits.ROWS + 1, "5,000,000 rows"),
        ("a,b", ",c", limits.COLUMNS, "1,000 columns"),
        ("a,b" + ",c" * 900 + "\n", "1\n", 60_000, "50,000,000 cells"),
        ("a,b\n", "1", limits.LINE_CHARACTERS + 1, "line longer than the limit"),
        ('a,b\n1,"', "x\n", 100_000, "a cell is too long"),
    ],
    ids=["rows", "columns", "cells", "line", "cell"],
)
def test_a_table_past_a_limit_is_refused(write, head, piece, count, message):
    with pytest.raises(sm.InputError, match=message):
        sm.load(write(head + piece * count), budget=1)


def test_deep_nesting_in_a_model_file(write):
    with pytest.raises(sm.InputError, match="nested too deeply"):
        sm.load(write("items = " + "[" * 50_000, "model.toml"))
