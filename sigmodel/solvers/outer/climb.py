"""From a relaxation to a local maximum, by maximising one set of `Lines` after another.

A dive gives some items their envelopes. Those that then claim more than their curves earn are sent,
a share at a time, to an end of the envelope's chord, and fractions are rounded likewise. A climb
then maximises lines under the curves until that gains little: the convex-concave procedure.
"""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sigmodel._common.arrays import Bools, Floats
from sigmodel.solvers.outer.lines import Lines, Maximiser, Step
from sigmodel.solvers.outer.polish import Limits, limits_around
from sigmodel.solvers.outer.program import Program

RADIUS = 0.5  # of the lines, in scales, while a plan is still moving far
_FINEST_RADIUS, _SHRINK = 0.02, 4
_MOST_STEPS, _MOST_ROUNDS = 60, 60  # of a climb, and of a dive
_SMALL_GAIN = 1e-3  # of the mean spread: a step that gains less shrinks the radius
_FEW_ITEMS = 50  # with more, that gain grows in proportion
_PATIENCE = 4  # steps at the last gain that must be enough to reach a climb's target
_DENT = 1e-2  # of a spread: an envelope this far above the curve is a false claim
_DIVE_SHARE = 0.34  # of the false claims, settled in each round of a dive
_WHOLE = 1e-7  # this near to a whole number is that number
_ON_CURVE = 1e-9  # of a spread


class Summit(NamedTuple):
    """Where a climb ended. The checker has yet to see the plan."""

    x: Floats
    value: float
    prices: Floats


class Climber:
    """Dives and climbs for a program with no links."""

    def __init__(self, program: Program, maximiser: Maximiser, points: Floats) -> None:
        self.program, self.maximiser, returns = program, maximiser, program.returns
        self.points, self.values = points, returns.value(points)
        self.envelope = envelope = Lines.envelope(points, self.values)
        rises = np.cumsum(envelope.slopes * np.diff(points, axis=0), axis=0)
        above = np.vstack([self.values[:1], self.values[0] + rises]) - self.values
        self._touches = above <= _ON_CURVE * returns.spread
        self._touches[[0, -1]] = True

    def using(self, maximiser: Maximiser) -> Climber:
        """Return a climber with the same points and another maximiser."""
        other = copy.copy(self)
        other.maximiser = maximiser
        return other

    def relax(self, deadline: float) -> Step | None:
        """Maximise every item's envelope."""
        return self.maximiser.maximise(self.envelope, self.program.limits, deadline)

    def dive(self, step: Step, lines: Lines, relaxed: Bools, deadline: float) -> Floats:
        """Round the best plan on some lines, among which the ``relaxed`` items have envelopes."""
        program, count, x = self.program, len(relaxed), step.x
        spread, relaxed = program.returns.spread, relaxed.copy()
        for _ in range(_MOST_ROUNDS):
            t = x[:count]
            claims = self.values[0] + self.envelope.rise(t) - program.returns.value(t)
            short = (t > 0) & (t < program.least_on)
            dented = np.flatnonzero(relaxed & ((claims > _DENT * spread) | short))
            if not len(dented) or time.perf_counter() >= deadline:
                break
            left = self.points.max(
                axis=0, where=self._touches & (self.points <= t), initial=-np.inf
            )
            right = self.points.min(
                axis=0, where=self._touches & (self.points >= t), initial=np.inf
            )
            along = ((t - left) / np.maximum(right - left, 1e-300))[dented]
            surest = np.argsort(-np.abs(along - 0.5))[: math.ceil(_DIVE_SHARE * len(dented))]
            sent, target = np.zeros(count, bool), x.copy()
            sent[dented[surest]] = True
            for ends in np.where(along < 0.5, left[dented], right[dented]), left[dented]:
                target[dented] = ends  # rising to a min_active can leave no plan
                lines = self.lines_at(target).where(sent, lines)
                if (moved := self.maximiser.maximise(lines, program.limits, deadline)) is not None:
                    break
            if moved is None:
                break
            relaxed &= ~sent
            x = moved.x
        return self._made_whole(x, lines, deadline) if program.integer.any() else x

    def lines_at(self, x: Floats) -> Lines:
        """Return lines under the curves at x. An item that is off may not rise under min_active."""
        program, count = self.program, len(self.program.returns)
        least, (low, high) = program.least_on, program.limits
        off = (least > low[:count]) & ((x[:count] < least / 2) | (least > high[:count]))
        limits = np.where(off, low[:count], least), np.where(off, low[:count], high[:count])
        return Lines.under(program, x, limits, RADIUS)

    def climb(
        self,
        start: Floats,
        deadline: float,
        visit: Callable[[Floats, Limits], None] | None = None,
        target: float = -math.inf,
    ) -> Summit | None:
        """Climb from a start that need not keep the rows. Give up if ``target`` is out of reach."""
        program, radius, best = self.program, RADIUS, None
        limits, x = limits_around(program, start, *program.limits), start
        spread = program.returns.spread
        small = _SMALL_GAIN * float(max(spread.mean(), spread.sum() / _FEW_ITEMS))
        for _ in range(_MOST_STEPS):
            if radius < _FINEST_RADIUS or time.perf_counter() >= deadline:
                break
            lines = Lines.under(program, x, limits, radius)
            if (step := self.maximiser.maximise(lines, limits, deadline)) is None:
                break
            value = program.value(step.x)
            gain = value - (program.value(start) if best is None else best.value)
            if visit is not None:
                visit(step.x, limits)
            is_first = best is None
            if is_first or gain > 0:
                best, x = Summit(step.x, value, step.prices), step.x
            if value + _PATIENCE * abs(gain) < target:
                break
            if gain <= small and not is_first:
                radius /= _SHRINK
        return best

    def _made_whole(self, x: Floats, lines: Lines, deadline: float) -> Floats:
        """Fix the fractions that are nearest to whole; if that leaves no plan, round otherwise."""
        low, high = self.program.limits
        for _ in range(_MOST_ROUNDS):
            fractions = np.where(self.program.integer, np.abs(x - np.round(x)), 0.0)
            split = np.flatnonzero(fractions > _WHOLE)
            if not len(split) or time.perf_counter() >= deadline:
                break
            # Those that are whole stay so, or each rounding would only move the fraction on.
            fixed = self.program.integer & (fractions <= _WHOLE) & (np.round(x) != low)
            chosen = split[np.argsort(fractions[split])[: math.ceil(len(split) / 2)]]
            for rounded in np.round, np.floor, np.ceil:
                whole = np.round(x)
                whole[chosen], fixed[chosen] = rounded(x[chosen]), True
                limits = np.where(fixed, whole, low), np.where(fixed, whole, high)
                if (step := self.maximiser.maximise(lines, limits, deadline)) is not None:
                    break
            if step is None:
                break
            x, (low, high) = step.x, limits
        return x
