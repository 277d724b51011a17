"""The last MILP of the outer approximation, as a Pyomo model to hand to another solver."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sigmodel.model.model import model_of
from sigmodel.problems.knapsack import Knapsack
from sigmodel.problems.outcome import Outcome, Stop, StoppingCriteria
from sigmodel.solvers.bridge.arrays import linear_sum, to_pyomo
from sigmodel.solvers.conflict import explain
from sigmodel.solvers.highs import VISIBLE
from sigmodel.solvers.outer.driver import started_search
from sigmodel.solvers.outer.pieces import Pieces
from sigmodel.solvers.outer.refine import close_gap
from sigmodel.solvers.outer.relaxations import solve_separable


@dataclass(frozen=True)
class FinalMilp:
    """A MILP whose optimum is at least ``value``, and within the gap of it if ``tight``."""

    model: Any
    value: float  # of the best plan, on the real curves
    tight: bool
    unit: float  # of the model's variables ``amount``


def final_milp(problem: Knapsack, criteria: StoppingCriteria) -> FinalMilp | Outcome:
    """Solve, and return the MILP that proves the optimum; or the outcome if there is no plan."""
    search = started_search(model_of(problem), criteria)
    if solve_separable(search) is Stop.INTERRUPTED:
        raise KeyboardInterrupt
    stop, rounds = close_gap(search)
    if stop is Stop.INTERRUPTED:
        raise KeyboardInterrupt
    if search.plan is None:
        return explain(search.program.model, stop, criteria)
    pieces, tight = rounds.final_model()
    model = to_pyomo(pieces.model)
    if not pieces.model.cost.any():  # Pyomo's writers print a warning about a constant objective
        model.zero = pyo.Var(bounds=(0, 0))
        model.objective.set_value(model.objective.expr + model.zero)
    return FinalMilp(model, search.value, tight, _add_amounts(model, pieces))


def _add_amounts(model: Any, pieces: Pieces) -> float:
    """Define each item's amount from the corners, in a unit that HiGHS can read. Return it."""
    largest = float(np.abs(pieces.amount).max())
    unit = 1.0 if largest == 0 or 0.01 <= largest < 1e4 else 10.0 ** math.floor(math.log10(largest))
    start, moves = pieces.amounts
    model.amount = pyo.Var(range(len(start)))
    model.amount_is = pyo.Constraint(range(len(start)))
    for i, variable in model.amount.items():
        part = slice(moves.indptr[i], moves.indptr[i + 1])
        steps = moves.data[part] / unit
        steps = np.where(np.abs(steps) > VISIBLE, steps, 0.0)
        moved = linear_sum(steps, [model.x[j] for j in moves.indices[part].tolist()])
        model.amount_is[i] = variable - moved == float(start[i] / unit)
    return unit
