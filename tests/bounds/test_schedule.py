"""Branch and price for schedules with geometric decay."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import sigmodel as sm
from benchmarks.soak.instances import Instance
from benchmarks.soak.kinds.schedule import Case, best_plan
from tests.bounds.cases import items_in, logistics
from tests.bounds.scrutiny import CRAMPED, SCHEDULE, Run, loose, scrutinise, stopped

RUNS = [Run(gap=1e-4), *loose([0.03, 0.002]), *stopped(200, reports=12)]
PERIODS = 3


def drawn(seed, **limits):
    rng = np.random.default_rng(seed)
    instance = logistics(rng, 2, (4, 9), (0, 1)).with_items(partial(replace, **limits))
    budget, cells = rng.uniform(2, 4), np.repeat(instance.items, PERIODS)
    options = {
        "periods": PERIODS,
        "tail": 1,
        "start": [0.0, 0.3],
        "decay": rng.uniform(0.2, 0.7, 2),
        "season": rng.uniform(0.6, 1.4, (2, PERIODS)),
    }
    case = Case(instance, Instance(tuple(cells), budget), options)
    problem = sm.Schedule(items_in(instance), budget, **options)
    plans = np.array([best_plan(case), sm.solve(problem).amounts.ravel()])
    known = case.value(plans[case.cells.feasible(plans, 1e-11)]).max()
    return partial(sm.solve, problem), known


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "limits", [{}, {"max": 1.0}, {"min_active": 0.9}, {"min": 0.2, "min_active": 0.2}], ids=str
)
def test_no_bound_is_under_a_known_plan(limits, seed):
    scrutinise(*drawn(seed, **limits), SCHEDULE, RUNS)


def test_a_minimum_buy_is_open_from_the_least_stock_of_a_cell():
    runs = [Run(CRAMPED, short=1e-5, told=True, looks=100)]
    scrutinise(*drawn(7, min_active=1.3), SCHEDULE, runs)
