import math

import numpy as np
import pyomo.environ as pyo
import pytest

import sigmodel as sm
from sigmodel.model.model import model_of
from sigmodel.problems.outcome import stopping_criteria
from sigmodel.solvers.outer import boxes, refine
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.driver import started_search
from tests.solvers.outer.test_outer import build, enumerated, random_constrained

AT_MOST_SIX = [sm.Constraint(coefficients=[-1, -1], min=-6)]


def by_boxes(problem, deadline=math.inf):
    """Search from the least plan, which leaves the boxes every plan to find."""
    search = started_search(model_of(problem), stopping_criteria(1e-6, None))
    if search.plan is not None:
        boxes.search_boxes(search, Cells.whole(search.program), deadline)
    return search


@pytest.mark.parametrize(
    ("problem", "optimum"),
    [
        (sm.Knapsack(sm.Items(a=[1, 1], b=3, max=6), constraints=AT_MOST_SIX), 1),
        (
            sm.Knapsack(
                sm.Items("1+(t-k)/(4+abs(t-k))", k=[3, 3], weight=7, max=6), constraints=AT_MOST_SIX
            ),
            14,
        ),
        (
            sm.Knapsack(sm.Items(a=1, b=[3, 3, 2], min_active=[0, 0, 7]), 6, max_served=2),
            1 + 1 / (1 + math.exp(2)),
        ),
    ],
)
def test_a_ridge_under_side_constraints_is_certified(problem, optimum):
    best = sm.solve(problem, time_limit=None)
    assert (best.status, best.value) == ("optimal", pytest.approx(optimum, rel=1e-6))
    assert best.bound >= optimum * (1 - 1e-12)


def check_boxes_alone(seed):
    stated = list(random_constrained(seed, [1e-6, 1.0, 1e9][seed % 3]))
    stated[3] = np.full(2, -np.inf)  # no lower limits, so that the least plan is mostly allowed
    search = by_boxes(build(*stated))
    if search.plan is not None:
        assert search.is_closed
    assert search.bound >= enumerated(*stated) * (1 - 1e-9)
    return search, build(*stated)


@pytest.mark.parametrize("seed", range(9))
def test_the_boxes_alone_reach_an_enumeration(seed):
    check_boxes_alone(seed)


def test_the_boxes_branch_on_whole_numbers(monkeypatch):
    def run(self):
        self.search.offer(np.zeros(len(self.program.cost)))
        boxes.search_boxes(self.search, Cells.whole(self.program), math.inf)
        raise refine.Halt(sm.Stop.STALLED)

    monkeypatch.setattr(refine, "price_rows", lambda search: None)
    monkeypatch.setattr(refine.Refinement, "run", run)
    items = sm.Items(a=[1, 2], b=[3, 7], weight=[4, 5])
    model = pyo.ConcreteModel()
    model.t = pyo.Var(range(2), bounds=(0, 10), domain=pyo.Integers)
    model.extra = pyo.Var(bounds=(0, 3), domain=pyo.Integers)
    model.limit = pyo.Constraint(expr=model.t[0] + model.t[1] <= 5.5 + 1.5 * model.extra)
    earned = sm.attach_returns(model, model.t, items)
    model.objective = pyo.Objective(expr=earned - 0.9 * model.extra, sense=pyo.maximize)
    optimum = max(
        items.values(np.array([x, y], float)).sum() - 0.9 * extra
        for x, y, extra in np.ndindex(11, 11, 4)
        if x + y <= 5.5 + 1.5 * extra
    )
    result = sm.solve_model(model)
    assert (result.status, result.value) == ("optimal", pytest.approx(optimum, rel=1e-6))


def test_the_boxes_stop_at_their_memory_and_their_deadline(monkeypatch):
    ridge = sm.Knapsack(sm.Items(a=[1, 1], b=3, max=6), constraints=AT_MOST_SIX)
    assert by_boxes(ridge, deadline=-math.inf).bound == math.inf
    monkeypatch.setattr(boxes, "_MOST_OPEN", 8)
    assert 1 + 1e-5 < by_boxes(ridge).bound < 1.1
