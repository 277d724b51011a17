"""The rounds of the outer approximation: solve a MILP, polish its plan, and tighten the lines.

A round keeps the cells that the Lagrangian bound allows a plan worth some floor to use. Any other
plan is worth less, so max(floor, the MILP's bound) is a bound. Each round adds corners where its
plan claimed more than the curves give, so the same claim is never made twice.
"""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.problems.outcome import Halt, Stop
from sigmodel.solvers.highs import (
    MOST_NODES,
    NO_HEURISTICS,
    TOLERANCE,
    CoefficientError,
    UnboundedError,
)
from sigmodel.solvers.linear import LinearResult
from sigmodel.solvers.outer.boxes import search_boxes, suits_boxes
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.pieces import Pieces
from sigmodel.solvers.outer.plans import PlanFinder
from sigmodel.solvers.outer.prices import LagrangianBound, Prices
from sigmodel.solvers.outer.ranges import has_bounded_objective, rescaled, sizes, uneven_rows
from sigmodel.solvers.outer.search import Rescaled, Search, price_rows
from sigmodel.solvers.outer.ties import bound_past_ties
from sigmodel.solvers.outer.tree import fits_tree, search_tree, suits_tree

# The largest errors allowed in the lines above an item, as shares of its spread.
_CONCAVE_ERROR = 2e-3
_CONVEX_ERROR = 2e-2
_UNPRICED_ERROR = 5e-2
# Nor may they pass these shares of the gap that is still open. Chords cost binaries, so get more.
_CONCAVE_MARGIN, _CONVEX_MARGIN = 1 / 40, 1 / 4
_LEAST_FINENESS = 1 / 256  # the errors halve after each round that leaves the gap open, to this
# Errors under these add many columns and little accuracy: a share of gap·spread for each item, and
# a share of the allowed gap for all together.
_FINEST_OF_SPREAD, _FINEST_OF_GAP = 0.1, 0.01
_BESIDE = np.array([-0.03, -0.002, 0.0, 0.002, 0.03])[:, None]  # corners by the plan, in scales
# With more than _FEW_ITEMS, core MILPs come first: over the cells within a margin of the bound,
# which starts at a share of the mean spread and grows. Each has few nodes and a share of the time.
_FEW_ITEMS, _FIRST_MARGIN, _MARGIN_GROWTH = 16, 0.01, 3
_CORE_NODES, _CORE_SHARE = 200, 0.25
# A MILP is solved to this share of the open gap, but no closer than this share of the allowed one.
_OPEN_GAP_SHARE, _ALLOWED_GAP_SHARE = 0.1, 0.3
# It leaves time for this many polishes, but at most this share; one may run these seconds late.
_POLISHES, _POLISH_SHARE, _POLISH_GRACE = 1.5, 0.1, 0.05
# With a gap of over this many times the allowed one, and over this share of the value, a MILP that
# needs all the time left would not close it. It leaves this share to the search for plans.
_FAR_FROM_CLOSED, _WIDE_GAP, _PLANS_SHARE = 10, 1e-3, 0.3
_TOLERANCE_SHARE, _LOOSEST_TOLERANCE = 0.01, 1e-7  # HiGHS's on rows: a share of the gap, at most
_ERROR_SHARE = 0.05  # of the allowed gap: if that tolerance costs more, the tightest is used
# Claims within this share of the allowed gap, over all items, get no corner. A linked item's worth
# is only a guess, so its share is smaller.
_HARMLESS, _HARMLESS_IF_LINKED = 0.02, 2e-5
_NO_PROGRESS = 0.9  # of the gap, left by a round with no new corner: be careful, and then give up
_BOXES_SHARE, _TREE_SHARE, _NEAR_SHARE, _TIES_SHARE = 0.5, 0.75, 0.5, 0.5  # of the time left
_NEAR_BOUND = 100  # times the bound or a typical spread: a good plan is within this of the bound
# A round usually cuts the gap tenfold. On a ridge, each leaves over a third of it and finds no
# better plan; this many such rounds send the search to the boxes.
_SLOW_ROUNDS = 2
_MOST_UNSETTLED = 4  # rounds within HiGHS's error, which may still find better plans
# The probing in HiGHS's presolve has cut off the optimum of a well-scaled MILP with links, at tight
# tolerances too. No MILP here is probed. One with links and few corners is not presolved, nor is
# one with uneven rows, where presolve has erred too.
_PROBING, _FEW_CORNERS = 1 << 15, 200
_MOST_POINTS = 2_000_000  # learnt from the MILPs' plans, over all rounds
_MOST_SHARED = 100_000  # copies of one round's points for items with the same returns

# The polish finds plans, so HiGHS's costly searches for them are off.
_OPTIONS = {
    **NO_HEURISTICS,
    "mip_heuristic_effort": 0.0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "presolve_rule_off": _PROBING,
}


def close_gap(search: Search) -> tuple[Stop, Refinement]:
    """Run every stage. Return why they stopped, and the state of the rounds."""
    rounds = Refinement(search)
    try:
        while (stop := _run_stages(search, rounds)) is None:
            rounds = Refinement(search)
        if stop is Stop.TIME_LIMIT:
            rounds.finder.improve(to_the_end=True)
    except KeyboardInterrupt:
        return Stop.INTERRUPTED, rounds
    if search.is_closed:
        stop = Stop.NO_PLAN if search.plan is None else Stop.GAP_CLOSED
    search.finish()
    return stop, rounds


def _run_stages(search: Search, rounds: Refinement) -> Stop | None:
    """Return why the stages stopped, or None if the search was rescaled."""
    try:
        if not _closes_by_turns(search, rounds):
            _get_past_tolerances(search, rounds)
            return Stop.STALLED
    except Halt as halt:
        return halt.stop
    except CoefficientError:  # each model is scaled, so this is a NaN or an overflow
        search.met_nan = True
        return Stop.STALLED
    except Rescaled:
        return None
    return Stop.GAP_CLOSED


def _closes_by_turns(search: Search, rounds: Refinement) -> bool:
    """Work on the plan and on the bound by turns. Return False if they stall."""
    finder = rounds.finder
    try:
        finder.start()
        finder.improve()
        rounds.dual = price_rows(search)
        finder.improve()
        if not search.is_closed and suits_tree(search.program):
            search_tree(search, search.criteria.share(_TREE_SHARE))
        rounds.run()
    except UnboundedError:
        if not has_bounded_objective(search.program):
            raise
        return False  # the scaling has hidden the rows that bound it
    except Halt as halt:
        if halt.stop is not Stop.STALLED:
            raise
        return False
    return True


def _get_past_tolerances(search: Search, rounds: Refinement) -> None:
    """Rescale if that helps; or else search with bounds that owe nothing to HiGHS."""
    search.rescale(stalled=True)
    _search_near_bound(search)
    search.rescale(stalled=True)
    if search.is_within_error and search.allowance:
        if fits_tree(search.program):
            search_tree(search, search.criteria.share(_TREE_SHARE), last_resort=True)
        rounds.cross_ridge()


def _search_near_bound(search: Search) -> None:
    """Look for a first good plan in the ranges that one would have. Its bounds are not kept."""
    program = search.program
    least = min(search.bound, Prices.none(program).dual(Cells.whole(program)).bound)
    floor = least - _NEAR_BOUND * max(abs(least), float(np.median(program.returns.spread)))
    if search.is_trial or not search.value < floor < math.inf:
        return
    deadline = search.criteria.share(_NEAR_SHARE)
    if part := rescaled(search.prices, None, floor, sizes(program), deadline):
        trial = Search(search.stated, replace(search.criteria, deadline=deadline, progress=None))
        trial.program, trial.prices, trial.is_trial = part, Prices.none(part), True
        stop, _ = close_gap(trial)
        if trial.plan is not None:
            search.offer(trial.plan)
        if stop is Stop.INTERRUPTED:
            raise KeyboardInterrupt


class Refinement:
    """MILPs over the cells that the dual leaves open, with lines that learn from each plan."""

    def __init__(self, search: Search) -> None:
        self.search, self.program = search, search.program
        whole = Cells.whole(search.program)
        self.dual = LagrangianBound(math.inf, whole, np.zeros(len(whole)))
        self.finder = PlanFinder(search)
        self._points: list[tuple[Ints, Floats]] = []
        self._fineness = 1.0
        self._tolerance = min(
            max(_TOLERANCE_SHARE * search.criteria.gap, TOLERANCE), _LOOSEST_TOLERANCE
        )
        self._careful, self._unsettled = False, 0

    def run(self) -> None:
        """Close the gap, or raise `Halt`."""
        search, spread = self.search, self.program.returns.spread * self.program.worth
        # Among many items, small MILPs over the most promising cells find the good plans first.
        margin = _FIRST_MARGIN * float(spread.mean()) if len(spread) > _FEW_ITEMS else math.inf
        while not search.is_closed and 0 < 2 * margin < self.dual.bound - search.cutoff < math.inf:
            self._round(self.dual.bound - margin, core=True)
            margin *= _MARGIN_GROWTH
        slow_rounds = 0
        while not search.is_closed:
            cutoff, gap = search.cutoff, search.bound - search.value
            self._round(cutoff)
            if search.value <= cutoff and gap / 3 < search.bound - search.value:
                slow_rounds += 1
                if slow_rounds == _SLOW_ROUNDS:
                    self.cross_ridge()

    def final_model(self) -> tuple[Pieces, bool]:
        """Return a MILP that holds the best plan, and whether its optimum is within the gap."""
        search = self.search
        while True:
            cells = self.dual.cells_above(search.value - 1e-9 * abs(search.value))
            pieces = self._pieces(cells, math.inf)
            try:
                search.check_clock()
                if self._solve(pieces, core=False) <= search.cutoff:
                    return pieces, True
            except Halt as halt:
                if halt.stop is Stop.INTERRUPTED:
                    raise KeyboardInterrupt from None
                return pieces, False

    @property
    def _unpriced(self) -> Bools:
        """The links that do not bind at the dual's prices, such as one side of an equality.

        None of their cells is ruled out, and fine chords on them all would be thousands of
        binaries. They get their corners from the MILPs' plans.
        """
        dual, program = self.dual, self.program
        loss = np.bincount(dual.cells.item, dual.loss, len(program.returns))
        return ~program.in_objective & (loss <= 1e-9 * program.returns.spread * program.worth)

    def cross_ridge(self) -> None:
        """Give the boxes a share of the time that is left, if the program suits them."""
        search, program = self.search, self.program
        cells = self.dual.cells_above(search.cutoff)
        is_open = search.plan is not None and cells.cover_all_items and not search.is_closed
        if is_open and suits_boxes(program):
            search_boxes(search, cells, search.criteria.share(_BOXES_SHARE))

    def _round(self, floor: float, *, core: bool = False) -> None:
        """Search the plans that the dual allows to be worth ``floor`` or more."""
        self.search.check_clock()
        self.search.rescale()
        if sum(len(item) for item, _ in self._points) > _MOST_POINTS:
            raise Halt(Stop.MEMORY_LIMIT)
        cells = self.dual.cells_above(floor)
        if cells.cover_all_items:
            self._solve(self._pieces(cells, self.dual.bound - floor), core=core, floor=floor)
        else:
            self.search.tighten(floor)
        self.finder.improve()

    def _pieces(self, cells: Cells, margin: float) -> Pieces:
        """Cover the cells by lines whose errors are small beside the ``margin`` to be closed."""
        return Pieces.over(
            self.program, self._refined(cells.merged(), margin), self.dual.decomposition
        )

    def _refined(self, cells: Cells, margin: float) -> Cells:
        returns, plan = self.program.returns, self.search.plan
        points = list(self._points)
        if plan is not None:
            amounts = plan[: len(returns)]
            free = (amounts > self.program.least_on) & (amounts < returns.high)
            inside = np.flatnonzero(free & ~self._unpriced)
            beside = amounts[inside] + _BESIDE * returns.scale[inside]
            points.append(self._shared(np.tile(inside, len(_BESIDE)), beside.ravel()))
        if points:
            cells, _ = cells.split(*map(np.concatenate, zip(*points, strict=True)))
        spread, worth, fineness = returns.spread, self.program.worth, self._fineness
        finest = _FINEST_OF_GAP * self.search.allowance / len(returns) / worth
        finest = np.maximum(finest, _FINEST_OF_SPREAD * self.search.criteria.gap * spread)
        concave = np.minimum(_CONCAVE_ERROR * spread, _CONCAVE_MARGIN * margin / worth) * fineness
        needed = np.where(self.program.in_objective, _CONVEX_MARGIN * margin, np.inf)
        convex = np.minimum(_CONVEX_ERROR * spread, needed) * fineness**0.5
        concave, convex = np.where(self._unpriced, _UNPRICED_ERROR * spread, [concave, convex])
        return self.search.refined(cells, np.maximum(concave, finest), np.maximum(convex, finest))

    def _solve(self, pieces: Pieces, *, core: bool, floor: float = -math.inf) -> float:
        """Solve one MILP, learn from its plan, and return its bound."""
        search, criteria = self.search, self.search.criteria
        closest = _ALLOWED_GAP_SHARE * search.allowance
        known = search.bound - search.value
        gap = max(
            closest, _OPEN_GAP_SHARE * known if known < math.inf and not self._careful else 0.0
        )
        left = criteria.seconds_left
        reserve = min(_POLISHES * search.polish_seconds, _POLISH_SHARE * left)
        wide = known > max(_FAR_FROM_CLOSED * search.allowance, _WIDE_GAP * abs(search.value))
        if wide and self.finder.applies and left < math.inf:
            reserve = _PLANS_SHARE * left
        seconds = _CORE_SHARE * left if core else left - reserve
        if (
            pieces.model.error(self._tolerance) > _ERROR_SHARE * search.allowance
            and search.plan is not None
        ):
            self._tolerance = TOLERANCE
        options = {**_OPTIONS, "mip_max_nodes": _CORE_NODES if core else MOST_NODES}
        small = len(self.program.links.item) > 0 and len(pieces.item) <= _FEW_CORNERS
        if self._careful or small or uneven_rows(self.program).any():
            options["presolve"] = "off"
        result = self._run(pieces, time.perf_counter() + seconds, gap, options)
        search.tighten(max(result.bound, floor))
        search.error, learnt = result.error, self._learn(pieces, result)
        if result.stop in (Stop.INTERRUPTED, Stop.MEMORY_LIMIT) or (
            result.stop is Stop.TIME_LIMIT and not core
        ):
            raise Halt(result.stop)
        if result.stop is Stop.FINISHED and not core:  # at MOST_NODES
            raise Halt(Stop.MEMORY_LIMIT)
        if not core and result.bound > search.cutoff:
            ties = self._tolerance == TOLERANCE and result.bound - 2 * result.error <= search.value
            bound = self._settle_ties(pieces, result, floor, options) if ties else math.inf
            if bound <= search.cutoff:
                return bound
            self._fineness = max(self._fineness / 2, _LEAST_FINENESS)
            if not learnt and search.bound - search.value >= _NO_PROGRESS * known:
                if self._careful:
                    raise Halt(Stop.STALLED)
                self._careful, self._tolerance = True, TOLERANCE
        return result.bound

    def _settle_ties(
        self, pieces: Pieces, result: LinearResult, floor: float, options: dict[str, object]
    ) -> float:
        """Bound a MILP that is open by no more than HiGHS's error."""
        search, bound = self.search, math.inf
        if result.x is not None:
            deadline = search.criteria.share(_TIES_SHARE)
            bound = bound_past_ties(pieces.model, result.x, search.cutoff, deadline, **options)
            search.tighten(max(bound, floor))
        self._unsettled += bound > search.cutoff
        if self._unsettled == _MOST_UNSETTLED:
            raise Halt(Stop.STALLED)
        return bound

    def _run(
        self, pieces: Pieces, deadline: float, gap: float, options: dict[str, object]
    ) -> LinearResult:
        """Hand the MILP to HiGHS, with an absolute ``gap``."""
        search = self.search
        search.check_clock()
        start = None if search.plan is None else pieces.choices(search.plan)
        return pieces.model.solve(
            deadline, gap=gap, start=start, tolerance=self._tolerance, mip_rel_gap=0.0, **options
        )

    def _learn(self, pieces: Pieces, result: LinearResult) -> bool:
        """Polish the MILP's plan, and add points where it was too hopeful. Say if any are new."""
        if result.x is None:
            return False
        search, returns = self.search, self.program.returns
        x, claimed = pieces.plan(result.x)
        if result.stop is Stop.INTERRUPTED:
            search.offer(x)
            return False
        polished = search.polish(x, grace=_POLISH_GRACE)
        amounts = x[: len(returns)]
        earned = returns.value(amounts)
        links = self.program.links  # a height that its value does not use is no claim
        claimed[links.item] = np.minimum(claimed[links.item], links.matrix @ x)
        errors = claimed - earned - 2 * returns.allowance  # no corner removes an allowance
        share = np.where(self.program.in_objective, _HARMLESS, _HARMLESS_IF_LINKED)
        harmless = share * search.criteria.allowed(self.program.size(x)) / len(errors)
        noise = 1e-14 * np.abs(earned)
        wrong = np.flatnonzero(errors > np.maximum(harmless / self.program.worth, noise))
        self._points.append(self._shared(wrong, amounts[wrong]))
        if polished is not None:
            item = np.union1d(np.flatnonzero(~self._unpriced), wrong)
            self._points.append(self._shared(item, polished[item]))
        # A claim at a corner that is already there comes from a slope too steep for the lines.
        self._points.append(self._shared(wrong, _next_corners(pieces, wrong, amounts[wrong])))
        return bool(wrong.size)

    def _shared(self, item: Ints, at: Floats) -> tuple[Ints, Floats]:
        """Give each point to every item with the same returns, which would only take its place."""
        alike = self.program.returns.alike
        order = np.argsort(alike, kind="stable")
        kinds, points = np.unique(np.array([alike[item], at]), axis=1)
        starts, ends = (np.searchsorted(alike[order], kinds, side) for side in ("left", "right"))
        counts = ends - starts
        if counts.sum() > _MOST_SHARED:
            return item, at
        within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        return order[np.repeat(starts, counts) + within], np.repeat(points, counts)


def _next_corners(pieces: Pieces, item: Ints, at: Floats) -> Floats:
    """Return amounts a little way from ``at`` toward each item's next corner."""
    position = np.full(len(pieces.program.returns), np.inf)
    position[item] = at
    beyond = position + 1e-12 * np.abs(position) + 1e-100
    ahead = np.where(pieces.amount > beyond[pieces.item], pieces.amount, np.inf)
    nearest = np.full(len(position), np.inf)
    np.minimum.at(nearest, pieces.item, ahead)
    return np.where(nearest[item] < np.inf, at + (nearest[item] - at) / 8, at)
