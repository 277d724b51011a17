"""Stating an assignment, and what comes back."""

import json
import pickle

import pandas as pd
import pytest

import sigmodel as sm
from sigmodel.cli.app import main

HEAD = 'problem = "assignment"\nitems = "pairs.csv"\n'
BUDGETS = "[budgets]\nday = 5\n2 = 4\n"
PAIRS = "Task,Operator,a,b\nalarm,day,2,4\nalarm,2,2,3\n7,day,1,3\n"


@pytest.fixture
def model(tmp_path):
    def write(text=HEAD + BUDGETS, table=PAIRS):
        (tmp_path / "pairs.csv").write_text(table, encoding="utf-8")
        (tmp_path / "model.toml").write_text(text, encoding="utf-8")
        return tmp_path / "model.toml"

    return write


def stated(**changes):
    given = {"task": list("aab"), "operator": list("xyx"), "budgets": {"x": 5, "y": 4}}
    columns = {key: changes.pop(key) for key in list(changes) if key not in given}
    return sm.Assignment(sm.Items(a=[2, 2, 1], b=[4, 3, 3], **columns), **given | changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"task": ["a"]}, "task has 1 values, but there are 3 items"),
        ({"task": ["a", None, "b"]}, "row 2.*column 'task': empty"),
        ({"operator": ["x", "yy", "x"]}, "row 2.*'yy' has no budget. Did you mean 'y'"),
        ({"budgets": [5, 4]}, "budgets must map each operator"),
        ({"budgets": {}}, "budgets is empty"),
        ({"budgets": {"x": -1, "y": 1}}, "the budget of 'x' must be"),
        ({"budgets": {"x": 1, "y": 1, 1: 1, "1": 2}}, "'1' has two budgets"),
        ({"current": 1}, "'current'"),
        ({"cost": 0}, "needs a max"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(sm.InputError, match=message):
        stated(**changes)


def test_labelled_columns_are_paired_by_label():
    task, budgets = pd.Series(list("baa"), index=list("rqp")), pd.Series({"y": 4, "x": 5})
    assert stated(name=list("pqr"), task=task, budgets=budgets).task == tuple("aab")


def test_a_task_that_no_operator_can_take_is_named():
    best = sm.solve(stated(min=[6, 4.5, 1]))
    assert (best.status, best.stop, best.assigned.any()) == ("infeasible", "no-plan", False)
    assert [entry.subject for entry in best.conflict] == ["a"]
    assert "'y', who would need 4.5 and has 4" in str(best)


def test_tasks_that_fit_only_alone_are_proved_to_conflict():
    best = sm.solve(stated(min=[3, 4.5, 3]))
    assert (best.status, best.stop) == ("infeasible", "no-plan")


@pytest.mark.parametrize(
    ("method", "changes", "cause"),
    [
        ("local-ratio", {"min": [0, 1, 0]}, "'item2'.*'min'"),
        ("approx", {"min": [0, 0, -1]}, "'item3'.*'min'"),
        ("approx", {"step": 1}, "'step'"),
        ("approx", {"weight": [1, -1, 1]}, "'item2'.*'weight'"),
        ("approx", {"operator": "x"}, "same task and operator"),
    ],
)
def test_a_method_without_its_guarantee_is_refused_by_name(method, changes, cause):
    with pytest.raises(sm.InputError, match=f"'{method}'.*{cause}"):
        sm.solve(stated(**changes), method)


@pytest.mark.parametrize(
    "ask",
    [
        lambda p: sm.solve_penalty(p, 1),
        lambda p: sm.solve_target(p, 1),
        lambda p: sm.solve_ratio(p, 1),
        lambda p: sm.frontier(p, [1, 2]),
        lambda p: sm.export(p, "unwritten.lp"),
        sm.alpha_profile,
        sm.solve_identical,
    ],
)
def test_questions_for_knapsacks_are_refused(ask):
    with pytest.raises(sm.InputError, match="Assignment"):
        ask(stated())


def test_a_model_file_loads_saves_and_pickles(model, tmp_path):
    problem = sm.load(model())
    assert (problem.task, problem.operator) == (("alarm", "alarm", "7"), ("day", "2", "day"))
    assert not problem.items.notes
    best = sm.solve(problem)
    assert best.assigned.tolist() == [False, True, True]
    assert best.amounts.tolist() == pytest.approx([0, 4, 5])
    sm.save(problem, tmp_path / "again.toml")
    opened = pickle.loads(pickle.dumps(best))
    assert str(opened) == str(best)
    for again in (sm.load(tmp_path / "again.toml"), opened.problem):
        assert str(again) == str(problem)


def test_a_column_that_a_formula_uses_keeps_that_meaning(model, tmp_path):
    table = "task,operator,curve\n3,day,t/(t+task)\n4,2,t/(t+task)\n"
    problem = sm.load(model(table=table))
    assert sm.solve(problem).value == pytest.approx(5 / 8 + 4 / 8)
    sm.save(problem, tmp_path / "again.toml")
    assert sm.load(tmp_path / "again.toml").task == ("3", "4")


def test_a_knapsack_may_use_the_new_names_as_before(model):
    text = (
        "budget = 9\nitems = [{ curve = 'budgets', task = 2, operator = 3, budgets = 1 }]\n"
        "[curves]\nbudgets = 't/(t+task)'\n[[constraints]]\ncolumn = 'operator'\nmax = 6\n"
    )
    with pytest.warns(sm.InputWarning, match="not used: 'budgets'"):
        assert sm.solve(sm.load(model(text))).value == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("text", "table", "message"),
    [
        (HEAD, PAIRS, r"\[budgets\] table"),
        (HEAD + "budget = 3\n" + BUDGETS, PAIRS, "cannot honour 'budget'"),
        (HEAD + BUDGETS + "[[constraints]]\ncolumn = 'a'\nmax = 1\n", PAIRS, "'constraints'"),
        (HEAD + "[budgets]\nday = -1\n", PAIRS, "line 4, key 'budgets.day': must be 0 or more"),
        (HEAD + "[budgets]\nday = 1\n", PAIRS, "pairs.csv, row 3.*'2' has no budget"),
        (HEAD + BUDGETS, PAIRS.replace("Task", "Tasks"), "Is 'Tasks' meant to be 'task'"),
        (HEAD + BUDGETS, PAIRS.replace("7,", ","), "row 4.*column 'task': empty"),
        ("budget = 1\nitems = [{ a = 1, b = 1 }]\n" + BUDGETS, "", "only to the problem 'assign"),
    ],
)
def test_bad_model_files_are_named(model, text, table, message):
    with pytest.raises(sm.InputError, match=message):
        sm.load(model(text, table))


def run(capsys, *arguments):
    try:
        status = main(list(map(str, arguments)))
    except SystemExit as stop:
        status = stop.code
    return status or 0, *capsys.readouterr()


def test_the_command_writes_every_output(model, tmp_path, capsys):
    plan, page = tmp_path / "plan.csv", tmp_path / "plan.html"
    status, out, _ = run(capsys, "solve", model(), "--json", "--out", plan, "--report", page)
    document = json.loads(out)
    assert (status, document["status"]) == (0, "optimal")
    assert [row["assigned"] for row in document["items"]] == [False, True, True]
    assert [row["spent"] for row in document["operators"]] == pytest.approx([5, 4])
    assert pd.read_csv(plan)["assigned"].tolist() == [False, True, True]
    assert "budget of day" in page.read_text(encoding="utf-8")
    document = json.loads(run(capsys, "compare", model(), "--json")[1])
    assert [row["method"] for row in document["methods"]] == ["exact", "local-ratio", "approx"]
    assert [check["holds"] for check in document["checks"]] == [True, True]


def test_the_command_says_when_there_is_no_plan_or_no_such_question(model, capsys):
    status, out, _ = run(capsys, "solve", model(table="task,operator,a,b,min\nbig,day,1,1,6\n"))
    assert (status, "'big'" in out) == (1, True)
    for command, *flags in (["pack", "--budget", 3], ["solve", "--penalty", 1]):
        status, _, error = run(capsys, command, model(), *flags)
        assert (status, "is an assignment" in error) == (2, True)
