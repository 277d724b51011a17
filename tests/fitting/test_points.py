from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sigmodel as sm
from sigmodel.fitting.fit import read_points

pytestmark = pytest.mark.filterwarnings("error::sigmodel.InputWarning")

POINTS = Path(__file__).parents[2] / "models" / "points.csv"
CLEAN = "name,amount,value\nNA,2000.5,0.5\n007,1,-3\nNA,10,0.25\n"
EXPECTED = [("NA", [10, 2000.5], [0.25, 0.5]), ("007", [1], [-3])]


def read(path, **options):
    return [(s.name, s.amounts.tolist(), s.values.tolist()) for s in read_points(path, **options)]


def test_messy_points_read_as_clean_ones(write):
    messy = (
        "Trials\r\n\r\nValue; Name ;AMOUNT\r\n50%;NA;2.000,5 €\r\n;;\r\n−3;007;1\r\n0,25;NA;10\r\n"
    )
    assert read(write(CLEAN)) == read(write(messy, encoding="utf-16")) == EXPECTED


def test_points_in_a_workbook(tmp_path):
    table = pd.DataFrame({"name": ["NA", "007", "NA"], "amount": [2000.5, 1, 10]})
    table.assign(value=[0.5, -3, 0.25]).to_excel(tmp_path / "p.xlsx", sheet_name="S", index=False)
    assert read(tmp_path / "p.xlsx", sheet="S") == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "Total,2011.5,\n", "a row of totals"),
        (CLEAN + "na,1,1\n", "differ only in case"),
        ("name,amount,value,week\nx,1,2,3\n", "not used: 'week'"),
    ],
)
def test_doubtful_points_are_reported(write, text, message):
    with pytest.warns(sm.InputWarning, match=message):
        read(write(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("amount", "amonut"), "Did you mean 'amount'"),
        (CLEAN.replace("amount", "size"), "the column 'amount' is missing"),
        (CLEAN.replace("name", "label"), "the column 'name' is missing"),
        (CLEAN.replace("007,1", "007,-1"), "row 3, column 'amount': must be 0 or more"),
        (CLEAN.replace("-3", ""), "row 3, column 'value': missing"),
        (CLEAN.replace("-3", "inf"), "row 3, column 'value': must be a finite number"),
        (CLEAN.replace("-3", "1e200"), "row 3, column 'value': must be at most"),
        (CLEAN.replace("007", ""), "row 3, column 'name': missing"),
        ("name,amount,value\n", "no points"),
    ],
)
def test_bad_points(write, text, message):
    with pytest.raises(sm.InputError, match=message):
        read(write(text))


@pytest.fixture(scope="module")
def fitted():
    return sm.fit(POINTS)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_saved_fit_is_solved_as_it_is_and_does_not_extrapolate(fitted, tmp_path, suffix):
    sm.save(fitted, path := tmp_path / f"items{suffix}")
    problem = sm.load(path, budget=1e9)
    assert problem.items.to_frame().equals(fitted.items.to_frame())
    largest = pd.read_csv(POINTS).groupby("name", sort=False).amount.max()
    assert sm.solve(problem).amounts == pytest.approx(largest.to_numpy(), rel=1e-3)


def test_a_formula_in_another_variable_is_saved_in_t(tmp_path):
    x = np.arange(12.0)
    points = {"amount": x, "value": 3 * (1 - np.exp(-x / 2))}
    sm.save(sm.fit(points, "1 - exp(-x/x0)", variable="x"), tmp_path / "items.csv")
    items = sm.load(tmp_path / "items.csv", budget=1).items
    assert items.values(x[:, None])[:, 0] == pytest.approx(points["value"])
    with pytest.raises(sm.InputError, match="has a parameter of that name"):
        sm.save(sm.fit(points, "1 - exp(-x/t)", variable="x"), tmp_path / "items.csv")


def test_a_doubtful_fit_warns_the_caller(write):
    with pytest.warns(sm.InputWarning, match="NA: too few points.* has 1 more"):
        sm.fit(write(CLEAN), "hill")
