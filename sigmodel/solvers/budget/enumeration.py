"""Enumerate the selected sets of a node's core problem, breadth first, pruning by their bounds.

A set S gains at most min over α of L(α) − Σ loss(i, α), where L is the node's bound and an item's
loss is that of its decision in S. Losses are not negative, so a partial sum is a bound too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.solvers.budget.incumbent import Incumbent
from sigmodel.solvers.budget.node import NodeDual


@dataclass(frozen=True, eq=False)
class Candidates:
    """Sets of free items to select. They agree outside a core."""

    core: Ints  # positions among the free items
    common: Bools  # the free items outside the core that every set selects
    sets: Bools  # one row for each set, best bound first; one column for each core item
    bounds: Floats
    rest_bound: float  # no other set of the node gains more


def enumerate_sets(search: Incumbent, dual: NodeDual, core_size: int, width: int) -> Candidates:
    """Decide the ``core_size`` most doubtful items both ways, keeping the best ``width`` sets.

    A partial set carries its bound at every price, so each step is a subtraction and a minimum.
    """
    node, losses, choice = dual.node, dual.losses(), dual.choice(dual.row)
    if_flipped = (dual.bounds[:, None] - np.where(choice, losses[0], losses[1])).min(axis=0)
    core = _core(if_flipped, choice, core_size)
    copies = search.gains.take(node.free[core]).first_identical()
    order = np.lexsort((copies, if_flipped[core][copies]))
    core, copies = core[order], copies[order]
    outside = np.ones(len(choice), dtype=bool)
    outside[core] = False
    common = choice & outside
    rest_bound = float(if_flipped.max(where=outside, initial=-np.inf))

    states = (dual.bounds - losses[1] @ common - losses[0] @ (outside & ~choice))[None]
    bounds = states.min(axis=1)
    steps = np.ascontiguousarray(losses[:, :, core].transpose(2, 0, 1))
    counter = _Counter(dual, core, common)
    history: list[Ints] = []
    cutoff = search.cutoff
    for level, step in enumerate(steps):
        search.checkpoint()
        # Child 2s leaves the item out of state s, and child 2s + 1 selects it.
        states = (states[:, None] - step).reshape(-1, states.shape[1])
        bounds = states.min(axis=1)
        if level and copies[level] == copies[level - 1]:
            bounds[1::2][history[-1] % 2 == 0] = -np.inf  # of identical items, select the first
        counter.forbid(level, bounds)
        ranked = (-bounds).argsort()
        count = min(int(np.count_nonzero(bounds > cutoff)), width)
        if count < len(ranked):
            rest_bound = max(rest_bound, bounds[ranked[count]])
        kept = ranked[:count]
        states, bounds = states[kept], bounds[kept]
        counter.advance(level, kept)
        history.append(kept)
        if not count:
            return Candidates(core, common, np.empty((0, len(core)), bool), bounds, rest_bound)
    return Candidates(core, common, _trace(history, len(bounds)), bounds, rest_bound)


def _core(if_flipped: Floats, choice: Bools, size: int) -> Ints:
    """Pick the items that cost least to flip, from both sides where they tie."""
    if len(choice) <= size:
        return np.arange(len(choice))
    turn = np.where(choice, np.cumsum(choice), np.cumsum(~choice))
    return np.lexsort((turn, -if_flipped))[:size]


def _trace(history: list[Ints], count: int) -> Bools:
    children = np.empty((len(history), count), dtype=np.intp)
    state = np.arange(count)
    for level in reversed(range(len(history))):
        children[level] = history[level][state]
        state = children[level] >> 1
    return (children & 1).T.astype(bool)


class _Counter:
    """Keeps the partial sets within the counts of the node's groups."""

    def __init__(self, dual: NodeDual, core: Ints, common: Bools) -> None:
        node = dual.node
        self.active = bool(((node.fewest > 0) | (node.most < node.sizes)).any())
        if self.active:
            self.fewest, self.most, self.group = node.fewest, node.most, node.group[core]
            self.to_come = np.bincount(self.group, minlength=len(node.most))
            self.counts = np.bincount(node.group[common], minlength=len(node.most))[None]

    def forbid(self, level: int, bounds: Floats) -> None:
        if self.active:
            group = self.group[level]
            self.to_come[group] -= 1
            counts = self.counts[:, group]
            bounds[0::2][counts < self.fewest[group] - self.to_come[group]] = -np.inf
            bounds[1::2][counts >= self.most[group]] = -np.inf

    def advance(self, level: int, kept: Ints) -> None:
        if self.active:
            self.counts = self.counts[kept >> 1]
            self.counts[:, self.group[level]] += kept & 1
