"""Split a node whose bound mixes two plans: on a count, Σ z ≤ k or Σ z ≥ k + 1, where they differ.

z is 1 for a selected item. Otherwise split the interior item's range, or fix one z. Every plan of
the node lies in some child, so the highest of the children's bounds is a bound on the node.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sigmodel._common.arrays import Bools
from sigmodel.solvers.budget.node import Node, NodeDual

_LEAST_SHARE = 0.1  # of the interior item's range in each child, so that the range always shrinks


@dataclass(frozen=True, eq=False)
class Branch:
    """Nodes that together cover their parent."""

    children: list[Node]
    decisive: bool  # it usually lowers the bound by enough to be better than enumerating


def branch(dual: NodeDual, budget: float) -> Branch:
    """Compare the best plans just under and just over the best price, and rule out their mix."""
    node, table = dual.node, dual.table
    rows = max(dual.row - 1, 0), min(dual.row + 1, len(table.prices) - 1)
    choices = [dual.choice(row) for row in rows]
    interiors = [dual.interior_spend(row) for row in rows]
    more, less = (
        table.selected_spend[row] + table.spends[row] @ choice + interior
        for row, choice, interior in zip(rows, choices, interiors, strict=True)
    )
    share = min(max((budget - less) / (more - less), 0.0), 1.0) if more > less else 0.5

    counts = [np.bincount(node.group[choice], minlength=len(node.most)) for choice in choices]
    group = int(np.abs(counts[0] - counts[1]).argmax())
    if counts[0][group] != counts[1][group]:
        return Branch(_by_count(node, group, counts[0][group], counts[1][group], share), True)
    if interiors[0] != interiors[1] or not len(node.free):
        mixed = interiors[1] + share * (interiors[0] - interiors[1])
        return Branch(_by_interior(node, mixed), True)

    # The plans swap a larger item for a smaller one, so count the larger ones apart.
    spends, differing = table.spends[dual.row], np.flatnonzero(choices[0] != choices[1])
    if differing.size:
        group = node.group[differing[spends[differing].argmax()]]
        swapped = spends[differing[node.group[differing] == group]]
        larger = (node.group == group) & (spends > 0.5 * (swapped.min() + swapped.max()))
        counted = [int(np.count_nonzero(choice & larger)) for choice in choices]
        if counted[0] != counted[1]:
            return Branch(_by_subgroup(node, larger, counted[0], counted[1], share), False)
    doubtful = np.arange(len(spends)) == np.abs(dual.reduced[dual.row]).argmin()
    nothing = np.zeros_like(doubtful)
    return Branch([node.decided(doubtful, nothing), node.decided(nothing, doubtful)], False)


def _cut(first: int, second: int, share: float) -> int:
    """Return the count at which to part two counts, ``share`` being the weight on the first."""
    mixed = int(second + share * (first - second))
    return min(max(mixed, min(first, second)), max(first, second) - 1)


def _by_count(node: Node, group: int, first: int, second: int, share: float) -> list[Node]:
    cut = _cut(first, second, share)
    return [
        node.counted(group, node.fewest[group], cut),
        node.counted(group, cut + 1, node.most[group]),
    ]


def _by_subgroup(node: Node, part: Bools, first: int, second: int, share: float) -> list[Node]:
    """Give part of a group a count of its own. The rest keeps what the old count implies."""
    old, new = int(node.group[part][0]), len(node.most)
    fewest, most = int(node.fewest[old]), int(node.most[old])
    parted = replace(
        node,
        group=np.where(part, new, node.group),
        fewest=np.append(node.fewest, 0),
        most=np.append(node.most, 0),
    )
    cut, size = _cut(first, second, share), int(np.count_nonzero(part))
    ranges = [(0, cut - 1), (cut, cut), (cut + 1, cut + 1), (cut + 2, size)]
    return [
        parted.counted(new, low, high).counted(old, fewest - high, most - low)
        for low, high in ranges
    ]


def _by_interior(node: Node, spend: float) -> list[Node]:
    low, high = node.interior_low, node.interior_high
    margin = _LEAST_SHARE * (high - low)
    spend = min(max(spend, low + margin), high - margin)
    if not low < spend < high:
        return []
    return [replace(node, interior_high=spend), replace(node, interior_low=spend)]
