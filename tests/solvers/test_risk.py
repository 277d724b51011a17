"""Plans from draws, by their mean and by their worst share, against enumeration."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import sigmodel as sm
from sigmodel.solvers.risk import grid

RNG = np.random.default_rng(3)
W, S, H = RNG.uniform(0.3, 3, (7, 3)), RNG.uniform(0.7, 5, (7, 3)), RNG.uniform(1, 3, (7, 3))
PLANS = np.array(list(itertools.product(np.arange(0, 6.1, 0.25), repeat=3)))
SPENDS = PLANS.sum(axis=1)


def items(**more):
    return sm.Items.from_draws("hill", weight=W, slope=S, half=H, **more)


def simulated(plans, risk):
    """Ten copies of each draw make every share that is tested a whole number of them."""
    t = plans[..., None, :]
    totals = np.sort((W * t**S / (H**S + t**S)).sum(axis=-1)).repeat(10, axis=-1)
    return totals[..., : round(70 * (risk or 1))].mean(axis=-1)


CASES = {
    "a budget": ({}, {}, True),
    "min_active": ({"min_active": 2.25}, {}, ((PLANS == 0) | (PLANS >= 2.25)).all(axis=1)),
    "max_served": ({}, {"max_served": 1}, (PLANS > 0).sum(axis=1) <= 1),
    "an equality": (
        {},
        {"constraints": [sm.Constraint(coefficients=[1, -3, 0], min=0, max=0)]},
        PLANS @ [1, -3, 0] == 0,
    ),
}


@pytest.mark.parametrize("risk", [None, 0.1, 0.3])
@pytest.mark.parametrize("step", [0, 0.25])
@pytest.mark.parametrize("case", CASES)
def test_the_optimum_against_enumeration(case, step, risk):
    columns, rules, kept = CASES[case]
    best = sm.solve(sm.Knapsack(items(step=step, **columns), 5, risk=risk, **rules))
    known = simulated(PLANS[(SPENDS <= 5) & kept], risk).max()
    assert best.status == "optimal"
    assert best.value == pytest.approx(simulated(best.amounts, risk), rel=1e-12)
    assert known * (1 - 1e-12) <= best.bound <= (known * (1 + 2e-6) if step else np.inf)


def test_many_draws_against_a_linear_programme():
    slopes, count = np.random.default_rng(0).normal([1, 1.1, 1.3], [0.2, 0.6, 1], (400, 3)), 400
    best = sm.solve(sm.Knapsack(sm.Items.from_draws("t", weight=slopes), 2, risk=0.123))
    rows = [[*-row, 1, *-unit] for row, unit in zip(slopes, np.eye(count), strict=True)]
    known = linprog(
        [0, 0, 0, -1, *np.full(count, 1 / (0.123 * count))],
        [*rows, [1, 1, 1, *np.zeros(count + 1)]],
        [*np.zeros(count), 2],
    )
    assert (best.status, best.value) == ("optimal", pytest.approx(-known.fun, rel=1e-6))
    assert best.shadow_price == pytest.approx(best.value / 2, rel=1e-4)


def test_a_spike_between_the_first_points_is_found():
    spikes = sm.Items.from_draws("t/100 + exp(-((t - m)*300)**2)", m=[[1.2345], [1.2365]])
    best = sm.solve(sm.Knapsack(spikes, 10, risk=0.5))
    assert (best.status, best.amounts[0]) == ("optimal", pytest.approx(1.2355, abs=1e-5))


@pytest.mark.parametrize("risk", [None, 0.1])
def test_one_draw_is_the_plain_problem(risk):
    one = sm.Items.from_draws("hill", weight=W[:1], slope=S[:1], half=H[:1])
    plain = sm.solve(sm.Knapsack(sm.Items("hill", weight=W[0], slope=S[0], half=H[0]), 5))
    assert sm.solve(sm.Knapsack(one, 5, risk=risk)).amounts.tolist() == plain.amounts.tolist()


@pytest.mark.parametrize("risk", [None, 0.3])
@pytest.mark.parametrize("case", ["a budget", "min_active", "max_served"])
def test_questions_against_enumeration(case, risk):
    columns, rules, kept = CASES[case]
    problem = sm.Knapsack(items(step=0.25, **columns), 6, risk=risk, **rules)
    values = np.where(kept & (SPENDS <= 6), simulated(PLANS, risk), -np.inf)
    target = 0.7 * values.max()
    least = sm.solve_target(problem, target)
    assert (least.status, least.spent) == ("optimal", SPENDS[values >= target].min())
    known = [values[budget >= SPENDS].max() for budget in (3, 5)]
    assert sm.frontier(problem, [3, 5]).values == pytest.approx(known, rel=1e-6)
    net = sm.solve_penalty(problem, 0.2)
    assert net.status == "optimal"
    assert net.net_value == pytest.approx((values - 0.2 * SPENDS).max(), abs=1e-5)


def test_a_target_past_the_worst_draws_is_out_of_reach():
    target = 1.05 * W.sum(axis=1).min()
    assert target < W.sum(axis=1).mean()
    result = sm.solve_target(sm.Knapsack(items(max=50), 5, risk=0.1), target)
    assert (result.reached, result.stop) == (False, "no-plan")


def test_limits_that_conflict():
    rules = [sm.Constraint(coefficients=row, min=1) for row in ([1, 0, 0], [0, 1, 0])]
    result = sm.solve(sm.Knapsack(items(), 5, constraints=rules, max_served=1, risk=0.3))
    assert (result.stop, bool(result.conflict)) == ("no-plan", True)


def test_a_search_that_is_cut_short_keeps_a_valid_bound(monkeypatch):
    problem = sm.Knapsack(items(), 5, risk=0.3)
    known = simulated(PLANS[SPENDS <= 5], 0.3).max()
    hurried = sm.solve(problem, time_limit=0)
    assert hurried.stop == "time-limit"
    assert hurried.bound is None or hurried.bound >= known
    monkeypatch.setattr(grid, "MOST_VALUES", 7 * 64)
    cramped = sm.solve(problem)
    assert (cramped.status, cramped.stop) == ("feasible", "memory-limit")
    assert cramped.bound >= known


def test_the_mean_under_a_schedule_and_in_a_pyomo_model():
    import pyomo.environ as pyo

    known = sm.solve(sm.Knapsack(items(), 5))
    best = sm.solve(sm.Schedule(items(), 5, periods=1), gap=1e-5)
    assert best.value == pytest.approx(known.value, rel=2e-5) == best.draws.mean
    model = pyo.ConcreteModel()
    model.t = pyo.Var(range(3), bounds=(0, 5))
    model.budget = pyo.Constraint(expr=sum(model.t.values()) <= 5)
    returns = sm.attach_returns(model, model.t, items())
    model.goal = pyo.Objective(expr=returns, sense=pyo.maximize)
    assert sm.solve_model(model, gap=1e-5).value == pytest.approx(known.value, rel=2e-5)


@pytest.mark.parametrize(
    "call",
    [
        lambda p, _: sm.solve(p, "local"),
        lambda p, _: sm.solve(p, "approx"),
        lambda p, _: sm.solve_ratio(p, 1),
        lambda p, _: sm.AlphaKnapsack(p),
        lambda p, folder: sm.export(p, folder / "model.lp"),
        lambda p, _: sm.load("models/uncertain.toml", problem="binpacking"),
        lambda p, _: replace(p, risk=0),
        lambda p, _: replace(p, risk=10),
        lambda p, _: replace(p, items=sm.Items(a=1, b=2)),
    ],
)
def test_what_cannot_honour_a_risk_says_so(call, tmp_path):
    with pytest.raises(sm.InputError, match="risk"):
        call(sm.Knapsack(items(), 5, risk=0.3), tmp_path)


def test_the_report_and_the_plot(tmp_path):
    best = sm.solve(sm.Knapsack(items(current=[1, 1, 3]), 5, risk=0.3))
    lines = [line.get_xdata()[0] for line in sm.plots.draws(best).lines]
    assert lines == pytest.approx([best.value, best.current_value])
    sm.report(best, tmp_path / "plan.html")
    assert "What the plan earns in each draw" in (tmp_path / "plan.html").read_text()
    sm.save(sm.compare(best.problem), tmp_path / "all.json")
    (only,) = json.loads((tmp_path / "all.json").read_text())["methods"]
    assert only["draws"]["beats_current"] == best.draws.beats_current


def test_a_draw_with_a_tiny_slope_leaves_no_gap():
    slope = np.where(S[0, 0] == S, 0.003, S)
    best = sm.solve(sm.Knapsack(sm.Items.from_draws("hill", weight=W, slope=slope, half=H), 5))
    t = PLANS[SPENDS <= 5][:, None]
    assert best.status == "optimal"
    assert best.bound >= (W * t**slope / (H**slope + t**slope)).sum(axis=2).mean(axis=1).max()
