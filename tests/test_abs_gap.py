"""A plan is optimal once either gap is met, wherever a gap is taken."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest

import sigmodel as sm
from sigmodel.cli.app import main

THREE = sm.Items(a=[1, 2, 1], b=[5, 10, 3], weight=[2, 5, 7], max=10, name=["x", "y", "z"])
ROW = sm.Constraint(terms={"y": 1, "z": 2}, max=13)
HILLS = sm.Items("hill", slope=3, half=[2, 3, 4, 3], weight=[5, 5, 8, 8])
DRAWS = {"a": [[1, 1.2], [2, 1.5], [1, 0.8]], "b": [[5, 4], [10, 9], [3, 4]]}
PROBLEMS = {
    "one budget": lambda: sm.Knapsack(THREE, 10),
    "any shape": lambda: sm.Knapsack(sm.Items("sin(a*t) + t/4", a=[1, 2, 3], max=9), 7),
    "a row": lambda: sm.Knapsack(THREE, 10, constraints=[ROW]),
    "a risk": lambda: sm.Knapsack(sm.Items.from_draws("logistic", **DRAWS), 10, risk=0.5),
    "a schedule": lambda: sm.Schedule(HILLS, 9, periods=3, decay=0.4),
    "an assignment": lambda: sm.Assignment(
        HILLS, task=list("aabb"), operator=["day", "night"] * 2, budgets={"day": 6, "night": 5}
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_either_gap_is_enough(name):
    problem = PROBLEMS[name]()
    best = sm.solve(problem, gap=1e-5)
    loose = sm.solve(problem, gap=0, abs_gap=0.3, time_limit=20)
    assert (loose.status, loose.stop) == ("optimal", "gap-closed")
    assert best.value <= loose.bound <= loose.value + 0.3
    # It did not go on to the relative gap, but so small an assignment is closed at its root.
    assert loose.bound - loose.value > 1e-9 or name == "an assignment"


def peaks(**columns):
    return sm.Items("-(t - k)^2 * exp(t/9)", k=[0.3, 1.1, 0.7], max=3, **columns)


@pytest.mark.parametrize("constraints", [[], [sm.Constraint(coefficients=[1, 2, 1], max=3.3)]])
def test_an_optimum_of_zero_is_proved(constraints):
    best = sm.solve(sm.Knapsack(peaks(), 5, constraints=constraints), abs_gap=1e-9)
    assert best.status == "optimal"
    assert -1e-9 <= best.value <= 0 <= best.bound <= 1e-9


def test_a_pyomo_model_with_an_optimum_of_zero_is_proved():
    model = pyo.ConcreteModel()
    model.t = pyo.Var(range(3), bounds=(0, 3))
    model.row = pyo.Constraint(expr=sum(model.t.values()) <= 5)
    model.cost = pyo.Objective(expr=-sm.attach_returns(model, model.t, peaks()))
    best = sm.solve_model(model, abs_gap=1e-9)
    assert best.status == "optimal"
    assert -1e-9 <= best.bound <= 0 <= best.value <= 1e-9


def test_every_question_takes_it(tmp_path):
    problem, loose = PROBLEMS["a row"](), {"gap": 0, "abs_gap": 0.01, "time_limit": 20}
    answers = [
        sm.solve_penalty(problem, 0.5, **loose),
        sm.solve_ratio(problem, 0.9, **loose),
        sm.compare(problem, **loose).solutions["exact"],
        *sm.frontier(problem, [9, 10], **loose).solutions,
    ]
    assert {answer.status for answer in answers} == {"optimal"}
    assert max(answer.bound - answer.value for answer in answers) <= 0.01
    assert sm.export(problem, tmp_path / "a.lp", **loose).value == pytest.approx(8.79766, abs=0.01)


def test_a_plan_within_a_wide_gap_is_not_spoken_of_as_the_best():
    problem = sm.load(sm.example("example6"))
    rough = sm.solve(problem, abs_gap=50)
    assert (rough.status, rough.spent, rough.shadow_price) == ("optimal", 0, None)
    assert "no more" not in str(rough)
    assert "best found" in str(sm.compare(problem, abs_gap=50))


def test_a_targets_gap_is_on_the_budget():
    problem = PROBLEMS["a row"]()
    least = sm.solve_target(problem, 9).least_budget
    loose = sm.solve_target(problem, 9, abs_gap=0.5)
    assert loose.status == "optimal"
    assert loose.budget_bound <= least <= loose.least_budget * (1 + 1e-6)
    assert 1e-3 < loose.least_budget - loose.budget_bound <= 0.5


def test_the_command_and_a_study_take_it(write, capsys):
    path = write("a,b,weight\n1,5,2\n2,10,5\n1,3,7\n")
    main(["solve", str(path), "--budget", "10", "--gap", "0", "--abs-gap", "0.3", "--json"])
    answer = json.loads(capsys.readouterr().out)
    assert answer["status"] == "optimal"
    assert 1e-9 < answer["bound"] - answer["value"] <= 0.3
    grid = {"families": ["uncorrelated"], "sizes": [8], "seeds": 3, "methods": ["exact"]}
    grid |= {"checks": "none", "time_limit": 1e-9}  # time for a first plan and bound alone
    assert "feasible" in set(sm.study(grid).to_frame()["status"])
    assert set(sm.study({**grid, "abs_gap": 100}).to_frame()["status"]) == {"optimal"}


@pytest.mark.parametrize("bad", [-1, np.nan, np.inf, "small"])
def test_it_must_be_a_number_from_zero(bad):
    with pytest.raises(sm.InputError, match="abs_gap"):
        sm.solve(sm.Knapsack(THREE, 10), abs_gap=bad)
