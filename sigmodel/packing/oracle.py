"""The feasibility oracle: the one rule for whether items may share a bin."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sigmodel._common.arrays import Floats, Ints, blocks
from sigmodel.packing.bounding_tests import BoundingTests
from sigmodel.packing.multiplier_grid import MultiplierGrid
from sigmodel.packing.problem import BinPacking
from sigmodel.packing.sizes import Sizes
from sigmodel.packing.water_filling import water_fill
from sigmodel.problems.outcome import Halt, Stop, StoppingCriteria
from sigmodel.solvers.budget import maximise

_GAP_SHARE = 0.25  # of the tolerance, to which a global solve is taken
_MOST_FOR_A_FINER_GRID = 64  # items; for more, a solve is as quick
_ITEMS_AT_ONCE = 4096  # bounded between two looks at the clock
_MOST_REMEMBERED = 1 << 20  # items in the sets whose verdicts are kept
_TIMED_ITEMS = 8192  # a sample, large enough that the time is in proportion to the items
_FINISH_PER_FILL = 3.0  # with bounding and checking, and a margin for a table too big to cache
_UNRESERVED_SECONDS = 0.5  # of the second by which a method may pass its limit


class FeasibilityOracle:
    """Decides sets, by a proof where there is one and otherwise by a global solve.

    A set may share a bin if its water-filling plan serves every item and ties with the optimum.
    Under ``nonzero`` it also may if the optimum serves every item, and beats by more than a tie
    each plan that leaves one at 0. Past the deadline, `Halt` is raised in place of an answer.
    """

    def __init__(self, problem: BinPacking, criteria: StoppingCriteria) -> None:
        self.sizes = Sizes(problem)
        self.grid = MultiplierGrid(self.sizes)
        self.criteria = criteria
        self._verdicts: dict[bytes, bool] = {}
        self._remembered = 0
        self._interior_plans: dict[bytes, Floats] = {}

    def checkpoint(self) -> None:
        """Raise `Halt` if the time is up."""
        if self.criteria.expired:
            raise Halt(Stop.TIME_LIMIT)

    def reserve_time_to_finish(self) -> None:
        """Bring the deadline forward by what it will take to plan and check every bin."""
        count = len(self.sizes)
        if count < 2 * _TIMED_ITEMS or self.criteria.deadline == np.inf:
            return
        sample, started = np.arange(0, count, count // _TIMED_ITEMS), time.perf_counter()
        water_fill(self.sizes, self.sizes.ample_bins(sample))
        needed = _FINISH_PER_FILL * (time.perf_counter() - started) * count / len(sample)
        reserved = max(needed - _UNRESERVED_SECONDS, 0.0)
        self.criteria = replace(self.criteria, deadline=self.criteria.deadline - reserved)

    def apply(
        self,
        sets: Ints,
        ask: Callable[[BoundingTests], NDArray[Any]],
        grid: MultiplierGrid | None = None,
    ) -> NDArray[Any]:
        """Apply one bounding test to each row of ``sets``, in pieces of bounded memory and time."""
        answers, grid = [], grid or self.grid
        items = _ITEMS_AT_ONCE * len(self.grid.prices) // len(grid.prices)
        for part in blocks(max(len(sets), 1), max(items // sets.shape[1], 1)):
            self.checkpoint()
            answers.append(ask(BoundingTests(grid, sets[part])))
        return np.concatenate(answers)

    def fits(self, members: Ints) -> bool:
        """Say whether the items, which may repeat, can share a bin."""
        sizes = self.sizes
        if len(members) == 1:
            return True
        if sizes.least[members].sum() - sizes.relief[members].max() > sizes.capacity:
            return False
        self.checkpoint()
        kinds = np.sort(sizes.kind[members])
        if (known := self._verdicts.get(kinds.tobytes())) is not None:
            return known
        tests = BoundingTests(self.grid, kinds[None])
        if (verdict := _verdict(tests)) is None and len(kinds) <= _MOST_FOR_A_FINER_GRID:
            finer = self.grid.around(tests.price()[0], kinds)
            verdict = _verdict(BoundingTests(finer, kinds[None]))
        return self.fits_by_solving(kinds) if verdict is None else verdict

    def fits_by_solving(self, members: Ints) -> bool:
        """Apply the rule with a global solve, and no shortcut."""
        kinds = np.sort(self.sizes.kind[members])
        key = kinds.tobytes()
        if key not in self._verdicts:
            if self._remembered > _MOST_REMEMBERED:
                self._verdicts, self._remembered = {}, 0
            self._remembered += len(kinds)
            self._verdicts[key] = self._decide(kinds)
        return self._verdicts[key]

    def amounts(self, bins: Sequence[Ints]) -> Floats:
        """Return each item's amount in the optimal plan of its bin, which must fit."""
        sizes, spends = self.sizes, np.empty(len(self.sizes))
        spends[np.concatenate(bins)] = water_fill(sizes, bins)
        for members in bins if self._interior_plans else ():
            ordered = members[np.argsort(sizes.kind[members], kind="stable")]
            if (plan := self._interior_plans.get(sizes.kind[ordered].tobytes())) is not None:
                spends[ordered] = plan
        return sizes.gains.amounts(np.clip(spends, sizes.floor, sizes.gains.span))

    def _decide(self, members: Ints) -> bool:
        sizes = self.sizes
        has_concave_plan = sizes.gains.inflection_spend[members].sum() <= sizes.residual(members)
        if sizes.residual(members) < 0 or not (has_concave_plan or sizes.allows_interior):
            return False
        residual = max(sizes.budget - float(sizes.committed[members].sum()), 0.0)
        floor, tolerance = sizes.floor[members], float(sizes.tolerance(members))
        optimum, gain = self._maximise(members, residual, tolerance)
        gains = sizes.gains.take(members)
        if has_concave_plan:
            concave = water_fill(sizes, [members])
            if (concave >= floor).all() and gains.gain(concave).sum() >= gain - tolerance:
                return True
        if not sizes.allows_interior or (optimum < floor).any():
            return False
        bounds = BoundingTests(self.grid, members[None]).dropping_bounds()[:, 0]
        for item in np.flatnonzero((floor > 0) & (bounds >= gain - tolerance)):
            if self._maximise(np.delete(members, item), residual, tolerance)[1] >= gain - tolerance:
                return False
        self._interior_plans[members.tobytes()] = optimum
        return True

    def _maximise(self, members: Ints, residual: float, tolerance: float) -> tuple[Floats, float]:
        """Solve eq. (18) globally, and return the spends and their gain."""
        self.checkpoint()
        gains = self.sizes.gains.take(members)
        high = gains.amounts(np.minimum(gains.span, residual))
        gains = replace(gains, high=high, inflection=np.minimum(gains.inflection, high))
        # A relative gap vanishes where the value is near 0, and then a ridge never closes.
        optimum = maximise(
            gains,
            residual,
            StoppingCriteria(0.0, self.criteria.deadline, abs_gap=_GAP_SHARE * tolerance),
        )
        if optimum.stop is Stop.INTERRUPTED:
            raise KeyboardInterrupt
        if optimum.stop is not Stop.GAP_CLOSED:
            raise Halt(optimum.stop)
        return optimum.spends, optimum.gain


def _verdict(tests: BoundingTests) -> bool | None:
    """Return what is proved of the one set under test, if anything."""
    return True if tests.proved()[0] else False if tests.refuted()[0] else None
