"""Other solvers on a single-budget knapsack. Only their solve is timed, not building the model."""

from __future__ import annotations

import importlib.util
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import sigmodel as sm
from sigmodel._common.arrays import Floats
from sigmodel.problems.knapsack import standard_form
from sigmodel.studies.instances import CUSTOM_FORMULA

SEGMENTS = 32


@dataclass(frozen=True)
class Answer:
    """A peer's plan, the gap that it claims to have proved, and its time."""

    amounts: Floats | None
    gap: float | None
    seconds: float
    timed_out: bool


Peer = Callable[[sm.Knapsack, float, float], Answer | None]


def _returns(
    problem: sm.Knapsack, variable: Callable[[float], Any], exp: Any, logistic: Any
) -> tuple[list[Any], list[Any], Floats] | None:
    """Return amount variables of order 1, f of each with t written once, and each one's unit.

    None if the curve needs Φ, which neither SCIP nor Gurobi has.
    """
    curve, columns = problem.items.curves[0].name, problem.items.parameters
    if curve not in ("logistic", "hill", CUSTOM_FORMULA):
        return None
    units = columns["half"] if curve == "hill" else np.ones(len(problem.items))
    amounts = [variable(float(high)) for high in standard_form(problem).gains.high / units]
    curves = []
    for i, t in enumerate(amounts):
        p = {name: float(column[i]) for name, column in columns.items()}
        if curve == "hill":
            curves.append(1 - 1 / (1 + t ** p["slope"]))
        elif curve == "logistic":
            curves.append(logistic(p["a"] * t - p["b"]))
        else:
            curves.append((1 - exp(-t / p["k"])) * logistic(p["a"] * t - p["b"]))
    return amounts, curves, units


def scip(problem: sm.Knapsack, gap: float, limit: float) -> Answer | None:
    """SCIP's spatial branch and bound, with one hypograph variable for each item."""
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    exp = pyscipopt.exp
    built = _returns(
        problem, lambda high: model.addVar(ub=high), exp, lambda z: (1 + exp(-z)) ** -1
    )
    if built is None:
        return None
    amounts, curves, units = built
    earned = [model.addVar(ub=1) for _ in curves]
    for y, curve in zip(earned, curves, strict=True):
        model.addCons(y <= curve)
    costs = problem.items.cost * units / units.mean()
    model.addCons(_dot(costs, amounts) <= problem.budget / units.mean())
    model.setObjective(_dot(problem.items.weight, earned), "maximize")
    model.setParams({"limits/gap": gap, "limits/time": limit})
    started = time.perf_counter()
    try:
        model.optimize()
    except Exception:  # PySCIPOpt reports numerical trouble in the LP as a bare Exception
        return Answer(None, None, time.perf_counter() - started, timed_out=False)
    seconds = time.perf_counter() - started
    plan = np.array([model.getVal(t) for t in amounts]) * units if model.getNSols() else None
    return Answer(plan, model.getGap(), seconds, model.getStatus() == "timelimit")


def gurobi(problem: sm.Knapsack, gap: float, limit: float) -> Answer | None:
    """Gurobi's global nonlinear solver, with its own logistic function."""
    import gurobipy

    try:
        with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
            functions = gurobipy.nlfunc.exp, gurobipy.nlfunc.logistic
            built = _returns(problem, lambda high: model.addVar(ub=high), *functions)
            if built is None:
                return None
            amounts, curves, units = built
            earned = [model.addVar(ub=1) for _ in curves]
            for y, curve in zip(earned, curves, strict=True):
                model.addGenConstrNL(y, curve)
            costs = problem.items.cost * units / units.mean()
            model.addConstr(_dot(costs, amounts) <= problem.budget / units.mean())
            model.setObjective(_dot(problem.items.weight, earned), gurobipy.GRB.MAXIMIZE)
            model.Params.MIPGap, model.Params.TimeLimit = gap, limit
            model.optimize()
            timed_out = model.Status == gurobipy.GRB.TIME_LIMIT
            if not model.SolCount:
                return Answer(None, None, model.Runtime, timed_out)
            plan = np.array([t.X for t in amounts]) * units
            return Answer(plan, model.MIPGap, model.Runtime, timed_out)
    except gurobipy.GurobiError:  # no licence, or none for this size
        return None


def piecewise(problem: sm.Knapsack, gap: float, limit: float) -> Answer:
    """An incremental piecewise-linear MILP in HiGHS, with binaries only where f is convex."""
    gains, count = standard_form(problem).gains, len(problem.items)
    points = _breakpoints(problem)
    run, rise = np.diff(points, axis=0).T.ravel(), np.diff(gains.gain(points), axis=0).T.ravel()
    # A binary at each convex joint: the next segment opens only when this one is full.
    item, joint = np.nonzero((points[1:-1] < gains.inflection_spend).T)
    before = item * SEGMENTS + joint
    fills = sparse.eye_array(count * SEGMENTS, format="csr")
    binaries = sparse.eye_array(len(before))
    last = np.append(item[1:] != item[:-1], True)[: len(item)]
    tails = [
        (row, column)
        for row in np.flatnonzero(last)
        for column in range(before[row] + 2, (item[row] + 1) * SEGMENTS)
    ]
    rows, columns = np.array(tails, dtype=int).reshape(-1, 2).T
    order = sparse.block_array(
        [
            [-fills[before], binaries],
            [fills[before + 1], -binaries],
            [fills[columns], -binaries.tocsr()[rows]],
        ]
    )
    padding = np.zeros(len(before))
    budget = LinearConstraint(
        np.append(run / run.max(), padding), ub=standard_form(problem).residual_budget / run.max()
    )
    started = time.perf_counter()
    result = milp(
        -np.append(rise / rise.max(), padding),
        constraints=[budget, LinearConstraint(order, ub=0)],
        integrality=np.append(np.zeros(len(run)), padding + 1),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": gap, "time_limit": limit},
    )
    seconds = time.perf_counter() - started
    if result.x is None:
        return Answer(None, None, seconds, result.status == 1)
    spends = (result.x[: len(run)] * run).reshape(count, SEGMENTS).sum(axis=1)
    return Answer(gains.amounts(spends), None, seconds, result.status == 1)


def _breakpoints(problem: sm.Knapsack) -> Floats:
    """Space the points by √|f''|, which evens out the interpolation error."""
    gains = standard_form(problem).gains
    near = np.geomspace(1e-9, 1, 400)[:, None]
    grid = np.concatenate(
        [
            gains.inflection_spend * (1 - near[::-1]),
            gains.inflection_spend + (gains.span - gains.inflection_spend) * near,
        ]
    )
    middles = 0.5 * (grid[1:] + grid[:-1])
    density = np.nan_to_num(np.sqrt(np.abs(gains.slope_and_curvature(middles)[1])), posinf=0)
    mass = np.concatenate(
        [np.zeros((1, len(gains))), np.cumsum(density * np.diff(grid, axis=0), 0)]
    )
    shares = np.linspace(0.002, 0.998, SEGMENTS - 1)
    inner = [np.interp(shares * mass[-1, i], mass[:, i], grid[:, i]) for i in range(len(gains))]
    return np.vstack([np.zeros(len(gains)), np.transpose(inner), gains.span])


def slsqp(problem: sm.Knapsack, gap: float, limit: float) -> Answer:
    """SciPy's SLSQP from the equal split, scaled and with exact gradients."""
    local = sm.solve(problem, "local", time_limit=limit)
    return Answer(local.amounts, None, local.seconds, local.stop == "time-limit")


def available() -> dict[str, Peer]:
    """Return the peers that are installed."""
    optional: dict[str, tuple[str, Peer]] = {
        "SCIP": ("pyscipopt", scip),
        "Gurobi": ("gurobipy", gurobi),
    }
    found = {k: peer for k, (module, peer) in optional.items() if importlib.util.find_spec(module)}
    return found | {"piecewise": piecewise, "SLSQP": slsqp}


def _dot(coefficients: Floats, variables: list[Any]) -> Any:
    return sum(float(c) * variable for c, variable in zip(coefficients, variables, strict=True))
