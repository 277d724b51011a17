"""Frames of Polars, Arrow and whatever else Narwhals knows, and labelled arrays, as pandas's.

A labelled array is anything with ``dims`` and ``coords``, as xarray's are; xarray is not imported.
"""

from __future__ import annotations

from typing import Any

import numpy as np

_NEVER = ("builtins", "numpy", "pandas", "sigmodel", "sympy", "scipy", "xarray")


def as_pandas(values: Any) -> Any:
    """Return another library's frame or labelled array as pandas's, and anything else as it is."""
    if is_labelled_array(values):
        return _of_labelled_array(values)
    if type(values).__module__.partition(".")[0] in _NEVER:
        return values
    import narwhals.stable.v1 as narwhals

    frame = narwhals.from_native(values, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, narwhals.DataFrame) or narwhals.dependencies.is_pandas_dataframe(
        values
    ):
        return values
    import pandas as pd

    # Column by column, because Polars needs PyArrow to convert a whole frame.
    columns = (frame.get_column(name) for name in frame.columns)
    return pd.DataFrame(
        {c.name: c.to_numpy() if c.dtype.is_numeric() else c.to_list() for c in columns}
    )


def is_labelled_array(values: object) -> bool:
    """Say whether this is one array with named dimensions, and not a dataset of several."""
    kind = type(values)  # a frame answers for any attribute that is one of its columns
    own = getattr(values, "__dict__", ())
    found = all(hasattr(kind, key) or key in own for key in ("dims", "coords"))
    return found and not hasattr(kind, "data_vars")


def coordinate(values: Any, dim: Any) -> Any:
    """Return the labels along a dimension, as a pandas index; 0, 1, 2, ... if it has none.

    Where the dimension's own labels only count, another coordinate of distinct texts stands in.
    """
    import pandas as pd

    size = values.shape[list(values.dims).index(dim)]
    cells = np.asarray(values.coords[dim]) if dim in values.coords else np.arange(size)
    if cells.dtype.kind in "iu" and np.array_equal(cells, np.arange(size)):
        for name in sorted(values.coords, key=lambda name: name != "name"):
            other = values.coords[name]
            if getattr(other, "dims", None) == (dim,):
                index = pd.Index(np.asarray(other), name=name)
                if index.inferred_type in ("string", "datetime64") and index.is_unique:
                    return index
        return pd.RangeIndex(size)
    if cells.dtype.kind in "OS":
        cells = np.fromiter(map(_spelled, cells.tolist()), object, size)
    return pd.Index(cells, name=dim)


def _spelled(key: object) -> object:
    if isinstance(key, tuple):  # stacked dimensions
        return " ".join(map(str, key))
    return key.decode(errors="replace") if isinstance(key, bytes) else key


def _of_labelled_array(values: Any) -> Any:
    """Return a Series or a frame. Past two dimensions, those of length 1 are dropped."""
    dims = list(values.dims)
    for dim, size in zip(values.dims, values.shape, strict=True):
        if size == 1 and len(dims) > 2:
            dims.remove(dim)
    if len(dims) not in (1, 2):
        return values
    import pandas as pd

    axes = [coordinate(values, dim) for dim in dims]
    cells = np.asarray(values).reshape([len(axis) for axis in axes])
    return pd.Series(cells, axes[0]) if len(axes) == 1 else pd.DataFrame(cells, *axes)
