"""The Lagrangian relaxation of the budget, whose optimum is that of the concave envelopes.

    L(α) = α·budget + Σ max(g(x) − α·x)   bounds the optimum at any price α ≥ 0,

since a feasible plan has α·(budget − Σ x) ≥ 0. Each maximum, the item's surplus, is at 0 or past
the inflection. The maximisers add up to the demand, and L is least where that crosses the budget.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sigmodel._common.arrays import Bools, Floats, spread_sample
from sigmodel.problems.gains import Gains, finite_arithmetic
from sigmodel.problems.outcome import StoppingCriteria

# Charging for slightly more budget than there is covers the rounding in α·(budget − demand).
ROUNDING_ALLOWANCE = 1 + 4e-15

# Prices as shares of Σ g(span) / budget, above which the demand always fits.
_LOG_STEPS = np.concatenate([[36, 27, 20, 15, 11, 8, 6, 5], np.linspace(4, 0, 17)])
MULTIPLIER_GRID = np.concatenate([[0.0], np.exp(-_LOG_STEPS)])

_SAMPLE_ABOVE = 512  # items; with more, the whole grid costs more than the α* of a sample
_SAMPLE_EVERY = 32  # items for each one sampled, so that its search costs little beside theirs
_ONE_PRICE_ABOVE = 4096  # items; with fewer, more prices in a round cost little over NumPy's calls
_CELLS_A_ROUND, _MOST_PRICES = 1024, 12  # limits on those extra prices: times the items, and alone
_SECANT_PROGRESS = 8  # the secant is kept while each round divides the error by this
_MAX_ROUNDS = 200  # a safeguard: bisection alone exhausts a float's digits sooner
_BRACKET_STEPS = 6  # from the sample's α*, before the grid is bisected instead
_OVERSHOOT, _GROWTH = 1.25, 3.0  # a step passes the predicted α* by this, and grows if it fails
_LEAST_STEP, _MOST_STEP = 1e-5, 3.0  # in log α
_LOG_PROBE, _LEAST_ELASTICITY = 0.1, 0.05  # the elasticity's step in log α, and its floor


@dataclass(frozen=True, eq=False)
class Response:
    """What the items do at one price."""

    price: float
    spends: Floats  # past the inflection, whether selected or not
    surplus: Floats  # g(x) − price·x there
    demand: float
    gain: float

    @property
    def selected(self) -> Bools:
        """The items that take their spend."""
        return self.surplus > 0

    def bound(self, budget: float) -> float:
        """Return the Lagrangian bound on the total gain."""
        return self.gain + self.price * (budget * ROUNDING_ALLOWANCE - self.demand)


@dataclass(frozen=True, eq=False)
class Relaxation:
    """Responses on both sides of the best price; they are one if the budget does not bind."""

    budget: float
    over: Response  # demands more than the budget
    under: Response

    @cached_property
    def best(self) -> Response:
        """The response with the lower bound."""
        return min(self.under, self.over, key=lambda response: response.bound(self.budget))

    @property
    def price(self) -> float:
        """The multiplier α*."""
        return self.best.price

    @property
    def bound(self) -> float:
        """No plan gains more."""
        return self.best.bound(self.budget)

    @property
    def share(self) -> float:
        """The weight on ``over`` in the mix of the two responses that fills the budget."""
        excess = self.over.demand - self.under.demand
        return (self.budget - self.under.demand) / excess if excess > 0 else 0.0

    @property
    def mixed_gain(self) -> float:
        """The gain of that mix, which the relaxation's optimum is at least."""
        return self.under.gain + self.share * (self.over.gain - self.under.gain)

    def roundings(self) -> list[Floats]:
        """Return the mix with its critical item left out and put in, the nearer one first.

        The spends still have to be rebalanced: they miss the budget by part of one item.
        """
        selected, whole = self.under.selected, self.over.spends
        plan = self.over.spends - self.under.spends
        plan *= self.share
        plan += self.under.spends
        plan *= selected
        marginal = np.flatnonzero(self.over.selected & ~selected)
        ratios = self.over.surplus[marginal] / whole[marginal]
        marginal = marginal[np.argsort(-ratios, kind="stable")]
        left = self.budget - plan.sum() - np.concatenate([[0.0], np.cumsum(whole[marginal])])
        fitting = max(int(np.count_nonzero(left >= 0)) - 1, 0)
        plan[marginal[:fitting]] = whole[marginal[:fitting]]
        if fitting == len(marginal):
            return [plan]
        fuller = plan.copy()
        fuller[marginal[fitting]] = whole[marginal[fitting]]
        return [plan, fuller] if left[fitting] <= -left[fitting + 1] else [fuller, plan]


@finite_arithmetic()
def relax(
    gains: Gains, budget: float, tolerance: float = 1e-13, criteria: StoppingCriteria | None = None
) -> Relaxation:
    """Solve the relaxation until its bound is within ``tolerance``, relative, of its optimum.

    Once ``criteria`` are overdue it stops at the prices that it has, whose bound is valid too.
    """
    if budget <= 0 or gains.span.sum() <= budget:
        spends = gains.span if budget > 0 else np.zeros(len(gains))
        earned = gains.gain(spends)
        everything = Response(0.0, spends, earned, float(spends.sum()), float(earned.sum()))
        return Relaxation(budget, everything, everything)

    relaxation = _bracket(gains, budget)
    even = np.linspace(0, 1, min(_CELLS_A_ROUND // len(gains), _MOST_PRICES) + 2)[1:-1]
    slack = math.inf
    for _ in range(_MAX_ROUNDS):
        over, under = relaxation.over, relaxation.under
        earlier, slack = slack, relaxation.bound - relaxation.mixed_gain
        if slack <= tolerance * relaxation.bound or under.price <= over.price * (1 + 1e-15):
            break
        if criteria is not None and criteria.overdue:
            break
        # The secant suits a smooth demand; the tangents' meeting point suits a jump in it.
        secant = under.price + relaxation.share * (over.price - under.price)
        meeting = (over.gain - under.gain) / (over.demand - under.demand)
        if len(gains) > _ONE_PRICE_ABOVE:
            prices = np.array([secant if slack < earlier / _SECANT_PROGRESS else meeting])
        else:
            prices = np.append(over.price + even * (under.price - over.price), [secant, meeting])
        prices = prices[(prices > over.price) & (prices < under.price)]
        if not prices.size:
            prices = np.array([0.5 * (over.price + under.price)])
        relaxation = _tightest(budget, [over, under, *_responses(gains, budget, np.sort(prices))])
    return relaxation


def _responses(gains: Gains, budget: float, prices: Floats) -> list[Response]:
    """Respond to rising prices, and keep the responses next to where demand meets the budget."""
    spends, surplus = (np.empty((len(prices), len(gains))) for _ in range(2))
    demands, totals = np.zeros((2, len(prices)))
    for part, some in gains.in_blocks():
        x, earned = some.respond(prices[:, None])
        spends[:, part] = x
        selected = np.subtract(earned, prices[:, None] * x, out=surplus[:, part]) > 0
        demands += (x * selected).sum(axis=1)
        totals += (earned * selected).sum(axis=1)
    crossing = int(np.count_nonzero(demands > budget))
    return [
        Response(float(prices[k]), spends[k], surplus[k], float(demands[k]), float(totals[k]))
        for k in range(max(crossing - 1, 0), min(crossing + 1, len(prices)))
    ]


def _tightest(budget: float, responses: list[Response]) -> Relaxation:
    under = min((r for r in responses if r.demand <= budget), key=lambda r: r.price)
    over = max((r for r in responses if r.demand > budget), key=lambda r: r.price, default=under)
    return Relaxation(budget, over, under)


def _bracket(gains: Gains, budget: float) -> Relaxation:
    """Find prices on both sides of α*; among many items, start from the α* of a sample."""
    if len(gains) > _SAMPLE_ABOVE:
        price, elasticity = estimate_price(gains, budget)
        found: list[Response] = []
        for attempt in range(_BRACKET_STEPS if price > 0 else 0):
            found = [*found[-1:], *_responses(gains, budget, np.array([price]))]
            if (found[0].demand > budget) != (found[-1].demand > budget):
                return _tightest(budget, found)
            excess = math.log(max(found[-1].demand / budget, 1e-3))
            step = (_OVERSHOOT * abs(excess) / elasticity + _LEAST_STEP) * _GROWTH**attempt
            price *= math.exp(math.copysign(min(step, _MOST_STEP), excess or -1.0))

    prices = MULTIPLIER_GRID * (2 * max(gains.total(gains.span), 1e-300) / budget)
    if len(gains) <= _SAMPLE_ABOVE:
        return _tightest(budget, _responses(gains, budget, prices))
    found = []
    while prices.size:  # bisect the grid, to hold only a few columns of many items
        middle = len(prices) // 2
        found += _responses(gains, budget, prices[middle : middle + 1])
        prices = prices[middle + 1 :] if found[-1].demand > budget else prices[:middle]
    return _tightest(budget, found)


def estimate_price(gains: Gains, budget: float) -> tuple[float, float]:
    """Return α* for a sample of the items, and −d log(demand) / d log(price) there."""
    size = max(len(gains) // _SAMPLE_EVERY, _SAMPLE_ABOVE // 4)
    sample, share = gains.take(spread_sample(len(gains), size)), budget * size / len(gains)
    price = relax(sample, share, 0.01 / size).price
    prices = price * np.exp([[-_LOG_PROBE], [_LOG_PROBE]])
    spends, earned = sample.respond(prices)
    more, less = (spends * (earned > prices * spends)).sum(axis=1)
    return price, max(float(more - less) / (2 * _LOG_PROBE * share), _LEAST_ELASTICITY)
