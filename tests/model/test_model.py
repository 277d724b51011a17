import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.special import expit

import sigmodel as sm
from sigmodel.curves.array import CurveArray
from sigmodel.model.check import evaluate, violation
from sigmodel.model.model import Budget, Model, Objective, Terms, Variables, model_of
from sigmodel.problems.outcome import Outcome, Stop, StoppingCriteria
from sigmodel.problems.rows import Rows
from sigmodel.solvers import engines
from sigmodel.solvers.conflict import find_conflict

ITEMS = sm.Items("logistic", a=[1, 2, 1], b=[5, 10, 3], weight=[2, 5, 7])


def general():
    """Maximise 3y − u, where y = −2·expit(u + v − 1) and w + y ≥ −1."""
    variables = Variables(
        low=np.array([-5.0, 0, 0]),
        high=np.array([5.0, 4, 9]),
        step=np.array([0.1, 1, 0]),
        min_active=np.array([0, 0, 2.0]),
        name="uvw".__getitem__,
        max_nonzero=1,
        counted=np.array([False, True, True]),
    )
    terms = replace(
        Terms.of(sm.Items("logistic", a=1, b=0)),
        weight=np.array([-2.0]),
        argument=sparse.csr_array([[1.0, 1, 0]]),
        offset=np.array([-1.0]),
    )
    matrix = sparse.csr_array([[0, 0, 1.0, 1]])
    rows = Rows(matrix, np.array([-1.0]), np.array([np.inf]), ("floor",))
    return Model(variables, terms, Objective(np.array([-1.0, 0, 0]), np.array([3.0])), rows)


@pytest.mark.parametrize(
    ("plan", "fault"),
    [
        ([0.3, 0, 0], None),
        ([-5, 4, 0], None),
        ([4, 0, 2], None),
        ([-5.1, 0, 0], "gives 'u' -5.1, outside its limits"),
        ([np.nan, 0, 0], "outside its limits"),
        ([0.35, 0, 0], "gives 'u' 0.35, which is not a whole multiple of 0.1"),
        ([0, 0.5, 0], "gives 'v' 0.5, which is not a whole number"),
        ([0, 0, 1], "gives 'w' 1, under its min_active of 2"),
        ([0, 1, 2], "serves 2 items where max_served is 1"),
        ([4, 0, 0], "brings floor to -1.905"),
    ],
)
def test_the_checker_names_the_first_fault(plan, fault):
    broken = violation(general(), np.array(plan, float))
    assert broken is None if fault is None else fault in broken


def test_a_plan_is_valued_on_the_curves_and_tests_the_bound():
    plan, value = np.array([-2.0, 1, 0]), 2 - 6 * expit(-2)
    verdicts = [
        evaluate(general(), Outcome(plan, Stop.GAP_CLOSED, bound), StoppingCriteria())
        for bound in (value, value + 1, value - 1)
    ]
    assert verdicts[0].value == pytest.approx(value, rel=1e-14)
    assert [(v.status, v.stop, v.refuted) for v in verdicts] == [
        ("optimal", "gap-closed", False),
        ("feasible", "stalled", False),
        ("feasible", "stalled", True),
    ]


def test_a_plan_must_keep_the_model_that_was_reformulated():
    loose, tight = (model_of(sm.Knapsack(ITEMS, budget)) for budget in (10, 5))
    assert violation(loose, np.full(3, 3.0)) is None
    assert violation(replace(loose, original=tight), np.full(3, 3.0)) == "spends 9 of a budget of 5"


def test_a_conflict_may_rest_on_steps():
    model = model_of(ITEMS)
    rows = Rows(sparse.csr_array([[1.0, 1, 1]]), np.array([3.0]), np.array([4.0]), ("sum",))
    for step, conflict in (2.0, ()), (2.5, ("sum: at least 3", "sum: at most 4")):
        variables = replace(model.variables, step=np.full(3, step))
        assert (
            find_conflict(replace(model, variables=variables, constraints=rows), np.inf) == conflict
        )


@pytest.mark.parametrize(
    ("model", "engine"),
    [
        (model_of(sm.Knapsack(ITEMS, 10)), "branch-and-bound"),
        (model_of(sm.Knapsack(ITEMS, 10, max_served=3)), "branch-and-bound"),
        (model_of(sm.Knapsack(ITEMS, 10, max_served=1)), "outer-approximation"),
        (model_of(sm.Knapsack(ITEMS, 10), penalty=0.5), "segments"),
    ],
)
def test_the_first_engine_that_accepts_is_the_fastest_that_can(model, engine):
    assert next(e.name for e in engines.ENGINES if e.accepts(model)) == engine


def test_a_model_that_no_problem_validated_is_solved():
    model = replace(model_of(ITEMS), budget=Budget(np.ones(3), 10.0))
    grid = np.linspace(0, 10, 201)
    plans = np.array([(s, t, 10 - s - t) for s in grid for t in grid if s + t <= 10])
    verdict = evaluate(model, engines.solve_exactly(model, StoppingCriteria()), StoppingCriteria())
    assert verdict.status == "optimal"
    assert 0 <= verdict.value - ITEMS.values(plans).sum(axis=1).max() < 1e-3


def test_a_model_that_no_engine_accepts_is_refused(monkeypatch):
    monkeypatch.setattr(engines, "ENGINES", engines.ENGINES[:1])
    with pytest.raises(sm.InputError, match="no exact engine"):
        engines.solve_exactly(general(), StoppingCriteria())


def test_shapes_are_proved_once(monkeypatch):
    calls, segments = [], CurveArray.segments
    monkeypatch.setattr(CurveArray, "segments", lambda *a: calls.append(1) or segments(*a))
    problem = sm.Knapsack(sm.Items(a=1, b=[5, 3], cost=[1, 0], max=8), 6)
    assert len(calls) == 1
    assert sm.solve(problem).amounts.tolist() == [6, 8]
    assert len(calls) == 1


def test_one_budget_needs_no_sparse_matrices():
    code = (
        "import sys, scipy.special; before = set(sys.modules); "  # SciPy 1.14 loads sparse with it
        "import sigmodel as sm; sm.solve(sm.Knapsack(sm.Items(a=[1, 2], b=5), 9)); "
        "assert not {'scipy.sparse', 'sigmodel.problems.rows'} & (set(sys.modules) - before)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
