"""One self-contained page: the answer, how sure it is, the plan, plots and checks."""

from __future__ import annotations

import base64
import os
from importlib import resources
from typing import Any

import jinja2

from sigmodel._common.errors import InputError
from sigmodel._common.notes import Kind, as_notes, without
from sigmodel._common.summary import Displayed, cell_text, printable
from sigmodel._common.version import VERSION
from sigmodel.files.atomic import atomic_path
from sigmodel.files.save import check_output
from sigmodel.views.formats import REPORT_SUFFIXES
from sigmodel.views.plots._pages import picture
from sigmodel.views.plots._panels import Panel, panels
from sigmodel.views.results import assurance, has_plan, view_of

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
    limits = view_of(answer).limits
    page = _template().render(
        title=title,
        summary=summary,
        notes=without(summary.notes, Kind.CHECK),
        glossary=[note for note in as_notes(summary.notes) if note.kind is Kind.CHECK],
        status=str(getattr(answer, "status", "")),
        assurance=assurance(result),
        tables_heading=view.heading,
        plots=plots,
        limits=limits(answer, ROWS) if limits and has_plan(answer) else None,
        checks=view.checks(result),
        version=VERSION,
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


def _plot(panel: Panel) -> dict[str, str]:
    def address(width: float) -> str:
        content = base64.b64encode(picture([panel], "svg", width)).decode("ascii")
        return f"data:image/svg+xml;base64,{content}"

    return {"caption": panel.caption, "wide": address(_WIDE), "narrow": address(_NARROW)}
