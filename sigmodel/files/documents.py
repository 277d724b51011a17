"""Results as strict JSON documents, and as plain columns.

A result with ``document()``, ``to_frame()`` and ``notes`` needs no entry here.
"""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from functools import singledispatch
from typing import TYPE_CHECKING, Any

import numpy as np

from sigmodel._common.errors import InputError
from sigmodel._common.summary import Displayed
from sigmodel.fitting.result import Fit
from sigmodel.packing.result import Packing, plan_columns
from sigmodel.paper.inequality import Check
from sigmodel.problems.items import Items, curve_array, distinct_curves
from sigmodel.problems.solution import Solution, number_columns
from sigmodel.questions.compare import Comparison
from sigmodel.questions.frontier import Frontier
from sigmodel.questions.goal_solutions import goal_fields

if TYPE_CHECKING:
    from sigmodel.curves.curve import Curve


def document(result: Any) -> dict[str, Any]:
    """Return a result as plain JSON data. A number that is missing or infinite is None."""
    strict: dict[str, Any] = _strict(result if isinstance(result, dict) else _fields(result))
    return strict


def json_text(result: Any) -> str:
    """Write a result, or a dictionary of plain data, as one JSON document in ASCII."""
    return json.dumps(document(result), allow_nan=False, indent=2)


def table_of(result: Any) -> dict[str, list[Any]]:
    """Return the columns of a result's frame as Python values, with None for an empty cell."""
    import pandas as pd

    if isinstance(result, Fit | Items):  # these are written as a table that `load` reads
        return _items_table(result.items if isinstance(result, Fit) else result)
    frame = result.to_frame() if hasattr(result, "to_frame") else result
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"expected a result with a table to write, not {type(result).__name__}.")
    return {
        str(header): column.astype(object).where(column.notna(), None).tolist()
        for header, column in frame.items()
    }


def notes_of(result: Any) -> list[str]:
    """Return what must be read beside a result's table."""
    kinds = ("notes", "warnings") if isinstance(result, Displayed) else ()
    return [note for kind in kinds for note in getattr(result, kind, ())]


def _items_table(items: Items) -> dict[str, list[Any]]:
    """Return the table that `load` reads back as these items."""
    columns = table_of(items.to_frame())
    in_t = {
        i: _formula_in_t(curve)
        for i, curve in enumerate(distinct_curves(items))
        if curve.variable != "t"
    }
    kinds = curve_array(items).kind.repeat(len(items.draws or [0])).tolist()
    columns["curve"] = [in_t.get(i, cell) for i, cell in zip(kinds, columns["curve"], strict=True)]
    if "max" in columns:
        columns["max"] = [None if cell == math.inf else cell for cell in columns["max"]]
    return columns


def _formula_in_t(curve: Curve) -> str:
    """A bare table has nowhere to name another variable."""
    if "t" in curve.parameters:
        raise InputError(
            f"a table's formulas are in t, and {curve.formula!r} has a parameter of that name. "
            "Rename it."
        )
    return re.sub(rf"(?<![\w.]){re.escape(curve.variable)}(?!\w)", "t", curve.formula)


def _strict(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Mapping):
        return {str(key): _strict(part) for key, part in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _strict(value.tolist())
    return list(map(_strict, value)) if isinstance(value, list | tuple) else value


def _records(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    cells = (c.tolist() if isinstance(c, np.ndarray) else c for c in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]


def _attributes(result: object, names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names.split()}


def _checks(checks: Iterable[Check]) -> list[dict[str, Any]]:
    return [_attributes(check, "name form left right holds") for check in checks]


@singledispatch
def _fields(result: Any) -> dict[str, Any]:
    if hasattr(result, "document"):  # a study, a derivation or an export
        return dict(result.document())
    return {"rows": _records(table_of(result))}


@_fields.register
def _solution(solution: Solution) -> dict[str, Any]:
    today = solution.current_value
    columns = {"name": solution.problem.items.names, **number_columns(solution)}
    return {
        **_attributes(solution, "status method value bound gap spent seconds"),
        "budget": solution.problem.budget,
        **_attributes(solution, "served stop engine shadow_price alpha shortfall"),
        "current_value": today,
        "gain": None if today is None else solution.value - today,
        **goal_fields(solution),
        **({"draws": solution.draws.document()} if solution.draws else {}),
        **_attributes(solution, "notes conflict"),
        "items": _records(columns) if solution.has_plan else [],
        "constraints": list(map(asdict, solution.constraints.values())),
        **({} if solution.unserved is None else {"unserved": list(map(asdict, solution.unserved))}),
    }


@_fields.register
def _packing_with_checks(packing: Packing) -> dict[str, Any]:
    from sigmodel.packing.guarantees import checks_of

    checks, notes = checks_of(packing)
    return {**_packing(packing), "notes": (*packing.notes, *notes), "checks": _checks(checks)}


def _packing(packing: Packing) -> dict[str, Any]:
    items = _records({"name": packing.problem.items.names, **plan_columns(packing)})
    return {
        **_attributes(packing, "status method count lower_bound seconds stop"),
        **_attributes(packing.problem, "budget served"),
        "notes": packing.notes,
        "bins": [[items[position] for position in members] for members in packing.bins],
    }


@_fields.register
def _comparison(comparison: Comparison) -> dict[str, Any]:
    ratios = comparison.ratios
    methods = [
        {**(_packing if isinstance(result, Packing) else _fields)(result), "ratio": ratios[name]}
        for name, result in comparison.solutions.items()
    ]
    checks = _checks(comparison.checks)
    return {"methods": methods, "checks": checks, **_attributes(comparison, "skipped notes")}


@_fields.register
def _frontier(frontier: Frontier) -> dict[str, Any]:
    return {
        "points": list(map(_fields, frontier.solutions)),
        "switches": [_attributes(switch, "name on after at") for switch in frontier.switches],
        "notes": frontier.notes,
    }


@_fields.register
def _fit(fit: Fit) -> dict[str, Any]:
    items = [
        {
            "name": one.name,
            "curve": one.curve.name,
            **_attributes(one.curve, "formula variable"),
            **_attributes(one, "parameters standard_errors"),
            "max": limit,
            "points": len(one.amounts),
            **_attributes(one, "rmse r_squared aicc candidates warnings"),
        }
        for one, limit in zip(fit.fits.values(), fit.items.max, strict=True)
    ]
    return {"items": items, "warnings": fit.warnings, "notes": fit.notes}


@_fields.register
def _items(items: Items) -> dict[str, Any]:
    return {"rows": _records(table_of(items)), "notes": items.notes}
