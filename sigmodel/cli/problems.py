"""The commands that read a problem."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import sigmodel as sm
from sigmodel.cli import options as o
from sigmodel.cli.outputs import Outputs
from sigmodel.solve import DEFAULT_GAP, DEFAULT_TIME_LIMIT, KNAPSACK_METHODS, PACKING_METHODS

if TYPE_CHECKING:
    from sigmodel.files.load import Model


def solve(
    file: o.File,
    budget: o.Budget = None,
    method: Annotated[str, o.flag("--method", "M", ", ".join(KNAPSACK_METHODS) + ".")] = "exact",
    gap: o.Gap = DEFAULT_GAP,
    time_limit: o.TimeLimit = DEFAULT_TIME_LIMIT,
    max_served: o.MaxServed = None,
    json: o.Json = False,
    out: o.Out = None,
    plot: o.Plot = None,
    report: o.Report = None,
    sheet: o.Sheet = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    variable: o.Variable = None,
) -> None:
    """Find the best plan, with a proved bound.

    A time limit or Ctrl-C gives the best plan so far and its gap.
    """
    from sigmodel.views.progress import solve_progress

    outputs = Outputs(json, out, plot, report)
    model = _read(file, outputs, sheet, decimal, encoding, variable, max_served)
    with model.located(), solve_progress() as progress:
        problem = model.build(budget=budget)
        result = sm.solve(problem, method, gap=gap, time_limit=time_limit, progress=progress)
    outputs.deliver(result)


def compare(
    file: o.File,
    budget: o.Budget = None,
    problem: Annotated[
        str | None, o.flag("--problem", "KIND", "knapsack or binpacking; overrides the file.")
    ] = None,
    served: o.Served = None,
    gap: o.Gap = DEFAULT_GAP,
    time_limit: o.TimeLimit = DEFAULT_TIME_LIMIT,
    max_served: o.MaxServed = None,
    json: o.Json = False,
    out: o.Out = None,
    plot: o.Plot = None,
    report: o.Report = None,
    sheet: o.Sheet = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    variable: o.Variable = None,
) -> None:
    """Run every method, and check the paper's guarantees.

    The time limit is for each method.
    """
    from sigmodel.views.progress import solve_progress

    outputs = Outputs(json, out, plot, report)
    model = _read(file, outputs, sheet, decimal, encoding, variable, max_served)
    with model.located(), solve_progress():
        built = model.build(budget=budget, problem=problem, served=served)
        result = sm.compare(built, gap=gap, time_limit=time_limit)
    outputs.deliver(result)


def pack(
    file: o.File,
    budget: Annotated[
        float | None, o.flag("--budget", "T", "What each bin can spend; overrides the file.")
    ] = None,
    method: Annotated[str, o.flag("--method", "M", ", ".join(PACKING_METHODS) + ".")] = "exact",
    served: o.Served = None,
    time_limit: o.TimeLimit = DEFAULT_TIME_LIMIT,
    json: o.Json = False,
    out: o.Out = None,
    plot: o.Plot = None,
    report: o.Report = None,
    sheet: o.Sheet = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    variable: o.Variable = None,
) -> None:
    """Find the fewest bins whose optimal plans serve every item."""
    from sigmodel.views.progress import solve_progress

    outputs = Outputs(json, out, plot, report)
    model = _read(file, outputs, sheet, decimal, encoding, variable)
    with model.located(), solve_progress() as progress:
        problem = model.build(budget=budget, problem="binpacking", served=served)
        result = sm.solve(problem, method, time_limit=time_limit, progress=progress)
    outputs.deliver(result)


def _read(
    file: Path,
    outputs: Outputs,
    sheet: str | None,
    decimal: str | None,
    encoding: str | None,
    variable: str | None,
    max_served: int | None = None,
) -> Model:
    from sigmodel.files.load import read_model

    model = read_model(file, sheet=sheet, decimal=decimal, encoding=encoding, variable=variable)
    outputs.spare([file, Path(model.places.source)])
    return model if max_served is None else replace(model, max_served=max_served)
