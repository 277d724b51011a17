"""What the checker makes of a claimed bound."""

import math

import numpy as np
import pytest

import sigmodel as sm
from sigmodel.model.check import evaluate
from sigmodel.model.model import model_of
from sigmodel.problems.outcome import Outcome, Stop, StoppingCriteria


@pytest.mark.parametrize(
    ("claimed", "status", "kept"),
    [
        (100.99, "optimal", 100.99),
        (101.01, "feasible", 101.01),
        (99.999, "feasible", None),
        (math.nan, "feasible", None),
        (-math.inf, "feasible", None),
    ],
)
def test_only_a_bound_from_the_value_up_to_the_gap_proves_a_plan(claimed, status, kept):
    model = model_of(sm.Knapsack(sm.Items("t"), 100))
    claim = Outcome(np.array([100.0]), Stop.GAP_CLOSED, claimed)
    verdict = evaluate(model, claim, StoppingCriteria(gap=0.01))
    assert (verdict.status, verdict.bound) == (status, kept)
