"""Where to cut options, so that their concave envelopes come nearer to the curves."""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Bools
from sigmodel.solvers.segmented.plans import Plans
from sigmodel.solvers.segmented.table import Table

_PARTS = np.linspace(0, 1, 9)[1:-1]  # eight parts divide a chord's error by 64
_AROUND = np.arange(-2.0, 2.0)  # in steps: cuts here leave an amount and its neighbours alone
_ALIKE = 0.05  # chords whose slope and width are within this share could replace each other
_RIVAL = 0.7  # in the log of the slope
_NARROWEST = 1e-14  # of the amount: such a piece has too few floats to be cut


def at_divided_items(table: Table, plans: Plans, which: Bools, most: int) -> Table:
    """Cut the options of some plans' divided items, and up to ``most`` chords that rival them."""
    pieces, returns = table.pieces, table.market.choices.distinct
    far, near = plans.ends[:, np.flatnonzero(which), plans.divided[which]]
    index, wanted = np.arange(len(pieces)), np.full(len(pieces), np.nan)
    closed = np.zeros(len(pieces), bool)
    for first, last, t in zip(near.tolist(), far.tolist(), plans.wanted[which], strict=True):
        closed[first + 1 : last + 1] = True
        span = index[first : last + 1]
        wanted[span[(pieces.left[span] < t) & (t < pieces.right[span])]] = t
    if (closed := closed & ~pieces.opens).any():
        table = table.opened(index[closed])

    step, width = returns.step[pieces.item], pieces.right - pieces.left
    cuttable = (~pieces.concave | (step > 0)) & (width > _NARROWEST * np.abs(pieces.right))
    chosen = cuttable & ~np.isnan(wanted)
    # Among near-identical items another would take a cut chord's place, one in each round.
    chords, cost = np.flatnonzero(cuttable & ~pieces.concave), returns.cost[pieces.item]
    shape = np.array([pieces.left_rate / cost, width * cost])[:, chords]
    models = shape[:, chosen[chords], None]
    alike = (np.abs(shape[:, None] - models) <= _ALIKE * np.abs(models)).all(axis=0).any(axis=0)
    chosen[chords[alike]] = True
    # So would any chord of about that slope which has never been cut.
    if models.size:
        distance = np.abs(np.log(shape[0, :, None] / models[0, :, 0])).min(axis=1)
        distance[pieces.is_part[chords]] = np.inf
        nearest = distance.argsort()[:most]
        chosen[chords[nearest[distance[nearest] < _RIVAL]]] = True
    if not (cut := np.flatnonzero(chosen)).size:
        return table
    centre = np.where(np.isnan(wanted[cut]), pieces.left[cut], wanted[cut])[:, None]
    even = pieces.left[cut, None] + width[cut, None] * _PARTS
    even = np.where(pieces.concave[cut, None], centre, even)
    return table.split(cut, np.hstack([even, centre + step[cut, None] * _AROUND]))


def at_whole_steps(table: Table, negligible: float, most: int) -> Table:
    """Make an option of each item's best step, and of the steps around the best ``most`` others.

    Otherwise a selection could fill its budget with part of a step. One that is worth less than
    ``negligible`` may as well be continuous.
    """
    pieces, returns = table.pieces, table.market.choices.distinct
    row = int(table.lagrangian.argmin())
    worth = table.prices[max(row, 1) % len(table.prices)] * returns.cost * returns.step
    which = np.flatnonzero((worth[pieces.item] > negligible) & (pieces.left < pieces.right))
    if not which.size:
        return table
    loss = table.surplus[row, pieces.item[which]] - table.upper[row, which]
    best = loss <= 0
    chosen = np.sort(which[loss.argsort()[: np.count_nonzero(best) + most]])
    around = _AROUND if len(chosen) <= 2 * most else _AROUND[1:3]
    step = returns.step[pieces.item[chosen], None]
    return table.split(chosen, table.amount[row, chosen, None] + step * around)
