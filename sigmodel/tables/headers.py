"""Match a table's headers to known columns, and tell a misspelling from an unrelated column."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence

from sigmodel._common.errors import InputError

_LONG_FORMS = {"maximum": "max", "minimum": "min"}
_UNIT = re.compile(r"_?[(\[].*[)\]]$|_?[^\w]+$")


def folded(header: str) -> str:
    """Reduce a header to what identifies it: "Min Active " becomes "min_active"."""
    text = unicodedata.normalize("NFKC", header).casefold().strip()
    return re.sub(r"[\s_-]+", "_", text)


def without_unit(header: str) -> str:
    """Fold a header, and drop a unit at its end: "Spend (EUR)" becomes "spend"."""
    return _UNIT.sub("", folded(header))


def match_headers(headers: Sequence[str], known: Collection[str], where: str) -> dict[str, int]:
    """Return the position of each known column that is present.

    An exact match comes first, so that parameters k and K stay distinct.
    """
    alike: dict[str, list[str]] = {}
    for key in dict.fromkeys(known):
        alike.setdefault(folded(key), []).append(key)
    found: dict[str, int] = {}
    for position, header in enumerate(headers):
        keys = [header] if header in known else alike.get(folded(header), [])
        if len(keys) > 1:
            raise InputError(f"{where}: column {header!r} could be {keys[0]!r} or {keys[1]!r}.")
        if keys and found.setdefault(keys[0], position) != position:
            first = headers[found[keys[0]]]
            twins = repr(first) if first == header else f"{first!r} and {header!r}"
            raise InputError(f"{where}: the column {keys[0]!r} appears twice, as {twins}.")
    return found


def near_miss(header: str, known: Iterable[str], present: Collection[str]) -> str | None:
    """Return the known column that an unknown header is a misspelling of, if any."""
    word, bare = folded(header), without_unit(header)
    for key in sorted(known, key=lambda key: key in present):
        target = folded(key)
        absent = key not in present
        if absent and _LONG_FORMS.get(bare, bare) == target:
            return key
        if len(target) < 3 or abs(len(word) - len(target)) > 2:
            continue
        # Beside weight and cost, height and cost2 are words of their own.
        if not absent and (word[:1] != target[0] or word[-1].isdigit()):
            continue
        if len(word) == len(target) == 3 and word[0] != target[0] and set(word) != set(target):
            continue  # tax, bin
        slips = _edits(word, target)
        if slips <= 1 or (slips == 2 and (len(target) > 7 or _shuffled(word, target))):
            return key
    return None


def _shuffled(word: str, target: str) -> bool:
    """Say whether a word has the target's letters and few others, as wieghts has."""
    return len(target) > 4 and word[:1] == target[0] and set(word) | {"s"} == set(target) | {"s"}


def _edits(first: str, second: str) -> int:
    """Count the insertions, deletions, substitutions and swaps between two words."""
    rows = [list(range(len(second) + 1))]
    for i, letter in enumerate(first, 1):
        row = [i]
        for j, other in enumerate(second, 1):
            best = min(rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (letter != other))
            if i > 1 and j > 1 and letter == second[j - 2] and other == first[i - 2]:
                best = min(best, rows[-2][j - 2] + 1)
            row.append(best)
        rows.append(row)
    return rows[-1][-1]
