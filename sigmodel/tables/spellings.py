"""Labels that join rows, such as tasks and groups, in spellings that a reader takes for one."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from sigmodel._common.reading import note_reading

_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_WHOLE = re.compile(r"(-?\d+)[.,]0{1,2}")  # 1.000 may be a thousand


def plain(text: str) -> str:
    """Return a label with single ordinary spaces, nothing invisible, and 1.0 as 1.

    >>> plain(" fire  alarm"), plain("1.0"), plain("1.10")
    ('fire alarm', '1', '1.10')
    """
    if text.isascii() and text.isidentifier():
        return text
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    text = " ".join(text.split())
    return whole[1] if (whole := _WHOLE.fullmatch(text)) else text


def caseless(text: str) -> str:
    """Return a `plain` label without its case."""
    return plain(text).casefold()


def spaceless(text: str) -> str:
    """Return a `caseless` label without its spaces, but for those between digits."""
    text = caseless(text)
    return re.sub(r"(?<!\d) | (?!\d)", "", text) if " " in text else text


def loose(text: str) -> str:
    """Return what is left of a label without case, spaces, hyphens and leading zeros."""
    text = re.sub(r"(?<![\d.,])0+(?=\d)", "", unicodedata.normalize("NFKC", caseless(text)))
    return re.sub(r"(?<=\D)[\s_-]+|[\s_-]+(?=\D)", "", text)


def unified(
    labels: Sequence[str],
    noun: str,
    key: Callable[[str], str] = plain,
    beside: Iterable[Any] | None = None,
) -> list[str]:
    """Give the labels that share a key the first one's spelling, with a warning.

    Spellings that meet the same entry of ``beside``, such as one draw, are meant to differ.
    """
    first: dict[str, str] = {}
    merged = {text: first.setdefault(key(text), text) for text in dict.fromkeys(labels) if text}
    if len(first) == len(merged):
        return list(labels)
    seen: dict[tuple[str, Any], str] = {}
    apart = {
        merged[text]
        for text, other in zip(labels, () if beside is None else beside, strict=False)
        if text and seen.setdefault((merged[text], other), text) != text
    }
    merged = {text: kept for text, kept in merged.items() if kept != text and kept not in apart}
    for text, kept in list(merged.items())[:1]:
        more = f" So it is with {len(merged) - 1:,} more." * (len(merged) > 1)
        note_reading(f"{text!r:.60} and {kept!r:.60} are read as one {noun}.{more}", kept)
    return [merged.get(text, text) for text in labels]


def note_lookalikes(labels: Iterable[str], noun: str) -> None:
    """Warn of the first label that may be another one misspelt."""
    first: dict[str, str] = {}
    for text in dict.fromkeys(labels):
        if (other := first.setdefault(loose(text), text)) != text:
            cause = f"{text!r:.60} and {other!r:.60} are spelt nearly alike, and are two {noun}s."
            note_reading(cause, text)
            return


def finder(names: Iterable[str]) -> Callable[[str], str]:
    """Return a function from a label to the one name that it spells, or else to itself."""
    known = set(names)
    alike: dict[str, list[str]] = {}

    def find(text: str) -> str:
        if text in known:
            return text
        for name in () if alike else known:
            alike.setdefault(caseless(name), []).append(name)
        found = alike.get(caseless(text), [])
        if len(found) > 1:
            found = [name for name in found if plain(name) == plain(text)]
        return found[0] if len(found) == 1 else text

    return find
