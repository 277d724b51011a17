"""The master problems of bin packing over patterns: the LP relaxation, and set partitioning.

With d_k items of kind k, of which pattern p holds a_kp, both minimise Σ u_p over u ≥ 0. The LP has
Σ a_kp·u_p ≥ d_k. The MILP has Σ a_kp·u_p = d_k and whole u.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from sigmodel.problems.outcome import Stop, StoppingCriteria
from sigmodel.solvers.highs import NO_HEURISTICS, HighsResult, HighsSession
from sigmodel.solvers.master import UNUSED, RestrictedMaster

# The kinds of a bin's items, sorted, with repeats.
Pattern = tuple[int, ...]


class Covering:
    """The LP that covers each kind's demand with the fewest patterns, used in fractions.

    Its duals give each kind a prize, so that no pattern is worth more than 1.
    """

    def __init__(self, demand: Mapping[int, int], patterns: Iterable[Pattern]) -> None:
        self.demand = demand
        self.rows: dict[Pattern, None] = {}  # an ordered set
        self._uses: list[float] = []
        self._master = RestrictedMaster(list(demand.values()), math.inf)
        self.add([*((kind,) for kind in demand), *patterns])

    def add(self, patterns: Iterable[Pattern]) -> None:
        """Allow more patterns."""
        if new := {pattern: None for pattern in patterns if pattern not in self.rows}:
            self._master.add(np.ones(len(new)), _counts(list(new), self.demand))
            self.rows |= new

    def solve(self, criteria: StoppingCriteria) -> dict[int, float]:
        """Return each kind's prize."""
        solution = self._master.solve(criteria)
        self._uses = solution.uses.tolist()
        return dict(zip(self.demand, np.maximum(solution.prices, 0.0).tolist(), strict=True))

    def uses(self) -> dict[Pattern, float]:
        """Return how much the last solve used of each pattern that it used."""
        return {row: use for row, use in zip(self.rows, self._uses, strict=True) if use > UNUSED}


class Partitioning:
    """The MILP that meets each kind's demand exactly with the fewest patterns, at most ``most``."""

    def __init__(self, demand: Mapping[int, int], patterns: Sequence[Pattern], most: int) -> None:
        self.patterns, self.most = patterns, most
        self._session, needed = HighsSession(), list(demand.values())
        self._session.add_columns(np.ones(len(patterns)), 0, math.inf, integer=True)
        self._session.add_rows(_counts(patterns, demand).T, needed, needed)

    def forbid(self, pattern: Pattern) -> None:
        """Take out a pattern that turned out not to fit."""
        self._session.set_bounds(self.patterns.index(pattern), 0, 0)

    def solve(self, seconds: float) -> tuple[HighsResult, list[Pattern]]:
        """Return how the solve ended, and the bins of its best packing, if it has one."""
        # HiGHS's presolve is slow on many short columns, and does not look at the clock. Its
        # heuristics presolve their own MILPs. Its cuts overrun if ``most`` is a row, which would
        # hold every column, so that is a cutoff.
        cutoff = self.most + 0.5
        options: dict[str, Any] = {"presolve": "off", "objective_bound": cutoff, **NO_HEURISTICS}
        result = self._session.solve(time.perf_counter() + seconds, **options)
        if result.x is None or result.objective is None or result.objective > cutoff:
            stop = Stop.NO_PLAN if result.stop is Stop.GAP_CLOSED else result.stop
            return HighsResult(stop, None, result.bound), []
        uses = zip(self.patterns, result.x.tolist(), strict=True)
        return result, [pattern for pattern, use in uses for _ in range(round(use))]


def _counts(patterns: Sequence[Pattern], kinds: Iterable[int]) -> Any:
    """Return a_kp as a sparse matrix, with a row for each pattern and a column for each kind."""
    column = {kind: place for place, kind in enumerate(kinds)}
    columns = [column[kind] for kind in chain.from_iterable(patterns)]
    rows = np.repeat(np.arange(len(patterns)), [len(pattern) for pattern in patterns])
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(patterns), len(column)))
