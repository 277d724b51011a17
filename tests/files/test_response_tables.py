import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sigmodel as sm

pytestmark = pytest.mark.filterwarnings("ignore::sigmodel.InputWarning")
PLANNING = Path(__file__).parent / "planning"
POINTS = "name,amount,value\ntv,0,0\ntv,10,1\ntv,20,9\nweb,0,0\nweb,5,4\nweb,30,6\n"


def load(folder, text, **keywords):
    (folder / "points.csv").write_text(text)
    return sm.load(folder / "points.csv", budget=25, **keywords)


def model(folder, text):
    (folder / "points.csv").write_text(POINTS)
    (folder / "model.toml").write_text(f'budget = 25\npoints = "points.csv"\n{text}')
    return sm.load(folder / "model.toml")


@pytest.mark.parametrize(
    "text",
    [
        POINTS,
        "Revenue;Channel;Spend (EUR)\n9;tv;20\n4;web;5\n1;tv;10\n6;web;30\n",
        "spend,tv,web\n0,0,0\n5,,4\n10,1,\n20,9,\n30,,6\n",
        "channel,0,5,10,20,30\ntv,0,,1,9,\nweb,0,4,,,6\n",
        POINTS + "tv,10,1\n",
    ],
)
def test_every_layout_gives_the_same_plan(tmp_path, text):
    best = sm.solve(load(tmp_path, text))
    assert best.problem.items.names == ("tv", "web")
    assert best.problem.items.max.tolist() == [20, 30]
    assert best.status == "optimal"
    assert [*best.amounts, best.value] == pytest.approx([20, 5, 13])
    assert any("fit" in note for note in best.notes)


@pytest.mark.parametrize("name", ["long-curves.csv", "wide-curves.csv"])
def test_exported_curves_are_solved_and_fitted(name):
    assert sm.solve(sm.load(PLANNING / name, budget=2e5)).value == pytest.approx(799_458)
    fitted = sm.fit(PLANNING / name, "hill").items
    found = np.array([fitted.weight, fitted.parameters["slope"], fitted.parameters["half"]]).T
    assert found == pytest.approx(np.array([[9e5, 2.4, 12e4], [4e5, 0.9, 4e4]]), rel=1e-3)


def test_a_history_says_what_was_taken_for_what():
    notes = " ".join(sm.fit(PLANNING / "history.xlsx", "hill").notes)
    assert "'Channel' for the name, 'Spend' for the amount, 'Revenue' for the value" in notes


def test_a_second_key_gives_an_item_for_each_pair():
    fitted = sm.fit(PLANNING / "geo-curves.csv", "hill")
    assert fitted.items.groups == ("north", "north", "south", "south")
    assert fitted.items.weight == pytest.approx([9e5, 4e5, 18e4, 8e4], rel=1e-3)


def test_meridians_frame_gives_the_mean_and_todays_plan():
    levels = {
        "spend_multiplier": [0.0, 1, 2],
        "channel": ["tv", "web"],
        "metric": ["mean", "ci_lo"],
    }
    index = pd.MultiIndex.from_product(levels.values(), names=list(levels))
    spend = np.repeat([0, 0, 10, 4, 20, 8], 2)
    outcome = np.sqrt(spend) * np.tile([1, 0.5], 6)
    frame = pd.DataFrame({"spend": spend, "incremental_outcome": outcome}, index)
    items = sm.Items.from_points(frame)
    assert items.current.tolist() == [10, 4]
    assert items.values([20, 4]) == pytest.approx([20**0.5, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "channel,spend,revenue,sales\na,1,2,3\na,2,3,4\n",
            "'revenue', 'sales' could be the value",
        ),
        ("spend,tv_spend,tv_response\n1,2,3\n2,3,4\n", "'value' is missing"),
        ("spend,tv,tv\n1,2,3\n2,3,4\n", "appears twice"),
        (POINTS + "tv,10,2\n", "row 8 .*'tv'.* has two values, 1 and 2"),
        ("channel,spend,revenue\n,1,2\n,2,3\n", "needs the name of its item"),
        (POINTS + "tv,15,\n", "row 8, column 'value': missing"),
        ("name,amount,value\ntv,1,2\nweb,2,3\n", "one row for each item"),
        ("name,amount,value,max\ntv,1,2,1\ntv,2,3,2\n", "has both 1 and 2"),
        ("name,amount,value,metric\ntv,1,2,roi\ntv,2,3,cpa\n", "Keep one of them"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(sm.InputError, match=message):
        load(tmp_path, text)


def test_a_key_that_is_not_known_is_pointed_out():
    frame = pd.read_csv(PLANNING / "geo-curves.csv").rename(columns={"geo": "Gebiet"})
    with pytest.warns(sm.InputWarning, match="differ in 'Gebiet' are pooled"):
        sm.fit(frame, "hill")


def test_the_ends_of_a_table():
    points = {"name": list("aabb"), "amount": [4, 8, -2, 2], "value": [2, 3, -1, 1]}
    items = sm.Items.from_points(points, max={"b": 1, "a": 99})
    assert (items.min.tolist(), items.max.tolist()) == ([0, -2], [8, 1])
    assert items.values([2, -1]).tolist() == [1, -0.5]
    assert [note.subject for note in items.notes] == ["a", "max"]
    with pytest.raises(sm.InputError, match="past the last point"):
        sm.Items.from_points(points, min=9)


def test_a_model_file_pairs_limits_with_points_by_name(tmp_path):
    assert sm.solve(model(tmp_path, "")).value == pytest.approx(13)
    rows = '[{name = "web", min = 15}, {name = "mail", curve = "t/2", max = 2}]'
    problem = model(tmp_path, f"items = {rows}")
    assert problem.items.names == ("web", "mail", "tv")
    assert sm.solve(problem).amounts == pytest.approx([15, 2, 8])
    (tmp_path / "limits.csv").write_text("name,max\nweb,\ntv,10\n")
    assert model(tmp_path, 'items = "limits.csv"').items.max.tolist() == [30, 10]
    with pytest.raises(sm.InputError, match="no points for 'wbe'"):
        model(tmp_path, 'items = [{name = "wbe"}]')
    with pytest.raises(sm.InputError, match="Keep one of them"):
        model(tmp_path, 'items = [{name = "tv", curve = "t"}]')


@pytest.mark.parametrize("way", ["pickle", "frame", "toml", "csv", "xlsx"])
def test_tables_are_stored_and_come_back(tmp_path, way):
    problem = model(tmp_path, 'items = [{name = "mail", curve = "t/k", k = 3, max = 2}]')
    items = problem.items
    if way == "pickle":
        back = pickle.loads(pickle.dumps(items))
    elif way == "frame":
        back = sm.Items.from_frame(items.to_frame())
    else:
        sm.save(problem if way == "toml" else items, tmp_path / f"saved.{way}")
        back = sm.load(tmp_path / f"saved.{way}", budget=25).items
    t = np.linspace(0, items.max, 13)
    assert (back.values(t) == items.values(t)).all()
    assert back.max.tolist() == items.max.tolist()
    assert "3 points" in str(back)
