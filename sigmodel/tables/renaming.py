"""Read a table's columns as the user says: ``{"weight": "Revenue"}``."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from sigmodel._common.errors import InputError, suggestion
from sigmodel._common.reading import note_reading
from sigmodel.tables.cells import RawTable
from sigmodel.tables.headers import folded, match_headers
from sigmodel.tables.layout import Expected


def with_headers(expected: Expected, columns: Mapping[str, str]) -> Expected:
    """Return what to expect of a table whose headers are also these."""
    if not isinstance(columns, Mapping) or not all(
        isinstance(text, str) and text.strip() for pair in columns.items() for text in pair
    ):
        raise InputError("columns must map names to headers, such as {'weight': 'Revenue'}.")
    texts = [folded(header) for key, header in columns.items() if folded(key) in expected.texts]
    headers = (*expected.headers, *columns.values())
    return replace(expected, headers=headers, texts=(*expected.texts, *texts))


def renamed(table: RawTable, columns: Mapping[str, str]) -> RawTable:
    """Give each named column its key as its header. One that had that header is left out."""
    found = match_headers(table.headers, list(columns.values()), table.where)
    for key, header in columns.items():
        if header not in found:
            hint = suggestion(header, filter(None, table.headers))
            raise InputError(f"{table.where} has no column {header!r} to read as {key!r}. {hint}")
    taken = {key: found[header] for key, header in columns.items()}
    left_out = set(match_headers(table.headers, list(taken), table.where).values())
    for column in sorted(left_out - set(taken.values())):
        header = table.headers[column]
        note_reading(f"{table.where}: another column is read as {header!r}, in its place.", header)
    for key, column in taken.items():
        note_reading(
            f"{table.where}: {table.headers[column]!r} is read as {key!r}.", key, warn=False
        )
    kept = [i for i in range(len(table.headers)) if i not in {*left_out, *taken.values()}]
    return replace(
        table,
        headers=[*taken, *(table.headers[i] for i in kept)],
        columns=[table.columns[i] for i in (*taken.values(), *kept)],
    )
