"""Neither a NaN, an overflow, a huge item nor HiGHS's word closes any part of a search."""

import numpy as np
import pytest

import sigmodel as sm
from sigmodel.curves.array import CurveArray
from sigmodel.problems.outcome import Stop
from sigmodel.schedule.geometric import cells
from sigmodel.solvers.risk.master import Master

CURVE = "expit(a*t - b) - expit(-b)"


def columns(step, scale=1.0, **extra):
    table = {"a": [1, 2, 1], "b": [5, 10, 3], "weight": [2 * scale, 5 * scale, 7 * scale]}
    table |= {"cost": [1] * 3, "max": [10] * 3, "step": [step] * 3}
    if extra:
        table = {name: [*cells, extra.get(name, cells[0])] for name, cells in table.items()}
    return table


def knapsack(table):
    return sm.Knapsack(sm.Items(CURVE, **table), 10)


def with_a_row(table):
    row = sm.Constraint(coefficients=[1, 2, 0, 0][: len(table["a"])], max=13)
    return sm.Knapsack(sm.Items(CURVE, **table), 10, constraints=[row])


def with_a_risk(table):
    weight = (
        np.array(table["weight"]) * np.array([[1] * 4, [1.2, 0.7, 0.9, 1]])[:, : len(table["a"])]
    )
    return sm.Knapsack(sm.Items.from_draws(CURVE, **table | {"weight": weight}), 10, risk=0.5)


def schedule(table):
    return sm.Schedule(sm.Items(CURVE, **table), periods=2, budget=10, decay=0.5)


def assignment(table):
    count = len(table["a"])
    items = sm.Items(CURVE, **{name: cells * 2 for name, cells in table.items()})
    operator = ["day"] * count + ["night"] * count
    budgets = {"day": 6, "night": 5}
    return sm.Assignment(items, task=[*range(count)] * 2, operator=operator, budgets=budgets)


def is_unproved(result):
    return result.status == "feasible" and any(n.kind == "unproved" for n in result.notes)


@pytest.mark.parametrize("state", [knapsack, with_a_row, with_a_risk, schedule, assignment])
def test_an_item_of_another_scale_that_is_of_no_use_changes_nothing(state):
    optimum = sm.solve(state(columns(1))).value
    extras = [{"cost": 1e9, "weight": 1e9}, {"cost": 1e-9, "weight": 1e-9}, {"weight": -1e15}]
    for extra in extras[: 1 if state is with_a_row else 3]:
        best = sm.solve(state(columns(1, **extra)))
        assert (best.status, best.value) == ("optimal", pytest.approx(optimum)), extra


def test_a_huge_loss_does_not_hide_the_other_draws():
    optimum = sm.solve(with_a_risk(columns(0))).value
    best = sm.solve(with_a_risk(columns(0, weight=-1e30)))
    assert (best.status, best.value) == ("optimal", pytest.approx(optimum, rel=2e-6))


@pytest.mark.parametrize("state", [knapsack, assignment])
def test_values_near_overflow_have_a_true_bound_or_a_note(state):
    optimum = sm.solve(state(columns(1))).value * 1e306
    best = sm.solve(state(columns(1, 1e306)))
    assert is_unproved(best) if best.bound is None else best.bound >= optimum * (1 - 1e-12)


def test_a_schedule_that_must_lose_a_huge_amount_is_not_taken_for_infeasible():
    def solved(scale):
        items = sm.Items("1 - expit(3*(t - b))", b=[8, 9, 12], weight=-scale * np.array([2, 5, 7]))
        return sm.solve(sm.Schedule(items, periods=2, budget=10, decay=0.5), gap=1e-3)

    assert solved(1e220).bound >= solved(1).value * 1e220 * (1 + 1e-9)


@pytest.mark.parametrize("state", [knapsack, with_a_risk, assignment])
def test_a_value_that_is_not_a_number_withdraws_the_bound(state, monkeypatch):
    problem, value = state(columns(1)), CurveArray.value
    wanted = sm.solve(problem).amounts.max()
    monkeypatch.setattr(
        CurveArray, "value", lambda self, t: np.where(t == wanted - 1, np.nan, value(self, t))
    )
    monkeypatch.setattr(
        "sigmodel.solvers.risk.grid.values_by_draw", lambda curves, t: np.full((len(t), 2), np.nan)
    )
    best = sm.solve(problem)
    assert best.bound is None
    assert is_unproved(best)


def test_a_line_that_is_not_a_number_prunes_no_stock(monkeypatch):
    problem, lined = schedule(columns(0)), cells._lined
    optimum = sm.solve(problem, gap=1e-3).value

    def spoilt(*arguments):
        found = lined(*arguments)
        found.height[found.right > 3] = np.nan
        return found

    monkeypatch.setattr(cells, "_lined", spoilt)
    assert sm.solve(problem, gap=1e-3).bound >= optimum


def test_a_box_that_highs_wrongly_calls_empty_keeps_its_bound(monkeypatch):
    problem, solve, calls = with_a_risk(columns(0)), Master.solve, []
    optimum = sm.solve(problem).value

    def failing(self, deadline):
        calls.append(self)
        return solve(self, deadline) if self is calls[0] else Stop.NO_PLAN

    monkeypatch.setattr(Master, "solve", failing)
    best = sm.solve(problem)
    assert is_unproved(best)
    assert best.bound >= optimum


def test_rows_that_conflict_only_together_are_proved_to_by_prices():
    items = sm.Items.from_draws("t", weight=[[1, 2, 3], [3, 2, 1]], max=1)
    pairs = [sm.Constraint(coefficients=c, min=1) for c in ([1, 1, 0], [0, 1, 1], [1, 0, 1])]
    best = sm.solve(sm.Knapsack(items, 1.4, constraints=pairs, risk=0.5))
    assert (best.status, best.stop) == ("infeasible", "no-plan")


@pytest.mark.parametrize(
    ("formula", "budget", "optimum"),
    [
        ("where(t > 0, sqrt(t) - 3, 0)", 16, 1),
        ("where(t > 0, sqrt(t) - 5, 0) + 1", 16, 1),
        ("where(t >= 2, log(t) - 3, t)", 16, 2),
        ("where(t/3 > 1, 5 - t/10, t)", 16, 4.7),
        ("Heaviside(t - 4) - t/100", 16, 0.96),
    ],
)
def test_a_jump_under_a_risk_is_certified(formula, budget, optimum):
    items = sm.Items.from_draws(formula, weight=[[1], [2]])
    best = sm.solve(sm.Knapsack(items, budget, risk=0.5))
    assert (best.status, best.value) == ("optimal", pytest.approx(optimum))


def test_a_threshold_that_differs_by_draw_is_certified():
    k = np.random.default_rng(0).uniform(1, 4, (30, 2))
    items = sm.Items.from_draws("where(t >= k, 2, 0) - t/10", k=k, weight=[1, 2])
    plans = [(x, y) for x in (0, *k[:, 0]) for y in (0, *k[:, 1]) if x + y <= 6]
    optimum = max(np.sort(items.values_by_draw(t).sum(axis=1))[:15].mean() for t in plans)
    best = sm.solve(sm.Knapsack(items, 6, risk=0.5))
    assert (best.status, best.value) == ("optimal", pytest.approx(optimum))


def test_a_min_that_fills_the_budget_on_a_threshold_leaves_room_for_a_free_item():
    items = sm.Items.from_draws("t >= k", k=[[2, 1], [2, 1]], min=[2, 0], max=3, cost=[1, 0])
    best = sm.solve(sm.Knapsack(items, 2, risk=0.5))
    assert (best.status, best.value) == ("optimal", 2)
