"""Improve a choice of pieces by moving tasks, with each operator valued by its table.

The moves are: a task goes elsewhere; a task takes another's place, and that one goes elsewhere; two
tasks change places; a task changes its piece. Moves that share no operator are made together.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.assignment.choices import Choices, best_of_each
from sigmodel.assignment.pricing import SurplusTable
from sigmodel.assignment.problem import FIT
from sigmodel.problems.outcome import StoppingCriteria

_MOST_TASKS = 1500  # past which only single tasks move: the others need a table of all pairs
_MOST_CELLS = 20_000_000  # of one operator's exchanges: pieces × its tasks × prices
_LEAST_GAIN = 1e-7  # of a typical task


class LocalSearch:
    """A choice, and what each move would gain. A task has a piece, or −1 if it is parked."""

    def __init__(self, choices: Choices, tables: Sequence[SurplusTable]) -> None:
        self.choices, self.tables = choices, tables
        pieces, tasks = choices.pieces, len(choices.parked)
        self.offered = [np.flatnonzero(~table.pieces.exclusive) for table in tables]
        self.operator_of = np.append(pieces.operator, -1)
        self.chosen = np.full(tasks, -1)
        self.values = np.zeros(len(tables))
        self.joining = np.full(len(pieces), -np.inf)  # its operator's gain from taking a piece
        self.leaving = np.zeros(tasks)  # its operator's gain from losing a task
        # [j, k]: the gain of k's operator if j takes k's place
        self.replacing = np.full((tasks, tasks), -np.inf) if tasks <= _MOST_TASKS else None

    def improved(self, start: Ints, criteria: StoppingCriteria) -> tuple[Ints, float]:
        """Return a local optimum near a choice that fits, and its value by the tables."""
        self.chosen, changed = start.copy(), set(range(len(self.tables)))
        while changed:
            for operator in changed:
                if criteria.expired:
                    return self.chosen, np.inf
                self._update(operator)
            changed = self._move()
        return self.chosen, float(self.values.sum() + self.choices.parked[self.chosen < 0].sum())

    def _load(self, operator: int) -> tuple[Ints, Ints, Floats, float]:
        """Return an operator's tasks and pieces, its bound at each price, and its spare budget."""
        table = self.tables[operator]
        tasks = np.flatnonzero(self.operator_of[self.chosen] == operator)
        own = self.chosen[tasks] - table.first
        totals = table.prices * table.budget + table.surplus[own].sum(axis=0)
        return tasks, own, totals, table.budget * FIT - table.pieces.least_spend[own].sum()

    def _update(self, operator: int) -> None:
        table, offered = self.tables[operator], self.offered[operator]
        tasks, own, totals, spare = self._load(operator)
        self.values[operator] = now = totals.min()
        surplus, spend = table.surplus[offered], table.pieces.least_spend[offered]
        gains = (totals + surplus).min(axis=1) - now
        self.joining[table.first + offered] = np.where(spend <= spare, gains, -np.inf)
        without, freed = totals - table.surplus[own], spare + table.pieces.least_spend[own]
        self.leaving[tasks] = np.where(freed >= 0, without.min(axis=1) - now, -np.inf)
        if self.replacing is None or not tasks.size:
            return
        self.replacing[:, tasks] = -np.inf
        if 0 < surplus.size * len(tasks) <= _MOST_CELLS:
            gains = (without.T[:, None, :] + surplus.T[:, :, None]).min(axis=0) - now
            gains[spend[:, None] > freed] = -np.inf
            entering, starts = np.unique(table.pieces.task[offered], return_index=True)
            self.replacing[entering[:, None], tasks] = np.maximum.reduceat(gains, starts)

    def _move(self) -> set[int]:
        """Make the best moves that do not interfere, and return the operators that they change."""
        pieces, parked, count = self.choices.pieces, self.choices.parked, len(self.chosen)
        at, every = self.operator_of[self.chosen], np.arange(count)
        leaving = np.where(at < 0, -parked, self.leaving)
        others = np.where(pieces.operator == at[pieces.task], -np.inf, self.joining)
        target, elsewhere = best_of_each(pieces.task, others, count)
        target[parked >= elsewhere] = -1
        elsewhere = np.maximum(elsewhere, parked)
        gain, partner = leaving + elsewhere, np.full(count, -1)
        swaps = np.zeros(count, bool)
        if (replacing := self.replacing) is not None:
            blocked = self.operator_of[target] == at[:, None]
            chain = leaving[:, None] + replacing + np.where(blocked, parked, elsewhere)
            swap = np.where(at[:, None] < 0, -np.inf, replacing + replacing.T)
            pairs = np.where((at[:, None] == at) | (at < 0), -np.inf, np.maximum(chain, swap))
            pairs[every, every] = np.where(at < 0, -np.inf, replacing.diagonal())
            best = pairs.argmax(axis=1)
            partner = np.where(pairs[every, best] > gain, best, -1)
            gain, swaps = np.maximum(gain, pairs[every, best]), (swap > chain)[every, best]

        # A penalty for a task that is left out is large, and so is its rounding.
        least = _LEAST_GAIN * self.choices.unit + 1e-14 * float(np.abs(parked).max())
        changed: set[int] = set()
        moved: set[int] = set()
        for j in np.argsort(-gain)[: np.count_nonzero(gain > least)].tolist():
            k = int(partner[j])
            last = j if k < 0 else k
            onward = -1 if k >= 0 and self.operator_of[target[k]] == at[j] else target[last]
            closed = k == j or (k >= 0 and swaps[j])
            operators = {at[j], at[last], -1 if closed else self.operator_of[onward]} - {-1}
            if operators & changed or {j, last} & moved:
                continue
            new = {last: self._replacement(k, j) if closed else onward}
            if k >= 0:
                new[j] = self._replacement(j, k)
            self.chosen[list(new)] = list(new.values())
            changed |= operators
            moved |= set(new)
        return changed

    def _replacement(self, entering: int, leaving: int) -> int:
        """Return the best piece with which one task takes another's place."""
        operator = self.operator_of[self.chosen[leaving]]
        table, offered = self.tables[operator], self.offered[operator]
        totals, spare = self._load(operator)[2:]
        out, spend = self.chosen[leaving] - table.first, table.pieces.least_spend
        own = offered[table.pieces.task[offered] == entering]
        own = own[spend[own] <= spare + spend[out]]
        values = (totals - table.surplus[out] + table.surplus[own]).min(axis=1)
        return int(table.first + own[values.argmax()])
