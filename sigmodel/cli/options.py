"""The flags that several commands share."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypedDict, get_type_hints, is_typeddict

import typer

from sigmodel.cli import values as read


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
AbsGap = Annotated[float, flag("--abs-gap", "G", "Also stop once bound - value is at most this.")]
TimeLimit = Annotated[float, flag("--time-limit", "S", "In seconds; inf for no limit.")]

Json = Annotated[bool, flag("--json", None, "Print one JSON document and nothing else.")]
Plot = Annotated[Path | None, flag("--plot", "FILE", "Draw the result: .png, .svg or .pdf.")]
Report = Annotated[Path | None, flag("--report", "FILE.html", "Write a self-contained page.")]

Variable = Annotated[
    str | None, flag("--variable", "NAME", "What formulas call the amount, if not t.")
]


class OutputFlags(TypedDict):
    """Where a result goes: the fields of `Outputs`."""

    json: Json
    out: Annotated[
        Path | None, flag("--out", "FILE", "Write the result: .csv, .tsv, .xlsx or .json.")
    ]
    plot: Plot
    report: Report


class TableFlags(TypedDict):
    """How to read any table: the keywords of `read_points`."""

    sheet: Annotated[str | None, flag("--sheet", "NAME", "The sheet of a workbook.")]
    decimal: Annotated[str | None, flag("--decimal", "MARK", "The decimal mark: point or comma.")]
    encoding: Annotated[
        str | None, flag("--encoding", "NAME", "A table's encoding, such as cp1252.")
    ]
    columns: Annotated[
        dict[str, str] | None,
        flag("--column", "NAME=HEADER", "Read a column as this, such as weight=Revenue."),
    ]


class ReadingFlags(TableFlags):
    """How to read a problem: the keywords of `read_parts`."""

    variable: Variable
    within: Annotated[
        str | None, flag("--within", "SHARE", "Hold each item this near to current, such as 30%.")
    ]
    model: Annotated[str | None, flag("--model", "ID", "The model in Robyn's pareto_ tables.")]
    periods: Annotated[
        int | None, flag("--periods", "N", "A schedule's periods. It makes a table a schedule.")
    ]
    risk: Annotated[
        float | None,
        flag("--risk", "SHARE", "With draws, maximise the mean of this worst share, such as 0.1."),
    ]


def with_groups_expanded(command: Callable[..., None]) -> Callable[..., None]:
    """Give Typer a flag, off by default, for each key of a parameter that is a TypedDict.

    Typer passes numbers and ``--column`` on as text, which is read here.
    """
    groups: dict[str, dict[str, Any]] = {}
    flags = []
    for name, given in inspect.signature(command, eval_str=True).parameters.items():
        if not is_typeddict(given.annotation):
            flags.append(given)
            continue
        groups[name] = get_type_hints(given.annotation, include_extras=True)
        for key, hint in groups[name].items():
            default = False if hint.__origin__ is bool else None
            flags.append(given.replace(name=key, annotation=hint, default=default))

    kinds = {given.name: getattr(given.annotation, "__origin__", None) for given in flags}
    numeric = [name for name, kind in kinds.items() if kind in (float, float | None)]
    as_text = dict.fromkeys(numeric, str | None) | {"columns": list[str] | None}
    for place, given in enumerate(flags):
        if given.name in as_text:
            hint = Annotated[as_text[given.name], *given.annotation.__metadata__]
            flags[place] = given.replace(annotation=hint)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name in numeric:
            if (text := values[name]) is not None:
                flag = f"--{name.replace('_', '-')}"
                values[name] = read.number(flag, str(text), values.get("decimal"))
        if "columns" in values:
            values["columns"] = read.columns(values["columns"])
        grouped = {name: {key: values.pop(key) for key in keys} for name, keys in groups.items()}
        command(**values, **grouped)

    run.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    run.__annotations__ = {given.name: given.annotation for given in flags}
    return run
