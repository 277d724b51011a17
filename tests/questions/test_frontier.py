import importlib

import numpy as np
import pytest

import sigmodel as sm
from sigmodel.model.check import checked
from sigmodel.problems.outcome import Outcome, Stop, StoppingCriteria
from tests.oracles import case, case_rows, grid_optimum

module = importlib.import_module("sigmodel.questions.frontier")


def test_every_point_is_the_optimum_at_its_budget():
    result = sm.frontier(case("example6"), [30, 15, 0, 7.5, 15])
    assert result.budgets.tolist() == [0, 7.5, 15, 30]
    assert result.values[2] == pytest.approx(31.92065)
    for budget, value, bound in zip(result.budgets, result.values, result.bounds, strict=True):
        on_grid = grid_optimum(case_rows("example6"), budget)
        assert bound >= on_grid - 1e-12
        assert value == pytest.approx(on_grid, rel=1e-3)


def test_the_shadow_price_is_the_frontiers_slope():
    result = sm.frontier(case("example6"), [14.99, 15, 15.01])
    slope = (result.values[2] - result.values[0]) / 0.02
    assert result.shadow_prices[1] == pytest.approx(slope, rel=1e-4)


def test_an_item_switches_off_when_a_better_one_fits_and_on_again_later():
    items = sm.Items(name=["small", "large"], a=20, b=[40, 100], weight=[1, 5])
    result = sm.frontier(items, [3, 5.5, 9])
    assert [(s.name, s.on, s.after, s.at) for s in result.switches] == [
        ("small", False, 3, 5.5),
        ("large", True, 3, 5.5),
        ("small", True, 5.5, 9),
    ]
    assert "switched off" in str(result)


def test_a_budget_under_the_minimums_is_a_row_without_a_plan():
    result = sm.frontier(sm.Items(name=["value", "b"], a=1, b=3, min=[2, 0]), [1, 2, 4])
    frame = result.to_frame()
    assert frame["status"].tolist() == ["infeasible", "optimal", "optimal"]
    assert frame["amount: value"].tolist()[1:] == pytest.approx([2, 4])
    assert np.isnan(frame["value"][0])
    assert [(s.name, s.after) for s in result.switches] == [("value", 2)]
    assert "shortfall of 1" in str(result)
    assert "no plan" in repr(sm.frontier(result.items, [1]))


def test_side_constraints_hold_at_every_budget():
    result = sm.frontier(sm.Knapsack(case("example6").items, 1, max_served=2), [4, 30])
    assert result.active.sum(axis=1).tolist() == [2, 2]
    assert 23 < result.values[1] < 23.4


def test_ctrl_c_returns_the_budgets_done():
    def progress(done, total):
        if (done, total) == (2, 3):
            raise KeyboardInterrupt

    result = sm.frontier(case("example6"), [5, 10, 15], progress=progress)
    assert result.budgets.tolist() == [5, 10]
    assert "Interrupted after 2 of 3" in str(result)


def test_a_solve_cut_short_does_not_make_the_frontier_fall(monkeypatch):
    def solve(problem, **options):
        if problem.budget == 15:
            return sm.solve(problem)
        outcome = Outcome(np.zeros(10), Stop.TIME_LIMIT, bound=40.0)
        return checked(problem, outcome, method="exact", criteria=StoppingCriteria(), started=0)

    monkeypatch.setattr(module, "solve", solve)
    result = sm.frontier(case("example6"), [15, 16])
    assert result.values[1] == result.values[0]
    assert (result.solutions[1].status, result.bounds[1]) == ("feasible", 40)


@pytest.mark.parametrize("budgets", [[], [1, -2], [float("nan")], "0:5:3", 5, [[1, 2]]])
def test_bad_budgets_are_refused(budgets):
    with pytest.raises(sm.InputError, match="budgets"):
        sm.frontier(case("example6"), budgets)
