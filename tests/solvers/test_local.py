import numpy as np
import pytest

import sigmodel as sm
from sigmodel.solvers.local import equal_split
from tests.oracles import case, grid_optimum, items_of, random_instance


def test_example_6_stops_at_a_local_optimum():
    plan = sm.solve(case("example6"), "local")
    assert (plan.status, plan.bound, round(plan.value, 2)) == ("feasible", None, 25.94)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e12])
def test_a_concave_problem_is_solved_at_any_scale(scale):
    rows = [{"curve": "sqrt(t/k)", "k": scale, "weight": weight} for weight in (1, 2, 3)]
    plan = sm.solve(sm.Knapsack(items_of(rows), 14 * scale), "local")
    assert plan.amounts / scale == pytest.approx([1, 4, 9], rel=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_the_plan_keeps_every_limit(seed):
    rows, budget = random_instance(seed, 6)
    plan = sm.solve(sm.Knapsack(items_of(rows), budget), "local")
    assert plan.status == "feasible"
    assert plan.value <= grid_optimum(rows, budget) * 1.01


def test_the_equal_split_passes_on_what_a_capped_item_cannot_take():
    assert equal_split(np.array([1.0, 9.0, 9.0]), 9.0).tolist() == [1, 4, 4]


def test_a_time_limit_gives_the_best_so_far():
    plan = sm.solve(case("example6"), "local", time_limit=0)
    assert (plan.status, plan.stop) == ("feasible", "time-limit")


def test_too_many_items_are_refused():
    with pytest.raises(sm.InputError, match="at most 2,000 items"):
        sm.solve(sm.Knapsack(sm.Items(a=np.ones(2001), b=3), 50), "local")
