"""Each stage of the outer approximation alone, since in a whole solve one covers for another."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import sigmodel as sm
from benchmarks.soak.thresholds import LEAST_SIZES, replaced
from sigmodel.model.model import model_of
from sigmodel.problems.outcome import StoppingCriteria, stopping_criteria
from sigmodel.solvers.linear import LinearModel
from sigmodel.solvers.outer.boxes import search_boxes
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.driver import started_search
from sigmodel.solvers.outer.prices import LagrangianBound
from sigmodel.solvers.outer.refine import Refinement
from sigmodel.solvers.outer.search import price_rows
from sigmodel.solvers.outer.tree import search_tree
from tests.bounds.cases import any_shape, dense, short_rows, stated, witnessed
from tests.bounds.scrutiny import CRAMPED, NOISE, OUTER, Run, scrutinise

RUNS = [
    Run(gap=0.2, short=0.15, looks=200),
    Run(gap=0.003, short=0.002, told=True, looks=300),
    Run(short=1e-5, told=True, looks=60),
    Run((), short=1e-5, told=True, looks=80),
    Run(CRAMPED, short=1e-3, looks=40),
]


def tree(search):
    search_tree(search, search.criteria.deadline, last_resort=True)


def boxes(search):
    search_boxes(search, Cells.whole(search.program), search.criteria.deadline)


def alone(stage, kind, seed):
    instance = kind(np.random.default_rng(seed))
    model = model_of(stated(instance))

    def solve(gap, time_limit, progress):
        search = started_search(model, stopping_criteria(gap, time_limit, progress))
        stage(search)
        return SimpleNamespace(value=search.value, bound=search.bound, stop=None, notes=())

    return solve, witnessed(instance)


@pytest.mark.parametrize(
    ("stage", "kind", "seed"), [(tree, dense, 0), (tree, any_shape, 0), (boxes, short_rows, 0)]
)
def test_no_bound_is_under_a_known_plan(stage, kind, seed):
    scrutinise(*alone(stage, kind, seed), OUTER, RUNS)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", [dense, short_rows])
def test_the_cells_above_a_plans_value_hold_that_plan(kind, seed):
    problem = stated(kind(np.random.default_rng(seed)))
    best = sm.solve(problem)
    with replaced(LEAST_SIZES):
        dual = price_rows(started_search(model_of(problem), StoppingCriteria()))
    for item, share in itertools.product(range(len(best.amounts)), np.linspace(0.8, 1, 21)):
        plan = best.amounts.copy()
        plan[item] *= share
        cells = dual.cells_above(problem.items.values(plan).sum() * (1 - NOISE))
        holding = (cells.left <= plan[cells.item]) & (plan[cells.item] <= cells.right)
        assert len(set(cells.item[holding].tolist())) == len(plan)


def test_a_round_with_no_cells_proves_only_its_floor():
    problem = sm.Knapsack(sm.Items("t", max=[1, 1]), 1)
    rounds = Refinement(started_search(model_of(problem), StoppingCriteria()))
    whole = Cells.whole(rounds.program)
    rounds.dual = LagrangianBound(3.0, whole, np.full(len(whole), 2.0))  # no plan earns over 1
    rounds._round(2.0, core=True)
    assert rounds.search.bound == 2


@pytest.mark.parametrize(("penalty", "fixed"), [(1e13, 0), (10, 1)])
def test_an_lp_bound_covers_costs_that_highs_does_not_see(penalty, fixed):
    """Maximise x + 2y + 5z − penalty·s with x + y ≤ 1.5 + s, and z fixed."""
    model = LinearModel(
        cost=np.array([1, 2, 5.0, -penalty]),
        offset=0.0,
        matrix=sparse.csr_array([[1, 1, 0, -1.0]]),
        lower=np.array([-np.inf]),
        upper=np.array([1.5]),
        low=np.array([0, 0, fixed, 0.0]),
        high=np.array([1, 1, fixed, 1.0]),
        integer=np.zeros(4, bool),
    )
    assert model.solve(math.inf, presolve="off").bound >= 2.5 + 5 * fixed
