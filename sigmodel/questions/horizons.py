"""How far an amount is worth following when no budget limits it.

With g = weight·f, an enclosure of f and f' on [T, ∞) proves one of these:

- g' ≤ r there, or sup g − r·T ≤ g(p) − r·p at an allowed p ≤ T: at the rate r, no amount past T
  nets more than some amount up to T.
- sup g − g(p) ≤ ε: a cap at T costs the item at most ε.

T is sought on a grid of amounts. Values on the grid choose T, and prove nothing of the tail.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel._common.errors import listed
from sigmodel._common.notes import Kind, Note
from sigmodel.model.model import model_of
from sigmodel.problems.items import Items, curve_array, item_error, item_name
from sigmodel.problems.knapsack import Knapsack, standard_form
from sigmodel.problems.outcome import StoppingCriteria

NEAREST, FARTHEST = 1e-9, 1e100  # the range of caps and budgets that is tried
# Fourfold up to any amount that is met in practice, and faster from there.
_GRID = np.append(np.geomspace(NEAREST, 1e15, 41), np.geomspace(1e17, FARTHEST, 30))
_BENT = 1e-9  # a chord this share of the value above the tangent shows that a curve has turned
_BEYOND = 4  # without a proof, an item is followed this many times past its best amount or bend
_SWINGS = 30  # a wave is followed until its slope could have moved it this many times its value
_NAMED_AT_MOST = 5


class Caps(NamedTuple):
    """Upper limits that a search sets itself, and the most that each item can lose by its own."""

    amounts: Floats
    loss: Floats  # infinite where nothing is proved


def item_ranges(problem: Knapsack) -> tuple[Floats, Floats]:
    """Return each item's min, and its implied bound under the budget and the constraints."""
    items, form = problem.items, standard_form(problem)
    high = np.where(items.weight == 0, items.min, form.implied_max)
    if problem.budget is not None:
        with np.errstate(all="ignore"):  # a free item's inf or NaN limits nothing
            high = np.fmin(high, items.min + form.residual_budget / items.cost)
    return items.min, high


@np.errstate(over="ignore", invalid="ignore")
def paying_caps(items: Items, rate: float, criteria: StoppingCriteria, rate_text: str = "") -> Caps:
    """Return each max or, without one, an amount past which nothing more is netted at ``rate``.

    Where it can be, a cap is put past the curve's first bend, so that it shows the whole S.
    An error calls the rate ``rate_text``, if that is given.
    """
    floor, charge = _allowed(items, slice(None), 0.0), rate * items.cost
    caps = np.where(items.max == np.inf, floor, items.max)
    pending = (items.max == np.inf) & (items.weight != 0)
    base = items.values(floor)
    best, best_at = base - charge * floor, floor.copy()
    bend = np.full(len(items), np.nan)  # the first point past a bend, at which it does not pay
    for past_bend in True, False:
        for at, t, value in _along_grid(items, pending, criteria):
            slope = items.weight[at] * curve_array(items).take(at).slope(t)
            better = value - charge[at] * t > best[at]
            best[at[better]], best_at[at[better]] = (value - charge[at] * t)[better], t[better]
            hopeful = ~(slope > charge[at]) & (t >= best_at[at])
            if past_bend:
                rise = value - base[at] - slope * (t - floor[at])
                hopeful &= (rise > _BENT * np.abs(value)) | (slope < 0)
                bend[at[hopeful]] = np.fmin(bend[at[hopeful]], t[hopeful])
            at, t = at[hopeful], t[hopeful]
            top, steepest = _tail(items, at, t)
            outbid = (charge[at] > 0) & (top - charge[at] * t <= best[at])
            done = (steepest <= charge[at]) | outbid
            caps[at[done]], pending[at[done]] = t[done], False
    if (free := pending & (charge == 0)).any():
        cause = "spending on it is free, so it needs a max, or the problem a budget."
        raise item_error(items, int(np.argmax(free)), None, cause)
    if (endless := pending & (best_at >= _GRID[-2])).any():
        cause = (
            "as far as it was followed, a unit never stops returning more than "
            f"{rate_text or format(rate, 'g')}, so it needs a max, or the problem a budget."
        )
        raise item_error(items, int(np.argmax(endless)), None, cause)
    reach = _BEYOND * (np.fmax(best_at, bend) - floor)
    caps[pending] = _allowed(items, np.flatnonzero(pending), reach[pending])
    return Caps(caps, np.where(pending, np.inf, 0.0))


@np.errstate(over="ignore", invalid="ignore")
def saturating_caps(items: Items, wanted: Bools, share: float, criteria: StoppingCriteria) -> Caps:
    """Return caps that cost each wanted item under ``share`` of its value, or else the least."""
    caps = _allowed(items, slice(None), 0.0)
    pending, best = wanted & (items.weight != 0), items.values(caps)
    loss, at = np.where(pending, np.inf, 0.0), np.flatnonzero(pending)
    ceiling, swing = np.zeros((2, len(items)))
    ceiling[at], swing[at] = _far_tail(items, at)
    if not (bounded := ceiling[at] < np.inf).all():
        loss[at[bounded]] = 0.0  # their caps are of no use now, and the others are to blame
        return Caps(caps, loss)
    for at, t, value in _along_grid(items, pending, criteria):
        gain = np.fmax(value - best[at], 0.0)
        best[at] = np.fmax(best[at], value)
        # An enclosure is skipped where the loss cannot halve, or is still falling fast.
        least = ceiling[at] - best[at]
        hopeful = (least < loss[at] / 2) & ((gain < least) | (loss[at] == np.inf))
        hopeful |= least <= share * np.abs(best[at])
        # A wave never settles, and its shape costs more to prove the further it is followed.
        waves = swing[at] * t > _SWINGS * np.maximum(np.abs(best[at]), loss[at])
        pending[at[waves]] = False
        at, t = at[hopeful | waves], t[hopeful | waves]
        left = np.maximum(_tail(items, at, t)[0] - best[at], 0.0)
        enough = left <= share * np.abs(best[at])
        closer = enough | (left < loss[at] / 2)  # a small gain is not worth a far cap
        caps[at[closer]], loss[at[closer]] = t[closer], left[closer]
        pending[at[enough]] = False
    return Caps(caps, loss)


@np.errstate(over="ignore", invalid="ignore")
def highest_value(items: Items) -> float:
    """Bound Σ weight·f within the items' limits, by one enclosure of each whole curve."""
    at = np.flatnonzero(items.weight)
    if not at.size:
        return 0.0
    enclosure = curve_array(items).take(at).enclose(items.min[at], items.max[at])
    tops = _tail(items, at, items.min[at], enclosure)[0]
    total = tops.sum() + (len(at) + 1) * 2.0**-52 * np.abs(tops).sum()
    return float(total) if np.isfinite(total) else np.inf


def unproved_tails(items: Items, caps: Caps) -> tuple[Note, ...]:
    """Ask for a max on each item of which nothing is proved past its cap."""
    names = [item_name(items, i) for i in np.flatnonzero(caps.loss == np.inf).tolist()]
    if not names:
        return ()
    text = (
        f"No limit is proved on what {listed([repr(name) for name in names], _NAMED_AT_MOST)} can "
        f"earn at large amounts, so there is no bound. Give {'each' if names[1:] else 'it'} a max."
    )
    return (Note(text, Kind.UNPROVED, None if names[1:] else names[0]),)


def _allowed(items: Items, at: Ints | slice, above: Floats | float) -> Floats:
    """Return the least allowed amounts that are this far above the least positive ones."""
    t = np.maximum(items.min[at], items.min_active[at]) + above
    return model_of(items).domain.take(at).above(t)


def _along_grid(
    items: Items, pending: Bools, criteria: StoppingCriteria
) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Yield the items still pending, their amounts and their values, along the grid."""
    for above in _GRID:
        if criteria.overdue or not (at := np.flatnonzero(pending)).size:
            return
        t = _allowed(items, at, above)
        yield at, t, items.weight[at] * curve_array(items).take(at).value(t)


def _tail(
    items: Items, at: Ints, start: Floats, enclosure: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return upper bounds on g and g' from ``start`` on, infinite where there is none.

    They hold without end, or else on the range of the given ``enclosure``.
    """
    if not at.size:
        return start, start
    weight, curves = items.weight[at], curve_array(items).take(at)
    enclosure = curves.enclose(start, start + np.inf) if enclosure is None else enclosure
    top, steepest = _upper_bounds(weight, enclosure)
    # Where g never rises again its most is at the start, however its terms cancel further out.
    if (falls := np.flatnonzero(steepest <= 0)).size:
        at_start = curves.take(falls).enclose(start[falls], start[falls])
        top[falls] = np.minimum(top[falls], _upper_bounds(weight[falls], at_start)[0])
    return top, steepest


def _far_tail(items: Items, at: Ints) -> tuple[Floats, Floats]:
    """Return a bound on g past `FARTHEST`, and the slope that it may have there both ways."""
    far = _allowed(items, at, FARTHEST)
    if not at.size:
        return far, far
    enclosure = curve_array(items).take(at).enclose(far, far + np.inf)
    swing = np.abs(items.weight[at]) * np.minimum(-enclosure[1, 0], enclosure[1, 1])
    return _tail(items, at, far, enclosure)[0], np.where(np.isfinite(swing), swing, 0.0)


def _upper_bounds(weight: Floats, enclosure: Floats) -> Floats:
    """Return the upper bounds on weight·f and weight·f'."""
    return weight * np.where(weight > 0, enclosure[:2, 1], enclosure[:2, 0])
