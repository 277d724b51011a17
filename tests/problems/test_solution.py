import numpy as np
import pytest

import sigmodel as sm
from sigmodel.model.check import checked
from sigmodel.problems.outcome import Outcome, StoppingCriteria
from tests.oracles import case


def judged(amounts, bound=None):
    problem = sm.Knapsack(sm.Items("t", weight=[1, 2], max=3), budget=4)
    outcome = Outcome(np.array(amounts, dtype=float), sm.Stop.GAP_CLOSED, bound)
    return checked(problem, outcome, method="exact", criteria=StoppingCriteria(), started=0)


@pytest.mark.parametrize(
    ("amounts", "claimed", "status", "bound"),
    [
        ([1, 3], 7, "optimal", 7),
        ([1, 3], 7.001, "feasible", 7.001),
        ([1, 3], None, "feasible", None),
        ([1, 3], 6, "feasible", None),
        ([1, 3], np.nan, "feasible", None),
        ([2, 3], 8, "infeasible", None),
        ([0, 4], 8, "infeasible", None),
        ([-1, 3], 7, "infeasible", None),
        ([np.nan, 3], 7, "infeasible", None),
    ],
)
def test_the_checker_believes_only_the_evidence(amounts, claimed, status, bound):
    solution = judged(amounts, claimed)
    assert (solution.status, solution.bound) == (status, bound)
    assert (solution.stop == "gap-closed") == (status == "optimal")


def test_minimums_above_the_budget_give_the_shortfall():
    best = sm.solve(sm.Knapsack(sm.Items(a=1, b=2, min=[3, 4], cost=[2, 1]), budget=8))
    assert (best.status, best.stop, best.shortfall, best.gap) == ("infeasible", "no-plan", 2, None)
    assert "shortfall of 2" in str(best)


def test_minimums_that_fit_but_for_rounding_are_feasible():
    assert sm.solve(sm.Knapsack(sm.Items(a=1, b=2, min=[0.1, 0.2]), 0.3)).status == "optimal"


def test_unspendable_budget_is_explained():
    assert sm.solve(case("unspendable")).notes == (
        "75,000 of the budget is left: every item is at its max.",
    )


def test_the_gain_over_the_current_plan_is_shown():
    best = sm.solve(sm.Knapsack(sm.Items("t", weight=[1, 2], current=[4, 0]), budget=4))
    assert best.current_value == 4
    assert "+4 (+100.0%)" in str(best)
    assert best.to_frame()[["amount", "current"]].to_numpy().tolist() == [[0, 4], [4, 0]]


def test_names_stay_text_in_every_display():
    best = sm.solve(sm.Knapsack(sm.Items(a=1, b=2, name=["<b>x", "\x1b[31mred"]), budget=4))
    assert "&lt;b&gt;x" in best._repr_html_()
    assert "\x1b" not in str(best)
