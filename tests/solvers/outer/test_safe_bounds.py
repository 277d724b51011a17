"""The engine's bounds must hold whatever HiGHS rounds, and whatever number is not a number."""

import dataclasses
import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

import sigmodel as sm
from sigmodel.curves.array import CurveArray
from sigmodel.model.model import model_of
from sigmodel.problems.implied_bounds import largest_value
from sigmodel.problems.outcome import Stop, StoppingCriteria
from sigmodel.problems.rows import Rows
from sigmodel.solvers import highs
from sigmodel.solvers.linear import LinearModel
from sigmodel.solvers.outer import search as searches
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.driver import started_search
from sigmodel.solvers.outer.normal_form import normal_form
from sigmodel.solvers.outer.prices import Prices
from sigmodel.solvers.outer.ranges import rescaled, sizes
from sigmodel.solvers.outer.tree import search_tree

from .test_scales import (
    BEST,
    WEIGHT,
    WITH_OVERTIME,
    A,
    B,
    least_squares,
    maximum,
    three,
    with_fourth_item,
)

ROW = np.array([1.0, 2.0, 0.5])


def waves(seed):
    """Return a problem of three items, and a grid of its plans with their values."""
    rng = np.random.default_rng(seed)
    a, weight = rng.uniform(0.5, 2, 3), rng.uniform(1, 3, 3)
    items = sm.Items("sin(a*t) + t/3", a=a, weight=weight, max=6)
    problem = sm.Knapsack(items, 9, constraints=[sm.Constraint(coefficients=ROW, min=7, max=8)])
    plans = np.array(list(itertools.product(np.linspace(0, 6, 49), repeat=3)))
    plans = plans[(plans.sum(axis=1) <= 9) & (abs(plans @ ROW - 7.5) <= 0.5)]
    return problem, plans, (np.sin(a * plans) + plans / 3) @ weight


def test_a_bound_covers_the_costs_that_are_too_small_for_highs():
    cost, ones = np.array([-1e14, 1.0, 1.0, 1.0]), np.ones(4)
    matrix, limits = sparse.csr_array([[-1.0, 1, 1, 1]]), (np.array([-np.inf]), np.array([2.0]))
    model = LinearModel(cost, 0.0, matrix, *limits, 0 * ones, ones, ones > 0)
    assert model.solve(math.inf).bound >= 2
    fixed = dataclasses.replace(model, high=np.array([0, 1, 1, 1.0]))
    assert fixed.solve(math.inf).bound == pytest.approx(2, abs=1e-9)


def test_without_rescaling_a_huge_number_leaves_an_honest_gap(monkeypatch):
    monkeypatch.setattr(searches, "_MOST_RESCALINGS", 0)
    monkeypatch.setattr("sigmodel.solvers.outer.refine.fits_tree", lambda _: False)
    monkeypatch.setattr("sigmodel.solvers.outer.refine.suits_tree", lambda _: False)
    model, returns, spend = three()
    model.over = pyo.Var(domain=pyo.NonNegativeReals)
    model.budget = pyo.Constraint(expr=spend <= 10 + model.over)
    assert maximum(model, returns - 1e10 * model.over).bound >= BEST
    overtime = sm.solve(with_fourth_item("t^4", 1e4), time_limit=5)
    assert overtime.bound >= WITH_OVERTIME
    squares = sm.solve_model(least_squares(1, through_a_row=True), time_limit=1)
    assert squares.bound <= 1


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rank", [0, 30, 1000])
def test_shrunk_ranges_hold_every_plan_that_is_good_enough(seed, rank):
    problem, plans, values = waves(seed)
    program, floor = normal_form(model_of(problem)), np.sort(values)[-1 - rank]
    prices = Prices(program, np.random.default_rng(seed).uniform([-0.5, 0], 0.5), np.zeros(0))
    part = rescaled(prices, None, floor, sizes(program) * np.inf, math.inf)
    assert part is not None or rank == 1000
    low, high = (part or program).limits
    good = plans[values >= floor]
    assert ((low <= good) & (good <= high)).all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("fault", ["prices", "empty"])
def test_the_trees_bound_does_not_rest_on_its_lps(seed, fault, monkeypatch):
    problem, _, values = waves(seed)
    search, solve = started_search(model_of(problem), StoppingCriteria()), highs.HighsSession.solve
    rng, calls = np.random.default_rng(seed), itertools.count()

    def wrong(session, *arguments, **options):
        found = solve(session, *arguments, **options)
        if (fault == "empty" and next(calls) == 1) or next(calls) > 400:
            return highs.HighsResult(Stop.NO_PLAN)
        if fault == "prices" and found.duals is not None:
            duals = found.duals * rng.uniform(0.9, 1.1, len(found.duals))
            return dataclasses.replace(found, objective=found.objective + 50, duals=duals)
        return found

    monkeypatch.setattr(highs.HighsSession, "solve", wrong)
    monkeypatch.setattr(search, "offer", lambda _: None)  # a good plan would hide a false bound
    monkeypatch.setattr(search, "polish", lambda _: None)
    search.value = values.max() - 1
    search_tree(search, math.inf)
    assert search.bound >= values.max()


def test_the_tree_alone_closes_the_gap_and_proves_boxes_empty():
    problem, _, values = waves(1)
    search = started_search(model_of(problem), StoppingCriteria())
    search_tree(search, math.inf)
    assert search.is_closed
    assert values.max() <= search.value <= values.max() + 0.05


@pytest.mark.parametrize("where", [(-1, 1e-9), (1, 3), (5.9, 7), (-1, 7)])
def test_lines_stay_above_a_curve_whose_slope_is_not_a_number(where, monkeypatch):
    program = normal_form(model_of(waves(0)[0]))
    returns, slope = program.returns, CurveArray.slope
    cells = Cells.whole(program).split(np.arange(3), np.full(3, 2.0))[0]

    def spoilt(curves, t):
        return np.where((where[0] < t) & (t < where[1]), np.nan, slope(curves, t))

    monkeypatch.setattr(CurveArray, "slope", spoilt)
    amounts, heights = cells.corners
    for k, item in enumerate(cells.item):
        t = np.linspace(cells.left[k], cells.right[k], 50)[1:-1]
        curve = returns.value(t, np.full(len(t), item))
        assert (np.interp(t, amounts[:, k], heights[:, k]) >= curve - 1e-12).all()


def test_a_value_that_is_not_a_number_leaves_the_gap_open_and_says_so(monkeypatch):
    items, value = sm.Items(a=A, b=B, weight=WEIGHT, max=10), CurveArray.value
    problem = sm.Knapsack(items, 10, constraints=[sm.Constraint(coefficients=[0, 1, 2], max=13)])
    monkeypatch.setattr(
        CurveArray, "value", lambda c, t: np.where((t > 3) & (t < 3.8), np.nan, value(c, t))
    )
    best = sm.solve(problem)
    assert (best.status, best.stop) == ("feasible", "stalled")
    assert best.bound is None or best.bound >= BEST
    assert "not a finite number" in " ".join(best.notes)


def test_a_price_that_is_not_a_number_rules_out_nothing():
    program = normal_form(model_of(waves(0)[0]))
    whole = Cells.whole(program)
    dual = Prices(program, np.array([np.nan, 1.0]), np.zeros(0)).dual(whole)
    assert dual.bound == math.inf
    assert len(dual.cells_above(1e9).merged()) == len(whole)
    spoilt = dataclasses.replace(dual, bound=0.0, loss=np.full(len(dual.cells), np.nan))
    assert spoilt.cells_above(1.0).cover_all_items


def test_a_limit_from_an_lp_counts_a_tiny_coefficient():
    """x ≤ y + 1e-10·z and y ≤ x/2 + 1, so x ≤ 2 + 2e-10·z."""
    matrix = sparse.csr_array([[1, -1, -1e-10], [-0.5, 1, 0]])
    rows = Rows(matrix, np.full(2, -np.inf), np.array([0.0, 1.0]), ())
    most = largest_value(rows, np.zeros(3), np.array([np.inf, np.inf, 1e11]), 0)
    assert 22 <= most < 22.001


@pytest.mark.parametrize("seed", range(3))
def test_doing_nothing_is_proved_best_where_fees_outweigh_the_returns(seed):
    weight = np.random.default_rng(seed).uniform(1, 1.3, 3)
    model = pyo.ConcreteModel()
    model.t, model.on = pyo.Var(range(3), bounds=(0, 9)), pyo.Var(range(3), domain=pyo.Binary)
    model.open = pyo.Constraint(range(3), rule=lambda m, i: m.t[i] <= 9 * m.on[i])
    model.budget = pyo.Constraint(expr=sum(model.t.values()) <= 10)
    model.share = pyo.Constraint(expr=model.t[0] + model.t[1] <= 4 * model.t[2])
    returns = sm.attach_returns(model, model.t, sm.Items("t/(1 + t)", weight=weight))
    best = maximum(model, returns - 1.2 * sum(model.on.values()))
    assert (best.status, best.value, best.bound) == ("optimal", 0, 0)


def test_doing_nothing_is_proved_best_among_many_steps_that_earn_nothing():
    jumps = {"k": [3.59, 3.09, 4.48], "weight": [1.5, -3.8, -4.43], "step": 1, "max": 8}
    row = sm.Constraint(coefficients=[0.996, -0.9015, -0.435], max=0.09)
    items = sm.Items("where(t >= k, 1 + t/9, 0)", **jumps)
    best = sm.solve(sm.Knapsack(items, 7.3, constraints=[row]))
    assert (best.status, best.value, best.bound) == ("optimal", 0, 0)


@pytest.mark.parametrize("gain", [1e-3, 1e-8, 1e-11])
def test_a_slight_gain_over_doing_nothing_is_not_taken_for_a_tie(gain):
    model = pyo.ConcreteModel()
    model.t, model.on = pyo.Var(range(2), bounds=(0, 4)), pyo.Var(range(2), domain=pyo.Binary)
    model.open = pyo.Constraint(range(2), rule=lambda m, i: m.t[i] <= 4 * m.on[i])
    model.budget = pyo.Constraint(expr=model.t[0] + model.t[1] <= 5)
    returns = sm.attach_returns(model, model.t, sm.Items("sqrt(t)", weight=[1 + gain / 2, 0.9]))
    assert maximum(model, returns - 2 * sum(model.on.values())).bound >= 0.99 * gain


@pytest.mark.parametrize("curve", ["t^3/(k^3 + t^3)", "t/(k + t)"])
def test_doing_nothing_is_proved_best_at_a_ratio_that_no_item_reaches(curve):
    items = sm.Items(curve, k=np.linspace(2, 5, 5), max=9)
    row = sm.Constraint(coefficients=[1, -1, 0.5, -0.3, 1], max=0)
    best = sm.solve_ratio(sm.Knapsack(items, 12, constraints=[row]), 0.55)
    assert (best.status, best.value, best.bound) == ("optimal", 0, 0)


@pytest.mark.parametrize("need", [0.5, 2.3, 4.5])
def test_a_continuous_and_a_whole_number_that_must_reach_a_fraction(need):
    """The presolve of HiGHS 1.14 gives the whole number a part of the need."""
    cost, matrix = np.array([-2.0, -3.0]), sparse.csr_array([[1.0, 1.0]])
    limits = np.array([need]), np.array([np.inf]), np.zeros(2), np.full(2, 10.0)
    found = LinearModel(cost, 0.0, matrix, *limits, np.array([False, True])).solve(math.inf)
    assert -2 * need <= found.bound <= -2 * need + 1e-6


def test_an_older_highs_is_refused(monkeypatch):
    monkeypatch.setattr(highs.highspy, "HIGHS_VERSION_MINOR", 14)
    with pytest.raises(ImportError, match=r"highspy 1\.15 or later, and this is 1\.14"):
        highs.HighsSession()
