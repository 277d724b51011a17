"""Opens the pickles of release 0.1.0, which name its modules and hold its private attributes.

Every module and attribute named here is that release's, and must not follow a later change.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from sigmodel._pickles.classes import class_named

# All that those pickles name, by package and module. A name that `_former` does not single out is
# the stable name of a class.
NAMES: dict[str, dict[str, tuple[str, ...]]] = {
    "_common": {"errors": ("InputError", "InputWarning", "ItemError")},
    "algorithms": {"alpha_items": ("AlphaItems",)},
    "analysis": {
        "alpha_profile": ("AlphaProfile",),
        "checks": ("Check",),
        "compare": ("Comparison",),
        "fit_result": ("Fit", "ItemFit"),
        "frontier": ("Frontier", "Switch"),
        "goal_solutions": ("PenaltySolution", "TargetSolution"),
        "study_grid": ("Grid",),
        "study_settings": ("SettingError",),
        "study_summary": ("Study",),
    },
    "curves": {"curve": ("_kernel", "_restored"), "mixture": ("Mixture",)},
    "files": {"export": ("Export",)},
    "milp": {
        "alpha": ("AlphaKnapsack",),
        "attach": ("ModelSolution",),
        "highs": ("CoefficientError", "UnboundedError"),
    },
    "problems": {
        "constraints": ("Constraint", "SparseRow"),
        "gains": ("Gains",),
        "items": ("Items",),
        "knapsack": ("Knapsack",),
        "outcome": ("Status", "Stop"),
        "packing": ("BinPacking", "Packing"),
        "rows": ("Rows",),
        "solution": ("Solution",),
    },
}


class _Cache:
    """Takes the state of a private object, for `arguments` to read or to drop."""


def stand_in_for_moved_modules() -> None:
    """Register a module for each of `NAMES` that is gone, since `pickle` imports it by name."""
    root = Path(__file__).parents[1]
    for package, modules in NAMES.items():
        if not PathFinder.find_spec(package, [str(root)]):
            sys.modules[f"sigmodel.{package}"] = ModuleType(f"sigmodel.{package}")
        for module in modules:
            if not PathFinder.find_spec(module, [str(root / package)]):
                name = f"sigmodel.{package}.{module}"
                sys.modules[name] = ModuleType(name)
                serve_former_names(name)


def serve_former_names(module_name: str) -> None:
    """Let pickles find what a module has lost. One that is still there calls this itself."""
    package, _, module = module_name.removeprefix("sigmodel.").partition(".")
    names = NAMES.get(package, {}).get(module, ())

    def find(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"module {module_name!r} has no attribute {name!r}")
        return _former(name)

    vars(sys.modules[module_name])["__getattr__"] = find


def _former(name: str) -> Any:
    if name in ("AlphaItems", "Gains", "Mixture", "Rows"):
        return _Cache
    if name in ("CoefficientError", "UnboundedError"):
        return class_named("InputError")
    return _curve if name in ("_kernel", "_restored") else class_named(name)


def _curve(formula: Any, variable: str, name: str | None = None) -> Any:
    return class_named("Curve")(formula, variable=variable, name=name)


def arguments(name: str, state: Mapping[str, Any]) -> dict[str, Any]:
    """Return what an object of that release would be pickled by today, given its attributes."""
    if name == "Items":
        columns = state["_numbers"] | state["_parameters"]
        columns |= {"name": state["_names"], "group": state["_groups"]}
        columns |= {"current": state["_current"], "extra": columns.get("extra", state["_extra"])}
        kind = vars(state["_mixture"])["kind"]
        return {"curves": state["_curves"], "kind": kind, "columns": columns}
    if name == "AlphaKnapsack":
        return _alpha_knapsack(vars(state["_items"]))
    if name == "Study":
        return {key: state[f"_{key}"] for key in ("grid", "records", "notes")}
    cached = ("budgets", "amounts", "active", "switches") if name == "Frontier" else ()
    return {key: value for key, value in state.items() if key[0] != "_" and key not in cached}


def _alpha_knapsack(state: Mapping[str, Any]) -> dict[str, Any]:
    """State the problem again: that release kept only each item's curve and range."""
    gains = vars(state["gains"])
    mixture, low, high, cost = vars(gains["curves"]), gains["low"], gains["high"], gains["cost"]
    curves, kind = [curve for curve, _ in mixture["kernels"]], mixture["kind"]
    parameters: dict[str, Any] = {}
    for place, curve in enumerate(curves):
        for key, column in zip(curve.parameters, mixture["columns"], strict=False):
            parameters[key] = np.where(kind == place, column, parameters.get(key, np.nan))
    columns = {"weight": gains["weight"], "cost": cost, "min": low, **parameters}
    items = class_named("Items")([curves[place] for place in kind], max=high, **columns)
    if state["form"] == "repaired":
        # Ranges stop at the budget. An item that is convex that far has its peak slope further on.
        convex = (high >= low + state["room"] / cost) & (gains["inflection"] >= high) & (high > low)
        high = np.array(high)
        for i in np.flatnonzero(convex):
            own = {key: parameters[key][i] for key in curves[kind[i]].parameters}
            slope = state["peaks"][i] * cost[i] / gains["weight"][i]
            high[i] = _where_slope_reaches(curves[kind[i]], own, slope, high[i])
        items = class_named("Items")(items.curves, max=high, **columns)
    problem = class_named("Knapsack")(items, state["room"] + float(cost @ low))
    return {"problem": problem, "form": state["form"]}


def _where_slope_reaches(curve: Any, parameters: Any, slope: float, start: float) -> float:
    """Return the first t ≥ start with f'(t) = slope, on a convex part; infinity at its end."""
    from scipy.optimize import brentq

    def excess(t: float) -> float:
        return float(curve.slope(t, **parameters) - slope * (1 - 1e-12))

    if excess(start) >= 0:
        return start
    end = 2 * start
    while excess(end) < 0 and end < 1e300 and curve.curvature(end, **parameters) > 0:
        end *= 2
    end = min(end, float(curve.inflection_point(max=end, **parameters)))
    return float(brentq(excess, start, end)) if excess(end) > 0 else np.inf
