"""The Lagrangian relaxation of the whole problem: the price α* at which demand meets the budget.

    L(α) = α·budget + Σ max(h(t) − α·cost·t)   bounds the optimum at any price α ≥ 0,

since a feasible plan has α·(budget − Σ cost·t) ≥ 0. So the search for α* affects speed alone.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sigmodel._common.arrays import Floats, spread_sample
from sigmodel.solvers.segmented.plans import Brackets
from sigmodel.solvers.segmented.table import Market, Table

# First prices, as shares of the value at stake for each unit of the budget.
_GRID = np.exp(-np.array([24, 14, 8, 5, 3.6, 2.8, 2.2, 1.8, 1.5, 1.25, 1.0, 0.75, 0.5, 0.0]))
# At the last price, overspending by ten roundings of the budget costs all that is at stake.
_ROUNDINGS_TO_FORBID = 10.0
_LARGEST_CHARGE, _LARGEST_PRICE = 1e288, 1e303  # for one rounding, and a unit: L must not overflow
_SAMPLE_ABOVE = 1500  # pieces; with more, the grid costs more than the α* of a sample
_SAMPLE_EVERY, _LEAST_SAMPLE = 24, 64  # items for each one sampled, and the fewest sampled
_SAMPLE_SPREAD = 0.5  # in log α, times 1/√size: how far a sample's α* tends to be off
_SAMPLE_TOLERANCE = 0.05  # over the size: the error in α* is then well under that spread
_CELLS_A_ROUND, _MOST_PRICES, _FEWEST_PRICES = 4096, 24, 3  # limits on the new prices of a round
_MAX_ROUNDS = 60  # a safeguard; the search refines prices further where it needs them


def prices_a_round(table: Table) -> int:
    """Return how many prices cost little more than one, beside NumPy's calls."""
    return min(max(_CELLS_A_ROUND // len(table.pieces), _FEWEST_PRICES), _MOST_PRICES)


def first_table(market: Market) -> Table:
    """Respond to the price 0, to one that forbids overspending, and to some that may be near α*."""
    choices, pieces = market.choices, market.choices.pieces
    assert choices.least is not None
    ends = np.array([pieces.left_value, pieces.right_value])
    highest = np.maximum.reduceat(ends.max(axis=0), pieces.item_starts)
    lowest = np.minimum.reduceat(ends.min(axis=0), pieces.item_starts)
    stake = float(((highest - lowest) * choices.copies).sum()) or 1.0
    residual = max(
        market.budget - float((choices.least * choices.stated.cost).sum()), market.rounding
    )
    last = min(stake / _ROUNDINGS_TO_FORBID, _LARGEST_CHARGE) / market.rounding
    last = min(last, _LARGEST_PRICE)
    many = len(pieces) > _SAMPLE_ABOVE and len(choices.distinct) > 2 * _LEAST_SAMPLE
    prices = _sampled_prices(market, residual) if many else _GRID * stake / residual
    return Table.of(market, pieces, np.unique([0.0, *prices[prices < last], last]))


def relaxed(
    table: Table, tolerance: float, after_round: Callable[[Table], None] = lambda table: None
) -> tuple[Table, Brackets]:
    """Add prices until the least L(α) is within a share ``tolerance`` of its minimum."""
    everything, rounds = table.market.choices.kind[None], 0
    while True:
        after_round(table)
        brackets = Brackets.of(table, table.best_of_item, everything)
        loose = brackets.slack(table.market) > tolerance * np.abs(brackets.mixed_value)
        prices = brackets.better_prices(loose, prices_a_round(table)) if loose.any() else ()
        if not len(prices) or (rounds := rounds + 1) > _MAX_ROUNDS:
            return table, brackets
        table = table.with_prices(np.asarray(prices))


def _sampled_prices(market: Market, residual: float) -> Floats:
    """Return prices on both sides of the α* of a sample that has its share of the budget."""
    choices, count = market.choices, len(market.choices.distinct)
    size = max(count // _SAMPLE_EVERY, _LEAST_SAMPLE)
    sample = choices.sample(np.unique(spread_sample(count, size)))
    assert sample.least is not None
    committed = float((sample.least * sample.stated.cost).sum())
    budget = committed + residual * len(sample.stated) / len(choices.stated)
    smaller = replace(
        market, choices=sample, budget=budget, precision=0.1 * _SAMPLE_TOLERANCE / size
    )
    table, _ = relaxed(first_table(smaller), _SAMPLE_TOLERANCE / size)
    spread = _SAMPLE_SPREAD / np.sqrt(size)
    return np.asarray(table.prices[table.lagrangian.argmin()] * np.exp([-spread, spread]))
