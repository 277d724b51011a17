"""The prices: duals of the LP that mixes the items' known plans within the rows.

No bound rests on this LP. It only says which prices to try, and which item to branch on.
"""

from __future__ import annotations

import copy
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.problems.outcome import Halt, Stop, StoppingCriteria
from sigmodel.schedule.formulation import Formulation
from sigmodel.solvers.highs import VISIBLE
from sigmodel.solvers.master import RestrictedMaster

_PENALTY = 1e3  # times all that the plans can earn: the cost of passing a row by its own size
_LARGEST = 1e9  # the most that an entry of the LP may be, in its row's units
_NEW = 1e-12  # of all that the plans can earn: a plan that gains less is one already known
_MOST_USAGE = 2_000_000  # items × rows: a plan of each item has a number for every row


class Columns(NamedTuple):
    """Plans of single items. Amounts and stocks are above their least."""

    item: Ints
    amounts: Floats
    stocks: Floats
    earnings: Floats  # in each period
    usage: Floats  # of each row

    def take(self, index: Ints | Bools) -> Columns:
        """Select plans by position or by a mask."""
        return Columns(*(column[index] for column in self))  # type: ignore[arg-type]

    def profits(self, prices: Floats) -> Floats:
        """Return what each plan earns, less what it uses at these prices."""
        return np.asarray(self.earnings.sum(axis=1) - self.usage @ prices)


class Mixture(NamedTuple):
    """An optimum of the LP."""

    value: float
    shares: Floats  # of each column
    prices: Floats


class Coupling:
    """The rows that tie the items together, over the amounts above their least."""

    def __init__(self, form: Formulation) -> None:
        self.form, rows = form, form.model.rows
        self.count, self.periods = form.low.shape
        if self.count * len(rows) > _MOST_USAGE:
            raise Halt(Stop.MEMORY_LIMIT)
        self.entries: Any = rows.matrix.tocoo()
        used = rows.matrix @ form.low.ravel()
        self.lower, self.upper = rows.lower - used, rows.upper - used
        limits = np.nan_to_num(np.abs([self.lower, self.upper]), posinf=0.0).max(axis=0)
        reach = abs(rows.matrix) @ (form.high - form.low).ravel() / self.periods
        self.size = np.where(limits > 0, limits, np.where(reach > 0, reach, 1.0))
        self.base = form.earnings(form.least_stock).sum(axis=1)
        stocks = np.linspace(form.least_stock, form.most_stock, 5)
        self.spread = float(np.ptp(list(map(form.earnings, stocks)), axis=0).sum()) or 1.0

    def budget_only(self) -> Coupling:
        """Return the coupling with every row open but the last, which is the budget."""
        relaxed, last = copy.copy(self), np.arange(len(self.size)) == len(self.size) - 1
        relaxed.lower = np.where(last, self.lower, -np.inf)
        relaxed.upper = np.where(last, self.upper, np.inf)
        return relaxed

    def columns(self, amounts: Floats, stocks: Floats) -> Columns:
        """Value a plan for each item on the real curves. ``stocks`` only steer the branching."""
        form, entries, rows = self.form, self.entries, len(self.size)
        place = entries.col // self.periods * rows + entries.row
        usage = np.bincount(place, entries.data * amounts.ravel()[entries.col], self.count * rows)
        reached = np.minimum(form.carry_over.stocks(form.low + amounts), form.most_stock)
        by_row = np.asarray(usage, float).reshape(self.count, rows)
        return Columns(np.arange(self.count), amounts, stocks, form.earnings(reached), by_row)

    def rent(self, prices: Floats) -> float:
        """Return y·b, with each row at the limit that its price's sign selects."""
        return float(prices @ np.where(prices > 0, self.upper, np.where(prices < 0, self.lower, 0)))

    def stock_prices(self, prices: Floats) -> Floats:
        """Return cₚ − d·cₚ₊₁ for each state."""
        carry_over, entries = self.form.carry_over, self.entries
        cost = np.zeros((carry_over.horizon + 2, self.count))
        by_amount = np.bincount(entries.col, entries.data * prices[entries.row], self.form.low.size)
        cost[1 : self.periods + 1] = by_amount.reshape(self.count, -1).T
        assert carry_over.decay is not None
        return np.ravel(cost[:-1] - carry_over.decay * cost[1:])


class Master:
    """The LP over some columns. It may pass a row at a penalty, so it always has a solution."""

    def __init__(self, coupling: Coupling, columns: Columns) -> None:
        self._coupling, self._unit = coupling, coupling.spread / coupling.count
        ones, rows = np.ones(coupling.count), len(coupling.size)
        self._lp = RestrictedMaster(
            np.append(ones, coupling.lower / coupling.size),
            np.append(ones, coupling.upper / coupling.size),
        )
        over, under = (
            np.flatnonzero(coupling.upper < np.inf),
            np.flatnonzero(coupling.lower > -np.inf),
        )
        self._elastic = len(over) + len(under)
        places = np.arange(self._elastic), coupling.count + np.append(over, under)
        signs = np.repeat([-1.0, 1.0], [len(over), len(under)])
        passing = sparse.csr_array((signs, places), shape=(self._elastic, coupling.count + rows))
        self._lp.add(np.full(self._elastic, _PENALTY * coupling.count), passing)
        self.columns = columns
        self._enter(columns)

    def add(self, columns: Columns, prices: Floats) -> bool:
        """Take the plans that beat their item's known ones at these prices. Say if any does."""
        gain = columns.profits(prices) - self.best_profits(prices)[columns.item]
        new = columns.take(gain > _NEW * self._coupling.spread)
        self.columns = Columns._make(map(np.concatenate, zip(self.columns, new, strict=True)))
        self._enter(new)
        return bool(len(new.item))

    def best_profits(self, prices: Floats) -> Floats:
        """Return the profit of each item's best known plan."""
        best = np.full(self._coupling.count, -np.inf)
        np.maximum.at(best, self.columns.item, self.columns.profits(prices))
        return best

    def solve(self, criteria: StoppingCriteria) -> Mixture:
        """Solve the LP; `Halt` if the time runs out or HiGHS fails."""
        coupling, found = self._coupling, self._lp.solve(criteria)
        prices = -found.prices[coupling.count :] * self._unit / coupling.size
        least = np.where(coupling.lower > -np.inf, -np.inf, 0.0)
        prices = np.clip(prices, least, np.where(coupling.upper < np.inf, np.inf, 0.0))
        value = float(coupling.base.sum()) - found.objective * self._unit
        return Mixture(value, np.maximum(found.uses[self._elastic :], 0.0), prices)

    def _enter(self, columns: Columns) -> None:
        if not len(columns.item):
            return
        coupling = self._coupling
        usage = np.clip(columns.usage / coupling.size, -_LARGEST, _LARGEST)
        usage[np.abs(usage) < VISIBLE] = 0.0
        gain = columns.earnings.sum(axis=1) - coupling.base[columns.item]
        ones, starts = np.ones(len(gain)), np.arange(len(gain) + 1)
        is_item = sparse.csr_array((ones, columns.item, starts), shape=(len(gain), coupling.count))
        self._lp.add(-gain / self._unit, sparse.hstack([is_item, sparse.csr_array(usage)]))
