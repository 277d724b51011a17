"""What a schedule states, and what its methods return."""

import itertools
import json
import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sigmodel as sm
from sigmodel.schedule.problem import formulation
from sigmodel.solvers.outer.normal_form import normal_form

CASES = Path(__file__).parents[1] / "cases" / "periods"
WEIGHT, SLOPE, HALF = [2.0, 3.0], [3.0, 2.0], [1.0, 2.0]
SEASON = np.array([[1.0, 0.5, 1.5], [0.8, 1.2, 1.0]])


def items(**columns):
    return sm.Items("hill", name=["tv", "web"], weight=WEIGHT, slope=SLOPE, half=HALF, **columns)


def simulate(plans, decay=(0, 0), lags=None, start=(0, 0), tail=0, **_):
    total = 0.0
    for i in range(2):
        spent, stock = [start[i], *np.moveaxis(plans[..., i, :], -1, 0), *[0.0] * tail], start[i]
        for p in range(3 + tail):
            stock = spent[p + 1] + decay[i] * stock
            if lags:
                stock = sum(w * x for w, x in zip(lags[i], spent[p + 1 :: -1], strict=False))
            earned = WEIGHT[i] * stock ** SLOPE[i] / (HALF[i] ** SLOPE[i] + stock ** SLOPE[i])
            total = total + earned * (SEASON[i, p] if p < 3 else 1.0)
    return total


def grid(unit, count):
    bars = np.array(list(itertools.combinations(range(count + 6), 6)))
    return unit * (np.diff(bars, prepend=-1) - 1).reshape(-1, 2, 3)


DECAY = {"decay": [0.6, 0.3]}
ROW = sm.Constraint(terms={"web": 1}, periods=[1, 2], min=1.5)
EACH = sm.Constraint(terms={"tv": 1}, periods="each", max=0.75)


@pytest.mark.parametrize(
    ("columns", "options", "allowed"),
    [
        ({}, DECAY, lambda x: x >= 0),
        ({}, {"decay": [1.0, 0.0], "start": [0.5, 2.0], "tail": 2}, lambda x: x >= 0),
        ({}, {"lags": [[0.2, 1, 0.5], [1, 0.1]], "start": [1, 0], "tail": 1}, lambda x: x >= 0),
        ({"min": 0.25, "max": 1}, DECAY, lambda x: (x >= 0.25) & (x <= 1)),
        ({"min_active": 1.25}, DECAY, lambda x: (x == 0) | (x >= 1.25)),
        ({"step": 0.75}, DECAY, lambda x: x % 0.75 == 0),
        ({}, DECAY | {"period_max": 1.25}, lambda x: x.sum(1, keepdims=True) <= 1.25 + 1e-9),
        ({}, DECAY | {"constraints": [ROW]}, lambda x: x[:, 1:, :2].sum(2)[..., None] > 1.4999),
        ({}, DECAY | {"constraints": [EACH]}, lambda x: x[:, :1] <= 0.75 + 1e-9),
    ],
)
def test_the_optimum_beats_every_plan_on_a_grid(columns, options, allowed):
    best = sm.solve(sm.Schedule(items(**columns), 3, 3, season=SEASON, **options), gap=1e-4)
    plans = grid(0.25, 12)
    known = simulate(plans[allowed(plans).all(axis=(1, 2))], **options).max()
    assert best.status == "optimal"
    assert best.value == pytest.approx(simulate(best.amounts, **options), rel=1e-12)
    assert allowed(best.amounts[None]).all()
    assert best.amounts.sum() <= 3 * (1 + 1e-9)
    assert best.bound >= known * (1 - 1e-12)
    assert best.value >= known * (1 - 1e-4)


def stored(name):
    table, season = (pd.read_csv(CASES / f"{name}-{part}.csv") for part in ("items", "season"))
    return sm.Schedule(sm.Items.from_frame(table), 0.3 * season.size, len(season), season=season)


@pytest.mark.parametrize(("name", "known"), [("3x4", 5.9776987), ("10x52", 404.065586)])
def test_the_stored_cases_are_proved(name, known):
    best = sm.solve(stored(name), time_limit=None)
    assert (best.status, best.engine) == ("optimal", "branch-and-price")
    assert best.bound >= known >= best.value * (1 - 1e-7)
    assert best.value >= known * (1 - 1e-6)
    assert [note.subject for note in best.notes] == ["tail"]


def test_no_decay_is_the_knapsack_of_the_cells():
    weight = (np.array(WEIGHT)[:, None] * SEASON).ravel()
    cells = sm.Items("hill", weight=weight, slope=np.repeat(SLOPE, 3), half=np.repeat(HALF, 3))
    known = sm.solve(sm.Knapsack(cells, 3)).value
    for tail in (0, 1):  # a tail takes it to the other engine
        best = sm.solve(sm.Schedule(items(), 3, 3, season=SEASON, tail=tail))
        assert best.value == pytest.approx(known, rel=1e-6)


def test_no_time_still_gives_a_plan_and_no_false_bound():
    best = sm.solve(stored("5x13"), time_limit=0)
    assert best.status == "feasible"
    assert best.bound is None or best.bound >= 40.125611


def test_conflicting_limits_are_named():
    best = sm.solve(sm.Schedule(items(min=1), 9, 3, period_max=[3, 1, 3], **DECAY))
    assert (best.status, best.stop) == ("infeasible", "no-plan")
    assert "period_max in period 2" in str(best)


def test_compare_sets_the_three_methods_side_by_side():
    found = sm.compare(sm.Schedule(items(), 3, 3, season=SEASON, **DECAY)).solutions
    assert (found["even"].amounts == 0.5).all()
    assert found["even"].value < found["local"].value <= found["exact"].bound
    assert "step" in sm.compare(sm.Schedule(items(step=1), 3, 3)).skipped["local"]


def test_labels_are_paired_with_the_items():
    frame = pd.DataFrame({"week": [1, 2, 3], "web": SEASON[1], "tv": SEASON[0]})
    for season in (frame, frame.drop(columns="week").T, {"web": SEASON[1], "tv": SEASON[0]}):
        problem = sm.Schedule(items(), 3, 3, season=season, decay={"web": 0.3, "tv": 0.6})
        assert (problem.season == SEASON).all()
        assert problem.decay.tolist() == [0.6, 0.3]


def test_a_parameter_named_decay_is_no_carry_over():
    problem = sm.Schedule(sm.Items("1 - exp(-decay*t)", decay=[0.5, 0.2]), 3, 3)
    assert not problem.decay.any()
    assert [note.subject for note in problem.items.notes] == ["decay"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"decay": [0.5, 1.5]}, "'web'.*from 0 to 1"),
        ({"decay": [0.5] * 3}, "3 values for 2 items"),
        ({"decay": 0.5, "lags": [1]}, "not both"),
        ({"lags": [1, -1]}, "lag 1: must be"),
        ({"season": SEASON.T}, "3 rows for 2 items"),
        ({"season": [1, np.nan, 1]}, "period 2: must be"),
        ({"season": {"tv": [1, 1, 1]}}, "no value for 'web'"),
        ({"period_max": [1, 2]}, "each of 3 periods"),
        ({"periods": 2.5}, "whole number"),
        ({"budget": None}, "nothing bounds"),
        ({"constraints": [sm.Constraint(terms={"tv": 1}, periods=4, max=1)]}, "no period 4"),
        ({"constraints": [sm.Constraint(coefficients=SEASON.T, max=1)]}, "are 3 × 2"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(sm.InputError, match=message):
        sm.Schedule(items(), **{"budget": 3, "periods": 3} | options)


def test_questions_for_other_problems_are_refused(tmp_path):
    problem = sm.Schedule(items(), 3, 3, **DECAY)
    for ask, argument in [
        (sm.frontier, [1, 2]),
        (sm.solve_penalty, 1),
        (sm.solve_target, 1),
        (sm.solve_ratio, 1),
        (sm.export, tmp_path / "a.lp"),
    ]:
        with pytest.raises(sm.InputError, match="Schedule"):
            ask(problem, argument)
    with pytest.raises(sm.InputError, match="only a schedule"):
        sm.Knapsack(items(), 3, constraints=[ROW])


@pytest.mark.parametrize("carry", [DECAY, {"lags": [[1, 0.5], [0.2, 1]]}])
def test_a_problem_is_saved_and_pickled_whole(tmp_path, carry):
    rows = [ROW, EACH, sm.Constraint(coefficients=SEASON, max=4)]
    options = {"start": [1, 0], "tail": 2, "period_max": [2, None, 1], "constraints": rows}
    problem = sm.Schedule(items(cost=[1, 0.5]), 3, 3, season=SEASON, **options, **carry)
    sm.save(problem, tmp_path / "model.toml")
    known = sm.solve(problem, "local")
    for copy in (sm.load(tmp_path / "model.toml"), pickle.loads(pickle.dumps(known)).problem):
        assert sm.solve(copy, "local").amounts == pytest.approx(known.amounts, abs=1e-6)
    assert b"sigmodel.schedule" not in pickle.dumps(known)


def test_every_format_holds_items_by_periods(tmp_path):
    best = sm.solve(sm.Schedule(items(), 3, 3, season=SEASON, tail=1, **DECAY))
    for suffix, read in (
        (".csv", pd.read_csv),
        (".xlsx", partial(pd.read_excel, engine="openpyxl")),
    ):
        sm.save(best, tmp_path / f"plan{suffix}")
        table = read(tmp_path / f"plan{suffix}", index_col="name")
        assert table.to_numpy() == pytest.approx(best.amounts)
    sm.save(best, tmp_path / "plan.json")
    tv = json.loads((tmp_path / "plan.json").read_text())["items"][0]
    assert tv["amounts"] == best.amounts[0].tolist()
    assert tv["stock_left"] == pytest.approx(0.6**2 * tv["stocks"][2])
    sm.report(best, tmp_path / "plan.html")
    assert "After that it earns nothing" in (tmp_path / "plan.html").read_text(encoding="utf-8")


def model(folder, season, column="decay"):
    (folder / "season.csv").write_text(season)
    (folder / "items.csv").write_text(f"name,a,b,{column}\ntv,1,2,0.6\nweb,1,3,0.3\n")
    keys = 'problem = "schedule"\nbudget = 3\nperiods = 2\nitems = "items.csv"\n'
    (folder / "model.toml").write_text(keys + 'season = "season.csv"\n')
    return sm.load(folder / "model.toml")


def test_a_season_table_is_paired_by_name(tmp_path):
    problem = model(tmp_path, "Week;WEB;tv\n1;0,5;2\n2;1;3\n")
    assert problem.season.tolist() == [[2, 3], [0.5, 1]]
    assert problem.decay.tolist() == [0.6, 0.3]


@pytest.mark.parametrize(
    ("season", "column", "message"),
    [
        ("tv,wbe\n1,1\n1,1\n", "decay", "no column for 'web'"),
        ("tv,web\n1,1\n", "decay", "1 rows of factors, and there are 2"),
        ("tv,web\n1,1\n1,\n", "decay", "row 3, column 'web'.*empty"),
        ("period,tv,web\n2,1,1\n1,1,1\n", "decay", "rising order"),
        ("tv,web\n1,1\n1,1\n", "decai", "Did you mean 'decay'"),
    ],
)
def test_a_bad_table_is_located(tmp_path, season, column, message):
    with pytest.raises(sm.InputError, match=message):
        model(tmp_path, season, column)


def test_stocks_follow_amounts_that_are_rounded_to_steps():
    # 1.2 a period would hold the stock at 3, and must not lend its value to the whole plan.
    problem = sm.Schedule(items(step=1), 6, 3, decay=0.6, season=SEASON)
    program = normal_form(formulation(problem).model)
    plan = program.columns(np.array([3, 1.2, 1.2, 0, 0, 0.4]))
    whole = np.array([[3.0, 1, 1], [0, 0, 0]])
    assert program.variables(plan).tolist() == whole.ravel().tolist()
    assert program.value(plan) == pytest.approx(simulate(whole, decay=(0.6, 0.6)))


def test_the_general_engine_takes_over_when_the_cells_fill_the_memory(monkeypatch):
    monkeypatch.setattr("sigmodel.schedule.geometric.search._MOST_CELLS", 1)
    best = sm.solve(sm.Schedule(items(), 4, 3, decay=0.6, season=SEASON), gap=1e-4)
    assert (best.status, best.engine) == ("optimal", "outer-approximation")
    assert best.bound >= simulate(grid(0.5, 8), decay=(0.6, 0.6)).max()
