"""Robyn's response curves, and their test against the responses that Robyn stored.

Its allocator values a period's spend x at coef / (1 + (inflexion / (x + carry-over))^alpha), which
is `hill` with weight, half, shift and slope in those places.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.errors import InputError

# Robyn writes at least 10 digits. Any other convention for a parameter is off by far more.
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Channel:
    """One paid channel of one model."""

    weight: float
    slope: float
    half: float  # NaN where the export does not give it
    shift: float
    spend: float  # the mean over the periods that were modelled
    decay: float  # NaN under Weibull adstock

    def response(self, spends: Floats) -> Floats:
        """Return what these spends earn on top of the mean carry-over."""
        with np.errstate(all="ignore"):
            return np.asarray(self.weight / (1 + (self.half / (spends + self.shift)) ** self.slope))

    def through(self, spends: Floats, responses: Floats) -> Channel:
        """Find half and shift from (x + shift)/half = (r/(weight − r))^(1/slope), a line in x."""
        if not self.weight:
            return replace(self, half=1.0, shift=0.0)
        with np.errstate(all="ignore"):
            level = (responses / (self.weight - responses)) ** (1 / self.slope)
            first, last = np.argmin(spends), np.argmax(spends)
            half = (spends[last] - spends[first]) / (level[last] - level[first])
        shift = max(float(half * level[first] - spends[first]), 0.0)
        return replace(self, half=float(half), shift=shift)


@dataclass(frozen=True)
class RobynModel:
    """A model's paid channels by name, and the files that they came from."""

    id: str
    channels: dict[str, Channel]
    files: tuple[Path, ...]


def agrees(ours: Floats | float, stored: Floats | float) -> bool:
    """Say whether responses are Robyn's own, to the digits that it writes."""
    return bool(np.allclose(ours, stored, rtol=_TOLERANCE, atol=1e-9))


def mismatch(source: object, channel: str, what: str, ours: float, stored: float) -> InputError:
    """Return the error for a curve that does not give what Robyn stored."""
    return InputError(
        f"{source}: the curve of {channel!r} gives {ours:,.8g} {what}, where Robyn stored "
        f"{stored:,.8g}. The files are edited, or from different runs, or from a version of "
        "Robyn that computes its curves in another way."
    )
