import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sigmodel as sm
from sigmodel._common.notes import Kind
from sigmodel.files.documents import json_text
from sigmodel.problems.outcome import Outcome
from sigmodel.questions import ratio as ratio_module
from sigmodel.questions import ratio_search
from tests.oracles import grid_optimum, items_of, random_instance

CHANNELS = {
    "name": ["tv", "search", "social"],
    "weight": [9e5, 4e5, 3e5],
    "slope": [2.4, 0.9, 1.6],
    "half": [1.2e5, 4e4, 5e4],
}


def channels(**more):
    return sm.Items("hill", **CHANNELS, **more)


def best_on_grid(items, ratio, low, high, keeps=lambda x, y: True):
    x, y = np.meshgrid(*[np.linspace(low, high, 801)] * 2)
    value = items.values(np.stack([x, y], axis=-1)).sum(axis=-1)
    return value[(value >= ratio * (x + y)) & keeps(x, y)].max()


def assert_certified(best, on_grid, slack=0.05):
    assert best.status == "optimal"
    assert best.value >= best.ratio * best.spent - 1e-12 * abs(best.value)
    assert on_grid - 1e-9 <= best.bound <= on_grid + slack


@pytest.mark.parametrize("budget", [None, 5e5, 1e9])
def test_the_most_value_at_a_return_of_3(budget):
    best = sm.solve_ratio(channels() if budget is None else sm.Knapsack(channels(), budget), 3)
    assert (best.status, round(best.spent), round(best.value)) == ("optimal", 411_820, 1_235_461)
    assert best.achieved_ratio == pytest.approx(3)
    assert best.shadow_price == (None if budget is None else 0)
    assert [note.kind for note in best.notes] == [Kind.UNSPENT] * (budget is not None)


def test_a_budget_that_binds_first_gives_the_plain_optimum():
    problem = sm.Knapsack(channels(), 2e5)
    best, plain = sm.solve_ratio(problem, 3), sm.solve(problem)
    assert (best.value, best.shadow_price) == pytest.approx((plain.value, plain.shadow_price))


@pytest.mark.parametrize("ratio", [0.5, 0.9, 0.95, 1.2, 3])
def test_the_spends_that_keep_the_ratio_need_not_be_an_interval(ratio):
    items = sm.Items(a=[6, 4], b=[6, 40], weight=[3, 9])  # 0.9 is kept up to 3.3 and from 11 to 13
    assert_certified(sm.solve_ratio(items, ratio), best_on_grid(items, ratio, 0, 14), 0.06)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 5), st.sampled_from([1e-6, 1, 1e9]), st.floats(1, 2))
def test_no_budget_keeps_the_ratio_with_more_than_the_bound(seed, count, scale, factor):
    rows, budget = random_instance(seed, count, scale)
    problem = sm.Knapsack(items_of(rows), budget)
    ratio = factor * sm.solve(problem).value / budget
    best = sm.solve_ratio(problem, ratio)
    assert best.status == "optimal" or best.stop == "no-plan"
    least = float(problem.items.cost @ problem.items.min)
    for spend in np.linspace(least, budget, 9)[1:]:
        if (value := grid_optimum(rows, spend, 60)) >= ratio * spend * (1 + 1e-9):
            assert best.bound >= value * (1 - 1e-9)


@pytest.mark.parametrize("items", [sm.Items("hill", slope=3, half=[4, 5]), sm.Items("t/(1+t)")])
def test_a_ratio_that_nothing_returns_spends_nothing(items):
    best = sm.solve_ratio(items, 2)
    assert (best.status, best.spent, best.bound, best.achieved_ratio) == ("optimal", 0, 0, None)


@pytest.mark.parametrize("budget", [None, 1e6])
def test_minimums_that_cannot_earn_the_ratio_conflict_with_it(budget):
    items = channels(min=1e5)
    best = sm.solve_ratio(items if budget is None else sm.Knapsack(items, budget), 9)
    assert (best.status, best.stop, best.has_plan) == ("infeasible", "no-plan", False)
    assert best.conflict[0].subject == "ratio"
    assert (Kind.BUDGET in [entry.kind for entry in best.conflict]) <= (budget is not None)


@pytest.mark.parametrize("ratio", [0.8, 1.1, 1.25])
def test_a_ratio_keeps_side_constraints(ratio):
    items = sm.Items(name=["x", "y"], a=[2, 1], b=[6, 4], weight=[5, 8], max=12)
    problem = sm.Knapsack(items, constraints=[sm.Constraint(terms={"y": 1, "x": -1}, max=1)])
    on_grid = best_on_grid(items, ratio, 0, 12, lambda x, y: y - x <= 1)
    assert_certified(sm.solve_ratio(problem, ratio), on_grid)


@pytest.mark.parametrize(
    ("items", "low", "keeps"),
    [
        (sm.Items(a=1, b=[0, 1], weight=[3, 4], min=-4, max=12), -4, lambda x, y: True),
        (sm.Items(a=1, b=2, weight=[9, -1], min=-4, max=12), -4, lambda x, y: True),
        (
            sm.Items(a=1, b=[2, 3], weight=[3, 6], step=2),
            -4,
            lambda x, y: (x % 2 == 0) & (y % 2 == 0) & (x >= 0) & (y >= 0),
        ),
        (sm.Items("k*t*exp(-t/3) + expit(4*(t-9))", k=[2, 5], max=12), 0, lambda x, y: True),
    ],
)
@pytest.mark.parametrize("ratio", [0.4, 1.1])
def test_a_ratio_takes_any_shape(items, low, keeps, ratio):
    assert_certified(sm.solve_ratio(items, ratio), best_on_grid(items, ratio, low, 12, keeps))


@pytest.mark.parametrize(
    ("subject", "ratio", "message"),
    [
        (sm.Items("2*t"), 1, "never stops returning more than about 1,"),
        (sm.Items(a=1, b=5), 0, "needs a max"),
        (sm.Items(a=1, b=5), -1, "the ratio must be"),
        (sm.Items(a=1, b=5), "3", "the ratio must be"),
        ("items.csv", 1, "must be sm.Knapsack or sm.Items"),
    ],
)
def test_a_ratio_that_bounds_nothing_is_refused(subject, ratio, message):
    with pytest.raises(sm.InputError, match=message):
        sm.solve_ratio(subject, ratio)


def test_a_plan_under_the_ratio_is_refused_by_the_checker(monkeypatch):
    claim = Outcome(np.full(3, 2e5), sm.Stop.GAP_CLOSED, 0.0)
    monkeypatch.setattr(ratio_module, "most_value", lambda *_: claim)
    best = sm.solve_ratio(sm.Knapsack(channels(), 1e6), 3)
    assert (best.status, best.bound, best.notes[-1].kind) == ("infeasible", None, Kind.VIOLATION)


def test_a_search_that_is_cut_short_keeps_a_valid_bound(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    problem = sm.Knapsack(channels(current=5e4), 1e6)
    late = sm.solve_ratio(problem, 3, time_limit=0)
    monkeypatch.setattr(ratio_search, "solve_penalty", interrupt)
    for best, stop in (late, "time-limit"), (sm.solve_ratio(problem, 3), "interrupted"):
        assert (best.status, best.stop) == ("feasible", stop)
        assert 3 * best.spent <= best.value < 1_235_461 < best.bound


def test_the_result_is_saved_pickled_and_reported(tmp_path):
    best = sm.solve_ratio(channels(), 3)
    assert str(pickle.loads(pickle.dumps(best))) == str(best)
    document = json.loads(json_text(best))
    assert (document["ratio"], document["achieved_ratio"]) == (3, pytest.approx(3))
    sm.report(best, tmp_path / "page.html")
    assert "of the plans that earn 3 a unit" in (tmp_path / "page.html").read_text(encoding="utf-8")
