"""A label that joins rows does so whatever its spacing, and as 1 or as 1.0."""

import pickle

import numpy as np
import pandas as pd
import pytest

import sigmodel as sm

ALIKE = [
    ("fire alarm", "fire  alarm"),
    ("fire alarm", "fire\u00a0alarm"),
    ("fire alarm", "fire\u202falarm"),
    ("fire alarm", "fire \u200balarm"),
    ("fire alarm", "fire\talarm"),
    ("1", "1.0"),
    ("12.00", "12"),
]
BUDGETS = {"day": 14, "night": 10}
ONE_TASK = 9 * 14**4 / (3**4 + 14**4)


def pairs():
    return sm.Items("hill", slope=4, half=[3, 2.5], weight=9)


@pytest.mark.parametrize(("first", "second"), [*ALIKE, ("fire alarm", "Fire Alarm")])
def test_a_task_in_two_spellings_is_done_once(tmp_path, first, second):
    rows = "task,operator,curve,slope,half,weight\n"
    rows += f"{first},day,hill,4,3,9\n{second},night,hill,4,2.5,9"
    (tmp_path / "pairs.csv").write_text(rows, encoding="utf-8")
    keys = 'problem="assignment"\nitems="pairs.csv"\nbudgets={day=14,night=10}'
    (tmp_path / "model.toml").write_text(keys)
    with pytest.warns(sm.InputWarning, match="one task"):
        best = sm.solve(sm.load(tmp_path / "model.toml"))
    assert best.value == pytest.approx(ONE_TASK)
    assert "one task" in " ".join(best.notes)
    assert pickle.loads(pickle.dumps(best.problem)).task == (first, first)


@pytest.mark.parametrize("tasks", [("é", "e\u0301"), ("a", " a "), (1, "1.0")])
def test_tasks_given_in_python_are_joined_too(tasks):
    with pytest.warns(sm.InputWarning, match="one task"):
        problem = sm.Assignment(pairs(), tasks, list(BUDGETS), BUDGETS)
    assert len(set(problem.task)) == 1


@pytest.mark.parametrize("tasks", [("fire alarm", "firealarm"), ("a-b", "a b"), ("7", "007")])
def test_tasks_that_only_look_alike_stay_apart_with_a_warning(tasks):
    with pytest.warns(sm.InputWarning, match="two tasks"):
        assert sm.Assignment(pairs(), tasks, list(BUDGETS), BUDGETS).task == tasks


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("tasks", [("1.1", "1.10"), ("1", "1.000"), ("1-11", "11-1")])
def test_numbered_tasks_stay_apart(tasks):
    assert sm.Assignment(pairs(), tasks, list(BUDGETS), BUDGETS).task == tasks


@pytest.mark.parametrize(("first", "second"), [*ALIKE, ("day", "Day")])
def test_an_operator_in_two_spellings_has_one_budget(first, second):
    problem = sm.Assignment(pairs(), ["a", "b"], [first, second], {first: 4})
    assert problem.operator == (first, first)
    assert sm.solve(problem).amounts.sum() == pytest.approx(4)


def test_operators_with_budgets_of_their_own_stay_apart():
    assert sm.Assignment(pairs(), ["a", "b"], ["x", "X"], {"x": 4, "X": 1}).operator == ("x", "X")


def test_a_task_of_spaces_is_empty():
    with pytest.raises(sm.InputError, match="empty"):
        sm.Assignment(pairs(), ["a", "\u00a0"], "day", BUDGETS)


@pytest.mark.parametrize(("first", "second"), ALIKE)
def test_a_limit_on_a_group_covers_both_spellings(first, second):
    items = sm.Items("t", weight=[3, 2, 1], max=9, group=[first, second, "other"])
    with pytest.warns(sm.InputWarning, match="one group"):
        problem = sm.Knapsack(items, 5, constraints=[sm.Constraint(group=first, max=1)])
    assert sm.solve(problem).amounts == pytest.approx([1, 0, 4])


def test_a_group_in_another_case_is_warned_of():
    items = sm.Items("t", max=9, group=["online", "Online"])
    with pytest.warns(sm.InputWarning, match="two groups"):
        sm.Knapsack(items, 5, constraints=[sm.Constraint(group="online", max=1)])


@pytest.mark.parametrize(("first", "second"), ALIKE)
def test_points_and_draws_in_two_spellings_are_one_item(first, second):
    points = {"name": [first, first, second, second], "amount": range(4), "value": [0, 1, 4, 6]}
    with pytest.warns(sm.InputWarning, match="one item"):
        assert sm.Items.from_points(points).values([1.5]).tolist() == [2.5]
    draws = pd.DataFrame({"name": [first, second], "draw": [1, 2], "curve": "t", "weight": [1, 3]})
    with pytest.warns(sm.InputWarning, match="one item"):
        assert sm.Items.from_frame(draws).values([1]).tolist() == [2]


def test_spellings_that_each_have_every_draw_are_two_items():
    items = sm.Items.from_draws("t", name=["1", "1.0"], weight=np.eye(2))
    assert sm.Items.from_frame(items.to_frame()).names == ("1", "1.0")
