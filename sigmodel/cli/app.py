"""The ``sigmodel`` command: its subcommands, and what becomes of errors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated

import typer

from sigmodel import __version__
from sigmodel._common.errors import InputError
from sigmodel._common.options import in_command
from sigmodel.cli import curves, examples, problems, studies
from sigmodel.cli.options import flag, with_groups_expanded
from sigmodel.cli.streams import complain, say, warnings_once

BAD_INPUT = 2
INTERRUPTED = 130  # Ctrl-C, where there was no result to give

# Plain help and errors: no markup in a user's text, and no boxes that a narrow terminal would cut.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        say(f"sigmodel {__version__}\n")
        raise typer.Exit


@app.callback(epilog="Exit status: 0 a result, 1 no feasible plan, 2 bad input.")
def _program(
    version: Annotated[
        bool, flag("--version", None, "Show the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    """Certified global optima for spending a limited resource on S-shaped returns."""


for _command in (
    problems.solve,
    problems.compare,
    problems.pack,
    curves.curve,
    problems.frontier,
    problems.export,
    curves.fit,
    studies.study,
    examples.example,
):
    app.command()(with_groups_expanded(_command))


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, by default on ``sys.argv``, and return its exit status."""
    try:
        with warnings_once(), in_command():
            typer.main.get_command(app).main(arguments, prog_name="sigmodel")
    except InputError as error:
        complain("error", error)
        return BAD_INPUT
    except MemoryError:
        complain("error", "the problem does not fit in this machine's memory.")
        return BAD_INPUT
    except SystemExit as stop:
        if stop.code == INTERRUPTED:
            complain("error", "interrupted.")
        return int(stop.code or 0)
    return 0
