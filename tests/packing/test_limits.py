"""Packing on ridges of ties, and at its limits of time and memory."""

import itertools
import time
from collections import Counter

import numpy as np
import pytest

import sigmodel as sm
from sigmodel.packing import exact, oracle, pricing
from sigmodel.packing.bounding_tests import BoundingTests
from sigmodel.packing.master import Partitioning
from sigmodel.problems.outcome import Halt, Stop, StoppingCriteria
from sigmodel.solvers.budget.incumbent import Incumbent
from sigmodel.solvers.highs import NO_HEURISTICS, HighsSession
from sigmodel.studies.instances import generate

METHODS = ["exact", "first-fit-decreasing", "next-fit"]


def steep(seed):
    """Synthetic sizes in the manner of Falkenauer's class u120."""
    sizes = np.random.default_rng(seed).integers(20, 101, 120)
    return sizes, sm.BinPacking(sm.Items(a=200, b=200.0 * sizes), 150.5)


@pytest.mark.parametrize(
    ("curve", "count", "rule", "method", "bins"),
    [
        ("(t-3)/(4+abs(t-3))", 2, "inflection", "exact", 1),
        ("(t-3)/(4+abs(t-3))", 2, "nonzero", "next-fit", 1),
        ("tanh(t-3)", 3, "nonzero", "first-fit-decreasing", 2),
    ],
)
def test_a_ridge_of_ties_is_closed(monkeypatch, curve, count, rule, method, bins):
    """Each curve is odd about 3, so every split of 6 between two items is worth 0."""
    rounds = itertools.count()

    def count_rounds(_):
        assert next(rounds) < 1500

    monkeypatch.setattr(Incumbent, "checkpoint", count_rounds)
    problem = sm.BinPacking(sm.Items(curve, weight=[7] * count), 6, served=rule)
    assert sm.solve(problem, method, time_limit=None).count == bins


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("limit", [0, 10, 100])
def test_each_method_stops_on_a_clock_that_ticks_when_read(monkeypatch, method, limit):
    sizes, problem = steep(5)
    ticks = itertools.count()
    monkeypatch.setattr(time, "perf_counter", lambda: float(next(ticks)))
    packing = sm.solve(problem, method, time_limit=limit)
    assert packing.seconds <= limit + 4
    assert packing.stop == "time-limit" or limit == 100
    assert max(sizes[members].sum() for members in packing.bins) <= 150
    assert packing.lower_bound <= -(-sizes.sum() // 150) == 47


def test_bounding_many_sets_looks_at_the_clock():
    expired = oracle.FeasibilityOracle(steep(0)[1], StoppingCriteria(deadline=0.0))
    with pytest.raises(Halt):
        expired.apply(np.array([[0, 1]]), BoundingTests.refuted)


def test_a_large_table_leaves_time_to_finish(monkeypatch):
    monkeypatch.setattr(oracle, "_TIMED_ITEMS", 12)
    large = oracle.FeasibilityOracle(steep(0)[1], StoppingCriteria(deadline=100.0))
    ticks = itertools.count()
    monkeypatch.setattr(time, "perf_counter", lambda: float(next(ticks)))
    large.reserve_time_to_finish()  # a tenth of the items take one tick
    assert 70 < large.criteria.deadline < 90


@pytest.mark.parametrize(("most", "stop", "bins"), [(2, "gap-closed", 2), (1, "no-plan", 0)])
def test_partitioning_avoids_the_parts_of_highs_that_overrun(monkeypatch, most, stop, bins):
    seen, solve = {}, HighsSession.solve

    def spy(session, deadline, **options):
        seen.update(options, rows=session._highs.getNumRow())
        return solve(session, deadline, **options)

    monkeypatch.setattr(HighsSession, "solve", spy)
    model = Partitioning(Counter([0, 1, 2]), [(0,), (1,), (2,), (0, 1), (1, 2), (0, 2)], most)
    result, chosen = model.solve(60)
    assert (result.stop, len(chosen)) == (stop, bins)
    assert seen.items() >= {"presolve": "off", "rows": 3, **NO_HEURISTICS}.items()


@pytest.mark.parametrize(("module", "name"), [(pricing, "_MOST_HELD"), (exact, "MOST_PATTERNS")])
def test_a_full_table_ends_the_search_with_a_valid_bound(monkeypatch, module, name):
    problem = sm.BinPacking(generate("example9", 18, 1).items(), 20)
    optimum = sm.solve(problem).count
    monkeypatch.setattr(module, name, 10)
    packing = sm.solve(problem)
    assert (packing.stop, packing.notes[0].kind) == (Stop.MEMORY_LIMIT, "unproved")
    assert packing.lower_bound <= optimum <= packing.count
