"""Random instances. Each is drawn at order 1, and then put into random units."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from benchmarks.soak import twins
from benchmarks.soak.curves import FAMILIES, SHAPES, Family
from benchmarks.soak.instances import Instance, Item, Row


def pick(rng: Generator, options: Sequence):
    return options[rng.integers(len(options))]


def number(rng: Generator, low: float, high: float) -> float:
    """Log-uniform. Most have few digits, since round numbers make ties and exact fits."""
    drawn = np.exp(rng.uniform(np.log(low), np.log(high)))
    return float(np.clip(float(f"{drawn:.{pick(rng, [1, 2, 2, 6])}g}"), low, high))


def items(
    rng: Generator, count: int, families: Sequence[Family] | None = None, *, mins: bool = True
) -> tuple[Item, ...]:
    """Items of one family or of several. Some are copies, and some have costs or limits."""
    families = families or list(FAMILIES.values())
    if rng.random() < 0.3:
        families = [pick(rng, families)]
    drawn: list[Item] = []
    for i in range(count):
        if drawn and rng.random() < 0.15:
            drawn.append(replace(pick(rng, drawn), name=f"item{i}"))
            continue
        family = pick(rng, families)
        parameters = {name: number(rng, *ends) for name, ends in family.ranges.items()}
        item = Item(f"item{i}", family, parameters, weight=number(rng, 0.3, 10))
        if rng.random() < 0.3:
            item = replace(item, cost=number(rng, 0.3, 3))
        if rng.random() < 0.25:
            item = replace(item, max=number(rng, 0.5, 4))
        if mins and rng.random() < 0.15:
            item = replace(item, min=number(rng, 0.02, 0.5))
        drawn.append(item)
    return tuple(drawn)


def knapsack(rng: Generator, count: int, families: Sequence[Family] | None = None) -> Instance:
    """Items and a budget that covers their minimums, from scarce to ample."""
    instance = Instance(items(rng, count, families))
    least = float(instance.spend(instance.column("min")))
    spare = number(rng, 0.15 * count, 2 * count) * pick(rng, [1] * 17 + [1e-3, 30, 1e3])
    return replace(instance, budget=least + spare)


def shaped(rng: Generator, count: int) -> Instance:
    """One budget with curves of any shape, and some steps, ranges below 0 and negative weights."""

    def varied(item: Item) -> Item:
        if item.family.signed and rng.random() < 0.2:
            item = replace(item, min=-number(rng, 0.1, 1.5))
        if rng.random() < 0.1:
            item = replace(item, weight=-item.weight)
        if rng.random() < stepped:
            item = replace(item, step=number(rng, 0.01, 0.5), min=min(item.min, 0.0))
        if item.family is SHAPES["wavy"]:  # It bends without end.
            item = replace(item, max=min(item.max, 8.0))
        return item

    stepped = pick(rng, [0, 0, 0.4, 1])
    instance = knapsack(rng, count, [*SHAPES.values()] * 3 + [*FAMILIES.values()])
    changed = instance.with_items(varied)
    if count <= 4 and rng.random() < 0.25:
        changed = with_min_active(rng, changed)
    return changed


def with_rows(rng: Generator, instance: Instance, count: int) -> Instance:
    """Add rows, most of them kept by one random plan."""
    n, low = len(instance.items), instance.column("min")
    share = (
        rng.dirichlet(np.ones(n)) * (rng.random(n) < 0.8) * (instance.budget - instance.spend(low))
    )
    planted = np.minimum(
        low + np.floor(100 * share / instance.column("cost")) / 100, instance.column("max")
    )
    rows = []
    for k in range(count):
        coefficients = rng.choice([0, 0, 1, 1, 1, -1, 2, 0.5], n)
        coefficients[rng.integers(n)] = 1
        level = round(float(coefficients @ planted), 9)
        if rng.random() < 0.1:  # The rows may then conflict.
            level += pick(rng, [-1, 1]) * number(rng, 0.1, 3)
        room = pick(rng, [0, 0.1, 0.5])
        sides = [
            {"max": level + room},
            {"max": level + room},
            {"min": level - room},
            {"min": level - room, "max": level + room},
            {"min": level, "max": level},
        ]
        rows.append(Row(f"row{k}", coefficients, **pick(rng, sides)))
    return replace(instance, rows=tuple(rows))


def with_min_active(rng: Generator, instance: Instance) -> Instance:
    return instance.with_items(
        lambda item: (
            replace(item, min_active=min(number(rng, 0.2, 2), item.max))
            if rng.random() < 0.6
            else item
        )
    )


def constrained(rng: Generator) -> Instance:
    """A small knapsack with rows, `min_active` or `max_served`, or several of them."""
    instance = knapsack(rng, rng.integers(2, 5))
    rows, min_active, max_served = (rng.integers(1, 8) >> np.arange(3)) & 1
    if rows or rng.random() < 0.5:
        instance = with_rows(rng, instance, rng.integers(1, 4))
    if min_active:
        instance = with_min_active(rng, instance)
    if max_served:
        instance = replace(instance, max_served=int(rng.integers(1, len(instance.items))))
    return instance


def question(rng: Generator) -> Instance:
    """A small knapsack in any units, with side constraints now and then."""
    side = rng.random() < 0.3
    return in_any_units(rng, constrained(rng) if side else knapsack(rng, rng.integers(1, 5)))


def any_question(rng: Generator) -> Instance:
    """The same, but half the time with curves of any shape."""
    if rng.random() < 0.5:
        return question(rng)
    return in_any_units(rng, shaped(rng, rng.integers(1, 5)))


def without_budget(instance: Instance) -> Instance:
    """Drop the budget, and give a `max` to each item that then needs one."""
    plain = not instance.rows and instance.max_served is None
    return replace(instance, budget=np.inf).with_items(
        lambda item: (
            item
            if plain and item.family.bounded
            else replace(item, max=min(item.max, 6 * item.size))
        )
    )


def in_any_units(rng: Generator, instance: Instance) -> Instance:
    return twins.rescaled(rng, instance).instance if rng.random() < 0.6 else instance
