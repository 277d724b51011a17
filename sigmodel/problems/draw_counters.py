"""Tell a sampler's own columns from the items, in a table with a column for each item."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from sigmodel._common.errors import listed
from sigmodel._common.reading import note_reading
from sigmodel.tables.cells import label
from sigmodel.tables.headers import folded
from sigmodel.tables.synonyms import SYNONYMS, sampler_word

# Stan reserves names that end in "__", and pandas heads saved row numbers "Unnamed: 0".
_RESERVED = re.compile(r"\.(chain|iteration|draw)|.*[^_]__|Unnamed: \d+")
_COUNTERS = frozenset((*SYNONYMS["draw"], "chain", "index", "level_0"))
_FEWEST_ROWS = 5  # an item "Sample" may have the three scenarios 1, 2 and 3
_FEWEST_UNDER_ANY_HEADER = 20


def without_counters(key: str, frame: Any, names: Collection[Any]) -> Any:
    """Return a frame of the items' columns, with any labels of the draws as its index."""
    headers = {folded(str(header)): header for header in frame.columns}
    if "draw" in headers:  # a frame with no index, as Polars's, labels its rows so
        frame = frame.set_index([headers[k] for k in ("chain", "draw") if k in headers])
    if not frame.columns.is_unique or not (own := counters(key, dict(frame.items()), names)):
        return frame
    words = {sampler_word(str(header)): header for header in own}
    chain = [words["chain"]] if "chain" in words else []
    choices = [[*chain, words[word]] for word in SYNONYMS["draw"] if word in words]
    choices += [[header] for header in own if frame[header].dtype.kind == "O"]
    for labels in () if "draw" in headers else choices:
        if not frame.duplicated(labels).any():
            return frame.set_index(labels).drop(columns=own, errors="ignore")
    return frame.drop(columns=own)


def counters(key: str, columns: Mapping[Any, Any], names: Collection[Any]) -> list[Any]:
    """Return the headers that are a sampler's and none of the items' ``names``, with a note."""
    given, found, plain = {folded(str(name)) for name in names}, [], False
    for header, cells in columns.items():
        text = folded(str(header))
        flat = isinstance(cells, list | tuple | range) or np.ndim(cells) == 1
        if not isinstance(header, str) or text in given or not flat:
            continue
        if _RESERVED.fullmatch(header):
            found.append(header)
        elif text in _COUNTERS and _is_count(cells) and len(cells) >= _FEWEST_ROWS:
            found.append(header)
            plain = True
        elif _is_count(cells) if text in _COUNTERS else _numbers_rows(cells):
            note_reading(
                f"column {key!r}: {header!r:.60} is read as an item. If it numbers the draws, "
                "leave it out.",
                header,
            )
    if len(found) in (0, len(columns)):
        return []
    shown = listed([f"{header!r:.60}" for header in found], 8)
    note_reading(
        f"column {key!r}: left out {shown}, which a sampler adds beside the items. To keep such an "
        "item, list it in 'name'.",
        "draw",
        warn=plain,
    )
    return found


def _is_count(cells: Any) -> bool:
    """Say whether the cells are evenly spaced whole numbers, but for a few words such as "mean"."""
    texts = list(map(label, cells))
    whole = [int(text) for text in texts if text.isdecimal() and len(text) < 10]
    others = (text for text in texts if not text.isdecimal())
    if 2 * len(whole) <= len(texts) or any(re.fullmatch(r"[-+.\de]+", text) for text in others):
        return False
    distinct = np.unique(whole)
    # A random subset of the draws has gaps, and no number twice.
    return (
        len(set(np.diff(distinct))) < 2 or len(distinct) == len(whole) >= _FEWEST_UNDER_ANY_HEADER
    )


def _numbers_rows(cells: Any) -> bool:
    if len(cells) < _FEWEST_UNDER_ANY_HEADER or (first := label(next(iter(cells)))) not in (
        "0",
        "1",
    ):
        return False
    return all(label(cell) == str(count) for count, cell in enumerate(cells, int(first)))
