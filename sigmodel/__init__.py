"""Certified global optima for spending a limited resource on S-shaped returns.

State a problem (`Knapsack`, `Schedule`, `Assignment` or `BinPacking`) on `Items`, or `load` one
from a file, and `solve` it. `attach_returns` and `solve_model` put curves into a Pyomo model.

>>> import sigmodel as sm
>>> best = sm.solve(sm.load(sm.example("example6")))
>>> print(best.status, round(best.value, 2))
optimal 31.92

The names in ``__all__`` are the public interface. Modules below this one are private.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from sigmodel._common.errors import InputError, InputWarning
from sigmodel._common.version import VERSION
from sigmodel.problems.items import Items
from sigmodel.problems.knapsack import Knapsack
from sigmodel.problems.outcome import Status, Stop
from sigmodel.problems.solution import Solution
from sigmodel.schedule.problem import Schedule
from sigmodel.solve import solve

if TYPE_CHECKING:
    from sigmodel.assignment.problem import Assignment
    from sigmodel.curves.curve import Curve
    from sigmodel.files.examples import example
    from sigmodel.files.export import export
    from sigmodel.files.load import load
    from sigmodel.files.save import save
    from sigmodel.fitting.fit import fit
    from sigmodel.packing.classical import next_fit
    from sigmodel.packing.problem import BinPacking
    from sigmodel.packing.result import Packing
    from sigmodel.paper.alpha_knapsack import AlphaKnapsack
    from sigmodel.paper.alpha_profile import alpha_profile
    from sigmodel.paper.classical import greedy_knapsack
    from sigmodel.paper.identical import solve_identical
    from sigmodel.paper.inequality import Check
    from sigmodel.problems.constraints import Constraint
    from sigmodel.questions.compare import Comparison, compare
    from sigmodel.questions.explain import explain
    from sigmodel.questions.frontier import frontier
    from sigmodel.questions.penalty import solve_penalty
    from sigmodel.questions.ratio import solve_ratio
    from sigmodel.questions.target import solve_target
    from sigmodel.solvers.bridge.attach import attach_returns, solve_model
    from sigmodel.studies.study import study
    from sigmodel.views import plots
    from sigmodel.views.report import report

__version__ = VERSION

__all__ = [
    "AlphaKnapsack",
    "Assignment",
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
    "Schedule",
    "Solution",
    "Status",
    "Stop",
    "alpha_profile",
    "attach_returns",
    "compare",
    "example",
    "explain",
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
    "solve_ratio",
    "solve_target",
    "study",
]

# Loaded on first use, so that SymPy, Pyomo, pandas and Matplotlib cost nothing until needed.
_LAZY = {
    "AlphaKnapsack": "paper.alpha_knapsack",
    "Assignment": "assignment.problem",
    "BinPacking": "packing.problem",
    "Check": "paper.inequality",
    "Comparison": "questions.compare",
    "Constraint": "problems.constraints",
    "Curve": "curves.curve",
    "Packing": "packing.result",
    "alpha_profile": "paper.alpha_profile",
    "attach_returns": "solvers.bridge.attach",
    "compare": "questions.compare",
    "example": "files.examples",
    "explain": "questions.explain",
    "export": "files.export",
    "fit": "fitting.fit",
    "frontier": "questions.frontier",
    "greedy_knapsack": "paper.classical",
    "load": "files.load",
    "next_fit": "packing.classical",
    "report": "views.report",
    "save": "files.save",
    "solve_identical": "paper.identical",
    "solve_model": "solvers.bridge.attach",
    "solve_penalty": "questions.penalty",
    "solve_ratio": "questions.ratio",
    "solve_target": "questions.target",
    "study": "studies.study",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return importlib.import_module("sigmodel.views.plots")
    if name not in _LAZY:
        raise AttributeError(f"module 'sigmodel' has no attribute {name!r}")
    return getattr(importlib.import_module(f"sigmodel.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
