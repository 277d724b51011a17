"""Seeded families of synthetic assignments, for studies and benchmarks alike."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.assignment.problem import Assignment
from sigmodel.problems.items import Items
from sigmodel.studies.instances import Generator, Instance

_TASKS_AN_OPERATOR = 5


def operators_for(tasks: int) -> int:
    """Return how many operators a study's instance has."""
    return max(2, round(tasks / _TASKS_AN_OPERATOR))


def _curves(rng: Generator, curve: str, middle: Floats, weight: Floats) -> Instance:
    columns: dict[str, Any] = {"curve": curve, "weight": weight}
    if curve == "hill":
        return Instance(
            columns | {"slope": rng.uniform(1.5, 4, len(middle)), "half": middle}, middle
        )
    a = rng.uniform(1, 6, len(middle))
    return Instance(columns | {"a": a, "b": a * middle}, middle)


def _independent(rng: Generator, tasks: int, operators: int, curve: str) -> Instance:
    pairs = tasks * operators
    return _curves(rng, curve, rng.uniform(2, 6, pairs), rng.uniform(2, 13, pairs))


def _paced(rng: Generator, tasks: int, operators: int, curve: str) -> Instance:
    """A task is worth the same whoever does it, and operators differ by their pace."""
    middle = np.outer(rng.uniform(2, 6, tasks), rng.uniform(0.7, 1.3, operators)).ravel()
    middle *= rng.uniform(0.9, 1.1, len(middle))
    return _curves(rng, curve, middle, np.repeat(rng.uniform(2, 13, tasks), operators))


def _alike(rng: Generator, tasks: int, operators: int) -> Instance:
    """Operators differ by their pace alone, so that very many assignments nearly tie."""
    middle = np.outer(rng.uniform(2, 6, tasks), rng.uniform(0.7, 1.3, operators)).ravel()
    weight = np.repeat(rng.uniform(2, 13, tasks), operators)
    return Instance({"curve": "logistic", "a": 6 / middle, "b": 6.0, "weight": weight}, middle)


def _trap(rng: Generator, tasks: int, operators: int, share: float) -> Instance:
    """The first operator prefers a decoy, which is all that the second can do.

    The decoy takes just over ``share`` of the budget, and every other task just under it.
    """
    excess, decoy = 0.2 / tasks, np.arange(tasks) == rng.integers(tasks)
    first = 10 * share * np.where(decoy, 1 + excess, 1 - excess * rng.uniform(0.3, 0.6, tasks))
    middle, weight = np.full((tasks, operators), 100.0), np.ones((tasks, operators))
    middle[:, 0], middle[decoy, 1] = first, 5.0
    weight[decoy, 0] += excess * rng.uniform(2.5, 3.5)
    a = np.full(middle.size, 20 / excess)
    columns = {"curve": "logistic", "a": a, "b": a * middle.ravel(), "weight": weight.ravel()}
    return Instance(columns, middle.ravel(), own_budget=10.0)


# Each gives a row for each task and operator, task by task.
ASSIGNMENT_FAMILIES: dict[str, Callable[[Generator, int, int], Instance]] = {
    "uncorrelated": partial(_independent, curve="logistic"),
    "hill": partial(_independent, curve="hill"),
    "paced": partial(_paced, curve="logistic"),
    "paced-hill": partial(_paced, curve="hill"),
    "alike": _alike,
    "half": partial(_trap, share=0.7),
    "third": partial(_trap, share=0.5),
}


def generate_pairs(family: str, tasks: int, operators: int, seed: int) -> Instance:
    """Draw one instance's rows. The same arguments always give the same numbers."""
    rng = np.random.default_rng([seed, tasks, operators])
    return ASSIGNMENT_FAMILIES[family](rng, tasks, operators)


def budget_of_each(pairs: Instance, operators: int, share: float) -> float:
    """Return the budget with which the operators together have this share of the tasks' sizes."""
    return pairs.own_budget or pairs.budget(share) / operators**2


def assignment_of(items: Items, operators: int, budget: float) -> Assignment:
    """Build the problem from a row for each task and operator, task by task."""
    names = [f"operator{i + 1}" for i in range(operators)]
    task = [f"task{row // operators + 1}" for row in range(len(items))]
    return Assignment(items, task, names * (len(items) // operators), dict.fromkeys(names, budget))
