"""The name under which each class is pickled, and where the class is today."""

from __future__ import annotations

import importlib
from typing import Any

# The keys are in users' pickles and never change. A value follows its class when that moves.
CLASSES = {
    "AlphaKnapsack": "sigmodel.paper.alpha_knapsack.AlphaKnapsack",
    "AlphaProfile": "sigmodel.paper.alpha_profile.AlphaProfile",
    "Assignment": "sigmodel.assignment.problem.Assignment",
    "AssignmentSolution": "sigmodel.assignment.result.AssignmentSolution",
    "BinPacking": "sigmodel.packing.problem.BinPacking",
    "Check": "sigmodel.paper.inequality.Check",
    "Comparison": "sigmodel.questions.compare.Comparison",
    "Constraint": "sigmodel.problems.constraints.Constraint",
    "ConstraintUse": "sigmodel.problems.reasons.ConstraintUse",
    "Curve": "sigmodel.curves.curve.Curve",
    "Export": "sigmodel.files.export.Export",
    "Fit": "sigmodel.fitting.result.Fit",
    "Frontier": "sigmodel.questions.frontier.Frontier",
    "Grid": "sigmodel.studies.grid.Grid",
    "InputError": "sigmodel._common.errors.InputError",
    "InputWarning": "sigmodel._common.errors.InputWarning",
    "ItemError": "sigmodel._common.errors.ItemError",
    "ItemFit": "sigmodel.fitting.result.ItemFit",
    "Items": "sigmodel.problems.items.Items",
    "Knapsack": "sigmodel.problems.knapsack.Knapsack",
    "Labels": "sigmodel.tables.labels.Labels",
    "ModelSolution": "sigmodel.solvers.bridge.attach.ModelSolution",
    "Note": "sigmodel._common.notes.Note",
    "Packing": "sigmodel.packing.result.Packing",
    "PenaltySolution": "sigmodel.questions.goal_solutions.PenaltySolution",
    "RatioSolution": "sigmodel.questions.goal_solutions.RatioSolution",
    "Schedule": "sigmodel.schedule.problem.Schedule",
    "ScheduleSolution": "sigmodel.schedule.result.ScheduleSolution",
    "SettingError": "sigmodel.studies.settings.SettingError",
    "Solution": "sigmodel.problems.solution.Solution",
    "SparseRow": "sigmodel.problems.coefficients.SparseRow",
    "Status": "sigmodel.problems.outcome.Status",
    "Stop": "sigmodel.problems.outcome.Stop",
    "Study": "sigmodel.studies.summary.Study",
    "Switch": "sigmodel.questions.frontier.Switch",
    "Tabulated": "sigmodel.curves.tabulated.Tabulated",
    "TargetSolution": "sigmodel.questions.goal_solutions.TargetSolution",
    "Unserved": "sigmodel.problems.reasons.Unserved",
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
