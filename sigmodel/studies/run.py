"""One instance of a study: every method on it, and the paper's bounds checked."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict

from sigmodel.assignment.guarantees import assignment_checks, base_value
from sigmodel.assignment.problem import Assignment
from sigmodel.packing.problem import BinPacking
from sigmodel.paper.guarantees import knapsack_checks
from sigmodel.paper.inequality import Check, factor_of
from sigmodel.problems.knapsack import Knapsack, unfit_item
from sigmodel.problems.outcome import Status, Stop, stopping_criteria
from sigmodel.solve import solve
from sigmodel.studies.grid import Grid, Point, Problem

FAILED = "failed"
INSTANCE_COLUMNS = ("family", "size", "budget_share", "budget", "seed")
RUN_COLUMNS = (
    *("method", "status", "stop", "value", "optimum", "proved", "ratio", "gain_ratio"),
    *("seconds", "violated", "error"),
)
CHECK_COLUMNS = ("check", "form", "left", "right", "holds")


class Record(TypedDict):
    """All that one instance gave, as data that JSON can hold."""

    point: list[Any]
    instance: dict[str, Any]  # by INSTANCE_COLUMNS
    runs: list[dict[str, Any]]  # by RUN_COLUMNS
    checks: list[dict[str, Any]]  # by CHECK_COLUMNS
    guarantee: NotRequired[float | None]  # the factor of next fit; release 0.1.0 stored none


def run_point(grid: Grid, point: Point) -> Record:
    """Draw and solve one instance. A fault is recorded; only Ctrl-C is raised."""
    try:
        problem = grid.build(point)
    except Exception as error:
        return failed_record(grid, point, _described(error))
    results: dict[str, Any] = {}
    errors: dict[str, str] = {}
    for method in dict.fromkeys(("exact", *grid.methods)):
        try:
            results[method] = solve(
                problem, method, gap=grid.gap, abs_gap=grid.abs_gap, time_limit=grid.time_limit
            )
        except Exception as error:
            errors[method] = _described(error)
        else:
            if results[method].stop is Stop.INTERRUPTED:
                raise KeyboardInterrupt

    checks: list[Check] = []
    shared_error = f"the optimum: {errors['exact']}" if "exact" in errors else None
    try:
        checks = _checks(grid, problem, results)
    except Exception as error:
        shared_error = f"the checks: {_described(error)}"
    violated = dict.fromkeys(f"{c.form}: {c.name}" for c in checks if not c.holds)
    runs = [
        _failed_run(method, errors[method])
        if method in errors
        else _run(problem, results, method)
        | {"violated": "; ".join(violated) or None, "error": shared_error}
        for method in grid.methods
    ]
    rows = [(str(c.name), c.form, _finite(c.left), _finite(c.right), c.holds) for c in checks]
    budget = max(problem.budgets.values()) if isinstance(problem, Assignment) else problem.budget
    return {
        "point": list(point),
        "instance": _instance(grid, point, budget),
        "runs": runs,
        "checks": [dict(zip(CHECK_COLUMNS, row, strict=True)) for row in rows],
        "guarantee": factor_of("next-fit", checks),
    }


def failed_record(grid: Grid, point: Point, error: str) -> Record:
    """Record an instance that gave no result at all."""
    return {
        "point": list(point),
        "instance": _instance(grid, point, point.budget if grid.budgets else None),
        "runs": [_failed_run(method, error) for method in grid.methods],
        "checks": [],
    }


def _instance(grid: Grid, point: Point, budget: float | None) -> dict[str, Any]:
    cells = point.family, point.size, None if grid.budgets else point.budget, budget, point.seed
    return dict(zip(INSTANCE_COLUMNS, cells, strict=True))


def _failed_run(method: str, error: str) -> dict[str, Any]:
    return dict.fromkeys(RUN_COLUMNS) | {"method": method, "status": FAILED, "error": error}


def _run(problem: Problem, results: Mapping[str, Any], method: str) -> dict[str, Any]:
    result, exact = results[method], results.get("exact")
    scores = [_score(r) for r in results.values() if r.status is not Status.INFEASIBLE]
    run = dict.fromkeys(RUN_COLUMNS) | {
        "method": method,
        "status": str(result.status),
        "stop": str(result.stop),
        "value": _finite(_score(result)),
        "proved": exact is not None and exact.status is Status.OPTIMAL,
        "seconds": result.seconds,
    }
    if exact is None or not scores:
        return run
    optimum = run["optimum"] = min(scores) if isinstance(problem, BinPacking) else max(scores)
    if result.status is not Status.INFEASIBLE:
        run["ratio"] = _ratio(_score(result), optimum)
        if not isinstance(problem, BinPacking):
            base = base_of(problem)
            # A gain lost in the rounding of the base says nothing of the method.
            visible = optimum - base > 1e-12 * abs(base)
            run["gain_ratio"] = _ratio(result.value - base, optimum - base) if visible else 1.0
    return run


def base_of(problem: Knapsack | Assignment) -> float:
    """Return what is earned with the least amounts. The factors are on the gains over it."""
    if isinstance(problem, Assignment):
        return base_value(problem)
    return float(problem.items.values(problem.items.min).sum())


def _checks(grid: Grid, problem: Problem, results: Mapping[str, Any]) -> list[Check]:
    exact = results.get("exact")
    if grid.checks == "none" or exact is None or exact.status is Status.INFEASIBLE:
        return []
    if isinstance(problem, Assignment):
        return assignment_checks(problem, results)[0]
    criteria = stopping_criteria(grid.gap, grid.time_limit, abs_gap=grid.abs_gap)
    if isinstance(problem, Knapsack):
        if unfit_item(problem):  # the paper promises nothing for other shapes
            return []
        return knapsack_checks(problem, results, milp=grid.checks == "all", criteria=criteria)
    from sigmodel.packing.guarantees import packing_checks

    return list(packing_checks(problem, results, criteria.deadline).checks)


def _score(result: Any) -> float:
    if not isinstance(result.problem, BinPacking):
        return float(result.value)
    return float(result.count or math.nan)


def _ratio(score: float, best: float) -> float | None:
    return 1.0 if score == best else score / best if best > 0 else None


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _described(error: Exception) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())
