"""A NaN or an overflow never prunes, fixes or closes anything."""

import numpy as np
import pytest

import sigmodel as sm
from sigmodel.curves.compiled import Compiled
from sigmodel.paper.alpha_items import AlphaItems
from sigmodel.problems.outcome import StoppingCriteria
from sigmodel.solvers.budget import incumbent


def synthetic(count):
    rng = np.random.default_rng(count)
    columns = {name: rng.uniform(1.5, 4, count) for name in ("slope", "half", "weight")}
    return sm.Knapsack(sm.Items("hill", **columns), 2.3 * count)


def spoil(monkeypatch, methods, low, high, result=np.nan):
    """Make some methods of every formula give ``result`` for low ≤ t ≤ high."""

    def spoilt(method):
        return lambda self, t, p: np.where((t >= low) & (t <= high), result, method(self, t, p))

    for name in methods:
        monkeypatch.setattr(Compiled, name, spoilt(getattr(Compiled, name)))


@pytest.mark.parametrize("count", [4, 400])
@pytest.mark.parametrize("where", [(0, np.inf), (0, 3), (3.5, 4.5), (6, np.inf)])
def test_the_optimum_is_proved_from_values_where_slopes_are_nan(monkeypatch, count, where):
    known, problem = sm.solve(synthetic(count)), synthetic(count)
    spoil(monkeypatch, ["slope", "slope_and_curvature"], *where)
    best = sm.solve(problem)
    assert (best.status, best.value) == ("optimal", pytest.approx(known.value, rel=1e-6))
    assert best.bound >= known.value * (1 - 1e-12)


def test_slopes_that_no_concave_curve_has_are_not_believed(monkeypatch):
    known, problem = sm.solve(synthetic(4)), synthetic(4)
    spoil(monkeypatch, ["slope"], 0, np.inf, 0.0)
    assert sm.solve(problem).bound >= known.value * (1 - 1e-12)


@pytest.mark.parametrize("count", [4, 400])
@pytest.mark.parametrize("result", [np.nan, np.inf, -np.inf])
def test_a_value_that_is_not_finite_leaves_the_bound_open_and_says_so(monkeypatch, count, result):
    known, problem = sm.solve(synthetic(count)), synthetic(count)
    spoil(monkeypatch, ["value"], 3.5, 6, result)
    best = sm.solve(problem)
    assert (best.status, best.stop) == ("feasible", "stalled")
    assert best.bound >= known.value
    assert any(note.kind == "unproved" and "not a finite number" in note for note in best.notes)


@pytest.mark.parametrize(
    "ask",
    [
        lambda problem: sm.solve(problem, "approx"),
        lambda problem: sm.solve(problem, "alpha-milp"),
        lambda problem: sm.solve_penalty(problem, 0.3),
    ],
)
def test_other_methods_claim_nothing_from_a_nan_value(monkeypatch, ask):
    problem = synthetic(4)
    spoil(monkeypatch, ["value"], 2.5, 8)
    with pytest.raises(sm.InputError, match="not a finite number at t"):
        ask(problem)


def test_a_nan_peak_slope_takes_no_item_out_of_the_alpha_knapsack(monkeypatch):
    known, problem = AlphaItems.of(synthetic(4)).at(0.2).sizes, synthetic(4)
    spoil(monkeypatch, ["slope"], 0, np.inf)
    assert AlphaItems.of(problem).at(0.2).sizes == pytest.approx(known, rel=1e-6)


@pytest.mark.parametrize("count", [3, 400])
def test_a_price_that_overflows_leaves_the_bound_open(count):
    items = sm.Items("hill", slope=2, half=[1e-170] * count, weight=1e170)
    best = sm.solve(sm.Knapsack(items, count * 1e-170))
    assert (best.status, best.stop) == ("feasible", "stalled")
    assert best.bound >= count * 0.5e170
    assert any(note.kind == "unproved" and "units" in note for note in best.notes)


def test_closing_a_node_at_nan_keeps_the_bound_open():
    search = incumbent.Incumbent(AlphaItems.of(synthetic(4)).gains, 9.0, StoppingCriteria())
    search.open_bound = -np.inf
    search.close(np.nan)
    assert search.bound == np.inf


def test_a_progress_function_runs_under_its_callers_floating_point_rules(monkeypatch):
    monkeypatch.setattr(incumbent, "_PROGRESS_INTERVAL", 0.0)
    seen = []
    with np.errstate(all="ignore"):
        best = sm.solve(synthetic(4), progress=lambda *_: seen.append(np.ones(1) / 0))
    assert seen
    assert best.status == "optimal"
