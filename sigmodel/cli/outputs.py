"""Where a result goes: the terminal, JSON, a table, a plot, a report."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import typer

from sigmodel._common.errors import InputError
from sigmodel._common.summary import printable, summary_of
from sigmodel.cli.streams import complain, say, was_warned_of

NO_PLAN = 1
ROWS = 100  # of each table; --json and --out have them all


@dataclass(frozen=True)
class Outputs:
    """The output flags of one call. A path that cannot be written is refused at once."""

    json: bool = False
    out: Path | None = None
    plot: Path | None = None
    report: Path | None = None
    source: Path | None = None  # the input, whose name heads the report

    def __post_init__(self) -> None:
        from sigmodel.files.save import RESULT_SUFFIXES, check_output
        from sigmodel.views.formats import PLOT_SUFFIXES, REPORT_SUFFIXES

        suffixes = RESULT_SUFFIXES, PLOT_SUFFIXES, REPORT_SUFFIXES
        for path, endings in zip((self.out, self.plot, self.report), suffixes, strict=True):
            if path is not None:
                check_output(path, endings)
        self.spare([] if self.source is None else [self.source])

    def spare(self, inputs: Iterable[Path]) -> None:
        """Refuse to write over any of these files."""
        refuse_overwrite((self.out, self.plot, self.report), inputs)

    def deliver(self, result: Any) -> None:
        """Print a result and write its files. Exit with status 1 if it has no feasible plan."""
        from sigmodel.views.results import has_plan, is_feasible

        if self.json:
            from sigmodel.files.documents import json_text

            say(json_text(result) + "\n")
        else:
            _show(result)
        for path, write, needs_plan in (
            (self.out, _save, self.out is not None and self.out.suffix.lower() != ".json"),
            (self.plot, _plot, True),
            (self.report, self._report, False),
        ):
            if path is not None and needs_plan and not has_plan(result):
                complain("warning", f"there is no plan, so {path} was not written.")
            elif path is not None:
                write(result, path)
                self.announce(path)
        if not is_feasible(result):
            raise typer.Exit(NO_PLAN)

    def announce(self, path: Path) -> None:
        """Say that a file was written, unless standard output is for JSON alone."""
        if not self.json:
            say(f"Wrote {printable(str(path))}\n")

    def _report(self, result: Any, path: Path) -> None:
        from sigmodel.views.report import report

        report(result, path, title=None if self.source is None else self.source.name)


def _show(result: Any) -> None:
    """Print a result as tables, without the notes that standard error has just had."""
    from sigmodel.views.terminal import render

    summary = summary_of(result, ROWS)
    notes = [note for note in summary.notes if not was_warned_of(note)]
    if any(table.omitted for table in summary.tables):
        notes.append("--json and --out give every row.")
    if sys.stdout is not None:
        say(render(replace(summary, notes=notes), sys.stdout, getattr(result, "status", "")))


def refuse_overwrite(outputs: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    """Raise `InputError` if an output is one of the inputs, under any name."""
    sources = list(inputs)
    for output in filter(None, outputs):
        for source in sources:
            with suppress(OSError):
                if output.expanduser().samefile(source.expanduser()):
                    raise InputError(
                        f"cannot write {output}: it is the input. Choose another name."
                    )


def _save(result: Any, path: Path) -> None:
    from sigmodel.files.save import save

    save(result, path)


def _plot(result: Any, path: Path) -> None:
    from sigmodel.views.plots import save

    save(result, path)
