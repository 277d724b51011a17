"""Pair labelled data with names. Position is for data without labels.

A dictionary's keys and a pandas index of texts are labels. A default index 0, 1, 2, ... is none.
Any other index, such as the row numbers that filtering or sorting a frame leaves, is a label
where it meets the same on the other side.
"""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sigmodel._common.arrays import Ints
from sigmodel._common.errors import InputError
from sigmodel._pickles import Pickled
from sigmodel.tables.cells import is_text, label

_LISTED = 6  # labels that a message names


@dataclass(frozen=True)
class Labels(Pickled):
    """The labels of some values, in order. ``binding`` ones must find their match."""

    keys: tuple[Any, ...]
    binding: bool


def is_frame(values: object) -> bool:
    """Say whether this is a data frame, without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(values, pandas.DataFrame)


def labels_of_index(index: Any) -> Labels | None:
    """Return the labels of a pandas index. Of several levels, they are the one that names rows."""
    if index.nlevels > 1:
        levels = [index.get_level_values(i) for i in reversed(range(index.nlevels))]
        naming = [level for level in levels if label(level.name).lower() == "name"]
        naming += [level for level in levels if is_text(level) and level.is_unique]
        return Labels(tuple((naming[0] if naming else index).tolist()), binding=bool(naming))
    counts = index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index)))
    if counts and index.name is None:
        return None
    return Labels(tuple(index.tolist()), binding=is_text(index))


def split(values: Any) -> tuple[Any, Labels | None]:
    """Part a dictionary, a Series or a frame of one column or row into its cells and labels."""
    if isinstance(values, Mapping):
        return list(values.values()), Labels(tuple(values), binding=True)
    if is_frame(values) and 1 in values.shape:
        values = values.iloc[:, 0] if values.shape[1] == 1 else values.iloc[0]
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(values, pandas.Series):
        return values, labels_of_index(values.index)
    return values, None


def pairing(
    labels: Labels | None, names: Sequence[str] | None, rows: Labels | None, what: str
) -> Ints | None:
    """Return where each row's value stands among labelled values; None if position decides.

    Parameters
    ----------
    labels
        The labels of the values.
    names, rows
        The rows' names, and the index of the frame that they came from, where they have these.
    what
        What a message calls the values.

    Raises
    ------
    InputError
        If the labels match only in part, or must match and do not.
    """
    if labels is None or (rows is not None and labels.keys == rows.keys):
        return None
    sides = [side for side in (names, rows.keys if rows else None) if side is not None]
    if names is not None and labels.binding and labels.keys == names:
        return np.arange(len(names))
    if rows is None and not labels.binding and _are_row_numbers(labels, names or ()):
        return None  # spares spelling out a long frame's row numbers
    if not labels.binding:
        sides.reverse()  # row numbers are likelier to be the frame's than to be names
    for spelling in (str, label):
        keys, targets = list(map(spelling, labels.keys)), [list(map(spelling, s)) for s in sides]
        places = {key: place for place, key in enumerate(keys)}
        for target in targets:
            if len(places) == len(keys) == len(target) and places.keys() == set(target):
                return np.fromiter(map(places.__getitem__, target), np.intp, len(target))
    if not targets:
        return None
    shared = [len(places.keys() & set(target)) for target in targets]
    if labels.binding:
        unrelated = not any(shared) and names is None and not (rows and rows.binding)
    else:  # row numbers that were shuffled, or repeated by concatenation, name nothing
        numbering = places.keys() == set(map(str, range(len(keys)))) or len(places) < len(keys)
        unrelated = not any(shared) or numbering
    if unrelated:
        return None
    raise InputError(_mismatch(what, keys, targets[int(np.argmax(shared))]))


def _are_row_numbers(labels: Labels, names: Sequence[str]) -> bool:
    """Say whether the labels are whole numbers, and no name is one."""
    whole = set(map(type, labels.keys)) == {int}
    return whole and not any(name.strip(" -").isdigit() for name in names)


def _mismatch(what: str, keys: Sequence[str], target: Sequence[str]) -> str:
    given, wanted = Counter(keys), Counter(target)
    faults = {
        "No row or item is named": [key for key in given if key not in wanted],
        "There is no value for": [key for key in wanted if key not in given],
        "More than one has the label": [key for key, n in (given | wanted).items() if n > 1],
    }
    sentences = [f"{fault} {_listed(left)}." for fault, left in faults.items() if left]
    return (
        f"the labels of {what} do not match. {' '.join(sentences)} "
        "To pair by position, give the values without labels."
    )


def _listed(keys: Sequence[str]) -> str:
    more = f" and {len(keys) - _LISTED:,} more" if len(keys) > _LISTED else ""
    return ", ".join(f"{key!r:.60}" for key in keys[:_LISTED]) + more
