"""Least squares for one curve on one item's points."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from sigmodel._common.arrays import Floats
from sigmodel.curves.array import CurveArray
from sigmodel.curves.curve import kernel_of
from sigmodel.curves.kernel import CurveError
from sigmodel.fitting.points import Series
from sigmodel.fitting.starts import Family, starts

BASELINE = "baseline"
_STEP = 1e-6
_STOPS: dict[str, Any] = {"ftol": 1e-9, "xtol": 1e-12, "gtol": 1e-15, "max_nfev": 150}
# Points that never level off send a built-in's weight to infinity. It stops at this many times
# the largest value.
_TALLEST = 1e3
# Residuals under this share of the largest value are rounding, and must not decide between curves.
_EXACT = 1e-9


class NoFitError(Exception):
    """No parameters give a usable curve. The message says why."""


@dataclass(frozen=True)
class Estimate:
    """Fitted parameters, the weight first. Only those that were free have an error."""

    family: Family
    parameters: dict[str, float]
    errors: dict[str, float]
    squares: float  # the residual sum of squares
    deviance: float  # n·ln(squares / n), which is −2 log-likelihood less a constant
    aicc: float  # NaN if there are too few points


class Sample:
    """An item's points, with repeats of an amount merged and the values scaled to 1."""

    def __init__(self, series: Series) -> None:
        self.count = len(series.amounts)
        self.amounts, place, repeats = np.unique(
            series.amounts, return_inverse=True, return_counts=True
        )
        self.height = float(np.abs(series.values).max()) or 1.0
        self.means = np.bincount(place, series.values) / repeats
        self.roots = np.sqrt(repeats)
        self.scatter = float((((series.values - self.means[place]) / self.height) ** 2).sum())
        self.target = self.roots * self.means / self.height

    def level(self, columns: Floats) -> Any:
        """Return the mean over all points, of columns that are scaled as ``target`` is."""
        return self.roots @ columns / self.count

    @property
    def flat_aicc(self) -> float:
        """The AICc of a constant."""
        squares = float(((self.target - self.roots * self.level(self.target)) ** 2).sum())
        return self.deviance(squares) + _penalty(2, self.count)

    def deviance(self, squares: float) -> float:
        """Return n·ln(RSS / n), given the scaled squares about the means."""
        variance = max((squares + self.scatter) / self.count, _EXACT**2)
        return self.count * (math.log(variance) + 2 * math.log(self.height))


class _Descent:
    """The residuals around one start, in coordinates in which every parameter has size 1.

    A positive parameter moves by factors. Any other does so while it is large, and can cross 0.
    A free weight and baseline are solved for at every step (variable projection).
    """

    def __init__(self, family: Family, sample: Sample, start: Floats) -> None:
        self.family, self.sample, self.start = family, sample, start[:, None]

    def parameters(self, moves: Floats) -> Floats:
        signed = np.sinh(moves + np.arcsinh(3.0)) / 3
        return self.start * np.where(self.family.positive[:, None], np.exp(moves), signed)

    def fitted(self, moves: Floats) -> tuple[Floats, Floats]:
        """Return the scaled predictions and the weight, for each column of moves."""
        family, sample = self.family, self.sample
        shapes = family.shapes(sample.amounts, self.parameters(moves)) * sample.roots[:, None]
        if family.free_baseline:
            shapes -= np.outer(sample.roots, sample.level(shapes))
        if "weight" in family.held:
            weights = np.full(shapes.shape[1], family.held["weight"] / sample.height)
        else:
            weights = family.allowed(sample.target @ shapes / (shapes**2).sum(axis=0))
            weights = np.clip(weights, -_TALLEST, _TALLEST) if family.entry else weights
        level = sample.level(sample.target) if family.free_baseline else 0.0
        return shapes * weights + level * sample.roots[:, None], weights * sample.height

    def residuals(self, move: Floats) -> Floats:
        return self.fitted(move[:, None])[0][:, 0] - self.sample.target

    def jacobian(self, move: Floats) -> Floats:
        steps = _STEP * np.eye(len(move))
        ahead, behind = np.hsplit(self.fitted(move[:, None] + np.hstack([steps, -steps]))[0], 2)
        slopes = (ahead - behind) / (2 * _STEP)
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def run(self) -> tuple[float, float, Floats]:
        """Return the scaled squares, the weight and the parameters at a local minimum."""
        move = np.zeros(len(self.start))
        if len(move) and np.isfinite(self.residuals(move)).all():
            move = least_squares(self.residuals, move, self.jacobian, **_STOPS).x
        squares = float((self.residuals(move) ** 2).sum())
        weight = self.family.held.get("weight", float(self.fitted(move[:, None])[1][0]))
        return squares, weight, self.parameters(move[:, None])[:, 0]


@np.errstate(all="ignore")
def estimate(family: Family, sample: Sample) -> Estimate:
    """Fit from several starts, and return the best result that `solve` would accept."""
    tries = 3 if family.entry else 4 + 2 * len(family.free)
    guesses = starts(family, sample.amounts, sample.means, tries)
    results = [_Descent(family, sample, guess).run() for guess in guesses]
    kernel, refusals = kernel_of(family.curve), []
    for squares, weight, free in sorted(results, key=lambda result: np.fmin(result[0], np.inf)):
        if not np.isfinite([squares, weight, *free]).all():
            continue
        columns = family.columns(free[:, None])
        try:
            kernel.check_parameters(columns)
            curve = CurveArray([(kernel, len(columns))], np.zeros(1, np.intp), columns)
            curve.segments(np.zeros(1), sample.amounts[-1:])
        except CurveError as error:
            refusals.append(
                f"{error.parameter} {error.reason}" if error.parameter else error.reason
            )
            continue
        values = [weight, *(float(column[0]) for column in columns)]
        errors = _standard_errors(family, sample, weight, free, squares)
        parameters = dict(zip(("weight", *family.curve.parameters), values, strict=True))
        if family.free_baseline:
            rest = sample.means - weight * family.shapes(sample.amounts, free[:, None])[:, 0]
            parameters[BASELINE] = float(sample.level(sample.roots * rest))
        return Estimate(
            family,
            parameters,
            errors,
            (squares + sample.scatter) * sample.height**2,
            sample.deviance(squares),
            sample.deviance(squares) + _penalty(len(errors) + 1, sample.count),
        )
    raise NoFitError(refusals[0] if refusals else "it is undefined at some of the amounts.")


def _penalty(parameters: int, points: int) -> float:
    """Return AICc's charge for the parameters, the noise's variance among them."""
    spare = points - parameters - 1
    return 2 * parameters * points / spare if spare > 0 else math.nan


def _standard_errors(
    family: Family, sample: Sample, weight: float, free: Floats, squares: float
) -> dict[str, float]:
    """Return √diag(s²·(JᵀJ)⁻¹): infinite for what the points leave open, NaN with none to spare."""
    names, sizes = list(family.free), np.abs(free)
    if family.entry:  # a built-in's signed parameters have no unit, and may be 0
        sizes = np.where(family.positive, sizes, np.maximum(sizes, 1.0))
    steps = np.diag(_STEP * sizes)
    guesses = free[:, None] + np.hstack([steps, -steps, np.zeros((len(free), 1))])
    shapes = (
        family.shapes(sample.amounts, guesses) * (sample.roots * weight / sample.height)[:, None]
    )
    jacobian = (shapes[:, : len(free)] - shapes[:, len(free) : -1]) / (2 * _STEP)
    if "weight" not in family.held:
        names, sizes = ["weight", *names], np.r_[abs(weight), sizes]
        jacobian = np.hstack([shapes[:, -1:], jacobian])
    if family.free_baseline:
        names, sizes = [*names, BASELINE], np.r_[sizes, sample.height]
        jacobian = np.hstack([jacobian, sample.roots[:, None]])
    if not names:
        return {}
    jacobian = np.where(np.isfinite(jacobian), jacobian, 0.0)
    padded = np.vstack([jacobian, np.zeros((len(names), len(names)))])
    _, strengths, directions = np.linalg.svd(padded, full_matrices=False)
    seen = strengths > 1e-8 * max(strengths[0], 1.0)
    spare = sample.count - int(seen.sum())
    variance = (squares + sample.scatter) / spare if spare > 0 else math.nan
    errors = sizes * np.sqrt(variance * ((directions[seen].T / strengths[seen]) ** 2).sum(axis=1))
    errors[(np.abs(directions[~seen]) > 1e-3).any(axis=0)] = np.inf
    return dict(zip(names, errors.tolist(), strict=True))
