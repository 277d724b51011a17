"""The LP over a node's sets, with a box around the prizes.

A task's row has two more columns. One covers it alone and earns the box's lower end; the other
takes off a surplus and costs the upper end. By duality the prize then stays between the two.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.assignment.choices import Choices, best_of_each
from sigmodel.assignment.envelope import lp_costs
from sigmodel.assignment.pricing import Discounts, Sets
from sigmodel.problems.outcome import Halt, Stop, StoppingCriteria
from sigmodel.solvers.master import UNUSED, RestrictedMaster

MOST_CELLS = 20_000_000  # members of all the sets that the search holds
TOLERANCE = 3e-9  # of a typical task: a set must gain this to enter, a little above the LP's own
_ADMITTED = 3  # sets for each row of the LP at a time, from those at hand


class Optimum(NamedTuple):
    """An optimum of the LP over all the sets at hand."""

    value: float
    prizes: Floats
    used: Sets
    uses: Floats
    boxed: bool  # the box binds, so the uses are no plan even in fractions

    @property
    def fractional(self) -> bool:
        """Whether some set is used in part."""
        return bool((self.uses < 1 - UNUSED).any())


class Master:
    """The sets at hand, of which the LP holds those that have priced out."""

    def __init__(self, choices: Choices, discounts: Discounts, sets: Sets, prizes: Floats) -> None:
        self.sets, self._discounts, self._unit = sets, discounts, choices.unit
        self._tasks, self._rows = len(prizes), len(prizes) + len(choices.budget)
        self._task_of = np.append(choices.pieces.task, self._tasks)  # a member may be −1
        self._columns = np.empty(0, np.intp)
        lower = np.where(np.arange(self._rows) < self._tasks, 1.0, -np.inf)
        self._lp = RestrictedMaster(lower, np.ones(self._rows))
        slack = sparse.eye_array(self._tasks, self._rows, format="csr")
        self._lp.add(np.zeros(2 * self._tasks), sparse.vstack([slack, -slack], format="csr"))
        self._admit(np.ones(len(sets.value), bool), self.profits(prizes))

    def profits(self, prizes: Floats) -> Floats:
        """Return a bound on what each set earns, less its tasks' prizes."""
        paid: Floats = np.append(prizes, 0.0)[self._task_of[self.sets.members]].sum(axis=1)
        return self._values(self.sets) - paid

    def extend(self, new: Sets) -> None:
        """Add sets that were not at hand."""
        if new.value.size:
            known, self.sets = len(self.sets.value), Sets.joined([self.sets, new])
            if self.sets.members.size > MOST_CELLS:
                raise Halt(Stop.MEMORY_LIMIT)
            self._add(np.arange(known, len(self.sets.value)))

    def revalue(self) -> None:
        """Take new discounts into account."""
        costs = lp_costs(self._values(self.sets.take(self._columns)), self._unit)
        self._lp.set_costs(2 * self._tasks + np.arange(len(costs)), costs)

    def solve(
        self, low: Floats, high: Floats, parked: Floats, criteria: StoppingCriteria
    ) -> Optimum:
        """Solve with the prizes between ``low`` and ``high``; ``parked`` is their true floor."""
        tasks, unit = self._tasks, self._unit
        self._lp.set_costs(np.arange(2 * tasks), lp_costs(np.append(low, -high), unit))
        while True:
            objective, uses, prices = self._lp.solve(criteria)
            prizes, rents = np.maximum(-unit * prices[:tasks], parked), -unit * prices[tasks:]
            profits = self.profits(prizes)
            if not self._admit(profits - rents[self.sets.operator] > TOLERANCE * unit, profits):
                break
        alone, surplus, uses = np.split(uses, [tasks, 2 * tasks])
        used, boxed = np.flatnonzero(uses > UNUSED), alone[low > parked].sum() + surplus.sum()
        sets = self.sets.take(self._columns[used])
        return Optimum(-unit * objective, prizes, sets, uses[used], bool(boxed > UNUSED))

    def _values(self, sets: Sets) -> Floats:
        return sets.value - self._discounts.of(sets.key)

    def _admit(self, wanted: Bools, profits: Floats) -> bool:
        """Add the wanted sets that are nearest their operator's best; say whether any was new."""
        wanted[self._columns] = False
        if (new := np.flatnonzero(wanted)).size:
            operator = self.sets.operator[new]
            loss = best_of_each(operator, profits[new], self._rows)[1][operator] - profits[new]
            self._add(new[np.argsort(loss)[: _ADMITTED * self._rows]])
        return bool(new.size)

    def _add(self, index: Ints) -> None:
        sets = self.sets.take(index)
        rows = np.column_stack([self._task_of[sets.members], self._tasks + sets.operator])
        real = np.column_stack([sets.members, sets.operator]) >= 0
        starts = np.append(0, np.cumsum(real.sum(axis=1)))
        matrix = sparse.csr_array(
            (np.ones(starts[-1]), rows[real], starts), (len(index), self._rows)
        )
        self._lp.add(lp_costs(self._values(sets), self._unit), matrix)
        self._columns = np.append(self._columns, index)
