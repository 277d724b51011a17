"""A one-budget problem as arrays: what each item may take, with identical items held once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sigmodel._common.arrays import Floats, Ints, broadcast
from sigmodel.curves.array import CurveArray
from sigmodel.curves.segments import Segments
from sigmodel.problems.steps import Domain, open_ends
from sigmodel.solvers.segmented.pieces import Pieces
from sigmodel.solvers.segmented.ranges import allowed_ranges
from sigmodel.solvers.segmented.returns import Returns

# A strict jump is passed by enough roundings of the budget for the last price to forbid them, but
# by no more than so many in all.
_ROUNDINGS_PAST, _ROUNDINGS_IN_ALL = 12, 100


@dataclass(frozen=True, eq=False)
class Choices:
    """The input of `maximise`, which may be solved for any number of budgets."""

    stated: Returns  # of every item
    domain: Domain  # of every item
    distinct: Returns  # of one item of each kind; pieces refer to these
    kind: Ints  # each stated item's place among the distinct ones
    pieces: Pieces
    unproved: int | None  # an item on part of whose range nothing is proved
    constant: float = 0.0  # earned besides; it counts only in the relative gap

    @classmethod
    @np.errstate(all="ignore")
    def of(
        cls,
        curves: CurveArray,
        weight: Floats,
        cost: Floats,
        segments: Segments,
        *,
        linear: Floats | float = 0.0,
        domain: Domain | None = None,
        rounding: float = 0.0,
    ) -> Choices:
        """State items that earn weight·f(t) + linear·t on the segments of f, for cost·t.

        Without a ``domain``, any amount on the segments is allowed. ``rounding`` is by how much a
        sum of spends may pass the budget.
        """
        item, zeros = segments.item, broadcast(0.0, len(curves))
        first = np.append(True, item[1:] != item[:-1])
        low, high = segments.left[first], segments.right[np.append(first[1:], True)]
        domain = domain or Domain(curves, low, high, zeros, zeros)
        columns = weight, linear, cost, domain.step
        stated = Returns(curves, *(broadcast(np.asarray(c, float), len(curves)) for c in columns))
        scale = np.abs(stated.weight[item])
        known = np.isfinite(scale * segments.allowance)
        unknown = ~known & (scale != 0)
        unproved = int(item[np.argmax(unknown)]) if unknown.any() else None
        allowance = np.where(known, segments.allowance, 0.0)
        ranges = Segments(item, segments.left, segments.right, segments.concave, allowance)

        models, kind = _kinds(stated, low, high, domain.min_active)
        distinct, own = stated, domain
        if len(models) < len(stated):
            distinct, own, ranges = (
                stated.take(models),
                domain.take(models),
                ranges.of_items(models),
            )
        unnoticed = 0.0
        if not curves.is_continuous:
            jumping = len(np.unique(item[open_ends(curves, segments)[0]]))
            unnoticed = rounding * min(_ROUNDINGS_PAST, _ROUNDINGS_IN_ALL / max(jumping, 1))
        ranges = allowed_ranges(distinct, own, ranges, broadcast(unnoticed, len(distinct)))
        pieces = Pieces.measured(
            distinct, ranges.item, ranges.left, ranges.right, ranges.concave, ranges.allowance
        )
        if len(pieces):
            pieces = pieces.with_options_at_valleys()
        return cls(stated, domain, distinct, kind, pieces, unproved)

    @cached_property
    def copies(self) -> Floats:
        """How many stated items there are of each kind."""
        return np.bincount(self.kind).astype(float)

    @cached_property
    def least(self) -> Floats | None:
        """The least amount of each stated item; None if some item has no amount at all."""
        if not len(self.pieces) or len(self.pieces.item_starts) < len(self.distinct):
            return None
        return self.pieces.left[self.pieces.item_starts][self.kind]

    def sample(self, kinds: Ints) -> Choices:
        """Return the problem of some kinds of item, in rising order, with all their copies."""
        place = np.full(len(self.distinct), -1)
        place[kinds] = np.arange(len(kinds))
        pieces = self.pieces.take(np.flatnonzero(place[self.pieces.item] >= 0))
        pieces.item[:] = place[pieces.item]
        items = np.flatnonzero(place[self.kind] >= 0)
        kind = place[self.kind[items]]
        stated, distinct = self.stated.take(items), self.distinct.take(kinds)
        return Choices(stated, self.domain.take(items), distinct, kind, pieces, None)


def _kinds(returns: Returns, *limits: Floats) -> tuple[Ints, Ints]:
    """Return the first item of each set of identical ones, and each item's set."""
    rows = returns.curves.kind, *returns.curves.columns, *returns.columns, *limits
    everything = np.arange(len(returns))
    varied = [row for row in rows if row.strides != (0,)]
    # Irrational factors keep different items from sharing a sum.
    fingerprint = np.sort(sum(np.sqrt(k + 2.5) * row for k, row in enumerate(varied)))
    if np.all(fingerprint[1:] > fingerprint[:-1]):
        return everything, everything
    order = np.lexsort(varied)
    table = np.array(varied)[:, order]
    is_first = np.append(True, (table[:, 1:] != table[:, :-1]).any(axis=0))
    first = np.empty_like(everything)
    first[order] = order[is_first][np.cumsum(is_first) - 1]
    return np.unique(first, return_inverse=True)
