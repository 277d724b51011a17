"""Rising S-shaped terms as the one-budget engine and the paper's methods see them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sigmodel._common.arrays import (
    BLOCK,
    Floats,
    Index,
    Ints,
    all_equal,
    blocks,
    broadcast,
    distinct,
)
from sigmodel._common.errors import InputError
from sigmodel.curves.array import CurveArray
from sigmodel.problems.items import Items
from sigmodel.problems.terms import Terms

_TINY = 1e-300  # stands in for a weight of 0 as a divisor


class NotFinite(InputError):
    """A number that a bound would rest on is NaN or has overflowed."""


@contextmanager
def finite_arithmetic() -> Iterator[None]:
    """Raise `NotFinite` where NumPy would overflow or make a NaN, so that none is compared."""
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            yield
    except FloatingPointError:
        cause = "the value of a unit of budget is too large or too small for floating point."
        raise NotFinite(f"{cause} Choose other units.") from None


@dataclass(frozen=True, eq=False)
class Gains:
    """Functions g(x) = weight·(f(low + x/cost) − f(low)) for 0 ≤ x ≤ span.

    Each g rises, and is convex up to its inflection and concave past it. Weights, costs and lower
    limits have gone into this change of variable, which leaves max Σ g(x) subject to Σ x ≤ T.
    Spends have shape ``(..., n)``. A gain is always finite: any other raises `NotFinite`.
    """

    curves: CurveArray
    weight: Floats
    cost: Floats
    low: Floats
    high: Floats
    inflection: Floats
    base: Floats  # weight·f(low), which an item earns with no spend
    plain: bool  # every cost is 1 and every low is 0, so spends are amounts

    @classmethod
    def of(cls, items: Items, low: Floats, high: Floats, cost: Floats) -> Gains:
        """Return `between` for what the items earn."""
        return cls.between(Terms.of(items), low, high, cost)

    @classmethod
    def between(cls, terms: Terms, low: Floats, high: Floats, cost: Floats) -> Gains:
        """Check each curve's shape between finite limits, and change variable by a cost > 0."""
        inflection, base = terms.inflections(low, high), terms.finite_values(low, high)
        plain = all_equal(cost, 1) and all_equal(low, 0)
        return cls(terms.curves, terms.weight, cost, low, high, inflection, base, plain)

    def __len__(self) -> int:
        return len(self.base)

    def take(self, index: Index) -> Gains:
        """Select items by a slice or by positions, which may repeat."""
        part = Gains(
            self.curves.take(index),
            self.weight[index],
            self.cost[index],
            self.low[index],
            self.high[index],
            self.inflection[index],
            self.base[index],
            self.plain,
        )
        part.__dict__["_ends"] = tuple(row[index] for row in self._ends)
        return part

    def in_blocks(self) -> Iterator[tuple[slice, Gains]]:
        """Yield the items a cache's worth at a time. Arrays of millions are slow to allocate."""
        for part in blocks(len(self)):
            yield part, self if len(self) <= BLOCK else self.take(part)

    @cached_property
    def span(self) -> Floats:
        """The largest spend."""
        return self.spends(self.high)

    @cached_property
    def inflection_spend(self) -> Floats:
        """The spend at the inflection: 0 for a concave item, the span for a convex one."""
        return self.spends(self.inflection)

    def spends(self, amounts: Floats) -> Floats:
        """Convert amounts to spends."""
        return amounts if self.plain else self.cost * (amounts - self.low)

    def amounts(self, spends: Floats) -> Floats:
        """Convert spends to amounts; a full span gives the upper limit exactly."""
        if self.plain:
            return spends
        return np.where(spends >= self.span, self.high, self.low + spends / self.cost)

    def gain(self, spends: Floats) -> Floats:
        """Return g(x)."""
        return self._gain_at(self.amounts(spends))

    def total(self, spends: Floats) -> float:
        """Return Σ g(x) for one plan."""
        return math.fsum(some.gain(spends[part]).sum() for part, some in self.in_blocks())

    def slope(self, spends: Floats) -> Floats:
        """Return g'(x), which may be infinite at 0."""
        with np.errstate(over="ignore"):
            return self._scale * self.curves.slope(self.amounts(spends))

    def slope_and_curvature(self, spends: Floats) -> tuple[Floats, Floats]:
        """Return g'(x) and g''(x)."""
        slope, curvature = self.curves.slope_and_curvature(self.amounts(spends))
        with np.errstate(over="ignore"):
            return self._scale * slope, self._scale * curvature / self.cost

    def respond(self, price: Floats | float) -> tuple[Floats, Floats]:
        """Return the spend in the concave segment that maximises g(x) − price·x, and its gain.

        This is the pseudo-inverse of eq. (2), but held at the inflection for a price above the
        peak slope and at the span for one below the last. ``price`` broadcasts against ``(n,)``:
        a column of k prices gives results of shape ``(k, n)``.
        """
        prices = np.asarray(price)
        if len(self) <= BLOCK:
            with np.errstate(over="ignore"):
                rate = prices / self._scale
            t = self.curves.invert_slope(rate, self.inflection, self.high, *self._ends)
            return self.spends(t), self._gain_at(t)
        prices = np.broadcast_to(prices, (*prices.shape[:-1], len(self)))
        spends, gains = np.empty(prices.shape), np.empty(prices.shape)
        for part, some in self.in_blocks():
            spends[..., part], gains[..., part] = some.respond(prices[..., part])
        return spends, gains

    def tangent(self) -> tuple[Floats, Floats]:
        """Return the critical penalty rate of Definition 2, and the spend where it touches g.

        The rate is the largest g(x)/x. A concave item touches at 0, at its slope there.
        """
        rate, touch = self.curves.tangent(self.low, self.inflection, self.high)
        with np.errstate(over="ignore"):
            return self._scale * rate, self.spends(touch)

    def first_identical(self) -> Ints:
        """Return, for each item, the position of the first item that is identical to it."""
        fingerprint = np.sort(self.base + self.inflection * self.weight)
        if not (fingerprint[1:] == fingerprint[:-1]).any():
            return np.arange(len(self))
        limits = self.weight, self.cost, self.low, self.high
        rows = np.array([self.curves.kind, *self.curves.columns, *limits])
        order = np.lexsort(rows)
        is_first = np.append(True, (rows[:, order[1:]] != rows[:, order[:-1]]).any(axis=0))
        first = np.empty(len(self), dtype=np.intp)
        first[order] = order[is_first][np.cumsum(is_first) - 1]
        return first

    def _gain_at(self, amounts: Floats) -> Floats:
        gains: Floats = self.weight * self.curves.value(amounts) - self.base
        if not (finite := np.isfinite(gains)).all():
            t = np.broadcast_to(amounts, gains.shape)[~finite][0]
            raise NotFinite(f"a curve is not a finite number at t = {t:.6g}.")
        return gains

    @cached_property
    def _ends(self) -> tuple[Floats, ...]:
        return self.curves.ends(self.inflection, self.high)

    @cached_property
    def _scale(self) -> Floats:
        """g' over f'; kept off 0 so that a weight of 0 meets no 0/0 or 0·∞."""
        ratio = self.weight if self.plain else distinct(self.weight) / distinct(self.cost)
        if ratio.min(initial=1.0) <= _TINY:
            ratio = np.where(np.abs(ratio) > _TINY, ratio, _TINY)
        return broadcast(ratio, len(self))  # so that a price over it has one entry for each item
