"""Twins with something added that no good plan feels, or with a curve stated another way.

Every plan of the original is a plan of its twin, so the twin's bound must cover it. The additions
are large, since it is their size that upsets a solver's scaling.
"""

import re
from dataclasses import replace

import numpy as np
from numpy.random import Generator

import sigmodel as sm
from benchmarks.soak.curves import FAMILIES, Family
from benchmarks.soak.draw import pick
from benchmarks.soak.instances import Instance, Item, Row
from benchmarks.soak.twins import Twin

QUARTIC = Family("(t/k)^4", lambda t, k: (t / k) ** 4, {}, {"k": 1}, bounded=False)


def huge(rng: Generator) -> float:
    return 10.0 ** rng.integers(3, 13)


def extent(instance: Instance) -> np.ndarray:
    """No plan within the budget gives an item an amount larger in size."""
    low = instance.column("min")
    return np.abs([low, instance.reach(low), instance.column("size")]).max(axis=0)


def slack_row(rng: Generator, instance: Instance) -> Twin:
    """Add a row that no plan comes near, with terms of both signs."""
    coefficients = rng.choice([1, 1, 2, -1], len(instance.items)) / instance.column("size")
    limit = np.abs(coefficients) @ extent(instance) * pick(rng, [2, huge(rng)])
    row = Row("slack", coefficients, pick(rng, [-np.inf, -limit]), limit)
    return Twin(replace(instance, rows=(*instance.rows, row)))


def loose_bound(rng: Generator, instance: Instance) -> Twin:
    """Give a far limit to each item that has no max, and to each open side of a row."""
    far = huge(rng) * extent(instance)
    pairs = zip(instance.items, far.tolist(), strict=True)
    items = tuple(replace(item, max=min(item.max, limit)) for item, limit in pairs)

    def closed(row: Row) -> Row:
        limit = np.abs(row.coefficients) @ far
        return replace(row, min=max(row.min, -limit), max=min(row.max, limit))

    return Twin(replace(instance, items=items, rows=tuple(map(closed, instance.rows))))


def dear_item(rng: Generator, instance: Instance) -> Twin:
    """Add an item that costs far too much to earn anything."""
    like = pick(rng, instance.items)
    cost = huge(rng) * instance.budget / like.size
    item = Item("dear", FAMILIES["square"], {"k": like.size}, like.size, abs(like.weight), cost)
    return _with_item(instance, item, np.zeros(len(instance.rows)))


def harmful_item(rng: Generator, instance: Instance) -> Twin:
    """Add an item with a huge negative weight."""
    return _with_item(instance, _deterrent(rng, instance), np.zeros(len(instance.rows)))


def overtime(rng: Generator, instance: Instance) -> Twin:
    """Let a row be passed at a huge penalty. Without a row, a copy of the budget is one."""
    if not instance.rows:
        instance = replace(instance, rows=(replace(instance.all_rows[-1], name="copy"),))
    item, row = replace(_deterrent(rng, instance), cost=0.0), instance.rows[0]
    entries = np.zeros(len(instance.rows))
    entries[0] = np.abs(row.coefficients) @ instance.column("size") / item.size
    return _with_item(instance, item, -entries if row.max < np.inf else entries)


def shifted(rng: Generator, instance: Instance) -> Twin:
    """State f(t) as f(t − origin), with every limit moved to match."""
    free = (instance.column("step") == 0) & (instance.column("min_active") == 0)
    free &= instance.max_served is None
    origins = free * rng.choice([0.5, 1, 4, -0.25], len(free))
    origins *= np.exp2(np.log2(instance.column("size")).round())
    if instance.spend(origins) < -instance.budget / 2:
        origins = np.abs(origins)
    items = tuple(map(_moved, instance.items, origins.tolist()))
    rows = tuple(
        replace(row, min=row.min + (by := row.coefficients @ origins), max=row.max + by)
        for row in instance.rows
    )
    twin = replace(
        instance, items=items, rows=rows, budget=instance.budget + instance.spend(origins)
    )
    return Twin(twin, lambda plan: plan - origins, lambda plan: plan + origins)


def equal_draws(rng: Generator, instance: Instance) -> Twin:
    """Give the items several draws that are all the same, and perhaps a risk."""
    return Twin(replace(instance, draws=pick(rng, [2, 3]), risk=pick(rng, [None, 0.5, 0.5])))


WAYS = (slack_row, loose_bound, dear_item, harmful_item, overtime, shifted, equal_draws)


def _deterrent(rng: Generator, instance: Instance) -> Item:
    like, family = pick(rng, instance.items), pick(rng, [FAMILIES["line"], QUARTIC])
    weight = -abs(like.weight) * (huge(rng) if family is not QUARTIC else pick(rng, [1, 1e3]))
    most = like.size * pick(rng, [1, 1e2, 1e4])
    own = {"size": like.size, "weight": weight, "cost": like.cost, "max": most}
    return Item("deterrent", family, {"k": like.size}, **own, deterrent=True)


def _with_item(instance: Instance, item: Item, entries: np.ndarray) -> Twin:
    pairs = zip(instance.rows, entries, strict=True)
    rows = tuple(replace(row, coefficients=np.append(row.coefficients, a)) for row, a in pairs)
    twin = replace(instance, items=(*instance.items, item), rows=rows)
    return Twin(twin, lambda plan: plan[:-1], lambda plan: np.append(plan, 0.0))


def _moved(item: Item, origin: float) -> Item:
    if not origin:
        return item
    curve, parameters = item.family.curve, {**item.parameters, "origin": origin}
    if curve == "hill":
        parameters.setdefault("shift", 0.0)

    def value(t, origin, **_):
        return item.family.value(np.maximum(t - origin, min(item.min, 0.0)), **item.parameters)

    formula = re.sub(r"\bt\b", "(t - origin)", sm.Curve(curve).formula)
    family = replace(item.family, curve=formula, value=value)
    limits = {"min": item.min + origin, "max": item.max + origin}
    return replace(item, family=family, parameters=parameters, **limits)
