"""The rounds of the search: fix by reduced costs, enumerate the core, make plans, refine.

Each round leaves some selections whose bound is above the cutoff. That is because the prices are
too coarse, an envelope is above its curve, or states were merged. So it adds prices, cuts options
or widens the diagram, and where the diagram can grow no more it branches on an item.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.problems.outcome import Halt, Stop, StoppingCriteria
from sigmodel.solvers.segmented import cuts
from sigmodel.solvers.segmented.choices import Choices
from sigmodel.solvers.segmented.diagram import Diagram
from sigmodel.solvers.segmented.incumbent import Incumbent
from sigmodel.solvers.segmented.lattice import FINE_STEP, search_lattice
from sigmodel.solvers.segmented.plans import Brackets, Plans
from sigmodel.solvers.segmented.root import first_table, prices_a_round, relaxed
from sigmodel.solvers.segmented.table import Market, Table

_ROUNDING = 1e-14  # of the spends' sizes
_SHORTFALL = 100  # roundings by which the least amounts may pass the budget and still be a plan
_PRECISION = 1e-4  # of the gap, for each response
_ROOT_SHARE, _ROOT_SCALE = 0.2, 0.1  # α* is sought to this share of the gap, or this over N²
_NEGLIGIBLE = 0.1  # of the allowed gap: a smaller error is not worth a price or a cut
_FIRST_CORE, _CORE_GROWTH = 32, 3  # how many options beside the best ones a round may try
_RIVALS = 4  # chords that a round may cut unasked, for each option of the core
_FIRST_WIDTH, _WIDTH_GROWTH = 64, 4  # states in a layer
_MOST_CELLS = 12_000_000  # numbers in all layers of a diagram, and in the tables that wait
_PLAN_CELLS, _MOST_PLANS = 4096, 16  # limits on a round's plans: times the items, and alone
_MOST_IDLE_ROUNDS = 25  # in which neither the plan nor the bound moves


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best plan found, or None if there is none; a bound, or None if nothing is proved."""

    amounts: Floats | None
    value: float
    bound: float | None
    stop: Stop


@np.errstate(all="ignore")
def maximise(
    choices: Choices,
    budget: float,
    criteria: StoppingCriteria,
    *,
    gross_gap: bool = False,
) -> Optimum:
    """Maximise Σ h(t) subject to Σ cost·t ≤ budget, to the looser of the two gaps.

    The budget may be infinite. With ``gross_gap``, the relative gap is a share of the value
    without its linear part.
    """
    if choices.least is None:
        return Optimum(None, -np.inf, None, Stop.NO_PLAN)
    committed, pieces = choices.least * choices.stated.cost, choices.pieces
    most = np.maximum.reduceat(pieces.right, pieces.item_starts) * choices.distinct.cost
    ample = budget >= (everything := float((most * choices.copies).sum()))
    budget = min(budget, everything + abs(everything))
    rounding = spend_rounding(budget, committed)
    if committed.sum() > budget + _SHORTFALL * rounding:
        return Optimum(None, -np.inf, None, Stop.NO_PLAN)
    market = Market(choices, max(budget, committed.sum()), rounding, _PRECISION * criteria.gap)

    search, stop = Incumbent(market, criteria, gross_gap), Stop.GAP_CLOSED
    try:
        table = Table.of(market, pieces, np.zeros(1)) if ample else first_table(market)
        table = _round_relaxation(search, table)
        search_lattice(search, table)
        _branch(search, table)
    except Halt as halt:
        stop = halt.stop
    except KeyboardInterrupt:
        stop = Stop.INTERRUPTED
    if not criteria.overdue:
        search.polish()
    search.settle()
    proved = market.is_proved and np.isfinite(search.bound)
    if stop is Stop.GAP_CLOSED and not (proved and search.bound <= search.cutoff + search.noise):
        stop = Stop.STALLED
    return Optimum(search.amounts, search.value, search.bound if proved else None, stop)


def spend_rounding(budget: float, committed: Floats) -> float:
    """Return the error in a sum of spends, given what each item must spend."""
    return _ROUNDING * (abs(budget) + float(np.abs(committed).sum()) or 1.0)


def _round_relaxation(search: Incumbent, table: Table) -> Table:
    """Solve the relaxation, and offer it with its divided item in the options on either side."""
    everything, criteria = search.market.choices.kind[None], search.criteria

    def after_round(table: Table) -> None:
        search.open_bound = min(search.open_bound, float(table.lagrangian.min()))
        if criteria.overdue:
            brackets = Brackets.of(table, table.best_of_item, everything)
            search.offer(Plans.of(table, table.best_of_item, everything, brackets))
            if search.bound > search.cutoff:
                raise Halt(Stop.TIME_LIMIT)

    tolerance = max(_ROOT_SHARE * criteria.gap, _ROOT_SCALE / everything.size**2)
    table, brackets = relaxed(table, tolerance, after_round)
    plans = Plans.of(table, table.best_of_item, everything, brackets)
    search.offer(plans)
    if search.bound > search.cutoff and len(plans.values):
        far, near = plans.ends[:, 0]
        roundings = np.tile(
            np.where(plans.amounts[0] > table.pieces.right[near], far, near), (2, 1)
        )
        roundings[:, plans.divided[0]] = plans.ends[:, 0, plans.divided[0]]
        selections = table.pieces.option[roundings]
        brackets = Brackets.of(table, table.best_of_option, selections)
        search.offer(Plans.of(table, table.best_of_option, selections, brackets))
    return table


def _branch(search: Incumbent, root: Table) -> None:
    """Search depth first. Nearly always the root is the only node."""
    waiting = [(search.open_bound, root)]
    while waiting:
        bound, table = waiting.pop()
        node = _Node(search, table, bound, max((b for b, _ in waiting), default=-np.inf))
        children = node.solve()
        waiting += [(node.bound, child) for child in children]
        search.open_bound = max((b for b, _ in waiting), default=-np.inf)
        if sum(table.upper.size for _, table in waiting[1:]) > _MOST_CELLS:
            raise Halt(Stop.MEMORY_LIMIT)


class _Node:
    """The plans that use only the pieces of one table."""

    def __init__(self, search: Incumbent, table: Table, bound: float, elsewhere: float) -> None:
        self.search, self.table, self.bound, self.elsewhere = search, table, bound, elsewhere
        self.core, self.width = _FIRST_CORE, _FIRST_WIDTH
        self.crowded = False  # the diagram needs more states than it may have

    def solve(self) -> list[Table]:
        """Refine until the node is closed, or return the tables that it branches into."""
        search, idle = self.search, 0
        while self.bound > search.cutoff and idle < _MOST_IDLE_ROUNDS:
            search.checkpoint()
            gap = self.bound - search.value
            changed = self._round()
            if self.crowded and self.bound > search.cutoff and (children := self._children()):
                return children
            moved = self.bound - search.value < gap - search.noise
            idle = 0 if moved else idle + 1 if changed else _MOST_IDLE_ROUNDS
        search.close(self.bound)
        return []

    def _lower(self, bound: float) -> None:
        self.bound = min(self.bound, float(bound))
        self.search.open_bound = max(self.bound, self.elsewhere)

    def _fix(self, bounds: Floats) -> bool:
        """Drop the pieces whose bounds are under the cutoff. Say whether any plan is left."""
        kept = ~(bounds <= self.search.cutoff)
        self.search.close(bounds.max(where=~kept, initial=-np.inf))
        table = self.table.keeping(kept)
        self.table = table or self.table
        self._lower(-np.inf if table is None else table.lagrangian.min())
        return self.bound > self.search.cutoff

    def _round(self) -> bool:
        """Run one round, and say whether the next would differ."""
        search = self.search
        if not self._fix(self.table.piece_bounds()):
            return True
        if search.market.choices.distinct.has_steps:
            table = cuts.at_whole_steps(self.table, FINE_STEP * search.allowed, self.core)
            listed, self.table = table is not self.table, table
            if listed and not self._fix(table.piece_bounds()):
                return True

        table, (allowed, left_out) = self.table, self._likeliest_options()
        diagram = Diagram.of(table, allowed, search.cutoff, self.width, search.checkpoint)
        inside = diagram.bounds.max(initial=-np.inf)
        search.close(diagram.closed)
        self._lower(max(inside, left_out))
        whole = bool(allowed.all())
        self.core *= 1 if whole else _CORE_GROWTH
        if inside <= search.cutoff:
            return True

        most = min(max(_PLAN_CELLS // len(diagram.default), 2), _MOST_PLANS)
        selections = diagram.selections(most)
        brackets = Brackets.of(table, table.best_of_option, selections)
        plans = Plans.of(table, table.best_of_option, selections, brackets)
        search.offer(plans)
        if self.bound <= search.cutoff:
            return True
        bounds = None
        if whole and diagram.layers:
            bounds = diagram.option_bounds(search.checkpoint)[table.pieces.option]
        refined = self._refine(brackets, plans, bounds)
        return self._widen(diagram, stuck=not refined) or refined or not whole

    def _likeliest_options(self) -> tuple[Bools, float]:
        """Mark each item's best option and the best few others. Bound the plans with any other."""
        table, pieces = self.table, self.table.pieces
        allowed = np.ones(len(pieces.option_starts), bool)
        if len(allowed) <= len(pieces.item_starts) + self.core:
            return allowed, -np.inf
        row = table.lagrangian.argmin()
        bounds = np.maximum.reduceat(table.piece_bounds(), pieces.option_starts)
        bounds[pieces.option[table.best_of_item[row]]] = np.inf
        left_out = np.argsort(-bounds)[len(pieces.item_starts) + self.core :]
        allowed[left_out] = False
        return allowed, float(bounds[left_out[0]])

    def _refine(self, brackets: Brackets, plans: Plans, bounds: Floats | None) -> bool:
        """Drop pieces by these bounds, and add the cuts and the prices that open plans ask for."""
        search, before = self.search, self.table
        slack, negligible = brackets.slack(search.market), _NEGLIGIBLE * search.allowed
        is_open = brackets.mixed_value + slack > search.cutoff - negligible
        if (wrong := is_open & (plans.error > np.maximum(negligible, slack / 4))).any():
            self.table = cuts.at_divided_items(before, plans, wrong, _RIVALS * self.core)
        if bounds is not None and not self._fix(bounds[_parents(self.table, before)]):
            return True
        if (loose := is_open & (slack > negligible)).any():
            prices = brackets.better_prices(loose, prices_a_round(self.table))
            self.table = self.table.with_prices(prices) if prices.size else self.table
        return self.table is not before

    def _widen(self, diagram: Diagram, stuck: bool) -> bool:
        """Allow more states if merging them causes most of the gap, and say whether it does."""
        inside, own = diagram.bounds.max(), diagram.own_bounds.max()
        if not inside > own or not (stuck or inside - own > own - self.search.cutoff):
            return False
        held = sum(arcs.states.size for arcs in diagram.arcs)
        widest = max(len(layer.options) for layer in diagram.layers) * len(self.table.prices)
        self.crowded = _WIDTH_GROWTH * max(held, self.width * widest) > _MOST_CELLS
        self.width *= 1 if self.crowded else _WIDTH_GROWTH
        return True

    def _children(self) -> list[Table]:
        """Halve the options of the item with no copies whose options differ most in spend."""
        pieces, choices = self.table.pieces, self.search.market.choices
        starts = pieces.item_starts
        first, last = pieces.option[starts], np.maximum.reduceat(pieces.option, starts)
        spread = pieces.left[pieces.option_starts[last]] - pieces.left[starts]
        spread *= choices.distinct.cost * (choices.copies == 1)
        item = int(spread.argmax())
        if not spread[item] > 0:
            raise Halt(Stop.MEMORY_LIMIT)
        lower = pieces.option <= (first[item] + last[item]) // 2
        sides = (self.table.keeping((pieces.item != item) | side) for side in (lower, ~lower))
        return sorted(filter(None, sides), key=lambda table: table.lagrangian.min())


def _parents(table: Table, before: Table) -> Ints:
    """Return the piece of an earlier table from which each piece was cut."""
    new, old = table.pieces, before.pieces
    if len(new) == len(old):
        return np.arange(len(old))
    # Complex numbers sort by their real part and then by their imaginary part.
    return (old.item + 1j * old.left).searchsorted(new.item + 1j * new.left, side="right") - 1
