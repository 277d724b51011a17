"""The relaxation of the operators' budgets, which gives the first bound, prices and plan.

    D(α) = Σ_operators α·T + Σ_tasks max(parked value, best surplus of its pieces at their α)

bounds the optimum at any α ≥ 0. Column generation over single amounts finds its least value.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Floats, Ints
from sigmodel.assignment.choices import Choices, best_of_each
from sigmodel.problems.outcome import StoppingCriteria
from sigmodel.solvers.highs import VISIBLE
from sigmodel.solvers.master import RestrictedMaster

LARGEST_COST = 1e9  # in an LP, in units of a typical task. No bound rests on the LP's costs.
_TOLERANCE = 1e-5  # of a typical task, for each task
_OVERDRAFT = 0.5  # of its own spend, by which a task may overfill a budget: the others then yield
_MOST_ROUNDS = 100  # a safeguard; the bound is valid at whatever prices they reach
_SMOOTHING = 0.5  # the weight of the best prices so far against the LP's, which swing
_GUESSES = np.geomspace(1e-3, 2, 20)  # of the typical price, tried for all budgets alike
_SAMPLED = 4000  # pieces, on whose tasks those are tried


class Priced(NamedTuple):
    """What the tasks do at some prices of the budgets."""

    prices: Floats
    bound: float
    prizes: Floats  # each task's term of the bound
    chosen: Ints  # its best piece, or −1 if it is parked
    amounts: Floats


def priced(choices: Choices, prices: Floats | None = None) -> Priced:
    """Let each task take its best piece at these prices, or at a first guess."""
    pieces = choices.pieces
    if prices is None:
        prices = np.full(len(choices.budget), _common_price(choices))
    (amounts,), (surplus,) = pieces.respond([1.0], prices[pieces.operator])
    # The ends of an exclusive piece belong to others too, or to parking.
    surplus = np.where(pieces.exclusive, -np.inf, surplus)
    chosen, best = best_of_each(pieces.task, surplus, len(choices.parked))
    chosen[best <= choices.parked] = -1
    prizes = np.maximum(best, choices.parked)
    bound = float(prices @ choices.budget + prizes.sum())
    return Priced(prices, bound, prizes, chosen, np.append(amounts, 0.0)[chosen])


def _common_price(choices: Choices) -> float:
    """Return the one price at which a sample of the tasks has the least bound."""
    every = len(choices.pieces) // _SAMPLED + 1
    sample = choices.pieces.take(np.flatnonzero(choices.pieces.task % every == 0))
    prices, parked = choices.typical_price * _GUESSES, choices.parked[::every]
    prizes = [
        np.maximum(best_of_each(sample.task // every, surplus, len(parked))[1], parked).sum()
        for surplus in sample.respond(prices)[1]
    ]
    budget = choices.budget.sum() * len(parked) / len(choices.parked)
    return float(prices[np.argmin(prices * budget + prizes)])


def greedy(choices: Choices, prices: Floats) -> Ints:
    """Let each task in turn take its best piece at these prices, among those that have room.

    Tasks that gain most for their spend go first. A task that cannot be parked takes what it
    can. The choice need not fit.
    """
    pieces, count = choices.pieces, len(choices.parked)
    (amounts,), (surplus,) = pieces.respond([1.0], prices[pieces.operator])
    spend, offered = pieces.cost * amounts, np.flatnonzero(~pieces.exclusive)
    gain = surplus - choices.parked[pieces.task] + prices[pieces.operator] * spend
    offered = offered[gain[offered] > 0]
    with np.errstate(all="ignore"):
        ratio = np.where(spend > 0, gain / spend, np.inf)
    merit = best_of_each(pieces.task[offered], ratio[offered], count)[1]
    offered = offered[np.lexsort((-surplus[offered], pieces.task[offered]))]
    own = np.split(offered, np.searchsorted(pieces.task[offered], np.arange(1, count)))
    chosen, left = np.full(count, -1), choices.budget.copy()
    for task in np.argsort(-merit).tolist():
        if (some := own[task]).size:
            spare = left[pieces.operator[some]] - spend[some]
            best = int(np.argmax(spare >= 0) if spare.max() >= 0 else spare.argmax())
            if choices.parked_row[task] < 0 or spare[best] >= -_OVERDRAFT * spend[some[best]]:
                chosen[task], left[pieces.operator[some[best]]] = some[best], spare[best]
    return chosen


def descend(choices: Choices, best: Priced, criteria: StoppingCriteria) -> Iterator[Priced]:
    """Yield prices with ever lower bounds. The last has the LP's rounding as its choice."""
    pieces, unit, tasks = choices.pieces, choices.unit, len(choices.parked)
    scale = np.where(choices.budget > 0, choices.budget, choices.budget.max() or 1.0)
    rows = np.append(np.ones(tasks), choices.budget / scale)
    master = RestrictedMaster(np.append(np.ones(tasks), np.full(len(scale), -np.inf)), rows)
    master.add(lp_costs(choices.parked, unit), sparse.eye_array(tasks, len(rows)))
    columns, owners = [np.full(tasks, -1)], [np.arange(tasks)]
    trial = best
    for _ in range(_MOST_ROUNDS):
        served = np.flatnonzero(trial.chosen >= 0)
        some, amounts = pieces.take(trial.chosen[served]), trial.amounts[served]
        share = np.clip(some.cost * amounts / scale[some.operator], -LARGEST_COST, LARGEST_COST)
        entries = np.append(np.ones(len(served)), np.where(abs(share) < VISIBLE, 0.0, share))
        places = np.tile(np.arange(len(served)), 2), np.append(served, tasks + some.operator)
        matrix = sparse.csr_array((entries, places), (len(served), len(rows)))
        master.add(lp_costs(some.value(amounts), unit), matrix)
        columns.append(trial.chosen[served])
        owners.append(served)

        solution = master.solve(criteria)
        if best.bound + solution.objective * unit <= _TOLERANCE * unit * tasks:
            break
        prices = np.maximum(-solution.prices[tasks:], 0.0) * unit / scale
        trial = priced(choices, _SMOOTHING * best.prices + (1 - _SMOOTHING) * prices)
        if trial.bound < best.bound:
            yield (best := trial)
    most_used = best_of_each(np.concatenate(owners), solution.uses, tasks)[0]
    yield best._replace(chosen=np.concatenate(columns)[most_used])


def lp_costs(values: Floats, unit: float) -> Floats:
    """Return values as the costs of a minimisation, scaled for HiGHS."""
    return np.clip(-values / unit, -LARGEST_COST, LARGEST_COST)
