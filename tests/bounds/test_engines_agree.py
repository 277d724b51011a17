"""Engines check each other on more items than an oracle can take, as do the problem types.

Each plan is valued on the real curves, so it is a witness against every other statement's bound.
"""

import numpy as np
import pyomo.environ as pyo
import pytest

import sigmodel as sm
from benchmarks import constrained
from sigmodel.model.check import evaluate
from sigmodel.model.model import model_of
from sigmodel.problems.outcome import stopping_criteria
from sigmodel.schedule.problem import formulation
from sigmodel.solvers import budget, outer, segmented
from tests.bounds.scrutiny import NOISE, Run

GAP = 1e-6


def assert_agree(*results):
    best = max(result.value for result in results)
    assert [result.status for result in results] == ["optimal"] * len(results)
    assert min(result.bound for result in results) >= best - NOISE * abs(best)


def by_engine(engine, model, gap=GAP, **how):
    criteria = stopping_criteria(gap, None)
    return evaluate(model, engine(model, criteria, **how), criteria)


def columns(count, seed, sharpness=(5, 30)):
    """Logistic items that are worth about their size, and a budget for a third of them."""
    rng = np.random.default_rng([seed, count])
    size, b = rng.uniform(0.5, 2, count), rng.uniform(*sharpness, count)
    return {"a": b / size, "b": b, "weight": size + rng.uniform(0.2, 0.4, count)}, size.sum() / 3


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("count", [20, 60, 200])
@pytest.mark.parametrize("sharpness", [(2, 8), (20, 200)], ids=["gentle", "steep"])
def test_the_engines_for_one_budget_agree(sharpness, count, seed):
    table, limit = columns(count, seed, sharpness)
    problem = sm.Knapsack(sm.Items(**table), limit)
    model = model_of(problem)
    results = [by_engine(engine, model) for engine in (budget.branch_and_bound, segmented.solve)]
    if count == 20:
        results.append(by_engine(outer.solve, model, 1e-4, fast=False))
    assert_agree(*results)


@pytest.mark.parametrize("seed", range(2))
def test_the_engines_for_any_shape_agree(seed):
    table, limit = columns(20, seed)
    items = sm.Items("expit(a*t - b) + expit(a*t - 2*b)/2", **table, step=[0, 0.1] * 10)
    model = model_of(sm.Knapsack(items, limit))
    assert_agree(by_engine(segmented.solve, model), by_engine(outer.solve, model, 1e-4))


def test_core_milps_agree_with_one_milp_over_all_cells():
    problem = constrained.dense(20, 0)
    whole = {"solvers.outer.refine": {"_FEW_ITEMS": 10**9}}
    solves = (Run(settings, gap=1e-4) for settings in [(), (whole,)])
    assert_agree(*(run(lambda **how: sm.solve(problem, **how))[0] for run in solves))


@pytest.mark.parametrize("seed", range(2))
def test_a_knapsack_is_an_assignment_to_one_operator_a_pyomo_model_and_equal_draws(seed):
    count = 20
    table, limit = columns(count, seed)
    items = sm.Items(**table)
    model = pyo.ConcreteModel()
    model.t = pyo.Var(range(count), bounds=(0, limit))
    model.spend = pyo.Var(bounds=(0, limit))
    model.total = pyo.Constraint(expr=sum(model.t.values()) == model.spend)
    returns = sm.attach_returns(model, list(model.t.values()), items)
    model.objective = pyo.Objective(expr=returns, sense=pyo.maximize)
    twice = sm.Items.from_draws("logistic", **{k: [cells, cells] for k, cells in table.items()})
    assert_agree(
        sm.solve(sm.Knapsack(items, limit)),
        sm.solve(sm.Assignment(items, range(count), ["one"] * count, {"one": limit})),
        sm.solve_model(model, gap=1e-4),
        sm.solve(sm.Knapsack(twice, limit)),
        sm.solve(sm.Knapsack(twice, limit, risk=0.5), gap=1e-3),
    )


def test_operators_who_share_no_task_are_groups_with_caps():
    table, limit = columns(30, 0)
    group = np.arange(30) % 3
    items = sm.Items(**table, group=group.astype(str))
    caps = [sm.Constraint(group=str(g), max=limit / 3) for g in range(3)]
    assert_agree(
        sm.solve(sm.Knapsack(items, constraints=caps)),
        sm.solve(
            sm.Assignment(sm.Items(**table), range(30), group, dict.fromkeys(range(3), limit / 3))
        ),
    )


@pytest.mark.parametrize("seed", range(2))
def test_a_schedule_with_next_to_no_decay_is_a_knapsack_of_its_cells(seed):
    table, limit = columns(5, seed)
    season = np.random.default_rng(seed).uniform(0.7, 1.3, (5, 4))
    cells = {name: np.repeat(column, 4) for name, column in table.items()}
    cells["weight"] *= season.ravel()
    schedule = sm.Schedule(sm.Items(**table), 4 * limit, 4, decay=1e-14, season=season)
    over_periods = sm.solve(schedule, gap=1e-4)
    assert over_periods.engine == "branch-and-price"
    assert_agree(over_periods, sm.solve(sm.Knapsack(sm.Items(**cells), 4 * limit)))


def test_branch_and_price_agrees_with_the_outer_approximation_of_a_schedule():
    table, limit = columns(3, 0, (3, 8))
    schedule = sm.Schedule(sm.Items(**table), 3 * limit, 4, decay=[0.3, 0.5, 0.6])
    general = by_engine(outer.solve, formulation(schedule).model, 1e-3)
    assert_agree(sm.solve(schedule, gap=1e-5), general)


@pytest.mark.parametrize("count", [20, 100])
def test_a_penalty_a_target_and_a_ratio_give_back_the_plan_of_a_budget(count):
    table, limit = columns(count, 0)
    items = sm.Items(**table)
    net = sm.solve_penalty(items, 0.9)
    within = sm.solve(sm.Knapsack(items, net.spent))
    assert within.bound >= net.value * (1 - NOISE)
    assert within.value - 0.9 * within.spent <= net.net_bound + NOISE * net.value

    best = sm.solve(sm.Knapsack(items, limit))
    least = sm.solve_target(items, best.value * (1 - NOISE))
    assert least.budget_bound <= best.spent
    assert least.least_budget == pytest.approx(limit, rel=1e-4)
    assert sm.solve_ratio(items, best.value / best.spent * (1 - NOISE)).bound >= best.value
