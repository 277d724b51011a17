"""What a study runs: its settings, and the instances that they name."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sigmodel._common.errors import InputError
from sigmodel._pickles import Pickled
from sigmodel.assignment.problem import Assignment
from sigmodel.packing.problem import BinPacking
from sigmodel.problems.knapsack import Knapsack
from sigmodel.studies import assignments
from sigmodel.studies.instances import Instance, draw_columns, generate

if TYPE_CHECKING:
    from sigmodel.curves.curve import Curve


Problem = Knapsack | Assignment | BinPacking


class Point(NamedTuple):
    """One instance's place in the grid. ``budget`` is a share if the study gives shares."""

    family: str
    size: int
    budget: float
    seed: int


@dataclass(frozen=True)
class Grid(Pickled):
    """A study's settings, as plain data that JSON can hold and any process can read."""

    problem: str
    families: tuple[str, ...]
    sizes: tuple[int, ...]
    budgets: tuple[float, ...]
    budget_shares: tuple[float, ...]
    seeds: tuple[int, ...]
    methods: tuple[str, ...]
    checks: str
    served: str
    gap: float
    time_limit: float
    custom: dict[str, dict[str, Any]]  # by name: curve, variable, and a range for each column
    abs_gap: float = 0.0

    def __len__(self) -> int:
        return math.prod(map(len, self.axes))

    def __iter__(self) -> Iterator[Point]:
        return itertools.starmap(Point, itertools.product(*self.axes))

    @property
    def axes(self) -> tuple[tuple[Any, ...], ...]:
        """The values that each field of a `Point` takes."""
        return self.families, self.sizes, self.budgets or self.budget_shares, self.seeds

    def build(self, point: Point) -> Problem:
        """Draw the instance at a point. Its items depend on the family, size and seed alone."""
        if self.problem == "assignment":
            return self._assignment(point)
        if point.family in self.custom:
            instance = self.custom_instance(point)
        else:
            instance = generate(point.family, point.size, point.seed)
        budget = point.budget if self.budgets else instance.budget(point.budget)
        if self.problem == "knapsack":
            return Knapsack(instance.items(), budget)
        return BinPacking(instance.items(), budget, served=self.served)

    def _assignment(self, point: Point) -> Assignment:
        """The size counts tasks, and the budget is each operator's."""
        operators = assignments.operators_for(point.size)
        if point.family in self.custom:
            pairs = self.custom_instance(point._replace(size=point.size * operators))
        else:
            pairs = assignments.generate_pairs(point.family, point.size, operators, point.seed)
        budget = point.budget
        if not self.budgets:
            budget = assignments.budget_of_each(pairs, operators, point.budget)
        return assignments.assignment_of(pairs.items(), operators, budget)

    def custom_instance(self, point: Point) -> Instance:
        """Draw the columns of one of the user's families."""
        family = self.custom[point.family]
        curve = cached_curve(family["curve"], family["variable"])
        drawn = draw_columns(family["ranges"], point.size, point.seed)
        sizes = np.zeros(point.size)
        if self.budget_shares:
            parameters = {key: drawn[key] for key in curve.parameters if key in drawn}
            sizes += np.maximum(curve.inflection_point(**parameters), 0) * drawn.get("cost", 1)
            if not 0 < sizes.sum() < np.inf:
                raise InputError(
                    "budget_shares are shares of the items' inflections, which this curve lacks. "
                    "Give budgets instead."
                )
        return Instance({"curve": curve, "name": [None] * point.size, **drawn}, sizes)


@lru_cache(maxsize=64)
def cached_curve(text: str, variable: str) -> Curve:
    """Derive a family's curve once in each process."""
    from sigmodel.curves.curve import Curve, as_curve

    return as_curve(text) if variable == "t" else Curve(text, variable=variable)
