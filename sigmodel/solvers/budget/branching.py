"""Split a region where its bound mixes two different plans."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sigmodel._common.arrays import Bools
from sigmodel.solvers.budget.node import Dual, Node


@dataclass(frozen=True, eq=False)
class Branch:
    """Regions that together cover their parent."""

    children: list[Node]
    decisive: bool  # it usually lowers the bound by enough to be better than enumerating


def branch(dual: Dual, room: float) -> Branch:
    """Compare the best plans just under and just over the best price, and rule out their mix."""
    region, table = dual.region, dual.table
    rows = max(dual.row - 1, 0), min(dual.row + 1, len(table.prices) - 1)
    choices = [dual.choice(row) for row in rows]
    strays = [dual.stray_spend(row) for row in rows]
    more, less = (
        table.served_spend[row] + table.spends[row] @ choice + stray
        for row, choice, stray in zip(rows, choices, strays, strict=True)
    )
    share = min(max((room - less) / (more - less), 0.0), 1.0) if more > less else 0.5

    counts = [np.bincount(region.group[choice], minlength=len(region.most)) for choice in choices]
    group = int(np.abs(counts[0] - counts[1]).argmax())
    if counts[0][group] != counts[1][group]:
        return Branch(_by_count(region, group, counts[0][group], counts[1][group], share), True)
    if strays[0] != strays[1] or not len(region.free):
        return Branch(_by_stray(region, strays[1] + share * (strays[0] - strays[1])), True)

    # The plans swap a larger item for a smaller one, so count the larger ones apart.
    spends, differing = table.spends[dual.row], np.flatnonzero(choices[0] != choices[1])
    if differing.size:
        group = region.group[differing[spends[differing].argmax()]]
        swapped = spends[differing[region.group[differing] == group]]
        larger = (region.group == group) & (spends > 0.5 * (swapped.min() + swapped.max()))
        counted = [int(np.count_nonzero(choice & larger)) for choice in choices]
        if counted[0] != counted[1]:
            return Branch(_by_subgroup(region, larger, counted[0], counted[1], share), False)
    doubtful = np.arange(len(spends)) == np.abs(dual.reduced[dual.row]).argmin()
    nothing = np.zeros_like(doubtful)
    return Branch([region.decided(doubtful, nothing), region.decided(nothing, doubtful)], False)


def _cut(first: int, second: int, share: float) -> int:
    """Return the count at which to part two counts, ``share`` being the weight on the first."""
    mixed = int(second + share * (first - second))
    return min(max(mixed, min(first, second)), max(first, second) - 1)


def _by_count(region: Node, group: int, first: int, second: int, share: float) -> list[Node]:
    cut = _cut(first, second, share)
    return [
        region.counted(group, region.fewest[group], cut),
        region.counted(group, cut + 1, region.most[group]),
    ]


def _by_subgroup(region: Node, part: Bools, first: int, second: int, share: float) -> list[Node]:
    """Give part of a group a count of its own. The rest keeps what the old count implies."""
    old, new = int(region.group[part][0]), len(region.most)
    fewest, most = int(region.fewest[old]), int(region.most[old])
    parted = replace(
        region,
        group=np.where(part, new, region.group),
        fewest=np.append(region.fewest, 0),
        most=np.append(region.most, 0),
    )
    cut, size = _cut(first, second, share), int(np.count_nonzero(part))
    ranges = [(0, cut - 1), (cut, cut), (cut + 1, cut + 1), (cut + 2, size)]
    return [
        parted.counted(new, low, high).counted(old, fewest - high, most - low)
        for low, high in ranges
    ]


def _by_stray(region: Node, spend: float) -> list[Node]:
    low, high = region.stray_low, region.stray_high
    spend = min(max(spend, low + 0.1 * (high - low)), high - 0.1 * (high - low))
    if not low < spend < high:
        return []
    return [replace(region, stray_high=spend), replace(region, stray_low=spend)]
