"""Locate sign changes in floats. They only suggest where to cut: no proof rests on them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from sigmodel._common.arrays import Floats, Ints

_MOST_STEPS = 60  # false position converges superlinearly, and takes about eight
_CLOSE = 1e-7  # of the first bracket; the error after such a step is far smaller


@np.errstate(all="ignore")
def sign_change(
    function: Callable[[Floats, Ints], Floats], ends: Floats, values: Floats, close: float = _CLOSE
) -> Floats:
    """Return a root in each bracket, by false position with Anderson and Björck's damping.

    ``ends`` and ``values`` have two rows. ``function(t, i)`` evaluates the brackets i at t.
    """
    (old, new), (at_old, at_new) = ends, values
    roots, pending = np.empty(len(old)), np.arange(len(old))
    near = close * (new - old)
    for _ in range(_MOST_STEPS):
        t = new - at_new * ((new - old) / (at_new - at_old))
        usable = ((t - old) * (t - new) <= 0) & np.isfinite(at_old)
        t = np.where(usable, t, 0.5 * (old + new))
        going = np.abs(t - new) > near + 2e-16 * np.abs(t)
        if np.count_nonzero(going) < 0.6 * len(t):
            roots[pending] = t
            keep = np.flatnonzero(going)
            state = pending, t, old, new, at_old, at_new, near
            pending, t, old, new, at_old, at_new, near = (a[keep] for a in state)
            if not keep.size:
                break
        at_t = function(t, pending)
        crossed = (at_t > 0) != (at_new > 0)
        damping = np.fmax(1 - at_t / at_new, 0.3)
        old, at_old = np.where(crossed, new, old), np.where(crossed, at_new, damping * at_old)
        new, at_new = t, at_t
    roots[pending] = t
    return np.clip(roots, ends[0], ends[1])


def first_float(
    holds: Callable[[Floats], np.ndarray], left: Floats, right: Floats, steps: int
) -> Floats:
    """Bisect for the first t in (left, right] at which something holds, as it does at ``right``."""
    for _ in range(steps):
        middle = 0.5 * left + 0.5 * right
        there = holds(middle) & (middle > left)
        left, right = np.where(there, left, middle), np.where(there, middle, right)
    return right
