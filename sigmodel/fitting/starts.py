"""Starting values for any formula, taken from the data at whatever scale it has."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sigmodel._common.arrays import Bools, Floats
from sigmodel.curves.catalogue import BUILT_IN, Entry
from sigmodel.curves.curve import Curve, kernel_of

_CLOUD = 1024  # guesses for each parameter, up to four
_SCREENED_POINTS = 24
_STEP = 1e-5
_GRID = np.linspace(0.04, 1.0, 25)


@dataclass(frozen=True, eq=False)
class Family:
    """A curve with some parameters held. Guesses for the rest are the columns of a matrix."""

    curve: Curve
    held: Mapping[str, float]  # may hold "weight"
    free_baseline: bool = False  # the values are baseline + weight·f
    may_fall: bool = False  # the weight may be negative

    @cached_property
    def free(self) -> tuple[str, ...]:
        """The curve's parameters that are to be fitted."""
        return tuple(name for name in self.curve.parameters if name not in self.held)

    @cached_property
    def entry(self) -> Entry | None:
        """The catalogue's entry, if the curve is built in."""
        entry = BUILT_IN.get(self.curve.name)
        return entry if entry and entry.formula == self.curve.formula else None

    @cached_property
    def positive(self) -> Bools:
        """Which free parameters may not be negative."""
        domains = self.entry.domains if self.entry else {}
        return np.array([domains.get(name) is not None for name in self.free], bool)

    def columns(self, guesses: Floats) -> tuple[Floats, ...]:
        """Return every parameter in the curve's order, with one entry for each guess."""
        given = {name: np.full(guesses.shape[1], value) for name, value in self.held.items()}
        given |= dict(zip(self.free, np.ascontiguousarray(guesses), strict=True))
        return tuple(given[name] for name in self.curve.parameters)

    def shapes(self, amounts: Floats, guesses: Floats) -> Floats:
        """Return f with a row for each amount and a column for each guess."""
        t = np.repeat(amounts[:, None], guesses.shape[1], axis=1)
        return kernel_of(self.curve).value(t, self.columns(guesses))

    def allowed(self, weights: Floats) -> Floats:
        """Return the nearest weights that the family allows, with 0 for NaN."""
        return np.where(np.isnan(weights), 0.0, weights) if self.may_fall else np.fmax(weights, 0.0)

    def has_own_height(self) -> bool:
        """Say whether the free parameters can scale the curve, so that a weight adds nothing."""
        probes = np.random.default_rng(0).uniform(0.4, 1.9, (6, len(self.free)))
        found = [_exponents(self, probe) for probe in probes]
        return any(found) and all(units[1].any() for units in found if units)


def starts(family: Family, amounts: Floats, values: Floats, count: int) -> list[Floats]:
    """Return up to ``count`` guesses that follow the points, the best first.

    A cloud of guesses near 1 is screened against the points shrunk to the unit interval, and the
    best are converted to the real units. A formula with a scale written into it has no such
    conversion, so a second cloud tries likely units at random.
    """
    amounts, values = _thinned(amounts, values)
    span, height = amounts[-1], np.abs(values).max() or 1.0
    weight = family.held.get("weight")
    random = np.random.default_rng(0)
    shape = (len(family.free), _CLOUD * min(len(family.free), 4) or 1)
    # Formulas are mostly written for positive parameters.
    signs = np.where(family.positive[:, None] | (random.random(shape) < 0.85), 1.0, -1.0)
    cloud = signs * 10 ** random.triangular(-2.0, 0.0, 2.7, shape)

    guesses = []
    misfit, factors = _misfits(family, family.shapes(amounts / span, cloud), values, None)
    for best in np.argsort(misfit)[: 2 * count]:
        if np.isfinite(misfit[best]) and (units := _exponents(family, cloud[:, best])):
            factor = abs(factors[best] / weight) if weight and factors[best] else 1.0
            guesses.append(cloud[:, best] * span ** units[0] * factor ** units[1])
    cloud *= span ** random.choice([-1.0, 0.0, 1.0], shape)
    if weight:
        cloud *= abs(height / weight) ** (random.random(shape) < 0.4)
    cloud = np.column_stack([*guesses, cloud])
    misfit, _ = _misfits(family, family.shapes(amounts, cloud), values, weight)
    return [cloud[:, best] for best in np.argsort(misfit)[:count] if np.isfinite(misfit[best])]


def _thinned(amounts: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Average neighbouring points, down to a number that is cheap to screen against."""
    if len(amounts) <= _SCREENED_POINTS:
        return amounts, values
    edges = np.linspace(0, len(amounts), _SCREENED_POINTS + 1).astype(int)
    sizes = np.diff(edges)
    return np.add.reduceat(amounts, edges[:-1]) / sizes, np.add.reduceat(values, edges[:-1]) / sizes


def _misfits(
    family: Family, shapes: Floats, values: Floats, weight: float | None
) -> tuple[Floats, Floats]:
    """Return each guess's sum of squares, and its weight: the one given, or else the best."""
    if family.free_baseline:
        shapes, values = shapes - shapes.mean(axis=0), values - values.mean()
    weights = family.allowed(values @ shapes / (shapes**2).sum(axis=0))
    if family.free_baseline:  # the far tail of a curve, blown up, is no start
        weights = (
            np.clip(weights, *(100 * np.ptp(values) * np.array([-1, 1])))
            if family.entry
            else weights
        )
    if weight is not None:
        weights[:] = weight
    misfit = ((shapes * weights - values[:, None]) ** 2).sum(axis=0)
    return np.where(np.isfinite(misfit), misfit, np.inf), weights


def _exponents(family: Family, guess: Floats) -> tuple[Floats, Floats] | None:
    """Return each parameter's dimension in the amount and in the value; zeros if it has none.

    Stretching the amounts by s leaves the curve alone if each parameter p becomes p·s^d, where
    Σ d·p·∂f/∂p = −t·∂f/∂t. Likewise Σ e·p·∂f/∂p = f scales the values.
    """
    count, point = len(guess), guess[:, None]
    steps = np.exp(_STEP * np.hstack([np.eye(count), -np.eye(count), np.zeros((count, 1))]))
    moved = family.shapes(_GRID, point * steps)
    later, earlier = (family.shapes(_GRID * np.exp(step), point) for step in (_STEP, -_STEP))
    changes = (moved[:, :count] - moved[:, count:-1]) / (2 * _STEP)
    targets = np.hstack([(earlier - later) / (2 * _STEP), moved[:, -1:]])
    if not (count and np.isfinite(changes).all() and np.isfinite(targets).all()):
        return None
    solved = np.linalg.lstsq(changes, targets, rcond=1e-8)[0]
    exact = np.abs(changes @ solved - targets).max(axis=0) <= 1e-6 * np.abs(targets).max(axis=0)
    in_amount, in_value = np.where(exact, solved, 0.0).T
    return in_amount, in_value
