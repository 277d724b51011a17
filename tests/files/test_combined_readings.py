"""A rule for reading holds in every kind of table: items, draws, points and seasons."""

import json

import numpy as np
import pandas as pd
import pytest

import sigmodel as sm
from sigmodel.cli.app import main

pytestmark = pytest.mark.filterwarnings("ignore::sigmodel.InputWarning")


@pytest.fixture
def write(tmp_path):
    def written(text, name="table.csv"):
        (tmp_path / name).write_text(text.replace("|", "\n") + "\n")
        return tmp_path / name

    return written


@pytest.fixture
def read(write):
    return lambda text: sm.load(write(text), budget=25).items


def said(subject):
    return " ".join(subject.notes)


def test_min_active_may_be_a_share_and_a_step_may_not(read):
    assert read("a,b,current,min_active|1,2,10,50%|1,2,40,3").min_active.tolist() == [5, 3]
    with pytest.raises(sm.InputError, match="row 2, column 'step'"):
        read("a,b,current,step|1,2,10,50%")


def test_draws_do_not_multiply_todays_plan(read):
    rows = "|".join(f"{n},{d},1,{d},{c},60%" for n, c in (("x", 0.4), ("y", 0.6)) for d in (1, 2))
    assert read(f"name,draw,a,b,current,max|{rows}").max.tolist() == [0.6, 0.6]


def test_any_row_of_draws_may_give_the_cost_or_todays_spend(read):
    items = read(
        "name,draw,a,b,cost,Spend,Max spend,min|x,1,1,2,,8,,|x,2,1,3,2,,12,50%"
        "|y,1,1,2,4,,,25%|y,2,1,3,,16,40,"
    )
    assert [items.current.tolist(), items.min.tolist()] == [[4, 4], [2, 1]]
    assert items.max.tolist() == [6, 10]


def test_points_take_a_planners_limits(read):
    items = read(
        "channel,spend,revenue,Current spend,Max spend,min|tv,0,0,10,110%,|tv,20,9,,,50%"
        "|web,0,0,4,7,1|web,20,5,4,7,1"
    )
    assert items.max == pytest.approx([11, 7])
    assert items.min.tolist() == [5, 1]


def test_a_multiplier_gives_points_their_shares(read):
    items = read("channel,spend_multiplier,spend,mean,max|tv,0,0,0,150%|tv,1,8,3,|tv,2,16,4,")
    assert [items.current.tolist(), items.max.tolist()] == [[8], [12]]


def test_spends_among_points_are_not_charged_twice(write):
    best = sm.solve(sm.load(write("channel,spend,revenue,cost|tv,0,0,2|tv,20,9,"), budget=20))
    assert (best.value, best.amounts[0]) == pytest.approx((9, 10))
    points = {"name": "tv", "spend": [0, 20], "value": [0, 9]}
    assert "takes 'cost'" in said(sm.Items.from_points(points, cost=2))
    assert "takes 'cost'" not in said(sm.Items.from_points(points))
    write("name,spend,value|tv,0,0|tv,20,9", "points.csv")
    model = write('budget=9|points="points.csv"|items=[{name="tv",cost=2}]', "model.toml")
    assert "takes 'cost'" in said(sm.load(model).items)


def test_spends_in_thousands_are_not_taken_as_they_stand(read):
    with pytest.raises(sm.InputError, match="gives a unit"):
        read("channel,Spend (k),revenue|tv,0,0|tv,20,9")
    assert read("channel,Spend (EUR),revenue|tv,0,0|tv,20,9").max.tolist() == [20]


def test_saved_row_numbers_are_no_item(read):
    assert read("Unnamed: 0,spend,tv,web|0,0,0,0|1,10,1,4").names == ("tv", "web")


def test_headers_that_are_near_a_limit_or_a_draw(read):
    assert read("a,b,MaxSpend|1,2,3").max.tolist() == [3]
    assert "if it is max" in said(read("a,b,Max weekly spend|1,2,3"))
    assert "numbers draws" in said(read("Channel,sample,a,b|tv,1,1,2|tv,2,1,3"))


def test_a_budget_is_no_share(write, capfd):
    assert main(["solve", str(write("a,b,current|1,2,100")), "--budget", "110%"]) == 2
    assert "not a share" in capfd.readouterr().err


@pytest.mark.parametrize(
    "table", ["name,amount,value,decay|tv,0,0,0.5|tv,9,9,", "name,curve,max,decay|tv,t,9,0.5"]
)
def test_periods_make_a_table_a_schedule(write, capfd, table):
    assert main(["solve", str(write(table)), "--budget", "4", "--periods", "2", "--json"]) == 0
    assert json.loads(capfd.readouterr().out)["value"] == pytest.approx(4 + 2)


def scheduled(write, season, more=""):
    write(season, "season.csv")
    keys = 'problem="schedule"|budget=6|periods=3|season="season.csv"|items=[{name="tv",a=1,b=2}]'
    return sm.load(write(f"{keys}|{more}", "model.toml"))


@pytest.mark.parametrize(
    ("header", "labels", "rising"),
    [
        ("date", "2025-03-01 2025-02-01 2025-01-01", False),
        ("week", "3 1 2", False),
        ("week", "W1 W10 W9", False),
        ("week", "52 51 50", False),
        ("month", "2025-10 2025-9 2025-11", False),
        ("week", "51 52 1", True),
        ("month", "12 12 1", True),
        ("week", "2025-W9 2025-W10 2025-W11", True),
        ("week", "2025-W51 2025-W52 2026-W1", True),
        ("date", "28/01/2025 04/02/2025 11/02/2025", True),
    ],
)
def test_periods_must_not_fall(write, header, labels, rising):
    frame = pd.DataFrame({header: labels.split(), "tv": [4, 5, 6]})
    items, indexed = sm.Items(name=["tv"], a=1, b=2), frame.set_index(header)
    builders = [
        lambda season=season: sm.Schedule(items, 6, 3, season=season)
        for season in (frame, indexed, indexed.T, indexed["tv"])
    ]
    for build in (*builders, lambda: scheduled(write, frame.to_csv(index=False))):
        if rising:
            assert build().season.tolist() == [[4, 5, 6]]
        else:
            with pytest.raises(sm.InputError, match="rising order"):
                build()


def test_a_seasons_total_is_not_its_tail(write):
    problem = scheduled(write, "week,tv|1,4|2,5|3,6|Total,15", "tail=1")
    assert problem.season.tolist() == [[4, 5, 6]]


def drawn(**columns):
    columns = {"weight": [[1, 2], [3, 1]], "slope": 1, "half": 1} | columns
    return sm.Items.from_draws("hill", name=["tv", "web"], **columns)


def test_a_weight_of_one_in_some_draws_is_saved(tmp_path):
    sm.save(sm.Knapsack(drawn(), 3), tmp_path / "model.toml")
    back = sm.load(tmp_path / "model.toml").items
    assert back.values_by_draw([1, 1]) == pytest.approx(np.array([[0.5, 1], [1.5, 0.5]]))


def test_a_frames_draw_column_pairs_its_rows():
    weight = pd.DataFrame({"draw": [7, 8], "tv": [1, 3], "web": [2, 1]})
    items = drawn(weight=weight, half=pd.DataFrame({"web": 1, "tv": [2, 1], "draw": [8, 7]}))
    assert items.values_by_draw([1, 1]) == pytest.approx(np.array([[0.5, 1], [1, 0.5]]))


def test_shuffled_row_numbers_of_draws_are_not_guessed():
    frame = pd.DataFrame({"tv": [1, 3], "web": [2, 1]})
    with pytest.raises(sm.InputError, match="another order"):
        drawn(weight=frame, half=frame[::-1])


def test_replace_takes_draws_by_name_and_says_when_they_are_lost():
    items = drawn().replace(weight={"web": [2, 4], "tv": [6, 8]})
    assert items.values_by_draw([1, 1]) == pytest.approx(np.array([[3, 1], [4, 2]]))
    assert not items.notes
    assert "same in every draw" in said(items.replace(weight=2 * items.weight))


def test_a_frames_step_stays_a_constraints_column_in_any_case():
    items = sm.Items.from_frame(pd.DataFrame({"curve": "t", "Step": [2, 3]}))
    problem = sm.Knapsack(items, 10, constraints=[sm.Constraint(column="Step", max=9)])
    assert sm.solve(problem).value == pytest.approx(4.5)


def test_tasks_that_differ_only_in_case_are_noted():
    problem = sm.Assignment(sm.Items(a=1, b=[1, 2]), ["audit", "Audit"], "day", {"day": 3})
    assert "two tasks" in said(sm.solve(problem))
