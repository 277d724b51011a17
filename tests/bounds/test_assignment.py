"""Branch and price for assignments, against an enumeration of who takes each task."""

import itertools
from functools import partial

import numpy as np
import pytest

import sigmodel as sm
from benchmarks.soak import oracle
from sigmodel.assignment.completion import Completion
from tests.bounds.scrutiny import ASSIGNMENT, CRAMPED, Run, loose, scrutinise, stopped

RUNS = [Run(), *loose([0.03, 0.003]), *loose([0.01], settings=()), *stopped(200, reports=12)]
OPERATORS = 3


def assignment(items, budget):
    """Row OPERATORS·j + i is task j with operator i."""
    task, operator = np.divmod(np.arange(len(items)), OPERATORS)
    return sm.Assignment(items, task, operator, dict.fromkeys(range(OPERATORS), budget))


def best_partition(earns):
    """``earns[i][set]`` is what operator i earns with a set of tasks, given by its bits."""
    sets = np.arange(len(earns[0]))
    inside = (sets[:, None] & sets) == sets
    best = np.asarray(earns[0])
    for own in earns[1:]:
        best = np.where(inside, best[sets[:, None] ^ sets] + own, -np.inf).max(axis=1)
    return best[-1]


def classical(seed, whole=False):
    rng, tasks = np.random.default_rng(seed), 9
    size = rng.integers(5, 25, (tasks, OPERATORS))
    profit = size + rng.uniform(5, 10, size.shape).round(0 if whole else 3)
    budget = int(0.9 * size.sum() / OPERATORS**2)
    items = sm.Items("1 + 0*t", weight=profit.ravel(), min=size.ravel(), max=size.ravel())
    sets = np.array(list(itertools.product([0, 1], repeat=tasks)))
    known = best_partition(np.where(sets @ size <= budget, sets @ profit, -np.inf).T)
    return partial(sm.solve, assignment(items, budget)), known


def curved(seed, step=0, low=0):
    rng, tasks, budget, unit = np.random.default_rng(seed), 6, 2.5, step or 1 / 32
    middle, b, bonus = (rng.uniform(*e, tasks * OPERATORS) for e in [(0.5, 2), (2, 9), (0, 0.5)])
    items = sm.Items(a=b / middle, b=b, weight=middle + bonus, step=step, min=low, max=budget)
    problem = assignment(items, budget)

    amounts = low + unit * np.arange(round((budget - tasks * low) / unit) + 1)[:, None]
    values = (middle + bonus) / (1 + np.exp(b - b / middle * np.minimum(amounts, budget)))
    earns = []
    for operator in range(OPERATORS):
        tables = [np.zeros(len(amounts))]  # for each set, by the units spent over its minimums
        for own in values.T[operator::OPERATORS]:
            tables += [oracle.combine(table, own)[0] for table in tables]
        room = (budget - low * np.bitwise_count(np.arange(len(tables)))) / unit
        earns.append([table[round(units)] for table, units in zip(tables, room, strict=True)])
    known = max(best_partition(earns), sm.solve(problem).value)
    return partial(sm.solve, problem), known


@pytest.mark.parametrize(("whole", "seed"), [(False, 0), (False, 1), (False, 3), (True, 0)])
def test_no_bound_is_under_the_best_classical_assignment(whole, seed):
    scrutinise(*classical(seed, whole), ASSIGNMENT, RUNS)


@pytest.mark.parametrize(("step", "low", "seed"), [(0, 0, 0), (0.125, 0, 0), (0.125, -0.5, 1)])
def test_no_bound_is_under_the_best_assignment_on_a_grid(step, low, seed):
    scrutinise(*curved(seed, step, low), ASSIGNMENT, RUNS)


@pytest.mark.parametrize("seed", range(5))
def test_the_completion_of_its_first_piece_covers_each_set_over_the_threshold(seed):
    rng, count = np.random.default_rng(seed), 6
    profit, fillers, empty = rng.normal(size=(count, 2)), np.arange(count) % 3 == 2, np.ones(2)
    profit[fillers] += 2
    sets = np.array(list(itertools.product([0, 1], repeat=count)))[1:]
    sets = sets[sets @ fillers <= 1]
    worth = (empty + sets @ profit).min(axis=1)
    threshold = np.sort(worth)[-4]
    completion = Completion.of(np.arange(count), profit, fillers, empty, threshold)
    first = sets[worth > threshold].argmax(axis=1)
    bounds = completion.bound(empty + profit[first], completion.counted[first], first)
    assert (bounds >= worth[worth > threshold] - 1e-12).all()


def test_sets_that_are_too_poor_to_list_stay_in_the_bound():
    scrutinise(*classical(0), ASSIGNMENT, [Run((), gap=0.02, short=0.014)])


def test_a_set_may_overspend_until_an_amount_below_0_makes_room():
    runs = [Run(CRAMPED, short=1e-5, told=True, looks=150)]
    scrutinise(*curved(2, step=0.5, low=-1.0), ASSIGNMENT, runs)
    scrutinise(*curved(3, step=0.5, low=-1.0), ASSIGNMENT, [Run((), 0.05, 0.0375, looks=150)])
