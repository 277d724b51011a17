"""From a study file, or a dictionary, to a folder of results."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from typing import Any

from sigmodel._common.errors import InputError
from sigmodel.files.schema import read_toml
from sigmodel.studies.folder import Folder
from sigmodel.studies.grid import Grid, Point
from sigmodel.studies.progress import progress_bar
from sigmodel.studies.settings import SettingError, read_grid
from sigmodel.studies.summary import Study
from sigmodel.studies.workers import check_workers, run_points
from sigmodel.tables.text import as_path


def study(
    spec: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int = 1,
    scheduler: Any = None,
    progress: bool | Callable[[int, int], None] | None = None,
) -> Study:
    """Run methods on a grid of seeded synthetic instances, and check the paper's bounds on each.

    An instance that fails is a row with an ``error``. Ctrl-C returns what is done so far.

    Parameters
    ----------
    spec
        A study file, or a dictionary with its keys: ``families``, ``sizes``, ``budget_shares`` or
        ``budgets``, ``seeds``, ``methods``, ``problem``, ``custom``, ``checks``, ``served``,
        ``gap``, ``abs_gap`` and ``time_limit``.
    out
        A folder for the results. They are written as they finish, and a second call resumes.
    jobs
        How many local processes share the work; 1 keeps it in this process.
    scheduler
        The address of a Dask scheduler, or a client of one.
    progress
        Whether to show a bar; by default, on a terminal and in a notebook. Or a function to call
        with how many instances are done and how many there are.

    Returns
    -------
    Study
        A row for each instance and method, and the checks.

    Raises
    ------
    InputError
        If a setting is not valid, the folder holds another study, or the scheduler is unreachable.

    Examples
    --------
    >>> spec = {"families": ["half"], "sizes": [5, 50], "seeds": 2, "methods": ["approx"]}
    >>> result = study(spec, progress=False)
    >>> result.to_frame().groupby("size")["ratio"].min().round(2).to_dict()
    {5: 0.55, 50: 0.51}
    """
    grid = _read(spec)
    check_workers(jobs, scheduler)
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError(f"progress must be True, False or a function, not {progress!r:.60}.")
    folder = None if out is None else Folder(out, grid)
    done = {} if folder is None else dict(folder.records)
    waiting = [point for point in grid if point not in done]
    with (
        suppress(KeyboardInterrupt),
        progress_bar(progress, len(done), len(grid)) as show,
        closing(run_points(grid, waiting, int(jobs), scheduler)) as finished,
    ):
        for record in finished:
            done[Point(*record["point"])] = record
            if folder is not None:
                folder.add(record)
            show(len(done), len(grid))
    records = tuple(done[point] for point in grid if point in done)
    if folder is None:
        return Study(grid, records)
    notes = folder.finish(Study(grid, records), records)
    if folder.records:
        notes.insert(0, f"Resumed: {len(folder.records):,} of the instances were already done.")
    return Study(grid, records, tuple(notes))


def _read(spec: str | os.PathLike[str] | Mapping[str, Any]) -> Grid:
    if isinstance(spec, Mapping):
        return read_grid(spec)
    if not isinstance(spec, str | os.PathLike):
        raise InputError(f"a study is a path or a dictionary, not {type(spec).__name__}.")
    path = as_path(spec)
    settings, file = read_toml(path)
    if "items" in settings:
        raise InputError(f"{path} is a model file. A study file lists families and sizes.")
    try:
        return read_grid(settings)
    except SettingError as error:
        line = file.line(*error.keys[1:] or error.keys) or file.line(*error.keys)
        place = f"{path}{f', line {line}' if line else ''}, key {'.'.join(error.keys)!r}"
        raise InputError(f"{place}: {error.cause}") from None
