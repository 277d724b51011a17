"""The multiple-choice knapsack on the core, by dynamic programming with a bound for each price.

A state is a choice of options for the first items of the core. It holds L(α) less their losses,
at every price of the table, and the least entry bounds all plans that extend it. States under the
cutoff are dropped. Replacing several states by their greatest entries keeps every bound valid:
that costs nothing if one dominates, and little if they spend alike. So the states never pass a
given width, and near-identical items leave one state for each count.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.solvers.segmented.table import Table

_FEW_STATES = 24  # with no more, looking for dominated states costs more than carrying them
_TIE = 1e-15  # relative: sums of the same losses in another order differ by this


class _Layer(NamedTuple):
    """Some copies of one item, which take the same option."""

    items: Ints  # among the stated items
    options: Ints
    loss: Floats  # by option and price
    spend: Floats  # by option, at the best price


class _Arcs(NamedTuple):
    """The moves from one layer's states to the next's, in order of their source."""

    states: Floats  # before the layer
    source: Ints
    choice: Ints
    target: Ints
    leader: Ints  # for each target, the arc of the one selection that stands for it


@dataclass(eq=False)
class Diagram:
    """The states of one pass. ``bounds`` are those of the last, and ``closed`` of those dropped."""

    table: Table
    default: Ints  # each stated item's option where no layer says otherwise
    layers: list[_Layer]
    arcs: list[_Arcs]
    bounds: Floats
    own_bounds: Floats  # of the selections that stand for the last states
    closed: float

    @classmethod
    def of(
        cls, table: Table, allowed: Bools, cutoff: float, width: int, checkpoint: Callable[[], None]
    ) -> Diagram:
        """Enumerate the allowed options, which must hold each item's best at the best price."""
        row = int(table.lagrangian.argmin())
        states, default, layers = _core(table, allowed, row)
        own, spend, closed = None, np.zeros(1), -np.inf
        arcs: list[_Arcs] = []
        for layer in layers:
            checkpoint()
            extended = states[:, None] - layer.loss
            bounds = extended.min(axis=2)
            alive = bounds > cutoff
            closed = max(closed, bounds.max(where=~alive, initial=-np.inf))
            source, choice = np.nonzero(alive)
            before, states, spend = states, extended[alive], spend[source] + layer.spend[choice]
            own = None if own is None else own[source] - layer.loss[choice]
            target = leader = np.arange(len(source))
            if len(source) > _FEW_STATES:
                target, leader = _undominated(states, spend)
                own = None if own is None else own[leader]
                states, spend = states[leader], spend[leader]
            if len(states) > width and layer is not layers[-1]:
                own = states if own is None else own
                states, bucket, best = _merged(states, spend, own[:, row], width)
                target, leader, own, spend = bucket[target], leader[best], own[best], spend[best]
            arcs.append(_Arcs(before, source, choice, target, leader))
            if not len(states):
                break
        bounds = states.min(axis=1)
        own_bounds = bounds if own is None else own.min(axis=1)
        return cls(table, default, layers, arcs, bounds, own_bounds, float(closed))

    def selections(self, most: int) -> Ints:
        """Return the most promising selections, as an option for each stated item."""
        by_own, by_bound = (np.argsort(-bounds)[:most] for bounds in (self.own_bounds, self.bounds))
        state = np.array(
            list(dict.fromkeys(np.array([by_own, by_bound]).T.ravel().tolist()))[:most]
        )
        selections = np.tile(self.default, (len(state), 1))
        for layer, arcs in zip(self.layers[::-1], self.arcs[::-1], strict=True):
            arc = arcs.leader[state]
            selections[:, layer.items] = layer.options[arcs.choice[arc], None]
            state = arcs.source[arc]
        return selections

    def option_bounds(self, checkpoint: Callable[[], None]) -> Floats:
        """Return, for each option, a bound on the plans that use it and were not dropped."""
        result = np.full(len(self.table.pieces.option_starts), np.inf)
        for layer in self.layers:
            result[layer.options] = -np.inf
        ahead = np.zeros((len(self.bounds), len(self.table.prices)))  # minus the least loss to come
        for layer, arcs in zip(self.layers[::-1], self.arcs[::-1], strict=True):
            checkpoint()
            through = ahead[arcs.target] - layer.loss[arcs.choice]
            bounds = (arcs.states[arcs.source] + through).min(axis=1)
            np.maximum.at(result, layer.options[arcs.choice], bounds)
            by_option = np.full((len(arcs.states), *layer.loss.shape), -np.inf)
            by_option[arcs.source, arcs.choice] = through
            ahead = by_option.max(axis=1)
        return result


def _core(table: Table, allowed: Bools, row: int) -> tuple[Floats, Ints, list[_Layer]]:
    """Return the first state, each item's best option, and the layers, the closest calls first."""
    pieces, choices = table.pieces, table.market.choices
    options = np.flatnonzero(allowed)
    item = pieces.item[pieces.option_starts[options]]
    starts = np.flatnonzero(np.append(True, item[1:] != item[:-1]))
    counts = np.diff(starts, append=len(options))
    upper = table.option_upper.take(options, axis=1)
    surplus = np.maximum.reduceat(upper, starts, axis=1)
    first = table.lagrangian - ((table.surplus - surplus) * choices.copies).sum(axis=1)
    default = pieces.option[table.best_of_item[row]]

    undecided = np.flatnonzero(counts > 1)
    gaps = np.where(default[item] == options, np.inf, surplus[row, item] - upper[row])
    undecided = undecided[np.minimum.reduceat(gaps, starts)[undecided].argsort(kind="stable")]
    loss = (surplus.take(item, axis=1) - upper).T
    spend = table.amount[row, table.best_of_option[row, options]] * choices.distinct.cost[item]
    members = choices.kind.argsort(kind="stable")
    ends = np.cumsum(choices.copies).astype(np.intp)
    layers = []
    for kind in undecided.tolist():
        own = slice(starts[kind], starts[kind] + counts[kind])
        end = ends[kind]
        for size in bundles(int(choices.copies[kind]), int(counts[kind])):
            items, end = members[end - size : end], end - size
            layers.append(_Layer(items, options[own], size * loss[own], size * spend[own]))
    return first[None], default[choices.kind], layers


def bundles(copies: int, options: int) -> list[int]:
    """Return sizes, largest first, from which any shares of the copies among options can be made.

    Before a bundle of s is placed, s + Σ smaller > options·(s − 1) copies are left, so some option
    still wants s of them.
    """
    sizes, total = [], 0
    while total < copies:
        sizes.append(min(1 + total // (options - 1), copies - total))
        total += sizes[-1]
    return sizes[::-1]


def _undominated(states: Floats, spend: Floats) -> tuple[Ints, Ints]:
    """Return each state's place among those kept, and the kept, in order of their spend.

    A state is compared with the one that is best at the price 0 among those that spend no more.
    """
    order = np.lexsort((-states[:, 0], spend))
    free = states[order, 0]
    record = np.append(True, free[1:] > np.maximum.accumulate(free)[:-1])
    rival = np.maximum.accumulate(np.where(record, np.arange(len(order)), 0))
    own, theirs = states[order], states[order[rival]]
    kept = record | (own - theirs > _TIE * np.abs(theirs)).any(axis=1)
    place = np.cumsum(kept) - 1
    target = np.empty_like(order)
    target[order] = np.where(kept, place, place[rival])
    return target, order[kept]


def _merged(states: Floats, spend: Floats, merit: Floats, width: int) -> tuple[Floats, Ints, Ints]:
    """Merge neighbours in spend. Return the new states, each old one's place, and each's best."""
    cell = ((spend - spend[0]) * ((width - 1) / (spend[-1] - spend[0] or 1.0))).astype(np.intp)
    opens = np.append(True, cell[1:] != cell[:-1])
    starts, bucket = np.flatnonzero(opens), np.cumsum(opens) - 1
    return np.maximum.reduceat(states, starts), bucket, np.lexsort((-merit, bucket))[starts]
