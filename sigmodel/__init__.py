"""Certified global optima for spending a limited resource on S-shaped returns.

The names in ``__all__`` are the public interface. Modules below this one are private.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from sigmodel._common.errors import InputError, InputWarning
from sigmodel.problems.items import Items
from sigmodel.problems.knapsack import Knapsack
from sigmodel.problems.outcome import Status, Stop
from sigmodel.problems.solution import Solution
from sigmodel.solve import solve

if TYPE_CHECKING:
    from sigmodel.algorithms.classical import greedy_knapsack
    from sigmodel.algorithms.classical_packing import next_fit
    from sigmodel.analysis.alpha_profile import alpha_profile
    from sigmodel.analysis.checks import Check
    from sigmodel.analysis.compare import Comparison, compare
    from sigmodel.analysis.frontier import frontier
    from sigmodel.analysis.goals import solve_penalty, solve_target
    from sigmodel.analysis.identical import solve_identical
    from sigmodel.curves.curve import Curve
    from sigmodel.files.export import export
    from sigmodel.files.load import load
    from sigmodel.files.points import fit
    from sigmodel.files.save import save
    from sigmodel.files.study import study
    from sigmodel.milp.alpha import AlphaKnapsack
    from sigmodel.milp.attach import attach_returns, solve_model
    from sigmodel.problems.constraints import Constraint
    from sigmodel.problems.packing import BinPacking, Packing
    from sigmodel.views import plots
    from sigmodel.views.report import report

__version__ = "0.1.0"

__all__ = [
    "AlphaKnapsack",
    "BinPacking",
    "Check",
    "Comparison",
    "Constraint",
    "Curve",
    "InputError",
    "InputWarning",
    "Items",
    "Knapsack",
    "Packing",
    "Solution",
    "Status",
    "Stop",
    "alpha_profile",
    "attach_returns",
    "compare",
    "export",
    "fit",
    "frontier",
    "greedy_knapsack",
    "load",
    "next_fit",
    "plots",
    "report",
    "save",
    "solve",
    "solve_identical",
    "solve_model",
    "solve_penalty",
    "solve_target",
    "study",
]

# Loaded on first use, so that SymPy, Pyomo, pandas and Matplotlib cost nothing until needed.
_LAZY = {
    "AlphaKnapsack": "milp.alpha",
    "BinPacking": "problems.packing",
    "Check": "analysis.checks",
    "Comparison": "analysis.compare",
    "Constraint": "problems.constraints",
    "Curve": "curves.curve",
    "Packing": "problems.packing",
    "alpha_profile": "analysis.alpha_profile",
    "attach_returns": "milp.attach",
    "compare": "analysis.compare",
    "export": "files.export",
    "fit": "files.points",
    "frontier": "analysis.frontier",
    "greedy_knapsack": "algorithms.classical",
    "load": "files.load",
    "next_fit": "algorithms.classical_packing",
    "report": "views.report",
    "save": "files.save",
    "solve_identical": "analysis.identical",
    "solve_model": "milp.attach",
    "solve_penalty": "analysis.goals",
    "solve_target": "analysis.goals",
    "study": "files.study",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module("sigmodel.views.plots")
    if name not in _LAZY:
        raise AttributeError(f"module 'sigmodel' has no attribute {name!r}")
    return getattr(importlib.import_module(f"sigmodel.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
