"""Array type names, and helpers for columns that may be one repeated value."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = Ints | slice

_Array = TypeVar("_Array", bound=NDArray[Any])

# Temporaries of this many floats stay in the processor's cache.
BLOCK = 16_384
_GOLDEN = 0.6180339887498949  # its multiples spread evenly, and fall in with no period in the rows


def blocks(count: int, size: int = BLOCK) -> Iterator[slice]:
    """Cut ``range(count)`` into slices of at most ``size``."""
    return (slice(start, start + size) for start in range(0, count, size))


def spread_sample(count: int, size: int) -> Ints:
    """Return ``size`` positions in ``range(count)``, in order. Some may repeat."""
    return np.sort((np.arange(size) * _GOLDEN % 1 * count).astype(np.intp))


def frozen(array: _Array) -> _Array:
    """Make an array read-only, and return it."""
    array.flags.writeable = False
    return array


def broadcast(values: Any, count: int) -> NDArray[Any]:
    """Do as `np.broadcast_to` for a column of numbers, without its overhead for each call."""
    array = np.asarray(values)
    if array.shape in ((), (1,)):
        return frozen(np.ndarray((count,), array.dtype, array.copy(), strides=(0,)))
    return frozen(array.view()) if array.shape == (count,) else np.broadcast_to(array, count)


def distinct(column: _Array) -> _Array:
    """Return a broadcast scalar's one element, or any other column whole."""
    return column[:1] if column.strides == (0,) else column  # type: ignore[return-value]


def all_equal(column: Floats, value: float) -> bool:
    """Say whether a column holds nothing but ``value``."""
    if column.strides == (0,) and column.size:
        return bool(column[0] == value)
    return bool((column == value).all())
