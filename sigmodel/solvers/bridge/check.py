"""Judges a plan for a user's Pyomo model: on the rows before presolve, and on the real curves."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from sigmodel._common.arrays import Floats
from sigmodel._common.notes import Kind, Note
from sigmodel._common.summary import cell_text
from sigmodel.model.check import FEASIBILITY_TOLERANCE
from sigmodel.model.program import Restrictions
from sigmodel.solvers.bridge.user_model import UserModel

_SUMMING = 1e-14  # of the objective's terms: how far two orders of adding them may differ


@dataclass(frozen=True)
class Verdict:
    """What a plan is worth, to be maximised, and the bound that still stands.

    The value is NaN for a plan that breaks the model, and the notes say where.
    """

    value: float
    bound: float | None
    notes: tuple[Note, ...] = ()


def judge(model: UserModel, plan: Floats, bound: float) -> Verdict:
    """Check the values that a plan would load, and test the claimed bound against their worth."""
    x = model.variable_values(plan)
    if broken := _violation(model.stated, x):
        subject, fault = broken
        text = f"The plan that was found {fault}, so it was not loaded."
        return Verdict(math.nan, None, (Note(text, Kind.VIOLATION, subject),))
    terms = model.objective_terms(x)
    value, size = float(terms.sum()), float(np.abs(terms).sum())
    if not math.isfinite(value):
        text = "The objective is not a finite number at the plan, so it was not loaded."
        return Verdict(math.nan, None, (Note(text, Kind.VIOLATION),))
    if not bound >= value - FEASIBILITY_TOLERANCE * size:
        text = "The plan beats the bound, so the bound is not valid and is left out."
        return Verdict(value, None, (Note(text, Kind.UNPROVED),))
    if bound == math.inf:
        return Verdict(value, None)
    return Verdict(value, bound if bound > value + _SUMMING * size else value)


def _violation(stated: Restrictions, x: Floats) -> tuple[str, str] | None:
    """Return the first variable or row that is broken, and how."""
    slack = FEASIBILITY_TOLERANCE * np.abs(np.nan_to_num(x, posinf=0, neginf=0))
    amounts = x[: len(stated.min_active)]
    within = np.isfinite(x) & (x + slack >= stated.low) & (x - slack <= stated.high)
    kept = {
        "outside its limits": within,
        "which is not a whole number": ~stated.integer | (x == np.round(x)),
        "under its min_active": (amounts == 0)
        | (amounts >= stated.min_active * (1 - FEASIBILITY_TOLERANCE)),
    }
    for fault, holds in kept.items():
        if not holds.all():
            i = int(np.argmin(holds))
            return stated.name(i), f"gives {stated.name(i)} {cell_text(x[i])}, {fault}"
    rows = stated.rows
    holds = rows.excess(x) <= FEASIBILITY_TOLERANCE
    if not holds.all():
        i = int(np.argmin(holds))
        total = (rows.matrix @ x)[i]
        over = max(total - rows.upper[i], rows.lower[i] - total)
        return rows.labels[i], f"breaks {rows.labels[i]} by {cell_text(over)}"
    return None
