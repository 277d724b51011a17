"""Each piece's response to a price α: the t that maximises h(t) − α·cost·t, and a bound on that.

On a convex piece it is an end. On a concave one, with r = α·cost and a bracket [l, u] that holds
the maximiser, the tangent at any t gives

    max h − r·t  ≤  h(t) − r·t + max((h'(t) − r)·(u − t), (h'(t) − r)·(l − t)),

so an inexact root costs tightness and never soundness. With whole steps the maximum is at one of
the two multiples around the root.
"""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import BLOCK, Floats, Ints, blocks
from sigmodel._common.notes import Kind, Note
from sigmodel.problems.steps import whole_below
from sigmodel.solvers.segmented.pieces import Pieces
from sigmodel.solvers.segmented.returns import Returns

_LARGEST_SLOPE = 1e300  # stands for an infinite slope
_LARGEST_VALUE = 1e300  # and for an infinite value
_LOG_RANGE = 700.0  # how near to the left end a root is sought, in log(t − left)
_WIDEST_BISECTION = 8.0  # in that log; so wide a bracket is searched down from its right end
_NEWTON_STEPS, _NEWTON_EVERY = 10, 4  # after the first steps, three in four are bisections
_MAX_STEPS = 120  # enough for those to exhaust a float's digits
_RESOLUTION = 4e-16  # relative: a narrower bracket holds no further float
_SINGULAR_START = 0.3  # of rise / rate: the first t − left where the first slope is infinite
_OVERSHOOT = 2.0  # times a step's square, to pass the root and so bracket it from both sides
_FLOOR_DEPTH = 1e3  # the last slope counts as at most this many times further than the first
_DROP_COUNT = 256  # finished roots leave the arrays once there are this many


class Doubts:
    """Whether a search has met a number that is not finite. None of its bounds then holds."""

    NOTE = Note(
        "A value or a slope overflowed or was not a number, so there is no bound. Other units may "
        "help.",
        Kind.UNPROVED,
    )

    def __init__(self) -> None:
        self.met = False

    def check(self, *numbers: Floats) -> None:
        """Record it if the sum of any of these is not finite."""
        self.met |= not all(np.isfinite(array.sum()) for array in numbers)


def respond(
    returns: Returns,
    pieces: Pieces,
    prices: Floats,
    precision: float,
    doubts: Doubts,
    guess: Floats | None = None,
) -> tuple[Floats, Floats, Floats]:
    """Return t, h(t) and the bound on h − α·cost·t, with a row for each price.

    A bound's excess is at most ``precision`` of the piece's values. ``guess`` holds first tries.
    Every bound is finite: a NaN or an overflow becomes a guess, and is recorded in ``doubts``.
    """
    rate = prices[:, None] * returns.cost[pieces.item]
    moves = rate < pieces.left_rate
    t = np.where(moves, pieces.right, pieces.left)
    value = np.where(moves, pieces.right_value, pieces.left_value)
    cells = np.flatnonzero(moves & (rate > pieces.right_rate))
    excess = np.zeros(len(cells))
    for part in blocks(len(cells), BLOCK // 2):
        cell = cells[part]
        piece, rates = cell % len(pieces), rate.ravel()[cell]
        some = returns.take(pieces.item[piece])
        root = some.exact_peaks(rates, pieces.left[piece], pieces.right[piece])
        if (i := np.flatnonzero(np.isnan(root))).size:
            rest = some if len(i) == len(some) else some.take(i)
            start = None if guess is None else guess.ravel()[cell[i]]
            root[i], excess[part][i] = _roots(rest, pieces, piece[i], rates[i], precision, start)
        if returns.has_steps:
            ends = pieces.left[piece], pieces.right[piece]
            around = np.array([whole_below(root, some.step, *ends, up=up) for up in (0, 1)])
            around = np.clip(around, *ends)
            earned = some.value(around)
            doubts.check(earned)
            up = earned[1] - earned[0] > rates * (around[1] - around[0])
            t.ravel()[cell] = np.where(up, around[1], around[0])
            value.ravel()[cell] = np.where(up, earned[1], earned[0])
        else:
            t.ravel()[cell], value.ravel()[cell] = root, some.value(root)
    upper = np.subtract(value, np.multiply(rate, t, out=rate), out=rate)
    upper += pieces.allowance
    upper.ravel()[cells] += excess
    doubts.check(pieces.left_value, pieces.right_value)
    if not np.isfinite(upper.sum()):
        # A charge that overflows still leaves a bound, and an amount of 0 pays none.
        net = value - prices[:, None] * (returns.cost[pieces.item] * t)
        upper = np.maximum(net + pieces.allowance, -_LARGEST_VALUE)
        upper.ravel()[cells] += excess
        doubts.check(np.maximum(upper, 0.0), value)
        guessed = np.nan_to_num(net, nan=-_LARGEST_VALUE).clip(-_LARGEST_VALUE, _LARGEST_VALUE)
        upper = np.where(np.isfinite(upper), upper, guessed)
    return t, value, upper


def _roots(
    returns: Returns,
    pieces: Pieces,
    piece: Ints,
    rate: Floats,
    precision: float,
    guess: Floats | None,
) -> tuple[Floats, Floats]:
    """Solve h'(t) = rate by Newton's method in a bracket. Return t, and the tangent's excess.

    With s the last slope, log log((h'(left) − s) / (h' − s)) is nearly straight in
    z = log(t − left), both beside an inflection and in a tail.
    """
    left, high = pieces.left[piece], pieces.right[piece]
    first, rise = pieces.left_rate[piece], pieces.right_value[piece] - pieces.left_value[piece]
    singular, first = first > _LARGEST_SLOPE, np.minimum(first, _LARGEST_SLOPE)
    floor = np.maximum(pieces.right_rate[piece], rate - _FLOOR_DEPTH * (first - rate))
    log_peak = np.log(first - floor)
    depth = log_peak - np.log(rate - floor)
    width = high - left
    lift = rise - floor * width
    offset = np.where(
        singular, _SINGULAR_START * lift / (rate - floor), lift / (first - floor) * np.sqrt(depth)
    )
    offset = np.where((offset > 0) & (offset < 0.9 * width), offset, 0.7 * width)
    if guess is not None:
        offset = np.where((guess > left) & (guess < high), guess - left, offset)
    tolerance = precision * (np.abs(pieces.left_value[piece]) + np.abs(rise))
    nearest = np.maximum(width * np.exp(-_LOG_RANGE), _RESOLUTION / 4 * np.abs(left))
    below, above = np.zeros(len(rate)), width  # the bracket, from `left`

    roots, excesses, pending = np.empty(len(rate)), np.empty(len(rate)), np.arange(len(rate))
    for number in range(_MAX_STEPS):
        t = left + offset
        slope, curvature = returns.slope_and_curvature(t)
        residual = slope - rate
        short = residual > 0
        below, above = np.where(short, offset, below), np.where(residual < 0, offset, above)
        excess = np.abs(residual) * (above - below)
        done = (excess <= tolerance) | (above - below <= _RESOLUTION * np.abs(t))
        finished = np.count_nonzero(done)
        if finished == len(done) or number == _MAX_STEPS - 1:
            break
        fall = log_peak - np.log(slope - floor)
        step = np.log(fall / depth) * fall * (slope - floor) / (curvature * offset)
        size = np.abs(step)
        step += np.copysign(np.minimum(_OVERSHOOT * size, 0.05) * size + _RESOLUTION, residual)
        trial = offset * np.exp(step)
        inside = (trial > below) & (trial < above)
        if number >= _NEWTON_STEPS and number % _NEWTON_EVERY:
            inside[:] = False
        if not (inside | done).all():
            reach = _WIDEST_BISECTION * (1 + number * (number > _NEWTON_STEPS))
            least = np.maximum(np.maximum(below, nearest), above * np.exp(-reach))
            middle = np.where(below > 0.25 * above, (below + above) / 2, np.sqrt(least * above))
            trial = np.where(inside, trial, middle)
            done |= above <= 2 * nearest
        offset = np.where(done, offset, trial)
        if done.all():
            break
        if finished >= _DROP_COUNT:
            roots[pending], excesses[pending] = t, excess
            keep = np.flatnonzero(~done)
            returns, pending = returns.take(keep), pending[keep]
            left, offset, below, above = left[keep], offset[keep], below[keep], above[keep]
            rate, floor, log_peak, depth = rate[keep], floor[keep], log_peak[keep], depth[keep]
            tolerance, nearest = tolerance[keep], nearest[keep]
    roots[pending], excesses[pending] = t, excess
    return np.minimum(roots, high), np.where(np.isnan(excesses), np.inf, excesses)
