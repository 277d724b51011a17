"""Results to CSV, TSV, XLSX or JSON, and problems to model files."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from sigmodel._common.errors import InputError
from sigmodel.files.atomic import atomic_path, writable
from sigmodel.files.documents import json_text, table_of
from sigmodel.files.problem_types import type_name
from sigmodel.files.read_back import write_model

RESULT_SUFFIXES = (".csv", ".tsv", ".xlsx", ".json")

# What a spreadsheet would run. Apostrophes before it are guarded too, so that reading undoes this.
_FORMULA = re.compile(r"'*\s*[=+\-@]")


def save(result: Any, path: str | os.PathLike[str]) -> None:
    """Write a result or a problem, at full precision. A failed write leaves the old file as it was.

    Parameters
    ----------
    result
        `Items`, or anything that `solve`, `compare`, `frontier`, `fit` and their like return; or
        a `Knapsack`, a `Schedule`, an `Assignment` or a `BinPacking`.
    path
        Its ending sets the format: ``.csv``, ``.tsv``, ``.xlsx`` or ``.json`` for a result, and
        ``.toml`` for a problem. JSON and XLSX also hold the result's notes, and XLSX a summary.

    Raises
    ------
    InputError
        If the format cannot hold the result, or the path cannot be written.

    Examples
    --------
    >>> import tempfile
    >>> import sigmodel as sm
    >>> problem = sm.Knapsack(sm.Items(a=[1, 2], b=[5, 10]), budget=10)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(sm.solve(problem), f"{folder}/plan.xlsx")
    ...     save(problem, f"{folder}/model.toml")
    ...     sm.load(f"{folder}/model.toml")
    <Knapsack: 2 items, budget 10>
    """
    is_problem = type_name(result) is not None
    suffix = check_output(path, (".toml",) if is_problem else RESULT_SUFFIXES)
    try:
        with atomic_path(path) as scratch:
            if is_problem:
                write_model(result, scratch)
            elif suffix == ".json":
                scratch.write_text(json_text(result) + "\n", encoding="utf-8", newline="\n")
            elif suffix == ".xlsx":
                from sigmodel.files.workbook import write_workbook

                write_workbook(result, scratch)
            else:
                _write_delimited(table_of(result), scratch, "\t" if suffix == ".tsv" else ",")
    except UnicodeEncodeError:
        raise InputError(f"cannot write {path}: a name is not valid Unicode.") from None


def check_output(path: str | os.PathLike[str], suffixes: Sequence[str] = RESULT_SUFFIXES) -> str:
    """Refuse a path that `save` could not write, before any work is done. Return its ending."""
    writable(path)
    suffix = Path(path).suffix.lower()
    if suffix not in suffixes:
        endings = " or ".join(filter(None, (", ".join(suffixes[:-1]), suffixes[-1])))
        raise InputError(f"cannot write {path}: the name must end in {endings}.")
    return suffix


def _rows(columns: dict[str, list[Any]]) -> Iterator[Iterable[Any]]:
    yield list(columns)
    yield from zip(*columns.values(), strict=True)


def _write_delimited(columns: dict[str, list[Any]], path: Path, delimiter: str) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        # With this line ending the csv module quotes a cell that holds either character.
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\r\n")
        writer.writerows(map(_guarded, row) for row in _rows(columns))


def _guarded(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
