import itertools
from functools import cache

import numpy as np
import pytest
from scipy.special import expit

import sigmodel as sm
from sigmodel.packing import exact
from sigmodel.packing.bounding_tests import BoundingTests
from sigmodel.packing.classical import fewest_bins
from sigmodel.packing.oracle import FeasibilityOracle
from sigmodel.problems.outcome import StoppingCriteria
from sigmodel.studies.instances import generate
from tests.oracles import case_rows, items_of, random_instance

RULES = ["inflection", "nonzero"]
METHODS = ["exact", "first-fit-decreasing", "next-fit"]
SMOOTH = ("logistic", "pew", "ddm", "hill", "probit", "gompertz", "weibull")


def fewest(count, fits):
    """Try every partition, assuming nothing of subsets."""

    @cache
    def best(left):
        first, rest = left[0], left[1:]
        counts = []
        for size in range(len(left)):
            for others in itertools.combinations(rest, size):
                if fits((first, *others)):
                    remaining = tuple(i for i in rest if i not in others)
                    counts.append(1 + (best(remaining) if remaining else 0))
        return min(counts)

    fits = cache(fits)
    return best(tuple(range(count)))


def served_on_a_grid(instance, members, budget, rule, steps=300):
    """Solve a bin by dynamic programming, and look at what its plan gives each item."""
    a, b, weight = (instance.columns[key][list(members)] for key in ("a", "b", "weight"))
    t = np.linspace(0, budget, steps + 1)
    before = np.subtract.outer(np.arange(steps + 1), np.arange(steps + 1))
    best, choices = np.zeros(steps + 1), []
    for values in weight[:, None] * expit(a[:, None] * t - b[:, None]):
        table = np.where(before >= 0, best[before] + values, -np.inf)
        best, choices = table.max(axis=1), [table.argmax(axis=1), *choices]
    left, amounts = steps, []
    for choice in choices:
        amounts, left = [t[choice[left]], *amounts], left - choice[left]
    least = np.minimum(b / a, budget) if rule == "inflection" else t[1]
    return bool((amounts >= least).all())


def mixed(seed, count, rule):
    rows, budget = random_instance(seed, count, curves=SMOOTH)
    rows = [row for row in rows if row["weight"] and row.get("max") != 0]
    committed = max(row.get("cost", 1) * row.get("min", 0) for row in rows)
    return sm.BinPacking(items_of(rows), max(budget / 2, 1.1 * committed), served=rule)


@pytest.mark.parametrize("rule", RULES)
def test_example_9(rule):
    problem = sm.BinPacking(items_of(case_rows("example9")), 20, served=rule)
    assert sm.solve(problem, "next-fit").bins == [[0, 1, 2, 3], [4, 5, 6], [7, 8, 9]]
    best = sm.solve(problem)
    assert (best.status, best.count, best.lower_bound) == ("optimal", 3, 3)


@pytest.mark.parametrize("method", METHODS)
def test_the_rule_decides_the_shared_bin(method):
    items = items_of(case_rows("shared-bin"))
    assert sm.solve(sm.BinPacking(items, 5), method).count == 2
    shared = sm.solve(sm.BinPacking(items, 5, served="nonzero"), method)
    assert (shared.count, shared.amounts.round(3).tolist()) == (1, [1.129, 3.871])


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(6))
def test_the_minimum_matches_all_partitions_tested_on_a_grid(seed, rule):
    instance = generate(["example9", "uncorrelated"][seed % 2], 8, seed)
    budget = 9 + 2 * seed
    comparison = sm.compare(sm.BinPacking(instance.items(), budget, served=rule))
    best = comparison.solutions["exact"]
    expected = fewest(8, lambda members: served_on_a_grid(instance, members, budget, rule))
    assert (best.status, best.count) == ("optimal", expected)
    assert all(check.holds for check in comparison.checks if check.form == "repaired")


def check_mixed(seed, rule):
    problem = mixed(seed, 6, rule)
    oracle, count = FeasibilityOracle(problem, StoppingCriteria()), len(problem.items)
    verdicts = {}
    for size in range(2, count + 1):
        sets = np.array(list(itertools.combinations(range(count), size)))
        fits = np.array([oracle.fits_by_solving(members) for members in sets])
        tests = BoundingTests(oracle.grid, sets)
        assert not (tests.proved() & ~fits).any()
        assert not (tests.refuted() & fits).any()
        verdicts |= dict(zip(map(tuple, sets.tolist()), fits, strict=True))
    comparison = sm.compare(problem)
    best = comparison.solutions["exact"]
    assert (best.status, best.count) == ("optimal", fewest(count, lambda s: verdicts.get(s, True)))
    assert all(check.holds for check in comparison.checks if check.form == "repaired")


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(8))
def test_no_shortcut_changes_a_verdict_on_mixed_curves_and_limits(seed, rule):
    check_mixed(seed, rule)


@pytest.mark.parametrize("method", METHODS)
def test_each_bin_holds_its_own_optimal_plan(method):
    rows, _ = random_instance(4, 12, curves=SMOOTH, limits=False)
    packing = sm.solve(sm.BinPacking(items_of(rows), 14), method)
    values = packing.to_frame().groupby("bin")["value"].sum()
    for members, value in zip(packing.bins, values, strict=True):
        alone = sm.solve(sm.Knapsack(items_of([rows[i] for i in members]), 14), gap=1e-10)
        assert value == pytest.approx(alone.value, rel=1e-8)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(4))
def test_very_steep_curves_give_classical_bin_packing(seed, rule):
    sizes = np.random.default_rng(seed).integers(15, 60, 9)
    problem = sm.BinPacking(sm.Items(a=200, b=200.0 * sizes), 100.5, served=rule)
    optimum = fewest(9, lambda members: sizes[list(members)].sum() <= 100)
    assert sm.solve(problem).count == optimum >= fewest_bins(sizes, 100)
    assert sm.solve(problem, "next-fit").bins == sm.next_fit(sizes, 100)


def test_the_partitioning_model_alone_finds_the_same_minimum(monkeypatch):
    problems = [sm.BinPacking(generate("example9", 14, seed).items(), 20) for seed in range(6)]
    expected = [sm.solve(problem).count for problem in problems]
    monkeypatch.setattr(exact._Search, "_dive", lambda *_, **__: None)
    monkeypatch.setattr(exact, "run", lambda *_: ([], exact.Stop.FINISHED))
    found = [sm.solve(problem) for problem in problems]
    assert [(best.status, best.count) for best in found] == [("optimal", k) for k in expected]


def test_a_time_limit_or_ctrl_c_gives_a_packing_and_a_valid_bound():
    problem = sm.BinPacking(generate("example9", 30, 0).items(), 20)
    optimum = sm.solve(problem).count

    def interrupt(count, lower):
        raise KeyboardInterrupt

    stopped = sm.solve(problem, time_limit=0), sm.solve(problem, progress=interrupt)
    assert [best.stop for best in stopped] == ["time-limit", "interrupted"]
    for best in stopped:
        assert best.status == "feasible"
        assert best.lower_bound <= optimum <= best.count


def test_published_bounds_fail_where_the_errata_say():
    def failed(problem):
        checks = sm.compare(problem).checks
        return {(check.name.split(":")[0], check.form) for check in checks if not check.holds}

    shared = sm.BinPacking(items_of(case_rows("shared-bin")), 5, served="nonzero")
    assert failed(shared) == {("Theorem 8 (i)", "published")}
    assert failed(sm.BinPacking(sm.Items(a=[1], b=[5]), 20)) == {("Theorem 8 (ii)", "published")}
    items = sm.Items(a=[1, 50] * 4 + [50], b=[1, 50] * 4 + [495], weight=[100, 0.01] * 4 + [1])
    assert failed(sm.BinPacking(items, 10)) == {("Theorem 8 (iii)", "published")}


@pytest.mark.parametrize("column", ["min_active", "group", "current"])
def test_a_column_that_cannot_be_honoured_is_refused_by_name(column):
    items = sm.Items(a=[1, 2], b=3, **{column: "g" if column == "group" else 1})
    with pytest.raises(sm.InputError, match=f"column '{column}'"):
        sm.BinPacking(items, 9)


@pytest.mark.parametrize("column", [{"min": [0, 12]}, {"max": [5, 0]}, {"weight": [1, 0]}])
def test_an_item_that_cannot_be_served_alone_is_named(column):
    packing = sm.solve(sm.BinPacking(sm.Items(a=1, b=3, name=["x", "y"], **column), 9))
    assert (packing.status, packing.bins) == ("infeasible", [])
    assert packing.notes[0].startswith("'y' cannot be served even alone")


@pytest.mark.parametrize(
    ("curve", "columns"),
    [
        ("t * exp(-t)", {}),
        ("1/(1+exp(8-4*t)) + 1/(1+exp(24-4*t))", {}),
        ("1/(1+exp(3-t))", {"weight": [1, -1]}),
        ("1/(1+exp(3-t))", {"min": [0, -1]}),
        ("1/(1+exp(3-t))", {"step": [0, 1]}),
    ],
)
def test_what_is_not_a_rising_s_curve_from_zero_is_refused_by_name(curve, columns):
    with pytest.raises(sm.InputError, match="'second'" if columns else "'first'"):
        sm.solve(sm.BinPacking(sm.Items(curve, name=["first", "second"], **columns), 9))
