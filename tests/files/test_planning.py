"""Tables and limits as planners write them."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import sigmodel as sm
from sigmodel.cli.app import main

CASES = Path(__file__).parents[1] / "cases" / "planning"
pytestmark = pytest.mark.filterwarnings("ignore::sigmodel.InputWarning")


def said(subject):
    return " ".join(subject.notes)


def command(capfd, *arguments):
    status = main([*map(str, arguments), "--json"])
    out, err = capfd.readouterr()
    return json.loads(out) if status == 0 else err


def test_limits_in_percent_are_shares_of_today():
    best = sm.solve(sm.load(CASES / "percent-bounds.csv", budget=200_000))
    assert best.value == pytest.approx(782_497.9)
    assert best.amounts == pytest.approx([130_000, 42_000, 28_000])
    assert "share of 'current'" in said(best)


@pytest.mark.parametrize("style", ["0%", "0.0 %", "[Red]0%"])
def test_so_are_cells_shown_as_percentages(tmp_path, style):
    book = openpyxl.Workbook()
    for row in (["name", "a", "b", "current", "min", "max"], ["tv", 1, 5, 10, 0.7, 2]):
        book.active.append(row)
    book.active.append(["web", 1, 5, 20, 0.5, 30])
    for cell, shown in (("E2", style), ("F2", style), ("F3", '0"%"')):
        book.active[cell].number_format = shown
    book.save(tmp_path / "plan.xlsx")
    items = sm.load(tmp_path / "plan.xlsx", budget=30).items
    assert (list(items.min), list(items.max)) == ([7, 0.5], [20, 30])


@pytest.mark.parametrize(("first", "second"), [("60%", "140%"), ("0.6", "0.4"), ("", "")])
def test_percentages_stay_amounts_without_a_plan_in_plain_amounts(write, first, second):
    path = write(f"name,a,b,current,max\ntv,1,5,{first},70%\nweb,1,5,{second},50%\n")
    items = sm.load(path, budget=1).items
    assert list(items.max) == [0.7, 0.5]
    assert "read as the amount 0.7" in said(items)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [("9,-30%,", "not a change"), ("9,,+30%", "not a change"), (",70%,", "empty")],
)
def test_a_percentage_that_is_no_share_is_refused(write, cells, cause):
    with pytest.raises(sm.InputError, match=f"row 3.*{cause}"):
        sm.load(write(f"name,a,b,current,min,max\ntv,1,5,5,,\nweb,1,5,{cells}\n"), budget=9)


@pytest.mark.parametrize("within", ["30%", "0.3", "30 %"])
def test_within_does_the_same_for_every_item(capfd, within):
    best = command(capfd, "solve", CASES / "channels.csv", "--budget", "200k", "--within", within)
    assert best["value"] == pytest.approx(782_497.9)


def test_within_narrows_an_items_own_limits(write):
    path = write("name,a,b,current,min,max\ntv,1,5,10,9,\nweb,1,5,20,,21\n")
    items = sm.load(path, budget=30, within=0.5).items
    assert (list(items.min), list(items.max)) == ([9, 10], [15, 21])
    for text, within, cause in (
        ("a,b,current\n1,5,9", 30, "within='30%'"),
        ("a,b\n1,5", 0.3, "no column 'current'"),
        ("a,b,current,max\n1,5,9,2", 0.3, "row 2.*no amount within 30% of 9"),
    ):
        with pytest.raises(sm.InputError, match=cause):
            sm.load(write(text), budget=9, within=within)


def test_a_constraints_limit_may_be_a_share_of_the_budget(tmp_path):
    problem = sm.load(CASES / "share-of-budget.toml")
    sm.save(problem, tmp_path / "again.toml")
    for same in (problem, pickle.loads(pickle.dumps(problem)), sm.load(tmp_path / "again.toml")):
        assert sm.solve(same).value == pytest.approx(656_523.3)
    along = sm.frontier(problem, [300_000, 400_000])
    assert [plan.amounts[0] for plan in along.solutions] == pytest.approx([120_000, 160_000])
    assert sm.solve_ratio(problem, 1).value == pytest.approx(656_523.3)
    with pytest.raises(sm.InputError, match="share of the budget"):
        sm.solve_target(problem, 500_000)
    with pytest.raises(sm.InputError, match="40% is a share of the budget, and there is none"):
        sm.Knapsack(problem.items.replace(max=1e5), constraints=problem.constraints)


def test_a_schedules_share_is_of_its_whole_budget():
    items = sm.Items("t", name=["tv", "web"], weight=[2, 1])
    capped = sm.Constraint(terms={"tv": 1}, max="25%")
    best = sm.solve(sm.Schedule(items, 8, periods=2, constraints=[capped]))
    assert best.amounts.sum(axis=1) == pytest.approx([2, 6])


def test_a_planners_headers_are_understood_and_named():
    best = sm.solve(sm.load(CASES / "channel-spend.xlsx", budget=12e6))
    frame = best.to_frame().set_index("name")
    assert frame.rename(index=str.lower).loc["radio", "amount"] >= 900_000
    for header, key in (("Channel", "name"), ("Min spend", "min"), ("Spend", "current")):
        assert f"{header!r} is read as {key!r}" in said(best)


def test_spends_become_amounts_and_a_frame_keeps_them_for_constraints():
    columns = {"Task": ["x", "y"], "a": 1, "b": 5, "cost": [2, 4], "Spend": [8, 8]}
    items = sm.Items.from_frame(pd.DataFrame(columns | {"Max budget (EUR)": ["150%", "40"]}))
    assert (items.names, list(items.current), list(items.max)) == (("x", "y"), [4, 2], [6, 10])
    assert list(items.extra["Spend"]) == [8, 8]


def test_the_other_columns_settle_how_spend_is_read(write):
    path = write('a,b,Spend\n0.5,5,"900,000"\n')
    assert list(sm.load(path, budget=1).items.current) == [900_000]


def test_weights_are_never_guessed(capfd):
    path = CASES / "revenue.csv"
    assert "columns={'weight': 'Revenue'}" in said(sm.solve(sm.load(path, budget=1e7)))
    unmapped = command(capfd, "solve", path, "--budget", "10M")
    assert "--column weight=Revenue" in " ".join(unmapped["notes"])
    mapped = command(capfd, "solve", path, "--budget", "10M", "--column", "weight=Revenue")
    frame = pd.read_csv(path).rename(columns={"Revenue": "weight"})
    assert mapped["value"] == sm.solve(sm.Knapsack(sm.Items.from_frame(frame), 1e7)).value


@pytest.mark.parametrize(
    ("headers", "cause"),
    [
        ("Max spend,Max budget", "--column 'max=Max spend'"),
        ("Max spend (000s),other", "--column 'max=Max spend \\(000s\\)'"),
        ("Min spend %,other", "gives a unit"),
    ],
)
def test_a_limit_with_two_meanings_is_refused(write, capfd, headers, cause):
    error = command(capfd, "solve", write(f"a,b,{headers}\n1,5,2,3\n"), "--budget", "9")
    assert re.search(cause, error)


def test_other_doubts_get_a_note_and_change_nothing(write):
    path = write("Channel,Campaign,a,b,Budget\ntv,x,1,5,3\nweb,y,1,5,4\n")
    items = sm.load(path, budget=9).items
    assert (items.names, items.current, list(items.max)) == (("item1", "item2"), None, [np.inf] * 2)
    assert "columns={'name': 'Channel'}" in said(items)
    assert "columns={'max': 'Budget'}" in said(items)


def test_stored_files_keep_their_meaning(write):
    write("Channel,a,b,Max spend,Spend\ntv,1,5,2,n/a\nweb,1,5,3,4\n")
    rows = "[[constraints]]\nterms = {item1 = 1}\nmax = 1\n"
    rows += '[[constraints]]\ncolumn = "Max spend"\nmax = 9'
    items = sm.load(write(f'budget = 9\nitems = "items.csv"\n{rows}', "plan.toml")).items
    assert (items.names, items.current, list(items.max)) == (("item1", "item2"), None, [np.inf] * 2)
    labels = sm.load(write("Channel,a,b\nonline,1,5\nonline,1,6\n"), budget=9).items
    assert labels.names == ("item1", "item2")


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_unknown_headers_are_listed_and_can_be_mapped(write, separator):
    path = write("Plan\n\nKanal,Steigung,Lage\ntv,1,5\n".replace(",", separator))
    with pytest.raises(sm.InputError, match="none of the headers is known: 'Kanal', 'Steigung'"):
        sm.load(path, budget=9)
    items = sm.load(path, budget=9, columns={"name": "Kanal", "a": "steigung", "b": "Lage"}).items
    assert (items.names, items.values(5)) == (("tv",), 0.5)
    with pytest.raises(
        sm.InputError, match=r"no column 'Lag' to read as 'b'\. Did you mean 'Lage'"
    ):
        sm.load(path, budget=9, columns={"a": "Steigung", "b": "Lag"})


def test_a_mapped_column_takes_the_place_of_its_namesake(write):
    write("a,b,weight,Profit\n1,5,2,3\n")
    path = write('budget = 9\nitems = "items.csv"\n[columns]\nweight = "Profit"', "plan.toml")
    assert list(sm.load(path).items.weight) == [3]


def test_limits_beside_points_may_have_only_a_planners_headers(write):
    write("x,y,who\n0,0,tv\n10,5,tv\n", "raw.csv")
    mapped = {"amount": "x", "value": "y", "name": "who"}
    assert (
        sm.load(write("", "unused").with_name("raw.csv"), budget=4, columns=mapped).items.values(4)
        == 2
    )
    write("name,amount,value\ntv,0,0\ntv,10,5\n", "curves.csv")
    write("Channel,Max spend\ntv,6\n")
    path = write('budget = 9\nitems = "items.csv"\npoints = "curves.csv"', "plan.toml")
    assert sm.solve(sm.load(path)).value == pytest.approx(3)


@pytest.mark.parametrize(
    ("flags", "budget"),
    [
        (["200,000"], 200_000),
        (["$1.1M"], 1_100_000),
        (["1.234,5"], 1234.5),
        (["2b"], 2e9),
        (["1.500"], 1.5),
        (["1,500", "--decimal", "comma"], 1.5),
        (["1 000 €"], 1000),
    ],
)
def test_numbers_in_flags(write, capfd, flags, budget):
    assert command(capfd, "solve", write("a,b\n1,5\n"), "--budget", *flags)["budget"] == budget


@pytest.mark.parametrize("flags", [["--budget", "1x"], ["--budget", "5", "--time-limit", "5m"]])
def test_a_flag_that_is_no_number_is_named(write, capfd, flags):
    assert f"{flags[-2]} must be a number" in command(capfd, "solve", write("a,b\n1,5\n"), *flags)


def test_messages_name_keywords_in_python_and_flags_in_the_command(write, capfd):
    path = write("a,b\n1,5\n")
    with pytest.raises(sm.InputError, match="budget=") as caught:
        sm.load(path)
    assert "--" not in str(caught.value).replace(str(path), "")
    assert "--budget" in command(capfd, "solve", path)
