"""The searches for plans, alone: no MILP of the whole model, and no limit on the clock."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

import sigmodel as sm
from benchmarks import constrained
from benchmarks.plans import by_hand, slsqp
from benchmarks.schedule import BEST_KNOWN, simulate, stored
from sigmodel.model.check import is_feasible
from sigmodel.model.model import model_of
from sigmodel.problems.outcome import Stop, StoppingCriteria
from sigmodel.solvers.bridge.components import expression_name
from sigmodel.solvers.bridge.user_model import UserModel
from sigmodel.solvers.outer import plans, refine
from sigmodel.solvers.outer.balances import Balances
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.climb import Climber
from sigmodel.solvers.outer.driver import started_search
from sigmodel.solvers.outer.lines import Lines, telling_points
from sigmodel.solvers.outer.lines_lp import LinesLp
from sigmodel.solvers.outer.neighbourhoods import Neighbourhoods
from sigmodel.solvers.outer.smoothed import onto_rows


def started(model):
    search = started_search(model, StoppingCriteria(1e-4))
    finder = plans.PlanFinder(search)
    finder.start()
    return search, finder


def climber_of(problem):
    program = started_search(model_of(problem), StoppingCriteria()).program
    return Climber(program, LinesLp(program), telling_points(Cells.whole(program), math.inf))


def crowded(unit=1.0, max_served=None, **columns):
    """Thirty logistic items in six dense rows."""
    rng = np.random.default_rng(3)
    a, middle, weight = (rng.uniform(*span, 30) for span in ((2, 6), (0.5, 1.5), (1, 3)))
    uses = rng.uniform(0, 1, (6, 30))
    items = sm.Items("logistic", a=a / unit, b=a * middle, weight=weight, **columns)
    rows = sm.Constraint.from_matrix(uses, max=0.3 * unit * uses @ middle)
    return sm.Knapsack(items, constraints=rows, max_served=max_served)


@pytest.mark.parametrize("stocks", [True, False])
def test_the_first_plan_of_a_schedule_written_by_hand_is_near_the_best(stocks):
    problem = stored("5x13")
    written = by_hand(problem, stocks=stocks)
    read = UserModel(written)
    search, _ = started(read.model)
    read.load(read.variable_values(search.program.variables(search.plan)))
    spends = np.reshape([spend.value for spend in written.spend.values()], (5, 13))
    assert spends.sum() <= problem.budget * (1 + 1e-9)
    assert simulate(problem, spends) == pytest.approx(search.value)
    assert 0.99 * BEST_KNOWN["5x13"] <= search.value <= BEST_KNOWN["5x13"] + 1e-5 <= search.bound


def test_stocks_that_an_lp_rounds_to_zero_are_restored():
    problem = stored("10x52")
    model = UserModel(by_hand(problem, stocks=True)).model
    program = started_search(model, StoppingCriteria()).program
    x = np.zeros(len(program.cost))
    x[520], x[:52] = 1.0, problem.decay[0] ** np.arange(52)
    rounded = np.where(x < 1e-14, 0.0, x)
    assert not program.allows(rounded)
    restored = Balances(program).restored(rounded)
    assert program.allows(restored)
    np.testing.assert_allclose(restored, x, rtol=1e-13)


@pytest.mark.parametrize("name", ["network-30", "groups-40", "dense-40"])
def test_the_first_plan_beats_slsqp(name):
    model = model_of(constrained.instance(name, 0))
    assert started(model)[0].value >= slsqp(model, 0, math.inf)[1] - 1e-3


@pytest.mark.parametrize(
    "options",
    [{}, {"unit": 1e8}, {"unit": 1e-6}, {"step": 0.5}, {"min_active": 1.6}, {"max_served": 4}],
    ids=str,
)
def test_the_first_plan_and_bound_enclose_the_optimum(options):
    problem = crowded(**options)
    best, (search, _) = sm.solve(problem, gap=1e-2), started(model_of(problem))
    assert is_feasible(model_of(problem), search.program.variables(search.plan))
    assert 0.9 * best.value <= search.value <= best.bound
    assert search.bound >= best.value


def test_lines_lie_under_the_curve_and_the_envelope_over_its_points():
    climber = climber_of(crowded())
    program, points = climber.program, climber.points
    for t, value in zip(points, climber.values, strict=True):
        assert (climber.values[0] + climber.envelope.rise(t) >= value - 1e-12).all()
    x = np.random.default_rng(0).uniform(0, 2.5, 30)
    lines = Lines.under(program, x, program.limits, 0.5)
    for t in lines.knots:
        rise = program.returns.value(t) - program.returns.value(x)
        assert (lines.rise(t) - lines.rise(x) <= rise + 1e-12).all()


def test_the_lp_of_some_items_agrees_with_scipy():
    climber = climber_of(crowded())
    program, lines, active = climber.program, climber.envelope, np.arange(30) % 3 > 0
    held = np.where(active, 0.0, 0.2)
    step = LinesLp(program, active, held + active).maximise(lines, program.limits, math.inf)
    matrix, widths = program.rows.matrix.toarray(), (np.diff(lines.knots, axis=0) * active).ravel()
    peer = linprog(
        -lines.slopes.ravel(),
        np.tile(matrix, len(lines.slopes)),
        program.rows.upper - matrix @ held,
        bounds=np.column_stack([0 * widths, widths]),
    )
    assert (step.x[~active] == 0.2).all()
    assert lines.rise(step.x)[active].sum() == pytest.approx(-peer.fun)
    np.testing.assert_allclose(step.prices, -peer.ineqlin.marginals, atol=1e-6)


@pytest.mark.parametrize("method", ["dive", "milp"])
def test_a_neighbourhood_leads_out_of_a_local_maximum(method):
    climber = climber_of(constrained.network(30, 0))
    program, at = climber.program, climber.climb(np.full(30, 0.3), math.inf)
    neighbourhoods, values = Neighbourhoods(program, Cells.whole(program)), []
    for _ in range(4):
        if method == "dive":
            x = neighbourhoods.dive(climber, at, -math.inf, math.inf).x
        elif (x := neighbourhoods.milp(at.x, None, math.inf)) is None:
            continue
        assert program.allows(x, 1e-6)
        values.append(program.value(x))
    assert at.value + 0.1 < max(values) <= 29.137  # the proved bound


def test_time_that_the_bound_leaves_goes_to_the_plan(monkeypatch):
    turns = []
    monkeypatch.setattr(refine, "_run_stages", lambda *_: Stop.TIME_LIMIT)
    monkeypatch.setattr(plans.PlanFinder, "improve", lambda _, **how: turns.append(how))
    refine.close_gap(started_search(model_of(crowded()), StoppingCriteria()))
    assert turns == [{"to_the_end": True}]


@pytest.mark.parametrize(("name", "gap"), [("groups-2000", 0.01), ("network-2000", 0.07)])
def test_many_items_get_a_good_plan_with_no_lp(name, gap, monkeypatch):
    monkeypatch.setattr(plans, "_LARGEST_LP", 0)
    model = model_of(constrained.instance(name, 0))
    search, _ = started(model)
    assert is_feasible(model, search.plan)
    assert search.value <= search.bound <= (1 + gap) * search.value


def test_a_rough_plan_is_moved_onto_floors_and_equalities():
    uses = np.array([np.ones(30), np.arange(30) < 10, np.arange(30) % 2])
    rows = sm.Constraint.from_matrix(uses, min=[20, 8, 0], max=[20, 30, 9])
    program = climber_of(sm.Knapsack(crowded().items, constraints=rows)).program
    x = onto_rows(program, np.full(30, 0.7), program.limits)
    assert program.allows(x)
    assert np.abs(x - 0.7).max() < 0.3


def test_a_long_sum_is_named_by_the_start_of_its_text():
    spend = by_hand(stored("5x13"), stocks=False).spend
    for count in (2, 5, 9, 65):
        total = sum((-0.37) ** k * x for k, x in enumerate(list(spend.values())[:count]))
        assert expression_name(total)[:57] == str(total)[:57]


AWKWARD = {
    "steep at 0": ("sqrt(t)", {}),
    "costs": ("sqrt(t)", {"weight": -np.linspace(1, 2, 30)}),
    "convex": ("t**2", {"max": 2}),
    "waves": ("sin(3*t) + t/4", {"min": -1, "max": 4}),
    "idle and pinned": ("t**2/(1+t**2)", {"weight": np.arange(30) % 3, "max": np.arange(30) % 4}),
    "a jump": ("(1 + t/9 if t > 1 else 0)", {}),
    "flat": ("sqrt(t)", {"weight": np.zeros(30)}),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("rough", [False, True])
@pytest.mark.parametrize("case", AWKWARD)
def test_any_shape_gets_a_plan_that_keeps_its_rows(case, rough, monkeypatch):
    monkeypatch.setattr(plans, "_MANY_ITEMS", 1 if rough else math.inf)
    formula, columns = AWKWARD[case]
    uses = np.random.default_rng(0).uniform(0.1, 1, (4, 30))
    rows = sm.Constraint.from_matrix(uses, min=5, max=8)
    items = sm.Items(formula, **{"weight": np.linspace(1, 2, 30), **columns})
    model = model_of(sm.Knapsack(items, constraints=rows))
    search, finder = started(model)
    monkeypatch.setattr(plans, "_IDLE_SHARE", 0.5)
    monkeypatch.setattr(plans, "_CREDIT", 0.0)
    finder.improve()
    assert is_feasible(model, search.program.variables(search.plan))
    assert search.value <= search.bound + 1e-9 * abs(search.bound)
    assert search.bound < math.inf
