"""Bad packings go in through `sm.solve`, so each test fails if the checker is not called."""

import numpy as np
import pytest

import sigmodel as sm
from sigmodel._common.notes import Kind, Note
from sigmodel.packing import exact, heuristics
from sigmodel.packing.result import PackingOutcome
from sigmodel.problems.items import with_notes

GOOD_BINS, GOOD_AMOUNTS = [[0, 1], [2]], [6, 6, 12]
FUNCTIONS = {
    "exact": (exact, "exact_packing"),
    "next-fit": (heuristics, "hybrid_next_fit"),
    "first-fit-decreasing": (heuristics, "first_fit_decreasing"),
}


@pytest.fixture
def claim(monkeypatch):
    def solve(bins, amounts, lower=1, method="next-fit", served="inflection", **columns):
        amounts = None if amounts is None else np.array(amounts, dtype=float)
        outcome = PackingOutcome([np.array(b, dtype=int) for b in bins], amounts, lower)
        monkeypatch.setattr(*FUNCTIONS[method], lambda *_: outcome)
        items = sm.Items(**{"a": 1, "b": [3, 3, 3]} | columns)
        return sm.solve(sm.BinPacking(items, 12, served=served), method)

    return solve


@pytest.mark.parametrize(("lower", "status"), [(None, "feasible"), (1, "feasible"), (2, "optimal")])
def test_a_good_packing_gets_the_status_that_its_bound_supports(claim, lower, status):
    assert claim(GOOD_BINS, GOOD_AMOUNTS, lower).status == status


@pytest.mark.parametrize("method", FUNCTIONS)
def test_every_method_passes_the_checker(claim, method):
    with pytest.raises(RuntimeError, match=f"'{method}' spent 14 of a budget of 12"):
        claim(GOOD_BINS, [7, 7, 12], method=method)


@pytest.mark.parametrize(
    ("bins", "fault"),
    [
        ([], "no bin"),
        ([[0, 1], [2], []], "an empty one"),
        ([[0, 1]], "exactly one bin"),
        ([[0, 1], [1, 2]], "exactly one bin"),
        ([[0, 1], [3]], "exactly one bin"),
        ([[0, 1], [-1]], "exactly one bin"),
    ],
)
def test_bins_must_partition_the_items(claim, bins, fault):
    with pytest.raises(RuntimeError, match=fault):
        claim(bins, GOOD_AMOUNTS)


@pytest.mark.parametrize(
    ("amounts", "stated", "fault"),
    [
        ([6, 6], {}, "one finite amount"),
        ([6, np.nan, 12], {}, "one finite amount"),
        ([6, 6, np.inf], {}, "one finite amount"),
        ([10, 2, 12], {}, "'item2' 2: unserved"),
        ([12, 0, 12], {"served": "nonzero"}, "'item2' 0: unserved"),
        ([13, -1, 12], {"served": "nonzero"}, "'item2' -1: unserved"),
        ([6, 6, 12], {"min": [7, 0, 0]}, "'item1' 6: unserved"),
        ([6, 6, 12], {"max": [9, 9, 9]}, "'item3' 12: unserved, or past its max"),
        ([6, 6, 12], {"cost": [2, 1, 1]}, "spent 18"),
        ([6, 6, 12.001], {}, "spent 12.001"),
        ([6, 6, 8], {}, "'item3' a plan that is not its optimum"),
        ([7, 5, 12], {}, "not its optimum"),
        ([6, 6, 12], {"weight": [2, 1, 1]}, "not its optimum"),
        (
            [12, 5, 12],
            {"cost": [1, 0, 1], "max": [20, 6, 20], "served": "nonzero"},
            "not its optimum",
        ),
        # Equal slopes past both inflections, but one item alone would earn more.
        ([6, 6, 12], {"b": [5.5, 5.5, 3], "curve": "exp(-exp(b-a*t))", "a": 0.95}, "not its opt"),
        (None, {}, "no plan, though"),
    ],
)
def test_a_plan_that_breaks_the_stated_problem_is_refused(claim, amounts, stated, fault):
    with pytest.raises(RuntimeError, match=fault):
        claim([] if amounts is None else GOOD_BINS, amounts, **stated)


def test_a_bound_above_the_count_is_refused(claim):
    with pytest.raises(RuntimeError, match="under its own lower bound of 3"):
        claim(GOOD_BINS, GOOD_AMOUNTS, lower=3)


@pytest.mark.parametrize("method", FUNCTIONS)
def test_notes_have_kinds_and_include_those_of_the_items(method):
    read = Note("The column 'x' is not used.", Kind.READING, "x")
    items = with_notes(sm.Items(a=1, b=3, name=["p", "q"], min=[0, 12]), [read])
    assert sm.solve(sm.BinPacking(items, 20), method).notes == (read,)
    notes = sm.solve(sm.BinPacking(items, 9), method).notes
    assert [(n.kind, n.subject) for n in notes] == [(Kind.NO_PLAN, "q"), (Kind.READING, "x")]
