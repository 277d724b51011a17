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
from sigmodel.assignment.pieces import Choices, best_of_each
from sigmodel.problems.outcome import StoppingCriteria
from sigmodel.solvers.highs import VISIBLE
from sigmodel.solvers.master import RestrictedMaster

LARGEST_COST = 1e9  # in an LP, in units of a typical task. No bound rests on the LP's costs.
_TOLERANCE = 1e-5  # of a typical task, for each task
_MOST_ROUNDS = 100
_SMOOTHING = 0.5  # the weight of the best prices so far against the LP's, which swing
_FIRST_PRICE = 0.5  # of the typical one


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
        prices = np.full(len(choices.budget), _FIRST_PRICE * choices.typical_price)
    amounts, surplus = pieces.respond(prices[pieces.operator])
    # The ends of an exclusive piece belong to others too, or to parking.
    surplus = np.where(pieces.exclusive, -np.inf, surplus)
    chosen, best = best_of_each(pieces.task, surplus, len(choices.parked))
    chosen[best <= choices.parked] = -1
    prizes = np.maximum(best, choices.parked)
    bound = float(prices @ choices.budget + prizes.sum())
    return Priced(prices, bound, prizes, chosen, np.append(amounts, 0.0)[chosen])


def descend(choices: Choices, best: Priced, limits: StoppingCriteria) -> Iterator[Priced]:
    """Yield prices with ever lower bounds. The last has the LP's rounding as its choice."""
    pieces, unit, tasks = choices.pieces, choices.unit, len(choices.parked)
    scale = np.where(choices.budget > 0, choices.budget, choices.budget.max() or 1.0)
    rows = np.append(np.ones(tasks), choices.budget / scale)
    master = RestrictedMaster(np.append(np.ones(tasks), np.full(len(scale), -np.inf)), rows)
    master.add(lp_costs(choices.parked, unit), sparse.eye_array(tasks, len(rows)))
    columns, owners = [np.full(tasks, -1)], [np.arange(tasks)]
    trial, smoothing = best, _SMOOTHING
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

        solution = master.solve(limits)
        if best.bound + solution.objective * unit <= _TOLERANCE * unit * tasks:
            break
        prices = np.maximum(-solution.prices[tasks:], 0.0) * unit / scale
        trial = priced(choices, smoothing * best.prices + (1 - smoothing) * prices)
        if trial.bound < best.bound:
            yield (best := trial)
    most_used = best_of_each(np.concatenate(owners), solution.uses, tasks)[0]
    yield best._replace(chosen=np.concatenate(columns)[most_used])


def lp_costs(values: Floats, unit: float) -> Floats:
    """Return values as the costs of a minimisation, scaled for HiGHS."""
    return np.clip(-values / unit, -LARGEST_COST, LARGEST_COST)
