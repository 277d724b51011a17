"""Where every item takes whole steps: the multiple-choice knapsack on the steps that lose least.

At the price α*, a step's *loss* is by how much its h − α*·cost·t falls short of its item's best.
Along a piece that only grows away from the response, or from both ends of a convex piece, so a few
steps are listed there and the outermost bound the rest. A state is a spend X and a value G, with
the undecided items at their best steps. Any further move loses at least the least loss λ to come,
and buys or sells at no better than the nearest switching price, so with r = budget − X it earns

    at most  min(G + α*·r − λ,  G + r·(switching price on the side of r)).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.problems.steps import multiples
from sigmodel.solvers.budget.zero_one import undominated
from sigmodel.solvers.segmented.diagram import bundles
from sigmodel.solvers.segmented.incumbent import Incumbent
from sigmodel.solvers.segmented.table import Table

_FIRST_REACH, _REACH_GROWTH = 2, 4  # steps listed on each side of a response
FINE_STEP = 0.5  # of the allowed gap: steps that are worth less fill a budget as if continuous
_MOST_LISTED = 2_000_000
_MOST_STATES = 8_000_000  # over all layers, since each is kept to trace the plan


class _Moves(NamedTuple):
    """The other steps that items could take, in order by item, and what each changes."""

    item: Ints
    amount: Floats
    spend: Floats
    value: Floats
    loss: Floats


def search_lattice(search: Incumbent, table: Table) -> None:
    """Where all steps are coarse, close the gap, unless there are too many steps or states."""
    returns, price = table.market.choices.distinct, table.prices[table.lagrangian.argmin()]
    worth = price * returns.cost * returns.step
    if not returns.step.all() or ((worth > 0) & (worth < FINE_STEP * search.allowed)).any():
        return
    reach = _FIRST_REACH
    while search.bound > search.cutoff and 4 * reach * len(table.pieces) <= _MOST_LISTED:
        search.checkpoint()
        moves, unlisted = _moves(search, table, reach)
        listed = _programme(search, table, moves)
        search.open_bound = min(search.open_bound, max(listed, unlisted))
        if listed > search.cutoff:
            return
        reach *= _REACH_GROWTH


def _moves(search: Incumbent, table: Table, reach: int) -> tuple[_Moves, float]:
    """List the steps that may be in a better plan, and bound the plans that use any other."""
    pieces, returns, row = table.pieces, table.market.choices.distinct, table.lagrangian.argmin()
    price, bound, best = table.prices[row], table.lagrangian[row], table.best_of_item[row]
    piece_bound = bound - table.surplus[row, pieces.item] + table.upper[row]
    alive = piece_bound > search.cutoff
    concave, convex = (
        np.flatnonzero(alive & pieces.concave),
        np.flatnonzero(alive & ~pieces.concave),
    )
    # Each run of steps goes one way from its start.
    piece = np.concatenate([concave, concave, convex, convex])
    response = table.amount[row, concave]
    start = np.concatenate([response, response, pieces.left[convex], pieces.right[convex]])
    sign = np.repeat([1, -1, 1, -1], [len(concave)] * 2 + [len(convex)] * 2)
    item, step = pieces.item[piece], returns.step[pieces.item[piece]]
    count = np.rint(start / step) + sign * np.arange(reach + 1)[:, None]
    first, last = np.rint(pieces.left[piece] / step), np.rint(pieces.right[piece] / step)
    exists = (count >= first) & (count <= last)
    amount = multiples(np.clip(count, first, last), step, pieces.left[piece], pieces.right[piece])
    value = returns.take(item).value(amount) - table.value[row, best[item]]
    spend = (amount - table.amount[row, best[item]]) * returns.cost[item]
    loss = price * spend - value
    table.market.doubts.check(loss)

    goes_on = np.where(pieces.concave[piece], exists[-1], last - first > 2 * reach + 1)
    beyond = bound - loss[-1] + 2 * pieces.allowance[piece]
    useful = exists & (bound - loss > search.cutoff)
    unlisted = max(
        piece_bound.max(where=~alive, initial=-np.inf),
        beyond.max(where=goes_on, initial=-np.inf),
        (bound - loss).max(where=exists & ~useful, initial=-np.inf),
    )
    offset, run = np.nonzero(useful & (amount != table.amount[row, best[item]]))
    order = np.lexsort((amount[offset, run], item[run]))
    offset, run = offset[order], run[order]
    is_new = np.diff(item[run], prepend=-1) != 0
    is_new[1:] |= np.diff(amount[offset, run]) != 0
    at = offset[is_new], run[is_new]
    return _Moves(item[at[1]], amount[at], spend[at], value[at], loss[at]), float(unlisted)


def _programme(search: Incumbent, table: Table, moves: _Moves) -> float:
    """Offer the best plan of these moves, and return a bound on all such plans."""
    market, row = table.market, table.lagrangian.argmin()
    choices, price, best = market.choices, table.prices[row], table.best_of_item[row]
    plan = table.amount[row, best][choices.kind]
    residual = market.budget + market.rounding / 2 - float((plan * choices.stated.cost).sum())
    base = float((table.value[row, best] * choices.copies).sum())

    starts = np.flatnonzero(np.diff(moves.item, prepend=-1))
    ends = np.append(starts[1:], len(moves.item))
    rate = moves.value / moves.spend
    keys = (
        moves.loss,
        np.where(moves.spend > 0, -rate, 0.0),
        np.where(moves.spend < 0, rate, np.inf),
    )
    nearest = np.minimum.reduceat(keys, starts, axis=1) if len(starts) else np.empty((3, 0))
    order = nearest[0].argsort(kind="stable")
    nearest = np.append(nearest[:, order], [[np.inf], [0.0], [np.inf]], axis=1)
    least_loss, buying, selling = np.minimum.accumulate(nearest[:, ::-1], axis=1)[:, ::-1]
    # A loss under 0 is rounding, or an allowance that hid the best step. It cannot be used twice.
    excess = float(
        (np.maximum(-nearest[0, :-1], 0.0) * choices.copies[moves.item[starts[order]]]).sum()
    )

    spend, value = np.zeros(1), np.array([base])
    layers: list[tuple[Ints, int, int, Ints]] = []  # items, first move, states before, sources
    members, firsts = (
        choices.kind.argsort(kind="stable"),
        np.cumsum(choices.copies) - choices.copies,
    )
    closed, held = -np.inf, 0

    def prune(place: int, source: Ints) -> Ints:
        """Offer the best state that fits, and keep those that the items from ``place`` may help."""
        nonlocal spend, value, closed
        fitting = int(spend.searchsorted(residual, side="right"))
        if fitting and value[fitting - 1] > search.value:
            search.keep(_traced(plan, moves, layers, fitting - 1), float(value[fitting - 1]))
        left = residual - spend
        bounds = value + left * np.where(left >= 0, -buying[place], selling[place])
        bounds = np.fmin(bounds, value + price * left - least_loss[place]) + excess
        keep = bounds > search.cutoff
        closed = max(closed, bounds.max(where=~keep, initial=-np.inf))
        spend, value = spend[keep], value[keep]
        return np.asarray(source[keep])

    prune(0, np.zeros(1, np.intp))
    for place, group in enumerate(order.tolist()):
        own, kind = slice(starts[group], ends[group]), moves.item[starts[group]]
        sizes = bundles(int(choices.copies[kind]), own.stop - own.start + 1)
        taken = int(firsts[kind])
        for number, size in enumerate(sizes, 1):
            search.checkpoint()
            if not len(spend):
                return float(closed)
            if held + len(spend) * (own.stop - own.start) > _MOST_STATES:
                return np.inf
            before = len(spend)
            spend = np.append(spend, spend + size * moves.spend[own, None])
            value = np.append(value, value + size * moves.value[own, None])
            source = undominated(spend, value)
            spend, value = spend[source], value[source]
            layers.append((members[taken : taken + size], own.start, before, source))
            layers[-1] = (*layers[-1][:3], prune(place + (number == len(sizes)), source))
            taken, held = taken + size, held + len(spend)
    return float(closed)


def _traced(
    plan: Floats, moves: _Moves, layers: list[tuple[Ints, int, int, Ints]], state: int
) -> Floats:
    """Return the plan of one of the last layer's states."""
    plan = plan.copy()
    for items, first, before, source in reversed(layers):
        move, state = divmod(int(source[state]), before)
        if move:
            plan[items] = moves.amount[first + move - 1]
    return plan
