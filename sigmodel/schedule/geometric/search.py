"""The tree. A node keeps some stocks within limits, and has its own cells.

A node's bound is above the best plan for three reasons, and the largest is attacked first:

- the prices are not yet the best: generate columns;
- the lines and the moves err: drop the cells that no better plan passes through, and split others;
- the LP mixes unlike plans of an item: branch on the stock where mixing gains most.
"""

from __future__ import annotations

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.problems.outcome import Halt, Stop, StoppingCriteria
from sigmodel.schedule.formulation import Formulation
from sigmodel.schedule.geometric.cells import Cells, States
from sigmodel.schedule.geometric.master import Columns, Coupling, Master, Mixture
from sigmodel.schedule.geometric.programme import DEAD, LARGEST, Programme, Sweep
from sigmodel.schedule.incumbent import Incumbent

_FIRST_ERROR = 5e-3  # of a state's mean spread: the error of the first lines
_REFINEMENT = 12.0  # each refinement aims to divide the error by this
_MOST_SPLITS = 12  # rounds of halving in one refinement
_LOSS_SHARE = 0.03  # a cell may err by this share of what a plan through it loses anyway
_BRANCH_AT = 0.3  # branch once prices and errors are under this share of what mixing gains
_SMOOTHING = 0.7  # with several rows, prices stay this near to the best so far
_ROUNDING = 1e-13  # of the terms of a bound, added to it
_MOST_CELLS, _MOST_STORED = 1_000_000, 8_000_000  # in a node and in the tree: under 1 GB in all
_FIRST_CLIMB = 8  # the root climbs from its plans after this many prices, and each doubling
_BUDGET_TURNS = 8  # prices tried on the budget alone, before other rows have theirs
_APART = 1e-6  # of an item's largest stock: plans that differ by less are alike
_KEPT_COLUMNS = 6  # for each item and row, handed to a node's children


class Node(NamedTuple):
    """What a part of the search starts from."""

    cells: Cells
    columns: Columns
    prices: Floats
    limit: tuple[int, float, float] | None = None  # a state and its range, not yet in the cells


def accepts(form: Formulation) -> bool:
    """Say whether decay is geometric, and every curve continuous and of proved shape."""
    segments = form.segments
    jumps = (segments.left[1:] != segments.right[:-1]) & (np.diff(segments.item) == 0)
    proved = np.isfinite(segments.allowance).all() and not jumps.any()
    return form.carry_over.decay is not None and bool(proved)


@np.errstate(all="ignore")
def branch_and_price(best: Incumbent, criteria: StoppingCriteria, most_nodes: float) -> Stop:
    """Improve a plan and its bound until the gap closes, and say why the search ended."""
    try:
        return _Search(best, criteria).run(most_nodes)
    except Halt as halt:
        return halt.stop


class _Search:
    def __init__(self, best: Incumbent, criteria: StoppingCriteria) -> None:
        self.best, self.criteria, self.form = best, criteria, best.form
        self.states, self.coupling = States.of(self.form), Coupling(self.form)
        self.open: list[tuple[float, int, Node]] = []
        self.closed = -math.inf  # the highest bound of a node that was dropped
        self.bound = math.inf  # of the node in hand
        self.nodes = 0

    def run(self, most_nodes: float) -> Stop:
        nothing, order, stored = np.zeros(self.form.low.shape), itertools.count(), 0
        columns = self.coupling.columns(nothing, np.zeros(self.form.weight.shape))
        cells = Cells.whole(self.states)
        error = _FIRST_ERROR * self.coupling.spread / self.form.weight.size
        cells = self._split(cells, np.zeros(len(cells)), np.full(len(cells), error)) or cells
        if self.criteria.overdue:
            return Stop.TIME_LIMIT
        node = Node(cells, columns, np.zeros(len(self.coupling.size)))
        if len(node.prices) > 1 and self.form.model.budget is not None:
            node = self._budget_priced(node)
        while True:
            self.nodes += 1
            for child in self._children(node):
                heapq.heappush(self.open, (-self.bound, -next(order), child))
                stored += len(child.cells) // 2  # two children share them
            self._tighten(-math.inf)
            if not self.open or -self.open[0][0] <= self.cutoff:
                return Stop.GAP_CLOSED if self.best.bound <= self.cutoff else Stop.STALLED
            if self.nodes >= most_nodes or stored > _MOST_STORED:
                return Stop.FINISHED if self.nodes >= most_nodes else Stop.MEMORY_LIMIT
            negated, _, node = heapq.heappop(self.open)
            self.bound, stored = -negated, stored - len(node.cells) // 2

    @property
    def cutoff(self) -> float:
        return self.best.cutoff(self.criteria)

    def _tighten(self, bound: float) -> None:
        self.best.tighten(max(bound, self.closed, -self.open[0][0] if self.open else -math.inf))

    def _budget_priced(self, node: Node) -> Node:
        """Price the budget alone first: that is quick, and a good centre for the other prices."""
        programme, prices = Programme(node.cells.nested()), node.prices
        master = Master(self.coupling.budget_only(), node.columns)
        for _ in range(_BUDGET_TURNS):
            master.add(self._columns(programme, self._sweep(programme, prices)[0]), prices)
            mixture = master.solve(self.criteria)
            prices = mixture.prices
        self._round(master.columns, mixture, settled=True)
        return Node(programme.cells, master.columns, prices)

    def _children(self, node: Node) -> list[Node]:
        """Bound a node, until it is dropped or it is best to branch."""
        cells = node.cells if node.limit is None else node.cells.restricted(*node.limit)
        programme, master = Programme(cells.nested()), Master(self.coupling, node.columns)
        prices, centre, at_centre, smoothed = node.prices, node.prices, math.inf, False
        for turn in itertools.count(1):
            sweep, bound = self._sweep(programme, prices)
            if self.bound <= self.cutoff or bound < DEAD / 2:
                break
            added = master.add(self._columns(programme, sweep), prices)
            mixture = master.solve(self.criteria)
            known = float(master.best_profits(prices).sum()) + self.coupling.rent(prices)
            if known < at_centre:
                centre, at_centre = prices, known
            error, slack = bound - known, known - mixture.value
            moving = added or smoothed or not np.array_equal(prices, mixture.prices)
            pricing = moving and slack > max(error / 2, _ROUNDING * self.coupling.spread)
            # The root does not wait for the best prices, in case the time is short.
            early = self.nodes == 1 and turn >= _FIRST_CLIMB and turn.bit_count() == 1
            self._round(master.columns, mixture, early or not pricing or self._is_tight(mixture))
            if self.bound <= self.cutoff:
                break
            if self._is_tight(mixture) or not pricing:
                cells, finer = self._pruned(programme, sweep, bound, error, mixture)
                if finer is None and (children := self._branches(cells, master, mixture)):
                    return children
                if finer is None and not pricing:
                    finer = self._pruned(programme, sweep, bound, error, None)[1]
                    if finer is None:
                        break
                if finer is not None:
                    programme, at_centre = Programme(finer.nested()), math.inf
            smoothed = added and len(prices) > 1
            prices = mixture.prices + _SMOOTHING * smoothed * (centre - mixture.prices)
        self.closed = max(self.closed, self.bound if bound > DEAD / 2 else -math.inf)
        return []

    def _sweep(self, programme: Programme, prices: Floats) -> tuple[Sweep, float]:
        if self.criteria.overdue if self.best.bound == math.inf else self.criteria.expired:
            raise Halt(Stop.TIME_LIMIT)
        stock_prices, rent = self.coupling.stock_prices(prices), self.coupling.rent(prices)
        if not programme.size(stock_prices) + abs(rent) < LARGEST:
            raise Halt(Stop.STALLED)
        sweep = programme.sweep(stock_prices)
        bound = float(sweep.totals.sum() + _ROUNDING * np.abs(sweep.totals).sum())
        bound += rent + _ROUNDING * abs(rent)
        self.bound = min(self.bound, bound)
        self._tighten(self.bound)
        return sweep, bound

    def _is_tight(self, mixture: Mixture) -> bool:
        """Say whether mixing, and not the prices or the errors, is what keeps the gap open."""
        return self.bound - mixture.value <= _BRANCH_AT * (mixture.value - self.cutoff)

    def _columns(self, programme: Programme, sweep: Sweep) -> Columns:
        """Return the plans that follow the best stocks as nearly as the limits allow."""
        form, states = self.form, self.states
        stocks, jumped = programme.best_stocks(sweep)
        amounts, span, stock = np.zeros(form.low.shape), form.high - form.low, 0.0 * states.decay
        for period in range(len(amounts.T)):
            stock = states.decay * stock
            wanted = np.maximum(stocks[:, period] - stock, states.min_active) * jumped[:, period]
            amounts[:, period] = np.minimum(wanted, span[:, period])
            stock = stock + amounts[:, period]
        return self.coupling.columns(amounts, stocks)

    def _round(self, columns: Columns, mixture: Mixture, settled: bool) -> None:
        """Offer the mixed plan, and now and then climb from it and from each item's main plan."""
        low, shares = self.form.low, mixture.shares
        mixed = low + _by_item(columns.item, shares, columns.amounts)
        if (self.best.offer(mixed) or self.nodes.bit_count() <= 2) and settled:
            order = np.lexsort((shares, columns.item))
            main = order[np.diff(columns.item[order], append=-1) != 0]
            for start in (low + columns.amounts[main], mixed):
                if self.bound > self.cutoff:
                    self.best.climb(start, self.criteria, self.bound)

    def _pruned(
        self,
        programme: Programme,
        sweep: Sweep,
        bound: float,
        error: float,
        mixture: Mixture | None,
    ) -> tuple[Cells, Cells | None]:
        """Return the cells that a better plan may pass through, and finer ones if those pay."""
        losses = programme.losses(sweep)
        kept = losses <= min(bound - self.best.value, -DEAD / 2)
        kept[programme.layers[0]] = True
        cells = programme.cells.take(kept)
        if mixture is not None and self._is_tight(mixture):
            return cells, None
        if error <= _ROUNDING * self.coupling.spread:
            return cells, None
        errors, floor = programme.move_errors(sweep)[kept], _LOSS_SHARE * losses[kept]
        return cells, self._split(cells, errors, floor + error / _REFINEMENT / len(self.states.cap))

    def _split(self, cells: Cells, move_errors: Floats, allowed: Floats) -> Cells | None:
        """Halve cells until each errs by no more than allowed; None if none can be."""
        count = len(cells)
        for rounds in range(_MOST_SPLITS):
            wanted = (cells.error > allowed) | ((move_errors > allowed) & (rounds < 2))
            if len(cells) + np.count_nonzero(wanted) > _MOST_CELLS and not rounds:
                raise Halt(Stop.MEMORY_LIMIT)
            if not wanted.any() or (
                rounds and (self.criteria.expired or len(cells) > _MOST_CELLS / 2)
            ):
                break
            cells, source = cells.split(wanted)
            move_errors, allowed = move_errors[source] / 2, allowed[source]
        return cells if len(cells) > count else None

    def _branches(self, cells: Cells, master: Master, mixture: Mixture) -> list[Node]:
        """Part the plans that are mixed, at the stock where that gains most; [] if none is."""
        form, columns, shares = self.form, master.columns, mixture.shares
        mean = _by_item(columns.item, shares, columns.stocks)
        used = columns.take(shares > 0)
        low, high = np.full(mean.shape, np.inf), np.full(mean.shape, -np.inf)
        np.minimum.at(low, used.item, used.stocks)
        np.maximum.at(high, used.item, used.stocks)
        apart = (high - low) / np.maximum(high.max(axis=1, keepdims=True), 1e-300)
        at_mean = form.earnings(np.minimum(form.least_stock + mean, form.most_stock))
        gain = (_by_item(columns.item, shares, columns.earnings) - at_mean) * (apart > _APART)
        if gain.max() <= _ROUNDING * self.coupling.spread:  # then a min_active is what is broken
            gain = apart
        item, period = np.unravel_index(np.argmax(gain), gain.shape)
        if apart[item, period] <= _APART:
            return []
        cut = float((low + high + 2 * mean)[item, period] / 4)
        state = int((period + 1) * self.states.count + item)
        regret = master.best_profits(mixture.prices)[columns.item] - columns.profits(mixture.prices)
        most = _KEPT_COLUMNS * (self.states.count + len(mixture.prices))
        columns = columns.take(np.argsort(regret)[:most])
        other, under = columns.item != item, columns.stocks[:, period] < cut
        return [
            Node(cells, columns.take(other | under), mixture.prices, (state, -math.inf, cut)),
            Node(cells, columns.take(other | ~under), mixture.prices, (state, cut, math.inf)),
        ]


def _by_item(item: Ints, shares: Floats, table: Floats) -> Floats:
    """Return each item's mixture of the rows of a table."""
    used = np.flatnonzero(shares)
    mixed = np.zeros((item.max() + 1, table.shape[1]))
    np.add.at(mixed, item[used], shares[used, None] * table[used])
    return mixed
