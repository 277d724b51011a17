"""The draws behind a table of items, and the mean of the worst share of them.

Item i earns w[i, d]·f(t; θ[i, d]) in draw d. Of the totals v[d], the mean of the worst share β is

    min q·v  over  0 ≤ q ≤ 1/(β·D),  Σ q = 1,

which gives the draw at the edge of that share a fraction of the others' weight.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sigmodel._common.arrays import Floats, Ints, frozen
from sigmodel.curves.array import CurveArray
from sigmodel.curves.mean import Mean

if TYPE_CHECKING:
    from sigmodel.curves.curve import Curve


@dataclass(frozen=True, eq=False)
class Draws:
    """The columns that may differ between draws, each with a row for each item."""

    labels: tuple[Any, ...]
    weight: Floats
    parameters: Mapping[str, Floats]  # NaN where an item's curve has no such parameter
    left_out: tuple[str, ...] = ()  # a long table's further columns that differed between draws

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, rows: Ints, keys: Sequence[str]) -> Draws:
        """Return some items' draws, of the weight and these parameters."""
        parameters = {key: frozen(self.parameters[key][rows]) for key in keys}
        return Draws(self.labels, frozen(self.weight[rows]), parameters, self.left_out)

    @cached_property
    def scale(self) -> Floats:
        """Each item's weight in the table: the mean, or the mean size where the draws cancel."""
        mean = row_means(self.weight)
        return frozen(np.where(mean == 0, np.abs(self.weight).mean(axis=1), mean))

    @cached_property
    def shares(self) -> Floats:
        """Each draw's weight over the item's."""
        scale = self.scale[:, None]
        return np.divide(self.weight, scale, out=np.ones(self.weight.shape), where=scale != 0)

    def weights(self, weight: Floats) -> Floats:
        """Return the draws' weights for items whose weight has become ``weight``."""
        unchanged = (weight == self.scale)[:, None]
        return np.where(unchanged, self.weight, weight[:, None] * self.shares)

    def mean_curves(self, curves: Sequence[Curve], kind: Ints) -> CurveArray:
        """Return each item's mean curve. Items with the same draws have the same column."""
        from sigmodel.curves.curve import kernel_of

        kernels = [
            (Mean(kernel_of(c), tuple(self.parameters[k] for k in c.parameters), self.shares), 1)
            for c in curves
        ]
        first: dict[bytes, int] = {}
        rows = zip(self.shares, *self.parameters.values(), strict=True)
        column = [first.setdefault(np.array(row).tobytes(), i) for i, row in enumerate(rows)]
        return CurveArray(kernels, kind, (frozen(np.array(column, float)),))


def row_means(columns: Floats) -> Floats:
    """Return each row's mean, which is exact for a row of one value."""
    same = (columns == columns[:, :1]).all(axis=1)
    return frozen(np.where(same, columns[:, 0], (columns / columns.shape[1]).sum(axis=1)))


def worst_weights(totals: Floats, share: float) -> Floats:
    """Return the q for which q·totals is the mean of the worst share."""
    count = max(share * len(totals), 1.0)
    weights = np.empty(len(totals))
    weights[np.argsort(totals, kind="stable")] = np.clip(count - np.arange(len(totals)), 0, 1)
    return weights / count
