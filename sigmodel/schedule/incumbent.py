"""The best plan and the best bound so far, which the engines hand on to each other."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel.model.check import is_feasible
from sigmodel.problems.outcome import Progress, StoppingCriteria
from sigmodel.schedule.ascent import ascend
from sigmodel.schedule.baselines import rounded_down
from sigmodel.schedule.formulation import Formulation
from sigmodel.solvers.outer.driver import started_search

_GAP_SHARE = 0.95  # that a search closes to, so that rounding cannot take a result past the gap
_CLIMB_SHARE = 1e-3  # of the open gap: a climb ends once a few steps gain less
_WIDEST_GAP = 1e-3  # of the value: the open gap counts as no more than this
_LINEAR_SHARE = 0.05  # of the time left, for one climb by linear programmes
_DUST = 1e-13  # of an item's largest amount: less than this is the rounding of a 0


class Incumbent:
    """Its plan is feasible, and its bound valid, at every moment."""

    def __init__(self, form: Formulation, progress: Progress | None = None) -> None:
        self.form, self._progress = form, progress
        self.amounts: Floats | None = None
        self.value, self.bound = -math.inf, math.inf

    def cutoff(self, criteria: StoppingCriteria) -> float:
        """Return the bound at which the plan is proved."""
        return (
            self.value
            if self.amounts is None
            else self.value + _GAP_SHARE * criteria.allowed(self.value)
        )

    def offer(self, amounts: Floats) -> bool:
        """Keep a plan, rounded down to its steps, if it is feasible and the best so far."""
        form = self.form
        dust = np.abs(amounts) < _DUST * np.abs(amounts).max(axis=1, keepdims=True)
        amounts = np.clip(np.where(dust, 0.0, amounts), form.low, form.items.max[:, None])
        amounts = rounded_down(form, amounts)
        value = form.value(amounts)
        if not (value > self.value and is_feasible(form.model, amounts.ravel())):
            return False
        self.amounts, self.value = amounts, value
        self._report()
        return True

    def tighten(self, bound: float) -> None:
        """Keep a bound on the plans that beat this one, if it is the best so far."""
        if bound < self.bound:
            self.bound = bound
            self._report()

    def climb(self, start: Floats, criteria: StoppingCriteria, bound: float = math.inf) -> None:
        """Offer a local maximum near a start, as exact as the gap to ``bound`` calls for."""
        form = self.form
        if form.has_constraints:
            self._climb_within_rows(start, criteria)
            return
        least = form.items.min_active[:, None]
        switched = (least > 0) & (form.low == 0)
        on = (start >= least / 2) & (form.high >= least)
        low = np.where(switched & on, least, form.low)
        high = np.where(switched & ~on, 0.0, form.high)
        size = abs(form.value(np.clip(start, low, high)))
        enough = _CLIMB_SHARE * min(
            max(bound - self.value, criteria.gap * size), _WIDEST_GAP * size
        )
        self.offer(ascend(form, np.clip(start, low, high), (low, high), enough, criteria))

    def _climb_within_rows(self, start: Floats, criteria: StoppingCriteria) -> None:
        brief = replace(criteria, deadline=criteria.share(_LINEAR_SHARE), progress=None)
        search = started_search(self.form.started_at(start), brief)
        search.polish(search.program.columns(start.ravel()))
        if search.plan is not None:
            self.offer(search.program.variables(search.plan).reshape(start.shape))

    def _report(self) -> None:
        if self._progress and self.amounts is not None and self.bound < math.inf:
            self._progress(self.value, max(self.bound, self.value))
