"""Pair labelled data with names. Position is for data without labels.

A dictionary's keys and a pandas index of texts are labels. A default index 0, 1, 2, ... is none.
Any other index, such as the row numbers that filtering or sorting a frame leaves, is a label
where it meets the same on the other side.
"""

from __future__ import annotations

import itertools
import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sigmodel._common.arrays import Ints
from sigmodel._common.errors import InputError, listed
from sigmodel._common.reading import note_reading
from sigmodel._pickles import Pickled
from sigmodel.tables.cells import is_text, label
from sigmodel.tables.other_frames import as_pandas

_LISTED = 6  # labels that a message names


@dataclass(frozen=True)
class Labels(Pickled):
    """The labels of some values, in order. ``binding`` ones are meant as names."""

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
    if is_frame(values := as_pandas(values)) and 1 in values.shape:
        values = values.iloc[:, 0] if values.shape[1] == 1 else values.iloc[0]
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(values, pandas.Series):
        return values, labels_of_index(values.index)
    return values, None


def pairing(
    labels: Labels | None,
    names: Sequence[str] | None,
    rows: Labels | None,
    what: str,
    *,
    warn: bool = True,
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
    warn
        Whether to note and warn that binding labels match nothing, even ignoring case and spaces.

    Raises
    ------
    InputError
        If the labels match only in part.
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
    for spell, side in itertools.product((str, label, _folded), sides):
        if (order := matching(labels.keys, side, [spell])) is not None:
            return order
    if not sides:
        return None
    keys = set(map(_folded, labels.keys))
    shared = [len(keys.intersection(map(_folded, side))) for side in sides]
    side = sides[int(np.argmax(shared))]
    if not labels.binding:  # row numbers that were shuffled, or repeated, name nothing
        count = len(labels.keys)
        if not any(shared) or keys == set(map(str, range(count))) or len(keys) < count:
            return None
    elif not any(shared) and names is None and not (rows and rows.binding):
        return None
    elif not any(shared) and len(side) == len(labels.keys):
        if warn:
            note_reading(
                f"no label of {what} names a row or an item, so they are paired by position: "
                f"{label(labels.keys[0])!r:.60} with {label(side[0])!r:.60}, and so on."
            )
        return None
    raise InputError(_mismatch(what, list(map(label, labels.keys)), list(map(label, side))))


def _folded(key: object) -> str:
    return "".join(label(key).casefold().split())


def matching(
    keys: Sequence[Any],
    names: Sequence[Any],
    spellings: Sequence[Callable[[Any], str]] = (str, _folded),
) -> Ints | None:
    """Return each name's place among the keys, if some spelling matches them one to one."""
    for spell in spellings if len(keys) == len(names) else ():
        places, wanted = {spell(key): i for i, key in enumerate(keys)}, list(map(spell, names))
        if len(places) == len(keys) and places.keys() == set(wanted):
            return np.fromiter(map(places.__getitem__, wanted), np.intp, len(wanted))
    return None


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
    quoted = {fault: [f"{key!r:.60}" for key in left] for fault, left in faults.items() if left}
    sentences = [f"{fault} {listed(left, _LISTED)}." for fault, left in quoted.items()]
    return (
        f"the labels of {what} do not match. {' '.join(sentences)} "
        "To pair by position, give the values without labels."
    )
