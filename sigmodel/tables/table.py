"""Read a table from a CSV, TSV or XLSX file, whatever its columns are for."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from sigmodel._common.errors import InputError
from sigmodel._common.options import option
from sigmodel.tables import limits
from sigmodel.tables.cells import RawTable
from sigmodel.tables.delimited import read_delimited
from sigmodel.tables.layout import Expected
from sigmodel.tables.renaming import renamed, with_headers
from sigmodel.tables.text import decode, read_bytes

_DECIMAL = {None: None, ".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}
_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"


def read_table(
    path: Path,
    expected: Expected,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> RawTable:
    """Read the table whose header has the most expected columns. Content decides the format.

    ``columns`` gives, by what a column is to be read as, its header in the file.
    """
    if not columns:
        return _read(path, expected, sheet, decimal, encoding)
    return renamed(_read(path, with_headers(expected, columns), sheet, decimal, encoding), columns)


def _read(
    path: Path, expected: Expected, sheet: str | None, decimal: str | None, encoding: str | None
) -> RawTable:
    mark, source = decimal_mark(decimal), str(path)
    data = read_bytes(path, limits.TABLE_BYTES)
    if data.startswith(_OLD_OFFICE):
        raise InputError(f"{source} is an XLS or password-protected file. Save it as XLSX or CSV.")
    if data.startswith(_ZIP):
        from sigmodel.tables.workbook import read_workbook

        if encoding is not None:
            raise InputError(
                f"{source} is a workbook, and {option('encoding', encoding)} is for text."
            )
        return read_workbook(data, source, expected, sheet, mark)
    if sheet is not None:
        remedy = expected.sheet_option(sheet)
        raise InputError(f"{source} is not a workbook, so {remedy} cannot apply.")
    text = decode(data, source, encoding)
    del data
    return read_delimited(text, source, expected, mark)


def decimal_mark(decimal: str | None) -> str | None:
    """Turn what a user calls a decimal mark into the character."""
    if not isinstance(decimal, str | None) or decimal not in _DECIMAL:
        raise InputError(f"decimal must be 'point' or 'comma' (or '.' or ','), not {decimal!r}.")
    return _DECIMAL[decimal]
