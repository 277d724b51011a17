"""The name under which each class is pickled, and where the class is today."""

from __future__ import annotations

import importlib
from typing import Any

# The keys are in users' pickles and never change. A value follows its class when that moves.
CLASSES = {
    "AlphaKnapsack": "sigmodel.milp.alpha.AlphaKnapsack",
    "AlphaProfile": "sigmodel.analysis.alpha_profile.AlphaProfile",
    "BinPacking": "sigmodel.problems.packing.BinPacking",
    "Check": "sigmodel.analysis.checks.Check",
    "Comparison": "sigmodel.analysis.compare.Comparison",
    "Constraint": "sigmodel.problems.constraints.Constraint",
    "Curve": "sigmodel.curves.curve.Curve",
    "Export": "sigmodel.files.export.Export",
    "Fit": "sigmodel.analysis.fit_result.Fit",
    "Frontier": "sigmodel.analysis.frontier.Frontier",
    "Grid": "sigmodel.analysis.study_grid.Grid",
    "InputError": "sigmodel._common.errors.InputError",
    "InputWarning": "sigmodel._common.errors.InputWarning",
    "ItemError": "sigmodel._common.errors.ItemError",
    "ItemFit": "sigmodel.analysis.fit_result.ItemFit",
    "Items": "sigmodel.problems.items.Items",
    "Knapsack": "sigmodel.problems.knapsack.Knapsack",
    "Labels": "sigmodel.problems.labels.Labels",
    "ModelSolution": "sigmodel.milp.attach.ModelSolution",
    "Note": "sigmodel._common.notes.Note",
    "Packing": "sigmodel.problems.packing.Packing",
    "PenaltySolution": "sigmodel.analysis.goal_solutions.PenaltySolution",
    "SettingError": "sigmodel.analysis.study_settings.SettingError",
    "Solution": "sigmodel.problems.solution.Solution",
    "SparseRow": "sigmodel.problems.constraints.SparseRow",
    "Status": "sigmodel.problems.outcome.Status",
    "Stop": "sigmodel.problems.outcome.Stop",
    "Study": "sigmodel.analysis.study_summary.Study",
    "Switch": "sigmodel.analysis.frontier.Switch",
    "TargetSolution": "sigmodel.analysis.goal_solutions.TargetSolution",
}
_NAMES = {path: name for name, path in CLASSES.items()}


def class_named(name: str) -> Any:
    """Import the class that has this stable name."""
    if name not in CLASSES:
        import pickle

        raise pickle.UnpicklingError(f"this pickle holds a {name}, which needs a newer sigmodel.")
    module, _, attribute = CLASSES[name].rpartition(".")
    return getattr(importlib.import_module(module), attribute)


def stable_name(cls: type) -> str | None:
    """Return the name under which a class is pickled, or None if it has none."""
    return _NAMES.get(f"{cls.__module__}.{cls.__qualname__}")
