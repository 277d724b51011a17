"""One budget and any shape, against known optima, enumeration and a grid."""

import itertools
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sigmodel as sm
from sigmodel._common.notes import Kind
from sigmodel.curves.segments import Segments
from sigmodel.model.model import model_of
from sigmodel.problems.items import curve_array
from sigmodel.problems.outcome import StoppingCriteria
from sigmodel.solvers import segmented
from sigmodel.solvers.segmented import diagram, search
from sigmodel.studies.instances import FAMILIES, SHAPE_FAMILIES, generate

CASES = Path(__file__).parents[2] / "cases" / "planning"
TWO_STEPS = "expit(4*(t-2)) + expit(4*(t-k))"


def on_a_grid(items, budget, cells=600):
    """The best plan whose spends are multiples of budget / cells, by dynamic programming."""
    amounts = np.linspace(0, budget, cells + 1)[:, None] / items.cost
    amounts = np.minimum(amounts, items.max)
    amounts = np.where(
        items.step > 0, np.floor(amounts / np.maximum(items.step, 1e-9)) * items.step, amounts
    )
    values = items.values(np.where(amounts < items.min_active, 0.0, amounts))
    best, before = np.zeros(cells + 1), np.subtract.outer(*[np.arange(cells + 1)] * 2)
    for column in values.T:
        best = np.where(before >= 0, best[before] + column, -np.inf).max(axis=1)
    return best[-1]


def kinds(result):
    return [(note.kind, note.subject) for note in result.notes]


@pytest.mark.parametrize(
    ("name", "budget", "value", "first"),
    [
        ("whole-units", 200_000, 915_924.6, 6),
        ("two-kpis", 200_000, 1_063_547.5, 163_996),
        ("tiered-price", 200_000, 720_478.9, 173_054),
        ("negative-coefficient", 100_000, 47_905.9, 72_745),
    ],
)
def test_planners_tables(name, budget, value, first):
    best = sm.solve(sm.load(CASES / f"{name}.csv", budget=budget))
    assert best.status == "optimal"
    assert best.value == pytest.approx(value, abs=0.06)
    assert best.amounts[0] == pytest.approx(first, abs=0.6)


def test_nine_logistics_on_a_range_below_zero():
    best = sm.solve(sm.Knapsack(sm.Items("logistic", a=1, b=[0] * 9, min=-5, max=5), 1))
    assert (best.status, round(best.value, 6)) == ("optimal", 5.809296)


def test_a_budget_below_zero_needs_a_range_below_zero():
    best = sm.solve(sm.Knapsack(sm.Items(a=1, b=[0, 0], min=-5, max=5, step=1), -3))
    assert sorted(best.amounts) == [-5, 2]
    with pytest.raises(sm.InputError, match="budget must be"):
        sm.Knapsack(sm.Items(a=1, b=0), -3)


@pytest.mark.parametrize(
    ("formula", "budget"), [("min(t/10,1)^2", 10), ("3*min(t/13,1)^2 - 2*min(t/13,1)^3", 100)]
)
def test_curves_that_end_level(formula, budget):
    best = sm.solve(sm.Knapsack(sm.Items(formula), budget))
    assert (best.status, best.value) == ("optimal", pytest.approx(1))


def test_a_negligible_bend_keeps_the_fast_engine():
    best = sm.solve(sm.Knapsack(sm.Items("(1 - 0.5*erfc(sqrt(t)))^80", weight=[1, 2, 3]), 10))
    assert (best.status, best.engine) == ("optimal", "branch-and-bound")


@pytest.mark.parametrize("family", SHAPE_FAMILIES)
@pytest.mark.parametrize("count", [3, 12])
def test_no_plan_on_a_grid_is_better(family, count):
    problem = generate(family, count, 1).knapsack()
    best, known = sm.solve(problem), on_a_grid(problem.items, problem.budget)
    assert best.status == "optimal"
    assert known <= best.bound * (1 + 1e-12)
    assert known >= best.value * 0.97


@pytest.mark.parametrize("family", SHAPE_FAMILIES)
def test_many_items_are_certified(family):
    assert sm.solve(generate(family, 2000, 0).knapsack()).status == "optimal"


@pytest.mark.parametrize("family", FAMILIES)
def test_s_curves_agree_with_the_branch_and_bound(family):
    problem = generate(family, 30, 2).knapsack()
    best, other = sm.solve(problem), segmented.solve(model_of(problem), StoppingCriteria())
    value = problem.items.values(other.amounts).sum()
    assert best.value <= other.bound * (1 + 1e-12) <= value * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(25))
def test_whole_steps_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    step, cost = rng.choice([0.1, 0.5, 1, 3], 4), rng.choice([0, 0.7, 1, 1, 2.3], 4)
    k, weight = rng.choice([4.0, 6.0], 4), rng.choice([-1.0, 1, 1, 2, 0], 4)
    columns = {"min": -2 * step, "max": 9 * step, "min_active": rng.choice([0, 0, 2.5], 4) * step}
    items = sm.Items(TWO_STEPS, k=k, weight=weight, cost=cost, step=step, **columns)
    plans = np.array(list(itertools.product(range(-2, 10), repeat=4))) * step
    budget = round(rng.uniform(0, 15), 1)
    allowed = ((plans == 0) | (plans >= items.min_active) | (items.min_active == 0)).all(axis=1)
    optimum = items.values(plans[allowed & (plans @ cost <= budget + 1e-12)]).sum(axis=1).max()
    best = sm.solve(sm.Knapsack(items, budget), gap=1e-10)
    assert (best.status, best.value) == ("optimal", pytest.approx(optimum, rel=1e-9, abs=1e-14))


@pytest.mark.parametrize("step", [0, 1, [0, 1] * 15])
@pytest.mark.parametrize("spread", [0, 0.01])
def test_identical_and_near_identical_items(step, spread):
    weight = 1 + spread * np.random.default_rng(0).random(30)
    items = sm.Items(TWO_STEPS, k=6, weight=weight, step=step, min_active=1)
    best = sm.solve(sm.Knapsack(items, 100))
    assert best.status == "optimal"
    assert on_a_grid(items, 100, 500) <= best.bound * (1 + 1e-12)


def test_merged_states_and_branching_keep_the_optimum(monkeypatch):
    problem = generate("zero-one-weak", 16, 0).knapsack()
    monkeypatch.setattr(search, "_FIRST_WIDTH", 2)
    monkeypatch.setattr(search, "_WIDTH_GROWTH", 10**9)
    monkeypatch.setattr(diagram, "_FEW_STATES", 1)
    outcome = segmented.solve(model_of(problem), StoppingCriteria())
    assert outcome.stop == "gap-closed"
    assert outcome.bound == pytest.approx(sm.solve(problem).value, rel=2e-6)


@pytest.mark.parametrize(("copies", "options"), [(1, 2), (11, 2), (9, 3), (8, 4)])
def test_bundles_make_every_share(copies, options):
    sizes = diagram.bundles(copies, options)
    picks = itertools.product(range(options), repeat=len(sizes))
    made = {tuple(np.bincount(pick, sizes, options)) for pick in picks}
    shares = itertools.product(range(copies + 1), repeat=options)
    assert made == {share for share in shares if sum(share) == copies}


def test_the_shadow_price_is_the_slope_of_the_optimum():
    items = sm.Items(TWO_STEPS, k=[6, 7, 5], weight=[1, 2, 3], cost=[1, 2, 1])
    low, middle, high = (sm.solve(sm.Knapsack(items, b), gap=1e-11) for b in (10.999, 11, 11.001))
    assert middle.shadow_price == pytest.approx((high.value - low.value) / 0.002, rel=1e-4)


def test_a_falling_curve_leaves_budget_and_says_so():
    best = sm.solve(sm.Knapsack(sm.Items("t*exp(-t/k)", k=[1, 2], name=["a", "b"]), 10))
    assert best.amounts == pytest.approx([1, 2])
    assert (best.status, best.shadow_price) == ("optimal", 0)
    assert kinds(best) == [(Kind.SHAPE, "a"), (Kind.UNSPENT, None)]


def test_a_negative_weight_gets_a_note():
    best = sm.solve(sm.load(CASES / "negative-coefficient.csv", budget=100_000))
    assert (best.amounts[1], kinds(best)) == (0, [(Kind.SHAPE, "display")])


def test_steps_that_cannot_fit_have_no_plan():
    best = sm.solve(sm.Knapsack(sm.Items(a=1, b=[1, 2], min=0.5, step=2), 3))
    assert (best.status, best.stop) == ("infeasible", "no-plan")
    with pytest.raises(sm.InputError, match="'step': no whole multiple of 2"):
        sm.Items(a=1, b=1, min=0.5, max=1.5, step=2)


def test_an_expired_limit_gives_a_plan_and_a_valid_bound():
    problem = generate("two-steps", 30, 0).knapsack()
    early = sm.solve(problem, time_limit=0)
    assert (early.status, early.stop) == ("feasible", "time-limit")
    assert early.value <= sm.solve(problem).bound <= early.bound


def test_ctrl_c_keeps_the_best_plan(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(search.Diagram, "of", interrupt)
    stopped = sm.solve(generate("two-steps", 10, 0).knapsack())
    assert (stopped.status, stopped.stop) == ("feasible", "interrupted")
    assert 0 < stopped.value < stopped.bound


@pytest.mark.parametrize(("allowance", "bound"), [(np.inf, None), (0.25, 2.5)])
def test_allowances_stay_in_the_bound(allowance, bound):
    curves, ones = curve_array(sm.Items("sqrt(t)", weight=[1, 1])), np.ones(2)
    segments = Segments(np.arange(2), 0 * ones, 2 * ones, ones > 0, allowance * ones)
    best = segmented.maximise(
        segmented.Choices.of(curves, ones, ones, segments), 2, StoppingCriteria()
    )
    assert (best.stop, best.value, best.bound) == (
        "stalled",
        pytest.approx(2),
        pytest.approx(bound),
    )


@pytest.mark.parametrize(
    ("columns", "place"),
    [
        ({"curve": TWO_STEPS, "k": 6}, "'curve'.*t = "),
        ({"a": 1, "b": 1, "weight": -1}, "'weight'"),
        ({"a": 1, "b": 1, "step": 1}, "'step'"),
    ],
)
def test_the_papers_methods_and_packing_refuse_by_item(columns, place):
    items = sm.Items(name=["tv", "web"], **columns)
    problem = sm.Knapsack(items, 10)
    for method in ("approx", "approx-bare", "alpha-milp", "published"):
        with pytest.raises(sm.InputError, match=f"'tv'.*{place}"):
            sm.solve(problem, method)
    with pytest.raises(sm.InputError, match=f"'tv'.*{place}"):
        sm.BinPacking(items, 10)
    assert any(n.kind is Kind.OMITTED and "'tv'" in n for n in sm.compare(problem).notes)


def test_local_climbs_curves_that_fall():
    items = sm.Items("t*exp(-t/k)", k=[1, 2, 2], weight=[1, 1, -1], max=[3, 3, 1])
    assert sm.solve(sm.Knapsack(items, 10), "local").amounts == pytest.approx([1, 2, 0], abs=1e-3)


def test_step_stays_a_parameter_of_a_formula():
    frame = pd.DataFrame({"curve": "1 - exp(-step*t)", "step": [1.0, 2.0]})
    for items in (sm.Items(frame.curve[0], step=[1, 2]), sm.Items.from_frame(frame)):
        again = pickle.loads(pickle.dumps(items))
        assert (again.step.tolist(), again.parameters["step"].tolist()) == ([0, 0], [1, 2])


def test_step_stays_the_coefficient_of_a_constraint(tmp_path):
    items = sm.Items.from_frame(pd.DataFrame({"a": 1, "b": 1, "step": [1.0, 2.0]}))
    problem = sm.Knapsack(items, 5, constraints=[sm.Constraint(column="step", max=3.3)])
    sm.save(problem, tmp_path / "plan.toml")
    for each in (problem, sm.load(tmp_path / "plan.toml")):
        assert sm.solve(each).amounts @ [1, 2] == pytest.approx(3.3)


def test_the_new_columns_are_saved_and_pickled(tmp_path):
    items = sm.Items(a=1, b=[1, 2], weight=[-1, 2], min=-2, max=[-1, 4], step=[0.5, 0], current=-1)
    sm.save(sm.Knapsack(items, 5), tmp_path / "plan.toml")
    for again in (sm.load(tmp_path / "plan.toml").items, pickle.loads(pickle.dumps(items))):
        pd.testing.assert_frame_equal(again.to_frame(), items.to_frame())


@pytest.mark.parametrize("power", [1, 2])
def test_many_tables_are_read_as_numpy_interpolates_them(power):
    rng, amounts = np.random.default_rng(0), np.linspace(0, 3, 31) ** power
    values = rng.random((3, 31))
    points = {"name": np.repeat([*"abc"], 31), "amount": [*amounts] * 3, "value": values.ravel()}
    t = np.concatenate([amounts, rng.uniform(-1, 10, 600)])
    expected = np.transpose([np.interp(t, amounts, row) for row in values])
    assert sm.Items.from_points(points).values(t[:, None]) == pytest.approx(expected)


def test_one_narrow_bump_among_many_items_is_found():
    height = np.where(np.arange(300) == 123, 0.05, 0.0)
    items = sm.Items("1/(1+exp(k-t)) + h*exp(-((t-q)/u)^2)", k=5, h=height, q=8, u=0.03)
    best = sm.solve_penalty(items, 0.06)
    assert best.status == "optimal"
    assert best.values[123] - 0.06 * best.amounts[123] >= 0.52257


def test_a_study_of_other_shapes_has_no_errors():
    settings = {"families": list(SHAPE_FAMILIES), "sizes": [3], "seeds": 1, "methods": ["exact"]}
    assert sm.study(settings).to_frame()["error"].isna().all()
