"""Returns, shadow prices and entry weights, each against solving a changed problem."""

import dataclasses
import json
import pickle

import numpy as np
import pyomo.environ as pyo
import pytest

import sigmodel as sm
from sigmodel._common.notes import Kind
from sigmodel.files.documents import json_text

THREE = {"name": ["tv", "radio", "web"], "a": [1, 2, 1], "b": [5, 10, 3], "weight": [2, 5, 7]}
MIXED = {"name": ["tv", "search", "mail"], "slope": [3, 1, 1], "half": [9, 2, 5]}


def test_each_item_shows_its_change_and_its_returns():
    items = sm.Items(**THREE, cost=[1, 2, 1], current=[3, 3, 3])
    best = sm.solve(sm.Knapsack(items, 17))
    frame = best.to_frame()
    assert list(frame) == [
        *("name", "amount", "spend", "value", "current", "current_value"),
        *("change", "average_return", "marginal_return"),
    ]
    assert frame["change"].tolist() == (best.amounts - 3).tolist()
    rise = (items.values(best.amounts + 1e-7) - best.values) / 1e-7 / items.cost
    assert frame["marginal_return"].tolist() == pytest.approx(rise, rel=1e-5)
    assert best["radio"].marginal_return == pytest.approx(best.shadow_price)
    assert best["radio"].average_return == best.values[1] / (2 * best.amounts[1])
    assert json.loads(json_text(best))["items"][0]["average_return"] is None


def test_the_marginal_return_of_whole_steps_is_that_of_the_next():
    best = sm.solve(sm.Knapsack(sm.Items("sqrt(t)", name=["x"], step=5), 21))
    assert best["x"].marginal_return == pytest.approx((5 - 20**0.5) / 5)


def test_an_item_is_looked_up_by_name():
    best = sm.solve(sm.Knapsack(sm.Items(**THREE), 10))
    assert (best["web"].amount, best["web"]["value"]) == (best.amounts[2], best.values[2])
    assert ("tv" in best, "print" in best) == (True, False)
    with pytest.raises(KeyError, match="Did you mean 'radio'"):
        best["radoi"]


def limited(limits, budget=18, scale=1.0):
    items = sm.Items(**{**THREE, "a": np.divide(THREE["a"], scale)})
    terms = {"cap": {"radio": 2, "web": 1}, "lead": {"web": 1, "radio": -1}, "tv": {"tv": 1}}
    rows = [
        sm.Constraint(terms=terms[name], name=name, **{k: v * scale for k, v in sides.items()})
        for name, sides in limits.items()
    ]
    return sm.Knapsack(items, budget * scale, constraints=rows)


@pytest.mark.parametrize(
    ("solve", "scale"),
    [
        (lambda problem: sm.solve(problem, gap=1e-9), 1),
        (lambda problem: sm.solve(problem, gap=1e-9), 1e7),
        (lambda problem: sm.solve_penalty(problem, 0.2, gap=1e-9), 1),
        (lambda problem: sm.solve_ratio(problem, 0.85, gap=1e-8), 1),
    ],
)
@pytest.mark.parametrize(
    "limits",
    [
        {"cap": {"max": 16}, "tv": {"max": 50}},
        {"lead": {"min": 2}, "tv": {"min": 1}},
        {"lead": {"min": -2, "max": -2}},
    ],
)
def test_a_shadow_price_is_the_rate_at_which_the_optimum_moves(solve, scale, limits):
    def optimum(result):
        return getattr(result, "net_value", result.value)

    best = solve(limited(limits, scale=scale))
    assert any(use.shadow_price for use in best.constraints.values())
    for name, sides in limits.items():
        moved = solve(limited(limits | {name: {k: v + 1e-3 for k, v in sides.items()}}, 18, scale))
        rate = (optimum(moved) - optimum(best)) / 1e-3
        assert best.constraints[name].shadow_price * scale == pytest.approx(rate, 0.02, 1e-4)


def test_a_limit_that_another_repeats_is_worth_nothing_alone():
    rows = [sm.Constraint(coefficients=[0, k, k], max=9 * k) for k in (1, 2)]
    best = sm.solve(sm.Knapsack(sm.Items(**THREE), 30, constraints=rows))
    assert [(use.used, use.shadow_price) for use in best.constraints.values()] == [
        pytest.approx((9 * k, 0), abs=1e-5) for k in (1, 2)
    ]


def test_a_limit_that_holds_back_an_infinite_slope_has_no_price():
    row = sm.Constraint(terms={"x": 1}, max=0, name="ban")
    best = sm.solve(sm.Knapsack(sm.Items("sqrt(t)", name=["x", "y"]), 4, constraints=[row]))
    assert best.constraints["ban"].shadow_price is None


def test_constraints_reach_the_text_and_the_document():
    best = sm.solve(limited({"cap": {"max": 16}}))
    (use,) = best.constraints.values()
    assert (use.name, use.used, use.min, use.max) == ("cap", pytest.approx(16), None, 16)
    assert json.loads(json_text(best))["constraints"] == [dataclasses.asdict(use)]
    assert f"{use.shadow_price:.7g}" in str(best)


@pytest.mark.parametrize("sense", [pyo.maximize, pyo.minimize])
def test_a_dual_suffix_gets_the_objectives_rise_with_each_limit(sense):
    def solved(time=12, least=1, earned=4):
        model = pyo.ConcreteModel()
        model.t = pyo.Var(THREE["name"], bounds=(0, 20))
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        model.time = pyo.Constraint(expr=sum(model.t.values()) <= time)
        model.least = pyo.Constraint(expr=model.t["tv"] >= least)
        radio = sm.attach_returns(model, [model.t["radio"]], sm.Items(a=2, b=10, weight=5))
        web = sm.attach_returns(model, [model.t["web"]], sm.Items(a=1, b=3, weight=7))
        model.earned = pyo.Constraint(expr=radio >= earned + 0.8)
        model.objective = pyo.Objective(expr=-int(sense) * (radio + web), sense=sense)
        return model, sm.solve_model(model, gap=1e-9).value

    model, value = solved()
    for name, limit in {"time": 12, "least": 1, "earned": 4}.items():
        rate = (solved(**{name: limit + 1e-4})[1] - value) / 1e-4
        assert abs(rate) > 0.1
        assert model.dual[model.component(name)] == pytest.approx(rate, rel=0.01)


@pytest.mark.parametrize(
    ("columns", "limits", "rate"),
    [
        ({}, {}, None),
        ({}, {}, 0.5),
        ({"min_active": [6, 0, 2]}, {}, None),
        ({}, {"max_served": 1}, None),
    ],
)
def test_the_loss_and_the_entry_weight_agree_with_solving_again(columns, limits, rate):
    def solve(**changes):
        given = {"weight": [3, 9, 0.5], **columns, **changes}
        problem = sm.Knapsack(sm.Items("hill", **MIXED, **given), 8, **limits)
        return sm.solve(problem, gap=1e-10) if rate is None else sm.solve_penalty(problem, rate)

    best = sm.explain(solve())
    assert [entry.name for entry in best.unserved] == ["tv", "mail"]
    for i, entry in zip((0, 2), best.unserved, strict=True):
        own = np.arange(3) == i
        served = solve(min=entry.amount * own)
        lost = best.value - served.value - (rate or 0) * (best.spent - served.spent)
        assert (entry.loss, entry.proved) == (pytest.approx(lost, rel=1e-4), True)
        for factor in 0.995, 1.005:
            weight = np.where(own, factor * entry.entry_weight, [3, 9, 0.5])
            assert (solve(weight=weight).amounts[i] > 1e-6) == (factor > 1)


@pytest.mark.parametrize("budget", [None, 100])
def test_a_ratio_is_explained_with_its_floor_kept(budget):
    def solve(weight=3, least=0):
        columns = {"weight": [weight, 9], "min": [least, 0]}
        items = sm.Items("hill", slope=[3, 1], half=[9, 2], **columns)
        return sm.solve_ratio(items if budget is None else sm.Knapsack(items, budget), 0.6)

    best = sm.explain(solve())
    (entry,) = best.unserved
    assert entry.loss == pytest.approx(best.value - solve(least=entry.amount).value, rel=1e-4)
    assert entry.loss > 0.1
    assert [solve(k * entry.entry_weight).amounts[0] > 0 for k in (0.99, 1.01)] == [False, True]


def test_an_item_that_no_plan_can_serve_says_so():
    best = sm.explain(sm.solve(sm.Knapsack(sm.Items(**THREE, min_active=[11, 0, 0]), 10)))
    assert [(e.loss, e.entry_weight) for e in best.unserved] == [(np.inf, None)]
    assert "no plan" in str(best)


def test_an_explanation_is_kept_in_a_pickle_and_a_document():
    plain = sm.solve(sm.Knapsack(sm.Items(**THREE), 10))
    best = sm.explain(plain)
    assert pickle.loads(pickle.dumps(best)).unserved == best.unserved
    assert json.loads(json_text(best))["unserved"] == [dataclasses.asdict(best.unserved[0])]
    assert (plain.unserved, "unserved" in json.loads(json_text(plain))) == (None, False)


def test_an_explanation_keeps_its_time_limit():
    best = sm.explain(sm.solve(sm.Knapsack(sm.Items(**THREE), 10)), time_limit=0)
    assert (best.unserved, best.notes[-1].kind) == ((), Kind.OMITTED)


UNEVEN = {
    "where(t > 0, t - 2, 0)": lambda t: t - 2,
    "where(t > 0, sqrt(t) - 1, 0)": lambda t: np.sqrt(t) - 1,
    "where(t > 0, 1 - exp(-t), 0.5)": lambda t: 0.5 - np.exp(-t),
    "where(t >= 3, 1, 0)": lambda t: 1.0 * (t >= 3),
    "where(t < 1, -3, t - 3)": lambda t: t * (t >= 1),
    "max(t - 1, 0)": lambda t: t - 1,
    "-sin(2*t)": lambda t: -np.sin(2 * t),
    "t*exp(-3*t)": lambda t: t * np.exp(-3 * t),
}


@pytest.mark.parametrize(
    ("curve", "rows"),
    [
        *((curve, []) for curve in UNEVEN),
        ("where(t > 0, t - 2, 0)", [sm.Constraint(coefficients=[1, 2], max=99)]),
    ],
)
def test_a_curve_that_jumps_or_dips_enters_where_a_grid_says(curve, rows):
    items = sm.Items([curve, "sqrt(t)"], weight=[0.1, 5])
    (entry,) = sm.explain(sm.solve(sm.Knapsack(items, 4, constraints=rows))).unserved
    t = np.arange(1, 400_001) / 100_000
    t = t[UNEVEN[curve](t) > 0]
    least = ((10 - 5 * np.sqrt(4 - t)) / UNEVEN[curve](t)).min()
    assert (entry.entry_weight, entry.proved) == (pytest.approx(least, rel=1e-4), True)
    assert entry.amount >= 0.04


def test_an_item_that_never_earns_back_its_charge_has_no_entry_weight():
    items = sm.Items(["where(t > 0, t - 5, 0)", "sqrt(t)"], weight=[0.1, 5])
    (entry,) = sm.explain(sm.solve(sm.Knapsack(items, 4))).unserved
    assert (entry.entry_weight, entry.proved) == (None, True)


@pytest.mark.parametrize("curve", ["where(t > 0, t - 2, 0)", "t"])
def test_a_penaltys_own_cap_does_not_keep_an_item_out(curve):
    best = sm.solve_penalty(sm.Items([curve, "sqrt(t)"], weight=[0.1, 5]), 1.25)
    assert sm.explain(best).unserved[0].entry_weight == pytest.approx(1.25, rel=1e-4)


def test_a_line_enters_under_a_ratio_before_it_would_pay_without_end():
    # At the margin 5·√t returns half the ratio.
    best = sm.solve_ratio(sm.Items(["t", "sqrt(t)"], weight=[0.1, 5]), 1.25)
    assert sm.explain(best).unserved[0].entry_weight == pytest.approx(0.625, rel=2e-3)


def test_a_curve_that_only_returns_to_its_start_has_no_entry_weight():
    unit = 2.0**-20
    items = sm.Items("min(abs(t/u - 1), 3)", u=unit, weight=[2, 1], min_active=[0, 3 * unit])
    row = sm.Constraint(coefficients=[1, -1], max=2 * unit)
    best = sm.explain(sm.solve(sm.Knapsack(items, 2 * unit, constraints=[row])))
    assert best.unserved[0].entry_weight is None
