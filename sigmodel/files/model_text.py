"""A problem as the text of a model file that loads back the same."""

from __future__ import annotations

import itertools
import json
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from sigmodel._common.errors import InputError
from sigmodel.curves.catalogue import BUILT_IN
from sigmodel.curves.tabulated import Tabulated, is_table_text
from sigmodel.files.problem_types import PROBLEM_TYPES, Problem, type_name
from sigmodel.files.schema import FORMAT, ModelFile
from sigmodel.problems.coefficients import SparseRow
from sigmodel.problems.constraints import Constraint
from sigmodel.problems.item_table import NUMBER_DEFAULTS
from sigmodel.problems.item_writing import is_built_in, long_columns, table_columns
from sigmodel.problems.items import Items, curve_array, distinct_curves, item_table
from sigmodel.tables import limits


def model_text(problem: Problem, items: Items | None = None) -> str:
    """Write a problem as TOML, with its items, or these in their place, inline."""
    items, name = problem.items if items is None else items, str(type_name(problem))
    head: dict[str, Any] = {"format": FORMAT, "problem": name, **PROBLEM_TYPES[name].keys(problem)}
    constraints = head.pop("constraints", ())
    labels, custom = _curve_labels(items)
    own = {key: list(getattr(problem, key)) for key in PROBLEM_TYPES[name].labels}
    rows = (f"    {_value(row)},\n" for row in _item_rows(items, labels, own))
    parts = [_lines(head), f"items = [\n{''.join(rows)}]\n"]
    if custom:
        parts.append(f"[curves]\n{_lines(custom)}")
    parts += [f"[[constraints]]\n{_lines(_constraint(entry, items))}" for entry in constraints]
    text = "\n".join(parts)
    if len(text.encode()) > limits.MODEL_BYTES:
        raise InputError("the problem is too large for a model file. Save its items as CSV.")
    return text


def _curve_labels(items: Items) -> tuple[list[str], dict[str, Any]]:
    """Return what the file calls each distinct curve, and its ``[curves]`` table."""
    labels: list[str] = []
    custom: dict[str, Any] = {}
    for curve in distinct_curves(items):
        if is_built_in(curve) or isinstance(curve, Tabulated):
            labels.append(curve.name)
            continue
        taken = {name.lower() for name in (*BUILT_IN, *ModelFile.model_fields, *custom)}
        names = itertools.chain([curve.name], map("curve{}".format, itertools.count(1)))
        labels.append(next(n for n in names if n.isidentifier() and n.lower() not in taken))
        entry = {"formula": curve.formula, "variable": curve.variable}
        custom[labels[-1]] = curve.formula if curve.variable == "t" else entry
    return labels, custom


def _item_rows(items: Items, labels: list[str], own: dict[str, Any]) -> list[dict[str, Any]]:
    columns = table_columns(item_table(items), len(items), formulas=True)
    for key in own.keys() & columns.keys():
        if list(map(_value, columns[key])) != own[key]:
            raise InputError(f"the items have another column {key!r}. Rename it to save them.")
    columns = own | columns
    written = zip(columns["curve"], curve_array(items).kind.tolist(), strict=True)
    columns["curve"] = [cell if is_table_text(cell) else labels[kind] for cell, kind in written]
    columns = long_columns(item_table(items), columns)
    # One draw's weight cannot be left out where another's is written.
    defaults = {k: v for k, v in NUMBER_DEFAULTS.items() if k != "weight" or items.draws is None}
    return [
        {
            key: cell
            for key, cell in zip(columns, cells, strict=True)
            if cell != defaults.get(key) and not (isinstance(cell, float) and math.isnan(cell))
        }
        for cells in zip(*columns.values(), strict=True)
    ]


def _constraint(constraint: Constraint, items: Items) -> dict[str, Any]:
    keys = ("name", "terms", "group", "column", "periods", "min", "max")
    entry = {key: getattr(constraint, key) for key in keys}
    if isinstance(constraint.coefficients, SparseRow):
        row = np.asarray(constraint.coefficients.paired_with(items))
        entry["terms"] = {items.names[i]: row[i] for i in np.flatnonzero(row).tolist() or [0]}
    return entry


def _lines(table: Mapping[str, Any]) -> str:
    return "".join(f"{pair}\n" for pair in _pairs(table))


def _pairs(table: Mapping[str, Any]) -> list[str]:
    return [
        f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else _value(key)} = {_value(value)}"
        for key, value in table.items()
        if value is not None
    ]


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pairs(value))} }}"
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str):  # TOML's escapes are JSON's, and it wants DEL escaped too
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return repr(float(value)).removesuffix(".0")
