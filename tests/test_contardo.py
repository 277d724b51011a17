"""The benchmark's readers and models, on synthetic files small enough for a grid."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import contardo

FACILITY = """FACILITIES: 2
FIXED_COSTS:
1 9.0
2 7.0
DEMANDS:
1 30
2 10
ASSIGNMENT_COSTS:
1 1 1.0
1 2 2.5
2 1 3.0
2 2 0.5
"""
TRANSPORTATION = "2 1\ncap 1 8\ncap 2 6\ndem 1 10\ncost 1 1 5\ncost 2 1 4\n"


def paid(cost, share, capacity):
    return (share > 0) * eval(contardo.COSTS[cost], {**vars(np), "t": share, "Q": capacity})


def assert_least(instance, cost, on_grid):
    bound, value, _ = contardo.sigmodel(instance, cost, 60)
    assert value * (1 - 1e-6) <= bound <= on_grid.min() + 1e-9
    assert value == pytest.approx(on_grid.min(), rel=5e-3)


@pytest.mark.parametrize("cost", contardo.COSTS)
def test_each_cost_matches_a_grid(cost, tmp_path):
    (tmp_path / "f.txt").write_text(FACILITY)
    x, y = np.meshgrid(*[np.linspace(0, 1, 401)] * 2)
    first = (3 * x + y) / 4
    total = 9 * paid(cost, first, 40) + 7 * paid(cost, 1 - first, 40) + 3.5 - 2 * x + 2 * y
    assert_least(contardo.facility(tmp_path / "f.txt"), cost, total)

    (tmp_path / "p_2_1").write_text(TRANSPORTATION)
    total = 5 * paid(cost, x, 8) + 4 * paid(cost, y, 6)
    assert_least(contardo.transportation(tmp_path / "p_2_1"), cost, total[8 * x + 6 * y >= 10])


def test_a_bound_past_the_published_plan_is_reported():
    columns = ["solver", "instance", "cost", "lower", "upper", "seconds"]
    published = pd.DataFrame([["ipwlb", "a-1", "log", 9.0, 10.0, 1.0]], columns=columns)
    for lower, upper, odd in [(9.5, 11.0, 0), (10.1, 11.0, 1), (8.0, 8.9, 1)]:
        runs = pd.DataFrame([["sigmodel", "a-1", "log", lower, upper, 1.0]], columns=columns)
        assert contardo.report(runs, published).count(f"published bounds: {odd}") == 1
