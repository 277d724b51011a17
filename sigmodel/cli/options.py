"""The flags that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer


def flag(name: str, metavar: str | None, text: str, **more: Any) -> Any:
    """Declare an option. What is wrong with a path is for the code that opens it to say."""
    return typer.Option(name, metavar=metavar, help=text, readable=False, **more)


def argument(metavar: str, text: str) -> Any:
    """Declare a positional argument."""
    return typer.Argument(metavar=metavar, help=text, readable=False, show_default=False)


File = Annotated[Path, argument("FILE", "A TOML model file, or a CSV, TSV or XLSX table of items.")]

Budget = Annotated[float | None, flag("--budget", "T", "What may be spent; overrides the file.")]
MaxServed = Annotated[int | None, flag("--max-served", "N", "Serve at most this many items.")]
Served = Annotated[
    str | None,
    flag("--served", "RULE", "When a packed item is served: inflection (the default) or nonzero."),
]
Gap = Annotated[float, flag("--gap", "G", "Stop once (bound - value) / |value| is at most this.")]
TimeLimit = Annotated[float, flag("--time-limit", "S", "In seconds; inf for no limit.")]

Json = Annotated[bool, flag("--json", None, "Print one JSON document and nothing else.")]
Out = Annotated[Path | None, flag("--out", "FILE", "Write the result: .csv, .tsv, .xlsx or .json.")]
Plot = Annotated[Path | None, flag("--plot", "FILE", "Draw the result: .png, .svg or .pdf.")]
Report = Annotated[Path | None, flag("--report", "FILE.html", "Write a self-contained page.")]

Sheet = Annotated[str | None, flag("--sheet", "NAME", "The sheet of a workbook.")]
Decimal = Annotated[str | None, flag("--decimal", "MARK", "The decimal mark: point or comma.")]
Encoding = Annotated[str | None, flag("--encoding", "NAME", "A table's encoding, such as cp1252.")]
Variable = Annotated[
    str | None, flag("--variable", "NAME", "What formulas call the amount, if not t.")
]
