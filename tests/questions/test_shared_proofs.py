"""The solves of one question prove each stretch of a curve once, and keep to their time."""

import time

import numpy as np
import pytest

import sigmodel as sm
from sigmodel.curves.shape import proof
from sigmodel.curves.shape.cells import Subdivision
from sigmodel.curves.shape.reuse import remembered_proofs
from sigmodel.problems.items import curve_array
from sigmodel.problems.outcome import GRACE
from sigmodel.questions.horizons import highest_value

RANDOM = np.random.default_rng(0)
A, WEIGHT = RANDOM.uniform(0.5, 3, 6), RANDOM.uniform(1, 10, 6)
WAVES = sm.Items("sin(a*t)/a + tanh(t/9)", a=A, weight=WEIGHT)
DRAWS = sm.Items.from_draws(
    "hill", weight=RANDOM.lognormal(2, 0.3, (20, 4)), slope=3, half=RANDOM.uniform(2, 6, (20, 4))
)
QUESTIONS = {
    "target": lambda problem, **limit: sm.solve_target(problem, 25, **limit),
    "ratio": lambda problem, **limit: sm.solve_ratio(problem, 1.2, **limit),
    "frontier": lambda problem: sm.frontier(problem, [3, 6, 9, 12]),
    "explain": lambda problem: sm.explain(sm.solve(problem)),
    "compare": sm.compare,
}


@pytest.fixture
def stretches(monkeypatch):
    """List the first item's ranges that are proved by enclosures."""
    found, proved = [], proof._proved

    def listed(kernel, most_cells, cheap, low, high, parameters):
        found.extend([(low[0], high[0])] * bool(high[0] > low[0]))
        return proved(kernel, most_cells, cheap, low, high, parameters)

    monkeypatch.setattr(proof, "_proved", listed)
    return found


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("items", [WAVES, DRAWS], ids=["waves", "draws"])
def test_a_question_does_not_prove_its_problems_range_again(question, items, stretches):
    problem = sm.Knapsack(items, 4)
    stretches.clear()
    QUESTIONS[question](problem)
    assert [(low, high) for low, high in stretches if low < 4 and high > 1] == []


@pytest.mark.parametrize(
    "formula",
    [
        "sin(k*t) + t/2",
        "where(t > k, sin(t) + 3, t^2)",
        "where(t >= k, sin(t) + 3, t^2)",
        "abs(t - k) + sin(t)",
        "sqrt(abs(t - k)) + sin(t)",
        "exp(k*t) * (2 + sin(t))",
    ],
)
def test_reused_segments_cover_each_range_and_hold_on_it(formula):
    curves = curve_array(sm.Items(formula, k=[1, 2, 3]))
    ranges = [(0, 2), (0, 9), (2, 3), (0, 1), (1, 1), (1, 30), (-1, 3), (0, [1, 2, 3]), (0, 0.5)]
    with remembered_proofs():
        for ends in ranges:
            low, high = (np.full(3, end, float) for end in ends)
            found = curves.segments(low, high)
            for i in range(3):
                left, right = found.left[found.item == i], found.right[found.item == i]
                assert (left[0], right[-1]) == (low[i], high[i])
                assert ((left[1:] == right[:-1]) | (left[1:] == np.nextafter(right[:-1], 99))).all()
            t = np.clip(np.linspace(found.left, found.right, 9), found.left, found.right)
            values = curves.take(found.item).value(t)
            above = values - np.linspace(values[0], values[-1], 9)
            size = np.zeros(3)
            np.maximum.at(size, found.item, np.abs(values).max(axis=0))
            slack = found.allowance + 1e-12 * size[found.item]
            assert (np.where(found.concave, -above, above) <= slack).all()
            assert (found.allowance <= 1e-6 * size[found.item]).all()


def test_a_loose_proof_of_a_vast_range_is_not_used_for_a_small_one():
    curves = curve_array(sm.Items("sin(k*t)", k=[2]))
    with remembered_proofs():
        assert curves.segments(np.zeros(1), np.full(1, 1e30)).allowance.sum() > 1
        assert curves.segments(np.zeros(1), np.full(1, 9.0)).allowance.sum() < 1e-12


def test_other_parameters_have_their_own_proof():
    with remembered_proofs():
        for k in 1, 2:
            found = curve_array(sm.Items("sin(k*t)", k=[k])).segments(np.zeros(1), np.full(1, 4.0))
            assert found.right[0] == pytest.approx(np.pi / k)


def test_a_pole_in_the_new_stretch_is_refused_with_its_item():
    items = sm.Items("sin(t) + 1/(k - t)", k=[50, 7], name=["far", "near"], max=[4, None])
    with pytest.raises(sm.InputError, match="near"):
        sm.frontier(sm.Knapsack(items, 5), [5, 9])


def test_a_target_on_waves_is_the_least_budget_of_a_grid(stretches):
    best = sm.solve_target(WAVES, 45)
    t = np.linspace(0, 40, 801)
    most = np.zeros(len(t))
    for a, weight in zip(A, WEIGHT, strict=True):
        earned = weight * (np.sin(a * t) / a + np.tanh(t / 9))
        most = np.array([(most[: k + 1] + earned[k::-1]).max() for k in range(len(t))])
    assert best.status == "optimal"
    assert 0 <= t[np.argmax(most >= 45)] - best.least_budget < 0.2
    assert max(high for _, high in stretches) < 1e4


def test_a_target_above_every_crest_is_out_of_reach():
    crests = WEIGHT @ (1 / A + 1)
    assert crests <= highest_value(WAVES) <= crests * (1 + 1e-9)
    assert sm.solve_target(WAVES, 1.01 * crests).stop == "no-plan"


@pytest.mark.parametrize("question", ["target", "ratio"])
@pytest.mark.parametrize("budget", [None, 4])
def test_a_late_proof_is_abandoned(question, budget, monkeypatch):
    """The clock stands still, but for each enclosure, which takes the whole time limit."""
    problem, clock = WAVES if budget is None else sm.Knapsack(WAVES, budget), [0.0]
    enclose = Subdivision._enclose

    def slowly(*arguments):
        bounds = enclose(*arguments)
        clock[0] += 1 + GRACE
        return bounds

    monkeypatch.setattr(Subdivision, "_enclose", slowly)
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])
    best = QUESTIONS[question](problem, time_limit=1)
    assert clock[0] <= 1 + GRACE
    assert best.has_plan
    assert best.stop == ("time-limit" if clock[0] else "gap-closed")
