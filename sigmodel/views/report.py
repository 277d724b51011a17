"""One self-contained page: the answer, how sure it is, the plan, plots and checks."""

from __future__ import annotations

import base64
import os
from collections.abc import Sequence
from dataclasses import replace
from importlib import resources
from typing import Any

import jinja2
import numpy as np

from sigmodel import __version__
from sigmodel._common.errors import InputError
from sigmodel._common.notes import Kind, as_notes, without
from sigmodel._common.summary import Displayed, Summary, Table, cell_text, printable
from sigmodel.files.atomic import atomic_path
from sigmodel.files.save import check_output
from sigmodel.model.check import violation
from sigmodel.packing.guarantees import checks_of
from sigmodel.packing.problem import Packing
from sigmodel.paper.inequality import Check
from sigmodel.problems.knapsack import standard_form
from sigmodel.problems.solution import Solution
from sigmodel.questions.compare import Comparison
from sigmodel.questions.goal_solutions import TargetSolution
from sigmodel.views.formats import REPORT_SUFFIXES
from sigmodel.views.plots._pages import picture
from sigmodel.views.plots._panels import Panel, panels
from sigmodel.views.verdict import assurance, has_plan

ROWS = 500  # of each table
_WIDE, _NARROW = 7.5, 3.9  # inches: a phone gets its own drawing, so that its text stays legible


def report(result: Any, path: str | os.PathLike[str], *, title: str | None = None) -> None:
    """Write a result as one HTML page that loads nothing from outside.

    Parameters
    ----------
    result
        What `solve`, `compare`, `alpha_profile`, `frontier`, `fit` or `study` returns.
    path
        Its name ends in ``.html``. A failed write leaves the old file as it was.
    title
        A line above the answer.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import sigmodel as sm
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "plan.html")
    ...     report(sm.solve(sm.load("models/example6.toml")), path, title="Example 6")
    ...     "Proved optimal" in path.read_text(encoding="utf-8")
    True
    """
    check_output(path, REPORT_SUFFIXES)
    if not isinstance(result, Displayed):
        raise InputError(f"expected a result to report, not {type(result).__name__}.")
    plots = [_plot(panel) for panel in panels(result)] if has_plan(result) else []
    # The answer of a comparison is its exact method's.
    answer = result.solutions.get("exact") if isinstance(result, Comparison) else result
    summary = _summary(result, answer)
    page = _template().render(
        title=title,
        summary=summary,
        notes=without(summary.notes, Kind.CHECK),
        glossary=[note for note in as_notes(summary.notes) if note.kind is Kind.CHECK],
        status=str(getattr(answer, "status", "")),
        assurance=assurance(result),
        tables_heading="The plan" if isinstance(result, Solution | Packing) else "The results",
        plots=plots,
        limits=_limits(answer) if isinstance(answer, Solution) and has_plan(answer) else None,
        checks=_checks(result),
        version=__version__,
    )
    with atomic_path(path) as scratch:
        scratch.write_text(page, encoding="utf-8", newline="\n")


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"cell": cell_text, "text": lambda text: printable(str(text))}
    source = resources.files("sigmodel.views").joinpath("report.html").read_text(encoding="utf-8")
    return environment.from_string(source)


def _summary(result: Displayed, answer: Any) -> Summary:
    if isinstance(result, Packing):
        return replace(result._summary(ROWS), notes=(*result.notes, *checks_of(result).notes))
    if not isinstance(result, Comparison) or answer is None:
        return result._summary(ROWS)
    summary, best = replace(result, checks=())._summary(ROWS), answer._summary(ROWS)
    methods = [replace(table, title="Methods") for table in summary.tables]
    plans = [
        replace(table, title=". ".join(filter(None, ("The plan of exact", table.title))))
        for table in best.tables
    ]
    return replace(summary, facts=best.facts, tables=[*methods, *plans])


def _plot(panel: Panel) -> dict[str, str]:
    def address(width: float) -> str:
        content = base64.b64encode(picture([panel], "svg", width)).decode("ascii")
        return f"data:image/svg+xml;base64,{content}"

    return {"caption": panel.caption, "wide": address(_WIDE), "narrow": address(_NARROW)}


def _checks(result: Displayed) -> Sequence[Check]:
    if isinstance(result, Packing):
        return checks_of(result).checks
    return result.checks if isinstance(result, Comparison) else ()


def _limits(solution: Solution) -> dict[str, Any]:
    """Return the checker's word on a plan, and how much it uses of the budget and each row."""
    problem, rows = solution.problem, standard_form(solution.problem).rows
    lines: list[list[Any]] = []
    if rows is not None:
        rows = rows.without_budget()
        sides = (np.where(np.isfinite(side), side, np.nan) for side in (rows.lower, rows.upper))
        used = np.asarray(rows.matrix @ solution.amounts)
        lines = [list(line) for line in zip(rows.labels, used, *sides, strict=True)]
    if problem.budget is not None:
        # A target's budget is its answer, and no limit that the user set.
        limit = None if isinstance(solution, TargetSolution) else problem.budget
        lines.append(["budget", solution.spent, None, limit])
    if problem.max_served is not None:
        lines.append(["items served", solution.served, None, problem.max_served])
    header = ["limit", "used", "min", "max"]
    if not any(cell_text(line[2]) for line in lines):
        header, *lines = ([*line[:2], line[3]] for line in (header, *lines))
    table = Table(header, lines[:ROWS], omitted=max(len(lines) - ROWS, 0))
    return {"broken": violation(problem, solution.amounts), "table": table}
