"""Reasons to distrust a fit."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import fdtrc

from sigmodel._common.arrays import Floats
from sigmodel.fitting.regression import BASELINE, Estimate, Sample

_SPARE_POINTS = 3  # the fewest beyond the parameters for which AICc exists
_LEVELLED = 0.6  # the share of its ceiling that a curve must reach within the points
_POWERS = np.geomspace(0.3, 12, 41)


@np.errstate(all="ignore")
def doubts(estimate: Estimate, sample: Sample) -> tuple[str, ...]:
    """Say where the points cannot pin the curve down, or do not follow it."""
    count, amounts = len(estimate.errors), len(sample.amounts)
    if amounts < count or sample.count < count + _SPARE_POINTS:
        return (
            f"too few points: {sample.count}, at {amounts} different amount{'s' * (amounts > 1)}, "
            f"for {count} parameter{'s' * (count != 1)}. Give {count + _SPARE_POINTS} or more, "
            "spread over the range.",
        )
    fitted = _predicted(estimate, sample.amounts)
    if not _varies(estimate, sample, fitted):
        return (
            "the values do not clearly rise or fall with the amount, so the curve says little.",
        )
    found = [_unsaturated(estimate, sample) or _loose(estimate), _misshapen(sample, fitted)]
    return tuple(filter(None, found))


def _predicted(estimate: Estimate, amounts: Floats) -> Floats:
    family, parameters = estimate.family, estimate.parameters
    guess = np.array([parameters[name] for name in family.free]).reshape(-1, 1)
    baseline = parameters[BASELINE] if family.free_baseline else 0.0
    return baseline + parameters["weight"] * family.shapes(amounts, guess)[:, 0]


def _varies(estimate: Estimate, sample: Sample, fitted: Floats) -> bool:
    """Test the curve against a constant, by F at the 1% level."""
    if np.ptp(fitted) <= 1e-6 * sample.height:
        return False
    flat = sample.deviance(float((_centred(sample, sample.target) ** 2).sum()))
    extra, spare = max(len(estimate.errors) - 1, 1), sample.count - len(estimate.errors)
    gain = math.expm1((flat - estimate.deviance) / sample.count)
    return gain > 0 and bool(fdtrc(extra, spare, gain * spare / extra) < 0.01)


def _centred(sample: Sample, column: Floats) -> Floats:
    return column - sample.roots * (column @ sample.roots) / sample.count


def _unsaturated(estimate: Estimate, sample: Sample) -> str | None:
    span = sample.amounts[-1]
    start, end, far, farther = _predicted(estimate, span * np.array([0, 1, 1e6, 1e12]))
    if not abs(farther - start) < 1.1 * abs(far - start):
        return None  # the formula has no ceiling to find
    share = (end - start) / (farther - start)
    if share < _LEVELLED:
        cause = f"at the largest amount the curve has made only {share:.0%} of its rise"
    elif len(sample.amounts) > 3 and _power_law(sample) < estimate.deviance + 4:
        cause = "a curve that never levels off fits the points about as well"
    else:
        return None
    return f"no sign of saturation: {cause}, so its ceiling is a guess."


def _power_law(sample: Sample) -> float:
    """Return the deviance of the best c + w·t^p."""
    target, squares = _centred(sample, sample.target), math.inf
    for power in (*_POWERS, 1.0):
        column = _centred(sample, sample.roots * (sample.amounts / sample.amounts[-1]) ** power)
        residuals = target - column * (column @ target) / (column @ column)
        squares = min(squares, float(residuals @ residuals))
    return sample.deviance(squares)


def _loose(estimate: Estimate) -> str | None:
    family = estimate.family
    # A built-in's offset may well be near 0.
    offsets = {n for n, sure in zip(family.free, family.positive, strict=True) if not sure}
    names = [
        name
        for name, error in estimate.errors.items()
        if name != BASELINE
        and error > max(abs(estimate.parameters[name]), bool(family.entry and name in offsets))
    ]
    if not names:
        return None
    return (
        f"the points do not pin down {', '.join(names)}: the standard error is larger than the "
        "value. Add points where the curve rises, or hold a parameter fixed."
    )


def _misshapen(sample: Sample, fitted: Floats) -> str | None:
    """Look for sizeable residuals that run in streaks, by von Neumann's ratio."""
    residuals = sample.target - sample.roots * fitted / sample.height
    count, squares = len(residuals), float(residuals @ residuals)
    miss = math.sqrt(squares / sample.count) * sample.height / np.ptp(sample.means)
    if miss > 0.02 and (np.diff(residuals) ** 2).sum() < squares * (2 - 5 / math.sqrt(count)):
        return (
            f"the curve misses the points in a pattern, by about {miss:.0%} of their range. "
            "Another curve or a formula may suit them better."
        )
    return None
