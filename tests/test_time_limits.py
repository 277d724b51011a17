"""Every loop ends at the deadline and within its memory. The clocks here are fake."""

import threading
import time

import numpy as np
import pytest

import sigmodel as sm
from benchmarks import constrained
from sigmodel.methods import KNAPSACK_METHODS
from sigmodel.model.model import model_of
from sigmodel.problems.gains import Gains
from sigmodel.solvers import highs, local, slsqp
from sigmodel.solvers.outer import cells, refine
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.normal_form import normal_form
from tests.oracles import case


def logistics(count, **options):
    rng = np.random.default_rng(0)
    a = rng.uniform(1, 2, count)
    items = sm.Items(a=a, b=a * rng.uniform(2, 8, count), weight=rng.uniform(1, 9, count))
    return sm.Knapsack(items, 2 * count, **options)


def many_groups():
    items = sm.Items(a=1, b=np.linspace(2, 4, 400), group=(np.arange(400) // 2).astype(str))
    return sm.Knapsack(items, constraints=[sm.Constraint(group=str(g), max=5) for g in range(200)])


@pytest.fixture
def slow_curves(monkeypatch):
    """A clock on which each response of the items to a price takes 0.05 s, and nothing else."""
    now, respond = [0.0], Gains.respond

    def timed(self, price):
        now[0] += 0.05
        return respond(self, price)

    monkeypatch.setattr(Gains, "respond", timed)
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    return now


@pytest.mark.parametrize("limit", [0, 1])
@pytest.mark.parametrize("method", sorted(set(KNAPSACK_METHODS) - {"local"}))
def test_each_method_ends_on_a_slow_machine(method, limit, slow_curves):
    problem = logistics(600)
    plan = sm.solve(problem, method, time_limit=limit, gap=1e-12)
    assert slow_curves[0] <= 1.1 * limit + 1
    best = sm.solve(problem, time_limit=None)
    assert plan.bound is None or plan.bound >= best.value * (1 - 1e-12)


def test_many_separate_budgets_end_with_a_plan_and_a_bound(slow_curves):
    plan = sm.solve(many_groups(), time_limit=1)
    assert slow_curves[0] <= 2.1
    assert (plan.status, plan.stop) == ("feasible", "time-limit")
    even_split = many_groups().items.values(np.full(400, 2.5)).sum()
    assert plan.bound >= even_split


@pytest.mark.parametrize(
    ("curve", "k"),
    [
        ("0.1 + 1/(1+exp(k-t))", 60),  # a rise of exactly 0
        ("0.1 + 1/(1+exp(k-t))", 47),  # of one rounding error
        ("0.1 + 1/(1+exp(k-t))", 40),  # of a few thousand
        ("0.1 + 1/(1+exp(k-t))", 700),
    ],
)
def test_an_item_that_barely_rises_is_not_cut_without_end(curve, k):
    problem = sm.Knapsack(sm.Items(curve, k=[4, 5, k], min_active=[7, 7, 0]), 10)
    whole = Cells.whole(normal_form(model_of(problem)))
    error = 1e-4 * whole.returns.spread
    assert len(whole.refined(error, error)) < 2000
    best = sm.solve(problem)
    assert (best.status, round(best.value, 5)) == ("optimal", 1.31129)


def test_cutting_stops_at_its_memory_and_its_deadline_with_lines_still_above(monkeypatch):
    monkeypatch.setattr(cells, "MOST_CUTS", 500)
    whole, none = Cells.whole(normal_form(model_of(case("example6")))), np.zeros(10)
    capped, late = whole.refined(none, none), whole.refined(none, none, deadline=-np.inf)
    assert len(whole) < len(late) <= 2 * len(whole) < len(capped) <= len(whole) + 500
    for cut in capped, late:
        amounts, heights = cut.corners
        middle = cut.returns.value((amounts[1] + amounts[2]) / 2, cut.item)
        assert ((heights[1] + heights[2]) / 2 >= middle - 1e-12).all()


def test_the_rounds_stop_at_their_memory_limit(monkeypatch):
    problem = constrained.network(10, 1)
    best = sm.solve(problem)
    monkeypatch.setattr(refine, "_MOST_POINTS", -1)
    plan = sm.solve(problem)
    assert (plan.status, plan.stop) == ("feasible", "memory-limit")
    assert plan.bound >= best.value


@pytest.mark.parametrize("method", ["exact", "alpha-milp"])
def test_a_highs_that_ignores_its_clock_is_left_behind(method, monkeypatch):
    problem = logistics(8, max_served=2) if method == "exact" else logistics(8)
    now, released, waited_for = [0.0], threading.Event(), []

    def run(self):
        now[0] += 100
        waited_for.append(not released.wait(20))

    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(highs.highspy.Highs, "run", run)
    try:
        plan = sm.solve(problem, method, time_limit=10)
        assert (now[0], waited_for) == (100, [])
    finally:
        released.set()
    assert (plan.status, plan.stop) == ("feasible", "time-limit")


def test_local_gives_the_same_plan_from_a_child_process(monkeypatch):
    here = sm.solve(case("example6"), "local")
    monkeypatch.setattr(local, "_MOST_IN_PROCESS", 0)
    monkeypatch.setattr(slsqp, "minimize", None)
    there = sm.solve(case("example6"), "local")
    assert (there.stop, there.amounts) == ("finished", pytest.approx(here.amounts, abs=1e-6))


def test_local_on_thousands_of_items_does_not_wait_for_a_step():
    plan = sm.solve(logistics(2000), "local", time_limit=0)
    assert (plan.status, plan.stop) == ("feasible", "time-limit")
    assert plan.amounts == pytest.approx(2.0)  # the equal split
