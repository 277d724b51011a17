"""The dynamic programme over nested cells, for all items at once.

A cell's value is linear, and is held at its two ends:

    V(s) = line(s) − price·s + max(stay(s), jump)

*Staying* spends nothing, so it reads the next period's V at d·s. A *jump* goes to the best end of
any cell in a window: those that some stock of this cell can reach with an allowed amount. The
maximum is convex in s, so the chord between its ends lies above it, and V is an upper bound.

Where a max or a min_active binds, the window is too wide by up to two cells. That error is of
first order in their width, and the rest are of second order.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.schedule.geometric.cells import SAME, Cells, keys

DEAD = -1e200  # the value of a cell that leads nowhere; finite, so that it can be interpolated
LARGEST = 1e180  # that a sweep may add up, or a cell could be taken for dead


class Sweep(NamedTuple):
    """One backward pass, at some prices."""

    totals: Floats  # each item's bound
    ends: Floats  # V at each cell's left and right end, in turn, and then a dead cell
    stay: Floats  # at the left ends, and at the right ends
    target: Ints  # the end that a jump goes to, or −1


class Programme:
    """Nested cells, and the moves between them."""

    def __init__(self, cells: Cells) -> None:
        self.cells, states = cells, cells.states
        self.item, self.width = cells.state % states.count, cells.right - cells.left
        starts = np.searchsorted(cells.state, np.arange(states.layers + 1) * states.count).tolist()
        self.layers = [slice(a, b) for a, b in pairwise(starts)]
        later = np.minimum(cells.state + states.count, len(states.cap))
        decay, lefts = states.decay[self.item], keys(cells.state, cells.left)
        self.image = image = decay * np.array([cells.left, cells.right])
        middle = image.mean(axis=0)
        passed = np.searchsorted(lefts, keys(later, middle), side="right")
        below = passed - 1
        alive = (cells.state[below] == later) & (middle <= cells.right[below] * (1 + SAME))
        self.follower = np.where(alive, below, -1)  # the cell that staying leads to
        spread = np.where(self.width[below] > 0, self.width[below], 1.0)
        self.place = np.clip((image - cells.left[below]) / spread, 0.0, 1.0)  # and where in it

        self.cap, self.least_on = np.append(states.cap, 0.0)[later], states.min_active[self.item]
        self.first = 2 * passed - alive
        if self.least_on.any():
            reach = keys(later, (image[0] + self.least_on) * (1 - SAME))
            first = 2 * np.searchsorted(keys(cells.state, cells.right), reach)
            self.first = np.maximum(self.first, first)
        reach = keys(later, (image[1] + self.cap) * (1 + SAME))
        last = np.maximum(2 * np.searchsorted(lefts, reach, side="right"), self.first)
        self.last = np.where(self.cap > 0, last, self.first)
        self.capped = bool(((self.cap > 0) & (self.cap < np.inf)).any())

    def size(self, price: Floats) -> float:
        """Bound the size of a sweep's values; NaN if a line or a price is."""
        cells = self.cells
        sizes = np.abs(cells.height) + np.abs(cells.slope * self.width)
        return float((sizes + np.abs(price[cells.state]) * cells.right).sum())

    def sweep(self, price: Floats) -> Sweep:
        """Bound each item, given a price on each state's stock."""
        cells, count = self.cells, len(self.cells)
        price = price[cells.state]
        ends, stay = np.full(2 * count + 2, DEAD), np.zeros((2, count))
        both, target = ends.reshape(-1, 2).T, np.full(count, -1)
        both[0, :-1] = cells.height - price * cells.left
        both[1, :-1] = both[0, :-1] + (cells.slope - price) * self.width
        group = np.repeat(self.item, 2)
        for own, later in zip(self.layers[-2::-1], self.layers[:0:-1], strict=True):
            span = slice(2 * later.start, 2 * later.stop)
            first, last = self.first[own] - span.start, self.last[own] - span.start
            best = _argmax(ends[span], first, last, None if self.capped else group[span])
            target[own] = np.where(first < last, best + span.start, -1)
            follower = 2 * self.follower[own]
            left = ends[follower]
            stay[:, own] = left + (ends[follower + 1] - left) * self.place[:, own]
            both[:, own] += np.maximum(stay[:, own], ends[target[own]])
        totals = np.full(cells.states.count, DEAD)
        totals[self.item[self.layers[0]]] = both[0, self.layers[0]]
        return Sweep(totals, ends, stay, target)

    def best_stocks(self, sweep: Sweep) -> tuple[Floats, Floats]:
        """Follow each item's best moves. Return its stocks and its jumps, as items × horizon."""
        cell, place = np.arange(self.cells.states.count), np.zeros(self.cells.states.count)
        path = []
        for _ in self.layers[1:]:
            (left, right), (start, end) = sweep.stay[:, cell], self.place[:, cell]
            target = sweep.target[cell]
            jumps = sweep.ends[target] > left + (right - left) * place
            place = np.where(jumps, target & 1, start + (end - start) * place)
            cell = np.where(jumps, target >> 1, self.follower[cell])
            path.append((self.cells.left[cell] + place * self.width[cell], jumps))
        stocks, jumped = np.transpose(path, (1, 2, 0))
        return stocks, jumped

    def losses(self, sweep: Sweep) -> Floats:
        """Return, for each cell, how far at least a plan through it falls under its item's bound.

        A plan's shortfall is the sum, over its moves, of the best continuation less the one taken.
        """
        ends, follower = sweep.ends, self.follower
        onward = np.maximum(sweep.stay, ends[sweep.target])
        top, least_onward = np.maximum(ends[:-2:2], ends[1:-2:2]), onward.min(axis=0)
        # A move within the follower is a stay, or a jump that is no better than its right end.
        within = (self.first == 2 * follower + 1) & (self.first < self.last)
        taken = np.maximum(sweep.stay, np.where(within, ends[2 * follower + 1], DEAD))
        stay_loss = (onward - taken).min(axis=0)
        loss = np.full(len(top) + 1, -DEAD)
        loss[self.layers[0]] = 0.0
        for own, later in pairwise(self.layers):
            # Windows move up with the cell, so the cells that reach an end are a range too.
            end, size = 2 * np.arange(later.start, later.stop), own.stop - own.start
            first = size - np.searchsorted(self.first[own], end, side="right")
            last = size - np.searchsorted(self.last[own], end, side="right")
            held = (loss[own] + np.where(top[own] > DEAD / 2, least_onward[own], -DEAD))[::-1]
            group = None if self.capped else -self.item[own][::-1]
            best = np.append(held, -DEAD)[_argmax(-held, first, last, group)]
            loss[later] = np.where(first < last, np.maximum(best - top[later], 0.0), -DEAD)
            np.minimum.at(loss, follower[own], loss[own] + stay_loss[own])
        return np.where(top > DEAD / 2, loss[:-1], -DEAD)

    def move_errors(self, sweep: Sweep) -> Floats:
        """Estimate what each cell's width adds to the bound, apart from the error of its line."""
        ends, target, cells = sweep.ends, sweep.target, self.cells
        ahead = sweep.stay - ends[target]
        crossing = np.flatnonzero((ahead.min(axis=0) < 0) & (ahead.max(axis=0) > 0))
        errors = np.zeros(len(cells))
        errors[crossing] = 1 / np.abs(1 / np.maximum(np.abs(ahead[:, crossing]), 1e-300)).sum(
            axis=0
        )
        if self.capped or self.least_on.any():
            goal = target >> 1
            stock = np.where(target & 1, cells.right[goal], cells.left[goal])
            over = np.maximum(
                stock - self.image[0] - self.cap, self.image[1] + self.least_on - stock
            )
            width = np.where(self.width[goal] > 0, self.width[goal], 1.0)
            gain = np.abs(ends[2 * goal + 1] - ends[2 * goal]) / width * np.maximum(over, 0.0)
            wrong = np.flatnonzero((target >= 0) & (ahead.min(axis=0) < 0))
            errors[wrong] += gain[wrong]
            np.maximum.at(errors, goal[wrong], gain[wrong] * (width > self.width / 4)[wrong])
        return errors


def _argmax(values: Floats, first: Ints, last: Ints, group: Ints | None) -> Ints:
    """Return where each values[first:last] is largest; anything for an empty range.

    If a rising ``group`` is given, each range that is not empty must end where a group does.
    """
    count = len(values)
    if not count:
        return np.zeros(len(first), np.intp)
    first = np.minimum(first, count - 1)
    if group is not None:
        pairs = keys(-group[::-1], values[::-1])
        leads = np.maximum.accumulate(pairs) == pairs
        leader = np.maximum.accumulate(np.arange(count) * leads)
        return np.asarray(count - 1 - leader[count - 1 - first])
    # Row k of the table holds the best of each run of 2ᵏ values, and two runs cover any range.
    level = np.frexp(np.maximum(last - first, 1))[1] - 1
    table, most = np.empty((level.max(initial=0) + 1, count), np.intp), values
    table[0] = np.arange(count)
    for k in range(1, len(table)):
        half, runs = 1 << (k - 1), count + 1 - (1 << k)
        later = most[half:] > most[:-half]
        table[k, :runs] = np.where(later, table[k - 1, half : half + runs], table[k - 1, :runs])
        most = np.maximum(most[half:], most[:-half])
    early, late = table[level, first], table[level, np.maximum(last - (1 << level), 0)]
    return np.asarray(np.where(values[late] > values[early], late, early))
