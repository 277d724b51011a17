"""Metamorphic twins: the same problem stated another way, which must have the same answer."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from benchmarks.soak.instances import Instance, Row

SCALES = (-6, 9)  # The least and the greatest power of ten of an amount, a value or a spend.
# Words that sigmodel's own messages use, and text that a reader might take for something else.
NAMES = ("tv budget", "max", "min_active", "NA", "007", "=1+1", "1e3", "é, ü", 'a "b"', "t", "x[0]")


@dataclass(frozen=True)
class Twin:
    """``back`` turns a plan of the twin into one of the original, and ``forth`` the reverse.

    ``value`` and ``spend`` are the twin's figures over the original's.
    """

    instance: Instance
    back: Callable[[np.ndarray], np.ndarray] = np.asarray
    forth: Callable[[np.ndarray], np.ndarray] = np.asarray
    value: float = 1.0
    spend: float = 1.0


def permuted(rng: Generator, instance: Instance) -> Twin:
    order = rng.permutation(len(instance.items))
    rows = [replace(row, coefficients=row.coefficients[order]) for row in instance.rows]
    twin = replace(instance, items=tuple(instance.items[i] for i in order), rows=tuple(rows[::-1]))
    return Twin(twin, lambda plan: plan[np.argsort(order)], lambda plan: plan[order])


def renamed(rng: Generator, instance: Instance) -> Twin:
    def rename(things):
        names = rng.permutation(NAMES).tolist()
        return tuple(replace(x, name=names.pop()) if names else x for x in things)

    return Twin(replace(instance, items=rename(instance.items), rows=rename(instance.rows)))


def rescaled(rng: Generator, instance: Instance) -> Twin:
    """New units for the value, the spend, each row, and the amounts, together or one by one."""

    def factor(present):
        power = rng.integers(SCALES[0], SCALES[1] + 1, np.shape(present))
        return 10.0 ** (power - np.round(np.log10(present)))

    sizes = instance.column("size")
    amounts = factor(sizes) if rng.random() < 0.3 else np.full(len(sizes), factor(sizes.max()))
    value = float(factor(np.abs(instance.column("weight")).max()))
    spend = float(factor((instance.column("cost") * sizes).max()))
    if rng.random() < 0.5 and np.ptp(amounts) == 0:
        spend = float(amounts[0])
    rows = []
    for row in instance.rows:
        by = factor(np.abs(row.coefficients * sizes).max())
        rows.append(Row(row.name, row.coefficients * by / amounts, row.min * by, row.max * by))
    pairs = zip(instance.items, amounts.tolist(), strict=True)
    items = tuple(item.rescaled(amount, value, spend) for item, amount in pairs)
    twin = replace(instance, items=items, budget=instance.budget * spend, rows=tuple(rows))
    return Twin(twin, lambda plan: plan / amounts, lambda plan: plan * amounts, value, spend)


def padded(rng: Generator, instance: Instance) -> Twin:
    """Add a row that another implies: a copy of it, or a looser one."""
    if not instance.all_rows:
        return permuted(rng, instance)
    row = instance.all_rows[rng.integers(len(instance.all_rows))]
    room = rng.choice([0, 1, 1e6]) * (np.abs(row.coefficients) @ instance.column("size"))
    redundant = Row("redundant", 2 * row.coefficients, 2 * row.min - room, 2 * row.max + room)
    return Twin(replace(instance, rows=(*instance.rows, redundant)))


def any_twin(
    rng: Generator, instance: Instance, ways=(permuted, renamed, rescaled, padded)
) -> Twin:
    return ways[rng.integers(len(ways))](rng, instance)
