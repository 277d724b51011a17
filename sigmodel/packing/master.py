"""The two Pyomo models of bin packing over patterns: the relaxation, and set partitioning."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pyomo.environ as pyo

from sigmodel.problems.outcome import Stop, StoppingCriteria
from sigmodel.solvers.budget.incumbent import Halt
from sigmodel.solvers.highs import NO_HEURISTICS, HighsResult, HighsSession

# The kinds of a bin's items, sorted, with repeats.
Pattern = tuple[int, ...]


class Covering:
    """The LP that covers each kind's demand with the fewest patterns, used in fractions.

    It is held as its dual, where a new pattern is a new row: give each kind a prize, so that no
    pattern is worth more than 1 and the demand is worth most.
    """

    def __init__(self, demand: Mapping[int, int], patterns: Iterable[Pattern]) -> None:
        self.demand = demand
        self.rows: dict[Pattern, Any] = {}
        self.model = model = pyo.ConcreteModel()
        model.prize = pyo.Var(list(demand), bounds=(0, None))
        worth = pyo.quicksum(count * model.prize[kind] for kind, count in demand.items())
        model.worth = pyo.Objective(expr=worth, sense=pyo.maximize)
        model.patterns = pyo.ConstraintList()
        self.add([*((kind,) for kind in demand), *patterns])
        self._session = HighsSession(model)

    def add(self, patterns: Iterable[Pattern]) -> None:
        """Allow more patterns."""
        for pattern in patterns:
            if pattern not in self.rows:
                terms = (n * self.model.prize[kind] for kind, n in Counter(pattern).items())
                self.rows[pattern] = self.model.patterns.add(pyo.quicksum(terms) <= 1)

    def solve(self, limits: StoppingCriteria) -> dict[int, float]:
        """Return each kind's prize."""
        if limits.expired:
            raise Halt(Stop.TIME_LIMIT)
        result = self._session.solve(seconds=limits.seconds_left)
        if result.stop is not Stop.GAP_CLOSED:
            raise Halt(result.stop)
        return {kind: max(self.model.prize[kind].value, 0.0) for kind in self.demand}

    def uses(self) -> dict[Pattern, float]:
        """Return how much the last solve used of each pattern that it used."""
        duals = self._session.duals(self.rows.values()).tolist()
        return {row: abs(use) for row, use in zip(self.rows, duals, strict=True) if abs(use) > 1e-7}


class Partitioning:
    """The MILP that meets each kind's demand exactly with the fewest patterns, at most ``most``."""

    def __init__(self, demand: Mapping[int, int], patterns: Sequence[Pattern], most: int) -> None:
        self.patterns, self.most = patterns, most
        self.model = model = pyo.ConcreteModel()
        model.use = pyo.Var(range(len(patterns)), domain=pyo.NonNegativeIntegers)
        terms = defaultdict(list)
        for pattern, use in zip(patterns, model.use.values(), strict=True):
            for kind, count in Counter(pattern).items():
                terms[kind].append(count * use)
        model.demand = pyo.Constraint(
            list(demand), rule=lambda _, kind: pyo.quicksum(terms[kind]) == demand[kind]
        )
        model.bins = pyo.Objective(expr=pyo.quicksum(model.use.values()))
        self._session = HighsSession(model)

    def forbid(self, pattern: Pattern) -> None:
        """Take out a pattern that turned out not to fit."""
        self.model.use[self.patterns.index(pattern)].setub(0)

    def solve(self, seconds: float) -> tuple[HighsResult, list[Pattern]]:
        """Return how the solve ended, and the bins of its best packing, if it has one."""
        # HiGHS's presolve is slow on many short columns, and does not look at the clock. Its
        # heuristics presolve their own MILPs. Its cuts overrun if ``most`` is a row, which would
        # hold every column, so that is a cutoff.
        cutoff = self.most + 0.5
        options = {"presolve": "off", "objective_bound": cutoff, **NO_HEURISTICS}
        result = self._session.solve(seconds=seconds, options=options)
        if result.objective is None or result.objective > cutoff:
            stop = Stop.NO_PLAN if result.stop is Stop.GAP_CLOSED else result.stop
            return HighsResult(stop, None, result.bound), []
        uses = zip(self.patterns, self.model.use.values(), strict=True)
        return result, [pattern for pattern, use in uses for _ in range(round(use.value))]
