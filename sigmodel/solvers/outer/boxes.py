"""Spatial branch and bound on boxes of amounts, for a ridge of equally good plans.

Along a ridge the lines must be within the gap everywhere, which takes a MILP with thousands of
binaries. A box instead has prices p of its own on the rows A·x ≤ b, and no plan in it beats

    p·b + Σ max over the box of (returns(x) + (cost − p·A)·x).

Each maximum is at 0, at the lower limit, at the upper, or where the concave part has the slope of
its price. This holds for any p, so the LP that picks the prices can cost tightness but never
soundness. It mixes a few points of each curve, and one LP holds many boxes. It needs S-shaped
items with no link.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy import sparse

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.problems.duality import NEGLIGIBLE, supported
from sigmodel.problems.outcome import Stop
from sigmodel.problems.rows import Matrix
from sigmodel.solvers.linear import LinearModel
from sigmodel.solvers.outer.cells import Cells
from sigmodel.solvers.outer.program import Program
from sigmodel.solvers.outer.search import Search

_MOST_SIZE = 200  # columns and rows of a program; with more, the boxes are too many and too slow
_MOST_OPEN = 4_000  # boxes; one ridge needs about 1/√gap, and several at once the product
_MOST_LEVELS = 80  # of splits and fresh points; a box still open by then is held up by rounding
_COLUMNS_AT_ONCE = 6_000  # in one LP; the simplex method slows down on more
_STEPS = 4.0 ** -np.arange(1, 7)
_OFFSETS = np.concatenate([[-1], -_STEPS, [0], _STEPS, [1]])  # shares of the concave part
_PENALTY = 1e3  # for breaking a row by its largest term, in units of the objective's range
_WORTH_POLISHING = 0.02  # of the allowed gap: the least gain for which a mixed plan is polished
_LEAST_PART = 0.3  # of a convex range, on each side of a split
_DECIDED = 1e-8  # a switch or a whole number this near to a whole value has it


@dataclass(frozen=True, eq=False)
class Boxes:
    """Limits on each column, a row for each box. An item that is on needs ``low`` ≤ ``high``."""

    low: Floats
    high: Floats
    may_be_off: Bools  # the item may be switched off, apart from its limits
    centre: Floats  # the amounts around which the curves are sampled
    bound: Floats
    level: Ints

    @classmethod
    def around(cls, program: Program, cells: Cells, centre: Floats, bound: float) -> Boxes:
        """Return the one box that holds the cells."""
        count, on = len(program.returns), cells.take(cells.on)
        low, high = (limit.astype(float) for limit in program.limits)
        low[:count], high[:count] = high[:count], -1.0
        np.minimum.at(low, on.item, on.left)
        np.maximum.at(high, on.item, on.right)
        may_be_off = np.bincount(cells.item[~cells.on], minlength=count) > 0
        rows = low[None], high[None], may_be_off[None], centre[None, :count]
        return cls(*rows, np.array([bound]), np.zeros(1, np.intp))

    def __len__(self) -> int:
        return len(self.bound)

    def take(self, index: Ints | Bools) -> Boxes:
        """Copy some of the boxes."""
        return Boxes(*(getattr(self, field.name)[index] for field in fields(self)))

    def joined(self, *others: Boxes) -> Boxes:
        """Return these boxes and the others."""
        parts = ([getattr(part, field.name) for part in (self, *others)] for field in fields(self))
        return Boxes(*map(np.concatenate, parts))


def suits_boxes(program: Program) -> bool:
    """Say whether a program is small enough, and has the structure that the bound needs."""
    small = len(program.cost) + len(program.rows) <= _MOST_SIZE
    plain = program.in_objective.all() and (program.max_on is None or program.counted.all())
    return bool(small and plain) and program.returns.s_shaped is not None


def search_boxes(search: Search, cells: Cells, deadline: float) -> None:
    """Lower the bound as far as the deadline and the memory allow.

    The search has a plan, and the cells hold every plan that beats its cutoff.
    """
    assert search.plan is not None
    program, closed = search.program, search.cutoff
    boxes = Boxes.around(program, cells, search.plan, search.bound)
    columns = len(_OFFSETS) * len(program.returns) + len(program.cost) + 2 * len(program.rows)
    at_once = max(_COLUMNS_AT_ONCE // columns, 1)
    while 0 < len(boxes) <= _MOST_OPEN and time.perf_counter() < deadline:
        order = np.argsort(-boxes.bound)
        batch = _Batch(program, boxes.take(order[:at_once]))
        if batch.boxes.level.max() > _MOST_LEVELS or not batch.solve(deadline):
            return
        plan, value = batch.best_plan()
        if value > search.value + _WORTH_POLISHING * search.allowance:
            search.polish(plan)
        boxes = boxes.take(order[at_once:]).joined(batch.children())
        beaten = boxes.bound <= search.cutoff
        closed = max(closed, boxes.bound.max(where=beaten, initial=-np.inf))
        boxes = boxes.take(~beaten)
        search.tighten(max(closed, boxes.bound.max(initial=-np.inf)))


class _Batch:
    """Some boxes and their LP. Arrays run over boxes, then points if any, then columns."""

    def __init__(self, program: Program, boxes: Boxes) -> None:
        self.program, self.boxes = program, boxes
        returns, rows, most = program.returns, program.rows, program.max_on
        assert returns.s_shaped is not None
        self.gains = returns.s_shaped
        self.count = count = len(returns)
        # A last column counts the items that are on, and a last row limits it.
        self.matrix = sparse.csr_array(sparse.block_diag([rows.matrix, [[1.0]]]))
        self.lower = np.append(rows.lower, -np.inf)
        self.upper = np.append(rows.upper, np.inf if most is None else most)

        low, high = boxes.low[:, None, :count], boxes.high[:, None, :count]
        self.may_be_on = low <= high
        self.low, self.high = low, np.maximum(low, high)
        self.inflection = np.clip(self.gains.inflection, self.low, self.high)
        centre = np.clip(boxes.centre[:, None], self.inflection, self.high)
        samples = centre + _OFFSETS[:, None] * (self.high - self.inflection)
        self.points, self.exists = self._with_ends(np.clip(samples, self.inflection, self.high))

    def solve(self, deadline: float) -> bool:
        """Find each box's prices and mixed plan, and say whether HiGHS did."""
        program, boxes, count = self.program, self.boxes, self.count
        size, (height, width) = len(boxes), self.matrix.shape
        distinct = np.diff(self.points, axis=1, prepend=-1.0) != 0
        distinct[:, 1] = True
        box, point, item = np.nonzero(self.exists & distinct)
        amounts, mixes = self.points[box, point, item], np.arange(len(box))
        earned = program.returns.value(amounts, item)
        others = np.arange(count, width - 1)
        units = np.tile(program.units[others], size)
        free = (width * np.arange(size)[:, None] + others).ravel()
        places = (
            np.concatenate([box * width + item, box * width + width - 1, free]),
            np.concatenate([mixes, mixes, len(box) + np.arange(len(free))]),
        )
        shape = size * width, len(box) + len(free)
        entries: Floats = np.concatenate([amounts, point > 0, units])
        plans: Matrix = sparse.csr_array((entries, places), shape)
        sums: Matrix = sparse.csr_array(
            (np.ones(len(box)), (box * count + item, mixes)), (size * count, shape[1])
        )
        # Rows may be broken at a cost, so that an empty box gets high prices and spoils no other.
        spans = np.append(np.append(program.returns.high, program.units[others]), 1.0)
        terms = (abs(self.matrix) @ sparse.diags_array(spans)).max(axis=1).toarray().ravel()
        slack = sparse.diags_array(np.tile(terms, size))
        scale = program.returns.spread.sum() + np.abs(program.cost) @ spans[:-1]
        cost = np.tile(np.append(program.cost, 0.0), size) @ plans
        cost[: len(box)] += earned - program.returns.base[item]
        on_rows = sparse.kron(sparse.eye_array(size), self.matrix, format="csr") @ plans
        slacks = 2 * size * height

        def limits(of_mixes: float, of_others: Floats) -> Floats:
            parts = np.full(len(box), of_mixes), of_others[:, count:].ravel() / units
            return np.concatenate([*parts, np.full(slacks, of_mixes)])

        blocks: Any = [[on_rows, slack, -slack], [sums, None, None]]
        result = LinearModel(
            cost=np.append(cost, np.full(slacks, -_PENALTY * scale)),
            offset=0.0,
            matrix=sparse.csr_array(sparse.block_array(blocks)),
            lower=np.append(np.tile(self.lower, size), np.ones(size * count)),
            upper=np.append(np.tile(self.upper, size), np.ones(size * count)),
            low=limits(0.0, boxes.low),
            high=limits(np.inf, boxes.high),
            integer=np.zeros(shape[1] + slacks, bool),
        ).solve(deadline, presolve="off")
        if result.stop is Stop.INTERRUPTED:
            raise KeyboardInterrupt
        if result.x is None or result.duals is None:
            return False
        weights: Floats = result.x[: len(box)]
        self.x = np.asarray(plans @ result.x[: shape[1]]).reshape(size, width)[:, :-1]
        self.x[:, :count] = np.clip(self.x[:, :count], 0.0, self.high[:, 0])
        self.claimed = np.asarray(sums[:, : len(box)] @ (weights * earned)).reshape(size, count)
        self.on = np.asarray(sums[:, : len(box)] @ (weights * (point > 0))).reshape(size, count)
        self.keeps_rows = result.x[shape[1] :].reshape(2, size, height).sum(axis=(0, 2)) < 1e-9
        prices = result.duals[: size * height].reshape(size, height)
        self.prices = supported(prices, self.lower, self.upper)
        return True

    def best_plan(self) -> tuple[Floats, float]:
        """Return the best mixed plan that is a real one, and its value."""
        program = self.program
        values = program.returns.value(self.x[:, : self.count]).sum(axis=1) + self.x @ program.cost
        values[~self.keeps_rows | (self._fractions().max(axis=1) > 0)] = -np.inf
        return self.x[values.argmax()], float(values.max() + program.constant)

    def children(self) -> Boxes:
        """Bound each box, and split it where its mixed plan is furthest from a real one."""
        count, amounts = self.count, self.x[:, : self.count]
        bound, sampling_error = self._bounds()
        boxes = replace(
            self.boxes,
            centre=amounts,
            bound=np.fmin(self.boxes.bound, bound),
            level=self.boxes.level + 1,
        )
        errors, fractions = self.claimed - self.program.returns.value(amounts), self._fractions()
        discrete = fractions.max(axis=1) > 0
        column = np.where(discrete, fractions.argmax(axis=1), errors.argmax(axis=1))
        # Where the points are more to blame than the chords, fresh points are enough.
        split = discrete | (errors.max(axis=1) > sampling_error)
        below, above = boxes.take(split), boxes.take(split)
        column, discrete = column[split], discrete[split]
        box, item = np.arange(len(column)), np.minimum(column, count - 1)
        low, high, x = below.low[box, column], below.high[box, column], self.x[split][box, column]
        inflection = self.inflection[split][box, 0, item]
        at = np.clip(
            x, low + _LEAST_PART * (inflection - low), inflection - _LEAST_PART * (inflection - low)
        )
        at = np.where((low < inflection) & (inflection < high), inflection, at)
        whole, switch = column >= count, discrete & (column < count)
        below.high[box, column] = np.select([whole, switch], [np.floor(x), -1.0], at)
        above.low[box, column] = np.select([whole, switch], [np.floor(x) + 1, low], at)
        above.may_be_off[box[~whole], item[~whole]] = False
        possible = np.flatnonzero((below.low <= below.high)[:, count:].all(axis=1))
        allowed = np.flatnonzero((above.low <= above.high)[:, count:].all(axis=1))
        return boxes.take(~split).joined(below.take(possible), above.take(allowed))

    def _with_ends(self, amounts: Floats) -> tuple[Floats, Bools]:
        """Add 0 and both limits to some amounts, and say which the items may take."""
        points = np.concatenate([0 * self.low, self.low, self.high, amounts], axis=1)
        exists = np.repeat(self.may_be_on, points.shape[1], axis=1)
        exists[:, 0] = self.boxes.may_be_off
        return points, exists

    def _fractions(self) -> Floats:
        """Return how far each switch and each whole number is from being decided."""
        program = self.program
        whole = np.where(program.integer, self.x, 0.0)[:, self.count :]
        choices = np.hstack([self.on, whole])
        fractions = np.abs(choices - np.round(choices))
        return np.where(fractions > _DECIDED, fractions, 0.0)

    def _bounds(self) -> tuple[Floats, Floats]:
        """Return each box's bound, and the part of it that the LP's points missed."""
        program, boxes, count, prices = self.program, self.boxes, self.count, self.prices
        returns, cost = program.returns, np.append(program.cost, 0.0)
        margins = cost - prices @ self.matrix
        on_items, count_price = margins[:, None, :count], margins[:, None, -1:]

        def best(points: Floats, exists: Bools) -> Floats:
            surplus = returns.value(points) + on_items * points
            surplus[:, 1:] += count_price
            return np.asarray(surplus.max(axis=1, where=exists, initial=-np.inf).sum(axis=1))

        response = self.gains.amounts(self.gains.respond(np.maximum(-on_items[:, 0], 0.0))[0])
        exact = best(*self._with_ends(np.clip(response[:, None], self.inflection, self.high)))
        sampled = best(self.points, self.exists)
        rest = margins[:, count:-1]
        ends = np.where(rest > 0, boxes.high[:, count:], boxes.low[:, count:])
        terms = (np.abs(cost) + np.abs(prices) @ abs(self.matrix))[:, count:-1]
        ends[(np.abs(rest) <= NEGLIGIBLE * terms) & np.isinf(ends)] = 0.0
        row_maxima = prices * np.where(
            prices > 0, self.upper, np.where(prices < 0, self.lower, 0.0)
        )
        constant = program.constant + row_maxima.sum(axis=1) + (rest * ends).sum(axis=1)
        rounding = 1e-14 * (np.abs(row_maxima).sum(axis=1) + np.abs(exact))
        return constant + np.maximum(exact, sampled) + rounding, np.fmax(exact - sampled, 0.0)
