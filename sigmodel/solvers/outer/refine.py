"""The rounds of the outer approximation: solve a MILP, polish its plan, and tighten the lines."""

from __future__ import annotations

import math
import time

import numpy as np

from sigmodel._common.arrays import Floats, Ints
from sigmodel.problems.outcome import Stop
from sigmodel.solvers.budget.incumbent import Halt
from sigmodel.solvers.highs import MOST_NODES, NO_HEURISTICS, TOLERANCE
from sigmodel.solvers.linear import LinearResult
from sigmodel.solvers.outer.boxes import MOST_SIZE, search_boxes
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.pieces import Pieces
from sigmodel.solvers.outer.prices import LagrangianBound
from sigmodel.solvers.outer.search import Search, price_rows

# The largest errors allowed in the lines above an item, as shares of its rise.
_CONCAVE_ERROR = 2e-3
_CONVEX_ERROR = 2e-2
_BESIDE = np.array([-0.03, -0.002, 0.0, 0.002, 0.03])[:, None]  # shares of an item's scale
_FEW_ITEMS = 16
_CORE_NODES = 200
# A round usually cuts the gap tenfold. On a ridge, each leaves over a third of it and finds no
# better plan; this many such rounds send the search to the boxes.
_SLOW_ROUNDS = 2
_MOST_POINTS = 2_000_000  # learnt from the MILPs' plans, over all rounds
_MOST_SHARED = 100_000  # copies of one round's points for items with the same returns

# The polish finds plans, so HiGHS's costly searches for them are off.
_OPTIONS = {
    **NO_HEURISTICS,
    "mip_heuristic_effort": 0.0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}


def close_gap(search: Search) -> tuple[Stop, Refinement]:
    """Run every stage. Return why they stopped, and the state of the rounds."""
    whole = Cells.whole(search.program)
    rounds = Refinement(search, LagrangianBound(math.inf, whole, np.zeros(len(whole))))
    try:
        rounds.dual = price_rows(search)
        rounds.run()
    except Halt as halt:
        stop = halt.stop
    except KeyboardInterrupt:
        return Stop.INTERRUPTED, rounds
    if search.is_closed:
        stop = Stop.NO_PLAN if search.plan is None else Stop.GAP_CLOSED
    search.finish()
    return stop, rounds


class Refinement:
    """MILPs over the cells that the dual leaves open, with lines that learn from each plan."""

    def __init__(self, search: Search, dual: LagrangianBound) -> None:
        self.search, self.dual, self.program = search, dual, search.program
        self._points: list[tuple[Ints, Floats]] = []
        self._fineness = 1.0
        self._tolerance = min(max(search.limits.gap / 100, TOLERANCE), 1e-7)
        self._careful = False

    def run(self) -> None:
        """Close the gap, or raise `Halt`."""
        search, rise = self.search, self.program.returns.rise
        # Among many items, small MILPs over the most promising cells find the good plans first.
        margin = 0.01 * float(rise.mean()) if len(rise) > _FEW_ITEMS else math.inf
        while not search.is_closed and 0 < 2 * margin < self.dual.bound - search.cutoff < math.inf:
            self._round(self.dual.bound - margin, core=True)
            margin *= 3
        slow_rounds = 0
        while not search.is_closed:
            cutoff, gap = search.cutoff, search.bound - search.value
            self._round(cutoff)
            if search.value <= cutoff and gap / 3 < search.bound - search.value:
                slow_rounds += 1
                if slow_rounds == _SLOW_ROUNDS:
                    self._cross_ridge()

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

    def _cross_ridge(self) -> None:
        """Give the boxes half of the time that is left, if the program is small enough."""
        search, program = self.search, self.program
        cells = self.dual.cells_above(search.cutoff)
        small = len(program.cost) + len(program.rows) <= MOST_SIZE
        if small and search.plan is not None and cells.cover_all_items and not search.is_closed:
            search_boxes(search, cells, search.limits.share(0.5))

    def _round(self, floor: float, *, core: bool = False) -> None:
        """Search the plans that the dual allows to be worth ``floor`` or more."""
        self.search.check_clock()
        if sum(len(item) for item, _ in self._points) > _MOST_POINTS:
            raise Halt(Stop.MEMORY_LIMIT)
        cells = self.dual.cells_above(floor)
        if cells.cover_all_items:
            self._solve(self._pieces(cells, self.dual.bound - floor), core=core, floor=floor)
        else:
            self.search.tighten(floor)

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
            inside = np.flatnonzero(
                (amounts > self.program.least_served) & (amounts < returns.high)
            )
            beside = amounts[inside] + _BESIDE * returns.scale[inside]
            points.append(self._shared(np.tile(inside, len(_BESIDE)), beside.ravel()))
        if points:
            cells, _ = cells.split(*map(np.concatenate, zip(*points, strict=True)))
        # Finer lines than this add many columns and little accuracy.
        finest = 0.1 * self.search.limits.gap * returns.rise
        finest = np.maximum(finest, 0.01 * self.search.allowance / len(returns))
        concave = np.minimum(_CONCAVE_ERROR * returns.rise, margin / 40) * self._fineness
        convex = np.minimum(_CONVEX_ERROR * returns.rise, margin / 4) * self._fineness**0.5
        return self.search.refined(cells, np.maximum(concave, finest), np.maximum(convex, finest))

    def _solve(self, pieces: Pieces, *, core: bool, floor: float = -math.inf) -> float:
        """Solve one MILP, learn from its plan, and return its bound."""
        search, limits = self.search, self.search.limits
        closest = 0.3 * search.allowance
        known = search.bound - search.value
        gap = max(closest, 0.1 * known if known < math.inf and not self._careful else 0.0)
        left = limits.seconds_left
        seconds = left / 4 if core else left - min(1.5 * search.polish_seconds, 0.1 * left)
        options: dict[str, object] = {**_OPTIONS, "mip_feasibility_tolerance": self._tolerance}
        options["mip_max_nodes"] = _CORE_NODES if core else MOST_NODES
        if self._careful:
            options["presolve"] = "off"
        result = self._run(pieces, time.perf_counter() + seconds, gap, options)
        search.tighten(max(result.bound, floor))
        learnt = self._learn(pieces, result)
        if result.stop in (Stop.INTERRUPTED, Stop.MEMORY_LIMIT) or (
            result.stop is Stop.TIME_LIMIT and not core
        ):
            raise Halt(result.stop)
        if result.stop is Stop.FINISHED and not core:  # at MOST_NODES
            raise Halt(Stop.MEMORY_LIMIT)
        if not core and result.bound > search.cutoff:
            self._fineness = max(self._fineness / 2, 1 / 256)
            if not learnt and search.bound - search.value >= 0.9 * known:
                if self._careful:
                    raise Halt(Stop.STALLED)
                self._careful, self._tolerance = True, TOLERANCE
        return result.bound

    def _run(
        self, pieces: Pieces, deadline: float, gap: float, options: dict[str, object]
    ) -> LinearResult:
        """Hand the MILP to HiGHS, with an absolute ``gap``."""
        search = self.search
        search.check_clock()
        start = None if search.plan is None else pieces.choices(search.plan)
        return pieces.model.solve(deadline, gap=gap, start=start, mip_rel_gap=0.0, **options)

    def _learn(self, pieces: Pieces, result: LinearResult) -> bool:
        """Polish the MILP's plan, and add points where it was too hopeful. Say if any are new."""
        if result.x is None:
            return False
        search, returns = self.search, self.program.returns
        x, claimed = pieces.plan(result.x)
        if result.stop is Stop.INTERRUPTED:
            search.offer(x)
            return False
        polished = search.polish(x, grace=0.05)
        amounts = x[: len(returns)]
        earned = returns.value(amounts)
        errors = claimed - earned
        size = self.program.size(x)
        noise = 1e-14 * np.abs(earned)
        wrong = np.flatnonzero(
            errors > np.maximum(0.02 * search.limits.gap * size / len(errors), noise)
        )
        self._points.append(self._shared(wrong, amounts[wrong]))
        if polished is not None:
            self._points.append(self._shared(np.arange(len(returns)), polished[: len(returns)]))
        # A claim at a corner that is already there comes from a slope too steep for the lines.
        self._points.append(self._shared(wrong, _next_corners(pieces, wrong, amounts[wrong])))
        return bool(wrong.size)

    def _shared(self, item: Ints, at: Floats) -> tuple[Ints, Floats]:
        """Give each point to every item with the same returns, which would only take its place."""
        alike = self.program.alike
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
    ahead = np.where(
        pieces.amount > position[pieces.item] * (1 + 1e-12) + 1e-100, pieces.amount, np.inf
    )
    nearest = np.full(len(position), np.inf)
    np.minimum.at(nearest, pieces.item, ahead)
    return np.asarray(at + (nearest[item] - at) / 8)
