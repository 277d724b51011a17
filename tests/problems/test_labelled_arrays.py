"""An xarray array is paired by its labels wherever numbers for the items are taken."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sigmodel as sm

NAMES, SHUFFLED = ["tv", "web", "radio"], [2, 0, 1]
SQUARE = np.arange(1.0, 10).reshape(3, 3) ** 2
ITEMS = sm.Items("t", name=NAMES, weight=[1, 10, 100], max=9)
pytestmark = pytest.mark.filterwarnings("error::sigmodel.InputWarning")


@pytest.fixture(params=["index", "beside"])
def labelled(request):
    def shuffled(values, across="week"):
        dims = ["channel", across][: np.ndim(values)]
        coords = {"channel" if request.param == "index" else "name": ("channel", NAMES)}
        return xr.DataArray(values, coords, dims).isel(channel=SHUFFLED)

    return shuffled


def test_columns(labelled):
    extra = xr.Dataset({"staff": labelled([7, 8, 9])})
    items = sm.Items(
        labelled(["t", "2*t", "3*t"]), name=NAMES, weight=labelled([1, 2, 3]), extra=extra
    )
    assert items.values([1, 1, 1]).tolist() == [1, 4, 9]
    assert items.extra["staff"].tolist() == [7, 8, 9]
    assert items.replace(max=labelled([4, 5, 6])).max.tolist() == [4, 5, 6]
    drawn = sm.Items.from_draws("t", name=NAMES, weight=labelled(SQUARE, "draw"))
    assert drawn.values_by_draw([1, 1, 1]).T.tolist() == SQUARE.tolist()


def test_columns_are_paired_with_each_other_without_names():
    first = xr.DataArray([1, 2, 3], {"channel": NAMES})
    assert sm.Items("t", weight=first, max=first[::-1]).max.tolist() == [1, 2, 3]


def test_labels_that_match_in_part_are_refused():
    with pytest.raises(sm.InputError, match="No row or item is named 'print'"):
        ITEMS.replace(max=xr.DataArray([1, 2, 3], {"channel": ["tv", "web", "print"]}))


def test_an_array_without_labels_is_read_by_position():
    assert ITEMS.replace(max=xr.DataArray([1, 2, 3])).max.tolist() == [1, 2, 3]
    assert sm.Schedule(ITEMS, 1, 3, season=xr.DataArray(SQUARE)).season.tolist() == SQUARE.tolist()


def test_amounts(labelled):
    assert ITEMS.values(labelled([1, 2, 3])).tolist() == [1, 20, 300]
    plans, expected = labelled(SQUARE, "plan"), SQUARE.T * ITEMS.weight
    for amounts in (plans, plans.T, plans.expand_dims(chain=2)):
        assert (ITEMS.values(amounts) == expected).all()


def test_constraints(labelled):
    row = labelled([0, 0, 1])
    for constraints in (
        [sm.Constraint(coefficients=row, max=1)],
        [sm.Constraint(terms=row, max=1)],
        sm.Constraint.from_matrix([row], max=1),
        sm.Constraint.from_matrix(row.expand_dims("row"), max=1),
    ):
        best = sm.solve(sm.Knapsack(ITEMS, 3, constraints=constraints))
        assert best.amounts == pytest.approx([0, 2, 1])


def test_a_schedules_numbers(labelled):
    table = labelled(SQUARE)
    for given in (table, table.T, table.expand_dims(geo=["all"])):
        problem = sm.Schedule(ITEMS, 1, 3, season=given, lags=given, start=labelled([1, 2, 3]))
        assert problem.season.tolist() == problem.lags.tolist() == SQUARE.tolist()
        assert problem.start.tolist() == [1, 2, 3]
    problem = sm.Schedule(ITEMS, 1, 3, decay=labelled([0, 0.5, 1]), season=labelled([1, 2, 3]))
    assert problem.decay.tolist() == [0, 0.5, 1]
    assert problem.season.tolist() == [[1] * 3, [2] * 3, [3] * 3]


def test_a_schedules_coefficients(labelled):
    table = labelled(np.array([[0, 0, 0], [0, 0, 0], [1.0, 1, 0.5]]))
    for given in (table, table.T, pd.DataFrame(table.values, np.take(NAMES, SHUFFLED))):
        limit = pickle.loads(pickle.dumps(sm.Constraint(coefficients=given, max=1)))
        best = sm.solve(sm.Schedule(ITEMS, 3, 3, constraints=[limit]))
        assert best.amounts[2] == pytest.approx([0, 0, 2])


def test_an_assignments_labels_and_budgets(labelled):
    budgets = xr.DataArray([5, 4], {"operator": ["y", "x"]})
    problem = sm.Assignment(ITEMS, labelled(list("abc")), labelled(list("xxy")), budgets)
    assert (problem.task, problem.operator) == (tuple("abc"), tuple("xxy"))
    assert problem.budgets == {"x": 4, "y": 5}
