"""Find a response table in a file."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

from sigmodel._common.errors import InputError
from sigmodel.problems.histories import refuse_wide_history
from sigmodel.problems.point_layout import EXPECTED, may_be_points
from sigmodel.tables.cells import RawTable
from sigmodel.tables.layout import NoHeaderError
from sigmodel.tables.table import read_table


def read_point_file(path: Path, **options: Any) -> RawTable:
    """Read a file's table. One with none of the usual headers is judged by what it holds."""
    try:
        return read_table(path, EXPECTED, **options)
    except NoHeaderError as error:
        unknown = error
    if not unknown.headers:
        raise unknown
    try:
        table = read_table(path, replace(EXPECTED, headers=unknown.headers), **options)
    except InputError:
        raise unknown from None
    if may_be_points(table):
        return table
    refuse_wide_history(table)
    raise unknown
