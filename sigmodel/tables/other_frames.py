"""Frames of Polars, Arrow and whatever else Narwhals knows, as pandas's."""

from __future__ import annotations

from typing import Any

_NEVER = ("builtins", "numpy", "pandas", "sigmodel", "sympy", "scipy", "xarray")


def as_pandas(values: Any) -> Any:
    """Return another library's frame as a pandas frame, and anything else as it is."""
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
