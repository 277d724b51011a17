"""Formulas whose terms cancel: a good plan always, and a proof where an identity gives one."""

import numpy as np
import pytest

import sigmodel as sm


def solved(formula, budget, **options):
    items = sm.Items(formula, k=[2, 3], weight=[1, 2])
    return sm.solve(sm.Knapsack(items, budget), **options)


def best_on_a_grid(f, budget):
    t = np.linspace(0.0123, budget - 0.0123, 200_000)
    return (f(t, 2) + 2 * f(budget - t, 3)).max()


@pytest.mark.parametrize(
    ("formula", "f"),
    [
        ("1/log(1 + t/k) - k/t + sqrt(t)", lambda t, k: 1 / np.log1p(t / k) - k / t + t**0.5),
        (
            "t*(1 - (t/k)^2.5)/(1 - (t/k)^3.5)",
            lambda t, k: t * (1 - (t / k) ** 2.5) / (1 - (t / k) ** 3.5),
        ),
    ],
)
def test_an_unproved_shape_does_not_cost_the_plan(formula, f):
    best, known = solved(formula, 10), best_on_a_grid(f, 10)
    assert best.value == pytest.approx(known, rel=1e-3)
    assert best.bound is None or best.bound >= known - 1e-9
