"""Find the poles in cells whose enclosures are unbounded. No proof rests on finding none."""

from __future__ import annotations

import numpy as np

from sigmodel._common.arrays import Bools, Floats, Ints
from sigmodel.curves.kernel import Kernel, Parameters, take
from sigmodel.curves.shape.splitting import is_narrowest, split

_PARTS, _FOLLOWED = 4, 8  # in each round, of a cell, and of an item's cells
_MOST_ROUNDS = 64  # a safeguard: about 30 reach a single float
_AT_ZERO = 1e-14  # of the range; nearer to 0, an enclosure may be unbounded by underflow alone
_AWAY = 2.0 ** np.array([[0], [10], [20]])  # distances from a cell, in its widths
_ROUNDING = 1e-9  # relative; a smaller change shows nothing


@np.errstate(all="ignore")
def narrowed(
    kernel: Kernel, parameters: Parameters, span: Floats, item: Ints, left: Floats, right: Floats
) -> tuple[Ints, Floats, Floats]:
    """Follow unbounded cells down to the narrowest, by an item's largest values if it has many."""
    found = [(item[:0], left[:0], right[:0])]
    for _ in range(_MOST_ROUNDS):
        i = np.maximum(-left, right) > _AT_ZERO * span[item]
        item, left, right = item[i], left[i], right[i]
        if not item.size:
            break
        if np.bincount(item).max() > _FOLLOWED:
            size = np.abs(kernel.value(0.5 * left + 0.5 * right, take(parameters, item)))
            k = np.lexsort((-np.nan_to_num(size, nan=np.inf), item))
            k = k[np.arange(len(k)) - np.searchsorted(item[k], item[k]) < _FOLLOWED]
            item, left, right = item[k], left[k], right[k]
        last = is_narrowest(left, right)
        found.append((item[last], left[last], right[last]))
        item, left, right = split(item[~last], left[~last], right[~last], span[item[~last]], _PARTS)
        i = np.isinf(kernel.enclose(left, right, take(parameters, item), 0, False)[0]).any(axis=0)
        item, left, right = item[i], left[i], right[i]
    item, left, right = map(np.concatenate, zip(*found, strict=True))
    return item, left, right


@np.errstate(all="ignore")
def is_pole(
    kernel: Kernel, parameters: Parameters, left: Floats, right: Floats, low: Floats, high: Floats
) -> Bools:
    """Say toward which narrowest cells f does not settle from either side, within [low, high].

    A logarithm moves as far over each factor of the distance, and a curve with a limit ever less.
    At 0 a pole shows in the value itself.
    """
    reach = _AWAY * (right - left)
    t = np.stack([left - reach, right + reach], axis=1)
    outside = (t[-1] < low) | (t[-1] > high)
    near, middle, far = kernel.value(np.clip(t, low, high), parameters)
    settles = np.abs(near - middle) <= np.abs(middle - far) / 2 + _ROUNDING * np.abs(far)
    grows = ~(settles | outside).all(axis=0) | outside.all(axis=0)
    return np.asarray(grows & (left != 0) & (right != 0))
