"""The command that lists the ready models and copies one out."""

from __future__ import annotations

import shlex
import shutil
import textwrap
import tomllib
from json import dumps
from pathlib import Path
from typing import Annotated

from sigmodel._common.summary import printable
from sigmodel.cli import options as o
from sigmodel.cli.streams import say


def example(
    name: Annotated[str | None, o.argument("[NAME]", "Leave it out to list the models.")] = None,
    folder: Annotated[Path, o.argument("[FOLDER]", "Where to copy it; here by default.")] = Path(),
    json: o.Json = False,
) -> None:
    """List the ready models, or copy one out to run and edit."""
    from sigmodel.files.examples import copy_example, descriptions

    document: dict[str, object]
    if name is None:
        listed = descriptions()
        document = {"examples": [{"name": key, "description": listed[key]} for key in listed]}
        lines = [*_listing(listed), "", "Copy one with: sigmodel example NAME [FOLDER]"]
    else:
        copies = copy_example(name, folder)
        command = _command(copies[0])
        document = {"files": list(map(str, copies)), "command": command}
        lines = [*(f"Wrote {copy}" for copy in copies), f"Run it with: {command}"]
    text = dumps(document, indent=2) if json else "\n".join(map(printable, lines))
    say(f"{text}\n")


def _listing(descriptions: dict[str, str]) -> list[str]:
    indent = max(map(len, descriptions)) + 2
    width = max(shutil.get_terminal_size((100, 24)).columns - indent, 30)
    return [
        f"{'' if row else name:<{indent}}{line}"
        for name, text in descriptions.items()
        for row, line in enumerate(textwrap.wrap(text, width))
    ]


def _command(main: Path) -> str:
    path = shlex.quote(str(main))
    if main.suffix == ".py":
        return f"python {path}"
    if main.suffix != ".toml":
        return f"sigmodel fit {path}"
    keys = tomllib.loads(main.read_text(encoding="utf-8"))
    if "families" in keys:
        return f"sigmodel study {path} --out results"
    return f"sigmodel {'pack' if keys.get('problem') == 'binpacking' else 'solve'} {path}"
