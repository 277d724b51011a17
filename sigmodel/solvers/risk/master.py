"""The LP over mixtures of the grid's points, whose duals are the weights q and the rows' prices.

With v[d] the mixture's total in draw d and c = 1/(β·D), the mean of the worst share is

    max over η of  η − c·Σ (η − v[d])⁺.

Only draws near η need rows. The others are taken to stay on the side where they began, which
holds their q at c or 0, and one that crosses gains its row.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.model.model import Model
from sigmodel.problems.outcome import Stop
from sigmodel.solvers.highs import VISIBLE, HighsSession
from sigmodel.solvers.risk.grid import Grid

_BORDER = 16  # draws on each side of η that have rows at first; twice as many may join in a round
_LEAST_UNIT = 1e-6  # of the largest value, where the worst draws earn next to nothing
_LARGEST_LOSS = 1e3  # of all that can be earned; more would hide the other values from the LP
_CROSSING = 1e-10  # in the LP's units: a draw nearer to η than this has not crossed it
_LEAST_SIZE = 1e-250  # a row with smaller terms holds only the floats next to 0
_USED = 1e-11  # a smaller share of a mixture is rounding


class Mixture(NamedTuple):
    """Shares of some points, which sum to 1 for each item."""

    points: Ints
    shares: Floats


class Duals(NamedTuple):
    """Multipliers for which the Lagrangian is a bound, whether or not they are optimal."""

    draws: Floats  # q
    rows: Floats
    served: float  # the price of serving an item


class Master:
    """One node's LP. Its columns are η, then points and the draws' shortfalls as they are added."""

    def __init__(
        self, model: Model, grid: Grid, points: Ints, on: Bools, totals: Floats, best: float
    ) -> None:
        """``points`` holds the items' limits, ``totals`` guesses v, and a plan earns ``best``."""
        assert model.objective.risk is not None
        self._model, self._grid, self._on = model, grid, on
        self._session, rows, count = HighsSession(), model.linear_rows, len(model.variables)
        worst = max(model.objective.risk * len(totals), 1.0)
        whole, order = min(int(worst), len(totals) - 1), np.argsort(totals)
        self._cap, self._tail = 1 / worst, order[:whole]
        self._side = np.ones(len(totals))
        self._side[self._tail] = -1.0
        border = order[max(whole - _BORDER, 0) : whole + _BORDER]

        linear = np.abs(model.objective.linear[grid.item[points]] * grid.amount[points]).max()
        values = grid.values[:, points]
        stake = abs(best) + abs(model.objective.constant) + count * (max(values.max(), 0) + linear)
        self._floor = -_LARGEST_LOSS * stake or -np.inf
        sizes = np.abs(np.where(values < self._floor, 0.0, values))
        typical = sizes[border].mean(axis=0).max()
        self._unit = max(typical, linear, _LEAST_UNIT * sizes.max()) or 1.0
        self._matrix = rows.matrix.toarray()
        sizes = np.abs(self._matrix[:, grid.item[points]] * grid.amount[points]).max(axis=1)
        self._row_units = np.where(sizes > _LEAST_SIZE, sizes, 1.0)
        most = model.variables.max_nonzero
        lower = [*np.ones(count), *(rows.lower / self._row_units), -np.inf]
        upper = [*np.ones(count), *(rows.upper / self._row_units), count if most is None else most]
        self._session.add_columns([whole * self._cap - 1], -np.inf, np.inf)
        self._session.add_rows(sparse.csr_array((len(lower), 1)), lower, upper)

        self._points = self._columns = self._draws = np.empty(0, np.intp)
        self.add_points(points)
        self._add_draws(border)
        self._threshold = 0.0

    def counts(self, points: Ints) -> Bools:
        """Mark the points at which an item counts as served."""
        item, counted = self._grid.item[points], self._model.variables.counted
        served = (self._grid.amount[points] != 0) | self._on[item]
        return np.asarray(served if counted is None else served & counted[item])

    def add_points(self, points: Ints) -> bool:
        """Give a column to each of these points that has none, and say whether there was any."""
        if not (points := np.setdiff1d(points, self._points)).size:
            return False
        grid = self._grid
        item, amount = grid.item[points], grid.amount[points]
        earned = self._cap * self._values(self._tail, points).sum(axis=0)
        earned += self._model.objective.linear[item] * amount
        entries = [
            np.arange(len(self._on))[:, None] == item,
            self._matrix[:, item] * amount / self._row_units[:, None],
            self.counts(points)[None],
            self._entries(self._draws, points),
        ]
        first = self._width
        self._session.add_columns(
            -earned / self._unit, 0, np.inf, entries=_visible(np.vstack(entries))
        )
        self._columns = np.append(self._columns, first + np.arange(len(points)))
        self._points = np.append(self._points, points)
        return True

    def add_crossing_draws(self, totals: Floats) -> bool:
        """Give rows to the draws that are furthest on the wrong side of η, if there are any."""
        crossed = self._side * (self._threshold - totals / self._unit)
        crossed[self._draws] = 0.0
        draws = np.argsort(-crossed)[: 2 * _BORDER]
        if (draws := draws[crossed[draws] > _CROSSING]).size:
            self._add_draws(draws)
        return bool(draws.size)

    def solve(self, deadline: float) -> tuple[Mixture, Duals] | Stop:
        """Return the best mixture and the duals, or why there are none."""
        found = self._session.solve(deadline, presolve="off")
        if found.stop is not Stop.GAP_CLOSED or found.x is None or found.duals is None:
            return found.stop
        self._threshold, shares = found.x[0], found.x[self._columns]
        points, shares = self._points[shares > _USED], shares[shares > _USED]
        item = self._grid.item[points]
        mixture = Mixture(points, shares / np.bincount(item, shares)[item])
        prices, served, draws = self._prices(found.duals, self._unit)
        return mixture, Duals(self._weights(draws), prices, served)

    def conflicting_prices(self, deadline: float) -> Duals | Stop:
        """Return the duals of the least excess over the rows. The LP is of no use afterwards."""
        count, rows = len(self._on), len(self._model.linear_rows) + 1
        self._session.set_costs(np.arange(self._width), np.zeros(self._width))
        excess = np.eye(count + rows + len(self._draws), rows, -count)
        self._session.add_columns(
            np.ones(2 * rows), 0, np.inf, entries=np.hstack([excess, -excess])
        )
        found = self._session.solve(deadline, presolve="off")
        if found.stop is not Stop.GAP_CLOSED or found.duals is None:
            return found.stop
        return Duals(np.zeros(len(self._side)), *self._prices(found.duals, 1.0)[:2])

    def _prices(self, duals: Floats, unit: float) -> tuple[Floats, float, Floats]:
        """Return the rows' prices and that of serving, in these units, and the draws' duals."""
        rows, count = self._model.linear_rows, len(self._on)
        prices, served, draws = np.split(duals[count:], [len(rows), len(rows) + 1])
        prices = -prices * unit / self._row_units
        prices[np.isinf(np.where(prices > 0, rows.upper, rows.lower))] = 0.0
        limited = self._model.variables.max_nonzero is not None
        return prices, max(-served[0], 0) * unit * limited, draws

    def _weights(self, duals: Floats) -> Floats:
        """Return q, moved into 0 ≤ q ≤ c and Σ q = 1 from wherever the LP's tolerances left it."""
        q, draws = np.where(self._side < 0, self._cap, 0.0), self._draws
        q[draws] = np.clip(q[draws] + self._side[draws] * duals, 0.0, self._cap)
        headroom = self._cap - q[draws]
        if (missing := 1 - q.sum()) > 0 and headroom.any():
            q[draws] += headroom * (missing / headroom.sum())
        return np.asarray(q / q.sum())

    @property
    def _width(self) -> int:
        return 1 + len(self._points) + len(self._draws)

    def _values(self, draws: Ints, points: Ints) -> Floats:
        return np.maximum(self._grid.values[np.ix_(draws, points)], self._floor)

    def _entries(self, draws: Ints, points: Ints) -> Floats:
        return self._values(draws, points) * (self._side[draws, None] / self._unit)

    def _add_draws(self, draws: Ints) -> None:
        """Add u ≥ side·(η − v) for each, at the cost c. Below η, (η − v)⁺ = η − v + (v − η)⁺."""
        self._session.add_columns(np.full(len(draws), self._cap), 0, np.inf)
        matrix = np.hstack([np.zeros((len(draws), self._width)), np.eye(len(draws))])
        matrix[:, 0] = -self._side[draws]
        matrix[:, self._columns] = self._entries(draws, self._points)
        self._session.add_rows(_visible(matrix), 0, np.inf)
        self._draws = np.append(self._draws, draws)


def _visible(entries: Floats) -> Floats:
    """Drop what HiGHS would. The bound is worked out from the duals, on the true numbers."""
    return np.where(np.abs(entries) < VISIBLE, 0.0, entries)
