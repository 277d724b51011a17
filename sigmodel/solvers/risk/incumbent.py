"""The best plan so far, under a risk."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.model.check import is_feasible
from sigmodel.model.model import Model
from sigmodel.problems.draws import worst_weights
from sigmodel.problems.outcome import StoppingCriteria
from sigmodel.solvers.risk.jumps import beside_jumps, clear_of_jumps

_WITHIN_GAP = 0.99  # boxes are set aside at this share of the gap, which leaves room for rounding
_TOLERANCE = 1e-12  # relative, on a plan's rows: well inside the checker's
_TIGHT = 1e-8  # of a row's terms: within this of its limit, the LP meant it to hold exactly


class Incumbent:
    """A box whose bound is at most ``threshold`` need not be searched."""

    def __init__(self, model: Model, criteria: StoppingCriteria) -> None:
        assert model.objective.risk is not None
        self._model, self._domain, self._risk = model, model.domain, model.objective.risk
        self._criteria = criteria
        least = self._domain.min_active
        self._least = np.maximum(np.where(least > 0, least, -np.inf), self._domain.low)
        self.plan: Floats | None = None
        self.value = self.threshold = -math.inf

    def by_draw(self, x: Floats) -> Floats:
        """Return what each item adds to the objective in each draw."""
        return self._model.terms.values_by_draw(x) * self._model.objective.terms[:, None]

    def objective(self, x: Floats, totals: Floats) -> float:
        """Return the objective, for amounts whose draws have these totals."""
        objective = self._model.objective
        earned = totals @ worst_weights(totals, self._risk)
        return float(earned + objective.linear @ x + objective.constant)

    def offer(self, amounts: Floats) -> None:
        """Round amounts down to allowed ones, and keep them if they are a better plan."""
        x = self._domain.below(amounts)
        if not self.objective(x, self.by_draw(x).sum(axis=0)) > self.value:
            return
        x = clear_of_jumps(self._model, x)
        tolerance = 0.0 if self._domain.may_jump else _TOLERANCE  # it must not pay for a jump
        if not is_feasible(self._model, x, tolerance):
            start = x
            for reach in self._reaches(start):
                if is_feasible(self._model, x := self._projected(start, reach), tolerance):
                    break
        value = self.objective(x, self.by_draw(x).sum(axis=0))
        if self.value < value < math.inf and is_feasible(self._model, x, tolerance):
            objective = self._model.objective
            size = abs(value - float(objective.linear @ x) if objective.gross_gap else value)
            self.plan, self.value = x, value
            self.threshold = value + _WITHIN_GAP * self._criteria.allowed(size)

    def _reaches(self, x: Floats) -> Iterator[Floats]:
        """Yield how readily amounts may move: those within their limits, then all that can fall.

        The second pays for passing a strict threshold, which the LP takes to cost nothing.
        """
        domain = self._domain
        free = (domain.step == 0) & (x > self._least)
        below, above = beside_jumps(self._model, x)
        yield np.abs(x) * (free & (x < domain.high) & ~below & ~above)
        if domain.may_jump:
            yield np.where(free & ~below, x - self._least, 0.0)

    def _projected(self, x: Floats, reach: Floats) -> Floats:
        """Move amounts, for their reach as little as puts each tight or broken row on its limit."""
        rows, free = self._model.linear_rows, reach > 0
        total, size = rows.matrix @ x, abs(rows.matrix) @ np.abs(x)
        limit = np.where(rows.upper - total < total - rows.lower, rows.upper, rows.lower)
        tight = (total > rows.upper - _TIGHT * size) | (total < rows.lower + _TIGHT * size)
        if not (free.any() and (tight := tight & (size > 0)).any()):
            return x
        matrix = rows.matrix.toarray()[np.ix_(tight, free)] * reach[free] / size[tight, None]
        shares = np.linalg.lstsq(matrix, (limit - total)[tight] / size[tight], rcond=None)[0]
        moved = x.copy()
        moved[free] += shares * reach[free]
        return np.where(free, np.clip(moved, self._least, self._domain.high), x)
