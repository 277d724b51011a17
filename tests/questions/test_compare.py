import importlib

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import sigmodel as sm
from sigmodel.paper.guarantees import knapsack_checks
from sigmodel.studies.instances import generate
from tests.oracles import case, items_of, random_instance

module = importlib.import_module("sigmodel.questions.compare")


def failures(checks):
    return {(check.form, check.name): check for check in checks if not check.holds}


def test_example_6_side_by_side():
    comparison = sm.compare(case("example6"))
    values = {"exact": 31.92065, "alpha-milp": 31.92065, "approx": 31.906611}
    values |= {"approx-bare": 26.809511, "published": 31.807, "local": 25.94}
    assert dict(comparison.ratios) == pytest.approx(
        {method: value / 31.92065 for method, value in values.items()}, abs=1e-4
    )
    assert comparison.to_frame()["served"].tolist() == [4, 4, 4, 3, 4, 3]
    assert len(comparison.checks) == 17
    assert list(failures(comparison.checks)) == [("published", "(14) optimum ≤ F(α*)")]


@pytest.mark.parametrize(
    ("name", "claim", "left", "right"),
    [
        ("overspend", "plan's spend ≤ budget", 3.65, 3),
        ("baseline", "optimum ≤ F_LP(α_LP)", 27.85, 27.57),
        ("convex-part", "(14) optimum ≤ F(α*)", 9.93, None),
    ],
)
def test_each_erratum_shows_on_its_case_and_no_repaired_claim_fails(name, claim, left, right):
    failed = failures(knapsack_checks(case(name)))
    assert {form for form, _ in failed} == {"published"}
    assert failed["published", claim].left == pytest.approx(left, abs=0.01)
    assert right is None or failed["published", claim].right == pytest.approx(right, abs=0.01)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 7), st.sampled_from([1e-6, 1.0, 1e9]))
@example(18, 5, 1.0)  # a straight line, where f† leaves a choice
def test_every_repaired_check_holds_and_so_does_the_published_15(seed, count, scale):
    rows, budget = random_instance(seed, count, scale)
    checks = knapsack_checks(sm.Knapsack(items_of(rows), budget))
    assert sum(check.form == "repaired" for check in checks) == 8
    assert not [key for key in failures(checks) if key[0] == "repaired" or "(15)" in key[1]]


def test_slow_methods_are_skipped_with_a_note():
    comparison = sm.compare(generate("uncorrelated", 400, 0).knapsack())
    assert set(comparison.skipped) == {"alpha-milp", "local"}
    assert "local was skipped: it is too slow" in str(comparison)
    assert len(comparison.checks) == 8


def test_methods_that_cannot_honour_constraints_are_skipped():
    comparison = sm.compare(sm.Knapsack(case("example6").items, 15, max_served=2))
    assert (list(comparison.solutions), comparison.checks) == (["exact"], ())
    assert "cannot honour side constraints" in comparison.skipped["approx"]


def test_an_infeasible_problem_gives_its_shortfall():
    comparison = sm.compare(sm.Knapsack(sm.Items(a=1, b=2, min=5), 3))
    assert comparison.ratios == {"exact": None}
    assert "shortfall of 2" in str(comparison)


def test_ctrl_c_returns_the_methods_done(monkeypatch):
    def solve(problem, method, **options):
        if method == "alpha-milp":
            raise KeyboardInterrupt
        return sm.solve(problem, method, **options)

    monkeypatch.setattr(module, "solve", solve)
    comparison = sm.compare(case("example6"))
    assert (list(comparison.solutions), len(comparison.skipped)) == (["exact"], 5)
