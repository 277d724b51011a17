"""From a table of measured points to fitted curves."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from typing import Any

from sigmodel._common.errors import InputError, InputWarning
from sigmodel._common.reading import recording
from sigmodel.fitting import selection
from sigmodel.fitting.points import Points, points_of_table
from sigmodel.fitting.result import Fit
from sigmodel.problems.point_files import read_point_file
from sigmodel.tables.other_frames import as_pandas
from sigmodel.tables.text import as_path


def read_points(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Points:
    """Read a long or wide response table from a CSV, TSV or XLSX file."""
    options = {"sheet": sheet, "decimal": decimal, "encoding": encoding}
    with recording() as notes:
        points = points_of_table(read_point_file(as_path(path), columns=columns, **options))
    points.notes = tuple(notes)
    return points


def fit(
    points: Any,
    curve: Any = "auto",
    *,
    variable: str | None = None,
    fixed: Mapping[str, float] | None = None,
    extrapolate: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Fit:
    """Fit ``weight * f(amount)`` to each item's measured points, by least squares.

    A built-in curve gains a baseline, and may fall, where the points show that. An `InputWarning`
    names the items whose points cannot pin their curve down, and any that had to be left out.

    Parameters
    ----------
    points
        Rows of ``name``, ``amount`` and ``value``: the path of a CSV, TSV or XLSX file, a data
        frame, or a dictionary of arrays. One item's points need no name. Wide tables, a second
        key such as a region, and the usual other headers are read too.
    curve
        A built-in curve's name, a formula or a `Curve`. ``auto`` chooses among the built-ins by
        AICc, item by item, and a list of curves chooses among those.
    variable
        What a formula calls the amount, if not ``t``.
    fixed
        Values at which to hold parameters, ``weight`` or ``baseline``.
    extrapolate
        Leave ``max`` open. Otherwise it is each item's largest observed amount.
    sheet, decimal, encoding, columns
        For a file, as in `load`.

    Returns
    -------
    Fit
        The fitted `Items`, and each item's parameters, errors and warnings.

    Raises
    ------
    InputError
        If the points or the curve are not valid, or no curve can be fitted to any item.

    Examples
    --------
    >>> import sigmodel as sm
    >>> fitted = fit(sm.example("points"), "hill")
    >>> fitted
    <Fit: fitted 5 curves to 120 points>
    >>> round(fitted.fits["tv"].parameters["slope"])
    3
    >>> str(sm.solve(sm.Knapsack(fitted.items, budget=1e7)).status)
    'optimal'
    """
    if isinstance(points, str | os.PathLike):
        points = read_points(
            points, sheet=sheet, decimal=decimal, encoding=encoding, columns=columns
        )
    elif (sheet, decimal, encoding, columns) != (None,) * 4:
        raise InputError(
            "sheet, decimal, encoding and columns are for a file, and these points are not one."
        )
    points = as_pandas(points)
    result = selection.fit(points, curve, variable=variable, fixed=fixed, extrapolate=extrapolate)
    if doubts := result.warnings:
        more = f" The result's .warnings has {len(doubts) - 1:,} more." * (len(doubts) > 1)
        warnings.warn(doubts[0] + more, InputWarning, stacklevel=2)
    return result
