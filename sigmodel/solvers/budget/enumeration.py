"""Enumerate the sets of items that a region's bound cannot rule out, all at once, item by item."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.solvers.budget.incumbent import Incumbent
from sigmodel.solvers.budget.node import Dual


@dataclass(frozen=True, eq=False)
class Candidates:
    """Sets of free items to serve. They agree outside a core."""

    core: Ints  # positions among the free items
    common: Bools  # the free items outside the core that every set serves
    sets: Bools  # one row for each set, best bound first; one column for each core item
    bounds: Floats
    spill: float  # no other set of the region gains more


def enumerate_sets(search: Incumbent, dual: Dual, core_size: int, width: int) -> Candidates:
    """Decide the ``core_size`` most doubtful items both ways, keeping the best ``width`` sets.

    A partial set carries its bound at every price, so each step is a subtraction and a minimum.
    """
    region, losses, choice = dual.region, dual.losses(), dual.choice(dual.row)
    if_flipped = (dual.bounds[:, None] - np.where(choice, losses[0], losses[1])).min(axis=0)
    core = _core(if_flipped, choice, core_size)
    twins = search.gains.take(region.free[core]).first_identical()
    order = np.lexsort((twins, if_flipped[core][twins]))
    core, twins = core[order], twins[order]
    outside = np.ones(len(choice), dtype=bool)
    outside[core] = False
    common = choice & outside
    spill = float(if_flipped.max(where=outside, initial=-np.inf))

    states = (dual.bounds - losses[1] @ common - losses[0] @ (outside & ~choice))[None]
    bounds = states.min(axis=1)
    steps = np.ascontiguousarray(losses[:, :, core].transpose(2, 0, 1))
    counter = _Counter(dual, core, common)
    history: list[Ints] = []
    cutoff = search.cutoff
    for level, step in enumerate(steps):
        search.checkpoint()
        # Child 2s leaves the item out of state s, and child 2s + 1 serves it.
        states = (states[:, None] - step).reshape(-1, states.shape[1])
        bounds = states.min(axis=1)
        if level and twins[level] == twins[level - 1]:
            bounds[1::2][history[-1] % 2 == 0] = -np.inf  # of identical items, serve the first
        counter.forbid(level, bounds)
        ranked = (-bounds).argsort()
        count = min(int(np.count_nonzero(bounds > cutoff)), width)
        if count < len(ranked):
            spill = max(spill, bounds[ranked[count]])
        kept = ranked[:count]
        states, bounds = states[kept], bounds[kept]
        counter.advance(level, kept)
        history.append(kept)
        if not count:
            return Candidates(core, common, np.empty((0, len(core)), dtype=bool), bounds, spill)
    return Candidates(core, common, _trace(history, len(bounds)), bounds, spill)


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
    """Keeps the partial sets within the counts of the region's groups."""

    def __init__(self, dual: Dual, core: Ints, common: Bools) -> None:
        region = dual.region
        self.active = bool(((region.fewest > 0) | (region.most < region.sizes)).any())
        if self.active:
            self.fewest, self.most, self.group = region.fewest, region.most, region.group[core]
            self.to_come = np.bincount(self.group, minlength=len(region.most))
            self.counts = np.bincount(region.group[common], minlength=len(region.most))[None]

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
