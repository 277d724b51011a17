"""One self-contained page: the gain, the plan, how sure it is, why, and the solver's terms."""

from __future__ import annotations

import base64
import os
from contextlib import suppress
from importlib import resources
from typing import Any

import jinja2

from sigmodel._common.errors import InputError
from sigmodel._common.notes import Kind, as_notes, without
from sigmodel._common.summary import Displayed, bullets, cell_text, printable, summary_of
from sigmodel._common.version import VERSION
from sigmodel.files.atomic import atomic_path
from sigmodel.files.save import check_output
from sigmodel.problems.outcome import Status
from sigmodel.problems.solution import Solution
from sigmodel.questions.explain import explain
from sigmodel.views import plan_tables, verdict
from sigmodel.views.formats import REPORT_SUFFIXES
from sigmodel.views.lead import SOLVER_FACTS, lead
from sigmodel.views.page_tables import BREAKPOINTS, laid_out
from sigmodel.views.plots import _style as style
from sigmodel.views.plots._pages import picture
from sigmodel.views.plots._panels import Panel, panels
from sigmodel.views.results import assurance, has_plan, view_of

_CAUTIONS = Kind.CURRENT_PLAN, Kind.VIOLATION  # these change how the headline is to be read
ROWS = 500  # of each table
_WIDE, _NARROW = 7.5, 3.9  # inches: a phone gets its own drawing, so that its text stays legible
_MOST_EXPLAINED, _EXPLAIN_SECONDS = 30, 5.0  # items in a problem, and the time for all its solves


def report(result: Any, path: str | os.PathLike[str], *, title: str | None = None) -> None:
    """Write a result as one HTML page that loads nothing from outside.

    For a proved plan of up to 30 items, up to 5 s go to `explain`, unless that was called before.

    Parameters
    ----------
    result
        What `solve`, `compare`, `alpha_profile`, `frontier`, `fit` or `study` returns.
    path
        Its name ends in ``.html``. A failed write leaves the old file as it was.
    title
        A line above the answer.

    Raises
    ------
    InputError
        If this is not a result, or the path cannot be written.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import sigmodel as sm
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "plan.html")
    ...     report(sm.solve(sm.load(sm.example("example6"))), path, title="Example 6")
    ...     "Proved optimal" in path.read_text(encoding="utf-8")
    True
    """
    check_output(path, REPORT_SUFFIXES)
    if not isinstance(result, Displayed):
        raise InputError(f"expected a result to report, not {type(result).__name__}.")
    plots = [_plot(panel) for panel in panels(result)] if has_plan(result) else []
    view = view_of(result)
    answer, summary = view.answer(result), view.summary(result, ROWS)
    own = view_of(answer)
    planned = hasattr(answer, "status") and has_plan(answer)
    # A comparison shows its own table, and then the plan of its exact method.
    parts = {view.heading: summary.tables}
    if planned:
        tables = own.tables(answer, ROWS) if own.tables else summary_of(answer, ROWS).tables
        parts[own.heading] = tables
    conflict = getattr(answer, "conflict", ())
    listed = bullets(conflict)  # the page makes a list of its own
    notes, reasons = [note for note in as_notes(summary.notes) if note not in listed], []
    if planned and isinstance(answer, Solution):
        explained = _explained(answer)
        notes += as_notes(explained.notes[len(answer.notes) :])
        reasons = plan_tables.reasons(explained, ROWS)
    facts = summary.facts if answer is None else summary_of(answer, 0).facts
    page = _template().render(
        title=title,
        lead=lead(result, answer, summary.headline, facts),
        cautions=[note for note in notes if note.kind in _CAUTIONS or not has_plan(result)],
        notes=without(notes, Kind.CHECK, *_CAUTIONS) if has_plan(result) else (),
        conflict=conflict,
        glossary=[note for note in notes if note.kind is Kind.CHECK],
        status=str(getattr(answer, "status", "")),
        assurance=assurance(result),
        doubts=verdict.doubts(answer) if planned else "",
        parts=parts,
        reasons=reasons,
        plots=plots,
        colours=_colours(result) if plots else {},
        limits=own.limits(answer, ROWS) if own.limits and planned else None,
        solver=[fact for fact in facts if fact[0] in SOLVER_FACTS],
        checks=view.checks(result),
        version=VERSION,
    )
    with atomic_path(path) as scratch:
        scratch.write_text(page, encoding="utf-8", newline="\n")


def _explained(solution: Solution) -> Solution:
    small = len(solution.amounts) <= _MOST_EXPLAINED and (solution.amounts == 0).any()
    if small and solution.unserved is None and solution.status is Status.OPTIMAL:
        with suppress(InputError):  # a risk, for which no item has a value of its own
            return explain(solution, time_limit=_EXPLAIN_SECONDS)
    return solution


def _colours(result: Any) -> dict[str, str]:
    """Return the colour that the plots give each item, if they tell items apart."""
    items = getattr(getattr(result, "problem", result), "items", None)
    if items is None or len(items) > len(style.ITEM_COLOURS) or hasattr(result, "assigned"):
        return {}
    return dict(zip(items.names, style.ITEM_COLOURS, strict=False))


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"cell": cell_text, "text": lambda text: printable(str(text))}
    environment.globals |= {"laid_out": laid_out, "breakpoints": BREAKPOINTS}
    source = resources.files("sigmodel.views").joinpath("report.html").read_text(encoding="utf-8")
    return environment.from_string(source)


def _plot(panel: Panel) -> dict[str, str]:
    def address(width: float) -> str:
        content = base64.b64encode(picture([panel], "svg", width)).decode("ascii")
        return f"data:image/svg+xml;base64,{content}"

    return {"caption": panel.caption, "wide": address(_WIDE), "narrow": address(_NARROW)}
