"""The concave-envelope relaxation of a single-budget knapsack, solved by a search over one price.

At a price α each item takes the spend that maximises g(x) − α·x: its response past the knee if
that pays, and otherwise nothing. The total is the demand. α·room plus the items' surpluses bounds
the optimum at any α, and is least where the demand crosses the room.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sigmodel._common.arrays import Bools, Floats
from sigmodel.problems.gains import Gains
from sigmodel.problems.outcome import StoppingCriteria

# Charging for slightly more room than there is covers the rounding in α·(room − demand).
ROUNDING_ALLOWANCE = 1 + 4e-15

# Prices as shares of Σ g(span) / room, above which the demand always fits.
_LOG_STEPS = np.concatenate([[36, 27, 20, 15, 11, 8, 6, 5], np.linspace(4, 0, 17)])
MULTIPLIER_GRID = np.concatenate([[0.0], np.exp(-_LOG_STEPS)])

_SAMPLE_ABOVE = 512
_MAX_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class Response:
    """What the items do at one price."""

    price: float
    spends: Floats  # past the knee, whether served or not
    surplus: Floats  # g(x) − price·x there
    demand: float
    gain: float

    @property
    def served(self) -> Bools:
        """The items that take their spend."""
        return self.surplus > 0

    def bound(self, room: float) -> float:
        """Return the Lagrangian bound on the total gain."""
        return self.gain + self.price * (room * ROUNDING_ALLOWANCE - self.demand)


@dataclass(frozen=True, eq=False)
class Relaxation:
    """Responses on both sides of the best price; they are one if the budget does not bind."""

    room: float
    over: Response  # demands more than the room
    under: Response

    @property
    def best(self) -> Response:
        """The response with the lower bound."""
        return min(self.under, self.over, key=lambda response: response.bound(self.room))

    @property
    def price(self) -> float:
        """The multiplier α*."""
        return self.best.price

    @property
    def bound(self) -> float:
        """No plan gains more."""
        return self.best.bound(self.room)

    @property
    def share(self) -> float:
        """The weight on ``over`` in the mix of the two responses that fills the room."""
        excess = self.over.demand - self.under.demand
        return (self.room - self.under.demand) / excess if excess > 0 else 0.0

    @property
    def mixed_gain(self) -> float:
        """The gain of that mix, which the relaxation's optimum is at least."""
        return self.under.gain + self.share * (self.over.gain - self.under.gain)

    def roundings(self) -> list[Floats]:
        """Return the mix with its divided item left out and put in, the nearer one first.

        The spends still have to be rebalanced: they miss the room by part of one item.
        """
        served, whole = self.under.served, self.over.spends
        plan = self.over.spends - self.under.spends
        plan *= self.share
        plan += self.under.spends
        plan *= served
        marginal = np.flatnonzero(self.over.served & ~served)
        ratios = self.over.surplus[marginal] / whole[marginal]
        marginal = marginal[np.argsort(-ratios, kind="stable")]
        left = self.room - plan.sum() - np.concatenate([[0.0], np.cumsum(whole[marginal])])
        fitting = max(int(np.count_nonzero(left >= 0)) - 1, 0)
        plan[marginal[:fitting]] = whole[marginal[:fitting]]
        if fitting == len(marginal):
            return [plan]
        fuller = plan.copy()
        fuller[marginal[fitting]] = whole[marginal[fitting]]
        return [plan, fuller] if left[fitting] <= -left[fitting + 1] else [fuller, plan]


def relax(
    gains: Gains, room: float, tolerance: float = 1e-13, limits: StoppingCriteria | None = None
) -> Relaxation:
    """Solve the relaxation until its bound is within ``tolerance``, relative, of its optimum.

    Once ``limits`` are overdue it stops at the prices that it has, whose bound is valid too.
    """
    if room <= 0 or gains.span.sum() <= room:
        spends = gains.span if room > 0 else np.zeros(len(gains))
        earned = gains.gain(spends)
        everything = Response(0.0, spends, earned, float(spends.sum()), float(earned.sum()))
        return Relaxation(room, everything, everything)

    relaxation = _bracket(gains, room)
    fan = np.linspace(0, 1, min(1024 // len(gains), 12) + 2)[1:-1]
    slack = math.inf
    for _ in range(_MAX_ROUNDS):
        over, under = relaxation.over, relaxation.under
        earlier, slack = slack, relaxation.bound - relaxation.mixed_gain
        if slack <= tolerance * relaxation.bound or under.price <= over.price * (1 + 1e-15):
            break
        if limits is not None and limits.overdue:
            break
        # The secant suits a smooth demand; the tangents' meeting point suits a jump in it.
        secant = under.price + relaxation.share * (over.price - under.price)
        meeting = (over.gain - under.gain) / (over.demand - under.demand)
        if len(gains) > 4096:
            prices = np.array([secant if slack < earlier / 8 else meeting])
        else:
            prices = np.append(over.price + fan * (under.price - over.price), [secant, meeting])
        prices = prices[(prices > over.price) & (prices < under.price)]
        if not prices.size:
            prices = np.array([0.5 * (over.price + under.price)])
        relaxation = _tightest(room, [over, under, *_responses(gains, room, np.sort(prices))])
    return relaxation


def _responses(gains: Gains, room: float, prices: Floats) -> list[Response]:
    """Respond to rising prices, and keep the responses next to where demand meets the room."""
    spends, surplus = (np.empty((len(prices), len(gains))) for _ in range(2))
    demands, totals = np.zeros((2, len(prices)))
    for part, some in gains.in_blocks():
        x, earned = some.respond(prices[:, None])
        spends[:, part] = x
        served = np.subtract(earned, prices[:, None] * x, out=surplus[:, part]) > 0
        demands += (x * served).sum(axis=1)
        totals += (earned * served).sum(axis=1)
    crossing = int(np.count_nonzero(demands > room))
    return [
        Response(float(prices[k]), spends[k], surplus[k], float(demands[k]), float(totals[k]))
        for k in range(max(crossing - 1, 0), min(crossing + 1, len(prices)))
    ]


def _tightest(room: float, responses: list[Response]) -> Relaxation:
    under = min((r for r in responses if r.demand <= room), key=lambda r: r.price)
    over = max((r for r in responses if r.demand > room), key=lambda r: r.price, default=under)
    return Relaxation(room, over, under)


def _bracket(gains: Gains, room: float) -> Relaxation:
    """Find prices on both sides of α*; among many items, start from the α* of a sample."""
    if len(gains) > _SAMPLE_ABOVE:
        price, elasticity = _estimate(gains, room)
        found: list[Response] = []
        for attempt in range(6 if price > 0 else 0):
            found = [*found[-1:], *_responses(gains, room, np.array([price]))]
            if (found[0].demand > room) != (found[-1].demand > room):
                return _tightest(room, found)
            excess = math.log(max(found[-1].demand / room, 1e-3))
            step = (1.25 * abs(excess) / elasticity + 1e-5) * 3**attempt
            price *= math.exp(math.copysign(min(step, 3.0), excess or -1.0))

    prices = MULTIPLIER_GRID * (2 * max(gains.total(gains.span), 1e-300) / room)
    if len(gains) <= _SAMPLE_ABOVE:
        return _tightest(room, _responses(gains, room, prices))
    found = []
    while prices.size:  # bisect the ladder, to hold only a few columns of many items
        middle = len(prices) // 2
        found += _responses(gains, room, prices[middle : middle + 1])
        prices = prices[middle + 1 :] if found[-1].demand > room else prices[:middle]
    return _tightest(room, found)


def _estimate(gains: Gains, room: float) -> tuple[float, float]:
    """Return α* for a sample of the items, and −d log(demand) / d log(price) there."""
    size = max(len(gains) // 32, _SAMPLE_ABOVE // 4)
    # Steps of the golden ratio spread evenly, and fall in with no period in the rows.
    positions = np.sort((np.arange(size) * 0.6180339887498949 % 1 * len(gains)).astype(np.intp))
    sample, share = gains.take(positions), room * size / len(gains)
    price = relax(sample, share, 0.01 / size).price
    prices = price * np.exp([[-0.1], [0.1]])
    spends, earned = sample.respond(prices)
    more, less = (spends * (earned > prices * spends)).sum(axis=1)
    return price, max(float(more - less) / (0.2 * share), 0.05)
