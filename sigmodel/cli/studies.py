"""The command that runs a study."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import sigmodel as sm
from sigmodel.cli import options as o
from sigmodel.cli.outputs import Outputs


def study(
    file: Annotated[Path, o.argument("STUDY.toml", "Families, sizes, budgets, seeds and methods.")],
    out: Annotated[Path, o.flag("--out", "DIR", "The folder for the results.")],
    jobs: Annotated[int, o.flag("--jobs", "N", "Share the work among local processes.")] = 1,
    scheduler: Annotated[
        str | None, o.flag("--scheduler", "ADDRESS", "Run on the cluster of this Dask scheduler.")
    ] = None,
    json: o.Json = False,
    plot: o.Plot = None,
    report: o.Report = None,
) -> None:
    """Measure the methods' gaps on a grid of synthetic instances.

    Results are written as they finish. The same command resumes a study that was stopped.
    """
    if any(path.parent == out for path in (plot, report) if path is not None):
        with suppress(OSError):  # what is wrong with the folder is said below
            out.expanduser().mkdir(parents=True, exist_ok=True)
    outputs = Outputs(json, None, plot, report, file)
    outputs.deliver(sm.study(file, out, jobs=jobs, scheduler=scheduler))
    outputs.announce(out)
