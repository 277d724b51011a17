"""Column generation at one node of the search.

    maximise Σ value·u  over sets of pieces,  with each task in one set or parked,
                                              and at most one set for each operator.

At any prizes π that are no less than the parked values, no plan earns more than

    L(π) = Σ_tasks π + Σ_operators max(0, the best of value − prizes over its sets).

The LP proposes prizes, and is held to a box around the best so far, since its own swing widely.
Sets at hand are priced first, then by a narrow search, which is widened only when it finds none.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.assignment.envelope import LARGEST_COST, lp_costs
from sigmodel.assignment.pieces import Choices, best_of_each
from sigmodel.assignment.plans import Knapsacks
from sigmodel.assignment.pricing import NARROW, WIDENING, WIDEST, Discounts, Sets, SurplusTable
from sigmodel.problems.outcome import Halt, Stop, StoppingCriteria
from sigmodel.solvers.master import UNUSED, RestrictedMaster

MOST_CELLS = 20_000_000  # members of all the sets that the search holds
_TOLERANCE = 3e-9  # of a typical task: a set must gain this to enter, a little above the LP's own
_FIRST_RADIUS, _GROWTH = 0.02, 3.0  # of the box, in typical tasks; it grows when it alone binds
_NEW_SETS = 12  # for each operator in a round
_FIRST_SETS = 3  # for each row of the LP, from those that a node inherits
_MOST_LISTED = 30_000  # sets, of all operators
_TAILING_OFF = 0.1  # a node is split once the LP is this near its bound, as a share of its gap


@dataclass(frozen=True, eq=False)
class Node:
    """A part of the search, and the prizes that prove its bound."""

    decisions: tuple[tuple[int, int, bool], ...]  # a task, an operator, and whether it goes there
    bound: float
    prizes: Floats
    sets: Sets
    complete: bool = False  # no other set can be part of a better plan
    listing_gap: float = np.inf  # the sets were too many to list at this gap


class Relaxed(NamedTuple):
    """A node with its new bound and sets, and the LP's optimum there."""

    node: Node
    used: Sets
    uses: Floats
    settled: bool  # no set was left unpriced


class Generator:
    """Solves the nodes' LPs. ``cutoff`` is the value that a node must beat, and may rise."""

    def __init__(
        self,
        choices: Choices,
        tables: Sequence[SurplusTable],
        knapsacks: Knapsacks,
        limits: StoppingCriteria,
        cutoff: Callable[[], float],
    ) -> None:
        self.choices, self.tables, self.knapsacks = choices, tables, knapsacks
        self.limits, self.cutoff, self.discounts = limits, cutoff, Discounts()
        self.tasks = len(choices.parked)
        self.task_of = np.append(choices.pieces.task, self.tasks)  # of a member, which may be −1
        self._inexact = np.append(~choices.pieces.is_exact, False)

    def relax(self, node: Node, report: Callable[[float, Sets, Floats], None]) -> Relaxed:
        """Solve a node's LP, and ``report`` the bound and the LP's optimum after each round."""
        unit = self.choices.unit
        allowed, parked = self._restrictions(node)
        sets = node.sets.take(np.append(allowed, True)[node.sets.members].all(axis=1))
        centre = best_prizes = np.maximum(node.prizes, parked)
        master = _Master(self, sets, centre)
        radius, widths = _FIRST_RADIUS * unit, np.full(len(self.tables), NARROW)
        bound, best = np.inf, np.zeros(len(self.tables))
        while True:
            low = np.maximum(centre - radius, parked)
            objective, prizes, rents, outside = master.solve(low, centre + radius)
            prizes = np.maximum(prizes, parked)
            boxed = outside[0, low > parked].sum() + outside[1].sum() > UNUSED
            profits = self.profits(master.sets, prizes)
            if master.admit(profits - rents[master.sets.operator] > _TOLERANCE * unit, profits):
                continue
            tops = np.maximum(best_of_each(master.sets.operator, profits, len(rents))[1], 0.0)
            new, unsure = Sets.joined([]), np.zeros(len(rents), bool)
            if not node.complete:
                new, tops, unsure = self._price(prizes, tops, allowed, widths)
            if (total := float(prizes.sum() + tops.sum())) < bound:
                bound, best, centre, best_prizes = total, tops, prizes, prizes
            proved, (used, uses) = min(bound, node.bound), master.optimum()
            report(proved, used, uses)
            gap, fractional = proved - self.cutoff(), bool((uses < 1 - UNUSED).any())
            if gap <= 0 or (fractional and not boxed and bound - objective < _TAILING_OFF * gap):
                if gap <= 0 or not self._discount(used, fractional):
                    break
                master.revalue()
            elif new.value.size:
                master.extend(new)
            elif boxed and radius < LARGEST_COST * unit:
                radius, centre = radius * _GROWTH, prizes
            elif (unsure & (widths < WIDEST)).any():
                widths[unsure] = np.minimum(widths[unsure] * WIDENING, WIDEST)
            elif self._discount(used, fractional):
                master.revalue()
            else:
                break
        node = replace(node, bound=proved, prizes=best_prizes, sets=master.sets)
        if gap > 0:
            node = self._narrowed(node, allowed, best - (bound - self.cutoff()), gap)
        return Relaxed(node, used, uses, not unsure.any())

    def values(self, sets: Sets) -> Floats:
        """Return the best bound that is known on what each set earns."""
        return sets.value - self.discounts.of(sets.key)

    def profits(self, sets: Sets, prizes: Floats) -> Floats:
        profits: Floats = self.values(sets) - np.append(prizes, 0.0)[
            self.task_of[sets.members]
        ].sum(axis=1)
        return profits

    def _restrictions(self, node: Node) -> tuple[Bools, Floats]:
        """Return the pieces that a node allows, and what a task earns there if it is in no set."""
        pieces, parked = self.choices.pieces, self.choices.parked.copy()
        allowed = np.ones(len(pieces), bool)
        for task, operator, goes in node.decisions:
            allowed &= (pieces.task != task) | ((pieces.operator == operator) == goes)
            if goes:
                parked[task] = self.choices.penalty
        return allowed, parked

    def _price(
        self, prizes: Floats, known: Floats, allowed: Bools, widths: Ints
    ) -> tuple[Sets, Floats, Bools]:
        """Return sets that beat the known ones, each operator's bound, and where it is not met."""
        tolerance, tops, new = _TOLERANCE * self.choices.unit, known.copy(), []
        unsure = np.zeros(len(known), bool)
        for i, table in enumerate(self.tables):
            own = allowed[self.choices.slices[i]]
            found = table.search(
                prizes, known[i], self.discounts, self.limits, allowed=own, width=widths[i]
            )
            top = found.profits.max(initial=known[i])
            tops[i], unsure[i] = max(top, found.dropped), found.dropped > top + tolerance
            new.append(
                found.sets.take(np.flatnonzero(found.profits > known[i] + tolerance)[:_NEW_SETS])
            )
        return Sets.joined(new), tops, unsure

    def _discount(self, used: Sets, fractional: bool) -> bool:
        """Have the engine value sets in use, and say whether any was overrated.

        In a fractional optimum it is worth that only for the sets that have a duality gap.
        """
        if fractional:
            used = used.take(self._inexact[used.members].any(axis=1))
        before = self.values(used)
        for members, value, key in zip(used.members, used.value, used.key, strict=True):
            rows = np.sort(self.choices.pieces.row[members[members >= 0]])
            self.discounts.record(key, value - self.knapsacks.divide(rows).bound)
        return bool((self.values(used) < before).any())

    def _narrowed(self, node: Node, allowed: Bools, thresholds: Floats, gap: float) -> Node:
        """Keep the sets that can be part of a better plan, and list them all if they are few.

        A plan with a set whose profit is d under its operator's bound earns at most L(π) − d.
        """
        kept = self.profits(node.sets, node.prizes) > thresholds[node.sets.operator]
        node = replace(node, sets=node.sets.take(kept))
        if node.complete or gap > node.listing_gap / 2:
            return node
        listed, left = [], _MOST_LISTED
        for i, table in enumerate(self.tables):
            own, width = allowed[self.choices.slices[i]], 2 * left // (len(self.tables) - i + 1)
            found = table.search(
                node.prizes,
                thresholds[i],
                self.discounts,
                self.limits,
                allowed=own,
                width=width,
                listing=True,
            )
            left -= found.profits.size
            if found.dropped > -np.inf or left < 0:
                return replace(node, listing_gap=gap)
            listed.append(found.sets)
        return replace(node, sets=Sets.joined(listed), complete=True)


class _Master:
    """The LP over some of a node's sets. Its first columns put a box around the prizes."""

    def __init__(self, generator: Generator, sets: Sets, prizes: Floats) -> None:
        self.generator, self.sets, self.unit = generator, sets, generator.choices.unit
        self.tasks, self.rows = generator.tasks, generator.tasks + len(generator.tables)
        self.columns, self._uses = np.empty(0, np.intp), np.empty(0)
        lower = np.where(np.arange(self.rows) < self.tasks, 1.0, -np.inf)
        self._lp = RestrictedMaster(lower, np.ones(self.rows))
        slack = sparse.eye_array(self.tasks, self.rows, format="csr")
        self._lp.add(np.zeros(2 * self.tasks), sparse.vstack([slack, -slack], format="csr"))
        self.admit(np.ones(len(sets.value), bool), generator.profits(sets, prizes))

    def admit(self, wanted: Bools, profits: Floats) -> bool:
        """Add the wanted sets that are nearest their operator's best; say whether any was new."""
        wanted[self.columns] = False
        if (new := np.flatnonzero(wanted)).size:
            operator = self.sets.operator[new]
            loss = best_of_each(operator, profits[new], self.rows)[1][operator] - profits[new]
            self._add(new[np.argsort(loss)[: _FIRST_SETS * self.rows]])
        return bool(new.size)

    def extend(self, new: Sets) -> None:
        """Add sets that the node did not have."""
        known, self.sets = len(self.sets.value), Sets.joined([self.sets, new])
        if self.sets.members.size > MOST_CELLS:
            raise Halt(Stop.MEMORY_LIMIT)
        self._add(np.arange(known, len(self.sets.value)))

    def revalue(self) -> None:
        """Take new discounts into account."""
        costs = lp_costs(self.generator.values(self.sets.take(self.columns)), self.unit)
        self._lp.set_costs(2 * self.tasks + np.arange(len(costs)), costs)

    def solve(self, low: Floats, high: Floats) -> tuple[float, Floats, Floats, Floats]:
        """Return the optimum, the duals of the tasks and of the operators, and the box's uses."""
        box = 2 * self.tasks
        self._lp.set_costs(np.arange(box), lp_costs(np.append(low, -high), self.unit))
        objective, uses, prices = self._lp.solve(self.generator.limits)
        self._uses, duals = uses[box:], -self.unit * prices
        outside = uses[:box].reshape(2, -1)
        return -self.unit * objective, duals[: self.tasks], duals[self.tasks :], outside

    def optimum(self) -> tuple[Sets, Floats]:
        """Return the sets that the last solve used, and how much."""
        used = np.flatnonzero(self._uses > UNUSED)
        return self.sets.take(self.columns[used]), self._uses[used]

    def _add(self, index: Ints) -> None:
        sets = self.sets.take(index)
        rows = np.column_stack([self.generator.task_of[sets.members], self.tasks + sets.operator])
        real = np.column_stack([sets.members, sets.operator]) >= 0
        starts = np.append(0, np.cumsum(real.sum(axis=1)))
        matrix = sparse.csr_array(
            (np.ones(starts[-1]), rows[real], starts), (len(index), self.rows)
        )
        self._lp.add(lp_costs(self.generator.values(sets), self.unit), matrix)
        self.columns = np.append(self.columns, index)
