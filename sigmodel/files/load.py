"""From a model file or a bare table to a problem."""

from __future__ import annotations

import os
from collections.abc import Mapping

from sigmodel._common.keywords import known_keywords
from sigmodel.files.parts import read_parts
from sigmodel.files.problem_types import Problem, build


@known_keywords
def load(
    path: str | os.PathLike[str],
    *,
    budget: float | None = None,
    problem: str | None = None,
    served: str | None = None,
    max_served: int | None = None,
    risk: float | None = None,
    periods: int | None = None,
    variable: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    model: str | None = None,
    columns: Mapping[str, str] | None = None,
    within: float | str | None = None,
) -> Problem:
    """Read a problem from a TOML model file, or from a CSV, TSV or XLSX table of items.

    Keywords override the file.

    Parameters
    ----------
    path
        A model file, whose name ends in ``.toml``, a table, or one of Robyn's exports.
    budget
        What may be spent; for packing, what one bin holds.
    problem
        ``knapsack`` (the default), ``binpacking``, ``schedule`` or ``assignment``.
    served
        For packing, when an item counts as served: ``inflection`` or ``nonzero``.
    max_served
        For a knapsack, the most items that may get more than 0.
    periods
        For a schedule, how many periods there are.
    risk
        For a knapsack with draws, the worst share of them whose mean is maximised.
    variable
        What formulas call the amount, if not ``t``.
    sheet
        The sheet of a workbook that has a table on several.
    decimal
        ``point`` or ``comma``, where the numbers do not show which.
    encoding
        The encoding of a text table that is neither UTF-8 nor UTF-16, such as ``cp1252``.
    model
        For Robyn's ``pareto_`` tables, the id of a model.
    columns
        The table's own header for any column, such as ``{"weight": "Revenue"}``.
    within
        Hold every item within this share of ``current``: 0.3 or ``"30%"``.

    Returns
    -------
    Knapsack, BinPacking, Schedule or Assignment
        The problem. What was guessed or ignored is in ``items.notes``.

    Raises
    ------
    InputError
        If a file cannot be read or states no valid problem. The message gives the place.

    Examples
    --------
    >>> import sigmodel as sm
    >>> load(sm.example("example6"))
    <Knapsack: 10 items, budget 15>
    >>> load(sm.example("marketing.csv"), budget=5e6).items.names[:2]
    ('tv', 'video')
    """
    parts = read_parts(
        path,
        problem,
        model=model,
        columns=columns,
        within=within,
        variable=variable,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
    )
    return build(
        parts,
        budget=budget,
        problem=problem,
        served=served,
        max_served=max_served,
        risk=risk,
        periods=periods,
    )
