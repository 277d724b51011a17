"""The commands that read a problem."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import sigmodel as sm
from sigmodel.cli import options as o
from sigmodel.cli.outputs import Outputs, refuse_overwrite
from sigmodel.cli.reading import budget_optional, knapsack, read
from sigmodel.cli.values import budget_range
from sigmodel.methods import ASSIGNMENT_METHODS, KNAPSACK_METHODS, PACKING_METHODS, SCHEDULE_METHODS
from sigmodel.problems.outcome import DEFAULT_GAP, DEFAULT_TIME_LIMIT

_METHODS = (
    f"{', '.join(KNAPSACK_METHODS)}. For a schedule: {', '.join(SCHEDULE_METHODS)}. "
    f"For an assignment: {', '.join(ASSIGNMENT_METHODS)}."
)


def solve(
    file: o.File,
    budget: o.Budget = None,
    method: Annotated[str, o.flag("--method", "M", _METHODS)] = "exact",
    gap: o.Gap = DEFAULT_GAP,
    abs_gap: o.AbsGap = 0.0,
    time_limit: o.TimeLimit = DEFAULT_TIME_LIMIT,
    penalty: Annotated[
        float | None,
        o.flag("--penalty", "C", "Spend only where a unit returns more than C."),
    ] = None,
    target: Annotated[
        float | None, o.flag("--target", "VALUE", "Find the least budget that reaches this value.")
    ] = None,
    ratio: Annotated[
        float | None,
        typer.Option(
            "--ratio", "--roas", metavar="R", help="Earn at least R for each unit spent, in all."
        ),
    ] = None,
    explain: Annotated[
        bool, o.flag("--explain", None, "Say what serving each item that gets nothing would take.")
    ] = False,
    max_served: o.MaxServed = None,
    *,
    output: o.OutputFlags,
    reading: o.ReadingFlags,
) -> None:
    """Find the best plan, with a proved bound.

    A time limit or Ctrl-C gives the best plan so far and its gap.
    """
    from sigmodel.files.problem_types import build
    from sigmodel.views.progress import solve_progress

    questions = {"--penalty": penalty, "--target": target, "--ratio": ratio}
    asked = [flag for flag, number in questions.items() if number is not None]
    if len(asked) > 1:
        raise sm.InputError(f"give {asked[0]} or {asked[1]}, not both.")
    if method != "exact" and (exact := asked + ["--explain"] * explain):
        raise sm.InputError(f"{exact[0]} uses the method 'exact'. Leave --method out.")
    outputs = Outputs(**output, source=file)
    with read(file, outputs, reading) as parts, solve_progress() as progress:
        limits: dict[str, Any] = {
            "gap": gap,
            "abs_gap": abs_gap,
            "time_limit": time_limit,
            "progress": progress,
        }
        result: Any
        if penalty is not None:
            subject = budget_optional(parts, "--penalty", budget, max_served)
            result = sm.solve_penalty(subject, penalty, **limits)
        elif ratio is not None:
            subject = budget_optional(parts, "--ratio", budget, max_served)
            result = sm.solve_ratio(subject, ratio, **limits)
        elif target is not None:
            # The search sets its own budgets, and only compares its answer with this one.
            own = (parts.keys.budget or 0.0) if budget is None else budget
            result = sm.solve_target(knapsack(parts, "--target", own, max_served), target, **limits)
        elif explain:
            result = sm.solve(knapsack(parts, "--explain", budget, max_served), **limits)
        else:
            result = sm.solve(build(parts, budget=budget, max_served=max_served), method, **limits)
        if explain:
            result = sm.explain(result, time_limit=time_limit)
    outputs.deliver(result)


def compare(
    file: o.File,
    budget: o.Budget = None,
    problem: Annotated[
        str | None, o.flag("--problem", "KIND", "The type of problem; overrides the file.")
    ] = None,
    served: o.Served = None,
    gap: o.Gap = DEFAULT_GAP,
    abs_gap: o.AbsGap = 0.0,
    time_limit: o.TimeLimit = DEFAULT_TIME_LIMIT,
    max_served: o.MaxServed = None,
    *,
    output: o.OutputFlags,
    reading: o.ReadingFlags,
) -> None:
    """Run every method, and check the paper's guarantees.

    The time limit is for each method.
    """
    from sigmodel.files.problem_types import build
    from sigmodel.views.progress import solve_progress

    outputs = Outputs(**output, source=file)
    with read(file, outputs, reading) as parts, solve_progress() as progress:
        built = build(
            parts,
            budget=budget,
            problem=problem,
            served=served,
            max_served=max_served,
            periods=reading["periods"],
        )
        result = sm.compare(
            built, gap=gap, abs_gap=abs_gap, time_limit=time_limit, progress=progress
        )
    outputs.deliver(result)


def pack(
    file: o.File,
    budget: Annotated[
        float | None, o.flag("--budget", "T", "What each bin can spend; overrides the file.")
    ] = None,
    method: Annotated[str, o.flag("--method", "M", ", ".join(PACKING_METHODS) + ".")] = "exact",
    served: o.Served = None,
    time_limit: o.TimeLimit = DEFAULT_TIME_LIMIT,
    *,
    output: o.OutputFlags,
    reading: o.ReadingFlags,
) -> None:
    """Find the fewest bins whose optimal plans serve every item."""
    from sigmodel.files.problem_types import build
    from sigmodel.views.progress import solve_progress

    outputs = Outputs(**output, source=file)
    with read(file, outputs, reading) as parts, solve_progress() as progress:
        problem = build(
            parts, budget=budget, problem="binpacking", served=served, periods=reading["periods"]
        )
        result = sm.solve(problem, method, time_limit=time_limit, progress=progress)
    outputs.deliver(result)


def frontier(
    file: o.File,
    budgets: Annotated[
        str, o.flag("--budgets", "START:STOP:COUNT", "Evenly spaced, both ends included.")
    ],
    gap: o.Gap = DEFAULT_GAP,
    abs_gap: o.AbsGap = 0.0,
    time_limit: o.TimeLimit = DEFAULT_TIME_LIMIT,
    max_served: o.MaxServed = None,
    *,
    output: o.OutputFlags,
    reading: o.ReadingFlags,
) -> None:
    """Solve along a range of budgets, and show where items switch.

    The time limit is for each budget. Ctrl-C gives the budgets solved so far.
    """
    from sigmodel.views.progress import count_progress

    outputs, grid = Outputs(**output, source=file), budget_range(budgets)
    with read(file, outputs, reading) as parts, count_progress("budgets") as progress:
        problem = knapsack(parts, "frontier", grid[-1], max_served)
        result = sm.frontier(
            problem, grid, gap=gap, abs_gap=abs_gap, time_limit=time_limit, progress=progress
        )
    outputs.deliver(result)


def export(
    file: o.File,
    out: Annotated[Path, o.argument("OUT", "The file to write: .mps or .lp.")],
    alpha: Annotated[
        float | None, o.flag("--alpha", "A", "Write the paper's knapsack F(alpha) at this slope.")
    ] = None,
    budget: o.Budget = None,
    gap: o.Gap = DEFAULT_GAP,
    abs_gap: o.AbsGap = 0.0,
    time_limit: o.TimeLimit = DEFAULT_TIME_LIMIT,
    max_served: o.MaxServed = None,
    json: o.Json = False,
    *,
    reading: o.ReadingFlags,
) -> None:
    """Write a MILP for another solver.

    Without --alpha, the problem is solved and the MILP that proves its optimum is written.
    """
    outputs = Outputs(json)
    with read(file, outputs, reading) as parts:
        refuse_overwrite([out], parts.files)
        problem = knapsack(parts, "export", budget, max_served)
        result = sm.export(
            problem, out, alpha=alpha, gap=gap, abs_gap=abs_gap, time_limit=time_limit
        )
    outputs.deliver(result)
