import itertools
import threading
import time

import numpy as np
import pytest
from scipy import sparse

import sigmodel as sm
from benchmarks import constrained
from sigmodel.model.check import checked
from sigmodel.model.model import model_of
from sigmodel.problems.outcome import StoppingCriteria, stopping_criteria
from sigmodel.solvers.outer import solve
from sigmodel.solvers.outer.normal_form import normal_form
from sigmodel.solvers.outer.search import Search, price_rows
from tests.oracles import KNOWN_OPTIMA, case, earned, items_of, plan_value, random_instance


def by_milps(problem):
    outcome = solve(model_of(problem), stopping_criteria(1e-6, 30), fast=False)
    return checked(
        problem, outcome, method="exact", criteria=StoppingCriteria(), started=time.perf_counter()
    )


def random_constrained(seed, scale=1.0):
    """Four mixed items under a budget, two rows of either sign, minimum buys and a count."""
    rng = np.random.default_rng([seed, 5])
    rows, budget = random_instance(seed, 4, scale)
    for row in rows:
        if rng.random() < 0.35:
            row["min_active"] = min(rng.uniform(0.5, 4) * scale, row.get("max") or np.inf)
    matrix = rng.choice([0, 0, 1, 1, 2.5, -1], (2, 4))
    upper = rng.uniform(0.1, 0.8, 2) * budget
    lower = np.where(rng.random(2) < 0.3, 0.4 * upper, -np.inf)
    most = int(rng.integers(1, 4)) if rng.random() < 0.3 else None
    return rows, budget, matrix, lower, upper, most


def build(rows, budget, matrix, lower, upper, most):
    constraints = sm.Constraint.from_matrix(matrix, min=lower, max=upper)
    return sm.Knapsack(items_of(rows), budget, constraints=constraints, max_served=most)


def allowed(plans, rows, budget, matrix, lower, upper, most, slack=0.0):
    def column(key, default):
        return np.array([row.get(key, default) for row in rows])

    totals, blur = plans @ matrix.T, slack * (plans @ np.abs(matrix).T)
    kept = ((totals <= upper + blur) & (totals >= lower - blur)).all(axis=-1)
    kept &= plans @ column("cost", 1) <= budget * (1 + slack)
    kept &= ((plans >= column("min", 0)) & (plans <= column("max", np.inf))).all(axis=-1)
    kept &= ((plans == 0) | (plans >= column("min_active", 0) * (1 - slack))).all(axis=-1)
    return kept & ((plans > 0).sum(axis=-1) <= (most or 4))


def enumerated(rows, budget, *rest):
    axes = []
    for row in rows:
        low, high = row.get("min", 0), min(row.get("max", np.inf), budget / row.get("cost", 1))
        axes.append(np.append(np.linspace(low, high, 22), row.get("min_active", low)))
    plans = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(rows))
    plans = plans[allowed(plans, rows, budget, *rest)]
    return sum(earned(row, t) for row, t in zip(rows, plans.T, strict=True)).max(initial=-np.inf)


def check_against_enumeration(seed):
    stated = random_constrained(seed, [1e-6, 1.0, 1e9][seed % 3])
    best, on_grid = sm.solve(build(*stated), time_limit=20), enumerated(*stated)
    if best.status == "infeasible":
        assert (best.stop, on_grid) == ("no-plan", -np.inf)
        assert best.conflict
        return
    assert best.status == "optimal"
    assert allowed(best.amounts, *stated, slack=1e-9)
    assert best.value == pytest.approx(plan_value(stated[0], best.amounts), rel=1e-9)
    assert best.bound >= on_grid * (1 - 1e-9)


def check_engines_agree(seed):
    rows, budget = random_instance(seed, 2 + seed % 5, 10.0 ** (seed % 7 * 3 - 7))
    problem = sm.Knapsack(items_of(rows), budget)
    fast, slow = sm.solve(problem), by_milps(problem)
    assert (fast.engine, slow.engine) == ("branch-and-bound", "outer-approximation")
    assert fast.status == slow.status == "optimal"
    assert slow.bound >= fast.value * (1 - 1e-9)
    assert fast.bound >= slow.value * (1 - 1e-9)


@pytest.mark.parametrize("seed", range(45))
def test_never_below_an_enumeration(seed):
    check_against_enumeration(seed)


@pytest.mark.parametrize("seed", range(28))
def test_the_two_engines_agree_at_every_scale(seed):
    check_engines_agree(seed)


@pytest.mark.parametrize("name", KNOWN_OPTIMA)
def test_known_optima(name):
    best = by_milps(case(name))
    assert best.status == "optimal"
    assert best.value == pytest.approx(KNOWN_OPTIMA[name][1], rel=2e-6)


@pytest.mark.parametrize("name", ["network-8", "network-10"])
def test_agrees_with_scip(name):
    pytest.importorskip("pyscipopt")
    problem = constrained.instance(name, 1)
    best, peer = sm.solve(problem), constrained.scip(problem, 60)
    assert best.status == "optimal"
    assert peer.value * (1 - 1e-5) <= best.value <= peer.bound * (1 + 1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_price_curves_never_cut_off_the_optimum(seed, monkeypatch):
    problem = constrained.network(13, seed)
    dual = price_rows(Search(normal_form(model_of(problem)), stopping_criteria(0, None)))
    assert dual.decomposition is not None
    monkeypatch.setattr("sigmodel.solvers.outer.short_rows._FEWEST_ROWS", 99)
    plain = sm.solve(problem)
    assert plain.status == "optimal"
    assert dual.bound >= plain.value * (1 - 1e-9)
    cells = dual.cells_above(plain.value)
    t = plain.amounts[cells.item]
    holds = (cells.left <= t + 1e-9) & (t <= cells.right + 1e-9)
    assert set(cells.item[holds]) == set(range(13))


def test_each_form_of_a_constraint_gives_the_same_optimum():
    items = sm.Items(
        a=[1, 2, 1],
        b=[5, 10, 3],
        weight=[2, 5, 7],
        name=["x", "y", "z"],
        group=[None, "g", "g"],
        extra={"co2": [0, 1, 1]},
    )
    forms = [
        sm.Constraint(terms={"y": 1, "z": 1}, max=7),
        sm.Constraint(group="g", max=7),
        sm.Constraint(column="co2", max=7),
        sm.Constraint.from_matrix(np.array([[0, 1, 1]]), max=7),
        sm.Constraint.from_matrix(sparse.coo_array(np.array([[0, 1, 1]])), max=7),
    ]
    z = np.linspace(0, 7, 70_001)[:, None]
    plans = np.hstack([np.full_like(z, 5), 7 - z, z])
    for form in forms:
        best = sm.solve(sm.Knapsack(items, 12, constraints=[form]))
        assert best.value >= items.values(plans).sum(axis=1).max() * (1 - 1e-6)
        assert best.amounts[1:].sum() <= 7 * (1 + 1e-9)


def test_the_fast_engine_answers_where_no_side_constraint_binds():
    loose = sm.Constraint(coefficients=np.ones(10), max=16)
    best = sm.solve(sm.Knapsack(case("example6").items, 15, constraints=[loose]))
    assert (best.engine, best.status) == ("branch-and-bound", "optimal")


def test_a_cap_on_the_items_served_matches_the_best_subset():
    items = case("example6").items
    columns = {**items.parameters, "weight": items.weight}
    pairs = (np.isin(np.arange(10), pair) for pair in itertools.combinations(range(10), 2))
    values = [sm.solve(sm.Knapsack(sm.Items(**columns, max=15 * on), 15)).value for on in pairs]
    best = sm.solve(sm.Knapsack(items, 15, max_served=2))
    assert (best.served, best.value) == (2, pytest.approx(max(values), rel=2e-6))


def test_the_shadow_price_is_the_slope_of_the_optimum():
    items = case("example6").items
    cap = [sm.Constraint(coefficients=np.arange(10) > 7, max=4)]
    low, best, high = (
        sm.solve(sm.Knapsack(items, 15 + step, constraints=cap), gap=1e-9)
        for step in (-0.01, 0, 0.01)
    )
    assert best.shadow_price == pytest.approx((high.value - low.value) / 0.02, rel=1e-3)


def test_a_conflict_names_only_what_takes_part():
    items = sm.Items(a=1, b=3, name=["x", "y", "z"], max=[2, 9, 9], min=[0, 0, 1])
    constraints = [
        sm.Constraint(terms={"x": 1, "y": 1}, min=8, name="reach"),
        sm.Constraint(terms={"z": 1}, max=5, name="innocent"),
        sm.Constraint(terms={"y": 1}, max=5, name="cap"),
    ]
    best = sm.solve(sm.Knapsack(items, 20, constraints=constraints))
    assert (best.status, best.stop) == ("infeasible", "no-plan")
    assert set(best.conflict) == {
        "constraint 'reach': at least 8",
        "constraint 'cap': at most 5",
        "max of 'x': 2",
    }


def test_a_conflict_through_a_minimum_buy():
    items = sm.Items(a=1, b=3, name=["x", "y"], min_active=[5, 0])
    window = sm.Constraint(terms={"x": 1}, min=1, max=4)
    assert "min_active of 'x': 5" in sm.solve(sm.Knapsack(items, 20, constraints=[window])).conflict


def test_other_methods_refuse_and_compare_skips_them():
    problem = constrained.network(8, 0)
    with pytest.raises(sm.InputError, match="cannot honour side constraints"):
        sm.solve(problem, "approx")
    comparison = sm.compare(problem)
    assert list(comparison.solutions) == ["exact"]
    assert len(comparison.skipped) == 5


@pytest.mark.parametrize("calls", [0, 2, 6])
def test_ctrl_c_and_the_time_limit_give_an_honest_gap(calls):
    problem, ticks = constrained.network(15, 0), itertools.count()
    optimum = sm.solve(problem).value

    def progress(value, bound):
        if next(ticks) == calls:
            raise KeyboardInterrupt

    stopped = sm.solve(problem, progress=progress), sm.solve(problem, time_limit=0)
    assert [best.stop for best in stopped] == ["interrupted", "time-limit"]
    for best in stopped:
        assert best.status == "feasible"
        assert best.value <= optimum * (1 + 1e-6)
        assert best.bound >= optimum * (1 - 1e-9)


def test_two_threads_solve_at_once():
    problems, values = [constrained.network(12, seed) for seed in (0, 1)], {}

    def work(place):
        values[place] = sm.solve(problems[place]).value

    threads = [threading.Thread(target=work, args=(place,), daemon=True) for place in (0, 1)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(120)
    assert [values[0], values[1]] == pytest.approx([sm.solve(p).value for p in problems], rel=2e-6)
