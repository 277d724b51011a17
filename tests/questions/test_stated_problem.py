"""Every question is answered, checked and explained in the terms of the problem as it was given."""

import dataclasses
import importlib
import pickle
import time
from pathlib import Path

import numpy as np
import pytest

import sigmodel as sm
from sigmodel._common.notes import Kind, Note
from sigmodel.problems.items import with_notes
from sigmodel.problems.outcome import Outcome
from sigmodel.questions import penalty, target, target_search

THREE = {"name": ["tv", "radio", "web"], "a": [1, 2, 1], "b": [5, 10, 3], "weight": [2, 5, 7]}
MARKETING = Path(__file__).parents[2] / "models" / "marketing.csv"


def kinds(notes):
    return [(note.kind, note.subject) for note in notes]


def crossed(name, budget, curve="sqrt(t)"):
    rows = [
        sm.Constraint(coefficients=[1, -1], min=3, name="lead"),
        sm.Constraint(coefficients=[1, -1], max=2, name=name),
    ]
    return sm.Knapsack(sm.Items(curve, name=["x", "y"]), budget, constraints=rows)


@pytest.mark.parametrize("name", ["cap", "tv budget", "budget"])
@pytest.mark.parametrize("curve", ["sqrt(t)", "t/(1+t)"])
def test_rows_that_conflict_have_no_least_budget_under_any_name(name, curve):
    best = sm.solve_target(crossed(name, 10, curve), 3)
    assert (best.status, best.stop, best.reached) == ("infeasible", "no-plan", False)
    assert best.budget_bound == np.inf
    assert kinds(best.conflict) == [(Kind.CONSTRAINT, "lead"), (Kind.CONSTRAINT, name)]


@pytest.mark.parametrize("budget", [10, 1e9, 1e12, 1e18])
def test_a_huge_budget_does_not_hide_a_conflict(budget):
    problem = crossed("cap", budget)
    for best in sm.solve(problem), sm.solve_penalty(problem, 1e-12):
        assert (best.status, best.stop, len(best.conflict)) == ("infeasible", "no-plan", 2)


@pytest.mark.parametrize("budget", [1e9, 1e15, 1e18])
def test_rounding_at_a_limit_of_0_does_not_hide_a_conflict(budget):
    rows = [sm.Constraint(coefficients=[1, -1], **side) for side in ({"min": 1}, {"max": 0})]
    best = sm.solve(sm.Knapsack(sm.Items("sqrt(t)", name=["x", "y"]), budget, constraints=rows))
    assert (best.status, best.stop, len(best.conflict)) == ("infeasible", "no-plan", 2)


def test_an_item_named_budget_is_not_the_budget():
    items = sm.Items("sqrt(t)", name=["budget", "y"], min=[5, 0])
    row = sm.Constraint(terms={"budget": 1}, max=2, name="cap")
    best = sm.solve_target(sm.Knapsack(items, 9, constraints=[row]), 3)
    assert kinds(best.conflict) == [(Kind.CONSTRAINT, "cap"), (Kind.LIMIT, "budget")]


def test_rows_that_need_more_items_than_may_be_served_conflict_at_any_budget():
    rows = [sm.Constraint(terms={name: 1}, min=1) for name in "xy"]
    problem = sm.Knapsack(sm.Items("sqrt(t)", name=["x", "y"]), 9, constraints=rows, max_served=1)
    best = sm.solve_target(problem, 3)
    assert (best.stop, len(best.conflict)) == ("no-plan", 3)


def test_the_budget_in_a_conflict_has_its_own_kind():
    row = sm.Constraint(terms={"tv": 1}, min=20, name="floor")
    best = sm.solve(sm.Knapsack(sm.Items(**THREE), 10, constraints=[row]))
    expected = [(Kind.CONSTRAINT, "floor"), (Kind.BUDGET, None)]
    assert kinds(best.conflict) == kinds(pickle.loads(pickle.dumps(best.conflict))) == expected


def test_todays_plan_is_not_held_to_a_penaltys_own_caps():
    items = sm.load(MARKETING, budget=1e7).items
    assert not [note for note in sm.solve_penalty(items, 1).notes if note.kind != Kind.READING]


@pytest.mark.parametrize("target", [5, 100])
def test_todays_plan_is_not_held_to_a_budget_that_a_target_tried(target):
    notes = sm.solve_target(sm.Items(**THREE, current=[500, 500, 500]), target).notes
    assert not {Kind.CURRENT_PLAN, Kind.UNSPENT} & {note.kind for note in notes}


def test_todays_plan_is_still_held_to_the_users_limits():
    items = sm.Items(**THREE, current=[500, 9, 1], max=[np.inf, 8, np.inf])
    for best in sm.solve_penalty(items, 0.5), sm.solve_target(items, 5):
        assert kinds(best.notes) == [(Kind.CURRENT_PLAN, "radio")]


def test_a_name_that_reads_like_a_note_changes_nothing():
    name = "5 of the budget is left"
    items = sm.Items(a=1, b=5, name=[name], current=9, max=8)
    best = sm.solve_penalty(sm.Knapsack(items, 20), 0.1)
    assert kinds(best.notes) == [(Kind.CURRENT_PLAN, name), (Kind.UNSPENT, None)]


BAD_PLANS = [[0, 9, 0], [-1, 0, 5], [0, 0, 1], [4, 0, 5]]  # max, min, min_active, the row


def limited():
    items = sm.Items(**THREE, max=[np.inf, 8, np.inf], min_active=[0, 0, 2])
    return sm.Knapsack(items, 10, constraints=[sm.Constraint(terms={"tv": 1}, max=3)])


def claim(plan):
    return Outcome(np.array(plan, dtype=float), sm.Stop.GAP_CLOSED, bound=0.0)


def assert_refused(best):
    assert (best.status, best.bound) == ("infeasible", None)
    assert [note.kind for note in best.notes] == [Kind.VIOLATION]


@pytest.mark.parametrize("plan", [*BAD_PLANS, [0, 6, 6]])
def test_a_bad_penalised_plan_is_refused(monkeypatch, plan):
    monkeypatch.setattr(penalty, "_penalised", lambda *_: claim(plan))
    assert_refused(sm.solve_penalty(limited(), 0.1))


@pytest.mark.parametrize("plan", BAD_PLANS[:3])
def test_a_bad_penalised_plan_for_bare_items_is_refused(monkeypatch, plan):
    monkeypatch.setattr(penalty, "_penalised", lambda *_: claim(plan))
    assert_refused(sm.solve_penalty(limited().items, 0.1))


def found_with(plan):
    good = sm.solve(sm.Knapsack(sm.Items(**THREE), 10))
    forged = dataclasses.replace(good, amounts=np.array(plan, dtype=float))
    return target_search.Found(forged, forged.spent, np.inf, sm.Stop.GAP_CLOSED)


@pytest.mark.parametrize("plan", BAD_PLANS)
def test_a_bad_plan_for_a_target_is_refused(monkeypatch, plan):
    monkeypatch.setattr(target, "least_budget", lambda *_: found_with(plan))
    best = sm.solve_target(limited(), 0.1)
    assert_refused(best)
    assert (best.reached, best.least_budget) == (False, None)


def test_a_plan_that_earns_less_than_claimed_does_not_reach_the_target(monkeypatch):
    monkeypatch.setattr(target, "least_budget", lambda *_: found_with([0, 0, 3]))
    best = sm.solve_target(limited(), 9)
    assert (best.status, best.stop, best.reached) == ("infeasible", "stalled", False)


@pytest.mark.parametrize("plan", BAD_PLANS)
def test_a_methods_bad_plan_is_refused_in_a_frontier_and_a_target(monkeypatch, plan):
    monkeypatch.setattr("sigmodel.solvers.outer.solve", lambda *_: claim(plan))
    result = sm.frontier(limited(), [10, 20])
    for best in *result.solutions, sm.solve_target(limited(), 0.1):
        assert_refused(best)
    assert kinds(result.notes) == [(Kind.NO_PLAN, None)]


@pytest.mark.parametrize("budget", [10, 0.5])  # under the minimums, there is no plan
@pytest.mark.parametrize(
    "ask",
    [
        sm.solve,
        sm.compare,
        lambda problem: sm.solve_penalty(problem, 0.5),
        lambda problem: sm.solve_penalty(problem.items, 0.5),
        lambda problem: sm.solve_target(problem, 5),
        lambda problem: sm.solve_target(problem, 50),
        lambda problem: sm.frontier(problem, [problem.budget, 20]),
    ],
)
def test_what_was_guessed_in_reading_is_noted_once(ask, budget):
    guess = Note("The column 'x' is not used.", Kind.READING, "x")
    items = with_notes(sm.Items(**THREE, min=[1, 0, 0]), [guess])
    result = ask(sm.Knapsack(items, budget))
    assert all(isinstance(note, Note) for note in result.notes)
    assert guess in result.notes
    assert "\n".join(result.notes).count(guess) == str(result).count(guess) == 1


def test_reading_notes_reach_a_profile_and_an_export(tmp_path):
    guess = Note("The column 'x' is not used.", Kind.READING, "x")
    problem = sm.Knapsack(with_notes(sm.Items(**THREE), [guess]), 10)
    assert sm.alpha_profile(problem, [1]).notes == (guess,)
    for alpha in None, 1:
        assert sm.export(problem, tmp_path / "model.lp", alpha=alpha).notes == (guess,)


def test_a_report_places_a_note_by_its_kind(tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.import_module("sigmodel.views.report"), "panels", lambda _: [])
    notes = Note("The checks column is not used.", Kind.READING), Note("A legend.", Kind.CHECK)
    best = dataclasses.replace(sm.solve(sm.Knapsack(sm.Items(**THREE), 10)), notes=notes)
    sm.report(best, tmp_path / "page.html")
    above, below = (
        (tmp_path / "page.html").read_text(encoding="utf-8").split("<h2>The solver's record</h2>")
    )
    assert [(note in above, note in below) for note in notes] == [(True, False), (False, True)]


@pytest.fixture
def slow_solves(monkeypatch):
    """Stop the clock, but for each solve: it takes all of its limit, and 0.3 s at least."""
    now = [0.0]

    def solve(*arguments, time_limit, **options):
        solution = sm.solve(*arguments, **options)
        now[0] += max(time_limit, 0.3)
        return solution

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    for name in "frontier", "compare", "target_search":
        monkeypatch.setattr(importlib.import_module(f"sigmodel.questions.{name}"), "solve", solve)
    return now


def test_a_target_keeps_its_time_limit(slow_solves):
    best = sm.solve_target(sm.Items(**THREE), 12, time_limit=2)
    assert (best.stop, slow_solves[0] <= 2.3) == ("time-limit", True)


def test_a_frontier_keeps_its_total_time_limit(slow_solves):
    result = sm.frontier(sm.Items(**THREE), range(50), total_time_limit=2)
    assert (len(result.solutions), slow_solves[0]) == (7, pytest.approx(2.1))
    assert result.notes == ("Out of time after 7 of 50 budgets.",)


def test_a_frontiers_time_limit_is_for_each_budget(slow_solves):
    assert len(sm.frontier(sm.Items(**THREE), range(5), time_limit=2).solutions) == 5
    assert slow_solves[0] == 10


def test_a_comparison_keeps_its_total_time_limit(slow_solves):
    result = sm.compare(sm.Knapsack(sm.Items(**THREE), 10), total_time_limit=2)
    assert slow_solves[0] == pytest.approx(2.1)
    assert (list(result.skipped), result.checks) == (["published", "local"], ())
