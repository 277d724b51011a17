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

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.assignment.choices import Choices, best_of_each
from sigmodel.assignment.envelope import LARGEST_COST
from sigmodel.assignment.master import TOLERANCE, Master, Optimum
from sigmodel.assignment.plans import Knapsacks
from sigmodel.assignment.pricing import NARROW, WIDENING, WIDEST, Discounts, Sets, SurplusTable
from sigmodel.problems.outcome import StoppingCriteria

# As the operator of a decision: the task is served, by a piece that is not exclusive. If those
# counted, one that spends next to nothing could claim a forced task in the pricing's bounds.
ANYONE = -1
# The box starts at a share of the node's gap, within limits in typical tasks. Prizes far from the
# centre make the search slow, so it grows only when it alone binds.
_GAP_RADIUS, _FIRST_RADII, _GROWTH = 0.25, np.array([1e-4, 0.02]), 3.0
_NEW_SETS = 12  # for each operator in a round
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
    lp: Optimum
    settled: bool  # no set was left unpriced


class _Pricing(NamedTuple):
    prizes: Floats
    tops: Floats  # each operator's term of L
    bound: float
    new: Sets
    unsure: Bools  # the operators whose search passed over sets that may be better


class Generator:
    """Solves the nodes' LPs. ``cutoff`` is the value that a node must beat, and may rise."""

    def __init__(
        self,
        choices: Choices,
        tables: Sequence[SurplusTable],
        knapsacks: Knapsacks,
        criteria: StoppingCriteria,
        cutoff: Callable[[], float],
    ) -> None:
        self.choices, self.tables, self.knapsacks = choices, tables, knapsacks
        self.criteria, self.cutoff, self.discounts = criteria, cutoff, Discounts()
        self._inexact = np.append(~choices.pieces.is_exact, False)

    def relax(self, node: Node, report: Callable[[float, Sets, Floats], None]) -> Relaxed:
        """Solve a node's LP, and ``report`` the bound and the LP's optimum after each round."""
        unit = self.choices.unit
        allowed, parked = self._restrictions(node)
        sets = node.sets.take(
            np.flatnonzero(np.append(allowed, True)[node.sets.members].all(axis=1))
        )
        centre, widths = np.maximum(node.prizes, parked), np.full(len(self.tables), NARROW)
        radius = float(np.clip(_GAP_RADIUS * (node.bound - self.cutoff()), *(unit * _FIRST_RADII)))
        master = Master(self.choices, self.discounts, sets, centre)
        best = self._price(node, master, centre, allowed, widths)
        master.extend(best.new)
        while True:
            lp = master.solve(
                np.maximum(centre - radius, parked), centre + radius, parked, self.criteria
            )
            pricing = self._price(node, master, lp.prizes, allowed, widths)
            if pricing.bound < best.bound:
                best, centre = pricing, lp.prizes
            bound = min(best.bound, node.bound)
            report(bound, lp.used, lp.uses)
            if (gap := bound - self.cutoff()) <= 0:
                break
            near = lp.fractional and not lp.boxed and best.bound - lp.value < _TAILING_OFF * gap
            narrow = pricing.unsure & (widths < WIDEST)
            if pricing.new.value.size and not near:
                master.extend(pricing.new)
            elif narrow.any() and not near and (not lp.boxed or lp.value < self.cutoff()):
                widths[narrow] *= WIDENING
            elif lp.boxed and radius < LARGEST_COST * unit:
                radius, centre = radius * _GROWTH, lp.prizes
            elif self._discount(lp):
                master.revalue()
            else:
                break
        node = replace(node, bound=bound, prizes=best.prizes, sets=master.sets)
        if gap > 0:
            node = self._narrowed(node, master, allowed, best.tops - (best.bound - self.cutoff()))
        return Relaxed(node, lp, not pricing.unsure.any())

    def _restrictions(self, node: Node) -> tuple[Bools, Floats]:
        """Return the pieces that a node allows, and what a task earns there if it is in no set."""
        pieces, parked = self.choices.pieces, self.choices.parked.copy()
        allowed = np.ones(len(pieces), bool)
        for task, operator, goes in node.decisions:
            there = ~pieces.exclusive if operator == ANYONE else pieces.operator == operator
            allowed &= (pieces.task != task) | (there == goes)
            if goes:
                parked[task] = self.choices.penalty
        return allowed, parked

    def _price(
        self, node: Node, master: Master, prizes: Floats, allowed: Bools, widths: Ints
    ) -> _Pricing:
        """Look for sets that beat those at hand, unless these are all that matter."""
        known = best_of_each(master.sets.operator, master.profits(prizes), len(widths))[1]
        tops, unsure, new = np.maximum(known, 0.0), np.zeros(len(widths), bool), []
        tolerance = TOLERANCE * self.choices.unit
        for i, table in enumerate(() if node.complete else self.tables):
            own = allowed[self.choices.slices[i]]
            found = table.search(
                prizes, tops[i], self.discounts, self.criteria, allowed=own, width=widths[i]
            )
            better = np.flatnonzero(found.profits > tops[i] + tolerance)
            new.append(found.sets.take(better[:_NEW_SETS]))
            top = found.profits.max(initial=tops[i])
            tops[i], unsure[i] = max(top, found.dropped), found.dropped > top + tolerance
        self.choices.pieces.doubts.check(prizes, tops)
        return _Pricing(prizes, tops, float(prizes.sum() + tops.sum()), Sets.joined(new), unsure)

    def _discount(self, lp: Optimum) -> bool:
        """Have the engine value sets in use, and say whether any was overrated.

        In a fractional optimum it is worth that only for the sets that have a duality gap.
        """
        used = lp.used
        if lp.fractional:
            used = used.take(np.flatnonzero(self._inexact[used.members].any(axis=1)))
        before = self.discounts.of(used.key)
        for members, value, key in zip(used.members, used.value, used.key, strict=True):
            rows = np.sort(self.choices.pieces.row[members[members >= 0]])
            self.discounts.record(key, value - self.knapsacks.divide(rows).bound)
        return bool((self.discounts.of(used.key) > before).any())

    def _narrowed(self, node: Node, master: Master, allowed: Bools, thresholds: Floats) -> Node:
        """Keep the sets that can be part of a better plan, and list them all if they are few.

        A plan with a set whose profit is d under its operator's bound earns at most L(π) − d.
        """
        kept = master.profits(node.prizes) > thresholds[node.sets.operator]
        node, gap = replace(node, sets=node.sets.take(kept)), node.bound - self.cutoff()
        if node.complete or gap > node.listing_gap / 2:
            return node
        listed, left = [], _MOST_LISTED
        for i, table in enumerate(self.tables):
            own, width = allowed[self.choices.slices[i]], 2 * left // (len(self.tables) - i + 1)
            found = table.search(
                node.prizes,
                thresholds[i],
                self.discounts,
                self.criteria,
                allowed=own,
                width=width,
                listing=True,
            )
            left -= found.profits.size
            if found.dropped > -np.inf or left < 0:
                return replace(node, listing_gap=gap)
            listed.append(found.sets)
        return replace(node, sets=Sets.joined(listed), complete=True)
